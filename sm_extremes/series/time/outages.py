"""Recognise a few scattered gaps, among which no era, cycle or season need be sought."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask

# The most that such gaps take of a record, which is less than one day of each month, and less
# than the shortest yearly pause that makes a season.
FEW = 0.03
# An era with a longer step has at least so many gaps in a row.
IN_A_ROW = 4
# Two waits between gaps are alike if they differ by at most this share, as months do. One in
# twenty random waits is like the one before it, so a third of them show a pause that recurs.
ALIKE, RECURRING = 0.11, 1 / 3


def only_outages(after: Array, sizes: Array, series: Array, lengths: Array) -> Mask:
    """Return which of some evenly sampled series, of ``lengths`` steps, have no other gaps.

    Each gap has ``sizes`` missing steps, and comes ``after`` so many values. The gaps are in order
    of their ``series``, and then of time.
    """

    def total(by_gap: Array) -> Array:
        return np.bincount(series[: len(by_gap)], by_gap, len(lengths))

    waits = np.diff(after)
    crowded = after[IN_A_ROW - 1 :] - after[: 1 - IN_A_ROW] < IN_A_ROW
    regular = total(np.abs(np.diff(waits)) <= ALIKE * waits[1:])
    is_few = total(sizes) <= FEW * lengths
    return is_few & (total(crowded) == 0) & (regular <= RECURRING * total(np.ones(len(after))))

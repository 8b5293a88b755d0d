"""Find rows that are taken for a whole series, but look like a list of events."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.table import Flag, Table

# A threshold is seldom passed by more than this share of a whole series.
MOST_PASSING = 0.4
# A covariate with fewer values than this says nothing about the times of the rows.
FEWEST_TIMES = 8
# The years of a series are full, to within a share, in at least some share of cases.
NEARLY_FULL, LEAST_FULL = 0.97, 0.25
# Successive steps between random times differ by about their own size, and regular ones hardly.
MOST_JITTER = 0.5


def event_lists(table: Table, designs: list[Array], events: Mask, varies: Mask) -> list[Flag]:
    """Find the series, among those whose rate ``varies``, whose rows are not equal times."""
    suspect = varies & (table.count(events) > MOST_PASSING * table.count())
    for i in np.flatnonzero(varies & ~suspect):
        rows, weights = table.present[i], table.repeats()[i]
        columns = (column for x in designs if x.shape[1] > 1 for column in x[i % len(x), rows].T)
        suspect[i] = any(_is_uneven(column, weights[rows]) for column in columns)
    return table.find(
        suspect,
        lambda _: (
            "The rows look like a list of events, but the model gives each an equal share of the "
            "years, as in a whole series. The rate is then wrong. Say with record= what was "
            "watched. If the rows are a whole series, give obs_per_year= or exposure=."
        ),
        "list",
    )


def _is_uneven(column: Array, weights: Array) -> bool:
    """Return whether a covariate is a time, over which the rows are spread irregularly."""
    times, places = np.unique(column, return_inverse=True)
    if len(times) < FEWEST_TIMES:
        return False
    steps, counts = np.diff(times), np.bincount(places, weights)
    jitter = np.median(np.abs(np.diff(steps))) / np.median(steps)
    in_order = (np.diff(column) >= 0).all() or (np.diff(column) <= 0).all()
    if jitter > MOST_JITTER and not np.isclose(np.median(steps), steps.min()):
        return bool(in_order and np.median(counts) < FEWEST_TIMES)
    is_time = in_order or np.allclose(steps, np.rint(steps / steps.min()) * steps.min())
    uneven = np.mean(counts >= NEARLY_FULL * np.quantile(counts, 0.9)) < LEAST_FULL
    return bool(is_time and uneven)

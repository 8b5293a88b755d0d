"""A record's gaps, less the times of year at which it is never kept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.series.time.calendars import Calendar
from sm_extremes.series.time.dates import DAY
from sm_extremes.series.time.recurring_gaps import STRAY

# Shorter gaps are too common to say anything about a season.
SHORTEST_PAUSE = 14 * DAY


class Gaps(NamedTuple):
    """Runs of ``size`` absent stamps, from ``first`` onward, each worth ``weight`` ticks."""

    first: Array
    size: Array
    spacing: Array
    weight: Array

    def select(self, keep: Array | slice) -> Gaps:
        """Return some of the runs."""
        return Gaps(*(field[keep] for field in self))

    def before(self, ticks: Array) -> Array:
        """Return the time that is missing before each tick."""
        run = np.maximum(self.first.searchsorted(ticks) - 1, 0)
        within = np.ceil((ticks - self.first[run]) / self.spacing[run])
        whole = np.append(0, (self.size * self.weight).cumsum())
        return whole[run] + np.clip(within, 0, self.size[run]) * self.weight[run]


def in_season(gaps: Gaps, eras: Array, slack: float, calendar: Calendar) -> tuple[Gaps, Array]:
    """Return the gaps that fall in the record's season, and the years that have a season.

    The first and last gaps are the times before and after the record, and the step changes
    at the ticks ``eras``. Up to ``slack`` at either end of a season is no gap, since its
    first and last values need not fall on its first and last days.
    """
    long = gaps.size * gaps.spacing >= SHORTEST_PAUSE
    pauses = gaps.select(long)
    if len(pauses.first) < 3:
        return gaps, np.zeros(0, int)
    ends = pauses.first + pauses.size * pauses.spacing
    first, last = (calendar.month_at(t) // 12 for t in (ends[0], gaps.first[-1] - 1))
    # Each row is a year of twelve months of 31 days, some of which do not exist.
    starts = calendar.starts(np.arange(12 * first - 12, 12 * last + 25))
    days = starts[:-1, None] + DAY * np.arange(31)
    exists = (days + DAY // 2 < starts[1:, None]).reshape(-1, 12 * 31)
    noon = days.reshape(exists.shape) + DAY // 2
    inside = (noon >= ends[0]) & (noon < gaps.first[-1])
    blank = ~inside | (noon < ends[np.maximum(pauses.first.searchsorted(noon, "right") - 1, 0)])
    off, era = np.tile(_off_days(blank, exists & inside), (len(noon), 1)), eras.searchsorted(noon)
    for number in np.unique(era[blank & inside]) if len(eras) else []:
        off |= (era == number) & _off_days(blank, exists & inside & (era == number))
    off &= blank & exists
    if not off.any():
        return gaps, np.zeros(0, int)

    changes = np.diff(off[exists], prepend=True, append=True).nonzero()[0]
    seasons = np.append(noon[exists] - DAY // 2, starts[-1])[changes].reshape(-1, 2)
    parts = [gaps.select(~long)]
    for begin, size, spacing, weight, end in zip(*pauses, ends, strict=True):
        near = seasons[seasons[:, 1].searchsorted(begin) : seasons[:, 0].searchsorted(end + 1)]
        low, high = np.clip(np.ceil((near - begin) / spacing), 0, size).T
        fringe = ((low == 0) != (high == size)) & ((high - low) * spacing <= slack)
        part = Gaps(*np.broadcast_arrays(begin + low * spacing, high - low, spacing, weight))
        parts.append(part.select((high > low) & ~fringe))
    joined = Gaps(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.select(joined.first.argsort()), first - 1 + np.flatnonzero(off.any(axis=1))


def _off_days(blank: Mask, known: Mask) -> Mask:
    """Return the days of the year that are blank whenever they are ``known`` (years, days)."""
    known = known & (known & ~blank).any(axis=1, keepdims=True)
    years, seen = known.sum(axis=0), (known & ~blank).sum(axis=0)
    off = (seen <= STRAY * years) & (years > 0)
    # In a sparse record, some days are always blank by chance.
    off &= 2 * seen[~off].sum() > years[~off].sum()
    # One pause alone is a season only if it takes up most of the year.
    if off.mean() < 0.5:
        off &= years > 1
    # The 29th of February goes with the 28th, since too few years have one.
    off[31 + 28] = off[31 + 27]
    return off

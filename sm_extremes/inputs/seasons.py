"""A record's gaps, less the times of year at which it is never kept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.calendars import Calendar
from sm_extremes.inputs.dates import DAY

_SHORTEST_PAUSE = 14 * DAY
# A day is out of season if it lacks values in so many years running, or in this share of all.
_YEARS_RUNNING, _MOST_YEARS = 5, 0.75


class Gaps(NamedTuple):
    """Runs of ``size`` absent stamps, from ``first`` onward, each worth ``weight`` ticks."""

    first: Array
    size: Array
    spacing: Array
    weight: Array

    def select(self, keep: Array) -> Gaps:
        """Return some of the runs."""
        return Gaps(*(field[keep] for field in self))

    def before(self, ticks: Array) -> Array:
        """Return the time that is missing before each tick."""
        run = np.maximum(self.first.searchsorted(ticks) - 1, 0)
        within = np.ceil((ticks - self.first[run]) / self.spacing[run])
        whole = np.append(0, (self.size * self.weight).cumsum())
        return whole[run] + np.clip(within, 0, self.size[run]) * self.weight[run]


def in_season(gaps: Gaps, slack: float, calendar: Calendar) -> tuple[Gaps, Array]:
    """Return the gaps that fall in the record's season, and the years that have a season.

    The first and last gaps are the times before and after the record. Up to
    ``slack`` at either end of a season is no gap, since its first and last
    values need not fall on its first and last days.
    """
    long = gaps.size * gaps.spacing >= _SHORTEST_PAUSE
    pauses = gaps.select(long)
    if len(pauses.first) < 3:
        return gaps, np.zeros(0, int)
    ends = pauses.first + pauses.size * pauses.spacing
    first, last = (calendar.month_at(t) // 12 for t in (ends[0], gaps.first[-1] - 1))
    starts = calendar.starts(np.arange(12 * first - 12, 12 * last + 25))
    days = starts[:-1, None] + DAY * np.arange(31)
    exists = (days + DAY // 2 < starts[1:, None]).reshape(-1, 12 * 31)
    days = days.reshape(exists.shape)
    pause = np.maximum(pauses.first.searchsorted(days + DAY // 2, "right") - 1, 0)
    blank: Mask = days + DAY // 2 < ends[pause]
    inside = (days + DAY // 2 >= ends[0]) & (days + DAY // 2 < gaps.first[-1])
    blank |= ~inside
    off = blank & _off_days(blank, exists & inside) & exists
    if not off.any():
        return gaps, np.zeros(0, int)

    changes = np.diff(off[exists], prepend=True, append=True).nonzero()[0]
    seasons = np.append(days[exists], starts[-1])[changes].reshape(-1, 2)
    parts = [gaps.select(~long)]
    for gap, end in zip(zip(*pauses, strict=True), ends, strict=True):
        near = seasons[seasons[:, 1].searchsorted(gap[0]) : seasons[:, 0].searchsorted(end + 1)]
        low, high = np.clip(np.ceil((near - gap[0]) / gap[2]), 0, gap[1]).T
        fringe = ((low == 0) != (high == gap[1])) & ((high - low) * gap[2] <= slack)
        each = np.ones(len(near))
        part = Gaps(gap[0] + low * gap[2], high - low, gap[2] * each, gap[3] * each)
        parts.append(part.select((high > low) & ~fringe))
    joined = Gaps(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.select(joined.first.argsort()), first - 1 + np.flatnonzero(off.any(axis=1))


def _off_days(blank: Mask, known: Mask) -> Mask:
    """Return which days (years, days) are normally without values."""
    kept: Mask = (known & ~blank).any(axis=1)
    votes, against = (known & kept[:, None]).sum(axis=0), (known & blank)[kept].sum(axis=0)
    usually = (against >= _MOST_YEARS * votes) & (votes > 0)
    # One pause alone is a season only if it takes up most of the year.
    if usually.sum() < 183:
        usually &= against > 1
    off = np.tile(usually, (len(blank), 1))
    if kept.sum() > _YEARS_RUNNING:
        windows = np.lib.stride_tricks.sliding_window_view(blank[kept], _YEARS_RUNNING, axis=0)
        running: Mask = windows.all(axis=2)
        years = np.flatnonzero(kept)
        for shift in range(_YEARS_RUNNING):
            off[years[shift : shift + len(running)]] |= running
    # The 29th of February goes with the 28th, since too few years have one.
    off[:, 31 + 28] = off[:, 31 + 27]
    return off

"""Pauses that recur through a whole era, such as nights, weekends and holidays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.series.time.calendars import Calendar
from sm_extremes.series.time.dates import DAY, HOUR, in_words
from sm_extremes.series.time.sampling_interval import CLOCK_ERROR, commonest

WEEK = 7 * DAY
# A pause recurs throughout if at most this share of its turns have a stray value.
STRAY = 0.1
# Where weekdays are off, so are holidays of up to a week: about one day in 25 on exchanges.
MOST_HOLIDAYS = 0.08


class Cycle(NamedTuple):
    """The scheduled steps in each difference between stamps, and the name of the cycle."""

    steps: Array
    name: str


def find_cycle(
    ticks: Array, rows: Array, passed: Array, step: int, calendar: Calendar
) -> Cycle | None:
    """Return the cycle that best explains the steps ``passed`` after the stamps ``rows``."""
    wall, gaps = calendar.wall(ticks), passed > 1 + CLOCK_ERROR
    best, fewest, unit = None, gaps.sum(), np.gcd(step, HOUR)
    for name, period in _candidates(wall[rows[gaps]], calendar):
        # Each turn of a cycle has a pause, so few gaps rule out all but long ones.
        if len(rows) * step / period / 2 > gaps.sum():
            continue
        times = _in_equal_months(wall, ticks, calendar) if name == "a month" else wall
        begin, end = times[rows] // unit * unit, times[rows + 1] // unit * unit
        turns = np.count_nonzero(np.diff(begin // period))
        if not 1 < turns * (1 - STRAY) <= gaps.sum():
            continue
        phases, seen = np.unique(begin % period, return_counts=True)
        kept = phases[seen > STRAY * seen.max()]
        steps = (end // period - begin // period) * len(kept)
        steps += kept.searchsorted(end % period, "right") - kept.searchsorted(
            begin % period, "right"
        )
        recurs = (gaps & (steps < passed)).sum() >= turns * (1 - STRAY)
        if recurs and len(kept) * step < period and (steps > 1).sum() < fewest:
            best, fewest = Cycle(steps, name), (steps > 1).sum()
            each_day = np.unique(kept // DAY, return_counts=True)[1]
            if period == WEEK and len(each_day) < 7:
                closed = (steps > each_day.min()) & (end - begin <= WEEK)
                if 0 < (steps[closed] - 1).sum() < MOST_HOLIDAYS * len(steps):
                    best = Cycle(np.where(closed, 1, steps), "a week, and for holidays")
    return best


def _candidates(pauses: Array, calendar: Calendar) -> Iterator[tuple[str, int]]:
    """Yield the name and length of each cycle to try, given the times at which gaps begin."""
    yield from (("a day", DAY), ("a week", WEEK), ("a month", 28 * DAY))
    # A cycle of any other length is tried if it holds one pause. Years are left to the seasons.
    if len(pauses) > 1 and 0 < (period := commonest(np.diff(pauses))[0]) < calendar.year / 2:
        yield in_words(period), period


def _in_equal_months(wall: Array, ticks: Array, calendar: Calendar) -> Array:
    """Return times on a clock that counts the last days of a month as its 28th."""
    months = calendar.months(ticks)
    starts = calendar.wall(calendar.starts(np.arange(months[0], months[-1] + 1)))
    days = np.minimum((wall - starts[months - months[0]]) // DAY, 27)
    return (28 * months + days) * DAY + wall % DAY

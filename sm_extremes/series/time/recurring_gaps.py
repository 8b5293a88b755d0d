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
        begin = times[rows] // unit * unit
        turn, phase = np.divmod(begin, period)
        turns = np.count_nonzero(np.diff(turn))
        if not 1 < turns * (1 - STRAY) <= gaps.sum():
            continue
        phases, seen = np.unique(phase, return_counts=True)
        kept = phases[seen > STRAY * seen.max()]
        # With values at every time in the cycle, there is no pause.
        if len(kept) * step >= period:
            continue
        end = times[rows + 1] // unit * unit
        steps = (end // period - turn) * len(kept)
        steps += kept.searchsorted(end % period, "right") - kept.searchsorted(phase, "right")
        recurs = (gaps & (steps < passed)).sum() >= turns * (1 - STRAY)
        if recurs and (steps > 1).sum() < fewest:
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
    months = np.arange(calendar.month_at(ticks[0]), calendar.month_at(ticks[-1]) + 1)
    starts = calendar.starts(months)
    sizes = np.diff(ticks.searchsorted(starts), append=len(ticks))
    days = np.minimum((wall - calendar.wall(starts).repeat(sizes)) // DAY, 27)
    return (28 * months.repeat(sizes) + days) * DAY + wall % DAY

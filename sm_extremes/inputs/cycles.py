"""Pauses that belong to a record's schedule, such as nights, weekends and holidays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.calendars import Calendar
from sm_extremes.inputs.dates import DAY, in_words
from sm_extremes.inputs.steps import commonest

WEEK = 7 * DAY
# A schedule is learnt afresh from each so many cycles, since it may change.
_WINDOW = 26
_MOST_SLOTS = 2**22
# Where some days of the week are off, so are a few short holidays.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = WEEK, 0.08


class Cycle(NamedTuple):
    """For each difference: whether a cycle holds there, its scheduled steps, and their worth."""

    holds: Mask
    steps: Array
    weights: Array
    name: str


def find_cycle(ticks: Array, rows: Array, passed: Array, calendar: Calendar) -> Cycle | None:
    """Return the cycle, if any, that explains the steps ``passed`` after the stamps ``rows``."""
    wall, gaps = calendar.wall(ticks), passed > 1.25
    begin, end, differences = wall[rows], wall[rows + 1], ticks[rows + 1] - ticks[rows]
    lengths, counts = np.unique(end - begin, return_counts=True)
    common = lengths[(counts >= 0.04 * len(rows)) & (lengths > 0)]
    if gaps.sum() < 2 or not len(common):
        return None

    def unexplained(steps: Array) -> Array:
        """Return the number of gaps and their time, in which a season's pause counts little."""
        missing = np.minimum(differences * (1 - 1 / np.maximum(steps, 1)), 2 * WEEK)
        return np.array([(steps > 1.25).sum(), missing[steps > 1.25].sum()])

    grid, best, least, before = int(np.gcd.reduce(common)), None, 0.9, unexplained(passed)
    for name, period, times in _candidates(begin[gaps], wall, ticks, calendar):
        unit = int(np.gcd(grid, period))
        cycle = _fold(times[rows] // unit, times[rows + 1] // unit, period // unit, differences)
        if cycle is None:
            continue
        holds, steps, weights = cycle
        if (left := np.mean(unexplained(np.where(holds, steps, passed)) / before)) < least:
            best, least = Cycle(holds, steps, weights, name), 0.9 * left
    if best is not None and best.name == "a week":
        return _with_holidays(best, begin, differences)
    return best


def _candidates(
    pauses: Array, wall: Array, ticks: Array, calendar: Calendar
) -> Iterator[tuple[str, int, Array]]:
    """Yield the name and length of each cycle to try, and the times on which it is even."""
    yield "a day", DAY, wall
    yield "a week", WEEK, wall
    if np.median(np.diff(pauses)) > 6 * DAY:
        # The last days of a month count as its 28th.
        months = calendar.months(ticks)
        distinct, places = np.unique(months, return_inverse=True)
        days = (wall - calendar.wall(calendar.starts(distinct))[places]) // DAY
        yield "a month", 28 * DAY, wall + (28 * months + np.minimum(days, 27) - wall // DAY) * DAY
    for lag in range(1, min(len(pauses) - 2, 9)):
        period, share = commonest(pauses[lag:] - pauses[:-lag])
        if share > 0.6 and 0 < period < 100 * DAY and period not in (DAY, WEEK):
            yield in_words(period), period, wall
            return


def _fold(begin: Array, end: Array, size: int, differences: Array) -> tuple[Array, ...] | None:
    """Find which of a cycle's ``size`` slots are in use, and count those that each step passes."""
    cycles = np.append(0, np.diff(begin // size) > 0).cumsum()
    count = max((cycles[-1] + 1) // _WINDOW, 1)
    if size < 2 or cycles[-1] < 2 or count * size > _MOST_SLOTS:
        return None
    window = np.minimum(cycles // _WINDOW, count - 1)
    seen = np.bincount(window * size + begin % size, minlength=count * size).reshape(count, size)
    chances = np.bincount(window[np.diff(cycles, prepend=-1) > 0])
    used = seen > 0.15 * chances[:, None]
    filled = (seen * used).sum(axis=1) / np.maximum(used.sum(axis=1) * chances, 1)
    stray = (seen * ~used).sum(axis=1) / seen.sum(axis=1)
    passed = used.cumsum(axis=1)
    steps = (end // size - begin // size) * passed[window, -1]
    steps += passed[window, end % size] - passed[window, begin % size]
    worth = np.bincount(window, differences) / np.maximum(np.bincount(window, steps), 1)
    holds = ~used.all(axis=1) & (filled > 0.6) & (stray < 0.1)
    return holds[window], steps, worth[window] * (steps > 0)


def _with_holidays(cycle: Cycle, begin: Array, differences: Array) -> Cycle:
    """Count whole days without values as scheduled, if they are few and short."""
    each_day = cycle.holds.sum() / len(np.unique(begin[cycle.holds] // DAY))
    closed = cycle.holds & (cycle.steps > max(0.9 * each_day, 1))
    closed &= differences <= _LONGEST_HOLIDAY
    share = (cycle.steps[closed] - 1).sum() / cycle.holds.sum()
    if not 0 < share < _MOST_HOLIDAYS:
        return cycle
    steps = np.where(closed, 1, cycle.steps)
    return Cycle(cycle.holds, steps, cycle.weights * (1 + share), "a week, and for holidays")

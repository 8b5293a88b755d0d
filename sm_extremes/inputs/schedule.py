"""How a record is normally sampled, and so what each value is worth and what is missing.

Only the time stamps count, so the cells of a grid share one schedule.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.inputs.calendars import MONTH, Calendar, EqualMonths
from sm_extremes.inputs.cycles import find_cycle
from sm_extremes.inputs.dates import DAY, in_words
from sm_extremes.inputs.seasons import Gaps, in_season
from sm_extremes.inputs.steps import commonest, era_steps, snapped

# The shares of steps that are gaps, or off every grid, at which a record looks like a list.
_PATCHY, _MOSTLY_GAPS, _OFF_GRID = 0.15, 0.5, 0.25


@dataclass(frozen=True)
class Schedule:
    """A record's sampling. An array with one element holds for every stamp.

    Attributes
    ----------
    ticks : ndarray
        The stamps as they were meant.
    step : int
        The usual time between two values.
    slots : ndarray or None
        The number of steps since the first stamp; None if that is its position.
    weights, years : ndarray
        The time that each value stands for, and the share of a year's record.
    gaps : Gaps
        The stamps that are absent, also for a year before and after the record.
    kind : {"regular", "patchy", "events"}
    words : str
        What was found, for users.
    """

    ticks: Array
    step: int
    slots: Array | None
    weights: Array
    years: Array
    gaps: Gaps
    kind: str
    words: str


def find_schedule(ticks: Array, calendar: Calendar, step: int | None) -> Schedule:
    """Return the schedule of increasing ticks; ``step`` overrides the steps that they show."""
    differences = np.diff(ticks)
    usual = step or int(differences[0] if len(differences) else DAY)
    if not len(differences) or differences.min() == differences.max() == usual:
        weights, none = np.full(1, float(usual)), Gaps(*np.zeros((4, 0)))
        gaps, words = _with_ends(none, ticks, weights), _every([usual], calendar)
        return Schedule(
            ticks, usual, None, weights, weights / calendar.year, gaps, "regular", words
        )

    steps, steady = np.full(len(differences), usual), np.zeros(len(differences), bool)
    if step is None:
        steps, steady = era_steps(differences)
    ticks = snapped(ticks, steps)
    differences = np.diff(ticks)
    passed = np.where(steady, 1.0, differences / steps)
    off_grid = np.abs(passed - np.rint(passed)) > 0.25
    passed = np.where(off_grid | (passed < 0.5), passed, np.rint(passed))
    weights, cycles = np.where(passed < 1.5, differences, steps).astype(float), {}
    eras, sizes = np.unique(steps[passed > 1.25], return_counts=True)
    for era in eras[np.argsort(-sizes)[:10]]:
        rows = np.flatnonzero(steps == era)
        if cycle := find_cycle(ticks, rows, passed[rows], calendar):
            rows = rows[cycle.holds]
            passed[rows], weights[rows] = cycle.steps[cycle.holds], cycle.weights[cycle.holds]
            off_grid[rows], cycles[cycle.name] = False, differences[rows][passed[rows] == 1]

    after = np.flatnonzero(passed >= 1.5)
    count = np.rint(passed[after]) - 1
    spacing = differences[after] / (count + 1)
    weights = np.append(weights, weights[-1] or steps[-1])
    gaps = _with_ends(Gaps(ticks[after] + spacing, count, spacing, weights[after]), ticks, weights)
    usual = step or commonest(steps)[0]
    longest = max([usual, DAY, *(each.max(initial=0) for each in cycles.values())])
    gaps, seasonal = in_season(gaps, 0 if isinstance(calendar, EqualMonths) else longest, calendar)
    judged = step is None and len(differences) > 4
    broken = judged * (len(gaps.first) - 2) / len(differences)
    if broken > _MOSTLY_GAPS or (judged and off_grid.mean() > _OFF_GRID):
        return _events(ticks, calendar)

    shown = _eras(steps, differences)
    words = _every(shown, calendar)
    words += "".join(f", with pauses that recur within {name}" for name in cycles)
    years = weights / calendar.year
    if len(seasonal):
        years, days = _shares_of_a_season(ticks, weights, gaps, seasonal, calendar)
        words += f", for a season of about {days:.0f} days that counts as a year"
    kind = "patchy" if broken > _PATCHY else "regular"
    return Schedule(ticks, usual, np.append(0, passed.cumsum()), weights, years, gaps, kind, words)


def _with_ends(gaps: Gaps, ticks: Array, weights: Array) -> Gaps:
    """Add the stamps that would come in the year before the record and in the year after."""
    steps = np.where(weights[[0, -1]] > 0, weights[[0, -1]], weights.max())
    count = np.ceil(370 * DAY / steps)
    ends = Gaps(ticks[[0, -1]] + steps * [-count[0], 1], count, steps, steps)
    return Gaps(*(np.hstack([e[0], g, e[1]]) for e, g in zip(ends, gaps, strict=True)))


def _events(ticks: Array, calendar: Calendar) -> Schedule:
    """Take a list of events as complete from its first to its last."""
    differences = np.diff(ticks)
    mean, step = np.full(1, differences.mean()), commonest(differences)[0]
    # A wait of a few times the mean is no sign that the record had not begun.
    reach = ticks[[0, -1]] + np.rint(4 * mean * [-1, 1])
    gaps = _with_ends(Gaps(*np.zeros((4, 0))), reach, mean)
    words = "irregular dates, taken as a complete list from the first to the last"
    slots = (ticks - ticks[0]) / step
    return Schedule(ticks, step, slots, mean, mean / calendar.year, gaps, "events", words)


def _shares_of_a_season(
    ticks: Array, weights: Array, gaps: Gaps, seasonal: Array, calendar: Calendar
) -> tuple[Array, float]:
    """Return each value's share of its year's season, and the usual days in a season."""
    first = calendar.month_at(ticks[0]) // 12
    numbers = np.arange(first, calendar.month_at(ticks[-1]) // 12 + 2)
    starts = calendar.starts(12 * numbers)
    year = starts.searchsorted(ticks, "right") - 1
    lengths = np.bincount(year, weights, len(starts) - 1) + np.diff(gaps.before(starts))
    has_season = np.isin(numbers[:-1], seasonal) & (lengths > 0)
    days = np.median(lengths[has_season]) / DAY if has_season.any() else calendar.year / DAY
    return weights / np.where(has_season, lengths, calendar.year)[year], days


def _eras(steps: Array, differences: Array) -> list[int]:
    """Return, in order, the steps that hold for a notable part of the record."""
    begins = np.flatnonzero(np.diff(steps, prepend=0))
    distinct, first, which = np.unique(steps[begins], return_index=True, return_inverse=True)
    lengths = np.bincount(which, np.add.reduceat(differences, begins))
    order = first.argsort()
    return distinct[order][lengths[order] >= 0.02 * lengths.max()].tolist()


def _every(steps: list[int], calendar: Calendar) -> str:
    words = [*map(in_words, steps)]
    if isinstance(calendar, EqualMonths):
        words = ["month" if step == MONTH else f"{step / MONTH:.3g} months" for step in steps]
    return f"a value every {listing(words).replace(', ', ' or ')}"

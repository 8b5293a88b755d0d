"""How a record is normally sampled, and so what each value is worth and what is missing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.series.time.calendars import MONTH, Calendar, EqualMonths
from sm_extremes.series.time.dates import DAY, in_words
from sm_extremes.series.time.outages import only_outages
from sm_extremes.series.time.recurring_gaps import find_cycle
from sm_extremes.series.time.sampling_interval import CLOCK_ERROR, commonest, era_steps, snapped
from sm_extremes.series.time.seasons import Gaps, in_season

# Outages are few, but a selection of the values leaves many gaps. So the length is in doubt if
# gaps take this share of the time even without the longest, one for each year.
PATCHY = 0.15
# The stamps are a list of events if this share of them come after a gap, or at no regular time.
MOSTLY_GAPS, OFF_GRID = 0.5, 0.25
# A list may have begun so many mean waits before its first event: longer has a chance under 1%.
WAITS = 5


@dataclass(frozen=True)
class Schedule:
    """A record's sampling. An array with one element holds for every stamp.

    Attributes
    ----------
    ticks : ndarray
        The stamps as they were meant.
    slots : ndarray or None
        The number of steps since the first stamp; None if all steps last ``weights[0]``.
    weights, years : ndarray
        The time that each value stands for, and the share of a year's record.
    gaps : Gaps
        The stamps that are absent, also for a year before and after the record.
    readings : tuple
        Unless the ``kind`` is "regular": the years if the gaps were not watched, and if they were.
    """

    ticks: Array
    slots: Array | None
    weights: Array
    years: Array
    gaps: Gaps
    words: str
    kind: Literal["regular", "patchy", "events"] = "regular"
    readings: tuple[float, float] = (np.nan, np.nan)


def find_schedule(ticks: Array, calendar: Calendar, step: int | None) -> Schedule:
    """Return the schedule of increasing ticks; with ``step``, they are never a list of events."""
    differences = np.diff(ticks)
    usual = step or int(differences.min() if len(differences) else DAY)
    after = np.flatnonzero(differences != usual)
    passed, off_grid = np.divmod(differences[after], usual)
    length = np.array([len(ticks) + (passed - 1).sum()])
    if not off_grid.any() and only_outages(after, passed - 1, 0 * after, length):
        weights = np.full(1, float(usual))
        each = weights.repeat(len(after))
        gaps = _with_ends(Gaps(ticks[after] + each, passed - 1, each, each), ticks, weights)
        words = _every(weights, calendar) + _less(passed - 1)
        return Schedule(ticks, None, weights, weights / calendar.year, gaps, words)

    steps, steady = np.full(len(differences), usual), np.zeros(len(differences), bool)
    if step is None:
        steps, steady = era_steps(differences)
    ticks = snapped(ticks, steps)
    differences = np.diff(ticks)
    passed = np.where(steady, 1.0, differences / steps)
    off_grid = np.abs(passed - np.rint(passed)) > CLOCK_ERROR
    passed = np.where(off_grid | (passed < 0.5), passed, np.rint(passed))
    weights = np.where(passed < 1.5, differences, steps).astype(float)
    words, slack = _every(steps, calendar), max(commonest(steps)[0], DAY)
    for era in np.unique(steps[passed > 1 + CLOCK_ERROR]):
        rows = np.flatnonzero(steps == era)
        own = passed[rows]
        if (own == 1).any() and (cycle := find_cycle(ticks, rows, own, era, calendar)):
            passed[rows], off_grid[rows] = cycle.steps, False
            weights[rows] = np.where(cycle.steps, differences[rows].sum() / cycle.steps.sum(), 0)
            slack = max(slack, differences[rows][cycle.steps == 1].max(initial=0))
            words += f", with pauses that recur within {cycle.name}"

    after = np.flatnonzero(passed >= 1.5)
    count = np.rint(passed[after]) - 1
    spacing = differences[after] / (count + 1)
    weights = np.append(weights, weights[-1] or steps[-1])
    gaps = _with_ends(Gaps(ticks[after] + spacing, count, spacing, weights[after]), ticks, weights)
    eras = ticks[1:-1][np.diff(steps) != 0]
    slack = 0 if isinstance(calendar, EqualMonths) else slack
    gaps, seasonal = in_season(gaps, eras, slack, calendar)
    years = weights / calendar.year
    if len(seasonal):
        years, days = _shares_of_a_season(ticks, weights, gaps, seasonal, calendar)
        words += f", for a season of about {days:.0f} days that counts as a year"

    inner = gaps.select((gaps.first > ticks[0]) & (gaps.first < ticks[-1]))
    lost = np.sort(inner.size * inner.weight)
    words += _less(inner.size)
    found = ticks, np.append(0, passed.cumsum()), weights, years, gaps, words
    if step is not None:
        return Schedule(*found)
    if len(lost) > MOSTLY_GAPS * len(differences) or off_grid.mean() > OFF_GRID:
        return _events(ticks, calendar)
    scattered = lost[: -int(np.ceil(np.ptp(ticks) / calendar.year))].sum()
    if scattered <= PATCHY * (scattered + weights.sum()):
        return Schedule(*found)
    return Schedule(*found, "patchy", (years.sum(), years.sum() * (1 + lost.sum() / weights.sum())))


def _with_ends(gaps: Gaps | Array, ticks: Array, weights: Array) -> Gaps:
    """Add the stamps that would come in the year before the record and in the year after."""
    steps = np.where(weights[[0, -1]] > 0, weights[[0, -1]], weights.max())
    count = np.ceil(370 * DAY / steps)
    ends = Gaps(ticks[[0, -1]] + steps * [-count[0], 1], count, steps, steps)
    return Gaps(*(np.hstack([e[0], g, e[1]]) for e, g in zip(ends, gaps, strict=True)))


def _events(ticks: Array, calendar: Calendar) -> Schedule:
    """Take a list of events as complete from its first to its last."""
    mean, step = np.full(1, np.diff(ticks).mean()), commonest(np.diff(ticks))[0]
    ends = ticks[[0, -1]] + np.rint((WAITS - 1) * mean * [-1, 1])
    gaps = _with_ends(np.zeros((4, 0)), ends, mean)
    words = "irregular dates, taken as a complete list from the first to the last"
    readings = len(ticks) * step / calendar.year, len(ticks) * mean[0] / calendar.year
    slots = (ticks - ticks[0]) / step
    return Schedule(ticks, slots, mean, mean / calendar.year, gaps, words, "events", readings)


def _shares_of_a_season(
    ticks: Array, weights: Array, gaps: Gaps, seasonal: Array, calendar: Calendar
) -> tuple[Array, float]:
    """Return each value's share of its year's season, and the usual days in a season."""
    numbers = np.arange(calendar.month_at(ticks[0]) // 12, calendar.month_at(ticks[-1]) // 12 + 2)
    starts = calendar.starts(12 * numbers)
    year = starts.searchsorted(ticks, "right") - 1
    lengths = np.bincount(year, weights, len(starts) - 1) + np.diff(gaps.before(starts))
    has_season = np.isin(numbers[:-1], seasonal) & (lengths > 0)
    days = np.median(lengths[has_season]) / DAY if has_season.any() else calendar.year / DAY
    return weights / np.where(has_season, lengths, calendar.year)[year], days


def _less(gap_sizes: Array) -> str:
    return f", less {gap_sizes.sum():.0f} missing values" if len(gap_sizes) else ""


def _every(steps: Array, calendar: Calendar) -> str:
    distinct = dict.fromkeys(steps[np.append(True, steps[1:] != steps[:-1])])
    words = [*map(in_words, distinct)]
    if isinstance(calendar, EqualMonths):
        words = ["month" if step == MONTH else f"{step / MONTH:.3g} months" for step in distinct]
    return f"a value every {listing(words, 3).replace(', ', ' or ')}"

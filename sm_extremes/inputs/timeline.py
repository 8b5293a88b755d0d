"""The time stamps of a series in order, on a clock on which its steps are equal."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import listing, name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.calendars import MONTH, Calendar, EqualMonths, Gregorian, ModelCalendar
from sm_extremes.inputs.dates import (
    DAY,
    Dates,
    is_blank,
    is_model_calendar,
    microseconds,
    read_dates,
)
from sm_extremes.inputs.schedule import Schedule, find_schedule
from sm_extremes.inputs.seasons import Gaps
from sm_extremes.inputs.steps import commonest

_PER_MICROSECOND = {"s": 1_000_000, "ms": 1000}


@dataclass(frozen=True)
class Timeline:
    """Sorted, distinct time stamps.

    Attributes
    ----------
    source : ndarray or slice
        Where each stood in the input.
    calendar : Calendar or None
        None for a series without dates, whose ticks are its step numbers.
    placed : ndarray
        The ticks that decide each value's month.
    """

    stamps: pd.Index
    source: Array | slice
    calendar: Calendar | None
    placed: Array
    schedule: Schedule

    def __len__(self) -> int:
        return len(self.stamps)

    def slots(self, rows: Array) -> Array:
        """Return how many steps after the first stamp some others come."""
        return rows if self.schedule.slots is None else self.schedule.slots[rows]

    def clock(self, name: str, value: Any, rows: Array) -> tuple[Array, float]:
        """Return a number of steps or a duration, and the times of some stamps in its unit."""
        if isinstance(value, Real) and not isinstance(value, np.timedelta64):
            times, span = self.slots(rows), float(value)
        elif self.calendar is None or isinstance(self.calendar, EqualMonths):
            raise ValueError(f"{name} must be a number of steps for this series, not {value!r}.")
        else:
            times, span = self.schedule.ticks[rows], microseconds(name, value)
        if not span >= 0:
            raise ValueError(f"{name} must not be negative, but is {value!r}.")
        return times, span

    def years(self, observed: Mask) -> Array:
        """Return the years of record that the observed values (..., stamps) make up."""
        schedule = self.schedule
        if len(schedule.years) > 1:
            return np.einsum("...i,i->...", observed, schedule.years)
        assert self.calendar is not None
        return count_true(observed) * schedule.weights[0] / self.calendar.year


def count_true(flags: Mask) -> Array:
    """Count along the last axis; NumPy is far quicker without an axis."""
    if flags.size == flags.shape[-1]:
        return np.full(flags.shape[:-1], np.count_nonzero(flags))
    return flags.sum(axis=-1)


def read_timeline(
    index: pd.Index, step: Any, values: Array | None = None, *, use_dates: bool = True
) -> Timeline:
    """Sort an index in time; of the ``values`` with one stamp, keep the largest.

    A series without dates keeps its order, one step a row. Sorted integer labels
    are taken as step numbers, so that rows dropped earlier still count as gaps.
    """
    if use_dates and isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"The series has a MultiIndex with the levels {list(index.names)}. Select one "
            "series, as with .xs(), or index it by a single column of dates."
        )
    source: Any = slice(None)
    if use_dates and index.dtype.kind not in "iu" and (blank := is_blank(index)).any():
        if (undated := blank if values is None else blank & ~np.isnan(values)).any():
            raise ValueError(f"The series has no date in {name_rows(None, undated)}.")
        source = np.flatnonzero(~blank)
    dates = read_dates(index[source]) if use_dates else None
    if dates is None:
        return _numbered(index[source], source)

    stamps, wall = dates
    calendar: Calendar = Gregorian(getattr(stamps, "tz", None), getattr(stamps, "tz", None) is None)
    if is_model_calendar(stamps):
        calendar = ModelCalendar.of(stamps[0])
        ticks = calendar.ticks(stamps)
    elif stamps.unit == "ns":
        ticks = (stamps.asi8 + 500) // 1000
    else:
        ticks = stamps.asi8 if stamps.unit == "us" else stamps.asi8 * _PER_MICROSECOND[stamps.unit]
    if not (ticks[1:] > ticks[:-1]).all():
        order = _in_order(ticks, stamps, None if values is None else values[source])
        source, stamps, ticks = np.arange(len(index))[source][order], stamps[order], ticks[order]
        wall = None if wall is None else wall[order]
    given = None if step is None else microseconds("step", step)
    if given is not None and given <= 0:
        raise ValueError(f"step must be a positive duration, not {step!r}.")
    return _scheduled(Dates(stamps, wall), source, ticks, calendar, given)


def _numbered(labels: pd.Index, source: Any) -> Timeline:
    counted = labels.dtype.kind in "iu" and labels.is_monotonic_increasing and labels.is_unique
    ticks = labels.to_numpy(np.int64) if counted else np.arange(len(labels))
    step, slots = 1, None
    if counted and not isinstance(labels, pd.RangeIndex) and len(labels) > 1:
        step = commonest(np.diff(ticks))[0]
        slots = (ticks - ticks[0]) / step
    one, gaps = np.ones(1), Gaps(*np.zeros((4, 0)))
    schedule = Schedule(ticks, step, slots, one, one, gaps, "regular", "no dates")
    return Timeline(labels, source, None, ticks, schedule)


def _in_order(ticks: Array, stamps: pd.Index, values: Array | None) -> Array:
    """Return the rows in time order, one for each stamp."""
    order = ticks.argsort(kind="stable")
    again = np.append(False, np.diff(ticks[order]) == 0)
    if not again.any():
        return order
    repeated = f"Duplicate time stamps: {listing(stamps[order[again]].unique())}."
    if values is None:
        raise ValueError(f"{repeated} Remove them with .drop_duplicates().")
    warn(f"{repeated} Only the most extreme value of each is kept.", DataWarning)
    return np.lexsort((-values, ticks))[~again]


def _scheduled(
    dates: Dates, source: Any, ticks: Array, calendar: Calendar, step: int | None
) -> Timeline:
    """Choose the clock on which the steps are most alike, and find the schedule on it."""
    stamps, wall = dates
    stride = len(ticks) // 2000 * 2 + 1
    some = ticks[1::stride] - ticks[:-1:stride]
    typical = np.median(some) if len(some) else DAY
    placed = None
    if wall is not None:
        # Each stamp brings its own offset, so the ticks keep to the smallest.
        placed, ticks = np.maximum.accumulate(wall), ticks + np.min(wall - ticks)
        calendar = Gregorian(stamps.tz)
    elif typical > DAY / 20 and not getattr(calendar, "local", True):
        wall = calendar.wall(ticks)
    if wall is not None and _is_more_even(wall, ticks):
        ticks, calendar = wall, Gregorian(stamps.tz)

    if max(typical, step or 0) > 20 * DAY and (monthly := _by_month(ticks, calendar, step)):
        placed, ticks, step = monthly
        calendar = EqualMonths(calendar)
    elif typical > DAY / 2 and np.diff(ticks % DAY).any():
        # A daily value may be stamped with the hour of its reading or of its peak.
        days = calendar.wall(ticks) // DAY
        if np.diff(days).min() > 0 and np.quantile(np.diff(days), 0.2) == 1:
            ticks = days * DAY
            calendar = Gregorian(stamps.tz) if isinstance(calendar, Gregorian) else calendar
    schedule = find_schedule(ticks, calendar, step)
    if placed is None:
        # A stamp that came a little early belongs to the month that it was meant for.
        placed = ticks if schedule.ticks is ticks else np.maximum(ticks, schedule.ticks)
    return Timeline(stamps, source, calendar, placed, schedule)


def _is_more_even(wall: Array, ticks: Array) -> bool:
    """Return whether a record keeps local time, so that a change of clocks is no gap."""
    if len(ticks) < 2 or np.diff(wall).min() <= 0:
        return False
    changes = np.flatnonzero(np.diff(wall - ticks))
    step = commonest(np.diff(ticks))[0]
    local, fixed = ((np.diff(t)[changes] % step == 0).sum() for t in (wall, ticks))
    return local > fixed or (local == fixed and step >= DAY)


def _by_month(
    ticks: Array, calendar: Calendar, step: int | None
) -> tuple[Array, Array, int | None] | None:
    """Return the months, periods and step of a record with one value a month, season or year.

    Each value may have any date in its period, as annual peaks do.
    """
    months = calendar.months(ticks)
    apart = np.diff(months)
    if step is not None:
        length = round(12 * step / calendar.year)
        usable = step >= 28 * DAY and (apart > 0).all()
        return (months * MONTH, months * MONTH, length * MONTH) if usable else None
    days = ticks - calendar.starts(months)
    if (apart > 0).all() and np.ptp(days) < 4 * DAY:
        return months * MONTH, months * MONTH, None
    if commonest(np.diff(ticks))[1] > 0.6:
        return None
    for length in (12, 6, 3, 1):
        for start in range(length):
            periods = (months - start) // length
            if np.diff(periods).min() > 0 and (np.diff(periods) == 1).mean() > 0.7:
                return months * MONTH, (periods * length + start) * MONTH, length * MONTH
    return None

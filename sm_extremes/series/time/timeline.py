"""The time stamps of a series in order, on a clock on which its steps are equal."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.series.time.calendars import MONTH, Calendar, EqualMonths, Gregorian, on_calendar
from sm_extremes.series.time.dates import DAY, HOUR, is_blank, microseconds, read_dates
from sm_extremes.series.time.sampling_interval import COMMON, commonest
from sm_extremes.series.time.schedule import Schedule, find_schedule
from sm_extremes.series.time.seasons import Gaps

# Values that are usually closer than this cannot be monthly, so their months are not worked out.
MONTHLY = 20 * DAY
# Stamps keep to a step, or to months, seasons or years, if this share of them do.
MOST = 0.6


class Stamps(NamedTuple):
    """Distinct stamps in order, and where each stood in the input.

    Without dates there is no ``calendar``, and the ticks are step numbers. ``wall`` is what
    the clock read, if the stamps' offsets from UTC differ.
    """

    labels: pd.Index
    source: Array | slice
    ticks: Array
    calendar: Calendar | None
    wall: Array | None = None

    def select(self, rows: Array) -> Stamps:
        """Return some of the stamps, in the order of ``rows``."""
        source = rows if isinstance(self.source, slice) else self.source[rows]
        wall = None if self.wall is None else self.wall[rows]
        return Stamps(self.labels[rows], source, self.ticks[rows], self.calendar, wall)


@dataclass(frozen=True)
class Timeline:
    """Stamps and their schedule; the ticks ``placed`` decide each value's month."""

    stamps: Stamps
    calendar: Calendar | None
    placed: Array
    schedule: Schedule

    def __len__(self) -> int:
        return len(self.placed)

    @property
    def years(self) -> float:
        """The length of the record."""
        shares = self.schedule.years
        return float(shares.sum() if len(shares) > 1 else shares[0] * len(self))

    def slots(self, rows: Array) -> Array:
        """Return how many steps after the first stamp some others come."""
        schedule = self.schedule
        if schedule.slots is None:
            return (schedule.ticks[rows] - schedule.ticks[0]) // int(schedule.weights[0])
        return schedule.slots[rows]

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


def read_stamps(index: pd.Index, values: Array | None = None, *, use_dates: bool = True) -> Stamps:
    """Sort an index in time. A NaN is an absent row, and of one stamp's values the largest stays.

    A series without dates keeps its order. Sorted integer labels are its step numbers.
    """
    if use_dates and isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"The series has a MultiIndex with the levels {list(index.names)}. Select one "
            "series, as with .xs(), or index it by a single column of dates. If read_csv made "
            "these levels unasked, check its sep=."
        )
    source: Any = slice(None)
    if values is not None and np.isnan(values.min()):
        source = np.flatnonzero(values == values)
    labels = index[source]
    if use_dates and is_blank(labels).any():
        undated = is_blank(index) if values is None else is_blank(index) & (values == values)
        raise ValueError(f"The series has no date in {name_rows(None, undated)}.")
    if (dates := read_dates(labels) if use_dates else None) is None:
        counted = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
        ticks = labels.to_numpy(np.int64) if counted else np.arange(len(index))[source]
        return Stamps(labels, source, ticks, None)
    calendar, ticks, exact = on_calendar(dates.stamps)
    stamps = Stamps(dates.stamps, source, ticks, calendar, dates.wall)
    if not (exact[1:] > exact[:-1]).all():
        order = _in_order(exact, dates.stamps, None if values is None else values[source])
        stamps = stamps.select(order)
    if exact is ticks or (stamps.ticks[1:] > stamps.ticks[:-1]).all():
        return stamps
    # Stamps that differ only in their nanoseconds still get a tick each.
    numbers = np.arange(len(stamps.ticks))
    return stamps._replace(ticks=np.maximum.accumulate(stamps.ticks - numbers) + numbers)


def _in_order(ticks: Array, stamps: pd.Index, values: Array | None) -> Array:
    """Return the rows in time order, one for each stamp."""
    order = ticks.argsort(kind="stable")
    again = np.append(False, np.diff(ticks[order]) == 0)
    if not again.any():
        return order
    repeated = f"Duplicate time stamps: {listing(stamps[order[again]].unique())}."
    if values is None:
        raise ValueError(f"{repeated} Remove them with .drop_duplicates().")
    warn(
        f"{repeated} Only the most extreme value of each is kept. If they are separate events, "
        "give their list to a model directly.",
        DataWarning,
    )
    return np.lexsort((-values, ticks))[~again]


def find_timeline(stamps: Stamps, step: Any) -> Timeline:
    """Choose the clock on which the steps are most alike, and find the schedule on it."""
    _, _, ticks, calendar, wall = stamps
    if calendar is None:
        slots = (ticks - ticks[0]) / commonest(np.diff(ticks))[0] if len(ticks) > 1 else None
        one, no_gaps = np.ones(1), Gaps(*np.zeros((4, 0)))
        return Timeline(stamps, None, ticks, Schedule(ticks, slots, one, one, no_gaps, "no dates"))
    if step is not None and (step := microseconds("step", step)) <= 0:
        raise ValueError("step must be a positive duration.")
    stride, placed = len(ticks) // 2000 * 2 + 1, None
    typical = np.median(ticks[1::stride] - ticks[:-1:stride]) if len(ticks) > 1 else DAY
    local = Gregorian(calendar.zone) if isinstance(calendar, Gregorian) else calendar
    if wall is not None:
        # Each stamp brings its own offset, so the ticks keep to the smallest.
        placed, ticks, calendar = np.maximum.accumulate(wall), ticks + np.min(wall - ticks), local
    elif typical > HOUR and calendar != local:
        wall = calendar.wall(ticks)
    if wall is not None and _is_more_even(wall, ticks):
        ticks, calendar = wall, local
    if max(typical, step or 0) > MONTHLY and (monthly := _by_month(ticks, calendar, step)):
        placed, ticks, step = monthly
        calendar = EqualMonths(calendar)
    elif typical > DAY / 2 and np.diff(ticks % DAY).any():
        # A daily value may be stamped with the hour of its reading or of its peak.
        days = calendar.wall(ticks) // DAY
        if np.diff(days).min() > 0 and np.quantile(np.diff(days), COMMON) == 1:
            ticks, calendar = days * DAY, local
    schedule = find_schedule(ticks, calendar, step)
    if placed is None:
        # A stamp that came a little early belongs to the month that it was meant for.
        placed = ticks if schedule.ticks is ticks else np.maximum(ticks, schedule.ticks)
    return Timeline(stamps, calendar, placed, schedule)


def _is_more_even(wall: Array, ticks: Array) -> bool:
    """Return whether a record keeps local time, so that a change of clocks is no gap."""
    if len(ticks) < 2 or np.diff(wall).min() <= 0:
        return False
    changes, step = np.flatnonzero(np.diff(wall - ticks)), commonest(np.diff(ticks))[0]
    local, fixed = ((np.diff(t)[changes] % step == 0).sum() for t in (wall, ticks))
    return local > fixed or (local == fixed and step >= DAY)


def _by_month(
    ticks: Array, calendar: Calendar, step: int | None
) -> tuple[Array, Array, int | None] | None:
    """Return the months, periods and step of a record with one value a month, season or year.

    Each value may have any date in its period, as annual peaks do.
    """
    months = calendar.months(ticks)
    if not (np.diff(months) > 0).all():
        return None
    if step is not None:
        length = round(12 * step / calendar.year) * MONTH
        return (months * MONTH, months * MONTH, length) if step >= 28 * DAY else None
    # The last days of months run from the 28th to the 31st.
    if np.ptp(ticks - calendar.starts(months)) < 4 * DAY:
        return months * MONTH, months * MONTH, None
    if commonest(np.diff(ticks))[1] > MOST:
        return None
    for length in (12, 6, 3, 1):
        for start in range(length):
            periods = (months - start) // length
            if np.diff(periods).min() > 0 and (np.diff(periods) == 1).mean() > MOST:
                return months * MONTH, (periods * length + start) * MONTH, length * MONTH
    return None

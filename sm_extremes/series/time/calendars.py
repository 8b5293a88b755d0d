"""Calendars, which say where months begin on a clock that ticks in microseconds.

Months are counted from January of year 0.
"""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.series.time.dates import DAY, SECOND

MONTH, YEAR = 30 * DAY, int(365.25 * DAY)
_DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


class Calendar(ABC):
    """A calendar; ``year`` is the mean length of its year. By default its months are equal."""

    year: float = YEAR

    @abstractmethod
    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        return months * int(self.year // 12)

    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""
        return int(tick // (self.year // 12))

    def wall(self, ticks: Array) -> Array:
        """Return what a clock on the wall reads."""
        return ticks

    def months(self, ticks: Array) -> Array:
        """Return the months of sorted ticks."""
        months = np.arange(self.month_at(ticks[0]), self.month_at(ticks[-1]) + 1)
        return months[self.starts(months).searchsorted(ticks, "right") - 1]


class Elapsed(Calendar):
    """Durations since the start of year 0."""

    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""
        return pd.TimedeltaIndex(self.starts(months).astype("timedelta64[us]"))


@dataclass(frozen=True)
class EqualMonths(Calendar):
    """Another calendar with its months made equal, for monthly and yearly values."""

    true: Calendar
    year: float = 12 * MONTH

    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""
        return self.true.dates(months)


@dataclass(frozen=True)
class Gregorian(Calendar):
    """The usual calendar in a time zone, whose ticks are in UTC unless they are ``local``."""

    zone: Any = None
    local: bool = True

    def dates(self, months: Array) -> pd.DatetimeIndex:
        """Return the first instants of months."""
        naive = pd.DatetimeIndex(Gregorian().starts(months).view("datetime64[us]"))
        return naive.tz_localize(self.zone, np.ones(len(months), bool), "shift_forward")

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        if not self.local:
            return self.dates(months).asi8
        return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]").view(np.int64)

    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""
        wall = self.wall(np.array([tick], np.int64)).view("datetime64[us]")
        return int(wall.astype("datetime64[M]").view(np.int64)[0]) + 1970 * 12

    def wall(self, ticks: Array) -> Array:
        """Return what a clock on the wall reads."""
        if self.local:
            return ticks
        instants = pd.DatetimeIndex(ticks.view("datetime64[us]"), tz="UTC")
        return instants.tz_convert(self.zone).tz_localize(None).asi8


class ModelCalendar(Calendar):
    """The calendar of a cftime date, whose ticks start at the midnight before it."""

    def __init__(self, date: Any) -> None:
        self.origin = date.replace(hour=0, minute=0, second=0, microsecond=0)
        self.year = _DAYS_A_YEAR.get(date.calendar, 365.25) * DAY

    def ticks(self, dates: Any) -> Array:
        """Return the ticks of dates."""
        return (np.asarray(dates) - self.origin).astype("timedelta64[us]").view(np.int64)

    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""
        return pd.Index([_first_day(self, month)[0] for month in months.tolist()], object)

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        return np.array([_first_day(self, month)[1] for month in months.tolist()])

    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""
        date = self.origin + datetime.timedelta(microseconds=int(tick))
        return 12 * date.year + date.month - 1


@lru_cache(2**15)
def _first_day(calendar: ModelCalendar, month: int) -> tuple[Any, int]:
    """Return the date and the tick at which a month begins; each cell of a grid asks again."""
    if month < 12 and not calendar.origin.has_year_zero:
        date = _first_day(calendar, month + 12)[0] - datetime.timedelta(days=365)
    else:
        date = calendar.origin.replace(year=month // 12, month=month % 12 + 1, day=1)
    return date, int(calendar.ticks([date])[0])


def on_calendar(stamps: pd.Index) -> tuple[Calendar, Array, Array]:
    """Return the calendar of some stamps, their ticks, and numbers that keep all their digits."""
    if stamps.dtype == object:
        model = ModelCalendar(stamps[0])
        return model, (ticks := model.ticks(stamps)), ticks
    zone, exact = getattr(stamps, "tz", None), stamps.asi8
    calendar = Elapsed() if stamps.dtype.kind == "m" else Gregorian(zone, zone is None)
    if stamps.unit == "ns":
        return calendar, (exact + 500) // 1000, exact
    ticks = exact if stamps.unit == "us" else exact * {"s": SECOND, "ms": 1000}[stamps.unit]
    return calendar, ticks, ticks

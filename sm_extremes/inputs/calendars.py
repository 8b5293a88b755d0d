"""Calendars, which say where months begin on a clock that ticks in microseconds.

Months are counted from January of year 0.
"""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.inputs.dates import DAY

MONTH = 30 * DAY
_DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


class Calendar(ABC):
    """A calendar; ``year`` is the mean length of its year."""

    @property
    def year(self) -> float:
        """The mean length of a year."""
        return 365.25 * DAY

    @abstractmethod
    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""

    @abstractmethod
    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""

    @abstractmethod
    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""

    def wall(self, ticks: Array) -> Array:
        """Return what a clock on the wall reads."""
        return ticks

    def months(self, ticks: Array) -> Array:
        """Return the months of sorted ticks."""
        months = np.arange(self.month_at(ticks[0]), self.month_at(ticks[-1]) + 1)
        return months[self.starts(months).searchsorted(ticks, "right") - 1]


@dataclass(frozen=True)
class Gregorian(Calendar):
    """The usual calendar in a time zone, whose ticks are in UTC unless they are ``local``."""

    zone: Any = None
    local: bool = True

    def _naive(self, months: Array) -> Array:
        return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]")

    def dates(self, months: Array) -> pd.DatetimeIndex:
        """Return the first instants of months."""
        return pd.DatetimeIndex(self._naive(months)).tz_localize(
            self.zone, ambiguous=np.ones(len(months), bool), nonexistent="shift_forward"
        )

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        return self._naive(months).view(np.int64) if self.local else self.dates(months).asi8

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


@dataclass(frozen=True)
class ModelCalendar(Calendar):
    """The calendar of a cftime date, which is tick 0."""

    origin: Any

    @classmethod
    def of(cls, date: Any) -> ModelCalendar:
        """Return the calendar whose ticks start at the midnight before a date."""
        return cls(date.replace(hour=0, minute=0, second=0, microsecond=0))

    @property
    def year(self) -> float:
        """The mean length of a year."""
        return _DAYS_A_YEAR.get(self.origin.calendar, 365.25) * DAY

    def ticks(self, dates: Any) -> Array:
        """Return the ticks of dates."""
        return (np.asarray(dates) - self.origin).astype("timedelta64[us]").view(np.int64)

    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""
        return pd.Index([self._first(month) for month in months], object)

    def _first(self, month: int) -> Any:
        if month < 12 and not self.origin.has_year_zero:
            return self._first(month + 12) - datetime.timedelta(days=365)
        return self.origin.replace(year=month // 12, month=month % 12 + 1, day=1)

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        return self.ticks(self.dates(months))

    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""
        date = self.origin + datetime.timedelta(microseconds=int(tick))
        return 12 * date.year + date.month - 1


@dataclass(frozen=True)
class EqualMonths(Calendar):
    """Another calendar with its months made equal, for monthly and yearly values."""

    true: Calendar

    @property
    def year(self) -> float:
        """The length of a year."""
        return 12 * MONTH

    def dates(self, months: Array) -> pd.Index:
        """Return the first instants of months."""
        return self.true.dates(months)

    def starts(self, months: Array) -> Array:
        """Return the ticks at which months begin."""
        return months * MONTH

    def month_at(self, tick: int) -> int:
        """Return the month of one tick."""
        return int(tick // MONTH)

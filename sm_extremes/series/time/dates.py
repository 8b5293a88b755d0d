"""Read dates and durations as people write them, and refuse those that are ambiguous."""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.containers.kinds import are_dates, is_model_calendar

SECOND = 1_000_000
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
# pandas would read these as minutes or milliseconds.
_OF_THE_CALENDAR = re.compile(r"P[^T]*[MY].*|[\d.\s]*[MYQA][SE]?")

_ENGLISH = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {"sept": 9} | {
    spelling: number for number, name in enumerate(_ENGLISH, 1) for spelling in (name, name[:3])
}
_PART, _BETWEEN = r"(\d+(?!\d)|[a-z]+(?![a-z]))(?:st|nd|rd|th)?", r"[\s,./-]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[\s,.]+)?"
_TIME = r"[\s,t:]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?"
_OFFSET = r"\s*(?:(z|utc|gmt)?([+-]\d\d):?(\d\d)?|(z|utc|gmt))?"
_SPELT = re.compile(
    rf"^{_WEEKDAY}{_PART}{_BETWEEN}{_PART}(?:{_BETWEEN}{_PART})?(?:{_TIME}{_OFFSET})?$"
)
_ADVICE = "Convert it with pandas.to_datetime and a format, or pass the values alone."


class Dates(NamedTuple):
    """Instants, and what the clock on the wall read if their offsets from UTC differ."""

    stamps: pd.Index
    wall: Array | None = None


def is_blank(index: pd.Index) -> Mask:
    """Return which labels are missing or empty."""
    blank = np.asarray(index.isna())
    if index.dtype.kind in "OU" and pd.api.types.infer_dtype(index) == "string":
        return blank | np.asarray(index.str.strip() == "", bool)
    return blank


def read_dates(index: pd.Index) -> Dates | None:
    """Return an index without blanks as dates, or None if it holds plain numbers."""
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or is_model_calendar(index):
        return Dates(index)
    if isinstance(index, pd.PeriodIndex):
        return Dates(pd.DatetimeIndex(index.asfreq("s", "start").asi8.astype("datetime64[s]")))
    kind = pd.api.types.infer_dtype(index)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return _from_digits(np.asarray(index, float))
    if kind.startswith("timedelta"):
        return Dates(pd.TimedeltaIndex(index.astype(object)))
    if kind == "string":
        return _from_text(index.astype(object).str.strip())
    if kind in ("mixed", "mixed-integer") or getattr(index[0], "tzinfo", None) is not None:
        if len({getattr(each, "tzinfo", None) for each in index}) == 1 and kind.startswith("date"):
            return Dates(pd.DatetimeIndex(list(index)))
        return _from_text(index.map(str))
    try:
        return Dates(pd.DatetimeIndex(np.array(index, dtype="datetime64[us]")))
    except (ValueError, TypeError) as error:
        raise _unreadable(index, np.ones(1, bool), "is not a date") from error


def _from_digits(numbers: Array) -> Dates | None:
    """Return numbers such as 19800131 as dates, if every one is a date."""
    if not (numbers.min() > 1e7 and numbers.max() < 3e7 and (numbers % 1 == 0).all()):
        return None
    days, valid = _days(numbers // 10_000, numbers // 100 % 100, numbers % 100)
    return Dates(pd.DatetimeIndex(days.astype("datetime64[s]"))) if valid.all() else None


def _days(year: Array, month: Array, day: Array) -> tuple[Array, Mask]:
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype(int)
    return days, (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)


def _unreadable(text: pd.Index, wrong: Mask, reason: str) -> ValueError:
    return ValueError(
        f"The index does not hold unambiguous dates: {text[np.argmax(wrong)]!r} {reason}. {_ADVICE}"
    )


def _from_text(text: pd.Index) -> Dates:
    if text.str.fullmatch(r"\d{4}(\d{4}|-\d\d(-\d\d([ T][\d:.]+)?)?)?|\d{8}T?\d{4,6}").all():
        quick = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if not quick.hasnans:
            return Dates(quick)
    fields = pd.Series(text).str.lower().str.extract(_SPELT)
    if fields[0].hasnans:
        raise _unreadable(text, fields[0].isna(), "is not a date")
    days = _calendar_days(text, fields[[0, 1, 2]])
    hour, minute, second, hours, minutes = (
        fields[j].astype(float).fillna(0).to_numpy() for j in (3, 4, 5, 8, 9)
    )
    if (wrong := (hour > 24) | (minute > 59) | (second > 60)).any():
        raise _unreadable(text, wrong, "is not a time")
    hour = np.where(fields[6].isna(), hour, hour % 12 + 12 * fields[6].isin(["pm"]))
    seconds = 3600 * hour + 60 * minute + second
    wall = days.astype(np.int64) * DAY + np.rint(SECOND * seconds).astype(np.int64)
    zoned = fields[[8, 10]].notna().any(axis=1).to_numpy()
    if not zoned.any():
        return Dates(pd.DatetimeIndex(wall.view("datetime64[us]")))
    if not zoned.all():
        raise _unreadable(text, ~zoned, "has no offset from UTC, but others have")
    offsets = (3600 * hours + np.copysign(60 * minutes, hours)).astype(np.int64)
    zone = datetime.timezone(datetime.timedelta(seconds=int(offsets.min())))
    stamps = pd.DatetimeIndex((wall - offsets * SECOND).view("datetime64[us]"), tz="UTC")
    return Dates(stamps.tz_convert(zone), wall if np.ptp(offsets) else None)


def _calendar_days(text: pd.Index, parts: pd.DataFrame) -> Array:
    """Decide for the whole column which of three parts is the day, the month and the year."""
    words = parts.apply(lambda part: part.map(_MONTHS)).to_numpy(float)
    numbers = parts.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    given, named = parts.notna().to_numpy(), ~np.isnan(words)
    values = np.where(named, words, np.where(given, numbers, 1))
    if (wrong := np.isnan(values).any(axis=1) | (named.sum(axis=1) > 1)).any():
        raise _unreadable(text, wrong, "is not a date")
    is_year = parts.apply(lambda part: part.str.fullmatch(r"\d{4}")).isin([True]).to_numpy()
    if (wrong := is_year.sum(axis=1) != 1).any():
        raise _unreadable(text, wrong, "has no year of four digits")
    year = values[is_year]
    first, second = values[~is_year].reshape(-1, 2).T
    named = named[~is_year].reshape(-1, 2)
    day_first = named[:, 1]
    open_ = ~named.any(axis=1) & given[:, 2] & ~is_year[:, 0]
    if (open_ & (first > 12)).any():
        if (wrong := open_ & (second > 12)).any():
            raise _unreadable(text, wrong, "has its month first, but others have the day first")
        day_first = day_first | open_
    elif not (open_ & (second > 12)).any() and (wrong := open_ & (first != second)).any():
        raise _unreadable(text, wrong, "could have its day or its month first")
    days, valid = _days(
        year, np.where(day_first, second, first), np.where(day_first, first, second)
    )
    if not valid.all():
        raise _unreadable(text, ~valid, "is not a date")
    return days


def microseconds(name: str, value: Any) -> int:
    """Return a duration, which must have a unit and one length; months and years have not."""
    wanted = f"{name} must be a duration with its unit, such as '30D' or '6h', not {value!r}."
    if isinstance(value, pd.offsets.BaseOffset):
        days = pd.Timestamp("2000-02-01"), pd.Timestamp("2001-03-03")
        value, other = ((day + value) - day for day in days)
        if value != other:
            raise ValueError(f"{wanted} Its length varies.")
    elif isinstance(value, str):
        if _OF_THE_CALENDAR.fullmatch(value):
            raise ValueError(f"{wanted} Its length varies.")
        value = f"1{value}" if value.isalpha() else value
    if isinstance(value, str | int | float | np.number) and not isinstance(value, np.timedelta64):
        if not pd.isna(pd.to_numeric(value, errors="coerce")):
            raise ValueError(wanted)
    elif isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] == "generic":
        raise ValueError(wanted)
    try:
        length = pd.Timedelta(value) / pd.Timedelta(1, "us")
    except ValueError as error:
        raise ValueError(wanted) from error
    # pandas.Timedelta(3) and Timedelta(86400) are nanoseconds, which nobody means.
    if np.isnan(length) or 0 < abs(length) < 100:
        raise ValueError(wanted)
    return round(length)


def in_words(duration: float) -> str:
    """Return a number of microseconds as '10 minutes'."""
    units = {"day": DAY, "hour": HOUR, "minute": 60 * SECOND}
    whole = (u for u, size in units.items() if duration % size == 0 or duration > 3 * size)
    unit = next(whole, "second")
    count = duration / units.get(unit, SECOND)
    return unit if count == 1 else f"{count:.3g} {unit}s"


def years_of(dates: Any) -> Array | None:
    """Return the calendar years of an index or a column, or None if it does not hold dates."""
    dates = pd.Index(dates)
    if are_dates(dates):
        return np.asarray(dates.year)
    if is_model_calendar(dates):
        return np.array([date.year for date in dates])
    return None

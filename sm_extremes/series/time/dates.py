"""Read dates and durations as people write them, and refuse those that are ambiguous.

pandas parses them. The code here does only what pandas does not, and says why in each place.
"""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.containers.kinds import is_model_calendar

SECOND = 1_000_000
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
# pandas would read these as minutes or milliseconds.
_OF_THE_CALENDAR = re.compile(r"P[^T]*[MY].*|[\d.\s]*[MYQA][SE]?")

# A day, and then perhaps a time and an offset from UTC. pandas cannot keep offsets that differ.
_PARTS = (
    r"^(?P<day>.*?)(?:[\s,T:]+(?P<time>\d\d?:\d\d[\d:.]*(?:\s*[AP]M)?)"
    r"\s*(?P<offset>Z|UTC|GMT)?(?P<hours>[+-]\d\d(?::?\d\d)?)?)?$"
)
_YEAR_LAST = r"^(?:[A-Z]+\W+)??(\d\d?)\W+(\d\d?)\W+(\d{4})$"
# So many cells of a column show whether it holds dates.
_SAMPLE = 50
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
    if kind.startswith("date") and len({getattr(each, "tzinfo", None) for each in index}) == 1:
        return Dates(pd.DatetimeIndex([*map(pd.Timestamp, index)]))
    return _from_text(index.map(str).astype(object))


def holds_dates(labels: pd.Index) -> bool:
    """Return whether labels are of a type that is made for times."""
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    return pd.api.types.infer_dtype(labels) in kinds or is_model_calendar(labels)


def spells_dates(labels: pd.Index) -> bool:
    """Return whether text or numbers are meant as dates, though some may be faulty."""
    some = labels[:_SAMPLE].append(labels[:: len(labels) // _SAMPLE + 1])
    some = some.dropna().astype(str).unique()
    numbers = pd.to_numeric(some.str.replace(",", "."), errors="coerce").dropna()
    if 2 * len(numbers) > len(some):
        return len(numbers) > 1 and _from_digits(np.asarray(numbers, float)) is not None
    # pandas would also take the name of a month for a date.
    parsed = [_parsed(each) for each in some if re.search(r"\d", each)]
    return 2 * pd.notna(parsed).sum() > len(some)


def _parsed(text: str) -> np.datetime64:
    """Return a date in UTC, or NaT. Unlike to_datetime in pandas 2, this reads any century."""
    try:
        return pd.Timestamp(text).to_datetime64()
    except (ValueError, OverflowError):
        return np.datetime64("NaT", "us")


def _each_parsed(parts: pd.Series, template: str = "{}") -> Array:
    """Return dates, of which each distinct one is parsed only once."""
    codes, distinct = pd.factorize(parts)
    return np.array([_parsed(template.format(part)) for part in distinct], "datetime64[us]")[codes]


def _from_digits(numbers: Array) -> Dates | None:
    """Return numbers such as 19800131 or 1980013106 as dates, if every one is a date.

    pandas would take them for nanoseconds.
    """
    width = len(f"{numbers.min():.0f}")
    in_range = numbers.min() > 0 and numbers.max() < 3 * 10 ** (width - 1)
    if width not in (6, 8, 10, 12, 14) or not in_range or (numbers % 1).any():
        return None
    day, time = np.divmod(numbers.astype(np.int64) * 10 ** (14 - width), 10**6)
    hour, minute, second = time // 10**4, time // 100 % 100, time % 100
    if hour.max() > 24 or max(minute.max(), second.max()) > 59 or (day // 100 % 100).max() > 12:
        return None
    if width == 6:
        middle = numbers // 100 % 100
        if (numbers % 100 == 1).all() and (middle <= 12).all() and np.ptp(middle):
            raise ValueError(f"The date {numbers[0]:.0f} may have a year of two digits. {_ADVICE}")
        day += 1
    stamps = _each_parsed(pd.Series(day)) + SECOND * (3600 * hour + 60 * minute + second)
    return None if np.isnat(stamps).any() else Dates(pd.DatetimeIndex(stamps).as_unit("s"))


def _refuse(text: pd.Index, wrong: Any, reason: str) -> None:
    if np.any(wrong):
        where = "The index" if text.name is None else repr(text.name)
        shown = text[np.argmax(wrong)]
        raise ValueError(f"{where} does not hold unambiguous dates: {shown!r} {reason}. {_ADVICE}")


def _from_text(text: pd.Index) -> Dates:
    if text.str.fullmatch(r"\d{4}(\d{4}|-\d\d(-\d\d([ T][\d:.]+)?)?)?|\d{8}T?\d{4,6}").all():
        quick = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if not quick.hasnans:
            return Dates(quick)
    if text.str.isdecimal().all() and (dates := _from_digits(np.asarray(text, float))):
        return dates
    parts = pd.Series(text).str.upper().str.extract(_PARTS).fillna("")
    days = _each_parsed(_with_the_year_first(text, parts["day"]))
    # pandas refuses 24:00, with which many loggers end a day.
    times = _each_parsed(parts["time"].str.replace("^24", "00", regex=True), "1970-01-01 {}")
    wall = days + (times - np.datetime64(0, "us")) + DAY * parts["time"].str.match("24").to_numpy()
    _refuse(text, np.isnat(wall), "is not a date")
    # pandas would guess the century.
    _refuse(text, ~parts["day"].str.contains(r"(?<!\d)\d{4}"), "has no year of four digits")
    zoned = (parts["offset"] + parts["hours"] != "").to_numpy()
    if not zoned.any():
        return Dates(pd.DatetimeIndex(wall))
    _refuse(text, ~zoned, "has no offset from UTC, but others have")
    offsets = np.datetime64(0, "us") - _each_parsed(parts["hours"], "1970-01-01 00:00{}")
    _refuse(text, np.isnat(offsets), "has no valid offset from UTC")
    zone = datetime.timezone(offsets.min().item())
    stamps = pd.DatetimeIndex(wall - offsets, tz="UTC").tz_convert(zone)
    return Dates(stamps, wall.view(np.int64) if np.ptp(offsets) else None)


def _with_the_year_first(text: pd.Index, days: pd.Series) -> pd.Series:
    """Settle for the whole column whether the day or the month is first; pandas would guess."""
    first, second, _ = days.str.extract(_YEAR_LAST).astype(float).to_numpy().T
    if (first > 12).any():
        _refuse(text, second > 12, "has its month first, but others have the day first")
        return days.str.replace(_YEAR_LAST, r"\3-\2-\1", regex=True)
    if not (second > 12).any():
        _refuse(text, np.abs(first - second) > 0, "could have its day or its month first")
    return days.str.replace(_YEAR_LAST, r"\3-\1-\2", regex=True)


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

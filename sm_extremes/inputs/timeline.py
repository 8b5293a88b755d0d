"""A series in time order, on a clock on which its steps are equal."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.screening import read_values

_DAY = 86_400_000_000
_YEAR = 365.25 * _DAY


@dataclass(frozen=True)
class Timeline:
    """Sorted values with distinct time stamps.

    Attributes
    ----------
    values : ndarray
        Negated for minima; NaN marks a gap.
    stamps : Index
    source : ndarray
        Where each value stood in the input.
    ticks, step : ndarray and int
        The times, and the usual time between two values, on the ``clock``.
    clock : {"utc", "local", "months", "rows"}
        Daily data keep local time, in which a change of clocks is no gap.
    """

    values: Array
    stamps: pd.Index
    source: Array
    ticks: Array
    step: int
    clock: str

    @property
    def observed(self) -> Array:
        """Whether each value is present."""
        return ~np.isnan(self.values)

    @property
    def weights(self) -> Array:
        """The time that each value stands for; none for a gap."""
        weights = np.zeros(len(self.ticks))
        ticks = self.ticks[self.observed]
        weights[self.observed] = np.minimum(np.diff(ticks, append=ticks[-1] + self.step), self.step)
        return weights

    @property
    def years(self) -> float | None:
        """The years of actual observation, if the series has dates."""
        if self.clock == "rows":
            return None
        return float(self.weights.sum() / (12 if self.clock == "months" else _YEAR))

    def span(self, name: str, value: Any) -> float:
        """Return in ticks a number of steps, or a duration such as "3D"."""
        if isinstance(value, Real) and not isinstance(value, np.timedelta64):
            ticks = float(value) * self.step
        elif self.clock in ("rows", "months"):
            raise ValueError(f"{name} must be a number of steps for this series, not {value!r}.")
        else:
            ticks = _microseconds(name, value)
        if not ticks >= 0:
            raise ValueError(f"{name} must not be negative, but is {value!r}.")
        return ticks

    def month_starts(self, months: Array) -> tuple[pd.DatetimeIndex, Array]:
        """Return the first instants of months counted from year 0, and their ticks."""
        starts = pd.DatetimeIndex(
            (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]")
        )
        zoned = starts.tz_localize(
            self.stamps.tz, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward"
        )
        ticks = {"months": months, "local": starts.asi8, "utc": zoned.asi8}[self.clock]
        return zoned, ticks


def month_numbers(stamps: pd.Index) -> Array:
    """Return the months of dates in local time, counted from year 0."""
    return 12 * stamps.year.to_numpy(np.int64) + stamps.month.to_numpy(np.int64) - 1


def _microseconds(name: str, value: Any) -> int:
    try:
        return int(pd.Timedelta(value) // pd.Timedelta(1, "us"))
    except ValueError as error:
        raise ValueError(
            f"{name} must be a duration such as '3D' or '6h', not {value!r}."
        ) from error


def _dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return an index as dates, or None if it holds plain numbers."""
    if isinstance(index, pd.DatetimeIndex):
        return index.as_unit("us")
    if isinstance(index, pd.PeriodIndex):
        return pd.DatetimeIndex(index.asfreq("s", "start").asi8.astype("datetime64[s]")).as_unit(
            "us"
        )
    if index.dtype.kind in "iuf":
        return None
    try:
        if index.inferred_type == "string":
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).as_unit("us")
        if getattr(index[0], "tzinfo", None) is not None:
            return pd.DatetimeIndex(index).as_unit("us")
        return pd.DatetimeIndex(np.array(index, dtype="datetime64[us]"))
    except (ValueError, TypeError) as error:
        wrong = pd.to_datetime(
            index.astype(str), format="ISO8601", errors="coerce", utc=True
        ).isna()
        raise ValueError(
            f"The index does not hold unambiguous dates (see {index[wrong.argmax()]!r}). "
            "Convert it with pandas.to_datetime and a format, or pass the values alone."
        ) from error


def _usual_step(ticks: Array, otherwise: int) -> int:
    steps, counts = np.unique(np.diff(ticks), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else otherwise


def read_timeline(series: Any, step: Any, minima: bool, *, use_dates: bool = True) -> Timeline:
    """Sort a series in time; of values with one time stamp, keep the most extreme.

    A series without dates keeps its order, one step a row. Sorted integer labels
    are taken as step numbers, so that rows dropped earlier still count as gaps.
    """
    values, index = read_values(series)
    values, rows = -values if minima else values, np.arange(len(values))
    dates = None if index is None or not use_dates else _dates(index)
    if dates is None:
        labels = pd.RangeIndex(len(values)) if index is None else index
        counted = labels.dtype.kind in "iu" and labels.is_monotonic_increasing and labels.is_unique
        ticks = labels.to_numpy(np.int64) if counted else rows
        return Timeline(values, labels, rows, ticks, _usual_step(ticks, 1), "rows")
    if dates.hasnans:
        raise ValueError(f"The series has no date in {name_rows(None, dates.isna())}.")
    order = np.lexsort((-values, dates.asi8))
    again = np.append(False, np.diff(dates.asi8[order]) == 0)
    if again.any():
        warn(
            f"Duplicate time stamps: {listing(dates[order[again]].unique())}. Only the most "
            "extreme value of each is kept.",
            DataWarning,
        )
    order = order[~again]
    dates, ticks, clock = dates[order], dates.asi8[order], "utc"
    usual = _usual_step(ticks, _DAY) if step is None else _microseconds("step", step)
    if usual <= 0:
        raise ValueError(f"step must be a positive duration, not {step!r}.")
    if usual >= 28 * _DAY and (np.diff(month_numbers(dates)) > 0).all():
        ticks, usual, clock = month_numbers(dates), round(12 * usual / _YEAR), "months"
    elif usual >= _DAY * 23 / 24:
        local = dates.tz_localize(None).asi8
        # Days that are fixed in UTC are already equal.
        if dates.tz is None or np.ptp(local % _DAY) <= np.ptp(ticks % _DAY):
            ticks, clock = local, "local"
    return Timeline(values[order], dates, order, ticks, usual, clock)

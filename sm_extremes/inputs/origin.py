"""What is known of the raw series behind a response, and how that travels in ``attrs``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.kinds import is_lazy

# Dates without attributes show short blocks only if they are regular, since annual peaks have
# dates too. At least so many must be there, and most must be a step apart.
FEWEST_DATES, EVEN_SHARE = 6, 0.6
# Months differ in length by up to 11%.
EVEN_STEP = 0.12
# In a pooled table this share of the dates come equally often; those of annual peaks do not.
SAME_REPEATS = 0.8
_OTHER_TAIL: dict[str | None, str] = {"upper": "lower", "lower": "upper"}


@dataclass(frozen=True)
class Origin:
    """The facts about a response that its values do not show. None stands for unknown.

    Attributes
    ----------
    variable, units : str
        The response in words, as in "rain", and its units.
    tail : {"upper", "lower"}
        The end of the raw series from which the values were taken.
    extremes : {"blocks", "clusters"}
        Whether they are from ``block_maxima`` or from ``decluster``.
    rows_per_year : float
        How many of the rows fall in a usual year.
    uneven_rate : bool
        Whether the raw series shows that the model's covariates change the rate of clusters.
    """

    variable: str | None = None
    units: str | None = None
    tail: str | None = None
    extremes: str | None = None
    rows_per_year: float | None = None
    uneven_rate: bool = False

    def transformed(self, name: str, code: str, *, rising: bool) -> Origin:
        """Return the origin of a formula's response, ``code``, which is a function of ``name``."""
        variable = None
        if self.variable is not None:
            variable = re.sub(rf"\b{re.escape(name)}\b", lambda _: str(self.variable), code)
        tail = self.tail if rising else _OTHER_TAIL.get(self.tail)
        return replace(self, variable=variable, units=None, tail=tail)

    def wrong_tail(self, minima: bool) -> str | None:
        """Return the warning for a model of the other tail."""
        if self.tail in (None, "lower" if minima else "upper"):
            return None
        taken, fitted = ("largest", "lower") if minima else ("smallest", "upper")
        return (
            f"These are the {taken} values of a series, but the model is for the {fitted} tail. "
            f"Pass minima={not minima}, or if this is meant, delete the data's attrs['tail']."
        )


def describe_variable(attrs: Mapping[Any, Any], name: Any) -> dict[str, str]:
    """Return the attributes that name a raw series and its units."""
    variable = attrs.get("variable") or attrs.get("long_name") or name
    units = {"units": str(attrs["units"])} if "units" in attrs else {}
    return {"variable": "the series" if variable is None else str(variable), **units}


def describe_extremes(extremes: str, minima: bool, values: Any) -> dict[str, Any]:
    """Return the attributes of values that were drawn from a raw series.

    Attributes outlive arithmetic. The range lets a reader tell that they no longer hold.
    """
    attrs: dict[str, Any] = {"extremes": extremes, "tail": "lower" if minima else "upper"}
    if not is_lazy(values):
        attrs["value_range"] = value_range(values)
    return attrs


def value_range(values: Any) -> list[float]:
    """Return the least and the greatest of some values, or NaN if there are none."""
    return [float(end.reduce(values, axis=None, initial=np.nan)) for end in (np.fmin, np.fmax)]


def read_origin(
    attrs: Mapping[Any, Any], name: str, values: Any, grid: DataAxes, given: Mapping[str, Any]
) -> Origin:
    """Return the origin of the response ``name``, from its ``attrs``."""
    extremes, dates = attrs.get("extremes"), grid.row_dates()
    if extremes not in ("blocks", "clusters"):
        words = attrs.get("long_name")
        variable = None if words is None else str(words).split(",")[0]
        return Origin(variable, attrs.get("units"), rows_per_year=_regular_rows_per_year(dates))
    per_year = _blocks_per_year(attrs, dates, grid.n_rows, given.get("blocks_per_year"))
    origin = Origin(extremes=extremes, rows_per_year=per_year)
    is_own, inside, negated = re.fullmatch(r"r\d+|y1?|peak", name) is not None, True, False
    if "value_range" in attrs and not is_lazy(values):
        (low, high), (least, most) = value_range(values), attrs["value_range"]
        inside = least <= low and high <= most
        negated = not inside and (high < 0 < most or low > 0 > least or least <= -high <= most)
    if inside and is_own:
        origin = replace(origin, variable=attrs.get("variable"), units=attrs.get("units"))
    if inside or is_own:
        origin = replace(origin, tail=attrs.get("tail") if not negated else None)
    return origin


def _blocks_per_year(
    attrs: Mapping[Any, Any], dates: Any, n_rows: int, stated: Any
) -> float | None:
    """Return the blocks in a year among those rows of ``block_maxima`` that are left."""
    made = attrs.get("blocks_per_year")
    if made is None or made <= 1:
        return made
    if dates is not None:
        return _usual_count(dates.dropna().unique().year)
    if n_rows == attrs.get("n_blocks"):
        return made
    # Only the user knows which rows were kept, so their word holds, as does one row for each year.
    is_stated = stated is not None and np.any(stated != 1)
    return None if is_stated or n_rows == attrs.get("n_years") else made


def _usual_count(years: Any) -> float:
    counts = np.sort(np.unique(years, return_counts=True)[1])
    return float(counts[len(counts) // 2])


def _regular_rows_per_year(dates: pd.Index | None) -> float | None:
    """Return how many evenly spaced dates a year has, if there clearly are several."""
    if dates is None:
        return None
    dates = dates[~pd.isna(dates)]
    ticks, first, repeats = np.unique(dates.asi8, return_index=True, return_counts=True)
    if len(ticks) < FEWEST_DATES:
        return None
    gaps = np.diff(ticks)
    step = np.quantile(gaps, 0.5, method="lower")
    even = (np.abs(gaps - step) < EVEN_STEP * step).mean() > EVEN_SHARE
    if not even or np.bincount(repeats).max() < SAME_REPEATS * len(repeats):
        return None
    count = _usual_count(dates[first].year)
    return count if count > 1 else None

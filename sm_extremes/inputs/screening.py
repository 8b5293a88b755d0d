"""Read the values of a raw series, and warn of likely missing-value codes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.columns import as_numbers, refuse_infinite
from sm_extremes.inputs.containers import unwrap

# Runs of nines, the ends of integer types, and the fill values of NetCDF and CMIP.
_CODE = re.compile(r"-?(9+\.?9*|8888|7777|3276[78]|65535|9\.96921e\+36|1e\+[23]0)")
_ENDS = 4  # how many distinct values at each end may be codes


def read_values(series: Any) -> tuple[Array, pd.Index | None]:
    """Return a series' values, with NaN for gaps, and its index if it has one."""
    series = unwrap(series)
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    elif hasattr(series, "to_series") and hasattr(series, "dims") and series.ndim == 1:
        series = series.to_series()
    if np.ndim(series) != 1:
        raise ValueError(f"The series must be one column, but its shape is {np.shape(series)}.")
    index = series.index if isinstance(series, pd.Series) else None
    name = "The series" if getattr(series, "name", None) is None else repr(series.name)
    values = as_numbers(series, name)
    refuse_infinite(values, name, index)
    if np.isnan(values).all():
        raise ValueError(f"{name} has no values.")
    for code in _suspects(values[~np.isnan(values)]):
        rows = name_rows(index, values == code)
        warn(
            f"{name} holds {code:g}, far from its other values ({rows}). "
            "If that is a code for a missing value, replace it with NaN.",
            DataWarning,
        )
    return values, index


def _suspects(values: Array) -> Array:
    """Return the extreme values that look like codes, or repeat far from the rest."""
    distinct, counts = np.unique(values, return_counts=True)
    place = np.minimum(np.arange(len(distinct)), np.arange(len(distinct))[::-1])
    coded = np.zeros(len(distinct), bool)
    coded[place < _ENDS] = [bool(_CODE.fullmatch(f"{v:.6g}")) for v in distinct[place < _ENDS]]
    repeated = (place == 0) & (counts > 1) & (distinct != 0)
    rest = distinct[~coded & ~repeated]
    if len(rest) < 2:
        return distinct[coded & (np.abs(distinct) > 98)]
    spread, gap = rest[-1] - rest[0], np.maximum(distinct - rest[-1], rest[0] - distinct)
    wrong_sign = (distinct < 0) & (rest[0] >= 0)
    far = gap > np.where(coded & (counts > 1), 0.5, 1.0) * spread
    return distinct[(coded & wrong_sign) | (far & (coded | (len(rest) > 4)))]

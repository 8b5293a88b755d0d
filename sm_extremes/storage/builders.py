"""Rebuild pandas and xarray objects from the plain data that ``portable`` made of them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._optional import require


def _index(levels: list[Any], names: list[Any], multiple: bool) -> pd.Index:
    if multiple:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], name=names[0], tupleize_cols=False)


def _frame(columns: list[Any], index: pd.Index, names: pd.Index, attrs: Any = ()) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    frame.attrs = dict(attrs)
    return frame.set_axis(index).set_axis(names, axis=1)


def _nullable(values: np.ndarray, absent: np.ndarray) -> Any:
    array = pd.array(values)
    array[absent] = pd.NA
    return array


def _dataset(variables: Any, coordinates: Any, stacked: Any, attrs: Any) -> Any:
    return require("xarray", "xarray").Dataset(variables, coordinates, attrs).set_index(stacked)


def _data_array(variable: Any, coordinates: Any, stacked: Any, name: Any) -> Any:
    dims, values, attrs = variable
    array = require("xarray", "xarray").DataArray(values, coordinates, dims, name, attrs)
    return array.set_index(stacked)


# Saved files name these kinds, so each keeps its meaning.
BUILDERS: dict[str, Any] = {
    "missing": lambda timed: pd.NaT if timed else pd.NA,
    "scalar": lambda array: pd.array(array)[0],
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": _index,
    "categories": pd.Categorical.from_codes,
    "zoned": lambda values, zone: pd.DatetimeIndex(values, tz="UTC").tz_convert(zone).array,
    "periods": lambda values, freq: pd.arrays.PeriodArray(values, pd.PeriodDtype(freq)),
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "nullable": _nullable,
    "dataset": _dataset,
    "array": _data_array,
}

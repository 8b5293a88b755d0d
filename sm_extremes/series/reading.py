"""Read the values of a raw series, and warn of likely missing-value codes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.checks.missing_codes import ADVICE, find_codes
from sm_extremes.inputs.containers.arrays import attrs_of
from sm_extremes.inputs.containers.cf_conventions import (
    numerical_variables,
    time_index,
    without_bounds,
)
from sm_extremes.inputs.containers.columns import as_numbers, refuse_infinite
from sm_extremes.inputs.containers.kinds import (
    column_of,
    is_dataset,
    is_model_calendar,
    is_xarray,
    unwrap,
)
from sm_extremes.inputs.containers.labels import is_default
from sm_extremes.inputs.origin import describe_variable

_OF_DATES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")


class RawSeries(NamedTuple):
    """Values, which may be the caller's own array, with NaN for gaps; and what is with them."""

    values: Array
    index: pd.Index
    name: Any
    others: pd.DataFrame | None
    attrs: dict[str, Any]


def indexed_by_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its dates as the index, if they are a column."""
    if is_default(table.index) or table.index.dtype.kind in "iu":
        timed = [
            name
            for name, each in table.items()
            if pd.api.types.infer_dtype(each) in _OF_DATES or is_model_calendar(each)
        ]
        if len(timed) == 1:
            table = table.set_index(timed[0])
    return table


def _from_table(table: pd.DataFrame, column: Any) -> tuple[pd.Series, pd.DataFrame]:
    """Return the values and the other columns."""
    table = indexed_by_dates(table)
    if column is None and table.shape[1] != 1:
        raise ValueError(
            f"The series must be one column, but the table has {list(table.columns)}. Select "
            "one, or name it with column=."
        )
    column = table.columns[0] if column is None else column
    return column_of(table, column, "column="), table.drop(columns=column)


def _from_xarray(data: Any, column: Any) -> tuple[Any, Any]:
    """Return data of one dimension in pandas, with the attributes of their values."""
    bare = (without_bounds(data) if is_dataset(data) else data).reset_coords(drop=True)
    if len(bare.sizes) != 1:
        return data, None
    if is_dataset(bare):
        names = numerical_variables(bare)
        column = names[0] if column is None and len(names) == 1 else column
        found, attrs = bare.to_dataframe(), bare[column].attrs if column in names else {}
    else:
        found, attrs = bare.to_series(), bare.attrs
    found = found.set_axis(time_index(data, *bare.sizes))
    found.attrs = dict(attrs)
    return found, column


def read_values(series: Any, column: Any = None) -> RawSeries:
    """Read a series, or one ``column`` of a table."""
    series, others = unwrap(series), None
    if is_xarray(series):
        series, column = _from_xarray(series, column)
    if isinstance(series, pd.DataFrame):
        series, others = _from_table(series, column)
    elif column is not None:
        raise ValueError("column= is for a table.")
    if is_xarray(series) or np.ndim(series) != 1:
        shape = dict(series.sizes) if is_xarray(series) else np.shape(series)
        raise ValueError(
            f"The series must be one column, but its shape is {shape}. For a grid, block_maxima "
            "and decluster take a DataArray and dim=."
        )
    index = series.index if isinstance(series, pd.Series) else pd.RangeIndex(len(series))
    label = getattr(series, "name", None)
    name = "The series" if label is None else repr(label)
    ready = type(series) in (pd.Series, np.ndarray) and series.dtype == np.float64
    values = np.asarray(series) if ready else as_numbers(series, name)
    refuse_infinite(values, name, index)
    if not len(values) or (np.isnan(values[0]) and np.isnan(values).all()):
        raise ValueError(f"{name} has no values.")
    for code in find_codes(values[None]).get(0, ()):
        rows = name_rows(index, values == code)
        warn(f"{name} holds {code:g}, far from its other values ({rows}). {ADVICE}", DataWarning)
    return RawSeries(values, index, label, others, describe_variable(attrs_of(series), label))

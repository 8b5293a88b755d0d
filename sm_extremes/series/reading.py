"""Read the values of a raw series, and warn of likely missing-value codes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows, quoted, refuse_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.checks.missing_codes import ADVICE, find_codes
from sm_extremes.inputs.containers.arrays import attrs_of
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.cf_conventions import (
    numerical_variables,
    time_index,
    without_bounds,
)
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import (
    as_series,
    column_of,
    dimensions,
    is_dataset,
    is_xarray,
    unwrap,
)
from sm_extremes.inputs.containers.labels import Axis
from sm_extremes.inputs.origin import describe_variable
from sm_extremes.series.time.dates import holds_dates, is_blank, read_dates, spells_dates


class RawSeries(NamedTuple):
    """Values, which may be the caller's own array, with NaN for gaps; and what is with them.

    ``row_labels`` is the caller's own index, which differs from ``index`` if the dates were in
    a column.
    """

    values: Array
    index: pd.Index
    name: Any
    others: pd.DataFrame | None
    attrs: dict[str, Any]
    row_labels: pd.Index

    def matched(self, argument: Any, name: str) -> Any:
        """Return an argument that can be laid on ``index``, though it may have ``row_labels``."""
        if self.row_labels.equals(self.index):
            return argument
        return in_order_of_rows(argument, name, self.row_labels, self.index)

    def laid(self, argument: Any, name: str, *, is_coordinate: bool = False) -> Array:
        """Return an argument as one number, or as a number for each value."""
        axis = Axis(len(self.index), self.index, self.index.name, is_coordinate, of_rows=True)
        placed = DataAxes([axis], "array").place(self.matched(argument, name), name, "row")
        return as_numbers(placed, name)


def in_order_of_rows(argument: Any, name: str, row_labels: pd.Index, dates: pd.Index) -> Any:
    """Match a labelled vector to a table's rows or to their dates, and drop its labels."""
    argument = unwrap(argument)
    if np.ndim(argument) != 1 or (own := dimensions(argument, (len(argument),))[0]).labels is None:
        return argument
    names_rows = own.labels.dtype.kind in "iu" or own.labels.nlevels > 1
    index = row_labels if names_rows or own.labels.equals(row_labels) else dates
    order = Axis(len(index), index, of_rows=True).order(own, name)
    values = as_series(argument).array
    return values if order is None else values[order]


def indexed_by_dates(
    table: pd.DataFrame, column: Any = None, *, needs_dates: bool = True
) -> pd.DataFrame:
    """Return a table with its dates as the index, if they are in a column beside the values."""
    index = table.index
    if table.shape[1] < 2 or index.nlevels > 1 or holds_dates(index) or spells_dates(index):
        return table
    others = {name: pd.Index(each) for name, each in table.items() if name != column}
    typed = [name for name, each in others.items() if holds_dates(each)]
    if len(typed) == 1:
        return table.set_index(typed)
    if column is not None and not needs_dates:
        return table
    candidates = typed or [name for name, each in others.items() if spells_dates(each)]
    if len(candidates) > 1:
        raise ValueError(
            f"The time could be in any of the columns {listing([*map(repr, candidates)])}. Make "
            "one the index, with set_index, or join a date and a time with pandas.to_datetime."
        )
    if not candidates:
        return table
    return table.drop(columns=candidates).set_axis(_parsed(others[candidates[0]]))


def _parsed(labels: pd.Index) -> pd.Index:
    """Read a whole column at once, so that any station can settle the order of day and month."""
    codes, distinct = labels.where(~is_blank(labels)).factorize()
    dates = read_dates(distinct.rename(labels.name))
    if dates is None:
        raise ValueError(f"{labels.name!r} seems to hold dates, but not all its numbers are dates.")
    # No one time zone holds offsets from UTC that differ, so those stay as text.
    if dates.wall is not None:
        return labels
    return dates.stamps.take(codes, fill_value=pd.NaT).rename(labels.name)


def values_column(table: pd.DataFrame, column: Any) -> Any:
    """Return the name of the column of values, which may be left out if there is only one."""
    if column is None and table.shape[1] != 1:
        raise ValueError(
            f"The series must be one column, but the table has {list(table.columns)}. Select "
            "one, or name it with column=."
        )
    return table.columns[0] if column is None else column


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


def read_values(series: Any, column: Any = None, *, needs_dates: bool = True) -> RawSeries:
    """Read a series, or one ``column`` of a table."""
    series = unwrap(series)
    others = row_labels = None
    if is_xarray(series):
        series, column = _from_xarray(series, column)
    if isinstance(series, pd.DataFrame):
        row_labels = series.index
        table = indexed_by_dates(series, column, needs_dates=needs_dates)
        column = values_column(table, column)
        series = column_of(table, column, "column=")
        others = table.drop(columns=column)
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
    name = "The series" if label is None else quoted(label)
    ready = type(series) in (pd.Series, np.ndarray) and series.dtype == np.float64
    values = np.asarray(series) if ready else as_numbers(series, name)
    refuse_rows(index, np.isinf(values), f"{name} is infinite")
    if not len(values) or (np.isnan(values[0]) and np.isnan(values).all()):
        raise ValueError(f"{name} has no values.")
    for code in find_codes(values[None]).get(0, ()):
        rows = name_rows(index, values == code)
        warn(f"{name} holds {code:g}, far from its other values ({rows}). {ADVICE}", DataWarning)
    attrs = describe_variable(attrs_of(series), label)
    row_labels = index if row_labels is None else row_labels
    return RawSeries(values, index, label, others, attrs, row_labels)

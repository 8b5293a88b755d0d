"""The grid and the response of data that come as arrays, for one series or many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from sm_extremes._validation import listing, quoted
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.cf_conventions import (
    grid_mapping,
    numerical_variables,
    self_contained,
    with_descriptions_as_coordinates,
)
from sm_extremes.inputs.containers.columns import as_array, as_numbers
from sm_extremes.inputs.containers.kinds import (
    as_frame,
    dimensions,
    is_clusters,
    is_dataset,
    is_lazy,
    is_pandas,
    is_xarray,
    unwrap,
)
from sm_extremes.inputs.containers.labels import Axis

_ORDER_DIMS = ("r", "rank", "order")


class ArrayResponse(NamedTuple):
    """A grid, and the response's columns laid on it, with their names and attributes."""

    grid: DataAxes
    response: list[Any]
    names: list[str]
    attrs: Mapping[Any, Any]


def _names(name: Any, count: int) -> list[str]:
    if count > 1:
        return [f"y{j + 1}" for j in range(count)]
    return ["y" if name is None else str(name)]


def attrs_of(data: Any) -> Mapping[Any, Any]:
    """Return the attributes of a response; for a Dataset, those of its first variable."""
    if is_dataset(data):
        return next((data[name].attrs for name in numerical_variables(data)), {})
    return data.attrs if is_pandas(data) or is_xarray(data) else {}


def one_series(endog: Any, wide: bool, others: list[Any]) -> ArrayResponse:
    """Read the response of a single fit; ``wide`` allows a column for each order statistic.

    Results are labelled if it or any of the other inputs is a table or a Series.
    """
    endog = unwrap(endog)
    attrs = attrs_of(endog)
    if is_dataset(endog):
        endog = as_frame(endog)[numerical_variables(endog)]
    is_table = isinstance(endog, pd.DataFrame)
    if is_table and endog.shape[1] > 1 and not wide:
        raise ValueError(
            f"The response must have one column, but the table has {listing([*map(repr, endog)])}. "
            "Select one, or use from_formula."
        )
    if is_clusters(endog):
        raise ValueError(f"To fit {type(endog).__name__}, give the model's class to its model().")
    name = None if is_table else getattr(endog, "name", None)
    values = as_numbers(endog, "endog" if name is None else quoted(name))
    dims = dimensions(endog, values.shape)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or (values.shape[1] != 1 and not wide) or not values.shape[1]:
        wanted = "one column for each order statistic" if wide else "one column"
        raise ValueError(f"The response must have {wanted}, but its shape is {values.shape}.")
    labelled = any(is_pandas(unwrap(value)) for value in (endog, *others) if value is not None)
    grid = DataAxes([Axis(*dims[0], of_rows=True)], "pandas" if labelled else "array")
    names = [*map(str, endog.columns)] if is_table else _names(name, values.shape[1])
    return ArrayResponse(grid, list(values.T), names, attrs)


def many_series(data: Any, axis: int, dim: Any, wide: bool) -> ArrayResponse:
    """Read the response of ``fit_many``."""
    data = unwrap(data)
    if is_xarray(data):
        return _from_xarray(data, dim, wide)
    if dim is not None:
        raise ValueError("dim= is for xarray input; use axis= for an array.")
    if is_pandas(data):
        if axis not in (-1, 0):
            raise ValueError("The series of a DataFrame are its columns; transpose it instead.")
        return _from_columns(pd.DataFrame(data), wide)
    if is_lazy(data):
        raise ValueError("Wrap a Dask array in an xarray.DataArray, so that it stays lazy.")
    values = as_array(data, "data")
    if values.ndim < 1 + wide:
        raise ValueError(f"data must have at least {1 + wide} axes, not shape {values.shape}.")
    if not -values.ndim <= axis < values.ndim:
        raise ValueError(f"axis is {axis}, but the data have {values.ndim} axes.")
    along = min(axis % values.ndim, values.ndim - 1 - wide)
    layout = [Axis(n, of_rows=j == along) for j, n in enumerate(values.shape[: values.ndim - wide])]
    return _laid(DataAxes(layout, "array"), values, wide, None, {})


def _laid(
    grid: DataAxes, values: Any, wide: bool, name: Any, attrs: Mapping[Any, Any]
) -> ArrayResponse:
    """Lay values that have the grid's layout, and then any order statistics."""
    if not grid.n_rows:
        raise ValueError("The series have no rows.")
    columns = [values[..., j] for j in range(values.shape[-1])] if wide else [values]
    response = [grid.arrange(column, [*grid.layout]) for column in columns]
    return ArrayResponse(grid, response, _names(name, len(columns)), attrs)


def _from_columns(data: pd.DataFrame, wide: bool) -> ArrayResponse:
    keys = data.columns
    if wide:
        if keys.nlevels != 2:
            raise ValueError("RLargest needs two column levels: series, then order statistic.")
        keys = data.columns.unique(0)
        data = data.reindex(columns=pd.MultiIndex.from_product([keys, data.columns.unique(1)]))
    values = as_numbers(data, "data")
    layout = [Axis(len(data), data.index, data.index.name, of_rows=True)]
    layout.append(Axis(len(keys), keys, keys.name, of_rows=False))
    values = values.reshape(len(data), len(keys), -1) if wide else values
    return _laid(DataAxes(layout, "pandas"), values, wide, None, data.attrs)


def row_dims(dim: Any, dims: Any) -> list[Any]:
    """Return the dimensions that ``dim`` names."""
    if dim is None:
        raise ValueError(f"xarray input needs dim=, one of {tuple(dims)}.")
    named = list(dim) if isinstance(dim, list | tuple) else [dim]
    if not named or not set(named) <= set(dims) or len(set(named)) < len(named):
        raise ValueError(
            f"dim must name the dimensions along which a series runs, among {tuple(dims)}, "
            f"not {dim!r}."
        )
    return named


def xarray_axes(data: Any, dims: list[Any], rows: list[Any]) -> tuple[list[Axis], dict[Any, Any]]:
    """Return the axes of some dimensions, and the coordinates of the series.

    Pooled dimensions come in the order of ``rows``.
    """
    pooled = iter(rows)
    dims = [next(pooled) if name in rows else name for name in dims]
    axes = [Axis(data.sizes[d], data.indexes.get(d), d, True, of_rows=d in rows) for d in dims]
    of_series = set(dims) - set(rows)
    others = [name for name, values in data.coords.items() if set(values.dims) - of_series]
    return axes, self_contained(data.coords.to_dataset().drop_vars(set(others))).coords


def _response_of(data: Any, wide: bool) -> Any:
    """Return the one variable of a Dataset, or the values from block_maxima or decluster."""
    names = numerical_variables(data)
    ranks = [name for j in range(len(data)) if (name := f"r{j + 1}") in data]
    if ranks and "coverage" in data:
        if wide:
            return data[ranks].to_dataarray("r", "y").assign_attrs(data["r1"].attrs)
        return data["r1"]
    if "peak" in data:
        return data["peak"]
    if len(names) != 1:
        raise ValueError(f"Give formula=, or choose one variable of the Dataset: {names}.")
    return data[names[0]]


def _from_xarray(data: Any, dim: Any, wide: bool) -> ArrayResponse:
    if is_dataset(data):
        data = _response_of(with_descriptions_as_coordinates(data), wide)
    rows, order = row_dims(dim, data.dims), []
    if wide:
        others = [name for name in data.dims if name not in rows]
        order = [name for name in others if name in _ORDER_DIMS and rows[-1] not in _ORDER_DIMS][:1]
        order = order or ([rows.pop()] if len(rows) > 1 else others[-1:])
        if not order:
            raise ValueError(f"dim must name the blocks and the order statistics in {data.dims}.")
    axes, coordinates = xarray_axes(data, [d for d in data.dims if d not in order], rows)
    values = as_array(data.transpose(*(axis.name for axis in axes), *order), "data")
    grid = DataAxes(axes, "xarray", coordinates, grid_mapping(data))
    return _laid(grid, values, wide, data.name, data.attrs)

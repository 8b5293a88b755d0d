"""Recognise containers without importing their packages, and take them apart."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import MOST_VALUES, listing, quoted, within_limit
from sm_extremes.inputs.containers.cf_conventions import decoded, without_bounds


class Dimension(NamedTuple):
    """One axis of an input."""

    size: int
    labels: pd.Index | None = None
    name: Hashable = None
    # An xarray coordinate is labels even if it counts from 0, unlike pandas' default index.
    is_coordinate: bool = False


def package_of(value: Any) -> str:
    """Return the top-level package that defines a value's class."""
    return type(value).__module__.partition(".")[0]


def is_pandas(value: Any) -> bool:
    """Return whether the value is a Series or a DataFrame."""
    return isinstance(value, pd.Series | pd.DataFrame)


def is_xarray(value: Any) -> bool:
    """Return whether the value is a DataArray or a Dataset."""
    return package_of(value) == "xarray" and not isinstance(value, pd.Index)


def is_dataset(value: Any) -> bool:
    """Return whether the value is an xarray Dataset."""
    return is_xarray(value) and hasattr(type(value), "data_vars")


def is_clusters(value: Any) -> bool:
    """Return whether the value is the result of ``decluster``, which has its own ``model``."""
    return hasattr(type(value), "model") and hasattr(value, "peaks")


def is_lazy(array: Any) -> bool:
    """Return whether the value is a Dask array."""
    return package_of(array) == "dask" and hasattr(type(array), "rechunk")


def is_model_calendar(dates: pd.Index | pd.Series) -> bool:
    """Return whether an index or a column holds cftime dates."""
    return dates.dtype == object and len(dates) > 0 and hasattr(dates.array[0], "calendar")


def are_dates(labels: Any) -> bool:
    """Return whether labels are an index of dates, on any calendar."""
    is_cftime = type(labels).__name__ == "CFTimeIndex"
    return is_cftime or isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)


def years_of(dates: Any) -> Array | None:
    """Return the calendar years of an index or a column, or None if it does not hold dates."""
    dates = pd.Index(dates)
    if are_dates(dates):
        return np.asarray(dates.year)
    if is_model_calendar(dates):
        return np.array([date.year for date in dates])
    return None


def whole_series(arrays: list[Any]) -> list[Any]:
    """Return arrays in which no Dask chunk ends within the last axis.

    Chunks that held part of the time of many cells come to hold all of it for fewer.
    """
    first = max(filter(is_lazy, arrays), key=lambda array: array.size)
    largest = max(math.prod(first.chunksize) * first.itemsize, 2**25)
    if math.prod(first.chunksize[:-1]) * first.shape[-1] * first.itemsize > largest:
        first = first.rechunk((*["auto"] * (first.ndim - 1), -1), block_size_limit=largest)

    def like_first(array: Any) -> Any:
        pairs = zip(array.shape[:-1], first.chunks, strict=False)
        sizes = [chunks if size == sum(chunks) else "auto" for size, chunks in pairs]
        return array.rechunk((*sizes, -1))

    return [like_first(array) if is_lazy(array) else array for array in arrays]


def evenly_chunked(array: Any) -> Any:
    """Return an array whose Dask chunks, if it has any, are of one size, as Zarr needs."""
    return array.rechunk(array.chunksize) if is_lazy(array) else array


def unwrap(value: Any) -> Any:
    """Return any table as a DataFrame or a decoded Dataset, and anything else as it is."""
    package, kind = package_of(value), type(value)
    if package == "polars" and hasattr(kind, "columns"):
        table = value.collect() if hasattr(value, "collect") else value
        return pd.DataFrame({column.name: as_series(column) for column in table})
    if package == "pyarrow" and hasattr(value, "column_names"):
        return value.to_pandas(date_as_object=False)
    if package in ("dask", "dask_expr") and hasattr(kind, "map_partitions"):
        return value.compute()
    if package == "xarray" and hasattr(kind, "children"):
        if not value.has_data:
            children = list(value.children)
            raise ValueError(f"This node of a DataTree has no variables. Select one of {children}.")
        return decoded(value.to_dataset())
    return decoded(value) if package == "xarray" and hasattr(kind, "coords") else value


def as_series(vector: Any) -> pd.Series:
    """Return a vector of any package as a Series."""
    column = pd.Series(vector.to_pandas() if hasattr(vector, "to_pandas") else vector)
    # Polars lists categories as it meets them, so their order means nothing, unlike an Enum's.
    if package_of(vector) == "polars" and type(vector.dtype).__name__ == "Categorical":
        return column.cat.reorder_categories(sorted(column.cat.categories))
    return column


def as_frame(data: Any) -> pd.DataFrame:
    """Return the data of a formula as a DataFrame."""
    data = unwrap(data)
    if isinstance(data, pd.DataFrame):
        return data
    if is_dataset(data):
        data = without_bounds(data)
        if len(data.sizes) > 1:
            raise ValueError(
                f"The Dataset has the dimensions {list(data.sizes)}. Select one series, pool "
                "them with .to_dataframe(), or use fit_many."
            )
        return data.to_dataframe()
    if isinstance(data, Mapping):
        columns = {name: unwrap(column) for name, column in data.items()}
        for name, column in columns.items():
            if package_of(column) == "polars" or (is_xarray(column) and column.indexes):
                columns[name] = as_series(column)
        return pd.DataFrame(columns)
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    raise TypeError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}.")


def column_of(data: pd.DataFrame, name: Any, purpose: str) -> pd.Series:
    """Return a column of a table, or else the level of its index of that name."""
    if name in data.columns:
        column = data[name]
        if isinstance(column, pd.DataFrame):
            raise ValueError(f"The data have more than one column named {name!r}.")
        return column
    if name is not None and name in data.index.names:
        return pd.Series(data.index.get_level_values(name), data.index)
    names = listing([repr(column) for column in data.columns], 12)
    raise ValueError(f"{purpose} names {quoted(name)}, but the data's columns are {names}.")


def dimensions(value: Any, shape: tuple[int, ...]) -> list[Dimension]:
    """Return the axes of an input whose values have this shape."""
    if is_pandas(value):
        return [Dimension(len(index), index, index.name) for index in value.axes]
    if is_xarray(value):
        return [Dimension(value.sizes[d], value.indexes.get(d), d, True) for d in value.dims]
    return [Dimension(size) for size in shape]


def as_table(covariates: Any, argument: str) -> pd.DataFrame | None:
    """Return new covariates as a DataFrame of their own; scalars are repeated."""
    if covariates is None:
        return None
    covariates = unwrap(covariates)
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_dict()
    if isinstance(covariates, pd.DataFrame):
        table = covariates.copy()
    elif is_dataset(covariates) and covariates.sizes:
        table = as_frame(covariates)
    elif isinstance(covariates, Mapping):
        for name, value in covariates.items():
            what = f"The length of {name!r} in {argument}"
            within_limit(what, length_hint(value), MOST_VALUES // 10)
        lengths = {name: len(value) for name, value in covariates.items() if np.ndim(value)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {argument} differ in length: {lengths}.")
        _refuse_other_orders(covariates, argument)
        columns = {name: _without_labels(value) for name, value in covariates.items()}
        table = pd.DataFrame(columns, index=range(max(lengths.values(), default=1)))
    else:
        raise ValueError(f"{argument} must be a dict or a DataFrame, not {covariates!r}.")
    if not len(table):
        raise ValueError(f"{argument} has no rows.")
    return table


def _without_labels(value: Any) -> Any:
    return value.to_numpy()[()] if is_xarray(value) else getattr(value, "array", value)


def _refuse_other_orders(columns: Mapping[Any, Any], argument: str) -> None:
    """Refuse columns that hold the same labels in different orders."""
    axes = [(name, axis) for name, value in columns.items() for axis in dimensions(value, ())]
    indexes = [(name, axis.labels) for name, axis in axes if axis.labels is not None]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]) and set(index) == set(indexes[0][1]):
            raise ValueError(
                f"In {argument}, {indexes[0][0]!r} and {name!r} are not aligned: their labels "
                "are in different orders. Pass a DataFrame."
            )

"""Arrays, DataFrames and xarray objects as series on a grid, and back again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._columns import as_numbers, is_pandas
from sm_extremes._optional import require
from sm_extremes._validation import listing
from sm_extremes.batch.runner import Runner
from sm_extremes.inference.base import STATUS_NAMES


def status_names(codes: Array) -> Array:
    """Return the names of status codes that are stored as floats."""
    return STATUS_NAMES[codes.astype(int)]


class ArrayGrid:
    """Series along one axis of an array; any order statistics are on the last."""

    labelled = False
    lazy = False

    def __init__(self, data: Any, axis: int, wide: bool) -> None:
        values = data if isinstance(data, np.ndarray) else as_numbers(data, "data")
        if values.ndim < 1 + wide:
            raise ValueError(f"data must have at least {1 + wide} axes, not shape {values.shape}.")
        last = -1 - wide
        axis = last if wide and axis in (-1, values.ndim - 1) else axis
        self.values = np.moveaxis(values, axis, last)
        self.shape, self.n_rows = self.values.shape[:last], self.values.shape[last]
        self.n_columns = self.values.shape[-1] if wide else 1
        self.row_labels: pd.Index | None = None

    def per_series(self, option: Any, name: str) -> Any:
        """Return an option that has one value for each series."""
        values = as_numbers(option, name)
        if values.ndim == len(self.shape) + 1 and 1 in values.shape and values.size > 1:
            # A reduction with keepdims=True leaves the axis of the series in place.
            values = values.reshape(self.shape) if values.size == np.prod(self.shape) else values
        try:
            return np.broadcast_to(values, self.shape)
        except ValueError:
            raise ValueError(
                f"{name} must be a number or have one value for each series, shape "
                f"{self.shape}, but its shape is {values.shape}."
            ) from None

    def apply(
        self, runner: Runner, work: Callable[..., Array], shape: tuple[int, ...], *others: Any
    ) -> Any:
        """Return the work's result, of the given shape, for every series."""
        return runner.run(work, shape, self.values, *others)

    def label(self, values: Any, last: pd.Index | None, name: str) -> Any:
        """Label a result, whose last axis is ``last`` if that is given."""
        return values

    def name_status(self, codes: Any) -> Any:
        """Return the names of status codes."""
        return status_names(codes)


class FrameGrid(ArrayGrid):
    """The columns of a DataFrame; with order statistics, its first column level."""

    labelled = True

    def __init__(self, data: pd.DataFrame, wide: bool) -> None:
        values, self.columns = as_numbers(data, "data").T, data.columns
        if wide:
            if data.columns.nlevels != 2:
                raise ValueError("RLargest needs two column levels: series, then order statistic.")
            self.columns = data.columns.unique(0)
            whole = pd.MultiIndex.from_product([self.columns, data.columns.unique(1)])
            values = as_numbers(data.reindex(columns=whole), "data")
            values = values.reshape(len(data), len(self.columns), -1).swapaxes(0, 1)
        super().__init__(values, -1, wide)
        self.row_labels = data.index

    def per_series(self, option: Any, name: str) -> Any:
        """Return an option for each column, matched by label if it has labels."""
        option = pd.Series(option) if isinstance(option, dict) else option
        if is_pandas(option) and not option.index.equals(self.columns):
            absent = self.columns.difference(option.index)
            if len(absent):
                raise ValueError(f"{name} has no value for the columns {listing(absent)}.")
            option = option.reindex(self.columns)
        return super().per_series(option, name)

    def label(self, values: Any, last: pd.Index | None, name: str) -> Any:
        """Return a Series or a DataFrame with one row for each series."""
        if last is None:
            return pd.Series(values, self.columns, name=name)
        return pd.DataFrame(values, self.columns, last)


class XarrayGrid(ArrayGrid):
    """A DataArray, which stays lazy if it is backed by Dask."""

    labelled = True

    def __init__(self, data: Any, dim: Any, wide: bool) -> None:
        self.xarray = require("xarray", "xarray")
        if isinstance(data, self.xarray.Dataset):
            if len(data.data_vars) != 1:
                raise ValueError(f"Choose one variable of the Dataset: {list(data.data_vars)}.")
            (data,) = data.data_vars.values()
        if dim is None:
            raise ValueError(f"xarray input needs dim=, one of {data.dims}.")
        core = list(dim) if isinstance(dim, list | tuple) else [dim]
        if wide and len(core) == 1:
            others = [name for name in data.dims if name != dim]
            core += [name for name in others if name in ("r", "rank", "order")][:1] or others[-1:]
        if len(core) != 1 + wide or not set(core) <= set(data.dims):
            wanted = "the blocks and the order statistics" if wide else "the series"
            raise ValueError(
                f"dim must name the dimension of {wanted} in {data.dims}, not {dim!r}."
            )
        self.lazy = data.chunks is not None
        self.data, self.core = data.chunk(dict.fromkeys(core, -1)) if self.lazy else data, core
        self.dims = [name for name in data.dims if name not in core]
        self.shape, self.n_rows = tuple(data.sizes[d] for d in self.dims), data.sizes[core[0]]
        self.n_columns = data.sizes[core[1]] if wide else 1
        self.row_labels = data.indexes.get(core[0])

    def per_series(self, option: Any, name: str) -> Any:
        """Return an option as a DataArray on the grid."""
        if not isinstance(option, self.xarray.DataArray):
            if np.ndim(option) == 0:
                return self.xarray.DataArray(as_numbers(option, name))
            return self.xarray.DataArray(super().per_series(option, name), dims=self.dims)
        if not set(option.dims) <= set(self.dims):
            raise ValueError(f"{name} may vary only over {self.dims}, not {option.dims}.")
        return option.reset_coords(drop=True)

    def apply(
        self, runner: Runner, work: Callable[..., Array], shape: tuple[int, ...], *others: Any
    ) -> Any:
        """Return the work's result for every series, with the grid's coordinates."""
        dims = [f"_axis_{len(shape)}_{j}" for j in range(len(shape))]
        if self.lazy:
            # Dask's scheduler does the work of the pool and of the progress bar.
            runner = replace(runner, n_jobs=1, progress=False)
        return self.xarray.apply_ufunc(
            partial(runner.run, work, shape),
            self.data,
            *others,
            input_core_dims=[
                self.core,
                *([d for d in o.dims if d not in self.dims] for o in others),
            ],
            output_core_dims=[dims],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={
                "output_sizes": dict(zip(dims, shape, strict=True)),
                "allow_rechunk": True,
            },
            keep_attrs=False,
        ).assign_coords(
            {k: v for k, v in self.data.coords.items() if set(v.dims) <= set(self.dims)}
        )

    def label(self, values: Any, last: pd.Index | None, name: str) -> Any:
        """Name the last dimension and give it coordinates."""
        if last is not None:
            dim = last.name if last.name and last.name not in values.coords else "measure"
            levels = {level: (dim, last.get_level_values(level).to_numpy()) for level in last.names}
            values = values.rename({values.dims[-1]: dim}).assign_coords(levels)
        return values.rename(name)

    def name_status(self, codes: Any) -> Any:
        """Return the names of status codes, lazily if they are lazy."""
        return self.xarray.apply_ufunc(
            status_names, codes, dask="parallelized", output_dtypes=[STATUS_NAMES.dtype]
        )


def is_xarray(data: Any) -> bool:
    """Recognise xarray objects without importing xarray."""
    return type(data).__module__.partition(".")[0] == "xarray"


def as_grid(data: Any, axis: int, dim: Any, wide: bool) -> ArrayGrid:
    """Wrap any supported container."""
    if is_xarray(data):
        return XarrayGrid(data, dim, wide)
    if dim is not None:
        raise ValueError("dim= is for xarray input; use axis= for an array.")
    if is_pandas(data):
        if axis not in (-1, 0):
            raise ValueError("The series of a DataFrame are its columns; transpose it instead.")
        return FrameGrid(pd.DataFrame(data), wide)
    if hasattr(data, "dask"):
        raise ValueError("Wrap a Dask array in an xarray.DataArray, so that it stays lazy.")
    return ArrayGrid(data, axis, wide)

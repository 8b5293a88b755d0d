"""A grid of raw series, as the functions for one series need it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes._validation import listing
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.codes import ADVICE, find_codes, is_code
from sm_extremes.inputs.columns import as_array
from sm_extremes.inputs.containers import is_dataset, is_lazy, is_xarray
from sm_extremes.inputs.grid import Grid
from sm_extremes.inputs.sources import row_dims, xarray_axes


def as_rows(values: Array) -> Array:
    """Return values (..., time) as floats (cells, time)."""
    rows = values.reshape(-1, values.shape[-1])
    return rows if rows.dtype.kind == "f" else rows.astype(float)


class Cube:
    """A DataArray with its time last. ``others`` holds the rest of a Dataset."""

    def __init__(self, data: Any, dim: Any, column: Any = None) -> None:
        if not is_xarray(data):
            raise ValueError(f"dim= is for xarray input, not {type(data).__name__}.")
        self.others = None
        if is_dataset(data):
            names = list(data.data_vars)
            column = names[0] if column is None and len(names) == 1 else column
            if column not in names:
                raise ValueError(f"Choose one variable of the Dataset: {names}.")
            data, self.others = data[column], data.drop_vars(column)
        (self.dim, *more), self.name = row_dims(dim, data.dims), data.name
        if more:
            raise ValueError(f"dim must name the one dimension of time, not {dim!r}.")
        self.array = data = data.transpose(..., self.dim)
        self.values = as_array(data, "The grid")
        self.index = data.indexes.get(self.dim, pd.RangeIndex(data.sizes[self.dim]))
        axes, self.coordinates = xarray_axes(data, list(data.dims), [self.dim])
        self.grid = Grid(axes, "xarray", self.coordinates)
        if not is_lazy(self.values):
            self._screen()

    def _screen(self) -> None:
        ends = np.stack([end.reduce(self.values, axis=-1) for end in (np.fmin, np.fmax)], -1)
        if np.isinf(ends).any():
            raise ValueError(f"The grid is infinite in {np.isinf(ends).any(axis=-1).sum()} cells.")
        cells = np.flatnonzero(is_code(ends).any(axis=-1))[:100]
        if len(cells):
            some = self.values[np.unravel_index(cells, self.grid.shape) if self.grid.shape else ()]
            if codes := {f"{c:g}" for each in find_codes(as_rows(some)).values() for c in each}:
                message = f"The grid holds {listing(sorted(codes))}, far from its other values."
                warn(f"{message} {ADVICE}", DataWarning)

    def attributes(self, what: str) -> dict[str, str]:
        """Return the attributes of values that are drawn from the grid's."""
        attrs = self.array.attrs
        name = attrs.get("long_name", self.name or "value")
        units = {"units": attrs["units"]} if "units" in attrs else {}
        return {"long_name": f"{name}, {what}", **units}

    def per_cell(self, values: Any, name: str) -> Any:
        """Label a value for each cell."""
        xr = require("xarray", "xarray")
        return xr.DataArray(values, self.coordinates, self.array.dims[:-1], name)

    def dataset(self, along: Any, variables: dict[str, Any], labels: dict[Any, Any]) -> Any:
        """Return variables (values, attributes) that have another last dimension."""
        dims = (*self.array.dims[:-1], along)
        if clash := {*labels, *variables} & {*self.coordinates, *dims[:-1]}:
            raise ValueError(f"The grid already has {listing(sorted(clash))}; rename that.")
        dataset = require("xarray", "xarray").Dataset(
            {name: (dims, *variable) for name, variable in variables.items()},
            {name: (along, values) for name, values in labels.items()},
        )
        return dataset.assign_coords(self.coordinates)

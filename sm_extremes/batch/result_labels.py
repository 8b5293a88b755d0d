"""Results in the container that the data came in, and the series that a key names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.kinds import evenly_chunked, is_lazy
from sm_extremes.inputs.containers.labels import Axis

_FIELDS = ("estimate", "lower", "upper", "status", "method", "n_failed", "cautions")


def looked_up(names: Array, codes: Any) -> Any:
    """Return the names of codes that are stored as floats, lazily if they are lazy."""
    look: Callable[[Array], Array] = lambda block: names[block.astype(int)]  # noqa: E731
    return codes.map_blocks(look, dtype=names.dtype) if is_lazy(codes) else look(codes)


def apart_from_grid(grid: DataAxes, last: pd.Index | None) -> Any:
    """Rename the levels that label a measure's answers where the grid has their names."""
    if last is None:
        return None
    taken = {*_FIELDS, *grid.coordinates}
    for axis in grid.series:
        taken |= {axis.name, *([] if axis.labels is None else axis.labels.names)}
    names = []
    for name in last.names:
        while name in taken - {None}:
            name = f"measure_{name}"
        names.append(name)
        taken.add(name)
    return last.set_names(names)


def label(grid: DataAxes, values: Any, last: pd.Index | None, name: str) -> Any:
    """Label a result, whose last axis is ``last`` if that is given."""
    if grid.container == "array":
        return values
    if grid.container == "pandas":
        keys = grid.series[0].labels
        if last is None:
            return pd.Series(values, keys, name=name)
        return pd.DataFrame(values, keys, last)
    dims, levels = [axis.name for axis in grid.series], {}
    if last is not None:
        dims.append(last.name or apart_from_grid(grid, pd.Index([], name="measure")).name)
        for level in last.names:
            levels[level] = dims[-1], last.get_level_values(level).to_numpy()
    xr = require("xarray", "xarray")
    array = xr.DataArray(evenly_chunked(values), dims=dims, name=name, attrs=grid.attrs)
    return array.assign_coords(grid.coordinates).assign_coords(levels)


def locate(grid: DataAxes, key: Any) -> int:
    """Return the number of the series that a key names."""
    names = [axis.name for axis in grid.series]
    if isinstance(key, Mapping):
        levels = grid.series[0].labels.names if grid.container == "pandas" else names  # type: ignore[union-attr]
        if set(key) != set(levels):
            raise KeyError(f"A series is named by {list(levels)}, not by {list(key)}.")
        key = tuple(key[name] for name in levels) if len(levels) != 1 else key[levels[0]]
    parts = key if isinstance(key, tuple) and len(names) != 1 else (key,)
    if len(parts) != len(names):
        raise KeyError(f"The key must have {len(names)} parts, one for each axis, not {key!r}.")
    places = [_place(axis, part) for axis, part in zip(grid.series, parts, strict=True)]
    return int(np.ravel_multi_index(places, grid.shape)) if places else 0


def _place(axis: Axis, key: Any) -> int:
    if axis.labels is None:
        if not isinstance(key, int | np.integer) or not -axis.size <= key < axis.size:
            raise KeyError(f"{key!r} is not a position among {axis.size} series.")
        return int(key) % axis.size
    if axis.labels.dtype == np.float32:
        key = np.float32(key)
    found = np.atleast_1d(np.arange(axis.size)[axis.labels.get_loc(key)])
    if len(found) != 1:
        raise KeyError(f"{key!r} names {len(found)} series.")
    return int(found[0])


def key_of(grid: DataAxes, series: int) -> Any:
    """Return the key of a series, for messages."""
    places = np.unravel_index(series, grid.shape) if grid.shape else ()
    parts = [
        int(place) if axis.labels is None else axis.labels[[place]].tolist()[0]
        for axis, place in zip(grid.series, places, strict=True)
    ]
    return parts[0] if len(parts) == 1 else tuple(parts)

"""A measure's arguments, which in a batch may have a value for each series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._validation import MOST_ANSWERS, in_range
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Variables
from sm_extremes.inputs.containers.columns import as_numbers, encode
from sm_extremes.inputs.containers.kinds import is_dataset, is_lazy, is_xarray, unwrap
from sm_extremes.inputs.containers.labels import is_default


def is_labelled(value: Any) -> bool:
    """Return whether a value has labels that could be those of a batch's series."""
    if isinstance(value, pd.Series):
        return not is_default(value.index) or value.index.name is not None
    return is_xarray(value) and not is_dataset(value) and value.ndim > 0


def _is_vector(value: Any) -> bool:
    """Return whether a labelled value could also be several answers for every series."""
    small = value.ndim == 1 and len(value) <= MOST_ANSWERS
    return small and not (is_xarray(value) and is_lazy(value.data))


def read_argument(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> Any:
    """Return checked numbers; labelled ones come back with their range, to be read later."""
    if not is_labelled(value):
        return in_range(name, value, low, high)
    if not (is_xarray(value) and is_lazy(value.data)):
        numbers = as_numbers(value, name)
        if not np.isnan(numbers).all():
            in_range(name, [np.nanmin(numbers), np.nanmax(numbers)], low, high)
    return {"value": value, "range": (low, high)}


def as_vector(labelled: dict[str, Any]) -> Any:
    """Return a labelled argument as several answers, or NaN if it cannot be that."""
    value = labelled["value"]
    numbers = as_numbers(value, "") if _is_vector(value) else np.array(np.nan)
    return np.array(np.nan) if np.isnan(numbers).any() else numbers


def labelled_columns(at: Any) -> tuple[Any, dict[str, Any]]:
    """Return the covariates that can make a table, and those that are labelled."""
    at = unwrap(at)
    if (is_dataset(at) and not at.sizes) or not isinstance(at, Mapping | pd.DataFrame):
        return at, {}
    labelled = {name: value for name, value in at.items() if is_labelled(value)}
    if all(map(_is_vector, labelled.values())):
        lengths = {len(value) for _, value in at.items() if pd.api.types.is_list_like(value)}
        if len(lengths) < 2 or not labelled:
            return at, labelled
    return {name: np.nan if name in labelled else value for name, value in at.items()}, labelled


def is_of_series(value: Any, grid: DataAxes) -> bool:
    """Return whether a labelled value runs over a grid's series."""
    names = {axis.name for axis in grid.series} - {None}
    if is_xarray(value) and (grid.container == "xarray" or value.ndim > 1):
        return bool(names & set(value.dims))
    index = value.index if isinstance(value, pd.Series) else value.indexes.get(value.dims[0])
    if index is None or names & set(index.names):
        return bool(names & set(value.dims if index is None else index.names))
    return any(not a.positional and (a.found_in(index) >= 0).any() for a in grid.series)


def lay(value: Any, name: str, grid: DataAxes, variables: Variables) -> tuple[Any, Any]:
    """Add a value for each series to a batch's variables; return its key and its categories."""
    if isinstance(value, pd.Series) and value.index.nlevels > 1 and grid.container == "xarray":
        value = value.to_xarray()
    value, levels = encode(value, name, categorical=False)
    key = "measure", len(variables)
    variables[key] = grid.place(value, name, "series")
    return key, levels

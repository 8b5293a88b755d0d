"""What the CF conventions say of xarray data: packing, text, bounds and projections."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.exceptions import DataWarning, warn

_PACKING = ("scale_factor", "add_offset")
# Attributes that name a variable which only describes the others.
_REFERENCES = ("bounds", "climatology", "grid_mapping")


def _attribute(variable: Any, name: str) -> Any:
    """Return an attribute, which xarray may have moved to the encoding."""
    return variable.attrs.get(name, variable.encoding.get(name))


def decoded(data: Any) -> Any:
    """Return a DataArray or Dataset with packed, nullable and byte variables made ordinary."""
    coordinates = {k: _decoded(v.variable, k) for k, v in data.coords.items()}
    if changed := {k: v for k, v in coordinates.items() if v is not None}:
        data = data.assign_coords(changed)
    if hasattr(type(data), "data_vars"):
        variables = {k: _decoded(v.variable, k) for k, v in data.data_vars.items()}
        return data.assign({k: v for k, v in variables.items() if v is not None})
    if (variable := _decoded(data.variable, data.name)) is None:
        return data
    return type(data)(variable, data.coords, name=data.name)


def _decoded(variable: Any, name: Any) -> Any:
    """Return a variable as plain numbers or text, or None if it already is."""
    kind, attrs = variable.dtype.kind, variable.attrs
    if kind == "S":
        return variable.copy(data=np.char.decode(variable.to_numpy(), "utf-8", "replace"))
    if kind in "iufb" and not isinstance(variable.dtype, np.dtype):
        return variable.copy(data=pd.array(variable.data).to_numpy(float, na_value=np.nan))
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if scale == 1 and offset == 0:
        return None
    if kind not in "iu":
        warn(
            f"{name!r} has the attributes {_PACKING} but holds no integers, so it is taken as it "
            "is. If it is still packed, open its file with mask_and_scale=True.",
            DataWarning,
        )
        return None
    fill = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    numbers = variable.astype(float).where(
        variable.copy(data=~np.isin(variable.data, np.hstack([[], *fill])))
    )
    unpacked = numbers * float(scale) + float(offset)
    dropped = (*_PACKING, "_FillValue", "missing_value")
    unpacked.attrs = {key: value for key, value in attrs.items() if key not in dropped}
    return unpacked


def with_descriptions_as_coordinates(dataset: Any) -> Any:
    """Return a Dataset whose bounds and projection do not count among its variables."""
    named = {
        _attribute(variable, key) for variable in dataset.variables.values() for key in _REFERENCES
    }
    return dataset.set_coords([name for name in dataset.data_vars if name in named])


def without_bounds(dataset: Any) -> Any:
    """Return a Dataset without the dimensions that only bounds have."""
    dataset = with_descriptions_as_coordinates(dataset)
    bounds = {_attribute(each, key) for each in dataset.coords.values() for key in _REFERENCES[:2]}
    return dataset.drop_vars(bounds & set(dataset.variables))


def numerical_variables(dataset: Any) -> list[Any]:
    """Return the variables of a Dataset that could be a response."""
    variables = with_descriptions_as_coordinates(dataset).data_vars
    return [name for name, each in variables.items() if each.dtype.kind not in "US"]


def self_contained(dataset: Any) -> Any:
    """Return a Dataset none of whose variables names another that is absent."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        for held in (variable.attrs, variable.encoding):
            for key in _REFERENCES:
                if held.get(key) not in dataset.variables:
                    held.pop(key, None)
    return dataset


def grid_mapping(array: Any) -> dict[str, str]:
    """Return the attribute that names a DataArray's projection, if it has that coordinate."""
    name = _attribute(array, "grid_mapping")
    return {"grid_mapping": name} if name in array.coords else {}


def time_index(data: Any, dim: Any) -> pd.Index:
    """Return the labels of a dimension; values stamped at the end of a period go to its middle."""
    if dim not in data.indexes:
        return pd.RangeIndex(data.sizes[dim])
    index, name = data.indexes[dim], _attribute(data[dim], "bounds")
    if name is None or index.dtype.kind in "iuf":
        return index
    if name not in getattr(data, "variables", ()):
        if hasattr(index, "day") and len(index) > 1 and (np.asarray(index.day) == 1).all():
            warn(
                f"Each stamp is the first of a month, which may begin or end its period. Only "
                f"{name!r} can tell, so pass the whole Dataset. They are taken as beginnings.",
                DataWarning,
            )
        return index
    begin, end = data[name].transpose(dim, ...).to_numpy().T
    at_end = np.asarray(index) == end
    if not at_end.any():
        return index
    return pd.Index(np.where(at_end, begin + (end - begin) / 2, np.asarray(index)), name=dim)

"""What the CF conventions say of xarray data: packing, text, bounds and projections."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._optional import require
from sm_extremes.exceptions import DataWarning, warn

_PACKING = ("scale_factor", "add_offset")
_CODES = ("_FillValue", "missing_value")
_CODING = (*_PACKING, *_CODES, "_Unsigned")
_VALID = ("valid_range", "valid_min", "valid_max")
# Attributes that name a variable which only describes the others.
_REFERENCES = ("bounds", "climatology", "grid_mapping")


def _attribute(variable: Any, name: str) -> Any:
    """Return an attribute, which xarray may have moved to the encoding."""
    return variable.attrs.get(name, variable.encoding.get(name))


def _named(variable: Any, *keys: str) -> set[str]:
    """Return the variables that attributes name, as "crs" or, with its axes, as "crs: x y"."""
    texts = [str(text) for key in keys if (text := _attribute(variable, key))]
    return {name for text in texts for name in re.findall(r"(\S+):", text) or [text]}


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
    if kind in "iuf" and not attrs.keys().isdisjoint(_VALID):
        _warn_of_invalid(variable, name)
    if kind not in "iuf" or attrs.keys().isdisjoint(_CODING):
        return None
    if kind == "f":
        # A code that was written in double precision stands for the nearest value of the type.
        attrs = attrs | {k: np.asarray(attrs[k], variable.dtype)[()] for k in _CODES if k in attrs}
    # Attributes outlive arithmetic, so xarray would unpack such values a second time.
    if kind == "f" and (attrs.get("scale_factor", 1), attrs.get("add_offset", 0)) != (1, 0):
        warn(
            f"{name!r} has the attributes {_PACKING} but holds no integers, so it is taken as it "
            "is. If it is still packed, open its file with mask_and_scale=True.",
            DataWarning,
        )
        attrs = {key: value for key, value in attrs.items() if key not in _PACKING}
    xr = require("xarray", "xarray")
    coded = xr.Dataset({"coded values": (variable.dims, variable.data, attrs)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        plain = xr.decode_cf(coded, decode_times=False, decode_timedelta=False)["coded values"]
    references = {key: value for key, value in variable.encoding.items() if key in _REFERENCES}
    return xr.Variable(variable.dims, plain.data, plain.attrs, references)


def _warn_of_invalid(variable: Any, name: Any) -> None:
    """Name values outside the valid range. They stay, since a range outlives a change of units."""
    attrs = variable.attrs
    if variable.chunks is not None or "_Unsigned" in attrs:
        return
    given = np.hstack([attrs[key] for key in _VALID if key in attrs])
    if given.dtype.kind not in "iuf":
        return
    ends = np.array([attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)], float)
    ends = np.ravel(attrs.get("valid_range", ends))[[0, -1]]
    if given.dtype.kind != "f":
        # Whole numbers are in the file's units, from which xarray may have unpacked the values.
        packing = variable.encoding
        ends = np.sort(ends * packing.get("scale_factor", 1) + packing.get("add_offset", 0))
    values, slack = variable.to_numpy(), 1e-6 * np.abs(ends[np.isfinite(ends)]).max(initial=0)
    outside = (values < ends[0] - slack) | (values > ends[1] + slack)
    codes = np.hstack([np.nan, *(attrs[key] for key in _CODES if key in attrs)])
    outside &= ~np.isin(values, codes.astype(float))
    if 0 < outside.sum() < (values == values).sum() / 2:
        warn(
            f"{name!r} has {outside.sum()} values outside its valid range, {ends[0]:g} to "
            f"{ends[1]:g}, such as {values[outside][0]:g}. They are kept; mask them with .where().",
            DataWarning,
        )


def with_descriptions_as_coordinates(dataset: Any) -> Any:
    """Return a Dataset whose bounds and projection do not count among its variables."""
    named = {name for each in dataset.variables.values() for name in _named(each, *_REFERENCES)}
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
        for key in _REFERENCES:
            if not _named(variable, key) <= set(dataset.variables):
                variable.attrs.pop(key, None)
                variable.encoding.pop(key, None)
    return dataset


def grid_mapping(array: Any) -> dict[str, str]:
    """Return the attribute that names a DataArray's projection, if it has that coordinate."""
    if (names := _named(array, "grid_mapping")) and names <= set(array.coords):
        return {"grid_mapping": _attribute(array, "grid_mapping")}
    return {}


def _with_dates(data: Any, dim: Any) -> Any:
    """Return the times of a file that was opened without decoding them, and their bounds."""
    names = {dim} | (_named(data[dim], "bounds") & set(getattr(data, "variables", ())))
    xr = require("xarray", "xarray")
    try:
        return xr.decode_cf(xr.Dataset({name: data[name].variable for name in names}))
    except ValueError:
        # Units such as "months since" give no dates, so the numbers count steps.
        return data


def time_index(data: Any, dim: Any) -> pd.Index:
    """Return the labels of a dimension; values stamped at the end of a period go to its middle."""
    if dim not in data.indexes:
        # A station's file may have its times along a dimension of observations.
        times = [x for x in data.coords.values() if x.dims == (dim,) and x.dtype.kind == "M"]
        if len(times) == 1:
            return pd.Index(times[0].to_numpy(), name=times[0].name)
        return pd.RangeIndex(data.sizes[dim])
    if data[dim].dtype.kind in "iuf" and " since " in str(data[dim].attrs.get("units")):
        data = _with_dates(data, dim)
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

"""pandas and xarray objects as plain data, which opens with any version of either.

``portable`` gives a stand-in that pickles as a call of ``_storage.load_plain`` on
built-in types and NumPy arrays, and so opens as the object itself.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes import _storage
from sm_extremes._optional import require
from sm_extremes.inputs.containers.kinds import is_dataset, is_lazy, is_xarray, package_of, unwrap

_SCALARS = (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval)


class _StandIn:
    def __init__(self, kind: str, *parts: Any) -> None:
        self.kind, self.parts = kind, parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.load_plain, (self.kind, *self.parts)


def portable(value: Any) -> Any:
    """Return a value whose pickle names no class of pandas, xarray or Arrow."""
    value = unwrap(value)
    if type(value) in (list, tuple):
        return type(value)(map(portable, value))
    if type(value) is dict:
        return {portable(key): portable(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return _objects(value) if value.dtype == object else value
    if is_xarray(value):
        return _from_xarray(value)
    if package_of(value) in ("polars", "pyarrow") and hasattr(value, "to_pandas"):
        return portable(np.asarray(value.to_pandas()))
    if value is pd.NA or value is pd.NaT:
        return _StandIn("missing", value is pd.NaT)
    if isinstance(value, _SCALARS):
        return _StandIn("scalar", _array(pd.array([value])))
    if isinstance(value, pd.DataFrame):
        columns = [_array(column.array) for _, column in value.items()]
        # Of a table's attributes, only those that this library set are sure to be plain data.
        attrs = portable(dict(value.attrs)) if "extremes" in value.attrs else {}
        return _StandIn("frame", columns, portable(value.index), portable(value.columns), attrs)
    if isinstance(value, pd.Series):
        return _StandIn("series", _array(value.array), portable(value.index), portable(value.name))
    if isinstance(value, pd.RangeIndex):
        return _StandIn("range", value.start, value.stop, value.step, value.name)
    if isinstance(value, pd.Index):
        levels = [_array(value.get_level_values(j).array) for j in range(value.nlevels)]
        return _StandIn("index", levels, list(value.names), isinstance(value, pd.MultiIndex))
    return _array(value) if isinstance(value, pd.api.extensions.ExtensionArray) else value


def _objects(array: np.ndarray) -> np.ndarray:
    if pd.api.types.infer_dtype(array.ravel(), skipna=False) == "string":
        return array
    copied = np.empty(array.size, object)
    for j, each in enumerate(array.flat):
        copied[j] = portable(each)
    return copied.reshape(array.shape)


def _array(array: Any) -> Any:
    dtype = array.dtype
    if isinstance(dtype, pd.ArrowDtype) and (dtype.kind in "Mm" or "dictionary" in str(dtype)):
        return _array(array.__arrow_array__().to_pandas(date_as_object=False).array)
    if isinstance(dtype, pd.CategoricalDtype):
        categories = portable(dtype.categories)
        return _StandIn("categories", np.asarray(array.codes), categories, dtype.ordered)
    if isinstance(dtype, pd.DatetimeTZDtype):
        # A zone's name opens without the package that defined it.
        zone = getattr(dtype.tz, "key", None) or getattr(dtype.tz, "zone", None) or dtype.tz
        return _StandIn("zoned", np.asarray(array.tz_convert(None)), zone)
    if isinstance(dtype, pd.PeriodDtype):
        return _StandIn("periods", np.asarray(array.asi8), array.freqstr)
    if isinstance(dtype, pd.IntervalDtype):
        ends = _array(array.left.array), _array(array.right.array)
        return _StandIn("intervals", *ends, array.closed)
    is_plain = isinstance(array, pd.arrays.NumpyExtensionArray | pd.arrays.SparseArray)
    if is_plain or dtype.kind in "Mm":
        return portable(np.asarray(array))
    if dtype.kind in "iufb":
        values = array.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return _StandIn("nullable", values, np.asarray(array.isna()))
    return portable(array.to_numpy(object, na_value=np.nan))


def _from_xarray(value: Any) -> _StandIn:
    def parts(variable: Any) -> tuple[Any, ...]:
        return variable.dims, portable(variable.data), portable(dict(variable.attrs))

    stacked = {}
    for dim in value.dims:
        if isinstance(index := value.indexes.get(dim), pd.MultiIndex):
            stacked[dim] = list(index.names)
    coordinates = {k: parts(v.variable) for k, v in value.coords.items() if k not in stacked}
    if is_dataset(value):
        variables = {name: parts(v.variable) for name, v in value.data_vars.items()}
        return _StandIn("dataset", variables, coordinates, stacked, portable(dict(value.attrs)))
    return _StandIn("array", parts(value.variable), coordinates, stacked, value.name)


def _holds_lazy(value: Any) -> bool:
    if isinstance(value, Portable):
        value = vars(value)
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_lazy, value.values() if isinstance(value, dict) else value))
    return is_lazy(value) or (is_xarray(value) and value.__dask_graph__() is not None)


class Portable:
    """A class whose instances pickle as their saved name and their fields, as plain data."""

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        is_ours = kind.__name__ in _storage.CLASSES and package_of(self) == "sm_extremes"
        name = kind.__name__ if is_ours else kind
        fields = dict(vars(self))
        # Lazy values would be found again from whatever their source holds by then.
        if lazy := {key: value for key, value in fields.items() if _holds_lazy(value)}:
            fields |= require("dask", "dask").compute(lazy)[0]
        saved = {"format": _storage.FORMAT, "class": name, "fields": portable(fields)}
        return _storage.load_object, (saved,)

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

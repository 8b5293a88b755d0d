"""Read columns of numbers and flags as people have them, or say what is wrong."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows, refuse_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.kinds import (
    is_dataset,
    is_lazy,
    is_model_calendar,
    is_xarray,
    unwrap,
)

_NUMBER = re.compile(
    r"[<>≤≥~=($€£]*\s*[-+\u2212]?[$€£]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[-)*]?(\s*[%€]|\s+\D{1,6})?"
)
_MISSING_WORDS = {"", "-", "--", ".", "?", "na", "n/a", "nan", "null", "none", "missing"}
_OWN_TYPES = (pd.CategoricalDtype, pd.PeriodDtype, pd.IntervalDtype)
TEXT_ADVICE = (
    "Convert it to numbers first, for example with the decimal=, thousands= and "
    "na_values= options of pandas.read_csv."
)


def as_array(values: Any, name: str) -> Any:
    """Return numbers as an array, which is not copied or computed if it already is one."""
    array = values.data if is_xarray(values) and not is_dataset(values) else values
    if (isinstance(array, np.ndarray) or is_lazy(array)) and array.dtype.kind in "iufb":
        return np.asarray(array) if isinstance(array, np.matrix) else array
    return as_numbers(values, name)


def _holds_masks(values: Any) -> bool:
    """Return whether nested lists hold a masked array, whose mask NumPy would drop."""
    if not isinstance(values, list | tuple):
        return isinstance(values, np.ma.MaskedArray)
    kinds = set(map(type, values))
    if not any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds):
        return False
    return any(map(_holds_masks, values))


def as_numbers(values: Any, name: str) -> Array:
    """Return a float copy of the values, with NaN for anything missing or masked."""
    if type(values) is np.ndarray and values.dtype.kind in "iufb":
        return values.astype(float)
    values = values.compute() if is_lazy(values) else unwrap(values)
    if isinstance(values, pd.DataFrame):
        dtypes = set(values.dtypes)
        if all(isinstance(each, np.dtype) and each.kind in "iufb" for each in dtypes):
            return np.array(values, dtype=float)
        columns = [as_numbers(column, repr(label)) for label, column in values.items()]
        return np.column_stack(columns) if columns else np.empty((len(values), 0))
    labels = values.index if isinstance(values, pd.Series) else None
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_numbers(values.data, name))
    if _holds_masks(values):
        values = [as_numbers(each, name) for each in values]
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.api.extensions.ExtensionDtype) and dtype.kind in "iufb":
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length; pad them with NaN.") from error
    if array.dtype.kind in "iufb":
        return array.astype(float)
    if array.dtype.kind not in "OUS":
        raise ValueError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    array = np.asarray(values, dtype=object)
    text = np.array([isinstance(v, str | bytes) for v in array.flat], bool).reshape(array.shape)
    if text.any():
        raise ValueError(f"{text_cells(name, array, text, labels)}. {TEXT_ADVICE}")
    try:
        masked = np.array([v is np.ma.masked for v in array.flat], bool).reshape(array.shape)
        return np.where(pd.isna(array) | masked, np.nan, array).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error


def text_cells(name: str, array: Array, text: Array, labels: Any) -> str:
    """Point at the entries that stopped a column from being read as numbers."""
    array, text = np.atleast_1d(array), np.atleast_1d(text)
    unreadable = pd.isna(pd.to_numeric(array.ravel(), errors="coerce")).reshape(array.shape)
    shown = text & unreadable if (text & unreadable).any() else text
    examples = listing([repr(value) for value in pd.unique(array[shown])], 3)
    rows = name_rows(labels, shown.reshape(len(shown), -1).any(axis=1))
    return f"{name} holds text, such as {examples} ({rows})"


def _from_arrow(column: pd.Series) -> pd.Series:
    """Return an Arrow column of categories, dates or durations in pandas' own type."""
    array = column.array.__arrow_array__()
    if column.dtype.kind not in "Mm" and not str(array.type).startswith("dictionary"):
        return column
    return array.to_pandas(date_as_object=False).set_axis(column.index).rename(column.name)


def as_covariate(column: pd.Series, *, categorical: bool) -> pd.Series:
    """Return a column in a type that patsy understands.

    Numbers stored as text are refused, unless the formula asks for a category.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    elif isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("period", "interval"):
        column = pd.Series(pd.array(column.to_numpy()), column.index, name=column.name)
    if column.dtype.kind in "OS" and pd.api.types.infer_dtype(column) == "bytes":
        column = column.astype(object).str.decode("utf-8", "replace")
    name, dtype = repr(column.name), column.dtype
    if isinstance(dtype, _OWN_TYPES) or dtype.kind in "Mm" or is_model_calendar(column):
        return column
    if dtype == np.float64:
        return column
    present = column.dropna()
    kind = pd.api.types.infer_dtype(present) if dtype.kind in "OUS" else dtype.kind
    if kind in ("b", "boolean"):
        return column.astype(bool if len(present) == len(column) else object)
    if kind in ("string", "mixed", "mixed-integer", "date", "datetime"):
        words = present.astype(str).str.strip()
        words = words[~words.str.lower().isin(_MISSING_WORDS)]
        numeric = words.map(lambda word: _NUMBER.fullmatch(word) is not None)
        if not categorical and numeric.sum() * 2 >= len(words):
            values = column.to_numpy(dtype=object)
            message = text_cells(name, values, column.notna().to_numpy(), column.index)
            raise ValueError(
                f"{message}. {TEXT_ADVICE} If it is a category, write C({column.name})."
            )
        warn_of_stray_spaces(present.astype(str), name)
        return column.astype(object).where(column.notna(), None)
    numbers = as_numbers(column, name)
    whole = kind in ("i", "u", "integer") and categorical
    if whole:
        return column.astype(object).where(column.notna(), None)
    return pd.Series(numbers, index=column.index, name=column.name)


def encode(variable: Any, name: str, *, categorical: bool) -> tuple[Any, Any]:
    """Return a Series or a DataArray as numbers, and the values that these stand for.

    The second is None where the variable already holds numbers.
    """
    if is_xarray(variable):
        kind = variable.dtype.kind
        if kind == "f" and not (categorical and is_lazy(variable.data)):
            return variable, None
        if kind in "iu" and not categorical:
            return variable, None
        flat = variable.data
        if variable.ndim != 1 or is_lazy(flat):
            flat = np.ravel(variable.to_numpy())
        values, levels = encode(pd.Series(flat), name, categorical=categorical)
        return variable.copy(data=values.to_numpy().reshape(variable.shape)), levels
    named = variable if variable.name == name else variable.rename(name)
    column = as_covariate(named, categorical=categorical)
    if column.dtype.kind == "f":
        return column, None
    by_numpy = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "mM"
    codes, levels = pd.factorize(column.to_numpy() if by_numpy else column.array)
    codes = pd.Series(np.where(codes < 0, np.nan, codes), column.index)
    return codes, pd.Series(levels).infer_objects().array


def as_codes(labels: Any) -> Any:
    """Return labels as whole numbers in the same container, with NaN where one is missing."""
    if is_xarray(labels):
        if is_lazy(labels.data) and labels.dtype.kind in "iuf":
            return labels
        return labels.copy(data=as_codes(labels.to_numpy()))
    if isinstance(labels, pd.DataFrame):
        return pd.DataFrame(as_codes(labels.to_numpy()), labels.index, labels.columns)
    masked = np.ma.getmask(labels)
    by_numpy = np.ndim(labels) > 1 or masked is not np.ma.nomask
    flat = np.ravel(np.ma.getdata(labels)) if by_numpy else labels
    codes = pd.factorize(flat if isinstance(flat, pd.Index | pd.Series) else pd.Series(flat))[0]
    codes = codes.reshape(np.shape(labels))
    codes = np.where(masked | (codes < 0), np.nan, codes)
    return pd.Series(codes, labels.index) if isinstance(labels, pd.Series) else codes


def like(column: pd.Series, known: pd.Series) -> pd.Series:
    """Return new values of a covariate in the type that it had in the fit."""
    dtype, name = known.dtype, repr(column.name)
    if isinstance(dtype, pd.CategoricalDtype):
        labels = column.astype(object).where(column.notna(), None)
        codes = dtype.categories.get_indexer(pd.Index(labels.to_numpy(), tupleize_cols=False))
        unknown = (codes < 0) & column.notna().to_numpy()
        if unknown.any():
            raise ValueError(
                f"{name} holds {listing(labels[unknown].map(repr).unique())}, which is not among "
                f"the expected levels, {listing(dtype.categories.map(repr))}."
            )
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype), column.index)
    if column.isna().all():
        return column
    if dtype.kind in "Mm" or isinstance(dtype, pd.PeriodDtype):
        return _as_times(as_covariate(column, categorical=True), dtype, name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if dtype.kind == "b":
        flags = as_numbers(column, name)
        if not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
            raise ValueError(f"{name} must be True/False or 1/0, as in the fit.")
        return pd.Series(np.where(np.isnan(flags), None, flags == 1), column.index)
    if dtype.kind == "f":
        numbers = as_numbers(column, name)
        refuse_rows(column.index, np.isinf(numbers), f"{name} is infinite")
        return pd.Series(numbers, column.index)
    return as_covariate(column, categorical=True)


def _as_times(column: pd.Series, dtype: Any, name: str) -> pd.Series:
    """Return dates, periods or durations on the clock of the fit."""
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float"):
        raise ValueError(f"{name} held values of type {dtype} in the fit, but now holds numbers.")
    if isinstance(dtype, pd.PeriodDtype):
        return pd.Series(pd.PeriodIndex(column.to_numpy(), dtype=dtype), column.index)
    if dtype.kind == "m":
        return pd.to_timedelta(column)
    dates = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601"))
    zone = getattr(dtype, "tz", None)
    if dates.tz is not None and zone is None:
        raise ValueError(f"{name} has a time zone, but had none in the fit.")
    return pd.Series(dates.tz_convert(zone) if dates.tz else dates.tz_localize(zone), column.index)


def warn_of_stray_spaces(labels: pd.Series, name: str) -> None:
    """Warn of labels that are probably meant to be the same."""
    distinct = labels.drop_duplicates()
    alike = distinct[distinct.str.strip().duplicated(keep=False)]
    if len(alike):
        warn(
            f"{name} has labels that differ only in spaces: {listing([*map(repr, alike)])}. Each "
            "is a category of its own; .str.strip() merges them.",
            DataWarning,
        )

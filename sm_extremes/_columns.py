"""Read columns of numbers and flags as people have them, or say what is wrong."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows
from sm_extremes.exceptions import DataWarning, warn

_NUMBER = re.compile(
    r"[<>≤≥~=($€£]*\s*[-+\u2212]?[$€£]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[-)*]?(\s*[%€]|\s+\D{1,6})?"
)
_MISSING_WORDS = {"", "-", "--", ".", "?", "na", "n/a", "nan", "null", "none", "missing"}
_TEXT_ADVICE = (
    "Convert it to numbers first, for example with the decimal=, thousands= and "
    "na_values= options of pandas.read_csv."
)


def is_pandas(values: Any) -> bool:
    """Return whether the values carry row labels."""
    return isinstance(values, pd.Series | pd.DataFrame)


def as_numbers(values: Any, name: str) -> Array:
    """Return a float copy of the values, with NaN for anything missing or masked."""
    if isinstance(values, pd.DataFrame):
        if all(
            isinstance(dtype, np.dtype) and dtype.kind in "iufb" for dtype in set(values.dtypes)
        ):
            return np.array(values, dtype=float)
        columns = [as_numbers(column, repr(label)) for label, column in values.items()]
        return np.column_stack(columns) if columns else np.empty((len(values), 0))
    labels = values.index if isinstance(values, pd.Series) else None
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_numbers(values.data, name))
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
        raise ValueError(_text_message(name, array, text, labels))
    try:
        return np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error


def _text_message(name: str, array: Array, text: Array, labels: Any) -> str:
    """Point at the entries that stopped a column from being read as numbers."""
    array, text = np.atleast_1d(array), np.atleast_1d(text)
    unreadable = pd.isna(pd.to_numeric(array.ravel(), errors="coerce")).reshape(array.shape)
    shown = text & unreadable if (text & unreadable).any() else text
    examples = listing([repr(value) for value in pd.unique(array[shown])], 3)
    rows = name_rows(labels, shown.reshape(len(shown), -1).any(axis=1))
    return f"{name} holds text, such as {examples} ({rows}). {_TEXT_ADVICE}"


def as_flags(values: Any, name: str) -> Array:
    """Return booleans or 0/1 as floats, with NaN for anything missing."""
    flags = as_numbers(values, name)
    wrong = np.atleast_1d((flags != 0) & (flags != 1) & ~np.isnan(flags))
    if wrong.any():
        rows = name_rows(values.index if is_pandas(values) else None, wrong)
        raise ValueError(f"{name} must be True/False or 1/0, but is not in {rows}.")
    return flags


def refuse_infinite(values: Array, name: str, labels: Any) -> None:
    """Raise an error that names the rows with an infinity."""
    infinite = np.isinf(values)
    if infinite.any():
        rows = name_rows(labels, infinite.reshape(len(values), -1).any(axis=1))
        raise ValueError(f"{name} is infinite in {rows}.")


def as_covariate(column: pd.Series, *, categorical: bool) -> pd.Series:
    """Return a column in a type that patsy understands.

    Numbers stored as text are refused, unless the formula asks for a category.
    """
    name, dtype = repr(column.name), column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind in "Mm":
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
            message = _text_message(name, values, column.notna().to_numpy(), column.index)
            raise ValueError(f"{message} If it is a category, write C({column.name}).")
        _warn_of_stray_spaces(present.astype(str), name)
        return column.astype(object).where(column.notna(), None)
    numbers = as_numbers(column, name)
    refuse_infinite(numbers, name, column.index)
    whole = kind in ("i", "u", "integer") and categorical
    if whole:
        return column.astype(object).where(column.notna(), None)
    return pd.Series(numbers, index=column.index, name=column.name)


def _warn_of_stray_spaces(labels: pd.Series, name: str) -> None:
    distinct = labels.drop_duplicates()
    alike = distinct[distinct.str.strip().duplicated(keep=False)]
    if len(alike):
        warn(
            f"{name} has labels that differ only in spaces: {listing([*map(repr, alike)])}. Each "
            "is a category of its own; .str.strip() merges them.",
            DataWarning,
        )

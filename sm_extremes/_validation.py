"""Checks of arguments, and the wording of errors that name rows."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Mask


def in_range(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, vector: bool = True
) -> Array:
    """Return a number, or a vector of them, that lies strictly between two bounds."""
    kind = "a number or a list of numbers" if vector else "a number"
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or array.ndim > vector or not array.size:
        raise ValueError(f"{name} must be {kind}, not {value!r}.")
    array = array.astype(float)
    wrong = ~((array > low) & (array < high))
    if wrong.any():
        bounds = [f"above {low:g}"] * (low > -np.inf) + [f"below {high:g}"] * (high < np.inf)
        wanted = " and ".join(["finite"] * (len(bounds) < 2) + bounds)
        raise ValueError(f"{name} must be {wanted}, not {array[wrong][0]:g}.")
    return array


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Return one number that lies strictly between two bounds."""
    return float(in_range(name, value, low, high, vector=False))


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Return an integer that is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return a string that is one of the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.{hint}")
    return value


def listing(items: Sequence[Any] | Array | Any, most: int = 5) -> str:
    """Return the first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def name_rows(labels: Any, mask: Mask) -> str:
    """Return 'row 3' or 'rows 3, 8', by label if there are labels."""
    chosen = np.flatnonzero(mask) if labels is None else labels[mask]
    return f"row{'s' * (len(chosen) > 1)} {listing(chosen)}"

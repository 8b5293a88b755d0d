"""Checks of arguments, and the wording of errors that name rows."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral
from operator import length_hint
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Mask

# Sizes far beyond real use, which docs/limitations.md lists.
MOST_REPLICATES = 10**6
MOST_VALUES = 10**8
MOST_ANSWERS = 10**5
MOST_LIFE = 10**4
MOST_COLUMNS = 1000
MOST_LAGS = 10**4
MOST_ORDER = 1000
MOST_WEIGHT = 10**15


def in_range(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, vector: bool = True
) -> Array:
    """Return a number, or a vector of them, that lies strictly between two bounds."""
    kind = "a number or a list of numbers" if vector else "a number"
    within_limit(f"The length of {name}", length_hint(value), MOST_ANSWERS)
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or array.ndim > vector or not array.size:
        raise ValueError(f"{name} must be {kind}, not {value!r}.")
    array = array.astype(float)
    wrong = ~((array > low) & (array < high))
    if wrong.any():
        bounds = []
        if low > -np.inf:
            bounds.append(f"above {low:g}")
        if high < np.inf:
            bounds.append(f"below {high:g}")
        if len(bounds) < 2:
            bounds.insert(0, "finite")
        raise ValueError(f"{name} must be {' and '.join(bounds)}, not {array[wrong][0]:g}.")
    return array


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Return one number that lies strictly between two bounds."""
    return float(in_range(name, value, low, high, vector=False))


def whole_number(name: str, value: Any, least: int = 1, most: float = np.inf) -> int:
    """Return an integer from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return within_limit(name, int(value), most)


def replicates(name: str, value: Any, least: int = 1, *, each: int = 0) -> int:
    """Return a number of replicates, of ``each`` values that are all kept in memory."""
    count = whole_number(name, value, least, MOST_REPLICATES)
    within_limit(f"The number of values that {name} simulates", count * each, MOST_VALUES)
    return count


def within_limit(what: str, size: int, most: float) -> int:
    """Refuse a size that would take too long or need too much memory."""
    if size > most:
        raise ValueError(f"{what} is {size:,}, but the limit is {most:,}.")
    return size


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return a string that is one of the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.{hint}")
    return value


def quoted(label: Any) -> str:
    """Return a label as a user would type it: 4006, and not np.int64(4006)."""
    if isinstance(label, tuple):
        return f"({', '.join(map(quoted, label))})"
    return repr(str(label)) if isinstance(label, str) else str(label)


def listing(items: Sequence[Any] | Array | Any, most: int = 5) -> str:
    """Return the first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def name_rows(labels: Any, mask: Mask) -> str:
    """Return 'row 3' or 'rows 3, 8', by label if there are labels."""
    chosen = np.flatnonzero(mask) if labels is None else labels[mask]
    noun = "rows" if len(chosen) > 1 else "row"
    return f"{noun} {listing(chosen)}"


def refuse_rows(labels: Any, mask: Mask, problem: str) -> None:
    """Raise an error that names the rows that have a problem, if any do."""
    if mask.any():
        raise ValueError(f"{problem} in {name_rows(labels, mask)}.")

"""The one rule for stored decimals: 30.6 from a file equals 30.6 as typed."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask

# Storage moves a decimal by at most these shares: in double precision after an offset of a few
# hundred times its size, and in single precision after a multiplication and an addition.
DOUBLE_ERROR, SINGLE_ERROR = 1e-13, 3e-7
# Integers of 16 bits hold five digits, and float32 holds seven.
PACKED_DIGITS, TYPED_DIGITS = 5, 7


def snap(values: Array, level: Array, series: Array | None = None) -> Array:
    """Return the values, with ``level`` wherever the two are one decimal, stored in two ways.

    The test needs no dtype, so it also holds for data that were widened on their way here.
    Each row is judged as one series, unless ``series`` numbers the values of a vector in order.
    """
    with np.errstate(invalid="ignore"):
        near = (np.abs(values - level) <= SINGLE_ERROR * np.abs(level)) & (values != level)
    near &= np.isfinite(level)
    if not near.any():
        return values
    values, level = np.broadcast_arrays(values, level)
    own, other = values[near], level[near]
    same = _is_float32_of(own, other) | _is_float32_of(other, own)
    # Two doubles that differ in their last digits were meant to differ, unless one was typed.
    typed = _with_digits(other, TYPED_DIGITS) == other
    same |= typed & (np.abs(own - other) <= DOUBLE_ERROR * np.abs(other))
    if (doubtful := typed & ~same).any():
        if series is None:
            n_series = len(near) if near.ndim > 1 else 1
            series = np.arange(n_series).repeat(near.size // n_series)
        same[doubtful] = _in_packed_series(values.ravel(), series, series[near.ravel()][doubtful])
    near[near] = same
    return np.where(near, level, values)


def _with_digits(values: Array, digits: int) -> Array:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") for value in distinct])[places]


def _is_float32_of(stored: Array, typed: Array) -> Mask:
    """Return where one number is a float32, and the other is its shortest decimal."""
    with np.errstate(over="ignore"):
        narrow = stored.astype(np.float32)
    distinct, places = np.unique(narrow, return_inverse=True)
    shortest = distinct.astype(str).astype(float)[places]
    return (narrow == stored) & (shortest != stored) & np.isclose(typed, shortest, DOUBLE_ERROR, 0)


def _in_packed_series(values: Array, series: Array, wanted: Array) -> Mask:
    """Return which of the ``wanted`` series were stored as integers with a scale and an offset."""
    numbers, places = np.unique(wanted, return_inverse=True)
    ends = zip(series.searchsorted(numbers), series.searchsorted(numbers, "right"), strict=True)
    return np.array([_are_packed(values[begin:end]) for begin, end in ends])[places]


def _are_packed(values: Array) -> bool:
    """Return whether most values are distinct short decimals, and storage has moved several."""
    distinct = np.unique(values[np.isfinite(values)])
    distinct = distinct[:: len(distinct) // 50 + 1]
    decimals = _with_digits(distinct, PACKED_DIGITS)
    close = np.isclose(distinct, decimals, SINGLE_ERROR, 0)
    moved = np.unique(decimals[close & (distinct != decimals)])
    return 2 * len(np.unique(decimals[close])) > len(distinct) and len(moved) > 1

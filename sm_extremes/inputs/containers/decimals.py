"""The one rule for stored decimals: 30.6 from a file equals 30.6 as typed."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask

# Storage moves a decimal by at most these shares: in double precision after an offset of a few
# hundred times its size, and in single precision after a multiplication and an addition.
DOUBLE_ERROR, SINGLE_ERROR = 1e-13, 3e-7
# Integers of 16 bits hold five digits, and float32 holds seven.
PACKED_DIGITS, TYPED_DIGITS = 5, 7


def snap(values: Array, level: Array) -> Array:
    """Return the values, with ``level`` wherever the two are one decimal, stored in two ways.

    The test needs no dtype, so it also holds for data that were widened on their way here.
    """
    with np.errstate(invalid="ignore"):
        near = (np.abs(values - level) <= SINGLE_ERROR * np.abs(level)) & (values != level)
    near &= np.isfinite(level)
    if not near.any():
        return values
    values, level = np.broadcast_arrays(values, level)
    own, other = values[near], level[near]
    typed = _with_digits(other, TYPED_DIGITS) == other
    packed = np.zeros(near.shape, bool)
    for series in np.unique(near.nonzero()[0]) if near.ndim > 1 else [...]:
        packed[series] = _are_packed(values[series])
    # Two doubles that differ in their last digits were meant to differ, unless one was typed.
    unpacked = typed & (packed[near] | (np.abs(own - other) <= DOUBLE_ERROR * np.abs(other)))
    near[near] = unpacked | _is_float32_of(own, other) | _is_float32_of(other, own)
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


def _are_packed(values: Array) -> bool:
    """Return whether most values are distinct short decimals, and storage has moved several."""
    distinct = np.unique(values[np.isfinite(values)])
    distinct = distinct[:: len(distinct) // 50 + 1]
    decimals = _with_digits(distinct, PACKED_DIGITS)
    close = np.isclose(distinct, decimals, SINGLE_ERROR, 0)
    moved = np.unique(decimals[close & (distinct != decimals)])
    return 2 * len(np.unique(decimals[close])) > len(distinct) and len(moved) > 1

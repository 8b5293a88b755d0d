"""The one rule for single precision: 30.6 as float32 equals 30.6 as typed."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array


def snap(values: Array, level: Array) -> Array:
    """Return the values, with ``level`` wherever the two are one number in two precisions.

    That is so when one is a float32 and the other its shortest decimal. The test
    needs no dtype, so it also holds for data that were widened on their way here.
    """
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
        same = (narrow == level.astype(np.float32)) & (values != level)
    if not same.any():
        return values
    values, level, narrow = (np.broadcast_to(a, same.shape) for a in (values, level, narrow))
    distinct, inverse = np.unique(narrow[same], return_inverse=True)
    typed, stored = distinct.astype(str).astype(float)[inverse], narrow[same].astype(float)

    def reads_as(numbers: Array) -> Array:
        return (numbers == stored) | np.isclose(numbers, typed, rtol=1e-13, atol=0)

    # Two doubles that differ in their last digits were meant to differ.
    either = (values[same] == stored) | (level[same] == stored)
    same[same] = either & (typed != stored) & reads_as(values[same]) & reads_as(level[same])
    return np.where(same, level, values)

"""Type aliases, and the one rule for indexing along the batch axis."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# What ``any`` and ``all`` along an axis give, which NumPy types as a possible scalar.
Mask: TypeAlias = Any
Index: TypeAlias = "Array | slice"
RandomState: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

MaybeArray = TypeVar("MaybeArray", bound="Array | None")

_vecdot = getattr(np, "vecdot", partial(np.einsum, "...i,...i->..."))  # New in NumPy 2.


def take(array: MaybeArray, index: Index) -> MaybeArray:
    """Select series from an array whose first axis may be shared (length 1)."""
    if array is None or len(array) == 1:
        return array
    return array[index]  # type: ignore[return-value]


def dot(left: Array, right: Array) -> Array:
    """Return the inner product of each pair of real vectors in a batch."""
    return _vecdot(left, right)


def apply(matrix: Array, vector: Array) -> Array:
    """Return the product of each matrix in a batch with its vector."""
    return (matrix @ vector[..., None])[..., 0]


def outer(left: Array, right: Array) -> Array:
    """Return the outer product of each pair of vectors in a batch."""
    return left[..., :, None] * right[..., None, :]

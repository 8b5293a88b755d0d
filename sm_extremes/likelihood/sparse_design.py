"""The sums of a design that has many categories, without a dense matrix of rows by columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sm_extremes._arrays import Array
from sm_extremes.likelihood.categories import Categorical

# The place of a predictor, that of its coefficients, and its matrix.
Block = tuple[int, slice, Categorical]


def sums(blocks: Sequence[Block], first: Any) -> Array:
    """Return the gradient, given each row's derivatives in the predictors."""
    return np.hstack([matrix.sums(first[place]) for place, _, matrix in blocks])


def products(blocks: Sequence[Block], entry: Any, count: int, *, symmetric: bool) -> Array:
    """Return the matrix whose rows have the weights ``entry(j, k)`` for predictors j and k."""
    size = blocks[-1][1].stop
    found = np.empty((count, size, size))
    for position, (j, rows, left) in enumerate(blocks):
        for k, columns, right in blocks[position if symmetric else 0 :]:
            found[:, rows, columns] = block = left.cross(right, entry(j, k))
            if symmetric and j != k:
                found[:, columns, rows] = block.swapaxes(1, 2)
    return found


def scores(blocks: Sequence[Block], first: Any) -> Any:
    """Return a single series' scores (coefficients, rows) as a SciPy sparse array."""
    return sparse.vstack([matrix.times(first[place][0]) for place, _, matrix in blocks], "csr")

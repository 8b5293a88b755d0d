"""The sums of a design that has many categories, without a dense matrix of rows by columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Batched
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


@dataclass(frozen=True)
class SparseScores(Batched):
    """A single series' scores (coefficients, units), which are never formed.

    They are the units' matrices in ``blocks``, times the derivatives ``first`` (predictors, units).
    """

    blocks: Sequence[Block]
    first: Array

    batched = ()

    def by_group(self, codes: Array, weights: Array) -> Array:
        """Return the weighted sums (coefficients, groups) over the units of each group."""
        no_others = np.zeros((0, len(codes)))
        groups = Categorical(int(codes.max()) + 1, codes, np.ones(len(codes)), no_others)
        parts = [x.cross(groups, self.first[place] * weights[None]) for place, _, x in self.blocks]
        return np.hstack(parts)[0]

    def along(self, directions: Array) -> Array:
        """Return the units' scores (directions, units) along each direction of the coefficients."""
        parts = [x.combine(directions[:, own]) * self.first[place] for place, own, x in self.blocks]
        return np.sum(parts, axis=0)


def squares(blocks: Sequence[Block], firsts: Array, weights: Array) -> Array:
    """Return the cross-product (1, coefficients, coefficients) of several sets of scores.

    ``firsts`` (sets, predictors, units) has their derivatives, and ``weights`` is (sets, units).
    """

    def entry(j: int, k: int) -> Array:
        return (weights * firsts[:, j] * firsts[:, k]).sum(axis=0, keepdims=True)

    return products(blocks, entry, 1, symmetric=True)

"""Linear predictors: from coefficients to rows, and from rows back by the chain rule."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

from sm_extremes._arrays import Array, Batched, all_of
from sm_extremes.likelihood.kernel import FIRST, SCALE, SECOND, VALUE

PARAMETERS = ("loc", "scale", "shape")
# Only a model with a factor has the fourth; lists of designs may stop short of it.
PREDICTORS = (*PARAMETERS, "factor")

Triple = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Layout:
    """How many free coefficients each predictor has, and where they sit."""

    sizes: tuple[int, ...]
    log_scale: bool
    slices: tuple[slice, ...]
    owner: Array  # the predictor of each coefficient
    first: Array  # the stack entries of a stationary gradient
    second: Array  # and of its Hessian


@cache
def make_layout(sizes: tuple[int, ...], log_scale: bool) -> Layout:
    """Return the layout for the given numbers of free coefficients."""
    ends = np.cumsum(sizes).tolist()
    slices = tuple(slice(end - k, end) for end, k in zip(ends, sizes, strict=True))
    owner = np.repeat(np.arange(len(sizes)), sizes)
    plain = owner[owner < 3]
    return Layout(sizes, log_scale, slices, owner, plain + 1, SECOND[np.ix_(plain, plain)])


@lru_cache(8)
def _ones(count: int) -> Array:
    """Return a shared vector of ones; a product with it is quicker than a sum."""
    return np.ones(count)


class Design(Batched):
    """The three predictors on a set of rows.

    Parameters
    ----------
    layout : Layout
    matrices : list
        For each predictor, an array of shape (series, coefficients, rows), or
        None where it has no covariates. The series axis may have length 1.
    offsets : list
        For each predictor, an array that broadcasts to (series, rows), or None.
    """

    batched: ClassVar[tuple[str, ...]] = ("matrices", "offsets")

    def __init__(
        self, layout: Layout, matrices: list[Array | None], offsets: list[Array | None]
    ) -> None:
        self.layout = layout
        self.matrices = matrices
        self.offsets = offsets
        self.stationary = not layout.log_scale and all(m is None for m in matrices)

    def rows(self, columns: Array) -> Design:
        """Select rows, the same ones in every series."""

        def select(array: Array | None) -> Array | None:
            return array if array is None or array.shape[-1] == 1 else array[..., columns]

        part = copy.copy(self)
        part.matrices, part.offsets = [*map(select, self.matrices)], [*map(select, self.offsets)]
        return part

    def predictor(self, which: int, theta: Array) -> Array:
        """Return one linear predictor, of shape (series, rows or 1)."""
        matrix, offset = self.matrices[which], self.offsets[which]
        coefficients = theta[:, self.layout.slices[which]]
        if matrix is not None:
            coefficients = (coefficients[:, None, :] @ matrix)[:, 0]
        elif not self.layout.sizes[which]:
            coefficients = np.zeros((len(theta), 1))
        return coefficients if offset is None else coefficients + offset

    def parameters(self, theta: Array) -> Triple:
        """Return loc, scale and shape; a scale that is not positive becomes NaN."""
        scale = self.predictor(1, theta)
        if self.layout.log_scale:
            scale = np.exp(scale)
        elif not all_of(scale > 0):
            scale = np.where(scale > 0, scale, np.nan)
        return self.predictor(0, theta), scale, self.predictor(2, theta)

    def expand(self, first: Array, parameters: Triple) -> Array:
        """Turn derivatives in (loc, scale, shape) into (series, coefficients, rows)."""
        if self.stationary:
            return first[self.layout.owner].transpose(1, 0, 2)
        return self.spread(self._first(first, parameters))

    def spread(self, first: Sequence[Array] | Array) -> Array:
        """Turn derivatives in the predictors into (series, coefficients, rows)."""
        blocks = [
            block[:, None] if matrix is None else block[:, None] * matrix
            for block, matrix, size in zip(first, self.matrices, self.layout.sizes, strict=True)
            if size
        ]
        return np.concatenate(blocks, axis=1)

    def _first(self, first: Array, parameters: Triple) -> Sequence[Array] | Array:
        """Return the derivatives in the predictors."""
        return (first[0], first[1] * parameters[1], first[2]) if self.layout.log_scale else first

    def _both(self, stack: Array, parameters: Triple) -> tuple[Any, Any]:
        """Return the first and second derivatives in the predictors; the stack is spent."""
        if self.layout.log_scale:
            stack = _to_log_scale(stack, parameters[1])
        return stack[FIRST], [[stack[entry] for entry in row] for row in SECOND]

    def total(self, stack: Array, parameters: Triple) -> Triple:
        """Sum a stack over rows into a value, a gradient and a Hessian."""
        layout = self.layout
        if self.stationary:
            sums = (stack @ _ones(stack.shape[-1])).T
            return sums[:, VALUE], sums[:, layout.first], sums[:, layout.second]
        first, second = self._both(stack, parameters)
        ones = _ones(stack.shape[-1])[None, None]
        size = len(layout.owner)
        gradient = np.empty((stack.shape[1], size))
        hessian = np.empty((stack.shape[1], size, size))
        blocks = [
            (which, layout.slices[which], ones if matrix is None else matrix)
            for which, matrix in enumerate(self.matrices)
            if layout.sizes[which]
        ]
        for position, (j, rows, left) in enumerate(blocks):
            gradient[:, rows] = (left @ first[j][..., None])[..., 0]
            for k, columns, right in blocks[position:]:
                block = left @ (right * second[j][k][:, None]).swapaxes(1, 2)
                hessian[:, rows, columns] = block
                hessian[:, columns, rows] = block.swapaxes(1, 2)
        return stack[VALUE].sum(axis=-1), gradient, hessian


def _to_log_scale(stack: Array, scale: Array) -> Array:
    """Change the stack's second variable from the scale to its log, in place."""
    for entry in (SCALE, *SECOND[1], SECOND[1, 1]):
        stack[entry] *= scale
    stack[SECOND[1, 1]] += stack[SCALE]
    return stack

"""Linear predictors: from coefficients to rows, and from rows back by the chain rule."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from sm_extremes._arrays import Array, Batched
from sm_extremes.likelihood.kernel import FIRST, SCALE, SECOND, VALUE

PARAMETERS = ("loc", "scale", "shape")

Triple = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Layout:
    """How many free coefficients loc, scale and shape have, and where they sit."""

    sizes: tuple[int, ...]
    log_scale: bool
    slices: tuple[slice, ...]
    owner: Array  # 0, 1 or 2 for each coefficient
    first: Array  # the stack entries of a stationary gradient
    second: Array  # and of its Hessian


@cache
def make_layout(sizes: tuple[int, ...], log_scale: bool) -> Layout:
    """Return the layout for the given numbers of free coefficients."""
    ends = np.cumsum(sizes).tolist()
    slices = tuple(slice(end - k, end) for end, k in zip(ends, sizes, strict=True))
    owner = np.repeat(np.arange(3), sizes)
    return Layout(sizes, log_scale, slices, owner, owner + 1, SECOND[np.ix_(owner, owner)])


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

    batched = ("matrices", "offsets")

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

        return Design(self.layout, [*map(select, self.matrices)], [*map(select, self.offsets)])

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
        elif not scale.min() > 0:
            scale = np.where(scale > 0, scale, np.nan)
        return self.predictor(0, theta), scale, self.predictor(2, theta)

    def expand(self, first: Array, scale: Array) -> Array:
        """Turn derivatives in (loc, scale, shape) into (series, coefficients, rows)."""
        if self.stationary:
            return first[self.layout.owner].transpose(1, 0, 2)
        blocks = []
        for which, matrix in enumerate(self.matrices):
            if self.layout.sizes[which]:
                linked = which == 1 and self.layout.log_scale
                block = (first[which] * scale if linked else first[which])[:, None]
                blocks.append(block if matrix is None else block * matrix)
        return np.concatenate(blocks, axis=1)

    def total(self, stack: Array, scale: Array) -> Triple:
        """Sum a stack over rows into a value, a gradient and a Hessian."""
        layout = self.layout
        if self.stationary:
            sums = (stack.sum(-1) if stack.shape[1] == 1 else stack @ np.ones(stack.shape[-1])).T
            return sums[:, VALUE], sums[:, layout.first], sums[:, layout.second]
        if layout.log_scale:
            stack = _to_log_scale(stack, scale)
        ones = np.ones((1, 1, stack.shape[-1]))
        size = len(layout.owner)
        gradient = np.empty((stack.shape[1], size))
        hessian = np.empty((stack.shape[1], size, size))
        blocks = [
            (which, layout.slices[which], ones if matrix is None else matrix)
            for which, matrix in enumerate(self.matrices)
            if layout.sizes[which]
        ]
        for position, (j, rows, left) in enumerate(blocks):
            gradient[:, rows] = (left @ stack[FIRST][j][..., None])[..., 0]
            for k, columns, right in blocks[position:]:
                block = left @ (right * stack[SECOND[j, k]][:, None]).swapaxes(1, 2)
                hessian[:, rows, columns] = block
                hessian[:, columns, rows] = block.swapaxes(1, 2)
        return stack[VALUE].sum(axis=-1), gradient, hessian


def _to_log_scale(stack: Array, scale: Array) -> Array:
    """Change the stack's second variable from the scale to its log, in place."""
    for entry in (SCALE, *SECOND[1], SECOND[1, 1]):
        stack[entry] *= scale
    stack[SECOND[1, 1]] += stack[SCALE]
    return stack

"""Linear predictors: from coefficients to rows, and from rows back by the chain rule."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched, all_of, apply
from sm_extremes.likelihood import sparse_design
from sm_extremes.likelihood.categories import Categorical
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.kernel import FIRST, SCALE, SECOND, VALUE, Triple
from sm_extremes.likelihood.predictors import has_covariates


class Parameters(NamedTuple):
    """The kernel's parameters in each row, of shape (series, rows or 1)."""

    loc: Array
    scale: Array
    shape: Array


@dataclass(frozen=True)
class Layout:
    """How many free coefficients each predictor has, and where they sit.

    The kernel's three predictors always come first, with no coefficients where a model lacks one.
    """

    sizes: dict[str, int]
    logged: frozenset[str]  # the predictors whose log is linear
    slices: dict[str, slice]
    owner: Array  # the place, among the predictors, of each coefficient's
    first: Array  # the stack entries of a stationary gradient
    second: Array  # and of its Hessian

    @property
    def size(self) -> int:
        """The number of free coefficients."""
        return len(self.owner)

    @property
    def has_slopes(self) -> bool:
        """Whether any predictor has several free coefficients."""
        return max(self.sizes.values()) > 1


def consecutive(sizes: dict[str, int]) -> dict[str, slice]:
    """Return where each predictor's coefficients are, when they follow one another."""
    ends = accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


@cache
def make_layout(sizes: tuple[tuple[str, int], ...], logged: frozenset[str]) -> Layout:
    """Return the layout for the given predictors and their numbers of free coefficients."""
    slices = consecutive(dict(sizes))
    owner = np.repeat(np.arange(len(sizes)), [count for _, count in sizes])
    kernel = owner[owner < len(Parameters._fields)]
    return Layout(dict(sizes), logged, slices, owner, kernel + 1, SECOND[np.ix_(kernel, kernel)])


@lru_cache(8)
def _ones(count: int) -> Array:
    """Return a shared vector of ones; a product with it is quicker than a sum."""
    return np.ones(count)


@dataclass(eq=False)
class Design(Batched):
    """A distribution's predictors on a set of rows.

    Parameters
    ----------
    matrices : dict
        For each predictor, an array of shape (series, coefficients, rows), or
        None where it has no covariates. The series axis may have length 1.
    offsets : dict
        For each predictor, an array that broadcasts to (series, rows), or None.
    """

    distribution: Distribution
    layout: Layout
    matrices: dict[str, Any]
    offsets: dict[str, Array | None]

    batched: ClassVar[tuple[str, ...]] = ("matrices", "offsets")

    def __post_init__(self) -> None:
        # Whether the coefficients are the kernel's parameters themselves.
        self.stationary = len(self.matrices) == len(Parameters._fields)
        self.stationary &= not self.layout.logged and not self.has_covariates
        self.is_sparse = any(isinstance(x, Categorical) for x in self.matrices.values())

    @property
    def _free(self) -> list[tuple[int, slice, Any]]:
        """The place, the coefficients and the matrix of each predictor that has coefficients."""
        places, sizes = self.layout.slices, self.layout.sizes
        return [(j, places[k], x) for j, (k, x) in enumerate(self.matrices.items()) if sizes[k]]

    def rows(self, columns: Array) -> Design:
        """Select rows, the same ones in every series."""

        def select(array: Any) -> Any:
            return array if array is None or array.shape[-1] == 1 else array[..., columns]

        part = copy.copy(self)
        part.matrices = {name: select(matrix) for name, matrix in self.matrices.items()}
        part.offsets = {name: select(offset) for name, offset in self.offsets.items()}
        return part

    def predictor(self, name: str, theta: Array) -> Array:
        """Return one linear predictor, of shape (series, rows or 1)."""
        matrix, offset = self.matrices[name], self.offsets[name]
        coefficients = theta[:, self.layout.slices[name]]
        if matrix is None:
            if not self.layout.sizes[name]:
                coefficients = np.zeros((len(theta), 1))
        elif isinstance(matrix, Categorical):
            coefficients = matrix.combine(coefficients)
        else:
            coefficients = (coefficients[:, None, :] @ matrix)[:, 0]
        return coefficients if offset is None else coefficients + offset

    def positive(self, name: str, theta: Array) -> Array:
        """Return a parameter such as the scale, which is NaN where it is not positive."""
        values = self.predictor(name, theta)
        if name in self.layout.logged:
            return np.exp(values)
        return values if all_of(values > 0) else np.where(values > 0, values, np.nan)

    def parameters(self, theta: Array) -> Parameters:
        """Return loc, scale and shape."""
        scale = self.positive("scale", theta)
        return Parameters(self.predictor("loc", theta), scale, self.predictor("shape", theta))

    def support(self, theta: Array) -> Parameters:
        """Return the parameters whose scale says how far the data are inside the support."""
        return self.parameters(theta)

    def of_one_value(self) -> Design:
        """Return the design whose distribution is predicted."""
        return self

    @property
    def has_covariates(self) -> bool:
        """Whether any predictor has a design matrix."""
        return has_covariates(self.matrices)

    def expand(self, first: Array, parameters: Parameters) -> Array:
        """Turn derivatives in (loc, scale, shape) into (series, coefficients, rows)."""
        if self.stationary:
            return first[self.layout.owner].transpose(1, 0, 2)
        return self.spread(self._first(first, parameters))

    def spread(self, first: Sequence[Array] | Array) -> Array:
        """Turn derivatives in the predictors into (series, coefficients, rows)."""
        blocks = []
        for place, _, matrix in self._free:
            block = first[place][:, None]
            blocks.append(block if matrix is None else block * as_array(matrix))
        return np.concatenate(blocks, axis=1)

    def blocks(self, rows: int) -> list[sparse_design.Block]:
        """Return the predictors that have coefficients, for a design with many categories."""
        return [(place, own, Categorical.of(matrix, rows)) for place, own, matrix in self._free]

    def by_predictor(self, first: Array, parameters: Parameters) -> Array:
        """Turn derivatives in (loc, scale, shape) into (series, predictors, rows)."""
        return np.stack(np.broadcast_arrays(*self._first(first, parameters)), axis=1)

    def directions(self, rows: Array, parameters: Parameters) -> Array:
        """Return V for ``canonical``: by coefficient, or with many categories by predictor."""
        if self.is_sparse:
            return self.by_predictor(rows, parameters)
        return self.expand(rows, parameters)

    def canonical(
        self, directions: Array, factor: Array, slopes: Array, parameters: Parameters
    ) -> tuple[Array, Array]:
        """Return the sums of V times a ``factor``, and times its ``slopes`` in the coefficients."""
        if not self.is_sparse:
            jacobian = directions @ self.expand(slopes, parameters).swapaxes(1, 2)
            return apply(directions, factor), jacobian
        blocks, first = self.blocks(factor.shape[-1]), self._first(slopes, parameters)
        each = directions.swapaxes(0, 1)
        jacobian = sparse_design.products(
            blocks, lambda j, k: each[j] * first[k], len(factor), symmetric=False
        )
        return sparse_design.sums(blocks, each * factor), jacobian

    def _first(self, first: Array, parameters: Parameters) -> Sequence[Array] | Array:
        """Return the derivatives in the predictors."""
        if "scale" not in self.layout.logged:
            return first
        by_loc, by_scale, by_shape = first
        return by_loc, by_scale * parameters.scale, by_shape

    def _both(self, stack: Array, parameters: Parameters) -> tuple[Any, Any]:
        """Return the first and second derivatives in the predictors; the stack is spent."""
        if "scale" in self.layout.logged:
            stack = _to_log_scale(stack, parameters.scale)
        return stack[FIRST], [[stack[entry] for entry in row] for row in SECOND]

    def total(self, stack: Array, parameters: Parameters) -> Triple:
        """Sum a stack over rows into a value, a gradient and a Hessian."""
        layout = self.layout
        if self.stationary:
            sums = (stack @ _ones(stack.shape[-1])).T
            return sums[:, VALUE], sums[:, layout.first], sums[:, layout.second]
        first, second = self._both(stack, parameters)
        if self.is_sparse:
            parts = self.blocks(stack.shape[-1])
            products = sparse_design.products(
                parts, lambda j, k: second[j][k], stack.shape[1], symmetric=True
            )
            return stack[VALUE].sum(axis=-1), sparse_design.sums(parts, first), products
        ones = _ones(stack.shape[-1])[None, None]
        gradient = np.empty((stack.shape[1], layout.size))
        hessian = np.empty((stack.shape[1], layout.size, layout.size))
        blocks = [(place, own, ones if x is None else x) for place, own, x in self._free]
        for position, (j, rows, left) in enumerate(blocks):
            gradient[:, rows] = (left @ first[j][..., None])[..., 0]
            for k, columns, right in blocks[position:]:
                block = left @ (right * second[j][k][:, None]).swapaxes(1, 2)
                hessian[:, rows, columns] = block
                hessian[:, columns, rows] = block.swapaxes(1, 2)
        return stack[VALUE].sum(axis=-1), gradient, hessian


def as_array(matrix: Any) -> Array:
    """Return a predictor's matrix as an array."""
    return matrix.to_array() if isinstance(matrix, Categorical) else matrix


def _to_log_scale(stack: Array, scale: Array) -> Array:
    """Change the stack's second variable from the scale to its log, in place."""
    for entry in (SCALE, *SECOND[1], SECOND[1, 1]):
        stack[entry] *= scale
    stack[SECOND[1, 1]] += stack[SCALE]
    return stack

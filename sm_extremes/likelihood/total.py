"""A log likelihood as a sum of terms: all that inference knows of a family."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Batched, any_of, take
from sm_extremes.likelihood import iid_sums
from sm_extremes.likelihood.design import Parameters, as_array
from sm_extremes.likelihood.kernel import FIRST, VALUE
from sm_extremes.likelihood.penalty import Penalty, PenaltyTerm
from sm_extremes.likelihood.terms import Intensity, Term

# Series are swept in groups of about this many values: enough to hide the cost
# of a NumPy call, and few enough to stay in cache.
_SWEEP_SIZE = 24000

Sums = tuple[Any, ...]


@dataclass(eq=False)
class Likelihood(Batched):
    """The log likelihoods of a batch of series, in working coordinates.

    Parameters
    ----------
    terms : list of Term
        The first must have a row for every shape that the model can take.
    lifts : dict
        For each predictor, the step in ``theta`` that comes nearest to adding 1 to it in every row.
    n_units : int
        The number of independent units, absent ones included.
    counts : ndarray
        The number of recorded values in each series.
    weights : ndarray, optional
        How many times each unit (series, units) occurred.
    directions : list, optional
        Each term's V at the estimate, from ``anchored``.
    """

    terms: list[Term]
    lifts: dict[str, Array]
    n_units: int
    counts: Array
    weights: Array | None = None
    directions: list[Array | None] | None = None

    batched = ("terms", "lifts", "counts", "weights", "directions")

    def __post_init__(self) -> None:
        self.layout = self.terms[0].design.layout
        self.distribution = self.terms[0].design.distribution
        self.width = sum(term.width for term in self.terms)

    def penalised(self, penalty: Penalty | None) -> Likelihood:
        """Return the likelihood with a penalty on the shape added."""
        if penalty is None:
            return self
        return replace(self, terms=[*self.terms, PenaltyTerm(self.terms[0], penalty)])

    def evaluate(self, theta: Array) -> tuple[Array, ...]:
        """Return the value, gradient and Hessian; not finite off the support.

        If the likelihood is ``anchored``, phi and its Jacobian follow.
        """
        totals = []
        for j, term in enumerate(self.terms):
            sums = _total(term, theta, None if self.directions is None else self.directions[j])
            if self.directions is not None and self.directions[j] is None:
                sums += np.zeros_like(sums[1]), np.zeros_like(sums[2])
            totals.append(sums)
        return tuple(sum(part[1:], part[0]) for part in zip(*totals, strict=True))

    def values(self, theta: Array) -> Array:
        """Return the value alone, at many ``theta`` of a single series."""
        totals = np.zeros(len(theta))
        for term in self.terms:
            step = max(_SWEEP_SIZE // term.width, 1)
            for begin in range(0, len(theta), step):
                parameters = term.design.parameters(theta[begin : begin + step])
                totals[begin : begin + step] += _repeated(term, term.values(*parameters)).sum(1)
        return totals

    def by_unit(self, theta: Array, *, share: bool = True) -> tuple[Array, Array]:
        """Return each unit's log likelihood (series, units) and score, for one of its repeats.

        Terms that belong to no unit are divided equally if ``share``, and
        otherwise left out.
        """
        totals = np.zeros((len(theta), 1 + theta.shape[1], self.n_units))
        count = self.n_units if self.weights is None else self.weights.sum(axis=1)[:, None, None]
        for term in self.terms:
            parameters = term.design.parameters(theta)
            stack = term.stack(*parameters)
            scores = term.design.expand(stack[FIRST], parameters)
            rows = np.concatenate([stack[VALUE][:, None], scores], axis=1)
            if term.units is not None:
                _add_by_unit(totals, rows, term.units)
            elif share:
                totals += rows.sum(axis=-1, keepdims=True) / count
        return totals[:, 0], totals[:, 1:]

    @property
    def is_sparse(self) -> bool:
        """Whether the designs have many categories."""
        return self.terms[0].design.is_sparse

    def predictor_scores(self, theta: Array) -> Array:
        """Return the derivatives (predictors, units) of a single series' units, one repeat each."""
        totals = np.zeros((len(self.layout.sizes), self.n_units))
        for term in self.terms:
            if term.units is not None:
                parameters = term.design.parameters(theta)
                first = term.stack(*parameters)[FIRST]
                rows = term.design.by_predictor(np.where(np.isfinite(first), first, 0), parameters)
                _add_by_unit(totals, rows[0], term.units)
        return totals

    def anchored(self, theta: Array) -> Likelihood:
        """Return the likelihood that holds V at the estimate ``theta``, and so has a phi."""
        directions = []
        for term in self.terms:
            parameters = term.design.parameters(theta)
            rows = term.directions(*parameters)
            directions.append(None if rows is None else term.design.directions(rows, parameters))
        return replace(self, directions=directions)

    def shapes(self, theta: Array) -> Array:
        """Return the shape of each row, or one column if all share it."""
        return self.terms[0].design.predictor("shape", theta)

    def scales(self, theta: Array) -> Array:
        """Return the scale of each row, which is NaN where it is not positive."""
        return self.terms[0].design.parameters(theta).scale

    def folded_shapes(self, theta: Array) -> Array:
        """Return the shapes, mirrored if need be so that the nearer bound is at -1."""
        return self.distribution.folded(self.shapes(theta))

    def slack(self, theta: Array) -> tuple[Array, Array]:
        """Return the least distance of any row's shape from a bound, and the gradient of that."""
        shapes, matrix = self.shapes(theta), self.terms[0].design.matrices["shape"]
        folded, gradient = self.distribution.folded(shapes), np.zeros_like(theta)
        series, nearest = np.arange(len(theta)), folded.argmin(axis=1)
        slopes = 1.0 if matrix is None else as_array(matrix)[series % len(matrix), :, nearest]
        inward = np.where(folded == shapes, 1.0, -1.0)[series, nearest, None]
        gradient[:, self.layout.slices["shape"]] = inward * slopes
        return 1 + folded[series, nearest], gradient

    def nearness(self, theta: Array) -> Array:
        """Return the largest ratio of a row's least scale to its scale: 1 on the support's edge."""
        nearest = np.zeros(len(theta))
        for term in self.terms:
            loc, scale, shape = term.design.support(theta)
            nearest = np.maximum(nearest, (term.least_scale(loc, shape) / scale).max(axis=1))
        return nearest

    def with_shape(self, theta: Array, shape: Array, nearness: Array | None = None) -> Array:
        """Return a feasible point like ``theta`` whose rows all have this shape."""
        theta = theta.copy()
        theta[:, self.layout.slices["shape"]] = np.reshape(shape, (-1, 1)) * self.lifts["shape"]
        if nearness is None:
            # Near a bound of the shape, the best fit has its endpoint close to the data.
            nearness = 1 - 0.2 * np.minimum(1 + self.distribution.folded(shape), 1)
        return self.feasible(theta, nearness)

    def feasible(self, theta: Array, most_nearness: Array | float = 0.9) -> Array:
        """Return a point like ``theta`` with the data well inside the support.

        It raises the scale. If that is fixed it shrinks the shape, and if both are it moves the
        location. The default was found by trial, and bears only on where a search starts.
        """
        excess = np.maximum(self.nearness(theta) / most_nearness, 1.0)[:, None]
        if not any_of(excess > 1):
            return theta
        theta = theta.copy()
        loc, scale, shape = (self.layout.slices[name] for name in Parameters._fields)
        if self.layout.sizes["scale"] and "scale" in self.layout.logged:
            theta[:, scale] += np.log(excess) * self.lifts["scale"]
        elif self.layout.sizes["scale"]:
            theta[:, scale] *= excess
        elif self.layout.sizes["shape"]:
            theta[:, shape] /= excess
        else:
            _, scales, shapes = self.terms[0].design.parameters(theta)
            shift = -(excess - 1) * (scales / shapes).mean(axis=1, keepdims=True)
            theta[:, loc] += shift * self.lifts["loc"]
        return theta


def _repeated(term: Term, rows: Array) -> Array:
    return rows if term.repeats is None else rows * term.repeats


def _by_rows(term: Term, theta: Array, directions: Array | None) -> Sums:
    """Return a term's sums from the stacks of its rows, a group of series at a time."""
    step = max(_SWEEP_SIZE // term.width, 1)
    if len(theta) > step + step // 2:
        groups = (slice(begin, begin + step) for begin in range(0, len(theta), step))
        parts = [_by_rows(term.take(own), theta[own], take(directions, own)) for own in groups]
        return tuple(np.concatenate(part) for part in zip(*parts, strict=True))
    parameters = term.design.parameters(theta)
    # NumPy is twice as quick with a scalar as with an array to broadcast.
    stack = _repeated(term, term.stack(*[p[0, 0] if p.size == 1 else p for p in parameters]))
    phi: Sums = ()
    if directions is not None:
        phi = term.design.canonical(directions, *term.sensitivity(stack, parameters), parameters)
    return (*term.design.total(stack, parameters), *phi)


def _total(term: Term, theta: Array, directions: Array | None) -> Sums:
    """Return a term's value, gradient and Hessian, and with ``directions`` phi and its Jacobian."""
    is_iid = isinstance(term, Intensity) and term.is_iid and len(term.level) <= len(theta)
    if not is_iid or term.repeats is not None:
        return _by_rows(term, theta, directions)
    parameters, layout = term.design.parameters(theta), term.design.layout
    (near,) = (np.abs(parameters.shape[:, 0]) < iid_sums.LEAST_SHAPE).nonzero()
    if len(near) == len(theta):
        return _by_rows(term, theta, directions)
    assert isinstance(term, Intensity)
    stack, *rest = iid_sums.total(term, *parameters, directions)
    sums: Sums = stack[:, VALUE], stack[:, layout.first], stack[:, layout.second]
    sums += (rest[0], rest[1][..., layout.owner]) if rest else ()
    if len(near):
        exact = _by_rows(term.take(near), theta[near], take(directions, near))
        for whole, part in zip(sums, exact, strict=True):
            whole[near] = part
    return sums


def _add_by_unit(totals: Array, rows: Array, units: Array) -> None:
    """Add each row to its unit; the rows of one unit are next to each other."""
    starts = np.flatnonzero(np.diff(units, prepend=-1))
    if len(starts) < len(units):
        rows = np.add.reduceat(rows, starts, axis=-1)
    totals[..., units[starts]] += rows

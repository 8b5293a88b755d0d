"""Weighted points that integrate over a posterior, in parts whose spread shows their error."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from sm_extremes._arrays import Array, Mask
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.posterior.mixture import Mixture
from sm_extremes.inference.posterior.ridge import Ridge, find_ridge, matched
from sm_extremes.likelihood.terms import Intensity

# The nodes along the shape, for the product rule and for quasi-random points.
FEW_NODES, MANY_NODES = np.linspace(-4.2, 6.0, 22), np.linspace(-7.0, 9.0, 49)
# The lower of two orders of Gauss-Hermite rule, by the number of other parameters.
_ORDERS = {0: 1, 1: 10, 2: 4}
# With fewer values, both halves of the product rule miss the same skewed tail.
_LEAST_FOR_PRODUCT = 40
N_PARTS = 8
_FIRST_POINTS, _MOST_POINTS, _MOST_WORK = 2**12, 2**19, 4e8
_PILOT_POINTS, _PILOT_ROUNDS = 64, 2
# The points have Student's t distribution about the ridge, with at least so many degrees.
_LEAST_DEGREES = 5
# Shapes are drawn from this power of their density, since rare events come from its tail.
_TEMPER = 0.5
# A rule whose effective points are fewer than this share gives way to a mixture.
_EFFICIENT = 0.4
_SEED = 20_071_078


class Rule(NamedTuple):
    """Points ``theta`` (series, points, parameters) with weights that sum to 1.

    ``parts`` (points, parts) marks subsets that are each a rule, and ``edge`` the points at
    the ends of the shape's range, which must hold next to nothing. ``unfolded`` has the points
    in the coordinates in which they were placed.
    """

    theta: Array
    weights: Array
    parts: Array
    edge: Array
    unfolded: Array

    def mean(self, values: Array) -> Array:
        """Return the posterior mean of values at the points."""
        return (self.weights * values).sum(axis=1)

    def error(self, values: Array) -> Array:
        """Return the relative standard error of the mean of values that are not negative."""
        products, total = self.weights * values, self.mean(values)
        means = (products @ self.parts) / (self.weights @ self.parts)
        spread = means.std(axis=1, ddof=1) / np.sqrt(self.parts.shape[1])
        beyond = np.maximum(products @ self.edge / total, self.weights @ self.edge)
        return np.where(total > 0, spread / total + beyond, np.where(total == 0, 0.0, np.inf))

    def effective(self) -> Array:
        """Return how many points of equal weight each series' points are worth."""
        return 1 / (self.weights**2).sum(axis=1)

    def take(self, series: Array) -> Rule:
        """Select series."""
        return self._replace(
            theta=self.theta[series], weights=self.weights[series], unfolded=self.unfolded[series]
        )


def _rule(ridge: Ridge, points: Array, log_weights: Array, parts: Array, edge: Array) -> Rule:
    count, theta = len(points), np.empty(points.shape)
    for i in range(count):
        own = ridge.density.take(np.array([i])) if count > 1 else ridge.density
        theta[i], log_density = own.at_unfolded(points[i])
        log_weights[i] += log_density
    weights = special.softmax(np.where(np.isnan(log_weights), -np.inf, log_weights), axis=1)
    # A point without weight may be one at which a measure is not defined.
    best = theta[np.arange(count), weights.argmax(axis=1), None]
    theta = np.where(weights[..., None] > 0, theta, best)
    return Rule(theta, weights, np.eye(parts.max() + 1)[parts], edge * 1.0, points)


@lru_cache(16)
def _hermite(order: int, size: int) -> tuple[Array, Array]:
    """Return a product rule for integrals over all space, and the logs of its weights."""
    nodes, weights = special.roots_hermitenorm(order)
    places = np.array([*product(range(order), repeat=size)], int).reshape(order**size, size)
    return nodes[places], (np.log(weights) + nodes**2 / 2)[places].sum(axis=1)


def suits_product_rule(fit: Estimation) -> Mask:
    """Return the series for which the product rule has been found to know its own error.

    They are exact GEV or GP samples with a free shape and no covariates.
    """
    term, *others = fit.likelihood.terms
    is_iid = isinstance(term, Intensity) and term.is_iid and not others
    has_shape = bool(fit.likelihood.layout.sizes["shape"])
    return (fit.sample.counts >= _LEAST_FOR_PRODUCT) & (is_iid and has_shape)


def product_rule(fit: Estimation) -> Rule:
    """Return the trapezium rule along the ridge, times Gauss-Hermite rules across it.

    Alternate nodes have rules of different order, so that the two halves differ in both errors.
    """
    ridge = find_ridge(fit, FEW_NODES)
    size, nodes = len(ridge.others), np.arange(len(ridge.u))
    rules = [_hermite(_ORDERS[size] + node % 2, size) for node in nodes]
    inner = np.hstack(
        [
            ridge.modes[:, node, None] + offsets @ ridge.roots[:, node].swapaxes(1, 2)
            for node, (offsets, _) in enumerate(rules)
        ]
    )
    owner = np.repeat(nodes, [len(weights) for _, weights in rules])
    points, log_slope = ridge.points(inner, ridge.u[owner])
    log_weights = np.hstack([weights for _, weights in rules]) + log_slope
    log_weights += np.linalg.slogdet(ridge.roots)[1][:, owner]
    return _rule(ridge, points, log_weights, owner % 2, np.isin(owner, nodes[[0, -1]]))


def _degrees(size: int) -> int:
    return max(_LEAST_DEGREES, 2 * size)


def _student(uniform: Array) -> tuple[Array, Array]:
    """Turn uniform points (..., 1 + size) into Student's t, with minus its log density."""
    size = uniform.shape[-1] - 1
    degrees = _degrees(size)
    radius = np.sqrt(2 * special.gammaincinv(degrees / 2, uniform[..., :1]) / degrees)
    offsets = special.ndtri(uniform[..., 1:]) / radius
    return offsets, (degrees + size) / 2 * np.log1p((offsets**2).sum(axis=-1) / degrees)


@lru_cache(8)
def _sobol(count: int, size: int) -> tuple[Array, Array, Array]:
    """Return fixed quasi-random points: uniform along the ridge, and Student's t across it."""
    seeds = np.random.default_rng(_SEED).integers(2**31, size=N_PARTS)
    parts = [stats.qmc.Sobol(size + 2, seed=int(seed)).random(count // N_PARTS) for seed in seeds]
    uniform = np.clip(np.vstack(parts), 1e-12, 1 - 1e-12)
    # The radius matters least, so it takes the last and poorest coordinate.
    return uniform[:, 0], *_student(np.roll(uniform[:, 1:], 1, axis=1))


def refined_ridge(fit: Estimation) -> Ridge:
    """Return the ridge of a single series, with the moments that trial points show."""
    ridge = find_ridge(fit, MANY_NODES)
    nodes, size = len(ridge.u), len(ridge.others)
    count = _PILOT_POINTS * 2 ** int(np.ceil(np.log2(max(size / 2, 1) * (1 if nodes > 1 else 32))))
    _, offsets, log_weights = _sobol(count, size)
    for _ in range(_PILOT_ROUNDS):
        inner = ridge.modes[0, :, None] + offsets @ ridge.roots[0].swapaxes(1, 2)
        points, log_slope = ridge.points(
            inner.reshape(1, nodes * count, size), ridge.u.repeat(count)
        )
        logs = (ridge.density.at_unfolded(points[0])[1] + log_slope[0]).reshape(nodes, count)
        logs += log_weights
        logs = np.where(np.isnan(logs), -np.inf, logs)
        masses = special.logsumexp(logs, axis=1) + np.linalg.slogdet(ridge.roots[0])[1]
        ridge = matched(ridge, inner, logs, masses)
    return ridge


def _along(ridge: Ridge, uniform: Array, offsets: Array, log_weights: Array, temper: float) -> Rule:
    """Return the rule of some points, with the ridge interpolated between its nodes."""
    nodes, share = np.zeros(len(uniform), int), np.zeros(len(uniform))
    following, edge = nodes, nodes > 0
    if len(ridge.u) > 1:
        heights = np.exp(temper * (ridge.masses[0] - ridge.masses[0].max()))
        chances = heights[1:] + heights[:-1]
        ends = np.append(0, chances.cumsum()) / chances.sum()
        nodes = np.minimum(ends.searchsorted(uniform, "right"), len(chances)) - 1
        following, share = nodes + 1, (uniform - ends[nodes]) / np.diff(ends)[nodes]
        log_weights = log_weights - np.log(chances[nodes])
        edge = (nodes == 0) | (nodes == len(chances) - 1)

    def between(values: Array) -> Array:
        part = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[nodes] * (1 - part) + values[following] * part

    inner, diagonals = between(ridge.modes[0]), between(np.diagonal(ridge.roots[0], 0, 1, 2))
    for j in range(len(ridge.others)):
        inner[:, j] += (between(ridge.roots[0, :, j]) * offsets).sum(axis=1)
    u = between(ridge.u)
    points, log_slope = ridge.points(inner[None], u)
    log_weights = log_weights + np.log(diagonals).sum(axis=1) + log_slope
    if ridge.axis is not None:
        edge = edge | ridge.axis.is_cut_off(ridge.axis.at(u)[0][0])
    parts = np.arange(len(uniform)) * N_PARTS // len(uniform)
    return _rule(ridge, points, log_weights, parts, edge)


def sobol_rules(ridge: Ridge, first: int = _FIRST_POINTS) -> Iterator[Rule]:
    """Yield ever larger quasi-random rules for a single series, as far as the work allows."""
    count = first
    most = min(_MOST_POINTS, _MOST_WORK / (ridge.density.likelihood.width + len(ridge.others) ** 2))
    rule, is_mixture = _along(ridge, *_sobol(count, len(ridge.others)), _TEMPER), False
    yield rule
    while (count := count * (2 if is_mixture or 4 * count > most else 4)) <= most:
        worth = rule.effective()[0]
        is_mixture |= bool(len(ridge.others) < worth < _EFFICIENT * rule.theta.shape[1])
        if is_mixture and np.isfinite(worth):
            rule = _from_mixture(ridge, rule, count)
        else:
            rule = _along(ridge, *_sobol(count, len(ridge.others)), _TEMPER)
        yield rule


def _from_mixture(ridge: Ridge, last: Rule, count: int) -> Rule:
    """Return the rule of a mixture that is fitted to the last rule's points."""
    size = last.theta.shape[2]
    mixture = Mixture.fitted_to(last.unfolded[0], last.weights[0], np.random.default_rng(_SEED))
    points, log_weights = mixture.place(*_sobol(count, size)[:2], _degrees(size))
    edge = np.zeros(count, bool)
    if ridge.axis is not None:
        edge = ridge.axis.is_cut_off(ridge.axis.lift[0] * points[:, ridge.axis.place])
    parts = np.arange(count) * N_PARTS // count
    return _rule(ridge, points[None], log_weights[None], parts, edge)


def random_rule(ridge: Ridge, count: int, rng: np.random.Generator) -> Rule:
    """Return independent weighted points of a single series."""
    uniform = np.clip(rng.random((count, len(ridge.others) + 2)), 1e-12, 1 - 1e-12)
    return _along(ridge, uniform[:, 0], *_student(uniform[:, 1:]), 1.0)

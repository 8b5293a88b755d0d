r"""Weighted points that integrate over a posterior, in parts whose spread shows their error.

Notes
-----
Every rule places its points at :math:`m(u) + L(u) z`, where :math:`m` and :math:`L` are the ridge's
mode and root at :math:`u`. A point has the weight

.. math:: w \propto \pi(\theta \mid y) \, |L(u)| \, \frac{d\xi}{du} \Big/ p(u, z),

with :math:`p` the density from which :math:`u` and :math:`z` were drawn, or for a product rule the
inverse of its weight. The rules, from the quickest, are these.

1. A product of the trapezium rule in :math:`u` and Gauss-Hermite rules in :math:`z`.
2. Sobol points, with Student's t for :math:`z`.
3. Sobol points from a mixture that is fitted to the points before them.

Each part of a rule is a rule of its own, and the standard error is that of the parts' mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from sm_extremes._arrays import Array
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.inference.posterior.density import Density, Stretch
from sm_extremes.inference.posterior.mixture import Mixture
from sm_extremes.inference.posterior.ridge import Ridge, find_ridge, matched
from sm_extremes.likelihood.terms import Intensity

# The nodes along the shape for Sobol points. They reach further up, where rare events come from.
_MANY_NODES = np.linspace(-7.0, 9.0, 49)
# Sobol points come in so many independently scrambled parts, which a fixed seed makes repeatable.
_N_PARTS = 8
_SEED = 20_071_078
_FIRST_POINTS = 2**12
_MOST_POINTS = 2**19
# A rule may evaluate so many log densities of single values, which takes some seconds.
_MOST_WORK = 4e8
# The ridge is refined so many times, with so many trial points at each node for two parameters.
_PILOT_ROUNDS = 2
_PILOT_POINTS = 64
# A ridge of one node can afford so many times as many.
_LONE_NODE = 32
# The points have Student's t distribution about the ridge, with at least so many degrees.
_LEAST_DEGREES = 5
# Shapes are drawn from this power of their density, since rare events come from its tail.
_TEMPER = 0.5
# A rule whose effective points are fewer than this share gives way to a mixture.
_EFFICIENT = 0.4
# With fewer effective Sobol points, the error cannot be judged.
LEAST_EFFECTIVE = 300
# The largest standard error of the chance beyond a quantile, as a share of that chance.
_QUANTILE_TOLERANCE = 0.015
# Uniform numbers stay this far from 0 and 1, at which their quantiles are infinite.
_MARGIN = 1e-12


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
        """Return the posterior mean of values (series, points)."""
        return (self.weights * values).sum(axis=1)

    def error(self, values: Array) -> Array:
        """Return the relative standard error of the mean of values that are not negative.

        To that is added the ``edge``'s share of the mean or of the weight, whichever is larger.
        """
        products = self.weights * values
        total = products.sum(axis=1)
        means = (products @ self.parts) / (self.weights @ self.parts)
        spread = means.std(axis=1, ddof=1) / np.sqrt(self.parts.shape[1])
        at_edge = np.maximum(products @ self.edge / total, self.weights @ self.edge)
        return np.select([total > 0, total == 0], [spread / total + at_edge, 0.0], np.inf)

    def effective(self) -> Array:
        """Return how many points of equal weight each series' points are worth."""
        return 1 / (self.weights**2).sum(axis=1)

    def quantiles(self, values: Array, probabilities: Array) -> tuple[Array, Array]:
        """Return quantiles of values at a single series' points, and which of them are accurate.

        Each is the least value at which the weights of the sorted points add up to its probability.
        It is accurate if the rule knows the chance of the nearer tail beyond it.
        """
        defined = ~np.isnan(values)
        order = np.flatnonzero(defined)[values[defined].argsort()]
        cumulative = self.weights[0, order].cumsum()
        if not len(order) or not cumulative[-1] > 0:
            return np.full(len(probabilities), np.nan), np.zeros(len(probabilities), bool)
        found = values[order[cumulative.searchsorted(probabilities * cumulative[-1])]]
        # (probabilities, points)
        upper = probabilities[:, None] > 0.5
        beyond = np.where(upper, values >= found[:, None], values <= found[:, None])
        errors = self.error(beyond * 1.0)
        return found, (errors < _QUANTILE_TOLERANCE) & (self.effective() > LEAST_EFFECTIVE)

    def take(self, series: Array) -> Rule:
        """Select series."""
        return self._replace(
            theta=self.theta[series], weights=self.weights[series], unfolded=self.unfolded[series]
        )


def _weighed(ridge: Ridge, unfolded: Array, log_weights: Array, parts: Array, edge: Array) -> Rule:
    """Return the rule of points (series, points, parameters) whose weights lack the density."""
    theta = np.empty(unfolded.shape)
    series = np.arange(len(unfolded))
    for i in series:
        theta[i], log_density = ridge.density.take(slice(i, i + 1)).at_unfolded(unfolded[i])
        log_weights[i] += log_density
    weights = special.softmax(np.where(np.isnan(log_weights), -np.inf, log_weights), axis=1)
    # A point without weight may be one at which a measure is not defined.
    heaviest = theta[series, weights.argmax(axis=1), None]
    theta = np.where(weights[..., None] > 0, theta, heaviest)
    return Rule(theta, weights, np.eye(parts.max() + 1)[parts], edge * 1.0, unfolded)


class ProductRule(NamedTuple):
    """The trapezium rule along the ridge, times Gauss-Hermite rules across it.

    Alternate nodes have rules of different order, so that the two halves differ in both errors.

    Attributes
    ----------
    nodes : ndarray
        Along the shape.
    orders : tuple of int
        The lower of the two orders, for models of one, two and three parameters.
    straight : float
        Each Gauss-Hermite node x is moved to ``straight * sinh(x / straight)``, since the
        posterior has heavier tails than a normal distribution.
    least_values : tuple of int
        For a law without a shape, and with one. With fewer, both halves miss the same skewed tail.
    """

    nodes: Array
    orders: tuple[int, int, int]
    straight: float
    least_values: tuple[int, int]

    def suits(self, fit: Estimation) -> Array:
        """Return the series for which this rule has been found to know its own error.

        They are exact samples without covariates, whose prior is flat or normal.
        """
        term, *others = fit.likelihood.terms
        if fit.penalty is not None and fit.penalty.is_normal:
            # The penalty is the last term, and a normal one keeps the posterior smooth.
            others.pop()
        is_plain = isinstance(term, Intensity) and term.design.stationary and not others
        is_plain &= term.repeats is None
        has_shape = fit.likelihood.distribution.has_shape
        is_free = fit.likelihood.layout.sizes["shape"] > 0 or not has_shape
        return (fit.sample.counts >= self.least_values[has_shape]) & (is_plain and is_free)

    def of(self, fit: Estimation) -> Rule:
        """Return the rule for some fits."""
        ridge = find_ridge(fit, Density.of(fit), self.nodes)
        n_others = len(ridge.others)
        # Without a shape, both halves are at the only node.
        nodes = np.arange(max(len(ridge.u), 2)) % len(ridge.u)
        halves = np.arange(len(nodes)) % 2
        order = self.orders[fit.point.theta.shape[1] - 1]
        rules = [_hermite(order + half, n_others, self.straight) for half in halves]
        sizes = [len(offsets) for offsets, _ in rules]
        at_nodes = []
        for node, (offsets, _) in zip(nodes, rules, strict=True):
            at_nodes.append(
                ridge.modes[:, node, None] + offsets @ ridge.roots[:, node].swapaxes(1, 2)
            )
        across = np.hstack(at_nodes)
        owners = nodes.repeat(sizes)
        points, log_slope = ridge.points(across, ridge.u[owners])
        log_weights = np.hstack([weights for _, weights in rules]) + log_slope
        log_weights += np.linalg.slogdet(ridge.roots)[1][:, owners]
        edge = np.isin(owners, nodes[[0, -1]]) & (ridge.axis is not None)
        return _weighed(ridge, points, log_weights, halves.repeat(sizes), edge)


# In the order in which they are tried. A slow test compares their answers with those of many Sobol
# points, at the least numbers of values.
# With one free parameter there is nothing to integrate across the ridge, so the order is 1. With
# two, a high order is cheap. With three, the points number its square.
PRODUCT_RULES = (
    ProductRule(np.linspace(-4.2, 6.0, 22), (1, 16, 5), 4, (20, 40)),
    ProductRule(np.linspace(-5.5, 7.5, 26), (1, 48, 8), 3, (6, 20)),
)


@lru_cache(16)
def _hermite(order: int, size: int, straight: float) -> tuple[Array, Array]:
    """Return a product rule (points, size) for integrals over all space, and its log weights."""
    nodes, weights = special.roots_hermitenorm(order)
    places = np.array([*product(range(order), repeat=size)], int).reshape(order**size, size)
    offsets = straight * np.sinh(nodes / straight)
    log_weights = np.log(weights * np.cosh(nodes / straight)) + nodes**2 / 2
    return offsets[places], log_weights[places].sum(axis=1)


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
    seeds = np.random.default_rng(_SEED).integers(2**31, size=_N_PARTS)
    parts = [stats.qmc.Sobol(size + 2, seed=int(seed)).random(count // _N_PARTS) for seed in seeds]
    uniform = np.clip(np.vstack(parts), _MARGIN, 1 - _MARGIN)
    # The radius matters least, so it takes the last and poorest coordinate.
    return uniform[:, 0], *_student(np.roll(uniform[:, 1:], 1, axis=1))


def refined_ridge(fit: Estimation, grouping: Grouping | None) -> Ridge:
    """Return the ridge of a single series, with its whole density and with refined moments."""
    ridge = _refined(find_ridge(fit, Density.of(fit, grouping), _MANY_NODES))
    if grouping is None:
        return ridge
    density = ridge.density
    stretch = None
    if grouping.regular[0]:
        rule = next(sobol_rules(ridge))
        center = rule.weights[0] @ density.points(rule.theta[0])
        axes = grouping.axes[0] / density.slopes(fit.point.theta).T
        factors = np.sqrt(grouping.effects[0] / density.effect)
        stretch = Stretch(center, axes * factors @ np.linalg.inv(axes))
    ridge = replace(ridge, density=replace(density, penalty=fit.penalty, stretch=stretch))
    if fit.penalty is None:
        return ridge
    return _refined(ridge)


def _refined(ridge: Ridge) -> Ridge:
    """Return a single series' ridge with the moments that trial points show."""
    n_nodes = len(ridge.u)
    n_others = len(ridge.others)
    wanted = _PILOT_POINTS * max(n_others / 2, 1)
    if n_nodes == 1:
        wanted *= _LONE_NODE
    count = 2 ** int(np.ceil(np.log2(wanted)))
    _, offsets, log_weights = _sobol(count, n_others)
    for _ in range(_PILOT_ROUNDS):
        # (nodes, points, others)
        across = ridge.modes[0, :, None] + offsets @ ridge.roots[0].swapaxes(1, 2)
        in_line = across.reshape(1, n_nodes * count, n_others)
        points, log_slope = ridge.points(in_line, ridge.u.repeat(count))
        log_density = ridge.density.at_unfolded(points[0])[1] + log_slope[0]
        logs = log_density.reshape(n_nodes, count) + log_weights
        ridge = matched(ridge, across, np.where(np.isnan(logs), -np.inf, logs))
    return ridge


def _along(ridge: Ridge, uniform: Array, offsets: Array, log_weights: Array, temper: float) -> Rule:
    """Return the rule of some points, with the ridge interpolated between its nodes.

    ``uniform`` (points) picks the place along the ridge, from the power ``temper`` of its masses.
    """
    # Each point lies this share of the way from one node to the next.
    before = after = np.zeros(len(uniform), int)
    share = np.zeros(len(uniform))
    edge = np.zeros(len(uniform), bool)
    if len(ridge.u) > 1:
        heights = np.exp(temper * (ridge.log_masses[0] - ridge.log_masses[0].max()))
        chances = heights[1:] + heights[:-1]
        ends = np.append(0, chances.cumsum()) / chances.sum()
        after = np.minimum(ends.searchsorted(uniform, "right"), len(chances))
        before = after - 1
        share = (uniform - ends[before]) / np.diff(ends)[before]
        log_weights = log_weights - np.log(chances[before])
        edge = (before == 0) | (after == len(chances))

    def between(values: Array) -> Array:
        part = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[before] * (1 - part) + values[after] * part

    across = between(ridge.modes[0])
    for j in range(len(ridge.others)):
        across[:, j] += (between(ridge.roots[0, :, j]) * offsets).sum(axis=1)
    u = between(ridge.u)
    points, log_slope = ridge.points(across[None], u)
    diagonals = between(np.diagonal(ridge.roots[0], 0, 1, 2))
    log_weights = log_weights + np.log(diagonals).sum(axis=1) + log_slope
    return _in_parts(ridge, points, log_weights, edge)


def _in_parts(ridge: Ridge, points: Array, log_weights: Array, edge: Array) -> Rule:
    """Return the rule of a single series' points, which come part after part."""
    if ridge.axis is not None:
        edge = edge | ridge.axis.is_cut_off(ridge.axis.sign[0] * points[0, :, ridge.axis.place])
    parts = np.arange(len(edge)) * _N_PARTS // len(edge)
    return _weighed(ridge, points, log_weights, parts, edge)


def sobol_rules(ridge: Ridge, count: int = _FIRST_POINTS) -> Iterator[Rule]:
    """Yield ever larger quasi-random rules for a single series, as far as the work allows."""
    n_others = len(ridge.others)
    most = min(_MOST_POINTS, _MOST_WORK / (ridge.density.likelihood.width + n_others**2))
    rule = _along(ridge, *_sobol(count, n_others), _TEMPER)
    yield rule
    is_mixture = False
    while 2 * count <= most:
        # A mixture gains from each new fit, so it grows by smaller steps.
        if not is_mixture and 4 * count <= most:
            count *= 2
        count *= 2
        effective = rule.effective()[0]
        is_mixture |= bool(n_others < effective < _EFFICIENT * rule.theta.shape[1])
        if is_mixture and np.isfinite(effective):
            rule = _from_mixture(ridge, rule, count)
        else:
            rule = _along(ridge, *_sobol(count, n_others), _TEMPER)
        yield rule


def _from_mixture(ridge: Ridge, last: Rule, count: int) -> Rule:
    """Return the rule of a mixture that is fitted to the last rule's points."""
    size = last.theta.shape[2]
    mixture = Mixture.fitted_to(last.unfolded[0], last.weights[0], np.random.default_rng(_SEED))
    points, log_weights = mixture.place(*_sobol(count, size)[:2], _degrees(size))
    return _in_parts(ridge, points[None], log_weights[None], np.zeros(count, bool))


def random_rule(ridge: Ridge, count: int, rng: np.random.Generator) -> Rule:
    """Return independent weighted points of a single series."""
    uniform = np.clip(rng.random((count, len(ridge.others) + 2)), _MARGIN, 1 - _MARGIN)
    return _along(ridge, uniform[:, 0], *_student(uniform[:, 1:]), 1.0)

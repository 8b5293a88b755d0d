"""Levels that become infinite at some shape, as ratios that stay smooth there.

A mean has a pole at shape 1 and an endpoint at shape 0. Each is written as a
numerator over ``1 - shape`` or ``-shape``. The GEV and the GP have closed forms;
any other mean is an integral of the quantile function.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.kernel import growth, horner
from sm_extremes.likelihood.laws import Law, OneRow

# Panels for a Gumbel density. A lognormal's mean can lie far out, and has no shape to extend by.
_PANELS = [-3.4, -1.2, 0.5, 3, 7, 15, 30.0]
_PANELS_OF_LIGHT_TAILS = [*_PANELS, 60, 120, 240]
_ORDERS = np.arange(2, 13)[:, None]


class Fraction(Batched, ABC):
    """A level ``numerator / denominator``, infinite unless the latter is positive."""

    @abstractmethod
    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""


class EndpointFraction(Fraction):
    """``loc - scale / shape``."""

    batched = ("law",)

    def __init__(self, law: OneRow) -> None:
        self.law = law

    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""
        loc, scale, shape = self.law.parameters(theta)
        return scale - shape * loc, -shape


def gauss_legendre(edges: list[float] | Array, order: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a rule with ``order`` points in each panel."""
    nodes, weights = special.roots_legendre(order)
    low, half = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (low + half * (1 + nodes)).ravel(), (half * weights).ravel()


class MixtureMean(Fraction):
    """A mean ``loc + scale * (1 + sum(weights * growth(variates))) / (1 - shape)``.

    ``variates`` and ``weights`` are (series, nodes). One node gives the mean
    above a level of a generalized Pareto tail.
    """

    batched = ("law", "variates", "weights")

    def __init__(self, law: OneRow, variates: Array, weights: Array) -> None:
        self.law, self.variates, self.weights = law, variates, weights

    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""
        loc, scale, shape = self.law.parameters(theta)
        terms = growth(self.variates, shape.value[:, None])
        mixture = shape.chain(*((term * self.weights).sum(axis=1) for term in terms))
        return (1.0 - shape) * loc + scale * (mixture + 1.0), 1.0 - shape


def _gev_shortfall(law: OneRow, p: Array) -> MixtureMean:
    """Return the mean of a GEV above its ``p`` quantile.

    Integrating by parts leaves a mass at the quantile and a density in Lambda of
    ``Lambda * exp(-Lambda)``, which has no singularity at shape 1.
    """
    offsets, weights = gauss_legendre([0, 1, 2.5, 5, 10, 22, 60], 14)
    tail = -np.log(p)[:, None]
    variates = np.append(0.0, offsets) - np.log(tail)
    density = np.exp(-2 * variates - np.exp(-variates))[:, 1:] * weights
    masses = np.concatenate([tail * p[:, None], density], axis=1)
    return MixtureMean(law, variates, masses / (1 - p[:, None]))


class _LogGammaSlope(Batched):
    """``(log Gamma(a - shape) - log Gamma(a)) / shape``, smooth through shape 0."""

    batched = ("a", "series")

    def __init__(self, a: Array) -> None:
        self.a = a
        self.series = np.vstack([-special.digamma(a), special.zeta(_ORDERS, a) / _ORDERS]).T

    def __call__(self, shape: Jet) -> Jet:
        x, a = shape.value, self.a
        value = (special.gammaln(a - x) - special.gammaln(a)) / x
        first = (-special.digamma(a - x) - value) / x
        second = (special.zeta(2, a - x) - 2 * first) / x
        near = np.abs(x) < 0.04 * a
        if near.any():
            terms, powers = self.series.T, np.arange(len(self.series.T))[:, None]
            value = np.where(near, horner(terms, x), value)
            first = np.where(near, horner((terms * powers)[1:], x), first)
            second = np.where(near, horner((terms * powers * (powers - 1))[2:], x), second)
        return shape.chain(value, first, second)


class MaximumMeanFraction(Fraction):
    """The mean of the maximum of ``count`` GEV blocks or GP exceedances.

    It is ``loc + scale * (c * Gamma(1 - shape) - 1) / shape``, where ``c`` is
    ``count ** shape`` or ``Gamma(count + 1) / Gamma(count + 1 - shape)``.
    """

    batched = ("law", "log_count", "finite")

    def __init__(self, law: OneRow, count: Array, *, exceedances: bool) -> None:
        self.law, self.log_count = law, np.log(count)
        self.gamma = _LogGammaSlope(np.full(1, 2.0))
        self.finite = _LogGammaSlope(count + 1) if exceedances else None

    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""
        loc, scale, shape = self.law.parameters(theta)
        h = self.gamma(shape) + (self.log_count if self.finite is None else -self.finite(shape))
        product = shape * h
        excess = h * product.chain(*growth(np.ones(1), product.value))
        return (1.0 - shape) * loc + scale * (excess + 1.0), 1.0 - shape


class IntegratedMean(Fraction):
    """The mean of a level whose variate is ``shift`` plus a Gumbel variable above ``least``.

    The quantile function is integrated against the Gumbel density up to a far
    variate. Beyond it, the level grows as that of the heaviest shape does.
    """

    batched = ("law", "variates", "body", "rise", "unit")

    def __init__(self, law: Law, unit: Array, shift: Array, least: Array | None = None) -> None:
        self.law, self.unit = law, unit
        edges = _PANELS if law.design.distribution.has_shape else _PANELS_OF_LIGHT_TAILS
        nodes, weights = gauss_legendre(edges, 12)
        nodes = np.append(nodes, [edges[-1] - 1, edges[-1]])[None]
        if least is not None:
            nodes = nodes - edges[0] + least[:, None]
        body, far = weights * np.exp(-nodes - np.exp(-nodes))[:, :-2], np.exp(-nodes[:, -1:])
        total = body.sum(axis=1, keepdims=True) + far
        self.variates = nodes + shift[:, None]
        self.body = np.hstack([body, 0 * far, far]) / total
        self.rise = np.hstack([0 * body, -far, far]) / total

    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""
        (count, size), nodes = theta.shape, self.variates.shape[1]
        series, variates = np.repeat(np.arange(count), nodes), self.variates + np.zeros((count, 1))
        flat = self.law.take(series).quantile(theta[series], variates.ravel())
        gradient = flat.gradient.reshape(count, -1, size)
        hessian = flat.hessian.reshape(count, -1, size, size)
        levels = Jet(flat.value.reshape(count, -1), gradient, hessian)
        shape = self.law.heaviest_shape(theta)
        per_variate = (-shape).chain(*growth(np.ones(1), -shape.value)).reciprocal()
        body = self.law.design.distribution.average(levels, self.body, self.unit)
        return (1.0 - shape) * body + (levels * self.rise).sum() * per_variate, 1.0 - shape


def mean_of_maximum(law: Law, count: Array, unit: Array, *, exceedances: bool) -> Fraction:
    """Return the mean of the maximum of ``count`` values; levels are in a signed ``unit``."""
    if isinstance(law, OneRow) and law.design.distribution.is_extreme_value:
        return MaximumMeanFraction(law, count, exceedances=exceedances)
    return IntegratedMean(law, unit, np.log(count))


def block_shortfall(law: OneRow, p: Array, unit: Array) -> Fraction:
    """Return the mean of a block's value above its ``p`` quantile."""
    if law.design.distribution.is_extreme_value:
        return _gev_shortfall(law, p)
    return IntegratedMean(law, unit, np.zeros(1), law.design.distribution.variate_at(p))

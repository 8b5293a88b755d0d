"""Levels that become infinite at some shape, as ratios that stay smooth there.

A mean has a pole at shape 1 and an endpoint at shape 0. Each is written as a
numerator over ``1 - shape`` or ``-shape``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched
from sm_extremes.inference.jet import Jet
from sm_extremes.likelihood.kernel import growth, horner
from sm_extremes.risk.calculus.laws import DesignLife, OneRow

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


def gev_shortfall(law: OneRow, p: Array) -> MixtureMean:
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


class DesignLifeMean(Fraction):
    """The mean of the maximum under changing covariates.

    The quantile function is integrated against the Gumbel density up to a far
    variate. Beyond it, the level grows as the heaviest year's does.
    """

    batched = ("law",)
    _FAR = 30.0

    def __init__(self, law: DesignLife) -> None:
        self.law = law
        nodes, weights = gauss_legendre([-3.4, -1.2, 0.5, 3, 7, 15, self._FAR], 12)
        self.variates = np.append(nodes, [self._FAR - 1, self._FAR])
        body = weights * np.exp(-nodes - np.exp(-nodes))
        far = np.exp(-self._FAR)
        self.body = np.append(body, [0.0, far]) / (body.sum() + far)
        self.rise = np.append(0 * body, [-far, far])

    def parts(self, theta: Array) -> tuple[Jet, Jet]:
        """Return the numerator and the denominator."""
        count, size = theta.shape
        series = np.repeat(np.arange(count), len(self.variates))
        flat = self.law.take(series).quantile(theta[series], np.tile(self.variates, count))
        levels = Jet(
            flat.value.reshape(count, -1),
            flat.gradient.reshape(count, -1, size),
            flat.hessian.reshape(count, -1, size, size),
        )
        shape = self.law.row(theta, self.law.design.predictor(2, theta).argmax(axis=1))[2]
        per_variate = (-shape).chain(*growth(np.ones(1), -shape.value)).reciprocal()
        body, rise = (levels * self.body).sum(), (levels * self.rise).sum()
        return (1.0 - shape) * body + rise * per_variate, 1.0 - shape

"""The GEV and the GP, for which ``h`` is standard Gumbel and standard exponential."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.kernel import Triple
from sm_extremes.likelihood.moments import gev_start, gp_start

_ONE, _ZERO = np.ones(()), np.zeros(())


class Reflected(stats.rv_continuous):
    """The distribution of minus a variable, which SciPy's frozen kind lacks."""

    base: Any

    def _argcheck(self, c: Array) -> Array:
        return np.isfinite(c)

    def _get_support(self, c: Array) -> tuple[Array, Array]:
        low, high = self.base.support(c)
        return -high, -low

    def _pdf(self, x: Array, c: Array) -> Array:
        return self.base.pdf(-x, c)

    def _logpdf(self, x: Array, c: Array) -> Array:
        return self.base.logpdf(-x, c)

    def _cdf(self, x: Array, c: Array) -> Array:
        return self.base.sf(-x, c)

    def _sf(self, x: Array, c: Array) -> Array:
        return self.base.cdf(-x, c)

    def _ppf(self, q: Array, c: Array) -> Array:
        return -self.base.isf(q, c)

    def _isf(self, q: Array, c: Array) -> Array:
        return -self.base.ppf(q, c)

    def _stats(self, c: Array) -> tuple[Array, ...]:
        mean, variance, skewness, kurtosis = self.base.stats(c, moments="mvsk")
        return -mean, variance, -skewness, kurtosis


class _ReflectedGEV(Reflected):
    base = stats.genextreme


class _ReflectedGP(Reflected):
    base = stats.genpareto


class _ExtremeValue(Distribution):
    shape_note = "A positive shape is a heavy tail (scipy.stats.genextreme has c = -shape)."
    is_extreme_value = True

    def to_variate(self, h: Array) -> Triple:
        return h, _ONE, _ZERO

    def from_variate(self, variate: Array) -> Triple:
        return variate, _ONE, _ZERO


class GeneralizedExtremeValue(_ExtremeValue):
    """``F = exp(-exp(-h))``."""

    def log_density(self, h: Array) -> Triple:
        """Return the log density of ``h``, and its two derivatives."""
        tail = np.exp(-h)
        return -h - tail, tail - 1, -tail

    def start(self, values: Array) -> Triple:
        """Return L-moment estimates."""
        return gev_start(values)

    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return ``genextreme``, whose ``c`` is minus the shape, or its reflection."""
        twin = stats.genextreme if sign > 0 else _ReflectedGEV(name="reflected_genextreme")
        return twin(-shape, loc=sign * loc, scale=scale)


class GeneralizedPareto(_ExtremeValue):
    """``F = 1 - exp(-h)``, with the threshold as the location."""

    def log_density(self, h: Array) -> Triple:
        """Return the log density of ``h``, and its two derivatives."""
        return -h, -_ONE, _ZERO

    def variate_at(self, probability: Array) -> Array:
        """Return the variate that is not passed with some probability."""
        return -np.log1p(-probability)

    def start(self, values: Array) -> Triple:
        """Return L-moment estimates from excesses."""
        return np.zeros(len(values)), *gp_start(values)

    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return ``genpareto`` or its reflection."""
        twin = stats.genpareto if sign > 0 else _ReflectedGP(name="reflected_genpareto")
        return twin(shape, loc=sign * loc, scale=scale)


GEV_DISTRIBUTION, GP_DISTRIBUTION = GeneralizedExtremeValue(), GeneralizedPareto()

"""Fitted distributions as frozen SciPy distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array


class _Reflected(stats.rv_continuous):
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


class _ReflectedGEV(_Reflected):
    base = stats.genextreme


class _ReflectedGP(_Reflected):
    base = stats.genpareto


def freeze(loc: Any, scale: Any, shape: Any, *, of_maxima: bool, minima: bool) -> Any:
    """Return the distribution; SciPy's GEV has the opposite shape, its GP the same."""
    family = _ReflectedGEV if of_maxima else _ReflectedGP
    chosen = family(name=f"reflected_{family.base.name}") if minima else family.base
    return chosen(-shape if of_maxima else shape, loc=loc, scale=scale)

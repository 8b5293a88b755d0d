"""Fitted distributions as frozen SciPy distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers import as_table
from sm_extremes.results.fit import Fit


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


def frozen_at(fit: Fit, at: Any) -> Any:
    """Return the distribution; SciPy's GEV has the opposite shape, its GP the same."""
    problem, of_maxima = fit.problem, fit.problem.family.has_loc
    fit.require_estimates()
    rows = problem.rows_at(as_table(at, "at"))
    found = problem.plain.natural(problem.theta(fit.record.params), *rows)
    loc, scale, shape = (np.squeeze(parameter)[()] for parameter in found)
    family = _ReflectedGEV if of_maxima else _ReflectedGP
    chosen = family(name=f"reflected_{family.base.name}") if problem.sign < 0 else family.base
    return chosen(-shape if of_maxima else shape, loc=problem.sign * loc, scale=scale)

"""The generalized logistic distribution, for which ``h`` is standard logistic."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats

from sm_extremes._arrays import Array
from sm_extremes.likelihood.distributions.symmetric import SymmetricDistribution
from sm_extremes.likelihood.kernel import Triple
from sm_extremes.likelihood.moments import l_moments, logistic_from_moments

# A start keeps clear of the shape's bounds, and of the 0 / 0 at shape 0.
_LARGEST_START, _LEAST_START = 0.5, 0.02


class _Twin(stats.rv_continuous):
    """The distribution for SciPy, whose own ``genlogistic`` is another one."""

    def _argcheck(self, c: Array) -> Array:
        return np.isfinite(c)

    def _get_support(self, c: Array) -> tuple[Array, Array]:
        end = -1 / np.where(c == 0, 1.0, c)
        return np.where(c > 0, end, -np.inf)[()], np.where(c < 0, end, np.inf)[()]

    def _logpdf(self, x: Array, c: Array) -> Array:
        h = _reduced(x, c)
        return stats.logistic.logpdf(h) - c * h

    def _pdf(self, x: Array, c: Array) -> Array:
        return np.exp(self._logpdf(x, c))

    def _cdf(self, x: Array, c: Array) -> Array:
        return special.expit(_reduced(x, c))

    def _sf(self, x: Array, c: Array) -> Array:
        return special.expit(-_reduced(x, c))

    def _ppf(self, q: Array, c: Array) -> Array:
        return special.boxcox(q / (1 - q), c)

    def _isf(self, q: Array, c: Array) -> Array:
        return special.boxcox((1 - q) / q, c)


def _reduced(x: Array, c: Array) -> Array:
    return np.log(special.inv_boxcox(x, c))


class Logistic(SymmetricDistribution):
    """``F = 1 / (1 + exp(-h))``. The density is infinite at an endpoint if ``|shape| > 1``."""

    shape_range = (-1.0, 1.0)
    shape_note = "A positive shape is a heavy tail (Hosking's k is minus the shape)."

    def log_density(self, h: Array) -> Triple:
        """Return the log density of ``h``, and its two derivatives."""
        score = -np.tanh(h / 2)
        distance = np.abs(h)
        return -distance - 2 * np.log1p(np.exp(-distance)), score, (score * score - 1) / 2

    def log_cdf(self, h: Array) -> Array:
        """Return ``log F(h)``."""
        # This is several times as quick as SciPy's log_expit.
        return np.minimum(h, 0) - np.log1p(np.exp(-np.abs(h)))

    def from_log_cdf(self, log_chance: Array) -> Array:
        """Return the ``h`` at which ``log F`` has a value."""
        return log_chance - np.log(-np.expm1(log_chance))

    def start(self, values: Array) -> Triple:
        """Return L-moment estimates, in which the shape is the L-skewness."""
        first, second, third = l_moments(np.sort(values, axis=1))
        shape = np.clip(np.nan_to_num(third / second), -_LARGEST_START, _LARGEST_START)
        shape[np.abs(shape) < _LEAST_START] = _LEAST_START
        return logistic_from_moments(first, second, shape)

    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return the twin; minus the variable has minus its loc and minus its shape."""
        return _Twin(name="generalized_logistic")(sign * shape, loc=sign * loc, scale=scale)

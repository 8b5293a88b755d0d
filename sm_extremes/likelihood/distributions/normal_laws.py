"""The normal distribution, and the lognormal, which is normal for the response's log."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats

from sm_extremes._arrays import Array
from sm_extremes.likelihood.distributions.symmetric import SymmetricDistribution
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.kernel import Triple

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Gaussian(SymmetricDistribution):
    """``F = Phi(h)``, where ``h = (y - loc) / scale``."""

    has_shape = False

    def log_density(self, h: Array) -> Triple:
        """Return the log density of ``h``, and its two derivatives."""
        return -h * h / 2 - _LOG_ROOT_TWO_PI, -h, -np.ones(())

    def log_cdf(self, h: Array) -> Array:
        """Return ``log F(h)``."""
        return special.log_ndtr(h)

    def from_log_cdf(self, log_chance: Array) -> Array:
        """Return the ``h`` at which ``log F`` has a value."""
        return special.ndtri_exp(log_chance)

    def start(self, values: Array) -> Triple:
        """Return the mean and the standard deviation."""
        return np.nanmean(values, axis=1), np.nanstd(values, axis=1), np.zeros(len(values))

    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return ``norm``."""
        return stats.norm(sign * loc, scale)


class LogGaussian(Gaussian):
    """``F = Phi(h)``, where ``h = (log y - loc) / scale``."""

    is_transformed = True
    outside_support = (
        "A lognormal is for positive values. For years of zero, fit the others, and multiply each "
        "return period by their share. The response is not positive"
    )

    def transform(self, levels: Array) -> Array:
        """Return the log, which is minus infinity for a level that is not positive."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(levels, 0.0))

    def restore(self, values: Array) -> Triple:
        """Return the response at its logs, and its two derivatives."""
        with np.errstate(over="ignore"):
            levels = np.exp(values)
        return levels, levels, levels

    def average(self, levels: Jet, weights: Array, unit: Array) -> Jet:
        """Return ``log(sum(weights * exp(unit * levels))) / unit``."""
        logs = levels * unit[:, None] + np.log(weights)
        largest = logs.value.max(axis=1)
        return ((logs - largest[:, None]).exp().sum().log() + largest) * (1 / unit)

    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return ``lognorm``."""
        return stats.lognorm(scale, scale=np.exp(sign * loc))

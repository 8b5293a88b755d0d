"""A base for laws of ``h`` that are symmetric about zero."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.kernel import Triple

# Beyond this variate, -log F equals 1 - F to the last digit.
_FAR = 40.0


class SymmetricDistribution(Distribution):
    """A law with density ``p`` and distribution function ``F(h) = 1 - F(-h)``.

    With ``Lambda = -log F``, the variate is ``g = -log Lambda``, and

        g' = p / (F Lambda),    g'' = g' (p' / p + g' (1 - Lambda)).
    """

    @abstractmethod
    def log_cdf(self, h: Array) -> Array:
        """Return ``log F(h)``, accurately in both tails."""

    @abstractmethod
    def from_log_cdf(self, log_chance: Array) -> Array:
        """Return the ``h`` at which ``log F`` has a value, accurately in both tails."""

    def to_variate(self, h: Array) -> Triple:
        """Return the variate at ``h``, and its two derivatives."""
        with np.errstate(divide="ignore"):
            far = -self.log_cdf(-h)
            variate = np.where(far > _FAR, far, -np.log(-self.log_cdf(h)))
        return variate, *self._slopes(h, variate)

    def from_variate(self, variate: Array) -> Triple:
        """Return ``h`` at a variate, and its two derivatives."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            near = self.from_log_cdf(-np.exp(-variate))
            h = np.where(variate > _FAR, -self.from_log_cdf(-np.abs(variate)), near)
        first, second = self._slopes(h, variate)
        return h, 1 / first, -second / first**3

    def _slopes(self, h: Array, variate: Array) -> tuple[Array, Array]:
        """Return g' and g''. Off the support, where nothing moves, they are 1 and 0."""
        outside = np.isinf(h)
        with np.errstate(invalid="ignore", over="ignore"):
            log_density, score, _ = self.log_density(h)
            tail = np.exp(-variate)
            first = np.exp(log_density + tail + variate)
            second = first * (score + first * (1 - tail))
        return np.where(outside, 1.0, first), np.where(outside, 0.0, second)

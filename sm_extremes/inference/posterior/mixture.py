r"""A mixture of t distributions that follows a posterior which the ridge describes badly.

Notes
-----
That happens when the shape has covariates, since each end of their range then has its own funnel.
The mixture is fitted to resampled points by the EM algorithm. If component :math:`k` owns
:math:`n_k` of them, with the scatter :math:`S_k` about their mean, it gets the covariance

.. math:: (S_k + n_0 C) / (n_k + n_0).

:math:`C` is the covariance of all the points, and :math:`n_0` keeps a component from collapsing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array

# These only place the points of a rule, which measures its own error.
_N_COMPONENTS = 16
_N_RESAMPLED = 4000
_ROUNDS = 12
# The components are nearly normal while they are fitted.
_FITTED_DEGREES = 30
# n_0, for each dimension.
_SHRINKAGE = 1.5
# The mixture is fitted to this power of the weights, so that no few points decide it.
_TEMPER = 0.85
# Added to the variances and the counts, in case any is 0.
_LEAST_VARIANCE = 1e-12
_LEAST_COUNT = 1e-9


class Mixture(NamedTuple):
    """The components' shares, means (components, size), and Cholesky factors of covariances."""

    shares: Array
    means: Array
    roots: Array

    @classmethod
    def fitted_to(cls, points: Array, weights: Array, rng: np.random.Generator) -> Mixture:
        """Return the mixture that the EM algorithm fits to weighted points (points, size)."""
        chances = weights**_TEMPER
        points = points[rng.choice(len(points), _N_RESAMPLED, p=chances / chances.sum())]
        size = points.shape[1]
        of_all = np.atleast_2d(np.cov(points.T)) + _LEAST_VARIANCE * np.eye(size)
        roots = np.tile(np.linalg.cholesky(of_all), (_N_COMPONENTS, 1, 1))
        mixture = cls(np.full(_N_COMPONENTS, 1 / _N_COMPONENTS), points[:_N_COMPONENTS], roots / 2)
        prior_count = _SHRINKAGE * size
        for _ in range(_ROUNDS):
            # (components, points)
            owned = special.softmax(mixture._log_parts(points, _FITTED_DEGREES), axis=0)
            counts = owned.sum(axis=1) + _LEAST_COUNT
            means = owned @ points / counts[:, None]
            deviations = points - means[:, None]
            scatter = (deviations * owned[..., None]).swapaxes(1, 2) @ deviations
            covariances = (scatter + prior_count * of_all) / (counts + prior_count)[:, None, None]
            mixture = cls(counts / counts.sum(), means, np.linalg.cholesky(covariances))
        # Small components hold the tails, and so get more than their share of points.
        return mixture._replace(shares=np.sqrt(mixture.shares) / np.sqrt(mixture.shares).sum())

    def _log_parts(self, points: Array, degrees: float) -> Array:
        """Return the log of each component's share times its density, up to a constant."""
        parts = np.empty((len(self.shares), len(points)))
        for k, (share, mean, root) in enumerate(zip(*self, strict=True)):
            distances = (((points - mean) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            parts[k] = np.log(share) - np.log(np.diag(root)).sum()
            parts[k] -= (degrees + len(mean)) / 2 * np.log1p(distances / degrees)
        return parts

    def place(self, uniform: Array, offsets: Array, degrees: float) -> tuple[Array, Array]:
        """Return points for some standard t ``offsets``, and minus the log of their density."""
        chosen = self.shares.cumsum()[:-1].searchsorted(uniform)
        points = np.empty(offsets.shape)
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            points[chosen == k] = mean + offsets[chosen == k] @ root.T
        return points, -special.logsumexp(self._log_parts(points, degrees), axis=0)

"""A mixture of t distributions that follows a posterior which the ridge describes badly.

That happens when the shape has covariates, since each end of their range then has its own funnel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array

_COMPONENTS, _KEPT, _ROUNDS = 16, 4000, 12
# Each covariance is drawn towards that of all the points, as if by so many of them a dimension.
_SHRINKAGE = 1.5
# The mixture is fitted to this power of the weights, so that no few points decide it.
_TEMPER = 0.85


class Mixture(NamedTuple):
    """The components' shares, their means, and the Cholesky factors of their covariances."""

    shares: Array
    means: Array
    roots: Array

    @classmethod
    def fitted_to(cls, points: Array, weights: Array, rng: np.random.Generator) -> Mixture:
        """Return the mixture that the EM algorithm fits to weighted points."""
        chances = weights**_TEMPER
        points = points[rng.choice(len(points), _KEPT, p=chances / chances.sum())]
        size, whole = points.shape[1], np.atleast_2d(np.cov(points.T))
        whole = whole + 1e-12 * np.eye(size)
        roots = np.tile(np.linalg.cholesky(whole), (_COMPONENTS, 1, 1))
        mixture = cls(np.full(_COMPONENTS, 1 / _COMPONENTS), points[:_COMPONENTS], roots / 2)
        for _ in range(_ROUNDS):
            owned = special.softmax(mixture._log_parts(points, 30), axis=0)
            counts = owned.sum(axis=1) + 1e-9
            means = owned @ points / counts[:, None]
            deviations = points - means[:, None]
            scatter = (deviations * owned[..., None]).swapaxes(1, 2) @ deviations
            covariances = (scatter + _SHRINKAGE * size * whole) / (counts + _SHRINKAGE * size)[
                :, None, None
            ]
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
        chosen, points = self.shares.cumsum()[:-1].searchsorted(uniform), np.empty(offsets.shape)
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            points[chosen == k] = mean + offsets[chosen == k] @ root.T
        return points, -special.logsumexp(self._log_parts(points, degrees), axis=0)

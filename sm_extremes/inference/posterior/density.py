"""The posterior density, in coordinates in which its prior is flat.

They are the working coordinates, except that a scale or a rate without covariates is replaced by
its log. A penalty is already part of the likelihood, and so acts as the prior of the shape.

The support ends in a wall, at the scale ``least`` that puts an endpoint on the data. *Unfolded*
points have ``log(scale - least)`` in place of ``log(scale)``, which moves the wall to infinity.
With ``reach = least / scale``, their density gains the factor ``1 - reach``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Batched, outer
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.likelihood.predictors import PREDICTORS
from sm_extremes.likelihood.total import Likelihood

_DIFFERENCE, _BLOCK = 1e-7, 50_000


@dataclass(frozen=True)
class Density(Batched):
    """The posteriors of a batch; ``logs`` marks the coordinates that are logs of ``theta``.

    ``lift`` is the step that adds 1 to the log scale, or None if there is no wall to move.
    """

    likelihood: Likelihood
    logs: Array
    shape_range: tuple[float, float]
    lift: Array | None

    batched = ("likelihood", "lift")

    @classmethod
    def of(cls, fit: Estimation) -> Density:
        """Return the posteriors of some fits."""
        layout = fit.likelihood.layout
        logs = np.zeros(layout.size, bool)
        for name in layout.slices.keys() - layout.logged:
            logs[layout.slices[name]] = PREDICTORS[name].link == "log"
        low, high = fit.likelihood.distribution.shape_range
        if fit.penalty is not None:
            low, high = max(low, fit.penalty.support[0]), min(high, fit.penalty.support[1])
        lifts, lift = fit.likelihood.lifts["scale"], None
        has_intercept = np.allclose((lifts**2).sum(axis=1), 1, rtol=1e-9)
        if has_intercept and fit.likelihood.distribution.has_shape:
            lift = np.zeros((len(lifts), layout.size))
            lift[:, layout.slices["scale"]] = lifts
        return cls(fit.likelihood, logs, (low, high), lift)

    def theta(self, points: Array) -> Array:
        """Return the working coordinates of some points."""
        theta = points.copy()
        theta[..., self.logs] = np.exp(points[..., self.logs])
        return theta

    def points(self, theta: Array) -> Array:
        """Return the points at some working coordinates."""
        points = theta.copy()
        points[..., self.logs] = np.log(theta[..., self.logs])
        return points

    def _allowed(self, theta: Array, value: Array) -> Array:
        allowed = value < np.inf
        if self.likelihood.layout.sizes["shape"]:
            shapes, (low, high) = self.likelihood.shapes(theta), self.shape_range
            allowed &= ((shapes > low) & (shapes < high)).all(axis=1)
        return np.where(allowed, value, -np.inf)

    def at_unfolded(self, points: Array) -> tuple[Array, Array]:
        """Return ``theta`` and the log density at many unfolded points of a single series."""
        theta, rise = self.theta(points), np.zeros(len(points))
        if self.lift is not None:
            step = max(_BLOCK // self.likelihood.width, 1)
            for begin in range(0, len(points), step):
                block = slice(begin, begin + step)
                rise[block] = np.log1p(self.likelihood.reach(theta[block]))
            theta = self.theta(points + rise[:, None] * self.lift)
        return theta, self._allowed(theta, self.likelihood.values(theta) - rise)

    def _log_room(self, points: Array, moving: Array) -> tuple[Array, Array]:
        """Return ``log(1 - reach)``, and its gradient in the ``moving`` coordinates."""
        gradient = np.zeros(points.shape)
        if self.lift is None:
            return np.zeros(len(points)), gradient
        reach = self.likelihood.reach(self.theta(points))
        for j in moving:
            moved = points + _DIFFERENCE * (np.arange(points.shape[1]) == j)
            gradient[:, j] = (reach - self.likelihood.reach(self.theta(moved))) / _DIFFERENCE
        return np.log1p(-reach), gradient / (1 - reach[:, None])

    def unfolded(self, points: Array, roots: Array, moving: Array) -> tuple[Array, Array]:
        """Unfold a point for each series, and the root of a covariance of some coordinates."""
        if self.lift is None:
            return points, roots
        room, gradient = self._log_room(points, moving)
        change = outer(self.lift[:, moving], gradient[:, moving])
        return points + room[:, None] * self.lift, roots + change @ roots

    def evaluate(self, points: Array, moving: Array) -> tuple[Array, Array, Array]:
        """Return the log density of the unfolded points, and its derivatives before unfolding."""
        theta = self.theta(points)
        value, gradient, hessian = self.likelihood.evaluate(theta)
        slopes = np.where(self.logs, theta, 1.0)
        gradient, hessian = gradient * slopes, hessian * slopes[:, None] * slopes[..., None]
        (diagonal,) = self.logs.nonzero()
        hessian[:, diagonal, diagonal] += gradient[:, diagonal]
        room, slope = self._log_room(points, moving)
        value, gradient, hessian = value + room, gradient + slope, hessian - outer(slope, slope)
        value = np.where(np.isfinite(hessian).all(axis=(1, 2)), value, np.nan)
        return self._allowed(theta, value), gradient, hessian

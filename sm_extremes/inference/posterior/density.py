r"""The posterior density, in coordinates in which its prior is flat.

Notes
-----
*Points* are the working coordinates ``theta``, except that a scale or a rate without covariates is
replaced by its log. A penalty is the log prior of the shape.

**The wall.** The support ends at the least scale :math:`\sigma_0` that the data allow, which puts
an endpoint on them. *Unfolded* points have :math:`\log(\sigma - \sigma_0)` in place of
:math:`\log \sigma`, which moves that wall to infinity. With the likelihood's
``nearness`` :math:`= \sigma_0 / \sigma`, their density gains the factor
:math:`1 - \sigma_0 / \sigma`.

**Groups.** The log likelihood is divided by the mean design effect :math:`\bar e`, which for groups
of copies gives the posterior of one copy. That posterior is then stretched about its mean, by
:math:`\sqrt{e_j / \bar e}` along each axis that has the design effect :math:`e_j`. Only then is any
penalty applied, since the groups do not weaken a prior.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched, outer
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.likelihood.penalty import Penalty
from sm_extremes.likelihood.predictors import PREDICTORS
from sm_extremes.likelihood.total import Likelihood

# The step of a forward difference, about the root of the rounding error.
_DIFFERENCE = 1e-7
# Points are taken in blocks of about so many values, which stay in the cache.
_BLOCK = 50_000


class Stretch(NamedTuple):
    """The map ``center + matrix @ (point - center)`` of a single series' points."""

    center: Array
    matrix: Array


@dataclass(frozen=True)
class Density(Batched):
    """The posteriors of a batch.

    Attributes
    ----------
    likelihood : Likelihood
        Without the penalty.
    logs : ndarray
        Which coordinates of a point are logs of ``theta``.
    lift : ndarray or None
        The step (series, parameters) that adds 1 to the log scale; None if there is no wall.
    effect : ndarray
        What divides each series' log likelihood.
    """

    likelihood: Likelihood
    penalty: Penalty | None
    logs: Array
    lift: Array | None
    effect: Array
    stretch: Stretch | None = None

    batched = ("likelihood", "lift", "effect")

    @classmethod
    def of(cls, fit: Estimation, grouping: Grouping | None = None) -> Density:
        """Return the posteriors of some fits. With groups, they lack the stretch and penalty."""
        likelihood = fit.sample.likelihood(fit.coordinates)
        layout = likelihood.layout
        logs = np.zeros(layout.size, bool)
        for name in layout.slices.keys() - layout.logged:
            logs[layout.slices[name]] = PREDICTORS[name].link == "log"
        of_scale = likelihood.lifts["scale"]
        # The columns are orthonormal, so the lift has length 1 only if they span the constant.
        has_intercept = np.allclose((of_scale**2).sum(axis=1), 1, rtol=1e-9)
        lift = None
        if has_intercept and likelihood.distribution.has_shape:
            lift = np.zeros((len(of_scale), layout.size))
            lift[:, layout.slices["scale"]] = of_scale
        if grouping is None:
            return cls(likelihood, fit.penalty, logs, lift, np.ones(1))
        return cls(likelihood, None, logs, lift, np.fmax(grouping.mean_effect(), 1))

    @property
    def shape_range(self) -> tuple[float, float]:
        """The shapes that both the distribution and the penalty allow."""
        low, high = self.likelihood.distribution.shape_range
        if self.penalty is None:
            return low, high
        return max(low, self.penalty.support[0]), min(high, self.penalty.support[1])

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

    def slopes(self, theta: Array) -> Array:
        """Return the derivative of each working coordinate in that of its point."""
        return np.where(self.logs, theta, 1.0)

    def _in_range(self, theta: Array, log_density: Array) -> Array:
        """Return a log density, with minus infinity where it is NaN or the shape is not allowed."""
        allowed = log_density < np.inf
        if self.likelihood.layout.sizes["shape"]:
            shapes = self.likelihood.shapes(theta)
            low, high = self.shape_range
            allowed &= ((shapes > low) & (shapes < high)).all(axis=1)
        return np.where(allowed, log_density, -np.inf)

    def at_unfolded(self, unfolded: Array) -> tuple[Array, Array]:
        """Return ``theta`` and the log density at many unfolded points of a single series."""
        points = unfolded
        # log(scale) - log(scale - least), which is also minus the log of the factor.
        rise = np.zeros(len(unfolded))
        if self.lift is not None:
            theta = self.theta(unfolded)
            step = max(_BLOCK // self.likelihood.width, 1)
            for begin in range(0, len(unfolded), step):
                block = slice(begin, begin + step)
                rise[block] = np.log1p(self.likelihood.nearness(theta[block]))
            points = unfolded + rise[:, None] * self.lift
        theta = self.theta(points)
        log_density = self.likelihood.values(theta) / self.effect - rise
        if self.stretch is not None:
            center, matrix = self.stretch
            theta = self.theta(center + (points - center) @ matrix.T)
        if self.penalty is not None:
            log_density += self.penalty.values(self.likelihood.shapes(theta)[:, 0])
        return theta, self._in_range(theta, log_density)

    def _log_room(self, points: Array, moving: Array) -> tuple[Array, Array]:
        """Return ``log(1 - nearness)``, and its gradient in the ``moving`` coordinates."""
        gradient = np.zeros(points.shape)
        if self.lift is None:
            return np.zeros(len(points)), gradient
        nearness = self.likelihood.nearness(self.theta(points))
        for j in moving:
            moved = points + _DIFFERENCE * (np.arange(points.shape[1]) == j)
            gradient[:, j] = (nearness - self.likelihood.nearness(self.theta(moved))) / _DIFFERENCE
        return np.log1p(-nearness), gradient / (1 - nearness[:, None])

    def unfold(self, points: Array, roots: Array, moving: Array) -> tuple[Array, Array]:
        """Unfold a point for each series, and a root (series, moving, moving) of a covariance."""
        if self.lift is None:
            return points, roots
        log_room, gradient = self._log_room(points, moving)
        change = outer(self.lift[:, moving], gradient[:, moving])
        return points + log_room[:, None] * self.lift, roots + change @ roots

    def evaluate(self, points: Array, moving: Array) -> tuple[Array, Array, Array]:
        """Return the log density of the unfolded coordinates, and its two derivatives.

        The ``points``, one for each series, are not yet unfolded. All this is for a search at a
        fixed shape, so it leaves out the penalty, the stretch and the curvature of ``nearness``.
        """
        theta = self.theta(points)
        value, gradient, hessian = self.likelihood.evaluate(theta)
        slopes = self.slopes(theta)
        gradient = gradient * slopes / self.effect[:, None]
        hessian = hessian * outer(slopes, slopes) / self.effect[:, None, None]
        (diagonal,) = self.logs.nonzero()
        hessian[:, diagonal, diagonal] += gradient[:, diagonal]
        log_room, room_gradient = self._log_room(points, moving)
        hessian -= outer(room_gradient, room_gradient)
        value = value / self.effect + log_room
        value[~np.isfinite(hessian).all(axis=(1, 2))] = np.nan
        return self._in_range(theta, value), gradient + room_gradient, hessian

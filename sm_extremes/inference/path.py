"""The path of constrained maxima, along which every likelihood interval is found."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.base import BOUNDARY, OK, UNDEFINED, Record
from sm_extremes.inference.newton import Point, maximize
from sm_extremes.inference.target import Constraint, Target
from sm_extremes.likelihood.total import Likelihood

_MAXITER = 60
# Shapes from which to start again beside the boundary, where a warm start sticks.
_RESTARTS = (-0.5, -0.98)


@dataclass
class Position(Record):
    """Points on the paths of some series.

    ``root`` is the likelihood root, which falls as ``t`` rises; ``slope`` is its
    derivative, and ``velocity`` that of the parameters.
    """

    series: Array
    t: Array
    root: Array
    slope: Array
    velocity: Array
    point: Point

    @property
    def found(self) -> Array:
        """Whether each constrained maximum was found."""
        return self.point.status <= BOUNDARY


class Path:
    """The constrained paths of a batch of fits, each of which has an estimate.

    Attributes
    ----------
    estimate : ndarray
        The working value at the fit; infinite where it is at the range's edge.
    origin : Position
        Where searches begin: the estimate, or if that is infinite some other
        point of the path.
    regular : ndarray
        Whether the origin is the estimate of a regular fit.
    """

    def __init__(self, likelihood: Likelihood, fit: Point, target: Target) -> None:
        self.likelihood, self.fit, self.target = likelihood, fit, target
        series = np.arange(len(fit.theta))
        jet = target.working(fit.theta)
        # Where a function is flat, as a probability of zero is, it has no level set.
        smooth = np.isfinite(jet.value) & (np.abs(jet.gradient).sum(axis=1) > 0)
        self.estimate = jet.value
        self.regular = smooth & (fit.status == OK)

        # On the boundary the information is infinite; a round one sizes the first step.
        information = likelihood.width * np.eye(fit.theta.shape[1])
        hessian = np.where((fit.status == OK)[:, None, None], fit.hessian, -information)
        start = replace(fit, gradient=np.zeros_like(fit.gradient), hessian=hessian)
        point = maximize(likelihood, start, Constraint(target, jet.value), maxiter=0)
        point.theta, point.value = fit.theta.copy(), fit.value.copy()
        point.status = np.where(smooth, fit.status, UNDEFINED)
        self.origin = self._position(series, jet.value.copy(), point, target)
        if not smooth.all():
            self._seed(np.flatnonzero(~smooth & ~np.isnan(jet.value)))

    def _seed(self, series: Array) -> None:
        """Find a first point of paths whose estimate is at the edge of the range.

        Such estimates come from a level beyond the endpoint or an infinite mean,
        and a shape nearer to zero, or else below it, cures both.
        """
        for factor in (0.7, 0.45, 0.2, 0.02, -0.3):
            if not len(series):
                return
            likelihood, target = self.likelihood.take(series), self.target.take(series)
            theta = self.fit.theta[series]
            theta[:, likelihood.layout.slices[2]] *= factor
            theta = likelihood.feasible(theta)
            t = target.position(theta)
            point = maximize(likelihood, theta, Constraint(target, t), maxiter=_MAXITER)
            position = self._position(series, t, point, target)
            found = position.found & (t != self.estimate[series])
            self.origin.put(series[found], position.take(found))
            series = series[~found]

    def _position(self, series: Array, t: Array, point: Point, target: Target) -> Position:
        geometry = point.geometry
        assert geometry is not None
        speed = target.speed(point.theta, t)
        drop = np.maximum(self.fit.value[series] - point.value, 0)
        root = np.sign(self.estimate[series] - t) * np.sqrt(2 * drop)
        precision = np.sqrt(np.abs(geometry.curvature))
        # Beside the estimate the score gives the root with less rounding error.
        near = (np.abs(root) < 1e-4) & (np.abs(geometry.multiplier) < 2e-4 * precision)
        root = np.where(near, geometry.multiplier / precision, root)
        slope = -speed * np.where(near | (root == 0), precision, geometry.multiplier / root)
        return Position(series, t, root, slope, geometry.tangent * speed[:, None], point)

    def propose(self, position: Position, step: Array) -> tuple[Array, Array | None]:
        """Return the ``t`` that a step leads to, and parameters known to give it."""
        if self.target.shaped:
            return position.t + step, None
        theta = position.point.theta + step[:, None] * position.velocity
        return self.target.take(position.series).position(theta), theta

    def move(self, position: Position, t: Array, theta: Array | None = None) -> Position:
        """Return the constrained maxima at ``t`` that continue from ``position``."""
        series = position.series
        likelihood, target = self.likelihood.take(series), self.target.take(series)
        constraint = Constraint(target, t)
        stuck = position.point.status == BOUNDARY
        if stuck.all():
            point = restart(likelihood, constraint, position.point.theta)
        else:
            start = position.point if theta is None else theta
            if stuck.any():
                index, warm = np.flatnonzero(stuck), np.flatnonzero(~stuck)
                parts = [
                    self.move(position.take(i), t[i], None if theta is None else theta[i])
                    for i in (index, warm)
                ]
                return Position.join(parts).take(np.argsort(np.concatenate([index, warm])))
            point = maximize(likelihood, start, constraint, maxiter=_MAXITER)
        return self._position(series, t, point, target)

    def shift(self, position: Position, change: Array) -> Position:
        """Move so that the root changes by about ``change``."""
        return self.move(position, *self.propose(position, change / position.slope))


def restart(likelihood: Likelihood, constraint: Constraint, theta: Array) -> Point:
    """Return the higher of the maxima found from inside and from beside the boundary."""
    count = len(theta)
    series = np.tile(np.arange(count), len(_RESTARTS))
    shapes = np.repeat(_RESTARTS, count)
    likelihood = likelihood.take(series)
    starts = likelihood.with_shape(theta[series], shapes, 1 - 0.2 * (1 + shapes))
    points = maximize(likelihood, starts, constraint.take(series), maxiter=_MAXITER)
    heights = np.where(points.status <= BOUNDARY, points.value, -np.inf).reshape(-1, count)
    return points.take(heights.argmax(axis=0) * count + np.arange(count))

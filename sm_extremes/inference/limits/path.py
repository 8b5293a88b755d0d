r"""The path of constrained maxima, along which every likelihood interval is found.

Notes
-----
Let :math:`g(\theta)` be the measure on its working scale. For each value :math:`t`, the point
:math:`\hat\theta_t` maximises the log likelihood subject to :math:`g(\theta) = t`. These points
form the path, and the likelihood root along it is

.. math:: R(t) = \operatorname{sign}(\hat t - t) \sqrt{2 \{\ell(\hat\theta) - \ell(\hat\theta_t)\}}.

The Lagrange multiplier :math:`\lambda` of the constraint is the slope of the profile, so
:math:`dR/dt = -\lambda / R`. That slope, and the tangent :math:`d\hat\theta_t / dt`, come free
with each maximum. They predict the next point, from which Newton's method needs few steps.

The constraint is a ``Target``, whose ``speed`` converts its own unit to that of :math:`t`. It
``has_known_scale`` unless it is a user's function, or a difference or a ratio of levels.

A long step could land on another branch of maxima. So ``plan`` shortens it, and a *trust* between
0 and 1 shortens it further after each failure. The first axis of every array runs over the points
that are being followed, and a second one, if any, over the parameters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sm_extremes._arrays import Array, Record, any_of, apply, dot, take
from sm_extremes.inference.fitting.newton import Point, maximize
from sm_extremes.inference.status import BOUNDARY, OK, UNDEFINED
from sm_extremes.inference.target import Constraint, Target
from sm_extremes.likelihood.total import Likelihood

# The sizes of steps were found by trial. They affect how many steps a search takes and whether it
# ends, but not where: each limit is verified by its own tolerance.

# A search gives up at this trust, which is after about seven failures in a row.
LEAST_TRUST = 3e-4
# What multiplies the trust after a success, and the step that was tried after a failure.
_GROWTH = 1.7
_SHRINKAGE = 0.3
# One step may change R by a little more than 1.96, so that it can reach a 95% limit, and by this
# share of R besides.
_ROOT_STEP = 2.1
_ROOT_SHARE = 0.5
# It may change a parameter by this share, and go this far towards the lower end of the range. The
# upper end may be reached.
_LONGEST_STEP = 0.7
_TO_THE_END = 0.95
# The most Newton steps for one maximum, and the most moves for one shift.
_MAXITER = 60
_MOST_MOVES = 30
# Values of R that count as 0, and as having reached a wanted root.
_AT_ESTIMATE = 1e-4
_NEAR_ROOT = 0.03
# A sum of doubles is good to about this share of itself. For a log likelihood beyond _HUGE, that
# error would spoil R*.
_VALUE_ERROR = 1e-13
_HUGE = 1e6
# Shapes from which to start again beside the boundary, where a warm start sticks.
_RESTARTS = (-0.5, -0.98)
# Multiples of the estimated shape at which a first point of the path is sought.
_RETREATS = (0.7, 0.45, 0.2, 0.02, -0.3)


@dataclass
class Position(Record):
    """Points on the paths of some series.

    Attributes
    ----------
    series : ndarray
        The fit on whose path each point lies. Several points may share one.
    t, root, slope : ndarray
        The measure's working value, R, and ``dR / dt``. R falls as ``t`` rises.
    velocity : ndarray
        The derivative of the parameters in ``t``: (points, parameters).
    point : Point
        The constrained maxima.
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


@dataclass
class Move(Record):
    """A planned step.

    Attributes
    ----------
    t : ndarray
        Where it ends.
    theta : ndarray or None
        For a user's function, parameters that are known to give that ``t``.
    blocked : ndarray
        Whether such a function did not move the way it was asked to.
    whole : ndarray
        Whether the step is as long as was wanted.
    trust, used : ndarray
        The shares of the longest safe step that were allowed, and that were taken.
    """

    t: Array
    theta: Array | None
    blocked: Array
    whole: Array
    trust: Array
    used: Array

    def next_trust(self, succeeded: Array) -> Array:
        """Return the trust for the next step."""
        return np.where(succeeded, np.minimum(_GROWTH * self.trust, 1.0), _SHRINKAGE * self.used)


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
    shared_root : ndarray
        For a path that has shrunk to one point for every finite ``t``, the root there. A ratio of
        probabilities does so where both levels lie at their endpoints, and it is 0 / 0.
    """

    def __init__(self, likelihood: Likelihood, fit: Point, target: Target) -> None:
        self.likelihood = likelihood
        self.fit = fit
        self.target = target
        self._is_huge = any_of(np.abs(fit.value) > _HUGE)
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
        # Without any iteration, this only finds the path's tangent and curvature at the estimate.
        point = maximize(likelihood, start, Constraint(target, jet.value), maxiter=0)
        point.theta = fit.theta.copy()
        point.value = fit.value.copy()
        point.status = np.where(smooth, fit.status, UNDEFINED)
        self.origin = self.position(series, jet.value.copy(), point, target)
        self.shared_root = np.full(len(series), np.nan)
        if not smooth.all():
            self._seed(np.flatnonzero(~smooth & ~np.isnan(jet.value)))

    def _seed(self, series: Array) -> None:
        """Find a first point of paths whose estimate is at the edge of the range.

        Such estimates come from a level beyond the endpoint or an infinite mean,
        and a shape nearer to zero, or else below it, cures both.
        """
        for factor in _RETREATS:
            if not len(series):
                return
            likelihood = self.likelihood.take(series)
            target = self.target.take(series)
            theta = self.fit.theta[series]
            theta[:, likelihood.layout.slices["shape"]] *= factor
            theta = likelihood.feasible(theta)
            t = target.position(theta)
            point = maximize(likelihood, theta, Constraint(target, t), maxiter=_MAXITER)
            position = self.position(series, t, point, target)
            found = position.found & (t != self.estimate[series])
            self.origin.put(series[found], position.take(found))
            shared = ~found & target.is_shared(point.theta)
            least = np.fmin(np.abs(position.root), self.shared_root[series])
            self.shared_root[series[shared]] = least[shared]
            series = series[~found]

    def position(self, series: Array, t: Array, point: Point, target: Target) -> Position:
        """Describe constrained maxima as points of the paths."""
        geometry = point.geometry
        assert geometry is not None
        # The geometry is per unit of the constraint, which changes at this speed with t.
        speed = target.speed(point.theta, t)
        drop = self.drop(series, point.theta, point.value, point.gradient, point.hessian)
        root = np.sign(self.estimate[series] - t) * np.sqrt(2 * np.maximum(drop, 0))
        precision = np.sqrt(np.abs(geometry.curvature))
        # Beside the estimate the score gives the root with less rounding error.
        near = np.abs(root) < _AT_ESTIMATE
        near &= np.abs(geometry.multiplier) < 2 * _AT_ESTIMATE * precision
        root = np.where(near, geometry.multiplier / precision, root)
        slope = -speed * np.where(near | (root == 0), precision, geometry.multiplier / root)
        return Position(series, t, root, slope, geometry.tangent * speed[:, None], point)

    def drop(
        self, series: Array, theta: Array, value: Array, gradient: Array, hessian: Array
    ) -> Array:
        """Return how far the log likelihood at some points is below its maximum.

        For a huge sample that difference is lost in rounding error, so near the estimate it is
        the integral of the score instead, by the corrected trapezoid rule. For a move ``d``, with
        gradients ``g`` and Hessians ``H`` at its ends, that is
        ``d'(H1 - H0)d / 12 - d'(g0 + g1) / 2``.
        """
        drop = self.fit.value[series] - value
        if not self._is_huge:
            return drop
        fit = self.fit.take(series)
        move = theta - fit.theta
        integral = dot(move, apply(hessian - fit.hessian, move)) / 12
        integral -= dot(move, gradient + fit.gradient) / 2
        agrees = np.abs(integral - drop) < _VALUE_ERROR * np.abs(value)
        return np.where(agrees & (np.abs(value) > _HUGE), integral, drop)

    def bounds(self, series: Array) -> tuple[Array, Array]:
        """Return the range of ``t`` for some series."""
        zeros = np.zeros(len(series))
        return take(self.target.low, series) + zeros, take(self.target.high, series) + zeros

    def plan(self, position: Position, wanted: Array, trust: Array) -> Move:
        """Shorten steps in ``t`` so that they stay in range and on the same branch."""
        theta = position.point.theta
        t = position.t
        by_root = (_ROOT_STEP + _ROOT_SHARE * np.abs(position.root)) / np.abs(position.slope)
        relative_velocity = np.abs(position.velocity / np.maximum(np.abs(theta), 1))
        by_theta = _LONGEST_STEP / relative_velocity.max(axis=1)
        longest = np.fmin(np.fmin(by_root, by_theta), self.target.longest_step(t))
        low, high = self.bounds(position.series)
        longest = np.where(wanted < 0, np.fmin(longest, _TO_THE_END * (t - low)), longest)
        step = np.sign(wanted) * np.minimum(np.abs(wanted), trust * longest)
        predicted = None
        if self.target.has_known_scale:
            goal = np.where(t <= high, np.minimum(t + step, high), t + step)
        else:
            # A user's function may not have every value, so the step ends at one that it has.
            predicted = theta + step[:, None] * position.velocity
            goal = self.target.take(position.series).position(predicted)
        blocked = ~(np.isfinite(goal) & (((goal - t) * step > 0) | self.target.has_known_scale))
        return Move(goal, predicted, blocked, step == wanted, trust, np.abs(step) / longest)

    def move(self, position: Position, move: Move) -> Position:
        """Return the constrained maxima that continue from ``position``."""
        stuck = position.point.status == BOUNDARY
        if stuck.any() and not stuck.all():
            groups = np.flatnonzero(stuck), np.flatnonzero(~stuck)
            parts = [self.move(position.take(group), move.take(group)) for group in groups]
            return Position.join(parts).take(np.argsort(np.concatenate(groups)))
        series = position.series
        t = np.where(move.blocked, np.nan, move.t)
        likelihood = self.likelihood.take(series)
        target = self.target.take(series)
        if stuck.any():
            point = restart(likelihood, Constraint(target, t), position.point.theta)
        else:
            start = position.point if move.theta is None else move.theta
            point = maximize(likelihood, start, Constraint(target, t), maxiter=_MAXITER)
        return self.position(series, t, point, target)

    def shift(self, position: Position, change: Array) -> Position:
        """Move until the root has changed by roughly ``change``, or the range ends."""
        goal = position.root + change
        trust = np.ones(len(change))
        high = self.bounds(position.series)[1]
        # This is a copy, so that the caller's points stay where they are.
        position = position.take(np.arange(len(change)))
        active = np.flatnonzero(change)
        for _ in range(_MOST_MOVES):
            if not len(active):
                break
            here = position.take(active)
            move = self.plan(here, (goal[active] - here.root) / here.slope, trust[active])
            there = self.move(here, move)
            position.put(active[there.found], there.take(there.found))
            trust[active] = move.next_trust(there.found)
            miss = (position.root - goal)[active]
            at_end = (position.t == high)[active] & (miss > 0)
            active = active[(np.abs(miss) > _NEAR_ROOT) & ~at_end & (trust[active] > LEAST_TRUST)]
        return position


def restart(
    likelihood: Likelihood, constraint: Constraint, theta: Array, at: tuple[float, ...] = _RESTARTS
) -> Point:
    """Return the highest of the maxima that are found from some shapes."""
    count = len(theta)
    at = likelihood.distribution.on_both_sides(at)
    series = np.tile(np.arange(count), len(at))
    shapes = np.repeat(at, count)
    likelihood = likelihood.take(series)
    starts = likelihood.with_shape(theta[series], shapes)
    points = maximize(likelihood, starts, constraint.take(series), maxiter=_MAXITER)
    heights = np.where(points.status <= BOUNDARY, points.value, -np.inf).reshape(-1, count)
    return points.take(heights.argmax(axis=0) * count + np.arange(count))

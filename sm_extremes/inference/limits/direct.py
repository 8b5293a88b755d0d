"""Profile and TEM limits by Newton's method on the parameters and the limit together.

The search along the path settles every constrained maximum on its way. For an
ordinary fit that is wasted work: here each evaluation of the likelihood improves
both the maximum and the value at which it is taken. Whatever leaves the
well-behaved region is handed back to the search.

The unknowns are the parameters ``theta``, a Lagrange multiplier ``m``, and the place ``t`` of
the limit. With ``l`` the log likelihood, and ``c(theta, t) = 0`` where the measure is at ``t``,

    grad l(theta) = m grad c(theta, t)                                           (1)
    c(theta, t) = 0                                                              (2)
    R / k + k0 A(R) = goal,  R = sign(t_hat - t) sqrt(2 (l_hat - l(theta)))      (3)

``A`` is 0 for the profile and ``log(Q / R) / R`` for the TEM. The factors ``k`` and ``k0`` are
1 unless rows are dependent within groups. Each iteration takes a Newton step for (1) and (2) at
the present ``t``, predicts ``R`` at its end, and then slides along the path's tangent to meet
(3), using ``dR = -(m / R) d(measure)``. Since ``A`` is 0 / 0 at the estimate, two further tasks
find it at ``R = -GAP`` and ``GAP``, and a line bridges the two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Record, apply, dot, take
from sm_extremes.inference.fitting.newton_step import Step, constrained_step
from sm_extremes.inference.limits.corrections import Corrections
from sm_extremes.inference.limits.groups import Inflation
from sm_extremes.inference.limits.path import Path
from sm_extremes.inference.limits.pivots import GAP

_MOST_STEPS = 16
# The tangent at the estimate overshoots on the steep side, so the first step goes part way.
_FIRST_SHARE = 0.55
_USUAL_SHAPES = (-0.7, 1.3)
# A last step this small, in standard errors, leaves an error below 1e-6 of an interval.
_TOLERANCE, _TOLERANCE_WITH_Q = 3e-4, 1e-5
# Steps are in standardised parameters. A small one cannot leave the support.
_LONGEST_STEP, _SMALL_STEP = 0.35, 0.05
# The share of the way to an endpoint within which the data are kept, at first and later.
_FIRST_NEARNESS, _LATER_REACH = 0.95, 0.98
# The Newton decrement below which Q is worth computing.
_NEAR_PATH = 0.03
# Added to R squared, so that the slope of the adjustment stays finite at the estimate.
_SOFTENING = 0.1
# An adjustment this large suggests a breakdown, which the search diagnoses.
_LARGEST_ADJUSTMENT = 2
# The value of R squared below which m / R is replaced by its limit.
_AT_ESTIMATE = 1e-8
_SLOWEST_RATE, _ROUNDING = 0.01, 1e-15


@dataclass
class _Tasks(Record):
    """The unfinished tasks. One with a NaN ``goal`` is a node of the bridge, whose ``t`` stays."""

    task: Array
    series: Array
    goal: Array
    t: Array
    theta: Array
    multiplier: Array


class _Adjustment:
    """R* - R as a function of R, which is a line between the nodes at R = -GAP and GAP."""

    def __init__(self, path: Path, inflation: Inflation | None, first_node: int) -> None:
        self.corrections = Corrections(path, inflation, covariance=False)
        self.first_node = first_node
        self.nodes = np.full((2, 2, len(path.estimate)), np.nan)

    def at(
        self, tasks: _Tasks, root: Array, step: Step, hessian: Array, phi: Array, jacobian: Array
    ) -> tuple[Array, Array]:
        """Return the adjustment at the end of each step, and roughly its slope."""
        assert step.geometry is not None
        series, phi = tasks.series, phi + apply(jacobian, step.direction)
        q = self.corrections.q(series, phi, jacobian, hessian, step.geometry)[0]
        own = np.log(q / root) / root
        # The nodes come last.
        k = tasks.task.searchsorted(self.first_node)
        if k < len(series):
            self.nodes[:, (tasks.task[k:] - self.first_node) % 2, series[k:]] = root[k:], own[k:]
        (left, right), (first, second) = self.nodes[..., series]
        slope = (second - first) / (right - left)
        line = first + slope * (root - left)
        # Q means little until the parameters are near the path.
        beyond_nodes = (root < left) | (root > right)
        bend = np.where(beyond_nodes & (step.decrement < _NEAR_PATH), own - line, 0.0)
        return line + bend, slope + 2 * bend * root / (root * root + _SOFTENING)


def _begin(path: Path, series: Array, goals: Array, roots: Array) -> _Tasks:
    """Return tasks that start on the tangents at the estimates, near these values of R."""
    origin = path.origin
    assert origin.point.geometry is not None
    shift, estimate = roots / origin.slope[series], origin.point.theta[series]
    theta = estimate + shift[:, None] * origin.velocity[series]
    speed = path.target.take(series).speed(theta, origin.t[series])
    multiplier = -origin.point.geometry.curvature[series] * shift * speed
    t = origin.t[series] + shift
    return _Tasks(np.arange(len(series)), series, goals, t, theta, multiplier)


def solve(
    path: Path, series: Array, goals: Array, inflation: Inflation | None, *, tem: bool
) -> Array:
    """Return where the statistic of each regular fit meets its goal, or NaN if that is unsure."""
    count, asked = len(goals), series
    nodes = np.unique(series) if tem else np.zeros(0, int)
    roots = goals if inflation is None else goals * inflation.at(series, goals)
    series = np.concatenate([series, np.repeat(nodes, 2)])
    goals = np.append(goals, np.full(2 * len(nodes), np.nan))
    first_roots = np.append(_FIRST_SHARE * roots, np.tile([-GAP, GAP], len(nodes)))
    tasks = _begin(path, series, goals, first_roots)
    likelihood, target = path.likelihood.take(series), path.target.take(series)
    nearness = take(path.likelihood.nearness(path.origin.point.theta), series)
    tasks.theta = likelihood.feasible(tasks.theta, np.maximum(nearness, _FIRST_NEARNESS))
    adjustment = _Adjustment(path, inflation, count) if tem else None
    if adjustment is not None:
        likelihood = adjustment.corrections.likelihood.take(series)
    found, (low, high) = np.full(len(series), np.nan), path.bounds(series)
    tolerance = 0.0  # The nodes are rough at first, so nothing may end in one step.
    for _ in range(_MOST_STEPS):
        theta, t, series = tasks.theta, tasks.t, tasks.series
        value, gradient, hessian, *canonical = likelihood.evaluate(theta)
        constraint, speed = target.constraint(theta, t), target.speed(theta, t)
        step = constrained_step(gradient, hessian, None, tasks.multiplier, constraint)
        geometry = step.geometry
        assert geometry is not None
        # The constrained maximum at t, by the quadratic model.
        gain = dot(gradient, step.direction) - constraint.value * geometry.multiplier
        drop = np.maximum(2 * path.drop(series, theta, value, gradient, hessian) - gain, 0)
        root = np.copysign(np.sqrt(drop), path.origin.t[series] - t)

        # The change in R that equation (3) asks for.
        shift = slope = np.zeros(1)
        if adjustment is not None:
            shift, slope = adjustment.at(tasks, root, step, hessian, *canonical)
        if inflation is None:
            change = (tasks.goal - root - shift) / (1 + slope)
        else:
            over, times = inflation.at(series, root), inflation.central[series]
            change = (tasks.goal - root / over - times * shift) / (1 / over + times * slope)
        change[tasks.task >= count] = 0
        at_estimate = drop < _AT_ESTIMATE
        rate = np.where(at_estimate, np.sqrt(geometry.curvature), geometry.multiplier / root)
        moved = -change / rate
        direction = step.direction + moved[:, None] * geometry.tangent
        # Far from the answer the quadratic model is not to be trusted with a whole step.
        length = np.minimum(1.0, _LONGEST_STEP / np.abs(direction).max(axis=1))
        tasks.t, tasks.theta = t + length * moved / speed, theta + length[:, None] * direction
        tasks.multiplier = geometry.multiplier - geometry.curvature * length * moved
        # In a very long record, rounding keeps the decrement above the tolerance.
        noise = _ROUNDING * dot(gradient, gradient)
        size = np.sqrt(np.maximum(change * change, step.decrement - noise))
        if not size.max() < _SMALL_STEP:
            allowed = np.where(size > _SMALL_STEP, _LATER_REACH, np.inf)
            tasks.theta = likelihood.feasible(tasks.theta, allowed)

        shapes = likelihood.shapes(tasks.theta)
        sound = likelihood.distribution.folded(shapes).min(axis=1) > _USUAL_SHAPES[0]
        sound &= shapes.max(axis=1) < _USUAL_SHAPES[1]
        sound &= (tasks.t > low[tasks.task]) & (tasks.t < high[tasks.task])
        sound &= np.abs(shift) < _LARGEST_ADJUSTMENT
        # Where t runs fast, as for a huge return period, the same error in R matters more.
        size /= np.clip(rate * speed, _SLOWEST_RATE, 1)
        settled = (size < tolerance) & step.concave & (rate > 0)
        tolerance = _TOLERANCE_WITH_Q if tem else _TOLERANCE
        keep = np.flatnonzero(sound & ~settled)
        if len(keep) < len(t):
            found[tasks.task[settled & sound]] = tasks.t[settled & sound]
            if not len(keep):
                break
            tasks, likelihood, target = tasks.take(keep), likelihood.take(keep), target.take(keep)
    # An answer stands only if both of its nodes do.
    unsure = np.zeros(len(path.estimate), bool)
    unsure[nodes] = np.isnan(found[count::2] + found[count + 1 :: 2])
    return np.where(unsure[asked], np.nan, found[:count])

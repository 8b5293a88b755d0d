"""Local maximisation of a batch of likelihoods, with or without a constraint."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Record, all_of, any_of, apply, dot
from sm_extremes.inference.fitting.newton_step import (
    LEAST_SLACK,
    Bound,
    Geometry,
    Step,
    constrained_step,
    free_step,
)
from sm_extremes.inference.status import BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, OK
from sm_extremes.inference.target import Constraint
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.total import Likelihood

MAXITER = 100
_MOST_BACKTRACKS = 20
# One step changes a shape by at most this, and goes at most this share of the way to a bound.
_LONGEST_SHAPE_STEP, _TO_THE_BOUND = 0.45, 0.901
# Every so many iterations, searches that have run off beyond these sizes are stopped.
_CHECK_EVERY, _WILD_SHAPE, _WILD_THETA = 8, 12, 1e9
# A search that ends beyond any of these has no maximum to find.
_RUNAWAY_SHAPE, _RUNAWAY_LOG_SCALE, _RUNAWAY_THETA = 8, 13, 1e6
# A step must gain this share of what it promised (Armijo's rule).
_ENOUGH_GAIN = 1e-4
# Below this decrement, progress can be lost in rounding error.
_NOISE = 1e-7
# With very large weights, this share of the log likelihood is more.
_RELATIVE_NOISE = 1e-12
# Near a maximum each decrement is far less than this share of the last.
_STALLED = 0.3
# A last step larger than this share of the parameters means that they are running off.
_SETTLED = 1e-2
_AT_THE_EDGE, _NEARLY_BOUND = 0.99, -0.999


@dataclass
class Point(Record):
    """Where a search ended, the log likelihood there, and why it ended."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    status: Array
    iterations: Array
    geometry: Geometry | None


@dataclass
class _State(Record):
    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    constraint: Jet | None


def _evaluate(likelihood: Likelihood, constraint: Constraint | None, theta: Array) -> _State:
    value, gradient, hessian = likelihood.evaluate(theta)
    jet = None if constraint is None else constraint.target.constraint(theta, constraint.t)
    return _State(theta, value, gradient, hessian, jet)


def maximize(
    likelihood: Likelihood,
    start: Array | Point,
    constraint: Constraint | None = None,
    *,
    tolerance: float = 1e-11,
    maxiter: int = MAXITER,
) -> Point:
    """Climb from feasible starts to the nearest maxima with a shape in its range.

    A start that is a ``Point`` lends its derivatives. A search is
    ``OK`` only if the Newton decrement is below ``tolerance`` and the likelihood
    is concave there. Series are dropped from the batch as they finish.
    """
    state, multiplier = _begin(likelihood, start, constraint)
    active = np.arange(len(state.theta))
    previous: Array | float = np.inf
    stuck, noise = None, max(_NOISE, tolerance)
    finished: list[tuple[Array, Point]] = []
    free_shape = likelihood.layout.sizes["shape"] > 0
    for iteration in range(maxiter + 1):
        shapes, bound = likelihood.shapes(state.theta), None
        if free_shape and any_of(likelihood.distribution.is_irregular(shapes)):
            bound = Bound(*likelihood.slack(state.theta))
        if state.constraint is None:
            step = free_step(state.gradient, state.hessian, bound)
        else:
            step = constrained_step(
                state.gradient, state.hessian, bound, multiplier, state.constraint
            )

        # Usually every series is still well on its way, and nothing needs sorting out.
        checking = (iteration + 1) % _CHECK_EVERY == 0
        routine = all_of(step.decrement > noise) and not checking and iteration < maxiter
        if not routine or stuck is not None:
            flat, done = _progress(state, step, bound, previous, tolerance)
            if stuck is not None:
                done |= stuck
            if checking:
                done |= shapes.max(axis=1) > _WILD_SHAPE
                done |= np.abs(state.theta).max(axis=1) > _WILD_THETA
                if constraint is not None:
                    done |= constraint.target.is_shared(state.theta) & (step.decrement > _NOISE)
            if iteration == maxiter or all_of(done):
                finished.append((active, _finish(likelihood, state, step, flat, iteration)))
                break
            if any_of(done):
                index, keep = np.flatnonzero(done), np.flatnonzero(~done)
                parts = likelihood.take(index), state.take(index), step.take(index), flat[index]
                finished.append((active[index], _finish(*parts, iteration)))
                active, shapes, multiplier = active[keep], shapes[keep], multiplier[keep]
                state, step, likelihood = state.take(keep), step.take(keep), likelihood.take(keep)
                constraint = None if constraint is None else constraint.take(keep)

        previous = step.decrement
        length = _longest(likelihood, state.theta, step, shapes, bound is not None)
        state, length = _line_search(likelihood, constraint, state, step, length)
        stuck = None if all_of(length) else length == 0
        if step.geometry is not None:
            multiplier = multiplier + length * (step.geometry.multiplier - multiplier)
    if len(finished) == 1:
        return finished[0][1]
    order = np.argsort(np.concatenate([index for index, _ in finished]))
    return Point.join([point for _, point in finished]).take(order)


def _progress(
    state: _State, step: Step, bound: Bound | None, previous: Array | float, tolerance: float
) -> tuple[Array, Array]:
    """Return which searches have nothing left to gain, and which must end."""
    decrement = step.decrement
    stalled = (decrement > _STALLED * previous) & (np.maximum(decrement, previous) < _NOISE)
    done = flat = (decrement < tolerance) | stalled
    if bound is not None:
        # On the way to the boundary the decrement shrinks only with the slack.
        done = flat & ~(dot(step.direction, bound.gradient) < -0.1 * bound.slack)
    return flat, done | ~np.isfinite(decrement + state.value)


def _begin(
    likelihood: Likelihood, start: Array | Point, constraint: Constraint | None
) -> tuple[_State, Array]:
    if isinstance(start, Point):
        jet = constraint and constraint.target.constraint(start.theta, constraint.t)
        state = _State(start.theta, start.value, start.gradient, start.hessian, jet)
    else:
        state = _evaluate(likelihood, constraint, start)
    if state.constraint is None:
        return state, np.zeros(len(state.theta))
    # The least-squares multiplier is exact for a start that is already on the path.
    normal = state.constraint.gradient
    return state, dot(state.gradient, normal) / dot(normal, normal)


def _longest(likelihood: Likelihood, theta: Array, step: Step, shapes: Array, near: bool) -> Array:
    """Return the fraction of the step that changes no shape by too much."""
    change = likelihood.shapes(theta + step.direction) - shapes
    if not near and all_of(np.abs(change) < _LONGEST_SHAPE_STEP):
        return np.ones(len(theta))
    low, high = likelihood.distribution.shape_range
    room = np.where(change < 0, shapes - low, high - shapes)
    # Heavy tails may move faster, since the likelihood is flatter there.
    allowed = np.minimum(_TO_THE_BOUND * room, _LONGEST_SHAPE_STEP + 0.25 * np.maximum(shapes, 0))
    return np.fmin((allowed / np.abs(change)).min(axis=1), 1.0)


def _merit(state: _State, geometry: Geometry | None) -> Array:
    if state.constraint is None or geometry is None:
        return state.value
    gap = state.constraint.value
    return state.value - (geometry.multiplier + 0.5 * geometry.penalty * gap) * gap


def _line_search(
    likelihood: Likelihood,
    constraint: Constraint | None,
    state: _State,
    step: Step,
    length: Array,
    tries: int = _MOST_BACKTRACKS,
) -> tuple[_State, Array]:
    """Shorten each step until it gains enough; length 0 means that none did."""
    theta = state.theta + length[:, None] * step.direction
    if constraint is not None and likelihood.layout.has_slopes:
        theta = _slide(likelihood, state.theta, theta)
    trial = _evaluate(likelihood, constraint, theta)
    gain = _merit(trial, step.geometry) - _merit(state, step.geometry)
    noise = np.maximum(10 * _NOISE, _RELATIVE_NOISE * np.abs(state.value))
    enough = (gain >= _ENOUGH_GAIN * length * step.decrement) | (step.decrement < noise)
    good = enough & np.isfinite(gain)
    if all_of(good):
        return trial, length
    index = np.flatnonzero(~good)
    state = state.take(index)
    if not tries:
        trial.put(index, state)
        return trial, np.where(good, length, 0.0)
    likelihood, step = likelihood.take(index), step.take(index)
    promised = length[index] * step.decrement
    shrink = np.clip(np.nan_to_num(0.5 * promised / (promised - gain[index]), nan=0.5), 0.1, 0.5)
    outside = ~np.isfinite(gain[index])
    if outside.any():
        # Go most of the way to the edge of the support, which is nearly linear.
        here, there = likelihood.nearness(state.theta), likelihood.nearness(trial.theta[index])
        to_edge = np.maximum(0.8 * (1 - here) / (there - here), 1e-4)
        shrink = np.where(outside, np.where(there > 1, to_edge, 0.4), shrink)
    constraint = None if constraint is None else constraint.take(index)
    shrunk = length[index] * shrink
    retried, shorter = _line_search(likelihood, constraint, state, step, shrunk, tries - 1)
    trial.put(index, retried)
    length = length.copy()
    length[index] = shorter
    return trial, length


def _slide(likelihood: Likelihood, start: Array, theta: Array) -> Array:
    """Pull back into the support the steps that begin beside its edge and cross it.

    With covariates and a shape near -1, several rows touch the edge at once. It
    is curved, so a search that only shortened its steps would jam there.
    """
    short_tailed = likelihood.distribution.is_irregular(likelihood.shapes(start)).any(axis=1)
    if not short_tailed.any():
        return theta
    here = likelihood.nearness(start)
    crossing = short_tailed & (here > _AT_THE_EDGE) & (likelihood.nearness(theta) > 1)
    return likelihood.feasible(theta, np.where(crossing, 0.7 + 0.3 * here, np.inf))


def _finish(
    likelihood: Likelihood, state: _State, step: Step, flat: Array, iteration: int
) -> Point:
    """Classify the ends of searches, and take the last step where it is sure."""
    theta, direction = state.theta, step.direction
    settled = np.abs(direction).max(axis=1) < _SETTLED * (1 + np.abs(theta).max(axis=1))
    shapes = likelihood.shapes(theta)
    lowest = likelihood.distribution.folded(shapes).min(axis=1)
    at_bound = (lowest < 100 * LEAST_SLACK - 1) & (likelihood.layout.sizes["shape"] > 0)
    regular = flat & step.concave & settled & ~at_bound & np.isfinite(state.value)
    status = np.full(len(theta), OK)
    if not all_of(regular):
        scales = likelihood.scales(theta)
        runaway = flat & step.concave & ~settled
        runaway |= shapes.max(axis=1) > _RUNAWAY_SHAPE
        runaway |= np.abs(np.log(scales)).max(axis=1) > _RUNAWAY_LOG_SCALE
        runaway |= np.abs(theta).max(axis=1) > _RUNAWAY_THETA
        boundary = flat & at_bound & np.isfinite(state.value)
        status = np.select([regular, boundary, runaway], [OK, BOUNDARY, NO_MAXIMUM], NOT_CONVERGED)
    # Next to the boundary even a tiny step can leave the support.
    direction = np.where((regular & (lowest > _NEARLY_BOUND))[:, None], direction, 0.0)
    change = apply(state.hessian, direction)
    value = state.value + dot(state.gradient + 0.5 * change, direction)
    gradient = state.gradient + change
    counts = np.full(len(theta), iteration)
    return Point(theta + direction, value, gradient, state.hessian, status, counts, step.geometry)

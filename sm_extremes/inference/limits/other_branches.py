"""Second attempts at limits in small samples, where the constrained likelihood is awkward."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, take
from sm_extremes.inference.fitting.newton import maximize
from sm_extremes.inference.limits.path import Path, Position, restart
from sm_extremes.inference.limits.path_search import solve_for_t
from sm_extremes.inference.limits.pivots import PROFILE, Pivots
from sm_extremes.inference.status import BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, OK
from sm_extremes.inference.target import Constraint
from sm_extremes.likelihood.penalty import Barrier
from sm_extremes.likelihood.total import Likelihood

# Other branches turn up only with fewer values than these, in all and for each parameter.
_FEW, _FEW_PER_PARAMETER = 30, 8
_OTHER_SHAPES = (-0.98, -0.3, 0.6)
# A barrier of this strength lowers the log likelihood by about as much.
_STRENGTHS = (1e-3, 1e-2)
# Other branches matter only this far from the estimate, and if they lower R by this much.
_LEAST_ROOT, _SHORTFALL = 0.5, 0.01
# The least gain in log likelihood that marks another maximum.
_HIGHER = 1e-4
# The most by which the barrier may change the log likelihood at a limit.
_BARRIER_EFFECT = 0.2


def _to_root(path: Path, start: Position, roots: Array) -> tuple[Array, Array, Position]:
    return solve_for_t(Pivots(path, [PROFILE], None), start, np.full(len(roots), PROFILE), roots)


def has_few_values(likelihood: Likelihood) -> Array:
    """Return which series are so short that their paths need care."""
    return likelihood.counts < max(_FEW, _FEW_PER_PARAMETER * likelihood.layout.size)


def look_again(path: Path, t: Array, status: Array, last: Position, roots: Array) -> None:
    """Mend limits in place. ``roots`` has the value of R at each of the profile's, else NaN.

    Any point that is found has at least its likelihood, so the outermost limit stands.
    """
    layout, few = path.likelihood.layout, take(has_few_values(path.likelihood), last.series)
    if not layout.sizes["shape"] or not (few.any() or status.any()):
        return
    of_profile = ~np.isnan(roots)
    roots = np.where(of_profile, roots, last.root)
    lost = of_profile & np.isin(status, (NO_MAXIMUM, NOT_CONVERGED))
    found = few & (status == OK) & np.isfinite(t) & (np.abs(roots) > _LEAST_ROOT)
    jammed = found & (last.point.status == BOUNDARY) & (layout.has_slopes)

    def lengthen(tasks: Array, other: Array, reason: Array) -> None:
        outer = np.where(roots[tasks] > 0, np.fmin(t[tasks], other), np.fmax(t[tasks], other))
        t[tasks], status[tasks] = outer, np.where(reason == OK, OK, status[tasks])

    # A search can end early at a jump in R, where one step slipped to a lower branch.
    short = np.flatnonzero(found & (np.abs(last.root) < np.abs(roots) - _SHORTFALL))
    unsure = np.union1d(np.flatnonzero(lost | jammed), short)
    if len(short):
        other, reason, ended = _to_root(path, last.take(short), roots[short])
        lengthen(short, other, reason)
        last.put(short, ended)
    if found.any():
        tasks, start = _higher_branches(path, last, np.flatnonzero(found))
        other, reason, _ = _to_root(path, start, roots[tasks]) if len(tasks) else (t[:0], tasks, 0)
        lengthen(tasks, other, reason)
        # A branch that is higher but cannot be followed leaves the limit unknown.
        t[tasks[reason != OK]], status[tasks[reason != OK]] = np.nan, NOT_CONVERGED
        unsure = np.union1d(unsure, tasks[reason != OK])
    for strength in _STRENGTHS:
        if len(unsure):
            barrier = Barrier(strength, path.likelihood.distribution.has_two_bounds)
            other, reason = _with_barrier(path, last.series[unsure], roots[unsure], barrier)
            lengthen(unsure, other, reason)
            unsure = unsure[reason != OK]


def _higher_branches(path: Path, last: Position, tasks: Array) -> tuple[Array, Position]:
    """Return the tasks at whose limits another constrained maximum is higher, and those."""
    here = last.take(tasks)
    target = path.target.take(here.series)
    likelihood, constraint = path.likelihood.take(here.series), Constraint(target, here.t)
    origin = path.origin.point.theta[here.series]
    other = restart(likelihood, constraint, origin, _OTHER_SHAPES)
    # The boundary draws in most searches that start off the constraint, unless they are held back.
    edge = np.flatnonzero(here.point.status == BOUNDARY)
    if len(edge):
        some, held = likelihood.take(edge), constraint.take(edge)
        held_back = some.penalised(Barrier(1.0, some.distribution.has_two_bounds))
        inside = restart(held_back, held, here.point.theta[edge], (-0.5,))
        inside = maximize(some, inside.theta, held)
        best = np.where(other.status <= BOUNDARY, other.value, -np.inf)[edge]
        better = (inside.status == OK) & (inside.value > best)
        other.put(edge[better], inside.take(better))
    higher = (other.status <= BOUNDARY) & (other.value > here.point.value + _HIGHER)
    return tasks[higher], path.position(here.series, here.t, other, target).take(higher)


def _with_barrier(path: Path, series: Array, roots: Array, barrier: Barrier) -> tuple[Array, Array]:
    """Search for likelihood roots along a path that a faint barrier holds off shape -1.

    On the boundary several rows touch the edge of the support at once, which jams
    Newton's method.
    """
    status = np.full(len(series), NOT_CONVERGED)
    unpenalised, top = path.likelihood.take(series), path.fit.value[series]
    likelihood, theta = unpenalised.penalised(barrier), path.fit.theta[series]
    inward = np.where(path.fit.status[series] == OK, 1, 0.97)
    theta[:, unpenalised.layout.slices["shape"]] *= inward[:, None]
    fit = maximize(likelihood, likelihood.feasible(theta, 0.995), maxiter=200)
    t, usable = np.full(len(series), np.nan), np.flatnonzero(fit.status == OK)
    if not len(usable):
        return t, status
    unpenalised, top, roots = unpenalised.take(usable), top[usable], roots[usable]
    # Drops are measured from the true maximum, and the barrier is taken out of them below.
    inner = Path(likelihood.take(usable), fit.take(usable), path.target.take(series[usable]))
    last, goals = inner.origin, roots
    for _ in range(2):
        t[usable], status[usable], last = _to_root(inner, last, goals)
        excess = top - _without_barrier(unpenalised, inner, last) - last.root**2 / 2
        goals = np.sign(roots) * np.sqrt(np.maximum(roots**2 - 2 * excess, 0))
    status[usable] = np.where(np.abs(excess) < _BARRIER_EFFECT, status[usable], NOT_CONVERGED)
    return np.where(status == OK, t, np.nan), status


def _without_barrier(unpenalised: Likelihood, inner: Path, held_back: Position) -> Array:
    """Return the log likelihood at a barrier's points, once let go where Newton's method can."""
    theta = held_back.point.theta
    value = unpenalised.evaluate(theta)[0]
    released = maximize(unpenalised, theta, Constraint(inner.target, held_back.t))
    # A larger gain is that of another branch, whose limit lies elsewhere.
    is_usable = (released.status <= BOUNDARY) & (released.value < value + _BARRIER_EFFECT / 2)
    return np.where(is_usable, np.fmax(released.value, value), value)

r"""Walk along constrained paths: to where a statistic has a value, or to a given t.

Notes
-----
A limit solves :math:`S(t) = z`, where :math:`S` is the likelihood root :math:`R` of ``path.py`` or
a corrected root, and :math:`z` is a normal quantile. :math:`S` falls as :math:`t` rises. Only the
slope of :math:`R` is known, so Newton's step is

.. math:: \Delta t = (z - S) / (\rho \, dR/dt),

with :math:`\rho = dS/dR` estimated from the last two points. Every point narrows a bracket about
the solution, which is bisected if Newton's step would leave it or has just done little.

Severini's likelihoods add the log of a determinant, and have a *pole* where that passes through 0.
A search first looks for its limit before the pole, and only then beyond it.

A step fails if its maximum is not found or its statistic is not defined. It is then tried again
with less trust. When no trust is left, ``_give_up`` decides whether the limit is infinite, is the
edge of the measure's range, or is unknown. Each array has one entry for each search.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Record
from sm_extremes.inference.limits.path import LEAST_TRUST, Path, Position
from sm_extremes.inference.limits.pivots import POLE, PROFILE, Pivots
from sm_extremes.inference.status import BREAKDOWN, NOT_CONVERGED, OK, UNDEFINED

_MOST_STEPS = 120
# A search ends within this of its goal, and adds its last Newton step without checking it. That
# leaves an error of about the square of this.
_TOLERANCE = 2e-5
# A limit this near the lower end of the range, in working units, is that end. A step stops a
# little nearer, so that it is seen to have arrived.
_EDGE = 1e-5
_INSIDE_EDGE = 0.9 * _EDGE
# A bracket this narrow has closed. If the statistic then misses its goal by this, it has jumped.
_NO_WIDTH = 1e-9
_MISSED = 0.01

# The rest were found by trial, and bear only on searches that go badly.
# Bounds on dS/dR, which is near 1 in a regular fit.
_RATIOS = (0.05, 50)
# Progress is slow if a step leaves this share of the gap to the goal.
_SLOW = 0.6
# A search crosses a pole once its trust has fallen this low, and then trusts again.
_LOW_TRUST = 0.03
_FRESH_TRUST = 0.3
# What multiplies the trust at a point that every constraint approaches.
_DISTRUST = 0.03
# Beyond this shape, a likelihood that rises again does so without bound.
_HEAVY_SHAPE = 1.5
# A change is nothing beside another if it is under this share of it.
_NEGLIGIBLE = 1e-3
# A walk goes straight to its goal once less than this share of a step's distance would be left.
_LAST_STRETCH = 0.3


@dataclass
class _Search(Record):
    """The state of the unfinished searches.

    Attributes
    ----------
    task : ndarray
        Each one's place among all the searches.
    method, goal, statistic, ratio : ndarray
        Which statistic it follows, z, S at its ``position``, and dS/dR.
    left, right : ndarray
        The bracket about the solution.
    low, high : ndarray
        The range of ``t``.
    slow : ndarray
        Whether the last step did so little that the next should bisect.
    past_pole : ndarray
        Whether it may go on beyond a pole of a modified likelihood.
    """

    task: Array
    method: Array
    goal: Array
    position: Position
    statistic: Array
    ratio: Array
    trust: Array
    left: Array
    right: Array
    low: Array
    high: Array
    slow: Array
    past_pole: Array


def solve_for_t(
    pivots: Pivots, start: Position, methods: Array, goals: Array
) -> tuple[Array, Array, Position]:
    """Return where each statistic meets its goal, the status, and the last position.

    The result is infinite where the range of ``t`` ends first, and NaN where the
    statistic cannot be followed that far.
    """
    count = len(goals)
    statistic, status = pivots.at(start, methods, past_pole=np.ones(count, bool))
    result = np.full(count, np.nan)
    last = start.take(np.arange(count))
    low, high = pivots.path.bounds(start.series)
    inflation = np.ones(count)
    if pivots.inflation is not None:
        inflation = pivots.inflation.at(start.series, goals)
    search = _Search(
        task=np.arange(count),
        method=methods,
        goal=goals,
        position=start,
        statistic=statistic,
        ratio=1 / inflation,
        trust=np.ones(count),
        left=np.full(count, -np.inf),
        right=np.full(count, np.inf),
        low=low,
        high=high,
        slow=np.zeros(count, bool),
        past_pole=np.zeros(count, bool),
    ).take(np.flatnonzero(status == OK))
    status[search.task] = NOT_CONVERGED
    for _ in range(_MOST_STEPS):
        step, answer = _plan(search)
        ended = ~np.isnan(answer)
        if ended.any():
            tasks = search.task[ended]
            # A bracket that closes far from its goal marks a jump between branches. That is a limit
            # for R itself, but not for a corrected root.
            broken = np.isfinite(answer) & (np.abs(search.goal - search.statistic) > _MISSED)
            broken &= search.method != PROFILE
            result[tasks] = np.where(broken, np.nan, answer)[ended]
            status[tasks] = np.where(broken, BREAKDOWN, OK)[ended]
            last.put(tasks, search.position.take(ended))
            search = search.take(~ended)
            step = step[~ended]
        if not len(search.task):
            break
        answer, reason = _advance(pivots, search, step)
        ended = (reason != OK) | ~np.isnan(answer)
        if ended.any():
            result[search.task[ended]] = answer[ended]
            status[search.task[ended]] = reason[ended]
            search = search.take(~ended)
    return result, status, last


def _plan(search: _Search) -> tuple[Array, Array]:
    """Return Newton's next step, and the answer of each search that is over."""
    t = search.position.t
    gap = search.goal - search.statistic
    rising = gap < 0  # Whether t must rise.
    search.left = np.where(rising, t, search.left)
    search.right = np.where(rising, search.right, t)
    slope = search.position.slope * search.ratio
    # Where the slope has the wrong sign, the step is as long as the path allows.
    step = np.where(slope < 0, gap / slope, np.where(rising, np.inf, -np.inf))
    width = search.right - search.left
    bisect = np.isfinite(width) & (search.slow | ~(np.abs(step) < width))
    answer = np.where(np.abs(gap) < _TOLERANCE, t + np.where(np.isfinite(step), step, 0), np.nan)
    closed = width * np.abs(search.position.velocity).max(axis=1) < _NO_WIDTH
    closed &= width <= _NO_WIDTH * (1 + np.abs(t))
    answer = np.where(closed & np.isnan(answer), t, answer)
    answer = np.where(rising & (t >= search.high), np.inf, answer)
    answer = np.where(~rising & (t - search.low < _EDGE), -np.inf, answer)
    return np.where(bisect, np.where(rising, width, -width) / 2, step), answer


def _advance(pivots: Pivots, search: _Search, wanted: Array) -> tuple[Array, Array]:
    """Try one step; return the answer and status of each search that must stop."""
    path = pivots.path
    here = search.position
    step = path.plan(here, np.maximum(wanted, search.low + _INSIDE_EDGE - here.t), search.trust)
    there = path.move(here, step)
    statistic, status = pivots.at(there, search.method, past_pole=search.past_pole)
    good = status == OK

    gap = np.abs(search.goal - search.statistic)
    ratio = (statistic - search.statistic) / (there.root - here.root)
    is_profile = search.method == PROFILE
    # Without groups, the profile's statistic is R itself, and its ratio stays 1.
    usable = good & (ratio > 0) & (~is_profile | (pivots.inflation is not None))
    search.ratio = np.where(usable, np.clip(ratio, *_RATIOS), search.ratio)
    search.slow = good & (np.abs(search.goal - statistic) > _SLOW * gap) & ~search.slow
    search.trust = step.next_trust(good)
    answer = np.full(len(good), np.nan)
    reason = np.full(len(good), OK)
    if good.all():
        search.position = there
        search.statistic = statistic
        return answer, reason
    # A point that every constraint approaches holds the likelihood up to the end of the range.
    shared = ~good & path.target.take(here.series).is_shared(there.point.theta)
    outward = wanted * search.goal < 0
    never_falls = shared & outward & is_profile & (np.abs(there.root) < np.abs(search.goal))
    answer[never_falls] = np.copysign(np.inf, wanted[never_falls])
    search.trust[shared & ~is_profile] *= _DISTRUST
    # A modified likelihood that reaches a pole without crossing goes on beyond it.
    crossing = (status == POLE) & (search.trust < _LOW_TRUST)
    search.past_pole |= crossing
    search.trust[crossing] = _FRESH_TRUST
    stopped = ~good & ~never_falls & (status != POLE) & ~(search.trust > LEAST_TRUST)
    if stopped.any():
        answer[stopped] = _give_up(path, search.take(stopped), step.t[stopped], wanted[stopped])
        failed = stopped & np.isnan(answer)
        reason[failed] = np.where(step.blocked, UNDEFINED, status)[failed]
    search.position.put(good, there.take(good))
    search.statistic[good] = statistic[good]
    return answer, reason


def _give_up(path: Path, search: _Search, beyond: Array, wanted: Array) -> Array:
    """Return the limits of searches that can go no further, or NaN where they are unknown."""
    here = search.position
    # Toward a very heavy tail the likelihood rises again, and then without bound.
    rises = path.likelihood.take(here.series).shapes(here.point.theta).max(axis=1) > _HEAVY_SHAPE
    rises &= ((here.slope > 0) | (here.root == 0)) & (search.method == PROFILE)
    rises &= np.abs(search.statistic) < np.abs(search.goal)
    # A likelihood that has levelled off will not reach the goal before the range ends.
    to_come = np.abs(here.slope) * (search.high - here.t)
    levelled = (wanted > 0) & (to_come < _NEGLIGIBLE * np.abs(search.goal - search.statistic))
    edge = _edge(path, here, beyond, wanted)
    return np.where(rises | levelled, np.copysign(np.inf, wanted), edge)


def _edge(path: Path, here: Position, beyond: Array, wanted: Array) -> Array:
    """Return the edge of a function's range where that stopped a search, else NaN.

    ``beyond`` is the function's value one very short step further on.
    """
    answer = np.full(len(beyond), np.nan)
    if path.target.has_known_scale:
        return answer
    origin = path.origin.take(here.series)
    direction = np.sign(wanted)
    # How many times further t moves for a step in R than it did at the estimate.
    speeding = origin.slope / here.slope
    travelled = np.abs(here.t - origin.t)
    # It has all but stopped changing: a probability at 0, or a turning point.
    flat = np.abs(1 / here.slope) < _NEGLIGIBLE * travelled
    answer = np.where(flat, np.where((beyond - here.t) * direction > 0, beyond, here.t), answer)
    # It changes far faster than at the estimate, as a function does where it diverges.
    diverges = (np.abs(speeding) > 1 / _NEGLIGIBLE) | (beyond * direction == np.inf)
    return np.where(diverges & ~flat, direction * np.inf, answer)


def walk_to(path: Path, series: Array, goals: Array) -> Position:
    """Return the constrained maxima at ``goals``, reached by safe steps.

    Below the range of ``t`` the likelihood is zero, so the root is infinite.
    """
    low, high = path.bounds(series)
    goals = np.minimum(goals, high)
    position = path.origin.take(series)
    impossible = goals <= low
    active = np.flatnonzero(position.found & ~impossible & (position.t != goals))
    trust = np.ones(len(series))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here = position.take(active)
        goal = goals[active]
        step = path.plan(here, goal - here.t, trust[active])
        # A function of unknown form is met exactly once a step comes near enough.
        remaining = (goal - step.t) / (goal - here.t)
        near = ~step.blocked & ((remaining < 0) | (step.whole & (remaining < _LAST_STRETCH)))
        step.t = np.where(near, goal, step.t)
        there = path.move(here, step)
        position.put(active[there.found], there.take(there.found))
        trust[active] = step.next_trust(there.found)
        active = active[(position.t[active] != goal) & (trust[active] > LEAST_TRUST)]
    missed = (position.t != goals) & position.found
    position.point.status[missed] = NOT_CONVERGED
    position.root[~position.found] = np.nan
    position.root[impossible] = np.inf
    position.point.value[impossible] = -np.inf
    return position

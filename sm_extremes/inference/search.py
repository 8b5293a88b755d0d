"""Walk along constrained paths: to where a statistic has a value, or to a given t."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.base import BREAKDOWN, NOT_CONVERGED, OK, UNDEFINED, Record
from sm_extremes.inference.path import Path, Position
from sm_extremes.inference.pivots import PROFILE, Pivots

_MOST_STEPS = 120
_TOLERANCE = 2e-5  # in the statistic; the last step is then taken on trust
_LEAST_TRUST = 3e-4
_EDGE = 1e-8


def _step_limit(path: Path, position: Position, trust: Array) -> Array:
    """Return the longest step in ``t`` that should stay on the same branch."""
    theta = position.point.theta
    by_root = (2.1 + 0.5 * np.abs(position.root)) / np.abs(position.slope)
    by_theta = 0.7 / np.abs(position.velocity / np.maximum(np.abs(theta), 1)).max(axis=1)
    longest = path.target.take(position.series).longest_step(position.t)
    return trust * np.fmin(np.fmin(by_root, by_theta), longest)


def _range(path: Path, series: Array) -> tuple[Array, Array]:
    target = path.target.take(series)
    return target.low + np.zeros(len(series)), target.high + np.zeros(len(series))


@dataclass
class _Search(Record):
    """The state of the unfinished searches."""

    task: Array
    method: Array
    goal: Array
    position: Position
    statistic: Array
    ratio: Array  # the statistic's derivative with respect to R
    trust: Array
    left: Array  # the root lies between left and right
    right: Array
    low: Array  # and the range of t between low and high
    high: Array
    slow: Array  # whether the last step did so little that the next should bisect


def find_roots(
    pivots: Pivots, start: Position, methods: Array, goals: Array
) -> tuple[Array, Array, Position]:
    """Return where each statistic meets its goal, the status, and the last position.

    The result is infinite where the range of ``t`` ends first, and NaN where the
    statistic cannot be followed that far.
    """
    count = len(goals)
    statistic, status = pivots.at(start, methods)
    result, last = np.full(count, np.nan), start.take(np.arange(count))
    search = _Search(
        np.arange(count),
        methods,
        goals,
        start,
        statistic,
        *np.ones((2, count)),
        *np.full((2, count), np.inf) * np.array([[-1], [1]]),
        *_range(pivots.path, start.series),
        np.zeros(count, bool),
    ).take(np.flatnonzero(status == OK))
    status[search.task] = NOT_CONVERGED
    for _ in range(_MOST_STEPS):
        step, answer = _plan(search)
        ended = ~np.isnan(answer)
        if ended.any():
            tasks = search.task[ended]
            # R may jump where the path changes branch; the others then mean nothing.
            broken = np.isfinite(answer) & (np.abs(search.goal - search.statistic) > 0.01)
            broken &= search.method != PROFILE
            result[tasks] = np.where(broken, np.nan, answer)[ended]
            status[tasks] = np.where(broken, BREAKDOWN, OK)[ended]
            last.put(tasks, search.position.take(ended))
            search, step = search.take(~ended), step[~ended]
        if not len(search.task):
            break
        answer, reason = _advance(pivots, search, step)
        ended = (reason != OK) | ~np.isnan(answer)
        if ended.any():
            result[search.task[ended]], status[search.task[ended]] = answer[ended], reason[ended]
            search = search.take(~ended)
    return result, status, last


def _plan(search: _Search) -> tuple[Array, Array]:
    """Return Newton's next step, and the answer of each search that is over."""
    t, gap = search.position.t, search.goal - search.statistic
    rising = gap < 0
    search.left = np.where(rising, t, search.left)
    search.right = np.where(rising, search.right, t)
    slope = search.position.slope * search.ratio
    step = np.where(slope < 0, gap / slope, np.where(rising, np.inf, -np.inf))
    width = search.right - search.left
    bisect = np.isfinite(width) & (search.slow | ~(np.abs(step) < width))
    answer = np.where(np.abs(gap) < _TOLERANCE, t + np.where(np.isfinite(step), step, 0), np.nan)
    jump = width * np.abs(search.position.velocity).max(axis=1) < 1e-9
    answer = np.where(jump & (width <= 1e-9 * (1 + np.abs(t))) & np.isnan(answer), t, answer)
    answer = np.where(rising & (t >= search.high), np.inf, answer)
    answer = np.where(~rising & (t - search.low < _EDGE), -np.inf, answer)
    return np.where(bisect, np.where(rising, width, -width) / 2, step), answer


def _advance(pivots: Pivots, search: _Search, wanted: Array) -> tuple[Array, Array]:
    """Try one step; return the answer and status of each search that must stop."""
    path, here = pivots.path, search.position
    limit = _step_limit(path, here, search.trust)
    step = np.clip(wanted, np.maximum(-limit, 0.95 * (search.low - here.t)), limit)
    t, theta = path.propose(here, step)
    t = np.where(here.t < search.high, np.minimum(t, search.high), t)
    # Only a function of unknown form can fail to move the way it was asked to.
    blocked = ~(np.isfinite(t) & ((t - here.t) * step > 0))
    there = path.move(here, np.where(blocked, np.nan, t), theta)
    statistic, status = pivots.at(there, search.method)
    good = status == OK

    gap = np.abs(search.goal - search.statistic)
    ratio = (statistic - search.statistic) / (there.root - here.root)
    usable = good & (ratio > 0) & (search.method != PROFILE)
    search.ratio = np.where(usable, np.clip(ratio, 0.05, 50), search.ratio)
    search.slow = good & (np.abs(search.goal - statistic) > 0.6 * gap) & ~search.slow
    shorter = 0.3 * search.trust * np.abs(step) / limit
    search.trust = np.where(good, np.minimum(1.7 * search.trust, 1.0), shorter)
    answer, reason = np.full(len(t), np.nan), np.full(len(t), OK)
    if good.all():
        search.position, search.statistic = there, statistic
        return answer, reason
    stopped = ~good & ~(search.trust > _LEAST_TRUST)
    if stopped.any():
        answer[stopped] = _edge(path, here.take(stopped), t[stopped], wanted[stopped])
        failed = stopped & np.isnan(answer)
        reason[failed] = np.where(blocked, UNDEFINED, status)[failed]
    search.position.put(good, there.take(good))
    search.statistic[good] = statistic[good]
    return answer, reason


def _edge(path: Path, here: Position, beyond: Array, wanted: Array) -> Array:
    """Return the edge of a function's range where that stopped a search, else NaN.

    ``beyond`` is the function's value one very short step further on.
    """
    answer = np.full(len(beyond), np.nan)
    if path.target.shaped:
        return answer
    origin = path.origin.take(here.series)
    direction = np.sign(wanted)
    steepness = origin.slope / here.slope
    travelled = np.abs(here.t - origin.t)
    # It has all but stopped changing: a probability at 0, or a turning point.
    level = np.abs(1 / here.slope) < 1e-3 * travelled
    answer = np.where(level, np.where((beyond - here.t) * direction > 0, beyond, here.t), answer)
    pole = (np.abs(steepness) > 1e3) | (beyond * direction == np.inf)
    return np.where(pole & ~level, direction * np.inf, answer)


def walk_to(path: Path, series: Array, goals: Array) -> Position:
    """Return the constrained maxima at ``goals``, reached by safe steps.

    Below the range of ``t`` the likelihood is zero, so the root is infinite.
    """
    low, high = _range(path, series)
    goals = np.where(np.isinf(goals) & (goals > 0), high, goals)
    position = path.origin.take(series)
    impossible = goals <= low
    active = np.flatnonzero(position.found & ~impossible & (position.t != goals))
    trust = np.ones(len(series))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here, goal = position.take(active), goals[active]
        limit = _step_limit(path, here, trust[active])
        step = np.clip(goal - here.t, np.maximum(-limit, 0.95 * (low[active] - here.t)), limit)
        t, theta = path.propose(here, step)
        # A function of unknown form is met exactly once a step comes near enough.
        remaining = (goal - t) / (goal - here.t)
        t = np.where((remaining < 0) | ((step == goal - here.t) & (remaining < 0.3)), goal, t)
        there = path.move(here, np.where((t - here.t) * step > 0, t, np.nan), theta)
        good = there.found
        position.put(active[good], there.take(good))
        shorter = 0.3 * trust[active] * np.abs(step) / limit
        trust[active] = np.where(good, np.minimum(1.7 * trust[active], 1.0), shorter)
        active = active[(position.t[active] != goal) & (trust[active] > _LEAST_TRUST)]
    missed = (position.t != goals) & position.found
    position.point.status[missed] = NOT_CONVERGED
    position.root[~position.found] = np.nan
    position.root[impossible], position.point.value[impossible] = np.inf, -np.inf
    return position

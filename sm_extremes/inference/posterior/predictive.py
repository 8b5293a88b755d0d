"""Predictive chances and levels: the chance is averaged first, and the level solved for after."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sm_extremes._arrays import Array, Batched
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.posterior.rules import (
    Rule,
    product_rule,
    refined_ridge,
    sobol_rules,
    suits_product_rule,
)
from sm_extremes.inference.status import BOUNDARY, NOT_CONVERGED, OK, UNDEFINED, quietly

# The largest standard error of a predictive chance, as a share of it. Without a shape, the
# posterior is so simple that more accuracy costs little.
TOLERANCE, _TOLERANCE_WITHOUT_SHAPE = 0.007, 0.001
# With fewer effective points, the error cannot be judged.
LEAST_EFFECTIVE = 300
# Series are taken in groups of so many, and points in blocks of about so many values.
_GROUP, _BLOCK = 48, 400_000
_MOST_STEPS, _FIRST_STEP, _SOLVED = 80, 0.3, 1e-6


class Event(Batched, ABC):
    """The passing of a level, whose ``place`` is on a scale on which the log chance is smooth.

    Attributes
    ----------
    place : ndarray
        That of the given level, or else a first guess.
    goal : ndarray or None
        The chance whose level is wanted, if the level is not given.
    width : int
        The rows of covariates that one chance takes.
    """

    place: Array
    goal: Array | None
    width: int

    @abstractmethod
    def chances(self, theta: Array, place: Array) -> Array:
        """Return the chance of each entry's event."""

    @abstractmethod
    def answer(self, place: Array, chance: Array) -> Array:
        """Return the measure's value at a place and its predictive chance."""


@quietly
def predict_events(fit: Estimation, event: Event, size: int) -> tuple[Array, Array]:
    """Return the answers and their statuses; each series has ``size`` adjacent entries."""
    status = np.repeat(
        np.where(fit.point.status <= BOUNDARY, NOT_CONVERGED, fit.point.status), size
    )
    answers = np.full(len(status), np.nan)
    undefined = np.isnan(event.place if event.goal is None else event.goal + event.place)
    status[undefined & (status == NOT_CONVERGED)] = UNDEFINED
    waiting = (status == NOT_CONVERGED) & np.repeat(fit.point.status <= BOUNDARY, size)

    def attempt(rule: Rule, series: Array, tolerance: float, least: float) -> None:
        for element in range(size):
            (places,) = waiting[series * size + element].nonzero()
            if len(entries := series[places] * size + element):
                own = rule.take(places)
                found, error = _solve(own, event.take(entries))
                good = (error < tolerance) & (own.effective() > least)
                entries = entries[good]
                answers[entries], status[entries], waiting[entries] = found[good], OK, False

    def unsettled() -> Array:
        return np.flatnonzero(waiting.reshape(-1, size).any(axis=1))

    quick = np.intersect1d(unsettled(), np.flatnonzero(suits_product_rule(fit)))
    for begin in range(0, len(quick), _GROUP):
        series = quick[begin : begin + _GROUP]
        attempt(product_rule(fit.take(series)), series, TOLERANCE, 0)
    aim = TOLERANCE if fit.likelihood.distribution.has_shape else _TOLERANCE_WITHOUT_SHAPE
    for series in unsettled()[:, None]:
        for rule in sobol_rules(refined_ridge(fit.take(series))):
            attempt(rule, series, aim, LEAST_EFFECTIVE)
            if not waiting.reshape(-1, size)[series].any():
                break
        else:
            attempt(rule, series, TOLERANCE, LEAST_EFFECTIVE)
    return answers, status


def _solve(rule: Rule, event: Event) -> tuple[Array, Array]:
    """Return the answers and the relative errors of their chances.

    A level solves ``log mean(chance) = log goal``, by secant steps inside a bracket.
    """
    count, points, size = rule.theta.shape
    theta, owners = rule.theta.reshape(-1, size), np.repeat(np.arange(count), points)
    step = max(_BLOCK // event.width, 1)
    blocks = [slice(begin, begin + step) for begin in range(0, len(theta), step)]
    parts = [(event.take(owners[block]), block) for block in blocks]

    def chances(place: Array) -> Array:
        found = [own.chances(theta[block], place[owners[block]]) for own, block in parts]
        return np.concatenate(found).reshape(count, points)

    place = event.place + np.zeros(count)
    values = chances(place)
    if event.goal is None:
        return event.answer(place, rule.mean(values)), rule.error(values)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    last_place, last_miss, stride = place, np.full(count, np.nan), _FIRST_STEP
    for _ in range(_MOST_STEPS):
        miss = np.log(rule.mean(values) / event.goal)
        done = ~(np.abs(miss) > _SOLVED)
        if done.all():
            break
        low, high = np.where(miss > 0, place, low), np.where(miss > 0, high, place)
        secant = place - miss * (place - last_place) / (miss - last_miss)
        secant = np.clip(secant, place - 4 * stride, place + 4 * stride)
        safe = np.where(np.isfinite(high - low), (low + high) / 2, place + np.sign(miss) * stride)
        following = np.where((secant > low) & (secant < high), secant, safe)
        last_place, last_miss, stride = place, miss, 1.5 * stride
        place = np.where(done, place, following)
        values = chances(place)
    error = rule.error(values) + np.abs(miss)
    return event.answer(place, rule.mean(values)), error

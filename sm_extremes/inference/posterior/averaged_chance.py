r"""Predictive chances and levels: the chance is averaged first, and the level solved for after.

Notes
-----
With the points :math:`\theta_i` and the weights :math:`w_i` of a rule, a level :math:`z` has the
predictive chance

.. math:: \bar p(z) = \sum_i w_i \, p(z; \theta_i),

and the predictive level for a chance :math:`p` solves :math:`\log \bar p(z) = \log p`. Each answer
comes from the quickest rule whose own error in :math:`\bar p` is small enough.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sm_extremes._arrays import Array, Batched, Mask
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.inference.posterior.rules import (
    LEAST_EFFECTIVE,
    PRODUCT_RULES,
    Rule,
    refined_ridge,
    sobol_rules,
)
from sm_extremes.inference.status import BOUNDARY, NOT_CONVERGED, OK, UNDEFINED, quietly

# The largest standard error of a predictive chance, as a share of it.
TOLERANCE = 0.007
# An error above this is given up if two larger rules have not halved it. That happens with about
# six values, whose posterior has too heavy a tail for any number of points.
_HOPELESS = 0.03
# To bound memory, series are taken so many at once, and points in blocks of about so many values.
_MOST_SERIES = 48
_BLOCK = 400_000
# The search for a level: its first stride in the place, and how each stride grows.
_FIRST_STRIDE = 0.3
_GROWTH = 1.5
# A secant step goes at most so many strides.
_SECANT_STRIDES = 4
_MOST_STEPS = 80
# The error in the log chance at which a level is found, far below the rule's own.
_SOLVED = 1e-6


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
def predict_events(
    fit: Estimation, grouping: Grouping | None, event: Event, size: int
) -> tuple[Array, Array]:
    """Return the answers and their statuses; each series has ``size`` adjacent entries."""
    status = np.repeat(fit.point.status, size)
    waiting = status <= BOUNDARY
    status[waiting] = NOT_CONVERGED
    undefined = np.isnan(event.place)
    if event.goal is not None:
        undefined = undefined | np.isnan(event.goal)
    status[waiting & undefined] = UNDEFINED
    waiting &= ~undefined
    answers = np.full(len(status), np.nan)

    def attempt(rule: Rule, series: Array, least_effective: float) -> float:
        """Settle the waiting entries that a rule is accurate for, and return its least error."""
        least_error = np.inf
        for element in range(size):
            (unsolved,) = waiting[series * size + element].nonzero()
            if not len(unsolved):
                continue
            entries = series[unsolved] * size + element
            own = rule.take(unsolved)
            found, error = _solve(own, event.take(entries))
            good = (error < TOLERANCE) & (own.effective() > least_effective)
            answers[entries[good]] = found[good]
            status[entries[good]] = OK
            waiting[entries[good]] = False
            least_error = min(least_error, error.min())
        return least_error

    def unsettled() -> Mask:
        return waiting.reshape(-1, size).any(axis=1)

    for product_rule in PRODUCT_RULES:
        suited = np.flatnonzero(unsettled() & product_rule.suits(fit) & (grouping is None))
        for begin in range(0, len(suited), _MOST_SERIES):
            series = suited[begin : begin + _MOST_SERIES]
            attempt(product_rule.of(fit.take(series)), series, 0)
    for series in np.flatnonzero(unsettled())[:, None]:
        ridge = refined_ridge(fit.take(series), grouping and grouping.take(series))
        errors = [np.inf, np.inf]
        for rule in sobol_rules(ridge):
            errors.append(attempt(rule, series, LEAST_EFFECTIVE))
            is_stuck = errors[-1] > max(errors[-3] / 2, _HOPELESS)
            if is_stuck or not unsettled()[series].any():
                break
    return answers, status


def _solve(rule: Rule, event: Event) -> tuple[Array, Array]:
    """Return each series' answer, and the relative error of its chance.

    A level is found by secant steps. Where one would leave the bracket, the search halves that, or
    strides outward until it has one.
    """
    n_series, n_points, n_parameters = rule.theta.shape
    theta = rule.theta.reshape(-1, n_parameters)
    owners = np.repeat(np.arange(n_series), n_points)
    step = max(_BLOCK // event.width, 1)
    blocks = [slice(begin, begin + step) for begin in range(0, len(theta), step)]
    parts = [(event.take(owners[block]), block) for block in blocks]

    def chances_at(place: Array) -> Array:
        found = [own.chances(theta[block], place[owners[block]]) for own, block in parts]
        return np.concatenate(found).reshape(n_series, n_points)

    place = event.place + np.zeros(n_series)
    chances = chances_at(place)
    if event.goal is None:
        return event.answer(place, rule.mean(chances)), rule.error(chances)
    low = np.full(n_series, -np.inf)
    high = np.full(n_series, np.inf)
    last_place = last_miss = np.full(n_series, np.nan)
    stride = _FIRST_STRIDE
    for _ in range(_MOST_STEPS):
        miss = np.log(rule.mean(chances) / event.goal)
        done = ~(np.abs(miss) > _SOLVED)
        if done.all():
            break
        low = np.where(miss > 0, place, low)
        high = np.where(miss > 0, high, place)
        move = -miss * (place - last_place) / (miss - last_miss)
        secant = place + np.clip(move, -_SECANT_STRIDES * stride, _SECANT_STRIDES * stride)
        safe = np.where(np.isfinite(high - low), (low + high) / 2, place + np.sign(miss) * stride)
        last_place = place
        last_miss = miss
        place = np.select([done, (secant > low) & (secant < high)], [place, secant], safe)
        chances = chances_at(place)
        stride *= _GROWTH
    return event.answer(place, rule.mean(chances)), rule.error(chances) + np.abs(miss)

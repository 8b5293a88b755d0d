"""The ratio of two probabilities, whose path stays smooth beside the endpoints."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.target import Target
from sm_extremes.likelihood.jet import Jet
from sm_extremes.risk.calculus.targets import ProbabilityTarget


class LogTarget(Target):
    """A positive quantity; ``t`` is its log."""

    wald_scale = "log"

    def value(self, theta: Array) -> Jet:
        """Return the quantity."""
        return self.working(theta).exp()

    def to_value(self, t: Array) -> Array:
        """Return the quantity at ``t``."""
        return np.exp(t)

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at a value."""
        return np.clip(np.log(np.maximum(value, 0)), self.low / 2, self.high)


class ProbabilityRatioTarget(LogTarget):
    """The probability ``a`` over ``b``; ``t`` is its log.

    The constraint says that the rarer event's level is the quantile at the other's
    probability times ``exp(-|t|)``, which needs only that other to be possible.
    """

    batched = ("a", "b", "known")
    low, high = np.full(1, -300.0), np.full(1, 300.0)
    step_bound = (2.0, 0.8)

    def __init__(self, a: ProbabilityTarget, b: ProbabilityTarget) -> None:
        self.a, self.b = (b, a) if a.reciprocal else (a, b)
        self.known = a.known & b.known

    def working(self, theta: Array) -> Jet:
        """Return the log ratio, which for 0/0 leans to the event that is nearer to possible."""
        a, b = (each.probability(theta) for each in (self.a, self.b))
        jet, void = a.log() - b.log(), (a.value == 0) & (b.value == 0)
        if void.any():
            lean = np.sign(self.a.room(theta) - self.b.room(theta))
            jet = jet.constant_where(void, lean * np.inf)
        return jet.constant_where(np.abs(jet.value) > self.high, jet.value * np.inf)

    def is_void(self, theta: Array) -> Array:
        """Return where both events are impossible."""
        return (self.a.position(theta) == np.inf) & (self.b.position(theta) == np.inf)

    def is_shared(self, theta: Array) -> Array:
        """Return where both levels are at their endpoints, from which any ratio is in reach."""
        return np.maximum(*(np.abs(each.room(theta)) for each in (self.a, self.b))) < 0.01

    def _sides(self, theta: Array, t: Array) -> tuple[Jet, Array]:
        """Return the constraint and its speed, each series in the form that suits its ``t``."""
        rising = t >= 0
        if rising.all() or not rising.any():
            sign = 1.0 if rising.all() else -1.0
            common, rare = (self.a, self.b) if rising.all() else (self.b, self.a)
            chance = common.probability(theta) * np.exp(-sign * t)
            h = rare.odds.variate_of(chance)
            level, slope = rare.law.quantile_slope(theta, h.value)
            by_log = rare.odds.variate_of(Jet.linear(chance.value, -chance.value[:, None])).gradient
            gap = rare.straight_level(theta) - rare.law.moving_quantile(theta, h).asinh()
            return gap * sign, slope * by_log[:, 0] / np.hypot(1, level)
        groups = np.flatnonzero(rising), np.flatnonzero(~rising)
        jets, speeds = zip(*(self.take(g)._sides(theta[g], t[g]) for g in groups), strict=True)
        order = np.concatenate(groups).argsort()
        return Jet.join(list(jets)).take(order), np.concatenate(speeds)[order]

    def constraint(self, theta: Array, t: Array) -> Jet:
        """Return a level less its quantile, on the asinh scale."""
        return self._sides(theta, t)[0]

    def speed(self, theta: Array, t: Array) -> Array:
        """Return minus the derivative of the constraint with respect to ``t``."""
        return self._sides(theta, t)[1]

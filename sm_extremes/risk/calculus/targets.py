"""The built-in measures as targets, each on a scale where its path is nearly straight."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.target import Linear, Target
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.laws import Law, OneRow
from sm_extremes.likelihood.means import Fraction
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.odds import Odds


class LevelTarget(Target):
    """A level, computed in standardised units and reported in the response's."""

    batched: ClassVar[tuple[str, ...]] = ("center", "unit", "low", "known")

    def __init__(self, context: Context, lowest: Array | None) -> None:
        coordinates = context.coordinates
        self.sign, self.distribution = coordinates.sign, coordinates.distribution
        self.center = self.sign * coordinates.center[:, 0]
        self.unit = self.sign * coordinates.unit[:, 0]
        if self.distribution.is_transformed:
            self.wald_scale = "log"
        self.low = self._straighten(np.full(1, -1e15) if lowest is None else lowest)

    @abstractmethod
    def standardised(self, theta: Array) -> Jet:
        """Return the level in standardised units."""

    def _straighten(self, level: Array) -> Array:
        return np.arcsinh(level)

    def _restore(self, t: Array) -> Array:
        return np.sinh(t)

    def value(self, theta: Array) -> Jet:
        """Return the level."""
        level = self.standardised(theta) * self.unit + self.center
        return level.chain(*self.distribution.restore(level.value))

    def to_value(self, t: Array) -> Array:
        """Return the level at ``t``."""
        level = np.where(t == np.inf, np.inf, self._restore(np.maximum(t, self.low)))
        level = self.center + self.unit * np.where(level < -1e14, -np.inf, level)
        return self.distribution.restore(level)[0]

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at a level."""
        return self._straighten((self.distribution.transform(value) - self.center) / self.unit)

    def orientation(self) -> float:
        """Return -1 for minima."""
        return self.sign


class QuantileTarget(LevelTarget):
    """The level at a reduced variate; ``t`` is its asinh, a log in the far tail."""

    batched = (*LevelTarget.batched, "law", "h", "odds")
    # 1e26 times the scale of the data.
    high = np.full(1, 60.0)
    step_bound = (1.5, 0.3)

    def __init__(
        self, context: Context, law: Law, h: Array, lowest: Array | None, odds: Odds | None = None
    ) -> None:
        super().__init__(context, lowest)
        self.law, self.h, self.odds = law, h, odds
        self.of_exceedance = lowest is not None and isinstance(law, OneRow)

    def values(self, theta: Array) -> Array:
        """Return the level without its derivatives."""
        if self.odds is None:
            return super().values(theta)
        return self.to_value(np.arcsinh(self.law.quantile_slope(theta, self.h)[0]))

    def standardised(self, theta: Array) -> Jet:
        """Return the level in standardised units."""
        return self.law.quantile(theta, self.h)

    def working(self, theta: Array) -> Jet:
        """Return ``t``."""
        return self.standardised(theta).asinh()


class FractionTarget(LevelTarget):
    """A level with a pole; ``t`` is an angle, minus its reciprocal when it is large.

    The angle passes smoothly through 0, where the level becomes infinite.
    """

    batched = (*LevelTarget.batched, "fraction")
    high = np.zeros(1)
    step_bound = (0.6, 0.0)

    def __init__(self, context: Context, fraction: Fraction, lowest: Array | None) -> None:
        super().__init__(context, lowest)
        self.fraction = fraction
        if not context.coordinates.layout.sizes["shape"]:
            self.known = fraction.parts(context.point.theta)[1].value <= 0

    def standardised(self, theta: Array) -> Jet:
        """Return the level in standardised units."""
        numerator, denominator = self.fraction.parts(theta)
        level = numerator * denominator.reciprocal()
        return level.constant_where(denominator.value <= 0, np.inf)

    def _straighten(self, level: Array) -> Array:
        return np.arctan2(-1.0, level)

    def _restore(self, t: Array) -> Array:
        return -1 / np.tan(t)

    def working(self, theta: Array) -> Jet:
        """Return ``t``."""
        numerator, denominator = self.fraction.parts(theta)
        return (-denominator).angle(numerator)


class MeanTarget(FractionTarget):
    """A mean. Its angle goes on past the pole only far enough for Newton's method."""

    def working(self, theta: Array) -> Jet:
        """Return ``t``, which is infinite from shape 1."""
        numerator, denominator = self.fraction.parts(theta)
        return (-denominator).angle(numerator).constant_where(denominator.value <= 0, np.inf)

    def constraint(self, theta: Array, t: Array) -> Jet:
        """Return the angle less ``t``."""
        return super().working(theta) - t


class EndpointTarget(FractionTarget):
    """An endpoint, whose path can run very close to the edge of the support."""

    def constraint(self, theta: Array, t: Array) -> Jet:
        """Return a multiple of ``sin(angle - t)`` that is as flat as that edge."""
        numerator, denominator = self.fraction.parts(theta)
        return denominator * -np.cos(t) - numerator * np.sin(t)

    def speed(self, theta: Array, t: Array) -> Array:
        """Return minus the derivative of the constraint with respect to ``t``."""
        return np.hypot(*(part.value for part in self.fraction.parts(theta)))


@dataclass(eq=False)
class ProbabilityTarget(Target):
    """The probability of passing a level, or its reciprocal; ``t`` is the variate.

    The constraint says that the quantile at ``t`` is the level. That stays smooth
    where the level is beyond the endpoint and the probability is zero.
    """

    law: Law
    level: Array | LevelTarget
    odds: Odds
    # Whether the law is that of one exceedance, whose variate is at least 0.
    of_exceedance: bool
    reciprocal: bool = False

    batched = ("law", "level", "odds", "known")
    # exp(-700) is about the smallest positive double.
    high = np.full(1, 700.0)
    step_bound = (3.0, 1.0)

    def __post_init__(self) -> None:
        self.low = np.full(1, 0.0 if self.of_exceedance else -30.0)
        self.wald_scale = "log" if self.reciprocal else "logit"

    def _level(self, theta: Array) -> Array | Jet:
        return self.level.standardised(theta) if isinstance(self.level, LevelTarget) else self.level

    def straight_level(self, theta: Array) -> Array | Jet:
        """Return the level on the asinh scale."""
        level = self._level(theta)
        return level.asinh() if isinstance(level, Jet) else np.arcsinh(level)

    def probability(self, theta: Array) -> Jet:
        """Return the probability, also for a period."""
        h = self.working(theta)
        chance = self.odds.probability(h)
        return chance.constant_where(np.isinf(h.value), chance.value)

    def room(self, theta: Array) -> Array:
        """Return how far the level is short of a far quantile, such as an endpoint."""
        level = self._level(theta)
        far = self.law.quantile_slope(theta, np.full(len(theta), 100.0))[0]
        return far - (level.value if isinstance(level, Jet) else level)

    def _from_variate(self, h: Jet) -> Jet:
        probability = self.odds.probability(h)
        result = probability.reciprocal() if self.reciprocal else probability
        return result.constant_where(np.isinf(h.value), result.value)

    def working(self, theta: Array) -> Jet:
        """Return the reduced variate of the level."""
        h = self.law.variate(theta, self._level(theta))
        h = h.constant_where(h.value > self.high, np.inf)
        return h.constant_where(h.value < self.low, -np.inf)

    def constraint(self, theta: Array, t: Array) -> Jet:
        """Return the level less the quantile at ``t``, on the asinh scale."""
        return self.straight_level(theta) - self.law.quantile(theta, t).asinh()

    def speed(self, theta: Array, t: Array) -> Array:
        """Return minus the derivative of the constraint with respect to ``t``."""
        level, slope = self.law.quantile_slope(theta, t)
        return slope / np.hypot(1, level)

    def value(self, theta: Array) -> Jet:
        """Return the probability or the period."""
        return self._from_variate(self.working(theta))

    def values(self, theta: Array) -> Array:
        """Return the probability or the period without its derivatives."""
        level = self.level
        if isinstance(level, LevelTarget):
            level = level.standardised(theta).value
        return self.to_value(self.law.variate_alone(theta, level))

    def to_value(self, t: Array) -> Array:
        """Return the probability or the period at ``t``."""
        return self._from_variate(Jet.constant(np.maximum(t, self.low))).value

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at a probability or a period."""
        probability = 1 / value if self.reciprocal else value
        t = self.odds.variate(probability)
        return np.where(np.isnan(t) & (probability > 1), -np.inf, np.minimum(t, self.high))

    def orientation(self) -> float:
        """Return -1 for a probability, which falls as the variate rises."""
        return 1.0 if self.reciprocal else -1.0


class ScaleTarget(Linear):
    """An unlinked scale parameter, followed on the log scale."""

    high = np.full(1, 18.0)
    step_bound = (0.7, 0.0)
    wald_scale = "log"

    def working(self, theta: Array) -> Jet:
        """Return the log of the standardised scale."""
        return super().working(theta).log()

    def value(self, theta: Array) -> Jet:
        """Return the scale."""
        return super().working(theta) * self.unit

    def to_value(self, t: Array) -> Array:
        """Return the scale at ``t``."""
        return self.unit * np.exp(t)

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at a scale."""
        return np.log(np.maximum(value, 0) / self.unit)

"""The event behind a level, a chance or a period, for the predictive distribution."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.posterior.averaged_chance import Event
from sm_extremes.inference.target import Target
from sm_extremes.likelihood.jet import Jet
from sm_extremes.risk.calculus.targets import ProbabilityTarget, QuantileTarget


class Passing(Event):
    """The passing of a level; its place is the asinh of the standardised level."""

    batched = ("target", "place", "goal")

    def __init__(self, target: Target, theta: Array) -> None:
        assert isinstance(target, QuantileTarget | ProbabilityTarget)
        self.target, self.width = target, target.law.rows
        if isinstance(target, ProbabilityTarget):
            assert isinstance(target.level, np.ndarray)
            self.place, self.goal = np.arcsinh(target.level), None
        else:
            self.place = np.arcsinh(target.law.quantile_slope(theta, target.h)[0])
            self.goal = self._chance(target.h)

    def _chance(self, h: Array) -> Array:
        assert self.target.odds is not None
        return self.target.odds.probability(Jet.constant(h)).value

    def chances(self, theta: Array, place: Array) -> Array:
        """Return the chance of passing each entry's level."""
        h = self.target.law.variate_alone(theta, np.sinh(place))
        # An exceedance is sure to pass any level below its threshold.
        return self._chance(np.maximum(h, 0) if self.target.of_exceedance else h)

    def answer(self, place: Array, chance: Array) -> Array:
        """Return the level, the chance or the period."""
        if isinstance(self.target, QuantileTarget):
            return self.target.to_value(place)
        return 1 / chance if self.target.reciprocal else chance

"""Conversions between a reduced variate and the probability of passing it."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Batched
from sm_extremes.likelihood.jet import Jet


class Odds(Batched):
    """``count * exp(-h)``: an expected number of exceedances, or a tail probability."""

    batched = ("count",)

    def __init__(self, count: Array) -> None:
        self.count = count

    def probability(self, h: Jet) -> Jet:
        """Return the probability of passing the reduced variate ``h``."""
        return (-h).exp() * self.count

    def variate(self, probability: Array) -> Array:
        """Return the reduced variate that is passed with this probability."""
        return self.variate_of(Jet.constant(probability)).value

    def variate_of(self, probability: Jet) -> Jet:
        """Return the same for a probability that depends on the parameters."""
        return np.log(self.count) - probability.log()


class PoissonOdds(Odds):
    """``1 - exp(-count * exp(-h))``, for the maximum of ``count`` blocks."""

    def probability(self, h: Jet) -> Jet:
        """Return the probability of passing the reduced variate ``h``."""
        return super().probability(h).hazard_to_probability()

    def variate_of(self, probability: Jet) -> Jet:
        """Return the same for a probability that depends on the parameters."""
        return super().variate_of(probability.probability_to_hazard())


class BinomialOdds(Odds):
    """``1 - (1 - exp(-h)) ** count``, for the maximum of ``count`` exceedances."""

    def probability(self, h: Jet) -> Jet:
        """Return the probability of passing the reduced variate ``h``."""
        return ((-h).exp().probability_to_hazard() * self.count).hazard_to_probability()

    def variate_of(self, probability: Jet) -> Jet:
        """Return the same for a probability that depends on the parameters."""
        hazard = probability.probability_to_hazard() * (1 / self.count)
        return -hazard.hazard_to_probability().log()

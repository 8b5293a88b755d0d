"""Exceedances of a threshold, possibly censored and truncated."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sm_extremes._arrays import Array, representative, weighted_count
from sm_extremes.likelihood.coordinates import Coordinates, Start
from sm_extremes.likelihood.design import Parameters
from sm_extremes.likelihood.distributions.extreme_value import GP_DISTRIBUTION
from sm_extremes.likelihood.kernel import level_at, variate
from sm_extremes.likelihood.predictors import SCALE, SHAPE, Exog, without_covariates
from sm_extremes.likelihood.sample import Sample, between, typical_value
from sm_extremes.likelihood.simulated_censoring import record
from sm_extremes.likelihood.terms import Intensity, Probability, Term


@dataclass(frozen=True)
class Exceedances(Sample):
    """Generalized Pareto values; the threshold takes the place of the location.

    ``values`` is (series, rows), NaN where absent. ``upper`` is the top of a
    censoring interval, and equals the value where that is exact. ``floor`` and
    ``ceiling`` are truncation bounds, the floor at or above the threshold.
    ``follow_up`` holds the levels below and above which each row would have been
    censored, NaN where that is not known.
    """

    values: Array
    threshold: Array
    exog: Exog = field(default_factory=lambda: without_covariates(SCALE, SHAPE))
    upper: Array | None = None
    floor: Array | None = None
    ceiling: Array | None = None
    follow_up: tuple[Array | None, Array | None] = (None, None)
    weights: Array | None = None

    distribution = GP_DISTRIBUTION
    batched = ("values", "threshold", "exog", "upper", "floor", "ceiling", "follow_up", "weights")

    @property
    def counts(self) -> Array:
        """The number of recorded values in each series."""
        return weighted_count(self.values == self.values, self.weights)

    @property
    def largest(self) -> Array:
        """The highest level that each series is known to have reached."""
        return np.fmax.reduce(self.values, axis=1)

    @property
    def present(self) -> Array:
        """Which values each series has."""
        return ~np.isnan(self.values)

    def n_densities(self) -> Array:
        """Return the number of exact values in each series."""
        if self.upper is None:
            return self.counts
        return weighted_count(self.values == self.upper, self.weights)

    def start(self) -> Start:
        """Return L-moment estimates, or the exponential's for incomplete data."""
        if self.upper is None and self.floor is None:
            excesses = representative(self.values - self.threshold, self.weights)
            return Start(self.threshold, *self.distribution.start(excesses)[1:])
        floor = self.threshold if self.floor is None else self.floor
        excesses = typical_value(self.values, self.upper) - floor
        at_risk = np.nansum(excesses if self.weights is None else excesses * self.weights, axis=1)
        ended = self.counts
        if self.upper is not None:
            ended = weighted_count(np.isfinite(self.upper), self.weights)
        scale = np.where(at_risk > 0, at_risk / np.maximum(ended, 1), 1.0)
        return Start(self.threshold, scale, np.full(len(scale), 0.02))

    def terms(self, coordinates: Coordinates) -> list[Term]:
        """Return log densities or probabilities, less the truncation's."""
        design, units = coordinates.design(self.exog, self.threshold), np.arange(self.n_units)
        level = coordinates.level(self.values)
        floor = None if self.floor is None else coordinates.level(self.floor)
        ceiling = None if self.ceiling is None else coordinates.level(self.ceiling)
        exact = level
        if self.upper is not None:
            exact = np.where(self.values == self.upper, level, np.nan)
        terms: list[Term] = [Intensity(design, exact, units, floor=floor, ceiling=ceiling)]
        if floor is not None:
            lower = np.where(np.isnan(level), np.nan, floor) if np.isnan(level).any() else floor
            upper = np.full((1, 1), np.inf) if ceiling is None else ceiling
            terms.append(Probability(design, lower, upper, units, truncation=True))
        if self.upper is not None:
            censored = np.where(self.values == self.upper, np.nan, level)
            ends = [censored, coordinates.level(self.upper), floor, ceiling]
            partly_known = between(design, units, ends)
            if np.isnan(exact).all() and partly_known and partly_known[0].width == self.n_units:
                return partly_known + terms[1:]
            terms += partly_known
        return terms

    def _window(self, coordinates: Coordinates, theta: Array) -> tuple[Parameters, Array, Array]:
        """Return the parameters, and the reduced variates of the two bounds."""
        parameters = coordinates.natural(theta, self.exog, self.threshold)
        floor = self.threshold if self.floor is None else self.floor
        ceiling = np.full((1, 1), np.inf) if self.ceiling is None else self.ceiling
        return parameters, variate(floor, *parameters), variate(ceiling, *parameters)

    def uncensored(self) -> Exceedances:
        """Return a sample that simulates values without censoring them."""
        return replace(self, upper=None, follow_up=(None, None))

    def at_residuals(
        self, coordinates: Coordinates, theta: Array, residuals: Array, rng: np.random.Generator
    ) -> Exceedances:
        """Place each row within its own bounds, then censor it."""
        values = np.where(self.present, self.level_of(coordinates, theta, residuals), np.nan)
        if self.upper is None and all(level is None for level in self.follow_up):
            return replace(self, values=values)
        floor = self.threshold if self.floor is None else self.floor
        observed = self.values if self.upper is None else self.upper
        lower, upper = record(
            values,
            self.values[0],
            observed[0],
            rng,
            floor=floor[0],
            ceiling=np.inf if self.ceiling is None else self.ceiling[0],
            follow_up=[None if levels is None else levels[0] for levels in self.follow_up],
        )
        return replace(self, values=np.maximum(lower, floor), upper=upper)

    def level_of(self, coordinates: Coordinates, theta: Array, residual: Array) -> Array:
        """Return the level at which each row has the given residual."""
        parameters, low, high = self._window(coordinates, theta)
        share = -np.expm1(-residual)
        return level_at(low - np.log1p(share * np.expm1(low - high)), *parameters)

    def residual_bounds(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return minus the log of each row's survival within its own bounds."""
        parameters, low, high = self._window(coordinates, theta)

        def residual(level: Array) -> Array:
            h = np.minimum(variate(level, *parameters), high)
            with np.errstate(divide="ignore", invalid="ignore"):
                beyond = np.log(np.expm1(h - high) / np.expm1(low - high))
            return np.where(h == np.inf, np.inf, h - low - beyond)

        return residual(self.values), residual(self.values if self.upper is None else self.upper)

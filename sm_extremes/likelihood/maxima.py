"""Block maxima and the r largest values of each block."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, apply, dot, representative, weighted_count
from sm_extremes.likelihood.categories import projected
from sm_extremes.likelihood.coordinates import Coordinates, Start, held_by_predictor
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.distributions.base import Distribution, gumbel_variate
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.factor import factor_start
from sm_extremes.likelihood.predictors import LOC, SCALE, SHAPE, Exog, without_covariates
from sm_extremes.likelihood.sample import Draw, Sample, between, rounded, typical_value
from sm_extremes.likelihood.simulated_censoring import record
from sm_extremes.likelihood.terms import Density, Intensity, Term, Tied


@dataclass(frozen=True)
class Maxima(Sample):
    """The largest values of each block.

    ``values`` is (series, blocks, r), decreasing and padded with NaN. With
    r = 1, ``upper`` (series, blocks) may give the top of a censoring interval;
    it equals the value where that is exact. With a larger r, each value may stand
    for an interval of width ``resolution`` (series, blocks) around it.
    ``first_unit`` numbers the blocks when they follow the units of another sample.
    Under a stopping rule, each series' last block is the first to pass its
    ``stopping_level`` (series, blocks).
    """

    values: Array
    exog: Exog = field(default_factory=lambda: without_covariates(LOC, SCALE, SHAPE))
    upper: Array | None = None
    first_unit: int = 0
    resolution: Array | None = None
    stopping_level: Array | None = None
    conditioning: str = "none"
    weights: Array | None = None
    distribution: Distribution = GEV_DISTRIBUTION
    batched = ("values", "exog", "upper", "resolution", "stopping_level", "weights")

    @property
    def counts(self) -> Array:
        """The number of recorded values in each series."""
        recorded = self.values == self.values
        if self.weights is None:
            return recorded.sum(axis=(1, 2))
        return (recorded.sum(axis=2) * self.weights).sum(axis=1).astype(np.int64)

    @property
    def largest(self) -> Array:
        """The highest level that each series is known to have reached."""
        half = 0.0 if self.resolution is None else self.resolution / 2
        return np.fmax.reduce(self.values[..., 0] - half, axis=1)

    @property
    def present(self) -> Array:
        """Which blocks each series has."""
        return ~np.isnan(self.values[..., 0])

    def n_densities(self) -> Array:
        """Return the number of exact values in each series."""
        if self.upper is None:
            return self.counts * (self.resolution is None)
        return weighted_count(self.values[..., 0] == self.upper, self.weights)

    def observed(self) -> list[Any]:
        """Return the values, and the bounds that the likelihood puts on them."""
        floor, ceiling = self._bounds(self.conditioning)
        return [self.values, self.upper, self.resolution, self.weights, floor, ceiling]

    def start(self) -> Start:
        """Return rough estimates, after taking out a least-squares trend."""
        values = typical_value(self.values[..., 0], self.upper)
        trend = np.zeros((1, 1)) if self.exog["loc"] is None else _trend(values, self.exog["loc"])
        loc, scale, shape = self.distribution.start(representative(values - trend, self.weights))
        if not scale.min() > 0:
            # The maxima are all alike, or lie on the trend: any spread will do.
            spread = np.nanstd(np.where(np.isinf(self.values), 0, self.values), axis=(1, 2))
            usable = scale > 0
            scale = np.where(usable, scale, np.where(spread > 0, spread, 1.0))
            loc = np.where(usable, loc, np.nanmean(values - trend, axis=1))
        return Start(trend + loc[:, None], scale, shape)

    def start_given(self, fixed: Array | None) -> Start:
        """Return rough estimates, after dividing by a rough factor if there is one."""
        if (matrix := self.exog.get("factor")) is None:
            return self.start()
        scale_design, held = self.exog["scale"], held_by_predictor(self.exog, fixed)
        values = typical_value(self.values[..., 0], self.upper)
        coefficients, pivot = factor_start(values, matrix, held["factor"])
        # A pivot changes the meaning of loc and scale, so both must be free to follow it.
        free = fixed is None or np.isnan(np.hstack([held["loc"], held["scale"]])).all()  # type: ignore[list-item]
        if free and scale_design is not None:
            ones = np.where(self.present, 1.0, np.nan)
            free = np.nanmax(np.abs(_trend(ones, scale_design) - ones)) < 1e-8
        factor = np.exp(apply(matrix, coefficients) - free * dot(pivot, coefficients)[:, None])
        start = replace(self, values=(values / factor)[..., None], upper=None).start()
        return start._replace(factor=coefficients, pivot=pivot if free else None)

    def _bounds(self, conditioning: str) -> tuple[Array, Array] | tuple[None, None]:
        """Return the bounds within which the stopping rule is taken to hold each maximum."""
        if conditioning == "none" or self.stopping_level is None:
            return None, None
        present = self.present
        last = present & (present.cumsum(axis=1) == present.sum(axis=1, keepdims=True))
        ceiling = np.where(last | (conditioning == "partial"), np.inf, self.stopping_level)
        return np.where(last, self.stopping_level, -np.inf), ceiling

    def terms(self, coordinates: Coordinates) -> list[Term]:
        """Return log intensities, less Lambda at each block's smallest value."""
        series, blocks, r = self.values.shape
        design = coordinates.design(self.exog)
        level = coordinates.level(self.values.reshape(series, -1))
        units = np.arange(self.first_unit, self.first_unit + blocks)
        if self.resolution is not None:
            return self._rounded_terms(coordinates, design, units, self.resolution)
        if r > 1:
            rows = np.repeat(np.arange(blocks), r)
            closing = self._is_last().reshape(series, -1).astype(float)
            return [Intensity(design.rows(rows), level, units[rows], closing=closing)]
        floor, ceiling = self._bounds(self.conditioning)
        terms: list[Term] = []
        if floor is not None and ceiling is not None:
            floor, ceiling = coordinates.level(floor), coordinates.level(ceiling)
            bounded = self.present & (np.isfinite(floor) | np.isfinite(ceiling))
            bounds = [np.where(bounded, floor, np.nan), ceiling]
            terms = between(design, units, bounds, of_maximum=True, truncation=True)
        if self.upper is not None:
            exact = self.values[..., 0] == self.upper
            ends = [np.where(exact, np.nan, level), coordinates.level(self.upper), floor, ceiling]
            partly_known = between(design, units, ends, of_maximum=True)
            terms = partly_known + terms
            if not exact.any() and partly_known and partly_known[0].width == blocks:
                return terms
            level = np.where(exact, level, np.nan)
        exact_term = Intensity if self.distribution.is_extreme_value else Density
        return [exact_term(design, level, units, np.ones((1, 1)), floor, ceiling), *terms]

    def _is_last(self) -> Array:
        """Return which value is the smallest of its block."""
        present = self.values == self.values
        return present & ~np.concatenate([present[..., 1:], present[..., :1] & False], -1)

    def _rounded_terms(
        self, coordinates: Coordinates, design: Design, units: Array, width: Array
    ) -> list[Term]:
        """Return the chances of each reading's count, which for the last is only a lower bound."""
        values, (series, blocks, r) = self.values, self.values.shape
        half = width[..., None] / 2
        rank = np.arange(r)
        first = np.where(np.diff(values, prepend=np.inf) < -half, rank, 0)
        ties = rank - np.maximum.accumulate(first, axis=2) + 1.0
        smallest = np.fmin.reduce(values, axis=2, keepdims=True)
        last = values < smallest + half
        low, high = (coordinates.level((smallest + side * half)[..., 0]) for side in (-1, 1))
        closing = Tied(design, low, high, units, of_maximum=True, ties=last.sum(axis=2).clip(1))
        others, rows = np.where(last, np.nan, values), np.repeat(np.arange(blocks), r)
        low, high = (coordinates.level((others + x * half).reshape(series, -1)) for x in (-1, 1))
        inner = Tied(design.rows(rows), low, high, units[rows], ties=ties.reshape(series, -1))
        return [closing, inner]

    def uncensored(self) -> Maxima:
        """Return a sample that simulates values without censoring them."""
        return replace(self, upper=None, resolution=None)

    def simulate(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Maxima:
        """Transform the first points of a unit Poisson process in each block."""
        points = rng.standard_exponential((count, *self.values.shape[1:]))
        points = points.cumsum(axis=-1) if points.shape[-1] > 1 else points
        return self._at_points(coordinates, theta, points, rng)

    def at_residuals(
        self, coordinates: Coordinates, theta: Array, residuals: Array, rng: np.random.Generator
    ) -> Maxima:
        """Give each block's maximum its residual, and the later values spacings of 1."""
        first = np.exp(-gumbel_variate(residuals))[..., None]
        return self._at_points(coordinates, theta, first + np.arange(self.values.shape[2]), rng)

    def simulate_with(
        self, coordinates: Coordinates, theta: Array, draw: Draw, rng: np.random.Generator
    ) -> Maxima:
        """Draw each block's maximum, and then each of its spacings."""
        draws = [gumbel_variate(draw()) for _ in range(self.values.shape[2])]
        return self._at_points(coordinates, theta, np.exp(-np.dstack(draws)).cumsum(axis=2), rng)

    def _at_points(
        self, coordinates: Coordinates, theta: Array, points: Array, rng: np.random.Generator
    ) -> Maxima:
        parameters = coordinates.natural(theta, self.exog)
        if self.stopping_level is not None:
            # Every likelihood is judged under the rule that really held.
            points = self._within(points[..., 0], parameters, "full")[..., None]
        values = self.distribution.level(-np.log(points), *(p[..., None] for p in parameters))
        if self.resolution is not None:
            values = rounded(values, self.values[..., :1], self.resolution[..., None])
        if self.upper is None:
            return replace(self, values=np.where(np.isnan(self.values), np.nan, values))
        # Values are rounded and censored in the response's own units.
        sign, distribution = coordinates.sign, self.distribution
        ends = (values[..., 0], self.values[0, :, 0], self.upper[0])
        new, low, high = (
            np.where(np.isinf(x), x, sign * distribution.restore(sign * x)[0]) for x in ends
        )
        recorded = record(new, low, high, rng)
        lower, upper = (sign * distribution.transform(sign * end) for end in recorded)
        return replace(self, values=lower[..., None], upper=upper)

    def _survival(self, level: Array, parameters: Parameters) -> Array:
        return -np.expm1(-np.exp(-self.distribution.variate(level, *parameters)))

    def _survivals(self, parameters: Parameters, conditioning: str) -> list[Array]:
        """Return the chances of passing each block's floor and its ceiling."""
        return [self._survival(end, parameters) for end in self._bounds(conditioning)]  # type: ignore[arg-type]

    def _within(self, tail: Array, parameters: Parameters, conditioning: str) -> Array:
        """Carry values of Lambda to the same places within the stopping rule's bounds."""
        low, high = self._survivals(parameters, conditioning)
        return -np.log1p(np.expm1(-tail) * (low - high) - high)

    def residual_bounds(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return minus the log of the probability of passing each block's maximum."""
        parameters = coordinates.natural(theta, self.exog)
        lower = self.values[..., 0]
        ends = lower, lower if self.upper is None else self.upper
        if self.resolution is not None:
            ends = lower - self.resolution / 2, lower + self.resolution / 2
        chances = [self._survival(end, parameters) for end in ends]
        if self.conditioning != "none":
            floor, ceiling = self._survivals(parameters, self.conditioning)
            chances = [np.clip((each - ceiling) / (floor - ceiling), 0, 1) for each in chances]
        with np.errstate(divide="ignore"):
            return -np.log(chances[0]), -np.log(chances[1])

    def level_of(self, coordinates: Coordinates, theta: Array, residual: Array) -> Array:
        """Return the level at which each block's maximum has the given residual."""
        parameters, h = coordinates.natural(theta, self.exog), gumbel_variate(residual)
        if self.conditioning != "none":
            h = -np.log(self._within(np.exp(-h), parameters, self.conditioning))
        return self.distribution.level(h, *parameters)

    def spacings(self, coordinates: Coordinates, theta: Array, rng: np.random.Generator) -> Array:
        """Return the gaps between successive values of Lambda in each block.

        A rounded value is placed at random in its interval, where Lambda is uniform.
        """
        parameters = [p[..., None] for p in coordinates.natural(theta, self.exog)]
        if self.resolution is None:
            points = np.exp(-self.distribution.variate(self.values, *parameters))
            return np.diff(points, axis=-1, prepend=0.0)
        half = self.resolution[..., None] / 2
        near = np.exp(-self.distribution.variate(self.values + half, *parameters))
        far = np.exp(-self.distribution.variate(self.values - half, *parameters))
        places = rng.random(near.shape)
        # The last reading holds only the first points of its interval, which come at rate 1.
        last = self.values < np.fmin.reduce(self.values, axis=2, keepdims=True) + half
        ties = last.sum(axis=2, keepdims=True)
        depth = special.gammaincinv(ties, places[..., :1] * special.gammainc(ties, far - near))
        places = np.where(self._is_last(), 1.0, rng.random(near.shape))
        points = near + places * np.where(last, depth, far - near)
        return np.diff(np.sort(points, axis=2), axis=-1, prepend=0.0)


def _trend(values: Array, exog: Array) -> Array:
    """Return each series' least-squares fit to the rows that it has."""
    return projected(values[..., None], exog, values == values)[..., 0]

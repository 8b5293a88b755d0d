"""Block maxima and the r largest values of each block."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sm_extremes._arrays import Array, apply
from sm_extremes.likelihood.censoring import record
from sm_extremes.likelihood.coordinates import NO_EXOG, Coordinates, Exog, Start
from sm_extremes.likelihood.kernel import level_at, maximum_variate, variate
from sm_extremes.likelihood.moments import gev_start
from sm_extremes.likelihood.sample import Sample, present_rows, typical_value
from sm_extremes.likelihood.terms import Intensity, Probability, Term


@dataclass(frozen=True)
class Maxima(Sample):
    """The largest values of each block.

    ``values`` is (series, blocks, r), decreasing and padded with NaN. With
    r = 1, ``upper`` (series, blocks) may give the top of a censoring interval;
    it equals the value where that is exact. ``first_unit`` numbers the blocks
    when they follow the units of another sample.
    """

    values: Array
    exog: Exog = NO_EXOG
    upper: Array | None = None
    first_unit: int = 0

    batched = ("values", "exog", "upper")

    @property
    def n_units(self) -> int:
        """The number of blocks."""
        return self.values.shape[1]

    @property
    def counts(self) -> Array:
        """The number of recorded values in each series."""
        return (self.values == self.values).sum(axis=(1, 2))

    @property
    def largest(self) -> Array:
        """The highest level that each series is known to have reached."""
        return np.fmax.reduce(self.values[..., 0], axis=1)

    @property
    def present(self) -> Array:
        """Which blocks each series has."""
        return ~np.isnan(self.values[..., 0])

    def n_densities(self) -> Array:
        """Return the number of exact values in each series."""
        if self.upper is None:
            return self.counts
        return (self.values[..., 0] == self.upper).sum(axis=1)

    def start(self) -> Start:
        """Return L-moment estimates, after taking out a least-squares trend."""
        values = typical_value(self.values[..., 0], self.upper)
        trend = np.zeros((1, 1)) if self.exog[0] is None else _trend(values, self.exog[0])
        loc, scale, shape = gev_start(values - trend)
        if not scale.min() > 0:
            # The maxima are all alike, or lie on the trend: any spread will do.
            spread = np.nanstd(np.where(np.isinf(self.values), 0, self.values), axis=(1, 2))
            usable = scale > 0
            scale = np.where(usable, scale, np.where(spread > 0, spread, 1.0))
            loc = np.where(usable, loc, np.nanmean(values - trend, axis=1))
        return Start(trend + loc[:, None], scale, shape)

    def terms(self, coordinates: Coordinates) -> list[Term]:
        """Return log intensities, less Lambda at each block's smallest value."""
        series, blocks, r = self.values.shape
        design = coordinates.design(self.exog)
        level = coordinates.level(self.values.reshape(series, -1))
        units = np.arange(self.first_unit, self.first_unit + blocks)
        closing = np.ones((1, 1))
        if r > 1:
            present = self.values == self.values
            following = np.concatenate([present[..., 1:], present[..., :1] & False], -1)
            closing = (present & ~following).reshape(series, -1).astype(float)
            rows = np.repeat(np.arange(blocks), r)
            design, units = design.rows(rows), units[rows]
        if self.upper is None:
            return [Intensity(design, level, units, closing=closing)]
        exact = self.values[..., 0] == self.upper
        rows, lower, upper = present_rows(
            np.where(exact, np.nan, level), coordinates.level(self.upper)
        )
        terms: list[Term] = [
            Intensity(design, np.where(exact, level, np.nan), units, closing=closing)
        ]
        if len(rows):
            terms.append(Probability(design.rows(rows), lower, upper, units[rows], of_maximum=True))
        return terms

    def uncensored(self) -> Maxima:
        """Return a sample that simulates values without censoring them."""
        return replace(self, upper=None)

    def simulate(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Maxima:
        """Transform the first points of a unit Poisson process in each block."""
        loc, scale, shape = (p[..., None] for p in coordinates.natural(theta, self.exog))
        points = rng.standard_exponential((count, *self.values.shape[1:])).cumsum(axis=-1)
        values = level_at(-np.log(points), loc, scale, shape)
        if self.upper is None:
            return replace(self, values=np.where(np.isnan(self.values), np.nan, values))
        lower, upper = record(values[..., 0], self.values[0, :, 0], self.upper[0], rng)
        return replace(self, values=lower[..., None], upper=upper)

    def residual_bounds(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return minus the log of the probability of passing each block's maximum."""
        parameters = coordinates.natural(theta, self.exog)
        lower = self.values[..., 0]
        with np.errstate(divide="ignore"):
            low, high = (
                -np.log(-np.expm1(-np.exp(-variate(level, *parameters))))
                for level in (lower, lower if self.upper is None else self.upper)
            )
        return low, high

    def level_of(self, coordinates: Coordinates, theta: Array, residual: Array) -> Array:
        """Return the level at which each block's maximum has the given residual."""
        return level_at(maximum_variate(residual), *coordinates.natural(theta, self.exog))

    def spacings(self, coordinates: Coordinates, theta: Array) -> Array:
        """Return the gaps between successive values of Lambda in each block."""
        parameters = (p[..., None] for p in coordinates.natural(theta, self.exog))
        return np.diff(np.exp(-variate(self.values, *parameters)), axis=-1, prepend=0.0)


def _trend(values: Array, exog: Array) -> Array:
    """Return each series' least-squares fit to the rows that it has."""
    present = values == values
    weighted = exog if present.all() else exog * present[..., None]
    columns, triangle = np.linalg.qr(weighted)
    moments = np.where(present, values, 0.0)[:, None] @ columns
    return apply(exog, apply(np.linalg.inv(triangle), moments[:, 0]))

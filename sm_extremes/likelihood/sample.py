"""The interface that a family implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Batched
from sm_extremes.likelihood.coordinates import Coordinates, Start
from sm_extremes.likelihood.design import Design
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.predictors import Exog
from sm_extremes.likelihood.terms import Probability, Term
from sm_extremes.likelihood.total import Likelihood

# Each call gives new standard exponential values (series, units).
Draw = Callable[[], Array]


class SimulationError(ValueError):
    """Samples cannot be drawn at these parameters."""


class Sample(Batched, ABC):
    """A batch of series from one family, in their own units.

    Arrays have a leading series axis, of length 1 where the series share them.
    Minima are negated before they get here. ``weights`` (series, units) says how often
    each unit occurred; a sample that has them cannot be simulated.
    """

    distribution: Distribution
    values: Array
    exog: Exog
    weights: Array | None

    @property
    def n_units(self) -> int:
        """The number of independent units, absent ones included."""
        return self.values.shape[1]

    @property
    @abstractmethod
    def counts(self) -> Array:
        """The number of recorded values in each series."""

    @property
    @abstractmethod
    def largest(self) -> Array:
        """The highest level that each series is known to have reached."""

    @property
    @abstractmethod
    def present(self) -> Array:
        """Which rows of the designs each series has; the others repeat one of them."""

    @property
    def simulated_width(self) -> int:
        """About how many values one simulated series takes up."""
        return int(self.counts.max())

    @abstractmethod
    def start(self) -> Start:
        """Return rough estimates."""

    @abstractmethod
    def terms(self, coordinates: Coordinates) -> list[Term]:
        """Return the terms of the log likelihood of the standardised data."""

    @abstractmethod
    def at_residuals(
        self, coordinates: Coordinates, theta: Array, residuals: Array, rng: np.random.Generator
    ) -> Sample:
        """Return these units with other residuals (series, units), observed in the same way.

        The later values of a block follow its first at their expected spacings.
        Only an ``uncensored`` sample can do this for several series at once.
        """

    def simulate(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Sample:
        """Return ``count`` series observed in the same way as this single one.

        The same state of ``rng`` gives the same random numbers for any ``theta``.
        """
        residuals = rng.standard_exponential((count, self.n_units))
        return self.at_residuals(coordinates, theta, residuals, rng)

    def simulate_with(
        self, coordinates: Coordinates, theta: Array, draw: Draw, rng: np.random.Generator
    ) -> Sample:
        """Simulate these units from standard exponential values that may be dependent."""
        return self.at_residuals(coordinates, theta, draw(), rng)

    @abstractmethod
    def residual_bounds(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return the ends of each unit's residual on the standard exponential scale."""

    @abstractmethod
    def level_of(self, coordinates: Coordinates, theta: Array, residual: Array) -> Array:
        """Return the level at which each unit would have the given residual."""

    @abstractmethod
    def n_densities(self) -> Array:
        """Return how many densities, each per unit of level, a series contributes."""

    def start_given(self, fixed: Array | None) -> Start:
        """Return rough estimates that suit the parameters that are held."""
        return self.start()

    def observed(self) -> list[Any]:
        """Return all that the likelihood takes from the data, apart from the covariates."""
        skipped = ("exog", "follow_up")
        return [getattr(self, name) for name in self.batched if name not in skipped]

    def simulate_same_count(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Sample:
        """Simulate as ``simulate`` does, but given the number of units."""
        return self.simulate(coordinates, theta, count, rng)

    @abstractmethod
    def uncensored(self) -> Sample:
        """Return a sample that simulates values without censoring them."""

    def likelihood(self, coordinates: Coordinates) -> Likelihood:
        """Return the log likelihood of the standardised data."""
        terms = self.terms(coordinates)
        for term in terms:
            if self.weights is not None and term.units is not None:
                term.repeats = self.weights[:, term.units]
        return Likelihood(terms, coordinates.lifts, self.n_units, self.counts, self.weights)


def between(design: Design, units: Array, levels: Sequence[Any], **kind: Any) -> list[Term]:
    """Return the ``Probability`` of the rows in which any series has a lower end, if there are any.

    The ``levels`` are the two ends, and then any floor and ceiling.
    """
    rows = np.flatnonzero(~np.isnan(levels[0]).all(axis=0))
    lower, upper, *bounds = (x if x is None or x.shape[1] == 1 else x[:, rows] for x in levels)
    term = Probability(design.rows(rows), lower, upper, units[rows], *bounds, **kind)
    return [term] if len(rows) else []


def typical_value(lower: Array, upper: Array | None) -> Array:
    """Return one finite value for each row, censored or not."""
    if upper is None:
        return lower
    low = np.where(np.isinf(lower), upper, lower)
    return (low + np.where(np.isinf(upper), low, upper)) / 2


def rounded(values: Array, origin: Array, width: Array) -> Array:
    """Return the nearest readings on a grid through ``origin``; a width of 0 is exact."""
    if not width.any():
        return values
    steps = np.rint((values - origin) / np.where(width > 0, width, np.inf))
    return np.where(width > 0, origin + width * steps, values)

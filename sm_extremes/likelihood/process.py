"""The Poisson process of exceedances, with earlier maxima and a stopping rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array, representative, take_rows
from sm_extremes.likelihood.coordinates import Coordinates, Start
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.likelihood.kernel import FIRST, level_at, variate
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.likelihood.moments import gp_start
from sm_extremes.likelihood.predictors import Exog, select_rows
from sm_extremes.likelihood.sample import Sample, SimulationError, rounded
from sm_extremes.likelihood.simulated_censoring import record
from sm_extremes.likelihood.terms import Exposure, Term

# Simulation under a stopping rule refuses records longer than this on average.
_MOST_EVENTS = 20_000
OPEN_ENDED = (
    "needs new samples, but a stopped record with covariates or a varying threshold cannot be "
    "simulated, since they are unknown beyond its end"
)


@dataclass(frozen=True)
class Process(Sample):
    """Events above a threshold during periods of known length.

    ``values`` is (series, events), NaN where absent, and ``periods`` gives the
    period of each event. ``exog``, ``threshold`` and ``years`` have one row for
    each period. Under a stopping rule, ``stopping_column`` holds the stopping event;
    it and ``stopping_level`` are (series, 1). ``resolution`` is the width to which each
    period's values are rounded, and its threshold is then an edge of their intervals.
    If the rate is a parameter, it is that of the events above each period's ``reference``,
    which may be lower than the ``threshold`` from which they were noted. ``upper`` is the top of
    each censored event's interval, and equals the value of any other. Events that are still to be
    drawn are censored as those of the ``original`` were.
    """

    values: Array
    periods: Array
    threshold: Array
    years: Array
    exog: Exog
    maxima: Array | None = None
    stopping_level: Array | None = None
    conditioning: str = "none"
    stopping_column: Array | None = None
    resolution: Array | None = None
    weights: Array | None = None
    reference: Array | None = None
    distribution: Distribution = GEV_DISTRIBUTION
    upper: Array | None = None
    original: Process | None = None
    batched = (
        *("values", "upper", "periods", "threshold", "years", "exog"),
        *("maxima", "stopping_level", "stopping_column", "resolution", "weights", "reference"),
    )

    @property
    def n_units(self) -> int:
        """The number of events and maxima."""
        return self.values.shape[1] + (0 if self.maxima is None else self.maxima.shape[1])

    @property
    def counts(self) -> Array:
        """The number of recorded values in each series."""
        return self._sizes.counts + (0 if self._maxima is None else self._maxima.counts)

    @property
    def largest(self) -> Array:
        """The highest level that each series is known to have reached."""
        largest = self._sizes.largest
        return largest if self._maxima is None else np.fmax(largest, self._maxima.largest)

    @property
    def present(self) -> Array:
        """Which periods each series has."""
        return self.years > 0

    @property
    def simulated_width(self) -> int:
        """About how many values one simulated series takes up, its periods included."""
        open_ended = self.stopping_level is not None and self.conditioning == "none"
        return (40 if open_ended else 2) * self.n_units + self.years.shape[1]

    def n_densities(self) -> Array:
        """Return the number of exact events and maxima in each series."""
        return self._sizes.n_densities() + (self._maxima.n_densities() if self._maxima else 0)

    def observed(self) -> list[Any]:
        """Return the events and the exposure, whose periods depend on the covariates."""
        rule = self.stopping_level, self.conditioning == "partial"
        return [*self._sizes.observed(), self.years.sum().round(9), self.maxima, *rule]

    @cached_property
    def _sizes(self) -> Exceedances:
        """The events given their number, truncated as the conditioning has it."""
        floor = threshold = take_rows(self.threshold, self.periods)
        ceiling = None
        if self.conditioning != "none":
            assert self.stopping_level is not None
            stopping = np.arange(self.values.shape[1])[None] == self.stopping_column
            floor = np.where(stopping, self.stopping_level, threshold)
            if self.conditioning == "full":
                ceiling = np.where(stopping, np.inf, self.stopping_level)
        exog = select_rows(self.exog, self.periods)
        values, upper = self.values, self.upper
        if self.resolution is not None:
            upper = values if upper is None else upper
            half = np.where(upper > values, 0.0, take_rows(self.resolution, self.periods) / 2)
            values, upper = np.maximum(values - half, floor), upper + half
        weights = None if self.weights is None else self.weights[:, : values.shape[1]]
        if self.reference is not None:
            threshold = take_rows(self.reference, self.periods)
        return Exceedances(values, threshold, exog, upper, floor, ceiling, weights=weights)

    @cached_property
    def _maxima(self) -> Maxima | None:
        if self.maxima is None:
            return None
        half = 0.0 if self.resolution is None else self.resolution[:, :1] / 2
        upper = None if self.resolution is None else self.maxima + half
        return Maxima((self.maxima - half)[..., None], upper=upper, first_unit=self.values.shape[1])

    @property
    def _parts(self) -> list[Sample]:
        return [self._sizes] if self._maxima is None else [self._sizes, self._maxima]

    def start(self) -> Start:
        """Return the annual maximum's parameters implied by a quick GP fit."""
        excesses = self.values - take_rows(self.threshold, self.periods)
        scale, shape = gp_start(representative(excesses, self._sizes.weights))
        if self.upper is not None:
            # Moments would take the censored sizes as exact.
            rough = self._sizes.start()
            scale, shape = rough.scale, rough.shape
        if self.reference is not None:
            seen = self.years * np.exp((self.reference - self.threshold) / scale[:, None])
            rate = self._sizes.counts / np.maximum(seen.sum(axis=1), 1e-3 * self.years.sum(axis=1))
            return Start(self.reference, scale, shape, rate=rate)
        rate = self._sizes.counts / self.years.sum(axis=1)
        h, scale, shape = np.log(rate)[:, None], scale[:, None], shape[:, None]
        if self.threshold.shape[1] > 1:
            # Only at shape 0 is every period sure to be inside the support.
            scale, shape = scale / (1 - shape), 0 * shape
        loc = level_at(h, self.threshold, scale, shape)
        return Start(loc, (scale * np.exp(shape * h))[:, 0], shape[:, 0])

    def terms(self, coordinates: Coordinates) -> list[Term]:
        """Return the log intensities less the exposure, or the conditional densities."""
        terms = self._sizes.terms(coordinates)
        if self.conditioning == "none":
            terms = [term for term in terms if not getattr(term, "truncation", False)]
            terms.append(self._exposure(coordinates, self.years))
        return terms + ([] if self._maxima is None else self._maxima.terms(coordinates))

    def _exposure(self, coordinates: Coordinates, years: Array) -> Exposure:
        design = coordinates.design(self.exog, self.reference)
        return Exposure(design, coordinates.level(self.threshold), years)

    def simulate(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Process:
        """Draw events for the same years, or until the stopping level is passed."""
        if self.conditioning != "none":
            return self.simulate_same_count(coordinates, theta, count, rng)
        years, periods = self._draw_events(coordinates, theta, count, rng)
        events = replace(self.with_events(periods), years=years)
        return events.simulate_same_count(coordinates, theta, count, rng)

    def with_events(self, periods: Array) -> Process:
        """Return other events, whose sizes are still to be drawn; a period of -1 marks none."""
        return replace(
            self,
            values=np.where(periods >= 0, 0.0, np.nan),
            periods=np.maximum(periods, 0),
            stopping_column=np.zeros((1, 1), int),
            upper=None,
            original=self if self.upper is not None else self.original,
        )

    def variates(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return the variates of a single series' events, and those of its periods' thresholds."""
        parameters, periods = coordinates.natural(theta, self.exog, self.reference), self.periods[0]
        events = variate(self.values, *(p[:, periods % p.shape[1]] for p in parameters))
        return events[0], variate(self.threshold, *parameters)[0]

    def rates(self, coordinates: Coordinates, theta: Array) -> Array:
        """Return the events a year in each period."""
        parameters = coordinates.natural(theta, self.exog, self.reference)
        return np.exp(-variate(self.threshold, *parameters))

    def exposure_scores(self, coordinates: Coordinates, theta: Array) -> Array:
        """Return the score (series, parameters, periods) of a year without events."""
        term = self._exposure(coordinates, np.ones(self.years.shape))
        parameters = term.design.parameters(theta)
        return term.design.expand(term.stack(*parameters)[FIRST], parameters)

    def simulate_same_count(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> Process:
        """Draw new maxima, and new sizes for the same events."""
        maxima = None
        if self._maxima is not None:
            maxima = self._maxima.uncensored().simulate(coordinates, theta, count, rng).values
        is_censored = self.upper is not None or self.original is not None
        censoring = np.random.default_rng(rng.integers(2**63)) if is_censored else rng
        # Drawn last and event by event, so a longer record extends a shorter one.
        residuals = rng.standard_exponential((self.values.shape[1], count)).T
        return self._recorded(self._drawn(coordinates, theta, residuals), maxima, censoring)

    def at_residuals(
        self, coordinates: Coordinates, theta: Array, residuals: Array, rng: np.random.Generator
    ) -> Process:
        """Give the events, and then the maxima, other residuals."""
        events, maxima = self.values.shape[1], None
        if self._maxima is not None:
            later = residuals[:, events:]
            maxima = self._maxima.uncensored().at_residuals(coordinates, theta, later, rng).values
        return self._recorded(self._drawn(coordinates, theta, residuals[:, :events]), maxima, rng)

    def _drawn(self, coordinates: Coordinates, theta: Array, residuals: Array) -> Array:
        """Return the exact sizes at which the events have some residuals."""
        # Every likelihood is judged under the rule that really held.
        sizes = replace(self, conditioning="none" if self.stopping_level is None else "full")._sizes
        return np.where(sizes.present, sizes.level_of(coordinates, theta, residuals), np.nan)

    def _recorded(self, values: Array, maxima: Array | None, rng: np.random.Generator) -> Process:
        """Return the sample of exact sizes and maxima, censored and rounded as this one was."""
        maxima = None if maxima is None else maxima[..., 0]
        upper = None
        if self.upper is not None or self.original is not None:
            values, upper = self._censored(values, rng)
        if self.resolution is not None:
            width = take_rows(self.resolution, self.periods)
            readings = rounded(values, take_rows(self.threshold, self.periods) + width / 2, width)
            if upper is not None:
                readings, upper = (np.where(upper > values, x, readings) for x in (values, upper))
            values = readings
            if maxima is not None and self.maxima is not None:
                maxima = rounded(maxima, self.maxima, self.resolution[:, :1])
        return replace(self, values=values, upper=upper, maxima=maxima, original=None)

    def _censored(self, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the ends of simulated sizes, as the events that were observed would record them.

        Events that were noted from different levels, as gauged and historic floods are, are
        censored in different ways. A new event is recorded as a random one of its own kind was.
        """
        seen = self.original or self
        assert seen.upper is not None
        floors = seen.threshold[0, seen.periods[0]]
        own_floors = np.broadcast_to(take_rows(self.threshold, self.periods), values.shape)
        lower, upper = values.copy(), values.copy()
        # Another generator keeps these draws from depending on the number of events.
        choosing, censoring = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
        chances = choosing.random(values.shape[::-1]).T
        for floor in np.unique(floors[seen.upper[0] > seen.values[0]]):
            rows = floors == floor
            like = (chances * rows.sum()).astype(int)
            if seen is self:
                like = np.broadcast_to(np.maximum(rows.cumsum() - 1, 0), values.shape)
            observed = seen.values[0, rows], seen.upper[0, rows]
            ends = record(values, *observed, censoring, floor=floor, like=like)
            own = (own_floors == floor) & ~np.isnan(values)
            lower[own], upper[own] = np.maximum(ends[0][own], floor), ends[1][own]
        return lower, upper

    def uncensored(self) -> Process:
        """Return a sample that simulates values without rounding or censoring them."""
        return replace(self, resolution=None, upper=None, original=None)

    def _draw_events(
        self, coordinates: Coordinates, theta: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the years observed, and each event's period or -1 if it is absent."""
        parameters = coordinates.natural(theta, self.exog, self.reference)
        rates = self.rates(coordinates, theta)
        years, extra = self.years, 0
        waiting, uniform = rng.standard_exponential((count, 1)), rng.random(count)
        placing = np.random.default_rng(rng.integers(2**63))
        if self.stopping_level is not None:
            if years.shape[1] > 1:
                raise NotImplementedError(f"This {OPEN_ENDED}.")
            stopping_rate = np.exp(-variate(self.stopping_level, *parameters))
            if not rates < _MOST_EVENTS * stopping_rate:
                raise SimulationError(
                    f"A record would hold over {_MOST_EVENTS} events before it stopped."
                )
            years, rates, extra = waiting / stopping_rate, rates - stopping_rate, 1
        expected = (years * rates).cumsum(axis=1)
        events = stats.poisson.ppf(uniform, expected[:, -1]).astype(int) + extra
        places = placing.random((max(events.max(), 1), count)).T
        periods = (expected[0] / expected[0, -1]).searchsorted(places, "right")
        return years, np.where(np.arange(places.shape[1]) < events[:, None], periods, -1)

    def level_of(self, coordinates: Coordinates, theta: Array, residual: Array) -> Array:
        """Return the level at which each event or maximum has the given residual."""
        pairs = zip(self._parts, np.hsplit(residual, [self.values.shape[1]]), strict=False)
        return np.hstack([part.level_of(coordinates, theta, own) for part, own in pairs])

    def residual_bounds(self, coordinates: Coordinates, theta: Array) -> tuple[Array, Array]:
        """Return the residuals of the events' sizes, then those of the maxima."""
        bounds = [part.residual_bounds(coordinates, theta) for part in self._parts]
        low, high = zip(*bounds, strict=True)
        return np.concatenate(low, axis=1), np.concatenate(high, axis=1)

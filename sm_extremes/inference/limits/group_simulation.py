"""Dependence within groups, with which a single fit is simulated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, to_front
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import RESIDUAL_RANGE, Scores, group_sums
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.process import Process
from sm_extremes.likelihood.sample import Sample


class Cells(NamedTuple):
    """The parts of a process's record that each lie in one period and one group.

    ``of_units`` has the groups of the events and other units, numbered as ``groups`` is.
    """

    periods: Array
    groups: Array
    years: Array
    of_units: Array


@dataclass(frozen=True)
class Dependence:
    """A normal copula with one correlation between the units of a group.

    A process also has ``cells``. The rate of each of its groups is multiplied by a gamma
    variable, whose mean is 1 and whose variance is ``frailty``. That rises with the group's
    common normal variable, since a stormy year has both more events and larger ones.
    """

    codes: Array
    correlation: float
    cells: Cells | None = None
    frailty: float = 0.0

    @classmethod
    @quietly
    def of(cls, fit: Estimation, codes: Array, cells: Cells | None) -> Dependence:
        """Match the design effect of the residuals' normal scores, and that of the counts."""
        residuals = np.clip(fit.residuals(), *RESIDUAL_RANGE)
        correlation = _correlation(special.ndtri_exp(-residuals), codes)
        if cells is None:
            return cls(codes[0], correlation)
        assert isinstance(fit.sample, Process)
        codes = cells.of_units[None]
        rates = fit.sample.rates(fit.coordinates, fit.point.theta)[0]
        expected = np.bincount(cells.groups, cells.years * rates[cells.periods])
        counts = np.bincount(codes[0, : fit.sample.values.shape[1]], minlength=len(expected))
        # A count has the variance m + frailty m^2.
        frailty = ((counts - expected) ** 2 - expected).sum() / (expected**2).sum()
        return cls(codes[0], correlation, cells, max(float(frailty), 0.0))

    def simulate(
        self, fit: Estimation, count: int, rng: np.random.Generator, same_count: bool = False
    ) -> tuple[Sample, Array]:
        """Return series like those of a fit, and the groups of their units."""
        sample = fit.sample
        codes = np.broadcast_to(self.codes, (count, len(self.codes)))
        size = 1 + max(self.codes.max(), 0 if self.cells is None else self.cells.groups.max())
        commons, events = [rng.standard_normal((count, size))], 0
        if self.cells is not None and not same_count:
            assert isinstance(sample, Process)
            rates = sample.rates(fit.coordinates, fit.point.theta)[0, self.cells.periods]
            expected = self.cells.years * rates * self._factor(commons[0])[:, self.cells.groups]
            places, filled = to_front(rng.poisson(expected))
            # Any maxima of other years follow the events, each in a group of its own.
            codes = np.hstack([self.cells.groups[places], codes[:, sample.values.shape[1] :]])
            sample = sample.with_events(np.where(filled, self.cells.periods[places], -1))
            events = places.shape[1]

        def draw() -> Array:
            common = commons.pop() if commons else rng.standard_normal((count, size))
            mixed = np.sqrt(self.correlation) * np.take_along_axis(common, codes, axis=1)
            mixed += np.sqrt(1 - self.correlation) * rng.standard_normal(codes.shape)
            residuals = -special.log_ndtr(-mixed)
            if events and self.frailty > 0:
                residuals[:, :events] = self._residuals_of_events(mixed[:, :events])
            return residuals

        return sample.simulate_with(fit.coordinates, fit.point.theta, draw, rng), codes

    def _factor(self, common: Array) -> Array:
        """Return what multiplies the rate of a group, given its common normal variable."""
        if self.frailty == 0:
            return np.ones(common.shape)
        return self.frailty * special.gammainccinv(1 / self.frailty, special.ndtr(-common))

    def _residuals_of_events(self, mixed: Array) -> Array:
        """Return exponential residuals, given that high groups have more of the events."""
        common, grid = np.linspace(-8, 8, 321), np.linspace(-8, 10, 721)
        weights = np.exp(-common * common / 2) * self._factor(common)
        spread = np.sqrt(1.001 - self.correlation)
        own = (grid[:, None] - np.sqrt(self.correlation) * common) / spread
        survival = special.ndtr(-own) @ weights / weights.sum()
        return np.interp(mixed, grid, -np.log(np.clip(survival, 1e-300, 1 - 1e-16)))

    def scores(self, fits: Estimation, codes: Array) -> Scores:
        """Return the scores of fits to simulated series, given their units' groups."""
        theta = fits.point.theta
        values = fits.likelihood.by_unit(theta, share=False)[1]
        present = ~np.isnan(fits.sample.residual_bounds(fits.coordinates, theta)[0])
        if self.cells is None:
            return Scores(values, np.ones(codes.shape), codes)
        assert isinstance(fits.sample, Process)
        yearly = fits.sample.exposure_scores(fits.coordinates, theta)
        of_cells = yearly[..., self.cells.periods] * self.cells.years
        of_groups = np.zeros((*values.shape[:2], max(codes.max(), self.cells.groups.max()) + 1))
        sums = group_sums(of_cells, self.cells.groups[None])
        of_groups[..., : sums.shape[2]] = sums
        return Scores(values, present * 1.0, codes, of_groups)


def simulate(
    fit: Estimation, count: int, rng: Any, groups: Dependence | None, same_count: bool = False
) -> Sample:
    """Return series drawn from a single fit, if asked with its own number of units."""
    if groups is not None:
        return groups.simulate(fit, count, rng, same_count)[0]
    draw = fit.sample.simulate_same_count if same_count else fit.sample.simulate
    return draw(fit.coordinates, fit.point.theta, count, rng)


def _correlation(scores: Array, codes: Array) -> float:
    """Return the correlation within groups, by a one-way analysis of variance."""
    scores, sizes = scores - scores.mean(), np.bincount(codes[0])
    sums, groups = group_sums(scores, codes)[0], np.count_nonzero(sizes)
    if groups == len(codes[0]):
        return 0.0
    between = (sums**2 / np.maximum(sizes, 1)).sum()
    within = ((scores**2).sum() - between) / (sizes.sum() - groups)
    typical = (sizes.sum() - (sizes**2).sum() / sizes.sum()) / (groups - 1)
    shared = max(between / (groups - 1) - within, 0) / typical
    return float(np.clip(shared / (shared + within), 0, 1))

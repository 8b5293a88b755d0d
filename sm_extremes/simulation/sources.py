"""Where a coverage study's samples come from, and how they are fitted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.estimation import Estimation, estimate
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.models.base import family_of
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.problem import Rates
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign, true_values
from sm_extremes.simulation.parent import Parent


class ParentSource:
    """Samples from a parent distribution, for which the model is an approximation."""

    def __init__(self, distribution: Any, design: Any) -> None:
        if not isinstance(design, BlockDesign | ThresholdDesign):
            raise TypeError(
                "A parent distribution needs design=, a BlockDesign or ThresholdDesign."
            )
        self.parent, self.design = Parent(distribution), design
        if isinstance(design, BlockDesign):
            self.width = design.n_blocks * design.r
        else:
            self.width = design.n_exceedances

    def truth(self, measure: Measure) -> Array:
        """Return the measure's true values."""
        return true_values(self.parent, self.design, measure)

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        design = self.design
        sample = design._draw(self.parent, count, rng)
        found, family, rates = estimate(sample), family_of(GEV), Rates()
        if isinstance(design, ThresholdDesign):
            share = np.array([design.n_exceedances / design.n_values])
            family = family_of(GP)
            rates = Rates(found.coordinates.center[:, 0], None, share * design.obs_per_year, share)
        covariates = Covariates(family.has_loc, (None,) * 3)
        described = family, covariates, rates, True
        return found, Context(*described, found.coordinates, found.point, sample.largest)


class FittedSource:
    """Samples from a fitted model, with its covariates, censoring and truncation."""

    def __init__(self, results: Any) -> None:
        self.estimation, self.context = results._fit.estimated, results._fit.context
        self.width = self.estimation.sample.simulated_width

    def truth(self, measure: Measure) -> Array:
        """Return the measure's values under the fit."""
        return analyse(measure, self.context, self.estimation.likelihood).estimate()

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        found = self.estimation.refit(self.estimation.simulate(count, rng))
        return found, replace(
            self.context,
            coordinates=found.coordinates,
            point=found.point,
            largest=found.sample.largest,
            is_batch=True,
        )

"""Where a coverage study's samples come from, and how they are fitted."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.estimation import Estimation, estimate
from sm_extremes.models.covariates import Covariates
from sm_extremes.risk.base import Measure
from sm_extremes.risk.context import Context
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
        found, covariates = estimate(sample), Covariates(sample.has_loc, (None,) * 3)
        rows = partial(covariates.rows, sign=1.0)
        context = Context(
            "maxima", found.coordinates, found.point, covariates.names, rows, True, sample.largest
        )
        if isinstance(design, ThresholdDesign):
            share = np.array([design.n_exceedances / design.n_values])
            context = replace(
                context,
                kind="exceedances",
                threshold=found.coordinates.center,
                rate=share * design.obs_per_year,
                share=share,
            )
        return found, context


class FittedSource:
    """Samples from a fitted model, with its covariates, censoring and truncation."""

    def __init__(self, results: Any) -> None:
        self.estimation, self.context = results._fitted(), results._context()
        self.width = self.estimation.sample.simulated_width

    def truth(self, measure: Measure) -> Array:
        """Return the measure's values under the fit."""
        return self.context.analyse(self.estimation.likelihood, measure).estimate()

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

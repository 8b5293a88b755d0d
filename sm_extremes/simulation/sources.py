"""Where a coverage study's samples come from, and how they are fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.batch.plan import plan_fits
from sm_extremes.inference.fitting.estimation import Estimation, estimate
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.models.base import family_of
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.problem import Problem, Rates
from sm_extremes.results.limits.methods import METHODS, AvailableMethods
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context
from sm_extremes.series.choice import ThresholdChoice, select_threshold
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign, true_values
from sm_extremes.simulation.parent import Parent
from sm_extremes.simulation.records import RecordDesign


class ParentSource:
    """Samples from a parent distribution, for which the model is an approximation."""

    def __init__(self, distribution: Any, design: Any) -> None:
        self.parent, self.design = Parent(distribution), design
        self.available = AvailableMethods(METHODS, "", isinstance(design, ThresholdDesign))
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
        covariates = Covariates(dict.fromkeys(sample.exog))
        described = family, covariates, rates, True
        return found, Context(*described, found.coordinates, found.point, sample.largest)


class RecordSource:
    """Whole records from a parent distribution, which are read as a user's would be."""

    def __init__(self, distribution: Any, design: RecordDesign) -> None:
        self.parent, self.design, self.width = Parent(distribution), design, design._width
        self.chosen = getattr(design, "level", None) == "chosen"
        self.available = AvailableMethods((), "does not follow a chosen threshold", True)
        if not self.chosen:
            problem = self._pose(1, np.random.default_rng(0))
            self.available = AvailableMethods.of(problem, (), penalised=False)

    def truth(self, measure: Measure) -> Array:
        """Return the measure's true values."""
        return true_values(self.parent, self.design, measure)

    def _pose(self, count: int, rng: np.random.Generator) -> Problem:
        Model, values, options = self.design._records(self.parent, count, rng)
        plan = plan_fits(Model, values, {"axis": -1, "n_jobs": 1} | options, {})
        table = plan.job.reader.table(plan.grid.stack(plan.variables).select(np.arange(count)))
        return replace(plan.job.pose(table)[0], labelled=True)

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        problem = self._pose(count, rng)
        found = estimate(problem.data.sample)
        return found, Context.of(problem, found, is_batch=True)

    def choices(self, count: int, rng: np.random.Generator) -> Iterator[ThresholdChoice]:
        """Draw some samples, and choose the threshold of each."""
        _, values, options = self.design._records(self.parent, count, rng)
        options = {name: x[0] if np.ndim(x) else x for name, x in options.items()}
        return (select_threshold(each, rng=rng, progress=False, **options) for each in values)


class FittedSource:
    """Samples from a fitted model, with its covariates, censoring, truncation and groups."""

    def __init__(self, results: Any) -> None:
        fit = results._fit.by_repeat
        self.estimation, self.context = fit.estimated, fit.context
        self.dependence, self.available = fit.dependence, fit.reliability.available
        self.width = self.estimation.sample.simulated_width

    def truth(self, measure: Measure) -> Array:
        """Return the measure's values under the fit."""
        return analyse(measure, self.context, self.estimation.likelihood).estimate()

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        fit = self.estimation
        if self.dependence is None:
            found, grouping = fit.refit(fit.simulate(count, rng)), None
        else:
            sample, codes = self.dependence.simulate(fit, fit.sample, count, rng)
            found = fit.refit(sample)
            grouping = Grouping.of(found, codes, self.dependence.scores(found, codes))
        return found, replace(
            self.context,
            coordinates=found.coordinates,
            point=found.point,
            largest=found.sample.largest,
            is_batch=True,
            grouping=grouping,
        )


Source = ParentSource | RecordSource | FittedSource


def source_of(source: Any, design: Any) -> Source:
    """Return the source for the arguments of ``coverage_study``."""
    if hasattr(source, "tem_interval"):
        if design is not None:
            raise ValueError("A fitted model is its own design; omit design=.")
        return FittedSource(source)
    if isinstance(design, BlockDesign | ThresholdDesign):
        return ParentSource(source, design)
    if isinstance(design, RecordDesign):
        return RecordSource(source, design)
    raise TypeError(
        "A parent distribution needs design=, such as a BlockDesign or ThresholdDesign."
    )

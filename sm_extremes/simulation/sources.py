"""Where a coverage study's samples come from, and how they are fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.batch.plan import plan_fits
from sm_extremes.inference.fitting.estimation import Estimation, estimate
from sm_extremes.inference.limits.group_simulation import simulate
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.problem import Problem
from sm_extremes.results.limits.methods import AvailableMethods
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context
from sm_extremes.series.choice import ThresholdChoice, select_threshold
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign, true_values
from sm_extremes.simulation.parent import Parent
from sm_extremes.simulation.records import RecordDesign

Design = BlockDesign | ThresholdDesign | RecordDesign


class ParentSource:
    """Records from a parent distribution, which are read as a user's would be."""

    def __init__(self, distribution: Any, design: Design) -> None:
        self.parent, self.design = Parent(distribution), design
        self.chosen = getattr(design, "level", None) == "chosen"
        trial = design._records(self.parent, 1, np.random.default_rng(0))
        self.width = trial[1].size
        self.available = AvailableMethods((), "does not follow a chosen threshold", True)
        if not self.chosen:
            self.available = AvailableMethods.of(_pose(*trial), (), penalised=False)

    def truth(self, measure: Measure) -> Array:
        """Return the measure's true values."""
        return true_values(self.parent, self.design, measure)

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        problem = _pose(*self.design._records(self.parent, count, rng))
        found = estimate(problem.data.sample)
        # In a simple design, a measure that suits no sample is a mistake, and so an error.
        return found, Context.of(problem, found, is_batch=isinstance(self.design, RecordDesign))

    def choices(self, count: int, rng: np.random.Generator) -> Iterator[ThresholdChoice]:
        """Draw some samples, and choose the threshold of each."""
        _, values, options = self.design._records(self.parent, count, rng)
        options = {name: x[0] if np.ndim(x) else x for name, x in options.items()}
        return (select_threshold(each, rng=rng, progress=False, **options) for each in values)


def _pose(Model: type, values: Array, options: dict[str, Any]) -> Problem:
    plan = plan_fits(Model, values, {"axis": 1, "n_jobs": 1} | options, {})
    table = plan.job.reader.table(plan.grid.stack(plan.variables).select(np.arange(len(values))))
    return replace(plan.job.pose(table)[0], labelled=True)


class FittedSource:
    """Samples from a fitted model, with its covariates, censoring, truncation and groups."""

    chosen = False

    def __init__(self, results: Any) -> None:
        fit = results._fit.by_repeat
        self.estimation, self.context = fit.estimated, fit.context
        self.dependence, self.available = fit.dependence, fit.reliability.available
        self.width = self.estimation.sample.simulated_width

    def truth(self, measure: Measure) -> Array:
        """Return the measure's values under the fit."""
        return analyse(measure, self.context, self.estimation).estimate()

    def fits(self, count: int, rng: np.random.Generator) -> tuple[Estimation, Context]:
        """Draw and fit some samples."""
        fit = self.estimation
        if self.dependence is None:
            found, grouping = fit.refit(simulate(fit, count, rng, None)), None
        else:
            sample, codes = self.dependence.simulate(fit, count, rng)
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


Source = ParentSource | FittedSource


def source_of(source: Any, design: Any) -> Source:
    """Return the source for the arguments of ``coverage_study``."""
    if hasattr(source, "tem_interval"):
        if design is not None:
            raise ValueError("A fitted model is its own design; omit design=.")
        return FittedSource(source)
    if isinstance(design, Design):
        return ParentSource(source, design)
    raise TypeError(
        "A parent distribution needs design=, such as a BlockDesign or ThresholdDesign."
    )

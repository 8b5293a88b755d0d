"""What the models of one value in each block share, whatever their distribution."""

from __future__ import annotations

import numpy as np

from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.models.block_family import BLOCK_OPTIONS, BlockFamily
from sm_extremes.models.censoring import (
    censoring_notes,
    check_intervals,
    interval_ends,
    oriented,
    recorded_ends,
    refuse_one_sided,
    unless_exact,
)
from sm_extremes.models.options import CENSORED, CONDITIONING, STOPPING_LEVELS, UPPER
from sm_extremes.models.rounding import first_edge, with_intervals
from sm_extremes.models.stopping import check_stopping, stopping_notes
from sm_extremes.problem import FittedData, Problem, Rates


class OnePerBlockFamily(BlockFamily):
    """A family whose rows may be censored, rounded, or ended by a stopping rule."""

    options = (*BLOCK_OPTIONS, CENSORED, UPPER, STOPPING_LEVELS, CONDITIONING)

    def build(self, table: Table) -> tuple[FittedData, Rates]:
        """Check a table and make its sample."""
        units, sign, distribution = table.select(table.present), table.sign, self.distribution
        stopping = units.options.get("stopping_level")
        check_stopping(units, stopping)
        if not table.options and not distribution.is_transformed:
            sample = Maxima(sign * units.response, units.exog, distribution=distribution)
            return FittedData(table, units, sample), self.rates(table)
        check_intervals(units)
        refuse_one_sided(units)
        highest = distribution.transform(interval_ends(units)[1])
        units.refuse(np.isneginf(highest), distribution.outside_support)
        lower, upper = map(distribution.transform, recorded_ends(with_intervals(units)))
        lower, upper = oriented(lower, upper, sign)
        if stopping is not None:
            stopping = sign * distribution.transform(sign * first_edge(units, sign * stopping))
        sample = Maxima(
            lower[..., None],
            units.exog,
            unless_exact(lower, upper),
            stopping_level=stopping,
            conditioning=table.settings["conditioning"],
            weights=units.weights,
            distribution=distribution,
        )
        return FittedData(table, units, sample), self.rates(table)

    def notes(self, problem: Problem) -> list[str]:
        """Return the rounding, the censoring and the stopping rule."""
        units = problem.data.units
        return [*super().notes(problem), *censoring_notes(units), *stopping_notes(units)]

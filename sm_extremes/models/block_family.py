"""What the models of block maxima share."""

from __future__ import annotations

from typing import ClassVar

from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.predictors import FACTOR, LOC, SCALE, SHAPE, Predictor
from sm_extremes.models.options import BLOCKS_PER_YEAR, COMMON
from sm_extremes.models.rounding import rounding_notes
from sm_extremes.problem import Family, Problem, Rates

BLOCK_OPTIONS = (*COMMON, BLOCKS_PER_YEAR)


class BlockFamily(Family):
    """A family whose rows are blocks."""

    distribution: ClassVar[Distribution] = GEV_DISTRIBUTION
    predictors: ClassVar[tuple[Predictor, ...]] = (LOC, SCALE, SHAPE, FACTOR)

    def rates(self, table: Table) -> Rates:
        """Return the blocks in a year, unless a block is a year."""
        blocks = table.constants.get("blocks_per_year")
        return Rates(blocks=None if blocks is None else blocks[:, 0])

    def notes(self, problem: Problem) -> list[str]:
        """Return the rounding and the length of a block."""
        blocks = problem.rates.blocks
        yearly = [] if blocks is None else [f"A year has {blocks[0]:g} blocks."]
        return [*rounding_notes(problem.data.units), *yearly]

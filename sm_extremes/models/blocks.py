"""What the models of block maxima share."""

from __future__ import annotations

from sm_extremes.inputs.table import Table
from sm_extremes.models.options import BLOCKS_PER_YEAR, COMMON
from sm_extremes.models.rounding import rounding_notes
from sm_extremes.problem import Family, Problem, Rates

BLOCK_OPTIONS = (*COMMON, BLOCKS_PER_YEAR)


class BlockFamily(Family):
    """A family whose rows are blocks."""

    has_factor = True

    def rates(self, table: Table) -> Rates:
        """Return the blocks in a year, unless a block is a year."""
        blocks = table.constants.get("blocks_per_year")
        return Rates(blocks=None if blocks is None else blocks[:, 0])

    def notes(self, problem: Problem) -> list[str]:
        """Return the rounding and the length of a block."""
        blocks = problem.rates.blocks
        yearly = [] if blocks is None else [f"A year has {blocks[0]:g} blocks."]
        return [*rounding_notes(problem.data.units), *yearly]

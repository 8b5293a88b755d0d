"""Cautions for the cases in which a method misses far more often than it says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sm_extremes.results.messages import NOT_ROBUST
from sm_extremes.risk.base import Measure

if TYPE_CHECKING:
    from sm_extremes.results.results import ExtremeValueResults


def reliability_notes(
    results: ExtremeValueResults, measure: Measure, methods: Sequence[str]
) -> list[str]:
    """Return the cautions that apply to some methods on this fit."""
    notes = []
    if results.cov_type != "nonrobust" and set(methods) != {"wald"}:
        notes.append(NOT_ROBUST.format(results.cov_type))
    return notes

"""Cautions for the cases in which a method misses far more often than it says.

The sizes and the rates are those of ``benchmarks/study.py sizes``, for a 100-year
return level and a nominal 2.5% in each tail.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy import stats

from sm_extremes.problem import Problem
from sm_extremes.results.fit import Fit
from sm_extremes.results.messages import IGNORES_GROUPS, NOT_ROBUST

_LEAST_FOR_WALD = {"maxima": 1000, "exceedances": 2000}
_LEAST_FOR_PROFILE, LEAST_FOR_TEM = 50, 30

LEAST_GROUPS = 20
# A year has 52 or 53 weeks, so counts of blocks agree if they differ by less than this share.
_SAME_BLOCKS = 0.05
_WALD = (
    "Wald limits for a rare event are unreliable. For a 100-year level from 50 values, one "
    "misses 5 to 8 times as often as it claims. Use the method 'auto'."
)
_PROFILE = (
    "With {} exceedances, profile and Severini upper limits for a rare event are too low about "
    "2 to 4 times as often as they claim. Use the method '{}'."
)
_TEM = (
    "With {} exceedances, the TEM's upper limit for a rare event tends to be too high. The "
    "method 'bootstrap' is accurate in both tails."
)
_FEW_GROUPS = (
    "With only {} groups, the dependence within them is poorly known, and a limit for a rare event "
    "can miss two or three times as often as it claims."
)
_SEASONAL = (
    "A GP takes exceedances to be equally frequent in all parts of the year, but in these data "
    "their frequency depends on the covariates. Use PointProcess, or a threshold that varies so "
    "as to keep the frequency level."
)
_OTHER_BLOCKS = (
    "The data have {0:g} blocks a year, but this measure takes them to have {1:g}. Give the model "
    "blocks_per_year={0:g}."
)
_NOT_BLOCKS = (
    "The rows are the peaks of clusters, but this measure takes each as the maximum of a block. "
    "Use GP or PointProcess, as in clusters.model(GP)."
)
_CLUSTERED = (
    "The extremal index says that exceedances cluster, but these limits take them as independent "
    "and are far too narrow. Give the model groups=, such as years."
)


def size_notes(
    methods: Sequence[str], nobs: int, *, of_maxima: bool, fixed: Collection[str]
) -> list[str]:
    """Return the cautions for a risk measure that is estimated from ``nobs`` units."""
    if "shape" in fixed:
        # The errors come from the shape's skewed estimate.
        return []
    notes = []
    if "wald" in methods and nobs < _LEAST_FOR_WALD["maxima" if of_maxima else "exceedances"]:
        notes.append(_WALD)
    if of_maxima:
        return notes
    if nobs < _LEAST_FOR_PROFILE and {"profile", "severini_tem", "severini_cov"} & set(methods):
        notes.append(_PROFILE.format(nobs, "bootstrap" if nobs < LEAST_FOR_TEM else "tem"))
    if nobs < LEAST_FOR_TEM and "tem" in methods:
        notes.append(_TEM.format(nobs))
    return notes


def dependence_notes(problem: Problem, n_groups: int | None) -> list[str]:
    """Return the cautions about dependence between rows."""
    if n_groups is not None:
        return [_FEW_GROUPS.format(n_groups)] * (n_groups < LEAST_GROUPS)
    index = None if problem.stored is None else problem.stored.table.constants.get("extremal_index")
    return [_CLUSTERED] * bool(index is not None and (index < 0.9).any())


def block_notes(problem: Problem) -> list[str]:
    """Return a caution, for a measure in years, if the data contradict the model's blocks."""
    origin, blocks = problem.origin, problem.rates.blocks
    if problem.family.has_threshold:
        return []
    if origin.extremes == "clusters" and blocks is None:
        return [_NOT_BLOCKS]
    # Annual maxima may have been left on their days, with NaN between them.
    if origin.rows_per_year is None or (problem.n_missing > problem.nobs).any():
        return []
    taken = np.ones(1) if blocks is None else blocks
    wrong = np.abs(taken / origin.rows_per_year - 1) > _SAME_BLOCKS
    return [_OTHER_BLOCKS.format(origin.rows_per_year, taken[wrong][0])] if wrong.any() else []


def seasonal_notes(problem: Problem, within: Any) -> list[str]:
    """Return a caution if a GP's year is made of parts whose rates evidently differ."""
    if within is None or problem.family.has_loc:
        return []
    table = problem.data.table
    rows, beyond = table.present[0], problem.family.fitted_rows(table)[0]
    for matrix in table.exog:
        if matrix is not None:
            # The score test of a regression of exceeding on the covariates.
            basis = np.linalg.qr(np.column_stack([np.ones(rows.sum()), matrix[0, rows]]))[0]
            centred = beyond[rows] - beyond[rows].mean()
            limit = stats.chi2.isf(1e-4, basis.shape[1] - 1) * centred.var()
            if ((centred @ basis) ** 2).sum() > limit > 0:
                return [_SEASONAL]
    return []


def reliability_notes(fit: Fit, methods: Sequence[str], *, of_risk: bool) -> list[str]:
    """Return the cautions that apply to some methods on this fit."""
    notes, problem, record = [], fit.problem, fit.record
    n_groups = None if problem.n_groups is None else int(problem.n_groups[0])
    if of_risk and record.status in ("ok", "boundary"):
        of_maxima = not problem.family.has_threshold
        held = [*record.fixed, *["shape"] * (record.penalty is not None and "wald" not in methods)]
        notes = size_notes(methods, problem.nobs[0], of_maxima=of_maxima, fixed=held)
    if record.cov_type != "nonrobust" and set(methods) != {"wald"} and n_groups is None:
        notes.append(NOT_ROBUST.format(record.cov_type))
    if fit.ignores_groups and "wald" in methods:
        notes.append(IGNORES_GROUPS.format(record.cov_type))
    return notes + dependence_notes(problem, n_groups)

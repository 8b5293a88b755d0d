"""Cautions for the cases in which a method misses far more often than it says.

The sizes and the rates are those of ``benchmarks/study.py sizes``, for a 100-year
return level and a nominal 2.5% in each tail.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from sm_extremes.results.fit import Fit
from sm_extremes.results.messages import NOT_ROBUST

_LEAST_FOR_WALD = {"maxima": 1000, "exceedances": 2000}
_LEAST_FOR_PROFILE, _LEAST_FOR_TEM = 50, 30

_WALD = (
    "Wald limits for a rare event are unreliable. For a 100-year level from 50 values, one "
    "misses 5 to 8 times as often as it claims. Use the method 'tem'."
)
_PROFILE = (
    "With {} exceedances, profile and Severini upper limits for a rare event are too low about "
    "2 to 4 times as often as they claim. Use the method '{}'."
)
_TEM = (
    "With {} exceedances, the TEM's upper limit for a rare event tends to be too high. The "
    "method 'bootstrap' is accurate in both tails."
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
        notes.append(_PROFILE.format(nobs, "bootstrap" if nobs < _LEAST_FOR_TEM else "tem"))
    if nobs < _LEAST_FOR_TEM and "tem" in methods:
        notes.append(_TEM.format(nobs))
    return notes


def reliability_notes(fit: Fit, methods: Sequence[str], *, of_risk: bool) -> list[str]:
    """Return the cautions that apply to some methods on this fit."""
    notes, problem, record = [], fit.problem, fit.record
    if of_risk and record.status in ("ok", "boundary"):
        of_maxima = not problem.family.has_threshold
        notes = size_notes(methods, problem.nobs[0], of_maxima=of_maxima, fixed=record.fixed)
    if record.cov_type != "nonrobust" and set(methods) != {"wald"}:
        notes.append(NOT_ROBUST.format(record.cov_type))
    return notes

"""Measures in words, for the labels of tables, plots and maps."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes.problem import Problem
from sm_extremes.risk.base import FittedMeasure, Measure
from sm_extremes.risk.combined import Difference, Ratio

_UNITS = {"ReturnPeriod": "year", "ExceedanceProbability": "1", "TailProbability": "1"}


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float | np.floating) else str(value)


def covariates_in_words(table: Any) -> str:
    """Return those covariates that are the same in every row, as 'year = 1981'."""
    columns = [] if table is None else table.items()
    return ", ".join(f"{k} = {_shown(v.iloc[0])}" for k, v in columns if v.nunique() == 1)


def in_words(measure: Measure, problem: Problem) -> str:
    """Return a label such as '100-year level of flow'; arguments that vary are left out."""
    text = _phrase(measure, problem.variable, problem.sign < 0)
    if isinstance(measure, FittedMeasure | Ratio | Difference):
        return text[0].upper() + text[1:]
    return text


def _phrase(measure: Measure, name: str, minima: bool) -> str:
    if isinstance(measure, Difference | Ratio):
        first, second = (_phrase(each, name, minima) for each in (measure._a, measure._b))
        stem, _, where = first.partition(" at ")
        kind = "change in" if isinstance(measure, Difference) else "ratio of"
        if where and second.startswith(f"{stem} at "):
            return f"{kind} the {stem}: {where} against {second.partition(' at ')[2]}"
        return f"{first}, {'less' if isinstance(measure, Difference) else 'over'} {second}"
    if not isinstance(measure, FittedMeasure):
        return repr(measure)
    known = {k: f"{v.flat[0]:g}" for k, v in measure._arguments.items() if np.ptp(v) == 0}
    if measure._over is not None:
        known["period"] = str(len(measure._over))
    if measure._moving is not None:
        known["level"] = f"the {_phrase(measure._moving, name, minima)},"
    side, end, extreme = ("below", "lower", "minimum") if minima else ("above", "upper", "maximum")
    period, p = known.get("period"), known.get("p")
    beyond = f"{name} {side} {known.get('level', 'a level')}"
    quantile = {None: "quantile", "0.5": "median"}.get(p, f"{p} quantile")
    years = {None: "a period", "1": "a year"}.get(period, f"{period} years")
    maximum = f"{period}-year {extreme}" if period else extreme
    recurring = f"{period}-year" if period else "return"
    level, own_quantile = ("low level", f"lower {quantile}") if minima else ("level", quantile)
    text = {
        "ReturnLevel": f"{recurring} {level} of {name}",
        "ReturnPeriod": f"return period of {beyond}",
        "MaximumQuantile": f"{quantile} of the {maximum} of {name}",
        "MaximumMean": f"mean {maximum} of {name}",
        "ExceedanceProbability": f"chance of {beyond} in {years}",
        "Quantile": f"{own_quantile} of {name}",
        "TailProbability": f"chance of {beyond} in one observation",
        "ExpectedShortfall": f"mean of {name} {side} its {own_quantile}",
        "Endpoint": f"{end} endpoint of {name}",
    }.get(type(measure).__name__, repr(measure))
    if measure._across is not None:
        text += f" from {len(measure._across)} kinds of event"
    where = covariates_in_words(measure._at)
    return f"{text} at {where}" if where else text.rstrip(",")


def units_of(measure: Measure, problem: Problem) -> str | None:
    """Return a measure's units, if they are known."""
    response = problem.origin.units
    if isinstance(measure, Difference | Ratio):
        first = units_of(measure._a, problem)
        if first != units_of(measure._b, problem):
            return None
        return first if isinstance(measure, Difference) else "1"
    if isinstance(measure, FittedMeasure):
        return _UNITS.get(type(measure).__name__, response)
    if repr(measure) in ("loc", "scale", "loc_Intercept", "loc_const"):
        # A lognormal's parameters are those of the response's log.
        return None if problem.family.distribution.is_transformed else response
    return "1" if repr(measure) == "shape" else None

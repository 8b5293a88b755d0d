"""What a measure's numbers rest on, in words for its summary."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.problem import Problem
from sm_extremes.results.limits.constant_rate import assumes_constant_rate
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.turns import kinds_take_turns

CONDITIONAL = "The measure is conditional: it is of one value that passes the threshold."
CONSTANT_RATE = "The rate of exceedance is assumed to be the same at all covariates."
ONE_SEASON = "The whole year is taken to have these covariates. For seasons, give within=."
KINDS_IN_TURN = "The kinds take turns, so each has its share of the time that was watched."
KINDS_TOGETHER = "Each kind is taken to occur throughout the year, whatever the others do."


def _shown(values: Array | None) -> str:
    """Return a number that all series share, or else say that each has its own."""
    if values is None or not len(values) or np.ptp(values) != 0:
        return "each series' own number of"
    return f"{values[0]:.4g}"


def basis_in_years(problem: Problem) -> str:
    """Return the tail and the time scale of a measure in years."""
    rates, tail = problem.rates, "lower" if problem.sign < 0 else "upper"
    if problem.family.has_threshold:
        yearly = f"{_shown(rates.rate)} exceedances a year"
        if rates.time_from == "record" or "rate" in problem.covariates.columns:
            yearly = "the fitted rate of events"
        elif problem.family.counts_events:
            yearly += " on average"
    elif rates.blocks is None:
        yearly = "1 block a year"
    else:
        yearly = f"{_shown(rates.blocks)} blocks a year"
    units = "" if problem.origin.units is None else f" Levels are in {problem.origin.units}."
    return f"Basis: the {tail} tail, with {yearly}.{units}"


def is_one_season(problem: Problem, measure: Measure) -> bool:
    """Return whether a simple measure gives the same covariates to several parts of a year."""
    has_parts = problem.family.has_threshold or problem.rates.blocks is not None
    if measure._subject != "year" or not has_parts or not problem.covariates.has_covariates:
        return False
    if getattr(measure, "_across", None) is not None and getattr(measure, "_at", None) is None:
        return False
    return getattr(measure, "_within", None) is None


def basis_notes(problem: Problem, measure: Measure) -> list[str]:
    """Return what a year is, or what the one observation of a measure is."""
    notes = []
    if measure._in_years:
        notes.append(basis_in_years(problem))
    if assumes_constant_rate(problem, measure):
        notes.append(CONSTANT_RATE)
    if any(is_one_season(problem, leaf) for leaf in measure._leaves()):
        notes.append(ONE_SEASON)
    if kinds := {name for leaf in measure._leaves() for name in getattr(leaf, "_kind_columns", ())}:
        stations = problem.data.table.stations
        kinds -= set(stations.station_columns if stations else ())
        in_turn = kinds and kinds_take_turns(problem)
        notes.append(KINDS_IN_TURN if in_turn else KINDS_TOGETHER)
    if measure._is_conditional(problem):
        notes.append(CONDITIONAL)
    elif measure._of_observation and problem.family.has_threshold:
        notes.append(
            "The measure is of a listed day, or other row of the series. Times that are not "
            "listed, such as the dry days left out of a list of wet ones, do not count."
        )
    return notes

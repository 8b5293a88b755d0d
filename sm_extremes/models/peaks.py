"""Tell a model of cluster peaks what only the whole series show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sm_extremes.inputs.watched import Watched
from sm_extremes.models.base import AnyModel


def with_account(
    model: AnyModel, stations: Watched, thresholds: Any, *, uneven_rate: bool
) -> AnyModel:
    """Return the model, knowing each station's time and threshold, and if the rate is uneven."""
    problem = model._problem
    origin = replace(problem.origin, uneven_rate=uneven_rate)
    covariates = replace(problem.covariates, thresholds=thresholds)
    table = replace(problem.data.table, origin=origin, stations=stations, covariates=covariates)
    return model._of(problem.family.pose(table))

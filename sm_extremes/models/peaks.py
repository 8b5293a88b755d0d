"""Tell a model of cluster peaks what only the whole series show."""

from __future__ import annotations

from dataclasses import replace

from sm_extremes.inputs.watched import Watched
from sm_extremes.models.base import AnyModel


def with_account(model: AnyModel, stations: Watched, *, uneven_rate: bool) -> AnyModel:
    """Return the model, knowing what each station watched and whether the rate is uneven."""
    problem = model._problem
    origin = replace(problem.origin, uneven_rate=uneven_rate)
    table = replace(problem.data.table, origin=origin, stations=stations)
    return model._of(problem.family.pose(table))

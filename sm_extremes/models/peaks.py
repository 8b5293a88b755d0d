"""Tell a GP of cluster peaks what only the whole series shows about their rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_model_calendar
from sm_extremes.models.base import AnyModel
from sm_extremes.results.limits.constant_rate import assumes_constant_rate, depends_on


def _as_regressors(column: pd.Series) -> Array:
    """Return a column as numbers (rows, k): itself, the time, or its categories' indicators."""
    if column.dtype.kind in "iufb":
        return as_numbers(column, str(column.name))[:, None]
    if column.dtype.kind in "Mm" or is_model_calendar(column):
        return np.arange(len(column), dtype=float)[:, None]
    return pd.get_dummies(column).to_numpy(float)


def with_rate_checked(model: AnyModel, record: pd.DataFrame, passed: Array) -> AnyModel:
    """Return a model of peaks that knows if their rate depends on its covariates.

    ``record`` has the covariates of every time that was watched, and ``passed`` marks the peaks.
    """
    problem = model._problem
    formulas = problem.covariates.formulas[0]
    if not assumes_constant_rate(problem) or not problem.covariates.has_covariates:
        return model
    # The raw covariates serve, since the formula may not cover values that no peak had.
    known = record[[name for name in formulas.training if name in record]]
    if not known.shape[1]:
        return model
    designs = [_as_regressors(column)[None] for _, column in known.items()]
    weights = np.isfinite(np.dstack(designs)).all(axis=2) * 1.0
    if not depends_on(passed[None], designs, weights, None, np.ones(1))[0]:
        return model
    origin = replace(problem.origin, uneven_rate=True)
    return model._of(problem.family.pose(replace(problem.data.table, origin=origin)))

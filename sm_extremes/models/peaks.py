"""Tell a GP of cluster peaks what only the whole series shows about their rate."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_model_calendar
from sm_extremes.models.base import AnyModel
from sm_extremes.results.limits.constant_rate import FALSE_ALARMS, depends_on

# A value outside its record's schedule stands for this share of a usual one's time.
LEAST_EXPOSURE = 1e-9


def _as_regressors(column: pd.Series) -> Array:
    """Return a column as numbers (rows, k): itself, the time, or its categories' indicators."""
    if column.dtype.kind in "iufb":
        return as_numbers(column, str(column.name))[:, None]
    if column.dtype.kind in "Mm" or is_model_calendar(column):
        return np.arange(len(column), dtype=float)[:, None]
    return pd.get_dummies(column).to_numpy(float)


def rate_depends_on(names: Collection[Any], record: pd.DataFrame, groups: Any = None) -> bool:
    """Return whether the rate of the peaks evidently depends on some covariates.

    ``record`` has every time that was watched, in order, with the ``peak`` at the ``threshold``
    where there is none. Its raw covariates serve, since a formula may not cover values that no
    peak had. Rows with the same ``groups`` code may be dependent.
    """
    designs = [_as_regressors(column)[None] for name, column in record.items() if name in names]
    if not designs:
        return False
    exposure = record["exposure"].to_numpy()[None]
    lengths = np.maximum(exposure / np.median(exposure), LEAST_EXPOSURE)
    rates = (record["peak"] != record["threshold"]).to_numpy() / lengths
    weights = np.where(np.isfinite(np.dstack(designs)).all(axis=2), lengths, 0.0)
    codes = None if groups is None else groups[None]
    return bool(depends_on(rates, designs, weights, codes, np.ones(1))[0])


def rates_differ(counts: Array, years: Array) -> bool:
    """Return whether some records evidently differ in their rates, by Pearson's test."""
    expected = years * counts.sum() / years.sum()
    statistic = ((counts - expected) ** 2 / expected).sum()
    return len(counts) > 1 and bool(statistic > special.chdtri(len(counts) - 1, FALSE_ALARMS))


def with_uneven_rate(model: AnyModel) -> AnyModel:
    """Return a model of peaks that knows that their rate depends on its covariates."""
    problem = model._problem
    origin = replace(problem.origin, uneven_rate=True)
    return model._of(problem.family.pose(replace(problem.data.table, origin=origin)))

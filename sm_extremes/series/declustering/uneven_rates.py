"""Whether the times that were watched contradict a GP's one rate of clusters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_model_calendar
from sm_extremes.inputs.watched import Watched
from sm_extremes.results.limits.constant_rate import FALSE_ALARMS, depends_on


def has_uneven_rate(watched: Watched, used: set[str]) -> bool:
    """Return whether the rate depends on anything by which one GP tells the peaks apart."""
    names = watched.station_columns
    if names and watched.has_years:
        told_apart = used & set(names) or watched.stretches["threshold"].nunique() > 1
        if told_apart and _stations_differ(watched.totals(names)):
            return True
    return _depends_on(watched, used - set(names))


def warn_of_uneven_rates(watched: Watched, used: set[str]) -> None:
    """Name the stations at which the rate depends on the covariates."""
    if not used:
        return
    names = watched.station_columns
    stations = watched.stretches.groupby(names if len(names) > 1 else names[0], observed=True)
    uneven = []
    for key, stretches in stations:
        alone = replace(watched, stretches=stretches, amounts=watched.amounts.loc[stretches.index])
        if alone.amounts["peaks"].any() and _depends_on(alone, used):
            uneven.append(repr(key))
    if uneven:
        warn(
            f"At {len(uneven)} of {stations.ngroups} stations ({listing(uneven)}) the frequency of "
            "the clusters depends on the covariates. A GP takes it to be constant, so their return "
            "levels are biased. Use PoissonGP with a formula for rate=, or PointProcess.",
            ReliabilityWarning,
        )


def _stations_differ(totals: pd.DataFrame) -> bool:
    """Return whether the stations evidently differ in their rates, by Pearson's test."""
    expected = totals["years"] * totals["peaks"].sum() / totals["years"].sum()
    statistic = ((totals["peaks"] - expected) ** 2 / expected).sum()
    return len(totals) > 1 and bool(statistic > special.chdtri(len(totals) - 1, FALSE_ALARMS))


def _depends_on(watched: Watched, used: set[str]) -> bool:
    """Return whether the rate of the peaks evidently depends on some covariates.

    The raw covariates serve, since a formula may not cover values that no peak had.
    """
    columns = [column for name, column in watched.stretches.items() if name in used]
    if not columns or not watched.take_turns:
        return False
    designs = [_as_regressors(column)[None] for column in columns]
    times = watched.amounts["years" if watched.has_years else "values"].to_numpy()[None]
    times = times / np.median(times)
    rates = watched.amounts["peaks"].to_numpy() / times
    weights = np.where(np.isfinite(np.dstack(designs)).all(axis=2), times, 0.0)
    # Stations that share a date may share its storm.
    dates = pd.factorize(watched.stretches["date"])[0][None] if watched.station_columns else None
    return bool(depends_on(rates, designs, weights, dates, np.ones(1))[0])


def _as_regressors(column: pd.Series) -> Array:
    """Return a column as numbers (rows, k): itself, the time, or its categories' indicators."""
    if column.dtype.kind in "iufb":
        return as_numbers(column, str(column.name))[:, None]
    if column.dtype.kind in "Mm" or is_model_calendar(column):
        return pd.factorize(column, sort=True)[0][:, None] * 1.0
    return pd.get_dummies(column).to_numpy(float)

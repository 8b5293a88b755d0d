"""How much of a year each kind of event in ``across=`` has."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.exceptions import UnfittableError
from sm_extremes.problem import Problem, periods_and_years

# Series that were watched side by side add up to twice the span of their dates, or more.
_SIDE_BY_SIDE = 1.5


def kinds_take_turns(problem: Problem) -> bool:
    """Return whether a model's rows are one time after another, each of one kind."""
    if not problem.family.counts_events or problem.rates.time_from != "rows":
        return False
    # The pooled stations of ``decluster`` share their dates, but each has its own turns.
    if problem.origin.extremes == "clusters":
        return True
    span = problem.data.table.row_times.span
    return not np.any(np.asarray(problem.rates.years) > _SIDE_BY_SIDE * span)


def shares_of_time(problem: Problem, rows: pd.DataFrame, across: Collection[Any]) -> Array:
    """Return for each series and row of covariates the share of the time that its kind has.

    The columns ``across`` name the kind. The share is of the time at the same station, and in
    the same category of any other covariate, such as a season.
    """
    table = problem.data.watched
    known, years = table.covariate_values(), periods_and_years(table)[1]
    stations = [] if table.stations is None else table.stations.station_columns
    if not any(name in known or name in stations for name in across):
        raise ValueError(
            f"across= gives {listing([*map(repr, across)])}, on which the model does not depend. "
            "Its rate is already that of all the kinds together."
        )
    used = [name for name in rows if name in known]
    of_kind = [name for name in used if name in across and name not in stations]
    named = [name for name in used if name not in across and rows[name].dtype.kind not in "iufMm"]
    given = [name for name in used if name in stations or name in named]

    def time_with(row: pd.Series, names: list[Any]) -> Array:
        matches = np.ones((1, 1), bool)
        for name in names:
            matches = matches & (known[name] == row[name])
        return (years * matches).sum(axis=1)

    if not of_kind:
        return np.ones((1, len(rows)))
    for name in (name for name in of_kind if not problem.covariates.is_category(name, known[name])):
        if (years * ~np.isin(known[name], rows[name])).any():
            raise ValueError(
                f"across= has only some of the values of {name!r}, and the time at the others "
                "would be lost. Give the model a column that names each kind, such as a sector."
            )
    codes = rows.groupby([*given, *of_kind], sort=False, observed=True).ngroup().to_numpy()
    shares = []
    for _, row in rows.iloc[np.unique(codes, return_index=True)[1]].astype(object).iterrows():
        own = time_with(row, [*given, *of_kind])
        if (own == 0).any():
            kind = row[[*given, *of_kind]].to_dict()
            raise UnfittableError(
                f"across= has the kind {kind}, which was never watched.", own == 0
            )
        shares.append(own / time_with(row, given))
    return np.column_stack(shares)[:, codes]

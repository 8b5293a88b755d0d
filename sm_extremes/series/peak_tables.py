"""The tables from which models of a series' clusters are made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.inputs.formulas.recipe import ModelFormulas
from sm_extremes.models.base import family_of
from sm_extremes.series.time.dates import years_of


def watched_rows(peaks: pd.DataFrame, rows: Mapping[str, Any] | None) -> pd.DataFrame:
    """Return every observed row of a series, at the threshold unless it is a peak."""
    rows = required_rows(rows)
    own = {name: rows[name] + np.zeros(len(rows["date"])) for name in ("threshold", "exposure")}
    peak = own["threshold"].copy()
    peak[rows["places"]] = peaks["peak"]
    record = pd.DataFrame({"date": rows["date"], "peak": peak, **own})
    if rows["covariates"] is not None:
        record = record.join(rows["covariates"])
    # Earlier formats also kept the rows without a value.
    observed = rows.get("observed", True) & (record["exposure"] > 0)
    record = record[observed | (peak != own["threshold"])].dropna(subset="threshold")
    record.attrs = record_attributes(peaks)
    return record


def required_rows(rows: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """Refuse clusters that do not know when their series was watched."""
    if rows is None:
        raise ValueError(
            "These clusters do not hold the times without a peak, since they come from a "
            "list of events or an old file. Use GP, or decluster the whole series."
        )
    return rows


def record_attributes(peaks: pd.DataFrame) -> dict[Any, Any]:
    """Return the attributes of the peaks that also hold of the rows between them."""
    return {name: value for name, value in peaks.attrs.items() if name != "value_range"}


def groups_by_calendar_year(table: pd.DataFrame, options: Mapping[str, Any]) -> bool:
    """Return whether the options have ``groups="year"``, and that names no covariate."""
    groups = options.get("groups")
    return isinstance(groups, str) and groups == "year" and "year" not in table


def with_groups(table: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """Add the calendar years of the dates, if the rows are to be grouped by those."""
    if not groups_by_calendar_year(table, options):
        return table
    years = years_of(table["date"])
    return table if years is None else table.assign(year=years)


def covariates_of(Model: Any, formula: str, options: Mapping[str, Any]) -> set[str]:
    """Return the names on the right sides of a model's formulas."""
    return set(ModelFormulas(family_of(Model).predictors, formula, options).covariates)

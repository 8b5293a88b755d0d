"""The observed and fitted numbers of events in each year or stretch of a process."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import number, one_of
from sm_extremes.diagnostics.counts import CountCheck, compare_counts
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.record import find_stretches
from sm_extremes.inputs.table import Stretches, Table
from sm_extremes.likelihood.process import Process
from sm_extremes.results.fitted.state import Fit

_OVERDISPERSED = 0.05


def check_counts(fit: Fit, by: Any, alpha: float) -> CountCheck:
    """Return the check, and warn of counts that vary too much for the limits."""
    problem, alpha = fit.problem, number("alpha", alpha, 0, 1)
    if not problem.family.counts_events or problem.settings.get("conditioning", "none") != "none":
        raise ValueError(
            "Only PoissonGP, and PointProcess without conditioning, model the number of events."
        )
    table, found = problem.data.watched, fit.estimated
    assert isinstance(found.sample, Process)
    rates = quietly(found.sample.rates)(found.coordinates, found.point.theta)[0]
    periods, years = problem.family.row_times(problem)
    events, rows = problem.family.fitted_rows(table)[0], table.present[0]
    if table.record is not None:
        codes, labels = _by_stretch(table, table.record, events, by)
    elif events[rows].all():
        raise ValueError("The times without events are unknown. Give the model record=.")
    else:
        codes, labels = _by_row(table, by)
    observed, fitted = (
        np.bincount(codes[rows], values[rows], len(labels))
        for values in (events * table.repeats()[0], years * rates[periods])
    )
    names = problem.covariates.coefficients
    free = set(names["rate"] if "rate" in names else names["loc"]) - set(fit.record.fixed)
    watched = np.unique(codes[rows])
    check = compare_counts(observed[watched], fitted[watched], labels[watched], len(free), alpha)
    if check.pvalue < _OVERDISPERSED and problem.n_groups is None:
        warn(
            f"The counts vary {check.dispersion:.2g} times as much as a Poisson's (p = "
            f"{check.pvalue:.2g}), so the limits are too narrow. Give the model groups=, such as "
            "the year, or add a covariate that explains the difference.",
            ReliabilityWarning,
        )
    return check


def _by_stretch(table: Table, record: Stretches, events: Array, by: Any) -> tuple[Array, pd.Index]:
    """Return each row's place among the stretches that the events can be told apart by."""
    frame, count = record.frame, len(record.frame)
    like = _first_alike(record)
    of_events = table.options["stretch"][0, :-count]
    if (
        "label" in table.options
        and (table.options["label"][0, :-count][events[:-count]] >= 0).all()
    ):
        # Columns that the model does not use, such as the year, tell its stretches apart.
        cells = pd.MultiIndex.from_arrays([like, record.options["label"][0]])
        own = pd.MultiIndex.from_arrays([of_events, table.options["label"][0, :-count]])
        first = np.flatnonzero(~cells.duplicated())
        like, of_events = (first[cells[first].get_indexer(x)] for x in (cells, own))
    if by is None:
        names = frame.drop(columns="years").loc[:, lambda x: (x == x.iloc[like].to_numpy()).all()]
        names = names.loc[:, lambda x: x.nunique() > 1]
        keys = pd.MultiIndex.from_frame(names) if names.shape[1] else pd.Index(like, name="stretch")
        keys = keys.get_level_values(0) if keys.nlevels == 1 else keys
    else:
        keys = pd.Index(frame[one_of("by", by, list(frame))])
        if not keys.equals(keys[like]):
            raise ValueError(f"The events must have the record's column {by!r}, and its values.")
    codes, labels = keys.factorize(sort=True)
    rows = np.append(np.nan_to_num(of_events), np.arange(count)).astype(int)
    return codes[rows], labels.set_names(keys.names)


def _first_alike(record: Stretches) -> Array:
    """Return for each stretch the first that the model cannot tell from it."""
    first = find_stretches(record.exog, record.options, record, record.years.shape)[0]
    return np.where(first < 0, np.arange(len(first)), first)


def _by_row(table: Table, by: Any) -> tuple[Array, pd.Index]:
    """Return the place of each row of a whole series among the labels ``by``."""
    if by is not None:
        if np.shape(by) != (table.n_given,):
            raise ValueError(f"by must have a label for each of the {table.n_given} rows.")
        if isinstance(by, pd.Series) and table.labels is not None and by.index.is_unique:
            keys = pd.Index(by.reindex(table.labels))
        else:
            keys = pd.Index(by)[table.positions]
    elif hasattr(table.labels, "year"):
        keys = pd.Index(table.labels.year, name="year")  # type: ignore[union-attr]
    elif "groups" in table.options:
        keys = pd.Index(table.group_codes()[0], name="group")
    else:
        raise ValueError("The rows have no dates, so give by=, such as the year of each row.")
    codes, labels = keys.factorize(sort=True)
    if (missing := (codes < 0) & table.present).any():
        raise ValueError(f"by is missing in {table.name(missing)}.")
    return codes, labels.set_names(keys.names)

"""The observed and fitted numbers of events in each year or stretch of a process."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import number, one_of
from sm_extremes.diagnostics.counts import CountCheck, compare_counts
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inference.limits.groups import group_sums
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.containers.kinds import dimensions, years_of
from sm_extremes.inputs.containers.labels import Axis, is_default
from sm_extremes.inputs.table import Stretches, Table
from sm_extremes.likelihood.process import Process
from sm_extremes.problem import periods_and_years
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
    periods, years = (each[0] for each in periods_and_years(table))
    events, rows = problem.family.fitted_rows(table)[0], table.present[0]
    if table.record is not None:
        codes, labels = _by_stretch(table, table.record, by)
    elif events[rows].all():
        raise ValueError("The times without events are unknown. Give the model record=.")
    else:
        codes, labels = _by_row(table, by)
    watched, codes = np.unique(codes[rows], return_inverse=True)
    observed = np.bincount(codes, (events * table.repeats()[0])[rows])
    fitted = np.bincount(codes, (years * rates[periods])[rows])
    slopes = quietly(found.sample.exposure_scores)(found.coordinates, found.point.theta)
    slopes = group_sums((slopes[..., periods] * years)[..., rows], codes[None])[0]
    lost = _lost_degrees(slopes[:, fitted > 0], fitted[fitted > 0], found.point.hessian[0])
    check = compare_counts(observed, fitted, labels[watched], lost, alpha)
    if check.pvalue < _OVERDISPERSED and problem.n_groups is None:
        warn(
            f"The counts vary {check.dispersion:.2g} times as much as a Poisson's (p = "
            f"{check.pvalue:.2g}), so the limits are too narrow. Give the model groups=, such as "
            "the year, or add a covariate that explains the difference.",
            ReliabilityWarning,
        )
    return check


def _lost_degrees(slopes: Array, fitted: Array, hessian: Array) -> int:
    r"""Return how many coefficients the counts can tell apart.

    With :math:`d_k` the ``slopes`` (parameters, counts) of the ``fitted`` count :math:`m_k` and
    :math:`J` the information, fitting lowers the mean of Pearson's statistic by
    :math:`\sum_k d_k^T J^{-1} d_k / m_k`. A coefficient that moves all the counts alike, as that
    of a kind does when they are by year, adds nothing to that.
    """
    leverages = (slopes * (np.linalg.pinv(-hessian) @ slopes)).sum(axis=0) / fitted
    return int(np.clip(np.rint(leverages.sum()), 0, len(hessian)))


def _by_stretch(table: Table, record: Stretches, by: Any) -> tuple[Array, pd.Index]:
    """Return each row's place among the stretches that the events can be told apart by."""
    own = record.options["stretch"][0]
    frame = record.watched.stretches.iloc[own]
    # In a batch, a series has only some of the record's rows.
    places = np.zeros(len(record.watched.years), int)
    places[own] = np.arange(len(own))
    like = places[record.options["first_alike"][0].astype(int) + 0 * own]
    if by is None:
        names = frame.loc[:, lambda x: (x == x.iloc[like].to_numpy()).all()]
        names = names.loc[:, lambda x: x.nunique() > 1]
        keys = pd.MultiIndex.from_frame(names) if names.shape[1] else pd.Index(like, name="stretch")
        keys = keys.get_level_values(0) if keys.nlevels == 1 else keys
    else:
        keys = pd.Index(frame[one_of("by", by, list(frame))])
        if not keys.equals(keys[like]):
            raise ValueError(f"The events must have the record's column {by!r}, and its values.")
    codes, labels = keys.factorize(sort=True)
    rows = places[np.nan_to_num(table.options["stretch"][0]).astype(int)]
    return codes[rows], labels.set_names(keys.names)


def _labels_of_rows(table: Table, by: Any) -> pd.Index:
    """Return the labels ``by`` in the order of the rows, by the rule for all labelled input."""
    if np.shape(by) != (table.n_given,):
        raise ValueError(f"by must have a label for each of the {table.n_given} rows.")
    labels = table.labels
    if labels is not None and len(labels) == table.n_given:
        order = Axis(len(labels), labels, of_rows=True).order(dimensions(by, (len(by),))[0], "by")
        return pd.Index(by) if order is None else pd.Index(by)[order]
    # The rows are a subset of those that were given.
    has_labels = isinstance(by, pd.Series) and not is_default(by.index) and by.index.is_unique
    if labels is not None and has_labels:
        return pd.Index(by.reindex(labels))
    return pd.Index(by)[table.positions]


def _by_row(table: Table, by: Any) -> tuple[Array, pd.Index]:
    """Return the place of each row of a whole series among the labels ``by``."""
    named = table.covariate_values() if isinstance(by, str) else {}
    if table.labels is not None and (years := years_of(table.labels)) is not None:
        named = {"year": years[None]} | named
        by = "year" if by is None else by
    if isinstance(by, str):
        keys = pd.Index(named[one_of("by", by, named)][0], name=by)
    elif by is not None:
        keys = _labels_of_rows(table, by)
    elif "groups" in table.options:
        keys = pd.Index(table.group_codes()[0], name="group")
    else:
        raise ValueError(
            "The rows are not indexed by dates, so give by=, such as the year of each."
        )
    codes, labels = keys.factorize(sort=True)
    if (missing := (codes < 0) & table.present).any():
        raise ValueError(f"by is missing in {table.name(missing)}.")
    return codes, labels.set_names(keys.names)

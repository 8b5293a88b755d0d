"""The contents of the summaries of a fit and of a measure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from sm_extremes._arrays import Array
from sm_extremes._labels import method_label
from sm_extremes.inference.status import STATUS_NAMES
from sm_extremes.results.fitted.penalties import penalty_name
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval
from sm_extremes.results.reports.status_messages import (
    IGNORES_GROUPS,
    LIMIT_PROBLEMS,
    NOT_ROBUST,
    PENALISED,
)
from sm_extremes.results.tables import FrameSummary, MarkedTable, Summary, TextTable


def _numbers(values: Iterable[float], spread: float) -> list[str]:
    """Format numbers finely enough to show ``spread`` to three digits."""
    if not 1e-7 < spread < 1e9:
        sizes = [abs(v) / spread if np.isfinite(v) and spread > 0 else 0 for v in values]
        digits = int(np.log10(max(*sizes, 10))) + 4
        return [f"{value:.{digits}g}" for value in values]
    decimals = max(2 - int(np.floor(np.log10(spread))), 0)
    return [f"{v:.4g}" if abs(v) > 1e7 * spread >= 1e7 else f"{v:.{decimals}f}" for v in values]


def status_notes(fit: Fit) -> list[str]:
    """Return what must be said of a fit that is not regular, or is penalised."""
    notes = [] if fit.record.penalty is None else [PENALISED]
    if fit.record.status != "ok":
        return [*notes, fit.problem_message]
    return notes if fit.irregular_note is None else [*notes, fit.irregular_note]


def _overview(results: LikelihoodModelResults, yname: str | None) -> list[list[str]]:
    model = results.model
    return [
        ["Dep. Variable:", yname or model.endog_names, "Log-Likelihood:", f"{results.llf:.3f}"],
        ["Model:", type(model).__name__, "AIC:", f"{results.aic:.3f}"],
        ["Status:", results.status, "BIC:", f"{results.bic:.3f}"],
        ["No. Observations:", str(results.nobs), "Df Residuals:", str(results.df_resid)],
        ["Rows dropped:", str(model.n_missing), "Covariance Type:", results.cov_type],
    ]


def _notes(fit: Fit) -> list[str]:
    problem, record = fit.problem, fit.record
    notes, origin = list(problem.notes), problem.origin
    if origin.extremes is not None and origin.variable is not None:
        units = "" if origin.units is None else f", in {origin.units}"
        notes.insert(0, f"The values are from {origin.extremes} of {origin.variable}{units}.")
    if problem.n_missing[0]:
        notes.append(f"{problem.n_missing[0]} rows with missing values were dropped.")
    if problem.sign < 0:
        notes.append("The model is for minima; levels are on the original scale.")
    if record.fixed:
        held = ", ".join(f"{name} = {value:g}" for name, value in record.fixed.items())
        notes.append(f"Fixed: {held}.")
    if record.penalty is not None:
        name = penalty_name(record.penalty)
        notes.append(f"Penalty on the shape: {name}; the log likelihood leaves it out.")
    if "factor" in problem.covariates.columns:
        notes.append("The factor multiplies loc and scale, which hold where its covariates are 0.")
    if problem.family.distribution.shape_note:
        notes.append(problem.family.distribution.shape_note)
    if record.cov_type != "nonrobust" and problem.n_groups is None:
        notes.append(NOT_ROBUST.format(record.cov_type))
    if fit.ignores_groups:
        notes.append(IGNORES_GROUPS.format(record.cov_type))
    return notes + status_notes(fit)


def _coefficients(
    results: LikelihoodModelResults, xname: Sequence[str] | None, alpha: float
) -> pd.DataFrame:
    names = results.model.exog_names if xname is None else list(xname)
    if len(names) != len(results.params):
        raise ValueError(f"xname must have {len(results.params)} names, not {len(names)}.")
    z = "t" if results.use_t else "z"
    headers = ["Coef.", "Std.Err.", z, f"P>|{z}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    columns = [results.params, results.bse, results.tvalues, results.pvalues]
    return pd.DataFrame(np.column_stack([*columns, results.conf_int(alpha)]), names, headers)


def fit_summary(
    results: LikelihoodModelResults,
    fit: Fit,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
) -> Summary:
    """Return the summary of a fit."""
    frame = _coefficients(results, xname, alpha)
    rows = []
    for name, (value, error, z, p, lower, upper) in zip(frame.index, frame.to_numpy(), strict=True):
        if error > 0:
            shown = _numbers([value, error, lower, upper], error)
            rows.append([str(name), *shown[:2], f"{z:.3f}", f"{p:.3f}", *shown[2:]])
        else:
            rows.append([str(name), f"{value:.6g}", "fixed" if error == 0 else "nan", *[""] * 4])
    title = title or f"{fit.problem.family.title} model"
    overview = [[*row[:2], "  " + row[2], row[3]] for row in _overview(results, yname)]
    tables = [
        TextTable(overview, title=title, aligns="rlr"),
        TextTable(rows, ["coef", "std err", *frame.columns[2:]]),
    ]
    return Summary(tables, _notes(fit))


def frame_summary(
    results: LikelihoodModelResults,
    fit: Fit,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    float_format: str,
) -> FrameSummary:
    """Return the summary of a fit in the style of ``summary2``."""
    summary = FrameSummary()
    summary.add_df(pd.DataFrame(_overview(results, yname)), index=False, header=False, align="l")
    summary.add_df(_coefficients(results, xname, alpha), float_format=float_format)
    summary.add_title(title or f"{fit.problem.family.title} model")
    for note in _notes(fit):
        summary.add_text(note)
    return summary


def risk_summary(
    fit: Fit,
    name: str,
    intervals: list[Interval],
    best: Any,
    notes: list[str],
    predictive: tuple[Array, Array] | None = None,
) -> Summary:
    """Return a table of estimates and limits by method, for each answer of a measure.

    ``best`` names the method that "auto" chooses, for all the answers or for each.
    """
    index, alpha = intervals[0]._index, intervals[0].alpha
    headers = ["estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "status", "auto"]
    values = np.array([[i.estimate, i.lower, i.upper] for i in intervals]).reshape(
        len(intervals), 3, -1
    )
    statuses = np.array([np.ravel(interval.status) for interval in intervals])
    methods = np.array([np.resize(interval.method, values.shape[2]) for interval in intervals])
    marked = methods == best
    tables = []
    for element in range(values.shape[2]):
        numbers, title = values[..., element], name
        if index is not None:
            labels = index[element] if index.nlevels > 1 else [index[element]]
            where = ", ".join(f"{k} = {v}" for k, v in zip(index.names, labels, strict=True))
            title = where if element else f"{name}: {where}"
        with np.errstate(invalid="ignore"):
            gaps = np.abs(np.append(numbers, numbers[:, 1:] - numbers[:, :1]))
        spread = gaps[gaps > 0].min(initial=np.inf)
        rows = [
            [method_label(interval.method, element), *_numbers(row, spread), str(status)]
            for interval, row, status in zip(intervals, numbers, statuses[:, element], strict=True)
        ]
        for row, is_best in zip(rows, marked[:, element], strict=True):
            row.append("*" if is_best else "")
        if predictive is not None:
            value, status = (each[element] for each in predictive)
            rows.append(
                ["Predictive", *_numbers([value], spread), "", "", STATUS_NAMES[status], ""]
            )
        tables.append(MarkedTable(rows, headers, title))
    problems = [f"{s}: {LIMIT_PROBLEMS[s]}." for s in np.unique(statuses) if s != "ok"]
    lost = [
        f"Bootstrap replicates that failed: at most {np.max(interval.n_failed)} at any one value."
        for interval in intervals
        if interval.n_failed is not None
    ]
    advice = 'Report the row marked *, which the method "auto" chooses.'
    if not marked.any(axis=0).all():
        absent = method_label(np.resize(best, len(tables))[~marked.any(axis=0)])
        advice = f'The method "auto" chooses one that is not shown ({absent}). Report that one.'
    return Summary(tables, [advice, *problems, *lost, *status_notes(fit), *notes])


def posterior_summary(fit: Fit, found: Interval) -> Summary:
    """Return a table of the parameters' posterior medians and credible limits."""
    headers = ["median", f"[{found.alpha / 2:g}", f"{1 - found.alpha / 2:g}]", "status"]
    columns = found.estimate, found.lower, found.upper, found.status
    rows = [
        [name, *_numbers(numbers, (numbers[2] - numbers[1]) / 2 or np.inf), str(status)]
        for name, *numbers, status in zip(fit.problem.names, *columns, strict=True)
    ]
    prior = "The prior is flat, on the log scale for a scale, a rate or a factor."
    if fit.record.penalty is not None:
        prior += " That of the shape is the penalty."
    return Summary([TextTable(rows, headers, "Posterior of the parameters")], [prior])

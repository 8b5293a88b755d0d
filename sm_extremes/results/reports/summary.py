"""The summaries of a measure and of a posterior."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._labels import method_label
from sm_extremes.inference.status import STATUS_NAMES
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval
from sm_extremes.results.reports.status_messages import LIMIT_PROBLEMS, PENALISED
from sm_extremes.results.tables import MarkedTable, Summary, TextTable


def format_numbers(values: Iterable[float], spread: float) -> list[str]:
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
    values = np.array([[each.estimate, each.lower, each.upper] for each in intervals])
    values = values.reshape(len(intervals), 3, -1)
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
        rows = []
        for j, interval in enumerate(intervals):
            shown = [method_label(interval.method, element), *format_numbers(numbers[j], spread)]
            rows.append([*shown, str(statuses[j, element]), "*" if marked[j, element] else ""])
        if predictive is not None:
            value, status = (each[element] for each in predictive)
            shown = format_numbers([value], spread)
            rows.append(["Predictive", *shown, "", "", STATUS_NAMES[status], ""])
        tables.append(MarkedTable(rows, headers, title))
    problems = [f"{s}: {LIMIT_PROBLEMS[s]}." for s in np.unique(statuses) if s != "ok"]
    most = [np.max(each.n_failed) for each in intervals if each.n_failed is not None]
    lost = [
        f"Bootstrap replicates that failed: at most {count} at any one value." for count in most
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
        [name, *format_numbers(numbers, (numbers[2] - numbers[1]) / 2 or np.inf), str(status)]
        for name, *numbers, status in zip(fit.problem.names, *columns, strict=True)
    ]
    prior = "The prior is flat, on the log scale for a scale, a rate or a factor."
    if fit.record.penalty is not None:
        prior += " That of the shape is the penalty."
    return Summary([TextTable(rows, headers, "Posterior of the parameters")], [prior])

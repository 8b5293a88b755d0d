"""How much a change of covariates has changed an event's chance and its size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Method
from sm_extremes._labels import method_label
from sm_extremes._validation import number
from sm_extremes.inputs.containers.kinds import as_table
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import warn_of_failures
from sm_extremes.results.profile import Cautions, Profile, for_a_table
from sm_extremes.results.reports.basis import basis_notes
from sm_extremes.results.reports.status_messages import LIMIT_PROBLEMS
from sm_extremes.results.reports.summary import status_notes
from sm_extremes.results.tables import Summary, TextTable
from sm_extremes.risk.base import Measure, with_parts
from sm_extremes.risk.combined import Difference, Ratio
from sm_extremes.risk.equivalent import EquivalentLevel
from sm_extremes.risk.maximum import ReturnLevel, ReturnPeriod
from sm_extremes.risk.refusals import ONE_CLIMATE, refusing
from sm_extremes.risk.wording import covariates_in_words

Row = tuple[str, Measure, Callable[[Array], Array]]

_LABELS = {
    "level": "Level of the event",
    "period": "Return period (years)",
    "reference_period": "In the reference climate",
    "probability_ratio": "Probability ratio",
    "change": "Change in size",
    "percent_change": "Change in size (%)",
}
_CORRECTED = (
    "An infinite MLE means that the best fit puts the event beyond an endpoint. The corrected "
    "estimate is finite because that endpoint tends to be estimated too near; it is as likely to "
    "be too high as too low, and is very uncertain. Report the lower limit."
)
_VOID = (
    "The event is beyond the fitted endpoint in both climates, so the ratio is 0/0 and has no "
    "estimate. Its limits come from the fits, still compatible with the data, that allow the event."
)
_IMPOSSIBLE = (
    "The event is so far beyond the fitted endpoint in both climates that no fit compatible with "
    "the data allows it, so the ratio has no limits. If the event happened, the model is wrong."
)
_UNDER_THRESHOLD = (
    "In the reference climate, the level with the event's return period is under the threshold, "
    "where the model says nothing. So there is no change in size."
)


class AttributionSummary(Summary):
    """A table to print, whose numbers ``summary_frame`` gives."""

    def __init__(self, frame: pd.DataFrame, title: str, alpha: float, notes: list[str]) -> None:
        rows = [
            [_LABELS[str(key)], *(f"{x:.4g}" for x in row.iloc[:4]), method_label(row["method"])]
            for key, row in frame.iterrows()
        ]
        headers = ["MLE", "estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "method"]
        super().__init__([TextTable(rows, headers, title)], notes)
        self._columns = {"quantity": list(frame.index), **frame.to_dict("list")}

    def summary_frame(self) -> pd.DataFrame:
        """Return ``mle``, ``estimate``, ``lower``, ``upper``, ``method`` and ``status``."""
        return pd.DataFrame(self._columns).set_index("quantity")


def one_climate(covariates: Any, argument: str) -> pd.DataFrame:
    """Return covariates that must be a single row."""
    table = as_table(covariates, argument)
    if table is None or len(table) != 1:
        raise ValueError(f"{argument} must be one row of covariates, such as {{'gmst': 0}}.")
    return table


def shortest_period(fit: Fit, **where: Any) -> Array:
    """Return for each row of ``at`` the period of the lowest level that the model describes."""
    fit.require_estimates()
    return ReturnLevel(1, **where)._shortest_period(fit.context)


def _of_level(
    level: float, at: pd.DataFrame, reference: pd.DataFrame, year: dict[str, Any]
) -> list[Row]:
    now, then = ReturnPeriod(level, at=at, **year), ReturnPeriod(level, at=reference, **year)
    equivalent = EquivalentLevel(level, at, reference, **year)

    def percent(values: Array) -> Array:
        return np.where(values * level <= 0, np.inf, 100 * (level / values - 1))

    return [
        ("period", now, np.positive),
        ("reference_period", then, np.positive),
        ("probability_ratio", Ratio(then, now), np.positive),
        ("change", equivalent, lambda values: level - values),
        ("percent_change", equivalent, percent),
    ]


def _of_period(
    period: float, at: pd.DataFrame, reference: pd.DataFrame, year: dict[str, Any]
) -> list[Row]:
    now, then = ReturnLevel(period, at=at, **year), ReturnLevel(period, at=reference, **year)
    earlier = ReturnPeriod(now, at=reference, **year)
    return [
        ("level", now, np.positive),
        ("reference_period", earlier, np.positive),
        ("probability_ratio", earlier, lambda values: values / period),
        ("change", Difference(now, then), np.positive),
        ("percent_change", Ratio(now, then), lambda values: 100 * (values - 1)),
    ]


class AttributionMethods:
    """The method by which results attribute an event. They supply these members."""

    _fit: Fit
    profile: Callable[[Measure], Profile]

    @refusing(ONE_CLIMATE)
    def attribution_summary(
        self,
        level: float | None = None,
        *,
        period: float | None = None,
        at: Any,
        reference: Any,
        method: Method = "auto",
        alpha: float = 0.05,
        n_boot: int | None = None,
        rng: RandomState = None,
        within: Any = None,
        across: Any = None,
    ) -> AttributionSummary:
        r"""Return how much likelier and larger an event is in one climate than in another.

        With :math:`T` the event's return period, the probability ratio is
        :math:`T_{\text{reference}} / T_{\text{at}}`. The change in size compares the
        event with the level that is as rare in the reference climate.

        Parameters
        ----------
        level, period : float
            The event, by its size or else by its return period at ``at``.
        at, reference : dict or DataFrame
            The covariates of the two climates, one row each.
        within, across : dict or DataFrame, optional
            The parts of one year, and the kinds of event, as for ``ReturnLevel``.
        method, alpha, n_boot, rng
            As in :meth:`interval`.

        Returns
        -------
        Summary
            As text, HTML, LaTeX or CSV. Its ``summary_frame()`` has the numbers.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
        >>> table = res.attribution_summary(160, at={"year": 1981}, reference={"year": 1931})
        >>> table.summary_frame().loc["probability_ratio", "mle"].round(1).item()
        8.1
        """
        if (level is None) == (period is None):
            raise ValueError("Give the event's level or its period=, but not both.")
        fit, year = self._fit, {"within": within, "across": across}
        fit.require_estimates()
        at, reference = one_climate(at, "at"), one_climate(reference, "reference")
        problem = fit.problem
        designs = []
        for table, argument in ((at, "at"), (reference, "reference")):
            for name, parts in year.items():
                table = with_parts(table, argument, as_table(parts, name), name)
            exog, threshold = problem.rows_at(table, argument)
            designs.append([*exog.values(), None if problem.family.has_loc else threshold])
        if all(np.array_equal(a, b) for a, b in zip(*designs, strict=True)):
            raise ValueError("at and reference give the same distribution: no covariate differs.")
        if level is None:
            rows = _of_period(number("period", period, 0), at, reference, year)
            title = f"The {period:g}-year level of {problem.variable}"
        else:
            rows = _of_level(number("level", level), at, reference, year)
            title = f"An event with {problem.variable} = {level:g}"

        found: dict[Measure, Any] = {}
        lines: dict[str, Any] = {}
        codes = []
        cautions = Cautions()
        if period is None:
            period = float(self.profile(rows[0][1]).estimate)
        # A location describes every level, but a rate says nothing of those under its threshold.
        is_short = False
        if not problem.family.has_loc:
            is_short = period <= shortest_period(fit, at=reference, **year)[0]
        for key, measure, transform in rows:
            if is_short and key in ("change", "percent_change"):
                lines[key] = *[np.nan] * 4, found[rows[0][1]][1].method, "undefined"
                continue
            if measure not in found:
                profile = self.profile(measure)
                (interval,), status, own = profile._find([method], alpha, n_boot, rng)
                found[measure] = profile.estimate, interval
                cautions |= own
                if np.isnan([*interval]).any():
                    codes.append(status)
            mle, interval = found[measure]
            with np.errstate(divide="ignore", invalid="ignore"):
                mle, estimate, *limits = transform(np.array([mle, interval.estimate, *interval]))
            falling = isinstance(measure, EquivalentLevel) and (key == "change" or (level or 0) > 0)
            lower, upper = limits[::-1] if falling else limits
            lines[key] = mle, estimate, lower, upper, interval.method, str(interval.status)
        columns = ["mle", "estimate", "lower", "upper", "method", "status"]
        frame = pd.DataFrame.from_dict(lines, "index", columns=columns)
        warn_of_failures(np.array(codes, int), "the limits of the attribution")
        now, then = covariates_in_words(at), covariates_in_words(reference)
        notes = [f"Climate: {now}. Reference: {then}."]
        notes += basis_notes(problem, rows[0][1]) + _explanations(frame, fit)
        if is_short:
            notes.append(_UNDER_THRESHOLD)
        notes += status_notes(fit) + for_a_table(cautions)
        return AttributionSummary(frame, title, alpha, notes)


def _explanations(frame: pd.DataFrame, fit: Fit) -> list[str]:
    """Say in words what is odd in the table; limits that mean nothing become NaN."""
    notes = ["The change in size is at the same return period."]
    has_factor = "factor" in fit.problem.covariates.columns
    if not has_factor and not fit.problem.family.distribution.is_transformed:
        notes[0] += " Its percentage needs data with a true zero."
    if (np.isinf(frame["mle"]) & np.isfinite(frame["estimate"])).any():
        notes.append(_CORRECTED)
    if np.isnan(frame.loc["probability_ratio", "mle"]):
        impossible = np.isinf(frame["lower"].filter(like="period")).all()
        notes.append(_IMPOSSIBLE if impossible else _VOID)
        if impossible:
            frame.loc["probability_ratio", ["lower", "upper"]] = np.nan
    failed = frame.loc[frame[["lower", "upper"]].isna().any(axis=1), "status"]
    statuses = set(failed) - {"undefined", "ok"}
    return notes + [f"A limit is missing: {LIMIT_PROBLEMS[status]}." for status in statuses]

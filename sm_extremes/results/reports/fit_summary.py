"""The summary of a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from sm_extremes.results.fitted.penalties import penalty_name
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.reports.summary import format_numbers, status_notes
from sm_extremes.results.tables import FrameSummary, Summary, TextTable


class SummaryMethods(GenericLikelihoodModelResults):
    """The methods by which results summarise their fit."""

    _fit: Fit

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the model, its status and its estimates, as text, HTML or LaTeX.

        Parameters
        ----------
        yname : str, optional
            The name to show for the response.
        xname : list of str, optional
            The names to show for the parameters.
        title : str, optional
            The title of the table.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        """
        frame = _coefficients(self, xname, alpha)
        rows = []
        for name, *columns in frame.itertuples():
            value, error, z, p, lower, upper = columns
            if error > 0:
                shown = format_numbers([value, error, lower, upper], error)
                rows.append([str(name), *shown[:2], f"{z:.3f}", f"{p:.3f}", *shown[2:]])
            else:
                reason = "fixed" if error == 0 else "nan"
                rows.append([str(name), f"{value:.6g}", reason, *[""] * 4])
        title = title or f"{self._fit.problem.family.title} model"
        overview = [[*row[:2], "  " + row[2], row[3]] for row in _overview(self, yname)]
        tables = [TextTable(overview, title=title, aligns="rlr")]
        tables.append(TextTable(rows, ["coef", "std err", *frame.columns[2:]]))
        return Summary(tables, _notes(self._fit))

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Return the same as :meth:`summary`, with DataFrames for tables.

        Parameters
        ----------
        yname : str, optional
            The name to show for the response.
        xname : list of str, optional
            The names to show for the parameters.
        title : str, optional
            The title of the table.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        float_format : str
            The format of the numbers.
        """
        summary = FrameSummary()
        summary.add_df(pd.DataFrame(_overview(self, yname)), index=False, header=False, align="l")
        summary.add_df(_coefficients(self, xname, alpha), float_format=float_format)
        summary.add_title(title or f"{self._fit.problem.family.title} model")
        for note in _notes(self._fit):
            summary.add_text(note)
        return summary

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _overview(results: SummaryMethods, yname: str | None) -> list[list[str]]:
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
    if note := fit.covariance_note({"wald", "profile"}):
        notes.append(note)
    return notes + status_notes(fit)


def _coefficients(
    results: SummaryMethods, xname: Sequence[str] | None, alpha: float
) -> pd.DataFrame:
    names = results.model.exog_names if xname is None else list(xname)
    if len(names) != len(results.params):
        raise ValueError(f"xname must have {len(results.params)} names, not {len(names)}.")
    z = "t" if results.use_t else "z"
    headers = ["Coef.", "Std.Err.", z, f"P>|{z}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    columns = [results.params, results.bse, results.tvalues, results.pvalues]
    return pd.DataFrame(np.column_stack([*columns, results.conf_int(alpha)]), names, headers)

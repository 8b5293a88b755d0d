"""Wald tests that do not depend on the units, and that span several formulas."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from sm_extremes._arrays import Array
from sm_extremes.results.fitted.state import Fit


def in_standard_errors(hypotheses: Any, names: list[str], covariance: Array) -> tuple[Array, Array]:
    """Return hypotheses of variance 1, lest a pseudo-inverse drop those in small units."""
    constraint = patsy.DesignInfo(names).linear_constraint(hypotheses)
    matrix = constraint.coefs
    errors = np.sqrt(((matrix @ covariance) * matrix).sum(axis=1))
    errors = np.where(errors > 0, errors, 1.0)
    return matrix / errors[:, None], constraint.constants[:, 0] / errors


def tests_of_terms(
    results: LikelihoodModelResults,
    fit: Fit,
    skip_single: bool,
    extra_constraints: list[tuple[str, Any]] | None,
    combine_terms: list[str] | None,
) -> WaldTestResults:
    """Test each term of each formula, leaving out fixed parameters."""
    names, identity = fit.problem.names, np.eye(len(results.params))
    terms = {
        term: free
        for term, positions in fit.problem.covariates.terms().items()
        if (free := [j for j in positions if names[j] not in fit.record.fixed])
    }
    tests = [(term, identity[js]) for term, js in terms.items() if len(js) > skip_single]
    for part in combine_terms or []:
        joined = [j for term, positions in terms.items() if part in term for j in positions]
        if not joined:
            raise ValueError(f"No term's name contains {part!r}; the terms are {list(terms)}.")
        tests.append((part, identity[joined]))
    tests += extra_constraints or []
    rows = []
    for _, constraint in tests:
        test = results.wald_test(constraint, scalar=True)
        degrees = [int(test.df_num), test.df_denom] if results.use_t else [int(test.df_denom)]
        rows.append([test.statistic, test.pvalue, *degrees])
    columns = ["statistic", "pvalue", "df_constraint"]
    if results.use_t:
        columns.append("df_denom")
    table = pd.DataFrame(rows, [name for name, _ in tests], columns)
    return WaldTestResults(None, "F" if results.use_t else "chi2", None, table=table)

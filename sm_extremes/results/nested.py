"""The likelihood ratio test between nested fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.results.fit import Fit


class LikelihoodRatioTest(NamedTuple):
    """The statistic, its chi-squared p-value and the degrees of freedom."""

    statistic: float
    pvalue: float
    df: int


def _predictors(fit: Fit) -> list[tuple[Array, Array]]:
    """Return, for each predictor, its free columns and the offset of its fixed ones."""
    problem, predictors = fit.problem, []
    for names, matrix in zip(problem.covariates.groups, problem.data.units.exog, strict=True):
        columns = np.ones((problem.nobs[0], len(names))) if matrix is None else matrix[0]
        held = np.array([fit.record.fixed.get(name, np.nan) for name in names])
        held, free = np.log(held) if names == ["scale"] else held, np.isnan(held)
        predictors.append((columns[:, free], columns[:, ~free] @ held[~free]))
    return predictors


def _is_nested(small: Fit, large: Fit) -> bool:
    for (columns, offset), (span, origin) in zip(
        _predictors(small), _predictors(large), strict=True
    ):
        wanted = np.column_stack([columns, offset - origin])
        basis = np.linalg.qr(span)[0] if span.size else span
        missed = np.linalg.norm(wanted - basis @ (basis.T @ wanted), axis=0)
        if (missed > 1e-7 * np.linalg.norm(wanted, axis=0) + 1e-12).any():
            return False
    return True


def _same_data(first: Fit, second: Fit) -> bool:
    """Compare the likelihoods' data: everything in the samples but the covariates."""
    samples = [fit.problem.data.sample for fit in (first, second)]
    if type(samples[0]) is not type(samples[1]):
        return False
    pairs = zip(*(sample.observed() for sample in samples), strict=True)
    return all(np.array_equal(np.array(a, float), np.array(b, float), True) for a, b in pairs)


def likelihood_ratio(full: Fit, restricted: Fit) -> LikelihoodRatioTest:
    """Test a restricted fit against one that contains it."""
    if not _same_data(full, restricted):
        raise ValueError(
            "The fits are not of the same data: their family, rows, threshold, censoring "
            "or length of record differ. Rows dropped for a missing covariate count too."
        )
    df = full.record.n_free - restricted.record.n_free
    if df < 1 or not _is_nested(restricted, full):
        raise ValueError(
            "The fits are not nested: call compare_lr_test on the larger model, and pass a "
            "special case of it."
        )
    large, small = full.record, restricted.record
    if {large.status, small.status} != {"ok"}:
        warn(
            f"The fits have status {large.status!r} and {small.status!r}, so the "
            "chi-squared p-value does not hold.",
            ReliabilityWarning,
        )
    elif large.cov_type != "nonrobust":
        warn(
            f"The likelihood ratio test does not use the {large.cov_type} covariance.",
            ReliabilityWarning,
        )
    statistic = float(np.maximum(2 * (large.llf - small.llf), 0.0))
    return LikelihoodRatioTest(statistic, float(stats.chi2.sf(statistic, df)), df)

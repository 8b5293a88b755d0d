"""The likelihood ratio test between nested fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn

if TYPE_CHECKING:
    from sm_extremes.results.results import ExtremeValueResults


class LikelihoodRatioTest(NamedTuple):
    """The statistic, its chi-squared p-value and the degrees of freedom."""

    statistic: float
    pvalue: float
    df: int


def _predictors(results: ExtremeValueResults) -> list[tuple[Array, Array]]:
    """Return, for each predictor, its free columns and the offset of its fixed ones."""
    fitted = results.model._data()[1]
    predictors = []
    for names, matrix in zip(results.model._covariates.groups, fitted.exog, strict=True):
        columns = np.ones((results.nobs, len(names))) if matrix is None else matrix
        held = np.array([results.fixed.get(name, np.nan) for name in names])
        held, free = np.log(held) if names == ["scale"] else held, np.isnan(held)
        predictors.append((columns[:, free], columns[:, ~free] @ held[~free]))
    return predictors


def _is_nested(small: ExtremeValueResults, large: ExtremeValueResults) -> bool:
    for (columns, offset), (span, origin) in zip(
        _predictors(small), _predictors(large), strict=True
    ):
        wanted = np.column_stack([columns, offset - origin])
        basis = np.linalg.qr(span)[0] if span.size else span
        missed = np.linalg.norm(wanted - basis @ (basis.T @ wanted), axis=0)
        if (missed > 1e-7 * np.linalg.norm(wanted, axis=0) + 1e-12).any():
            return False
    return True


def _same_data(first: ExtremeValueResults, second: ExtremeValueResults) -> bool:
    """Compare the likelihoods' data: everything in the samples but the covariates."""
    samples = [vars(results.model._data()[0]) for results in (first, second)]
    if samples[0].keys() & {"years"} != samples[1].keys() & {"years"}:
        return False
    if "years" in samples[0]:
        # A process merges alike rows, so its periods depend on the covariates.
        samples = [
            sample
            | {
                "threshold": sample["threshold"][0][sample["periods"]],
                "years": round(sample["years"].sum(), 9),
            }
            for sample in samples
        ]
    names = (
        "values",
        "upper",
        "threshold",
        "floor",
        "ceiling",
        "years",
        "maxima",
        "stopping_level",
    )
    pairs = [[np.array(sample.get(name), dtype=float) for sample in samples] for name in names]
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs) and (
        samples[0].get("conditioning") == samples[1].get("conditioning")
    )


def likelihood_ratio(
    full: ExtremeValueResults, restricted: ExtremeValueResults
) -> LikelihoodRatioTest:
    """Test a restricted fit against one that contains it."""
    if not _same_data(full, restricted):
        raise ValueError(
            "The fits are not of the same data: their family, rows, threshold, censoring "
            "or length of record differ. Rows dropped for a missing covariate count too."
        )
    df = restricted.df_resid - full.df_resid
    if df < 1 or not _is_nested(restricted, full):
        raise ValueError(
            "The fits are not nested: call compare_lr_test on the larger model, and pass a "
            "special case of it."
        )
    if {full.status, restricted.status} != {"ok"}:
        warn(
            f"The fits have status {full.status!r} and {restricted.status!r}, so the "
            "chi-squared p-value does not hold.",
            ReliabilityWarning,
        )
    elif full.cov_type != "nonrobust":
        warn(
            f"The likelihood ratio test does not use the {full.cov_type} covariance.",
            ReliabilityWarning,
        )
    statistic = float(np.maximum(2 * (full.llf - restricted.llf), 0.0))
    return LikelihoodRatioTest(statistic, float(stats.chi2.sf(statistic, df)), df)

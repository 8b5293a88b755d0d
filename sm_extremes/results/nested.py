"""The likelihood ratio test between nested fits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.results.fit import Fit
from sm_extremes.results.reliability import dependence_notes


class LikelihoodRatioTest(NamedTuple):
    """The statistic, its chi-squared p-value and the degrees of freedom."""

    statistic: Any
    pvalue: Any
    df: int


def _predictors(fit: Fit) -> list[tuple[Array, Array]]:
    """Return, for each predictor, its free columns and the offset of its fixed ones."""
    problem, predictors = fit.problem, []
    for names, matrix in zip(problem.covariates.groups, problem.data.units.exog, strict=True):
        columns = np.ones((problem.nobs[0], len(names))) if matrix is None else matrix[0]
        held = np.array([fit.record.fixed.get(name, np.nan) for name in names])
        held, free = np.log(held) if names == ["scale"] else held, np.isnan(held)
        predictors.append((columns[:, free], columns[:, ~free] @ held[~free]))
    absent = np.zeros((problem.nobs[0], 0)), np.zeros(problem.nobs[0])
    return [*predictors, absent][:4]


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


def _design_effect(full: Fit, restricted: Fit) -> float:
    """Return the mean design effect of the restrictions, as in Rao and Scott's correction."""
    found, grouping = full.estimation, full.context.grouping
    assert grouping is not None
    if full.record.status != "ok":
        return np.nan
    spans = zip(_predictors(full), _predictors(restricted), strict=True)
    kept = linalg.block_diag(*(np.linalg.pinv(large) @ small for (large, _), (small, _) in spans))
    jacobian = found.coordinates.jacobian(found.point.theta)[0]
    kept = np.linalg.solve(jacobian[jacobian.any(axis=1)], kept)
    tested = found.working_covariance()[0] @ linalg.null_space(
        (kept / np.linalg.norm(kept, axis=0)).T
    )
    between, within = (tested.T @ x[0] @ tested for x in (grouping.between, grouping.within))
    count = grouping.count[0]
    return float(np.trace(np.linalg.solve(within, between)) / len(within) * count / (count - 1))


def likelihood_ratio(full: Fit, restricted: Fit) -> LikelihoodRatioTest:
    """Test a restricted fit against one that contains it."""
    if not _same_data(full, restricted):
        raise ValueError(
            "The fits are not of the same data: their family, rows, threshold, censoring "
            "or length of record differ. Rows dropped for a missing covariate count too."
        )
    if full.record.penalty is not None or restricted.record.penalty is not None:
        raise ValueError("Penalised fits have no likelihood ratio test; use profile().pvalue().")
    codes = [fit.problem.group_codes() for fit in (full, restricted)]
    if not np.array_equal(*(pd.factorize(np.ravel(each))[0] for each in codes)):  # type: ignore[arg-type]
        raise ValueError("The fits must have the same groups.")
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
    elif large.cov_type != "nonrobust" and full.problem.n_groups is None:
        warn(
            f"The likelihood ratio test does not use the {large.cov_type} covariance.",
            ReliabilityWarning,
        )
    statistic = float(np.maximum(2 * (large.llf - small.llf), 0.0))
    if full.problem.n_groups is not None:
        statistic /= _design_effect(full, restricted)
        for note in dependence_notes(full.problem, int(full.problem.n_groups[0])):
            warn(note, ReliabilityWarning)
    return LikelihoodRatioTest(statistic, float(stats.chi2.sf(statistic, df)), df)

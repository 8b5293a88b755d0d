"""The likelihood ratio test between nested fits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.likelihood.predictors import PREDICTORS
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.limits.reliability import LEAST_GROUPS, few_groups_message


class LikelihoodRatioTest(NamedTuple):
    """The statistic, its chi-squared p-value and the degrees of freedom."""

    statistic: Any
    pvalue: Any
    df: int


class _Predictor(NamedTuple):
    """A predictor on the fitted rows: its free columns, and the offset of its fixed ones."""

    columns: Array
    offset: Array

    def holds(self, values: Array) -> bool:
        """Return whether some coefficients give these values."""
        wanted = values - self.offset
        basis = np.linalg.qr(self.columns)[0] if self.columns.size else self.columns
        missed = np.linalg.norm(wanted - basis @ (basis.T @ wanted))
        return bool(missed <= 1e-7 * np.linalg.norm(wanted) + 1e-12)


def _predictors(fit: Fit) -> dict[str, _Predictor]:
    """Return every predictor on its link's scale; one that the model lacks is 0."""
    problem, rows = fit.problem, fit.problem.data.units.present.shape[1]
    found = dict.fromkeys(PREDICTORS, _Predictor(np.zeros((rows, 0)), np.zeros(rows)))
    for predictor, names in problem.covariates.coefficients.items():
        matrix = problem.data.units.exog[predictor]
        columns = np.ones((rows, 1)) if matrix is None else matrix[0]
        held = np.array([fit.record.fixed.get(name, np.nan) for name in names])
        if matrix is None and PREDICTORS[predictor].link == "log":
            held = np.log(held)
        free = np.isnan(held)
        found[predictor] = _Predictor(columns[:, free], columns[:, ~free] @ held[~free])
    return found


def _is_nested(small: Fit, large: Fit) -> bool:
    """Return whether the large model can give the small one's rows at arbitrary coefficients."""
    rng, own = np.random.default_rng(0), {}
    for name, (columns, offset) in _predictors(small).items():
        basis = np.linalg.qr(columns)[0] if columns.size else columns
        own[name] = offset + basis @ rng.uniform(0.5, 1, basis.shape[1])
    others = _predictors(large)
    loc, log_scale, log_factor = (own.pop(name) for name in ("loc", "scale", "factor"))
    of_loc, of_scale, of_factor = (others.pop(name) for name in ("loc", "scale", "factor"))
    # The large model's factor takes what it can of the small one's, up to a constant; what is
    # left over multiplies loc and scale.
    with_constant = np.column_stack([of_factor.columns, np.ones(len(loc))])
    taken = np.linalg.lstsq(with_constant, log_factor - of_factor.offset, rcond=None)[0][:-1]
    left_over = log_factor - of_factor.offset
    rests = [left_over - of_factor.columns @ taken, left_over]
    if of_factor.holds(log_factor):
        rests.append(0 * log_factor)
    return all(others[name].holds(own[name]) for name in own) and any(
        of_loc.holds(loc * np.exp(rest)) and of_scale.holds(log_scale + rest) for rest in rests
    )


def _same_data(first: Fit, second: Fit) -> bool:
    """Compare the likelihoods' data: everything in the samples but the covariates."""
    samples = [fit.problem.data.sample for fit in (first, second)]
    kinds = [(type(each), each.distribution, each.n_units) for each in samples]
    if kinds[0] != kinds[1]:
        return False
    for pair in zip(*(sample.observed() for sample in samples), strict=True):
        # A value that all rows share is kept once, unless covariates part the rows.
        a, b = (np.array(each, float) for each in pair)
        if a.size != 1 != b.size and a.shape != b.shape:
            return False
        if not ((a == b) | (np.isnan(a) & np.isnan(b))).all():
            return False
    return True


def _row_slopes(fit: Fit) -> Array:
    """Return the derivatives of all rows' loc, log scale and shape in the working parameters."""
    found, units = fit.estimation, fit.problem.data.units
    design = found.coordinates.design(units.exog, np.zeros((1, 1)))
    parameters, ones = design.parameters(found.point.theta), np.ones(units.present.shape)
    sizes = np.eye(3)[..., None, None] * ones
    sizes[0] *= found.coordinates.unit
    sizes[1] /= parameters.scale
    return np.hstack([design.expand(each, parameters)[0] for each in sizes]).T


def _design_effect(full: Fit, restricted: Fit) -> float:
    """Return the mean design effect of the restrictions, as in Rao and Scott's correction."""
    found, grouping = full.estimation, full.context.grouping
    assert grouping is not None
    if full.record.status != "ok" or np.isnan(restricted.record.llf):
        return np.nan
    # The directions, among the full model's parameters, in which the restricted one can move.
    kept = np.linalg.lstsq(_row_slopes(full), _row_slopes(restricted), rcond=None)[0]
    restrictions = linalg.null_space((kept / np.linalg.norm(kept, axis=0)).T)
    tested = found.working_covariance()[0] @ restrictions
    between, within = (tested.T @ x[0] @ tested for x in (grouping.between, grouping.within))
    count = grouping.n_groups[0]
    return float(np.trace(np.linalg.solve(within, between)) / len(within) * count / (count - 1))


def likelihood_ratio(full: Fit, restricted: Fit) -> LikelihoodRatioTest:
    """Test a restricted fit against one that contains it."""
    if full.problem.is_weighted != restricted.problem.is_weighted:
        full, restricted = full.by_repeat, restricted.by_repeat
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
        if full.problem.n_groups[0] < LEAST_GROUPS:
            warn(few_groups_message(full.problem.n_groups[0]), ReliabilityWarning)
    return LikelihoodRatioTest(statistic, float(stats.chi2.sf(statistic, df)), df)

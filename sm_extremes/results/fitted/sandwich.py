"""Sandwich covariances."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple, weights_bartlett, weights_uniform

from sm_extremes._arrays import Array
from sm_extremes._validation import MOST_LAGS, one_of, whole_number
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import centred_group_sums, group_sums, small_sample_factor
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.containers.kinds import dimensions
from sm_extremes.inputs.containers.labels import Axis, is_positional
from sm_extremes.inputs.table import Table, repeat_rows
from sm_extremes.problem import Problem

_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "HC1": (),
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "use_correction", "kernel"),
}
_KERNELS = {"bartlett": weights_bartlett, "uniform": weights_uniform}
_OF_STATSMODELS_ONLY = ("hc2", "hc3", "fixed scale", "fixed_scale", "hac-panel", "hac-groupsum")


def read_cov_type(cov_type: Any) -> str:
    """Return the name of a covariance, which statsmodels takes in capitals or not."""
    spelt = str(cov_type).lower()
    if spelt.replace("nw-", "hac-") in _OF_STATSMODELS_ONLY:
        raise ValueError(
            f"cov_type={cov_type!r} is not defined for these models. Use 'HC0' or 'HC1' for "
            "independent rows, 'HAC' for one series, or the model's groups= for a panel."
        )
    names = {name.lower(): name for name in _KEYWORDS}
    return one_of("cov_type", names.get(spelt, cov_type), _KEYWORDS)


@quietly
def sandwich(
    problem: Problem,
    estimation: Estimation,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
) -> tuple[Array | None, dict[str, Any]]:
    """Return the robust covariance of ``theta``, if any, and what describes it."""
    keywords = _KEYWORDS[cov_type]
    given = dict(cov_kwds or {})
    own_groups = cov_type == "cluster" and problem.n_groups is not None and "groups" not in given
    if set(given) - set(keywords) or (keywords and keywords[0] not in given and not own_groups):
        raise ValueError(
            f"cov_type={cov_type!r} takes cov_kwds {list(keywords)} and needs the first; "
            f"got {list(given)}."
        )
    if cov_type == "nonrobust":
        return None, {"description": "Standard errors come from the observed information."}
    if cov_type in ("cluster", "HAC") and problem.data.table.record is not None and not own_groups:
        raise ValueError(f"With record=, give the model groups= in place of cov_type={cov_type!r}.")
    described: dict[str, Any] = {"description": f"Standard errors are robust ({cov_type})."}
    if cov_type == "cluster":
        meat, described["n_groups"] = _cluster_meat(problem, estimation, given)
    elif cov_type == "HAC":
        described["maxlags"] = whole_number("maxlags", given["maxlags"], 0, MOST_LAGS)
        meat = _lagged_meat(problem, estimation, given, described["maxlags"])
    else:
        scores, table = problem.family.scores(problem, estimation, ordered=False)
        weights = table.repeats()[0]
        meat = (scores[0] * weights) @ scores[0].T
        if cov_type == "HC1":
            meat *= weights.sum() / (weights.sum() - len(meat))
    bread = estimation.working_covariance()
    return bread @ meat @ bread, described


def _cluster_meat(
    problem: Problem, estimation: Estimation, given: Mapping[str, Any]
) -> tuple[Array, int]:
    """Return the cross-product of the groups' scores, and the number of groups."""
    if "groups" not in given and problem.has_sparse_scores(estimation):
        table = problem.data.units
        codes, weights = table.group_codes()[0], table.repeats()[0]
        sums = centred_group_sums(estimation.sparse_scores(), codes, weights)[0]
    else:
        scores, table = problem.family.scores(problem, estimation, ordered=True)
        scores, weights = scores[0], table.repeats()[0]
        if "groups" in given:
            codes = _group_codes(given["groups"], table)
        else:
            # A penalty keeps the scores from summing to zero.
            codes = table.group_codes()[0]
            scores = scores - (scores @ weights / weights.sum())[:, None]
        sums = group_sums((scores * weights)[None], codes[None])[0]
    size, count = sums.shape
    if count < 2:
        raise ValueError("A cluster covariance needs at least two groups.")
    meat = sums @ sums.T
    if given.get("use_correction", True):
        rows = problem.nobs[0] if problem.has_account and "groups" not in given else weights.sum()
        meat *= small_sample_factor(count, rows, size)
    return meat, count


def _lagged_meat(
    problem: Problem, estimation: Estimation, given: Mapping[str, Any], maxlags: int
) -> Array:
    """Return the sum of the scores' cross-products up to a lag, weighted by a kernel."""
    scores, table = problem.family.scores(problem, estimation, ordered=True)
    scores = repeat_rows(scores[0].T, table.weights)
    rows, size = int(table.count()[0]), scores.shape[1]
    kernel = given.get("kernel", "bartlett")
    if not callable(kernel):
        kernel = _KERNELS[one_of("kernel", kernel, _KERNELS)]
    meat = S_hac_simple(scores, min(maxlags, rows - 1), kernel)
    if given.get("use_correction", False):
        meat *= rows / (rows - size)
    return meat


def _group_codes(groups: Any, table: Table) -> Array:
    """Return the group of each row, from groups of the given or of the fitted rows."""
    positions, labels = table.positions[table.rows[0]], table.row_labels()
    own = positions >= 0
    if np.ndim(groups) != 1 or len(groups) not in (table.n_given, own.sum()):
        raise ValueError(
            f"groups must have one value for each of the {table.n_given} rows given or the "
            f"{own.sum()} rows fitted, but its shape is {np.shape(groups)}."
        )
    chosen = positions[own] if len(groups) == table.n_given else np.arange(own.sum())
    dimension = dimensions(groups, (len(groups),))[0]
    given = dimension.labels
    if labels is not None and given is not None and list(given[chosen]) != list(labels[own]):
        fitted = pd.Index(list(labels[own]))
        if not is_positional(dimension):
            chosen = Axis(len(fitted), fitted, of_rows=False).order(dimension, "groups")
        elif len(given) == len(table.positions):
            Axis(len(given), table.labels, of_rows=True).order(dimension, "groups")
    codes = np.zeros(len(own), int)
    codes[own] = pd.factorize(np.asarray(groups)[chosen].ravel())[0]
    table.refuse((codes < 0)[None], "groups is missing")
    # The maxima of other years are groups of their own.
    codes[~own] = codes.max() + 1 + np.arange((~own).sum())
    return codes


@quietly
def from_scores(estimation: Estimation, *, sandwich: bool) -> Array:
    """Return HC0, or the inverse of the outer product of the scores."""
    scores = estimation.likelihood.by_unit(estimation.point.theta, share=False)[1]
    weights = estimation.sample.weights
    repeated = scores if weights is None else scores * weights[:, None]
    meat, bread = repeated @ scores.swapaxes(1, 2), estimation.working_covariance()
    working = bread @ meat @ bread if sandwich else np.linalg.inv(meat + 0 * bread)
    return estimation.covariance(working)[0]

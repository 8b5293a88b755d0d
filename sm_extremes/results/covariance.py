"""Sandwich covariances."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple

from sm_extremes._arrays import Array
from sm_extremes._validation import one_of, whole_number
from sm_extremes.inference.base import quietly
from sm_extremes.inference.estimation import Estimation

if TYPE_CHECKING:
    from sm_extremes.models.base import ExtremeValueModel
    from sm_extremes.models.table import Table

_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "use_correction"),
}


@quietly
def sandwich(
    model: ExtremeValueModel,
    estimation: Estimation,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
) -> tuple[Array | None, dict[str, Any]]:
    """Return the robust covariance of ``theta``, if any, and what describes it."""
    keywords = _KEYWORDS[one_of("cov_type", cov_type, _KEYWORDS)]
    given = dict(cov_kwds or {})
    if set(given) - set(keywords) or (keywords and keywords[0] not in given):
        raise ValueError(
            f"cov_type={cov_type!r} takes cov_kwds {list(keywords)} and needs the first; "
            f"got {list(given)}."
        )
    if cov_type == "nonrobust":
        return None, {"description": "Standard errors come from the observed information."}
    scores, table = model._sandwich_scores(
        estimation.likelihood, estimation.point.theta, ordered=cov_type != "HC0"
    )
    rows, size = scores.shape
    described: dict[str, Any] = {"description": f"Standard errors are robust ({cov_type})."}
    if cov_type == "cluster":
        codes = _group_codes(given["groups"], table)
        count = described["n_groups"] = int(codes.max()) + 1
        if count < 2:
            raise ValueError("A cluster covariance needs at least two groups.")
        sums = np.column_stack([np.bincount(codes, column) for column in scores.T])
        meat = sums.T @ sums
        if given.get("use_correction", True):
            meat *= count / (count - 1) * (rows - 1) / (rows - size)
    elif cov_type == "HAC":
        described["maxlags"] = whole_number("maxlags", given["maxlags"], 0)
        meat = S_hac_simple(scores, min(described["maxlags"], rows - 1))
        if given.get("use_correction", False):
            meat *= rows / (rows - size)
    else:
        meat = scores.T @ scores
    bread = estimation.working_covariance()
    return bread @ meat @ bread, described


def _group_codes(groups: Any, table: Table) -> Array:
    """Return the group of each row, from groups of the given or of the fitted rows."""
    own = table.positions >= 0
    if np.ndim(groups) != 1 or len(groups) not in (table.n_given, own.sum()):
        raise ValueError(
            f"groups must have one value for each of the {table.n_given} rows given or the "
            f"{own.sum()} rows fitted, but its shape is {np.shape(groups)}."
        )
    groups = groups if isinstance(groups, pd.Series) else np.asarray(groups)
    chosen = table.positions[own] if len(groups) == table.n_given else np.arange(own.sum())
    groups = groups.take(chosen)
    labels = table.labels if isinstance(groups, pd.Series) else None
    if labels is not None and list(groups.index) != list(labels[own]):
        raise ValueError("The index of groups is not aligned with the data's.")
    codes = np.zeros(len(own), int)
    codes[own] = pd.factorize(groups)[0]
    table.refuse(codes < 0, "groups is missing")
    # The maxima of other years are groups of their own.
    codes[~own] = codes.max() + 1 + np.arange((~own).sum())
    return codes

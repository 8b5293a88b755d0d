"""Whether one batch's model is a special case of another's, on the same data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sm_extremes.batch.plan import Plan
from sm_extremes.inputs.containers.kinds import is_lazy
from sm_extremes.likelihood.predictors import PREDICTORS


def _same(first: Any, second: Any) -> bool:
    if is_lazy(first) or is_lazy(second):
        return is_lazy(first) and is_lazy(second) and first.name == second.name
    return first is second or np.array_equal(first, second, equal_nan=True)


def _coefficients(plan: Plan) -> dict[str, float | None]:
    """Return each coefficient's fixed value or None, with one name for every intercept."""
    covariates, fixed = plan.outline.covariates, plan.job.fixed or {}
    # A design without rows cannot show which of its columns are constant.
    ones = [name for name in covariates.ones if name.endswith(("_Intercept", "_const"))]
    shared = [key for key, x in plan.variables.items() if not is_lazy(x) and np.all(x == 1)]
    ones += [f"{PREDICTORS[role].prefix}{name}" for role, name in shared if role in PREDICTORS]
    constants = {*PREDICTORS, *ones}
    coefficients: dict[str, float | None] = {}
    for role, names in covariates.coefficients.items():
        predictor = PREDICTORS[role]
        for name in names:
            value = fixed.get(name)
            if value is not None and name == role and predictor.link == "log":
                value = np.log(value)
            coefficients[predictor.prefix if name in constants else name] = value
    return coefficients


def _data(plan: Plan, roles: tuple[str, ...]) -> Mapping[Any, Any]:
    return {key: values for key, values in plan.variables.items() if key[0] in roles}


def degrees_of_freedom(full: Plan, restricted: Plan) -> int:
    """Return the number of restrictions, or refuse batches that are not nested."""
    if full.job.penalty is not None or restricted.job.penalty is not None:
        raise ValueError("Penalised fits have no likelihood ratio test.")
    if full.outline.n_groups is not None:
        raise ValueError("With groups, use pvalues, or compare_lr_test of each result(key).")
    responses = [list(_data(plan, ("response",)).values()) for plan in (full, restricted)]
    options = [_data(plan, ("option",)) for plan in (full, restricted)]
    same = full.job.family == restricted.job.family
    same &= full.outline.settings == restricted.outline.settings
    same &= len(responses[0]) == len(responses[1]) and all(map(_same, *responses))
    same &= options[0].keys() == options[1].keys()
    shared = full.variables.keys() & restricted.variables.keys()
    if not (same and all(_same(full.variables[k], restricted.variables[k]) for k in shared)):
        raise ValueError("The batches are not of the same data, family and options.")
    large, small = _coefficients(full), _coefficients(restricted)
    held = {name: value for name, value in large.items() if value is not None}
    df = len(large) - len(held) - list(small.values()).count(None)
    if df < 1 or small.keys() - large.keys() or any(small.get(k, 0) != v for k, v in held.items()):
        raise ValueError(
            "The batches are not nested: call compare_lr_test on the larger model, and pass one "
            "that lacks or fixes some of its parameters by name. For other special cases, compare "
            "each result(key)."
        )
    return df

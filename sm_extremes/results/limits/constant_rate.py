"""Whether the data contradict a GP's assumption that its threshold is passed at one rate."""

from __future__ import annotations

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Mask
from sm_extremes.inference.limits.groups import group_sums
from sm_extremes.problem import Problem
from sm_extremes.risk.base import Measure

# The test is made unasked on every fit, so it must seldom raise a false alarm.
FALSE_ALARMS = 1e-3


def assumes_constant_rate(problem: Problem, measure: Measure) -> bool:
    """Return whether a measure uses a rate that ignores the model's covariates or thresholds."""
    varies = problem.covariates.has_covariates or problem.rates.varying
    return varies and not problem.family.models_rate and measure._uses_rate(problem)


def has_uneven_rate(problem: Problem) -> Mask:
    """Return the series whose frequency of exceedance evidently depends on the covariates."""
    table = problem.data.table
    columns = [x for x in table.exog.values() if x is not None]
    columns.append(table.options["threshold"][..., None])
    codes = table.group_codes() if "groups" in table.options else None
    passed, weights = problem.family.fitted_rows(table), table.repeats()
    # Clusters of mean size 1 / index inflate the variance of a count by about 2 / index - 1.
    effect = 2 / table.constants.get("extremal_index", np.ones((1, 1)))[:, 0] - 1
    return depends_on(passed, columns, weights, codes, effect) | problem.origin.uneven_rate


def depends_on(
    passed: Array, designs: list[Array], weights: Array, codes: Array | None, effect: Array
) -> Mask:
    """Return the score test of a regression of ``passed`` (series, rows) on some designs.

    The statistic is divided by a design ``effect``, or by that of the groups if it is larger.
    """
    roots, total = np.sqrt(weights), weights.sum(axis=1, keepdims=True)
    matrix = np.dstack([np.where(weights[..., None] > 0, x, 0.0) for x in designs])
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    matrix = (matrix - weights[:, None] @ matrix / total[..., None]) / np.where(sizes, sizes, 1)
    basis, lengths, _ = np.linalg.svd(matrix * roots[..., None], full_matrices=False)
    used = lengths > 1e-9 * np.sqrt(total)
    share = (passed * weights).sum(axis=1, keepdims=True) / total
    centred = (passed - share) * roots
    explained = (centred[:, None] @ basis)[:, 0] * used
    if codes is not None:
        rest = centred - (basis @ explained[..., None])[..., 0]
        between = (group_sums(rest * roots, codes) ** 2).sum(axis=1)
        effect = np.maximum(effect, between / np.maximum((rest**2).sum(axis=1), 1e-300))
    limit = special.chdtri(np.maximum(used.sum(axis=1), 1), FALSE_ALARMS) * effect
    return (explained**2).sum(axis=1) > limit * (share * (1 - share))[:, 0] + 1e-9

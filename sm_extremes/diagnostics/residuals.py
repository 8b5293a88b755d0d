"""Residuals that are standard exponential under the model, and their bootstrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.bootstrap import in_blocks, seed_from
from sm_extremes.inference.limits.group_simulation import Dependence
from sm_extremes.inference.status import BOUNDARY, quietly
from sm_extremes.likelihood.maxima import Maxima


@quietly
def random_residuals(estimation: Estimation, rng: np.random.Generator) -> Array:
    """Return the residuals (series, units); a censored one is drawn within its range."""
    low, high = estimation.sample.residual_bounds(estimation.coordinates, estimation.point.theta)
    drawn = low - np.log1p(rng.random(low.shape) * np.expm1(low - high))
    return np.where(low == high, low, drawn)


@quietly
def spacings(estimation: Estimation, rng: np.random.Generator) -> Array:
    """Return the spacings (series, blocks, r) of block extremes that are not censored."""
    sample = estimation.sample
    if not isinstance(sample, Maxima) or sample.upper is not None:
        raise ValueError("Spacings are for RLargest, or a model of blocks without censoring.")
    return sample.spacings(estimation.coordinates, estimation.point.theta, rng)


def with_refits(
    fit: Estimation, compute: Any, n_boot: int, rng: np.random.Generator, groups: Dependence | None
) -> tuple[Array, int]:
    """Return what ``compute`` gives of a fit and then of refitted samples, and the failed refits.

    The samples are drawn from the fit, with its number of units.
    """
    parts = [compute(fit, rng)]
    for sample in in_blocks(fit, n_boot, seed_from(rng), groups, same_count=True):
        found = fit.refit(sample, 1e-8)
        usable = np.flatnonzero(found.point.status <= BOUNDARY)
        if len(usable):
            parts.append(compute(found.take(usable), rng))
    return np.concatenate(parts), n_boot - sum(map(len, parts[1:]))

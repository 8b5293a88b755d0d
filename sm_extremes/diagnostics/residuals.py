"""Residuals that are standard exponential under the model, and their bootstrap."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.bootstrap import in_blocks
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


def refits(
    estimation: Estimation, n_boot: int, seed: int, dependence: Dependence | None
) -> tuple[list[Estimation], int]:
    """Fit samples drawn from a fit, with its number of units; count those that fail."""
    fits = []
    for sample in in_blocks(estimation, n_boot, seed, same_count=True, dependence=dependence):
        found = estimation.refit(sample, 1e-8)
        usable = np.flatnonzero(found.point.status <= BOUNDARY)
        if len(usable):
            fits.append(found.take(usable))
    failed = n_boot - sum(len(found.point.status) for found in fits)
    return fits, failed

"""New samples from a fit, and their estimates."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import replicates
from sm_extremes.exceptions import FitWarning, warn
from sm_extremes.inference.limits.bootstrap import in_blocks, seed_from
from sm_extremes.results.fitted.state import Fit


def simulate(fit: Fit, size: int | None, rng: RandomState) -> Array:
    """Return responses for the fitted rows, before any censoring."""
    estimation = fit.estimated
    count = 1 if size is None else replicates("size", size, each=estimation.sample.simulated_width)
    sample, generator = estimation.sample.uncensored(), np.random.default_rng(rng)
    place = estimation.coordinates, estimation.point.theta
    if fit.dependence is None:
        sample = sample.simulate(*place, count, generator)
    else:
        sample = fit.dependence.simulate(estimation, sample, count, generator)[0]
    values = fit.problem.levels(sample.values)
    values = values if fit.problem.family.wide else values.reshape(count, -1)
    return values[0] if size is None else values


def bootstrap(fit: Fit, nrep: int, rng: RandomState) -> Array:
    """Return the estimates of simulated samples; NaN, with a warning, where a fit fails."""
    estimation = fit.estimated
    samples = in_blocks(
        estimation, replicates("nrep", nrep, 2), seed_from(rng), dependence=fit.dependence
    )
    estimates = np.vstack([estimation.refit(sample).params() for sample in samples])
    if failed := np.isnan(estimates).any(axis=1).sum():
        warn(f"{failed} of {nrep} bootstrap replicates have no estimates.", FitWarning)
    return estimates

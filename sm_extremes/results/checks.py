"""Residuals of a fit, and tests of it by simulation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import number, one_of, replicates, whole_number
from sm_extremes.diagnostics import goodness, residuals
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.bootstrap import seed_from
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.distributions.base import gumbel_variate
from sm_extremes.results.fitted.state import Fit

_SCALES: dict[str, Callable[[Array], Array]] = {
    "exponential": np.positive,
    "uniform": lambda e: -np.expm1(-e),
    "gumbel": gumbel_variate,
    "normal": lambda e: -special.ndtri_exp(-e),
}


@quietly
def levels_at(fit: Fit, residual: Array | float) -> Array:
    """Return the level at which each fitted row would have a given residual."""
    found, each = fit.estimation, residual + np.zeros((1, fit.problem.nobs[0]))
    return fit.problem.levels(found.sample.level_of(found.coordinates, found.point.theta, each)[0])


@quietly
def scaled_residuals(fit: Fit, scale: str, rng: RandomState) -> Array:
    """Return the residuals on one of the standard scales."""
    transform = _SCALES[one_of("scale", scale, _SCALES)]
    return transform(residuals.random_residuals(fit.estimated, np.random.default_rng(rng))[0])


def _simulated(
    fit: Fit, compute: Callable[[Estimation], Array], n_boot: int, rng: np.random.Generator
) -> tuple[Array, int]:
    """Return residuals of the data and then of refitted samples, and the failures."""
    replicates("n_boot", n_boot, each=int(fit.estimated.sample.counts[0]))
    observed = compute(fit.estimated)
    fits, failed = residuals.refits(fit.estimated, n_boot, seed_from(rng), fit.dependence)
    if failed > n_boot / 2:
        raise ValueError(f"{failed} of {n_boot} simulated samples could not be fitted.")
    if failed > 0.01 * n_boot:
        warn(f"{failed} of {n_boot} simulated samples could not be fitted.", ReliabilityWarning)
    return np.concatenate([observed, *map(compute, fits)]), failed


def envelope(
    fit: Fit, alpha: float, spacing: int | None, n_boot: int, rng: RandomState
) -> goodness.Envelope:
    """Return the band of the residuals, or of one order statistic's spacings."""
    alpha, generator = number("alpha", alpha, 0, 1), np.random.default_rng(rng)
    if spacing is None:
        compute = partial(residuals.random_residuals, rng=generator)
        values, failed = _simulated(fit, compute, n_boot, generator)
        return goodness.envelope(values, alpha, failed)
    if whole_number("spacing", spacing) > len(fit.problem.response_names):
        raise ValueError(f"spacing is {spacing}, but the blocks have fewer values.")
    values, failed = _simulated(fit, partial(residuals.spacings, rng=generator), n_boot, generator)
    return goodness.envelope(values[..., spacing - 1], alpha, failed)


def spacing_envelopes(
    fit: Fit, alpha: float, n_boot: int, rng: RandomState
) -> list[goodness.Envelope]:
    """Return the band of each order statistic's spacings."""
    alpha, generator = number("alpha", alpha, 0, 1), np.random.default_rng(rng)
    values, failed = _simulated(fit, partial(residuals.spacings, rng=generator), n_boot, generator)
    return [goodness.envelope(column, alpha, failed) for column in np.moveaxis(values, -1, 0)]


def anderson_darling(fit: Fit, n_boot: int, rng: RandomState) -> goodness.GoodnessOfFit:
    """Return the Anderson-Darling test."""
    fit.require_estimates()
    if np.isnan(fit.problem.data.units.exact()).any():
        raise ValueError("The Anderson-Darling test needs uncensored data; use envelope().")
    generator = np.random.default_rng(rng)
    compute = partial(residuals.random_residuals, rng=generator)
    return goodness.anderson_darling(*_simulated(fit, compute, n_boot, generator))

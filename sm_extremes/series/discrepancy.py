"""The expected quantile discrepancy of Murphy, Tawn and Varty (2025)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.fitting.estimation import estimate
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.distributions.extreme_value import GP_DISTRIBUTION
from sm_extremes.likelihood.exceedances import Exceedances

_PROBABILITIES = np.arange(1, 501) / 501


@quietly
def _gaps(excesses: Array) -> Array:
    """Return the fitted less the empirical quantiles of samples (samples, excesses)."""
    excesses = np.sort(excesses, axis=1)
    zero = np.zeros((1, 1))
    scale, shape = estimate(Exceedances(excesses, zero), tolerance=1e-6).params().T[..., None]
    places = _PROBABILITIES * (excesses.shape[1] - 1)
    below = places.astype(int)
    own = excesses[:, below] + (places - below) * np.diff(excesses)[:, below]
    variates = GP_DISTRIBUTION.variate_at(_PROBABILITIES)
    return GP_DISTRIBUTION.level(variates, zero, scale, shape) - own


def discrepancies(
    values: Array, levels: Array, n_boot: int, rng: np.random.Generator
) -> Iterator[tuple[float, int]]:
    """Yield for each of some rising levels its discrepancy, and the fits that failed.

    A level's resamples keep those draws of the level before that pass it, so that
    the levels are compared on much the same resamples.
    """
    draws = np.zeros((n_boot, 0))
    for level in levels:
        values = values[values > level]
        kept = draws > level
        kept &= kept.cumsum(axis=1) <= len(values)
        earlier, draws = draws[kept], rng.choice(values, (n_boot, len(values)))
        draws[np.arange(len(values)) < kept.sum(axis=1, keepdims=True)] = earlier
        gaps = np.abs(_gaps(draws - level)).mean(axis=1)
        failed = int(np.isnan(gaps).sum())
        yield float(np.nanmean(gaps)) if failed < n_boot / 2 else np.nan, failed

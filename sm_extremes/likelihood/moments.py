"""Quick estimates from sample L-moments and quantiles, for batches with gaps."""

from __future__ import annotations

import numpy as np
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes.likelihood.kernel import Triple, level_at

_LOG_2, _LOG_3 = np.log(2), np.log(3)


def l_moments(ordered: Array) -> Triple:
    """Return the first three sample L-moments of sorted rows padded with NaN."""
    present = ordered == ordered
    count = present.sum(axis=1)
    rank = np.arange(ordered.shape[1], dtype=float)
    excess = np.where(present, ordered - ordered[:, :1], 0.0)
    b0 = excess.sum(axis=1) / count
    b1 = excess @ rank / (count * (count - 1.0))
    b2 = excess @ (rank * (rank - 1)) / (count * (count - 1.0) * (count - 2))
    return ordered[:, 0] + b0, 2 * b1 - b0, 6 * (b2 - b1) + b0


def gev_from_moments(first: Array, second: Array, shape: Array) -> tuple[Array, Array]:
    """Return the loc and scale that match two L-moments at a nonzero shape."""
    gamma = special.gamma(1 - shape)
    scale = second * shape / (np.expm1(shape * _LOG_2) * gamma)
    return first - scale * (gamma - 1) / shape, scale


def logistic_from_moments(first: Array, second: Array, shape: Array) -> Triple:
    """Return the generalized logistic that matches two L-moments at a nonzero shape."""
    scale = second * np.sinc(shape)
    return first - (second - scale) / shape, scale, shape


def _quantiles(ordered: Array, probabilities: Array) -> Array:
    count = (ordered == ordered).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, (probabilities * count).astype(int), axis=1).T


def _from_quantiles(ordered: Array, of_maxima: bool) -> Triple:
    """Match three quantiles whose reduced variates are equally spaced."""
    h = np.array([-0.5, 0.6, 1.7] if of_maxima else [0.0, 0.9, 1.8])
    probabilities = np.exp(-np.exp(-h)) if of_maxima else -np.expm1(-h)
    low, middle, high = _quantiles(ordered, probabilities)
    low = low if of_maxima else np.zeros_like(low)
    shape = np.clip(np.log((high - middle) / (middle - low)) / (h[1] - h[0]), 0.3, 5)
    z = level_at(h[:, None], np.zeros(1), np.ones(1), shape)
    scale = (middle - low) / (z[1] - z[0])
    return low - scale * z[0], scale, shape


def _mend_heavy_tails(estimates: Triple, ordered: Array, of_maxima: bool) -> Triple:
    """Use quantiles where the tail is too heavy for L-moments to be stable."""
    heavy = np.flatnonzero(estimates[2] > 0.55)
    if len(heavy):
        better = _from_quantiles(ordered[heavy], of_maxima)
        usable = better[1] > 0
        for estimate, value in zip(estimates, better, strict=True):
            estimate[heavy[usable]] = value[usable]
    return estimates


def gev_start(values: Array) -> Triple:
    """Return rough loc, scale and shape for each row of maxima."""
    ordered = np.sort(values, axis=1)
    first, second, third = l_moments(ordered)
    # Hosking, Wallis and Wood's (1985) approximation; fmax also replaces a NaN.
    ratio = 2 / (3 + third / second) - _LOG_2 / _LOG_3
    shape = np.minimum(np.fmax(-ratio * (7.859 + 2.9554 * ratio), -0.5), 0.6)
    shape[np.abs(shape) < 0.02] = 0.02
    return _mend_heavy_tails((*gev_from_moments(first, second, shape), shape), ordered, True)


def gp_start(excesses: Array) -> tuple[Array, Array]:
    """Return rough scale and shape for each row of excesses."""
    ordered = np.sort(excesses, axis=1)
    first, second, _ = l_moments(ordered)
    shape = np.minimum(np.fmax(2 - first / second, -0.5), 0.6)
    return _mend_heavy_tails((first, first * (1 - shape), shape), ordered, False)[1:]

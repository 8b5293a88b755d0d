"""The expected information of one block of the GEV or the r-largest model."""

from __future__ import annotations

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.likelihood.coordinates import reported_coordinates
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.kernel import SECOND, level_at
from sm_extremes.likelihood.means import gauss_legendre
from sm_extremes.likelihood.predictors import LOC, SCALE, SHAPE, without_covariates
from sm_extremes.likelihood.terms import Intensity


def block_information(shape: float, r: int) -> Array:
    """Integrate the Hessian's terms; Lambda at the j-th value is Gamma(j)."""
    # Stop 1e-7 short of an endpoint; beyond that the integrand is one exponential.
    far = min(60.0, 16 / -shape) if shape < 0 else min(60.0, 100 / max(shape, 1.0))
    near = -np.log(stats.gamma.isf(1e-18, r + 2 * max(shape, 0)))
    h, weights = gauss_legendre(np.linspace(near, far, int((far - near) * (1 + r**0.5))), 12)
    h, weights = np.append(h, far), np.append(weights, 1 / (1 + 2 * min(shape, 0)))
    parameters = np.zeros((1, 1)), np.ones((1, 1)), np.full((1, 1), shape)
    exog, level = without_covariates(LOC, SCALE, SHAPE), level_at(h, *parameters)
    design = reported_coordinates(GEV_DISTRIBUTION, exog, 1.0).design(exog)
    units = np.arange(len(h))
    inner = Intensity(design, level, units).stack(*parameters)[:, 0]
    last = Intensity(design, level, units, closing=np.ones((1, 1))).stack(*parameters)[:, 0]
    tail = np.exp(-h)
    of_last = stats.gamma.pdf(tail, r)
    of_others = stats.poisson.cdf(r - 2, tail)
    return -((inner * of_others + last * of_last) @ (tail * weights))[SECOND]

"""L-moment estimates, for comparison with maximum likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.likelihood.moments import gev_from_moments, l_moments, logistic_from_moments
from sm_extremes.models.base import ExtremeValueModel, family_of
from sm_extremes.models.generalized_logistic import GeneralizedLogistic
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.normal import LogNormal, Normal

# The loc, scale and shape that match three L-moments.
Estimates = tuple[Array, Array, Array]


def lmoment_estimates(Model: type[ExtremeValueModel], endog: Any, **options: Any) -> pd.Series:
    r"""Return the parameters of a stationary model that match the sample L-moments.

    The GEV's shape solves :math:`\tau_3 = 2 (3^\xi - 1) / (2^\xi - 1) - 3`
    exactly. For a GP with known threshold, :math:`\xi = 2 - \ell_1 / \ell_2` and
    :math:`\sigma = (1 - \xi) \ell_1`, from the excesses. The generalized logistic has
    :math:`\xi = \tau_3` and :math:`\sigma = \ell_2 \sin(\pi \xi) / (\pi \xi)`, the normal
    :math:`\sigma = \sqrt{\pi} \ell_2`, and the lognormal
    :math:`\operatorname{erf}(\sigma / 2) = \ell_2 / \ell_1`. The shape has this
    library's sign, the opposite of Hosking's :math:`k`.

    Parameters
    ----------
    Model : {GEV, GeneralizedLogistic, Normal, LogNormal, GP}
        The class of the model.
    endog : array_like
        The maxima, or for a GP the raw values.
    **options
        The model's ``threshold``, ``minima`` and ``missing``.

    Returns
    -------
    Series

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_portpirie()["sea_level"]
    >>> sme.lmoment_estimates(sme.GEV, levels).round(3).to_dict()
    {'loc': 3.873, 'scale': 0.203, 'shape': -0.051}
    """
    if Model not in _MATCHES:
        raise TypeError(
            f"Model must be one of the classes {', '.join(each.__name__ for each in _MATCHES)}, "
            f"not {Model!r}. L-moments describe one complete sample from one distribution."
        )
    if unknown := options.keys() - {"threshold", "minima", "missing"}:
        raise TypeError(f"lmoment_estimates takes no {sorted(unknown)}.")
    model = Model(endog, **options)
    # The lognormal is the same law in either tail, but its negative is not lognormal.
    sign = -1.0 if model.minima and Model is not LogNormal else 1.0
    if model.nobs < 3:
        raise ValueError(f"Too few values: L-moments need 3, and there are {model.nobs}.")
    values = np.sort(sign * np.subtract(model.endog, getattr(model, "threshold", 0.0)))
    loc, scale, shape = _MATCHES[Model](*l_moments(values[None]))
    outside = np.isinf(family_of(Model).distribution.variate(values, loc, scale, shape)).sum()
    if outside and family_of(Model).distribution.has_shape:
        warn(f"{outside} of the values lie beyond the L-moment fit's endpoint.", ReliabilityWarning)
    estimates = {"loc": sign * loc[0], "scale": scale[0], "shape": shape[0]}
    return pd.Series(estimates)[model.exog_names]


def _skewness(second: Array, third: Array) -> float:
    skewness = float(third[0] / second[0])
    if not abs(skewness) < 1 - 1e-9:
        raise ValueError("No shape matches these L-moments: all the values but one are equal.")
    return skewness


def _away_from_zero(shape: float) -> Array:
    # The formulas for loc and scale are 0/0 at shape 0, and lose digits beside it.
    return np.array([shape if abs(shape) > 1e-8 else 1e-8])


def _gev(first: Array, second: Array, third: Array) -> Estimates:
    skewness = _skewness(second, third)

    def miss(shape: float) -> float:
        two, three = np.log([2, 3]) * special.exprel(shape * np.log([2, 3]))
        return 2 * three / two - 3 - skewness

    shape = _away_from_zero(optimize.brentq(miss, -40, 1, xtol=1e-14))
    return *gev_from_moments(first, second, shape), shape


def _logistic(first: Array, second: Array, third: Array) -> Estimates:
    return logistic_from_moments(first, second, _away_from_zero(_skewness(second, third)))


def _normal(first: Array, second: Array, _: Array) -> Estimates:
    return first, np.sqrt(np.pi) * second, np.zeros(1)


def _lognormal(first: Array, second: Array, _: Array) -> Estimates:
    scale = 2 * special.erfinv(second / first)
    return np.log(first) - scale**2 / 2, scale, np.zeros(1)


def _gp(first: Array, second: Array, _: Array) -> Estimates:
    shape = 2 - first / second
    return np.zeros(1), first * (1 - shape), shape


_MATCHES: dict[type, Any] = {
    GEV: _gev,
    GeneralizedLogistic: _logistic,
    Normal: _normal,
    LogNormal: _lognormal,
    GP: _gp,
}

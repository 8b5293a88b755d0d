"""L-moment estimates, for comparison with maximum likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.likelihood.moments import gev_from_moments, l_moments
from sm_extremes.models.base import family_of
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP


def lmoment_estimates(Model: type[GEV] | type[GP], endog: Any, **options: Any) -> pd.Series:
    r"""Return the parameters of a stationary model that match the sample L-moments.

    The GEV's shape solves :math:`\tau_3 = 2 (3^\xi - 1) / (2^\xi - 1) - 3`
    exactly. For a GP with known threshold, :math:`\xi = 2 - \ell_1 / \ell_2` and
    :math:`\sigma = (1 - \xi) \ell_1`, from the excesses. The shape has this
    library's sign, the opposite of Hosking's :math:`k`.

    Parameters
    ----------
    Model : {GEV, GP}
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
    if Model not in (GEV, GP):
        raise TypeError(f"Model must be the class GEV or GP, not {Model!r}.")
    if unknown := options.keys() - {"threshold", "minima", "missing"}:
        raise TypeError(f"lmoment_estimates takes no {sorted(unknown)}.")
    model = Model(endog, **options)
    sign = -1.0 if model.minima else 1.0
    if model.nobs < 3:
        raise ValueError(f"Too few values: L-moments need 3, and there are {model.nobs}.")
    values = np.sort(sign * np.subtract(model.endog, getattr(model, "threshold", 0.0)))
    first, second, third = l_moments(values[None])
    if Model is GP:
        shape = 2 - first / second
        loc, scale = 0 * first, first * (1 - shape)
    else:
        shape = _gev_shape(float(third[0] / second[0]))
        loc, scale = gev_from_moments(first, second, shape)
    outside = np.isinf(family_of(Model).distribution.variate(values, loc, scale, shape)).sum()
    if outside:
        warn(f"{outside} of the values lie beyond the L-moment fit's endpoint.", ReliabilityWarning)
    estimates = np.concatenate([sign * loc, scale, shape])
    return pd.Series(estimates[-model.nparams :], model.exog_names)


def _gev_shape(skewness: float) -> Array:
    if not abs(skewness) < 1 - 1e-9:
        raise ValueError("No GEV matches these L-moments: all the values but one are equal.")

    def miss(shape: float) -> float:
        two, three = np.log([2, 3]) * special.exprel(shape * np.log([2, 3]))
        return 2 * three / two - 3 - skewness

    shape = optimize.brentq(miss, -40, 1, xtol=1e-14)
    # The formulas for loc and scale are 0/0 at shape 0, and lose digits beside it.
    return np.array([shape if abs(shape) > 1e-8 else 1e-8])

"""The generalized Pareto model for exceedances of a threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._choices import Missing
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.extreme_value import GP_DISTRIBUTION
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.likelihood.predictors import SCALE, SHAPE
from sm_extremes.models.options import EXTREMAL_INDEX
from sm_extremes.models.rounding import centres
from sm_extremes.models.threshold import (
    THRESHOLD_OPTIONS,
    ThresholdFamily,
    ThresholdModel,
    reference_level,
)
from sm_extremes.problem import FittedData, Rates


class _GPFamily(ThresholdFamily):
    title = "Generalized Pareto"
    options = (*THRESHOLD_OPTIONS, EXTREMAL_INDEX)
    distribution, predictors = GP_DISTRIBUTION, (SCALE, SHAPE)

    def build(self, table: Table) -> tuple[FittedData, Rates]:
        _, units, rates = self.exceedances(table)
        values, threshold = centres(units), reference_level(units, rates)
        sample = Exceedances(values, threshold, units.exog, weights=units.weights)
        if "edge" in units.options:
            edge, half = units.options["edge"], units.options["width"] / 2
            floor = None if (edge == threshold).all() else edge
            lower = np.maximum(values - half, edge)
            sample = replace(sample, values=lower, upper=values + half, floor=floor)
        return FittedData(table, units, sample), rates


class GP(ThresholdModel):
    r"""The generalized Pareto distribution for the values above a threshold.

    .. math::

        H(y) = 1 - \{1 + \xi (y - u) / \sigma\}_+^{-1/\xi}, \qquad y > u.

    The rate of exceedance is taken as known; :class:`PointProcess` carries its
    uncertainty.

    Parameters
    ----------
    endog : array_like
        Raw values, not excesses. Only those strictly above the threshold are
        fitted.
    exog, exog_shape : array_like, optional
        Designs for the log of the scale, and the shape. No intercept is added.
    threshold : float or array_like
        The threshold :math:`u`, which may vary by row.
    years, obs_per_year : float, optional
        The length of the record, or the number of complete rows in a year.
        Measures in years need one of them.
    minima : bool
        Fit the values below the threshold.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".
    share : float, optional
        The share of all observations that the rows stand for, where the rest are
        below the threshold. Measures of one observation need it unless the rows
        are the whole series.
    groups : array_like, optional
        Labels. The rows of one group may be dependent, and standard errors, limits
        and tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        Each value stands for an interval of this width around it.
        The rows recorded above the threshold are fitted, and it moves to the lower
        edge of the first of their intervals.
    extremal_index : float, optional
        For all the exceedances of a dependent series: measures in years then count
        clusters. Give ``groups`` too, such as years, for the limits.

    See Also
    --------
    PoissonGP : The same sizes, with a rate that is estimated and may change.
    CensoredGP : Censored and truncated values.
    decluster : Take independent peaks from a raw series.

    References
    ----------
    Davison and Smith (1990), Journal of the Royal Statistical Society B 52, 393-442.

    Coles (2001), An Introduction to Statistical Modeling of Extreme Values, Springer.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").to_numpy().ravel()
    >>> res = sme.GP(levels, threshold=115, years=51, missing="drop").fit()
    >>> res.nobs, round(res.interval(sme.risk.ReturnLevel(100)).estimate)
    (62, 180)
    """

    _family = _GPFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_shape: Any = None,
        threshold: Any = None,
        years: float | None = None,
        obs_per_year: float | None = None,
        minima: bool = False,
        missing: Missing = "none",
        share: float | None = None,
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        extremal_index: float | None = None,
    ) -> None:
        self._construct(locals())

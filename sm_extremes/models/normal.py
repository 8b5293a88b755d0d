"""The normal and lognormal models, for seasonal means and for annual floods."""

from __future__ import annotations

from typing import Any

from sm_extremes._choices import Conditioning, Missing
from sm_extremes.likelihood.distributions.normal_laws import Gaussian, LogGaussian
from sm_extremes.likelihood.predictors import FACTOR, LOC, SCALE
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.one_per_block import OnePerBlockFamily


class _NormalFamily(OnePerBlockFamily):
    title = "Normal"
    distribution = Gaussian()
    predictors = (LOC, SCALE, FACTOR)


class _LogNormalFamily(OnePerBlockFamily):
    title = "Lognormal"
    distribution = LogGaussian()
    predictors = (LOC, SCALE)


class Normal(ExtremeValueModel):
    r"""The normal distribution, which attribution studies fit to seasonal means.

    .. math:: F(y) = \Phi\{(y - \mu) / \sigma\}.

    Parameters
    ----------
    endog : array_like
        One value for each block, such as a summer's mean temperature.
    exog, exog_scale : array_like, optional
        Designs for the mean and for the log of the standard deviation. No
        intercept is added.
    censored : array_like of bool, optional
        True where the real value is larger than the recorded one.
    upper : array_like, optional
        Where it is not NaN, the real value lies between the response and this.
    minima : bool
        Whether to work on the lower tail. Levels stay in the units of the data.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".
    groups : array_like, optional
        A label for each row. Rows with one label may be dependent, and the errors, limits and
        tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        The step to which the values were rounded. Each then stands for an interval of this width.
    stopping_level : float or array_like, optional
        The record ends with its first value beyond this level.
    conditioning : {"none", "partial", "full"}
        How the likelihood allows for the stopping rule: not at all, for the last value alone, or
        for every value.
    blocks_per_year : float
        The number of blocks in a year, such as 12 for monthly values.
    exog_factor : array_like, optional
        The design, without an intercept, for the log of a factor that multiplies both location
        and scale.

    See Also
    --------
    LogNormal : For positive values that are skewed.
    GEV : For the maxima of blocks.

    References
    ----------
    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.Normal(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.981, 'scale': 0.239}
    """

    _family = _NormalFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        *,
        censored: Any = None,
        upper: Any = None,
        minima: bool = False,
        missing: Missing = "none",
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        stopping_level: Any = None,
        conditioning: Conditioning = "none",
        blocks_per_year: float = 1,
        exog_factor: Any = None,
    ) -> None:
        self._construct(locals())


class LogNormal(ExtremeValueModel):
    r"""The lognormal distribution, for annual floods and seasonal totals of rain.

    .. math:: F(y) = \Phi\{(\log y - \mu) / \sigma\}.

    The parameters and their formulas are those of :math:`\log y`. The data, every level
    and the log likelihood are in the response's own units, so the AIC can be compared
    with that of any other model of the same values.

    Parameters
    ----------
    endog : array_like
        One positive value for each block.
    exog, exog_scale : array_like, optional
        Designs for the mean of :math:`\log y`, and for the log of its standard
        deviation. No intercept is added.
    censored : array_like of bool, optional
        True where the real value is larger than the recorded one.
    upper : array_like, optional
        Where it is not NaN, the real value lies between the response and this.
    minima : bool
        Whether to work on the lower tail. Levels stay in the units of the data.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".
    groups : array_like, optional
        A label for each row. Rows with one label may be dependent, and the errors, limits and
        tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        The step to which the values were rounded. Each then stands for an interval of this width.
    stopping_level : float or array_like, optional
        The record ends with its first value beyond this level.
    conditioning : {"none", "partial", "full"}
        How the likelihood allows for the stopping rule: not at all, for the last value alone, or
        for every value.
    blocks_per_year : float
        The number of blocks in a year, such as 12 for monthly values.

    See Also
    --------
    GEV, GeneralizedLogistic : Distributions whose tail is estimated from the data.

    References
    ----------
    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.LogNormal(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 1.38, 'scale': 0.059}
    """

    _family = _LogNormalFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        *,
        censored: Any = None,
        upper: Any = None,
        minima: bool = False,
        missing: Missing = "none",
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        stopping_level: Any = None,
        conditioning: Conditioning = "none",
        blocks_per_year: float = 1,
    ) -> None:
        self._construct(locals())

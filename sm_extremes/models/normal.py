"""The normal and lognormal models, for seasonal means and for annual floods."""

from __future__ import annotations

from typing import Any

from sm_extremes.likelihood.distributions.normal import Gaussian, LogGaussian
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

    def advice(self, predictor: str) -> str:
        if predictor == "factor":
            return " A covariate in the main formula already multiplies every level by a factor."
        return super().advice(predictor)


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
    censored, upper, minima, missing, groups, freq_weights, resolution : optional
        As for :class:`GEV`.
    stopping_level, conditioning, blocks_per_year, exog_factor : optional
        As for :class:`GEV`.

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
        missing: str = "none",
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        stopping_level: Any = None,
        conditioning: str = "none",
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
    censored, upper, minima, missing, groups, freq_weights, resolution : optional
        As for :class:`GEV`.
    stopping_level, conditioning, blocks_per_year : optional
        As for :class:`GEV`.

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
        missing: str = "none",
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        stopping_level: Any = None,
        conditioning: str = "none",
        blocks_per_year: float = 1,
    ) -> None:
        self._construct(locals())

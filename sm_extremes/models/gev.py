"""The generalized extreme value model for block maxima."""

from __future__ import annotations

from typing import Any

from sm_extremes._choices import Conditioning, Missing
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.one_per_block import OnePerBlockFamily


class _GEVFamily(OnePerBlockFamily):
    title = "Generalized extreme value"


class GEV(ExtremeValueModel):
    r"""The generalized extreme value distribution for block maxima.

    .. math::

        G(y) = \exp\{-\Lambda(y)\}, \qquad
        \Lambda(y) = \{1 + \xi (y - \mu) / \sigma\}_+^{-1/\xi}.

    A positive shape :math:`\xi` is a heavy tail, the opposite of the ``c`` of
    ``scipy.stats.genextreme``.

    Parameters
    ----------
    endog : array_like
        One maximum for each block.
    exog, exog_scale, exog_shape : array_like, optional
        Designs for the location, the log of the scale, and the shape. No
        intercept is added.
    censored : array_like of bool, optional
        True where the real value is larger than the recorded one.
    upper : array_like, optional
        Where it is not NaN, the real value lies between ``endog`` and ``upper``.
        An ``endog`` of minus infinity then means left censoring.
    minima : bool
        Fit the lower tail. Levels, the location among them, stay in the
        response's own units.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".
    groups : array_like, optional
        Labels. The rows of one group may be dependent, and standard errors, limits
        and tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        Each value stands for an interval of this width around it.
    stopping_level : float or array_like, optional
        The record ends with its first maximum beyond this level :math:`s`.
    conditioning : {"none", "partial", "full"}
        "partial" divides the last density by :math:`1 - G(s)`, and "full" also
        each earlier one by :math:`G(s)`. With "none" the likelihood ignores the
        stopping rule, but simulated samples still follow it.
    blocks_per_year : float
        Such as 12 for monthly maxima. Measures in years use it.
    exog_factor : array_like, optional
        The design :math:`x`, without an intercept, of a factor :math:`\exp(x' b)`
        that multiplies both location and scale.

    See Also
    --------
    RLargest : Several values from each block.
    GP : The values above a threshold.
    GeneralizedLogistic, LogNormal, Normal : Other distributions for the same data.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values, Springer.

    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.875, 'scale': 0.198, 'shape': -0.05}
    """

    _family = _GEVFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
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

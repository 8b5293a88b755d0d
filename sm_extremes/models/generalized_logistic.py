"""The generalized logistic model for block maxima."""

from __future__ import annotations

from typing import Any

from sm_extremes._choices import Conditioning, Missing
from sm_extremes.likelihood.distributions.logistic import Logistic
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.one_per_block import OnePerBlockFamily


class _LogisticFamily(OnePerBlockFamily):
    title = "Generalized logistic"
    distribution = Logistic()


class GeneralizedLogistic(ExtremeValueModel):
    r"""The generalized logistic distribution, which British flood studies fit to annual maxima.

    .. math::

        F(y) = \frac{1}{1 + \Lambda(y)}, \qquad
        \Lambda(y) = \{1 + \xi (y - \mu) / \sigma\}_+^{-1/\xi}.

    The location :math:`\mu` is the median. A positive shape :math:`\xi` is a heavy upper
    tail. The likelihood is unbounded beyond shapes -1 and 1, so the fit stays between them.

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
    GEV, LogNormal : Other distributions, whose AIC can be compared with this one's.

    References
    ----------
    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GeneralizedLogistic(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.945, 'scale': 0.131, 'shape': 0.198}
    """

    _family = _LogisticFamily()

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

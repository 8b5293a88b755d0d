"""The generalized logistic model for block maxima."""

from __future__ import annotations

from typing import Any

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
    censored, upper, minima, missing, groups, freq_weights, resolution : optional
        As for :class:`GEV`.
    stopping_level, conditioning, blocks_per_year, exog_factor : optional
        As for :class:`GEV`.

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

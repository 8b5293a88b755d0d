"""Measures of a single observation: a block maximum, or one row of a series."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.status import BOUNDARY
from sm_extremes.inference.target import Target
from sm_extremes.likelihood.laws import OneRow
from sm_extremes.likelihood.means import EndpointFraction, MixtureMean, block_shortfall
from sm_extremes.problem import Family, Rates
from sm_extremes.risk.arguments import read_argument
from sm_extremes.risk.base import FittedMeasure, Measure, read_level
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.odds import Odds, PoissonOdds
from sm_extremes.risk.calculus.targets import EndpointTarget, MeanTarget, QuantileTarget
from sm_extremes.risk.refusals import ONE_ROW, refusing


class _OfObservation(FittedMeasure):
    """A measure that may be conditional on passing the threshold."""

    # Whether the caller gave ``conditional``, whose default depends on the model.
    _stated = False
    _subject = "row"

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        measure = super().__new__(cls)
        measure._stated = len(args) > 1 or "conditional" in kwargs
        return measure

    def __init__(self, conditional: bool, at: Any, **arguments: Any) -> None:
        self._conditional = bool(conditional)
        super().__init__(at, **arguments)

    def _conditions(self, family: Family, rates: Rates) -> bool:
        if self._conditional or (family.conditional and not self._stated):
            return True
        # Where every row is an exceedance, so is the one observation.
        return rates.share is not None and bool(len(rates.share) and (rates.share == 1).all())

    def _share(self, context: Context) -> Array:
        """Return the chance that the one observation passes the threshold."""
        if self._conditional or (context.family.conditional and not self._stated):
            return np.ones(1)
        share = context.rates.share
        assert share is not None
        if np.isnan(share).any():
            raise UnfittableError(
                "conditional=False needs the share of all values that pass the threshold, which "
                "truncation hides. Leave it out for a measure of one exceedance.",
                np.isnan(share),
            )
        return share * context.share_of_station(self._at)

    def _tail(self, context: Context) -> tuple[OneRow, Odds, Array | None]:
        """Return the law, its probabilities, and the level at its variate 0."""
        design, threshold = self._design(context)
        if not context.family.has_threshold:
            if self._conditional:
                raise ValueError("conditional=True needs a model with a threshold.")
            return OneRow(design), PoissonOdds(np.ones(1)), None
        if threshold is None:
            raise ValueError("The threshold varies, so at= must give it too.")
        family, rates = context.family, context.rates
        if not family.counts_events:
            return OneRow(design), Odds(self._share(context)), threshold
        of_a_list = not family.has_loc or rates.time_from == "record"
        if self._conditional or (of_a_list and self._conditions(family, rates)):
            return OneRow(design, threshold), Odds(np.ones(1)), threshold
        per_event = self._share(context) / context.years_rate(type(self).__name__)
        return OneRow(design), Odds(per_event), None

    def _variate(self, context: Context) -> tuple[OneRow, Array, Array | None]:
        """Return the law, the variate of the quantile ``p``, and the lowest level."""
        law, odds, lowest = self._tail(context)
        h = odds.variate(1 - self._argument(context, "p"))
        threshold = self._design(context)[1]
        if threshold is not None:
            beyond = h > law.variate(context.point.theta, threshold).value
            h = self._require(context, h, beyond | (context.point.status > BOUNDARY), "p")
        return law, h, lowest


class Quantile(_OfObservation):
    r"""The level that one observation passes with probability ``1 - p``.

    For maxima it solves :math:`G(z) = p`. For a GP it solves
    :math:`\zeta \{1 - H(z)\} = 1 - p`, where :math:`\zeta` is the share of rows
    above the threshold. For a point process the left side is
    :math:`\Lambda(z)` divided by the number of rows a year.

    Parameters
    ----------
    p : float or array_like
        The probability of not passing the quantile, such as 0.99.
    conditional : bool
        Take the quantile among exceedances only, as ``CensoredGP`` does by default.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.Quantile(0.99)).estimate, 3)
    4.688
    """

    _is_of_event = True

    @refusing(ONE_ROW)
    def __init__(self, p: ArrayLike, conditional: bool = False, *, at: Any = None) -> None:
        super().__init__(conditional, at, p=read_argument("p", p, 0, 1))

    def _bind(self, context: Context) -> Target:
        return QuantileTarget(context, *self._variate(context), self._tail(context)[1])


class TailProbability(_OfObservation):
    r"""The probability that one observation passes a level.

    It is :math:`1 - G(z)`, or for a GP :math:`\zeta \{1 - H(z)\}`: the inverse
    of :class:`Quantile`.

    Parameters
    ----------
    level : float, array_like or Measure
        In the response's units, beyond any threshold.
    conditional : bool
        Condition on passing the threshold, as ``CensoredGP`` does by default.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.TailProbability(4.5)).estimate, 4)
    0.0317
    """

    _is_of_event = True

    @refusing(ONE_ROW)
    def __init__(
        self, level: ArrayLike | Measure, conditional: bool = False, *, at: Any = None
    ) -> None:
        super().__init__(conditional, at, level=read_level(level))

    def _bind(self, context: Context) -> Target:
        return self._passing(context, *self._tail(context))


class ExpectedShortfall(_OfObservation):
    r"""The mean of one observation given that it passes its ``p`` quantile.

    With :math:`q` that quantile, it is :math:`E(Y \mid Y > q)`, which for a GP
    is :math:`q + \{\sigma + \xi (q - u)\} / (1 - \xi)`. It is infinite from
    shape 1.

    Parameters
    ----------
    p : float or array_like
        The probability of not passing the quantile, such as 0.99.
    conditional : bool
        Take the quantile among exceedances only, as ``CensoredGP`` does by default.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.ExpectedShortfall(0.99)).estimate, 3)
    4.839
    """

    @refusing(ONE_ROW)
    def __init__(self, p: ArrayLike, conditional: bool = False, *, at: Any = None) -> None:
        super().__init__(conditional, at, p=read_argument("p", p, 0, 1))

    def _bind(self, context: Context) -> Target:
        law, h, lowest = self._variate(context)
        if not context.family.has_threshold:
            fraction = block_shortfall(law, self._argument(context, "p"), context.unit)
        else:
            fraction = MixtureMean(law, h[:, None], np.ones((1, 1)))
        return MeanTarget(context, fraction, lowest)


class Endpoint(FittedMeasure):
    r"""The limit of the distribution, :math:`\mu - \sigma / \xi`.

    It is infinite unless the shape is negative. For a GP, :math:`\mu` is the
    threshold.

    Parameters
    ----------
    at : dict or DataFrame, optional
        Covariates, required if the model has any.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> lower, upper = res.interval(sme.risk.Endpoint())
    >>> round(lower, 2), upper
    (4.91, inf)
    """

    @refusing(ONE_ROW)
    def __init__(self, *, at: Any = None) -> None:
        super().__init__(at)

    def _bind(self, context: Context) -> Target:
        design, lowest = self._design(context)
        if not design.has_covariates:
            # Rows with one threshold share this endpoint, so none can be beyond it.
            largest = context.coordinates.level(context.largest[:, None])[:, 0]
            if context.family.has_loc:
                lowest = largest
            else:
                lowest = np.where(np.isnan(context.rates.threshold), lowest, largest)  # type: ignore[arg-type]
        elif context.family.has_loc:
            lowest = None
        return EndpointTarget(context, EndpointFraction(OneRow(design)), lowest)

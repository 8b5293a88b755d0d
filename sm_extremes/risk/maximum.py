"""Measures of the maximum over a number of years."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array
from sm_extremes._validation import in_range
from sm_extremes.inference.status import quietly
from sm_extremes.inference.target import Target
from sm_extremes.inputs.containers.kinds import as_table
from sm_extremes.likelihood.laws import DesignLife, Law, OneRow
from sm_extremes.likelihood.means import mean_of_maximum
from sm_extremes.risk.arguments import read_argument
from sm_extremes.risk.base import FittedMeasure, Measure, read_level
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.odds import BinomialOdds, Odds, PoissonOdds
from sm_extremes.risk.calculus.targets import MeanTarget, QuantileTarget
from sm_extremes.risk.refusals import ONE_CLIMATE, refusing


class _Recurring(FittedMeasure):
    """A return level or period."""

    _subject = "year"
    _is_of_event = True

    def _annual(self, context: Context) -> tuple[Law, Odds, Array | None]:
        """Return the law, the conversion that defines the period, and the lowest level."""
        law, lowest = self._law(context, binomial=False)
        count = self._yearly(context) if isinstance(law, OneRow) else np.ones(1)
        return law, (PoissonOdds if context.family.has_loc else Odds)(count), lowest

    @quietly
    def _shortest_period(self, context: Context) -> Array:
        """Return for each row of ``at`` the period of the lowest level that the model describes."""
        size = 1 if self._at is None else len(self._at)
        if context.family.has_loc:
            return np.ones(size)
        context = context.for_each(size)[0]
        law, odds, _ = self._annual(context)
        threshold = self._design(context)[1]
        assert threshold is not None
        h = law.variate_alone(context.point.theta, threshold + np.zeros(size))
        return np.exp(h) / odds.count

    def _levels(self, context: Context, rates: Array) -> Array:
        """Return the levels that are passed at some rates a year, at one row of ``at``."""
        context = context.for_each(len(rates))[0]
        law, odds, _ = self._annual(context)
        target = QuantileTarget(context, law, np.log(odds.count / rates), None, odds)
        return target.values(context.point.theta)


class ReturnLevel(_Recurring):
    r"""The level that is passed once in ``period`` years.

    For maxima and point processes it solves :math:`G(z) = 1 - 1/T`. For a GP
    with :math:`\lambda` exceedances a year it solves
    :math:`\lambda T \{1 - H(z)\} = 1`. For maxima, :math:`G` is that of a
    year of ``blocks_per_year`` blocks.

    Parameters
    ----------
    period : float or array_like
        The return period :math:`T`. It must exceed 1, or for a GP the mean time
        between exceedances.
    at : dict or DataFrame, optional
        Covariates, required if the model has any. Several rows give several
        answers.
    within : dict or DataFrame, optional
        Covariates for the equal parts of one year, such as its days or months.
    across : dict or DataFrame, optional
        Covariates for kinds of event that all occur in every year, such as wind sectors or
        types of storm. The answer is for all of them together.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.tem_interval(sme.risk.ReturnLevel([10, 100])).upper.round(2)
    array([4.46, 5.31])
    """

    @refusing(ONE_CLIMATE)
    def __init__(
        self, period: ArrayLike, *, at: Any = None, within: Any = None, across: Any = None
    ) -> None:
        super().__init__(at, None, within, across, period=read_argument("period", period, 0))

    def _bind(self, context: Context) -> Target:
        law, odds, lowest = self._annual(context)
        if context.family.has_loc:
            in_range("period", np.nan_to_num(self._arguments["period"], nan=2), 1)
        h = odds.variate(1 / self._argument(context, "period"))
        if lowest is not None:
            least = 0.0 if self._within is None else law.variate(context.point.theta, lowest).value
            h = self._require(context, h, ~(h <= least), "period")
        h = self._beyond_threshold(context, law, h, "period")
        return QuantileTarget(context, law, h, lowest, odds)


class ReturnPeriod(_Recurring):
    r"""The return period of a level, the inverse of :class:`ReturnLevel`.

    It is :math:`1 / \{1 - G(z)\}`, or for a GP :math:`1 / [\lambda \{1 - H(z)\}]`,
    and is infinite beyond the endpoint.

    Parameters
    ----------
    level : float, array_like or Measure
        In the response's units. A measure, such as a return level in another
        climate, brings its own uncertainty.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.
    within : dict or DataFrame, optional
        Covariates for the equal parts of one year, such as its days or months.
    across : dict or DataFrame, optional
        Covariates for kinds of event that all occur in every year, such as wind sectors or
        types of storm. The answer is for all of them together.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.ReturnPeriod(4.5)).estimate, 1)
    31.6
    """

    @refusing(ONE_CLIMATE)
    def __init__(
        self, level: ArrayLike | Measure, *, at: Any = None, within: Any = None, across: Any = None
    ) -> None:
        super().__init__(at, None, within, across, level=read_level(level))

    def _bind(self, context: Context) -> Target:
        return self._passing(context, *self._annual(context), reciprocal=True)


class _OfMaximum(FittedMeasure):
    """A measure of the maximum over ``period`` years, or over a design life."""

    _subject = "year"
    _is_of_event = True

    def __init__(
        self, period: ArrayLike | None, at: Any, over: Any, within: Any, across: Any, **others: Any
    ) -> None:
        over = as_table(over, "over")
        if over is None and period is None:
            raise ValueError(f"{type(self).__name__} needs period= or over=.")
        years = {} if period is None else {"period": read_argument("period", period, 0)}
        if over is not None:
            if years and not np.array_equal(period, len(over)):  # type: ignore[arg-type]
                raise ValueError(
                    f"over= has {len(over)} rows, one for each year, but period is {period!r}."
                )
            years = {}
        super().__init__(at, over, within, across, **years, **others)

    def _maximum(self, context: Context) -> tuple[Law, Odds, Array | None]:
        """Return the law, its conversion to the chance that the maximum passes, and its floor."""
        years = np.ones(1) if self._over is not None else self._argument(context, "period")
        law, lowest = self._law(context, years)
        if isinstance(law, DesignLife):
            return law, PoissonOdds(np.ones(1)), lowest
        count = years * self._yearly(context)
        return law, (PoissonOdds if lowest is None else BinomialOdds)(count), lowest


class MaximumQuantile(_OfMaximum):
    r"""A quantile of the maximum over ``period`` years.

    It solves :math:`G(z)^T = p`, or for a GP with :math:`\lambda` exceedances a
    year :math:`H(z)^{\lambda T} = p`.

    Parameters
    ----------
    period : float or array_like
        The number of years :math:`T`; not needed with ``over``.
    p : float or array_like
        The probability that the level is not passed. The default is the median.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.
    over : dict or DataFrame, optional
        Covariates for each year of a design life, in place of ``at``.
    within : dict or DataFrame, optional
        Covariates for the equal parts of one year, such as its days or months.
    across : dict or DataFrame, optional
        Covariates for kinds of event that all occur in every year, such as wind sectors or
        types of storm. The answer is for all of them together.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
    >>> life = sme.risk.MaximumQuantile(p=0.9, over={"year": range(1982, 2012)})
    >>> round(res.interval(life).estimate)
    212
    """

    def __init__(
        self,
        period: ArrayLike | None = None,
        p: ArrayLike = 0.5,
        *,
        at: Any = None,
        over: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> None:
        super().__init__(period, at, over, within, across, p=read_argument("p", p, 0, 1))

    def _bind(self, context: Context) -> Target:
        law, odds, lowest = self._maximum(context)
        h = odds.variate(1 - self._argument(context, "p"))
        h = self._beyond_threshold(context, law, h, "p")
        return QuantileTarget(context, law, h, lowest, odds)


class MaximumMean(_OfMaximum):
    r"""The mean of the maximum over ``period`` years; infinite from shape 1.

    For maxima it is :math:`\mu + \sigma \{T^\xi \Gamma(1 - \xi) - 1\} / \xi`.
    For a GP it is the mean of :math:`H^{\lambda T}`.

    Parameters
    ----------
    period : float or array_like
        The number of years :math:`T`; not needed with ``over``.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.
    over : dict or DataFrame, optional
        Covariates for each year of a design life, in place of ``at``.
    within : dict or DataFrame, optional
        Covariates for the equal parts of one year, such as its days or months.
    across : dict or DataFrame, optional
        Covariates for kinds of event that all occur in every year, such as wind sectors or
        types of storm. The answer is for all of them together.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.MaximumMean(100)).upper, 2)
    5.59
    """

    _is_of_event = False

    def __init__(
        self,
        period: ArrayLike | None = None,
        *,
        at: Any = None,
        over: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> None:
        super().__init__(period, at, over, within, across)

    def _bind(self, context: Context) -> Target:
        law, odds, lowest = self._maximum(context)
        fraction = mean_of_maximum(law, odds.count, context.unit, exceedances=lowest is not None)
        return MeanTarget(context, fraction, lowest)


class ExceedanceProbability(_OfMaximum):
    r"""The probability that a level is passed at least once in ``period`` years.

    It is :math:`1 - G(z)^T`, or for a GP :math:`1 - H(z)^{\lambda T}`.

    Parameters
    ----------
    level : float, array_like or Measure
        In the response's units. A measure, such as a return level in another
        climate, brings its own uncertainty.
    period : float or array_like
        The number of years :math:`T`; not needed with ``over``.
    at : dict or DataFrame, optional
        Covariates, required if the model has any.
    over : dict or DataFrame, optional
        Covariates for each year of a design life, in place of ``at``.
    within : dict or DataFrame, optional
        Covariates for the equal parts of one year, such as its days or months.
    across : dict or DataFrame, optional
        Covariates for kinds of event that all occur in every year, such as wind sectors or
        types of storm. The answer is for all of them together.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> round(res.interval(sme.risk.ExceedanceProbability(4.5, 10)).estimate, 3)
    0.275
    """

    def __init__(
        self,
        level: ArrayLike | Measure,
        period: ArrayLike = 1,
        *,
        at: Any = None,
        over: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> None:
        unset = over is not None and np.ndim(period) == 0 and period == 1
        years = None if unset else period
        super().__init__(years, at, over, within, across, level=read_level(level))
        self._arguments = dict(sorted(self._arguments.items()))

    def _bind(self, context: Context) -> Target:
        return self._passing(context, *self._maximum(context))

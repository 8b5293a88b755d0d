"""The model of a list of events: generalized Pareto sizes, and a Poisson count."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, take_rows
from sm_extremes._choices import Missing
from sm_extremes.inputs.rounding_edges import TOLERANCE
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.extreme_value import GP_DISTRIBUTION
from sm_extremes.likelihood.predictors import RATE, SCALE, SHAPE
from sm_extremes.models.censoring import oriented_ends
from sm_extremes.models.options import LTRUNC
from sm_extremes.models.periods import edges_of
from sm_extremes.models.process_family import ProcessFamily
from sm_extremes.models.rounding import first_edge
from sm_extremes.models.threshold import ThresholdModel, compact, reference_level
from sm_extremes.problem import FittedData, Problem, Rates


class _PoissonGPFamily(ProcessFamily):
    title, model_name = "Poisson and generalized Pareto", "PoissonGP"
    options = (*ProcessFamily.options, LTRUNC)
    distribution, predictors = GP_DISTRIBUTION, (SCALE, SHAPE, RATE)

    def build(self, given: Table) -> tuple[FittedData, Rates]:
        table, units, rates = self.watched(given)
        reference = reference_level(table, rates)
        if "ltrunc" in table.options:
            table = self._noted_from_ltrunc(table)
        table.refuse_series(
            self.varies(table) & self.lists_only_events(table),
            "A rate that depends on covariates, or an ltrunc that varies, needs to know what was "
            "watched, but every row is an event. Give record=, or the whole series.",
        )
        sample, table, first = self.events(table, units)
        sample = replace(sample, reference=compact(take_rows(reference, first)))
        return FittedData(given, units, sample, table), rates

    def _noted_from_ltrunc(self, table: Table) -> Table:
        """Return the table in which each row's edge is the level from which events were noted."""
        mark = np.nan_to_num(table.sign * table.options["ltrunc"], nan=-np.inf, posinf=np.inf)
        table.refuse(mark == np.inf, "ltrunc is infinite")
        lower, upper = oriented_ends(table)
        table.refuse(
            self.fitted_rows(table) & np.where(upper > lower, upper <= mark, lower < mark),
            "Events were noted only from ltrunc, but one falls short of it",
        )
        edge = edges_of(table)
        # A reading may equal the mark, so the first one is that beyond a level just short of it.
        short = np.maximum(mark, edge) - 2 * TOLERANCE * table.options.get("width", 0.0)
        edge = np.where(mark > edge, first_edge(table, short), edge)
        return replace(table, options=table.options | {"edge": edge})

    def deciding(self, table: Table) -> list[Array]:
        rate = table.exog["rate"]
        found = [] if rate is None else [rate]
        if "ltrunc" in table.options:
            # How many events pass the mark depends on their sizes too.
            found += super().deciding(table)
        return found

    def rate_note(self, problem: Problem) -> str:
        if "ltrunc" in problem.data.table.options and problem.data.table.record is None:
            return f"Watched: {np.ravel(problem.rates.years)[0]:.4g} years."  # type: ignore[arg-type]
        return super().rate_note(problem)


class PoissonGP(ThresholdModel):
    r"""Events that come at a Poisson rate, with generalized Pareto sizes.

    With :math:`S` the survivor function of a size, :math:`f` its density, and stretch
    :math:`k` watched for :math:`t_k` years from level :math:`c_k`, the log likelihood is

    .. math::

        \sum_i \log\{\lambda(x_i) f(y_i; x_i)\} - \sum_k t_k \lambda(x_k) S(c_k; x_k).

    For a size known only to lie in :math:`(a, b)`, :math:`S(a) - S(b)` replaces the density.
    The rate :math:`\lambda` counts the events a year above ``threshold``. Its parameters come
    last, and every limit carries their uncertainty. In ``from_formula``, the main formula is
    for the log of the scale, and ``rate=`` is a formula for the log of the rate.

    Parameters
    ----------
    endog : array_like
        The sizes of the events, or a whole series. Only values above the threshold are events.
    exog, exog_shape, exog_rate : array_like, optional
        Designs for the log of the scale, the shape, and the log of the rate. No intercept
        is added.
    threshold : float or array_like
        The level above which events are counted. It may differ between kinds of event.
    years, obs_per_year : float, optional
        The length of the record, or the number of complete rows in a year. A rate that
        depends on covariates then needs the whole series.
    record : DataFrame or dict, optional
        What was watched, in place of ``years``; the data then need list only the events. It
        has a row for each stretch of time, with its length in the column ``years``, and the
        columns that the formulas and the options name. Each event must agree in those columns
        with some stretch.
    ltrunc : float or array_like, optional
        Events were noted only from this level, as historic floods were. A value may equal
        it. With ``minima``, they were noted only at or below it.
    exposure : array_like, optional
        The time that each row of a whole series stands for, if the rows are unequal.
    minima, missing, share, groups, freq_weights, resolution : optional
        As for :class:`GP`. With a record, ``groups`` must name one of its columns.
    censored : array_like of bool, optional
        True where the real size is larger than the recorded one, as at a policy's limit. An
        event of unknown size is censored at the threshold, or at its ``ltrunc``.
    upper : array_like, optional
        Where it is not NaN, the real size lies between ``endog`` and ``upper``.

    See Also
    --------
    GP : The sizes alone, with the rate taken as known.
    PointProcess : The same process, in the parameters of the annual maximum.

    References
    ----------
    Davison and Smith (1990), Journal of the Royal Statistical Society B 52, 393-442.

    Coles (2001), An Introduction to Statistical Modeling of Extreme Values, Springer.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").to_numpy().ravel()
    >>> res = sme.PoissonGP(levels, threshold=115, years=51, missing="drop").fit()
    >>> res.params.round(2).tolist()
    [10.78, 0.09, 1.22]
    """

    _family = _PoissonGPFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_shape: Any = None,
        exog_rate: Any = None,
        threshold: Any = None,
        years: float | None = None,
        obs_per_year: float | None = None,
        record: Any = None,
        ltrunc: Any = None,
        exposure: Any = None,
        minima: bool = False,
        missing: Missing = "none",
        share: float | None = None,
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        censored: Any = None,
        upper: Any = None,
    ) -> None:
        self._construct(locals())

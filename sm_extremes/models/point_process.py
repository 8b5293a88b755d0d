"""The Poisson process model for exceedances, with an optional stopping rule."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sm_extremes._arrays import take_rows
from sm_extremes._choices import Conditioning, Missing
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.predictors import LOC, SCALE, SHAPE, has_covariates
from sm_extremes.likelihood.process import OPEN_ENDED, Process
from sm_extremes.models.options import CONDITIONING, MAXIMA, STOPPING_LEVEL
from sm_extremes.models.periods import edges_of
from sm_extremes.models.process_family import ProcessFamily, other_maxima, with_maxima
from sm_extremes.models.rounding import first_edge
from sm_extremes.models.stopping import check_stopping, stopping_notes
from sm_extremes.models.threshold import ThresholdModel
from sm_extremes.problem import FittedData, Problem, Rates


class _PointProcessFamily(ProcessFamily):
    title, model_name = "Poisson process", "PointProcess"
    options = (*ProcessFamily.options, MAXIMA, STOPPING_LEVEL, CONDITIONING)
    distribution, predictors = GEV_DISTRIBUTION, (LOC, SCALE, SHAPE)

    def build(self, given: Table) -> tuple[FittedData, Rates]:
        table, units, rates = self.watched(given)
        sign, width = table.sign, table.options.get("width")
        table.refuse_series(
            self.varies(table) & self.lists_only_events(table),
            "With covariates or a varying threshold, PointProcess needs the whole series, "
            "but every row is an exceedance. Say with record= what was watched, add the other "
            "rows, or after decluster call clusters.model(PointProcess, formula).",
        )
        maxima, stopping = table.constants.get("maxima"), table.constants.get("stopping_level")
        if maxima is not None and has_covariates(table.exog):
            raise ValueError("maxima cannot join a model with covariates, since they have none.")
        if maxima is not None and width is not None and width.shape[1] > 1:
            differs = width != width[:, :1]
            table.refuse(differs, "With maxima, resolution must not vary, but it does")
        check_stopping(given, stopping)
        if stopping is not None:
            stopping = first_edge(given, sign * stopping)
            stopping = take_rows(stopping, given.present.cumsum(axis=1).argmax(axis=1)[:, None])
            table.refuse(edges_of(table) >= stopping, "stopping_level is not beyond the threshold")
        everything = with_maxima(units)
        sample, table, _ = self.events(table, units)
        sample = replace(
            sample,
            maxima=None if maxima is None else sign * other_maxima(table),
            stopping_level=stopping,
            conditioning=table.settings["conditioning"],
            stopping_column=units.present.sum(axis=1, keepdims=True) - 1,
            weights=everything.weights,
        )
        return FittedData(given, everything, sample, table), rates

    def notes(self, problem: Problem) -> list[str]:
        notes, constants = super().notes(problem), problem.data.table.constants
        notes += stopping_notes(problem.data.table)
        if "maxima" in constants:
            count = np.isfinite(constants["maxima"]).sum()
            notes.append(f"Annual extremes of other years: {count}.")
        return notes

    def check_identified(self, problem: Problem, fixed: Collection[str]) -> None:
        loc, scale = (problem.covariates.coefficients[name] for name in ("loc", "scale"))
        is_one_fixed = set(loc) <= set(fixed) or set(scale) <= set(fixed)
        if problem.settings["conditioning"] == "none" or is_one_fixed:
            return
        table = problem.data.table
        message = (
            "The conditional likelihood does not identify the parameters: it depends on loc and "
            "scale only through scale + shape * (threshold - loc). Add maxima=, fix the location, "
            "or use CensoredGP with truncation bounds."
        )
        if "maxima" not in table.constants:
            raise ValueError(message)
        table.refuse_series(np.isnan(table.constants["maxima"]).all(axis=1), message)

    def simulation_refusal(self, problem: Problem) -> str | None:
        sample = problem.data.sample
        assert isinstance(sample, Process)
        if sample.stopping_level is None or sample.conditioning != "none":
            return None
        return OPEN_ENDED if sample.years.shape[1] > 1 else None


class PointProcess(ThresholdModel):
    r"""The Poisson process of the values above a threshold.

    The parameters are those of the annual maximum, with :math:`\Lambda` as in
    :class:`GEV`. Over :math:`t` years the log likelihood is

    .. math::

        \sum_i \log\{-\Lambda'(y_i)\} - t \Lambda(u).

    With covariates or a varying threshold, each row stands for an equal part of
    the record, so the rows below the threshold must be given too, or else a ``record``.

    Parameters
    ----------
    endog : array_like
        Raw values, in time order if there is a stopping rule.
    exog, exog_scale, exog_shape : array_like, optional
        Designs for the location, the log of the scale, and the shape.
    threshold : float or array_like
        Only the values strictly beyond this level are fitted. It may vary by row.
    years, obs_per_year : float
        The length of the record, or the number of complete rows in a year. One
        of them is required.
    maxima : array_like, optional
        Annual maxima of other years, whose GEV densities join the likelihood.
    stopping_level : float, optional
        The record ends with its first value above this level :math:`s`.
    conditioning : {"none", "partial", "full"}
        "none" keeps the likelihood above, but simulated samples still follow the rule.
        "full" conditions on the length of the record and the number of events:
        the last is a GP value above :math:`s`, the others lie in :math:`(u, s)`.
        "partial" ignores the others' upper bound. Neither identifies the
        parameters without ``maxima`` or a fixed parameter.
    minima : bool
        Whether to work on the lower tail. Levels stay in the units of the data.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".
    share : float, optional
        The share of all observations that the rows stand for, if the rest were below the
        threshold and were left out.
    exposure : array_like, optional
        The time that each row stands for, in any unit, if the rows are unequal.
    groups : array_like, optional
        A label for each row. Rows with one label may be dependent, and the errors, limits and
        tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        The step to which the values were rounded. Each then stands for an interval of this width.
    record : DataFrame or dict, optional
        What was watched, in place of ``years``; the data then need list only the events. It
        has a row for each stretch of time, with its length in the column ``years``, and the
        columns that the formulas and the options name. Each event must agree in those columns
        with some stretch.
    censored, upper : array_like, optional
        What is known of a size that is not exact, as for :class:`PoissonGP`.

    See Also
    --------
    PoissonGP : The same process, with formulas for the sizes and for the rate.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values, Springer.

    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").to_numpy().ravel()
    >>> res = sme.PointProcess(levels, threshold=115, years=51, missing="drop").fit()
    >>> res.params.round(2).tolist()
    [117.13, 10.98, 0.09]
    """

    _family = _PointProcessFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        *,
        threshold: Any = None,
        years: float | None = None,
        obs_per_year: float | None = None,
        maxima: ArrayLike | None = None,
        stopping_level: float | None = None,
        conditioning: Conditioning = "none",
        minima: bool = False,
        missing: Missing = "none",
        share: float | None = None,
        exposure: Any = None,
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        record: Any = None,
        censored: Any = None,
        upper: Any = None,
    ) -> None:
        self._construct(locals())

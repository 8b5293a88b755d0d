"""The Poisson process model for exceedances, with an optional stopping rule."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, take_rows, to_front
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.group_simulation import Cells
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.extreme_value import GEV_DISTRIBUTION
from sm_extremes.likelihood.predictors import (
    LOC,
    SCALE,
    SHAPE,
    has_covariates,
    select_rows,
)
from sm_extremes.likelihood.process import OPEN_ENDED, Process
from sm_extremes.models.options import CONDITIONING, EXPOSURE, MAXIMA, STOPPING_LEVEL
from sm_extremes.models.periods import edges_of, exposure_of, merge_rows
from sm_extremes.models.rounding import centres, first_edge
from sm_extremes.models.stopping import check_stopping, stopping_notes
from sm_extremes.models.threshold import (
    THRESHOLD_OPTIONS,
    ThresholdFamily,
    ThresholdModel,
)
from sm_extremes.problem import FittedData, Problem, Rates

_NEEDS_EVERY_ROW = (
    "Groups, and cluster and HAC covariances, of a point process need the whole series, with the "
    "rows below the threshold. Without those, use GP."
)


class _PointProcessFamily(ThresholdFamily):
    title = "Poisson process"
    options = (*THRESHOLD_OPTIONS, MAXIMA, STOPPING_LEVEL, CONDITIONING, EXPOSURE)
    distribution, predictors = GEV_DISTRIBUTION, (LOC, SCALE, SHAPE)

    def build(self, table: Table) -> tuple[FittedData, Rates]:
        given = table
        table, units, rates = self.exceedances(given)
        if rates.years is None:
            raise ValueError("PointProcess needs years= or obs_per_year=; no rate is assumed.")
        sign, events, width = table.sign, units.present.sum(axis=1), table.options.get("width")
        threshold = edges_of(table)
        table.refuse(
            ~(exposure_of(table) > 0) | np.isinf(exposure_of(table)), "exposure is not positive"
        )
        first, periods, sizes = merge_rows(table)
        levels = take_rows(threshold, first) + np.zeros(sizes.shape)
        exog = select_rows(table.exog, first)
        varies = (levels != levels[:, :1]).any(axis=1)
        for matrix in exog.values():
            varies = (
                varies if matrix is None else varies | (matrix != matrix[:, :1]).any(axis=(1, 2))
            )
        table.refuse_series(
            varies & (events == table.present.sum(axis=1)),
            "With covariates or a varying threshold, PointProcess needs the whole series, "
            "but every row is an exceedance. Add the other rows, use GP, or after decluster "
            "call clusters.model(PointProcess, formula).",
        )
        maxima, stopping = table.constants.get("maxima"), table.constants.get("stopping_level")
        if maxima is not None and has_covariates(table.exog):
            raise ValueError("maxima cannot join a model with covariates, since they have none.")
        if maxima is not None and width is not None and width.shape[1] > 1:
            table.refuse(
                width != width[:, :1], "With maxima, resolution must not vary, but it does"
            )
        if "groups" in table.options and table.settings["conditioning"] == "none":
            table.refuse_series(events == table.present.sum(axis=1), _NEEDS_EVERY_ROW)
        check_stopping(table, stopping)
        if stopping is not None:
            stopping = first_edge(table, sign * stopping)
            stopping = take_rows(stopping, table.present.cumsum(axis=1).argmax(axis=1)[:, None])
            table.refuse(threshold >= stopping, "stopping_level is not beyond the threshold")
        everything = _with_maxima(units)
        sample = Process(
            centres(units),
            take_rows(periods, to_front(self.fitted_rows(table))[0])
            + np.zeros(units.present.shape, int),
            levels,
            sizes * (rates.years / sizes.sum(axis=1))[:, None],
            exog,
            None if maxima is None else sign * _other_maxima(table),
            stopping,
            table.settings["conditioning"],
            events[:, None] - 1,
            None if width is None else take_rows(width, first),
            everything.weights,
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
        if problem.settings["conditioning"] == "none" or any(
            set(group) <= set(fixed) for group in (loc, scale)
        ):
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

    def scores(self, problem: Problem, fit: Estimation, *, ordered: bool) -> tuple[Array, Table]:
        scores, units = super().scores(problem, fit, ordered=ordered)
        if not ordered or problem.settings["conditioning"] != "none":
            return scores, units
        # Clusters and lags run over every row, each with its part of the exposure.
        table = problem.data.watched.select(problem.data.watched.present)
        beyond, (_, periods, sizes) = self.fitted_rows(table), merge_rows(table)
        if beyond.all():
            raise NotImplementedError(_NEEDS_EVERY_ROW)
        assert isinstance(fit.sample, Process)
        totals = fit.sample.exposure_scores(fit.coordinates, fit.point.theta)
        totals = totals * fit.sample.years[:, None]
        periods = np.broadcast_to(periods, beyond.shape)
        shares = np.where(table.present, exposure_of(table) / take_rows(sizes, periods), 0.0)
        rows = np.take_along_axis(totals, periods[:, None], axis=2) * shares[:, None]
        filled = to_front(beyond)[1]
        events = filled.shape[1]
        rows.swapaxes(1, 2)[beyond] += scores[..., :events].swapaxes(1, 2)[filled]
        return np.concatenate([rows, scores[..., events:]], axis=2), _with_maxima(table)

    def cells(self, problem: Problem) -> Cells | None:
        table, sample = problem.data.watched, problem.data.sample
        assert isinstance(sample, Process)
        if sample.stopping_level is not None:
            return None
        rows = table.present[0]
        periods = np.broadcast_to(merge_rows(table)[1], table.present.shape)[0, rows]
        pairs = np.column_stack([periods, table.group_codes()[0, rows]])
        pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        sizes = np.bincount(places.ravel(), (exposure_of(table) * table.repeats())[0, rows])
        codes = _with_maxima(table).group_codes()[0]
        events, maxima = codes[: len(rows)][self.fitted_rows(table)[0]], codes[len(rows) :]
        years = sizes * sample.years.sum() / sizes.sum()
        return Cells(pairs[:, 0], pairs[:, 1], years, np.append(events, maxima))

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
    the record, so the rows below the threshold must be given too.

    Parameters
    ----------
    endog : array_like
        Raw values, in time order if there is a stopping rule.
    exog, exog_scale, exog_shape : array_like, optional
        Designs for the location, the log of the scale, and the shape.
    threshold : float or array_like
    years, obs_per_year : float
        The length of the record, or the number of complete rows in a year. One
        of them is required.
    maxima : array_like, optional
        Annual maxima of other years, whose GEV densities join the likelihood.
    stopping_level : float, optional
        The record ends with its first value above this level :math:`s`.
    conditioning : {"none", "partial", "full"}
        "none" keeps the likelihood above, and only simulation heeds the rule.
        "full" conditions on the length of the record and the number of events:
        the last is a GP value above :math:`s`, the others lie in :math:`(u, s)`.
        "partial" ignores the others' upper bound. Neither identifies the
        parameters without ``maxima`` or a fixed parameter.
    minima, missing, share, groups, freq_weights, resolution
        As in :class:`GP`.
    exposure : array_like, optional
        The time that each row stands for, in any unit, if the rows are unequal.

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
        conditioning: str = "none",
        minima: bool = False,
        missing: str = "none",
        share: float | None = None,
        exposure: Any = None,
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
    ) -> None:
        self._construct(locals())


def _other_maxima(table: Table) -> Array:
    """Return each series' maxima of other years, without the padding that all share."""
    maxima = table.constants["maxima"] + np.zeros((len(table), 1))
    used = ~np.isnan(maxima).all(axis=0)
    return maxima[:, used] if used.any() else maxima


def _with_maxima(table: Table) -> Table:
    """Return a table with a further row for each of the other years' maxima."""
    if "maxima" not in table.constants:
        return table
    maxima, labels = _other_maxima(table), table.labels
    (count, width), extra = table.present.shape, maxima.shape[1]
    if labels is not None:
        labels = pd.Index([*labels, *(f"maxima[{j}]" for j in range(extra))], tupleize_cols=False)

    def extended(values: Array, more: Any) -> Array:
        return np.hstack(
            [np.broadcast_to(values, (count, width)), np.broadcast_to(more, maxima.shape)]
        )

    return replace(
        table,
        response=extended(table.response[..., 0], maxima)[..., None],
        present=extended(table.present, ~np.isnan(maxima)),
        options={
            name: extended(values, 1 if name == "freq_weights" else np.nan)
            for name, values in table.options.items()
        },
        rows=extended(table.rows, len(table.positions) + np.arange(extra)),
        labels=labels,
        positions=np.append(table.positions, np.full(extra, -1)),
    )

"""The Poisson process model for exceedances, with an optional stopping rule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array
from sm_extremes._columns import as_numbers
from sm_extremes._validation import name_rows, number, one_of
from sm_extremes.likelihood.coordinates import select_rows
from sm_extremes.likelihood.kernel import FIRST
from sm_extremes.likelihood.process import Process
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.models.table import Table, read_table
from sm_extremes.models.threshold import ThresholdModel, time_scale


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
    minima, missing
        As in :class:`GP`.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").to_numpy().ravel()
    >>> res = sme.PointProcess(levels, threshold=115, years=51, missing="drop").fit()
    >>> res.params.round(2).tolist()
    [117.13, 10.98, 0.09]
    """

    _title = "Poisson process"
    _kind = "process"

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
    ) -> None:
        designs = {"exog": exog, "exog_scale": exog_scale, "exog_shape": exog_shape}
        table = read_table(endog, designs, {"threshold": threshold}, missing)
        if years is None and obs_per_year is None:
            raise ValueError("PointProcess needs years= or obs_per_year=; no rate is assumed.")
        if stopping_level is not None:
            stopping_level = number("stopping_level", stopping_level)
        elif one_of("conditioning", conditioning, ("none", "partial", "full")) != "none":
            raise ValueError(f"conditioning={conditioning!r} needs a stopping_level.")
        self._setup(
            table,
            minima=minima,
            maxima=_read_maxima(maxima, table),
            stopping_level=stopping_level,
            conditioning=one_of("conditioning", conditioning, ("none", "partial", "full")),
            **time_scale(years, obs_per_year),
        )

    def _build(self, table: Table) -> tuple[Process, Table, dict[str, Any]]:
        values, threshold = self._sign * table.response[:, 0], self._threshold(table)
        beyond = values > threshold
        facts, fitted = self._describe(table, beyond), table.select(beyond)
        facts["rate"] = len(values) / facts["years"]
        first, self._periods, sizes = _periods(table)
        if len(first) > 1 and beyond.all():
            raise ValueError(
                "With covariates or a varying threshold, PointProcess needs the whole series, "
                "but every row is an exceedance. Add the other rows, or use GP."
            )
        maxima, stopping = self._settings["maxima"], self._settings["stopping_level"]
        conditioning = self._settings["conditioning"]
        if stopping is not None:
            facts["notes"].append(f"Stopping level: {stopping:g}; conditioning: {conditioning}.")
            stopping *= self._sign
            _check_stopping(table, values, threshold, stopping)
        if maxima is not None:
            facts["notes"].append(f"Annual extremes of other years: {len(maxima)}.")
            fitted = _with_maxima(fitted, maxima)
        sample = Process(
            values[None, beyond],
            self._periods[None, beyond],
            threshold[None, first],
            sizes[None] / facts["rate"],
            select_rows(table.exog, first),
            None if maxima is None else self._sign * maxima[None],
            stopping,
            conditioning,
            stopping_column=int(beyond.sum()) - 1,
        )
        return sample, fitted, facts

    def _check_identified(self, fixed: Mapping[str, float]) -> None:
        settings = self._settings
        if settings["conditioning"] == "none" or settings["maxima"] is not None:
            return
        loc, scale, _ = self._covariates.groups
        if not (set(loc) <= set(fixed) or set(scale) <= set(fixed)):
            raise ValueError(
                "The conditional likelihood does not identify the parameters: it depends on "
                "loc and scale only through scale + shape * (threshold - loc). Add maxima=, "
                "fix the location, or use CensoredGP with truncation bounds."
            )

    def _sandwich_scores(
        self, likelihood: Likelihood, theta: Array, *, ordered: bool
    ) -> tuple[Array, Table]:
        scores, fitted = super()._sandwich_scores(likelihood, theta, ordered=ordered)
        if not ordered or self._settings["conditioning"] != "none":
            return scores, fitted
        # Clusters and lags run over every row, each with its part of the exposure.
        table, exposure = self._table, likelihood.terms[1]
        assert table is not None
        beyond = np.isin(table.positions, fitted.positions)
        if beyond.all():
            raise NotImplementedError(
                "Cluster and HAC covariances of a point process need the whole series, with "
                "the rows below the threshold."
            )
        parameters = exposure.design.parameters(theta)
        periods = exposure.design.expand(exposure.stack(*parameters)[FIRST], parameters[1])[0]
        rows = (periods / np.bincount(self._periods)).T[self._periods]
        rows[beyond] += scores[: beyond.sum()]
        maxima = self._settings["maxima"]
        table = table if maxima is None else _with_maxima(table, maxima)
        return np.vstack([rows, scores[beyond.sum() :]]), table


def _read_maxima(maxima: ArrayLike | None, table: Table) -> Array | None:
    values = np.zeros(0) if maxima is None else np.atleast_1d(as_numbers(maxima, "maxima"))
    if not values.size:
        return None
    if values.ndim != 1:
        raise ValueError(f"maxima must be a list of numbers, not of shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(
            f"maxima is missing or infinite in {name_rows(None, ~np.isfinite(values))}."
        )
    if any(matrix is not None for matrix in table.exog):
        raise ValueError("maxima cannot join a model with covariates, since they have none.")
    return values


def _periods(table: Table) -> tuple[Array, Array, Array]:
    """Merge alike rows: return one row of each period, each row's period, and sizes."""
    keys = np.column_stack([table.options["threshold"], *(x for x in table.exog if x is not None)])
    if not np.ptp(keys, axis=0).any():
        return np.zeros(1, int), np.zeros(len(keys), int), np.array([len(keys)])
    _, first, periods, sizes = np.unique(keys, True, True, True, axis=0)
    return first, periods.ravel(), sizes


def _check_stopping(table: Table, values: Array, threshold: Array, level: float) -> None:
    table.refuse(threshold >= level, "stopping_level is not beyond the threshold")
    passed = values > level
    if not passed.any():
        raise ValueError("The data contradict the stopping rule: no value passes stopping_level.")
    table.refuse(
        passed & (np.arange(len(values)) < len(values) - 1),
        "The data contradict the stopping rule: they must end with the first value to pass "
        "stopping_level, but they go on after it is passed",
    )


def _with_maxima(table: Table, maxima: Array) -> Table:
    """Return a table with a further row for each of the other years' maxima."""
    labels = table.labels
    if labels is not None:
        extra = [f"maxima[{j}]" for j in range(len(maxima))]
        labels = pd.Index([*labels, *extra], tupleize_cols=False)
    return replace(
        table,
        response=np.vstack([table.response, maxima[:, None]]),
        options={"threshold": np.append(table.options["threshold"], np.nan * maxima)},
        labels=labels,
        positions=np.append(table.positions, np.full(len(maxima), -1)),
    )

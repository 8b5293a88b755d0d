"""Parameters and quantiles at new covariates, with delta-method standard errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array
from sm_extremes._validation import in_range, one_of
from sm_extremes.inference.base import quietly
from sm_extremes.inputs.columns import as_numbers
from sm_extremes.inputs.containers import as_table, dimensions, is_pandas, unwrap
from sm_extremes.inputs.labels import Axis
from sm_extremes.inputs.plain import Portable
from sm_extremes.likelihood.coordinates import Exog
from sm_extremes.likelihood.design import PARAMETERS, Design
from sm_extremes.likelihood.kernel import growth
from sm_extremes.problem import Problem
from sm_extremes.results.interval import normal_quantiles


class _NewRows(NamedTuple):
    design: Design
    size: int
    labels: pd.Index | None


class PredictionResults(Portable):
    r"""Predictions with Wald limits, from ``results.get_prediction``.

    The variance of :math:`g(\hat\theta)` is taken as
    :math:`\nabla g' \, V \, \nabla g`. For a high quantile the limits are far
    too low; use ``results.tem_interval`` there.

    Attributes
    ----------
    predicted, se : ndarray

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
    >>> res.get_prediction({"year": [1981]}, which="loc").summary_frame().round(1)
       predicted   se  ci_lower  ci_upper
    0      125.8  4.2     117.6     133.9
    """

    def __init__(self, predicted: Array, se: Array, row_labels: Any) -> None:
        self.predicted, self.se, self.row_labels = predicted, se, row_labels

    @property
    def predicted_mean(self) -> Array:
        """The predictions, under statsmodels' older name."""
        return self.predicted

    @property
    def se_mean(self) -> Array:
        """The standard errors, under statsmodels' older name."""
        return self.se

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the lower and upper limits, one row for each prediction."""
        return self.predicted[:, None] - self.se[:, None] * normal_quantiles(alpha)[1:]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, their standard errors and their limits."""
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


def _matrices(problem: Problem, given: list[Any]) -> tuple[Exog, int, pd.Index | None]:
    """Read ready-made designs, one for each parameter that has covariates."""
    has_loc = problem.covariates.has_loc
    first = ("exog", "exog_scale") if has_loc else ("exog_scale", "exog")
    names = (*first, "exog_shape", "exog_factor")
    given = given if has_loc else [given[1], given[0], *given[2:]]
    if given[3] is not None and len(problem.covariates.columns) < 4:
        raise ValueError("The model has no factor, so it takes no exog_factor.")
    labels = next((value.index for value in given if is_pandas(value)), None)
    matrices, counts, axis = [], set(), None
    for name, columns, value in zip(names, problem.covariates.columns, given, strict=False):
        if value is None and columns is not None:
            raise ValueError(f"The model has covariates in {name}, so new values must be given.")
        matrix = None
        if value is not None:
            width = 1 if columns is None else len(columns)
            matrix = as_numbers(value, name)
            matrix = (
                matrix if matrix.ndim == 2 else matrix.reshape((-1, 1) if width == 1 else (1, -1))
            )
            if matrix.shape[1] != width:
                raise ValueError(f"{name} must have {width} column(s), not {matrix.shape[1]}.")
            axis = axis or Axis(len(matrix), labels, of_rows=True)
            if (
                isinstance(value, pd.DataFrame)
                and (order := axis.order(dimensions(value, matrix.shape)[0], name)) is not None
            ):
                matrix = matrix[order]
            counts.add(len(matrix))
        matrices.append(None if columns is None else matrix[None])  # type: ignore[index]
    if len(counts) > 1:
        raise ValueError(f"The new designs differ in their numbers of rows: {sorted(counts)}.")
    return tuple(matrices), counts.pop(), labels


def _new_rows(problem: Problem, given: list[Any], transform: bool) -> _NewRows:
    given = [unwrap(value) for value in given]
    covariates, exog, threshold = problem.covariates, given[0], problem.rates.thresholds(None)
    if all(value is None for value in given):
        units = problem.by_repeat.data.units
        designs, count, labels = units.exog, problem.nobs[0], units.row_labels()
        threshold = problem.rates.thresholds(units.options.get("threshold"))
    elif (
        transform
        and given[1] is given[2] is given[3] is None
        and (is_pandas(exog) or isinstance(exog, Mapping))
    ):
        by_column = isinstance(exog, pd.Series) and exog.index.inferred_type != "string"
        table = as_table(exog.to_frame() if by_column else exog, "exog")
        assert table is not None
        designs, count, labels = covariates.designs(table, "exog"), len(table), table.index
        if problem.rates.varying:
            threshold = problem.rates.thresholds(covariates.threshold(table, "exog"))
    else:
        if transform and covariates.formulas:
            raise ValueError(
                "A model from a formula needs a DataFrame or a dict of covariates; pass "
                "transform=False to give design matrices."
            )
        designs, count, labels = _matrices(problem, given)
        if not covariates.has_loc and threshold is None:
            raise ValueError("The threshold varies, so pass a DataFrame or a dict that gives it.")
    threshold = None if threshold is None else problem.sign * threshold
    return _NewRows(problem.plain.design(designs, threshold), count, labels)


def _probabilities(which: str, q: ArrayLike | None) -> Array:
    if (which == "quantile") != (q is not None):
        raise ValueError("q, the probability of a quantile, goes with which='quantile'.")
    return in_range("q", 0.5 if q is None else q, 0, 1)


def _evaluate(
    problem: Problem, rows: _NewRows, theta: Array, which: str, q: float
) -> tuple[Array, Array]:
    """Return one prediction a row, and its derivatives in (loc, scale, shape)."""
    parameters = [p + np.zeros((1, rows.size)) for p in rows.design.parameters(theta)]
    loc, scale, shape = parameters
    if which in PARAMETERS:
        position = PARAMETERS.index(which)
        value, slopes = parameters[position], np.eye(3)[position, :, None, None] + 0 * loc
    else:
        h = -np.log(-np.log(q)) if problem.covariates.has_loc else -np.log1p(-q)
        z, z_slope, _ = growth(np.array(h), shape)
        value, slopes = loc + scale * z, np.stack([np.ones_like(z), z, scale * z_slope])
    sign = 1.0 if which in ("scale", "shape") else problem.sign
    return sign * value[0], sign * slopes


@quietly
def predict(
    problem: Problem,
    params: ArrayLike,
    given: list[Any],
    which: str,
    q: ArrayLike | None,
    transform: bool = True,
) -> Any:
    """Return predictions; ``given`` holds exog and the other three designs."""
    names = PARAMETERS if problem.covariates.has_loc else PARAMETERS[1:]
    one_of("which", which, ("median", "quantile", "params", *names))
    probabilities, rows = _probabilities(which, q), _new_rows(problem, given, transform)
    theta = problem.theta(params)
    if which == "params":
        columns = {name: _evaluate(problem, rows, theta, name, 0.5)[0] for name in names}
        return pd.DataFrame(columns, rows.labels)
    values = np.column_stack(
        [_evaluate(problem, rows, theta, which, p)[0] for p in probabilities.flat]
    )
    if probabilities.ndim:
        return values if rows.labels is None else pd.DataFrame(values, rows.labels, probabilities)
    return values[:, 0] if rows.labels is None else pd.Series(values[:, 0], rows.labels, name=which)


@quietly
def predict_with_errors(
    problem: Problem,
    params: ArrayLike,
    covariance: Array,
    given: list[Any],
    which: str,
    q: float | None,
    transform: bool,
    row_labels: Any,
) -> PredictionResults:
    """Return one prediction a row with its standard error."""
    names = PARAMETERS if problem.covariates.has_loc else PARAMETERS[1:]
    one_of("which", which, ("median", "quantile", *names))
    probability, rows = _probabilities(which, q), _new_rows(problem, given, transform)
    if probability.ndim:
        raise ValueError("get_prediction takes a single q.")
    theta = problem.theta(params)
    value, slopes = _evaluate(problem, rows, theta, which, float(probability))
    gradient = rows.design.expand(slopes, rows.design.parameters(theta))[0] * problem.signs[:, None]
    error = np.sqrt((gradient * (covariance @ gradient)).sum(axis=0))
    labels = rows.labels if row_labels is None else row_labels
    return PredictionResults(value, np.where(np.isnan(value), np.nan, error), labels)

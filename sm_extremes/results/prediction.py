"""The fitted distribution: its parameters and quantiles at new covariates, and draws from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Optimiser, Prediction
from sm_extremes._validation import in_range, one_of, replicates
from sm_extremes.exceptions import FitWarning, ReliabilityWarning, warn
from sm_extremes.inference.limits.bootstrap import in_blocks, seed_from
from sm_extremes.inference.limits.group_simulation import simulate
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import as_table, dimensions, is_pandas, unwrap
from sm_extremes.inputs.containers.labels import Axis
from sm_extremes.inputs.matrix_recipe import design_arguments
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.predictors import Exog
from sm_extremes.problem import Problem
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import normal_quantiles
from sm_extremes.results.limits.methods import METHODS
from sm_extremes.storage.portable import Portable

# A quantile beyond this is a rare event, for which Wald limits are unreliable.
_RARE = 0.9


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
        """Return the lower and upper limits, one row for each prediction.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        """
        return self.predicted[:, None] - self.se[:, None] * normal_quantiles(alpha)[1:]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, their standard errors and their limits.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        """
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


def _matrices(problem: Problem, given: dict[str, Any]) -> tuple[Exog, int, pd.Index | None]:
    """Read ready-made designs, one for each parameter that has covariates."""
    arguments = design_arguments(problem.family.predictors)
    own = [arguments[predictor] for predictor in problem.covariates.columns]
    for name in given.keys() - set(own):
        raise ValueError(f"The model takes no {name}; its designs are {', '.join(own)}.")
    labels = next((value.index for value in given.values() if is_pandas(value)), None)
    matrices: Exog = {}
    counts, axis = set(), None
    for predictor, columns in problem.covariates.columns.items():
        name = arguments[predictor]
        value = given.get(name)
        if value is None and columns is not None:
            raise ValueError(f"The model has covariates in {name}, so new values must be given.")
        matrix = None
        if value is not None:
            width = 1 if columns is None else len(columns)
            matrix = as_numbers(value, name)
            if matrix.ndim != 2:
                matrix = matrix.reshape((-1, 1) if width == 1 else (1, -1))
            if matrix.shape[1] != width:
                raise ValueError(f"{name} must have {width} column(s), not {matrix.shape[1]}.")
            axis = axis or Axis(len(matrix), labels, of_rows=True)
            rows = dimensions(value, matrix.shape)[0]
            if isinstance(value, pd.DataFrame) and (order := axis.order(rows, name)) is not None:
                matrix = matrix[order]
            counts.add(len(matrix))
        matrices[predictor] = None if columns is None or matrix is None else matrix[None]
    if len(counts) > 1:
        raise ValueError(f"The new designs differ in their numbers of rows: {sorted(counts)}.")
    return matrices, counts.pop(), labels


def _new_rows(problem: Problem, given: dict[str, Any], transform: bool) -> _NewRows:
    given = {name: unwrap(value) for name, value in given.items() if value is not None}
    covariates, exog = problem.covariates, given.get("exog")
    threshold = problem.rates.thresholds(None)
    if not given:
        units = problem.by_repeat.data.units
        designs, count, labels = units.exog, problem.nobs[0], units.row_labels()
        threshold = problem.rates.thresholds(units.options.get("threshold"))
    elif transform and len(given) == 1 and (is_pandas(exog) or isinstance(exog, Mapping)):
        if isinstance(exog, pd.Series) and exog.index.inferred_type != "string":
            exog = exog.to_frame()
        table = as_table(exog, "exog")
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
        if not problem.family.has_loc and threshold is None:
            raise ValueError("The threshold varies, so pass a DataFrame or a dict that gives it.")
    threshold = None if threshold is None else problem.sign * threshold
    return _NewRows(problem.coordinates.design(designs, threshold).of_one_value(), count, labels)


def _probabilities(which: str, q: ArrayLike | None) -> Array:
    if (which == "quantile") != (q is not None):
        raise ValueError("q, the probability of a quantile, goes with which='quantile'.")
    return in_range("q", 0.5 if q is None else q, 0, 1)


def _evaluate(
    problem: Problem, rows: _NewRows, theta: Array, which: str, q: float
) -> tuple[Array, Array]:
    """Return one prediction a row, and its derivatives in the coefficients."""
    design, zeros = rows.design, np.zeros((1, rows.size))
    if which == "rate":
        rate = design.positive("rate", theta) + zeros
        slope = rate if "rate" in design.layout.logged else np.ones(rate.shape)
        return rate[0], design.spread([slope * (name == "rate") for name in design.matrices])[0]
    own = design.parameters(theta)
    parameters = Parameters(*(each + zeros for each in own))
    if which in Parameters._fields:
        sign = problem.sign if which == "loc" else 1.0
        slopes = np.array([sign * (name == which) + zeros for name in Parameters._fields])
        return sign * getattr(parameters, which)[0], design.expand(slopes, own)[0]
    distribution = problem.family.distribution
    level, *first = distribution.level_stack(distribution.variate_at(np.array(q)), *parameters)[:4]
    value, slope, _ = distribution.restore(problem.sign * level)
    return value[0], design.expand(problem.sign * slope * np.array(first), own)[0]


def _parameters_of(problem: Problem) -> list[str]:
    return [each.name for each in problem.family.predictors if each.has_intercept]


@quietly
def predict(
    problem: Problem,
    params: ArrayLike,
    given: dict[str, Any],
    which: str,
    q: ArrayLike | None,
    transform: bool = True,
) -> Any:
    """Return predictions; ``given`` holds the arguments that are designs, by name."""
    names = _parameters_of(problem)
    one_of("which", which, ("median", "quantile", "params", *names))
    probabilities, rows = _probabilities(which, q), _new_rows(problem, given, transform)
    theta = problem.theta(params)
    if which == "params":
        columns = {name: _evaluate(problem, rows, theta, name, 0.5)[0] for name in names}
        return pd.DataFrame(columns, rows.labels)
    by_probability = [_evaluate(problem, rows, theta, which, p)[0] for p in probabilities.flat]
    values = np.column_stack(by_probability)
    if probabilities.ndim:
        return values if rows.labels is None else pd.DataFrame(values, rows.labels, probabilities)
    return values[:, 0] if rows.labels is None else pd.Series(values[:, 0], rows.labels, name=which)


class PredictionMethods:
    """The methods by which results describe and sample the fitted distribution."""

    _fit: Fit
    params: Any
    cov_params_default: Array

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: Prediction = "median",
        q: ArrayLike | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        exog_factor: Any = None,
        exog_rate: Any = None,
    ) -> Any:
        """Return parameters or quantiles of the fitted distribution.

        That is the distribution of a block's maximum, of an exceedance, or for a
        point process of the annual maximum, without censoring or truncation.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New covariates; by default the fitted rows. An incomplete row gives NaN.
        transform : bool
            False if ``exog`` is already the main design matrix.
        which : {"median", "quantile", "params", "loc", "scale", "shape"}
            "params" gives a DataFrame with all the parameters.
        q : float or array_like, optional
            For "quantile", the probability of a value less extreme.
        exog_scale, exog_shape, exog_factor : array_like, optional
            The other design matrices, when ``exog`` is one.
        exog_rate : array_like, optional
            A ready design matrix for the rate, for a model that was built from arrays.

        Returns
        -------
        Series, DataFrame or ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
        >>> res.predict({"year": [1931, 1981]}, which="quantile", q=0.99).round().tolist()
        [161.0, 189.0]
        """
        given = {"exog": exog, "exog_scale": exog_scale, "exog_shape": exog_shape}
        given |= {"exog_factor": exog_factor, "exog_rate": exog_rate}
        return predict(self._fit.problem, self.params, given, which, q, transform)

    @quietly
    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: Prediction = "median",
        q: float | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        row_labels: Any = None,
        exog_factor: Any = None,
        exog_rate: Any = None,
    ) -> PredictionResults:
        """Return what :meth:`predict` does, with standard errors and Wald limits.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New covariates, or a design matrix for the main formula. By default, the fitted rows.
        transform : bool
            Whether ``exog`` holds covariates to pass through the formulas, and not a ready
            design.
        which : str
            What to predict: "median", "quantile", or a parameter such as "loc", "scale", "shape"
            or "rate".
        q : float, optional
            The probability below the quantile, for ``which="quantile"``.
        exog_scale : array_like, optional
            A ready design matrix for the scale, for a model that was built from arrays.
        exog_shape : array_like, optional
            A ready design matrix for the shape, for a model that was built from arrays.
        row_labels : array_like, optional
            Labels for the rows of the result.
        exog_factor : array_like, optional
            A ready design matrix for the factor, for a model that was built from arrays.
        exog_rate : array_like, optional
            A ready design matrix for the rate, for a model that was built from arrays.
        """
        problem, given = self._fit.problem, {"exog": exog, "exog_factor": exog_factor}
        given |= {"exog_scale": exog_scale, "exog_shape": exog_shape, "exog_rate": exog_rate}
        names = _parameters_of(problem)
        one_of("which", which, ("median", "quantile", *names))
        probability, rows = _probabilities(which, q), _new_rows(problem, given, transform)
        if probability.ndim:
            raise ValueError("get_prediction takes a single q.")
        theta = problem.theta(self.params)
        value, slopes = _evaluate(problem, rows, theta, which, float(probability))
        gradient = slopes * problem.signs[:, None]
        error = np.sqrt((gradient * (self.cov_params_default @ gradient)).sum(axis=0))
        labels = rows.labels if row_labels is None else row_labels
        prediction = PredictionResults(value, np.where(np.isnan(value), np.nan, error), labels)
        wald, of_risk = np.array([[METHODS.index("wald")]]), q is not None and q > _RARE
        found = self._fit.reliability.of_methods(wald, of_risk=of_risk)
        for note in self._fit.cautions(found, ["wald"]).values():
            warn(note, ReliabilityWarning)
        return prediction

    def to_scipy(self, at: Any = None) -> Any:
        """Return the distribution that :meth:`predict` describes, frozen for SciPy.

        Parameters
        ----------
        at : dict or DataFrame, optional
            Covariates, required if the model has any. Several rows give vectors
            of parameters.

        Returns
        -------
        rv_frozen
            ``genextreme`` with ``c = -shape``, or ``genpareto`` with ``c = shape``
            and the threshold as its location. For minima, their reflections.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(float(res.to_scipy().ppf(0.99)), 3)
        4.688
        """
        self._fit.require_estimates()
        problem = self._fit.problem
        design = problem.coordinates.design(*problem.rows_at(as_table(at, "at"))).of_one_value()
        found = design.parameters(problem.theta(self.params))
        loc, scale, shape = (np.squeeze(parameter)[()] for parameter in found)
        return problem.family.distribution.frozen(loc, scale, shape, problem.sign)

    def simulate(self, size: int | None = None, rng: RandomState = None) -> Array:
        """Draw new responses for the fitted rows, within any truncation bounds.

        The values are the real ones, before any censoring. A point process gives
        the sizes of a random number of events, padded with NaN.

        Parameters
        ----------
        size : int, optional
            The number of samples, which then make up the first axis.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.RLargest.from_formula("r1 + r2 ~ year", sme.datasets.load_venice()).fit()
        >>> res.simulate(100, rng=1).shape
        (100, 51, 2)
        """
        fit = self._fit.by_repeat
        estimation = fit.estimated
        width = estimation.sample.simulated_width
        count = 1 if size is None else replicates("size", size, each=width)
        uncensored = replace(estimation, sample=estimation.sample.uncensored())
        sample = simulate(uncensored, count, np.random.default_rng(rng), fit.dependence)
        values = fit.problem.levels(sample.values)
        values = values if fit.problem.family.wide else values.reshape(count, -1)
        return values[0] if size is None else values

    def bootstrap(
        self,
        nrep: int = 100,
        method: Optimiser = "newton",
        disp: bool | int = False,
        store: bool | int = True,
        rng: RandomState = None,
    ) -> tuple[Array, Array, Array]:
        """Refit the model to samples simulated from the fit.

        The bootstrap is parametric, so it keeps the covariates, censoring,
        truncation and stopping rule. For limits, use ``interval`` with
        ``method="bootstrap"``.

        Parameters
        ----------
        nrep : int
            The number of samples that are simulated and fitted.
        method, disp
            Accepted as statsmodels accepts them; the refits use Newton's method.
        store : bool
            Keep the estimates as ``bootstrap_results``.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        mean, std : ndarray
            Over the replicates that have estimates.
        estimates : ndarray
            One row for each replicate; NaN, with a warning, where the fit failed.
        """
        fit = self._fit.by_repeat
        estimation = fit.estimated
        nrep = replicates("nrep", nrep, 2)
        samples = in_blocks(estimation, nrep, seed_from(rng), fit.dependence)
        estimates = np.vstack([estimation.refit(sample).params() for sample in samples])
        if failed := np.isnan(estimates).any(axis=1).sum():
            warn(f"{failed} of {nrep} bootstrap replicates have no estimates.", FitWarning)
        if store:
            self.bootstrap_results = estimates
        found = estimates[~np.isnan(estimates).any(axis=1)]
        return found.mean(axis=0), found.std(axis=0), estimates

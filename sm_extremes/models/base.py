"""What all the models share: construction, the likelihood, and fitting."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from sm_extremes import _storage
from sm_extremes._arrays import Array
from sm_extremes._choices import CovarianceType, Missing, ModelOptions, Optimiser, Prediction
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.containers.arrays import one_series
from sm_extremes.inputs.containers.frames import FrameAxes
from sm_extremes.inputs.formulas.recipe import ModelFormulas, read_formulas
from sm_extremes.inputs.matrix_recipe import read_matrices
from sm_extremes.inputs.table import Table, repeat_rows
from sm_extremes.likelihood.predictors import PREDICTORS
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.models.keywords import keywords_of, reason_against, refuse_keywords
from sm_extremes.problem import Family, Problem
from sm_extremes.results.fitted.run import fit_problem
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.prediction import predict
from sm_extremes.results.results import ExtremeValueResults, ExtremeValueResultsWrapper
from sm_extremes.storage.models import save_model

if TYPE_CHECKING:
    from typing_extensions import Unpack

AnyModel = TypeVar("AnyModel", bound="ExtremeValueModel")


class ExtremeValueModel(GenericLikelihoodModel):
    """The base class of the models, for use in ``isinstance`` and annotations.

    Attributes
    ----------
    endog, exog, exog_scale, exog_shape, exog_factor : ndarray
        The fitted rows. A design is None for a parameter without covariates,
        except ``exog``, which is then a column of ones.
    nobs : int
        The number of blocks or exceedances.
    n_missing : int
        The number of rows that were dropped as incomplete.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> issubclass(sme.GEV, sme.ExtremeValueModel)
    True
    """

    results_class = ExtremeValueResults
    endog: Any

    _family: ClassVar[Family]

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        """Say why a keyword of another model does not suit this one."""
        others = kwargs.keys() - keywords_of(cls._family)
        if others := {name for name in others if reason_against(cls, name)}:
            refuse_keywords(cls, others - _keywords(cls), [])
        return super().__new__(cls)

    def _construct(self, arguments: dict[str, Any]) -> None:
        """Read a constructor's arguments, unless ``endog`` is a table that has been read."""
        family, table = self._family, arguments["endog"]
        if not isinstance(table, Table):
            source = one_series(table, family.wide, list(arguments.values()))
            reader, variables = read_matrices(source, family.predictors, family.options, arguments)
            table = reader.single(source.grid, variables)
        self._attach(family.pose(table))
        for caution in family.cautions(self._problem):
            warn(caution.message, DataWarning)

    @classmethod
    def _of(cls: type[AnyModel], problem: Problem) -> AnyModel:
        model = object.__new__(cls)
        model._attach(problem)
        return model

    def _attach(self, problem: Problem) -> None:
        """Set the attributes that statsmodels expects."""
        self._problem, names = problem, problem.response_names
        units = None if problem.stored is None else problem.stored.units
        values = np.zeros((1, len(names))) if units is None else units.response[0].copy()
        endog: Any = values[:, 0] if len(names) == 1 else values
        if problem.labelled:
            labels = None if units is None else units.row_labels()
            endog = (pd.Series if endog.ndim == 1 else pd.DataFrame)(endog, labels, copy=False)
        super().__init__(endog)
        self.data.xnames = list(problem.names)
        self.data.ynames = " + ".join(names)
        self.nobs, self.n_missing = int(problem.nobs[0]), int(problem.n_missing[0])
        self.minima, self.nparams = problem.sign < 0, len(problem.names)
        self.k_constant = 1
        self.k_extra = sum(each.has_intercept for each in problem.family.predictors) - 1
        self.df_model = self.nparams - self.k_constant - self.k_extra
        self.df_resid = self.nobs - self.nparams
        if units is None:
            self.data.endog = self.data.orig_endog = None
        # They are made when first asked for, since weights may stand for very many rows.
        del self.endog, self.exog

    @cached_property
    def _fitted(self) -> dict[str, Any]:
        """The response and the designs of the fitted rows, each repeat included."""
        found: dict[str, Any] = dict.fromkeys(["endog", "exog", *(f"exog_{k}" for k in PREDICTORS)])
        if self._problem.stored is None:
            return found
        family, units = self._problem.family, self._problem.by_repeat.data.units
        found |= {f"exog_{name}": x[0] for name, x in units.exog.items() if x is not None}
        main, values = found[f"exog_{family.predictors[0].name}"], units.response[0].copy()
        found["exog"] = np.ones((self.nobs, 1)) if main is None else main
        return found | {"endog": values if family.wide else values[:, 0]}

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("endog", "exog")) and name in self._fitted:
            return self._fitted[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def initialize(self) -> None:
        """Do nothing: a model is complete once it is constructed."""

    @classmethod
    def from_formula(
        cls: type[AnyModel],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        scale: str | None = None,
        shape: str | None = None,
        factor: str | None = None,
        missing: Missing = "drop",
        eval_env: int | Mapping[str, Any] | patsy.EvalEnvironment = 0,
        **options: Unpack[ModelOptions],
    ) -> AnyModel:
        """Create a model from patsy formulas.

        Formulas are evaluated as Python code, so take them only from sources
        that you trust.

        Parameters
        ----------
        formula : str
            The response, and the covariates of the location. For a GP, which has
            no location, they are those of the scale.
        data : DataFrame, dict, Polars or Arrow table, or a Dataset with one dimension
            The columns that the formulas and the options name. A Dataset must have one dimension.
        subset : array_like, optional
            Booleans or labels of the rows to use.
        scale, shape : str, optional
            Right sides such as ``"~ x"``. Covariates act on the log of the scale.
        factor : str, optional
            For a model of blocks, the right side for the log of a factor that
            multiplies both location and scale. It has no intercept.
        missing : {"drop", "raise", "none"}
            Whether to drop and count incomplete rows, or to refuse them.
        eval_env : int, dict or patsy.EvalEnvironment
            Where to find names that are not columns; by default, in the caller.
        **options
            The model's own options, which are listed below. One that can vary by row may be
            the name of a column, an array or a number.

        Returns
        -------
        model

        Other Parameters
        ----------------
        minima : bool
            Fit the lower tail.
        groups : str or array_like
            Labels within which rows may be dependent, such as the year.
        freq_weights : str or array_like
            How many times each row occurred.
        resolution : float, str or array_like
            The step to which the values were rounded.
        blocks_per_year : float
            For a model of blocks, how many make a year.
        r : int
            For ``RLargest``, how many values of each block to use.
        threshold : float, str or array_like
            For a model of exceedances, the level beyond which values are fitted.
        years, obs_per_year : float
            For those models, the length of the record, or the number of rows in a year.
        share : float
            For those models, the share of all observations that the rows stand for.
        extremal_index : float
            For ``GP`` and ``CensoredGP``, the number of clusters for each exceedance.
        rate : str or float
            For ``PoissonGP``, a formula for the log of the events a year. For ``CensoredGP``,
            the known number of exceedances a year.
        record : DataFrame or dict
            For ``PoissonGP`` and ``PointProcess``, the stretches of time that were watched.
        exposure : str or array_like
            For those two models, the time that each row of a whole series stands for.
        censored, upper : str or array_like
            Whether the real value is larger than the recorded one, or the top of its interval.
        ltrunc, rtrunc : float, str or array_like
            The levels between which a value had to lie in order to be recorded.
        follow_up : str or array_like
            For ``CensoredGP``, the level at which each row would have been censored.
        maxima : array_like
            For ``PointProcess``, the annual maxima of other years.
        stopping_level : float
            The record ends with its first value beyond this level.
        conditioning : {"none", "partial", "full"}
            How the likelihood allows for that stopping rule.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> venice = sme.datasets.load_venice()
        >>> sme.GEV.from_formula("r1 ~ year", venice, scale="~ year").exog_names
        ['loc_Intercept', 'loc_year', 'log_scale_Intercept', 'log_scale_year', 'shape']
        """
        family = cls._family
        formulas = {"scale": scale, "shape": shape, "factor": factor}
        given: dict[str, Any] = {name: text for name, text in formulas.items() if text is not None}
        given |= options
        known = keywords_of(family)
        own = {name: given.pop(name) for name in list(given) if name not in known}
        if own:
            # A subclass may have arguments of its own.
            refuse_keywords(cls, own.keys() - _keywords(cls), known)
        parsed = ModelFormulas(family.predictors, formula, given)
        grid = FrameAxes(data, subset)
        given["missing"] = missing
        scope = caller_scope(eval_env)
        reader, variables = read_formulas(grid, parsed, scope, family.options, given)
        return cls(reader.single(grid, variables), **own)

    @property
    def formula(self) -> str | None:
        """The main formula, or None for a model built from arrays."""
        formulas = self._problem.covariates.formulas
        return next(iter(formulas[0].texts.values())) if formulas else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.load_model, (save_model(type(self), self._problem),)

    def __deepcopy__(self: AnyModel, memo: dict[int, Any]) -> AnyModel:
        # Unlike a pickle, a copy can keep any function that a formula uses.
        problem = self._problem
        if problem.stored is None:
            return self._of(problem)
        memo[id(problem.covariates)] = problem.covariates
        return self._of(problem.family.pose(copy.deepcopy(problem.stored.table, memo)))

    def __copy__(self: AnyModel) -> AnyModel:
        return self._of(self._problem)

    def _results_of(self, fit: Fit) -> ExtremeValueResults:
        # The wrapper only adds labels, and passes on every member that an editor should offer.
        wrapper = ExtremeValueResultsWrapper(self.results_class(self, fit, self._of))
        return cast(ExtremeValueResults, wrapper)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self._problem.data.sample.likelihood(self._problem.coordinates)

    @quietly
    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return the log likelihood of each block or exceedance; -inf off the support.

        A point process's expected count is divided equally among them.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        values = self._likelihood.by_unit(self._problem.theta(params))[0][0]
        values = values + self._problem.log_jacobians()[0]
        return repeat_rows(np.where(values < np.inf, values, -np.inf), self._likelihood.weights)

    @quietly
    def loglike(self, params: ArrayLike) -> float:
        """Return the log likelihood, with every constant of the densities.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        value = self._likelihood.evaluate(self._problem.theta(params))[0][0]
        value += (self._problem.log_jacobians() * self._problem.data.units.repeats()).sum()
        return float(value) if value < np.inf else -np.inf

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus the log likelihood of each block or exceedance.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        return -self.loglikeobs(params)

    @quietly
    def score_obs(self, params: ArrayLike) -> Array:
        """Return the analytic gradient of ``loglikeobs``; NaN off the support.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        values, scores = self._likelihood.by_unit(self._problem.theta(params))
        scores = np.where(np.isfinite(values), scores[0], np.nan)
        return repeat_rows(scores.T * self._problem.signs, self._likelihood.weights)

    @quietly
    def score(self, params: ArrayLike) -> Array:
        """Return the analytic gradient of the log likelihood.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        value, gradient, _ = self._likelihood.evaluate(self._problem.theta(params))
        return np.where(np.isfinite(value), gradient[0], np.nan) * self._problem.signs

    @quietly
    def hessian(self, params: ArrayLike) -> Array:
        """Return the analytic Hessian of the log likelihood; NaN off the support.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        value, _, hessian = self._likelihood.evaluate(self._problem.theta(params))
        signs = self._problem.signs
        return np.where(np.isfinite(value), hessian[0], np.nan) * np.outer(signs, signs)

    def information(self, params: ArrayLike) -> Array:
        """Return the observed information, minus the Hessian.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        """
        return -self.hessian(params)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> Array:
        """Refuse: with several linear predictors the Hessian has no single factor."""
        raise NotImplementedError("There are several linear predictors; use hessian().")

    def expandparams(self, params: ArrayLike) -> Array:
        """Refuse: ``fit(fixed=...)`` holds parameters, and ``params`` is always whole."""
        raise NotImplementedError("params always holds every parameter; see fit(fixed=...).")

    reduceparams = expandparams

    def predict(
        self,
        params: ArrayLike,
        exog: Any = None,
        *,
        which: Prediction = "median",
        q: ArrayLike | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        exog_factor: Any = None,
        exog_rate: Any = None,
    ) -> Any:
        """Return parameters or quantiles at ``params``; see the results' ``predict``.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of ``exog_names``. A dict or Series is matched by name.
        exog : DataFrame, dict or array_like, optional
            New covariates, or a design matrix for the main formula. By default, the fitted rows.
        which : str
            What to predict: "median", "quantile", or a parameter such as "loc", "scale", "shape"
            or "rate".
        q : float, optional
            The probability below the quantile, for ``which="quantile"``.
        exog_scale : array_like, optional
            A ready design matrix for the scale, for a model that was built from arrays.
        exog_shape : array_like, optional
            A ready design matrix for the shape, for a model that was built from arrays.
        exog_factor : array_like, optional
            A ready design matrix for the factor, for a model that was built from arrays.
        exog_rate : array_like, optional
            A ready design matrix for the rate, for a model that was built from arrays.
        """
        given = {"exog": exog, "exog_scale": exog_scale, "exog_shape": exog_shape}
        given |= {"exog_factor": exog_factor, "exog_rate": exog_rate}
        return predict(self._problem, params, given, which, q)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: Optimiser = "newton",
        maxiter: int | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        cov_type: CovarianceType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool = False,
        disp: bool | int = False,
        full_output: bool | int = True,
        penalty: Any = None,
    ) -> ExtremeValueResults:
        r"""Find the regular local maximum of the likelihood, and verify it.

        Parameters
        ----------
        start_params : array_like, optional
            A start, moved inside the support if need be. None is usually needed.
        method : {"newton", "bfgs", "lbfgs", "nm", "powell", "cg"}
            Any but the default runs SciPy's optimiser first. Newton steps always
            finish the search and verify the score and the curvature.
        maxiter : int, optional
            The most iterations of that method.
        fixed : dict, optional
            Parameters to hold, such as ``{"shape": 0}`` for the Gumbel or the
            exponential distribution. They have standard error 0.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "HAC"}
            The covariance for standard errors and Wald limits. Likelihood
            intervals do not use it. With ``groups``, the default becomes "cluster".
        cov_kwds : dict, optional
            ``groups`` for "cluster" or ``maxlags`` and ``kernel`` for "HAC", and
            ``use_correction``.
        use_t : bool
            Use Student's t in ``conf_int``, ``pvalues`` and ``t_test``.
        disp, full_output : bool
            Accepted as statsmodels accepts them; nothing is ever printed.
        penalty : {"martins_stedinger", "coles_dixon"} or frozen distribution, optional
            Added to the log likelihood to steady the shape: the log density of a
            SciPy distribution, :math:`8 \log(0.5 + \xi) + 5 \log(0.5 - \xi)`, or
            :math:`-\xi / (1 - \xi)` for a positive shape. ``llf`` leaves it out.

        Returns
        -------
        ExtremeValueResults
            Its ``status`` is "ok", or else a ``FitWarning`` gives the cause.

        See Also
        --------
        ExtremeValueResults : The methods of the results.

        References
        ----------
        Martins and Stedinger (2000), Water Resources Research 36, 737-744.

        Coles and Dixon (1999), Extremes 2, 5-23.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit(fixed={"shape": 0})
        >>> res.status, res.params.round(3).tolist()
        ('ok', [3.869, 0.195, 0.0])
        """
        fit = fit_problem(
            self._problem, start_params, method, maxiter, fixed, cov_type, cov_kwds, use_t, penalty
        )
        return self._results_of(fit)


def family_of(Model: Any) -> Family:
    """Return the family of a model class."""
    if not (isinstance(Model, type) and hasattr(Model, "_family")):
        raise TypeError(f"Model must be a model class, such as GEV or GP, not {Model!r}.")
    return Model._family


def caller_scope(eval_env: int | Mapping[str, Any] | patsy.EvalEnvironment) -> Mapping[str, Any]:
    """Return where a formula finds names, counting frames from the caller's caller."""
    if isinstance(eval_env, Mapping | patsy.eval.VarLookupDict):
        return eval_env
    return patsy.EvalEnvironment.capture(eval_env, reference=2).namespace


def _keywords(Model: type) -> set[str]:
    names = inspect.signature(Model).parameters
    return {name for name in names if not name.startswith(("endog", "exog"))}

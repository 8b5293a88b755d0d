"""What all the models share: construction, the likelihood, and fitting."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from sm_extremes._arrays import Array
from sm_extremes._validation import one_of
from sm_extremes.inference.base import quietly
from sm_extremes.likelihood.coordinates import NO_EXOG, Coordinates, plain_coordinates
from sm_extremes.likelihood.design import PARAMETERS
from sm_extremes.likelihood.sample import Sample
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.models.covariates import Covariates
from sm_extremes.models.fitting import fit_model, parameter_vector
from sm_extremes.models.formula_input import read_formulas
from sm_extremes.models.state import ModelState
from sm_extremes.models.table import Table, check_rank
from sm_extremes.results.prediction import predict
from sm_extremes.results.results import ExtremeValueResults, ExtremeValueResultsWrapper

AnyModel = TypeVar("AnyModel", bound="ExtremeValueModel")


class ExtremeValueModel(GenericLikelihoodModel):
    """The base class of the models, for use in ``isinstance`` and annotations.

    Attributes
    ----------
    endog, exog, exog_scale, exog_shape : ndarray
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

    _title: ClassVar[str]
    _kind: ClassVar[str] = "maxima"
    _row_options: ClassVar[tuple[str, ...]] = ()
    _wide: ClassVar[bool] = False

    def _setup(self, table: Table, **settings: Any) -> None:
        """Finish construction from checked input and the options that are not per row."""
        if not isinstance(settings["minima"], bool | np.bool_):
            raise ValueError(f"minima must be True or False, not {settings['minima']!r}.")
        if len(table.response) < 2:
            raise ValueError(f"Too few values: there are {len(table.response)} rows.")
        self._settings, self.minima = settings, bool(settings["minima"])
        self._sign = -1.0 if self.minima else 1.0
        excesses = table.dropped_excesses
        table = table if excesses is None else replace(table, dropped_excesses=None)
        self._table: Table | None = table
        sample, fitted, facts = self._build(table)
        self._stored: tuple[Sample, Table] | None = sample, fitted
        self._check(fitted)
        facts |= {
            "nobs": len(fitted.response),
            "n_missing": table.n_missing,
            "response_names": table.response_names,
            "labelled": table.labels is not None,
        }
        covariates = Covariates.of(table.exog, table.columns, sample.has_loc)
        if "threshold" in facts and facts["threshold"] is None:
            covariates.threshold_name = "threshold"
        self._attach(facts, covariates, fitted)
        self._check_dropped(excesses)

    def _build(self, table: Table) -> tuple[Sample, Table, dict[str, Any]]:
        """Return the sample, the rows that are its units, and facts worth keeping.

        The facts may hold ``threshold``, ``rate`` and ``share`` for the measures,
        and ``notes`` for the summary.
        """
        raise NotImplementedError("ExtremeValueModel is a base class; use GEV, GP or another.")

    def _check(self, fitted: Table) -> None:
        values = fitted.response
        if np.fmax.reduce(values, axis=None) == np.fmin.reduce(values, axis=None):
            problem = "Too few values" if len(values) < 2 else "The data are constant"
            raise ValueError(
                f"{problem}: the {len(values)} fitted value(s) of "
                f"{fitted.response_names[0]!r} equal {values[0, 0]:g}."
            )
        for parameter, matrix, names in zip(PARAMETERS, fitted.exog, fitted.columns, strict=True):
            if matrix is not None and names is not None:
                check_rank(matrix, names, parameter)

    def _check_dropped(self, excesses: Array | None) -> None:
        """Warn if dropping the incomplete rows has changed what the measures mean."""

    def _attach(self, facts: dict[str, Any], covariates: Covariates, fitted: Table | None) -> None:
        """Set the attributes that statsmodels expects."""
        self._facts, self._covariates = facts, covariates
        names = facts["response_names"]
        values = np.zeros((1, len(names))) if fitted is None else fitted.response
        endog: Any = values[:, 0] if len(names) == 1 else values
        if facts["labelled"]:
            labels = None if fitted is None else fitted.labels
            endog = (pd.Series if endog.ndim == 1 else pd.DataFrame)(endog, labels, copy=False)
        super().__init__(endog)
        self.data.xnames = covariates.names
        self.data.ynames = " + ".join(names)
        self.nobs, self.n_missing = facts["nobs"], facts["n_missing"]
        self.nparams = len(covariates.names)
        self.k_constant = 1
        self.k_extra = 1 + covariates.has_loc
        self.df_model = self.nparams - self.k_constant - self.k_extra
        self.df_resid = self.nobs - self.nparams
        if fitted is None:
            self.endog = self.exog = self.exog_scale = self.exog_shape = None
            self.data.endog = self.data.orig_endog = None
            return
        main = fitted.exog[0 if covariates.has_loc else 1]
        self.endog = values if self._wide else values[:, 0]
        self.exog = np.ones((self.nobs, 1)) if main is None else main
        self.exog_scale, self.exog_shape = fitted.exog[1:]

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
        missing: str = "drop",
        eval_env: int | Mapping[str, Any] | patsy.EvalEnvironment = 0,
        **options: Any,
    ) -> AnyModel:
        """Create a model from patsy formulas.

        Formulas are evaluated as Python code, so take them only from sources
        that you trust.

        Parameters
        ----------
        formula : str
            The response, and the covariates of the location. For a GP, which has
            no location, they are those of the scale.
        data : DataFrame or dict
        subset : array_like, optional
            Booleans or labels of the rows to use.
        scale, shape : str, optional
            Right sides such as ``"~ x"``. Covariates act on the log of the scale.
        missing : {"drop", "raise", "none"}
            Whether to drop and count incomplete rows, or to refuse them.
        eval_env : int, dict or patsy.EvalEnvironment
            Where to find names that are not columns; by default, in the caller.
        **options
            The model's own options. One that can vary by row may be a column
            name, an array or a number.

        Returns
        -------
        model

        Examples
        --------
        >>> import sm_extremes as sme
        >>> venice = sme.datasets.load_venice()
        >>> sme.GEV.from_formula("r1 ~ year", venice, scale="~ year").exog_names
        ['loc_Intercept', 'loc_year', 'log_scale_Intercept', 'log_scale_year', 'shape']
        """
        arguments = list(inspect.signature(cls.__init__).parameters)[2:]
        own = [name for name in arguments if not name.startswith(("exog", "missing"))]
        for name in options:
            try:
                one_of(f"A keyword of {cls.__name__}.from_formula", name, [*own, "scale", "shape"])
            except ValueError as error:
                raise TypeError(str(error)) from None
        has_loc = "exog_scale" in arguments
        if not has_loc and scale is not None:
            raise ValueError(f"In {cls.__name__} the main formula models the scale; omit scale=.")
        if not isinstance(eval_env, Mapping):
            eval_env = patsy.EvalEnvironment.capture(eval_env, reference=1).namespace
        per_row = {name: options.pop(name) for name in cls._row_options if name in options}
        read = read_formulas(
            [formula, scale, shape] if has_loc else [None, formula, shape],
            data,
            {name: value for name, value in per_row.items() if value is not None},
            subset=subset,
            missing=missing,
            scope=eval_env,
        )
        keys = ("exog", "exog_scale", "exog_shape") if has_loc else (None, "exog", "exog_shape")
        designs = {key: x for key, x in zip(keys, read.designs, strict=True) if key}
        model = cls(read.response, **designs, **read.options, **options, missing=missing)
        model._note_origin(read.positions, read.n_given, read.n_missing)
        model._check_dropped(read.dropped_excesses)
        model._covariates.formulas = read.formulas
        if model._covariates.threshold_name and isinstance(per_row["threshold"], str):
            model._covariates.threshold_name = per_row["threshold"]
        return model

    def _note_origin(self, positions: Array, n_given: int, n_missing: int) -> None:
        """Count the rows that were left out before the constructor saw the data."""
        sample, fitted = self._data()
        assert self._table is not None
        self.n_missing = self._facts["n_missing"] = self.n_missing + n_missing
        self._table, fitted = (
            replace(
                table,
                positions=np.where(table.positions < 0, -1, positions[table.positions]),
                n_given=n_given,
                n_missing=self.n_missing,
            )
            for table in (self._table, fitted)
        )
        self._stored = sample, fitted

    @property
    def formula(self) -> str | None:
        """The main formula, or None for a model built from arrays."""
        formulas = self._covariates.formulas
        return None if formulas is None else next(text for text in formulas.texts if text)

    def _data(self) -> tuple[Sample, Table]:
        """Return the sample and its rows, which ``remove_data`` takes away."""
        if self._stored is None:
            raise ValueError("This needs the data, which were removed with remove_data().")
        return self._stored

    def _without_covariates(self: AnyModel) -> AnyModel:
        self._data()
        assert self._table is not None
        model = object.__new__(type(self))
        model._setup(replace(self._table, exog=NO_EXOG, columns=(None,) * 3), **self._settings)
        return model

    def _without_data(self: AnyModel) -> AnyModel:
        formulas = self._covariates.formulas
        covariates = replace(self._covariates, formulas=formulas and formulas.reduced())
        settings = {name: v for name, v in self._settings.items() if np.ndim(v) == 0}
        return self._from_state(ModelState(settings, self._facts, covariates, None))

    @classmethod
    def _from_state(cls: type[AnyModel], state: ModelState) -> AnyModel:
        model = object.__new__(cls)
        if state.table is None:
            model._settings, model.minima = state.settings, state.settings["minima"]
            model._sign, model._table, model._stored = 1.0 - 2 * model.minima, None, None
            model._attach(state.facts, state.covariates, None)
        else:
            model._setup(state.table, **state.settings)
            model._covariates = state.covariates
        return model

    def _state(self) -> ModelState:
        return ModelState(self._settings, self._facts, self._covariates, self._table)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._state().reduce(type(self))

    def __deepcopy__(self: AnyModel, memo: dict[int, Any]) -> AnyModel:
        # Unlike a pickle, a copy can keep any function that a formula uses.
        state = self._state()
        return self._from_state(replace(state, table=copy.deepcopy(state.table, memo)))

    @cached_property
    def _plain(self) -> Coordinates:
        covariates = self._covariates
        return plain_coordinates(covariates.placeholder, covariates.has_loc, self._sign)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self._data()[0].likelihood(self._plain)

    @cached_property
    def _signs(self) -> Array:
        """The factors that turn reported parameters into plain coordinates, and back."""
        return np.where(self._plain.layout.owner == 0, self._sign, 1.0)

    def _theta(self, params: ArrayLike) -> Array:
        return (parameter_vector(params, self.exog_names, "params") * self._signs)[None]

    @quietly
    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return the log likelihood of each block or exceedance; -inf off the support.

        A point process's expected count is divided equally among them.
        """
        values = self._likelihood.by_unit(self._theta(params))[0][0]
        return np.where(values < np.inf, values, -np.inf)

    def loglike(self, params: ArrayLike) -> float:
        """Return the log likelihood, with every constant of the densities."""
        return float(self.loglikeobs(params).sum())

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus the log likelihood of each block or exceedance."""
        return -self.loglikeobs(params)

    @quietly
    def score_obs(self, params: ArrayLike) -> Array:
        """Return the analytic gradient of ``loglikeobs``; NaN off the support."""
        values, scores = self._likelihood.by_unit(self._theta(params))
        return np.where(np.isfinite(values), scores[0], np.nan).T * self._signs

    def score(self, params: ArrayLike) -> Array:
        """Return the analytic gradient of the log likelihood."""
        return self.score_obs(params).sum(axis=0)

    @quietly
    def hessian(self, params: ArrayLike) -> Array:
        """Return the analytic Hessian of the log likelihood; NaN off the support."""
        value, _, hessian = self._likelihood.evaluate(self._theta(params))
        return np.where(np.isfinite(value), hessian[0], np.nan) * np.outer(self._signs, self._signs)

    def information(self, params: ArrayLike) -> Array:
        """Return the observed information, minus the Hessian."""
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
        which: str = "median",
        q: ArrayLike | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
    ) -> Any:
        """Return parameters or quantiles at ``params``; see the results' ``predict``."""
        return predict(self, self._theta(params), [exog, exog_scale, exog_shape], which, q)

    def _check_identified(self, fixed: Mapping[str, float]) -> None:
        """Refuse a likelihood that cannot tell its free parameters apart."""

    def _sandwich_scores(
        self, likelihood: Likelihood, theta: Array, *, ordered: bool
    ) -> tuple[Array, Table]:
        """Return the scores (rows, parameters) for a sandwich, and the rows they are of."""
        return likelihood.by_unit(theta, share=False)[1][0].T, self._data()[1]

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "newton",
        maxiter: int | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool = False,
        disp: bool | int = False,
        full_output: bool | int = True,
    ) -> ExtremeValueResultsWrapper:
        """Find the regular local maximum of the likelihood, and verify it.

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
        cov_type : {"nonrobust", "HC0", "cluster", "HAC"}
            The covariance for standard errors and Wald limits. Likelihood
            intervals do not use it.
        cov_kwds : dict, optional
            ``groups`` for "cluster" or ``maxlags`` for "HAC", and ``use_correction``.
        use_t : bool
            Use Student's t in ``conf_int``, ``pvalues`` and ``t_test``.
        disp, full_output : bool
            Accepted as statsmodels accepts them; nothing is ever printed.

        Returns
        -------
        ExtremeValueResults
            Its ``status`` is "ok", or else a ``FitWarning`` gives the cause.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit(fixed={"shape": 0})
        >>> res.status, res.params.round(3).tolist()
        ('ok', [3.869, 0.195, 0.0])
        """
        results = fit_model(self, start_params, method, maxiter, fixed, cov_type, cov_kwds, use_t)
        return ExtremeValueResultsWrapper(results)

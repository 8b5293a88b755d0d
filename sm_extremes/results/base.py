"""The state of a fit, and what statsmodels' own results methods need from it."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.iolib.smpickle import save_pickle
from statsmodels.stats.contrast import WaldTestResults

from sm_extremes import _storage
from sm_extremes._arrays import Array
from sm_extremes._validation import number
from sm_extremes.inference.base import STATUS_NAMES, quietly
from sm_extremes.inference.estimation import Estimation, restore
from sm_extremes.likelihood.design import PARAMETERS
from sm_extremes.results.record import FitRecord
from sm_extremes.risk.context import Rows

if TYPE_CHECKING:
    from sm_extremes.models.base import ExtremeValueModel


class ResultsBase(GenericLikelihoodModelResults):
    """Estimates, covariances, Wald tests and storage."""

    model: ExtremeValueModel

    def __init__(
        self, model: ExtremeValueModel, record: FitRecord, estimation: Estimation | None = None
    ) -> None:
        # The parent's constructor only copies attributes, some of them wrongly here.
        self.model, self._record = model, record
        self.endog, self.exog, self.nobs = model.endog, model.exog, model.nobs
        self.params, self.status, self.fixed = record.params.copy(), record.status, {**record.fixed}
        self.normalized_cov_params, self.scale = record.inverse_information, 1.0
        self.cov_params_default = record.covariance
        self.cov_type, self.cov_kwds, self._use_t = record.cov_type, record.cov_kwds, record.use_t
        self.k_constant = model.k_constant
        held_constants = len(record.fixed.keys() & set(PARAMETERS))
        self.df_model = model.df_model - len(record.fixed) + held_constants
        self.df_resid = model.df_resid + len(record.fixed)
        if "n_groups" in record.cov_kwds:
            self.df_resid_inference = record.cov_kwds["n_groups"] - 1
        self.mle_settings = {"optimizer": record.method}
        self.mle_retvals = {
            "converged": record.status == "ok",
            "iterations": record.iterations,
            "fopt": -record.llf / model.nobs,
        }
        self._cache: dict[str, Any] = {}
        if estimation is not None:
            self._estimation = estimation

    @cached_property
    def _estimation(self) -> Estimation:
        model, record = self.model, self._record
        held = np.array([record.fixed.get(name, np.nan) for name in model.exog_names])
        status = np.flatnonzero(record.status == STATUS_NAMES)
        return restore(model._data()[0], model._sign, held, record.params[None], status)

    def _require_estimates(self) -> None:
        if np.isnan(self._record.llf):
            raise ValueError(f"The fit has status {self.status!r}, so there are no estimates.")

    def _fitted(self) -> Estimation:
        """Return the estimation, refusing a fit that has no estimates."""
        self._require_estimates()
        return self._estimation

    def _rows_at(self, at: pd.DataFrame | None) -> Rows:
        """Return the designs at some covariates, with the threshold if there is one."""
        model = self.model
        rows = model._covariates.rows(at, "at", model._sign)
        constant = model._facts.get("threshold")
        if constant is None:
            return rows
        return Rows(rows.exog, np.full((1, 1), model._sign * constant))

    def _by_row(self, values: Array, columns: Any = None) -> Any:
        """Label values of the fitted rows if the data were labelled."""
        labels = self.model._data()[1].labels
        if labels is None:
            return values
        return (
            pd.Series(values, labels) if values.ndim == 1 else pd.DataFrame(values, labels, columns)
        )

    @property
    def llf(self) -> float:
        """The log likelihood, with every constant of the densities."""
        return self._record.llf

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return len(self.params) - len(self._record.fixed)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, counting the free parameters."""
        return -2 * self.llf + 2 * self.df_modelwc

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; ``nobs`` counts blocks or exceedances."""
        return -2 * self.llf + float(np.log(self.nobs)) * self.df_modelwc

    @property
    def bse(self) -> Array:
        """The standard errors: 0 for a fixed parameter, NaN unless the status is "ok"."""
        return np.sqrt(np.diag(self.cov_params_default))

    @property
    def tvalues(self) -> Array:
        """The estimates over their standard errors; NaN for a fixed parameter."""
        return self.params / np.where(self.bse > 0, self.bse, np.nan)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return each estimate plus and minus a multiple of its standard error."""
        return super().conf_int(number("alpha", alpha, 0, 1))

    @property
    def hessv(self) -> Array:
        """The Hessian of the log likelihood at the estimate."""
        return self.model.hessian(self.params)

    @property
    def score_obsv(self) -> Array:
        """The scores of the blocks or exceedances at the estimate."""
        return self.model.score_obs(self.params)

    @quietly
    def _from_scores(self, *, sandwich: bool) -> Array:
        estimation = self._estimation
        scores = estimation.likelihood.by_unit(estimation.point.theta, share=False)[1]
        meat, bread = scores @ scores.swapaxes(1, 2), estimation.working_covariance()
        return estimation.covariance(
            bread @ meat @ bread if sandwich else np.linalg.inv(meat + 0 * bread)
        )[0]

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        return self._from_scores(sandwich=False)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, HC0."""
        return self._from_scores(sandwich=True)

    @property
    def bsejac(self) -> Array:
        """The standard errors from ``covjac``."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Array:
        """The standard errors from ``covjhj``."""
        return np.sqrt(np.diag(self.covjhj))

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"shape = 0"``; see statsmodels."""
        result = super().t_test(r_matrix, cov_p=cov_p, use_t=use_t)
        if np.any(result.sd == 0):
            raise ValueError("A hypothesis involves only fixed parameters, so it has no test.")
        return result

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: list[tuple[str, Any]] | None = None,
        combine_terms: list[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of each parameter's formula, leaving out fixed parameters.

        The arguments are those of statsmodels' method of this name.
        """
        names, identity = self.model.exog_names, np.eye(len(self.params))
        terms = {
            term: free
            for term, positions in self.model._covariates.terms().items()
            if (free := [j for j in positions if names[j] not in self.fixed])
        }
        tests = [(term, identity[js]) for term, js in terms.items() if len(js) > skip_single]
        for part in combine_terms or []:
            joined = [j for term, positions in terms.items() if part in term for j in positions]
            if not joined:
                raise ValueError(f"No term's name contains {part!r}; the terms are {list(terms)}.")
            tests.append((part, identity[joined]))
        tests += extra_constraints or []
        rows = []
        for _, constraint in tests:
            test = self.wald_test(constraint, scalar=True)
            degrees = [int(test.df_num), test.df_denom] if self.use_t else [int(test.df_denom)]
            rows.append([test.statistic, test.pvalue, *degrees])
        columns = ["statistic", "pvalue", "df_constraint"] + ["df_denom"] * self.use_t
        table = pd.DataFrame(rows, [name for name, _ in tests], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: statsmodels' version knows only one formula."""
        raise NotImplementedError(
            "A term may be in several formulas; give t_test the contrasts that you want."
        )

    def get_nlfun(self, fun: Any) -> Any:
        """Refuse: ``profile`` serves for functions of the parameters."""
        raise NotImplementedError("Use profile(fun) or interval(fun) instead.")

    def initialize(self, *args: Any, **kwargs: Any) -> None:
        """Refuse: results are complete once made, and cannot be given new parameters."""
        raise NotImplementedError("Results cannot be re-initialised; fit the model again.")

    def remove_data(self) -> None:
        """Drop the data, keeping estimates, summaries and prediction at new covariates.

        The model object, and other results of it, keep theirs. The covariates of
        a formula with a stateful transform stay, since prediction needs them.
        """
        self.model = self.model._without_data()
        self.endog = self.exog = None
        self.__dict__.pop("_estimation", None)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results to a file, without the data if ``remove_data``.

        These results are not changed. Load only files that you trust, since a
        pickle can run code.
        """
        save_pickle(self._copy_to_save(remove_data), fname)

    def _copy_to_save(self, remove_data: bool) -> Any:
        twin = copy.copy(self)
        if remove_data:
            twin.remove_data()
        return twin

    def _reduce(self, *, wrapped: bool) -> tuple[Any, ...]:
        record = replace(self._record, use_t=self.use_t)
        saved = {"format": _storage.FORMAT, "record": vars(record)}
        return _storage.load_results, (self.model, saved, wrapped)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(wrapped=False)

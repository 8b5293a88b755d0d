"""The results class, and the wrapper that labels its output."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base import wrapper
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.iolib.smpickle import save_pickle
from statsmodels.stats.contrast import WaldTestResults

from sm_extremes import _storage
from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Method, Optimiser, Prediction
from sm_extremes._validation import number, one_of
from sm_extremes.diagnostics import goodness, residuals
from sm_extremes.diagnostics.counts import CountCheck
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.problem import Problem
from sm_extremes.results import checks, resampling
from sm_extremes.results.attribution import AttributionSummary, attribution
from sm_extremes.results.counts_by_time import check_counts
from sm_extremes.results.fitted.run import fit_problem
from sm_extremes.results.fitted.sandwich import from_scores
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval
from sm_extremes.results.limits.methods import METHODS
from sm_extremes.results.nested import LikelihoodRatioTest, likelihood_ratio
from sm_extremes.results.plot_methods import PlotMethods
from sm_extremes.results.posterior import Posterior, predictive_of
from sm_extremes.results.prediction import (
    PredictionResults,
    frozen_at,
    predict,
    predict_with_errors,
)
from sm_extremes.results.profile import Profile, parameter_intervals
from sm_extremes.results.reports.summary import fit_summary, frame_summary
from sm_extremes.results.tables import FrameSummary, Summary
from sm_extremes.results.wald import in_standard_errors, tests_of_terms
from sm_extremes.risk.base import Measure
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.risk.refusals import IN_THE_MEASURE, ONE_CLIMATE, refusing

# A quantile beyond this is a rare event, for which Wald limits are unreliable.
_RARE = 0.9


class ExtremeValueResults(PlotMethods, GenericLikelihoodModelResults):
    """A fitted extreme value model, from any model's ``fit``.

    Attributes
    ----------
    params : Series or ndarray
        Location, scale and shape coefficients, labelled if the data were.
    status : str
        "ok"; "boundary", at a bound of the shape such as -1; or, with NaN estimates,
        "no_maximum" or "not_converged".
    fixed : dict
        The parameters that were held.
    nobs : int
        The number of blocks or exceedances.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.status, round(res.llf, 3)
    ('ok', 4.339)
    """

    params: Any
    status: str
    nobs: int

    def __init__(self, model: Any, fit: Fit, adapter: Callable[[Problem], Any]) -> None:
        # The parent's constructor only copies attributes, some of them wrongly here.
        # The model is kept for statsmodels, and ``adapter`` makes one from a problem.
        self.model, self._fit, self._adapter, record = model, fit, adapter, fit.record
        self.nobs = model.nobs
        self.params, self.status, self.fixed = record.params.copy(), record.status, {**record.fixed}
        self.normalized_cov_params, self.scale = record.inverse_information, 1.0
        self.cov_params_default = record.covariance
        self.cov_type, self.cov_kwds, self._use_t = record.cov_type, record.cov_kwds, record.use_t
        self.k_constant = model.k_constant
        held_constants = len(record.fixed.keys() & fit.problem.covariates.columns.keys())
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

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def endog(self) -> Any:
        """The response of the fitted rows."""
        return self.model.endog

    @property
    def exog(self) -> Any:
        """The main design of the fitted rows."""
        return self.model.exog

    # Estimates and their covariances
    @property
    def llf(self) -> float:
        """The log likelihood, with every constant of the densities."""
        return self._fit.record.llf

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return self._fit.record.n_free

    @property
    def aic(self) -> float:
        """Akaike's information criterion, counting the free parameters."""
        return -2 * self.llf + 2 * self.df_modelwc

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; ``nobs`` counts blocks or exceedances."""
        return -2 * self.llf + float(np.log(self.nobs)) * self.df_modelwc

    @property
    def bse(self) -> Any:
        """The standard errors: 0 for a fixed parameter, NaN unless the status is "ok"."""
        return np.sqrt(np.diag(self.cov_params_default))

    @property
    def tvalues(self) -> Any:
        """The estimates over their standard errors; NaN for a fixed parameter."""
        return self.params / np.where(self.bse > 0, self.bse, np.nan)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return each estimate plus and minus a multiple of its standard error.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        """
        return super().conf_int(number("alpha", alpha, 0, 1))

    @property
    def hessv(self) -> Array:
        """The Hessian of the log likelihood at the estimate."""
        return self.model.hessian(self.params)

    @property
    def score_obsv(self) -> Array:
        """The scores of the blocks or exceedances at the estimate."""
        return self.model.score_obs(self.params)

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        return from_scores(self._fit.estimation, sandwich=False)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, HC0."""
        return from_scores(self._fit.estimation, sandwich=True)

    @property
    def bsejac(self) -> Any:
        """The standard errors from ``covjac``."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Any:
        """The standard errors from ``covjhj``."""
        return np.sqrt(np.diag(self.covjhj))

    # Tests

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"shape = 0"``; see statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The linear hypotheses, such as ``"loc_year = 0"``, or their matrix.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use Student's t in place of the normal distribution.
        """
        result = super().t_test(r_matrix, cov_p=cov_p, use_t=use_t)
        if np.any(result.sd == 0):
            raise ValueError("A hypothesis involves only fixed parameters, so it has no test.")
        return result

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Test linear hypotheses jointly, whatever the response's units; see statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The linear hypotheses, such as ``"loc_year = 0"``, or their matrix.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the covariance of the restrictions, if it is known.
        """
        if invcov is None:
            covariance = self.cov_params_default if cov_p is None else np.asarray(cov_p)
            r_matrix = in_standard_errors(r_matrix, self._fit.problem.names, covariance)
        return super().wald_test(r_matrix, cov_p, invcov, *args, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: list[tuple[str, Any]] | None = None,
        combine_terms: list[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of each parameter's formula, leaving out fixed parameters.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a matrix.
        combine_terms : list of str, optional
            Each text gives one joint test of all the terms whose names hold it.
        scalar : bool
            Accepted as statsmodels accepts it. The statistics are always numbers.
        """
        return tests_of_terms(self, self._fit, skip_single, extra_constraints, combine_terms)

    @cached_property
    def _null(self) -> Fit:
        problem = self._fit.problem
        if not problem.covariates.has_covariates:
            return self._fit
        null = problem.without_covariates()
        fixed = {name: value for name, value in self.fixed.items() if name in null.names}
        return fit_problem(null, fixed=fixed, penalty=self._fit.record.penalty)

    @property
    def llnull(self) -> float:
        """The log likelihood without covariates in any parameter."""
        return self._null.record.llf

    @property
    def llr(self) -> float:
        """Twice the gain in log likelihood from the covariates."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The chi-squared p-value of ``llr``; NaN for a model without covariates."""
        return likelihood_ratio(self._fit, self._null).pvalue if self.df_model > 0 else np.nan

    def compare_lr_test(self, restricted: Any) -> LikelihoodRatioTest:
        r"""Test a special case of this model, fitted to the same data.

        The statistic :math:`2 (\ell_1 - \ell_0)` is referred to the chi-squared
        distribution. With ``groups`` it is first divided by the mean design effect
        of the restrictions. Fits that are not nested are refused.

        Parameters
        ----------
        restricted : ExtremeValueResults
            The fit of the simpler model.

        Returns
        -------
        statistic, pvalue : float
        df : int

        Examples
        --------
        >>> import sm_extremes as sme
        >>> model = sme.GEV(sme.datasets.load_portpirie()["sea_level"])
        >>> round(model.fit().compare_lr_test(model.fit(fixed={"shape": 0})).pvalue, 2)
        0.62
        """
        return likelihood_ratio(self._fit, restricted._fit)

    # Summaries

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the model, its status and its estimates, as text, HTML or LaTeX.

        Parameters
        ----------
        yname : str, optional
            The name to show for the response.
        xname : list of str, optional
            The names to show for the parameters.
        title : str, optional
            The title of the table.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        """
        return fit_summary(self, self._fit, yname, xname, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Return the same as :meth:`summary`, with DataFrames for tables.

        Parameters
        ----------
        yname : str, optional
            The name to show for the response.
        xname : list of str, optional
            The names to show for the parameters.
        title : str, optional
            The title of the table.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        float_format : str
            The format of the numbers.
        """
        return frame_summary(self, self._fit, yname, xname, title, alpha, float_format)

    # Intervals

    def profile(self, func: MeasureLike) -> Profile:
        """Return the profile likelihood of a function of the parameters.

        Parameters
        ----------
        func : Measure, str or callable
            A measure from ``sm_extremes.risk``, a parameter's name, or a function
            from the parameters, labelled as ``params`` is, to a number.

        Returns
        -------
        Profile

        See Also
        --------
        interval : The estimate and the limits alone.

        References
        ----------
        Belzile and Davison, Improved inference on risk measures for univariate extremes,
        arXiv:2007.10780.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.profile(lambda p: p["scale"] / p["loc"]).conf_int().summary_frame().round(3)
           estimate  lower  upper status
        0     0.051  0.042  0.063     ok
        """
        return Profile(self, as_measure(func))

    def interval(
        self,
        func: MeasureLike | None = None,
        method: Method = "profile",
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Interval:
        """Return an estimate and its limits by any method.

        Parameters
        ----------
        func : Measure, str or callable, optional
            As in :meth:`profile`; by default, each parameter.
        method : str
            "wald", "profile", "tem", "severini_tem", "severini_cov" or "bootstrap";
            or "auto", for the most accurate of those that have an answer.
        alpha : float
            Each limit is meant to miss with probability ``alpha / 2``.
        n_boot, rng, progress : optional
            For the bootstrap; see :meth:`Profile.conf_int`.

        Returns
        -------
        Interval

        See Also
        --------
        risk_summary : Several methods in one table.
        predictive : The level to design to.

        References
        ----------
        Belzile and Davison, Improved inference on risk measures for univariate extremes,
        arXiv:2007.10780.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.interval("shape").summary_frame().round(3)
           estimate  lower  upper status
        0     -0.05 -0.218   0.17     ok
        """
        options: dict[str, Any] = {"n_boot": n_boot, "rng": rng, "progress": progress}
        if func is not None:
            return self.profile(func).conf_int(alpha, method, **options)
        profiles = [self.profile(name) for name in self._fit.problem.names]
        return parameter_intervals(profiles, method, alpha, **options)

    def tem_interval(self, func: MeasureLike | None = None, alpha: float = 0.05) -> Interval:
        r"""Return limits from the tangent exponential model.

        They solve :math:`R^* = \pm z_{\alpha/2}`, where
        :math:`R^* = R + R^{-1} \log(Q / R)`, and the estimate solves
        :math:`R^* = 0`.

        Parameters
        ----------
        func : Measure, str or callable
            A measure from ``sm_extremes.risk``, a parameter's name, or a function of the
            parameters.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.

        See Also
        --------
        interval : Any method, or the most accurate one.

        References
        ----------
        Fraser, Reid and Wu (1999), Biometrika 86, 249-264.

        Belzile and Davison, Improved inference on risk measures for univariate extremes,
        arXiv:2007.10780.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.tem_interval(sme.risk.ReturnLevel(100))
        <95% tem interval: 4.71053 (4.50305, 5.30723)>
        """
        return self.interval(func, "tem", alpha)

    def severini_interval(
        self,
        func: MeasureLike | None = None,
        alpha: float = 0.05,
        method: Literal["tem", "cov"] = "tem",
    ) -> Interval:
        r"""Return limits from Severini's modified profile likelihood.

        It is :math:`\ell_p + \frac12 \log |j_{\lambda\lambda}| - \log |M|`, and the
        estimate is its maximum. With ``method="tem"``, :math:`M` comes from the
        tangent exponential model; with ``"cov"``, from the empirical covariance of
        the scores.

        Parameters
        ----------
        func : Measure, str or callable
            A measure from ``sm_extremes.risk``, a parameter's name, or a function of the
            parameters.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        method : {"tem", "cov"}
            The version of the modified likelihood.

        See Also
        --------
        tem_interval : Limits that are usually more accurate.

        References
        ----------
        Severini (2000), Likelihood Methods in Statistics, Oxford University Press.

        Belzile and Davison, Improved inference on risk measures for univariate extremes,
        arXiv:2007.10780.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.severini_interval(sme.risk.ReturnLevel(100), method="cov").upper, 3)
        5.269
        """
        is_tem = one_of("method", method, ("tem", "cov")) == "tem"
        return self.interval(func, "severini_tem" if is_tem else "severini_cov", alpha)

    @refusing(IN_THE_MEASURE)
    def risk_summary(
        self,
        func: MeasureLike,
        methods: Sequence[Method] | None = None,
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
        predictive: bool = False,
    ) -> Summary:
        """Return estimates and limits by several methods, as text, HTML or LaTeX.

        Parameters
        ----------
        func : Measure, str or callable
            A measure from ``sm_extremes.risk``, a parameter's name, or a function of the
            parameters.
        methods : list of str, optional
            The methods of the rows, such as ``["wald", "auto"]``. By default they are all that
            the fit has, except the bootstrap.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        n_boot : int, optional
            The number of replicates of the bootstrap.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.
        progress : bool, optional
            Whether to show a progress bar. By default it appears after three seconds.
        predictive : bool
            Whether to show the predictive level too, which is the one to design to.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.risk_summary(sme.risk.ReturnLevel(100)).tables[0].data[3]
        ['TEM', '4.711', '4.503', '5.307', 'ok']
        """
        return self.profile(func).summary(
            methods, alpha, n_boot=n_boot, rng=rng, progress=progress, predictive=predictive
        )

    @refusing(ONE_CLIMATE)
    def attribution_summary(
        self,
        level: float | None = None,
        *,
        period: float | None = None,
        at: Any,
        reference: Any,
        method: Method = "auto",
        alpha: float = 0.05,
        n_boot: int | None = None,
        rng: RandomState = None,
        within: Any = None,
        across: Any = None,
    ) -> AttributionSummary:
        r"""Return how much likelier and larger an event is in one climate than in another.

        With :math:`T` the event's return period, the probability ratio is
        :math:`T_{\text{reference}} / T_{\text{at}}`. The change in size compares the
        event with the level that is as rare in the reference climate.

        Parameters
        ----------
        level, period : float
            The event, by its size or else by its return period at ``at``.
        at, reference : dict or DataFrame
            The covariates of the two climates, one row each.
        within, across : dict or DataFrame, optional
            The parts of one year, and the kinds of event, as for ``ReturnLevel``.
        method, alpha, n_boot, rng
            As in :meth:`interval`.

        Returns
        -------
        Summary
            As text, HTML, LaTeX or CSV. Its ``summary_frame()`` has the numbers.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
        >>> table = res.attribution_summary(160, at={"year": 1981}, reference={"year": 1931})
        >>> table.summary_frame().loc["probability_ratio", "mle"].round(1).item()
        8.1
        """
        event = level, period, (at, reference), {"within": within, "across": across}
        return attribution(self.profile, self._fit, *event, method, alpha, n_boot=n_boot, rng=rng)

    # The predictive distribution

    def predictive(self, measure: Measure) -> Any:
        r"""Return a measure under the predictive distribution: the design level.

        The chance of an event is averaged over the posterior of the parameters, and the level
        is then solved for. The predictive :math:`T`-year level :math:`z` satisfies

        .. math:: \int \{1 - G(z; \theta)\} \, \pi(\theta \mid y) \, d\theta = 1 / T.

        Over many records it is passed about once in :math:`T` years, whereas the usual estimate
        is passed more often. The answer is the same on every call. Its chance has a numerical
        standard error below 0.7%, or else it is NaN with a warning.

        Parameters
        ----------
        measure : Measure
            ``ReturnLevel``, ``ReturnPeriod``, ``MaximumQuantile``, ``ExceedanceProbability``,
            ``Quantile`` or ``TailProbability``.

        Returns
        -------
        float or ndarray
            In the form of an interval's ``estimate``.

        See Also
        --------
        posterior : The prior, credible limits and draws.

        References
        ----------
        Jewson, Sweeting and Jewson (2025), doi:10.5194/ascmo-11-1-2025.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.predictive(sme.risk.ReturnLevel(100)), 2)
        4.79
        """
        return predictive_of(self._fit, measure)

    def posterior(self, rng: RandomState = None) -> Posterior:
        """Return the posterior distribution, for credible limits and draws.

        Parameters
        ----------
        rng : int or Generator, optional
            The source of randomness for ``sample``. Nothing else is random.

        Returns
        -------
        Posterior
        """
        return Posterior(self, rng)

    # The fitted distribution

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
        prediction = predict_with_errors(
            problem, self.params, self.cov_params_default, given, which, q, transform, row_labels
        )
        wald, of_risk = np.array([[METHODS.index("wald")]]), q is not None and q > _RARE
        found = self._fit.reliability.of_methods(problem, wald, of_risk=of_risk)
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
        return frozen_at(self._fit.problem, self.params, at)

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
        return resampling.simulate(self._fit.by_repeat, size, rng)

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
        estimates = resampling.bootstrap(self._fit.by_repeat, nrep, rng)
        if store:
            self.bootstrap_results = estimates
        found = estimates[~np.isnan(estimates).any(axis=1)]
        return found.mean(axis=0), found.std(axis=0), estimates

    # Checks of the model

    @property
    def fittedvalues(self) -> Array:
        """The median of each block's maximum, or of each exceedance within its bounds."""
        return checks.levels_at(self._fit.by_repeat, np.log(2))

    @property
    def resid(self) -> Array:
        """The response less ``fittedvalues``; a censored row counts at its median."""
        fit = self._fit.by_repeat
        exact = fit.problem.data.units.exact()[0]
        medians = checks.levels_at(fit, fit.estimation.residuals()[0])
        return np.where(np.isnan(exact), medians, exact) - self.fittedvalues

    def residuals(
        self,
        scale: Literal["exponential", "uniform", "gumbel", "normal"] = "exponential",
        rng: RandomState = None,
    ) -> Any:
        r"""Return residuals that have a standard distribution under the model.

        On the exponential scale they are :math:`-\log\{1 - F_i(y_i)\}`, where
        :math:`F_i` is the row's fitted distribution within its truncation bounds.
        An r-largest model uses each block's maximum; see also :meth:`spacings`.

        Parameters
        ----------
        scale : {"exponential", "uniform", "gumbel", "normal"}
            The standard distribution that the residuals have if the model is right.
        rng : int or Generator, optional
            A censored row's residual is drawn at random from its possible range,
            which keeps the distribution right.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(float(res.residuals("uniform").mean()), 2)
        0.5
        """
        return self._fit.by_row(checks.scaled_residuals(self._fit.by_repeat, scale, rng))

    def spacings(self, rng: RandomState = 0) -> Any:
        r"""Return :math:`\Lambda(y_j) - \Lambda(y_{j-1})` for the values of each block.

        Under the r-largest model they are independent and standard exponential.

        Parameters
        ----------
        rng : int or Generator
            Places each rounded value within its interval.

        Returns
        -------
        DataFrame or ndarray
            One column for each order statistic.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.RLargest.from_formula("r1 + r2 ~ year", sme.datasets.load_venice()).fit()
        >>> res.spacings().mean().round(1).tolist()
        [1.3, 0.7]
        """
        values = residuals.spacings(self._fit.by_repeat.estimated, np.random.default_rng(rng))[0]
        return self._fit.by_row(values, self._fit.problem.response_names)

    def envelope(
        self,
        alpha: float = 0.05,
        *,
        spacing: int | None = None,
        n_boot: int = 999,
        rng: RandomState = None,
    ) -> goodness.Envelope:
        """Return the ordered residuals with a simultaneous bootstrap band.

        Each simulated sample is censored, truncated and fitted as the data were.

        Parameters
        ----------
        alpha : float
            The chance, under the model, that any residual leaves the band.
        spacing : int, optional
            Use the spacings of this order statistic, counted from 1.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        Envelope

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.envelope(rng=0).pvalue > 0.05
        True
        """
        return checks.envelope(self._fit.by_repeat, alpha, spacing, n_boot, rng)

    def anderson_darling(
        self, n_boot: int = 999, rng: RandomState = None
    ) -> goodness.GoodnessOfFit:
        r"""Test the fit of uncensored data, with a bootstrap p-value.

        With :math:`u_1 \le \dots \le u_n` the uniform residuals,

        .. math::

            A^2 = -n - n^{-1} \sum_i (2i - 1) \{\log u_i + \log(1 - u_{n+1-i})\}.

        Parameters
        ----------
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        statistic, pvalue : float
        n_failed : int

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.anderson_darling(rng=0).statistic, 2)
        0.15
        """
        return checks.anderson_darling(self._fit.by_repeat, n_boot, rng)

    def check_counts(self, by: Any = None, alpha: float = 0.05) -> CountCheck:
        """Compare the numbers of events with those fitted, and test their dispersion.

        It is for ``PoissonGP`` and ``PointProcess``. A warning points to ``groups=`` if the
        counts vary more than a Poisson's.

        Parameters
        ----------
        by : str or array_like, optional
            With ``record=``, a column that the record and the events share; by default each
            stretch is counted. For a whole series, a label for each row; by default, the
            year of its date.
        alpha : float
            The table's limits hold a Poisson count with probability ``1 - alpha``.

        Returns
        -------
        CountCheck
        """
        return check_counts(self._fit, by, alpha)

    # Saving

    def remove_data(self) -> None:
        """Drop the data, keeping estimates, summaries and prediction at new covariates.

        The model object, and other results of it, keep theirs. The covariates of
        a formula with a stateful transform stay, since prediction needs them.
        """
        self._fit = Fit(self._fit.problem.without_data(), self._fit.record)
        self.model = self._adapter(self._fit.problem)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results to a file, without the data if ``remove_data``.

        These results are not changed. Load only files that you trust, since a
        pickle can run code.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            Whether to leave the data out, which makes a small file that has no profiles.
        """
        save_pickle(self._copy_to_save(remove_data), fname)

    def _copy_to_save(self, remove_data: bool) -> Any:
        twin = copy.copy(self)
        if remove_data:
            twin.remove_data()
        return twin

    def _reduce(self, *, wrapped: bool) -> tuple[Any, ...]:
        record = replace(self._fit.record, use_t=self.use_t)
        saved = {"format": _storage.FORMAT, "record": vars(record)}
        return _storage.load_results, (self.model, saved, wrapped)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(wrapped=False)

    # What statsmodels offers but these models cannot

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


class ExtremeValueResultsWrapper(wrapper.ResultsWrapper):
    """Attaches the data's labels to the output of :class:`ExtremeValueResults`."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"), "columns"),
        "normalized_cov_params": "cov",
    }
    _wrap_methods: ClassVar[dict[str, str]] = {"conf_int": "columns"}

    @property
    def fittedvalues(self) -> Any:
        """The fitted medians, with the labels of their rows."""
        return self._results._fit.by_row(self._results.fittedvalues)

    @property
    def resid(self) -> Any:
        """The response less ``fittedvalues``, with the labels of its rows."""
        return self._results._fit.by_row(self._results.resid)

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Return the covariance of the estimates, or of contrasts; see statsmodels."""
        results = self._results
        covariance = results.cov_params(*args, **kwargs)
        if args or kwargs.keys() & {"r_matrix", "column"}:
            return covariance
        return results.model.data.wrap_output(covariance, "cov")

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results to a file; see :meth:`ExtremeValueResults.save`."""
        save_pickle(type(self)(self._results._copy_to_save(remove_data)), fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._results._reduce(wrapped=True)


wrapper.populate_wrapper(ExtremeValueResultsWrapper, ExtremeValueResults)

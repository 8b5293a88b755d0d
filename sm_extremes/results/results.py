"""The results class, and the wrapper that labels its output."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from statsmodels.base import wrapper
from statsmodels.iolib.smpickle import save_pickle

from sm_extremes import _storage
from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Method
from sm_extremes._validation import number, one_of
from sm_extremes.problem import Problem
from sm_extremes.results.attribution import AttributionMethods
from sm_extremes.results.checks import CheckMethods
from sm_extremes.results.fitted.run import fit_problem
from sm_extremes.results.fitted.sandwich import from_scores
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval
from sm_extremes.results.level_plots import LevelPlots
from sm_extremes.results.limits.request import Request
from sm_extremes.results.nested import LikelihoodRatioTest, likelihood_ratio
from sm_extremes.results.posterior import Posterior
from sm_extremes.results.prediction import PredictionMethods
from sm_extremes.results.predictive import predictive_of
from sm_extremes.results.profile import Profile, parameter_intervals
from sm_extremes.results.reports.fit_summary import SummaryMethods
from sm_extremes.results.tables import Summary
from sm_extremes.results.wald import WaldTests
from sm_extremes.risk.base import Measure
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.risk.refusals import IN_THE_MEASURE, refusing


class ExtremeValueResults(
    LevelPlots,
    CheckMethods,
    PredictionMethods,
    AttributionMethods,
    SummaryMethods,
    WaldTests,
):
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
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        return from_scores(self._fit.estimation, sandwich=False)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, HC0."""
        return from_scores(self._fit.estimation, sandwich=True)

    # Tests

    @cached_property
    def _null(self) -> Fit:
        problem = self._fit.problem
        if not problem.covariates.has_covariates:
            return self._fit
        null = problem.family.pose(problem.data.table.without_covariates())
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
        if func is not None:
            profile = self.profile(func)
            return profile.conf_int(alpha, method, n_boot=n_boot, rng=rng, progress=progress)
        profiles = [self.profile(name) for name in self._fit.problem.names]
        request = Request.of(self._fit.reliability.available, [method], alpha, n_boot, rng)
        return parameter_intervals(profiles, request, progress)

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

    # Saving

    def remove_data(self) -> None:
        """Drop the data, keeping estimates, summaries and prediction at new covariates.

        The model object, and other results of it, keep theirs. The covariates of
        a formula with a stateful transform stay, since prediction needs them.
        """
        self._fit = Fit(self._fit.problem.without_data(), self._fit.record)
        self.model = self._adapter(self._fit.problem)
        self._cache.clear()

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

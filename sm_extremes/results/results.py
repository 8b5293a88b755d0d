"""The results class, and the wrapper that labels its output."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base import wrapper
from statsmodels.iolib.smpickle import save_pickle

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import whole_number
from sm_extremes.exceptions import FitWarning, ReliabilityWarning, warn
from sm_extremes.inference.base import quietly
from sm_extremes.inference.bootstrap import in_blocks, seed_from
from sm_extremes.results.frozen import freeze
from sm_extremes.results.nested import LikelihoodRatioTest, likelihood_ratio
from sm_extremes.results.plots import PlotMethods
from sm_extremes.results.prediction import PredictionResults, predict, predict_with_errors
from sm_extremes.results.record import FitRecord
from sm_extremes.results.reliability import reliability_notes
from sm_extremes.results.summary import fit_summary, frame_summary
from sm_extremes.results.tables import FrameSummary, Summary
from sm_extremes.risk.base import as_table

if TYPE_CHECKING:
    from sm_extremes.models.base import ExtremeValueModel


class ExtremeValueResults(PlotMethods):
    """A fitted extreme value model, from any model's ``fit``.

    Attributes
    ----------
    params : Series or ndarray
        Location, scale and shape coefficients, labelled if the data were.
    status : str
        "ok"; "boundary", at shape -1; or, with NaN estimates, "no_maximum" or
        "not_converged".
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

    @classmethod
    def _from_saved(cls, model: ExtremeValueModel, saved: dict[str, Any], wrapped: bool) -> Any:
        results = cls(model, FitRecord(**saved["record"]))
        return ExtremeValueResultsWrapper(results) if wrapped else results

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the model, its status and its estimates, as text, HTML or LaTeX."""
        return fit_summary(self, yname, xname, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Return the same as :meth:`summary`, with DataFrames for tables."""
        return frame_summary(self, yname, xname, title, alpha, float_format)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "median",
        q: ArrayLike | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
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
        exog_scale, exog_shape : array_like, optional
            The other design matrices, when ``exog`` is one.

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
        theta, given = self.model._theta(self.params), [exog, exog_scale, exog_shape]
        return predict(self.model, theta, given, which, q, transform)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "median",
        q: float | None = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        row_labels: Any = None,
    ) -> PredictionResults:
        """Return what :meth:`predict` does, with standard errors and Wald limits."""
        theta, given = self.model._theta(self.params), [exog, exog_scale, exog_shape]
        prediction = predict_with_errors(
            self.model, theta, self.cov_params_default, given, which, q, transform, row_labels
        )
        for note in reliability_notes(self, ["wald"], of_risk=q is not None and q > 0.9):
            warn(note, ReliabilityWarning)
        return prediction

    @quietly
    def _levels(self, residuals: Array | float) -> Array:
        estimation = self._estimation
        residuals = residuals + np.zeros((1, self.nobs))
        levels = estimation.sample.level_of(
            estimation.coordinates, estimation.point.theta, residuals
        )
        return self.model._sign * levels[0]

    @property
    def fittedvalues(self) -> Array:
        """The median of each block's maximum, or of each exceedance within its bounds."""
        return self._levels(np.log(2))

    @property
    def resid(self) -> Array:
        """The response less ``fittedvalues``; a censored row counts at its median."""
        return self._levels(self._estimation.residuals()[0]) - self.fittedvalues

    @cached_property
    def _null(self) -> ExtremeValueResults:
        if all(names is None for names in self.model._covariates.columns):
            return self
        model = self.model._without_covariates()
        fixed = {name: value for name, value in self.fixed.items() if name in model.exog_names}
        return model.fit(fixed=fixed)._results

    @property
    def llnull(self) -> float:
        """The log likelihood without covariates in any parameter."""
        return self._null.llf

    @property
    def llr(self) -> float:
        """Twice the gain in log likelihood from the covariates."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The chi-squared p-value of ``llr``; NaN for a model without covariates."""
        return self.compare_lr_test(self._null).pvalue if self.df_model > 0 else np.nan

    def compare_lr_test(self, restricted: Any) -> LikelihoodRatioTest:
        r"""Test a special case of this model, fitted to the same data.

        The statistic :math:`2 (\ell_1 - \ell_0)` is referred to the chi-squared
        distribution. Fits that are not nested are refused.

        Parameters
        ----------
        restricted : ExtremeValueResults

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
        return likelihood_ratio(self, getattr(restricted, "_results", restricted))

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
        model = self.model
        self._require_estimates()
        found = model._plain.natural(model._theta(self.params), *self._rows_at(as_table(at, "at")))
        loc, scale, shape = (np.squeeze(parameter)[()] for parameter in found)
        of_maxima = model._covariates.has_loc
        return freeze(model._sign * loc, scale, shape, of_maxima=of_maxima, minima=model.minima)

    def simulate(self, size: int | None = None, rng: RandomState = None) -> Array:
        """Draw new responses for the fitted rows, within any truncation bounds.

        The values are the real ones, before any censoring. A point process gives
        the sizes of a random number of events, padded with NaN.

        Parameters
        ----------
        size : int, optional
            The number of samples, which then make up the first axis.
        rng : int or Generator, optional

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
        count = 1 if size is None else whole_number("size", size)
        estimation = self._fitted()
        sample = estimation.sample.uncensored().simulate(
            estimation.coordinates, estimation.point.theta, count, np.random.default_rng(rng)
        )
        values = self.model._sign * sample.values
        values = values if self.model._wide else values.reshape(count, -1)
        return values[0] if size is None else values

    def bootstrap(
        self,
        nrep: int = 100,
        method: str = "newton",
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
        method, disp
            Accepted as statsmodels accepts them; the refits use Newton's method.
        store : bool
            Keep the estimates as ``bootstrap_results``.
        rng : int or Generator, optional

        Returns
        -------
        mean, std : ndarray
            Over the replicates that have estimates.
        estimates : ndarray
            One row for each replicate; NaN, with a warning, where the fit failed.
        """
        estimation = self._fitted()
        samples = in_blocks(estimation, whole_number("nrep", nrep, 2), seed_from(rng))
        estimates = np.vstack([estimation.refit(sample).params() for sample in samples])
        failed = np.isnan(estimates).any(axis=1)
        if failed.any():
            warn(f"{failed.sum()} of {nrep} bootstrap replicates have no estimates.", FitWarning)
        if store:
            self.bootstrap_results = estimates
        return estimates[~failed].mean(axis=0), estimates[~failed].std(axis=0), estimates


class ExtremeValueResultsWrapper(wrapper.ResultsWrapper):
    """Attaches the data's labels to the output of :class:`ExtremeValueResults`."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"), "columns"),
        **dict.fromkeys(("fittedvalues", "resid"), "rows"),
        "normalized_cov_params": "cov",
    }
    _wrap_methods: ClassVar[dict[str, str]] = {"conf_int": "columns"}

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

"""The fits of many series."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from sm_extremes import _storage
from sm_extremes._arrays import RandomState, any_of
from sm_extremes._choices import Method
from sm_extremes._notebook import as_html
from sm_extremes._optional import require
from sm_extremes._validation import replicates
from sm_extremes.batch.comparison import degrees_of_freedom
from sm_extremes.batch.export import CAUTIONS_NAME, described, fits_dataset
from sm_extremes.batch.job import (
    ANSWER_SIZE,
    CAUTION_BITS,
    ESTIMATE,
    FITS,
    LIMIT_STATUS,
    LLF,
    LOWER,
    METHOD,
    N_FAILED,
    N_MISSING,
    NOBS,
    SCREENING_SIZE,
    STATUS,
    UNRELIABLE,
    UPPER,
    YEARS,
    require_same_data,
)
from sm_extremes.batch.plan import plan_fits
from sm_extremes.batch.reporting import caution_names, warn_of_fits, warn_of_limits
from sm_extremes.batch.result_labels import apart_from_grid, label, locate, looked_up
from sm_extremes.batch.shared_years import shared_years
from sm_extremes.diagnostics.goodness import GoodnessOfFit
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inference.limits.bootstrap import kept_seed
from sm_extremes.inference.posterior.shape_prior import NODES, learn_shapes
from sm_extremes.inference.status import BOUNDARY, EMPTY, OK, STATUS_NAMES, quietly
from sm_extremes.inputs.containers.chunks import Variables
from sm_extremes.inputs.containers.kinds import is_lazy
from sm_extremes.inputs.formulas.namespace import Namespace
from sm_extremes.models.base import family_of
from sm_extremes.problem import CAUTIONS
from sm_extremes.results.fitted.penalties import penalty_name, saved_penalty
from sm_extremes.results.interval import Interval
from sm_extremes.results.limits.constant_rate import assumes_constant_rate
from sm_extremes.results.limits.methods import METHODS
from sm_extremes.results.limits.request import Request
from sm_extremes.results.nested import LikelihoodRatioTest
from sm_extremes.results.predictive import require_event
from sm_extremes.results.reports.basis import basis_notes
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.risk.wording import in_words, units_of
from sm_extremes.storage.format_1_batches import upgrade_batch
from sm_extremes.storage.models import loaded_class, saved_class
from sm_extremes.storage.portable import portable

# The variance that is learnt from fewer series has no finite mean. More than the most would move
# the prior's mean by less than 0.005.
_LEAST_FOR_PRIOR = 5
_MOST_FOR_PRIOR = 4000


class BatchResults:
    """The fits of many series, from :func:`fit_many`.

    Each attribute is an array, a pandas object or a DataArray, as the data were.
    The results refer to the data, which must not change before ``interval``. Saving lazy
    results computes their fits.

    Attributes
    ----------
    param_names : list of str

    Examples
    --------
    >>> import sm_extremes as sme
    >>> fits = sme.fit_many(sme.GEV, sme.datasets.load_venice()[["r1", "r2"]])
    >>> fits.interval(sme.risk.ReturnLevel(100), "tem").upper.round().to_dict()
    {'r1': 221.0, 'r2': 157.0}
    """

    def __init__(
        self,
        Model: Any,
        data: Any,
        arguments: dict[str, Any],
        packed: Any = None,
        *,
        scope: Mapping[str, Any] | None = None,
        screening: Any = None,
    ) -> None:
        if arguments.get("penalty") is not None:
            arguments = arguments | {"penalty": saved_penalty(arguments["penalty"])}
        self._model_class, self._call = Model, {"data": data, "arguments": arguments}
        noted = _Noted(scope or {})
        plan = plan_fits(Model, data, arguments, noted)
        self._job, self._grid, self._variables, self._runner, self._outline = self._plan = plan
        self._scope = dict(noted)
        self.param_names = list(self._outline.names)
        if packed is None:
            size = len(self.param_names)
            found = self._apply(partial(self._job.fit, size), (SCREENING_SIZE + 2 * size + 3,))
            self._screening, packed = found[..., :SCREENING_SIZE], found[..., SCREENING_SIZE:]
            warn_of_fits(plan, self._screening, packed)
        elif screening is not None:
            self._screening = screening
        self._packed = packed

    def _apply(self, work: Any, shape: Any, more: Any = None, *, slow: bool = False) -> Any:
        runner = replace(self._runner, slow=slow)
        return runner.apply(work, shape, self._grid.stack(self._variables | (more or {})))

    @cached_property
    def _screening(self) -> Any:
        return self._apply(self._job.screen, (SCREENING_SIZE,))

    def __reduce__(self) -> tuple[Any, ...]:
        found = self._packed, self._screening
        # Lazy fits would be made again from whatever their source holds by then.
        if any(map(is_lazy, found)):
            found = require("dask", "dask").compute(*found)
        saved = {
            "format": _storage.FORMAT,
            "class": saved_class(self._model_class),
            "namespace": Namespace(self._scope).saved(),
            "fits": found[0],
            "screening": found[1],
        }
        return _storage.load_batch, (saved | portable(self._call),)

    def __deepcopy__(self, memo: dict[int, Any]) -> BatchResults:
        # Unlike a pickle, a copy can keep any function that a formula uses.
        data, arguments, packed = copy.deepcopy((*self._call.values(), self._packed), memo)
        return BatchResults(self._model_class, data, arguments, packed, scope=self._scope)

    def __repr__(self) -> str:
        return f"<BatchResults of {self.param_names} on a grid of shape {self._grid.shape}>"

    def _repr_html_(self) -> str:
        text = f"{self._job.family.title} fits of {self._outline.variable}"
        text += f" on a grid of shape {self._grid.shape}"
        if is_lazy(self._packed):
            return as_html(f"{text}, not yet computed.\nParameters: {', '.join(self.param_names)}")
        packed = self._packed.reshape(-1, self._packed.shape[-1])
        counts = pd.Series(STATUS_NAMES[packed[:, STATUS].astype(int)]).value_counts()
        text += ".\nStatus: " + ", ".join(f"{count} {name}" for name, count in counts.items())
        if isinstance(self.params, pd.DataFrame):
            return as_html(text, self.params)
        estimates = pd.DataFrame(packed[:, : len(self.param_names)], columns=self.param_names)
        return as_html(text, estimates.describe().loc[["min", "50%", "max"]])

    def _by_parameter(self, block: int, name: str) -> Any:
        size = len(self.param_names)
        values = self._packed[..., block * size : (block + 1) * size].copy()
        return label(self._grid, values, self._parameters, name)

    @property
    def _parameters(self) -> pd.Index:
        return apart_from_grid(self._grid, pd.Index(self.param_names, name="parameter"))

    @cached_property
    def params(self) -> Any:
        """The estimates, with the parameters on the last axis."""
        return self._by_parameter(0, "params")

    @cached_property
    def bse(self) -> Any:
        """The standard errors; NaN unless the status is "ok"."""
        return self._by_parameter(1, "bse")

    @cached_property
    def pvalues(self) -> Any:
        """The two-sided Wald p-values of the estimates being 0; NaN for a fixed one."""
        size = len(self.param_names)
        params, errors = self._packed[..., :size], self._packed[..., size : 2 * size]
        values = 2 * special.ndtr(-abs(params) / np.where(errors > 0, errors, np.nan))
        return label(self._grid, values, self._parameters, "pvalues")

    @cached_property
    def aic(self) -> Any:
        """Akaike's information criterion, counting the free parameters."""
        free = len(self.param_names) - len(self._job.fixed or {})
        return label(self._grid, 2 * free - 2 * self._packed[..., LLF], None, "aic")

    @cached_property
    def llf(self) -> Any:
        """The log likelihoods."""
        return label(self._grid, self._packed[..., LLF].copy(), None, "llf")

    @cached_property
    def nobs(self) -> Any:
        """The number of blocks or exceedances in each series, gaps left out."""
        return label(self._grid, self._packed[..., NOBS].astype(int), None, "nobs")

    @cached_property
    def status(self) -> Any:
        """A single fit's status; or "empty", or "invalid" where that would raise."""
        return label(self._grid, looked_up(STATUS_NAMES, self._packed[..., STATUS]), None, "status")

    @cached_property
    def n_missing(self) -> Any:
        """The number of rows of each series that were left out as incomplete."""
        return label(self._grid, self._screening[..., N_MISSING].astype(int), None, "n_missing")

    @cached_property
    def cautions(self) -> Any:
        """The kinds of ``DataWarning`` that a single fit of each series gives; "" for none."""
        return self._cautions(self._screening[..., CAUTION_BITS])

    def _cautions(self, flags: Any) -> Any:
        # Files need text of a fixed width.
        names = caution_names(flags, fixed_width=self._grid.container == "xarray")
        return label(self._grid, names, None, "cautions")

    def result(self, key: Any) -> Any:
        """Return the full results of one series, for summaries and plots.

        The series is fitted alone, so it gives its own warnings, or the error
        behind the status "invalid" or "empty".

        Parameters
        ----------
        key : object
            Its label, or its position where there are no labels. On a grid, a
            tuple of them, or a dict such as ``{"lat": 50, "lon": 4}``.

        Returns
        -------
        ExtremeValueResults

        Examples
        --------
        >>> import sm_extremes as sme
        >>> fits = sme.fit_many(sme.GEV, sme.datasets.load_venice()[["r1", "r2"]])
        >>> round(fits.result("r2").llf, 2)
        -201.67
        """
        series = locate(self._grid, key)
        table = self._job.reader.single(self._grid, self._variables, series)
        results = self._model_class(table).fit(fixed=self._job.fixed, penalty=self._job.penalty)
        if not is_lazy(self._packed) and results.status == "ok":
            saved = self._packed[np.unravel_index(series, self._grid.shape)]
            if saved[STATUS] == OK:
                require_same_data(results.llf, results.params, saved)
        return results

    def compare_lr_test(self, restricted: BatchResults) -> LikelihoodRatioTest:
        r"""Test a special case of this model in every series, by :math:`2 (\ell_1 - \ell_0)`.

        Parameters
        ----------
        restricted : BatchResults
            Of the same data, with some of this model's parameters absent or fixed.

        Returns
        -------
        statistic, pvalue
            Of the type of ``llf``. They are NaN unless both fits are "ok" and have
            the same rows.
        df : int

        Examples
        --------
        >>> import sm_extremes as sme
        >>> levels = sme.datasets.load_venice()[["r1", "r2"]]
        >>> gumbel = sme.fit_many(sme.GEV, levels, fixed={"shape": 0})
        >>> sme.fit_many(sme.GEV, levels).compare_lr_test(gumbel).pvalue.round(2).tolist()
        [0.34, 0.02]
        """
        df = degrees_of_freedom(self._plan, restricted._plan)
        large, small = self._packed, restricted._packed
        regular = (large[..., STATUS] == OK) & (small[..., STATUS] == OK)
        usable = regular & (large[..., NOBS] == small[..., NOBS])
        if not is_lazy(usable) and (lost := (regular & ~usable).sum()):
            warn(
                f"In {lost} series the fits have different rows, so there is no test.", DataWarning
            )
        gain = np.where(usable, np.maximum(2 * (large[..., LLF] - small[..., LLF]), 0), np.nan)
        statistic = label(self._grid, gain, None, "statistic")
        pvalue = label(self._grid, special.chdtrc(df, gain), None, "pvalue")
        return LikelihoodRatioTest(statistic, pvalue, df)

    def anderson_darling(self, n_boot: int = 199, rng: RandomState = None) -> GoodnessOfFit:
        """Test the fit of every series, as a single fit's method of this name does.

        Parameters
        ----------
        n_boot : int
            The refits of each series; 0 gives the statistics alone, which is quick.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        statistic, pvalue, n_failed
            Of the type of ``llf``.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> fits = sme.fit_many(sme.GEV, sme.datasets.load_venice()[["r1", "r2"]])
        >>> (fits.anderson_darling(rng=0).pvalue > 0.05).tolist()
        [True, True]
        """
        if self._variables.keys() & {("option", "censored"), ("option", "upper")}:
            raise ValueError("The Anderson-Darling test needs uncensored data.")
        seed = kept_seed(rng)
        work = partial(self._job.goodness, replicates("n_boot", n_boot, 0), seed)
        found = self._apply(work, (3,), {FITS: self._packed}, slow=n_boot > 0)
        columns = found[..., 0], found[..., 1], found[..., 2].astype(int)
        named = zip(columns, GoodnessOfFit._fields, strict=True)
        return GoodnessOfFit(*(label(self._grid, values, None, name) for values, name in named))

    def shape_prior(self, groups: Any = None) -> Any:
        r"""Return the distribution of the true shapes among the series, for use as a ``penalty``.

        A short record says little about its shape. With this prior, each series learns from the
        others which shapes are plausible, and keeps its own location and scale.

        Parameters
        ----------
        groups : str or array_like, optional
            The year of each row, or the name of its column. Series may share their storms within
            a year, and the prior is widened for that. By default, it is the column or variable
            "year", or else the year of each row's date. Of a long table's columns of dates, the
            most varied serves. Without dates, the rows of an array or a grid are the years.

        Returns
        -------
        scipy.stats.norm
            A frozen distribution.

        See Also
        --------
        predictive : The design level, of which a ``penalty`` is the prior.

        Notes
        -----
        The true shapes are taken to be normal. Their mean :math:`m` and spread :math:`s` are learnt
        from each series' likelihood for its shape, without any penalty that the fits had. The
        prior has the variance

        .. math:: E(s^2) + \operatorname{var}(m) + r v,

        where :math:`v` is the variance of one series' estimate, and :math:`r` the mean correlation
        between two. It takes five series with estimates. Of more than 4,000, a fixed random choice
        of so many is used. Lazy data are computed.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> from scipy import stats
        >>> maxima = stats.genextreme.rvs(-0.1, size=(60, 30), random_state=0)
        >>> prior = sme.fit_many(sme.GEV, maxima).shape_prior()
        >>> print(f"{prior.mean():.1f}")
        0.1
        >>> fits = sme.fit_many(sme.GEV, maxima, penalty=prior)
        >>> fits.predictive(sme.risk.ReturnLevel(100)).shape
        (60,)
        """
        if "shape" not in set(self.param_names) - set(self._job.fixed or {}):
            raise ValueError("A prior needs one free shape: neither fixed, nor with covariates.")
        packed = np.array(self._packed).reshape(-1, self._packed.shape[-1])
        fitted = np.random.default_rng(0).permutation(np.flatnonzero(packed[:, STATUS] <= BOUNDARY))
        packed[fitted[_MOST_FOR_PRIOR:], STATUS] = EMPTY
        years = shared_years(self._grid, groups)
        n_years = int(years.max()) + 1
        size = 2 * len(NODES) + n_years
        variables = {FITS: packed.reshape(self._packed.shape), YEARS: years}
        found = self._apply(partial(self._job.evidence, n_years), (size,), variables)
        evidence = np.asarray(found.reshape(-1, size)[np.sort(fitted[:_MOST_FOR_PRIOR])])
        # A series may have estimates only thanks to its penalty.
        evidence = evidence[~np.isnan(evidence[:, 0])]
        if len(evidence) < _LEAST_FOR_PRIOR:
            raise ValueError(
                f"Too few series to learn a prior from: {len(evidence)} have estimates, and it "
                f"takes {_LEAST_FOR_PRIOR}. Use a penalty from a wider region instead, such as "
                "'martins_stedinger' for floods."
            )
        return stats.norm(*learn_shapes(evidence))

    def to_dataset(self) -> Any:
        """Return the fits of xarray input as a Dataset, still lazy if they were.

        It has each parameter with its units, and ``params``, ``bse``, ``pvalues``,
        ``llf``, ``aic``, ``nobs``, ``n_missing``, ``status`` and ``cautions``. It can be
        written to netCDF or Zarr.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> levels = sme.datasets.load_venice().set_index("year")["r1"].to_xarray()
        >>> fits = sme.fit_many(sme.GEV, levels.assign_attrs(units="cm"), dim="year")
        >>> fits.to_dataset()["scale"].attrs
        {'long_name': 'scale of r1', 'units': 'cm'}
        """
        arguments, job = self._call["arguments"], self._job
        further = list(self._outline.covariates.columns)[1:]
        attrs = {
            "formula": arguments.get("formula"),
            **{f"{name}_formula": arguments.get(name) for name in further},
            "model": job.family.title,
            "fixed": job.fixed and str(dict(job.fixed)),
            "penalty": job.penalty and penalty_name(job.penalty),
            "tail": "lower" if self._outline.sign < 0 else "upper",
        }
        return fits_dataset(self, self._outline, attrs)

    def _answers(
        self, work: Any, measures: list[Measure], own: Variables, method: str, *, slow: bool
    ) -> Any:
        """Return the columns of each series' answers, given the ``own`` arguments of each."""
        size = sum(measure._size() for measure in measures)
        if not own:
            # A mistake in a measure is then an error now, and not later on a worker.
            context = Context.unfitted(self._outline).for_each(measures[0]._size())[0]
            quietly(measures[0]._bind)(context)
        table = self._apply(work, (size, ANSWER_SIZE), own | {FITS: self._packed}, slow=slow)
        warn_of_limits(self._plan, measures[0], method, self._screening, self._packed, table)
        return table

    def predictive(self, measure: Measure) -> Any:
        """Return a measure under each series' predictive distribution.

        Parameters
        ----------
        measure : Measure
            A level, a chance or a period. Its arguments may be labelled as the series are.

        Returns
        -------
        ndarray, Series, DataFrame or DataArray
            In the form of an interval's ``estimate``, and lazy if the data are. A series
            without a fit, or whose value cannot be found accurately, has NaN.

        See Also
        --------
        ExtremeValueResults.predictive : The definition and the accuracy.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> fits = sme.fit_many(sme.GEV, sme.datasets.load_venice()[["r1", "r2"]])
        >>> fits.predictive(sme.risk.ReturnLevel(10)).round().to_dict()
        {'r1': 149.0, 'r2': 127.0}
        """
        own: Variables = {}
        measure = as_measure(measure)._on_grid(self._grid, own)
        require_event(measure)
        index = apart_from_grid(self._grid, measure._index())
        work = partial(self._job.predictive, measure)
        table = self._answers(work, [measure], own, "predictive", slow=True)
        values = table[..., 0, ESTIMATE] if index is None else table[..., ESTIMATE]
        labelled = label(self._grid, values, index, "predictive")
        words = f"{in_words(measure, self._outline)}, predictive"
        return described(labelled, words, units_of(measure, self._outline))

    def interval(
        self,
        func: MeasureLike | None = None,
        method: Method = "profile",
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
    ) -> Interval:
        """Return estimates and limits for every series.

        Parameters
        ----------
        func : Measure, str or callable, optional
            By default, each parameter. Several answers make up the last axis. An
            argument or covariate that is labelled as the series are, such as a map
            of events, gives each series its own value.
        method : str
            As for a single fit. With "auto", the interval's ``method`` names each
            series' own. The bootstrap takes as long as it does for single fits.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        n_boot, rng : optional
            For the bootstrap. Each series gets the limits that it would alone with
            the same seed, whatever the chunks.

        Returns
        -------
        Interval
            Its fields have the type of ``llf``. For xarray input, its
            ``to_dataset()`` is ready to save.
        """
        grid, job = self._grid, self._job
        request = Request.of(job.reliability(self._outline).available, [method], alpha, n_boot, rng)
        own: Variables = {}
        given = self.param_names if func is None else [func]
        measures = [as_measure(each)._on_grid(grid, own) for each in given]
        index = self._parameters if func is None else apart_from_grid(grid, measures[0]._index())
        slow = method == "bootstrap"
        if method == "auto" and not is_lazy(self._packed):
            status, counts = self._packed[..., STATUS], self._packed[..., NOBS]
            slow = any_of(request.available.prefers_bootstrap(status, counts))
        work = partial(job.limits, measures, request)
        table = self._answers(work, measures, own, method, slow=slow)
        unreliable = table[..., UNRELIABLE].max(axis=-1)
        table = table[..., 0, :] if index is None else table
        columns = {"estimate": ESTIMATE, "lower": LOWER, "upper": UPPER}
        fields = {name: table[..., column] for name, column in columns.items()}
        fields["status"] = looked_up(STATUS_NAMES, table[..., LIMIT_STATUS])
        if method == "auto":
            fields["method"] = looked_up(np.array(METHODS), table[..., METHOD])
        if method == "bootstrap":
            fields["n_failed"] = table[..., N_FAILED].astype(int)
        labelled = {name: label(grid, values, index, name) for name, values in fields.items()}
        labelled.setdefault("method", method)
        words, units = f"Parameters of {self._outline.variable}", None
        if func is not None:
            words = in_words(measures[0], self._outline)
            units = units_of(measures[0], self._outline)
        labelled["estimate"] = described(labelled["estimate"], words, units)
        for side in ("lower", "upper"):
            limit = f"{words}, {side} {100 * (1 - alpha):g}% limit"
            labelled[side] = described(labelled[side], limit, units)
        labelled["status"] = described(labelled["status"], "status of the limits")
        conditional = measures[0]._is_conditional(self._outline)
        labelled["_constant_rate"] = assumes_constant_rate(self._outline, measures[0])
        if grid.container == "xarray":
            flags = self._screening[..., CAUTION_BITS] + unreliable * 2 ** len(CAUTIONS)
            labelled["_cautions"] = described(self._cautions(flags), CAUTIONS_NAME)
            labelled["_basis"] = " ".join(basis_notes(self._outline, measures[0]))
        return Interval(**labelled, alpha=alpha, _index=index, _conditional=conditional)


class _Noted(dict[str, Any]):
    """The caller's names, of which those that a formula asks for are kept."""

    def __init__(self, scope: Mapping[str, Any]) -> None:
        self._scope = scope

    def __contains__(self, name: object) -> bool:
        return name in self._scope

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._scope[name])


def load_batch(saved: dict[str, Any]) -> BatchResults:
    """Return the fits that were saved, in any format."""
    Model = loaded_class(saved["class"])
    saved = upgrade_batch(saved, family_of(Model).wide) if saved["format"] == 1 else saved
    scope = Namespace.from_saved(saved["namespace"])
    if is_lazy(saved["fits"]):
        warn(
            "These fits were saved before they were computed, so they will be made from what their "
            "source holds now. Saving them again stores the estimates.",
            DataWarning,
        )
    given = saved["data"], saved["arguments"], saved["fits"]
    return BatchResults(Model, *given, scope=scope, screening=saved.get("screening"))

"""The profile likelihood of a measure, and all the inference that follows from it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from operator import length_hint
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes import _storage
from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Method
from sm_extremes._progress import progress_bar
from sm_extremes._validation import MOST_ANSWERS, one_of, within_limit
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.graphics.profile_curves import plot_profile
from sm_extremes.inference.limits.analysis import ANALYTIC_METHODS, LINKS, Analysis
from sm_extremes.inference.limits.bootstrap import Bootstrap
from sm_extremes.inference.limits.pivots import PATH_METHODS
from sm_extremes.inference.status import OK, STATUS_NAMES, quietly
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval, as_answers, normal_quantiles, warn_of_failures
from sm_extremes.results.limits.constant_rate import assumes_constant_rate
from sm_extremes.results.limits.methods import METHODS, method_names
from sm_extremes.results.limits.reliability import Unreliable
from sm_extremes.results.limits.request import Limits, Request, find_limits, find_tails
from sm_extremes.results.predictive import predictive_values
from sm_extremes.results.reports.basis import basis_notes
from sm_extremes.results.reports.summary import risk_summary
from sm_extremes.results.tables import Summary
from sm_extremes.risk.base import Measure
from sm_extremes.risk.wording import in_words

Cautions = dict[Unreliable | None, str]


class FoundIntervals(NamedTuple):
    """Some intervals, their status codes, and the cautions about them by kind."""

    intervals: list[Interval]
    status: Array
    cautions: Cautions

    def warn(self, what: str) -> None:
        """Warn of the failures and of each caution."""
        warn_of_failures(self.status, what)
        for caution in self.cautions.values():
            warn(caution, ReliabilityWarning)


def for_a_table(cautions: Cautions) -> list[str]:
    """Return the notes under a table. One that spoils every number in it is a warning too."""
    for kind in (Unreliable.uneven_rate, Unreliable.replicates):
        if kind in cautions:
            warn(cautions[kind], ReliabilityWarning)
    return list(cautions.values())


class Profile:
    r"""The profile likelihood of a measure :math:`\psi`, from ``results.profile``.

    With :math:`\ell_p(\psi)` the largest log likelihood at a given :math:`\psi`,
    the likelihood root and its modified version are

    .. math::

        R = \operatorname{sign}(\hat\psi - \psi)
            \sqrt{2 \{\ell_p(\hat\psi) - \ell_p(\psi)\}}, \qquad
        R^* = R + R^{-1} \log(Q / R).

    The methods are "wald", "profile", "tem", "severini_tem", "severini_cov" and
    "bootstrap", and "auto" chooses the most accurate that has an answer. Nothing is
    computed until it is asked for.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> profile = res.profile(sme.risk.ReturnLevel(100))
    >>> profile.conf_int()
    <95% profile interval: 4.6884 (4.49044, 5.2607)>
    >>> round(profile.pvalue(5.5, method="tem", alternative="smaller"), 3)
    0.011
    """

    def __init__(self, results: Any, measure: Measure) -> None:
        self._results, self._measure = results, measure
        self._fit: Fit = results._fit
        self._index = measure._index()
        self._portions = self._fit.portions(measure._size())
        self._first = self._fit.analysis(measure, self._portions[0])
        self._available = self._fit.reliability.available

    def __repr__(self) -> str:
        return f"<Profile of {self._measure!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.load_profile, (self._results, self._measure)

    @cached_property
    def _analysis(self) -> Analysis:
        return self._first if len(self._portions) == 1 else self._fit.analysis(self._measure)

    def _analyses(self, progress: bool | None) -> Iterator[tuple[range, Analysis]]:
        """Yield the measure's values in runs, showing the progress if there are several."""
        if len(self._portions) == 1:
            yield self._portions[0], self._first
            return
        with progress_bar(self._measure._size(), "values", progress) as bar:
            for elements in self._portions:
                yield elements, self._fit.analysis(self._measure, elements)
                bar.update(len(elements))

    @property
    def _words(self) -> str:
        return in_words(self._measure, self._fit.problem)

    @property
    def estimate(self) -> Any:
        """The maximum likelihood estimate."""
        estimates = [analysis.estimate() for _, analysis in self._analyses(False)]
        return as_answers(np.hstack(estimates), self._index)

    def _bootstrap(
        self, request: Request, progress: bool | None, elements: Array, entries: Array
    ) -> Iterator[tuple[Array, Bootstrap]]:
        """Yield the bootstrap of some entries, which stand for ``elements`` of the measure."""
        fit, wanted = self._fit.by_repeat, elements[entries]
        first = wanted.min()
        analysis = fit.analysis(self._measure, range(first, wanted.max() + 1)).take(wanted - first)
        # A test has no alpha and one answer, and an interval has an estimate and two limits.
        total = len(entries) * (1 if np.isnan(request.alpha) else 3)
        with progress_bar(total, "answers", progress) as bar:
            bootstrap = Bootstrap(
                fit.estimation, analysis, request.n_boot, request.seed, bar.update
            )
            yield entries, bootstrap

    def _find(
        self,
        methods: Sequence[str],
        alpha: float,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> FoundIntervals:
        """Return an interval for each method, with what must be said of them."""
        request = Request.of(self._available, methods, alpha, n_boot, rng)
        found = self._limits(request, progress)
        intervals = [self._interval(limits, alpha, self._index) for limits in found]
        return self._report(intervals, found, request)

    def _limits(self, request: Request, progress: bool | None) -> list[Limits]:
        runs = []
        for elements, analysis in self._analyses(progress):
            bootstraps = partial(self._bootstrap, request, progress, np.array(elements))
            runs.append(find_limits(analysis, self._fit.problem.nobs, request, bootstraps))
        return [*map(Limits.joined, zip(*runs, strict=True))]

    def _interval(self, limits: Limits, alpha: float, index: pd.Index | None) -> Interval:
        estimate, lower, upper = (as_answers(column, index) for column in limits.values.T)
        status = as_answers(STATUS_NAMES[limits.status], index)
        used = method_names(limits.method)
        n_failed = as_answers(limits.n_failed, index) if "bootstrap" in np.ravel(used) else None
        conditional = self._measure._is_conditional(self._fit.problem)
        steady = assumes_constant_rate(self._fit.problem, self._measure)
        fields = estimate, lower, upper, used, alpha, status, n_failed
        return Interval(*fields, index, conditional, steady)

    def _report(
        self, intervals: list[Interval], found: list[Limits], request: Request
    ) -> FoundIntervals:
        """Return some intervals with the statuses and the cautions of what was ``found``."""
        _, status, used, n_failed = Limits.joined(found)
        lost = n_failed.max() / max(request.n_boot, 1)
        kinds = self._fit.reliability.of_limits(self._measure, used[None], lost)
        cautions = self._fit.cautions(kinds, {METHODS[place] for place in used}, n_failed.max())
        return FoundIntervals(intervals, status, cautions)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: Method = "profile",
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Interval:
        """Return a method's estimate and equal-tailed limits.

        Parameters
        ----------
        alpha : float
            Each limit is meant to miss with probability ``alpha / 2``.
        method : str
            "auto", "tem", "profile", "wald", "severini_tem", "severini_cov" or "bootstrap".
            "auto" takes the most accurate of them that has an answer.
        n_boot : int, optional
            The bootstrap's replicates at each value; 1999 by default.
        rng : int or Generator, optional
            Makes the bootstrap reproducible.
        progress : bool, optional
            Whether the bootstrap shows progress; by default, after three seconds.

        Returns
        -------
        Interval
        """
        found = self._find([method], alpha, n_boot, rng, progress)
        found.warn(f"the {method} interval for {self._measure!r}")
        return found.intervals[0]

    def pvalue(
        self,
        value: ArrayLike,
        method: Method = "profile",
        alternative: Literal["two-sided", "smaller", "larger"] = "two-sided",
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Any:
        """Return the p-value of the hypothesis that the measure equals ``value``.

        Parameters
        ----------
        value : float or array_like
            Several values give the p-value function; several measures take one
            value each.
        method : str
            "auto", "tem", "profile", "wald", "severini_tem", "severini_cov" or "bootstrap".
            "auto" takes the most accurate of them that has an answer.
        alternative : {"two-sided", "smaller", "larger"}
            Where the measure lies otherwise. A two-sided p-value is twice the
            smaller of the other two.
        n_boot, rng, progress
            As in :meth:`conf_int`.

        Returns
        -------
        float or ndarray
        """
        one_of("alternative", alternative, ("two-sided", "smaller", "larger"))
        request = Request.of(self._available, [method], None, n_boot, rng)
        values, size = _read_values(value), self._measure._size()
        if size > 1 and len(values) not in (1, size):
            raise ValueError(f"value must be one number or {size}, one for each measure.")
        values = values + np.zeros(size)
        elements = np.arange(len(values)) % size
        analysis = self._analysis.take(elements) if len(values) > size else self._analysis
        bootstraps = partial(self._bootstrap, request, progress, elements)
        found = find_tails(analysis, values, self._fit.problem.nobs, request, bootstraps)
        self._report([], found, request).warn(f"the {method} p-values for {self._measure!r}")
        smaller, larger = found[0].values.T
        both = np.minimum(2 * np.minimum(smaller, larger), 1.0)
        pvalues = {"smaller": smaller, "larger": larger, "two-sided": both}[alternative]
        return pvalues if np.ndim(value) else as_answers(pvalues, self._index)

    def summary(
        self,
        methods: Sequence[str] | None = None,
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
        predictive: bool = False,
    ) -> Summary:
        """Return estimates and limits by method; by default the analytic ones that it has.

        A star marks the row to report, which the method "auto" chooses. Cautions about a
        method's reliability are printed under the table.

        Parameters
        ----------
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
        """
        supported = [method for method in ANALYTIC_METHODS if method in self._available.methods]
        methods = supported if methods is None else methods
        methods = [methods] if isinstance(methods, str) else list(methods)
        found = self._find(methods, alpha, n_boot, rng, progress)
        warn_of_failures(found.status, f"the limits for {self._measure!r}")
        notes = basis_notes(self._fit.problem, self._measure) + for_a_table(found.cautions)
        further = predictive_values(self._fit, self._measure) if predictive else None
        if "auto" in methods:
            best = found.intervals[methods.index("auto")].method
        elif self._fit.prefers_bootstrap:
            # The bootstrap is too slow to run unasked.
            best = "bootstrap"
        else:
            best = self._find(["auto"], alpha, None, None, progress).intervals[0].method
        return risk_summary(self._fit, self._words, found.intervals, best, notes, further)

    def summary_frame(self, values: ArrayLike | None = None) -> pd.DataFrame:
        """Return the curves at some values of the measure.

        Parameters
        ----------
        values : array_like, optional
            By default, a grid that covers the 99% limits.

        Returns
        -------
        DataFrame
            Indexed by value, with the roots ``r``, ``q`` and ``r_star``, and the
            log likelihoods ``profile``, ``tem`` (which is ``-r_star**2 / 2``),
            ``severini_tem`` and ``severini_cov``, each with maximum 0. A curve is
            NaN where its method is not defined.
        """
        if len(self._analysis.usable) < self._measure._size():
            raise ValueError(
                f"{self._measure!r} has no profile: the fit has no estimate, or its fixed "
                "parameters settle the measure."
            )
        frames = []
        for element in range(self._measure._size()):
            single = self._analysis.take(np.array([element]))
            grid = _default_grid(single) if values is None else _read_values(values)
            curves = single.take(np.zeros(len(grid), int)).curves(grid)
            frame = pd.DataFrame(curves, pd.Index(grid, name="value"))
            lacking = [method for method in PATH_METHODS if method not in self._available.methods]
            if "tem" in lacking:
                lacking += ["q", "r_star"]
            frame[lacking] = np.nan
            frames.append(frame)
        if self._index is None:
            return frames[0]
        return pd.concat(frames, keys=self._index)

    def plot(
        self,
        methods: Sequence[str] = ANALYTIC_METHODS[1:],
        alpha: float = 0.05,
        values: ArrayLike | None = None,
        ax: Any = None,
    ) -> Any:
        """Plot the profile log likelihood, its modified versions and the cut-off.

        Parameters
        ----------
        methods : list of str
            Any of "profile", "tem", "severini_tem" and "severini_cov".
        alpha : float
            The limits are where a curve crosses the cut-off line for this level.
        values : array_like, optional
            The values of the measure to draw at. By default they cover the 99% limits.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        Figure
        """
        if self._measure._size() > 1:
            raise ValueError("plot() draws one measure; give a single period, level or row.")
        methods = [one_of("method", method, ANALYTIC_METHODS[1:]) for method in methods]
        if methods == list(PATH_METHODS):
            methods = [method for method in methods if method in self._available.methods]
        self._available.check(methods)
        curves = self.summary_frame(values)
        curves = curves.set_axis(curves.index.get_level_values("value"))[methods]
        logarithmic = self._analysis.target.wald_scale != "linear"
        cutoff = -(normal_quantiles(alpha)[1] ** 2) / 2
        return plot_profile(curves, self._words, cutoff, alpha, logarithmic, ax)


def parameter_intervals(profiles: list[Profile], request: Request, progress: Any) -> Interval:
    """Return the limits of several parameters as one interval, with one warning."""
    limits = Limits.joined(each._limits(request, progress)[0] for each in profiles)
    profiles[0]._report([], [limits], request).warn(f"the {request.methods[0]} limits")
    names = pd.Index([repr(each._measure) for each in profiles])
    return profiles[0]._interval(limits, request.alpha, names)


def _read_values(value: ArrayLike) -> Array:
    within_limit("The number of values", length_hint(value), MOST_ANSWERS)
    values = np.atleast_1d(np.asarray(value, dtype=float))
    if values.ndim > 1 or not values.size or np.isnan(values).any():
        raise ValueError(f"Values of a measure must be numbers, not {value!r}.")
    return values


@quietly
def _default_grid(analysis: Analysis) -> Array:
    """Return values that cover the limits, or some way toward an infinite one."""
    link, inverse, _ = LINKS[analysis.target.wald_scale]
    limits, status = analysis.limits(["profile", "tem"], np.array([0.0, 2.6, 1.0, -1.0, -2.6]))
    limits = link(np.where(status == OK, limits, np.nan)[0])
    origin = link(analysis.to_value(np.zeros(1, int), analysis.path.origin.t))
    known = np.unique(np.append(limits, origin))
    known = known[np.isfinite(known)]
    if not len(known):
        raise ValueError("No finite range was found for the profile; give values=.")
    low, high = known[0], known[-1]
    width = high - low or max(abs(high), 1.0) / 10
    low -= width * (limits[0, 1] == -np.inf or low == high)
    high += 2 * width * (limits[0, -1] == np.inf or len(known) == 1)
    center = limits[0, 0] if np.isfinite(limits[0, 0]) else np.clip(limits[0, 0], high, low)
    spread = np.abs(known - center)[known != center].min(initial=width)
    first, last = np.arcsinh((np.array([low, high]) - center) / spread)
    steps = np.linspace(first, last, 80)
    return np.unique(inverse(center + spread * np.sinh(np.append(steps, 0.0))))

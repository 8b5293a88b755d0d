"""The profile likelihood of a measure, and all the inference that follows from it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from sm_extremes import _storage
from sm_extremes._arrays import Array, RandomState
from sm_extremes._progress import progress_bar
from sm_extremes._validation import MOST_ANSWERS, one_of, replicates, within_limit
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.graphics.profile import plot_profile
from sm_extremes.inference.analysis import ANALYTIC_METHODS, LINKS, Analysis
from sm_extremes.inference.base import OK, STATUS_NAMES, quietly
from sm_extremes.inference.bootstrap import Bootstrap, seed_from
from sm_extremes.results.fit import Fit
from sm_extremes.results.interval import (
    Interval,
    first_problem,
    normal_quantiles,
    warn_of_failures,
)
from sm_extremes.results.messages import CONDITIONAL
from sm_extremes.results.reliability import reliability_notes
from sm_extremes.results.summary import risk_summary
from sm_extremes.results.tables import Summary
from sm_extremes.risk.base import Measure

METHODS = (*ANALYTIC_METHODS, "bootstrap")
N_BOOT = 1999


class Profile:
    r"""The profile likelihood of a measure :math:`\psi`, from ``results.profile``.

    With :math:`\ell_p(\psi)` the largest log likelihood at a given :math:`\psi`,
    the likelihood root and its modified version are

    .. math::

        R = \operatorname{sign}(\hat\psi - \psi)
            \sqrt{2 \{\ell_p(\hat\psi) - \ell_p(\psi)\}}, \qquad
        R^* = R + R^{-1} \log(Q / R).

    The methods are "wald", "profile", "tem", "severini_tem", "severini_cov" and
    "bootstrap". Nothing is computed until it is asked for.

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
        self._analysis = self._fit.analysis(measure)
        problem = self._fit.problem
        self._conditional = measure._is_conditional(problem.family, problem.rates)

    def __repr__(self) -> str:
        return f"<Profile of {self._measure!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.load_profile, (self._results, self._measure)

    def _shaped(self, values: Array) -> Any:
        return values[0].item() if self._index is None else values

    @property
    def estimate(self) -> Any:
        """The maximum likelihood estimate."""
        return self._shaped(self._analysis.estimate())

    @contextmanager
    def _bootstrap(
        self, analysis: Analysis, n_boot: int | None, rng: RandomState, progress: bool | None
    ) -> Iterator[Bootstrap]:
        n_boot = N_BOOT if n_boot is None else replicates("n_boot", n_boot)
        seed = seed_from(rng)
        with progress_bar(None, "replicates", progress) as bar:
            bootstrap = Bootstrap(self._fit.estimation, analysis, n_boot, seed, bar.update)
            yield bootstrap
        if bootstrap.n_failed.max() > 0.01 * n_boot:
            warn(
                f"Up to {bootstrap.n_failed.max()} of the {n_boot} bootstrap replicates could "
                "not be fitted and were left out.",
                ReliabilityWarning,
            )

    def _intervals(
        self,
        methods: Sequence[str],
        alpha: float,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> tuple[list[Interval], Array]:
        """Return an interval for each method, and their status codes, without warning."""
        quantiles = normal_quantiles(alpha)
        _check_methods(methods, n_boot, rng)
        analytic = [method for method in methods if method != "bootstrap"]
        values, status = self._analysis.limits(analytic, quantiles)
        found = {m: (values[:, j], status[:, j], None) for j, m in enumerate(analytic)}
        if "bootstrap" in methods:
            with self._bootstrap(self._analysis, n_boot, rng, progress) as bootstrap:
                if (bootstrap.n_boot + 1) * alpha < 2:
                    raise ValueError(f"n_boot must be at least {2 / alpha - 1:.0f} for this alpha.")
                found["bootstrap"] = (
                    *bootstrap.limits(quantiles),
                    self._shaped(bootstrap.n_failed),
                )
        codes = np.array([first_problem(found[method][1]) for method in methods])
        intervals = []
        for method, code in zip(methods, codes, strict=True):
            limits, _, n_failed = found[method]
            estimate, lower, upper, name = map(self._shaped, (*limits.T, STATUS_NAMES[code]))
            described = name, n_failed, self._index, self._conditional
            intervals.append(Interval(estimate, lower, upper, method, alpha, *described))
        return intervals, codes

    def _warn(self, methods: Sequence[str], status: Array, what: str) -> None:
        warn_of_failures(status, what)
        for note in reliability_notes(self._fit, methods, of_risk=self._measure._is_risk):
            warn(note, ReliabilityWarning)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "profile",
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
        intervals, status = self._intervals([method], alpha, n_boot, rng, progress)
        self._warn([method], status, f"the {method} interval for {self._measure!r}")
        return intervals[0]

    def pvalue(
        self,
        value: ArrayLike,
        method: str = "profile",
        alternative: str = "two-sided",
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
        _check_methods([method], n_boot, rng)
        values, size = _read_values(value), self._measure._size()
        if size > 1 and len(values) not in (1, size):
            raise ValueError(f"value must be one number or {size}, one for each measure.")
        analysis = self._analysis
        if len(values) > size:
            analysis = analysis.take(np.zeros(len(values), int))
        values = values + np.zeros(size)
        if method == "bootstrap":
            with self._bootstrap(analysis, n_boot, rng, progress) as bootstrap:
                smaller, larger, status = bootstrap.tails(values)
        else:
            statistic, status = (part[:, 0] for part in analysis.statistics([method], values))
            smaller, larger = special.ndtr(statistic), special.ndtr(-statistic)
        self._warn([method], status, f"the {method} p-values for {self._measure!r}")
        both = np.minimum(2 * np.minimum(smaller, larger), 1.0)
        pvalues = {"smaller": smaller, "larger": larger, "two-sided": both}[alternative]
        return pvalues if np.ndim(value) else self._shaped(pvalues)

    def summary(
        self,
        methods: Sequence[str] | None = None,
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Summary:
        """Return estimates and limits by method; by default all but the bootstrap.

        Cautions about a method's reliability are printed under the table.
        """
        methods = ANALYTIC_METHODS if methods is None else methods
        methods = [methods] if isinstance(methods, str) else list(methods)
        intervals, status = self._intervals(methods, alpha, n_boot, rng, progress)
        warn_of_failures(status, f"the limits for {self._measure!r}")
        notes = reliability_notes(self._fit, methods, of_risk=self._measure._is_risk)
        notes = [CONDITIONAL] * self._conditional + notes
        return risk_summary(self._fit, repr(self._measure), intervals, notes)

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
            frames.append(pd.DataFrame(curves, pd.Index(grid, name="value")))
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
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        if self._measure._size() > 1:
            raise ValueError("plot() draws one measure; give a single period, level or row.")
        methods = [one_of("method", method, ANALYTIC_METHODS[1:]) for method in methods]
        curves = self.summary_frame(values)
        curves = curves.set_axis(curves.index.get_level_values("value"))[methods]
        logarithmic = self._analysis.target.wald_scale != "linear"
        cutoff = -(normal_quantiles(alpha)[1] ** 2) / 2
        return plot_profile(curves, repr(self._measure), cutoff, alpha, logarithmic, ax)


def parameter_intervals(
    profiles: list[Profile], method: str, alpha: float, **options: Any
) -> Interval:
    """Return the limits of several parameters as one interval, with one warning."""
    found = [profile._intervals([method], alpha, **options) for profile in profiles]
    profiles[0]._warn([method], np.array([codes for _, codes in found]), f"the {method} limits")
    fields = [intervals[0]._fields() for intervals, _ in found]
    gathered: dict[str, Any] = {
        name: np.array([each[name] for each in fields]) for name in fields[0]
    }
    names = pd.Index([repr(profile._measure) for profile in profiles])
    return replace(found[0][0][0], **gathered, _index=names)


def _check_methods(methods: Sequence[str], n_boot: int | None, rng: RandomState) -> None:
    if not len(methods):
        raise ValueError("methods is empty.")
    for method in methods:
        one_of("method", method, METHODS)
    if "bootstrap" not in methods and (n_boot is not None or rng is not None):
        raise ValueError("n_boot and rng belong to the method 'bootstrap'.")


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

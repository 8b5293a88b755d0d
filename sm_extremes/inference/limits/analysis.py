"""Limits, estimates and test statistics for a batch of fits, by every analytic method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, apply, dot, take
from sm_extremes.inference.fitting.newton import Point
from sm_extremes.inference.limits import direct, other_branches
from sm_extremes.inference.limits.corrections import Terms
from sm_extremes.inference.limits.groups import Grouping, Inflation
from sm_extremes.inference.limits.path import Path
from sm_extremes.inference.limits.path_search import solve_for_t, walk_to
from sm_extremes.inference.limits.pivots import PATH_METHODS, PROFILE, TEM, Pivots
from sm_extremes.inference.status import BOUNDARY, OK, UNDEFINED, quietly
from sm_extremes.inference.target import Target
from sm_extremes.likelihood.total import Likelihood

ANALYTIC_METHODS = ("wald", *PATH_METHODS)

# Each Wald scale's link, its inverse and its derivative.
LINKS: dict[str, tuple[Callable[[Array], Array], ...]] = {
    "linear": (np.positive, np.positive, np.ones_like),
    "log": (np.log, np.exp, np.reciprocal),
    "logit": (special.logit, special.expit, lambda p: 1 / (p * (1 - p))),
}


class Analysis:
    """Inference on one target for each of a batch of fits.

    Results are in the target's own units, with the series on the first axis and
    the methods on the second. Every statistic falls as the target rises, so a
    lower limit is where it meets a positive normal quantile. Series without an
    estimate give NaN and the status of their fit.

    Parameters
    ----------
    covariance : ndarray, optional
        The covariances of ``theta`` for Wald limits, if not the inverse information.
    grouping : Grouping, optional
        For rows that are dependent within groups.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        fit: Point,
        target: Target,
        covariance: Array | None = None,
        grouping: Grouping | None = None,
    ) -> None:
        self.fit_status = fit.status
        self._all = likelihood, fit, target
        self._known = (fit.status <= BOUNDARY) & target.known
        self.usable = np.flatnonzero((fit.status <= BOUNDARY) & ~target.known)
        if len(self.usable) < len(fit.status):
            likelihood, fit = likelihood.take(self.usable), fit.take(self.usable)
            target = target.take(self.usable)
        self.likelihood, self.fit, self.target = likelihood, fit, target
        self._covariance, self._grouping, self.wald_scale = covariance, grouping, target.wald_scale
        self._pivots: dict[frozenset[int], Pivots] = {}

    @cached_property
    @quietly
    def path(self) -> Path:
        """The constrained paths of the series that have an estimate."""
        return Path(self.likelihood, self.fit, self.target)

    @quietly
    def pivots(self, codes: Sequence[int]) -> Pivots:
        """Return statistics that include the given methods."""
        for known, pivots in self._pivots.items():
            if known.issuperset(codes):
                return pivots
        pivots = Pivots(self.path, list(codes), self._inflation)
        self._pivots[frozenset([PROFILE, *codes])] = pivots
        return pivots

    @cached_property
    def _inflation(self) -> Inflation | None:
        """The allowance for groups.

        With covariates the path bends, say from moving one station to moving all, and the design
        effect changes along it. So each side's is taken one standard error out, which is halfway
        to a 95% limit.
        """
        if self._grouping is None:
            return None
        grouping = self._grouping.take(self.usable)
        origin = self.path.origin
        inflation = grouping.inflation(origin.velocity)
        if not self.likelihood.layout.has_slopes:
            return inflation

        def towards(root: Array) -> Inflation:
            """Return the factors along the chord from the estimate to a point of the path."""
            there = self.path.shift(origin, np.where(self.path.regular, root, 0.0))
            moved = (there.t - origin.t)[:, None]
            chord = (there.point.theta - origin.point.theta) / moved
            return grouping.inflation(np.where(np.isfinite(chord), chord, origin.velocity))

        below = towards(inflation.below).below
        above = towards(-inflation.above).above
        return Inflation(inflation.central, below, above, grouping.unshared(inflation.central))

    def take(self, series: Array) -> Analysis:
        """Return the analysis of some series, which may be repeated."""
        likelihood, fit, target = self._all
        others = take(self._covariance, series), self._grouping and self._grouping.take(series)
        part = Analysis(likelihood.take(series), fit.take(series), target.take(series), *others)
        part.wald_scale = self.wald_scale
        return part

    def _blank(self, *shape: int) -> tuple[Array, Array]:
        shape = (len(self.fit_status), *shape)
        status = np.zeros(shape, int)
        status.T[...] = np.where(self._known, OK, self.fit_status)
        return np.full(shape, np.nan), status

    def to_value(self, series: Array, t: Array) -> Array:
        """Return the target at working values; past the range's end, its edge."""
        return _report(self.target.take(series), t)

    @quietly
    def estimate(self) -> Array:
        """Return the maximum likelihood estimates."""
        _, fit, target = self._all
        values = _report(target, target.position(fit.theta))
        return np.where((self.fit_status <= BOUNDARY) & ~target.is_void(fit.theta), values, np.nan)

    @cached_property
    @quietly
    def _wald(self) -> tuple[Array, Array, Array]:
        """The estimate and its standard error on the Wald scale, and the status."""
        jet = self.target.value(self.fit.theta)
        regular = self.fit.status == OK
        if self._covariance is None:
            information = np.where(regular[:, None, None], -self.fit.hessian, np.nan)
            spread = np.linalg.solve(information, jet.gradient[..., None])[..., 0]
        else:
            spread = apply(take(self._covariance, self.usable), jet.gradient)
        link, _, slope = LINKS[self.wald_scale]
        center, error = link(jet.value), np.sqrt(dot(jet.gradient, spread)) * slope(jet.value)
        defined = np.isfinite(center) & (error > 0)
        status = np.where(regular, np.where(defined, OK, UNDEFINED), self.fit.status)
        return center, np.where(status == OK, error, np.nan), status

    @quietly
    def limits(self, methods: Sequence[str], quantiles: Array) -> tuple[Array, Array]:
        """Return where each method's statistic meets each normal quantile.

        The quantile 0 gives the method's estimate. Both the values and the status
        have shape (series, methods, quantiles).
        """
        values, status = self._blank(len(methods), len(quantiles))
        if self._known.any():
            values[self._known] = self.estimate()[self._known, None, None]
        if not len(self.usable):
            return values, status
        rows = self.usable[:, None]
        columns = [j for j, method in enumerate(methods) if method != "wald"]
        if columns:
            codes = [PATH_METHODS.index(methods[j]) for j in columns]
            find = self._quick_roots if codes in ([PROFILE], [TEM]) else self._roots
            values[rows, columns], status[rows, columns] = find(codes, quantiles)
        if "wald" in methods:
            center, error, reason = (a[:, None] for a in self._wald)
            inverse = LINKS[self.wald_scale][1]
            column = methods.index("wald")
            margins = np.where(quantiles, quantiles * error, 0)
            values[self.usable, column] = inverse(center - margins)
            status[self.usable, column] = np.where(quantiles == 0, OK, reason)
        return values, status

    def _quick_roots(self, codes: list[int], quantiles: Array) -> tuple[Array, Array]:
        """Solve directly for the ordinary series, and search for the rest."""
        path, tem = self.path, codes == [TEM]
        is_short = other_branches.has_few_values(self.likelihood)
        ordinary = path.regular & ~is_short & self.target.has_known_scale
        if not ordinary.any():
            return self._roots(codes, quantiles)
        goals = quantiles * self.target.orientation()
        t = np.where((goals == 0) & (not tem), path.estimate[:, None], np.nan)
        series, place = np.nonzero(np.isnan(t) & ordinary[:, None])
        if len(series):
            t[series, place] = direct.solve(path, series, goals[place], self._inflation, tem=tem)
        each = np.repeat(np.arange(len(t)), len(goals))
        values = self.to_value(each, t.ravel()).reshape(len(t), 1, -1)
        status = np.zeros(values.shape, int)
        rest = np.flatnonzero(np.isnan(t).any(axis=1) | ~ordinary)
        if len(rest):
            values[rest], status[rest] = self.take(self.usable[rest])._roots(codes, quantiles)
        return values, status

    def _roots(self, codes: list[int], quantiles: Array) -> tuple[Array, Array]:
        pivots, path = self.pivots(codes), self.path
        shape = (len(self.usable), len(codes), len(quantiles))
        series, column, place = (index.ravel() for index in np.indices(shape))
        methods, goals = np.array(codes)[column], quantiles[place] * self.target.orientation()
        # Only the TEM's estimate needs a search.
        t = np.where(methods == PROFILE, path.estimate[series], pivots.peak_t[series, methods])
        status = np.where(methods == PROFILE, OK, pivots.status[series, methods])
        status[np.isnan(t) & (status == OK)] = UNDEFINED
        tasks = np.flatnonzero((goals != 0) | (methods == TEM))
        if len(tasks):
            # R never changes sign on one side of an estimate at the range's edge.
            outward = np.sign(path.estimate - path.origin.t)[series[tasks]] * goals[tasks] < 0
            known = outward & (methods[tasks] == PROFILE)
            tasks = tasks[~known]
            flat = (path.shared_root >= 0) & ~path.origin.found
            settled = flat[series[tasks]] & (methods[tasks] == PROFILE)
            own = tasks[settled]
            wide = path.shared_root[series[own]] < np.abs(goals[own])
            t[own], tasks = np.where(wide, -goals[own] * np.inf, t[own]), tasks[~settled]
        if len(tasks):
            found = self._search(pivots, series[tasks], methods[tasks], goals[tasks])
            t[tasks], status[tasks] = found
        status[(goals == 0) & self.target.is_void(self.fit.theta)[series]] = UNDEFINED
        values = self.to_value(series, np.where(status == OK, t, np.nan))
        return values.reshape(shape), status.reshape(shape)

    def _search(
        self, pivots: Pivots, series: Array, methods: Array, goals: Array
    ) -> tuple[Array, Array]:
        path = self.path
        t, status, last = solve_for_t(pivots, path.origin.take(series), methods, goals)
        roots = goals if self._inflation is None else goals * self._inflation.at(series, goals)
        roots = np.where(methods == PROFILE, roots, np.nan)
        other_branches.look_again(path, t, status, last, roots)
        return t, status

    @quietly
    def statistics(self, methods: Sequence[str], values: Array) -> tuple[Array, Array]:
        """Return each method's statistic at one value a series, and its status."""
        result, status = self._blank(len(methods))
        status[self._known] = UNDEFINED
        if not len(self.usable):
            return result, status
        values = values[self.usable]
        rows = self.usable[:, None]
        if columns := [j for j, method in enumerate(methods) if method != "wald"]:
            codes = [PATH_METHODS.index(methods[j]) for j in columns]
            result[rows, columns], status[rows, columns], _ = self._on_path(codes, values)
        if "wald" in methods:
            center, error, reason = self._wald
            statistic = (center - LINKS[self.wald_scale][0](values)) / error
            place = self.usable, methods.index("wald")
            result[place] = statistic
            status[place] = np.where((reason == OK) & np.isnan(statistic), UNDEFINED, reason)
        return result, status

    def tails(self, methods: Sequence[str], values: Array) -> tuple[Array, Array]:
        """Return the two one-sided p-values (series, methods, 2), and their statuses."""
        statistics, status = self.statistics(methods, values)
        return special.ndtr(np.dstack([statistics, -statistics])), np.dstack([status, status])

    def _on_path(self, codes: Sequence[int], values: Array) -> tuple[Array, Array, Terms | None]:
        """Return statistics (series, methods) at one value a series, their statuses, and Q."""
        pivots = self.pivots(codes)
        position = walk_to(self.path, np.arange(len(values)), self.target.to_working(values))
        terms = None if pivots.corrections is None else pivots.corrections.at(position)
        found = [pivots.at(position, np.full(len(values), code), terms) for code in codes]
        statistics, status = map(np.column_stack, zip(*found, strict=True))
        impossible = position.root == np.inf
        statistics[impossible] = np.inf
        status[impossible] = OK
        return statistics * self.target.orientation(), status, terms

    @quietly
    def curves(self, values: Array) -> dict[str, Array]:
        """Return the likelihoods, each with maximum 0, and the roots at one value a series.

        Every series must have an estimate.
        """
        statistics, _, terms = self._on_path(range(len(PATH_METHODS)), values)
        assert terms is not None
        root, tem = statistics[:, PROFILE], statistics[:, TEM]
        q = np.where(np.isfinite(root), terms.q * self.target.orientation(), np.nan)
        roots = {"r": root, "q": q, "r_star": tem}
        modified = dict(zip(PATH_METHODS[TEM:], -(statistics.T[TEM:] ** 2) / 2, strict=True))
        return {"profile": -(root**2) / 2} | roots | modified


def _report(target: Target, t: Array) -> Array:
    return target.to_value(np.where(t >= target.high, np.inf, t))

"""One block of a coverage study's replicates. This is what a worker runs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes.exceptions import DataWarning, FitWarning, IntervalWarning, ReliabilityWarning
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.analysis import Analysis
from sm_extremes.inference.limits.bootstrap import Bootstrap, seed_from
from sm_extremes.inference.status import BOUNDARY, NOT_CONVERGED, OK, STATUS_NAMES, quietly
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.simulation.sources import RecordSource, Source


class Outcome(NamedTuple):
    """What some replicates gave: arrays of shape (replicates, answers, methods, ...)."""

    missed: Array  # whether the lower and the upper limit miss at each alpha; NaN if unknown
    limits: Array  # the estimate, the lower limits and the upper limits
    fit_status: Array


@dataclass(frozen=True)
class Study:
    """A study. Its ``methods`` begin with the profile, against which widths are measured."""

    source: Source
    measures: list[Measure]
    truths: list[Array]
    methods: list[str]
    n_boot: int
    alphas: Array
    wald_scale: str | None
    seed: int

    @quietly
    def run(self, block: int, count: int, with_limits: int) -> Outcome:
        """Return one block of replicates, which has its own random stream."""
        rng = np.random.default_rng([self.seed, block])
        if isinstance(self.source, RecordSource) and self.source.chosen:
            return self._after_choices(self.source, count, rng)
        found, context = self.source.fits(count, rng)
        grouping, missed, limits = context.grouping, [], []
        robust = None if grouping is None else grouping.covariance(found.working_covariance())
        for measure, truth in zip(self.measures, self.truths, strict=True):
            analysis, size = analyse(measure, context, found.likelihood, robust), len(truth)
            if self.wald_scale is not None:
                analysis.wald_scale = self.wald_scale
            tails = self._tails(found, analysis, truth, rng)[..., None]
            misses = np.where(np.isnan(tails), np.nan, tails <= self.alphas / 2)
            missed.append(misses.reshape(count, size, *misses.shape[1:]))
            values = self._limits(analysis, with_limits * size)
            limits.append(values.reshape(with_limits, size, *values.shape[1:]))
        return Outcome(np.hstack(missed), np.hstack(limits), found.point.status)

    @property
    def _analytic(self) -> list[str]:
        return [method for method in self.methods if method not in ("bootstrap", "auto")]

    def _tails(
        self, found: Estimation, analysis: Analysis, truth: Array, rng: np.random.Generator
    ) -> Array:
        """Return the p-values (entries, methods, 2) against larger and against smaller values."""
        size, count = len(truth), len(found.point.status)
        values = np.tile(truth, count)
        statistics = analysis.statistics(self._analytic, values)[0]
        pairs = special.ndtr(np.stack([-statistics, statistics], axis=-1))
        known = dict(zip(self._analytic, pairs.swapaxes(0, 1), strict=True))

        def attempt(method: str, entries: Array) -> tuple[Array, Array]:
            if method in known:
                pair = known[method][entries]
            elif method == "bootstrap":
                pair = self._bootstrap(found, analysis, truth, np.unique(entries // size), rng)[
                    entries
                ]
            else:
                statistic = analysis.take(entries).statistics([method], values[entries])[0]
                pair = special.ndtr(np.hstack([-statistic, statistic]))
            return pair, np.where(np.isnan(pair), NOT_CONVERGED, OK)

        if "bootstrap" in self.methods:
            known["bootstrap"] = attempt("bootstrap", np.arange(len(values)))[0]
        if "auto" in self.methods:
            counts = np.repeat(found.sample.counts, size)
            known["auto"] = self.source.available.choose(analysis, counts, attempt)[0]
        return np.stack([known[method] for method in self.methods], axis=1)

    def _bootstrap(
        self,
        found: Estimation,
        analysis: Analysis,
        truth: Array,
        series: Array,
        rng: np.random.Generator,
    ) -> Array:
        pairs = np.full((len(found.point.status), len(truth), 2), np.nan)
        for i in series[found.point.status[series] <= BOUNDARY]:
            own = analysis.take(i * len(truth) + np.arange(len(truth)))
            bootstrap = Bootstrap(found.take(np.array([i])), own, self.n_boot, seed_from(rng), int)
            pairs[i, :, 1], pairs[i, :, 0], _ = bootstrap.tails(truth)
        return pairs.reshape(-1, 2)

    def _limits(self, analysis: Analysis, count: int) -> Array:
        """Return the limits of the first entries; the bootstrap and "auto" have none."""
        z = -special.ndtri(self.alphas / 2)
        quantiles = np.concatenate([[0.0], z, -z])
        values = np.full((count, len(self.methods), len(quantiles)), np.nan)
        if count:
            columns = [self.methods.index(method) for method in self._analytic]
            values[:, columns] = analysis.take(np.arange(count)).limits(self._analytic, quantiles)[
                0
            ]
        return values

    def _after_choices(self, source: RecordSource, count: int, rng: np.random.Generator) -> Outcome:
        """Judge the limits themselves, beside the profile's at the chosen threshold."""
        rows, status = [], []
        with warnings.catch_warnings():
            # The table counts the failures of which these would warn.
            for category in (DataWarning, FitWarning, IntervalWarning, ReliabilityWarning):
                warnings.simplefilter("ignore", category)
            for choice in source.choices(count, rng):
                res = choice.fit()
                status.append(STATUS_NAMES.tolist().index(res.status))
                for measure in self.measures:
                    for alpha in self.alphas:
                        found = [res.interval(measure, "profile", alpha)]
                        allow = source.design.allow  # type: ignore[union-attr]
                        found.append(
                            choice.interval(measure, alpha)
                            if allow
                            else res.interval(measure, "auto", alpha)
                        )
                        rows.append(
                            np.array([[i.estimate, i.lower, i.upper] for i in found]).reshape(
                                2, 3, -1
                            )
                        )
        each = len(self.alphas)
        joined = [np.stack(rows[j : j + each]) for j in range(0, len(rows), each)]
        table = np.concatenate(joined, axis=3).reshape(each, 2, 3, count, -1)
        estimate, lower, upper = table.transpose(2, 3, 4, 1, 0)
        truth = np.hstack(self.truths)[:, None, None]
        missed = np.stack([lower > truth, upper < truth], axis=3)
        missed = np.where((np.isnan(lower) | np.isnan(upper))[..., None, :], np.nan, missed)
        return Outcome(
            missed, np.concatenate([estimate[..., :1], lower, upper], -1), np.array(status)
        )

"""One block of a coverage study's replicates. This is what a worker runs."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes.exceptions import DataWarning, FitWarning, IntervalWarning, ReliabilityWarning
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.analysis import ANALYTIC_METHODS, Analysis
from sm_extremes.inference.limits.bootstrap import Bootstrap, seed_from
from sm_extremes.inference.status import BOUNDARY, STATUS_NAMES, quietly
from sm_extremes.results.limits.request import Request, find_tails
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.simulation.sources import ParentSource, Source

_ENDS = ("estimate", "lower", "upper")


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
        if isinstance(self.source, ParentSource) and self.source.chosen:
            return self._after_choices(self.source, count, rng)
        found, context = self.source.fits(count, rng)
        missed, limits = [], []
        for measure, truth in zip(self.measures, self.truths, strict=True):
            analysis, size = analyse(measure, context, found), len(truth)
            if self.wald_scale:
                analysis.wald_scale = self.wald_scale
            tails = self._tails(found, analysis, truth, rng)[..., None]
            misses = np.where(np.isnan(tails), np.nan, tails <= self.alphas / 2)
            missed.append(misses.reshape(count, size, *misses.shape[1:]))
            values = self._limits(analysis, with_limits * size)
            limits.append(values.reshape(with_limits, size, *values.shape[1:]))
        return Outcome(np.hstack(missed), np.hstack(limits), found.point.status)

    def _tails(
        self, found: Estimation, analysis: Analysis, truth: Array, rng: np.random.Generator
    ) -> Array:
        """Return the p-values (entries, methods, 2) against larger and against smaller values."""
        size = len(truth)

        def bootstraps(entries: Array) -> Iterator[tuple[Array, Bootstrap]]:
            for series in np.unique(entries // size)[:, None]:
                own = entries[entries // size == series]
                seed = seed_from(rng) if found.point.status[series] <= BOUNDARY else 0
                yield own, Bootstrap(found.take(series), analysis.take(own), self.n_boot, seed)

        available = self.source.available
        request = Request(tuple(self.methods), np.nan, self.n_boot, self.seed, available)
        values, counts = np.tile(truth, len(found.point.status)), found.sample.counts.repeat(size)
        tails = find_tails(analysis, values, counts, request, bootstraps)
        return np.stack([each.values[:, ::-1] for each in tails], axis=1)

    def _limits(self, analysis: Analysis, count: int) -> Array:
        """Return the limits of the first entries; the bootstrap and "auto" have none."""
        z = -special.ndtri(self.alphas / 2)
        quantiles = np.concatenate([[0.0], z, -z])
        values = np.full((count, len(self.methods), len(quantiles)), np.nan)
        if count:
            analytic = [method for method in self.methods if method in ANALYTIC_METHODS]
            found = analysis.take(np.arange(count)).limits(analytic, quantiles)[0]
            values[:, [*map(self.methods.index, analytic)]] = found
        return values

    def _after_choices(self, source: ParentSource, count: int, rng: np.random.Generator) -> Outcome:
        """Judge the limits themselves, beside the profile's at the chosen threshold."""
        rows, status = [], []
        with warnings.catch_warnings():
            # The table counts the failures of which these would warn.
            for category in (DataWarning, FitWarning, IntervalWarning, ReliabilityWarning):
                warnings.simplefilter("ignore", category)
            for choice in source.choices(count, rng):
                res = choice.fit()
                status.append(STATUS_NAMES.tolist().index(res.status))
                fixed = partial(res.interval, method="auto")
                judged = choice.interval if source.design.allow else fixed  # type: ignore[union-attr]
                for interval in (partial(res.interval, method="profile"), judged):
                    for alpha in self.alphas:
                        found = [interval(measure, alpha=alpha) for measure in self.measures]
                        for name in _ENDS:
                            rows.append(np.hstack([getattr(each, name) for each in found]))
        # (replicates, methods, alphas, ends, answers)
        table = np.reshape(rows, (count, 2, len(self.alphas), len(_ENDS), -1))
        estimate, lower, upper = table.transpose(3, 0, 4, 1, 2)
        truth = np.hstack(self.truths)[:, None, None]
        missed = np.stack([lower > truth, upper < truth], axis=3)
        missed = np.where((np.isnan(lower) | np.isnan(upper))[..., None, :], np.nan, missed)
        limits = np.concatenate([estimate[..., :1], lower, upper], -1)
        return Outcome(missed, limits, np.array(status))

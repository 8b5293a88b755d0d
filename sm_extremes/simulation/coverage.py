"""How often each method's limits miss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from sm_extremes._arrays import Array, RandomState
from sm_extremes._parallel import in_order
from sm_extremes._progress import progress_bar
from sm_extremes._validation import in_range, one_of, replicates, whole_number
from sm_extremes.inference.analysis import ANALYTIC_METHODS, Analysis
from sm_extremes.inference.base import BOUNDARY, OK, quietly
from sm_extremes.inference.bootstrap import Bootstrap, seed_from
from sm_extremes.inference.estimation import Estimation
from sm_extremes.results.profile import METHODS
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign
from sm_extremes.simulation.sources import FittedSource, ParentSource

_TRIM = 0.1


class _Outcome(NamedTuple):
    """What some replicates gave: arrays of shape (replicates, answers, methods, ...)."""

    tails: Array  # the p-values against larger and against smaller values
    limits: Array  # the estimate, the lower limits and the upper limits
    fit_status: Array


@dataclass(frozen=True)
class _Study:
    source: ParentSource | FittedSource
    measures: list[Measure]
    truths: list[Array]
    analytic: list[str]
    n_boot: int | None
    quantiles: Array
    wald_scale: str | None
    seed: int

    @quietly
    def run(self, block: int, count: int, with_limits: int) -> _Outcome:
        """Return one block of replicates, which has its own random stream."""
        rng = np.random.default_rng([self.seed, block])
        found, context = self.source.fits(count, rng)
        tails, limits = [], []
        for measure, truth in zip(self.measures, self.truths, strict=True):
            analysis, size = analyse(measure, context, found.likelihood), len(truth)
            if self.wald_scale is not None:
                analysis.wald_scale = self.wald_scale
            statistics = analysis.statistics(self.analytic, np.tile(truth, count))[0]
            pairs = special.ndtr(np.stack([-statistics, statistics], axis=-1))
            if self.n_boot is not None:
                extra = self._bootstrap(found, analysis, truth, rng)
                pairs = np.concatenate([pairs, extra[:, None]], axis=1)
            tails.append(pairs.reshape(count, size, -1, 2))
            first = analysis.take(np.arange(with_limits * size)) if with_limits else None
            values = (
                np.zeros(0) if first is None else first.limits(self.analytic, self.quantiles)[0]
            )
            limits.append(
                values.reshape(with_limits, size, len(self.analytic), len(self.quantiles))
            )
        return _Outcome(np.hstack(tails), np.hstack(limits), found.point.status)

    def _bootstrap(
        self, found: Estimation, analysis: Analysis, truth: Array, rng: np.random.Generator
    ) -> Array:
        assert self.n_boot is not None
        pairs = np.full((len(found.point.status), len(truth), 2), np.nan)
        for i in np.flatnonzero(found.point.status <= BOUNDARY):
            own = analysis.take(i * len(truth) + np.arange(len(truth)))
            bootstrap = Bootstrap(found.take(np.array([i])), own, self.n_boot, seed_from(rng), int)
            pairs[i, :, 1], pairs[i, :, 0], _ = bootstrap.tails(truth)
        return pairs.reshape(-1, 2)


def coverage_study(
    source: Any,
    measures: MeasureLike | Sequence[MeasureLike] | Mapping[str, MeasureLike],
    *,
    design: BlockDesign | ThresholdDesign | None = None,
    methods: Sequence[str] = ANALYTIC_METHODS,
    alpha: ArrayLike = 0.05,
    n_rep: int = 1000,
    n_limits: int | None = None,
    n_boot: int = 399,
    truth: Mapping[str, ArrayLike] | None = None,
    wald_scale: str | None = None,
    rng: RandomState = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    r"""Measure by simulation how often each method's limits miss.

    A lower limit misses when it is above the true value, and an upper limit when
    it is below. Each should do so with probability :math:`\alpha / 2`.

    Parameters
    ----------
    source : results or scipy.stats distribution
        A fitted model, simulated as it was observed, or a continuous parent.
    measures : measure, list or dict
        Anything that ``profile`` takes. The keys of a dict label the rows.
    design : BlockDesign or ThresholdDesign, optional
        How to sample from a parent.
    methods : list of str
        The bootstrap gives error rates only, and costs ``n_boot`` fits a replicate.
    alpha : float or array_like
        Two-sided levels.
    n_rep : int
        Replicates for the error rates, which need one constrained fit each.
    n_limits : int, optional
        How many of them also give limits, for bias and width; at most 2,000 by
        default.
    n_boot : int
    truth : dict, optional
        True values by label, in place of the exact ones.
    wald_scale : {"linear", "log", "logit"}, optional
        The scale of Wald limits, in place of each measure's own.
    rng : int or Generator, optional
        The same seed gives the same table whatever ``n_jobs`` is.
    n_jobs : int
    progress : bool, optional
        Whether to show a progress bar; by default, after three seconds.

    Returns
    -------
    DataFrame
        One row for each ``measure``, ``method`` and ``alpha``, with the ``truth``
        and these shares:

        - ``nominal``, ``lower_error`` and ``upper_error``, with their Monte Carlo
          errors ``lower_se`` and ``upper_se``, among the replicates that have a
          statistic at the true value;
        - ``failed``, without that statistic, and ``irregular_fit``, whose fit's
          status is not "ok";
        - ``no_limits``, with a NaN limit, and ``unbounded``, with an infinite one;
        - ``bias``, of the estimate relative to the truth, and ``width``, relative
          to the profile interval where that is finite. Both are means with 10%
          trimmed from each end.

    Examples
    --------
    >>> from scipy import stats
    >>> import sm_extremes as sme
    >>> table = sme.coverage_study(
    ...     stats.gumbel_r(),
    ...     sme.risk.ReturnLevel(100),
    ...     design=sme.BlockDesign(40),
    ...     methods=["wald", "tem"],
    ...     n_limits=0,
    ...     rng=1,
    ...     progress=False,
    ... )
    >>> table.set_index("method")["upper_error"].round(2).to_dict()
    {'wald': 0.14, 'tem': 0.03}
    """
    fitted = hasattr(source, "tem_interval")
    if fitted and design is not None:
        raise ValueError("A fitted model is its own design; omit design=.")
    origin = FittedSource(source) if fitted else ParentSource(source, design)
    named = _named(measures)
    for label in truth or {}:
        one_of("A key of truth", label, named)
    truths = [
        np.asarray(truth[label], float) + np.zeros(measure._size())
        if truth and label in truth
        else origin.truth(measure)
        for label, measure in named.items()
    ]
    methods = [
        one_of("method", m, METHODS) for m in ([methods] if isinstance(methods, str) else methods)
    ]
    alphas, n_rep = np.atleast_1d(in_range("alpha", alpha, 0, 1)), replicates("n_rep", n_rep)
    n_limits = min(n_rep, 2000 if n_limits is None else whole_number("n_limits", n_limits, 0))
    if "bootstrap" in methods:
        replicates("n_boot", n_boot, int(np.ceil(2 / alphas.min() - 1)), each=n_rep)
    z = -special.ndtri(alphas / 2)
    study = _Study(
        origin,
        list(named.values()),
        truths,
        list(dict.fromkeys(["profile", *(m for m in methods if m != "bootstrap")])),
        n_boot if "bootstrap" in methods else None,
        np.concatenate([[0.0], z, -z]),
        wald_scale and one_of("wald_scale", wald_scale, ("linear", "log", "logit")),
        seed_from(rng),
    )
    size = 25 if study.n_boot else int(np.clip(2**18 // origin.width, 1, 1000))
    blocks = [
        (block, min(size, n_rep - begin), int(np.clip(n_limits - begin, 0, size)))
        for block, begin in enumerate(range(0, n_rep, size))
    ]
    outcomes = []
    with progress_bar(n_rep, "replicates", progress) as bar:
        for outcome in in_order(study.run, blocks, n_jobs):
            outcomes.append(outcome)
            bar.update(len(outcome.tails))
    joined = _Outcome(*map(np.concatenate, zip(*outcomes, strict=True)))
    return _tabulate(joined, study, _labels(named), methods, alphas)


def _named(measures: Any) -> dict[str, Measure]:
    if isinstance(measures, Mapping):
        return {str(label): as_measure(func) for label, func in measures.items()}
    listed = [*map(as_measure, measures if isinstance(measures, list | tuple) else [measures])]
    if len({*map(repr, listed)}) < len(listed):
        raise ValueError("Two measures have the same label; pass a dict that names them.")
    return {repr(measure): measure for measure in listed}


def _labels(named: dict[str, Measure]) -> list[str]:
    indexes = {label: measure._index() for label, measure in named.items()}
    return [
        label if index is None else f"{label}: {key}"
        for label, index in indexes.items()
        for key in ([None] if index is None else index)
    ]


def _trimmed_mean(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(stats.trim_mean(values, _TRIM)) if len(values) else np.nan


@quietly
def _tabulate(
    outcome: _Outcome, study: _Study, labels: list[str], methods: list[str], alphas: Array
) -> pd.DataFrame:
    rows = []
    for answer, (label, truth) in enumerate(zip(labels, np.hstack(study.truths), strict=True)):
        estimates, lower, upper = np.split(outcome.limits[:, answer], [1, 1 + len(alphas)], -1)
        widths = upper - lower
        ratios = widths / np.where(np.isfinite(widths[:, :1]), widths[:, :1], np.nan)
        for method in methods:
            j = [*study.analytic, "bootstrap"].index(method)
            tails = outcome.tails[:, answer, j]
            known = tails[~np.isnan(tails[:, 0])]
            for k, alpha in enumerate(alphas):
                errors = (known <= alpha / 2).sum(axis=0) / len(known)
                spread = np.sqrt(errors * (1 - errors) / len(known))
                row = {"measure": label, "method": method, "alpha": alpha, "truth": truth}
                row |= {"nominal": alpha / 2, "lower_error": errors[0], "upper_error": errors[1]}
                row |= {"lower_se": spread[0], "upper_se": spread[1]}
                row["failed"] = 1 - len(known) / len(tails)
                row["irregular_fit"] = np.mean(outcome.fit_status != OK)
                row |= dict.fromkeys(("no_limits", "unbounded", "bias", "width"), np.nan)
                if method != "bootstrap" and len(widths):
                    ends = np.stack([lower[:, j, k], upper[:, j, k]])
                    row["no_limits"] = np.isnan(ends).any(axis=0).mean()
                    row["unbounded"] = np.isinf(ends).any(axis=0).mean()
                    row["bias"] = _trimmed_mean(estimates[:, j, 0] / truth - 1)
                    row["width"] = _trimmed_mean(ratios[:, j, k])
                rows.append(row)
    return pd.DataFrame(rows)

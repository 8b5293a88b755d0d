"""How often each method's limits miss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from sm_extremes._arrays import Array, RandomState
from sm_extremes._parallel import in_order
from sm_extremes._progress import progress_bar
from sm_extremes._validation import in_range, one_of, replicates, whole_number
from sm_extremes.inference.limits.analysis import ANALYTIC_METHODS, LINKS
from sm_extremes.inference.limits.bootstrap import seed_from
from sm_extremes.inference.status import OK, quietly
from sm_extremes.risk.base import Measure
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign
from sm_extremes.simulation.records import RecordDesign
from sm_extremes.simulation.repeated_fits import Outcome, Study
from sm_extremes.simulation.sources import source_of

_TRIM = 0.1
# The columns that need the limits themselves, and not just whether they miss.
_OF_LIMITS = ("no_limits", "unbounded", "bias", "width", "median_width")


def coverage_study(
    source: Any,
    measures: MeasureLike | Sequence[MeasureLike] | Mapping[str, MeasureLike],
    *,
    design: BlockDesign | ThresholdDesign | RecordDesign | None = None,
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
    design : BlockDesign, ThresholdDesign, PooledDesign, SeriesDesign or StoppedDesign
        How to sample from a parent.
    methods : list of str
        By default the analytic ones that the model supports. The bootstrap and
        "auto" give error rates only; the first costs ``n_boot`` fits a replicate.
    alpha : float or array_like
        Two-sided levels.
    n_rep : int
        Replicates for the error rates, which need one constrained fit each.
    n_limits : int, optional
        How many of them also give limits, for bias and width; at most 2,000 by
        default.
    n_boot : int
        The number of samples that are simulated and fitted.
    truth : dict, optional
        True values by label, in place of the exact ones.
    wald_scale : {"linear", "log", "logit"}, optional
        The scale of Wald limits, in place of each measure's own.
    rng : int or Generator, optional
        The same seed gives the same table whatever ``n_jobs`` is.
    n_jobs : int
        The number of processes, or -1 for all the cores.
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
          trimmed from each end;
        - ``median_width``, in the measure's units.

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
    origin = source_of(source, design)
    named = _named(measures)
    for label in truth or {}:
        one_of("A key of truth", label, named)
    truths = []
    for label, measure in named.items():
        known = truth[label] if truth and label in truth else origin.truth(measure)
        truths.append(np.asarray(known, float) + np.zeros(measure._size()))
    if methods is ANALYTIC_METHODS:
        methods = [m for m in methods if m in origin.available.methods] or ["auto"]
    methods = [methods] if isinstance(methods, str) else list(methods)
    origin.available.check(methods)
    alphas, n_rep = np.atleast_1d(in_range("alpha", alpha, 0, 1)), replicates("n_rep", n_rep)
    n_limits = min(n_rep, 2000 if n_limits is None else whole_number("n_limits", n_limits, 0))
    if "bootstrap" in methods:
        replicates("n_boot", n_boot, int(np.ceil(2 / alphas.min() - 1)), each=n_rep)
    n_boot = replicates("n_boot", n_boot)
    if wald_scale:
        one_of("wald_scale", wald_scale, LINKS)
    judged = list(dict.fromkeys(["profile", *methods]))
    seed = seed_from(rng)
    study = Study(origin, list(named.values()), truths, judged, n_boot, alphas, wald_scale, seed)
    slow = origin.chosen or "bootstrap" in methods
    size = 25 if slow else int(np.clip(2**18 // origin.width, 1, 1000))
    blocks = []
    for block, begin in enumerate(range(0, n_rep, size)):
        blocks.append((block, min(size, n_rep - begin), int(np.clip(n_limits - begin, 0, size))))
    outcomes = []
    with progress_bar(n_rep, "replicates", progress) as bar:
        for outcome in in_order(study.run, blocks, n_jobs):
            outcomes.append(outcome)
            bar.update(len(outcome.missed))
    joined = Outcome(*map(np.concatenate, zip(*outcomes, strict=True)))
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
    labels = []
    for label, index in indexes.items():
        labels += [label] if index is None else [f"{label}: {key}" for key in index]
    return labels


def _trimmed_mean(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(stats.trim_mean(values, _TRIM)) if len(values) else np.nan


@quietly
def _tabulate(
    outcome: Outcome, study: Study, labels: list[str], methods: list[str], alphas: Array
) -> pd.DataFrame:
    rows = []
    for answer, (label, truth) in enumerate(zip(labels, np.hstack(study.truths), strict=True)):
        estimates, lower, upper = np.split(outcome.limits[:, answer], [1, 1 + len(alphas)], -1)
        widths = upper - lower
        ratios = widths / np.where(np.isfinite(widths[:, :1]), widths[:, :1], np.nan)
        for method in methods:
            j = study.methods.index(method)
            for k, alpha in enumerate(alphas):
                missed = outcome.missed[:, answer, j, :, k]
                known = missed[~np.isnan(missed[:, 0])]
                errors = known.sum(axis=0) / len(known)
                spread = np.sqrt(errors * (1 - errors) / len(known))
                row = {"measure": label, "method": method, "alpha": alpha, "truth": truth}
                row |= {"nominal": alpha / 2, "lower_error": errors[0], "upper_error": errors[1]}
                row |= {"lower_se": spread[0], "upper_se": spread[1]}
                row["failed"] = 1 - len(known) / len(missed)
                row["irregular_fit"] = np.mean(outcome.fit_status != OK)
                row |= dict.fromkeys(_OF_LIMITS, np.nan)
                if len(widths) and (method in ANALYTIC_METHODS or study.source.chosen):
                    ends = np.stack([lower[:, j, k], upper[:, j, k]])
                    row["no_limits"] = np.isnan(ends).any(axis=0).mean()
                    row["unbounded"] = np.isinf(ends).any(axis=0).mean()
                    row["bias"] = _trimmed_mean(estimates[:, j, 0] / truth - 1)
                    row["width"] = _trimmed_mean(ratios[:, j, k])
                    row["median_width"] = pd.Series(widths[:, j, k]).median()
                rows.append(row)
    return pd.DataFrame(rows)

"""The one route from a fit and a measure to limits, for single fits and for batches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import MOST_REPLICATES, replicates
from sm_extremes.inference.limits.analysis import ANALYTIC_METHODS, Analysis
from sm_extremes.inference.limits.bootstrap import Bootstrap, seed_from
from sm_extremes.results.interval import first_problem, normal_quantiles
from sm_extremes.results.limits.methods import AUTO_SEED, METHODS, N_BOOT, AvailableMethods

# "auto" draws enough replicates to have this many beyond each limit.
_IN_EACH_TAIL = 10

# Given some entries of an analysis, it yields the parts that cover them, each with its bootstrap.
Bootstraps = Callable[[Array], Iterable[tuple[Array, Bootstrap]]]


class Request(NamedTuple):
    """How limits are to be found. Every series has the same ``seed``, as if it were alone."""

    methods: tuple[str, ...]
    alpha: float
    n_boot: int
    seed: int
    available: AvailableMethods

    @classmethod
    def of(
        cls,
        available: AvailableMethods,
        methods: Sequence[str],
        alpha: float | None,
        n_boot: int | None,
        rng: RandomState,
    ) -> Request:
        """Check the caller's arguments, and fill in the defaults; a test has no ``alpha``."""
        available.check(methods)
        if alpha is not None:
            normal_quantiles(alpha)
        if not {"bootstrap", "auto"} & set(methods):
            if n_boot is not None or rng is not None:
                raise ValueError("n_boot and rng belong to the method 'bootstrap'.")
            return cls(tuple(methods), alpha or np.nan, 0, 0, available)
        if n_boot is None and alpha is not None and "auto" in methods:
            n_boot = max(N_BOOT, min(int(2 * _IN_EACH_TAIL / alpha), MOST_REPLICATES))
        n_boot = N_BOOT if n_boot is None else replicates("n_boot", n_boot)
        if alpha is not None and n_boot < (least := int(np.ceil(2 / alpha - 1))):
            raise ValueError(f"n_boot must be at least {least} for this alpha.")
        seed = seed_from(AUTO_SEED if rng is None and "auto" in methods else rng)
        return cls(tuple(methods), alpha or np.nan, n_boot, seed, available)


class Limits(NamedTuple):
    """Each entry's numbers, status, place in ``METHODS``, and lost replicates.

    An entry is one value of a measure for one series. The ``values`` (entries, 3) are the estimate
    and the two limits, or for a test (entries, 2) the two one-sided p-values.
    """

    values: Array
    status: Array
    method: Array
    n_failed: Array

    @classmethod
    def joined(cls, parts: Iterable[Limits]) -> Limits:
        """Return the entries of several, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class _Question(NamedTuple):
    """How to get the numbers and the statuses of some entries, from each kind of method."""

    analytic: Callable[[Analysis, list[str], Array], tuple[Array, Array]]
    simulated: Callable[[Bootstrap, Array], tuple[Array, Array]]


def find_limits(
    analysis: Analysis, counts: Array, request: Request, bootstraps: Bootstraps
) -> list[Limits]:
    """Return the estimate and the limits by each method, given each entry's count of values."""
    quantiles = normal_quantiles(request.alpha)
    question = _Question(
        analytic=lambda part, methods, _: part.limits(methods, quantiles),
        simulated=lambda bootstrap, _: bootstrap.limits(quantiles),
    )
    return _by_method(question, analysis, counts, request, bootstraps)


def find_tails(
    analysis: Analysis, values: Array, counts: Array, request: Request, bootstraps: Bootstraps
) -> list[Limits]:
    """Return by each method the p-values against a smaller and a larger value than each entry's."""
    question = _Question(
        analytic=lambda part, methods, entries: part.tails(methods, values[entries]),
        simulated=lambda bootstrap, entries: bootstrap.tails(values[entries]),
    )
    return _by_method(question, analysis, counts, request, bootstraps)


def _by_method(
    question: _Question, analysis: Analysis, counts: Array, request: Request, bootstraps: Bootstraps
) -> list[Limits]:
    """Return the answer of each method, and for "auto" that of the best one that has any."""
    everything = np.arange(len(analysis.fit_status))
    n_failed = np.zeros(len(everything), int)
    # The analytic methods share their path, so they are found together.
    analytic = [method for method in request.methods if method in ANALYTIC_METHODS]
    together = question.analytic(analysis, analytic, everything)
    known = {name: [each[:, j] for each in together] for j, name in enumerate(analytic)}

    def attempt(method: str, entries: Array) -> list[Array]:
        if method in known:
            return [each[entries] for each in known[method]]
        if method != "bootstrap":
            part = analysis if len(entries) == len(everything) else analysis.take(entries)
            return [each[:, 0] for each in question.analytic(part, [method], entries)]
        parts = []
        for own, bootstrap in bootstraps(entries):
            parts.append(question.simulated(bootstrap, own))
            n_failed[own] = bootstrap.n_failed
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    if "bootstrap" in request.methods:
        known["bootstrap"] = attempt("bootstrap", everything)
    found = []
    for method in request.methods:
        if method == "auto":
            values, status, chosen = request.available.choose(analysis, counts, attempt)
        else:
            values, status = known[method]
            chosen = np.full(len(everything), METHODS.index(method))
        lost = n_failed * (method not in analytic)
        found.append(Limits(values, first_problem(status), chosen, lost))
    return found

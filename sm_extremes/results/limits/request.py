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

# Given some entries of an analysis, it yields bootstraps that cover them in order.
Bootstraps = Callable[[Array], Iterable[Bootstrap]]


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
        if alpha is not None and (n_boot + 1) * alpha < 2:
            raise ValueError(f"n_boot must be at least {2 / alpha - 1:.0f} for this alpha.")
        seed = seed_from(AUTO_SEED if rng is None and "auto" in methods else rng)
        return cls(tuple(methods), alpha or np.nan, n_boot, seed, available)


class Limits(NamedTuple):
    """Each entry's estimate and limits, status, place in ``METHODS``, and lost replicates."""

    values: Array
    status: Array
    method: Array
    n_failed: Array

    @classmethod
    def joined(cls, parts: Iterable[Limits]) -> Limits:
        """Return the entries of several, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def find_limits(
    analysis: Analysis, counts: Array, request: Request, bootstraps: Bootstraps
) -> list[Limits]:
    """Return the limits by each method; ``counts`` has each entry's blocks or exceedances."""
    quantiles, size = normal_quantiles(request.alpha), len(analysis.fit_status)
    # The analytic methods share their path, so they are found together.
    analytic = [method for method in request.methods if method in ANALYTIC_METHODS]
    together = analysis.limits(analytic, quantiles)

    def attempt(method: str, entries: Array) -> tuple[Array, Array]:
        if method != "bootstrap":
            part = analysis if len(entries) == size else analysis.take(entries)
            values, status = part.limits([method], quantiles)
            return values[:, 0], status[:, 0]
        parts = [(*each.limits(quantiles), each.n_failed) for each in bootstraps(entries)]
        values, status, n_failed[entries] = map(np.concatenate, zip(*parts, strict=True))
        return values, status

    found = []
    for method in request.methods:
        n_failed = np.zeros(size, int)
        if method == "auto":
            values, status, chosen = request.available.choose(analysis, counts, attempt)
        else:
            chosen = np.full(size, METHODS.index(method))
            if method in analytic:
                values, status = (each[:, analytic.index(method)] for each in together)
            else:
                values, status = attempt(method, np.arange(size))
        found.append(Limits(values, first_problem(status), chosen, n_failed))
    return found

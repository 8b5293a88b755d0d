"""Which methods a fit supports, and the one that "auto" chooses."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._validation import one_of
from sm_extremes.inference.limits.analysis import ANALYTIC_METHODS, Analysis
from sm_extremes.inference.status import BOUNDARY, OK
from sm_extremes.problem import Problem

METHODS = (*ANALYTIC_METHODS, "bootstrap")
N_BOOT = 1999
# With fewer exceedances, the bootstrap is more accurate than the TEM.
LEAST_FOR_TEM = 30
# So that "auto" gives the same limits every time.
AUTO_SEED = 0

_BY_MERIT = ("tem", "profile", "severini_tem", "severini_cov", "bootstrap", "wald")

# What a method gives for some entries: values and status, (entries, k) each.
Attempt = Callable[[str, Array], list[Array]]


@dataclass(frozen=True)
class AvailableMethods:
    """The methods that a fit supports, and why it does not support the others.

    ``skewed`` says whether few values spoil the TEM, and ``stationary`` whether the model
    has no covariates. With them, a bootstrap near shape -1 takes minutes and often fails.
    ``two_bounds`` says whether the shape has an upper bound too. A bootstrap at that bound takes
    a hundred times as long as the profile, and loses up to a tenth of its replicates.
    """

    methods: tuple[str, ...]
    reason: str
    skewed: bool
    stationary: bool = True
    two_bounds: bool = False

    @classmethod
    def of(cls, problem: Problem, fixed: Collection[str], *, penalised: bool) -> AvailableMethods:
        """Return the methods of a problem's fits."""
        methods: tuple[str, ...] = METHODS
        reason = ""
        if problem.stored is not None and (refusal := problem.family.simulation_refusal(problem)):
            methods, reason = ANALYTIC_METHODS, refusal
        if problem.n_groups is not None:
            methods, reason = ("wald", "profile", "tem"), "cannot allow for groups"
        if penalised:
            methods, reason = ("wald", "profile"), "has no theory for a penalised likelihood"
        skewed = problem.family.has_threshold and "shape" not in fixed
        stationary = not problem.covariates.has_covariates
        return cls(methods, reason, skewed, stationary, problem.family.distribution.has_two_bounds)

    @property
    def best(self) -> str:
        """The method that "auto" tries first on a large sample."""
        return next(method for method in _BY_MERIT if method in self.methods)

    def check(self, methods: Sequence[str]) -> None:
        """Refuse methods that are unknown or unsupported."""
        if not len(methods):
            raise ValueError("methods is empty.")
        for method in methods:
            if one_of("method", method, (*METHODS, "auto")) not in (*self.methods, "auto"):
                raise ValueError(f"The method {method!r} {self.reason}; use one of {self.methods}.")

    def prefers_bootstrap(self, status: Array, counts: Array) -> Array:
        """Return the fits for which "auto" tries the bootstrap first."""
        few = (status == OK) & self.skewed & (counts < LEAST_FOR_TEM)
        at_bound = (status == BOUNDARY) & (not self.two_bounds)
        return (at_bound | few) & (self.stationary and "bootstrap" in self.methods)

    def choose(
        self, analysis: Analysis, counts: Array, attempt: Attempt
    ) -> tuple[Array, Array, Array]:
        """Return for each entry the answer of the best method that has one, and its place.

        The last two columns of an answer, its limits, are those that must be there.
        """
        fitted = analysis.fit_status <= BOUNDARY
        small = self.prefers_bootstrap(analysis.fit_status, counts)
        methods = [method for method in _BY_MERIT if method in self.methods]
        methods = [method for method in methods if self.stationary or method != "bootstrap"]
        stages = [("bootstrap", small)]
        stages += [(m, ~small | (m != "bootstrap")) for m in methods]
        lacking, chosen = np.full(len(small), 3), np.zeros(len(small), int)
        answer: list[Array] = []
        for method, eligible in stages:
            entries = np.flatnonzero(eligible & (lacking > 0) & (fitted | (lacking == 3)))
            if not len(entries):
                continue
            found = attempt(method, entries)
            answer = answer or [np.zeros((len(small), *x.shape[1:]), x.dtype) for x in found]
            missing = (found[1][:, -2:] != OK).sum(axis=1)
            better = missing < lacking[entries]
            entries = entries[better]
            lacking[entries], chosen[entries] = missing[better], METHODS.index(method)
            for kept, new in zip(answer, found, strict=True):
                kept[entries] = new[better]
        return answer[0], answer[1], chosen


def method_names(chosen: Array) -> str | Array:
    """Return the name of the one method that was chosen, or else of each."""
    return METHODS[chosen.flat[0]] if np.ptp(chosen) == 0 else np.array(METHODS)[chosen]

"""Cautions for the cases in which a limit misses far more often than it says.

They depend on the fit, the measure and the method alone, so a single fit and a batch share them.
The sizes and the rates are those of ``benchmarks/study.py sizes``, for a 100-year return level
and a nominal 2.5% in each tail.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.problem import Problem
from sm_extremes.results.limits.constant_rate import assumes_constant_rate, has_uneven_rate
from sm_extremes.results.limits.methods import LEAST_FOR_TEM, METHODS, AvailableMethods
from sm_extremes.risk.base import Measure

_LEAST_FOR_WALD = {"maxima": 1000, "exceedances": 2000}
_LEAST_FOR_PROFILE = 50
LEAST_GROUPS = 20
# A year has 52 or 53 weeks, so counts of blocks agree if they differ by less than this share.
_SAME_BLOCKS = 0.05
# Above this extremal index, clusters hardly widen the limits.
_HARDLY_CLUSTERED = 0.9
_MOST_LOST = 0.01


class Unreliable(IntFlag):
    """The reasons to distrust a limit; a series' cautions are a sum of them."""

    wald = 1
    profile = 2
    tem = 4
    few_groups = 8
    clustered = 16
    blocks = 32
    not_blocks = 64
    uneven_rate = 128
    replicates = 256


class Sizes(NamedTuple):
    """The numbers of one series that a caution quotes."""

    nobs: int = 0
    n_groups: int = 0
    n_failed: int = 0


@dataclass(frozen=True)
class Reliability:
    """What the cautions need to know of the way in which a problem was fitted."""

    problem: Problem
    fixed: Collection[str]
    penalised: bool

    @cached_property
    def available(self) -> AvailableMethods:
        """The methods that the fits have."""
        return AvailableMethods.of(self.problem, self.fixed, penalised=self.penalised)

    def of_methods(self, used: Array, *, of_risk: bool) -> Array:
        """Return each series' cautions about the methods that it ``used`` (series, answers)."""

        def uses(*methods: str) -> Mask:
            return (used[..., None] == [*map(METHODS.index, methods)]).any(axis=(1, 2))

        found, nobs = of_dependence(self.problem), self.problem.nobs
        # The errors come from the shape's skewed estimate.
        if not of_risk or "shape" in self.fixed or not self.problem.family.distribution.has_shape:
            return found
        of_maxima = not self.problem.family.has_threshold
        least = _LEAST_FOR_WALD["maxima" if of_maxima else "exceedances"]
        found |= _flag(Unreliable.wald, uses("wald") & (nobs < least))
        if of_maxima or self.penalised:
            return found
        first_order = uses("profile", "severini_tem", "severini_cov")
        found |= _flag(Unreliable.profile, first_order & (nobs < _LEAST_FOR_PROFILE))
        return found | _flag(Unreliable.tem, uses("tem") & (nobs < LEAST_FOR_TEM))

    def of_limits(self, measure: Measure, used: Array, lost: Array | float) -> Array:
        """Return each series' cautions; ``lost`` is its largest share of failed replicates."""
        found = self.of_methods(used, of_risk=measure._is_risk)
        found |= _flag(Unreliable.replicates, np.greater(lost, _MOST_LOST))
        if measure._in_years:
            found |= of_blocks(self.problem)
        if assumes_constant_rate(self.problem, measure):
            found |= _flag(Unreliable.uneven_rate, has_uneven_rate(self.problem))
        return found

    def message(self, kind: Unreliable, sizes: Sizes) -> str:
        """Return a caution in words. Its advice names only methods that the fit has."""
        few = sizes.nobs < LEAST_FOR_TEM and "bootstrap" in self.available.methods
        yearly = f"{self.problem.origin.rows_per_year or 1:g}"
        taken = "each as a whole year" if self.problem.rates.blocks is None else "another number"
        return {
            Unreliable.wald: (
                "Wald limits for a rare event are unreliable. For a 100-year level from 50 values, "
                "one misses 5 to 8 times as often as it claims. Use the method 'auto'."
            ),
            Unreliable.profile: (
                f"With {sizes.nobs} exceedances, profile and Severini upper limits for a rare "
                "event are too low about 2 to 4 times as often as they claim. Use the method "
                f"{'bootstrap' if few else 'tem'!r}."
            ),
            Unreliable.tem: (
                f"With {sizes.nobs} exceedances, the TEM's upper limit for a rare event tends to "
                "be too high."
                + (" The method 'bootstrap' is accurate in both tails." if few else "")
            ),
            Unreliable.few_groups: few_groups_message(sizes.n_groups),
            Unreliable.clustered: (
                "The extremal index says that exceedances cluster, but these limits take them as "
                "independent and are far too narrow. Give the model groups=, such as years."
            ),
            Unreliable.blocks: (
                f"The data have {yearly} block(s) a year, but this measure takes {taken}. Give the "
                f"model blocks_per_year={yearly}. If you kept only some blocks of each year, give "
                "their number, or the table with its column 'start'."
            ),
            Unreliable.not_blocks: (
                "The rows are the peaks of clusters, but this measure takes each as the maximum of "
                "a block. Use GP or PointProcess, as in clusters.model(GP)."
            ),
            Unreliable.uneven_rate: (
                "A GP takes exceedances to be equally frequent at all covariates, but in these "
                "data their frequency depends on the covariates, so this measure is biased. Use "
                "PoissonGP with a formula for rate=, PointProcess, or a threshold that varies so "
                "as to keep the frequency level."
            ),
            Unreliable.replicates: (
                f"Up to {sizes.n_failed} of the bootstrap replicates could not be fitted and were "
                "left out."
            ),
        }[kind]


def _flag(kind: Unreliable, series: Mask) -> Array:
    return np.where(series, int(kind), 0)


def kinds_in(cautions: int) -> list[Unreliable]:
    """Return the kinds that make up a series' cautions."""
    return [kind for kind in Unreliable if kind & int(cautions)]


def few_groups_message(count: int) -> str:
    """Return the caution for too few groups."""
    return (
        f"With only {count} groups, the dependence within them is poorly known, and a limit for a "
        "rare event can miss two or three times as often as it claims."
    )


def of_dependence(problem: Problem) -> Array:
    """Return each series' cautions about dependence between its rows."""
    if problem.n_groups is not None:
        return _flag(Unreliable.few_groups, problem.n_groups < LEAST_GROUPS)
    constants = {} if problem.stored is None else problem.stored.table.constants
    index = constants.get("extremal_index", np.ones((1, 1)))[:, 0] + np.zeros(len(problem.nobs))
    return _flag(Unreliable.clustered, index < _HARDLY_CLUSTERED)


def of_blocks(problem: Problem) -> Array:
    """Return the cautions, for a measure in years, if the data contradict the model's blocks."""
    origin, blocks = problem.origin, problem.rates.blocks
    if problem.family.has_threshold:
        return np.zeros(1, int)
    if origin.extremes == "clusters" and blocks is None:
        return np.full(1, int(Unreliable.not_blocks))
    if origin.rows_per_year is None:
        return np.zeros(1, int)
    taken = np.ones(1) if blocks is None else blocks
    wrong = np.abs(taken / origin.rows_per_year - 1) > _SAME_BLOCKS
    if len(problem.nobs):
        # Annual maxima may have been left on their days, with NaN between them.
        wrong = wrong & (problem.n_missing <= problem.nobs)
    return _flag(Unreliable.blocks, wrong)

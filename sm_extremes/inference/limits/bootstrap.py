"""The parametric bootstrap of the likelihood root, under the constrained fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, RandomState
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.fitting.newton import Point
from sm_extremes.inference.limits.analysis import Analysis
from sm_extremes.inference.limits.group_simulation import Dependence, simulate
from sm_extremes.inference.limits.path import Position
from sm_extremes.inference.limits.path_search import solve_for_t, walk_to
from sm_extremes.inference.limits.pivots import PROFILE
from sm_extremes.inference.limits.replicates import Replicates
from sm_extremes.inference.status import NOT_CONVERGED, OK, UNDEFINED, quietly
from sm_extremes.likelihood.sample import Sample, SimulationError

# A critical value that moves less than this is settled to a tenth of the Monte
# Carlo error of 2,000 replicates.
_SETTLED = 0.02
_MOST_FAILED = 0.1
# The secant search for a limit; its slope is -1 if the root's distribution does not move.
_MOST_ROUNDS, _SLOPES = 20, (-2, -0.4)


def seed_from(rng: RandomState) -> int:
    """Return one number from which the same random streams can be made again."""
    return int(np.random.default_rng(rng).integers(2**63))


def kept_seed(rng: RandomState) -> int:
    """Return an integer seed as it is, so that its streams are NumPy's own, and else draw one."""
    return int(rng) if isinstance(rng, int | np.integer) else seed_from(rng)


def in_blocks(
    fit: Estimation, count: int, seed: int, groups: Dependence | None, *, same_count: bool = False
) -> Iterator[Sample]:
    """Simulate in blocks that fit in memory, each from its own random stream.

    The streams depend on the seed alone, so other parameters get the same random numbers.
    """
    size = max(2**19 // fit.sample.simulated_width, 1)
    for block, begin in enumerate(range(0, count, size)):
        rng = np.random.default_rng([seed, block])
        yield simulate(fit, min(size, count - begin), rng, groups, same_count)


@dataclass(eq=False)
class Bootstrap:
    """Bootstrap p-values and limits for the targets of one fit.

    The same random numbers serve at every value of the target. ``advance(1)`` is called
    after each estimate, limit or p-value.

    Attributes
    ----------
    n_failed : ndarray
        For each target, the most replicates that were lost at any one value.
    """

    estimation: Estimation
    analysis: Analysis
    n_boot: int
    seed: int
    advance: Callable[[int], object] = int

    def __post_init__(self) -> None:
        self.n_failed = np.zeros(len(self.analysis.fit_status), int)

    def _replicates(self, series: int) -> Replicates:
        def draw(truth: Point) -> Iterator[Sample]:
            return in_blocks(replace(self.estimation, point=truth), self.n_boot, self.seed, None)

        target = self.analysis.target.take(np.array([series]))
        return Replicates(self.estimation, target, draw)

    def _roots(
        self, position: Position, replicates: Replicates, share: float | None = None
    ) -> tuple[Array, int]:
        """Return the replicates of R, perhaps for one quantile alone, and their status."""
        if not position.found[0]:
            return np.zeros(0), NOT_CONVERGED
        try:
            if share is None:
                roots = replicates.everywhere(position)
            else:
                roots = replicates.around(position, share)
        except SimulationError:
            return np.zeros(0), UNDEFINED
        failed = np.isnan(roots)
        entry = self.analysis.usable[position.series[0]]
        self.n_failed[entry] = max(self.n_failed[entry], failed.sum())
        return roots[~failed], OK if failed.mean() <= _MOST_FAILED else NOT_CONVERGED

    @quietly
    def tails(self, values: Array) -> tuple[Array, Array]:
        """Return P(R <= observed) and P(R >= observed) at one value a series, with statuses."""
        analysis, target = self.analysis, self.analysis.target
        status = analysis.tails(["profile"], values)[1][:, 0]
        tails = np.full((len(values), 2), np.nan)
        for series, entry in enumerate(analysis.usable):
            goal = target.take(np.array([series])).to_working(values[[entry]])
            position = walk_to(analysis.path, np.array([series]), goal)
            root = position.root[0]
            if root == np.inf:
                tails[entry] = 1.0, 0.0
                continue
            roots, status[entry] = self._roots(position, self._replicates(series))
            self.advance(1)
            if status[entry, 0] == OK:
                counts = np.array([(roots <= root).sum(), (roots >= root).sum()])
                tails[entry] = (1 + counts) / (1 + len(roots))
        return tails if target.orientation() > 0 else tails[:, ::-1], status

    @quietly
    def limits(self, quantiles: Array) -> tuple[Array, Array]:
        """Return the counterparts of the profile's limits at normal quantiles."""
        analysis = self.analysis
        values, status = (a[:, 0] for a in analysis.limits(["profile"], quantiles))
        for series, entry in enumerate(analysis.usable):
            replicates = self._replicates(series)
            for place, quantile in enumerate(quantiles * analysis.target.orientation()):
                replicates.rewind()
                t, status[entry, place] = self._limit(np.array([series]), quantile, replicates)
                values[entry, place] = analysis.to_value(np.array([series]), np.array([t]))[0]
                self.advance(1)
        return values, status

    def _limit(self, series: Array, quantile: float, replicates: Replicates) -> tuple[float, int]:
        """Find where R meets its own bootstrap quantile, which changes slowly."""
        pivots, method = self.analysis.pivots([PROFILE]), np.array([PROFILE])
        start = pivots.path.origin.take(series)
        goal, settled = quantile, False
        low, high, previous = -np.inf, np.inf, (np.nan, np.nan)
        for _ in range(_MOST_ROUNDS):
            t, status, position = solve_for_t(pivots, start, method, np.array([goal]))
            if status[0] != OK or settled:
                return t[0], status[0]
            if not replicates.afresh and np.isfinite(t[0]) and position.point.status[0] == OK:
                start = position
            roots, reason = self._roots(position, replicates, special.ndtr(quantile))
            if reason != OK:
                return np.nan, reason
            root = position.root[0]
            miss = np.quantile(roots, special.ndtr(quantile), method="weibull") - root
            if np.isinf(t[0]) and miss * t[0] <= 0:
                return t[0], OK
            low, high = (root, high) if miss > 0 else (low, root)
            slope = np.nan_to_num((miss - previous[1]) / (root - previous[0]), nan=-1.0)
            goal, previous = root - miss / np.clip(slope, *_SLOPES), (root, miss)
            goal = goal if low <= goal <= high else (low + high) / 2
            settled = abs(miss) < _SETTLED or high - low < _SETTLED
        return np.nan, NOT_CONVERGED

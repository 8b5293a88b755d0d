"""The parametric bootstrap of the likelihood root, under the constrained fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, RandomState
from sm_extremes.inference.analysis import Analysis
from sm_extremes.inference.base import BOUNDARY, NOT_CONVERGED, OK, UNDEFINED, quietly
from sm_extremes.inference.estimation import Estimation
from sm_extremes.inference.fit import fit
from sm_extremes.inference.groups import Exchangeable
from sm_extremes.inference.newton import maximize
from sm_extremes.inference.path import Position, restart
from sm_extremes.inference.pivots import PROFILE
from sm_extremes.inference.rescue import has_few_values
from sm_extremes.inference.search import find_roots, walk_to
from sm_extremes.inference.target import Constraint, Target
from sm_extremes.likelihood.sample import Sample, SimulationError
from sm_extremes.likelihood.total import Likelihood

# The last Newton step is added to l, so R is still good to about 1e-6.
_TOLERANCE = 5e-5
# A critical value that moves less than this is settled to a tenth of the Monte
# Carlo error of 2,000 replicates.
_SETTLED = 0.02
_MOST_FAILED = 0.1


def seed_from(rng: RandomState) -> int:
    """Return one number from which the same random streams can be made again."""
    return int(np.random.default_rng(rng).integers(2**63))


def in_blocks(
    estimation: Estimation,
    count: int,
    seed: int,
    theta: Array | None = None,
    *,
    same_count: bool = False,
    copula: Exchangeable | None = None,
) -> Iterator[Sample]:
    """Simulate in blocks that fit in memory, each from its own random stream.

    The parameters are the fit's unless ``theta`` is given. A ``copula`` ties the
    units together, and keeps their number.
    """
    sample, theta = estimation.sample, estimation.point.theta if theta is None else theta
    simulate = sample.simulate_same_count if same_count else sample.simulate
    size = max(2**19 // sample.simulated_width, 1)
    for block, begin in enumerate(range(0, count, size)):
        rng = np.random.default_rng([seed, block])
        some = min(size, count - begin)
        if copula is None:
            yield simulate(estimation.coordinates, theta, some, rng)
        else:
            yield sample.at_residuals(
                estimation.coordinates, theta, copula.residuals(some, rng), rng
            )


@quietly
def replicate_roots(
    estimation: Estimation,
    sample: Sample,
    target: Target,
    theta: Array,
    t: float,
    hints: Array | None,
) -> tuple[Array, Array]:
    """Return R at ``t`` for samples drawn at ``theta``, NaN where a fit failed, and new hints.

    ``hints`` (2, samples, parameters) are how far the free and the constrained fits were
    from the truth when the same random numbers were drawn at another.
    """
    coordinates, count = estimation.coordinates, len(sample.values)
    likelihood, start = sample.likelihood(coordinates), np.repeat(theta, count, axis=0)
    if hints is None:
        found = estimation.refit(sample, _TOLERANCE)
        top = found.llf() + sample.n_densities() * np.log(coordinates.unit[0, 0])
        free, first = coordinates.theta(found.params()), start
    else:
        warm = [_usable(likelihood, start, start + hint) for hint in hints]
        point = fit(likelihood, start, sample.counts, first=warm[0], tolerance=_TOLERANCE)
        top, free, first = point.value, point.theta, likelihood.feasible(warm[1], 0.99)
    constraint = Constraint(target, np.full(count, t))
    held = maximize(likelihood, first, constraint, tolerance=_TOLERANCE, maxiter=40)
    again = np.flatnonzero((held.status > BOUNDARY) | (likelihood.shapes(theta).min() < -0.99))
    if len(again) and likelihood.layout.sizes[2]:
        held.put(again, restart(likelihood.take(again), constraint.take(again), start[again]))
    roots = np.sign(target.position(free) - t) * np.sqrt(2 * np.maximum(top - held.value, 0))
    return np.where(held.status <= BOUNDARY, roots, np.nan), np.array([free, held.theta]) - theta


def _usable(likelihood: Likelihood, start: Array, warm: Array) -> Array:
    """Return the warm starts that are well within the model, and otherwise the cold ones."""
    _, scales, shapes = likelihood.terms[0].design.parameters(warm)
    return np.where(((scales > 0) & (shapes > -0.7)).all(axis=1, keepdims=True), warm, start)


class Bootstrap:
    """Bootstrap p-values and limits for the targets of one fit.

    The same random numbers serve at every value of the target.

    Attributes
    ----------
    n_failed : ndarray
        For each target, the most replicates that were lost at any one value.
    """

    def __init__(
        self,
        estimation: Estimation,
        analysis: Analysis,
        n_boot: int,
        seed: int,
        advance: Callable[[int], object],
    ) -> None:
        self.estimation, self.analysis = estimation, analysis
        self.n_boot, self.seed, self.advance = n_boot, seed, advance
        self.n_failed = np.zeros(len(analysis.fit_status), int)
        self._hints: dict[int, Array] = {}
        self._hinted = -1

    def _roots(self, position: Position) -> tuple[Array, int]:
        """Return the replicates of R at one position, and whether they can be used."""
        if not position.found[0]:
            return np.zeros(0), NOT_CONVERGED
        theta, target = position.point.theta, self.analysis.target.take(position.series)
        parts, fits, t = [], self.estimation, position.t[0]
        # In a small sample a start can decide between two maxima, so each is fitted afresh.
        if position.series[0] != self._hinted or has_few_values(fits.likelihood)[0]:
            self._hints, self._hinted = {}, position.series[0]
        try:
            for block, sample in enumerate(in_blocks(fits, self.n_boot, self.seed, theta)):
                hints = self._hints.get(block)
                roots, self._hints[block] = replicate_roots(fits, sample, target, theta, t, hints)
                parts.append(roots)
                self.advance(len(roots))
        except SimulationError:
            return np.zeros(0), UNDEFINED
        roots = np.concatenate(parts)
        failed = np.isnan(roots)
        entry = self.analysis.usable[position.series[0]]
        self.n_failed[entry] = max(self.n_failed[entry], failed.sum())
        return roots[~failed], OK if failed.mean() <= _MOST_FAILED else NOT_CONVERGED

    @quietly
    def tails(self, values: Array) -> tuple[Array, Array, Array]:
        """Return P(R <= observed), P(R >= observed) and the status, at one value a series."""
        analysis, target = self.analysis, self.analysis.target
        status = analysis.statistics(["profile"], values)[1][:, 0]
        tails = np.full((len(values), 2), np.nan)
        for series, entry in enumerate(analysis.usable):
            goal = target.take(np.array([series])).to_working(values[[entry]])
            position = walk_to(analysis.path, np.array([series]), goal)
            root = position.root[0]
            if root == np.inf:
                tails[entry] = 1.0, 0.0
                continue
            roots, status[entry] = self._roots(position)
            if status[entry] == OK:
                counts = np.array([(roots <= root).sum(), (roots >= root).sum()])
                tails[entry] = (1 + counts) / (1 + len(roots))
        below, above = tails.T if target.orientation() > 0 else tails.T[::-1]
        return below, above, status

    @quietly
    def limits(self, quantiles: Array) -> tuple[Array, Array]:
        """Return the counterparts of the profile's limits at normal quantiles."""
        analysis = self.analysis
        values, status = (a[:, 0] for a in analysis.limits(["profile"], quantiles))
        for series, entry in enumerate(analysis.usable):
            for place, quantile in enumerate(quantiles * analysis.target.orientation()):
                t, status[entry, place] = self._limit(np.array([series]), quantile)
                values[entry, place] = analysis.to_value(np.array([series]), np.array([t]))[0]
        return values, status

    def _limit(self, series: Array, quantile: float) -> tuple[float, int]:
        """Find where R meets its own bootstrap quantile, which changes slowly."""
        pivots, method = self.analysis.pivots([PROFILE]), np.array([PROFILE])
        start = pivots.path.origin.take(series)
        few = has_few_values(self.estimation.likelihood)[0]
        goal, settled = quantile, False
        low, high, previous = -np.inf, np.inf, (np.nan, np.nan)
        for _ in range(20):
            t, status, position = find_roots(pivots, start, method, np.array([goal]))
            if status[0] != OK or settled:
                return t[0], status[0]
            if not few and np.isfinite(t[0]) and position.point.status[0] == OK:
                start = position
            roots, reason = self._roots(position)
            if reason != OK:
                return np.nan, reason
            root = position.root[0]
            miss = np.quantile(roots, special.ndtr(quantile), method="weibull") - root
            if np.isinf(t[0]) and miss * t[0] <= 0:
                return t[0], OK
            low, high = (root, high) if miss > 0 else (low, root)
            slope = np.nan_to_num((miss - previous[1]) / (root - previous[0]), nan=-1.0)
            goal, previous = root - miss / np.clip(slope, -2, -0.4), (root, miss)
            goal = goal if low <= goal <= high else (low + high) / 2
            settled = abs(miss) < _SETTLED or high - low < _SETTLED
        return np.nan, NOT_CONVERGED

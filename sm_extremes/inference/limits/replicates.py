"""The likelihood roots of simulated samples, as the truth moves along a path."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inference.fitting.best_maximum import fit
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.fitting.newton import Point, maximize
from sm_extremes.inference.limits.other_branches import has_few_values
from sm_extremes.inference.limits.path import Position, restart
from sm_extremes.inference.status import BOUNDARY, quietly
from sm_extremes.inference.target import Constraint, Target
from sm_extremes.likelihood.sample import Sample
from sm_extremes.likelihood.terms import Probability
from sm_extremes.likelihood.total import Likelihood

# The last Newton step is added to l, so R is still good to about 1e-6.
_TOLERANCE = 5e-5
# A replicate's root is first expected to move by at most this share of the move in the data's.
_FOLLOWS = 0.4
# No root is taken to have moved over this many times as far as any that was fitted again.
_MARGIN = 1.5
_FEWEST_REFITTED = 50
# Outside these shapes a start from a neighbouring fit may lead to the wrong maximum.
_WARM_SHAPES = (-0.7, 0.5)


def _usable(likelihood: Likelihood, start: Array, warm: Array) -> Array:
    """Return the warm starts that are well within the model, and otherwise the cold ones."""
    scales, shapes = likelihood.scales(warm), likelihood.folded_shapes(warm)
    inside = (scales > 0) & (shapes > _WARM_SHAPES[0])
    return np.where(inside.all(axis=1, keepdims=True), warm, start)


def _is_smooth(likelihood: Likelihood, roots: Array, fits: list[Array]) -> bool:
    """Return False if roots jump or fits fail: with censoring, tiny samples or shapes near -1."""
    is_censored = any(isinstance(term, Probability) for term in likelihood.terms)
    is_tiny = (has_few_values(likelihood) | np.isnan(roots)).any()
    return not (is_censored or is_tiny or np.min([*map(likelihood.folded_shapes, fits)]) < -0.9)


@dataclass
class _Known:
    """Each replicate as it was last fitted, and how far its root may have moved since."""

    roots: Array
    hints: Array
    counts: Array
    drift: Array
    observed: float


class Replicates:
    """The roots of samples that ``draw`` makes from the same random numbers at any truth.

    They change little as the truth moves. So for a quantile of them, only those
    that could have crossed it are fitted again.
    """

    def __init__(
        self, estimation: Estimation, target: Target, draw: Callable[[Point], Iterator[Sample]]
    ) -> None:
        self.estimation, self.target, self.draw = estimation, target, draw
        self._first: _Known | None = None
        self._known: _Known | None = None
        # In a small sample a start can decide between two maxima, so each is fitted afresh.
        self.afresh = bool(has_few_values(estimation.likelihood)[0])
        self._smooth = not self.afresh

    def rewind(self) -> None:
        """Go back to the first position, before moving off in another direction."""
        if self._smooth and self._first is not None:
            self._known = deepcopy(self._first)

    def everywhere(self, position: Position) -> Array:
        """Return every root, with NaN where a fit failed."""
        known, begin = self._known, 0
        parts = []
        for sample in self.draw(position.point):
            end = begin + len(sample.values)
            own = None if known is None or self.afresh else known.hints[:, begin:end]
            parts.append((*self._fit(sample, position, own), sample.counts))
            begin = end
        roots, hints, counts = (np.hstack(each) for each in zip(*parts, strict=True))
        self._known = _Known(roots, hints, counts, np.zeros(len(roots)), position.root[0])
        self._first = self._first or deepcopy(self._known)
        return roots

    def around(self, position: Position, share: float) -> Array:
        """Return roots that are exact near their quantile, and elsewhere on its proper side."""
        known = self._known
        if known is None or not self._smooth:
            return self.everywhere(position)
        stale = np.ones(len(known.roots), bool)
        drift_allowed = _FOLLOWS * abs(position.root[0] - known.observed)
        while self._smooth:
            critical = np.quantile(known.roots, share, method="weibull")
            gaps = np.abs(known.roots - critical) - known.drift
            near = np.sort(gaps)[:_FEWEST_REFITTED][-1] if stale.all() else -np.inf
            if not (stale & (gaps <= max(drift_allowed, near))).any():
                known.drift = np.where(stale, known.drift + drift_allowed, 0.0)
                known.observed = position.root[0]
                return known.roots
            # A few more than are needed usually saves another pass.
            moved = self._update(known, position, stale, gaps <= max(1.3 * drift_allowed, near))
            drift_allowed = max(drift_allowed, _MARGIN * moved)
        return self.everywhere(position)

    def _update(self, known: _Known, position: Position, stale: Mask, wanted: Mask) -> float:
        """Fit some stale replicates again, and return the furthest that a root has moved."""
        moved, begin = 0.0, 0
        for sample in self.draw(position.point):
            block = begin + np.arange(len(sample.values))
            begin += len(block)
            # A sample that has gained or lost a value is another sample.
            jumped = sample.counts != known.counts[block]
            own = np.flatnonzero(stale[block] & (wanted[block] | jumped))
            if len(own):
                chosen = block[own]
                roots, hints = self._fit(sample.take(own), position, known.hints[:, chosen])
                moves = np.abs(roots - known.roots[chosen]) - known.drift[chosen]
                moved = max(moved, moves[~jumped[own]].max(initial=0))
                known.roots[chosen], known.hints[:, chosen], stale[chosen] = roots, hints, False
                known.counts[chosen], known.drift[chosen] = sample.counts[own], 0.0
        return moved

    @quietly
    def _fit(self, sample: Sample, position: Position, hints: Array | None) -> tuple[Array, Array]:
        """Return R for samples drawn at a position, NaN where a fit failed, and new hints.

        The hints (2, samples, parameters) are the free and the constrained fits less the truth.
        """
        theta, t = position.point.theta, position.t[0]
        coordinates, count = self.estimation.coordinates, len(sample.values)
        likelihood = sample.likelihood(coordinates)
        start = np.repeat(theta, count, axis=0)
        if hints is None:
            found = self.estimation.refit(sample, _TOLERANCE)
            top = found.llf() + sample.n_densities() * np.log(coordinates.unit[0, 0])
            free = coordinates.theta(found.params())
            # The free fit is the nearer start, but beside a heavy tail the measure may be infinite.
            cold = has_few_values(likelihood) | ~(
                likelihood.shapes(free).max(axis=1) < _WARM_SHAPES[1]
            )
            first = np.where(cold[:, None], start, _usable(likelihood, start, free))
        else:
            warm = [_usable(likelihood, start, start + hint) for hint in hints]
            point = fit(likelihood, start, sample.counts, first=warm[0], tolerance=_TOLERANCE)
            top, free, first = point.value, point.theta, likelihood.feasible(warm[1], 0.99)
        constraint = Constraint(self.target, np.full(count, t))
        held = maximize(likelihood, first, constraint, tolerance=_TOLERANCE, maxiter=40)
        at_bound = likelihood.folded_shapes(theta).min() < -0.99
        again = np.flatnonzero((held.status > BOUNDARY) | at_bound)
        if len(again) and likelihood.layout.sizes["shape"]:
            held.put(again, restart(likelihood.take(again), constraint.take(again), start[again]))
        roots = np.sign(self.target.position(free) - t) * np.sqrt(
            2 * np.maximum(top - held.value, 0)
        )
        roots[held.status > BOUNDARY] = np.nan
        if self._smooth:
            self._smooth = _is_smooth(likelihood, roots, [free, held.theta])
        return roots, np.array([free, held.theta]) - theta

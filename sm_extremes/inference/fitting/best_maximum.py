"""The regular local maximum of each likelihood, or the reason that it has none.

The likelihood is unbounded below shape -1, and for large shapes as the scale
collapses, so the best of many starts is the wrong answer. One Newton search
from a good start settles most series. The rest get a survey of the profile
likelihood of the shape, whose every peak is then climbed.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, any_of, dot
from sm_extremes.inference.fitting.newton import MAXITER, Point, maximize
from sm_extremes.inference.status import BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, OK, quietly
from sm_extremes.inference.target import Constraint, Linear
from sm_extremes.likelihood.total import Likelihood

TOLERANCE = 1e-14

_SHAPES = np.array(
    [-0.97, -0.93, -0.88, -0.82, -0.75, -0.65, -0.5, -0.3, 0.02, 0.4, 0.8, 1.3, 2, 3, 4.5]
)
_MIDDLE = int(np.abs(_SHAPES).argmin())
# With a bound at 1 too, the upper half mirrors the lower.
_SYMMETRIC_SHAPES = np.append(_SHAPES[: _MIDDLE + 1], -_SHAPES[_MIDDLE - 1 :: -1])
# Second peaks turn up only in tiny samples, or beside an unusual or a flat first one.
_USUAL_SHAPES = (-0.75, 1.0)
_FEW_PER_PARAMETER = 5
_FLAT = 0.1  # the variance of the shape


@quietly
def fit(
    likelihood: Likelihood,
    start: Array,
    counts: Array,
    *,
    first: Array | None = None,
    tolerance: float = TOLERANCE,
    maxiter: int = MAXITER,
) -> Point:
    """Fit a batch; ``theta`` and ``value`` are NaN where there is no estimate.

    The first search begins at ``first`` if that is given. A ``maxiter`` below the
    default limits the work to that search.
    """
    first = likelihood.feasible(start) if first is None else likelihood.feasible(first, 0.99)
    best = maximize(likelihood, first, tolerance=tolerance, maxiter=maxiter)
    doubtful = _doubtful(likelihood, best, counts)
    if not any_of(doubtful):
        return best
    index = np.flatnonzero(doubtful & ~((best.iterations == maxiter) & (maxiter < MAXITER)))
    if len(index) and likelihood.layout.sizes["shape"]:
        # The survey multiplies the batch, so long records take it in turns.
        group = max(2**18 // likelihood.width // len(_SHAPES), 1) * 8
        for begin in range(0, len(index), group):
            some = index[begin : begin + group]
            found = _survey(likelihood.take(some), start[some], best.take(some), tolerance)
            best.put(some, found)
    failed = best.status > BOUNDARY
    best.theta[failed], best.value[failed] = np.nan, np.nan
    return best


def _doubtful(likelihood: Likelihood, best: Point, counts: Array) -> Array:
    """Return the series whose first search may have missed the answer."""
    shapes, size = likelihood.shapes(best.theta), best.theta.shape[1]
    doubtful = (best.status != OK) | (counts < _FEW_PER_PARAMETER * size)
    unusual = likelihood.distribution.folded(shapes) < _USUAL_SHAPES[0]
    unusual |= shapes > _USUAL_SHAPES[1]
    doubtful |= unusual.any(axis=1)
    small = np.flatnonzero(~doubtful & (counts < 3 * _FEW_PER_PARAMETER * size))
    if len(small) and likelihood.layout.sizes["shape"]:
        last = likelihood.layout.slices["shape"].stop - 1
        variance = -np.linalg.inv(best.hessian[small])[:, last, last]
        doubtful[small] = variance > _FLAT * np.maximum(1 + shapes[small].mean(axis=1), 1) ** 2
    return doubtful


def _profile(likelihood: Likelihood, start: Array, surveyed: Array) -> Point:
    """Return the fits at each of the survey's shapes, series by series."""
    series = np.repeat(np.arange(len(start)), len(surveyed))
    likelihood = likelihood.take(series)
    shapes = np.tile(surveyed, len(start))
    theta = likelihood.with_shape(start[series], shapes)
    weights = np.zeros((len(likelihood.lifts["shape"]), start.shape[1]))
    weights[:, likelihood.layout.slices["shape"]] = likelihood.lifts["shape"]
    # A shape without an intercept is surveyed along its first coefficient.
    weights[~weights.any(axis=1), likelihood.layout.slices["shape"].start] = 1.0
    constraint = Constraint(Linear(weights), dot(theta, weights))
    return maximize(likelihood, theta, constraint, tolerance=1e-6, maxiter=40)


def _survey(likelihood: Likelihood, start: Array, first: Point, tolerance: float) -> Point:
    """Improve on the first search's result with the peaks of the shape's profile."""
    two_bounds = likelihood.distribution.has_two_bounds
    surveyed = _SYMMETRIC_SHAPES if two_bounds else _SHAPES
    profile = _profile(likelihood, start, surveyed)
    assert profile.geometry is not None
    grid = (len(start), len(surveyed))
    slope = np.where(profile.status == OK, profile.geometry.multiplier, np.nan).reshape(grid)
    curvature = profile.geometry.curvature.reshape(grid)
    peak = np.abs(slope) < 0.75 * np.gradient(surveyed) * curvature
    # A peak between two shapes is approached from both sides.
    turn = (slope[:, :-1] > 0) & (slope[:, 1:] < 0)
    peak[:, :-1] |= turn
    peak[:, 1:] |= turn
    rising = (slope[:, _MIDDLE] > 0) & (not two_bounds)
    peak[:, -1] |= slope[:, -1] > 0
    peak[:, 0] |= (slope[:, 0] < 0) & ~rising & (first.status > BOUNDARY)

    series = np.nonzero(peak)[0]
    found = first
    if len(series):
        starts = profile.theta[peak.ravel()]
        climbed = maximize(likelihood.take(series), starts, tolerance=tolerance, maxiter=60)
        found = Point.join([first, climbed])
    series = np.concatenate([np.arange(len(start)), series])
    # Regular maxima come first, then the boundary; among equals, the highest.
    # Rounding keeps the first search's answer when a climb only finds it again.
    height = np.round(np.nan_to_num(found.value, nan=-np.inf) - first.value[series], 6)
    order = np.lexsort((-height, found.status, series))
    best = found.take(order[np.searchsorted(series[order], np.arange(len(start)))])

    # A profile that rises from an ordinary shape and never turns has no maximum,
    # even though the boundary is a local one.
    never_turns = rising & ~(slope[:, _MIDDLE:] < 0).any(axis=1)
    lost = (best.status != OK) & rising
    best.status[lost] = np.where(never_turns, NO_MAXIMUM, NOT_CONVERGED)[lost]
    return best

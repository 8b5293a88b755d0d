"""The ridge of the posterior: its mode and spread in the other parameters, at many shapes.

The posterior is a funnel in the shape, which no single normal or t distribution fits. At any one
shape it is nearly normal, so the rules of integration follow the ridge.

A node at ``u`` has ``x = x0 + width * STRETCH * sinh(u / STRETCH)``, and the shape

    low + width * softplus((x - low) / width) - width * softplus((x - high) / width).

So the nodes thin out in the tails, and crowd towards a bound without reaching it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched, apply, dot
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.posterior.density import Density
from sm_extremes.inference.status import OK

_STRETCH = 3.0
# The shape's standard deviation is about this over the root of the number of values.
_TYPICAL_SPREAD, _WIDEST = 0.8, 0.5
# No node lies beyond this shape. A posterior that reaches it is reported as inaccurate.
_HEAVIEST = 8.0
# Nearer to -1 the mode is on the edge of the support, and says little of the spread.
_STEEPEST = 0.95
# The tangent at the estimate gives the start, for up to this many widths.
_STRAIGHT = 3.0
# A mode is near enough at this Newton decrement, or if its node has so much less log density.
_NEAR, _HOPELESS = 0.05, 40.0
_MOST_STEPS, _LONGEST_STEP, _LEAST_CURVATURE = 60, 0.7, 0.2


@dataclass(frozen=True)
class ShapeAxis(Batched):
    """The map from ``u`` to the coordinate ``place``, which is ``lift`` times the mean shape."""

    place: int
    lift: Array
    center: Array
    width: Array
    bounds: tuple[float, float]

    batched = ("lift", "center", "width")

    @classmethod
    def of(cls, fit: Estimation, density: Density, covariance: Array) -> ShapeAxis | None:
        """Return the axis of some fits, or None if they have no free mean shape."""
        lifts, own = fit.likelihood.lifts["shape"], fit.likelihood.layout.slices["shape"]
        whole = (np.abs(np.abs(lifts) - 1) < 1e-6).all(axis=0)
        if not whole.any():
            return None
        place, lift = own.start + int(whole.argmax()), lifts[:, whole.argmax(), None]
        estimate = lift * fit.point.theta[:, place, None]
        typical = _TYPICAL_SPREAD / np.sqrt(fit.sample.counts)[:, None]
        width = np.nan_to_num(np.sqrt(covariance[:, place, place, None]), nan=0.0)
        # The standard error shrinks towards a bound much faster than the posterior does.
        width = np.where(width > 0, width, typical)
        if fit.penalty is None:
            width = np.maximum(width, typical)
        low, high = density.shape_range
        return cls(place, lift, estimate, np.minimum(width, _WIDEST), (low, min(high, _HEAVIEST)))

    def at(self, u: Array) -> tuple[Array, Array]:
        """Return the mean shape (series, nodes), and the log of its derivative in ``u``."""
        x = self.center + self.width * _STRETCH * np.sinh(u / _STRETCH)
        above, beyond = ((x - bound) / self.width for bound in self.bounds)
        shape = self.bounds[0] + self.width * (np.logaddexp(0, above) - np.logaddexp(0, beyond))
        slope = (special.expit(above) - special.expit(beyond)) * np.cosh(u / _STRETCH)
        return shape, np.log(slope * self.width)

    def is_cut_off(self, shapes: Array) -> Array:
        """Return which shapes are near the heaviest that is tried."""
        return shapes > _HEAVIEST - 1


@dataclass(frozen=True)
class Ridge(Batched):
    """Normal approximations in the unfolded coordinates ``others``, at the nodes ``u``.

    Attributes
    ----------
    modes, roots : ndarray
        The means (series, nodes, others), and square roots of the covariances.
    masses : ndarray
        Roughly the log of each node's posterior density in ``u``.
    """

    density: Density
    axis: ShapeAxis | None
    others: Array
    u: Array
    modes: Array
    roots: Array
    masses: Array

    batched = ("density", "axis", "modes", "roots", "masses")

    def points(self, inner: Array, u: Array) -> tuple[Array, Array]:
        """Return the unfolded points at ``inner`` (series, points, others), and the log slope."""
        if self.axis is None:
            return inner, np.zeros(inner.shape[:2])
        shape, log_slope = self.axis.at(u)
        points = np.empty((*inner.shape[:2], len(self.others) + 1))
        points[..., self.others], points[..., self.axis.place] = inner, self.axis.lift * shape
        return points, log_slope


def find_ridge(fit: Estimation, u: Array) -> Ridge:
    """Return the ridge of fits that have estimates. Without a shape there is one node."""
    density, (count, size) = Density.of(fit), fit.point.theta.shape
    estimate = density.points(fit.point.theta)
    slopes = np.where(density.logs, fit.point.theta, 1.0)
    covariance = fit.working_covariance() / slopes[:, None] / slopes[..., None]
    axis = ShapeAxis.of(fit, density, covariance)
    if axis is None:
        u, others, log_slope = np.zeros(1), np.arange(size), np.zeros((count, 1))
        start = estimate[:, None]
    else:
        others, (shapes, log_slope) = np.delete(np.arange(size), axis.place), axis.at(u)
        start = _starts(fit, axis, estimate, covariance, shapes)
    series = np.repeat(np.arange(count), len(u))
    each = density.take(series)
    theta = each.likelihood.feasible(density.theta(start.reshape(-1, size)))
    values, points, roots = _climb(each, density.points(theta), others, fit.point.value[series])
    points, unfolded = each.unfolded(points, roots, others)
    found = np.isfinite(values)
    points, roots = np.nan_to_num(points), np.where(found[:, None, None], unfolded, roots)
    roots = _triangular(roots).reshape(count, len(u), len(others), len(others))
    masses = values.reshape(count, -1) + np.linalg.slogdet(roots)[1] + log_slope
    modes = points[:, others].reshape(count, len(u), len(others))
    return Ridge(density, axis, others, u, modes, roots, masses)


def _starts(
    fit: Estimation, axis: ShapeAxis, estimate: Array, covariance: Array, shapes: Array
) -> Array:
    """Return a start at each node."""
    top = _STEEPEST if fit.likelihood.distribution.has_two_bounds else np.inf
    searched = np.clip(shapes, -_STEEPEST, top)
    reach = _STRAIGHT * axis.width
    change = axis.lift * reach * np.tanh((searched - axis.center) / reach)
    tangent = covariance[:, axis.place] / covariance[:, axis.place, axis.place, None]
    tangent = np.where((fit.point.status == OK)[:, None], tangent, 0.0)
    start = estimate[:, None] + change[..., None] * tangent[:, None]
    own = fit.likelihood.layout.slices["shape"]
    if own.stop - own.start > 1:
        # With one shape in all rows, no row is beyond a bound.
        start[..., own] = 0
    start[..., axis.place] = axis.lift * searched
    return start


def _climb(
    density: Density, points: Array, others: Array, top: Array
) -> tuple[Array, Array, Array]:
    """Return the highest value, its place and the root covariance, by damped Newton steps.

    Only the coordinates ``others`` move. With ``-H = A C A'``, the root is ``A |C|^(-1/2)`` and
    the step is ``root root' gradient``. A step that fails to rise is tried again at a third of
    its length. A node stops near its mode, or once it cannot come near the fit's value ``top``.
    """
    count, size = len(points), len(others)
    best, modes = np.full(count, -np.inf), points.copy()
    roots, steps = np.tile(np.eye(size), (count, 1, 1)), np.zeros((count, size))
    active, trial = np.arange(count), points
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = density.evaluate(trial, others)
        rose = value > best[active]
        gradient, moved = gradient[rose][:, others], active[rose]
        curvatures, axes = np.linalg.eigh(-hessian[rose][:, others[:, None], others])
        root = axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))[:, None]
        step = apply(root, apply(root.swapaxes(1, 2), gradient))
        decrement = dot(step, gradient)
        longest = np.abs(step).max(axis=1, keepdims=True, initial=_LONGEST_STEP)
        steps[active] /= 3
        best[moved], modes[moved], roots[moved] = value[rose], trial[rose], root
        steps[moved] = step * _LONGEST_STEP / longest
        going = np.isfinite(best[active]) & (np.abs(steps[active]).max(axis=1, initial=0) > 1e-9)
        hopeless = value[rose] + 3 * decrement < top[moved] - _HOPELESS
        going[rose] &= (decrement > _NEAR) & ~hopeless
        if not going.any():
            break
        active, density = active[going], density.take(np.flatnonzero(going))
        trial = modes[active]
        trial[:, others] += steps[active]
    return best, modes, roots


def _triangular(roots: Array) -> Array:
    """Return the Cholesky factors, which unlike eigenvectors vary smoothly between nodes."""
    upper: Any = np.linalg.qr(roots.swapaxes(-1, -2), mode="r")
    return upper.swapaxes(-1, -2) * np.sign(np.diagonal(upper, 0, -2, -1))[..., None, :]


def matched(ridge: Ridge, inner: Array, log_weights: Array, masses: Array) -> Ridge:
    """Return a single series' ridge, moved towards the moments of weighted points at each node."""
    weights = np.nan_to_num(special.softmax(log_weights, axis=1))
    effective = np.where(weights.any(axis=1), 1 / (weights**2).sum(axis=1), 0.0)
    # Few effective points say little about a covariance.
    trust = (effective / (effective + 2 + len(ridge.others) ** 2))[:, None]
    mean = (weights[:, None] @ inner)[:, 0]
    deviations = (inner - mean[:, None]) * np.sqrt(weights * trust)[..., None]
    kept = ridge.roots[0] * np.sqrt(1 - trust)[..., None]
    roots = _triangular(np.concatenate([kept, deviations.swapaxes(1, 2)], axis=2))
    modes = ridge.modes[0] + np.sqrt(trust) * (mean - ridge.modes[0])
    return replace(ridge, modes=modes[None], roots=roots[None], masses=masses[None])

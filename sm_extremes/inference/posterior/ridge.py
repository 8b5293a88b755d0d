r"""The ridge of the posterior: its mode and spread in the other parameters, at many shapes.

Notes
-----
The posterior is a funnel in the shape, which no single normal or t distribution fits. At any one
shape it is nearly normal, so the rules of integration follow the ridge.

Nodes are evenly spaced in :math:`u`. With :math:`x_0` the estimate of the shape, :math:`w` about
its standard error, and :math:`S(x) = w \log(1 + e^{x / w})`, a node has

.. math:: x = x_0 + 3 w \sinh(u / 3), \qquad \xi = a + S(x - a) - S(x - b),

for shapes between :math:`a` and :math:`b`. So the nodes thin out in the tails, and crowd towards a
bound without reaching it. With :math:`f` the density at a node's mode and :math:`C` the covariance
there, Laplace's approximation gives the node the mass :math:`f \, |C|^{1/2} \, d\xi / du`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched, apply, dot, outer
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.posterior.density import Density
from sm_extremes.inference.status import OK

# These constants only place the points of a rule. A poor choice costs time or gives a NaN, since
# every rule measures its own error.
# The nodes are about evenly spaced in the shape for so many widths.
_EVEN_WIDTHS = 3.0
# The shape's standard error is about this over the root of the number of values.
_TYPICAL_SPREAD = 0.8
_LARGEST_WIDTH = 0.5
# No node lies beyond this shape. A posterior that comes within 1 of it is reported as inaccurate.
_HEAVIEST = 8.0
# Modes are sought at shapes of at most this times a bound. Beyond that, they lie on the support's
# edge and say little of the spread.
_STEEPEST = 0.95
# The tangent at the estimate gives the start, for up to this many widths.
_STRAIGHT_WIDTHS = 3.0
# A mode is near enough at this Newton decrement, which leaves half as much of the log density.
_NEAR = 0.05
# A node is given up if so many decrements would leave its log density this far below the top.
_HOPED_DECREMENTS = 3
_HOPELESS = 40.0
# The search's steps are in standardised parameters. One that fails is divided by _SHORTENING.
_MOST_STEPS = 60
_LONGEST_STEP = 0.7
_SHORTEST_STEP = 1e-9
_LEAST_CURVATURE = 0.2
_SHORTENING = 3


@dataclass(frozen=True)
class ShapeAxis(Batched):
    """The map from ``u`` to the coordinate ``place``, which is ``sign`` times the mean shape.

    ``sign``, ``center`` and ``width`` are (series, 1).
    """

    place: int
    sign: Array
    center: Array
    width: Array
    bounds: tuple[float, float]

    batched = ("sign", "center", "width")

    @classmethod
    def of(cls, fit: Estimation, density: Density, covariance: Array) -> ShapeAxis | None:
        """Return the axis of some fits, or None if they have no free mean shape."""
        lifts = fit.likelihood.lifts["shape"]
        is_intercept = (np.abs(np.abs(lifts) - 1) < 1e-6).all(axis=0)
        if not is_intercept.any():
            return None
        place = fit.likelihood.layout.slices["shape"].start + int(is_intercept.argmax())
        sign = lifts[:, is_intercept.argmax(), None]
        estimate = sign * fit.point.theta[:, place, None]
        typical = _TYPICAL_SPREAD * np.sqrt(density.effect / fit.sample.counts)[:, None]
        error = np.sqrt(covariance[:, place, place, None])
        width = np.where(error > 0, error, typical)
        if density.penalty is None:
            # The standard error shrinks towards a bound much faster than the posterior does.
            width = np.maximum(width, typical)
        low, high = density.shape_range
        width = np.minimum(width, _LARGEST_WIDTH)
        return cls(place, sign, estimate, width, (low, min(high, _HEAVIEST)))

    def at(self, u: Array) -> tuple[Array, Array]:
        """Return the mean shape (series, nodes), and the log of its derivative in ``u``."""
        x = self.center + self.width * _EVEN_WIDTHS * np.sinh(u / _EVEN_WIDTHS)
        above, beyond = ((x - bound) / self.width for bound in self.bounds)
        shape = self.bounds[0] + self.width * (np.logaddexp(0, above) - np.logaddexp(0, beyond))
        slope = (special.expit(above) - special.expit(beyond)) * np.cosh(u / _EVEN_WIDTHS)
        return shape, np.log(slope * self.width)

    def is_cut_off(self, shapes: Array) -> Array:
        """Return which shapes are near the heaviest that is tried."""
        return shapes > _HEAVIEST - 1


@dataclass(frozen=True)
class Ridge(Batched):
    """Normal approximations in the unfolded coordinates ``others``, at the nodes ``u``.

    The unfolded coordinates are those of ``density.py``, in which the support has no edge.

    Attributes
    ----------
    modes : ndarray
        Their means (series, nodes, others).
    roots : ndarray
        The Cholesky factors (series, nodes, others, others) of their covariances.
    log_masses : ndarray
        Roughly the log of the likelihood's density in ``u`` (series, nodes). Once the ridge has
        been ``matched``, it is that of the posterior.
    """

    density: Density
    axis: ShapeAxis | None
    others: Array
    u: Array
    modes: Array
    roots: Array
    log_masses: Array

    batched = ("density", "axis", "modes", "roots", "log_masses")

    def points(self, across: Array, u: Array) -> tuple[Array, Array]:
        """Return the unfolded points at ``across`` (series, points, others), and the log slope."""
        if self.axis is None:
            return across, np.zeros(across.shape[:2])
        shape, log_slope = self.axis.at(u)
        points = np.empty((*across.shape[:2], len(self.others) + 1))
        points[..., self.others] = across
        points[..., self.axis.place] = self.axis.sign * shape
        return points, log_slope


def find_ridge(fit: Estimation, density: Density, u: Array) -> Ridge:
    """Return the ridge of fits that have estimates. Without a shape there is one node."""
    n_series, n_parameters = fit.point.theta.shape
    estimate = density.points(fit.point.theta)
    slopes = density.slopes(fit.point.theta)
    covariance = fit.working_covariance() * density.effect[:, None, None] / outer(slopes, slopes)
    axis = ShapeAxis.of(fit, density, covariance)
    others = np.arange(n_parameters)
    if axis is None:
        u = np.zeros(1)
        log_slope = np.zeros((n_series, 1))
        start = estimate[:, None]
    else:
        others = np.delete(others, axis.place)
        shapes, log_slope = axis.at(u)
        start = _starts(fit, axis, estimate, covariance, shapes)
    # Each node of each series is searched as a series of its own.
    series = np.repeat(np.arange(n_series), len(u))
    of_nodes = density.take(series)
    theta = of_nodes.likelihood.feasible(density.theta(start.reshape(-1, n_parameters)))
    top = density.likelihood.evaluate(fit.point.theta)[0] / density.effect
    heights, points, roots = _climb(of_nodes, density.points(theta), others, top[series])
    points, unfolded_roots = of_nodes.unfold(points, roots, others)
    roots = np.where(np.isfinite(heights)[:, None, None], unfolded_roots, roots)
    roots = _triangular(roots).reshape(n_series, len(u), len(others), len(others))
    modes = np.nan_to_num(points)[:, others].reshape(n_series, len(u), len(others))
    log_masses = heights.reshape(n_series, -1) + np.linalg.slogdet(roots)[1] + log_slope
    return Ridge(density, axis, others, u, modes, roots, log_masses)


def _starts(
    fit: Estimation, axis: ShapeAxis, estimate: Array, covariance: Array, shapes: Array
) -> Array:
    """Return a start (series, nodes, parameters) at each node, on the ridge's tangent."""
    shapes = np.clip(shapes, *_STEEPEST * np.array(fit.likelihood.distribution.shape_range))
    straight = _STRAIGHT_WIDTHS * axis.width
    change = axis.sign * straight * np.tanh((shapes - axis.center) / straight)
    tangent = covariance[:, axis.place] / covariance[:, axis.place, axis.place, None]
    tangent = np.where((fit.point.status == OK)[:, None], tangent, 0.0)
    start = estimate[:, None] + change[..., None] * tangent[:, None]
    # With one shape in all rows, no row is beyond a bound.
    start[..., fit.likelihood.layout.slices["shape"]] = 0
    start[..., axis.place] = axis.sign * shapes
    return start


def _climb(
    density: Density, points: Array, others: Array, top: Array
) -> tuple[Array, Array, Array]:
    """Return the highest log density, its point and a root of the covariance, by Newton steps.

    Only the coordinates ``others`` move. With ``-H = A diag(c) A'``, the root is ``A diag(s)``,
    where ``s = max(abs(c), _LEAST_CURVATURE) ** -0.5``, and the step is ``root root' gradient``. A
    step that fails to rise is shortened. A search stops near its mode, or once it cannot come near
    the log likelihood ``top`` of its fit.
    """
    count = len(points)
    heights = np.full(count, -np.inf)
    modes = points.copy()
    roots = np.tile(np.eye(len(others)), (count, 1, 1))
    steps = np.zeros((count, len(others)))
    active = np.arange(count)
    trial = points
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = density.evaluate(trial, others)
        rose = value > heights[active]
        gradient = gradient[rose][:, others]
        curvatures, axes = np.linalg.eigh(-hessian[rose][:, others[:, None], others])
        root = axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))[:, None]
        step = apply(root, apply(root.swapaxes(1, 2), gradient))
        decrement = dot(step, gradient)
        length = np.abs(step).max(axis=1, keepdims=True, initial=_LONGEST_STEP)

        moved = active[rose]
        heights[moved] = value[rose]
        modes[moved] = trial[rose]
        roots[moved] = root
        steps[active] /= _SHORTENING
        steps[moved] = step * _LONGEST_STEP / length

        going = np.abs(steps[active]).max(axis=1, initial=0) > _SHORTEST_STEP
        hopeless = value[rose] + _HOPED_DECREMENTS * decrement < top[moved] - _HOPELESS
        going[rose] &= (decrement > _NEAR) & ~hopeless
        if not going.any():
            break
        active = active[going]
        density = density.take(np.flatnonzero(going))
        trial = modes[active]
        trial[:, others] += steps[active]
    return heights, modes, roots


def _triangular(roots: Array) -> Array:
    """Return the Cholesky factors, which unlike eigenvectors vary smoothly between nodes."""
    upper: Any = np.linalg.qr(roots.swapaxes(-1, -2), mode="r")
    return upper.swapaxes(-1, -2) * np.sign(np.diagonal(upper, 0, -2, -1))[..., None, :]


def matched(ridge: Ridge, across: Array, log_weights: Array) -> Ridge:
    """Return a single series' ridge, moved towards the moments of weighted points at each node.

    The points are (nodes, points, others). If they are worth only ``n`` points, they say little, so
    their covariance gets the weight ``n / (n + 2 + others^2)`` beside the present one. Their mean,
    which is better known, gets the root of that weight.
    """
    log_masses = special.logsumexp(log_weights, axis=1) + np.linalg.slogdet(ridge.roots)[1]
    weights = np.nan_to_num(special.softmax(log_weights, axis=1))
    effective = np.where(weights.any(axis=1), 1 / (weights**2).sum(axis=1), 0.0)
    trust = (effective / (effective + 2 + len(ridge.others) ** 2))[:, None]
    mean = (weights[:, None] @ across)[:, 0]
    deviations = (across - mean[:, None]) * np.sqrt(weights * trust)[..., None]
    kept = ridge.roots[0] * np.sqrt(1 - trust)[..., None]
    roots = _triangular(np.concatenate([kept, deviations.swapaxes(1, 2)], axis=2))
    modes = ridge.modes[0] + np.sqrt(trust) * (mean - ridge.modes[0])
    return replace(ridge, modes=modes[None], roots=roots[None], log_masses=log_masses)

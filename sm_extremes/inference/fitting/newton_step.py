"""One safeguarded Newton step, free or along a constraint, for a batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sm_extremes._arrays import Array, Mask, Record, all_of, apply, dot, outer
from sm_extremes.likelihood.jet import Jet

# The search stops this far above shape -1, where the likelihood still has digits.
LEAST_SLACK = 1e-9
_MANY, _SMALL, _LARGE = 100, 6, 24
_LEAST_CURVATURE = 1e-10
# Within these distances the shape's bound adds curvature, and may hold a step back.
_FELT_SLACK, _HELD_SLACK = 0.2, 0.5
# The share of its distance from the bound that a step must leave.
_KEPT_SLACK = 0.1
# Below this, the constraint already fixes the shape, and no force can move it.
_LEAST_COMPLIANCE = 1e-9


@dataclass
class Geometry(Record):
    """The shape of the constrained problem at a point.

    With ``W`` minus the Hessian of the Lagrangian, ``n`` the unit ``normal`` and
    ``P = I - n n'``, ``reduced`` is ``P W P + n n'``. Its determinant is that of
    the nuisance information in an orthonormal basis. ``tangent`` is the rate of
    change of the constrained maximum with the constraint's value, and
    ``curvature`` is minus the second derivative of the profile.
    """

    multiplier: Array
    normal: Array
    reduced: Array
    tangent: Array
    curvature: Array
    penalty: Array


@dataclass
class Step(Record):
    """A direction, twice the gain that it promises, and whether l is concave."""

    direction: Array
    decrement: Array
    concave: Array
    geometry: Geometry | None


@dataclass
class Bound(Record):
    """The distance of the lowest shape from -1, and that shape's gradient."""

    slack: Array
    gradient: Array


def _positive_definite(matrix: Array) -> Mask:
    """Test each matrix; in a well-started search all pass, at the first try."""
    try:
        return np.linalg.cholesky(matrix)[:, -1, -1] > 0
    except np.linalg.LinAlgError:
        minors = [np.linalg.det(matrix[:, :k, :k]) for k in range(1, matrix.shape[1] + 1)]
        return (np.array(minors) > 0).all(axis=0)


def _solve(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve with each matrix, made positive definite where it is not."""
    if len(matrix) <= 8:
        # For so few, the checks in numpy.linalg cost ten times the arithmetic.
        solution = np.empty(right.shape)
        for i in range(len(matrix)):
            factor, solution[i], failed = lapack.dposv(matrix[i], right[i])
            if failed or not factor[-1, -1] > 0:
                break
        else:
            return solution, np.array([True] * len(matrix))
    if len(matrix) >= _MANY and matrix.shape[1] <= _SMALL:
        solution, concave = _eliminate(matrix, right)
        return solution if concave.all() else _mended(matrix, right, solution, concave), concave
    concave = _positive_definite(matrix)
    solution = np.full(right.shape, np.nan)
    try:
        if concave.all():
            return np.linalg.solve(matrix, right), concave
        solution[concave] = np.linalg.solve(matrix[concave], right[concave])
    except np.linalg.LinAlgError:
        concave &= np.linalg.det(matrix) > 0
        solution[concave] = np.linalg.solve(matrix[concave], right[concave])
    return _mended(matrix, right, solution, concave), concave


def _eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve many small systems entry by entry, which is quicker than a call of LAPACK for each."""
    size = matrix.shape[1]
    rows = np.concatenate([matrix, right], axis=2).transpose(1, 2, 0).copy()
    concave = np.ones(len(matrix), bool)
    for j in range(size):
        concave &= rows[j, j] > 0
        rows[j, j + 1 :] /= rows[j, j]
        for i in range(size):
            if i != j:
                rows[i, j + 1 :] -= rows[i, j] * rows[j, j + 1 :]
    return np.where(concave, rows[:, size:], np.nan).transpose(2, 0, 1), concave


def _mended(matrix: Array, right: Array, solution: Array, concave: Array) -> Array:
    """Fill in a step for each matrix that is not positive definite."""
    mend = ~concave & np.isfinite(matrix).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(matrix[mend])
    rotated = vectors.swapaxes(1, 2) @ right[mend]
    # Flip negative curvature, and keep the step along each axis below 1.
    values = np.maximum(np.maximum(np.abs(values), np.abs(rotated[..., 0])), _LEAST_CURVATURE)
    solution[mend] = vectors @ (rotated / values[..., None])
    return solution


def _stiffen(information: Array, gradient: Array, bound: Bound) -> Array:
    """Add the curvature that makes Newton's method converge to shape -1 too.

    This is Coleman and Li's (1996) scaling. It vanishes with the gradient, so
    an interior maximum is still reached quadratically.
    """
    edge = bound.gradient
    push = np.maximum(-dot(gradient, edge), 0) / dot(edge, edge)
    weight = np.where(bound.slack < _FELT_SLACK, push / bound.slack, 0.0)
    return information + outer(weight[:, None] * edge, edge)


def _force(direction: Array, response: Array, bound: Bound) -> Array:
    """Return the push along ``response`` that stops a step short of shape -1."""
    allowed = np.maximum(_KEPT_SLACK * bound.slack, LEAST_SLACK) - bound.slack
    compliance = dot(response, bound.gradient)
    force = (allowed - dot(direction, bound.gradient)) / compliance
    free = compliance > _LEAST_COMPLIANCE * np.minimum(bound.slack, 1) ** 2
    return np.where((force > 0) & free & (bound.slack < _HELD_SLACK), force, 0.0)


def free_step(gradient: Array, hessian: Array, bound: Bound | None) -> Step:
    """Return the Newton step."""
    if bound is None:
        solution, concave = _solve(-hessian, gradient[..., None])
        direction = solution[..., 0]
    else:
        information = _stiffen(-hessian, gradient, bound)
        solution, concave = _solve(information, np.stack([gradient, bound.gradient], -1))
        direction, response = solution[..., 0], solution[..., 1]
        direction = direction + _force(direction, response, bound)[:, None] * response
    return Step(direction, dot(gradient, direction), concave, None)


def _projected(information: Array, right: Array, normal: Array) -> tuple[Array, Array]:
    """Return ``P W P + n n'`` and ``P right``, whose second column is ``W n``."""
    if normal.shape[1] <= _LARGE:
        square = outer(normal, normal)
        projection = np.eye(normal.shape[1]) - square
        return projection @ information @ projection + square, projection @ right
    # As a change of rank two, it needs no product of large matrices.
    bend = right[..., 1]
    half = bend - normal * (dot(normal, bend)[:, None] + 1) / 2
    change = np.stack([normal, half], axis=2) @ np.stack([half, normal], axis=1)
    return information - change, right - normal[..., None] * (normal[:, None] @ right)


def constrained_step(
    gradient: Array, hessian: Array, bound: Bound | None, multiplier: Array, constraint: Jet
) -> Step:
    """Return the step of sequential quadratic programming."""
    length = np.sqrt(dot(constraint.gradient, constraint.gradient))
    normal = constraint.gradient / length[:, None]
    information = multiplier[:, None, None] * constraint.hessian - hessian
    columns = [gradient, normal]
    if bound is not None:
        residual = gradient - multiplier[:, None] * constraint.gradient
        information = _stiffen(information, residual, bound)
        columns.append(bound.gradient)
    right = np.stack(columns, axis=-1)
    right[..., 1] = apply(information, normal)
    reduced, right = _projected(information, right, normal)
    solution, concave = _solve(reduced, right)

    gap, along = constraint.value, solution[..., 0]
    tangent = (normal - solution[..., 1]) / length[:, None]
    if not all_of(concave):
        # The tangent is meaningless where the curvature had to be changed.
        tangent = np.where(concave[:, None], tangent, normal / length[:, None])
    bend = apply(information, tangent)
    curvature = dot(tangent, bend)
    direction = along - gap[:, None] * tangent
    multiplier = dot(tangent, gradient) + curvature * gap
    if bound is not None:
        force = _force(direction, solution[..., 2], bound)
        direction += force[:, None] * solution[..., 2]
        multiplier += force * dot(tangent, bound.gradient)
    # With this penalty the augmented Lagrangian rises along the direction.
    penalty = 2 * np.abs(curvature) + 1 / (length * length)
    decrement = dot(gradient, direction) + (multiplier + penalty * gap) * gap
    geometry = Geometry(multiplier, normal, reduced, tangent, curvature, penalty)
    return Step(direction, np.abs(decrement), concave, geometry)

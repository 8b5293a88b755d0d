"""The tangent exponential model's Q, and Severini's two modified likelihoods.

No formula needs a nuisance parameterisation. With ``n`` the unit normal to the
constraint and ``B`` an orthonormal basis of the space orthogonal to it,
``det[a, M B] = det(M (I - n n') + a n')``, and ``det(B0' M B)`` is, up to a
constant sign, the determinant of ``M`` bordered by the two normals.

With groups, ``R* - R = log(Q / R) / R`` is multiplied by ``k``, the root of the design effect. The
parameters that ``G`` picks out (see ``groups``) must be spared that. Their part of ``log Q`` is
Severini's adjustment for them alone,

    log det(I + G (phi' - phi'_hat)) - log det(I + G (j - j_hat)) / 2,

with ``phi'`` the Jacobian of phi and ``j`` the information. It is taken out of ``log Q``.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sm_extremes._arrays import Array, Index, Record, apply, outer
from sm_extremes.inference.fitting.newton_step import Geometry
from sm_extremes.inference.limits.groups import Inflation
from sm_extremes.inference.limits.path import Path, Position
from sm_extremes.inference.status import BOUNDARY, BREAKDOWN, OK


@dataclass
class Terms(Record):
    """Q, and the additions to the profile (series, 2): TEM and covariance versions.

    An addition is ``flipped`` if its determinant has passed through zero since
    the estimate, which leaves a pole in the modified likelihood.
    """

    q: Array
    severini: Array
    flipped: Array
    status: Array

    def reason(self, values: Array) -> Array:
        """Return the status of something computed from these terms."""
        return np.where((self.status == OK) & ~np.isfinite(values), BREAKDOWN, self.status)


class Corrections:
    """Higher-order terms along the paths of a batch."""

    def __init__(self, path: Path, inflation: Inflation | None, *, covariance: bool) -> None:
        self.path = path
        self._unshared = None if inflation is None else inflation.unshared
        fit = path.fit
        self.likelihood = path.likelihood.anchored(fit.theta)
        self._scores = path.likelihood.by_unit(fit.theta, share=False)[1] if covariance else None
        self._phi, jacobian, cross = self._canonical(slice(None), fit.theta)
        self._sign, log_jacobian = _log_determinant(jacobian)
        self._log_factor = 0.5 * _log_determinant(-fit.hessian)[1] - log_jacobian
        assert path.origin.point.geometry is not None
        self._normal = path.origin.point.geometry.normal
        self._at_estimate = jacobian, cross

    def _canonical(self, series: Index, theta: Array) -> tuple[Array, Array, Array]:
        """Return phi, its Jacobian, and the product of the scores with those at the estimate."""
        likelihood = self.likelihood.take(series)
        phi, jacobian = likelihood.evaluate(theta)[3:]
        if self._scores is None:
            return phi, jacobian, np.zeros_like(jacobian)
        scores = likelihood.by_unit(theta, share=False)[1]
        if likelihood.weights is not None:
            scores *= likelihood.weights[:, None]
        return phi, jacobian, self._scores[series] @ scores.swapaxes(1, 2)

    @property
    def spanned(self) -> Array:
        """Whether the scores span the parameters, which those of too few units cannot."""
        cross = self._at_estimate[1]
        return np.linalg.matrix_rank(np.nan_to_num(cross)) == cross.shape[1]

    @cached_property
    def _signs(self) -> Array:
        return self._bordered(*self._at_estimate, self._normal, self._normal)[0]

    def q(
        self, series: Array, phi: Array, jacobian: Array, hessian: Array, geometry: Geometry
    ) -> tuple[Array, Array]:
        """Return Q at constrained maxima, and half the log determinant of nuisance information."""
        departure = self._phi[series] - phi - apply(jacobian, geometry.normal)
        sign, log_det = _log_determinant(jacobian + outer(departure, geometry.normal))
        half_information = 0.5 * _log_determinant(geometry.reduced)[1]
        if self._unshared is not None:
            unshared = self._unshared[series]
            identity = np.eye(phi.shape[1])
            of_phi = identity + unshared @ (jacobian - self._at_estimate[0][series])
            of_information = identity + unshared @ (self.path.fit.hessian[series] - hessian)
            log_det -= _log_determinant(of_phi)[1] - 0.5 * _log_determinant(of_information)[1]
        size = np.exp(log_det + self._log_factor[series] - half_information)
        return sign * self._sign[series] * size, half_information

    @staticmethod
    def _bordered(jacobian: Array, cross: Array, column: Array, row: Array) -> tuple[Array, Array]:
        count, size = row.shape
        matrices = np.zeros((count, 2, size + 1, size + 1))
        matrices[:, 0, :size, :size], matrices[:, 1, :size, :size] = jacobian, cross
        matrices[:, :, :size, size], matrices[:, :, size, :size] = column[:, None], row[:, None]
        return np.linalg.slogdet(matrices)

    def at(self, position: Position) -> Terms:
        """Return the terms; they are NaN where the status is not OK."""
        series, point = position.series, position.point
        assert point.geometry is not None
        phi, jacobian, cross = self._canonical(series, point.theta)
        normal = point.geometry.normal
        q, half_information = self.q(series, phi, jacobian, point.hessian, point.geometry)

        signs, log_dets = self._bordered(jacobian, cross, self._normal[series], normal)
        severini = half_information[:, None] - log_dets
        status = np.where(self.path.fit.status[series] == BOUNDARY, BOUNDARY, point.status)
        q[status != OK], severini[status != OK] = np.nan, np.nan
        return Terms(q, severini, signs * self._signs[series] < 0, status)


def _log_determinant(matrix: Array) -> tuple[Array, Array]:
    """Return ``slogdet``, which for many matrices of size 3 is far quicker written out."""
    if matrix.shape[1] != 3 or len(matrix) < 100:
        return np.linalg.slogdet(matrix)
    (a, b, c), (d, e, f), (g, h, i) = matrix.transpose(1, 2, 0)
    value = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    return np.sign(value), np.log(np.abs(value))

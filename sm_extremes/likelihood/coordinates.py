"""The affine map between reported parameters and the coordinates of the search.

The search runs on standardised levels and orthonormal designs, with fixed
parameters taken out, so that its path does not depend on the data's units.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched, apply, dot, take_rows
from sm_extremes.likelihood.design import Design, Layout, Triple, make_layout
from sm_extremes.likelihood.factor import ScaledDesign

# The design matrices of loc, scale, shape and any factor, each (series, rows, columns), with
# one series if all share it. None stands for a parameter without covariates.
Exog = tuple[Array | None, ...]
NO_EXOG: Exog = (None, None, None)

_ONE, _NONE = np.ones((1, 1, 1)), np.ones((1, 1, 0))


class Start(NamedTuple):
    """Rough estimates for each series: loc for each row, one scale, one shape.

    With a factor, ``factor`` has its coefficients, and the rest hold where its
    covariates equal ``pivot``.
    """

    loc: Array
    scale: Array
    shape: Array
    factor: Array | None = None
    pivot: Array | None = None


def select_rows(exog: Exog, rows: Array) -> Exog:
    """Select each series' own ``rows`` (series, k) of the design matrices."""
    return tuple(None if matrix is None else take_rows(matrix, rows) for matrix in exog)


def column_counts(exog: Exog, has_loc: bool) -> list[int]:
    """Return the numbers of coefficients of loc, scale and shape."""
    counts = [1 if matrix is None else matrix.shape[-1] for matrix in exog]
    return counts if has_loc else [0, *counts[1:]]


@dataclass(frozen=True)
class Coordinates(Batched):
    """Working coordinates ``theta`` for a batch of series.

    A working level is ``(y - center) / unit``. The coefficients of predictor
    ``j`` are ``origins[j] + factor * bases[j] @ theta[j]``, where the factor is
    ``unit`` for a location or an unlinked scale and 1 otherwise. ``lifts[j]``
    is the step in ``theta[j]`` that best adds 1 to the predictor in every row.
    ``sign`` is -1 where the sample holds negated minima.

    A factor is measured from the covariates ``pivot``, since from zero it can be
    enormous. The reported loc and scale are then not affine in ``theta``.
    """

    layout: Layout
    center: Array
    unit: Array
    bases: list[Array]
    origins: list[Array]
    lifts: list[Array]
    sign: float
    pivot: Array | None = None

    batched = ("center", "unit", "bases", "origins", "lifts", "pivot")

    def level(self, values: Array) -> Array:
        """Standardise levels of shape (series, rows)."""
        return (values - self.center) / self.unit

    def design(self, exog: Exog, threshold: Array | None = None) -> Design:
        """Return the working design for any rows of covariates.

        ``threshold`` stands in for the location where the model has none.
        """
        matrices: list[Array | None] = []
        offsets: list[Array | None] = []
        for which, matrix in enumerate(exog):
            origin, basis = self.origins[which], self.bases[which]
            offset: Array | None
            if not basis.shape[1]:
                offset = threshold
            elif matrix is None:
                offset = None if basis.shape[2] else origin
            else:
                if which == 3 and self.pivot is not None:
                    matrix = matrix - self.pivot[:, None]
                offset = apply(matrix, origin)
                matrix = np.ascontiguousarray((matrix @ basis).swapaxes(1, 2))
            matrices.append(matrix)
            offsets.append(None if offset is None else self._standardise(which, offset))
        if len(exog) > 3:
            return ScaledDesign(self.layout, matrices, offsets, self.level(np.zeros((1, 1))))
        return Design(self.layout, matrices, offsets)

    def _standardise(self, which: int, predictor: Array) -> Array:
        if which == 0:
            return self.level(predictor)
        if which > 1:
            return predictor
        if self.layout.log_scale:
            return predictor - np.log(self.unit)
        return predictor / self.unit

    def natural(self, theta: Array, exog: Exog, threshold: Array | None = None) -> Triple:
        """Return loc, scale and shape for each row, in the sample's own units."""
        loc, scale, shape = self.design(exog, threshold).parameters(theta)
        return self.center + self.unit * loc, self.unit * scale, shape

    @cached_property
    def affine(self) -> tuple[Array, Array]:
        """The ``origin`` and ``jacobian`` of ``params = origin + jacobian @ theta``."""
        size = sum(basis.shape[1] for basis in self.bases)
        origin = np.empty((len(self.unit), size))
        jacobian = np.zeros((len(self.unit), size, len(self.layout.owner)))
        unit = self.unit[..., None]
        factors = (self.sign * unit, 1.0 if self.layout.log_scale else unit, 1.0, 1.0)
        begin = 0
        for which, basis in enumerate(self.bases):
            rows = slice(begin, begin + basis.shape[1])
            origin[:, rows] = self.origins[which] * (1.0 if which else self.sign)
            jacobian[:, rows, self.layout.slices[which]] = factors[which] * basis
            begin = rows.stop
        return origin, jacobian

    def params(self, theta: Array) -> Array:
        """Return the reported parameters, fixed ones included."""
        origin, jacobian = self.affine
        return self._moved(origin + apply(jacobian, theta), -1.0)

    def jacobian(self, theta: Array) -> Array:
        """Return the derivatives of the reported parameters."""
        jacobian = self.affine[1]
        if self.pivot is None:
            return jacobian
        params, (multiplied, constant) = self.params(theta), self._parts
        count = self.pivot.shape[1]
        moved = -(self.pivot[:, None] @ jacobian[:, -count:])
        factor = np.exp(-dot(self.pivot, params[:, -count:]))[:, None]
        rates = params * multiplied + constant
        return np.where(multiplied, factor, 1.0)[..., None] * jacobian + rates[..., None] * moved

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """Which parameters a factor multiplies, and how much of its log it adds to each."""
        owner = np.repeat(np.arange(4), [basis.shape[1] for basis in self.bases])
        constant = np.zeros((len(self.bases[1]), len(owner)))
        if self.layout.log_scale:
            constant[:, owner == 1] = apply(self.bases[1], self.lifts[1])
        return owner < 2 - self.layout.log_scale, constant

    def _moved(self, params: Array, direction: float) -> Array:
        """Carry loc and scale to the factor's pivot (1), or from it to zero (-1)."""
        if self.pivot is None:
            return params
        multiplied, constant = self._parts
        log_factor = direction * dot(self.pivot, params[:, -self.pivot.shape[1] :])[:, None]
        return params * np.where(multiplied, np.exp(log_factor), 1.0) + constant * log_factor

    def theta(self, params: Array) -> Array:
        """Return the working coordinates of the free parameters in ``params``."""
        origin, jacobian = self.affine
        free, params = jacobian[0].any(axis=1), self._moved(params, 1.0)
        return np.linalg.solve(jacobian[:, free], (params - origin)[:, free, None])[..., 0]


def plain_coordinates(exog: Exog, has_loc: bool, sign: float) -> Coordinates:
    """Return coordinates in the data's own units, with every parameter free.

    They are the reported parameters, except that the location has ``sign``.
    """
    counts = column_counts(exog, has_loc)
    return Coordinates(
        make_layout(tuple(counts), exog[1] is not None),
        np.zeros((1, 1)),
        np.ones((1, 1)),
        [np.eye(count)[None] for count in counts],
        [np.zeros((1, count)) for count in counts],
        [np.zeros((1, count)) for count in counts],
        sign,
    )


def standard_coordinates(
    start: Start, exog: Exog, present: Array, has_loc: bool, sign: float, fixed: Array | None
) -> tuple[Coordinates, Array]:
    """Return coordinates in which the start has unit size, and that start.

    Only the ``present`` rows count, so a series has the same coordinates in any batch.
    ``fixed`` has the reported value of each held parameter, and NaN elsewhere.
    """
    loc, unit = start.loc, start.scale[:, None]
    center = loc
    if loc.shape[1] > 1:
        center = np.where(present, loc, 0).sum(axis=1, keepdims=True) / present.sum(1)[:, None]
    log_scale = exog[1] is not None
    bases, origins, lifts = [], [], []
    begin = 0
    for which, count in enumerate(column_counts(exog, has_loc)):
        held = None if fixed is None else fixed[begin : begin + count]
        if held is not None and which == 0:
            held = sign * held
        begin += count
        matrix = exog[which]
        if which == 3:
            assert matrix is not None
            assert start.factor is not None
            matrix = matrix if start.pivot is None else matrix - start.pivot[:, None]
            basis, origin, lift = _orthonormal(matrix, present, held, apply(matrix, start.factor))
            # Far from zero, a small factor moves the location a long way.
            basis = basis / np.hypot(1, center / unit)[..., None]
        elif matrix is not None:
            wanted = (loc, np.log(unit), np.zeros((1, 1)))[which]
            basis, origin, lift = _orthonormal(matrix, present, held, wanted)
        elif not count:
            basis, origin, lift = np.ones((1, 0, 0)), _NONE[0], _NONE[0]
        elif held is None or np.isnan(held[0]):
            basis, origin, lift = _ONE, center if which == 0 else 0 * _ONE[0], _ONE[0]
        else:
            basis, origin, lift = _NONE, held[None], _NONE[0]
        bases.append(basis)
        origins.append(origin)
        lifts.append(lift)
    layout = make_layout(tuple(lift.shape[1] for lift in lifts), log_scale)
    theta = np.zeros((len(unit), len(layout.owner)))
    if not log_scale:
        theta[:, layout.slices[1]] = 1.0
    theta[:, layout.slices[2]] = start.shape[:, None] * lifts[2]
    return Coordinates(layout, center, unit, bases, origins, lifts, sign, start.pivot), theta


def _orthonormal(matrix: Array, present: Array, held: Array | None, wanted: Array) -> Triple:
    """Return the basis, origin and lift of a predictor with covariates.

    The origin is the least-squares fit of the free columns to ``wanted``.
    """
    rows, count = np.full((1, 1), matrix.shape[1]), matrix.shape[2]
    if not present.all():
        matrix, rows = matrix * present[..., None], present.sum(axis=1, keepdims=True)
    held = np.full(count, np.nan) if held is None else held
    free = np.isnan(held)
    origin = np.where(free, 0.0, held)
    basis = np.zeros((len(matrix), count, free.sum()))
    if free.any():
        triangle = np.linalg.qr(matrix[..., free], mode="r")
        basis[:, free] = np.linalg.inv(triangle) * np.sqrt(rows)[..., None]
    columns = matrix @ basis
    fitted = ((wanted - matrix @ origin)[:, None] @ columns)[:, 0] / rows
    return basis, origin + apply(basis, fitted), columns.sum(axis=1) / rows

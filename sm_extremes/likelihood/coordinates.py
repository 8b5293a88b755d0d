"""The affine map between reported parameters and the coordinates of the search.

The search runs on standardised levels and orthonormal designs, with fixed
parameters taken out, so that its path does not depend on the data's units.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched, apply, dot
from sm_extremes.likelihood.categories import Structure, structure_of
from sm_extremes.likelihood.design import Design, Layout, Parameters, consecutive, make_layout
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.factor import ScaledDesign
from sm_extremes.likelihood.kernel import Triple
from sm_extremes.likelihood.predictors import PREDICTORS, Exog
from sm_extremes.likelihood.rate import RateDesign

_ONE, _NONE, _ABSENT = np.ones((1, 1, 1)), np.ones((1, 1, 0)), np.ones((1, 0, 0))


class Start(NamedTuple):
    """Rough estimates for each series: loc for each row, one scale, one shape.

    With a factor, ``factor`` has its coefficients, and the rest hold where its
    covariates equal ``pivot``. ``rate`` is the events a year, where that is a parameter.
    """

    loc: Array
    scale: Array
    shape: Array
    factor: Array | None = None
    pivot: Array | None = None
    rate: Array | None = None


def column_counts(exog: Exog) -> dict[str, int]:
    """Return the number of coefficients of each predictor; 0 for one of the kernel's that lacks."""
    counts = dict.fromkeys(Parameters._fields, 0)
    for name, matrix in exog.items():
        counts[name] = 1 if matrix is None else matrix.shape[-1]
    return counts


def held_by_predictor(exog: Exog, fixed: Array | None) -> dict[str, Array | None]:
    """Split the fixed values, which are NaN for a free parameter, among the predictors."""
    places = consecutive(column_counts(exog))
    return {name: None if fixed is None else fixed[own] for name, own in places.items()}


def _logged(exog: Exog) -> frozenset[str]:
    return frozenset(k for k, x in exog.items() if x is not None and PREDICTORS[k].link == "log")


@dataclass(frozen=True)
class Coordinates(Batched):
    """Working coordinates ``theta`` for a batch of series.

    A working level is ``(y - center) / unit``. The coefficients of a predictor are
    ``origins[name] + size * bases[name] @ theta[name]``, where the size is ``unit`` for a
    location or an unlinked scale and 1 otherwise. ``lifts[name]`` is the step in
    ``theta[name]`` that best adds 1 to the predictor in every row. ``sign`` is -1 where the
    sample holds negated minima.

    A factor is measured from the covariates ``pivot``, since from zero it can be
    enormous. The reported loc and scale are then not affine in ``theta``. ``marks`` has the
    columns of each predictor that has many categories.
    """

    distribution: Distribution
    layout: Layout
    center: Array
    unit: Array
    bases: dict[str, Any]
    origins: dict[str, Array]
    lifts: dict[str, Array]
    sign: float
    pivot: Array | None = None
    marks: dict[str, Array] = field(default_factory=dict)

    batched = ("center", "unit", "bases", "origins", "lifts", "pivot")

    def level(self, values: Array) -> Array:
        """Standardise a sample's levels, of shape (series, rows)."""
        return (values - self.center) / self.unit

    def standardised(self, levels: Array) -> Array:
        """Standardise one level for each series, in the response's own units."""
        return self.level(self.sign * self.distribution.transform(levels)[:, None])[:, 0]

    def design(self, exog: Exog, threshold: Array | None = None) -> Design:
        """Return the working design for any rows of covariates.

        ``threshold`` stands in for the location where the model has none.
        """
        matrices: dict[str, Any] = {}
        offsets: dict[str, Array | None] = {}
        for name, basis in self.bases.items():
            matrix: Any = exog.get(name)
            origin = self.origins[name]
            offset: Array | None
            if name not in exog:
                offset = threshold if name == "loc" else None
            elif matrix is None:
                offset = None if self.layout.sizes[name] else origin
            elif (structure := self._structure(name, matrix)) is not None:
                pivot = self.pivot if name == "factor" else None
                offset = apply(matrix, origin) - (0 if pivot is None else dot(pivot, origin))
                matrix = structure.matrix(matrix, basis[0], pivot)
            else:
                if name == "factor" and self.pivot is not None:
                    matrix = matrix - self.pivot[:, None]
                offset = apply(matrix, origin)
                matrix = np.ascontiguousarray((matrix @ basis).swapaxes(1, 2))
            matrices[name] = matrix
            offsets[name] = None if offset is None else self._standardise(name, offset)
        parts = self.distribution, self.layout, matrices, offsets
        if "factor" in exog:
            return ScaledDesign(*parts, zero=self.level(np.zeros((1, 1))))
        if "rate" in exog:
            is_constant = exog["rate"] is None and self.layout.sizes["rate"]
            rate_unit = self.bases["rate"][:, 0] if is_constant else _ONE[0]
            return RateDesign(*parts, rate_unit=rate_unit)
        return Design(*parts)

    def _structure(self, name: str, matrix: Array) -> Structure | None:
        """Return a design's categories, if they are those that the basis keeps sparse."""
        structure = structure_of(matrix) if name in self.marks else None
        same = structure is not None and np.array_equal(structure.marks, self.marks[name])
        return structure if same else None

    def _standardise(self, name: str, predictor: Array) -> Array:
        if name == "loc":
            return self.level(predictor)
        if name != "scale":
            return predictor
        if name in self.layout.logged:
            return predictor - np.log(self.unit)
        return predictor / self.unit

    def natural(self, theta: Array, exog: Exog, threshold: Array | None = None) -> Parameters:
        """Return loc, scale and shape for each row, in the sample's own units."""
        loc, scale, shape = self.design(exog, threshold).parameters(theta)
        return Parameters(self.center + self.unit * loc, self.unit * scale, shape)

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Where each predictor's coefficients are among the reported ones, fixed or not."""
        return consecutive({name: basis.shape[1] for name, basis in self.bases.items()})

    @cached_property
    def affine(self) -> tuple[Array, Array]:
        """The ``origin`` and ``jacobian`` of ``params = origin + jacobian @ theta``."""
        size = sum(basis.shape[1] for basis in self.bases.values())
        origin = np.empty((len(self.unit), size))
        jacobian = np.zeros((len(self.unit), size, self.layout.size))
        for name, rows in self.rows.items():
            basis = self.bases[name]
            origin[:, rows] = self.origins[name]
            if name == "loc":
                basis = self.sign * self.unit[..., None] * basis
                origin[:, rows] *= self.sign
            elif name == "scale" and name not in self.layout.logged:
                basis = self.unit[..., None] * basis
            jacobian[:, rows, self.layout.slices[name]] = basis
        return origin, jacobian

    def is_affine(self, position: int) -> bool:
        """Return whether a reported parameter is an affine function of ``theta``."""
        return self.pivot is None or position >= self.rows["scale"].stop

    def params(self, theta: Array) -> Array:
        """Return the reported parameters, fixed ones included."""
        origin, jacobian = self.affine
        return self._moved(origin + apply(jacobian, theta), -1.0)

    def jacobian(self, theta: Array) -> Array:
        """Return the derivatives of the reported parameters."""
        jacobian = self.affine[1]
        if self.pivot is None:
            return jacobian
        params, (multiplied, constant), own = self.params(theta), self._parts, self.rows["factor"]
        moved = -(self.pivot[:, None] @ jacobian[:, own])
        factor = np.exp(-dot(self.pivot, params[:, own]))[:, None]
        rates = params * multiplied + constant
        return np.where(multiplied, factor, 1.0)[..., None] * jacobian + rates[..., None] * moved

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """Which parameters a factor multiplies, and how much of its log it adds to each."""
        size, basis = self.rows["factor"].stop, self.bases["scale"]
        multiplied, constant = np.zeros(size, bool), np.zeros((len(basis), size))
        multiplied[self.rows["loc"]] = True
        if "scale" in self.layout.logged:
            constant[:, self.rows["scale"]] = apply(basis, self.lifts["scale"])
        else:
            multiplied[self.rows["scale"]] = True
        return multiplied, constant

    def _moved(self, params: Array, direction: float) -> Array:
        """Carry loc and scale to the factor's pivot (1), or from it to zero (-1)."""
        if self.pivot is None:
            return params
        multiplied, constant = self._parts
        log_factor = direction * dot(self.pivot, params[:, self.rows["factor"]])[:, None]
        return params * np.where(multiplied, np.exp(log_factor), 1.0) + constant * log_factor

    def theta(self, params: Array) -> Array:
        """Return the working coordinates of the free parameters in ``params``."""
        origin, jacobian = self.affine
        free, params = jacobian[0].any(axis=1), self._moved(params, 1.0)
        return np.linalg.solve(jacobian[:, free], (params - origin)[:, free, None])[..., 0]


def reported_coordinates(distribution: Distribution, exog: Exog, sign: float) -> Coordinates:
    """Return coordinates in the data's own units, with every parameter free.

    They are the reported parameters, except that the location has ``sign``.
    """
    counts = column_counts(exog)
    layout = make_layout(tuple(counts.items()), _logged(exog))
    bases = {name: np.eye(count)[None] for name, count in counts.items()}
    zeros = {name: np.zeros((1, count)) for name, count in counts.items()}
    center, unit = np.zeros((1, 1)), np.ones((1, 1))
    return Coordinates(distribution, layout, center, unit, bases, zeros, zeros, sign)


def standard_coordinates(
    distribution: Distribution,
    start: Start,
    exog: Exog,
    present: Array,
    sign: float,
    fixed: Array | None,
) -> tuple[Coordinates, Array]:
    """Return coordinates in which the start has unit size, and that start.

    Only the ``present`` rows count, so a series has the same coordinates in any batch.
    ``fixed`` has the reported value of each held parameter, and NaN elsewhere.
    """
    loc, unit = start.loc, start.scale[:, None]
    center = loc
    if loc.shape[1] > 1:
        center = np.where(present, loc, 0).sum(axis=1, keepdims=True) / present.sum(1)[:, None]
    bases, origins, lifts, marks = {}, {}, {}, {}
    for name, held in held_by_predictor(exog, fixed).items():
        matrix = exog.get(name)
        is_free = held is None or np.isnan(held).all()
        structure = structure_of(matrix) if is_free and len(unit) == 1 else None
        if structure is not None:
            marks[name] = structure.marks
        if held is not None and name == "loc":
            held = sign * held
        if name not in exog:
            basis, origin, lift = _ABSENT, _NONE[0], _NONE[0]
        elif matrix is None and (held is None or np.isnan(held[0])):
            basis, origin, lift = _ONE, center if name == "loc" else 0 * _ONE[0], _ONE[0]
            if name == "rate":
                assert start.rate is not None
                basis = start.rate[:, None, None]
        elif matrix is None:
            basis, origin, lift = _NONE, held[None], _NONE[0]  # type: ignore[index]
        elif name == "factor":
            assert start.factor is not None
            if structure is None:
                matrix = matrix if start.pivot is None else matrix - start.pivot[:, None]
                rough = apply(matrix, start.factor)
                basis, origin, lift = _orthonormal(matrix, present, held, rough)
            else:
                basis, _, lift = _of_categories(structure, matrix, present, loc, start.pivot)
                origin = start.factor
            # Far from zero, a small factor moves the location a long way.
            basis = basis / np.hypot(1, center / unit)[..., None]
        else:
            wanted = {"loc": loc, "scale": np.log(unit), "shape": np.zeros((1, 1))}
            if start.rate is not None:
                wanted["rate"] = np.log(start.rate)[:, None]
            if structure is None:
                basis, origin, lift = _orthonormal(matrix, present, held, wanted[name])
            else:
                basis, origin, lift = _of_categories(structure, matrix, present, wanted[name])
        bases[name], origins[name], lifts[name] = basis, origin, lift
    layout = make_layout(tuple((k, lift.shape[1]) for k, lift in lifts.items()), _logged(exog))
    theta = np.zeros((len(unit), layout.size))
    for name in layout.slices.keys() - layout.logged:
        if PREDICTORS[name].link == "log":
            theta[:, layout.slices[name]] = 1.0
    theta[:, layout.slices["shape"]] = start.shape[:, None] * lifts["shape"]
    parts = center, unit, bases, origins, lifts, sign, start.pivot, marks
    return Coordinates(distribution, layout, *parts), theta


def _of_categories(
    structure: Structure, matrix: Array, present: Array, wanted: Array, pivot: Array | None = None
) -> Triple:
    """Return what ``_orthonormal`` does, for a single series with many categories."""
    rows = present.sum()
    basis = structure.orthonormal(matrix, present[0], pivot) * np.sqrt(rows)
    columns = structure.matrix(matrix, basis, pivot)
    fitted = columns.sums(np.where(present, wanted, 0.0)) / rows
    return basis[None], fitted @ basis.T, columns.sums(present * 1.0) / rows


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

"""Design matrices most of whose columns mark categories, such as stations.

No row is in two of those columns, so a product with them is a sum by category. Its cost grows
with the rows alone, and not with the rows times the columns.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched

# With fewer categories, or fewer rows in each, dense products are as quick.
LEAST_CATEGORIES, LEAST_ROWS = 24, 2
# Runs of rows in one category are quicker to add up first, if they are longer than this.
_SHORTEST_MEAN_RUN = 10


@dataclass(frozen=True)
class Categorical(Batched):
    """The matrix (coefficients, rows) that all the series of a batch share.

    Each row has one of its ``values`` in one of the first ``count`` coefficients, which
    ``codes`` names. The later coefficients are ``dense`` (coefficients, rows).
    """

    count: int
    codes: Array
    values: Array
    dense: Array

    batched = ()

    @classmethod
    def of(cls, matrix: Any, rows: int) -> Categorical:
        """Return any predictor's shared matrix in this form; None is a column of ones."""
        if isinstance(matrix, cls):
            return matrix
        dense = np.ones((1, rows)) if matrix is None else matrix[0] + np.zeros(rows)
        return cls(0, np.zeros(rows, int), np.zeros(rows), dense)

    def __len__(self) -> int:
        return 1

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the array that this stands for."""
        return 1, self.count + len(self.dense), len(self.codes)

    def __getitem__(self, key: tuple[Any, Array]) -> Categorical:
        """Select rows, as ``matrix[..., rows]``."""
        rows = key[-1]
        return Categorical(self.count, self.codes[rows], self.values[rows], self.dense[:, rows])

    def combine(self, coefficients: Array) -> Array:
        """Return the linear predictors (series, rows)."""
        own = coefficients[:, self.codes] * self.values
        return own + coefficients[:, self.count :] @ self.dense

    @cached_property
    def _runs(self) -> Array | None:
        """Where each run of one category begins, if the rows mostly come in such runs."""
        starts = np.flatnonzero(np.diff(self.codes, prepend=-1))
        return starts if 0 < len(starts) * _SHORTEST_MEAN_RUN < len(self.codes) else None

    def _by_category(self, weights: Array) -> Array:
        """Return the sums (len(weights), categories) of the rows' values times their weights."""
        found = np.zeros((len(weights), self.count))
        if not self.count:
            return found
        codes, parts = self.codes, weights * self.values
        if self._runs is not None:
            codes, parts = codes[self._runs], np.add.reduceat(parts, self._runs, axis=1)
        for sums, row in zip(found, parts, strict=True):
            sums[:] = np.bincount(codes, row, self.count)
        return found

    def sums(self, weights: Array) -> Array:
        """Return the sums (series, coefficients) of the rows times their weights."""
        return np.concatenate([self._by_category(weights), weights @ self.dense.T], axis=1)

    def cross(self, other: Categorical, weights: Array) -> Array:
        """Return the sums of the rows' products with another matrix's, times their weights."""
        found = np.zeros((len(weights), self.shape[1], other.shape[1]))
        for own, row in zip(found, weights, strict=True):
            weighted = self.dense * row
            own[self.count :, other.count :] = weighted @ other.dense.T
            if self.count:
                own[: self.count, other.count :] = self._by_category(other.dense * row).T
            if other.count:
                own[self.count :, : other.count] = other._by_category(weighted)
            if other.count and other is self:
                np.fill_diagonal(own[: self.count], self._by_category(self.values * row[None]))
            elif other.count and self.count:
                cells, size = self.codes * other.count + other.codes, self.count * other.count
                sums = np.bincount(cells, self.values * other.values * row, size)
                own[: self.count, : other.count] = sums.reshape(self.count, -1)
        return found

    def to_array(self) -> Array:
        """Return the array (1, coefficients, rows)."""
        marks = np.where(self.codes == np.arange(self.count)[:, None], self.values, 0.0)
        return np.vstack([marks, self.dense])[None]


class Structure(NamedTuple):
    """A design's ``marks`` columns as codes and values, and the ``others``."""

    marks: Array
    others: Array
    codes: Array
    values: Array

    def _other_columns(self, design: Array, pivot: Array | None) -> Array:
        others = design[0][:, self.others]
        return others if pivot is None else others - pivot[0, self.others]

    def matrix(self, design: Array, basis: Array, pivot: Array | None = None) -> Categorical:
        """Return a design times a ``basis`` from ``orthonormal``, less a pivot of the others."""
        count, others = len(self.marks), self._other_columns(design, pivot)
        dense = others @ basis[self.others, count:]
        dense += basis[self.marks[self.codes], count:] * self.values[:, None]
        values = self.values * basis[self.marks, np.arange(count)][self.codes]
        return Categorical(count, self.codes, values, np.ascontiguousarray(dense.T))

    def residuals(self, columns: Array, present: Array) -> tuple[Array, Array, Array]:
        """Return what the categories leave of some columns, their slopes, and their own norms."""
        values = np.where(present, self.values, 0.0)
        columns = np.where(present[:, None], columns, 0.0)
        own = Categorical(len(self.marks), self.codes, values, np.zeros((0, len(values))))
        squares = own.sums(values[None])[0]
        slopes = own.sums(columns.T) / np.where(squares, squares, 1)
        return columns - own.combine(slopes).T, slopes.T, np.sqrt(squares)

    def orthonormal(self, design: Array, present: Array, pivot: Array | None = None) -> Array:
        """Return a basis in which the present rows are orthonormal, and as sparse as before."""
        count, others = len(self.marks), self._other_columns(design, pivot)
        rest, slopes, norms = self.residuals(others, present)
        inverse = np.linalg.inv(np.linalg.qr(rest, mode="r"))
        basis = np.zeros((design.shape[2], design.shape[2]))
        basis[self.marks, np.arange(count)] = 1 / norms
        basis[self.marks, count:], basis[self.others, count:] = -slopes @ inverse, inverse
        return basis


_KNOWN: dict[int, tuple[Any, Structure | None]] = {}


def structure_of(design: Array | None) -> Structure | None:
    """Return the categories of a design (1, rows, columns), if it has many; found only once."""
    if design is None or len(design) != 1 or design.shape[2] < LEAST_CATEGORIES:
        return None
    if design.shape[1] < LEAST_ROWS * design.shape[2]:
        return None
    key = id(design)
    if key not in _KNOWN:
        _KNOWN[key] = weakref.ref(design, lambda _: _KNOWN.pop(key, None)), _find(design[0])
    return _KNOWN[key][1]


def _find(matrix: Array) -> Structure | None:
    """Take as categories the sparsest columns that share no row with those already taken."""
    used = np.ascontiguousarray((matrix != 0).T)
    owners, taken = np.zeros(len(matrix), int), np.zeros(len(matrix), bool)
    marks: list[int] = []
    for column in used.sum(axis=1).argsort(kind="stable"):
        (rows,) = used[column].nonzero()
        if not taken[rows].any():
            taken[rows], owners[rows] = True, column
            marks.append(column)
    if len(marks) < LEAST_CATEGORIES:
        return None
    columns = np.sort(marks)
    codes = np.where(taken, columns.searchsorted(owners), 0)
    values = np.where(taken, matrix[np.arange(len(matrix)), columns[codes]], 0.0)
    return Structure(columns, np.setdiff1d(np.arange(matrix.shape[1]), columns), codes, values)


def orthonormal_columns(design: Array, present: Array) -> Categorical | None:
    """Return a single series' design with orthonormal columns, if it has many categories."""
    if len(present) != 1 or (structure := structure_of(design)) is None:
        return None
    return structure.matrix(design, structure.orthonormal(design, present[0]))


def projected(columns: Array, design: Array, present: Array) -> Array:
    """Return the least-squares fits of columns (series, rows, k) by a design's present rows."""
    columns = np.where(present[..., None], columns, 0.0)
    if (sparse := orthonormal_columns(design, present)) is not None:
        return sparse.combine(sparse.sums(columns[0].T)).T[None]
    basis, triangle = np.linalg.qr(design if present.all() else design * present[..., None])
    return design @ (np.linalg.inv(triangle) @ (basis.swapaxes(1, 2) @ columns))

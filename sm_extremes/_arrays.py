"""Type aliases, and the one rule for indexing along the batch axis."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# What ``any`` and ``all`` along an axis give, which NumPy types as a possible scalar.
Mask: TypeAlias = Any
Index: TypeAlias = "Array | slice"
RandomState: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

MaybeArray = TypeVar("MaybeArray", bound="Array | None")
AnyRecord = TypeVar("AnyRecord", bound="Record")
AnyBatched = TypeVar("AnyBatched", bound="Batched")

# So many values show the shape of a histogram well enough for a start or a check.
_ROUGH_SIZE = 1000
_vecdot = getattr(np, "vecdot", partial(np.einsum, "...i,...i->..."))  # New in NumPy 2.


def take(array: MaybeArray, index: Index) -> MaybeArray:
    """Select series from an array whose first axis may be shared (length 1)."""
    if array is None or len(array) == 1:
        return array
    return array[index]  # type: ignore[return-value]


def take_rows(array: Array, rows: Array) -> Array:
    """Select each series' own ``rows`` (series, k) along the second axis.

    Either of the array's first two axes may be shared.
    """
    if array.shape[1] == 1:
        return array
    if len(rows) == 1:
        return array[:, rows[0]]
    return array[0][rows] if len(array) == 1 else array[np.arange(len(rows))[:, None], rows]


def to_front(counts: Mask) -> tuple[Array, Array]:
    """Return each series' rows in order, each as often as its count or flag says.

    The second array says which of those places are filled. The others repeat one of the series'
    own rows, so that they hold usable covariates.
    """
    totals = counts.sum(axis=1)
    filled = np.arange(totals.max(initial=1)) < totals[:, None]
    rows = np.repeat(counts.argmax(axis=1)[:, None], filled.shape[1], axis=1)
    places = np.nonzero(counts)
    rows[filled] = places[1] if counts.dtype == bool else places[1].repeat(counts[places])
    return rows, filled


class Batched:
    """An object whose ``batched`` attributes have a leading series axis.

    Each is an array, another such object, or a list, tuple or dict of them.
    """

    batched: ClassVar[tuple[str, ...]] = ()
    _derived: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cached = (name for name, value in vars(cls).items() if isinstance(value, cached_property))
        cls._derived = (*cls._derived, *cached)

    def take(self: AnyBatched, index: Index) -> AnyBatched:
        """Select series."""
        part, fields = object.__new__(type(self)), vars(self).copy()
        for name in self._derived:
            fields.pop(name, None)
        for name in self.batched:
            fields[name] = _take_field(getattr(self, name), index)
        vars(part).update(fields)
        return part


def _take_field(field: Any, index: Index) -> Any:
    if field is None:
        return None
    if isinstance(field, np.ndarray):
        return field if len(field) == 1 else field[index]
    if isinstance(field, (list, tuple)):  # A union would be built anew in every call.
        return type(field)([_take_field(each, index) for each in field])
    if isinstance(field, dict):
        return {name: _take_field(each, index) for name, each in field.items()}
    return field.take(index)


def any_of(mask: Mask) -> bool:
    """Return ``mask.any()``, in a quarter of the time for the tiny arrays of a single fit."""
    return bool(np.count_nonzero(mask))


def all_of(mask: Mask) -> bool:
    """Return ``mask.all()``, as quickly."""
    return bool(np.count_nonzero(mask) == mask.size)


def dot(left: Array, right: Array) -> Array:
    """Return the inner product of each pair of real vectors in a batch."""
    return _vecdot(left, right)


def apply(matrix: Array, vector: Array) -> Array:
    """Return the product of each matrix in a batch with its vector."""
    return (matrix @ vector[..., None])[..., 0]


def outer(left: Array, right: Array) -> Array:
    """Return the outer product of each pair of vectors in a batch."""
    return left[..., :, None] * right[..., None, :]


def weighted_count(flags: Mask, weights: Array | None) -> Array:
    """Return how many rows (series, rows) of each series are flagged, repeats included."""
    if weights is None:
        return flags.sum(axis=1)
    return np.where(flags, weights, 0).sum(axis=1).astype(np.int64)


def representative(values: Array, weights: Array | None) -> Array:
    """Return values (series, rows) repeated in proportion to their weights, for rough work."""
    if weights is None or not len(values):
        return values
    weights = np.where(np.isnan(values), 0, weights)
    totals = np.maximum(weights.sum(axis=1, keepdims=True), 1)
    counts = np.ceil(weights * np.minimum(_ROUGH_SIZE / totals, 1)).astype(int)
    rows, filled = to_front(counts)
    return np.where(filled, np.take_along_axis(values, rows, axis=1), np.nan)


class Record:
    """A dataclass whose fields are arrays, records or None, one entry a series."""

    def take(self: AnyRecord, index: Index) -> AnyRecord:
        """Select series."""
        fields = vars(self).values()
        parts = [
            own[index] if type(own) is np.ndarray else own and own.take(index) for own in fields
        ]
        return type(self)(*parts)

    def put(self: AnyRecord, index: Array, other: AnyRecord) -> None:
        """Overwrite some series in place."""
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            if isinstance(mine, Record):
                mine.put(index, theirs)
            elif mine is not None:
                mine[index] = theirs

    @classmethod
    def join(cls: type[AnyRecord], parts: list[AnyRecord]) -> AnyRecord:
        """Concatenate records."""
        joined = []
        for field in zip(*(vars(part).values() for part in parts), strict=True):
            if isinstance(field[0], np.ndarray):
                joined.append(np.concatenate(field))
            else:
                joined.append(field[0] and type(field[0]).join(list(field)))
        return cls(*joined)

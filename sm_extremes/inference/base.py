"""Status codes, and records whose fields share a batch axis."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from sm_extremes._arrays import Array, Index

# Saved files hold these codes, so add new ones at the end.
STATUS_NAMES = np.array(
    [
        "ok",
        "boundary",
        "no_maximum",
        "not_converged",
        "breakdown",
        "undefined",
        "empty",
        "invalid",
    ]
)
OK, BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, BREAKDOWN, UNDEFINED, EMPTY, INVALID = range(8)

P = ParamSpec("P")
T = TypeVar("T")
AnyRecord = TypeVar("AnyRecord", bound="Record")


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function that tests its own results compute with NaN and infinity."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


class Record:
    """A dataclass whose fields are arrays, records or None, one entry a series."""

    def take(self: AnyRecord, index: Index) -> AnyRecord:
        """Select series."""
        return type(self)(
            *[
                field[index] if type(field) is np.ndarray else field and field.take(index)
                for field in vars(self).values()
            ]
        )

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
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(
            *[
                np.concatenate(field)
                if isinstance(field[0], np.ndarray)
                else field[0] and type(field[0]).join(list(field))
                for field in fields
            ]
        )

"""The one rule for labels.

Labelled inputs are matched by label, or refused with the labels that differ.
Only unlabelled arrays and pandas' default index 0, ..., n - 1 go by position.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.inputs.containers.kinds import Dimension


def is_positional(dimension: Dimension | Axis) -> bool:
    """Return whether an input's axis goes by position."""
    is_counted = not dimension.is_coordinate and is_default(dimension.labels)
    return dimension.labels is None or is_counted


def is_default(labels: pd.Index | None) -> bool:
    """Return whether labels say no more than positions do."""
    if labels is None:
        return True
    return labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))


@dataclass(eq=False)
class Axis:
    """The rows of the data, or one axis of their series, to which inputs are matched.

    An axis without labels of its own takes those of the first labelled input, so
    that the other inputs agree with that one.
    """

    size: int
    labels: pd.Index | None = None
    name: Hashable = None
    is_coordinate: bool = False
    of_rows: bool = field(kw_only=True)

    def __post_init__(self) -> None:
        self.reference, self._owner = self.labels, "the data"
        self.positional = is_positional(self)

    def found_in(self, labels: pd.Index | None) -> Array:
        """Return where each label of this axis stands among other labels, or -1."""
        own = self.reference
        if own is None or labels is None or own.nlevels != labels.nlevels:
            return np.full(self.size, -1)
        if labels.equals(own):
            return np.arange(self.size)
        if own.nlevels > 1 and own.is_unique and set(own.names) == set(labels.names) - {None}:
            labels = labels.reorder_levels(own.names)
        return labels.get_indexer(own) if labels.is_unique else np.full(self.size, -1)

    def order(self, dimension: Dimension, name: str) -> Array | None:
        """Return the positions that put an input in this axis' order; None to leave it."""
        own, labels, positional = self.reference, dimension.labels, is_positional(dimension)
        if labels is None or labels is own:
            return None
        if own is not None:
            if labels.equals(own):
                return None
            found, default = self.found_in(labels), self.positional or positional
            complete = (found >= 0).all()
            if complete and not (default and self.of_rows):
                return found
            if complete and len(labels) == self.size:
                raise ValueError(
                    f"The indices of {self._owner} and {name} are not aligned: one is 0, 1, 2, "
                    "... and the other has those labels in another order, so either match "
                    "could be meant. Reindex one of them, or pass a plain array."
                )
            if not default:
                raise ValueError(self._mismatch(labels, found, name))
        if len(labels) == self.size and (own is None or not positional):
            self.reference, self._owner, self.positional = labels, name, positional
        return None

    def _mismatch(self, labels: pd.Index, found: Array, name: str) -> str:
        assert self.reference is not None
        if labels.is_unique:
            problem = f"{name} has no value for {listing(self.reference[found < 0].unique())}"
            known = set(self.reference)
            if others := [label for label in labels if label not in known]:
                problem += f", and has {listing(others)} instead"
        else:
            problem = f"{name} repeats {listing(labels[labels.duplicated()].unique())}"
        return (
            f"The labels of {self._owner} and {name} are not aligned: {problem}. Reindex one "
            "of them, or pass a plain array to match by position."
        )

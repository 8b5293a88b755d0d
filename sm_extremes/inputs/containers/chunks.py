"""Select some series from the variables of a grid, without copying the rest."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_lazy

# A variable's role, such as "response" or "option", and its name in that role.
Key = tuple[str, Hashable]
Variables = dict[Key, Any]


class Chunk(NamedTuple):
    """Floats of shape (series, rows), with length 1 on an axis where they do not vary.

    ``lengths`` has the number of rows of each series, which are padded to ``rows``.
    """

    variables: dict[Key, Array]
    lengths: Array
    rows: int


class SeriesVariables:
    """Variables whose series, counted in C order, all have the same number of rows."""

    def __init__(self, variables: Variables, shape: tuple[int, ...]) -> None:
        self.variables, self.shape, self.count = variables, shape, math.prod(shape)
        self.rows = max(v.shape[-1] for (role, _), v in variables.items() if role == "response")

    @property
    def lazy(self) -> bool:
        """Whether any variable is a Dask array."""
        return any(map(is_lazy, self.variables.values()))

    @property
    def width(self) -> int:
        """About how many values a row of one series takes up."""
        return max(sum(values.shape[-1] > 1 for values in self.variables.values()) - 1, 1)

    def by_length(self) -> Iterator[tuple[Sequence[int] | Array, int]]:
        """Yield groups of series that are about equally long, and that length."""
        if self.count:
            yield range(self.count), self.rows

    def select(self, series: Array) -> Chunk:
        """Return some series."""
        places = np.unravel_index(series, self.shape) if len(series) and self.shape else ()
        variables = {}
        for key, values in self.variables.items():
            sizes = values.shape[:-1]
            if math.prod(sizes) == 1 and (len(series) or isinstance(values, np.ndarray)):
                part = values.reshape(1, -1)
            elif not len(series):
                part = np.empty((0, values.shape[-1]))
            else:
                index = tuple(place % size for place, size in zip(places, sizes, strict=True))
                part = values[index] if len(series) > 1 else values[tuple(map(np.sum, index))][None]
            variables[key] = as_numbers(part, str(key[1]))
        return Chunk(variables, np.full(len(series), self.rows), self.rows)


class RaggedVariables(SeriesVariables):
    """The variables of a long table, whose series are runs of rows of any length.

    A variable with one axis has a value for each row, and one with two for each series.
    """

    def __init__(self, variables: Variables, lengths: Array) -> None:
        self.variables, self.shape, self.count = variables, (len(lengths),), len(lengths)
        self._lengths, self._starts = lengths, lengths.cumsum() - lengths

    def by_length(self) -> Iterator[tuple[Sequence[int] | Array, int]]:
        """Yield groups of series within a factor of two in length, so that padding is cheap."""
        classes = np.log2(np.maximum(self._lengths, 64)).astype(int)
        for each in np.unique(classes):
            series = np.flatnonzero(classes == each)
            series = series[self._lengths[series].argsort(kind="stable")]
            yield series, self._lengths[series].max()

    def select(self, series: Array) -> Chunk:
        """Return some series, padded with NaN to the longest."""
        lengths = self._lengths[series]
        steps = np.arange(lengths.max(initial=1))
        given = steps < lengths[:, None]
        rows = self._starts[series, None] + steps * given
        variables = {}
        for key, values in self.variables.items():
            if values.ndim == 1:
                variables[key] = np.where(given, as_numbers(values[rows], str(key[1])), np.nan)
            else:
                part = values if len(values) == 1 else values[series]
                variables[key] = as_numbers(part, str(key[1]))
        return Chunk(variables, lengths, len(steps))

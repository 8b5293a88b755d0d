"""Bring each cell's exceedances together from a grid that is chunked along time.

Rechunking the values would move them all. Only the exceedances matter, and which times were
observed, so each chunk is first reduced to those. The memory needed is then that of a chunk.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes.series.exceedances import is_observed, passing
from sm_extremes.series.gridded import as_rows

# The values in one block of whole series.
_BLOCK_VALUES = 2**20
# Stands for the threshold once every other value has been put beyond it, on the safe side.
_FAR = 1e38

# From values (..., time) and their threshold to the peaks, the three lengths and the shares.
Work = Callable[[Array, Array], tuple[Array, Array, Array]]


class _Reduced(NamedTuple):
    """A chunk's observed times as bits, and the cell, time and value of each exceedance."""

    observed: Array
    n_times: int
    cells: Array
    times: Array
    sizes: Array


def _reduce(values: Array, levels: Array, minima: bool) -> _Reduced:
    rows = as_rows(values)
    levels = np.broadcast_to(levels, (*values.shape[:-1], levels.shape[-1])).reshape(len(rows), -1)
    cells, times = passing(rows, levels.astype(float), minima)
    observed = np.packbits(is_observed(rows, levels), axis=1)
    return _Reduced(observed, rows.shape[1], cells, times, rows[cells, times])


def _of_block(
    parts: list[_Reduced], first: int, shape: tuple[int, ...], sign: float, work: Work
) -> tuple[Array, Array, Array]:
    """Rebuild the whole series of some cells, from the ``first`` on, and do the work."""
    count, ends = math.prod(shape), np.cumsum([0, *(part.n_times for part in parts)])
    rows = np.full((count, ends[-1]), np.nan, parts[0].sizes.dtype)
    for part, (begin, end) in zip(parts, pairwise(ends), strict=True):
        observed = np.unpackbits(part.observed[first : first + count], axis=1, count=part.n_times)
        rows[:, begin:end][observed.view(bool)] = -2 * sign * _FAR
        own = slice(*part.cells.searchsorted([first, first + count]))
        rows[part.cells[own] - first, begin + part.times[own]] = part.sizes[own]
    return work(rows.reshape(*shape, -1), np.full(1, -sign * _FAR))


def _block_shape(chunk: tuple[int, ...], n_times: int) -> list[int]:
    """Return a block of cells that are consecutive in a chunk, and that divides it evenly."""
    room, shape = max(_BLOCK_VALUES // n_times, 1), list[int]()
    for size in reversed(chunk):
        step = max(k for k in range(1, min(room, size) + 1) if size % k == 0)
        shape.insert(0, step)
        room = room // size if step == size else 1
    return shape


def by_whole_series(values: Any, levels: Any, minima: bool, work: Work) -> list[Any]:
    """Return the three lazy results of the work, for lazy values (cells..., time)."""
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")
    pairs = zip(levels.shape, values.shape, values.chunks, strict=True)
    levels = arrays.asarray(levels).rechunk([own if a == b else -1 for a, b, own in pairs])
    chunks, sign = values.to_delayed(), -1.0 if minima else 1.0
    level_chunks = np.broadcast_to(levels.to_delayed(), chunks.shape)
    n_times, kind = values.shape[-1], values.dtype if values.dtype.kind == "f" else np.dtype(float)
    steps = np.array(_block_shape(values.chunksize[:-1], n_times))
    outputs = [((n_times,), kind), ((3,), np.dtype(float)), ((), np.dtype(float))]

    def joined(blocks: Array, last: tuple[int, ...]) -> Any:
        return arrays.block((blocks[..., None] if last else blocks).tolist())

    tiles = np.empty((3, *chunks.shape[:-1]), object)
    for tile in np.ndindex(chunks.shape[:-1]):
        sources = zip(chunks[tile], level_chunks[tile], strict=True)
        parts = dask.delayed([dask.delayed(_reduce)(*pair, minima) for pair in sources])
        sizes = np.array([own[j] for own, j in zip(values.chunks, tile, strict=False)])
        blocks = np.empty((3, *-(-sizes // steps)), object)
        for place in np.ndindex(blocks.shape[1:]):
            shape = tuple(np.minimum(steps, sizes - steps * place).tolist())
            first = int(np.ravel_multi_index(steps * place, sizes))
            found = dask.delayed(_of_block)(parts, first, shape, sign, work)
            for j, (last, dtype) in enumerate(outputs):
                blocks[j][place] = arrays.from_delayed(found[j], (*shape, *last), dtype)
        for j, (last, _) in enumerate(outputs):
            tiles[j][tile] = joined(blocks[j], last)
    return [joined(tiles[j], last) for j, (last, _) in enumerate(outputs)]

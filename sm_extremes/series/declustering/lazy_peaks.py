"""The peaks of a Dask array, in memory that does not grow with the grid.

A cluster may span any two chunks of time, so a cell's whole record is needed. Gathering the values
themselves would move the whole grid. Each chunk is therefore first reduced to its exceedances and
a bit for each observed time, and only those are gathered.

They are gathered for a patch of many cells, which keeps the tasks few. The peaks are then spread
out along time for a block of a few cells, which keeps the arrays small.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from sm_extremes._optional import require
from sm_extremes.series.declustering.cells import (
    FoundPeaks,
    GridPeaks,
    Marked,
    PeakRule,
    cluster,
    mark_exceedances,
    spread_observed,
    spread_peaks,
)

# The values in the whole series of a block, and the blocks in a patch.
_BLOCK_VALUES, _PATCH_BLOCKS = 2**22, 16

Shape = tuple[int, ...]


def find_peaks_lazily(values: Any, levels: Any, rule: PeakRule) -> GridPeaks:
    """Return what ``find_peaks`` does, as Dask arrays."""
    dask, dask_array = require("dask", "dask"), require("dask.array", "dask")
    values, levels = dask_array.asarray(values), dask_array.asarray(levels)
    n_times, axes = values.shape[-1], tuple(range(values.ndim))
    cell_axes, last = axes[:-1], axes[-1]

    block = _even_part(values.chunksize[:-1], _BLOCK_VALUES // n_times)
    # Only the cells are divided. Dask's default way of rechunking would buffer the whole grid.
    values = values.rechunk(_patch_sizes(values, block), method="tasks")
    pairs = zip(levels.shape, values.chunks, strict=True)
    levels = levels.rechunk([-1 if size == 1 else own for size, own in pairs], method="tasks")

    # The chunks of these three arrays are not arrays, but what the functions return.
    mark = partial(mark_exceedances, minima=rule.minima)
    marked = _blockwise(mark, axes, object, values, axes, levels, axes)
    # The rule holds the dates, so all the tasks share one copy.
    shared_rule = dask.delayed(rule, traverse=False)
    work = partial(_cluster_patch, block)
    patches = _blockwise(work, cell_axes, object, marked, axes, shared_rule, None)
    found = _blocks_of(patches, block)

    def along_last(take: Any, size: int, dtype: Any) -> Any:
        return _blockwise(take, axes, dtype, found, cell_axes, new_axes={last: size})

    return GridPeaks(
        along_last(spread_peaks, n_times, values.dtype if values.dtype.kind == "f" else float),
        along_last(spread_observed, n_times, bool),
        along_last(attrgetter("lengths"), 3, float),
        along_last(attrgetter("counts"), 3, int),
    )


def _blockwise(work: Any, axes: Shape, dtype: Any, *inputs: Any, **options: Any) -> Any:
    meta = np.empty((0,) * len(axes), dtype)
    return require("dask.array", "dask").blockwise(work, axes, *inputs, meta=meta, **options)


def _even_part(whole: Shape, room: int) -> Shape:
    """Return the shape of nearly equal parts, each of at most ``room`` elements.

    The last axes are kept whole while they fit, one axis is cut, and those before it have size 1.
    So a part's elements are consecutive in C order, on which ``_cluster_patch`` relies.
    """
    part: list[int] = []
    for size in reversed(whole):
        room = max(room, 1)
        n_parts = math.ceil(size / room)
        part.insert(0, math.ceil(size / n_parts))
        room //= part[0]
    return tuple(part)


def _count_parts(whole: Shape, part: Shape) -> Shape:
    return tuple(math.ceil(size / step) for size, step in zip(whole, part, strict=True))


def _patch_sizes(values: Any, block: Shape) -> dict[int, Shape]:
    """Return the patches' sizes along each axis: whole blocks, from one chunk if possible."""
    most_blocks = _even_part(_count_parts(values.chunksize[:-1], block), _PATCH_BLOCKS)
    sizes = {}
    for axis, (step, most) in enumerate(zip(block, most_blocks, strict=True)):
        chunk_edges = step * np.ceil(np.cumsum([0, *values.chunks[axis]]) / step).astype(int)
        starts = np.concatenate([np.arange(*ends, step * most) for ends in pairwise(chunk_edges)])
        sizes[axis] = tuple(np.diff(starts, append=values.shape[axis]).tolist())
    return sizes


def _cluster_patch(
    block: Shape, chunks: Sequence[Marked], rule: PeakRule
) -> dict[Shape, FoundPeaks]:
    """Return the peaks of each block of a patch by its place, given every chunk of time."""
    patch, found, first = chunks[0].shape[:-1], {}, 0
    for place in np.ndindex(_count_parts(patch, block)):
        left = np.subtract(patch, np.multiply(place, block))
        shape = tuple(np.minimum(block, left).tolist())
        found[place] = cluster([chunk.of_cells(first, shape) for chunk in chunks], rule)
        first += math.prod(shape)
    return found


def _blocks_of(patches: Any, block: Shape) -> Any:
    """Return the array that has a chunk for each block of the patches."""
    # Along each axis, the patch of each block and its place in that patch.
    owners = [
        [(patch, j) for patch, size in enumerate(sizes) for j in range(math.ceil(size / step))]
        for sizes, step in zip(patches.chunks, block, strict=True)
    ]
    name, graph = f"blocks-of-{patches.name}", {}
    for place in np.ndindex(_count_parts(patches.shape, block)):
        pairs = [along[j] for along, j in zip(owners, place, strict=True)]
        patch = tuple(number for number, _ in pairs)
        within = tuple(j for _, j in pairs)
        graph[(name, *place)] = (partial(_block_at, within), (patches.name, *patch))
    layers = require("dask.highlevelgraph", "dask").HighLevelGraph
    dask_array = require("dask.array", "dask")
    graph_of_blocks = layers.from_collections(name, graph, [patches])
    chunks = dask_array.core.normalize_chunks(block, patches.shape)
    return dask_array.Array(graph_of_blocks, name, chunks, meta=np.empty((0,) * len(block), object))


def _block_at(place: Shape, patch: dict[Shape, FoundPeaks]) -> FoundPeaks:
    return patch[place]

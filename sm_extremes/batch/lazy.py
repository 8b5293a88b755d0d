"""Apply work to the blocks of whole series of Dask arrays.

The fit and then the limits both need a block, so Dask holds it in between, and makes more blocks
while it waits. Long series of peaks repeat one value nearly everywhere, so they are held as runs.
Dask fuses the making of a block with its packing, and the full block is then never held at all.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes.inputs.containers.kinds import is_lazy, whole_series

# Series with fewer rows take too little memory to be worth packing.
_LONG = 1000
# A run takes the room of a few values, so packing pays if the mean run is longer than this.
_SHORTEST_MEAN_RUN = 4


class _Runs(NamedTuple):
    """An array as the runs of equal values in C order."""

    shape: tuple[int, ...]
    values: Array
    lengths: Array


def _packed(block: Array) -> Array | _Runs:
    flat = block.ravel()
    # Comparing the bits makes one NaN equal to the next.
    bits = flat.view(f"u{flat.itemsize}")
    starts = np.append(True, bits[1:] != bits[:-1])
    if np.count_nonzero(starts) * _SHORTEST_MEAN_RUN > len(flat):
        return block
    firsts = np.flatnonzero(starts)
    return _Runs(block.shape, flat[firsts], np.diff(firsts, append=len(flat)))


def _unpacked(block: Array | _Runs) -> Array:
    if isinstance(block, _Runs):
        return block.values.repeat(block.lengths).reshape(block.shape)
    return block


def _run(work: Callable[..., Array], *blocks: list[Any]) -> Array:
    """Do the work. Dask gives each array as the list of its blocks along the rows, which is one."""
    return work(*(_unpacked(block) for (block,) in blocks))


def map_series(work: Callable[..., Array], variables: list[Any], shape: tuple[int, ...]) -> Any:
    """Return ``work(*blocks)`` lazily, for variables (grid..., rows); ``shape`` is per series."""
    dask_array = require("dask.array", "dask")
    arrays = [dask_array.asarray(array) for array in whole_series(variables)]
    grid = tuple(f"grid{j}" for j in range(arrays[0].ndim - 1))
    axes = [(*grid, f"rows{j}") for j in range(len(arrays))]
    _, arrays = dask_array.unify_chunks(*chain(*zip(arrays, axes, strict=True)))
    for j, (array, given) in enumerate(zip(arrays, variables, strict=True)):
        if is_lazy(given) and array.dtype in (np.float32, np.float64) and array.shape[-1] >= _LONG:
            arrays[j] = array.map_blocks(_packed, meta=np.empty((0,) * array.ndim, array.dtype))
    result = {f"result{j}": size for j, size in enumerate(shape)}
    inputs = chain(*zip(arrays, axes, strict=True))
    outputs = (*grid, *result)
    meta = np.empty((0,) * len(outputs))
    return dask_array.blockwise(partial(_run, work), outputs, *inputs, new_axes=result, meta=meta)

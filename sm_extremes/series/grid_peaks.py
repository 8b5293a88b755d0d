"""The peaks of the clusters in every cell of a grid, whether it is in memory or lazy.

A cluster may span any two chunks of time, so a cell's whole record is needed. Gathering the
values themselves would move the whole grid. Each chunk is therefore first reduced to its
exceedances and a bit for each time that was observed, and only those are gathered.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes._optional import require
from sm_extremes.inputs.containers.kinds import is_lazy
from sm_extremes.series.exceedances import (
    are_beyond,
    is_observed,
    passing,
    peak_places,
    run_starts,
)
from sm_extremes.series.gridded import CellTimes, as_rows
from sm_extremes.series.record_length import RecordLength

# The values in a lazy block of whole series. A worker holds a few such blocks at a time.
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class PeakRule:
    """The arguments of ``decluster`` that every cell shares."""

    times: CellTimes
    run: Any
    minima: bool
    length: RecordLength


class GridPeaks(NamedTuple):
    """Arrays whose first axes are the grid's cells.

    ``peaks`` is NaN between the peaks, ``lengths`` is what ``RecordLength.of`` gives, and
    ``share`` is the share of the observed values that are exceedances.
    """

    peaks: Any
    observed: Any
    lengths: Any
    share: Any


class _Marked(NamedTuple):
    """Some values of an array of this ``shape`` (..., time), and its observed times as bits."""

    shape: tuple[int, ...]
    bits: Array
    cells: Array
    stamps: Array
    values: Array
    levels: Array

    def select(self, keep: Array) -> _Marked:
        """Return some of the marked values."""
        fields = self.cells, self.stamps, self.values, self.levels
        return _Marked(self.shape, self.bits, *(field[keep] for field in fields))

    def observed(self) -> Mask:
        """Return where there is both a value and a threshold: (cells, time)."""
        return np.unpackbits(self.bits, axis=1, count=self.shape[-1]).view(bool)


class _Found(NamedTuple):
    """What ``GridPeaks`` holds, with the peaks not yet spread out along time."""

    peaks: _Marked
    lengths: Array
    share: Array


def find_peaks(values: Any, levels: Any, rule: PeakRule) -> GridPeaks:
    """Return the peaks of values (..., time) beyond levels that broadcast against them."""
    if is_lazy(values) or is_lazy(levels):
        return _find_lazily(values, levels, rule)
    found = _cluster([_reduce(values, levels, rule.minima)], rule)
    return GridPeaks(_spread_peaks(found), _spread_observed(found), found.lengths, found.share)


def _reduce(values: Array, levels: Array, minima: bool) -> _Marked:
    """Return the values that are beyond their levels, if only by an error of storage."""
    rows = as_rows(values)
    levels = np.broadcast_to(levels, (*values.shape[:-1], levels.shape[-1])).reshape(len(rows), -1)
    levels = levels.astype(float)
    cells, stamps = passing(rows, levels, minima)
    own = np.broadcast_to(levels, rows.shape)[cells, stamps]
    bits = np.packbits(is_observed(rows, levels), axis=1)
    return _Marked(values.shape, bits, cells, stamps, rows[cells, stamps], own)


def _join(parts: Sequence[_Marked]) -> _Marked:
    """Join successive chunks of time, in order of cell and then of time."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.shape[-1] for part in parts)])
    joined = _Marked(
        (*parts[0].shape[:-1], int(starts[-1])),
        np.packbits(np.hstack([part.observed() for part in parts]), axis=1),
        np.concatenate([part.cells for part in parts]),
        np.concatenate([part.stamps + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.levels for part in parts]),
    )
    return joined.select(joined.cells.argsort(kind="stable"))


def _cluster(parts: Sequence[_Marked], rule: PeakRule) -> _Found:
    """Return the peaks of some cells, given every chunk of their time."""
    beyond = _join(parts)
    beyond = beyond.select(are_beyond(beyond.values, beyond.levels, rule.minima, beyond.cells))
    shape, n_cells = beyond.shape[:-1], len(beyond.bits)
    counts = np.bincount(beyond.cells, minlength=n_cells)
    firsts = np.append(0, counts.cumsum())
    starts = np.diff(beyond.cells, prepend=-1) > 0
    # These stand for a cell that was never observed.
    lengths = np.tile([rule.length.years or 0.0, np.nan, np.nan], (n_cells, 1))
    share = np.zeros(n_cells)
    for alike, stamps, line in rule.times.groups(beyond.bits):
        own = np.concatenate([np.arange(firsts[cell], firsts[cell + 1]) for cell in alike])
        starts[own] |= run_starts(line, stamps.searchsorted(beyond.stamps[own]), rule.run)
        lengths[alike], share[alike] = rule.length.of(line), counts[alike] / len(line)
    peaks = beyond
    if len(beyond.values):
        peaks = beyond.select(peak_places(-beyond.values if rule.minima else beyond.values, starts))
    return _Found(peaks, lengths.reshape(*shape, 3), share.reshape(shape))


def _spread_peaks(found: _Found) -> Array:
    shape, bits, cells, stamps, values, _ = found.peaks
    spread = np.full((len(bits), shape[-1]), np.nan, values.dtype)
    spread[cells, stamps] = values
    return spread.reshape(shape)


def _spread_observed(found: _Found) -> Mask:
    return found.peaks.observed().reshape(found.peaks.shape)


def _find_lazily(values: Any, levels: Any, rule: PeakRule) -> GridPeaks:
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")
    values, levels = arrays.asarray(values), arrays.asarray(levels)
    n_times, axes = values.shape[-1], tuple(range(values.ndim))
    cell_axes, last = axes[:-1], axes[-1]
    # Only the cells are divided. Dask's default way of rechunking would buffer the whole grid.
    block = _block_shape(values.chunksize[:-1], n_times)
    values = values.rechunk(dict(enumerate(block)), method="tasks")
    chunks = [
        -1 if size == 1 else own for size, own in zip(levels.shape, values.chunks, strict=True)
    ]
    levels = levels.rechunk(chunks, method="tasks")

    def blockwise(work: Any, result_axes: Any, *inputs: Any, dtype: Any, **options: Any) -> Any:
        meta = np.empty((0,) * len(result_axes), dtype)
        return arrays.blockwise(work, result_axes, *inputs, meta=meta, **options)

    # A block of these two is a tuple. The rule holds the dates, so all tasks share one copy.
    reduce = partial(_reduce, minima=rule.minima)
    parts = blockwise(reduce, axes, values, axes, levels, axes, dtype=object)
    shared_rule = dask.delayed(rule, traverse=False)
    found = blockwise(_cluster, cell_axes, parts, axes, shared_rule, None, dtype=object)

    def along_last(work: Any, size: int, dtype: Any) -> Any:
        return blockwise(work, axes, found, cell_axes, dtype=dtype, new_axes={last: size})

    return GridPeaks(
        along_last(_spread_peaks, n_times, values.dtype if values.dtype.kind == "f" else float),
        along_last(_spread_observed, n_times, bool),
        along_last(attrgetter("lengths"), 3, float),
        blockwise(attrgetter("share"), cell_axes, found, cell_axes, dtype=float),
    )


def _block_shape(chunk: tuple[int, ...], n_times: int) -> list[int]:
    """Return the cells along each axis of a block: a chunk, cut into nearly equal parts."""
    room, shape = max(_BLOCK_VALUES // n_times, 1), list[int]()
    for size in reversed(chunk):
        n_parts = math.ceil(size / room)
        shape.insert(0, math.ceil(size / n_parts))
        room = max(room // shape[0], 1)
    return shape

"""The peaks of the clusters in every cell of a grid, found from its exceedances alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.series.declustering.length import RecordLength
from sm_extremes.series.declustering.runs import (
    are_beyond,
    is_observed,
    passing,
    peak_places,
    run_starts,
)
from sm_extremes.series.gridded import CellTimes, as_rows


@dataclass(frozen=True)
class PeakRule:
    """The arguments of ``decluster`` that every cell shares."""

    times: CellTimes
    run: Any
    minima: bool
    length: RecordLength


class GridPeaks(NamedTuple):
    """Arrays whose first axes are the grid's cells.

    ``peaks`` is NaN between the peaks, and ``lengths`` is what ``RecordLength.of`` gives.
    ``counts`` has the numbers of observed values, of exceedances and of peaks.
    """

    peaks: Any
    observed: Any
    lengths: Any
    counts: Any


class Marked(NamedTuple):
    """Some values of an array of this ``shape`` (..., time), and its observed times as bits."""

    shape: tuple[int, ...]
    bits: Array
    cells: Array
    stamps: Array
    values: Array
    levels: Array

    def select(self, keep: Array | slice) -> Marked:
        """Return some of the marked values."""
        fields = self.cells, self.stamps, self.values, self.levels
        return Marked(self.shape, self.bits, *(field[keep] for field in fields))

    def of_cells(self, first: int, shape: tuple[int, ...]) -> Marked:
        """Return consecutive cells, from the ``first`` on, as a grid of this shape."""
        end = first + math.prod(shape)
        own = self.select(slice(*self.cells.searchsorted([first, end])))
        shape = (*shape, self.shape[-1])
        return own._replace(shape=shape, bits=self.bits[first:end], cells=own.cells - first)

    def observed(self) -> Mask:
        """Return where there is both a value and a threshold: (cells, time)."""
        return np.unpackbits(self.bits, axis=1, count=self.shape[-1]).view(bool)


class FoundPeaks(NamedTuple):
    """What ``GridPeaks`` holds, with the peaks not yet spread out along time."""

    peaks: Marked
    lengths: Array
    counts: Array


def find_peaks(values: Array, levels: Array, rule: PeakRule) -> GridPeaks:
    """Return the peaks of values (..., time) beyond levels that broadcast against them."""
    found = cluster([mark_exceedances(values, levels, rule.minima)], rule)
    return GridPeaks(spread_peaks(found), spread_observed(found), found.lengths, found.counts)


def mark_exceedances(values: Array, levels: Array, minima: bool) -> Marked:
    """Return the values that pass their levels, if only by an error of storage."""
    rows = as_rows(values)
    levels = np.broadcast_to(levels, (*values.shape[:-1], levels.shape[-1])).reshape(len(rows), -1)
    levels = levels.astype(float)
    cells, stamps = passing(rows, levels, minima)
    own = np.broadcast_to(levels, rows.shape)[cells, stamps]
    bits = np.packbits(is_observed(rows, levels), axis=1)
    places = cells.astype(np.int32), stamps.astype(np.int32)
    return Marked(values.shape, bits, *places, rows[cells, stamps], own)


def _join(parts: Sequence[Marked]) -> Marked:
    """Join successive chunks of time, in order of cell and then of time."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.shape[-1] for part in parts)])
    joined = Marked(
        (*parts[0].shape[:-1], int(starts[-1])),
        np.packbits(np.hstack([part.observed() for part in parts]), axis=1),
        np.concatenate([part.cells for part in parts]),
        np.concatenate([part.stamps + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.levels for part in parts]),
    )
    return joined.select(joined.cells.argsort(kind="stable"))


def cluster(parts: Sequence[Marked], rule: PeakRule) -> FoundPeaks:
    """Return the peaks of some cells, given every chunk of their time."""
    beyond = _join(parts)
    beyond = beyond.select(are_beyond(beyond.values, beyond.levels, rule.minima, beyond.cells))
    shape, n_cells = beyond.shape[:-1], len(beyond.bits)
    n_beyond = np.bincount(beyond.cells, minlength=n_cells)
    firsts = np.append(0, n_beyond.cumsum())
    starts = np.diff(beyond.cells, prepend=-1) > 0
    # These stand for a cell that was never observed.
    lengths = np.tile([rule.length.years or 0.0, np.nan, np.nan], (n_cells, 1))
    n_observed = np.zeros(n_cells, int)
    for alike, stamps, line in rule.times.groups(beyond.bits):
        own = np.concatenate([np.arange(firsts[cell], firsts[cell + 1]) for cell in alike])
        starts[own] |= run_starts(line, stamps.searchsorted(beyond.stamps[own]), rule.run)
        lengths[alike], n_observed[alike] = rule.length.of(line), len(line)
    peaks = beyond
    if len(beyond.values):
        peaks = beyond.select(peak_places(-beyond.values if rule.minima else beyond.values, starts))
    counts = np.column_stack([n_observed, n_beyond, np.bincount(peaks.cells, minlength=n_cells)])
    return FoundPeaks(peaks, lengths.reshape(*shape, 3), counts.reshape(*shape, 3))


def spread_peaks(found: FoundPeaks) -> Array:
    """Return the peaks at their times, with NaN between."""
    shape, bits, cells, stamps, values, _ = found.peaks
    spread = np.full((len(bits), shape[-1]), np.nan, values.dtype)
    spread[cells, stamps] = values
    return spread.reshape(shape)


def spread_observed(found: FoundPeaks) -> Mask:
    """Return where each cell was observed."""
    return found.peaks.observed().reshape(found.peaks.shape)

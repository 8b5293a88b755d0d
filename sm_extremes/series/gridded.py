"""A grid of raw series, each cell of which is judged on the times at which it has a value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes._optional import require
from sm_extremes._validation import listing
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.checks.missing_codes import ADVICE, find_codes, is_code
from sm_extremes.inputs.containers.arrays import row_dims, xarray_axes
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.cf_conventions import (
    grid_mapping,
    numerical_variables,
    time_index,
    with_descriptions_as_coordinates,
)
from sm_extremes.inputs.containers.columns import as_array
from sm_extremes.inputs.containers.kinds import (
    evenly_chunked,
    is_dataset,
    is_lazy,
    is_xarray,
    unwrap,
)
from sm_extremes.inputs.origin import describe_variable
from sm_extremes.series.time.outages import FEW, only_outages
from sm_extremes.series.time.seasons import SHORTEST_PAUSE
from sm_extremes.series.time.timeline import Timeline, find_timeline

# So many cells are enough to name the codes that a grid uses.
_MOST_SCREENED = 100
# The bytes in a chunk of lazy flags, each of which holds eight.
_FLAG_BYTES = 2**20

# A result for one cell, given its timeline and where its stamps are among the grid's.
CellWork = Callable[[Timeline, Array], Array]


def as_rows(values: Array) -> Array:
    """Return values (..., time) as floats (cells, time)."""
    rows = values.reshape(-1, values.shape[-1])
    return rows if rows.dtype.kind == "f" else rows.astype(float)


@dataclass(frozen=True)
class CellTimes:
    """The timeline of a grid's stamps, from which each cell's own is found.

    With ``ignore_outages``, a cell that lacks only a few scattered values gets the grid's result.
    """

    shared: Timeline
    step: Any
    ignore_outages: bool = False

    def groups(self, bits: Array) -> Iterator[tuple[list[int], Array, Timeline]]:
        """Yield the cells that are alike, with their stamps, given a bit for each observed one."""
        alike: dict[bytes, list[int]] = {}
        for cell, flags in enumerate(bits):
            alike.setdefault(flags.tobytes(), []).append(cell)
        for cells in alike.values():
            rows = np.flatnonzero(np.unpackbits(bits[cells[0]]))
            if len(rows) == len(self.shared):
                yield cells, rows, self.shared
            elif len(rows):
                yield cells, rows, find_timeline(self.shared.stamps.select(rows), self.step)

    def apply(self, work: CellWork, size: int, observed: Any) -> Any:
        """Return ``size`` results for each cell that was ``observed`` (..., stamps), else NaN."""
        if is_lazy(observed):
            return self._apply_lazily(work, size, observed)
        shared = work(self.shared, np.arange(len(self.shared))).astype(float)
        if observed.all():
            # Complete cells share one row, which saves memory when it is as long as the record.
            return np.broadcast_to(shared, (*observed.shape[:-1], size))
        # Time is usually first in memory, so this shape needs no copy.
        flags = np.moveaxis(observed, -1, 0).reshape(observed.shape[-1], -1)
        like_grid = self._like_grid(flags)
        result = np.where(like_grid[:, None], shared, np.nan)
        others = np.flatnonzero(~like_grid & flags.any(axis=0))
        for cells, rows, line in self.groups(np.packbits(flags.T[others], axis=1)):
            result[others[cells]] = work(line, rows)
        return result.reshape(*observed.shape[:-1], size)

    def _like_grid(self, observed: Mask) -> Mask:
        """Return the cells that need no timeline of their own, given flags (stamps, cells)."""
        schedule = self.shared.schedule
        if not self.ignore_outages or schedule.slots is not None:
            return observed.all(axis=0)
        length, n_cells = observed.shape
        few = observed.sum(axis=0, dtype=np.int32) >= (1 - FEW) * length
        # A cell that begins late or ends early has blocks outside its record.
        margin = int(np.ceil(SHORTEST_PAUSE / schedule.weights[0]))
        few &= observed[:margin].any(axis=0) & observed[-margin:].any(axis=0)
        stamps, cells = np.divmod(np.flatnonzero(observed < few), n_cells)
        places = np.sort(cells * (length + 1) + stamps)
        # The missing values of one gap all come after the same number of observed ones.
        after, first, sizes = np.unique(places - np.arange(len(places)), True, return_counts=True)
        cells = places[first] // (length + 1)
        return few & only_outages(after, sizes, cells, np.full(n_cells, length))

    def _apply_lazily(self, work: CellWork, size: int, observed: Any) -> Any:
        # A cell's schedule needs its whole record. As bits, that is small enough to rechunk.
        sizes = np.array(observed.chunks[-1])
        padded = -(-sizes // 8)
        used = np.concatenate([np.arange(8 * p) < n for n, p in zip(sizes, padded, strict=True)])
        chunks = (*observed.chunks[:-1], tuple(padded.tolist()))
        bits = observed.map_blocks(np.packbits, axis=-1, chunks=chunks, dtype="u1")
        if len(sizes) > 1:
            bits = bits.rechunk((*["auto"] * (bits.ndim - 1), -1), block_size_limit=_FLAG_BYTES)
        of_bits = partial(self._of_bits, work, size, used)
        meta = np.zeros((0,) * bits.ndim)
        return bits.map_blocks(of_bits, chunks=(*bits.chunks[:-1], (size,)), meta=meta)

    def _of_bits(self, work: CellWork, size: int, used: Mask, bits: Array) -> Array:
        return self.apply(work, size, np.unpackbits(bits, axis=-1).view(bool)[..., used])


class Gridded:
    """A DataArray with its time last. ``others`` holds the rest of a Dataset."""

    def __init__(self, data: Any, dim: Any, column: Any = None) -> None:
        whole = data = unwrap(data)
        if not is_xarray(data):
            raise ValueError(f"dim= is for xarray input, not {type(data).__name__}.")
        self.others = None
        if is_dataset(data):
            names, data = numerical_variables(data), with_descriptions_as_coordinates(data)
            column = names[0] if column is None and len(names) == 1 else column
            if column not in names:
                raise ValueError(f"Choose one variable of the Dataset: {names}.")
            data, self.others = data[column], data.drop_vars(column)
        self.dim, *more = row_dims(dim, data.dims)
        if more:
            raise ValueError(f"dim must name the one dimension of time, not {dim!r}.")
        if not data.size:
            raise ValueError(f"The grid is empty: its sizes are {dict(data.sizes)}.")
        # Plain arrays are laid against the dimensions in the caller's own order.
        axes, self.coordinates = xarray_axes(data, list(data.dims), [self.dim])
        self.grid = DataAxes(axes, "xarray", self.coordinates)
        self.array = data.transpose(..., self.dim)
        self.values, self.index = as_array(self.array, "The grid"), time_index(whole, self.dim)

    def screen(self) -> None:
        """Refuse infinities, and warn of likely codes for a missing value."""
        if is_lazy(self.values):
            return
        ends = np.stack([end.reduce(self.values, axis=-1) for end in (np.fmin, np.fmax)], -1)
        if np.isinf(ends).any():
            raise ValueError(f"The grid is infinite in {np.isinf(ends).any(axis=-1).sum()} cells.")
        cells = np.flatnonzero((is_code(ends) | (ends == -1)).any(axis=-1))[:_MOST_SCREENED]
        if len(cells):
            some = self.values[np.unravel_index(cells, self.grid.shape) if self.grid.shape else ()]
            if codes := {f"{c:g}" for each in find_codes(as_rows(some)).values() for c in each}:
                message = f"The grid holds {listing(sorted(codes))}, far from its other values."
                warn(f"{message} {ADVICE}", DataWarning)

    def attributes(self, what: str) -> dict[str, Any]:
        """Return the attributes of values that are drawn from the grid's."""
        attrs = describe_variable(self.array.attrs, self.array.name)
        return {"long_name": f"{attrs['variable']}, {what}", **attrs, **grid_mapping(self.array)}

    def per_cell(self, values: Any, name: str | None) -> Any:
        """Label a value for each cell."""
        xr = require("xarray", "xarray")
        return xr.DataArray(values, self.coordinates, self.array.dims[:-1], name)

    def dataset(self, along: Any, variables: dict[str, Any], labels: dict[Any, Any]) -> Any:
        """Return variables (values, attributes) that have another last dimension."""
        dims = (*self.array.dims[:-1], along)
        if clash := {*labels, *variables} & {*self.coordinates, *dims[:-1]}:
            raise ValueError(f"The grid already has {listing(sorted(clash))}; rename that.")
        arrays = {}
        for name, (values, attrs) in variables.items():
            arrays[name] = dims, evenly_chunked(values), attrs | grid_mapping(self.array)
        coordinates = {name: (along, values) for name, values in labels.items()}
        dataset = require("xarray", "xarray").Dataset(arrays, coordinates)
        return dataset.assign_coords(self.coordinates)

"""From a grid, loaded or lazy, to its peaks and what was watched, and on to its fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._optional import require
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.inputs.containers.arrays import row_dims
from sm_extremes.inputs.containers.cf_conventions import self_contained
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_lazy, years_of
from sm_extremes.inputs.origin import describe_extremes
from sm_extremes.models.base import family_of
from sm_extremes.series.declustering.cells import PeakRule, find_peaks
from sm_extremes.series.declustering.lazy_peaks import find_peaks_lazily
from sm_extremes.series.declustering.length import RecordLength, cell_exposure, warn_of_length
from sm_extremes.series.declustering.stations import Declustered
from sm_extremes.series.gridded import CellTimes, Gridded
from sm_extremes.series.time.dates import microseconds
from sm_extremes.series.time.timeline import find_timeline, read_stamps
from sm_extremes.storage.portable import Portable


@dataclass(frozen=True, eq=False)
class WatchedCells(Portable):
    """What ``Watched`` holds, as DataArrays that may be lazy and too large for a table.

    Attributes
    ----------
    dim : str
        The dimension of time.
    observed : DataArray
        The stretches: the times at which each cell has a value.
    step : str or None
        The time between values, if it was given.
    amounts : dict
        Each cell's ``years``, which may be None, and its numbers of ``values``, ``peaks`` and
        ``exceedances``.
    """

    dim: Any
    observed: Any
    step: str | None
    amounts: dict[str, Any]

    def totals(self, pooled: list[Any]) -> dict[str, Any]:
        """Return the amounts of the series that result from pooling some dimensions."""
        if not pooled:
            return self.amounts
        return {name: None if x is None else x.sum(pooled) for name, x in self.amounts.items()}

    def times(self, peaks: Any) -> Any:
        """Return the time that each value stands for, with the dimensions of the peaks."""
        grid = Gridded(peaks, self.dim, "peak")
        line = find_timeline(read_stamps(grid.index), self.step)
        observed = self.observed.transpose(*grid.array.dims).data
        work = partial(cell_exposure, len(line))
        return grid.array.dims, CellTimes(line, self.step).apply(work, len(line), observed)


def decluster_grid(
    grid: Gridded, threshold: Any, run: Any, step: Any, minima: bool, length: RecordLength
) -> Declustered:
    """Return the clusters of every cell."""
    grid.screen()
    line = find_timeline(read_stamps(grid.index), step)
    # A mistake is then an error now, and not later on a worker.
    line.clock("run", run, np.arange(1))
    if isinstance(threshold, str) and grid.others is not None:
        threshold = grid.others[threshold]
    levels = grid.grid.place(threshold, "threshold", "row", prefer="series")
    levels = levels if is_lazy(levels) else as_numbers(levels, "threshold")
    order = line.stamps.source
    source = grid.array.isel({grid.dim: order})
    levels = levels[..., order] if levels.shape[-1] > 1 else levels
    rule = PeakRule(CellTimes(line, step), run, minima, length)
    lazy = is_lazy(grid.values) or is_lazy(levels)
    found = (find_peaks_lazily if lazy else find_peaks)(grid.values[..., order], levels, rule)
    # Lazy values are not read, so only the grid's own stamps can be judged.
    warn_of_length(np.array([length.of(line)]) if lazy else found.lengths)

    peak = source.copy(data=found.peaks).rename("peak")
    peak.attrs = grid.attributes("peak of a cluster")
    peak.attrs |= describe_extremes("clusters", minima, found.peaks)
    peak.encoding, dataset = {}, peak.to_dataset()
    if grid.others is not None:
        dataset = grid.others.isel({grid.dim: order}, missing_dims="ignore").assign(peak=peak)
    dataset = _with_years(dataset, grid.dim, line.stamps.labels)

    amounts = {"years": None}
    if length.years or length.obs_per_year or line.calendar:
        amounts["years"] = grid.per_cell(found.lengths[..., 0], "years")
    for j, name in enumerate(("values", "exceedances", "peaks")):
        amounts[name] = grid.per_cell(found.counts[..., j], "share")
    observed = source.copy(data=found.observed).drop_attrs(deep=False).drop_encoding()
    given_step = None if step is None else f"{microseconds('step', step)}us"
    watched = WatchedCells(grid.dim, observed, given_step, amounts)
    level = _labelled_threshold(levels, source)
    return Declustered(self_contained(dataset), level, watched, length.words(line))


def _with_years(dataset: Any, dim: Any, dates: pd.Index) -> Any:
    """Add the coordinate ``year`` for formulas, if there are dates and the name is free."""
    if "year" in dataset.variables or "year" in dataset.sizes or (years := years_of(dates)) is None:
        return dataset
    return dataset.assign_coords(year=(dim, years))


def _labelled_threshold(levels: Any, source: Any) -> Any:
    """Return one number, or a DataArray on the dimensions along which the threshold varies."""
    flat = tuple(j for j, size in enumerate(levels.shape) if size == 1)
    dims = [name for j, name in enumerate(source.dims) if j not in flat]
    if not dims:
        return float(levels.squeeze())
    coordinates = {name: source[name].variable for name in dims if name in source.coords}
    return require("xarray", "xarray").DataArray(levels.squeeze(flat), coordinates, dims)


def fit_cells(
    peaks: Any, given: dict[str, Any], watched: WatchedCells, Model: Any, options: dict[str, Any]
) -> Any:
    """Return the fit of each cell. Any other dimensions in ``dim`` are pooled with time."""
    dim = options.pop("dim", watched.dim)
    named = row_dims(watched.dim if dim is None else dim, peaks["peak"].dims)
    pooled = [name for name in named if name != watched.dim]
    totals = watched.totals(pooled)
    given = given | {"dim": [*pooled, watched.dim] if pooled else watched.dim}
    given["years"] = None if "record" in options else totals["years"]
    # A model multiplies ``share`` by the share of its own rows that are peaks.
    rows = totals["values"]
    if family_of(Model).counts_events and "record" not in options:
        # In single precision the threshold could be rounded up, and so exceed itself.
        filled = peaks["peak"].astype(float).fillna(given["threshold"])
        peaks = peaks.assign(peak=filled.assign_attrs(peaks["peak"].attrs))
        # A time that was not observed has no exposure, which leaves its row out.
        peaks["exposure"] = watched.times(peaks)
        given["exposure"] = "exposure"
        rows = totals["peaks"]
    given["share"] = totals["exceedances"] / rows.clip(1)
    return fit_many(Model, peaks, **given | options)

"""The largest values of each calendar block."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes._validation import MOST_ORDER, whole_number
from sm_extremes.inputs.containers.kinds import are_dates, is_lazy, is_model_calendar
from sm_extremes.inputs.origin import describe_extremes
from sm_extremes.series.block_warnings import N_DOUBTS, doubts, warn_of_blocks
from sm_extremes.series.calendar_blocks import Blocking, Blocks, ByCalendar, ByLabel
from sm_extremes.series.gridded import CellTimes, Gridded, as_rows
from sm_extremes.series.reading import RawSeries, in_order_of_rows, read_values
from sm_extremes.series.station_tables import read_stations
from sm_extremes.series.time.timeline import Timeline, find_timeline, read_stamps


def block_maxima(
    series: Any,
    r: int = 1,
    start_month: int = 1,
    *,
    block: Literal["year", "season", "month"] = "year",
    months: Sequence[int] | None = None,
    labels: Any = None,
    separation: Any = None,
    min_coverage: float = 0.8,
    step: Any = None,
    minima: bool = False,
    dim: Any = None,
    column: Any = None,
    by: Any = None,
) -> Any:
    """Return the r largest values of each block, ready for ``from_formula``.

    Blocks follow the calendar in the series' own time zone. A NaN is the same as an
    absent row: it is never filled in, and an empty block within the record has NaN.

    Parameters
    ----------
    series : Series, DataFrame or DataArray
        Indexed by dates in any order and calendar, unless ``labels`` is given.
    r : int
        How many of the largest values to take from each block.
    start_month : int
        The month in which a year begins, such as 10 for a water year. Seasons
        are counted from it too, so 12 gives the meteorological ones.
    block : {"year", "season", "month"}
        The length of a block.
    months : list of int, optional
        Use only these months. A list that crosses the new year, such as
        ``[12, 1, 2]``, keeps each winter together.
    labels : array_like, optional
        The block of each value, in place of the calendar.
    separation : str, Timedelta or int, optional
        The least time, or number of steps, between two values of one block. The
        largest is taken first, then the largest far enough from it, and so on.
    min_coverage : float
        A warning names the blocks with less. They stay in the table.
    step : str or Timedelta, optional
        The time between values, in place of the steps that the stamps show.
    minima : bool
        Take the smallest values instead.
    dim : str, optional
        The time dimension of a grid. Input backed by Dask stays lazy, so it
        warns only of absent dates: for NaN, look at ``coverage``.
    column : str, optional
        The values' column or variable, if there are several.
    by : str or list of str, optional
        For a long table of several stations, the column that names them. A wide table, with a
        column of numbers for each station, needs neither this nor ``column``.

    Returns
    -------
    DataFrame or Dataset
        The ``year`` and ``month`` in which each block begins and its ``start``
        (or its label, ``block``); the values ``r1``, ``r2``, ... and their dates
        ``date1``, ``date2``, ...; the ``count`` of values; and ``coverage``, the
        share of the block's usual sampling that was observed, which
        ``attrs["sampling"]`` describes. With ``labels`` that is the count over the
        median block's. A grid gives a Dataset without the dates, along ``year``,
        ``start`` or ``block``. Other ``attrs`` tell a model the tail, the blocks in
        a year, and the name and units of the series. Several stations give one long table,
        whose first column is ``by``, or else ``station``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import sm_extremes as sme
    >>> days = pd.date_range("2000-01-01", "2001-12-31")
    >>> blocks = sme.block_maxima(pd.Series(np.arange(731.0), days), 2, separation="7D")
    >>> blocks[["year", "r1", "r2", "coverage"]]
       year     r1     r2  coverage
    0  2000  365.0  358.0       1.0
    1  2001  730.0  723.0       1.0
    """
    r = whole_number("r", r, most=MOST_ORDER)
    if not 0 <= min_coverage <= 1:
        raise ValueError(f"min_coverage must be between 0 and 1, not {min_coverage!r}.")
    if labels is not None and (block, start_month, months) != ("year", 1, None):
        raise ValueError("labels replaces block, start_month and months; give one or the other.")
    if dim is not None and by is not None:
        raise ValueError("by= is for a table, and dim= for a grid; give one or the other.")
    needs_dates = labels is None
    if dim is None and (stations := read_stations(series, by, column, needs_dates=needs_dates)):
        options: dict[str, Any] = {"block": block, "months": months, "separation": separation}
        options |= {"min_coverage": min_coverage, "minima": minima}

        def alone(key: Any) -> pd.DataFrame:
            own = {k: stations.own(v, key, k) for k, v in (("labels", labels), ("step", step))}
            table, name = stations.tables[key], stations.columns[key]
            return block_maxima(table, r, start_month, column=name, **options, **own)

        return stations.joined(stations.each(alone))
    raw: RawSeries | Gridded
    if dim is None:
        raw = read_values(series, column, needs_dates=needs_dates)
    else:
        raw = Gridded(series, dim, column)
    blocking: Blocking = ByCalendar(block, start_month, months)
    index, dated = raw.index, True
    if labels is not None:
        row_labels = getattr(raw, "row_labels", index)
        blocking = ByLabel(in_order_of_rows(labels, "labels", row_labels, index), len(index))
        dated = are_dates(index) or is_model_calendar(index) or index.dtype.kind == "m"
    request = _Request(blocking, r, separation, minima, min_coverage)
    if isinstance(raw, Gridded):
        return _of_grid(raw, request, step, dated)
    stamps = read_stamps(index, -raw.values if minima else raw.values, use_dates=dated)
    return _of_series(raw, request, find_timeline(stamps, step))


class _Request(NamedTuple):
    blocking: Blocking
    r: int
    separation: Any
    minima: bool
    min_coverage: float

    def spacing(self, line: Timeline, blocks: Blocks) -> tuple[Array | None, float]:
        """Return the times of the stamps in use, and how far apart the values must be."""
        if self.separation is None:
            return None, 0.0
        times, apart = line.clock("separation", self.separation, np.arange(len(line))[blocks.rows])
        return times if self.r > 1 else None, apart

    def attributes(self, line: Timeline, blocks: Blocks, values: Any) -> dict[str, Any]:
        """Return what a model should know of the values."""
        attrs = describe_extremes("blocks", self.minima, values)
        if (per_year := self.blocking.per_year(blocks, line)) is not None:
            attrs |= {"blocks_per_year": per_year, "n_blocks": len(blocks.keys)}
            attrs["n_years"] = round(len(blocks.keys) / per_year)
        return attrs


def _largest(
    values: Array, edges: Array, times: Array | None, apart: float, r: int, minima: bool
) -> tuple[Array, Array]:
    """Return the extremes (series, blocks, r) of values (series, stamps), and their places."""
    found = np.full((len(values), len(edges) - 1, r), np.nan)
    places, series = np.full(found.shape, -1), np.arange(len(values))
    for j, (begin, end) in enumerate(pairwise(edges)):
        own = np.fmax(-values[:, begin:end] if minima else values[:, begin:end], -np.inf)
        for k in range(min(r, end - begin)):
            # Of two equal values, the earlier comes first.
            best = own.argmax(axis=1)
            some = own[series, best] > -np.inf
            places[some, j, k] = best[some] + begin
            found[some, j, k] = values[some, best[some] + begin]
            own[series, best] = -np.inf
            if times is not None and k < r - 1:
                when = np.broadcast_to(times[..., begin:end], own.shape)
                own[np.abs(when - when[series, best, None]) < apart] = -np.inf
    return found, places


def _of_series(raw: RawSeries, request: _Request, line: Timeline) -> pd.DataFrame:
    blocks, r = request.blocking.blocks(line), request.r
    table = request.blocking.table(blocks, line)
    values = raw.values[line.stamps.source][None, blocks.rows]
    times, apart = request.spacing(line, blocks)
    found, places = _largest(values, blocks.edges, times, apart, r, request.minima)
    columns: dict[str, Any] = {f"r{j + 1}": found[0, :, j] for j in range(r)}
    for j, own in enumerate(places[0].T):
        rows = own if isinstance(blocks.rows, slice) else blocks.rows[own]
        dates = pd.Series(line.stamps.labels[rows].to_flat_index())
        columns[f"date{j + 1}"] = dates.where(own >= 0).array
    columns |= {"count": np.diff(blocks.edges), "coverage": blocks.coverage}
    doubted = doubts(request.blocking, blocks, line)
    warn_of_blocks(blocks.coverage, doubted, table, request.min_coverage)
    table = pd.concat([table, pd.DataFrame(columns)], axis=1)
    table.attrs = raw.attrs | request.attributes(line, blocks, found)
    table.attrs["sampling"] = line.schedule.words
    return table


def _of_cell(blocking: Blocking, keys: Array, line: Timeline, rows: Array | None = None) -> Array:
    """Return a record's ``doubts``, then the share of each block that one of its values covers.

    That share is NaN outside the record.
    """
    own = blocking.blocks(line)
    shares = np.full(len(keys), np.nan)
    _, places, theirs = np.intersect1d(keys, own.keys, assume_unique=True, return_indices=True)
    shares[places] = (own.coverage / np.diff(own.edges).clip(1))[theirs]
    return np.append(doubts(blocking, own, line), shares)


def _coverage(blocking: Blocking, keys: Array, line: Timeline, rows: Array) -> Array:
    """Return a cell's coverage and one spare value, as the Dask graphs in files of format 3 ask."""
    own = blocking.blocks(line)
    return np.append(pd.Series(own.coverage, own.keys).reindex(keys), 0)


def _slots(size: int, line: Timeline, rows: Array) -> Array:
    """Return a cell's own step numbers, at the grid's stamps."""
    slots = np.full(size, np.nan)
    slots[rows] = line.slots(np.arange(len(rows)))
    return slots


def _of_piece(
    values: Array, times: Array | None, edges: Array, apart: float, r: int, minima: bool
) -> Array:
    """Return the extremes and then the count (..., blocks, r + 1) of whole blocks of some cells."""
    found = np.full((*values.shape[:-1], len(edges) - 1, r + 1), np.nan)
    if r > 1:
        times = None if times is None else as_rows(times)
        extremes = _largest(as_rows(values), edges, times, apart, r, minima)[0]
        found[..., :r] = extremes.reshape(*found.shape[:-1], r)
    for j, (begin, end) in enumerate(pairwise(edges)):
        own = values[..., begin:end]
        found[..., j, r] = (own == own).sum(axis=-1)
        # Without places to find, the cells' values can stay where they lie in memory.
        if r == 1 and end > begin:
            found[..., j, 0] = (np.fmin if minima else np.fmax).reduce(own, axis=-1)
    return found


def _of_chunk(
    values: Array, times: Array | None = None, *, edges: list[Array], block_id: Any, **options: Any
) -> Array:
    return _of_piece(values, times, edges[block_id[-2]], **options)


def _of_lazy_grid(values: Any, times: Any, edges: Array, r: int, **options: Any) -> Any:
    # Each chunk ends where a block does, so only neighbours exchange values.
    inner = edges.searchsorted(np.cumsum(values.chunks[-1])[:-1])
    firsts = np.unique([0, *inner[edges[inner] < edges[-1]], len(edges) - 1])
    values = values.rechunk({-1: tuple(np.diff(edges[firsts]).tolist())})
    arrays = [values]
    if times is not None:
        dask = require("dask.array", "dask")
        arrays.append(dask.broadcast_to(times, values.shape).rechunk(values.chunks))
    own = [edges[begin : end + 1] - edges[begin] for begin, end in pairwise(firsts)]
    work = partial(_of_chunk, edges=own, r=r, **options)
    chunks = (*values.chunks[:-1], tuple(np.diff(firsts).tolist()), (r + 1,))
    meta = np.zeros((0,) * (values.ndim + 1))
    return values.map_blocks(work, *arrays[1:], chunks=chunks, new_axis=values.ndim, meta=meta)


def _of_grid(grid: Gridded, request: _Request, step: Any, dated: bool) -> Any:
    grid.screen()
    stamps = read_stamps(grid.index, use_dates=dated)
    values, lazy = grid.values[..., stamps.source], is_lazy(grid.values)
    if not lazy and np.isnan(values[(0,) * (values.ndim - 1)]).any():
        anywhere = ~np.isnan(np.fmax.reduce(values, axis=tuple(range(values.ndim - 1))))
        if anywhere.any() and not anywhere.all():
            stamps, values = stamps.select(np.flatnonzero(anywhere)), values[..., anywhere]
    line, blocking, r = find_timeline(stamps, step), request.blocking, request.r
    blocks, cells = blocking.blocks(line), CellTimes(line, step)
    observed = values == values
    table, (times, apart) = blocking.table(blocks, line), request.spacing(line, blocks)
    if times is not None and isinstance(request.separation, Real):
        times = cells.apply(partial(_slots, len(line)), len(line), observed)[..., blocks.rows]
    find = _of_lazy_grid if lazy else _of_piece
    used = values[..., blocks.rows]
    found = find(used, times, blocks.edges, apart=apart, r=r, minima=request.minima)
    # Scattered gaps do not change what one value covers of a block of the calendar.
    cells = CellTimes(line, step, ignore_outages=isinstance(blocking, ByCalendar))
    judged = cells.apply(partial(_of_cell, blocking, blocks.keys), N_DOUBTS + len(table), observed)
    coverage = (judged[..., N_DOUBTS:] * found[..., r]).round(12)
    if lazy:
        # Lazy values are not read, but their dates show a block that the record only begins in.
        warn_of_blocks(blocks.coverage, doubts(blocking, blocks, line), table, request.min_coverage)
    else:
        warn_of_blocks(coverage, judged[..., :N_DOUBTS], table, request.min_coverage)

    side, variables = "smallest" if request.minima else "largest", {}
    attrs = request.attributes(line, blocks, found[..., :r])
    for j in range(r):
        rank = f"{side} but {j} of the block" if j else f"{side} of the block"
        variables[f"r{j + 1}"] = found[..., j], grid.attributes(rank) | attrs
    variables["count"] = found[..., r].astype(int), {"long_name": "number of values"}
    share = np.where(np.isnan(coverage), 0, coverage)
    variables["coverage"] = share, {"long_name": "share of the block observed"}
    labels = {name: _as_coordinate(column, grid.index) for name, column in table.items()}
    dataset = grid.dataset(blocking.along, variables, labels)
    return dataset.assign_attrs(sampling=line.schedule.words)


def _as_coordinate(column: pd.Series, index: pd.Index) -> Array:
    """Return the labels of blocks in a type that netCDF and Zarr can hold."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, pd.IntervalDtype) or column.map(type).eq(pd.Interval).all():
        return column.astype(str).to_numpy(str)
    # Older versions of xarray take dates only in the grid's own unit.
    is_naive = all(pd.api.types.is_datetime64_dtype(each) for each in (column, index))
    return column.to_numpy(index.dtype if is_naive else None)

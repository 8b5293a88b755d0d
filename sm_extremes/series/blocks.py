"""The largest values of each calendar block."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import MOST_ORDER, listing, whole_number
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers import dimensions, is_lazy
from sm_extremes.inputs.labels import Axis
from sm_extremes.inputs.screening import read_values
from sm_extremes.inputs.timeline import Timeline, read_timeline
from sm_extremes.series.calendar_blocks import Blocks, by_calendar, by_label
from sm_extremes.series.cubes import Cube, as_rows


def block_maxima(
    series: Any,
    r: int = 1,
    start_month: int = 1,
    *,
    block: str = "year",
    months: Sequence[int] | None = None,
    labels: Any = None,
    separation: Any = None,
    min_coverage: float = 0.8,
    step: Any = None,
    minima: bool = False,
    dim: Any = None,
) -> Any:
    """Return the r largest values of each block, ready for ``from_formula``.

    Blocks follow the calendar in the series' own time zone. A missing value is
    never filled in: it lowers the block's coverage, and an empty block has NaN.

    Parameters
    ----------
    series : Series or DataArray
        Indexed by dates in any order and calendar, unless ``labels`` is given.
    r : int
    start_month : int
        The month in which a year begins, such as 10 for a water year. Seasons
        are counted from it too, so 12 gives the meteorological ones.
    block : {"year", "season", "month"}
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
        The time between values; by default, that of each era of the record.
    minima : bool
        Take the smallest values instead.
    dim : str, optional
        The time dimension of a grid. Input backed by Dask stays lazy, so it
        warns only of absent dates: for NaN, look at ``coverage``.

    Returns
    -------
    DataFrame or Dataset
        The ``year`` and ``month`` in which each block begins and its ``start``
        (or its label, ``block``); the values ``r1``, ``r2``, ... and their dates
        ``date1``, ``date2``, ...; the ``count`` of values; and ``coverage``, the
        share of the block's usual sampling that was observed, which
        ``attrs["sampling"]`` describes. With ``labels`` that is the count over the
        larger of the block's and the median block's number of rows. A grid gives
        a Dataset without the dates, along ``year``, ``start`` or ``block``.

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
    cube = None if dim is None else Cube(series, dim)
    values, index = (None, cube.index) if cube else read_values(series)[:2]
    dated = labels is None or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    oriented = -values if minima and values is not None else values
    line = read_timeline(index, step, oriented, use_dates=dated)
    if labels is None:
        blocks = by_calendar(line, block, start_month, months)
    else:
        given = dimensions(labels, np.shape(labels))
        axis = Axis(len(index), index, of_rows=True)
        order = axis.order(given[0].labels if given else None, "labels")
        blocks = by_label(
            line, labels if order is None else pd.Series(labels).iloc[order], len(index)
        )
    spacing = None
    if separation is not None and r > 1:
        spacing = line.clock("separation", separation, np.arange(len(line))[blocks.rows])
    elif separation is not None:
        line.clock("separation", separation, np.arange(1))

    if cube is not None:
        result = _of_cube(cube, line, blocks, r, spacing, minima, block == "year")
    else:
        assert values is not None
        result = _of_series(values, line, blocks, r, spacing, minima)
    result.attrs["sampling"] = line.schedule.words
    if min_coverage:
        coverage = result["coverage"]
        if is_lazy(getattr(coverage, "data", None)):
            # The dates alone show a block that the record only begins or ends in.
            coverage = _of_piece(np.zeros((1, blocks.edges[-1])), blocks, 1, None, minima)[..., -1]
        _warn_of_coverage(np.asarray(coverage), blocks, line, min_coverage)
    return result


Spacing = tuple[Array, float] | None


def _largest(values: Array, blocks: Blocks, r: int, spacing: Spacing, minima: bool) -> Array:
    """Return the values, their places, the count and the coverage: (series, blocks, 2 r + 2)."""
    found = np.full((len(values), len(blocks.table), 2 * r + 2), np.nan)
    found[..., r : 2 * r], series = -1, np.arange(len(values))
    for j, (begin, end) in enumerate(zip(blocks.edges[:-1], blocks.edges[1:], strict=True)):
        own = -values[:, begin:end] if minima else values[:, begin:end]
        observed = own == own
        count, found[:, j, -1] = blocks.coverage(j, observed)
        found[:, j, -2] = count
        if r > 1 or count.min() < end - begin:
            own = np.where(observed, own, -np.inf)
        for k in range(min(r, count.max())):
            # Of two equal values, the earlier comes first.
            best = own.argmax(axis=1)
            top = own[series, best]
            some = top > -np.inf
            found[some, j, k], found[some, j, r + k] = top[some], best[some] + begin
            if k < r - 1:
                own[series, best] = -np.inf
                if spacing is not None:
                    times = spacing[0][begin:end]
                    own[np.abs(times - times[best, None]) < spacing[1]] = -np.inf
    found[..., :r] *= -1 if minima else 1
    return found


def _of_series(
    values: Array, line: Timeline, blocks: Blocks, r: int, spacing: Spacing, minima: bool
) -> pd.DataFrame:
    found = _largest(values[line.source][None, blocks.rows], blocks, r, spacing, minima)[0].T
    columns: dict[str, Any] = {f"r{j + 1}": found[j] for j in range(r)}
    for j, places in enumerate(found[r : 2 * r].astype(int)):
        rows = places if isinstance(blocks.rows, slice) else blocks.rows[places]
        dates = pd.Series(line.stamps[rows].to_flat_index())
        columns[f"date{j + 1}"] = dates.where(places >= 0).array
    columns |= {"count": found[-2].astype(int), "coverage": found[-1]}
    return pd.concat([blocks.table, pd.DataFrame(columns)], axis=1)


def _of_piece(values: Array, blocks: Blocks, r: int, spacing: Spacing, minima: bool) -> Array:
    """Return the values, the count and the coverage of whole blocks of some cells."""
    shape = (*values.shape[:-1], len(blocks.table), r + 2)
    if r > 1:
        found = _largest(as_rows(values), blocks, r, spacing, minima)
        return np.delete(found, np.s_[r : 2 * r], axis=2).reshape(shape)
    # Without places to find, the cells' values can stay where they lie in memory.
    found = np.full(shape, np.nan)
    for j, (begin, end) in enumerate(zip(blocks.edges[:-1], blocks.edges[1:], strict=True)):
        own = values[..., begin:end]
        if end > begin:
            found[..., j, 0] = (np.fmin if minima else np.fmax).reduce(own, axis=-1)
        observed = (own == own).reshape(found[..., 0, 0].size, end - begin)
        found[..., j, 1:] = np.transpose(blocks.coverage(j, observed)).reshape(*shape[:-2], 2)
    return found


def _of_chunk(
    values: Array, *, firsts: Array, blocks: Blocks, spacing: Spacing, block_id: Any, **options: Any
) -> Array:
    begin, end = firsts[block_id[-2] :][:2]
    if spacing is not None:
        spacing = spacing[0][blocks.edges[begin] : blocks.edges[end]], spacing[1]
    return _of_piece(values, blocks.part(begin, end), spacing=spacing, **options)


def _of_cube(
    cube: Cube, line: Timeline, blocks: Blocks, r: int, spacing: Spacing, minima: bool, annual: bool
) -> Any:
    values = cube.values[..., line.source][..., blocks.rows]
    if is_lazy(values):
        # Each chunk ends where a block does, so only neighbours exchange values.
        ends = np.cumsum(values.chunks[-1])[:-1]
        inner = blocks.edges.searchsorted(ends)
        inner = inner[blocks.edges[inner] < blocks.edges[-1]]
        firsts = np.unique([0, *inner, len(blocks.table)])
        values = values.rechunk({-1: tuple(np.diff(blocks.edges[firsts]).tolist())})
        found = values.map_blocks(
            partial(_of_chunk, firsts=firsts, blocks=blocks, spacing=spacing, r=r, minima=minima),
            chunks=(*values.chunks[:-1], tuple(np.diff(firsts).tolist()), (r + 2,)),
            new_axis=values.ndim,
            meta=np.zeros((0,) * (values.ndim + 1)),
        )
    else:
        found = _of_piece(values, blocks, r, spacing, minima)
    along = "block" if "block" in blocks.table else "year" if annual else "start"
    side, variables = "smallest" if minima else "largest", {}
    for j in range(r):
        rank = f"{side} of the block" if not j else f"{side} but {j} of the block"
        variables[f"r{j + 1}"] = found[..., j], cube.attributes(rank)
    variables["count"] = found[..., r].astype(int), {"long_name": "number of values"}
    variables["coverage"] = found[..., r + 1], {"long_name": "share of the block observed"}
    # Older versions of xarray take dates only in the grid's own unit.
    labels = {
        name: column.to_numpy(cube.index.dtype if _is_naive(column, cube.index) else None)
        for name, column in blocks.table.items()
    }
    return cube.dataset(along, variables, labels)


def _is_naive(*dates: Any) -> bool:
    return all(pd.api.types.is_datetime64_dtype(each) for each in dates)


def _warn_of_coverage(coverage: Array, blocks: Blocks, line: Timeline, least: float) -> None:
    table, kind = blocks.table, line.schedule.kind
    if kind != "regular" and "start" in table:
        warn(
            "The dates are irregular, as in a list of events, so coverage cannot be judged. "
            + ("It assumes" if kind == "events" else "It does not assume")
            + " that the list is complete. If you know the record's gaps, pass min_coverage=0.",
            DataWarning,
        )
        return
    coverage = coverage.reshape(-1, len(table))
    # A cell without any value, as in the sea, has nothing to lose.
    coverage = coverage[coverage.any(axis=1)]
    poor = (coverage < least).any(axis=0)
    if poor.any():
        names = table["block"][poor] if "block" in table else None
        if names is None:
            names = [f"{y:04}-{m:02}" for y, m in table.loc[poor, ["year", "month"]].to_numpy()]
        shown = [f"{n} ({x:.0%})" for n, x in zip(names, coverage.min(axis=0)[poor], strict=True)]
        cells = f" in some of {(coverage < least).any(axis=1).sum()} cells" * (len(coverage) > 1)
        warn(
            f"{poor.sum()} of {len(table)} blocks have coverage below {least:.0%}{cells}: "
            f"{listing(shown)}. They may have missed their extremes; consider leaving them out.",
            DataWarning,
        )

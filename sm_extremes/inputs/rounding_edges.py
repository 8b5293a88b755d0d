"""Where the readings of a rounded variable lie, and so where they begin beyond a level.

Readings come in three ways. Most share one grid. Some were converted and rounded
again, as whole degrees Fahrenheit to tenths of Celsius, and lie only near one.
Others had something subtracted, as anomalies have, and each has a grid of its own.

Widths that differ are of two kinds. If they follow the value, as with significant figures,
all rows are read on one scale and share its edges. Otherwise each width has its own.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array

# A value this share of a step beyond a level is the level, but for rounding error.
TOLERANCE = 1e-4
# Stray digits, as of float32, move a value by less than this share of a step.
_STRAY = 0.02
# Readings closer than this share of a step are one reading.
_SAME = _STRAY / 10
# Successive readings of one grid are a step apart, to within this share of it.
_NEAR = 0.4


def first_edges(values: Array, levels: Array, widths: Array) -> Array:
    """Return, for each value (series, rows), the lower edge of the first reading beyond its level.

    The edge is the level itself where the width is 0.
    """
    shape = values.shape
    if not values.size:
        return np.empty(shape)
    keys = [np.broadcast_to(x, shape) for x in (values, levels, widths)]
    edges = _edges_by_width(keys)
    for i in _with_several_widths(keys[2]):
        found = _edges_of_one_scale(*(key[i] for key in keys))
        if found is not None:
            edges[i] = found
    return edges


def _on_one_scale(values: Array, widths: Array) -> Array | None:
    """Return one series' rows in rising order if its widths follow its values, else None."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.lexsort((np.sign(values[rows]) * widths[rows], values[rows]))]
    # Each width has one run of the sorted values, or two if it is also that of negative ones.
    changes = rows[np.diff(widths[rows], prepend=np.nan) != 0]
    runs = np.column_stack([widths[changes], values[changes] < 0])
    one_each = len(np.unique(runs, axis=0)) == len(runs)
    return rows if len(changes) > 1 and one_each and widths[rows].all() else None


def overlaps(values: Array, widths: Array) -> Array:
    """Return how much to cut from the bottom (+) or the top (-) of each value's interval.

    To two figures, 1000 has the width 100 but cannot stand for 960, which has a reading of its own.
    """
    cuts = np.zeros(values.shape)
    widths = np.broadcast_to(widths, values.shape)
    for i in _with_several_widths(widths):
        if (rows := _on_one_scale(values[i], widths[i])) is None:
            continue
        value, width = values[i, rows], widths[i, rows]
        for j in np.flatnonzero(np.diff(width)):
            wide, narrow = (j + 1, j) if width[j + 1] > width[j] else (j, j + 1)
            apart, touching = value[j + 1] - value[j], (width[j] + width[j + 1]) / 2
            if apart < touching * (1 - _STRAY):
                # The narrow readings go on up to the wide one, whether or not all were seen.
                cut = touching - min(apart, width[narrow])
                same = (values[i] == value[wide]) & (widths[i] == width[wide])
                cuts[i, same] = np.copysign(min(cut, 0.9 * width[wide]), wide - narrow)
    return cuts


def _with_several_widths(widths: Array) -> Array:
    if not widths.strides[1]:
        return np.zeros(0, int)
    return np.flatnonzero((widths != widths[:, :1]).any(axis=1))


def _edges_of_one_scale(values: Array, levels: Array, widths: Array) -> Array | None:
    """Return one series' edges if its widths follow its values, and otherwise None."""
    if (rows := _on_one_scale(values, widths)) is None:
        return None
    values, widths = values[rows], widths[rows]
    place = (values - TOLERANCE * widths).searchsorted(levels, "right")
    first, below = np.minimum(place, len(values) - 1), np.maximum(place - 1, 0)
    steps = np.ceil((values[first] - levels) / widths[first] - TOLERANCE)
    edges = values[first] - widths[first] * (steps - 0.5)
    # Where the width changes, the first interval cannot begin before the last has ended.
    return np.where(place > 0, np.maximum(edges, values[below] + widths[below] / 2), edges)


def _edges_by_width(keys: list[Array]) -> Array:
    """Return the edges, given values, levels and widths, if each width has a grid of its own."""
    shape = keys[0].shape
    order = np.lexsort([x for x in keys if x.strides[1]] or keys, axis=1)
    values, levels, widths = (np.take_along_axis(x, order, axis=1).ravel() for x in keys)
    # Rows of one series with one level and one width are now a sorted run.
    begins = np.append(True, (levels[1:] != levels[:-1]) | (widths[1:] != widths[:-1]))
    begins[:: shape[1]] = True
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = _offsets((values - levels) / widths, begins)
    edges = np.empty(shape)
    found = np.where(np.isfinite(offsets), levels + widths * offsets, levels)
    np.put_along_axis(edges, order, found.reshape(shape), axis=1)
    return edges


def _offsets(steps: Array, begins: Array) -> Array:
    """Return the edges of sorted runs, in steps from their levels, as the values are given."""
    starts, run = np.flatnonzero(begins), begins.cumsum() - 1

    def each(function: np.ufunc, values: Array) -> Array:
        return function.reduceat(values, starts)[run]

    def count(rows: Array) -> Array:
        return each(np.add, rows.astype(int))

    gaps = np.where(begins, np.nan, np.diff(steps, prepend=np.nan))
    errors = np.abs(gaps - 1)
    adjacent, beyond = errors < _NEAR, steps > TOLERANCE
    converted = 2 * count(adjacent & (errors > _STRAY)) > count(adjacent)
    slack = each(np.maximum, np.where(errors < np.where(converted, _NEAR, _STRAY), errors, 0))

    # One odd value must not set the grid, so a repeated reading is preferred.
    first = each(np.minimum, np.where(beyond, steps, np.inf))
    repeated = beyond & (gaps == 0) & (steps < first + 1 - _STRAY)
    anchor = each(np.minimum, np.where(repeated, steps, np.inf))
    anchor = np.where(np.isfinite(anchor), anchor, first)
    common = anchor - np.maximum(np.ceil(anchor - slack - TOLERANCE), 1) + 0.5
    own = steps - np.ceil(steps - TOLERANCE) + 0.5

    crowded = count((gaps > _SAME) & (gaps <= 1 - _NEAR))
    # Where a step is a tiny part of the tail, any grid is as good as another.
    scattered = (2 * crowded > count(adjacent)) & (each(np.fmax, steps) < 1 / TOLERANCE)
    own = np.where((steps == 0) & scattered, 0.0, own)
    return np.where((scattered | np.isinf(anchor)) & np.isfinite(steps), own, common)

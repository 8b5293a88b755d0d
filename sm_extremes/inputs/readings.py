"""Where the readings of a rounded variable lie, and so where they begin beyond a level.

Readings come in three ways. Most share one grid. Some were converted and rounded
again, as whole degrees Fahrenheit to tenths of Celsius, and lie only near one.
Others had something subtracted, as anomalies have, and each has a grid of its own.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array

# A value this share of a step beyond a level is the level, but for rounding error.
TOLERANCE = 1e-4
# Stray digits, as of float32, move a value by less than this share of a step.
_STRAY = 0.02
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

    crowded = count((gaps > _STRAY / 10) & (gaps <= 1 - _NEAR))
    # Where a step is a tiny part of the tail, any grid is as good as another.
    scattered = (2 * crowded > count(adjacent)) & (each(np.fmax, steps) < 1 / TOLERANCE)
    own = np.where((steps == 0) & scattered, 0.0, own)
    return np.where((scattered | np.isinf(anchor)) & np.isfinite(steps), own, common)

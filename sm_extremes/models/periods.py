"""Merge the rows of a point process that have the same covariates and threshold."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, take_rows, to_front
from sm_extremes.inputs.table import Table


def edges_of(table: Table) -> Array:
    """Return the level above which each row is an event, negated for minima."""
    return table.options.get("edge", table.sign * table.options["threshold"])


def merge_rows(table: Table) -> tuple[Array, Array, Array]:
    """Return one row of each period, each row's period, and the periods' years.

    A series with fewer periods than the others repeats its first, with no rows.
    """
    keys = [edges_of(table), table.options["threshold"]]
    keys.append(table.options.get("width", np.zeros((1, 1))))
    for matrix in table.exog.values():
        keys += [] if matrix is None else list(np.moveaxis(matrix, 2, 0))
    keys = [key for key in keys if key.shape[1] > 1 and (key != key[:, :1]).any()]
    present, count = table.present, len(table)
    years = table.options["years"] * table.repeats()
    if not keys or not count:
        sizes = years.sum(axis=1, keepdims=True)
        return present.argmax(axis=1)[:, None], np.zeros((1, 1), int), sizes
    # Rows that all series share are sorted only once.
    stacked = np.array(np.broadcast_arrays(*keys))
    order = np.lexsort(stacked[::-1])
    ordered = np.take_along_axis(stacked, order[None], axis=2)
    changes = (ordered[..., 1:] != ordered[..., :-1]).any(axis=0)
    numbers = np.zeros(order.shape, int)
    np.put_along_axis(numbers, order[:, 1:], changes.cumsum(axis=1), axis=1)

    width = numbers.max() + 1
    cells = (np.arange(count)[:, None] * width + numbers)[present]
    sizes = np.bincount(cells, years[present], count * width).reshape(count, width)
    examples = np.zeros(count * width, int)
    examples[cells] = np.nonzero(present)[1]
    used, filled = to_front(sizes > 0)
    ranks = (sizes > 0).cumsum(axis=1) - 1
    periods = np.take_along_axis(ranks, numbers + np.zeros((count, 1), int), axis=1)
    return take_rows(examples.reshape(count, width), used), periods, take_rows(sizes, used) * filled

"""The ``resolution`` option: each value stands for an interval around it."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inputs.table import Table

# Narrower intervals than this share of the data's range have a probability that is lost in
# rounding error, and a density that is as good.
_FINEST = 1e-7
# A value this share of a step beyond a level is the level, but for rounding error.
TOLERANCE = 1e-4


def widths(table: Table) -> Array | None:
    """Return the width of each row's interval, 0 where it is exact; None if all are."""
    if "resolution" not in table.options:
        return None
    width = table.options["resolution"]
    table.refuse((width < 0) | np.isinf(width), "resolution is negative or infinite")
    values = np.where(np.isfinite(table.response), table.response, np.nan)
    low, high = (end.reduce(values, axis=(1, 2))[:, None] for end in (np.fmin, np.fmax))
    width = np.where(width > _FINEST * (high - low), width, 0.0)
    return width if width.any() else None


def first_edge(table: Table, level: Array) -> Array:
    """Return the lower edge of the first reading beyond a level; both are negated for minima.

    The readings lie on a grid through each row's own value.
    """
    width, values = widths(table), table.sign * table.exact()
    if width is None:
        return level
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.ceil((values - level) / width - TOLERANCE)
        edges = np.where(width > 0, values - width * (steps - 0.5), level)
    # The first value beyond the level sets the grid, so that stray digits cannot move the edge.
    beyond = np.where(table.present & (steps > 0), values, np.inf).argmin(axis=1)[:, None]
    common = np.take_along_axis(edges, beyond, axis=1)
    uniform = [
        (x == np.take_along_axis(x + 0 * beyond, beyond % x.shape[1], 1)) for x in (level, width)
    ]
    edges = np.where(uniform[0] & uniform[1], common, edges)
    return np.where(np.isnan(edges), level, edges)


def rounding_notes(table: Table) -> list[str]:
    """Say how the values are rounded."""
    if "resolution" not in table.options:
        return []
    if (width := widths(table)) is None:
        return ["The resolution is so fine that the values are taken as exact."]
    shown = np.unique(np.broadcast_to(width, table.present.shape)[table.present])
    return [f"Values are rounded to {' to '.join(f'{x:g}' for x in np.unique(shown[[0, -1]]))}."]

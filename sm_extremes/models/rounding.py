"""The ``resolution`` option: each value stands for an interval around it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inputs.rounding_edges import first_edges, overlaps
from sm_extremes.inputs.table import Table

# Narrower intervals than this share of the data's range have a probability that is lost in
# rounding error, and a density that is as good.
_FINEST = 1e-7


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


def with_intervals(table: Table) -> Table:
    """Return the table with the further options ``width`` and ``offset``, if it is rounded.

    An exact value then stands for an interval of that width about itself plus the offset.
    """
    if (width := widths(table)) is None:
        return table
    cuts = np.zeros((1, 1))
    if width.shape[1] > 1:
        cuts = overlaps(np.where(table.present, table.exact(), np.nan), width)
    return replace(table, options=table.options | {"width": width - abs(cuts), "offset": cuts / 2})


def centres(table: Table) -> Array:
    """Return the response, or the middle of its interval, negated for minima."""
    return table.sign * (table.response[..., 0] + table.options.get("offset", 0.0))


def first_edge(table: Table, level: Array) -> Array:
    """Return the lower edge of the first reading beyond a level; both are negated for minima."""
    if (width := widths(table)) is None:
        return level
    return first_edges(np.where(table.present, table.sign * table.exact(), np.nan), level, width)


def rounding_notes(table: Table) -> list[str]:
    """Say how the values are rounded."""
    if "resolution" not in table.options:
        return []
    if (width := widths(table)) is None:
        return ["The resolution is so fine that the values are taken as exact."]
    shown = np.unique(np.broadcast_to(width, table.present.shape)[table.present])
    return [f"Values are rounded to {' to '.join(f'{x:g}' for x in np.unique(shown[[0, -1]]))}."]

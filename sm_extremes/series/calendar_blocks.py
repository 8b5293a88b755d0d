"""Which stamps make up each block, and how much of each block was observed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import name_rows, one_of
from sm_extremes.inputs.timeline import Timeline, count_true

_MONTHS_IN = {"year": 12, "season": 3, "month": 1}


@dataclass(frozen=True)
class Blocks:
    """Runs of stamps.

    Attributes
    ----------
    table : DataFrame
        The labels of the blocks.
    rows : ndarray or slice
        The stamps in use, block by block.
    edges : ndarray
        Where each block begins among those, and where the last ends.
    weights, whole : ndarray
        What each of those stamps is worth, and what each complete block would be.
    """

    table: pd.DataFrame
    rows: Array | slice
    edges: Array
    weights: Array
    whole: Array

    def part(self, begin: int, end: int) -> Blocks:
        """Return some of the blocks, for values that start with the first of them."""
        edges, weights = self.edges[begin : end + 1], self.weights
        weights = weights[edges[0] : edges[-1]] if len(weights) > 1 else weights
        table, whole = self.table[begin:end], self.whole[begin:end]
        return Blocks(table, slice(None), edges - edges[0], weights, whole)

    def coverage(self, j: int, observed: Mask) -> tuple[Array, Array]:
        """Return the count and the coverage of one block's values (series, stamps)."""
        count = count_true(observed)
        if len(self.weights) == 1:
            return count, np.minimum(count * self.weights[0] / self.whole[j], 1.0)
        weights = self.weights[self.edges[j] : self.edges[j + 1]]
        seen = np.einsum("ij,j->i", observed, weights)
        return count, np.minimum(seen / self.whole[j], 1.0).round(12)


def by_calendar(
    line: Timeline, block: str, start_month: int, months: Sequence[int] | None
) -> Blocks:
    """Return years, seasons or months; those in which the record is never kept are left out."""
    calendar, schedule = line.calendar, line.schedule
    if calendar is None:
        raise ValueError("The series has no dates: index it by date, or give labels=.")
    length = _MONTHS_IN[one_of("block", block, _MONTHS_IN)]
    chosen = list(range(1, 13) if months is None else months)
    if not chosen or not {start_month, *chosen} <= set(range(1, 13)):
        raise ValueError(
            f"Months run from 1 to 12; got start_month={start_month}, months={months}."
        )
    if start_month == 1 and chosen != sorted(chosen):
        start_month = chosen[0]
    first, last = (
        (calendar.month_at(tick) - start_month + 1) // length for tick in line.placed[[0, -1]]
    )
    numbers = np.arange(first * length, (last + 1) * length + 1) + start_month - 1
    starts = calendar.starts(numbers)
    edges = line.placed.searchsorted(starts)
    wanted = np.isin(numbers[:-1] % 12 + 1, chosen)

    def by_block(by_month: Array) -> Array:
        return (by_month * wanted).reshape(-1, length).sum(axis=1)

    sizes, weights = by_block(np.diff(edges)), schedule.weights
    if not sizes.any():
        raise ValueError(f"The series has no dates in the months {chosen}.")
    present = sizes * weights[0]
    if len(weights) > 1:
        present = by_block(np.diff(np.append(0, weights.cumsum())[edges]))
    missing = by_block(np.diff(schedule.gaps.before(starts)))
    # A gap of a day or two that spills over from the next block does not make a block.
    keep = (sizes > 0) | (missing > 0.1 * np.median(present[sizes > 0]))
    keep &= (sizes.cumsum() > 0) & (sizes[::-1].cumsum()[::-1] > 0)
    if schedule.kind == "events":
        keep = (sizes.cumsum() > 0) & (sizes[::-1].cumsum()[::-1] > 0)
        keep &= by_block(np.ones(len(wanted))) > 0
        present = by_block(np.diff(starts)) - missing
    whole = present + missing
    rows: Any = slice(None)
    if not wanted.all():
        rows = np.flatnonzero(np.repeat(wanted, np.diff(edges)))
    if schedule.kind == "events":
        weights = np.repeat(present / np.maximum(sizes, 1), sizes)
    elif len(weights) > 1:
        weights = weights[rows]
    begin = numbers[:-1].reshape(-1, length)[:, 0] + wanted.reshape(-1, length).argmax(axis=1)
    begin = begin[keep]
    table = pd.DataFrame(
        {"year": begin // 12, "month": begin % 12 + 1, "start": calendar.dates(begin)}
    )
    edges = np.append(0, sizes[keep].cumsum())
    return Blocks(table, rows, edges, weights, np.where(whole > 0, whole, 1.0)[keep])


def by_label(line: Timeline, labels: Any, n_rows: int) -> Blocks:
    """Return the blocks that labels name; a complete one has at least the median's rows."""
    if np.shape(labels) != (n_rows,):
        raise ValueError(f"labels must have {n_rows} values, but its shape is {np.shape(labels)}.")
    codes, names = pd.factorize(pd.Series(labels), sort=True)
    if (codes[line.source] < 0).any():
        raise ValueError(f"labels is missing in {name_rows(None, codes < 0)}.")
    codes = codes[line.source]
    sizes = np.bincount(codes, minlength=len(names))
    return Blocks(
        pd.DataFrame({"block": names}),
        codes.argsort(kind="stable"),
        np.append(0, sizes.cumsum()),
        np.ones(1),
        np.maximum(sizes, np.median(sizes)),
    )

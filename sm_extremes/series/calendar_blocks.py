"""Which stamps make up each block, and how much of each block was observed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import name_rows, one_of
from sm_extremes.series.time.calendars import MONTH
from sm_extremes.series.time.timeline import Timeline

_MONTHS_IN = {"year": 12, "season": 3, "month": 1}
# A ragged season's gap may spill into the next block. Under this share, it makes no empty block.
SPILL = 0.1


class Blocks(NamedTuple):
    """Runs of stamps.

    Attributes
    ----------
    keys : ndarray
        A rising number for each block, which means the same in every cell of a grid.
    rows : ndarray or slice
        The stamps in use, block by block.
    edges : ndarray
        Where each block begins among those, and where the last ends.
    """

    keys: Array
    rows: Array | slice
    edges: Array
    coverage: Array


class ByCalendar:
    """Years, seasons or months, whose keys are the months in which they begin."""

    def __init__(self, block: str, start_month: int, months: Sequence[int] | None) -> None:
        self.length = _MONTHS_IN[one_of("block", block, _MONTHS_IN)]
        self.months = list(range(1, 13) if months is None else months)
        if not self.months or not {start_month, *self.months} <= set(range(1, 13)):
            raise ValueError(
                f"Months run from 1 to 12; got start_month={start_month}, months={months}."
            )
        crosses_new_year = start_month == 1 and self.months != sorted(self.months)
        self.start_month = self.months[0] if crosses_new_year else start_month
        self.along = "year" if block == "year" else "start"

    def blocks(self, line: Timeline) -> Blocks:
        """Return the blocks, without those in which the record is never kept."""
        calendar, schedule, length = line.calendar, line.schedule, self.length
        if calendar is None:
            raise ValueError(
                "The series has no dates: index it by date, or give labels=. Numbers of days, as "
                "from a spreadsheet, need pandas.to_datetime with unit= and origin=."
            )
        first = (calendar.month_at(line.placed[0]) - self.start_month + 1) // length
        last = (calendar.month_at(line.placed[-1]) - self.start_month + 1) // length
        numbers = np.arange(first * length, (last + 1) * length + 1) + self.start_month - 1
        starts = calendar.starts(numbers)
        edges = line.placed.searchsorted(starts)
        wanted = np.isin(numbers[:-1] % 12 + 1, self.months)

        def by_block(by_month: Array) -> Array:
            return (by_month * wanted).reshape(-1, length).sum(axis=1)

        sizes, weights = by_block(np.diff(edges)), schedule.weights
        missing = by_block(np.diff(schedule.gaps.before(starts)))
        if length == 12 and sizes.max() == 1 and (weights == 12 * MONTH).all() and wanted.all():
            # A value for each year may have any date, so a year without one is missing as a whole.
            missing = np.where(sizes > 0, 0.0, 12 * MONTH)
        keep = (sizes.cumsum() > 0) & (sizes[::-1].cumsum()[::-1] > 0)
        if schedule.kind == "events":
            keep &= by_block(np.ones(len(wanted))) > 0
            present = np.where(sizes > 0, by_block(np.diff(starts)) - missing, 0)
        else:
            present = sizes * weights[0]
            if len(weights) > 1:
                present = by_block(np.diff(np.append(0, weights.cumsum())[edges]))
            if sizes.any():
                keep &= (sizes > 0) | (missing > SPILL * np.median(present[sizes > 0]))
        rows: Any = slice(None)
        if not wanted.all():
            rows = np.flatnonzero(np.repeat(wanted, np.diff(edges)))
        begin = numbers[:-1].reshape(-1, length)[:, 0] + wanted.reshape(-1, length).argmax(axis=1)
        coverage = (present / np.maximum(present + missing, 1)).round(12)
        return Blocks(begin[keep], rows, np.append(0, sizes[keep].cumsum()), coverage[keep])

    def table(self, blocks: Blocks, line: Timeline) -> pd.DataFrame:
        """Return the labels of the blocks."""
        assert line.calendar is not None
        if not len(keys := blocks.keys):
            raise ValueError(f"The series has no values in the months {self.months}.")
        columns = {"year": keys // 12, "month": keys % 12 + 1, "start": line.calendar.dates(keys)}
        return pd.DataFrame(columns)

    def per_year(self, blocks: Blocks, line: Timeline) -> float | None:
        """Return the blocks in a year."""
        return len(np.unique(blocks.keys % 12))


class ByLabel:
    """The blocks that labels name; a complete one has as many values as the median block."""

    along = "block"

    def __init__(self, labels: Any, n_rows: int) -> None:
        if (shape := np.shape(labels)) != (n_rows,):
            raise ValueError(f"labels must have {n_rows} values, but its shape is {shape}.")
        self.codes, self.names = pd.factorize(pd.Series(labels), sort=True)

    def blocks(self, line: Timeline) -> Blocks:
        """Return the blocks that have a value."""
        codes = self.codes[line.stamps.source]
        if (codes < 0).any():
            raise ValueError(f"labels is missing in {name_rows(None, self.codes < 0)}.")
        keys, sizes = np.unique(codes, return_counts=True)
        coverage = np.minimum(sizes / np.median(sizes), 1)
        return Blocks(keys, codes.argsort(kind="stable"), np.append(0, sizes.cumsum()), coverage)

    def table(self, blocks: Blocks, line: Timeline) -> pd.DataFrame:
        """Return the labels of the blocks."""
        return pd.DataFrame({"block": self.names[blocks.keys]})

    def per_year(self, blocks: Blocks, line: Timeline) -> float | None:
        """Return the blocks in a year, if the series has dates and each block is one stretch."""
        changes = np.flatnonzero(np.diff(self.codes[line.stamps.source], prepend=-1))
        if line.calendar is None or not 2 < len(changes) == len(blocks.keys):
            return None
        # The first block may be a part of one.
        begins = line.placed[changes[1:]] / line.calendar.year
        length = np.median(np.diff(begins))
        if round(length) >= 1:
            return 1 / round(length)
        in_a_year = begins.searchsorted(begins + 1 - length / 2) - np.arange(len(begins))
        return int(np.quantile(in_a_year, 0.5, method="higher"))


Blocking = ByCalendar | ByLabel

"""The largest values of each calendar block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing, name_rows, one_of, whole_number
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers import dimensions
from sm_extremes.inputs.sources import series_grid
from sm_extremes.inputs.timeline import Timeline, month_numbers, read_timeline

_MONTHS_IN = {"year": 12, "season": 3, "month": 1}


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
) -> pd.DataFrame:
    """Return the r largest values of each block, ready for ``from_formula``.

    Blocks follow the calendar in the series' own time zone. A missing value is
    never filled in: it lowers the block's coverage, and an empty block has NaN.

    Parameters
    ----------
    series : Series
        Indexed by dates in any order, unless ``labels`` is given.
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
        The time between values; by default, the commonest.
    minima : bool
        Take the smallest values instead.

    Returns
    -------
    DataFrame
        The ``year`` and ``month`` in which each block begins and its ``start``
        (or its label, ``block``); the values ``r1``, ``r2``, ... and their dates
        ``date1``, ``date2``, ...; the ``count`` of values; and ``coverage``, the
        share of the block that was observed. With ``labels`` that is the count
        over the larger of the block's and the median block's number of rows.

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
    r = whole_number("r", r)
    if not 0 <= min_coverage <= 1:
        raise ValueError(f"min_coverage must be between 0 and 1, not {min_coverage!r}.")
    dated = isinstance(getattr(series, "index", None), pd.DatetimeIndex | pd.PeriodIndex)
    line = read_timeline(series, step, minima, use_dates=labels is None or dated)
    if labels is None:
        table, codes, coverage = _calendar(line, block, start_month, months)
    elif (block, start_month, months) != ("year", 1, None):
        raise ValueError("labels replaces block, start_month and months; give one or the other.")
    else:
        given = dimensions(labels, np.shape(labels))
        order = series_grid(series).rows[0].order(given[0].labels if given else None, "labels")
        labels = labels if order is None else pd.Series(labels).iloc[order]
        table, codes, coverage = _labelled(line, labels, len(series))

    gap = 0.0 if separation is None else line.span("separation", separation)
    places = _largest(line, codes, len(table), r, gap)
    values = np.where(places >= 0, line.values[places], np.nan) * (-1 if minima else 1)
    columns: dict[str, Any] = {f"r{j + 1}": values[j] for j in range(r)}
    stamps = pd.Series(line.stamps.to_flat_index())
    columns |= {f"date{j + 1}": stamps.reindex(places[j]).array for j in range(r)}
    count = np.bincount(codes[line.observed & (codes >= 0)], minlength=len(table))
    table = table.assign(**columns, count=count, coverage=coverage)
    poor = coverage < min_coverage
    if poor.any():
        names = table["block"] if labels is not None else table["start"].dt.strftime("%Y-%m")
        shown = [
            f"{name} ({share:.0%})" for name, share in zip(names[poor], coverage[poor], strict=True)
        ]
        warn(
            f"{poor.sum()} of {len(table)} blocks have coverage below {min_coverage:.0%}: "
            f"{listing(shown)}. They may have missed their extremes; consider leaving them out.",
            DataWarning,
        )
    return table


def _calendar(
    line: Timeline, block: str, start_month: int, months: Sequence[int] | None
) -> tuple[pd.DataFrame, Array, Array]:
    """Return the blocks, each value's block (-1 for none) and the coverage."""
    if line.clock == "rows":
        raise ValueError("The series has no dates: index it by date, or give labels=.")
    length = _MONTHS_IN[one_of("block", block, _MONTHS_IN)]
    chosen = list(range(1, 13) if months is None else months)
    if not chosen or not {start_month, *chosen} <= set(range(1, 13)):
        raise ValueError(
            f"Months run from 1 to 12; got start_month={start_month}, months={months}."
        )
    if start_month == 1 and chosen != sorted(chosen):
        start_month = chosen[0]
    month = month_numbers(line.stamps)
    used = np.isin(month % 12 + 1, chosen)
    if not used.any():
        raise ValueError(f"The series has no dates in the months {chosen}.")
    number = (month - start_month + 1) // length
    numbers = np.arange(number[used].min(), number[used].max() + 1)
    calendar = (numbers * length + start_month - 1)[:, None] + np.arange(length)
    wanted = np.isin(calendar % 12 + 1, chosen)
    keep = wanted.any(axis=1)
    numbers, calendar, wanted = numbers[keep], calendar[keep], wanted[keep]
    begin, end = (line.month_starts(calendar.ravel() + k)[1] for k in (0, 1))
    duration = ((end - begin).reshape(calendar.shape) * wanted).sum(axis=1)

    codes = np.where(used, numbers.searchsorted(number), -1)
    seen = np.bincount(codes[used], line.weights[used], len(numbers))
    first = calendar[np.arange(len(numbers)), wanted.argmax(axis=1)]
    table = pd.DataFrame(
        {"year": first // 12, "month": first % 12 + 1, "start": line.month_starts(first)[0]}
    )
    return table, codes, np.minimum(seen / duration, 1.0)


def _labelled(line: Timeline, labels: Any, rows: int) -> tuple[pd.DataFrame, Array, Array]:
    if np.shape(labels) != (rows,):
        raise ValueError(f"labels must have {rows} values, but its shape is {np.shape(labels)}.")
    codes, names = pd.factorize(pd.Series(labels), sort=True)
    if (codes < 0).any():
        raise ValueError(f"labels is missing in {name_rows(None, codes < 0)}.")
    codes = codes[line.source]
    sizes = np.bincount(codes, minlength=len(names))
    count = np.bincount(codes, line.observed, len(names))
    return pd.DataFrame({"block": names}), codes, count / np.maximum(sizes, np.median(sizes))


def _largest(line: Timeline, codes: Array, n_blocks: int, r: int, gap: float) -> Array:
    """Return the positions (r, blocks) of each block's largest values, or -1."""
    rows = np.flatnonzero(line.observed & (codes >= 0))
    # Within a block: by falling value, and the earlier of two equal values first.
    rows = rows[np.lexsort((-line.values[rows], codes[rows]))]
    places = np.full((r, n_blocks), -1)
    for chosen in places:
        leaders = rows[np.flatnonzero(np.diff(codes[rows], prepend=-1))]
        chosen[codes[leaders]] = leaders
        taken = chosen[codes[rows]]
        rows = rows[(rows != taken) & (np.abs(line.ticks[rows] - line.ticks[taken]) >= gap)]
    return places

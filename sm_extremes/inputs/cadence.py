"""Tell from their dates whether blocks are shorter than a year."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

# The key in a problem's settings of what was found.
ROWS_PER_YEAR = "rows_per_year"


def are_dates(labels: Any) -> bool:
    """Return whether labels are an index of dates, on any calendar."""
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) or (
        type(labels).__name__ == "CFTimeIndex"
    )


def rows_per_year(dates: Any) -> int:
    """Return how many evenly spaced dates a usual year has; 1 unless there clearly are several.

    Annual peaks that carry their own dates are uneven, even when many sites are pooled.
    """
    if dates is None:
        return 1
    dates = dates[~pd.isna(dates)]
    _, first, repeats = np.unique(dates.asi8, return_index=True, return_counts=True)
    dates = dates[first]
    if len(dates) < 6:
        return 1
    gaps = np.diff(dates.asi8)
    step = np.sort(gaps)[(len(gaps) - 1) // 2]
    even = (np.abs(gaps - step) < 0.12 * step).mean() > 0.6
    if not even or np.bincount(repeats).max() < 0.8 * len(repeats):
        return 1
    counts = np.sort(np.unique(dates.year, return_counts=True)[1])
    return int(counts[len(counts) // 2])

"""What the container of a model's rows shows about the time that they stand for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.frames import FrameAxes

_YEAR = pd.Timedelta(days=365.25)
# So many dates show the step, and those of model calendars are slow to subtract.
_GLANCE = 1000


@dataclass(frozen=True)
class RowTimes:
    """The facts by which ``years=`` and ``record=`` are checked against the rows.

    Attributes
    ----------
    step : float
        The usual years between successive dates, or NaN without dates.
    span : float
        The years from the first to the last of one station's peaks, or NaN for other rows.
    dates_repeat : bool
        Whether rows share dates, so that they cannot take turns in time.
    is_subset : bool
        Whether ``subset=`` left out rows whose time still counts.
    is_padded : bool
        Whether the series share their rows, so that a NaN need not be a value that was lost.
    """

    step: float = np.nan
    span: float = np.nan
    dates_repeat: bool = False
    is_subset: bool = False
    is_padded: bool = False

    @classmethod
    def of(cls, grid: DataAxes) -> RowTimes:
        """Read the facts from the data's axes."""
        is_table = isinstance(grid, FrameAxes)
        is_subset = isinstance(grid, FrameAxes) and len(grid.chosen) < len(grid.data)
        is_padded = bool(grid.series) and not is_table
        if (dates := _dates_of(grid)) is None:
            return cls(np.nan, np.nan, False, is_subset, is_padded)
        distinct = dates.dropna().unique()
        first = np.asarray(distinct.sort_values()[:_GLANCE])
        step = pd.TimedeltaIndex(np.diff(first)).median() / _YEAR if len(first) > 1 else np.nan
        span = np.nan
        if isinstance(grid, FrameAxes) and grid.data.attrs.keys() & {"extremes", "stations"} == {
            "extremes"
        }:
            span = (distinct.max() - distinct.min()) / _YEAR
        return cls(float(step), span, len(distinct) < dates.notna().sum(), is_subset, is_padded)


def _dates_of(grid: DataAxes) -> pd.Index | None:
    """Return one series' dates: those of its index, or of a table's column of dates."""
    dates = grid.row_dates()
    if dates is None and isinstance(grid, FrameAxes):
        columns = [column for _, column in grid.data.items() if column.dtype.kind == "M"]
        columns = [column for column in columns if column.name == "date"] or columns
        if len(columns) == 1:
            dates = pd.DatetimeIndex(columns[0].iloc[grid.row_labels(0)[1]])
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates

"""What the container of a model's rows shows about the time that they stand for."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
        The years from the first date to the last, or NaN without dates.
    is_pooled : bool
        Whether the rows are known to come from several stations.
    is_subset : bool
        Whether ``subset=`` left out rows whose time still counts.
    is_padded : bool
        Whether the series share their rows, so that a NaN need not be a value that was lost.
    """

    step: float = np.nan
    span: float = np.nan
    is_pooled: bool = False
    is_subset: bool = False
    is_padded: bool = False

    @classmethod
    def of(cls, grid: DataAxes) -> RowTimes:
        """Read the facts from the data's axes."""
        facts = cls(is_padded=bool(grid.series))
        if isinstance(grid, FrameAxes):
            facts = cls(is_pooled="stations" in grid.data.attrs, is_subset=grid.is_subset)
        dates = _dates_of(grid)
        if dates is None or len(dates := dates.dropna().unique().sort_values()) < 2:
            return facts
        step = pd.TimedeltaIndex(np.diff(np.asarray(dates[:_GLANCE]))).median()
        # Each member of a pooled ensemble has all the dates.
        members = grid.n_rows / len(dates) if len(grid.rows) > 1 else 1
        return replace(facts, step=step / _YEAR, span=members * ((dates[-1] - dates[0]) / _YEAR))


def _dates_of(grid: DataAxes) -> pd.Index | None:
    """Return one series' dates: those of its index, or of a table's column of dates."""
    dates = grid.row_dates()
    if dates is None and isinstance(grid, FrameAxes):
        columns = [column for _, column in grid.data.items() if column.dtype.kind == "M"]
        columns = [column for column in columns if column.name == "date"] or columns
        if len(columns) == 1:
            dates = pd.DatetimeIndex(columns[0].iloc[grid.row_labels(0)[1]])
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates

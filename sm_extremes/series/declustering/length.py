"""The years of a record of exceedances, and the time that each of its values stands for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._validation import number
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.series.time.timeline import Timeline

# A value outside its record's schedule stands for this share of a usual one's time.
LEAST_TIME = 1e-9


@dataclass(frozen=True)
class RecordLength:
    """The way in which a record's years are counted."""

    years: float | None
    obs_per_year: float | None

    @classmethod
    def given(cls, years: Any, obs_per_year: Any) -> RecordLength:
        """Check the arguments of these names."""
        if years is not None and obs_per_year is not None:
            raise ValueError("Give years= or obs_per_year=, not both.")
        years = None if years is None else number("years", years, 0)
        obs_per_year = None if obs_per_year is None else number("obs_per_year", obs_per_year, 0)
        return cls(years, obs_per_year)

    def of(self, line: Timeline) -> tuple[float, float, float]:
        """Return the years and, if they are in doubt, the two readings of the stamps."""
        if self.years is not None:
            return self.years, np.nan, np.nan
        if self.obs_per_year is not None:
            return len(line) / self.obs_per_year, np.nan, np.nan
        return np.nan if line.calendar is None else line.years, *line.schedule.readings

    def words(self, line: Timeline) -> str:
        """Say how the years were counted."""
        if self.years is not None:
            return "as given"
        if self.obs_per_year is not None:
            return f"at {self.obs_per_year} values a year"
        return f"from {line.schedule.words}"


def warn_of_length(lengths: Array) -> None:
    """Warn if the stamps cannot settle the years of some cells, given ``RecordLength.of`` each."""
    lengths = lengths.reshape(-1, 3)
    doubtful = lengths[~np.isnan(lengths[:, 1])]
    if not len(doubtful):
        return
    taken, watched, whole = doubtful[0]
    cells = f" in {len(doubtful)} cells. The first" if len(lengths) > 1 else ". The record"
    warn(
        "The dates are irregular, as in a list of events or a selection of the values"
        f"{cells} has {watched:.4g} years if the missing times were not watched, and {whole:.4g} "
        f"if they were. It is taken as {taken:.4g}. Give years=, or for the first reading step=.",
        DataWarning,
    )


def time_of_values(line: Timeline) -> Array:
    """Return the time that each value stands for; a stray one outside the schedule has a little."""
    return np.maximum(line.schedule.years, LEAST_TIME * line.schedule.years.max())


def cell_exposure(size: int, line: Timeline, rows: Array) -> Array:
    """Return those times at the stamps of a grid, with NaN where the cell has no value."""
    times = np.full(size, np.nan)
    times[rows] = time_of_values(line)
    return times

"""The exceedances of a raw series, and the runs that they form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.containers.decimals import snap
from sm_extremes.inputs.containers.kinds import column_of, is_xarray
from sm_extremes.series.reading import RawSeries, read_values
from sm_extremes.series.time.timeline import Timeline, find_timeline, read_stamps


class Exceeded(NamedTuple):
    """A series' values in time order, its thresholds (one or more), and where it passes them."""

    raw: RawSeries
    line: Timeline
    values: Array
    levels: Array
    beyond: Array

    def required(self) -> Exceeded:
        """Return these exceedances, or refuse a series that has none."""
        if not len(self.beyond):
            raise ValueError("There are no exceedances of the threshold.")
        return self


def read_exceedances(
    series: Any, threshold: Any, step: Any, minima: bool, column: Any = None
) -> Exceeded:
    """Read a series and its threshold, which may be the name of another column."""
    raw = read_values(series, column)
    is_coordinate = is_xarray(series) and bool(series.indexes)
    if isinstance(threshold, str) and raw.others is not None:
        threshold = column_of(raw.others, threshold, "threshold=").to_numpy()
    levels = raw.laid(threshold, "threshold", is_coordinate=is_coordinate)
    oriented = -raw.values if minima else raw.values
    if np.isnan(levels).any():
        # Nothing is known of exceedances at a time without a threshold.
        oriented = np.where(np.isnan(levels), np.nan, oriented)
        if np.isnan(oriented).all():
            raise ValueError("There are no exceedances: the threshold is NaN at every value.")
    line = find_timeline(read_stamps(raw.index, oriented), step)
    rows = line.stamps.source
    values, levels = raw.values[rows], levels[rows] if len(levels) > 1 else levels
    beyond = passing(values[None], levels[None], minima)[1]
    beyond = beyond[are_beyond(values[beyond], levels[beyond % len(levels)], minima)]
    return Exceeded(raw, line, values, levels, beyond)


def is_observed(values: Array, levels: Array) -> Mask:
    """Return where there is both a value and a threshold."""
    observed = values == values
    return observed & (levels == levels) if np.isnan(levels).any() else observed


def passing(values: Array, levels: Array, minima: bool) -> tuple[Array, Array]:
    """Return the series and the stamps of the values (series, stamps) that pass their levels."""
    passes = values < levels if minima else values > levels
    return np.divmod(np.flatnonzero(passes), values.shape[1])


def are_beyond(values: Array, levels: Array, minima: bool, series: Array | None = None) -> Mask:
    """Return which values that pass their levels do so by more than an error of storage."""
    snapped = snap(values.astype(float), levels, series)
    return snapped < levels if minima else snapped > levels


def run_starts(line: Timeline, beyond: Array, run: Any) -> Mask:
    """Return whether each exceedance begins a cluster."""
    times, longest = line.clock("run", run, beyond)
    return np.diff(times, prepend=-np.inf) > longest * (1 + 1e-9)


def peak_places(values: Array, starts: Mask) -> Array:
    """Return the place of the first largest value of each run."""
    first = np.flatnonzero(starts)
    tops = np.repeat(np.maximum.reduceat(values, first), np.diff(first, append=len(values)))
    places = np.flatnonzero(values == tops)
    return places[places.searchsorted(first)]

"""From a series, or a table of stations, to its peaks and what was watched."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.origin import describe_extremes
from sm_extremes.inputs.watched import Watched, add_up_to
from sm_extremes.series.declustering.length import RecordLength, time_of_values, warn_of_length
from sm_extremes.series.declustering.runs import Exceeded, peak_places, read_exceedances, run_starts
from sm_extremes.series.station_tables import Stations
from sm_extremes.series.time.timeline import Timeline

_COLUMNS = ("date", "peak", "threshold", "start", "end", "size", "exposure")


class Declustered(NamedTuple):
    """The peaks, their threshold, the account of the time, and in words how that was counted."""

    peaks: Any
    threshold: Any
    watched: Any
    counted: str


def decluster_series(
    exceeded: Exceeded, threshold: Any, run: Any, minima: bool, length: RecordLength
) -> Declustered:
    """Return the clusters of one series."""
    raw, line, values, levels, beyond = exceeded
    dates = line.stamps.labels
    starts = run_starts(line, beyond, run)
    first = np.flatnonzero(starts)
    sizes = np.diff(first, append=len(beyond))
    places = beyond[peak_places(-values[beyond] if minima else values[beyond], starts)]
    thresholds = np.resize(levels, len(line))
    stretches = pd.DataFrame({"date": dates.to_flat_index(), "threshold": thresholds})
    if raw.others is not None:
        others = raw.others.drop(columns=threshold) if isinstance(threshold, str) else raw.others
        stretches = stretches.join(_covariates(others, line))

    of_peaks = stretches.iloc[places].reset_index(drop=True)
    columns = {
        "date": dates[places],
        "peak": values[places],
        "threshold": of_peaks["threshold"],
        "start": dates[beyond[first]],
        "end": dates[beyond[first + sizes - 1]],
        "size": sizes,
    }
    peaks = pd.DataFrame(columns).join(of_peaks.drop(columns=["date", "threshold"]))
    peaks.attrs = raw.attrs | describe_extremes("clusters", minima, values[places])

    years, *readings = length.of(line)
    warn_of_length(np.array([[years, *readings]]))
    watched = account_of_series(stretches, time_of_values(line), years, places, sizes)
    watched = replace(watched, is_as_given=isinstance(line.stamps.source, slice))
    if _is_list(line, length):
        watched = watched.by_station()
    level = float(levels[0]) if len(levels) == 1 else levels[places]
    return Declustered(peaks, level, watched, length.words(line))


def account_of_series(
    stretches: pd.DataFrame, times: Array, years: float, places: Array, sizes: Array
) -> Watched:
    """Share the years among a series' values by their ``times``; ``places`` has its peaks."""
    times = np.broadcast_to(times, len(stretches))
    exceedances = np.zeros(len(stretches), np.int32)
    exceedances[places] = sizes
    amounts = {
        "years": times * (years / times.sum()),
        "values": np.ones_like(exceedances),
        "peaks": np.minimum(exceedances, 1),
        "exceedances": exceedances,
    }
    return Watched(stretches, pd.DataFrame(amounts), take_turns=True)


def _is_list(line: Timeline, length: RecordLength) -> bool:
    """Return whether the dates are those of events, and not of the times that were watched."""
    if line.schedule.kind == "patchy" and length.years is not None:
        return not add_up_to(line.years, length.years)
    return line.schedule.kind == "events"


def _covariates(others: pd.DataFrame, line: Timeline) -> pd.DataFrame:
    if "date" in others and pd.Index(others["date"]).equals(others.index):
        others = others.drop(columns="date")
    if clash := [repr(name) for name in _COLUMNS if name in others]:
        raise ValueError(f"The peaks have their own {listing(clash)}; rename that column.")
    return others.iloc[line.stamps.source].reset_index(drop=True)


def decluster_stations(
    stations: Stations, given: dict[str, Any], run: Any, minima: bool
) -> Declustered:
    """Return the clusters of each station alone, as one table and one account."""

    def alone(key: Any) -> Declustered:
        own = {name: stations.own(value, key, name) for name, value in given.items()}
        table = stations.tables[key]
        # A station without exceedances was watched all the same, which a pooled rate must know.
        threshold, column = own["threshold"], stations.columns[key]
        exceeded = read_exceedances(table, threshold, own["step"], minima, column)
        length = RecordLength.given(own["years"], own["obs_per_year"])
        return decluster_series(exceeded, threshold, run, minima, length)

    found = stations.each(alone)
    if calm := [repr(key) for key, each in found.items() if not len(each.peaks)]:
        if len(calm) == len(found):
            raise ValueError("There are no exceedances of the threshold at any station.")
        warn(
            f"{len(calm)} station(s) have no exceedances: {listing(calm)}. They can have no fit of "
            "their own, but their years count in a pooled model.",
            DataWarning,
        )
    peaks = stations.joined({key: each.peaks for key, each in found.items()})
    labels = stations.labels(found)
    watched = Watched.of_stations([each.watched for each in found.values()], labels)
    levels = [each.threshold for each in found.values()]
    threshold: Any = "threshold"
    if not any(map(np.ndim, levels)):
        threshold = pd.Series(levels, labels, float, "threshold")
    return Declustered(peaks, threshold, watched, "for each station alone")

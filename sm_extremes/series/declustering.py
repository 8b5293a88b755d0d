"""Find the clusters of exceedances in a series, a table of stations or a grid."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._optional import require
from sm_extremes._validation import listing
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.cf_conventions import self_contained
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import is_lazy
from sm_extremes.inputs.origin import describe_extremes
from sm_extremes.series.clusters import Clusters
from sm_extremes.series.exceedances import Exceeded, peak_places, read_exceedances, run_starts
from sm_extremes.series.grid_peaks import PeakRule, find_peaks
from sm_extremes.series.gridded import CellTimes, Gridded
from sm_extremes.series.lazy_peaks import find_peaks_lazily
from sm_extremes.series.record_length import RecordLength, series_exposure, warn_of_length
from sm_extremes.series.stations import Stations, read_stations
from sm_extremes.series.time.dates import microseconds, years_of
from sm_extremes.series.time.timeline import Timeline, find_timeline, read_stamps

_COLUMNS = ("date", "peak", "threshold", "start", "end", "size", "exposure")


def decluster(
    series: Any,
    threshold: Any,
    run: Any = 1,
    *,
    obs_per_year: float | None = None,
    step: Any = None,
    minima: bool = False,
    years: float | None = None,
    column: Any = None,
    dim: Any = None,
    by: Any = None,
) -> Clusters:
    """Return the peak of each cluster of exceedances, by the method of runs.

    Two successive exceedances belong to one cluster if they are at most ``run``
    apart. Time passes during a gap as it does below the threshold, and a NaN is the
    same as an absent row.

    Parameters
    ----------
    series : Series, DataFrame, array_like, DataArray or Dataset
        Indexed by dates in any order and calendar, or else taken as evenly spaced.
        The other columns of a table are covariates, which each peak keeps.
    threshold : float, array_like or str
        Exceedances are strictly above it. It may vary in time and between cells.
    run : int, str or Timedelta
        A number of steps, or a duration such as "3D". With 0, every exceedance is
        a cluster.
    obs_per_year : float, optional
        Gives the years of record for a series without dates.
    step : str or Timedelta, optional
        The time between values, in place of the steps that the stamps show. Missing
        times are then gaps, however many they are, unless they recur throughout.
    minima : bool
        Take the troughs below the threshold instead.
    years : float, optional
        The length of the record, which a list of events or a selection cannot tell.
    column : str, optional
        The values' column or variable, if there are several.
    dim : str, optional
        The time dimension of a grid. Input backed by Dask stays lazy.
    by : str or list of str, optional
        For a long table of several stations, the column that names them. A wide table, with a
        column of numbers for each station, needs neither this nor ``column``.
        ``threshold``, ``years`` and ``step`` may then be a dict or a Series by station.

    Returns
    -------
    Clusters

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import sm_extremes as sme
    >>> days = pd.date_range("1980-01-01", "2019-12-31")
    >>> rain = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
    >>> storms = sme.decluster(rain, threshold=5, run="2D")
    >>> sme.GP.from_formula("peak ~ 1", storms.peaks, **storms.options).years
    40.0
    """
    if dim is not None and by is not None:
        raise ValueError("by= is for a table, and dim= for a grid; give one or the other.")
    is_one = dim is not None or (by is None and isinstance(threshold, str))
    if not is_one and (stations := read_stations(series, by, column)) is not None:
        given = {"threshold": threshold, "obs_per_year": obs_per_year, "step": step, "years": years}
        return _of_stations(stations, given, run, minima)
    length = RecordLength.given(years, obs_per_year)
    if dim is not None:
        return _of_grid(Gridded(series, dim, column), threshold, run, step, minima, length)

    exceeded = read_exceedances(series, threshold, step, minima, column)
    return _of_series(exceeded, threshold, run, minima, length)


def _of_series(
    exceeded: Exceeded, threshold: Any, run: Any, minima: bool, length: RecordLength
) -> Clusters:
    raw, line, values, levels, beyond = exceeded
    starts, dates = run_starts(line, beyond, run), line.stamps.labels
    first = np.flatnonzero(starts)
    peak = beyond[peak_places(-values[beyond] if minima else values[beyond], starts)]
    columns = {
        "date": dates[peak],
        "peak": values[peak],
        "threshold": levels[peak % len(levels)],
        "start": dates[beyond[first]],
        "end": dates[beyond[np.append(first, len(beyond))[1:] - 1]],
        "size": np.diff(first, append=len(beyond)),
    }
    peaks, covariates = pd.DataFrame(columns), None
    if raw.others is not None and raw.others.shape[1]:
        others = raw.others.drop(columns=threshold) if isinstance(threshold, str) else raw.others
        covariates = _covariates(others, line)
        peaks = peaks.join(covariates.iloc[peak].reset_index(drop=True))
    peaks.attrs = raw.attrs | describe_extremes("clusters", minima, values[peak])

    counted, *readings = length.of(line)
    warn_of_length(np.array([[counted, *readings]]))
    total = None if np.isnan(counted) else float(counted)
    level = float(levels[0]) if len(levels) == 1 else columns["threshold"]
    options = {
        "threshold": level,
        "years": total,
        "minima": minima,
        "share": len(beyond) / len(line),
    }
    rows = None
    if line.schedule.kind != "events":
        rows = {"date": dates.to_flat_index(), "places": peak, "threshold": levels}
        rows |= {"exposure": series_exposure(line), "covariates": covariates}
    return Clusters(peaks, total, options, length.words(line), rows)


def _of_stations(stations: Stations, given: dict[str, Any], run: Any, minima: bool) -> Clusters:
    def alone(key: Any) -> Clusters:
        own = {name: stations.own(value, key, name) for name, value in given.items()}
        table, column = stations.tables[key], stations.columns[key]
        # A station without exceedances was watched all the same, which a pooled rate must know.
        exceeded = read_exceedances(
            table, own["threshold"], own["step"], minima, column, required=False
        )
        counts[key] = len(exceeded.line)
        length = RecordLength.given(own["years"], own["obs_per_year"])
        return _of_series(exceeded, own["threshold"], run, minima, length)

    counts: dict[Any, int] = {}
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

    def by_station(name: str) -> pd.Series:
        values = [each.options[name] for each in found.values()]
        return pd.Series(values, stations.labels(found), float, name)

    years = None if any(each.years is None for each in found.values()) else by_station("years")
    is_constant = not any(np.ndim(each.options["threshold"]) for each in found.values())
    options = {"threshold": by_station("threshold") if is_constant else "threshold"}
    options |= {"years": years, "share": by_station("share"), "minima": minima}
    rows = {"stations": found, "names": stations.names, "n_values": sum(counts.values())}
    return Clusters(peaks, years, options, "for each station alone", rows)


def _covariates(others: pd.DataFrame, line: Timeline) -> pd.DataFrame:
    if "date" in others and pd.Index(others["date"]).equals(others.index):
        others = others.drop(columns="date")
    if clash := [repr(name) for name in _COLUMNS if name in others]:
        raise ValueError(f"The peaks have their own {listing(clash)}; rename that column.")
    return others.iloc[line.stamps.source].reset_index(drop=True).copy()


def _of_grid(
    grid: Gridded, threshold: Any, run: Any, step: Any, minima: bool, length: RecordLength
) -> Clusters:
    grid.screen()
    line = find_timeline(read_stamps(grid.index), step)
    # A mistake is then an error now, and not later on a worker.
    line.clock("run", run, np.arange(1))
    if isinstance(threshold, str) and grid.others is not None:
        threshold = grid.others[threshold]
    levels = grid.grid.place(threshold, "threshold", "row", prefer="series")
    levels = levels if is_lazy(levels) else as_numbers(levels, "threshold")
    order = line.stamps.source
    source = grid.array.isel({grid.dim: order})
    levels = levels[..., order] if levels.shape[-1] > 1 else levels
    rule = PeakRule(CellTimes(line, step), run, minima, length)
    lazy = is_lazy(grid.values) or is_lazy(levels)
    found = (find_peaks_lazily if lazy else find_peaks)(grid.values[..., order], levels, rule)
    # Lazy values are not read, so only the grid's own stamps can be judged.
    warn_of_length(np.array([length.of(line)]) if lazy else found.lengths)

    peak = source.copy(data=found.peaks).rename("peak")
    peak.attrs = grid.attributes("peak of a cluster")
    peak.attrs |= describe_extremes("clusters", minima, found.peaks)
    peak.encoding, dataset = {}, peak.to_dataset()
    if grid.others is not None:
        dataset = grid.others.isel({grid.dim: order}, missing_dims="ignore").assign(peak=peak)
    dataset = _with_years(dataset, grid.dim, line.stamps.labels)

    total = None
    if length.years or length.obs_per_year or line.calendar:
        total = grid.per_cell(found.lengths[..., 0], "years")
    options = {"threshold": _labelled_threshold(levels, source), "years": total, "minima": minima}
    n_observed, n_beyond, n_peaks = (grid.per_cell(found.counts[..., j], None) for j in range(3))
    options["share"] = (n_beyond / n_observed.clip(1)).rename("share")
    observed = source.copy(data=found.observed).drop_attrs(deep=False).drop_encoding()
    rows = {"dim": grid.dim, "observed": observed, "counts": (n_observed, n_peaks), "step": None}
    if step is not None:
        rows["step"] = f"{microseconds('step', step)}us"
    return Clusters(self_contained(dataset), total, options, length.words(line), rows)


def _with_years(dataset: Any, dim: Any, dates: pd.Index) -> Any:
    """Add the coordinate ``year`` for formulas, if there are dates and the name is free."""
    if "year" in dataset.variables or "year" in dataset.sizes or (years := years_of(dates)) is None:
        return dataset
    return dataset.assign_coords(year=(dim, years))


def _labelled_threshold(levels: Any, source: Any) -> Any:
    """Return one number, or a DataArray on the dimensions along which the threshold varies."""
    flat = tuple(j for j, size in enumerate(levels.shape) if size == 1)
    dims = [name for j, name in enumerate(source.dims) if j not in flat]
    if not dims:
        return float(levels.squeeze())
    coordinates = {name: source[name].variable for name in dims if name in source.coords}
    return require("xarray", "xarray").DataArray(levels.squeeze(flat), coordinates, dims)

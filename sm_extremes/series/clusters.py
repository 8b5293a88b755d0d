"""The peaks of the clusters of exceedances, and the record that they come from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._notebook import as_html
from sm_extremes._optional import require
from sm_extremes._validation import listing, number
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.arrays import row_dims
from sm_extremes.inputs.containers.cf_conventions import self_contained
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import (
    are_dates,
    evenly_chunked,
    is_lazy,
    is_model_calendar,
    is_xarray,
    whole_series,
)
from sm_extremes.inputs.origin import describe_extremes
from sm_extremes.models.base import caller_scope, family_of
from sm_extremes.models.peaks import with_rate_checked
from sm_extremes.series.exceedances import (
    Exceeded,
    is_observed,
    passing,
    peak_places,
    read_exceedances,
    run_starts,
)
from sm_extremes.series.gridded import CellTimes, Gridded, as_rows
from sm_extremes.series.stations import Stations, read_stations
from sm_extremes.series.time.dates import microseconds
from sm_extremes.series.time.timeline import Timeline, find_timeline, read_stamps
from sm_extremes.storage.portable import Portable

_COLUMNS = ("date", "peak", "threshold", "start", "end", "size", "exposure")


@dataclass(frozen=True, eq=False)
class Clusters(Portable):
    """The clusters of a series, from :func:`decluster`.

    Printing it shows the years of record, how they were counted, and the rate.

    Attributes
    ----------
    peaks : DataFrame or Dataset
        Each cluster's ``peak``, its ``date`` and ``threshold``, the ``start`` and
        ``end`` of the cluster, its ``size`` in exceedances, and any covariates on
        the date of the peak. For a grid, ``peak`` keeps the dimension of time, with
        a coordinate ``year``, and is NaN between the peaks. For several stations, the first
        column names the station, and the years and options are Series by station.
    years : float, DataArray or None
        The years of record, gaps left out.
    options : dict
        The ``threshold``, ``years``, ``share`` and ``minima`` to pass on to a model.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.decluster([0, 5, 6, 0, 0, 7, 0, 8], 4, run=2).peaks["peak"].tolist()
    [6.0, 8.0]
    """

    peaks: Any
    years: Any
    options: dict[str, Any]
    _counted: str = "as they were saved"
    # What ``record`` is made from; a file of format 1 has none.
    _rows: dict[str, Any] | None = field(default=None)

    def _repr_html_(self) -> str:
        return as_html(repr(self).strip("<>"), None if is_xarray(self.peaks) else self.peaks)

    def __repr__(self) -> str:
        if is_xarray(self.peaks):
            sizes = dict(self.peaks["peak"].sizes)
            return f"<Clusters on {sizes}; the years are counted {self._counted}>"
        count = len(self.peaks)
        lines = [f"{count} clusters of {self.peaks['size'].sum()} exceedances."]
        if self._rows is not None and "stations" in self._rows:
            lines.append(f"Stations: {len(self._rows['stations'])}.")
            if self.years is not None:
                lines.append(f"Record: {self.years.sum():.4g} years, counted {self._counted}.")
        elif self.years is None:
            lines.append("The years are unknown, without dates, years= or obs_per_year=.")
        else:
            lines.append(f"Record: {self.years:.4g} years, counted {self._counted}.")
            lines.append(f"Rate: {count / self.years:.4g} clusters a year.")
        return "\n".join(lines)

    def model(self, Model: Any, formula: str = "peak ~ 1", **options: Any) -> Any:
        """Return a model of the peaks, or for a grid its fits.

        A Poisson model is given every observed row as its record, since its
        likelihood needs the covariates of the times without a peak too.

        Parameters
        ----------
        Model : {GP, PoissonGP, PointProcess, CensoredGP}
            The class of the model.
        formula : str
            In ``peak``, ``date`` and the covariates. A grid has ``year`` for the date.
        **options
            Further arguments of ``from_formula``, or for a grid of ``fit_many``. There
            ``dim`` pools other dimensions, such as ensemble members, and adds their years.
            A table of stations gives a fit for each, or with ``by=None`` one pooled model.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> import sm_extremes as sme
        >>> days = pd.date_range("1980-01-01", "2019-12-31")
        >>> rain = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
        >>> storms = sme.decluster(rain, threshold=5)
        >>> storms.model(sme.PointProcess, "peak ~ I(date.dt.year - 2000)").fit().status
        'ok'
        """
        data = self.peaks
        given: dict[str, Any] = self.options | {"eval_env": caller_scope(0)}
        if self._rows is not None and "stations" in self._rows:
            return self._of_network(Model, formula, given, options)
        on_grid = is_xarray(data)
        if np.ndim(given["threshold"]) and not on_grid:
            given["threshold"] = "threshold"
        if on_grid:
            given |= self._pooled(options.pop("dim", None))
        family = family_of(Model)
        if "record" in options:
            given["years"] = None
        elif family.has_loc or (family.counts_events and self._rows is not None):
            data, more = self._record(given)
            given |= more
            if not on_grid and not family.has_loc:
                data = data.set_axis(pd.Index(data["date"]).rename(None))
        if on_grid:
            return fit_many(Model, data, formula=formula, **given | options)
        model = Model.from_formula(formula, data, **given | options)
        if self._rows is None or not model.df_model or family.models_rate:
            return model
        record = self._record(given)[0]
        return with_rate_checked(model, record, (record["peak"] != record["threshold"]).to_numpy())

    def _of_network(
        self, Model: Any, formula: str, given: dict[str, Any], options: dict[str, Any]
    ) -> Any:
        """Return the fits of the stations, or with ``by=None`` one model of them all."""
        assert self._rows is not None
        stations, names, data = self._rows["stations"], self._rows["names"], self.peaks
        given = given | {"threshold": "threshold"}
        if "record" in options:
            given["years"] = None
        elif family_of(Model).counts_events:
            records = [each._record(each.options) for each in stations.values()]
            labels = given["share"].index
            data = labels.repeat([len(rows) for rows, _ in records]).to_frame(index=False)
            data = data.join(pd.concat([rows for rows, _ in records], ignore_index=True))
            data.attrs = {k: v for k, v in self.peaks.attrs.items() if k != "value_range"}
            given["share"] = pd.Series([more["share"] for _, more in records], labels)
            given["exposure"] = "exposure"
        if (by := options.pop("by", names)) is not None:
            return fit_many(Model, data, formula=formula, by=by, **given | options)
        passing_share = self.peaks["size"].sum() / self._rows["n_values"]
        given["share"] = float(passing_share * len(data) / len(self.peaks))
        given["years"] = None if given["years"] is None else float(given["years"].sum())
        return Model.from_formula(formula, data, **given | options)

    def _pooled(self, dim: Any) -> dict[str, Any]:
        """Return the options of a grid whose other dimensions in ``dim`` join that of time."""
        assert self._rows is not None
        time = self._rows["dim"]
        named = row_dims(time if dim is None else dim, self.peaks["peak"].dims)
        if not (others := [name for name in named if name != time]):
            return {"dim": time}
        observed = self._rows["observed"].sum(time)
        share = (self.options["share"] * observed).sum(others) / observed.sum(others).clip(1)
        years = None if self.years is None else self.years.sum(others)
        return {"dim": [*others, time], "share": share, "years": years}

    def _record(self, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return every observed row, at the threshold unless it is a peak, and its options."""
        rows, share = self._rows, given.get("share", np.nan)
        if rows is None:
            raise ValueError(
                "These clusters do not hold the times without a peak, since they come from a "
                "list of events or an old file. Use GP, or decluster the whole series."
            )
        if is_xarray(self.peaks):
            peak = self.peaks["peak"]
            filled = peak.fillna(self.options["threshold"]).where(rows["observed"])
            record = self.peaks.assign(peak=filled.assign_attrs(peak.attrs))
            grid = Gridded(record, rows["dim"], "peak")
            line = find_timeline(read_stamps(grid.index), rows.get("step"))
            work = partial(_exposures, len(line))
            exposure = CellTimes(line, rows.get("step")).apply(work, len(line), grid.values)
            record["exposure"] = grid.array.dims, exposure
            share = share * rows["observed"].sum(given["dim"]) / peak.count(given["dim"]).clip(1)
            return record, {"share": share, "exposure": "exposure"}
        own = {name: rows[name] + np.zeros(len(rows["date"])) for name in ("threshold", "exposure")}
        peak = own["threshold"].copy()
        peak[rows["places"]] = self.peaks["peak"]
        record = pd.DataFrame({"date": rows["date"], "peak": peak, **own})
        record = record if rows["covariates"] is None else record.join(rows["covariates"])
        # Earlier formats also kept the rows without a value.
        observed = rows.get("observed", True) & (record["exposure"] > 0)
        record = record[observed | (peak != own["threshold"])].dropna(subset="threshold")
        record.attrs = {k: v for k, v in self.peaks.attrs.items() if k != "value_range"}
        return record, {
            "share": share * len(record) / max(len(self.peaks), 1),
            "exposure": "exposure",
        }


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
    length = _Length.given(years, obs_per_year)
    if dim is not None:
        return _of_grid(Gridded(series, dim, column), threshold, run, step, minima, length)

    exceeded = read_exceedances(series, threshold, step, minima, column)
    return _of_series(exceeded, threshold, run, minima, length)


def _of_series(
    exceeded: Exceeded, threshold: Any, run: Any, minima: bool, length: _Length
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
    _warn_of_length(np.array([[counted, *readings]]))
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
        rows |= {"exposure": _exposure(line), "covariates": covariates}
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
        length = _Length.given(own["years"], own["obs_per_year"])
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


@dataclass(frozen=True)
class _Length:
    """The way in which a record's years are counted."""

    years: float | None
    obs_per_year: float | None

    @classmethod
    def given(cls, years: Any, obs_per_year: Any) -> _Length:
        """Check the arguments of these names."""
        if years is not None and obs_per_year is not None:
            raise ValueError("Give years= or obs_per_year=, not both.")
        return cls(
            None if years is None else number("years", years, 0),
            None if obs_per_year is None else number("obs_per_year", obs_per_year, 0),
        )

    def of(self, line: Timeline) -> tuple[float, float, float]:
        """Return the years and, if they are in doubt, the two readings of the stamps."""
        if self.years is not None:
            return self.years, np.nan, np.nan
        if self.obs_per_year is not None:
            return len(line) / self.obs_per_year, np.nan, np.nan
        return np.nan if line.calendar is None else line.years, *line.schedule.readings

    def words(self, line: Timeline) -> str:
        if self.years is not None:
            return "as given"
        if self.obs_per_year is not None:
            return f"at {self.obs_per_year} values a year"
        return f"from {line.schedule.words}"


def _warn_of_length(lengths: Array) -> None:
    """Warn if the stamps cannot settle the years of some cells, given ``_Length.of`` each."""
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


def _covariates(others: pd.DataFrame, line: Timeline) -> pd.DataFrame:
    if "date" in others and pd.Index(others["date"]).equals(others.index):
        others = others.drop(columns="date")
    if clash := [repr(name) for name in _COLUMNS if name in others]:
        raise ValueError(f"The peaks have their own {listing(clash)}; rename that column.")
    return others.iloc[line.stamps.source].reset_index(drop=True).copy()


def _exposure(line: Timeline) -> Array:
    """Return the time that each value stands for; a stray one outside the schedule has a little."""
    return np.maximum(line.schedule.years, 1e-9 * line.schedule.years.max())


def _exposures(size: int, line: Timeline, rows: Array) -> Array:
    """Return a cell's exposure at the grid's stamps."""
    exposure = np.ones(size)
    exposure[rows] = _exposure(line)
    return exposure


def _of_cells(
    values: Array, levels: Array, *, times: CellTimes, run: Any, minima: bool, length: _Length
) -> tuple[Array, Array, Array]:
    """Return the peaks along time, the length and the share of exceedances of some cells."""
    shape, rows = values.shape[:-1], as_rows(values)
    levels = np.broadcast_to(levels, (*shape, levels.shape[-1])).reshape(len(rows), -1)
    cells, beyond = passing(rows, levels.astype(float), minima)
    counts = np.bincount(cells, minlength=len(rows))
    starts = np.diff(cells, prepend=-1) > 0
    lengths, share = np.tile([length.years or 0.0, np.nan, np.nan], (len(rows), 1)), 0.0 * counts
    firsts = np.append(0, counts.cumsum())
    for alike, stamps, line in times.groups(is_observed(rows, levels)):
        own = np.concatenate([np.arange(firsts[cell], firsts[cell + 1]) for cell in alike])
        starts[own] |= run_starts(line, stamps.searchsorted(beyond[own]), run)
        lengths[alike], share[alike] = length.of(line), counts[alike] / len(line)
    peaks = np.full(rows.shape, np.nan, rows.dtype)
    if len(beyond):
        sizes = rows[cells, beyond]
        tops = peak_places(-sizes if minima else sizes, starts)
        peaks[cells[tops], beyond[tops]] = sizes[tops]
    return peaks.reshape(values.shape), lengths.reshape(*shape, 3), share.reshape(shape)


def _of_grid(
    grid: Gridded, threshold: Any, run: Any, step: Any, minima: bool, length: _Length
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
    values = grid.values[..., order]
    levels = levels[..., order] if levels.shape[-1] > 1 else levels
    work = partial(_of_cells, times=CellTimes(line, step), run=run, minima=minima, length=length)
    if is_lazy(values) or is_lazy(levels):
        kind = values.dtype if values.dtype.kind == "f" else np.dtype(float)
        peaks, lengths, share = require("dask.array", "dask").apply_gufunc(
            work,
            "(time),(levels)->(time),(readings),()",
            *whole_series([values, levels]),
            output_dtypes=[kind, float, float],
            output_sizes={"readings": 3},
            allow_rechunk=True,
        )
        _warn_of_length(np.array([length.of(line)]))
    else:
        peaks, lengths, share = work(values, levels)
        _warn_of_length(lengths.reshape(-1, 3))

    source = grid.array.isel({grid.dim: order})
    peak = source.copy(data=evenly_chunked(peaks)).rename("peak")
    peak.attrs = grid.attributes("peak of a cluster") | describe_extremes("clusters", minima, peaks)
    peak.encoding, dataset = {}, peak.to_dataset()
    if grid.others is not None:
        dataset = grid.others.isel({grid.dim: order}, missing_dims="ignore").assign(peak=peak)
    dates = line.stamps.labels
    if (are_dates(dates) or is_model_calendar(dates)) and "year" not in {
        *dataset.variables,
        *dataset.sizes,
    }:
        years = dates.year if are_dates(dates) else [date.year for date in dates]
        dataset = dataset.assign_coords(year=(grid.dim, np.asarray(years)))
    flat = tuple(j for j, size in enumerate(levels.shape) if size == 1)
    dims = [name for j, name in enumerate(source.dims) if j not in flat]
    level = require("xarray", "xarray").DataArray(
        levels.squeeze(flat),
        {name: source[name].variable for name in dims if name in source.coords},
        dims,
    )
    counted = length.years or length.obs_per_year or line.calendar
    total = grid.per_cell(lengths[..., 0], "years") if counted else None
    options = {"threshold": level if dims else float(level), "years": total, "minima": minima}
    options["share"] = grid.per_cell(share, "share")
    rows = {"dim": grid.dim, "observed": source.notnull() & level.notnull(), "step": None}
    if step is not None:
        rows["step"] = f"{microseconds('step', step)}us"
    return Clusters(self_contained(dataset), total, options, length.words(line), rows)

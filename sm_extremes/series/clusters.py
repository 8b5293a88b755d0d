"""The peaks of the clusters of exceedances, and the record that they come from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes._validation import listing, number
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.cadence import are_dates
from sm_extremes.inputs.columns import as_numbers
from sm_extremes.inputs.containers import is_lazy, is_xarray, whole_series
from sm_extremes.inputs.dates import DAY
from sm_extremes.inputs.plain import Portable
from sm_extremes.inputs.sources import row_dims
from sm_extremes.inputs.timeline import Timeline, count_true, read_timeline
from sm_extremes.models.base import caller_scope, family_of
from sm_extremes.series.cubes import Cube, as_rows
from sm_extremes.series.exceedances import (
    Exceeded,
    is_observed,
    passing,
    peak_places,
    read_exceedances,
    run_starts,
)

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
        a coordinate ``year``, and is NaN between the peaks.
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

    def __repr__(self) -> str:
        if is_xarray(self.peaks):
            sizes = dict(self.peaks["peak"].sizes)
            return f"<Clusters on {sizes}; each cell's years are counted {self._counted}>"
        count = len(self.peaks)
        lines = [f"{count} clusters of {self.peaks['size'].sum()} exceedances."]
        if self.years is None:
            lines.append("The years are unknown, without dates, years= or obs_per_year=.")
        else:
            lines.append(f"Record: {self.years:.4g} years, counted {self._counted}.")
            lines.append(f"Rate: {count / self.years:.4g} clusters a year.")
        return "\n".join(lines)

    def model(self, Model: Any, formula: str = "peak ~ 1", **options: Any) -> Any:
        """Return a model of the peaks, or for a grid its fits.

        A point process with covariates is given every observed row, since its
        likelihood needs the covariates of the times without a peak too.

        Parameters
        ----------
        Model : {GP, PointProcess, CensoredGP}
        formula : str
            In ``peak``, ``date`` and the covariates. A grid has ``year`` for the date.
        **options
            Further arguments of ``from_formula``, or for a grid of ``fit_many``. There
            ``dim`` pools other dimensions, such as ensemble members, and adds their years.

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
        on_grid = is_xarray(data)
        if np.ndim(given["threshold"]) and not on_grid:
            given["threshold"] = "threshold"
        if on_grid:
            given |= self._pooled(options.pop("dim", None))
        if family_of(Model).has_loc:
            data, more = self._record(given)
            given |= more
        if on_grid:
            return fit_many(Model, data, formula=formula, **given | options)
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
            record = self.peaks.assign(peak=filled, exposure=(rows["dim"], rows["exposure"]))
            share = share * rows["observed"].sum(given["dim"]) / peak.count(given["dim"]).clip(1)
            return record, {"share": share, "exposure": "exposure"}
        own = {name: rows[name] + np.zeros(len(rows["date"])) for name in ("threshold", "exposure")}
        peak = own["threshold"].copy()
        peak[rows["places"]] = self.peaks["peak"]
        record = pd.DataFrame({"date": rows["date"], "peak": peak, **own})
        record = record if rows["covariates"] is None else record.join(rows["covariates"])
        record = record[rows["observed"] & (record["exposure"] > 0) | (peak != own["threshold"])]
        record = record.dropna(subset="threshold")
        return record, {"share": share * len(record) / len(self.peaks), "exposure": "exposure"}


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
) -> Clusters:
    """Return the peak of each cluster of exceedances, by the method of runs.

    Two successive exceedances belong to one cluster if they are at most ``run``
    apart. Time passes during a gap as it does below the threshold.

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
        The time between values; by default, that of each era of the record.
    minima : bool
        Take the troughs below the threshold instead.
    years : float, optional
        The length of the record, which a list of events cannot tell.
    column : str, optional
        The values' column or variable, if there are several.
    dim : str, optional
        The time dimension of a grid. Input backed by Dask stays lazy.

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
    if years is not None and obs_per_year is not None:
        raise ValueError("Give years= or obs_per_year=, not both.")
    length = _Length(
        None if years is None else number("years", years, 0),
        None if obs_per_year is None else number("obs_per_year", obs_per_year, 0),
    )
    if dim is not None:
        return _of_cube(Cube(series, dim, column), threshold, run, step, minima, length)
    found = read_exceedances(series, threshold, step, minima, column)
    raw, line, values, levels, observed, beyond = found
    starts = run_starts(line, beyond, run)
    first = np.flatnonzero(starts)
    peak = beyond[peak_places(-values[beyond] if minima else values[beyond], starts)]
    columns = {
        "date": line.stamps[peak],
        "peak": values[peak],
        "threshold": levels[peak % len(levels)],
        "start": line.stamps[beyond[first]],
        "end": line.stamps[beyond[np.append(first[1:], len(beyond)) - 1]],
        "size": np.diff(first, append=len(beyond)),
    }
    peaks, covariates = pd.DataFrame(columns), None
    if raw.others is not None and raw.others.shape[1]:
        others = raw.others.drop(columns=threshold) if isinstance(threshold, str) else raw.others
        covariates = _covariates(others, line)
        peaks = peaks.join(covariates.iloc[peak].reset_index(drop=True))
    counted = length.of(line, observed)
    if length.is_inferred(line):
        _warn_of_length(found, float(counted))
    total = None if np.isnan(counted) else float(counted)
    level = float(levels[0]) if len(levels) == 1 else columns["threshold"]
    share = len(beyond) / int(count_true(observed))
    rows = {
        **{"date": line.stamps.to_flat_index(), "observed": observed, "places": peak},
        **{"threshold": levels, "exposure": line.schedule.years, "covariates": covariates},
    }
    options = {"threshold": level, "years": total, "minima": minima, "share": share}
    is_list = line.schedule.kind == "events"
    return Clusters(peaks, total, options, length.words(line, observed), None if is_list else rows)


@dataclass(frozen=True)
class _Length:
    """The way in which a record's years are counted."""

    years: float | None
    obs_per_year: float | None

    def is_inferred(self, line: Timeline) -> bool:
        return self.years is None and self.obs_per_year is None and line.calendar is not None

    def of(self, line: Timeline, observed: Array) -> Array:
        if self.is_inferred(line):
            return line.years(observed)
        if self.obs_per_year is not None:
            return count_true(observed) / self.obs_per_year
        return np.full(observed.shape[:-1], self.years or np.nan)

    def words(self, line: Timeline, observed: Array | None = None) -> str:
        if not self.is_inferred(line):
            return "as given" if self.years else f"at {self.obs_per_year} values a year"
        blank = 0 if observed is None else len(observed) - count_true(observed)
        gaps, ticks = line.schedule.gaps, line.schedule.ticks
        absent = gaps.size[(gaps.first > ticks[0]) & (gaps.first < ticks[-1])].sum()
        counts = [f"{n:.0f} {what}" for n, what in ((blank, "NaN"), (absent, "absent stamps")) if n]
        return f"from {line.schedule.words}" + f", less {' and '.join(counts)}" * bool(counts)


def _covariates(others: pd.DataFrame, line: Timeline) -> pd.DataFrame:
    if "date" in others and pd.Index(others["date"]).equals(others.index):
        others = others.drop(columns="date")
    if clash := [repr(name) for name in _COLUMNS if name in others]:
        raise ValueError(f"The peaks have their own {listing(clash)}; rename that column.")
    return others.iloc[line.source].reset_index(drop=True).copy()


def _warn_of_schedule(line: Timeline, years: str) -> bool:
    """Warn if the dates are those of a list of events."""
    assert line.calendar is not None
    span, kind = np.ptp(line.schedule.ticks) / line.calendar.year, line.schedule.kind
    if kind != "regular":
        taken = "the time from the first to the last" if kind == "events" else "without the gaps"
        warn(
            "The dates are irregular, as in a list of events, which cannot tell its own length. "
            f"They span {span:.4g} years; the record is taken as {years}{taken}. Give years=.",
            DataWarning,
        )
    return kind != "regular"


def _warn_of_length(found: Exceeded, years: float) -> None:
    """Warn if the years are in doubt, and every rate with them."""
    line, observed = found.line, found.observed
    assert line.calendar is not None
    if _warn_of_schedule(line, f"{years:.4g} years, ") or observed.mean() > 0.93:
        return
    ticks = line.placed
    for cycle, phases, least in (
        ("months", line.calendar.months(ticks) % 12, 1.5 * line.calendar.year),
        ("days of the week", line.calendar.wall(ticks) // DAY % 7, 60 * DAY),
    ):
        never = (np.bincount(phases) > 0) & (np.bincount(phases, observed) == 0)
        if never.any() and np.ptp(ticks[observed]) > least:
            warn(
                f"In {never.sum()} of the {cycle} every value is NaN. Those count as gaps, which "
                f"leaves {years:.4g} years. If the record is not kept then, use .dropna().",
                DataWarning,
            )
            return


def _of_cells(
    values: Array, levels: Array, *, line: Timeline, run: Any, minima: bool, length: _Length
) -> tuple[Array, Array, Array]:
    """Return the peaks along time, the years and the share of exceedances of some cells."""
    shape, rows = values.shape[:-1], as_rows(values)
    levels = np.broadcast_to(levels, (*shape, levels.shape[-1])).reshape(len(rows), -1)
    cells, beyond = passing(rows, levels.astype(float), minima)
    peaks = np.full(rows.shape, np.nan, rows.dtype)
    if len(beyond):
        sizes = rows[cells, beyond]
        starts = run_starts(line, beyond, run) | (np.diff(cells, prepend=-1) > 0)
        tops = peak_places(-sizes if minima else sizes, starts)
        peaks[cells[tops], beyond[tops]] = sizes[tops]
    observed = is_observed(rows, levels)
    share = np.bincount(cells, minlength=len(rows)) / np.maximum(count_true(observed), 1)
    years = length.of(line, observed)
    return peaks.reshape(values.shape), years.reshape(shape), share.reshape(shape)


def _of_cube(
    cube: Cube, threshold: Any, run: Any, step: Any, minima: bool, length: _Length
) -> Clusters:
    line = read_timeline(cube.index, step)
    line.clock("run", run, np.arange(1))
    if length.is_inferred(line):
        _warn_of_schedule(line, "")
    if isinstance(threshold, str) and cube.others is not None:
        threshold = cube.others[threshold]
    levels = cube.grid.place(threshold, "threshold", "row", prefer="series")
    levels = levels if is_lazy(levels) else as_numbers(levels, "threshold")
    values = cube.values[..., line.source]
    levels = levels[..., line.source] if levels.shape[-1] > 1 else levels
    work = partial(_of_cells, line=line, run=run, minima=minima, length=length)
    if is_lazy(values) or is_lazy(levels):
        kind = values.dtype if values.dtype.kind == "f" else np.dtype(float)
        peaks, years, share = require("dask.array", "dask").apply_gufunc(
            work,
            "(time),(levels)->(time),(),()",
            *whole_series([values, levels]),
            output_dtypes=[kind, float, float],
            allow_rechunk=True,
        )
    else:
        peaks, years, share = work(values, levels)
    source = cube.array.isel({cube.dim: line.source})
    peak = source.copy(data=peaks).rename("peak")
    peak.attrs, peak.encoding = cube.attributes("peak of a cluster"), {}
    dataset = peak.to_dataset()
    if cube.others is not None:
        dataset = cube.others.isel({cube.dim: line.source}, missing_dims="ignore").assign(peak=peak)
    dates, names = source.indexes.get(cube.dim), {*dataset.variables, *dataset.sizes}
    if are_dates(dates) and "year" not in names:
        # A formula cannot take the year from the dates of a model's calendar.
        dataset = dataset.assign_coords(year=(cube.dim, np.asarray(dates.year)))
    flat = tuple(j for j, size in enumerate(levels.shape) if size == 1)
    dims = [name for j, name in enumerate(source.dims) if j not in flat]
    level = require("xarray", "xarray").DataArray(
        levels.squeeze(flat),
        {name: source[name].variable for name in dims if name in source.coords},
        dims,
    )
    counted = length.years or length.obs_per_year or line.calendar
    total = cube.per_cell(years, "years") if counted else None
    options = {"threshold": level if dims else float(level), "years": total, "minima": minima}
    exposure = line.schedule.years + np.zeros(len(line))
    rows = {"dim": cube.dim, "observed": source.notnull() & level.notnull(), "exposure": exposure}
    options["share"] = cube.per_cell(share, "share")
    return Clusters(dataset, total, options, length.words(line), rows)

"""The peaks of the clusters of exceedances, and the record that they come from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._notebook import as_html
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.inputs.containers.arrays import row_dims
from sm_extremes.inputs.containers.kinds import is_xarray
from sm_extremes.models.base import caller_scope, family_of
from sm_extremes.models.peaks import rate_depends_on, with_uneven_rate
from sm_extremes.series.gridded import CellTimes, Gridded
from sm_extremes.series.network import Network, Station
from sm_extremes.series.peak_tables import covariates_of, required_rows, watched_rows, with_groups
from sm_extremes.series.record_length import cell_exposure
from sm_extremes.series.time.timeline import find_timeline, read_stamps
from sm_extremes.storage.portable import Portable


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
            ``groups="year"`` groups the rows of a series or of stations by calendar year.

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
        options = {"eval_env": caller_scope(0)} | options
        if is_xarray(self.peaks):
            return self._fit_grid(Model, formula, options)
        if self._rows is not None and "stations" in self._rows:
            stations = {key: each._as_station() for key, each in self._rows["stations"].items()}
            names, n_values = self._rows["names"], self._rows.get("n_values")
            network = Network(self.peaks, self.options, stations, names, n_values)
            if (by := options.pop("by", network.names)) is None:
                return network.pooled(Model, formula, options)
            return network.fit_each(Model, formula, options | {"by": by})
        return self._model_of_series(Model, formula, options)

    def _as_station(self) -> Station:
        return Station(self.peaks, self.years, self.options, self._rows)

    def _needs_every_row(self, Model: Any) -> bool:
        """Return whether a model is given the times without a peak too."""
        family = family_of(Model)
        return family.has_loc or (family.counts_events and self._rows is not None)

    def _model_of_series(self, Model: Any, formula: str, options: dict[str, Any]) -> Any:
        data, given, family = self.peaks, dict(self.options), family_of(Model)
        if np.ndim(given["threshold"]):
            given["threshold"] = "threshold"
        if "record" in options:
            given["years"] = None
        elif self._needs_every_row(Model):
            data = watched_rows(self.peaks, self._rows)
            share = given.get("share", np.nan) * len(data) / max(len(self.peaks), 1)
            given |= {"share": share, "exposure": "exposure"}
            if not family.has_loc:
                data = data.set_axis(pd.Index(data["date"]).rename(None))
        model = Model.from_formula(formula, with_groups(data, options), **given | options)
        if self._rows is None or family.models_rate:
            return model
        used = covariates_of(Model, formula, options)
        if not used:
            return model
        record = with_groups(watched_rows(self.peaks, self._rows), options)
        return with_uneven_rate(model) if rate_depends_on(used, record) else model

    def _fit_grid(self, Model: Any, formula: str, options: dict[str, Any]) -> Any:
        data, given = self.peaks, self.options | self._pooled(options.pop("dim", None))
        if "record" in options:
            given["years"] = None
        elif self._needs_every_row(Model):
            data, more = self._record_of_grid(given)
            given |= more
        return fit_many(Model, data, formula=formula, **given | options)

    def _counts_of_cells(self) -> tuple[Any, Any]:
        """Return each cell's numbers of observed values and of peaks."""
        rows = required_rows(self._rows)
        # Counting would make Dask hold the peaks in full, so it is only for files that lack them.
        if "counts" not in rows:
            return rows["observed"].sum(rows["dim"]), self.peaks["peak"].count(rows["dim"])
        return rows["counts"]

    def _pooled(self, dim: Any) -> dict[str, Any]:
        """Return the options of a grid whose other dimensions in ``dim`` join that of time."""
        assert self._rows is not None
        time = self._rows["dim"]
        named = row_dims(time if dim is None else dim, self.peaks["peak"].dims)
        if not (others := [name for name in named if name != time]):
            return {"dim": time}
        observed = self._counts_of_cells()[0]
        share = (self.options["share"] * observed).sum(others) / observed.sum(others).clip(1)
        years = None if self.years is None else self.years.sum(others)
        return {"dim": [*others, time], "share": share, "years": years}

    def _record_of_grid(self, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return every observed row, at the threshold unless it is a peak, and its options."""
        rows, peak = required_rows(self._rows), self.peaks["peak"]
        # In single precision the threshold could be rounded up, and so exceed itself.
        filled = peak.astype(float).fillna(self.options["threshold"]).where(rows["observed"])
        record = self.peaks.assign(peak=filled.assign_attrs(peak.attrs))
        grid = Gridded(record, rows["dim"], "peak")
        line = find_timeline(read_stamps(grid.index), rows.get("step"))
        work = partial(cell_exposure, len(line))
        observed = rows["observed"].transpose(*grid.array.dims).data
        exposure = CellTimes(line, rows.get("step")).apply_where(work, len(line), observed)
        record["exposure"] = grid.array.dims, exposure
        pooled = [name for name in row_dims(given["dim"], peak.dims) if name != rows["dim"]]
        n_observed, n_peaks = (count.sum(pooled) for count in self._counts_of_cells())
        rows_per_peak = n_observed / n_peaks.clip(1)
        return record, {"share": given.get("share", np.nan) * rows_per_peak, "exposure": "exposure"}

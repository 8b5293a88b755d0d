"""The public clusters, which hand their peaks and what was watched to a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._notebook import as_html
from sm_extremes.inputs.containers.kinds import is_xarray
from sm_extremes.models.base import caller_scope
from sm_extremes.series.declustering.grid import WatchedCells, decluster_grid, fit_cells
from sm_extremes.series.declustering.length import RecordLength
from sm_extremes.series.declustering.network import Network
from sm_extremes.series.declustering.older_files import upgrade_clusters
from sm_extremes.series.declustering.runs import read_exceedances
from sm_extremes.series.declustering.stations import (
    Declustered,
    decluster_series,
    decluster_stations,
)
from sm_extremes.series.gridded import Gridded
from sm_extremes.series.station_tables import read_stations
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
    # A ``Watched``, or for a grid ``WatchedCells``.
    _watched: Any = None

    def __post_init__(self) -> None:
        # Clusters that were built by hand are a list of events, as those of format 1 are.
        self.__setstate__(vars(self))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(upgrade_clusters(fields) if fields.get("_watched") is None else fields)

    def _repr_html_(self) -> str:
        return as_html(repr(self).strip("<>"), None if is_xarray(self.peaks) else self.peaks)

    def __repr__(self) -> str:
        if is_xarray(self.peaks):
            sizes = dict(self.peaks["peak"].sizes)
            return f"<Clusters on {sizes}; the years are counted {self._counted}>"
        count = len(self.peaks)
        lines = [f"{count} clusters of {self.peaks['size'].sum()} exceedances."]
        if self._watched.station_columns:
            lines.append(f"Stations: {len(self.options['share'])}.")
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

        A Poisson model is also given the times without a peak, and their covariates.

        Parameters
        ----------
        Model : {GP, PoissonGP, PointProcess, CensoredGP}
            The class of the model.
        formula : str
            In ``peak``, ``date``, its calendar ``year`` and the covariates. A grid has no ``date``.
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
        >>> storms.model(sme.PointProcess, "peak ~ I(year - 2000)").fit().status
        'ok'
        """
        options["formula"] = formula
        options["eval_env"] = caller_scope(options.get("eval_env", 0))
        given = {name: self.options[name] for name in ("threshold", "minima")}
        if isinstance(options.get("threshold"), Mapping):
            options["threshold"] = pd.Series(options["threshold"])
        # The threshold of a transformed response cannot be compared with that of the peaks.
        if options.get("threshold") is not None and formula.partition("~")[0].strip() == "peak":
            self._refuse_lower_threshold(options["threshold"])
        if is_xarray(self.peaks):
            return fit_cells(self.peaks, given, self._watched, Model, options)
        stations = self._watched.station_columns
        if stations or np.ndim(given["threshold"]):
            given["threshold"] = "threshold"
        by = options.pop("by", stations) if stations else None
        network = Network.of(self.peaks, self._watched, Model, options)
        if by is None:
            own = self.options["threshold"]
            is_by_station = isinstance(own, pd.Series) and "threshold" not in options
            return network.model(given, own if is_by_station else None)
        return network.fit_each(given, list(by) if isinstance(by, list | tuple) else [by])

    def _refuse_lower_threshold(self, wanted: Any) -> None:
        own = self.options["threshold"]
        is_table = not is_xarray(self.peaks)
        if isinstance(wanted, str):
            if wanted not in self.peaks:
                return
            wanted = self.peaks[wanted]
        if is_table and (isinstance(own, str) or np.shape(wanted) == (len(self.peaks),)):
            own = self.peaks["threshold"]
        elif not is_table and isinstance(wanted, pd.Series):
            wanted = wanted.to_xarray() if wanted.index.name else wanted.to_numpy()
        sign = -1 if self.options["minima"] else 1
        if is_table and np.ndim(wanted) and np.shape(wanted) != np.shape(own):
            # It has a value for each time, which cannot be matched with the peaks here.
            wanted, own = (sign * np.nanmin(np.multiply(sign, each)) for each in (wanted, own))
        if np.any(sign * np.subtract(wanted, own) < 0):
            raise ValueError(
                "threshold= is short of the one at which the clusters were found, so the peaks "
                "between the two are unknown. Call decluster again."
            )


def _as_clusters(found: Declustered, minima: bool) -> Clusters:
    """Return the clusters, with the years and the share that their account gives."""
    watched = found.watched
    if isinstance(watched, WatchedCells):
        totals = watched.amounts
        years = totals["years"]
    else:
        totals = watched.totals(watched.station_columns)
        years = totals["years"] if watched.has_years else None
    share = (totals["exceedances"] / totals["values"].clip(1)).rename("share")
    if not isinstance(watched, WatchedCells) and not watched.station_columns:
        share = share.item()
        years = None if years is None else years.item()
    options = {"threshold": found.threshold, "years": years, "minima": minima, "share": share}
    return Clusters(found.peaks, years, options, found.counted, watched)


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
        return _as_clusters(decluster_stations(stations, given, run, minima), minima)
    length = RecordLength.given(years, obs_per_year)
    if dim is not None:
        found = decluster_grid(Gridded(series, dim, column), threshold, run, step, minima, length)
    else:
        exceeded = read_exceedances(series, threshold, step, minima, column).required()
        found = decluster_series(exceeded, threshold, run, minima, length)
    return _as_clusters(found, minima)

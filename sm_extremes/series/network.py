"""Models of the clusters of several stations: one for each, or one for them all."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._validation import listing
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inputs.containers.kinds import column_of
from sm_extremes.models.base import family_of
from sm_extremes.models.peaks import rate_depends_on, rates_differ, with_uneven_rate
from sm_extremes.series.peak_tables import (
    covariates_of,
    groups_by_calendar_year,
    record_attributes,
    watched_rows,
    with_groups,
)


class Station(NamedTuple):
    """The fields of one station's own ``Clusters``; a list of events has no ``rows``."""

    peaks: pd.DataFrame
    years: float | None
    options: dict[str, Any]
    rows: dict[str, Any] | None


@dataclass(frozen=True)
class Network:
    """The ``peaks`` and ``options`` of a table of stations, and each station's own clusters.

    ``names`` are the columns that name a station, and ``n_values`` counts all observed values.
    Files that lack it have only stations with exceedances, whose shares then give it.
    """

    peaks: pd.DataFrame
    options: dict[str, Any]
    stations: dict[Any, Station]
    names: list[Any]
    n_values: int | None

    def fit_each(self, Model: Any, formula: str, options: dict[str, Any]) -> Any:
        """Return the fits of the series that ``options["by"]`` names."""
        data = self.peaks
        given: dict[str, Any] = self.options | {"threshold": "threshold"}
        if "record" in options:
            given["years"] = None
        elif family_of(Model).counts_events:
            records = self._records(options)
            # The model takes the share of rows that are peaks, times this, for that of exceedances.
            rows_per_peak = np.array([*map(len, records)]) / np.maximum(self._counts, 1)
            given |= {"share": given["share"] * rows_per_peak, "exposure": "exposure"}
            data = self._joined(records)
        else:
            self._warn_of_uneven_rates(covariates_of(Model, formula, options), options)
        return fit_many(Model, with_groups(data, options), formula=formula, **given | options)

    def pooled(self, Model: Any, formula: str, options: dict[str, Any]) -> Any:
        """Return one model of all the stations."""
        data, years = self.peaks, self.options["years"]
        n_values = self.n_values or sum(
            each.peaks["size"].sum() / each.options["share"] for each in self.stations.values()
        )
        given: dict[str, Any] = self.options | {
            "threshold": "threshold",
            "share": float(data["size"].sum() / n_values),
            "years": None if years is None else float(years.sum()),
        }
        family, used = family_of(Model), covariates_of(Model, formula, options)
        if "record" in options:
            given["years"] = None
        elif family.counts_events and self._needs_only_years(Model, used, options):
            given |= {"years": None, "record": self._years_watched(options)}
        elif family.counts_events:
            data = self._joined(self._records(options))
            given |= {"share": given["share"] * len(data) / len(self.peaks), "exposure": "exposure"}
        # A station's number is a name, and never a slope.
        numbered = [name for name in self.names if data[name].dtype.kind in "iuf"]
        data = data.astype(dict.fromkeys(numbered, "category"))
        model = Model.from_formula(formula, with_groups(data, options), **given | options)
        if not family.models_rate and self._has_uneven_rate(used, options):
            return with_uneven_rate(model)
        return model

    @property
    def _labels(self) -> pd.Index:
        return self.options["share"].index

    @property
    def _counts(self) -> Any:
        return np.array([len(each.peaks) for each in self.stations.values()])

    @property
    def _holds_every_row(self) -> bool:
        return all(each.rows is not None for each in self.stations.values())

    def _records(self, options: dict[str, Any]) -> list[pd.DataFrame]:
        return [_record(each, options) for each in self.stations.values()]

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Return a table for each station as one, with the columns that name the stations."""
        labels = self._labels.repeat([len(table) for table in tables]).to_frame(index=False)
        whole = labels.join(pd.concat(tables, ignore_index=True))
        whole.attrs = record_attributes(self.peaks)
        return whole

    def _needs_only_years(self, Model: Any, used: set[str], options: dict[str, Any]) -> bool:
        """Return whether a process tells a station's times apart by their calendar year alone."""
        formulas = {predictor.name for predictor in family_of(Model).predictors}
        return (
            groups_by_calendar_year(self.peaks, options)
            and self.options["years"] is not None
            and isinstance(self.options["threshold"], pd.Series)
            and used & set(self.peaks) <= set(self.names)
            and options.keys() <= {*formulas, "groups", "eval_env"}
        )

    def _years_watched(self, options: dict[str, Any]) -> pd.DataFrame:
        """Return ``record=``, with a row for each year of each station.

        A row for each day would make designs as large as the days times the stations squared.
        """
        tables = []
        for each in self.stations.values():
            record = _record(each, options)
            years = record["exposure"].groupby(column_of(record, "year", "groups=")).sum()
            table = years.reset_index(name="years")
            tables.append(table.assign(threshold=each.options["threshold"]))
        return self._joined(tables)

    def _has_uneven_rate(self, used: set[str], options: dict[str, Any]) -> bool:
        """Return whether the rate depends on anything by which a pooled GP tells peaks apart."""
        years = self.options["years"]
        by_station = used & set(self.names) or self.peaks["threshold"].nunique() > 1
        if by_station and years is not None and rates_differ(self._counts, years.to_numpy()):
            return True
        others = used & {*self.peaks, "year"} - set(self.names)
        if not others or not self._holds_every_row:
            return False
        # Stations that share a date may share its storm.
        record = self._joined(self._records(options))
        dates = pd.factorize(record["date"], sort=True)[0]
        order = dates.argsort(kind="stable")
        return rate_depends_on(others, record.iloc[order], dates[order])

    def _warn_of_uneven_rates(self, used: set[str], options: dict[str, Any]) -> None:
        if not used:
            return
        uneven = [
            repr(key)
            for key, each in self.stations.items()
            if each.rows is not None
            and len(each.peaks)
            and rate_depends_on(used, _record(each, options))
        ]
        if uneven:
            warn(
                f"At {len(uneven)} of {len(self.stations)} stations ({listing(uneven)}) the "
                "frequency of the clusters depends on the covariates. A GP takes it to be "
                "constant, so their return levels are biased. Use PoissonGP with a formula for "
                "rate=, or PointProcess.",
                ReliabilityWarning,
            )


def _record(station: Station, options: dict[str, Any]) -> pd.DataFrame:
    """Return a station's rows, whose exposures add up to its years however those were counted."""
    record = with_groups(watched_rows(station.peaks, station.rows), options)
    if station.years is None:
        return record
    return record.assign(exposure=record["exposure"] * station.years / record["exposure"].sum())

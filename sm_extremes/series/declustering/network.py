"""Hand the peaks of some stations, and what was watched, to one model or to a fit for each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.frames import are_flags
from sm_extremes.inputs.containers.kinds import column_of, years_of
from sm_extremes.inputs.containers.labels import is_default
from sm_extremes.inputs.formulas.recipe import ModelFormulas
from sm_extremes.inputs.formulas.syntax import is_row_wise
from sm_extremes.inputs.watched import Watched
from sm_extremes.models.base import family_of
from sm_extremes.models.peaks import with_account
from sm_extremes.series.declustering.uneven_rates import has_uneven_rate, warn_of_uneven_rates

# Options whose meaning depends on how many rows there are.
_COUNT_ROWS = ("subset", "exposure", "obs_per_year", "freq_weights")
# Parts of a record recur if a calendar year has more than so many of them, on average.
_SHARED_YEARS = 1.25


@dataclass(frozen=True)
class Network:
    """The peaks of one or more stations, their account, and the model that is wanted.

    ``options`` has the caller's arguments, with ``formula`` and ``eval_env``.
    """

    peaks: pd.DataFrame
    watched: Watched
    Model: Any
    options: dict[str, Any]

    @classmethod
    def of(cls, peaks: pd.DataFrame, watched: Watched, Model: Any, options: Any) -> Network:
        """Return the network, in which ``year`` is the calendar year unless that name is taken."""
        scope = options["eval_env"]
        is_taken = "year" in peaks or (isinstance(scope, Mapping) and np.ndim(scope.get("year", 0)))
        if not is_taken and (years := years_of(peaks["date"])) is not None:
            peaks = peaks.assign(year=years)
            if watched.take_turns:
                stretches = watched.stretches.assign(year=years_of(watched.stretches["date"]))
                watched = replace(watched, stretches=stretches)
        network = cls(peaks, watched, Model, options)
        if network._needs_times and watched.take_turns and are_flags(options.get("subset")):
            return replace(network, options=options | {"subset": network._chosen_times()})
        return network

    def _chosen_times(self) -> Array:
        """Return the flags of ``subset=`` for the stretches, which are sorted and complete."""
        subset, stretches = self.options["subset"], self.watched.stretches
        flags = None
        if isinstance(subset, pd.Series) and not is_default(subset.index):
            subset = subset[~subset.reset_index().duplicated().to_numpy()]
            if subset.index.is_unique and stretches["date"].isin(subset.index).all():
                flags = subset.loc[stretches["date"]].to_numpy()
        elif self.watched.is_as_given and len(subset) == len(stretches):
            flags = np.asarray(subset)
        if flags is None:
            raise ValueError(
                "For a Poisson model of clusters, subset= chooses among all the times that were "
                "watched, so it must be a Series with one flag for each date. Or select the rows "
                "before decluster."
            )
        if "years" not in self.options:
            flagged = replace(self.watched, stretches=stretches.assign(subset=flags))
            _warn_if_recurring(flagged, ["subset"])
        return flags

    @property
    def _formulas(self) -> ModelFormulas:
        predictors = family_of(self.Model).predictors
        return ModelFormulas(predictors, self.options["formula"], self.options)

    @property
    def _needs_times(self) -> bool:
        """Whether the model is to be told of the times without a peak."""
        return family_of(self.Model).counts_events and "record" not in self.options

    def model(self, given: dict[str, Any], thresholds: pd.Series | None) -> Any:
        """Return one model of all the stations, given the threshold of each if it has one."""
        watched = self.watched
        used = set(self._formulas.covariates)
        if self._needs_times and watched.station_columns:
            watched = self._merged(used)
        data, more = self._arguments(watched, [])
        # A list has no years to group by, which the model will say.
        is_list = not watched.take_turns and "groups" not in self.options
        if self._needs_times and is_list and self._tells_stations_apart(used):
            more |= {"years": None, "record": watched.stretches.assign(years=watched.years)}
        # A station's number is a name, and never a slope.
        numbered = [name for name in watched.station_columns if data[name].dtype.kind in "iuf"]
        data = data.astype(dict.fromkeys(numbered, "category"))
        options = given | more | self.options
        model = self.Model.from_formula(options.pop("formula"), data, **options)
        uneven = not family_of(self.Model).models_rate and has_uneven_rate(watched, used)
        if not uneven and not watched.station_columns:
            return model
        return with_account(model, watched.by_station(), thresholds, uneven_rate=uneven)

    def fit_each(self, given: dict[str, Any], by: list[Any]) -> Any:
        """Return a fit for each series that the columns ``by`` name."""
        watched = self.watched
        if "years" not in self.options and "record" not in self.options:
            self._check_split(by)
        if not family_of(self.Model).models_rate:
            warn_of_uneven_rates(watched, set(self._formulas.covariates))
        data, more = self._arguments(watched, [name for name in by if name in watched.stretches])
        for name in ("years", "share"):
            if more[name] is not None:
                # As columns, they reach every part into which a station is split.
                keys = data.set_index(more[name].index.names).index
                data = data.assign(**{f"watched {name}": more[name].reindex(keys).to_numpy()})
                more[name] = f"watched {name}"
        return fit_many(self.Model, data, by=by, **given | more | self.options)

    def _arguments(self, watched: Watched, by: list[Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return a model's rows, and its ``years`` and ``share`` for each series."""
        totals = watched.totals(by)
        data = self.peaks
        rows = totals["peaks"]
        years = totals["years"]
        more: dict[str, Any] = {}
        if not watched.has_years or "record" in self.options:
            years = None
        if self._needs_times and watched.take_turns:
            data = self._rows(watched)
            rows = replace(watched, amounts=watched.amounts.assign(values=1)).totals(by)["values"]
            if watched.has_years:
                # The rows bring their own years, which then go with any that are left out.
                more["exposure"] = "exposure"
                years = None
        # A model multiplies ``share`` by the share of its own rows that are peaks.
        share = totals["exceedances"] / totals["values"] * rows / totals["peaks"].clip(1)
        if not by:
            share = share.item()
            years = None if years is None else years.item()
        return data, more | {"years": years, "share": share}

    def _rows(self, watched: Watched) -> pd.DataFrame:
        """Return a row for each stretch, by its date, at the threshold unless it has a peak."""
        values = watched.stretches["threshold"].to_numpy(copy=True)
        values[watched.amounts["peaks"] > 0] = self.peaks["peak"]
        rows = watched.stretches.assign(peak=values, exposure=watched.years)
        rows = rows.set_axis(pd.Index(rows["date"]).rename(None))
        rows.attrs = {name: x for name, x in self.peaks.attrs.items() if name != "value_range"}
        # This tells the model that the exposures are years. Older files lack the attributes.
        rows.attrs["extremes"] = "clusters"
        return rows

    def _merged(self, used: set[str]) -> Watched:
        """Merge the times without a peak that the model cannot tell apart, within each year.

        A row for each day would make designs as large as the days times the stations squared.
        """
        watched, options = self.watched, self.options
        scope = options["eval_env"] if isinstance(options["eval_env"], Mapping) else {}
        objects = {name: scope[name] for name in used - set(watched.stretches) if name in scope}
        # A formula such as center(x) or bs(x) would learn something else from fewer rows.
        learns = not all(is_row_wise(tree, objects) for tree in self._formulas.right)
        vectors = [name for name, value in options.items() if name != "eval_env" and np.ndim(value)]
        by_row = vectors or options.keys() & _COUNT_ROWS
        if learns or by_row or not (watched.take_turns and watched.has_years):
            return watched
        named = {value for value in options.values() if isinstance(value, str)}
        wanted = {*watched.station_columns, "threshold", "year", *used, *named}
        columns = [name for name in watched.stretches if name in wanted]
        return watched.merged(columns, apart=watched.amounts["peaks"].to_numpy() > 0)

    def _tells_stations_apart(self, used: set[str]) -> bool:
        thresholds = self.watched.stretches["threshold"]
        return bool(used & set(self.watched.station_columns)) or thresholds.nunique() > 1

    def _check_split(self, by: list[Any]) -> None:
        """Refuse to split a station by what its time lacks, and say what a part's year is."""
        watched = self.watched
        further = [name for name in by if name not in watched.station_columns]
        for name in further:
            column_of(self.peaks, name, "by=")
            if name not in watched.stretches:
                raise ValueError(
                    f"by= splits the stations by {name!r}, but the time that each part was "
                    "watched is not known. Give years= or record=."
                )
        _warn_if_recurring(watched, further)


def _warn_if_recurring(watched: Watched, columns: list[Any]) -> None:
    """Say what a year is, if the parts into which some columns divide the time recur within it."""
    if not columns or "year" not in watched.stretches:
        return
    years = [*watched.station_columns, "year"]
    # Successive eras share a year now and then, but seasons share every one.
    if len(watched.totals([*years, *columns])) > _SHARED_YEARS * len(watched.totals(years)):
        warn(
            f"The parts that {columns[0]!r} makes take turns within the year. Each has only its "
            "own time, so its return periods are for years that are all of that kind. For "
            "calendar years, give years=.",
            DataWarning,
        )

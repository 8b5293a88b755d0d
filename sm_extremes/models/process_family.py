"""What the models of a Poisson process share: the time that was watched, and its events."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask, take_rows, to_front
from sm_extremes._validation import quoted
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.group_simulation import Cells
from sm_extremes.inference.limits.groups import Scores, group_sums
from sm_extremes.inputs.checks.time_watched import dates_add_up, possible_lists, unused_ends
from sm_extremes.inputs.option_declaration import Option
from sm_extremes.inputs.table import Flag, Table
from sm_extremes.likelihood.predictors import select_rows
from sm_extremes.likelihood.process import Process
from sm_extremes.models.censoring import (
    check_intervals,
    is_censored,
    oriented_ends,
    refuse_one_sided,
)
from sm_extremes.models.options import CENSORED, EXPOSURE, RECORD, UPPER
from sm_extremes.models.periods import edges_of, merge_rows
from sm_extremes.models.rounding import centres
from sm_extremes.models.threshold import THRESHOLD_OPTIONS, ThresholdFamily
from sm_extremes.problem import FittedData, Problem, Rates, periods_and_years

_NEEDS_EVERY_ROW = (
    "Groups, and cluster and HAC covariances, of a point process need the whole series, with the "
    "rows below the threshold, or a record= with the groups, as by station and year. Or use GP."
)
_TIME_OPTIONS = ("years", "obs_per_year", "exposure")


class ProcessFamily(ThresholdFamily):
    """A family whose likelihood has the number of events as well as their sizes."""

    options: ClassVar[tuple[Option, ...]] = (*THRESHOLD_OPTIONS, EXPOSURE, RECORD, CENSORED, UPPER)
    counts_events = True
    model_name: str

    def watched(self, given: Table) -> tuple[Table, Table, Rates]:
        """Return the rows that make up the time that was watched, the events, and their rate.

        This is the one place where a row gets its ``years``. The stretches of a record become
        rows without a response, and its events take no time.
        """
        if is_censored(given):
            check_intervals(given)
        if given.record is not None:
            return self._with_record(given)
        times = given.options.get("exposure", np.ones((1, 1)))
        given.refuse(~(times > 0) | np.isinf(times), "exposure is not positive")
        if times.shape[1] > 1:
            times = np.where(given.present, times, 0.0)
        total = (times * given.repeats()).sum(axis=1, keepdims=True)
        has_years = given.constants.keys() & {"years", "obs_per_year"}
        if not has_years and "exposure" in given.options and given.origin.extremes == "clusters":
            # The rows come from an account of what was watched, which is in years.
            given = replace(given, constants=given.constants | {"years": total})
        table, units, rates = self.exceedances(given)
        if rates.years is None:
            raise ValueError(
                f"{self.model_name} needs years=, obs_per_year= or record=; no rate is assumed."
            )
        if "groups" in table.options and table.settings.get("conditioning", "none") == "none":
            table.refuse_series(self.lists_only_events(table), _NEEDS_EVERY_ROW)
        years = times * (rates.years[:, None] / total)
        if "years" in table.constants and "exposure" not in table.options:
            rates = replace(rates, time_from="rows" if dates_add_up(table).all() else "years")
        return replace(table, options=table.options | {"years": years}), units, rates

    def _with_record(self, given: Table) -> tuple[Table, Table, Rates]:
        record = given.record
        assert record is not None
        for name in _TIME_OPTIONS:
            if name in given.constants or name in given.options:
                raise ValueError(f"Give record= or {name}=, not both.")
        events = self.fitted_rows(given)
        given.refuse(
            events & np.isnan(given.options["stretch"]),
            "An event needs a stretch of record= that was watched, and has the same covariates, "
            "threshold, ltrunc and group. No stretch could have seen the event",
        )
        # A series without events keeps its rows, so that the error can say why it has none.
        events |= given.present & ~events.any(axis=1, keepdims=True)
        no_time = given.options | {"years": np.zeros((1, 1))}
        constants = given.constants | {"years": record.years.sum(axis=1, keepdims=True)}
        table = replace(given, present=events, options=no_time, constants=constants)
        options = record.options | {"years": record.years}
        blank = np.full((1, 1), np.nan)
        table = table.with_rows("record", blank, record.years > 0, record.exog, options)
        table, units, rates = self.exceedances(table)
        share = np.ones(len(table))
        if "share" in given.constants:
            share = units.count() / given.count() * given.constants["share"][:, 0]
        return table, units, replace(rates, share=share, time_from="record")

    def lists_only_events(self, table: Table) -> Mask:
        """Return the series in which every row is an exceedance."""
        return (self.fitted_rows(table) == table.present).all(axis=1)

    def events(self, table: Table, units: Table) -> tuple[Process, Table, Array]:
        """Return the sample, the rows with their option ``period``, and one row of each period."""
        first, periods, years = merge_rows(table)
        width = table.options.get("width")
        sample = Process(
            centres(units),
            take_rows(periods, to_front(self.fitted_rows(table))[0])
            + np.zeros(units.present.shape, int),
            take_rows(edges_of(table), first) + np.zeros(years.shape),
            years,
            select_rows(table.exog, first),
            resolution=None if width is None else take_rows(width, first),
            weights=units.weights,
            distribution=self.distribution,
        )
        lower, upper = oriented_ends(units)
        if (censored := upper > lower).any():
            refuse_one_sided(units)
            noted_from = take_rows(sample.threshold, sample.periods)
            values = np.where(censored, np.maximum(lower, noted_from), sample.values)
            sample = replace(sample, values=values, upper=np.where(censored, upper, values))
        periods = np.maximum(periods, 0)
        return sample, replace(table, options=table.options | {"period": periods}), first

    def deciding(self, table: Table) -> list[Array]:
        """Return what decides how often events are seen, as arrays (series, rows, columns)."""
        designs = [x for x in table.exog.values() if x is not None]
        return [*designs, edges_of(table)[..., None]]

    def varies(self, table: Table) -> Mask:
        """Return the series whose rows differ in how often events are seen."""
        found, first = np.zeros(len(table), bool), table.present.argmax(axis=1)[:, None]
        for values in self.deciding(table):
            differs = (values != take_rows(values, first)).any(axis=2)
            found |= (differs & table.present).any(axis=1)
        return found

    def cautions(self, problem: Problem) -> list[Flag]:
        """Return what is doubtful about the data, such as a list that is taken for a series."""
        found, table = super().cautions(problem), problem.data.table
        if table.record is not None:
            return found + unused_ends(table, self.fitted_rows(table))
        if problem.rates.time_from == "years":
            # Rounding gives the rows slightly different edges, which hardly bear on the rate.
            rows = table if "resolution" in table.options else problem.data.watched
            return found + possible_lists(table, self.varies(rows))
        return found

    def rank_advice(self, data: FittedData, series: int) -> str:
        """Name a category that was watched but had no events, and say how to fit the others."""
        table = data.watched.take(np.array([series]))
        events, years = self.fitted_rows(table)[0], periods_and_years(table)[1][0]
        for name, values in table.covariate_values().items():
            kinds = pd.DataFrame({"events": events, "years": years}).groupby(values[0]).sum()
            kinds = kinds[kinds["years"] > 0]
            if not table.covariates.is_category(name, values):
                continue
            for kind, row in kinds.query("events == 0").iterrows():
                where = "the data" if table.record is None else "record="
                return (
                    f" There are no events where {name} is {quoted(kind)}. To fit the others, "
                    f"leave its rows out of {where}. Its own rate is estimated as 0, and with 95% "
                    f"confidence is below {-np.log(0.05) / row['years']:.2g} a year."
                )
        return ""

    def rate_note(self, problem: Problem) -> str:
        """Return the rate of exceedance, or the record, in words."""
        if (record := problem.data.table.record) is None:
            return super().rate_note(problem)
        count = np.count_nonzero(record.years)
        return f"Watched: {record.years.sum():.4g} years, in {count} stretch(es)."

    def group_scores(self, problem: Problem, fit: Estimation) -> Scores:
        """Return the scores of a series' rows, or those of the events and each group's time."""
        if not problem.has_account or problem.settings.get("conditioning", "none") != "none":
            return super().group_scores(problem, fit)
        scores, units = self.scores(problem, fit, ordered=False)
        table = problem.data.watched
        of_rows, of_units = self._group_codes(table)
        of_times = _time_scores(table, fit) * table.repeats()[:, None]
        # A unit's group has a sum even if it watched no time, as for a maximum of another year.
        both = np.dstack([of_times, 0 * scores]), np.hstack([of_rows, of_units])
        return Scores(scores, units.repeats(), of_units, group_sums(*both))

    def _group_codes(self, table: Table) -> tuple[Array, Array]:
        """Return the groups of the rows that were watched, and those of the events and maxima."""
        of_rows, of_maxima = np.hsplit(with_maxima(table).group_codes(), [table.present.shape[1]])
        of_events = np.take_along_axis(of_rows, to_front(self.fitted_rows(table))[0], axis=1)
        return of_rows, np.hstack([of_events, of_maxima])

    def scores(self, problem: Problem, fit: Estimation, *, ordered: bool) -> tuple[Array, Table]:
        """Return the scores for a sandwich, and their rows."""
        scores, units = super().scores(problem, fit, ordered=ordered)
        if not ordered or problem.settings.get("conditioning", "none") != "none":
            return scores, units
        # Clusters and lags run over every row, each with the score of its own time.
        table = problem.data.watched.select(problem.data.watched.present)
        beyond = self.fitted_rows(table)
        if beyond.all():
            raise NotImplementedError(_NEEDS_EVERY_ROW)
        rows, filled = _time_scores(table, fit), to_front(beyond)[1]
        events = filled.shape[1]
        rows.swapaxes(1, 2)[beyond] += scores[..., :events].swapaxes(1, 2)[filled]
        return np.concatenate([rows, scores[..., events:]], axis=2), with_maxima(table)

    def cells(self, problem: Problem) -> Cells | None:
        """Return how a single series' record is divided among its groups."""
        table, sample = problem.data.watched, problem.data.sample
        assert isinstance(sample, Process)
        if sample.stopping_level is not None:
            return None
        rows = table.present[0]
        periods, years = periods_and_years(table)
        of_rows, of_units = self._group_codes(table)
        pairs = np.column_stack([periods[0, rows], of_rows[0, rows]])
        pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        years = np.bincount(places.ravel(), years[0, rows])
        return Cells(pairs[:, 0], pairs[:, 1], years, of_units[0])


def _time_scores(table: Table, fit: Estimation) -> Array:
    """Return the score (series, parameters, rows) of the time that one repeat of a row watched."""
    assert isinstance(fit.sample, Process)
    yearly = fit.sample.exposure_scores(fit.coordinates, fit.point.theta)
    periods = periods_and_years(table)[0]
    years = np.where(table.present, table.options["years"], 0.0)
    return np.take_along_axis(yearly, periods[:, None], axis=2) * years[:, None]


def other_maxima(table: Table) -> Array:
    """Return each series' maxima of other years, without the padding that all share."""
    maxima = table.constants["maxima"] + np.zeros((len(table), 1))
    used = ~np.isnan(maxima).all(axis=0)
    return maxima[:, used] if used.any() else maxima


def with_maxima(table: Table) -> Table:
    """Return a table with a further row for each of the other years' maxima."""
    if "maxima" not in table.constants:
        return table
    maxima = other_maxima(table)
    return table.with_rows("maxima", maxima, ~np.isnan(maxima), table.exog, {})

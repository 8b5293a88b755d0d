"""What the models of a Poisson process share: the time that was watched, and its events."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sm_extremes._arrays import Array, Mask, take_rows, to_front
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.group_simulation import Cells
from sm_extremes.inference.limits.groups import Scores, group_sums
from sm_extremes.inputs.checks.event_lists import event_lists
from sm_extremes.inputs.table import Flag, Table
from sm_extremes.likelihood.predictors import select_rows
from sm_extremes.likelihood.process import Process
from sm_extremes.models.periods import edges_of, exposure_of, merge_rows
from sm_extremes.models.rounding import centres
from sm_extremes.models.threshold import ThresholdFamily
from sm_extremes.problem import Problem, Rates

_NEEDS_EVERY_ROW = (
    "Groups, and cluster and HAC covariances, of a point process need the whole series, with the "
    "rows below the threshold, or a record= with the groups. Without those, use GP."
)
_TIME_OPTIONS = ("years", "obs_per_year", "exposure")


class ProcessFamily(ThresholdFamily):
    """A family whose likelihood has the number of events as well as their sizes."""

    counts_events = True
    model_name: str

    def watched(self, given: Table) -> tuple[Table, Table, Rates]:
        """Return the rows that make up the time that was watched, the events, and their rate.

        The stretches of a record become rows without a response, and its events take no time.
        """
        if given.record is not None:
            return self._with_record(given)
        table, units, rates = self.exceedances(given)
        if rates.years is None:
            raise ValueError(
                f"{self.model_name} needs years=, obs_per_year= or record=; no rate is assumed."
            )
        exposure = exposure_of(table)
        table.refuse(~(exposure > 0) | np.isinf(exposure), "exposure is not positive")
        if "groups" in table.options and table.settings.get("conditioning", "none") == "none":
            table.refuse_series(self.lists_only_events(table), _NEEDS_EVERY_ROW)
        time_from = "years" if "years" in table.constants else "rows"
        return table, units, replace(rates, time_from=time_from)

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
        table = replace(
            given,
            present=events,
            options=given.options | {"exposure": np.zeros((1, 1))},
            constants=given.constants | {"years": record.years.sum(axis=1, keepdims=True)},
        )
        options = record.options | {"exposure": record.years}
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

    def events(self, table: Table, units: Table, rates: Rates) -> tuple[Process, Array]:
        """Return the sample of the events, and one row of each of its periods."""
        assert rates.years is not None
        first, periods, sizes = merge_rows(table)
        width = table.options.get("width")
        sample = Process(
            centres(units),
            take_rows(periods, to_front(self.fitted_rows(table))[0])
            + np.zeros(units.present.shape, int),
            take_rows(edges_of(table), first) + np.zeros(sizes.shape),
            sizes * (rates.years / sizes.sum(axis=1))[:, None],
            select_rows(table.exog, first),
            resolution=None if width is None else take_rows(width, first),
            weights=units.weights,
            distribution=self.distribution,
        )
        return sample, first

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
        found, table = super().cautions(problem), problem.data.watched
        if problem.rates.time_from != "years" or "exposure" in table.options:
            return found
        return found + event_lists(
            table, self.deciding(table), self.fitted_rows(table), self.varies(table)
        )

    def _changed_rate(self, table: Table) -> list[Flag]:
        if table.record is not None:
            # The record's years stay as they are when events are dropped.
            table = replace(table, constants=table.constants | {"years": table.record.years})
        return super()._changed_rate(table)

    def rate_note(self, problem: Problem) -> str:
        """Return the rate of exceedance, or the record, in words."""
        if (record := problem.data.table.record) is None:
            return super().rate_note(problem)
        count = np.count_nonzero(record.years)
        return f"Watched: {record.years.sum():.4g} years, in {count} stretch(es)."

    def group_scores(self, problem: Problem, fit: Estimation) -> Scores:
        """Return the scores with their groups."""
        scores, table = self.scores(problem, fit, ordered=True)
        if table.record is None:
            return Scores(scores, table.repeats(), table.group_codes())
        # The score of a stretch belongs to its group, but to none of the events.
        events, codes = ~np.isnan(table.response[..., 0]), table.group_codes()
        of_groups = group_sums(scores * (table.present & ~events)[:, None], codes)
        return Scores(scores * events[:, None], table.repeats() * events, codes, of_groups)

    def scores(self, problem: Problem, fit: Estimation, *, ordered: bool) -> tuple[Array, Table]:
        """Return the scores for a sandwich, and their rows."""
        scores, units = super().scores(problem, fit, ordered=ordered)
        if not ordered or problem.settings.get("conditioning", "none") != "none":
            return scores, units
        # Clusters and lags run over every row, each with its part of the exposure.
        table = problem.data.watched.select(problem.data.watched.present)
        beyond, (_, periods, sizes) = self.fitted_rows(table), merge_rows(table)
        if beyond.all():
            raise NotImplementedError(_NEEDS_EVERY_ROW)
        assert isinstance(fit.sample, Process)
        totals = fit.sample.exposure_scores(fit.coordinates, fit.point.theta)
        totals = totals * fit.sample.years[:, None]
        periods = np.broadcast_to(periods, beyond.shape)
        shares = np.where(table.present, exposure_of(table) / take_rows(sizes, periods), 0.0)
        rows = np.take_along_axis(totals, periods[:, None], axis=2) * shares[:, None]
        filled = to_front(beyond)[1]
        events = filled.shape[1]
        rows.swapaxes(1, 2)[beyond] += scores[..., :events].swapaxes(1, 2)[filled]
        return np.concatenate([rows, scores[..., events:]], axis=2), with_maxima(table)

    def row_times(self, problem: Problem) -> tuple[Array, Array]:
        """Return the period of each row that a single process watched, and its years."""
        table, sample = problem.data.watched, problem.data.sample
        assert isinstance(sample, Process)
        periods = np.broadcast_to(merge_rows(table)[1], table.present.shape)[0]
        exposure = np.where(table.present, exposure_of(table) * table.repeats(), 0.0)[0]
        years = exposure * sample.years.sum() / exposure.sum()
        return np.where(table.present[0], periods, 0), years

    def cells(self, problem: Problem) -> Cells | None:
        """Return how a single series' record is divided among its groups."""
        table, sample = problem.data.watched, problem.data.sample
        assert isinstance(sample, Process)
        if sample.stopping_level is not None:
            return None
        rows, (periods, years) = table.present[0], self.row_times(problem)
        pairs = np.column_stack([periods[rows], table.group_codes()[0, rows]])
        pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        codes = with_maxima(table).group_codes()[0]
        events, maxima = codes[: len(rows)][self.fitted_rows(table)[0]], codes[len(rows) :]
        years = np.bincount(places.ravel(), years[rows])
        return Cells(pairs[:, 0], pairs[:, 1], years, np.append(events, maxima))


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

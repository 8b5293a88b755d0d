"""What the threshold models share: their exceedances and their time scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sm_extremes._arrays import Array, Mask, representative
from sm_extremes.inputs.checks import suspect_values, time_watched
from sm_extremes.inputs.rounding_edges import TOLERANCE
from sm_extremes.inputs.table import Flag, Table
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.censoring import censoring_notes, is_censored, oriented_ends
from sm_extremes.models.options import COMMON, OBS_PER_YEAR, SHARE, THRESHOLD, YEARS
from sm_extremes.models.rounding import first_edge, rounding_notes, with_intervals
from sm_extremes.problem import Family, Problem, Rates

THRESHOLD_OPTIONS = (THRESHOLD, YEARS, OBS_PER_YEAR, SHARE, *COMMON)


class ThresholdModel(ExtremeValueModel):
    """A model for the values beyond a threshold."""

    @property
    def threshold(self) -> float | Array:
        """The threshold; an array over the fitted rows if it varies."""
        problem = self._problem
        if problem.rates.varying:
            given = problem.by_repeat.data.units.options["threshold"]
            return problem.rates.thresholds(given)[0]  # type: ignore[index]
        return float(np.ravel(problem.rates.threshold)[0])  # type: ignore[arg-type]

    @property
    def years(self) -> float | None:
        """The length of the record in years, if it is known."""
        years = self._problem.rates.years
        return None if years is None else float(years[0])


class ThresholdFamily(Family):
    """A family that fits the values beyond a threshold."""

    has_threshold = True

    def fitted_rows(self, table: Table) -> Mask:
        """Return the exceedances."""
        if not is_censored(table):
            return table.present & (table.sign * table.response[..., 0] > passing_level(table))
        lower, upper = oriented_ends(table)
        threshold = oriented_threshold(table)
        at_threshold = (lower == threshold) & self._is_informative(upper)
        from_threshold = (np.isinf(lower) | at_threshold) & (upper > threshold)
        return table.present & ((lower > passing_level(table)) | from_threshold)

    def _is_informative(self, upper: Array) -> Mask:
        """Return which intervals that begin at the threshold, or short of it, bear on the fit."""
        # One without an end says nothing of the sizes, but an event counts in the rate.
        return np.isfinite(upper) | self.counts_events

    def exceedances(self, table: Table) -> tuple[Table, Table, Rates]:
        """Return all rows, the fitted ones and how often those come, or refuse an empty tail.

        Rounded rows get the further options ``width`` and ``edge``, the lowest
        level that is recorded as an exceedance, negated for minima.
        """
        if len(both := [k for k in ("years", "obs_per_year", "rate") if k in table.constants]) > 1:
            raise ValueError(f"Give {both[0]}= or {both[1]}=, not both.")
        table.refuse(np.isinf(oriented_threshold(table)), "The threshold is infinite")
        beyond = self.fitted_rows(table)
        count, rows = table.count(beyond), table.count()
        low, high = _threshold_range(table)

        def message(i: int) -> str:
            return (
                f"There are no exceedances: no value of {table.response_names[0]!r} is "
                f"{_side(table)} the threshold ({_shown(low[i], high[i])})."
                + "".join(f" {flag.message}" for flag in table.cautions)
            )

        table.refuse_series(count == 0, message)
        years = None
        if "years" in table.constants:
            years = table.constants["years"][:, 0] + np.zeros(len(table))
        elif "obs_per_year" in table.constants:
            years = rows / table.constants["obs_per_year"][:, 0]
        rate = None if years is None else count / years
        if "rate" in table.constants:
            rate = table.constants["rate"][:, 0] + np.zeros(len(table))
        share = count / rows * table.constants.get("share", np.ones((1, 1)))[:, 0]
        table.refuse_series(share > 1 + 1e-9, "With this share, over 100% of values would exceed.")
        if rate is not None and "extremal_index" in table.constants:
            rate = rate * table.constants["extremal_index"][:, 0]
        level, shift = np.where(low == high, low, np.nan), None
        table = with_intervals(table)
        if "width" in table.options:
            edges = first_edge(table, oriented_threshold(table))
            # Where the edges differ, the rate is that of their mean.
            offsets = np.where(table.present, edges - oriented_threshold(table), 0)
            least = np.where(table.present, offsets, np.inf).min(axis=1, keepdims=True)
            above_least = ((offsets - least) * table.repeats()).sum(axis=1) / rows
            shift = table.sign * (least[:, 0] + above_least)
            level = level + shift
            table = replace(table, options=table.options | {"edge": edges})
        return table, table.select(beyond), Rates(level, years, rate, share, shift=shift)

    def cautions(self, problem: Problem) -> list[Flag]:
        """Return what is doubtful about the data, their rounding and their rate."""
        table, units = problem.data[:2]
        excesses = table.sign * units.exact() - oriented_threshold(units)
        rounding = suspect_values.coarse_rounding(units, representative(excesses, units.weights))
        if not rounding and "ltrunc" in units.options and self.counts_events:
            # Rounding matters at a mark as it does at the threshold.
            marks = table.sign * units.options["ltrunc"]
            marks = np.where(marks > oriented_threshold(units), marks, np.nan)
            beyond = table.sign * units.exact() - marks
            rounding = suspect_values.coarse_rounding(units, representative(beyond, units.weights))
        lost = time_watched.lost_events(table, self.fitted_rows(table))
        found = [*super().cautions(problem), *rounding, *lost]
        if is_censored(table):
            informative = self._is_informative(oriented_ends(table)[1])
            found += _astride_threshold(table, informative & ~self.fitted_rows(table))
        return found

    def notes(self, problem: Problem) -> list[str]:
        """Return the threshold and the rate."""
        table, rates = problem.data.table, problem.rates
        (low,), (high,) = _threshold_range(table)
        count, rows = table.count(self.fitted_rows(table))[0], table.count()[0]
        others = rounding_notes(table)
        if "edge" in problem.data.units.options and not rates.varying:
            others.append(f"Readings beyond the threshold begin at {rates.threshold[0]:g}.")  # type: ignore[index]
        if "extremal_index" in table.constants:
            index = table.constants["extremal_index"][0, 0]
            others.append(f"The rate counts clusters, with an extremal index of {index:.3g}.")
        if "share" in table.constants and rates.share is not None:
            others.append(f"Share of all observations beyond the threshold: {rates.share[0]:.4g}.")
        return [
            f"Threshold: {_shown(low, high)}; {count} of {rows} rows are {_side(table)} it.",
            self.rate_note(problem),
            *others,
            *censoring_notes(problem.data.units),
        ]

    def rate_note(self, problem: Problem) -> str:
        """Return the rate of exceedance in words."""
        rates, rate = problem.rates, "not given"
        if rates.rate is not None:
            source = ", as given" if rates.years is None else f" over {rates.years[0]:.4g} years"
            rate = f"{rates.rate[0]:.4g} a year{source}"
            if rates.years is not None and rates.incomplete is not None and rates.incomplete[0]:
                rate = "unknown, since truncation hides some exceedances"
        return f"Rate of exceedance: {rate}."


def oriented_threshold(table: Table) -> Array:
    """Return the threshold, negated for minima."""
    if "threshold" not in table.options:
        raise ValueError("The model needs threshold=.")
    return table.sign * table.options["threshold"]


def passing_level(table: Table) -> Array:
    """Return the level that an exceedance is recorded above, negated for minima."""
    level = oriented_threshold(table)
    if "resolution" in table.options:
        return level + TOLERANCE * table.options["resolution"]
    return level


def reference_level(units: Table, rates: Rates) -> Array:
    """Return the level (series, rows or 1) from which a GP's excesses are measured."""
    given = oriented_threshold(units)
    if rates.shift is None:
        return compact(given)
    level, edge = given + units.sign * rates.shift[:, None], units.options["edge"]
    # Rounding error must not turn an edge into a truncation.
    is_edge = np.abs(level - edge) < TOLERANCE**2 * units.options["width"]
    return compact(np.where(is_edge, edge, level))


def compact(levels: Array) -> Array:
    """Return levels (series, rows), with one column if no series' levels differ."""
    return levels[:, :1] if (levels == levels[:, :1]).all() else levels


def _astride_threshold(table: Table, left_out: Mask) -> list[Flag]:
    """Find the rows, among some that are not fitted, that may have passed the threshold."""
    upper = oriented_ends(table)[1]
    astride = table.present & left_out & (upper > oriented_threshold(table))

    def message(i: int) -> str:
        return (
            f"The threshold falls inside the interval of {table.name(astride, i)}, left "
            "out here, which biases the fit. Put it on the edge of an interval."
        )

    return table.find(astride.any(axis=1), message, "astride")


def _threshold_range(table: Table) -> tuple[Array, Array]:
    threshold = table.options["threshold"]
    if threshold.shape[1] > 1:
        threshold = np.where(table.present, threshold, np.nan)
    low, high = (end.reduce(threshold, axis=1) + np.zeros(len(table)) for end in (np.fmin, np.fmax))
    return low, high


def _side(table: Table) -> str:
    return "above" if table.sign > 0 else "below"


def _shown(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"varying from {low:g} to {high:g}"

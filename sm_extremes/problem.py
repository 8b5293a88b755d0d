"""One description of what is to be fitted, for a single series or for many."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Batched, Mask, representative
from sm_extremes._validation import number, one_of
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.group_simulation import Cells, Dependence
from sm_extremes.inference.limits.groups import Grouping, Scores, count_groups
from sm_extremes.inference.status import quietly
from sm_extremes.inputs.checks import suspect_values
from sm_extremes.inputs.checks.design_faults import (
    lone_groups,
    refuse_confounded_factor,
    refuse_dependent,
)
from sm_extremes.inputs.covariates import Covariates, NewDesigns
from sm_extremes.inputs.option_declaration import Option
from sm_extremes.inputs.origin import Origin
from sm_extremes.inputs.table import Flag, Table, sign_of
from sm_extremes.likelihood.coordinates import Coordinates, reported_coordinates
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.predictors import PREDICTORS, Predictor
from sm_extremes.likelihood.sample import Sample

# The kinds of caution about a series' data, as a batch counts them.
CAUTIONS = {
    "dropped": "rows dropped for missing values change the rate, or are much of the data",
    "astride": "the threshold falls inside an interval",
    "blank": "rows with an upper bound but no response are left out",
    "scale": "a level seems not to be transformed as the response is",
    "code": "a value looks like a code for a missing one",
    "atom": "many values are tied at an end",
    "rounded": "rounding near the threshold biases the fit",
    "lone": "a coefficient rests on one group alone, so its errors are too small",
    "tail": "the values were taken from the other tail than the model's",
    "list": "the years are shared among rows that may be a list of events, and not a whole series",
    "time": "the time that was watched may not be that of the events",
    "stations": "several stations are fitted as one, or their numbers as a slope",
    "ungrouped": "stations that have years in common are taken as independent",
}


@dataclass(frozen=True)
class Rates(Batched):
    """How often each series passes its threshold. A field is None where it is unknown.

    Attributes
    ----------
    threshold : ndarray
        In the response's units; NaN for a series in which it varies by row.
    years : ndarray
        The length of the record.
    rate : ndarray
        Exceedances a year.
    share : ndarray
        The share of observations that pass the threshold.
    incomplete : ndarray
        Whether truncation hides exceedances, so that they cannot be counted.
    blocks : ndarray
        For maxima, the blocks in a year.
    shift : ndarray
        For rounded values, how far the edge of the first reading beyond a threshold lies
        from it, on average. ``threshold`` has already been moved by this.
    time_from : {"rows", "years", "record"}
        Whether the rows are known to be a whole series, only ``years`` is known, or the time
        is in a ``record``.
    """

    threshold: Array | None = None
    years: Array | None = None
    rate: Array | None = None
    share: Array | None = None
    incomplete: Array | None = None
    blocks: Array | None = None
    shift: Array | None = None
    time_from: str = "rows"
    batched = ("threshold", "years", "rate", "share", "incomplete", "blocks", "shift")

    @property
    def varying(self) -> bool:
        """Whether the threshold of any series varies by row."""
        return self.threshold is not None and bool(np.isnan(self.threshold).any())

    def thresholds(self, given: Array | None) -> Array | None:
        """Return each series' own threshold, or where that varies the ``given`` (1, rows)."""
        if self.threshold is None or (given is None and self.varying):
            return None
        constant = self.threshold[:, None]
        if given is not None and self.shift is not None:
            given = given + self.shift[:, None]
        return constant if given is None else np.where(np.isnan(constant), given, constant)


class FittedData(NamedTuple):
    """All the rows, those that are the likelihood's units, and the sample that they make.

    A process also has ``stretches``: the rows that make up the time that was watched. Their
    option ``years`` has the time of each, and ``period`` numbers those that the model tells apart.
    """

    table: Table
    units: Table
    sample: Sample
    stretches: Table | None = None

    @property
    def watched(self) -> Table:
        """The stretches of a process."""
        assert self.stretches is not None
        return self.stretches


def periods_and_years(stretches: Table) -> tuple[Array, Array]:
    """Return the period and the years (series, rows) of each stretch, with all its repeats."""
    periods = np.where(stretches.present, stretches.options["period"], 0)
    return periods, stretches.options["years"] * stretches.repeats()


@dataclass(frozen=True)
class Problem:
    """A model of some series, ready to be fitted. Results depend on this alone.

    Attributes
    ----------
    settings : dict
        The options that never vary.
    labelled : bool
        Whether results are pandas objects.
    notes : tuple of str
        What the summary of a single series says of its data.
    n_groups : ndarray or None
        The number of groups, if rows may be dependent within them.
    stored : FittedData or None
        None once the data have been removed.
    origin : Origin
        What is known of the raw series.
    """

    family: Family
    covariates: Covariates
    settings: dict[str, Any]
    response_names: list[str]
    labelled: bool
    nobs: Array
    n_missing: Array
    rates: Rates
    notes: tuple[str, ...] = ()
    n_groups: Array | None = None
    stored: FittedData | None = None
    origin: Origin = field(default_factory=Origin)

    @property
    def sign(self) -> float:
        """-1 for minima, otherwise 1."""
        return sign_of(self.settings)

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return self.covariates.names

    @property
    def variable(self) -> str:
        """The response in words, for titles."""
        return self.origin.variable or self.response_names[0]

    @property
    def data(self) -> FittedData:
        """The data, without which there is no likelihood."""
        if self.stored is None:
            raise ValueError("This needs the data, which were removed with remove_data().")
        return self.stored

    @cached_property
    def coordinates(self) -> Coordinates:
        """The reported parameters as coordinates."""
        exog = self.covariates.placeholder
        return reported_coordinates(self.family.distribution, exog, self.sign)

    @cached_property
    def signs(self) -> Array:
        """The factors that turn reported parameters into those coordinates, and back."""
        signs = np.ones(len(self.names))
        signs[self.coordinates.rows["loc"]] = self.sign
        return signs

    def levels(self, values: Array) -> Array:
        """Return a sample's values in the response's own units."""
        return self.family.distribution.restore(self.sign * values)[0]

    def log_jacobians(self) -> Array:
        """Return what each unit's log density gains from being in the response's own units."""
        distribution, units = self.family.distribution, self.data.units
        if not distribution.is_transformed:
            return np.zeros((1, 1))
        sample = self.data.sample
        exact = sample.values[..., 0] == getattr(sample, "upper", None)
        exact |= getattr(sample, "upper", None) is None
        slopes = distribution.restore(self.sign * sample.values[..., 0])[1]
        return -np.log(np.where(exact & units.present, slopes, 1.0))

    def llf(self, fit: Estimation) -> Array:
        """Return the log likelihoods of the response in its own units."""
        if not self.family.distribution.is_transformed:
            return fit.llf()
        return fit.llf() + (self.log_jacobians() * self.data.units.repeats()).sum(axis=1)

    def vector(self, params: Any, argument: str = "params") -> Array:
        """Return parameters as an array; labelled ones are matched by name."""
        names = self.names
        if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
            params = [params[name] for name in names]
        vector = np.asarray(params, dtype=float)
        if vector.shape != (len(names),):
            raise ValueError(f"{argument} must give {names}, but its shape is {vector.shape}.")
        return vector

    def theta(self, params: Any) -> Array:
        """Return reported parameters in the coordinates of the data's own units."""
        return (self.vector(params) * self.signs)[None]

    def held(self, fixed: Mapping[str, float] | None) -> Array | None:
        """Return fixed values in the order of the parameters, with NaN for the free ones.

        Series that cannot determine the free ones are refused.
        """
        if not (fixed is None or isinstance(fixed, Mapping)):
            raise TypeError(f"fixed must be a dict such as {{'shape': 0}}, not {fixed!r}.")
        vector = np.full(len(self.names), np.nan)
        for name, value in (fixed or {}).items():
            is_positive = name in PREDICTORS and PREDICTORS[name].link == "log"
            bounds = (0.0 if is_positive else -np.inf, np.inf)
            if name == "shape":
                bounds = self.family.distribution.shape_range
            position = self.names.index(one_of("A fixed parameter", name, self.names))
            vector[position] = number(f"The fixed {name}", value, *bounds)
        free, counts = len(vector) - len(fixed or {}), self.data.sample.counts
        if not free:
            raise ValueError("Every parameter is fixed; use the model's loglike() instead.")
        self.family.check_identified(self, fixed or {})
        self.data.table.refuse_series(
            counts <= free,
            lambda i: f"Too few values: {counts[i]} cannot determine {free} parameters.",
        )
        return vector if fixed else None

    def group_codes(self) -> Array | None:
        """Return each unit's group, numbered from 0 in each series."""
        return None if self.n_groups is None else self.data.units.group_codes()

    def has_sparse_scores(self, fit: Estimation) -> bool:
        """Return whether the scores of groups can be summed without a dense matrix."""
        return fit.likelihood.is_sparse and not self.family.counts_events

    def grouping(self, fit: Estimation) -> Grouping | None:
        """Return what limits need in order to allow for the groups, if there are any."""
        if (codes := self.group_codes()) is None:
            return None
        if self.has_sparse_scores(fit):
            return Grouping.of_sparse(fit, codes)
        return Grouping.of(fit, codes, quietly(self.family.group_scores)(self, fit))

    def dependence(self, fit: Estimation) -> Dependence | None:
        """Return how to simulate the groups of a single series without weights, if it has any."""
        if (codes := self.group_codes()) is None:
            return None
        return Dependence.of(fit, codes, self.family.cells(self))

    @property
    def has_account(self) -> bool:
        """Whether a process's time is in stretches, which may be merged and are no observations."""
        return self.data.table.record is not None or self.origin.extremes == "clusters"

    @property
    def is_weighted(self) -> bool:
        """Whether rows stand for several repeats each."""
        return self.stored is not None and "freq_weights" in self.stored.table.options

    @cached_property
    def by_repeat(self) -> Problem:
        """The same problem with a row for each repeat, as residuals and simulation need it."""
        if not self.is_weighted:
            return self
        return replace(self.family.pose(self.data.table.repeated()), labelled=self.labelled)

    def rows_at(self, at: pd.DataFrame | None, argument: str = "at") -> NewDesigns:
        """Return the designs at some covariates, and any threshold, negated for minima."""
        exog, given = self.covariates.rows(at, argument, with_threshold=self.rates.varying)
        threshold = self.rates.thresholds(given)
        return NewDesigns(exog, None if threshold is None else self.sign * threshold)

    def without_data(self) -> Problem:
        """Return what is needed for summaries and for prediction at new covariates."""
        formulas = tuple(each.reduced() for each in self.covariates.formulas)
        return replace(self, covariates=replace(self.covariates, formulas=formulas), stored=None)


class Family(ABC):
    """A kind of model: its options, and the way from a table to a problem.

    Attributes
    ----------
    distribution : Distribution
    predictors : tuple of Predictor
        In the order of the parameters. The main formula, or ``exog``, is for the first.
    has_threshold : bool
    counts_events : bool
        Whether the number of exceedances is part of the likelihood.
    conditional : bool
        Whether a measure of one observation is of an exceedance unless it says otherwise.
    wide : bool
        Whether the response has a column for each order statistic.
    """

    title: ClassVar[str]
    options: ClassVar[tuple[Option, ...]]
    distribution: ClassVar[Distribution]
    predictors: ClassVar[tuple[Predictor, ...]]
    has_threshold: ClassVar[bool] = False
    counts_events: ClassVar[bool] = False
    conditional: ClassVar[bool] = False
    wide: ClassVar[bool] = False

    @cached_property
    def has_loc(self) -> bool:
        """Whether the parameters are those of a block's maximum, and not of an exceedance."""
        return self.predictors[0].name == "loc"

    @cached_property
    def models_rate(self) -> bool:
        """Whether the parameters alone say how often a level is passed."""
        return self.has_loc or self.counts_events

    def fitted_rows(self, table: Table) -> Mask:
        """Return the rows that enter the likelihood, whether or not the series is sound."""
        return table.present

    @abstractmethod
    def build(self, table: Table) -> tuple[FittedData, Rates]:
        """Check a table and make its sample; refuse series with ``table.refuse``."""

    def cautions(self, problem: Problem) -> list[Flag]:
        """Return what is doubtful about the data, of the kinds in ``CAUTIONS``.

        A single fit warns of each, and a batch counts them.
        """
        table, units = problem.data[:2]
        found = [*table.cautions, *suspect_values.blank_responses(table)]
        if not self.has_threshold:
            found += suspect_values.dropped_values(table)
        found += suspect_values.missing_codes(table, of_maxima=not self.has_threshold)
        found += suspect_values.atoms(units, representative(units.exact(), units.weights))
        return found + lone_groups(units)

    def notes(self, problem: Problem) -> list[str]:
        """Return what the summary of a single series says of its data."""
        return []

    def rank_advice(self, data: FittedData, series: int) -> str:
        """Return what to add to the error for a series whose design is rank deficient."""
        return ""

    def check_identified(self, problem: Problem, fixed: Collection[str]) -> None:  # noqa: B027
        """Refuse a likelihood that cannot tell its free parameters apart."""

    def scores(self, problem: Problem, fit: Estimation, *, ordered: bool) -> tuple[Array, Table]:
        """Return the scores (series, parameters, rows) for a sandwich, and their rows."""
        return fit.likelihood.by_unit(fit.point.theta, share=False)[1], problem.data.units

    def group_scores(self, problem: Problem, fit: Estimation) -> Scores:
        """Return the scores with their groups."""
        scores, table = self.scores(problem, fit, ordered=True)
        return Scores(scores, table.repeats(), table.group_codes())

    def cells(self, problem: Problem) -> Cells | None:
        """Return how a single series' record is divided among its groups, if counts are random."""
        return None

    def simulation_refusal(self, problem: Problem) -> str | None:
        """Return why new samples cannot be drawn, if they cannot."""
        return None

    def pose(self, table: Table) -> Problem:
        """Return the problem of a table, or refuse the series that cannot be fitted."""
        for fault in table.faults:
            if fault.series.any():
                raise UnfittableError(fault.message, fault.series)
        table = table.without_weightless_rows()
        rows = table.count()
        table.refuse_series(rows < 2, lambda i: f"Too few values: there are {rows[i]} rows.")
        data, rates = self.build(table)
        nobs = data.units.count()
        _refuse_constant(data.units, nobs)
        for parameter, matrix in data.units.exog.items():
            if matrix is not None and (names := table.covariates.columns[parameter]) is not None:
                advice = partial(self.rank_advice, data)
                refuse_dependent(data.units, matrix, names, parameter, advice)
        refuse_confounded_factor(data.units)
        n_groups = None
        if "groups" in table.options:
            n_groups = count_groups(data.units.group_codes(), data.units.present)
            table.refuse_series(n_groups < 2, "The fitted rows must be in at least two groups.")
        problem = Problem(
            self,
            table.covariates,
            table.settings,
            data.units.response_names,
            table.labels is not None,
            nobs,
            table.n_missing,
            rates,
            n_groups=n_groups,
            stored=data,
            origin=table.origin,
        )
        notes = self.notes(problem) if len(table) == 1 else []
        if n_groups is not None and len(table) == 1:
            notes.append(
                f"Groups: {n_groups[0]}; errors and limits allow for dependence within them."
            )
        return replace(problem, notes=tuple(notes)) if notes else problem


def _refuse_constant(units: Table, nobs: Array) -> None:
    low, high = (end.reduce(units.response, axis=(1, 2)) for end in (np.fmin, np.fmax))

    def message(i: int) -> str:
        return (
            f"{'Too few values' if nobs[i] < 2 else 'The data are constant'}: the "
            f"{nobs[i]} fitted value(s) of {units.response_names[0]!r} equal {low[i]:g}."
        )

    units.refuse_series(low == high, message)

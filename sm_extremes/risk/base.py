"""The base class of the measures: arguments, covariates and labels."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, take, take_rows
from sm_extremes._validation import MOST_ANSWERS, MOST_LIFE, listing, name_rows, within_limit
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.analysis import Analysis
from sm_extremes.inference.status import quietly
from sm_extremes.inference.target import Target
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Variables
from sm_extremes.inputs.containers.kinds import as_table
from sm_extremes.likelihood.design import Design
from sm_extremes.likelihood.laws import DesignLife, Law, OneRow
from sm_extremes.likelihood.predictors import select_rows
from sm_extremes.problem import Family, Problem, Rates
from sm_extremes.risk.arguments import as_vector, is_of_series, labelled_columns, lay, read_argument
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.odds import Odds
from sm_extremes.risk.calculus.targets import LevelTarget, ProbabilityTarget
from sm_extremes.storage.portable import Portable


class Measure(Portable, ABC):
    """The base class of the risk measures, for use in ``isinstance`` and annotations.

    It is not meant to be subclassed: any Python function of the parameters can
    serve as a measure.

    Examples
    --------
    >>> from sm_extremes import risk
    >>> isinstance(risk.ReturnLevel(100), risk.Measure)
    True
    """

    # What a simple measure is of: a number of years, one row, a parameter, or something else.
    _subject: ClassVar[Literal["year", "row", "parameter", "other"]] = "other"
    # Whether it is the level, the chance or the period of one event.
    _is_of_event: ClassVar[bool] = False
    # The arguments and the covariates that have labels.
    _labelled: dict[str, Any] = {}  # noqa: RUF012
    _labelled_at: dict[str, Any] = {}  # noqa: RUF012

    def _table(self) -> dict[str, Array]:
        """Return the arguments that are vectors; they label the answers."""
        return {}

    @abstractmethod
    def _bind(self, context: Context) -> Target:
        """Return the measure as a function of the working parameters."""

    @property
    def _may_be_per_series(self) -> bool:
        """Whether an argument has labels, so that its length may be that of a batch."""
        return any(leaf._labelled or leaf._labelled_at for leaf in self._leaves())

    def _on_grid(self, grid: DataAxes, variables: Variables) -> Measure:
        """Return the measure for a batch, adding to ``variables`` what differs by series."""
        return self

    def _leaves(self) -> list[Measure]:
        """Return the simple measures that this one is made of; what holds of one holds of it."""
        return [self]

    @property
    def _is_risk(self) -> bool:
        """Whether the cautions about rare events apply, as they do not to a parameter."""
        return any(leaf._subject != "parameter" for leaf in self._leaves())

    @property
    def _in_years(self) -> bool:
        """Whether the measure depends on how many blocks or exceedances make a year."""
        return any(leaf._subject == "year" for leaf in self._leaves())

    @property
    def _of_observation(self) -> bool:
        """Whether the measure is of a single row of the series."""
        return any(leaf._subject == "row" for leaf in self._leaves())

    def _conditions(self, family: Family, rates: Rates) -> bool:
        """Return whether this simple measure is of an observation that passes the threshold."""
        return False

    def _is_conditional(self, problem: Problem) -> bool:
        """Return whether any part of the measure is of an observation that passes the threshold."""
        return any(leaf._conditions(problem.family, problem.rates) for leaf in self._leaves())

    def _uses_rate(self, problem: Problem) -> bool:
        """Return whether the measure depends on how often the threshold is passed."""
        of_rows = [leaf for leaf in self._leaves() if leaf._subject == "row"]
        conditions = [leaf._conditions(problem.family, problem.rates) for leaf in of_rows]
        return self._in_years or not all(conditions)

    def _size(self) -> int:
        sizes = {name: len(column) for name, column in self._table().items()}
        if len(set(sizes.values()) - {1}) > 1:
            lengths = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise ValueError(f"Vector arguments must have one length, but {lengths}.")
        return max(sizes.values(), default=1)

    def _index(self) -> pd.Index | None:
        """Return the labels of the answers, or None if there is a single number."""
        table, size = self._table(), self._size()
        columns = {name: column for name, column in table.items() if len(column) == size}
        varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
        columns = varying or columns
        if len(columns) > 1:
            return pd.MultiIndex.from_arrays(list(columns.values()), names=list(columns))
        return next((pd.Index(column, name=name) for name, column in columns.items()), None)


@quietly
def analyse(
    measure: Measure,
    context: Context,
    fits: Estimation,
    covariance: Array | None = None,
    elements: range | None = None,
) -> Analysis:
    """Return the analysis of a measure's values, or of some; those of a series are adjacent.

    Wald limits use the ``covariance``. By default it is the sandwich of any groups.
    """
    likelihood = fits.likelihood
    if covariance is None and context.grouping is not None:
        covariance = context.grouping.covariance(fits.working_covariance())
    elements = elements or range(measure._size())
    size = len(elements)
    context, series = context.for_each(size, elements.start)
    if size > 1:
        likelihood, covariance = likelihood.take(series), take(covariance, series)
    return Analysis(likelihood, context.point, measure._bind(context), covariance, context.grouping)


class FittedMeasure(Measure):
    """A measure of the fitted distribution at some covariates."""

    # Defaults for measures that were saved before they had these.
    _within: pd.DataFrame | None = None
    _across: pd.DataFrame | None = None
    _moving: Measure | None = None
    # In a batch, the keys of the arguments and the covariates that differ by series.
    _own: dict[str, Any] = {}  # noqa: RUF012
    _own_at: dict[str, Any] = {}  # noqa: RUF012

    def __init__(
        self, at: Any, over: Any = None, within: Any = None, across: Any = None, **arguments: Any
    ) -> None:
        if at is not None and over is not None:
            raise ValueError("Give at= for fixed covariates or over= for a design life, not both.")
        if isinstance(arguments.get("level"), Measure):
            self._moving = arguments.pop("level")
        self._labelled = {name: x for name, x in arguments.items() if isinstance(x, dict)}
        vectors = {name: as_vector(x) for name, x in self._labelled.items()}
        self._arguments: dict[str, Array] = arguments | vectors
        at, self._labelled_at = labelled_columns(at)
        self._at, self._over = as_table(at, "at"), as_table(over, "over")
        self._within, self._across = as_table(within, "within"), as_table(across, "across")
        if self._across is not None and (again := self._across.duplicated()).any():
            where = name_rows(self._across.index, again)
            warn(f"across= repeats a kind in {where}, so its events count twice.", DataWarning)
        tables = self._at, self._over, self._within, self._across
        rows = [1 if table is None else len(table) for table in tables]
        within_limit("The length of at=", rows[0], MOST_ANSWERS)
        within_limit("The length of over=", rows[1], MOST_LIFE)
        within_limit(
            "The length of within=, times that of at= or over=,", math.prod(rows), 10 * MOST_ANSWERS
        )
        if not self._may_be_per_series:
            self._size()

    def _leaves(self) -> list[Measure]:
        return [self] if self._moving is None else [self, *self._moving._leaves()]

    def _on_grid(self, grid: DataAxes, variables: Variables) -> Measure:
        own = copy.copy(self)
        own._arguments, own._own, own._own_at = dict(self._arguments), {}, {}
        own._moving = self._moving and self._moving._on_grid(grid, variables)
        for name, given in self._labelled.items():
            if is_of_series(given["value"], grid):
                own._own[name] = lay(given["value"], name, grid, variables)[0], given["range"]
                own._arguments[name] = np.array(np.nan)
        for name, value in self._labelled_at.items():
            if is_of_series(value, grid):
                own._own_at[name] = lay(value, name, grid, variables)
        if own._own_at and self._at is not None:
            shared = self._at.drop(columns=list(own._own_at))
            own._at = shared[:1] if (shared.nunique() < 2).all() else shared
        # The grids themselves must not travel to the workers.
        own._labelled, own._labelled_at = {}, {}
        return own

    def _table(self) -> dict[str, Array]:
        table = {name: tidy(value) for name, value in self._arguments.items() if value.ndim}
        if self._at is not None and len(self._at) > 1:
            table |= {str(name): column.to_numpy() for name, column in self._at.items()}
        if self._moving is not None:
            table |= {f"level_{name}": column for name, column in self._moving._table().items()}
        return table

    def __repr__(self) -> str:
        parts = [] if self._moving is None else [f"level={self._moving!r}"]
        parts += [f"{name}={_show(tidy(value))}" for name, value in self._arguments.items()]
        if self._at is not None:
            shown = (f"{name}: {_show(column.to_numpy())}" for name, column in self._at.items())
            parts.append(f"at={{{', '.join(shown)}}}")
        if self._over is not None:
            parts.append(f"over={len(self._over)} years")
        if self._within is not None:
            parts.append(f"within={len(self._within)} rows")
        if self._across is not None:
            parts.append(f"across={len(self._across)} kinds")
        if getattr(self, "_conditional", False):
            parts.append("conditional=True")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _argument(self, context: Context, name: str) -> Array:
        if name in self._own:
            key, (low, high) = self._own[name]
            values = context.own[key]
            return np.where((values > low) & (values < high), values, np.nan)
        if np.isnan(self._arguments[name]).any():
            raise ValueError(
                f"{name} has several dimensions or a NaN, so it must be labelled as the series "
                "of fit_many are, with one value for each."
            )
        return context.spread(self._arguments[name])

    @property
    def _kind_columns(self) -> list[Any]:
        """The columns of ``across``."""
        return [] if self._across is None else list(self._across)

    @property
    def _parts(self) -> int:
        """The parts of a year."""
        return 1 if self._within is None else len(self._within)

    @property
    def _yearly_rows(self) -> int:
        """The rows of covariates in a year: one for each kind of event in each part."""
        return self._parts * (1 if self._across is None else len(self._across))

    def _covariates(self, context: Context) -> tuple[pd.DataFrame | None, str, Array | None]:
        """Return the rows of covariates, their argument, and any rows that each entry has alone."""
        table, argument = (self._at, "at") if self._over is None else (self._over, "over")
        places = context.element
        assert places is not None
        if self._own_at and table is not None:
            # Each entry gets a row of its own.
            table, places = table.iloc[places % len(table)].copy(), np.arange(len(places))
            for name, (key, levels) in self._own_at.items():
                values = context.own[key] + np.zeros(len(places))
                table[name] = values if levels is None else levels.take(values.astype(int))
        if self._within is not None:
            table, argument = with_parts(table, argument, self._within, "within"), "within"
        if self._across is not None:
            context.require_kinds()
            table, argument = with_parts(table, argument, self._across, "across"), "across"
        if self._over is not None or table is None or len(table) <= self._yearly_rows:
            return table, argument, None
        return table, argument, places[:, None] * self._yearly_rows + np.arange(self._yearly_rows)

    def _design(self, context: Context) -> tuple[Design, Array | None]:
        """Return the design at the covariates, and the highest standardised threshold."""
        table, argument, own = self._covariates(context)
        exog, threshold = context.rows(table, argument)
        if own is not None:
            exog = select_rows(exog, own)
            threshold = None if threshold is None else take_rows(threshold, own)
        design = context.coordinates.design(exog, threshold)
        if threshold is None:
            return design, None
        return design, context.coordinates.level(threshold).max(axis=1)

    def _yearly(self, context: Context) -> Array:
        """Return the blocks or exceedances in a year."""
        if not context.family.models_rate:
            return context.years_rate(type(self).__name__)
        blocks = context.blocks()
        if not context.family.has_threshold and self._parts > 1 and context.rates.blocks is None:
            raise ValueError(
                f"within= makes a year of {self._parts} rows, but the model's block is a year. "
                "Give the model blocks_per_year=."
            )
        return blocks

    def _law(
        self, context: Context, years: Array | float = 1.0, *, binomial: bool = True
    ) -> tuple[Law, Array | None]:
        """Return the distribution, and the level below which it is not defined.

        With ``over``, ``within`` or ``across`` it is that of the maximum, with ``years`` at each
        row of ``at`` or ``over``. Otherwise it is that of one block or exceedance.
        """
        design, threshold = self._design(context)
        lowest = None if context.family.models_rate else threshold
        if self._over is None and self._within is None and self._across is None:
            return OneRow(design), lowest
        rows = self._yearly_rows * (1 if self._over is None else len(self._over))
        weight = (years * self._yearly(context) / self._parts)[:, None]
        if self._across is not None:
            table, _, own = self._covariates(context)
            shares = context.shares_of_time(table, self._kind_columns)
            weight = weight * (shares if own is None else take_rows(shares, own))
        return DesignLife(design, rows, weight, binomial=binomial and lowest is not None), lowest

    def _defined_beyond(self, context: Context) -> Array | None:
        """Return the threshold, if the model says nothing of this measure at lower levels."""
        if self._subject == "year" and context.family.has_loc:
            return None
        return self._design(context)[1]

    def _beyond_threshold(self, context: Context, law: Law, h: Array, name: str) -> Array:
        """Refuse variates whose estimated level is lower than the events that were counted."""
        if not context.family.counts_events or (threshold := self._defined_beyond(context)) is None:
            return h
        least = law.variate(context.point.theta, threshold).value
        return self._require(context, h, ~(h <= least), name)

    def _standardised_level(self, context: Context) -> Array:
        given = self._argument(context, "level")
        level = context.coordinates.standardised(given)
        if not context.is_batch and not np.isfinite(level).all():
            raise ValueError(f"level must be one that the response can have, not {listing(given)}.")
        return np.where(np.isfinite(level), level, np.nan)

    def _passing(
        self, context: Context, law: Law, odds: Odds, lowest: Array | None, reciprocal: bool = False
    ) -> Target:
        """Return the chance of passing the level, which must be beyond any threshold."""
        of_exceedance = lowest is not None and isinstance(law, OneRow)
        if self._moving is None:
            level = self._standardised_level(context)
            if (beyond := self._defined_beyond(context)) is not None:
                level = self._require(context, level, level > beyond, "level")
            return ProbabilityTarget(law, level, odds, of_exceedance, reciprocal)
        moving = self._moving._bind(context)
        if not isinstance(moving, LevelTarget):
            raise ValueError(f"level must be a measure of a level, not {self._moving!r}.")
        target = ProbabilityTarget(law, moving, odds, of_exceedance, reciprocal)
        # The chance of a return level in its own climate does not depend on the parameters.
        jet = target.working(context.point.theta)
        target.known = np.isfinite(jet.value) & (np.abs(jet.gradient).max(axis=1) < 1e-9)
        return target

    def _require(self, context: Context, values: Array, valid: Array, name: str) -> Array:
        """Refuse arguments that fall short of the threshold.

        In a batch only some series may do so, and they get NaN.
        """
        assert context.element is not None
        valid = np.broadcast_to(valid, context.element.shape)
        somewhere = np.bincount(context.element, valid) > 0
        somewhere[: context.element.min(initial=len(somewhere))] = True
        if not somewhere.all() and not context.is_batch:
            wrong = take(np.atleast_1d(self._arguments[name]), np.flatnonzero(~somewhere))
            verb = "is not beyond" if name == "level" else "gives a level short of"
            raise ValueError(
                f"{type(self).__name__}: {name} {listing(tidy(wrong))} {verb} the threshold, "
                "and the model says nothing about values that do not pass it."
            )
        return np.where(valid, values, np.nan)


def with_parts(
    table: pd.DataFrame | None, argument: str, parts: pd.DataFrame | None, name: str
) -> pd.DataFrame | None:
    """Return each row of covariates together with each of its parts."""
    if table is None or parts is None:
        return parts if table is None else table
    if len(both := table.columns.intersection(parts.columns)):
        raise ValueError(f"{name}= and {argument}= both give {listing(both.map(repr))}.")
    return table.merge(parts, how="cross")


def read_level(level: Any) -> Any:
    """Return a level argument: numbers, or another measure."""
    return level if isinstance(level, Measure) else read_argument("level", level)


def tidy(values: Array) -> Array:
    """Return whole numbers as integers, for labels."""
    whole = (values == np.round(values)).all() and (np.abs(values) < 1e15).all()
    return values.astype(int) if whole else values


def _show(values: Array) -> str:
    values = np.atleast_1d(values)
    return str(values[0]) if len(values) == 1 else f"[{listing(values)}]"

"""The one route from variables to a table, for a single fit and for a chunk of a batch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import name_rows, number, one_of, refuse_rows
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inputs.checks.pooled_stations import Pooling
from sm_extremes.inputs.checks.untransformed_levels import looks_raw
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.columns import as_codes
from sm_extremes.inputs.containers.decimals import snap
from sm_extremes.inputs.containers.frames import NamedAxes
from sm_extremes.inputs.containers.kinds import unwrap
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.option_declaration import Option
from sm_extremes.inputs.origin import Origin
from sm_extremes.inputs.record import RecordReader, read_record
from sm_extremes.inputs.row_times import RowTimes
from sm_extremes.inputs.table import Flag, Table, sign_of
from sm_extremes.likelihood.predictors import Exog

# The options with which the dates of the rows matter.
_OF_TIME = ("years", "obs_per_year")


class Designs(NamedTuple):
    """Design matrices, what they mean, and the series for which they could not be made."""

    exog: Exog
    covariates: Covariates
    faults: tuple[Flag, ...] = ()


class Recipe(Protocol):
    """The way from a chunk to its response and designs: as given, or by formulas."""

    @property
    def response_names(self) -> list[str]:
        """The names of the response's columns."""

    def response(self, chunk: Chunk) -> Array:
        """Return the response's columns on the last axis."""

    def untransformed(self, chunk: Chunk) -> Array | None:
        """Return the variable of which the response is a transformation, if it is one."""

    def ingredients(self, chunk: Chunk) -> dict[str, Array]:
        """Return the variables that must be complete before designs can be made."""

    def designs(self, chunk: Chunk, usable: Mask) -> Designs:
        """Return the designs, given the rows that are complete so far."""


class _Faults:
    """What is wrong with the series of a chunk; a single fit is refused at once."""

    def __init__(self, chunk: Chunk, labels: Any, *, strict: bool) -> None:
        self.given = np.arange(chunk.rows) < chunk.lengths[:, None]
        self.labels, self.strict = labels, strict
        self.found: list[Flag] = []

    def add(self, flag: Flag) -> None:
        if self.strict:
            raise UnfittableError(flag.message, flag.series)
        self.found.append(flag)

    def name(self, mask: Mask) -> str:
        return name_rows(self.labels, mask[mask.any(axis=1).argmax()])

    def in_rows(self, mask: Mask, problem: str) -> None:
        if mask.any() and (mask := mask & self.given).any():
            self.add(Flag(mask.any(axis=1), f"{problem} in {self.name(mask)}."))

    def complete(self, gaps: dict[str, Mask], missing: str) -> Array:
        """Return the rows without gaps. Others are a fault, unless they may be dropped."""
        gaps = {name: gap & self.given for name, gap in gaps.items() if gap.any()}
        if not gaps:
            return self.given
        incomplete = np.any(list(gaps.values()), axis=0)
        if missing != "drop" and incomplete.any():
            where = "; ".join(f"{name!r} in {self.name(gap)}" for name, gap in gaps.items())
            message = f"Missing values (NaN): {where}. Pass missing='drop' to leave them out."
            self.add(Flag(incomplete.any(axis=1), message))
        complete = self.given & ~incomplete
        if not (some := complete.any(axis=1)).all():
            names = " or ".join(map(repr, gaps))
            self.add(Flag(~some, f"Every row has a missing value in {names}."))
        return complete


@dataclass(frozen=True)
class Reader:
    """What turns a chunk into a table. It holds no series, so workers can be sent it."""

    recipe: Recipe
    options: tuple[Option, ...]
    settings: dict[str, Any]
    missing: str
    threshold_name: str
    origin: Origin
    record: RecordReader | None = None
    row_times: RowTimes = field(default_factory=RowTimes)
    pooling: Pooling | None = None

    @property
    def _sign(self) -> float:
        return sign_of(self.settings)

    def single(self, grid: DataAxes, variables: Variables, series: int = 0) -> Table:
        """Return the table of one series, with its labels."""
        chunk = grid.stack(variables).select(np.array([series]))
        labels, positions = grid.row_labels(series)
        faults = _Faults(chunk, positions if labels is None else labels, strict=True)
        return self._table(chunk, faults, (labels, positions, grid.n_rows))

    def table(self, chunk: Chunk) -> Table:
        """Return the table of some series. What is wrong with them is among its faults."""
        places = None, np.arange(chunk.rows), chunk.rows
        return self._table(chunk, _Faults(chunk, None, strict=False), places)

    def _table(self, chunk: Chunk, faults: _Faults, places: tuple[Any, Array, int]) -> Table:
        names, shape = self.recipe.response_names, (len(chunk.lengths), chunk.rows)
        response = self.recipe.response(chunk)
        if response.shape[:2] != shape:
            response = np.broadcast_to(response, (*shape, len(names)))
        values = {option: chunk.variables["option", option.name] for option in self.options}
        for option, given in values.items():
            _check_option(option, given, faults)
        finite = np.isfinite(response).all()
        if not finite and not any(option.name == "upper" for option in values):
            faults.in_rows(np.isinf(response).any(axis=2), f"The response {names[0]!r} is infinite")

        gaps = {} if finite else {names[0]: np.isnan(response).all(axis=2)}
        ingredients = self.recipe.ingredients(chunk)
        for name, column in ingredients.items():
            faults.in_rows(np.isinf(column), f"{name!r} is infinite")
            gaps[name] = ~np.isfinite(column) | gaps.get(name, False)
        gaps |= {option.name: np.isnan(v) for option, v in values.items() if option.required}
        usable = faults.complete(gaps, self.missing)

        exog, covariates, unmade = self.recipe.designs(chunk, usable)
        for flag in unmade:
            faults.add(flag)
        response, values = _in_one_precision(response, values)
        options = {option.name: v for option, v in values.items() if option.varies == "row"}
        record, cautions = None, self._on_another_scale(chunk, response, values)
        if self.record is not None:
            passing = usable & (self._sign * (response[..., 0] - options.get("threshold", 0)) > 0)
            placed = self.record.place(chunk, exog, options, passing, self._sign)
            exog, options, record, doubts = placed
            cautions += doubts
        later: dict[str, Mask] = {}
        for matrix, columns in zip(exog.values(), covariates.columns.values(), strict=True):
            if matrix is not None and columns is not None and not np.isfinite(matrix).all():
                for name, column in zip(columns, np.moveaxis(matrix, 2, 0), strict=True):
                    faults.in_rows(np.isinf(column) & usable, f"The covariate {name!r} is infinite")
                    later[name] = (np.isnan(column) & usable) | (gaps | later).get(name, False)
        present = faults.complete(gaps | later, self.missing) if later else usable

        if covariates.threshold_name != self.threshold_name:
            covariates = replace(covariates, threshold_name=self.threshold_name)
        if self.pooling is not None:
            cautions += self.pooling.cautions(chunk, present)
        if message := self.origin.wrong_tail(self.settings["minima"]):
            cautions += (Flag(np.ones(len(response), bool), message, "tail"),)
        return Table(
            response,
            names,
            present,
            exog,
            covariates,
            options,
            {option.name: v for option, v in values.items() if option.varies != "row"},
            self.settings,
            np.arange(chunk.rows)[None],
            *places,
            chunk.lengths - present.sum(axis=1),
            tuple(faults.found),
            cautions,
            self.origin,
            record,
            row_times=self.row_times,
            coded=ingredients if not faults.strict else {},
        )

    def _on_another_scale(
        self, chunk: Chunk, response: Array, values: dict[Option, Array]
    ) -> tuple[Flag, ...]:
        """Find levels that were not transformed along with the response."""
        levels = {option: level for option, level in values.items() if option.level}
        raw = self.recipe.untransformed(chunk) if levels and len(response) else None
        found, sign = [], self._sign
        for option, level in levels.items() if raw is not None else ():
            with np.errstate(invalid="ignore"):
                series = looks_raw(option, level, raw, response[..., 0], sign)  # type: ignore[arg-type]
            message = (
                f"The response is {self.recipe.response_names[0]}, but {option.name} seems not "
                "to be transformed. Give it on the response's scale. If it is, transform the "
                "response in a column of its own."
            )
            if series.any():
                found.append(Flag(series, message, "scale"))
        return tuple(found)


def _check_option(option: Option, values: Array, faults: _Faults) -> None:
    name, count = option.name, len(faults.given)
    if option.holds == "flags":
        wrong = (values != 0) & (values != 1) & ~np.isnan(values)
        faults.in_rows(wrong, f"{name} must be True/False or 1/0, but is not")
    elif option.varies == "series":
        wrong = ~((values > option.bounds[0]) & (values < option.bounds[1]))[:, 0]
        if wrong.any() and count:
            message = f"{name} is {values[wrong.argmax(), 0]:g}, which is out of its range."
            faults.add(Flag(np.broadcast_to(wrong, count), message))
    elif option.varies == "list":
        wrong = np.isinf(values)
        if wrong.any() and count:
            message = f"{name} is infinite in {name_rows(None, wrong.any(axis=0))}."
            faults.add(Flag(np.broadcast_to(wrong.any(axis=1), count), message))


def _in_one_precision(
    response: Array, values: dict[Option, Array]
) -> tuple[Array, dict[Option, Array]]:
    """Make levels equal where they differ only in having been stored as float32."""
    cuts = [level for option, level in values.items() if option.level == "cut"]
    for cut in cuts:
        response = snap(response, cut[..., None])
    for option in [option for option in values if option.level == "bound"]:
        for level in (*cuts, response[..., 0]):
            values[option] = snap(values[option], level)
    return response, values


def make_reader(
    recipe: Recipe,
    grid: DataAxes,
    declared: tuple[Option, ...],
    given: Mapping[str, Any],
    origin: Origin,
    record: tuple[pd.DataFrame, Exog] | None = None,
) -> tuple[Reader, Variables]:
    """Check a model's options, and lay on the grid those that may vary.

    ``record`` has the table of ``record=`` and its designs.
    """
    missing = one_of("missing", given["missing"], ("none", "drop", "raise"))
    variables: Variables = {}
    settings, varying = {}, []
    for option in declared:
        name, value = option.name, given.get(option.name, option.default)
        if option.varies == "never":
            settings[name] = value if option.check is None else option.check(name, value)
        elif option.varies == "record":
            continue
        elif value is not None and not (isinstance(value, int) and value == option.default):
            laid = _lay_option(option, value, grid)
            # Lists of several series are padded with NaN, but a single one has no need.
            if option.varies == "list" and not grid.series:
                refuse_rows(None, np.isnan(laid), f"{name} is missing")
            if laid.shape[-1]:
                variables["option", name] = laid
                varying.append(option)
    threshold = given.get("threshold")
    name = threshold if isinstance(threshold, str) else "threshold"
    watched, times = None, RowTimes()
    if given.get("record") is not None or any(("option", k) in variables for k in _OF_TIME):
        times = RowTimes.of(grid)
    if record is not None:
        watched = read_record(*record, grid, given, variables)
        times = replace(times, is_subset=times.is_subset and watched.covers_other_rows)
    reader = Reader(recipe, tuple(varying), settings, missing, name, origin, watched, times)
    return reader, variables


def _lay_option(option: Option, value: Any, grid: DataAxes) -> Any:
    name, value = option.name, unwrap(value)
    if isinstance(value, str):
        if not isinstance(grid, NamedAxes):
            raise ValueError(f"{name}={value!r} is a column name, which needs a formula.")
        column = grid.variable(value, f"{name}=")
        if option.holds == "labels":
            column = as_codes(column)
        return grid.lay(column, name, option.varies)
    if option.holds == "labels":
        if not np.ndim(value):
            raise ValueError(f"{name} must have a label for each row, not just {value!r}.")
        return grid.place(as_codes(value), name, "row", prefer="row")
    if isinstance(value, int | float | np.generic):
        if option.varies == "series":
            number(name, value, *option.bounds)
        elif option.required and value != value:
            raise ValueError(f"{name} must not be NaN.")
    # A threshold for each series is much the commoner kind.
    prefer = "series" if option.level == "cut" else None
    return grid.place(value, name, option.varies, prefer=prefer)

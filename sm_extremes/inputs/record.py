"""Read ``record=``, and find the stretch in which each row of a list of events was seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask, take_rows, to_front
from sm_extremes._validation import listing, refuse_rows
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.frames import FrameAxes
from sm_extremes.inputs.containers.kinds import as_table, column_of
from sm_extremes.inputs.containers.labels import is_default
from sm_extremes.inputs.table import Flag, Stretches
from sm_extremes.inputs.watched import Watched
from sm_extremes.likelihood.predictors import Exog, select_rows

# The options that describe a stretch as well as an event.
OF_STRETCHES = ("threshold", "ltrunc", "resolution", "groups")
# Designs are compared to this many digits, since matrix products may differ in the last.
_DIGITS = 10
# A column ties events to stretches if more than this share of them have one of its values.
_LEAST_SHARED = 0.05
# Single precision moves a value by less than this share of itself.
_SINGLE_PRECISION = 1.2e-7


def record_frame(record: Any, covariates: Any = ()) -> pd.DataFrame:
    """Return a record as a DataFrame with usable years and complete covariates."""
    frame = as_table(record, "record=")
    assert frame is not None
    frame = frame.dropna(how="all") if frame.shape[1] > 1 else frame
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    if lacking := [repr(name) for name in ("years", *covariates) if name not in frame]:
        raise ValueError(
            f"record= lacks {listing(lacking)}. It needs a row for each stretch that was watched, "
            "with its length in 'years' and the columns that the formulas name."
        )
    for name in covariates:
        refuse_rows(frame.index, frame[name].isna(), f"{name!r} in record= is missing")
    years = as_numbers(frame["years"], "'years' in record=")
    wrong = ~((years >= 0) & np.isfinite(years))
    refuse_rows(frame.index, wrong, "'years' in record= is missing, negative or infinite")
    return frame


def account_of_record(frame: pd.DataFrame) -> Watched:
    """Return the account of a record, whose stretches may overlap."""
    amounts = pd.DataFrame({"years": as_numbers(frame["years"], "years")}, frame.index)
    return Watched(frame.drop(columns="years"), amounts)


@dataclass(frozen=True)
class RecordReader:
    """A record in the terms of a model. Its arrays have one series.

    Attributes
    ----------
    owners : ndarray or None
        The series of each stretch, unless all the series share the record.
    covers_other_rows : bool
        Whether it may hold the time of rows that ``subset=`` left out.
    doubt : str or None
        Why it may not be meant for every series.
    """

    watched: Watched
    exog: Exog
    options: dict[str, Array]
    owners: Array | None
    covers_other_rows: bool
    doubt: str | None

    def place(
        self, chunk: Chunk, exog: Exog, options: dict[str, Array], events: Mask, sign: float
    ) -> tuple[Exog, dict[str, Array], Stretches, tuple[Flag, ...]]:
        """Return the rows' designs and options in their stretches, those stretches, and doubts."""
        rows, own = np.arange(len(self.watched.years))[None], np.ones((1, 1))
        if self.owners is not None:
            rows, own = to_front(self.owners == chunk.variables["record", "owner"])
        # An option that the record lacks is the events' own.
        known = {name: options[name][:, :1] for name in OF_STRETCHES if name in options}
        known |= {name: values[0][rows] for name, values in self.options.items()}
        known = _without_idle_marks(known | {"stretch": rows}, sign)
        years = self.watched.years[rows] * own
        record = Stretches(years, select_rows(self.exog, rows), known, self.watched)
        options = _without_idle_marks(options, sign)
        if ("record", "label") in chunk.variables:
            options = options | {"label": chunk.variables["record", "label"]}
        doubts = []
        if self.doubt is not None:
            doubts.append(Flag(np.ones(len(events), bool), self.doubt, "time"))
        outside = (events & (options.get("label", np.zeros((1, 1))) < 0)).sum(axis=1)
        if (some := outside > 0).any():
            message = (
                f"{outside[some.argmax()]} events are in no stretch of record=, by the columns "
                "that both have, so the rate is too high. Add their time, or leave them out."
            )
            doubts.append(Flag(some, message, "time"))
        return *place_events(exog, options, record, events), tuple(doubts)


def read_record(
    frame: pd.DataFrame,
    exog: Exog,
    grid: DataAxes,
    given: Mapping[str, Any],
    variables: Variables,
) -> RecordReader:
    """Return the reader of a record, and add to ``variables`` what ties the events to it."""
    for matrix in (x for x in exog.values() if x is not None):
        wrong = ~np.isfinite(matrix[0]).all(axis=1)
        refuse_rows(frame.index, wrong, "A covariate in record= is missing or infinite")
    options = {}
    for name in (name for name in OF_STRETCHES if ("option", name) in variables):
        column = given[name] if isinstance(given[name], str) else name
        if name == "groups":
            options[name], variables["option", name] = _groups(frame, grid, given[name])
        elif column in frame:
            options[name] = as_numbers(frame[column], f"{column!r} in record=")[None]
            if name != "ltrunc":
                wrong = np.isnan(options[name][0])
                refuse_rows(frame.index, wrong, f"{column!r} in record= is missing")
        elif not _is_constant(variables["option", name]):
            raise ValueError(f"{name} varies by row, so record= needs the column {column!r}.")
    covers_other_rows = True
    if isinstance(grid, FrameAxes) and (shared := _shared_columns(frame, grid, given)):
        options["label"], labels = _codes(frame, grid, shared)
        variables["record", "label"] = labels[grid.chosen]
        covers_other_rows = bool((np.delete(labels, grid.chosen) >= 0).any())
    owners = _owners(frame, grid, variables)
    doubt = _misnamed_series(frame, grid) if owners is None else None
    return RecordReader(account_of_record(frame), exog, options, owners, covers_other_rows, doubt)


def _shared_columns(frame: pd.DataFrame, grid: FrameAxes, given: Mapping[str, Any]) -> list[Any]:
    """Return the record's columns that label the events too, and not just by the same name."""
    levels = [given[k] for k in ("threshold", "ltrunc") if isinstance(given.get(k), str)]
    shared = []
    for name in frame.columns.difference(["years", *levels], sort=False):
        if grid.has(name) or grid.has_level(name):
            own = grid.variable(name, "record=")
            is_exact = "float32" not in (own.dtype.name, frame[name].dtype.name)
            if is_exact and own.isin(frame[name]).mean() > _LEAST_SHARED:
                shared.append(name)
    return shared


def _is_constant(option: Any) -> bool:
    """Return whether an option that has a value for each row is the same in all of them."""
    return option.shape[-1] == 1 or bool((option == option[..., :1]).all())


def _groups(frame: pd.DataFrame, grid: DataAxes, column: Any) -> tuple[Array, Any]:
    if not (isinstance(grid, FrameAxes) and isinstance(column, str) and column in frame):
        raise ValueError(
            "With record=, groups must name a column that both the table of events and the record "
            "have, such as the year."
        )
    record_frame(frame, [column])
    own, theirs = _codes(frame, grid, [column])
    return own, theirs[grid.chosen]


def _codes(frame: pd.DataFrame, grid: FrameAxes, names: list[Any]) -> tuple[Array, Any]:
    """Return codes for the stretches, and for all the table's rows; -1 is like no stretch."""
    both = []
    for name in names:
        of_events = column_of(grid.data, name, "record=").to_numpy(object)
        both.append(pd.factorize(np.append(frame[name].to_numpy(object), of_events))[0])
    codes = np.unique(np.column_stack(both), axis=0, return_inverse=True)[1].ravel()
    own, theirs = codes[: len(frame)], codes[len(frame) :]
    return own[None] * 1.0, np.where(np.isin(theirs, own), theirs, -1.0)


def _misnamed_series(frame: pd.DataFrame, grid: DataAxes) -> str | None:
    """Return a warning if a record that all the series share has their names in a column."""
    for labels in (axis.labels for axis in grid.series if axis.labels is not None):
        for name, column in frame.drop(columns="years").items():
            is_shared = isinstance(grid, FrameAxes) and grid.has(name)
            if not is_shared and not is_default(labels) and labels.isin(column).mean() > 1 / 2:
                return (
                    f"Every series is given all the time in record=, but its column {name!r} seems "
                    f"to name them. To give each its own, rename that column to {labels.name!r}."
                )
    return None


def _owners(frame: pd.DataFrame, grid: DataAxes, variables: Variables) -> Array | None:
    """Return the series of each stretch, if the record has the columns that name the series."""
    labelled = [axis for axis in grid.series if axis.labels is not None]
    names = [name for axis in labelled for name in axis.labels.names]  # type: ignore[union-attr]
    if not any(name in frame for name in names):
        return None
    if len(grid.series) > 1 or not all(name in frame for name in names):
        raise ValueError(
            f"record= has some of the columns {listing([*map(repr, names)])}, which name the "
            "series. Give all the series one record, or use a long table with by= and give all."
        )
    labels: Any = labelled[0].labels
    keys = pd.MultiIndex.from_frame(frame[names]) if len(names) > 1 else frame[names[0]]
    variables["record", "owner"] = np.arange(len(labels), dtype=float)[:, None]
    return labels.get_indexer(keys)[None]


def _without_idle_marks(options: dict[str, Array], sign: float) -> dict[str, Array]:
    """Blank each ``ltrunc`` that is not beyond the threshold, since all those mean the same."""
    if not {"ltrunc", "threshold"} <= options.keys():
        return options
    is_beyond = sign * options["ltrunc"] > sign * options["threshold"]
    return options | {"ltrunc": np.where(is_beyond, options["ltrunc"], np.nan)}


def as_stored(values: Array, known: Array) -> Array:
    """Return the values, with any that is a known one in single precision replaced by that."""
    known = np.unique(known[np.isfinite(known)])
    if not len(known):
        return values
    nearest = known[((known[1:] + known[:-1]) / 2).searchsorted(values)]
    is_same = np.abs(values - nearest) <= _SINGLE_PRECISION * np.abs(nearest)
    return np.where(is_same, nearest, values)


def _find_stretches(exog: Exog, options: dict[str, Array], record: Stretches, shape: Any) -> Array:
    """Return for each row (series, rows) the first stretch that it is like in all ways, or -1.

    Every stretch and every row gets a key: its series, whether it was watched, its options and
    its designs. The stretches come first, so the first holder of a row's key is a stretch if
    any has that key.
    """
    (count, width), extra = shape, record.years.shape[1]
    pairs: list[Any] = [(np.arange(count)[:, None],) * 2]
    pairs.append((np.ones((1, 1)), record.years > 0))
    for name in (name for name in (*OF_STRETCHES, "label") if name in options):
        pairs.append((as_stored(options[name], record.options[name]), record.options[name]))
    for name, matrix in exog.items():
        if matrix is not None and (design := record.exog[name]) is not None:
            for j in range(design.shape[2]):
                column, known = matrix[..., j], design[..., j]
                size = np.abs(known).max(initial=1e-300)
                both = as_stored(column, known), known
                pairs.append(tuple((x / size).round(_DIGITS) for x in both))
    keys = np.empty((count, extra + width, len(pairs)))
    for j, (of_rows, of_stretches) in enumerate(pairs):
        keys[:, :extra, j], keys[:, extra:, j] = of_stretches, of_rows
    keys = np.nan_to_num(keys.reshape(-1, len(pairs)), nan=-np.inf) + 0.0
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    places = (first[inverse.ravel()] % (extra + width)).reshape(count, extra + width)[:, extra:]
    return np.where(places < extra, places, -1)


def place_events(
    exog: Exog, options: dict[str, Array], record: Stretches, events: Mask
) -> tuple[Exog, dict[str, Array], Stretches]:
    """Return the rows' designs as their stretches have them, and with the option ``stretch``.

    Columns that the model does not use, such as the year, make up the option ``label``. They tell
    a series' stretches apart only if every one of its ``events`` is then in a stretch.
    """
    places = _find_stretches(exog, options, record, events.shape)
    if "label" in options and (unlabelled := (events & (places < 0)).any(axis=1)[:, None]).any():
        options = options | {"label": np.where(unlabelled, 0, options["label"])}
        labels = np.where(unlabelled, 0, record.options["label"])
        record = replace(record, options=record.options | {"label": labels})
        places = _find_stretches(exog, options, record, events.shape)
    rows, shape = record.options["stretch"], (len(events), record.years.shape[1])
    alike = _find_stretches(record.exog, record.options, record, shape)
    first = take_rows(rows, np.where(alike < 0, np.arange(shape[1]), alike))
    found = np.maximum(places, 0)
    options = options | {"stretch": np.where(places < 0, np.nan, take_rows(rows, found))}
    for name in options.keys() & {"threshold", "ltrunc", "resolution"}:
        options[name] = as_stored(options[name], record.options[name])
    record = replace(record, options=record.options | {"first_alike": first})
    return select_rows(record.exog, found), options, record

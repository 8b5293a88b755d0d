"""Read ``record=``, and find the stretch in which each row of a list of events was seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, take_rows, to_front
from sm_extremes._validation import listing, name_rows
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.frames import FrameAxes, as_frame
from sm_extremes.inputs.containers.kinds import as_table, package_of, unwrap
from sm_extremes.inputs.table import Stretches
from sm_extremes.likelihood.predictors import Exog, select_rows

# The options that describe a stretch as well as an event.
OF_STRETCHES = ("threshold", "ltrunc", "resolution", "groups")
# Designs are compared to this many digits, since matrix products may differ in the last.
_DIGITS = 10


def record_frame(record: Any, covariates: Any = ()) -> pd.DataFrame:
    """Return a record as a DataFrame with usable years and complete covariates."""
    record = unwrap(record)
    is_foreign = package_of(record) in ("polars", "pyarrow")
    frame = as_table(as_frame(record) if is_foreign else record, "record=")
    assert frame is not None
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    if lacking := [repr(name) for name in ("years", *covariates) if name not in frame]:
        raise ValueError(
            f"record= lacks {listing(lacking)}. It needs a row for each stretch that was watched, "
            "with its length in 'years' and the columns that the formulas name."
        )
    for name in covariates:
        if frame[name].hasnans:
            rows = name_rows(frame.index, frame[name].isna())
            raise ValueError(f"{name!r} in record= is missing in {rows}.")
    years = as_numbers(frame["years"], "'years' in record=")
    if (wrong := ~((years >= 0) & np.isfinite(years))).any():
        rows = name_rows(frame.index, wrong)
        raise ValueError(f"'years' in record= is missing, negative or infinite in {rows}.")
    return frame


@dataclass(frozen=True)
class RecordReader:
    """A record in the terms of a model. Its arrays have one series.

    ``owners`` numbers the series of each stretch, unless all the series share the record.
    """

    frame: pd.DataFrame
    exog: Exog
    options: dict[str, Array]
    owners: Array | None

    def stretches(self, chunk: Chunk, options: dict[str, Array]) -> Stretches:
        """Return each series' stretches. An option that the record lacks is the events' own."""
        rows, own = np.arange(len(self.frame))[None], np.ones((1, 1))
        if self.owners is not None:
            rows, own = to_front(self.owners == chunk.variables["record", "owner"])
        years = as_numbers(self.frame["years"], "years")[rows] * own
        known = {name: options[name][:, :1] for name in OF_STRETCHES if name in options}
        known |= {name: values[0][rows] for name, values in self.options.items()}
        return Stretches(years, select_rows(self.exog, rows), known | {"stretch": rows}, self.frame)


def read_record(
    frame: pd.DataFrame,
    exog: Exog,
    grid: DataAxes,
    given: Mapping[str, Any],
    variables: Variables,
) -> RecordReader:
    """Return the reader of a record, and add to ``variables`` what ties the events to it."""
    for matrix in (x for x in exog.values() if x is not None):
        if (wrong := ~np.isfinite(matrix[0]).all(axis=1)).any():
            rows = name_rows(frame.index, wrong)
            raise ValueError(f"A covariate in record= is missing or infinite in {rows}.")
    options = {}
    for name in (name for name in OF_STRETCHES if ("option", name) in variables):
        column = given[name] if isinstance(given[name], str) else name
        if name == "groups":
            options[name], variables["option", name] = _groups(frame, grid, given[name])
        elif column in frame:
            options[name] = as_numbers(frame[column], f"{column!r} in record=")[None]
            if name != "ltrunc" and (wrong := np.isnan(options[name][0])).any():
                rows = name_rows(frame.index, wrong)
                raise ValueError(f"{column!r} in record= is missing in {rows}.")
        elif variables["option", name].shape[-1] > 1 and not _is_constant(
            variables["option", name]
        ):
            raise ValueError(f"{name} varies by row, so record= needs the column {column!r}.")
    if isinstance(grid, FrameAxes) and not grid.series:
        shared = [name for name in frame if name != "years" and grid.has(name)]
        options["label"], variables["record", "label"] = _codes(frame, grid, shared)
    return RecordReader(frame, exog, options, _owners(frame, grid, variables))


def _is_constant(option: Any) -> bool:
    """Return whether an option that has a value for each row is the same in all of them."""
    values = np.asarray(option)
    return bool((values == values[..., :1]).all())


def _groups(frame: pd.DataFrame, grid: DataAxes, column: Any) -> tuple[Array, Any]:
    if not (isinstance(grid, FrameAxes) and isinstance(column, str) and column in frame):
        raise ValueError(
            "With record=, groups must name a column that both the table of events and the record "
            "have, such as the year."
        )
    record_frame(frame, [column])
    return _codes(frame, grid, [column])


def _codes(frame: pd.DataFrame, grid: FrameAxes, names: list[Any]) -> tuple[Array, Any]:
    """Return codes for the stretches and the events by some columns; -1 is like no stretch."""
    if not names:
        return np.zeros((1, len(frame))), np.zeros(1)
    events = [grid.variable(name, "record=") for name in names]
    both = [
        pd.factorize(np.append(frame[name].to_numpy(object), np.asarray(column, object)))[0]
        for name, column in zip(names, events, strict=True)
    ]
    codes = np.unique(np.column_stack(both), axis=0, return_inverse=True)[1].ravel()
    own, theirs = codes[: len(frame)], codes[len(frame) :]
    theirs = np.where(np.isin(theirs, own), theirs, -1.0)
    return own[None] * 1.0, grid.lay(pd.Series(theirs, events[0].index), "record=")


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


def without_idle_marks(options: dict[str, Array], sign: float) -> dict[str, Array]:
    """Blank each ``ltrunc`` that is not beyond the threshold, since all those mean the same."""
    if not {"ltrunc", "threshold"} <= options.keys():
        return options
    is_beyond = sign * options["ltrunc"] > sign * options["threshold"]
    return options | {"ltrunc": np.where(is_beyond, options["ltrunc"], np.nan)}


def find_stretches(exog: Exog, options: dict[str, Array], record: Stretches, shape: Any) -> Array:
    """Return for each row (series, rows) the first stretch that it is like in all ways, or -1.

    Every stretch and every row gets a key: its series, whether it was watched, its options and
    its designs. The stretches come first, so the first holder of a row's key is a stretch if
    any has that key.
    """
    (count, width), extra = shape, record.years.shape[1]
    pairs: list[tuple[Any, Any]] = [(np.arange(count)[:, None],) * 2]
    pairs.append((np.ones((1, 1)), record.years > 0))
    pairs += [(options[name], record.options[name]) for name in OF_STRETCHES if name in options]
    for name, matrix in exog.items():
        if matrix is not None and (known := record.exog[name]) is not None:
            size = np.abs(known).max(axis=(0, 1), initial=1e-300)
            rounded = (np.moveaxis((x / size).round(_DIGITS), 2, 0) for x in (matrix, known))
            pairs += zip(*rounded, strict=True)
    keys = np.empty((count, extra + width, len(pairs)))
    for j, (of_rows, of_stretches) in enumerate(pairs):
        keys[:, :extra, j], keys[:, extra:, j] = of_stretches, of_rows
    keys = np.nan_to_num(keys.reshape(-1, len(pairs)), nan=-np.inf) + 0.0
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    places = (first[inverse.ravel()] % (extra + width)).reshape(count, extra + width)[:, extra:]
    return np.where(places < extra, places, -1)


def place_events(
    exog: Exog, options: dict[str, Array], record: Stretches, shape: Any
) -> tuple[Exog, Array]:
    """Return the rows' designs as their stretches have them, and their rows in the record."""
    places = find_stretches(exog, options, record, shape)
    found = np.maximum(places, 0)
    rows = take_rows(record.options["stretch"], found)
    return select_rows(record.exog, found), np.where(places < 0, np.nan, rows)

"""Tables of several stations, each of which is worked on alone and judged on its own times."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sm_extremes._validation import listing, quoted
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.columns import (
    TEXT_ADVICE,
    as_numbers,
    text_cells,
    warn_of_stray_spaces,
)
from sm_extremes.inputs.containers.frames import group_rows
from sm_extremes.inputs.containers.kinds import as_series, column_of, dimensions, unwrap
from sm_extremes.inputs.origin import value_range
from sm_extremes.series.reading import in_order_of_rows, indexed_by_dates, values_column
from sm_extremes.series.time.dates import spells_dates

T = TypeVar("T")
# Warnings are of one kind if they begin with the same few words.
_SAME_WORDS = 4
_OF_TIME = ("date", "time", "datetime", "year", "month", "day", "hour")


@dataclass(frozen=True)
class Stations:
    """The stations of a table.

    Attributes
    ----------
    tables, columns, rows : dict
        Each station's own table, the column of its values, and its places in the whole table.
    keys : Index
        The stations, in the type and under the names that the table has for them.
    row_labels, dates : Index
        The whole table's own index, and its times.
    """

    tables: dict[Any, pd.DataFrame]
    columns: dict[Any, Any]
    rows: dict[Any, Any]
    keys: pd.Index
    row_labels: pd.Index
    dates: pd.Index
    _matched: dict[str, tuple[Any, Any]] = field(default_factory=dict)

    @property
    def names(self) -> list[Any]:
        """The columns that name a station."""
        return list(self.keys.names)

    def own(self, argument: Any, key: Any, name: str) -> Any:
        """Return a station's part of an argument that is given by station, by row or for all."""
        # Labels are matched once, and not again for each station.
        if name not in self._matched or self._matched[name][0] is not argument:
            self._matched[name] = argument, self._match(unwrap(argument), name)
        argument = self._matched[name][1]
        if isinstance(argument, Mapping):
            if key not in argument:
                labels = listing([*map(quoted, argument)])
                raise ValueError(f"{name} has no value for the station {key!r}. It has {labels}.")
            return argument[key]
        if np.ndim(argument) == 1 and len(argument) == len(self.dates):
            return argument[self.rows[key]]
        return argument

    def _match(self, argument: Any, name: str) -> Any:
        """Return an argument as a dict by station, an array by row, or a value for all."""
        if isinstance(argument, pd.DataFrame):
            if not isinstance(next(iter(self.rows.values())), slice):
                return dict(argument.items())
            return {key: self._match(each, name) for key, each in argument.items()}
        labels = dimensions(argument, (0,))[0].labels if np.ndim(argument) == 1 else None
        if labels is not None and self._is_by_station(labels):
            return as_series(argument).to_dict()
        argument = in_order_of_rows(argument, name, self.row_labels, self.dates)
        return as_series(argument).array if np.ndim(argument) == 1 else argument

    def _is_by_station(self, labels: pd.Index) -> bool:
        if labels.equals(self.row_labels) or not labels.is_unique:
            return False
        if list(labels.names) == self.names:
            return True
        # The numbers of stations may also be among the numbers of the rows.
        if labels.dtype.kind in "iu" and 2 * len(labels) > len(self.row_labels):
            return False
        if labels.dtype.kind in "iu" and labels.astype(str).isin(self.tables).any():
            return True
        return not self.tables.keys().isdisjoint(labels)

    def each(self, work: Callable[[Any], T]) -> dict[Any, T]:
        """Return the work's result for each station that has values, and warn once of each kind."""
        found, empty = {}, []
        cautions: dict[Any, list[tuple[Any, Any]]] = {}
        for key, table in self.tables.items():
            if table[self.columns[key]].isna().all():
                empty.append(repr(key))
                continue
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    found[key] = work(key)
                except ValueError as error:
                    raise ValueError(f"At the station {key!r}: {error}") from error
            for each in caught:
                words = re.sub(r"'.*?'|[-\d.]+", "", str(each.message)).split()[:_SAME_WORDS]
                cautions.setdefault((each.category, *words), []).append((key, each.message))
        if not found:
            raise ValueError("No station has any values.")
        if empty:
            warn(
                f"{len(empty)} station(s) have no values, and are left out: {listing(empty)}.",
                DataWarning,
            )
        for (category, *_), said in cautions.items():
            keys = [*dict.fromkeys(repr(key) for key, _ in said)]
            where = f"At {len(keys)} of {len(found)} stations ({listing(keys)}). At the first"
            warn(f"{where}: {said[0][1]}", category)
        return found

    def labels(self, keys: Any) -> pd.Index:
        """Return some stations as labels."""
        places = {key: place for place, key in enumerate(self.tables)}
        return self.keys[[places[key] for key in keys]]

    def joined(self, tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        """Return the stations' tables as one, with the attributes that they share."""
        first = next(iter(tables.values()))
        if clash := [repr(name) for name in self.names if name in first]:
            raise ValueError(f"The result has its own {listing(clash)}; rename that column.")
        filled = [table for table in tables.values() if len(table)] or [first]
        labels = self.labels(tables).repeat([len(table) for table in tables.values()])
        whole = labels.to_frame(index=False).join(pd.concat(filled, ignore_index=True))
        attrs = [table.attrs for table in tables.values()]
        whole.attrs = {k: v for k, v in attrs[0].items() if all(x.get(k) == v for x in attrs)}
        ends = np.array([each["value_range"] for each in attrs])
        whole.attrs["value_range"] = value_range(ends)
        whole.attrs |= {"stations": self.names, "longest_station": max(map(len, filled))}
        return whole


def read_stations(table: Any, by: Any, column: Any, *, needs_dates: bool = True) -> Stations | None:
    """Return the stations of a long or a wide table, or None for a single series."""
    table = unwrap(table)
    if by is not None:
        if not isinstance(table, pd.DataFrame | pd.Series):
            raise ValueError("by= is for a long table, with a column that names the station.")
        return _of_long(pd.DataFrame(table), by, column, needs_dates)
    if not isinstance(table, pd.DataFrame):
        return None
    is_group = column in table and isinstance(table[column], pd.DataFrame)
    if column is not None and not (is_group and table.columns.nlevels > 1):
        return None
    dated = indexed_by_dates(table)
    # pivot and unstack put the stations under the name of the variable.
    values = dated if column is None else dated[column]
    if values.shape[1] < 2 and column is None:
        return None
    _refuse_other_columns(values.set_axis(table.index))
    keys = _named_stations(values.columns)
    tables = {key: values.iloc[:, [j]].set_axis(["value"], axis=1) for j, key in enumerate(keys)}
    columns = dict.fromkeys(tables, "value")
    rows = dict.fromkeys(tables, slice(None))
    return Stations(tables, columns, rows, keys, table.index, dated.index)


def _refuse_other_columns(table: pd.DataFrame) -> None:
    """Refuse the columns of a wide table that cannot be stations."""
    if not table.columns.is_unique:
        raise ValueError(f"Stations repeat: {listing(table.columns[table.columns.duplicated()])}.")
    faults = []
    for name, column in table.items():
        if column.dtype.kind not in "iuf" and (filled := column.notna().to_numpy()).any():
            faults.append(text_cells(repr(name), column.to_numpy(object), filled, table.index))
        elif str(name).startswith("Unnamed: ") and column.notna().any():
            faults.append(f"{name!r} has no heading (if it numbers the rows, read with index_col=)")
        elif str(name).strip().lower() in _OF_TIME:
            faults.append(f"{name!r} is named like a time (make dates with pandas.to_datetime)")
    if faults:
        raise ValueError(
            "The series must be one column, or a column of numbers for each station, but "
            f"{listing(faults, 3)}. Name the values with column=, and for a long table the station "
            f"with by=. Or is it a station with text among its numbers? {TEXT_ADVICE}"
        )


def _named_stations(columns: pd.Index) -> pd.Index:
    """Return a wide table's columns with a name for each level that tells them apart."""
    if columns.nlevels > 1 and columns.names[0] is None and len(columns.unique(0)) == 1:
        columns = columns.droplevel(0)
    if columns.nlevels == 1:
        return columns.rename(columns.name or "station")
    return columns.set_names([name or f"level_{j}" for j, name in enumerate(columns.names)])


def _of_long(table: pd.DataFrame, by: Any, column: Any, needs_dates: bool) -> Stations:
    filled, codes, keys = group_rows(table, by, np.arange(len(table)))
    for name in keys.names:
        warn_of_stray_spaces(pd.Series(keys.unique(name).astype(str)), repr(name))
    rest = table
    if levels := [name for name in keys.names if name not in table]:
        rest = table.reset_index(levels)
    rest = indexed_by_dates(rest.drop(columns=keys.names), column, needs_dates=needs_dates)
    column = values_column(rest, column)
    # A station's own rows would not show which cell made the whole column text.
    as_numbers(column_of(rest, column, "column=").set_axis(table.index), repr(column))
    places = np.split(filled[codes.argsort(kind="stable")], np.bincount(codes).cumsum()[:-1])
    rows = dict(zip(keys, places, strict=False))
    tables = {key: rest.iloc[own] for key, own in rows.items()}
    index = rest.index
    numbers_rows = index.dtype.kind in "iu" and index.name is None and index.is_unique
    if numbers_rows and not spells_dates(index):
        # Where stations take turns, the numbers of the rows are not their steps.
        mixed = [key for key, own in rows.items() if np.ptp(own) >= len(own)]
        tables |= {key: tables[key].reset_index(drop=True) for key in mixed}
    return Stations(tables, dict.fromkeys(tables, column), rows, keys, table.index, index)

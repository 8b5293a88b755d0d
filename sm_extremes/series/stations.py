"""Tables of several stations, each of which is worked on alone and judged on its own times."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sm_extremes._validation import listing, name_rows
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.containers.frames import as_frame
from sm_extremes.inputs.containers.kinds import column_of, package_of, unwrap
from sm_extremes.series.reading import indexed_by_dates

T = TypeVar("T")
# Warnings are of one kind if they begin with the same few words.
_SAME_WORDS = 4


class Stations(NamedTuple):
    """Each station's own table, the column of its values, and the columns that name it.

    ``rows`` has each station's places in the whole table.
    """

    tables: dict[Any, pd.DataFrame]
    columns: dict[Any, Any]
    names: list[Any]
    rows: dict[Any, Any]

    def own(self, argument: Any, key: Any, name: str) -> Any:
        """Return a station's part of an argument that is given by station, by row or for all."""
        argument = unwrap(argument)
        if isinstance(argument, pd.DataFrame):
            return column_of(argument, key, f"{name}=")
        is_series = isinstance(argument, pd.Series)
        if isinstance(argument, Mapping) or (is_series and self._is_by_station(argument)):
            if key not in argument:
                raise ValueError(f"{name} has no value for the station {key!r}.")
            return argument[key]
        if np.ndim(argument) == 1 and len(argument) == self.n_rows:
            is_wide = isinstance(self.rows[key], slice)
            return argument if is_wide else np.asarray(argument)[self.rows[key]]
        return argument

    def _is_by_station(self, values: pd.Series) -> bool:
        if list(values.index.names) == self.names:
            return True
        return len(values) != self.n_rows and any(key in values.index for key in self.tables)

    @property
    def n_rows(self) -> int:
        """The number of rows of the whole table."""
        lengths = [len(table) for table in self.tables.values()]
        return lengths[0] if isinstance(next(iter(self.rows.values())), slice) else sum(lengths)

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
        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(keys, names=self.names)
        return pd.Index(list(keys), name=self.names[0], tupleize_cols=False)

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
        ranges = np.array([each["value_range"] for each in attrs])
        whole.attrs["value_range"] = [
            float(np.fmin.reduce(ranges[:, 0])),
            float(np.fmax.reduce(ranges[:, 1])),
        ]
        return whole


def read_stations(table: Any, by: Any, column: Any) -> Stations | None:
    """Return the stations of a long or a wide table, or None for a single series."""
    table = unwrap(table)
    if package_of(table) in ("polars", "pyarrow") and hasattr(table, "schema"):
        table = as_frame(table)
    if by is not None:
        if not isinstance(table, pd.DataFrame | pd.Series):
            raise ValueError("by= is for a long table, with a column that names the station.")
        return _of_long(
            pd.DataFrame(table), list(by) if isinstance(by, list | tuple) else [by], column
        )
    if column is not None or not isinstance(table, pd.DataFrame):
        return None
    table = indexed_by_dates(table)
    if table.shape[1] < 2:
        return None
    if others := [repr(k) for k, kind in table.dtypes.items() if kind.kind not in "iuf"]:
        raise ValueError(
            f"The series must be one column, or a column of numbers for each station, but "
            f"{listing(others)} is not numbers. Name the values with column=, and for a long "
            f"table the station with by=.{_about_dates(table)}"
        )
    if not table.columns.is_unique:
        raise ValueError(f"Stations repeat: {listing(table.columns[table.columns.duplicated()])}.")
    names = [name or "station" for name in table.columns.names]
    tables = {key: table.iloc[:, [j]].set_axis(["value"], axis=1) for j, key in enumerate(table)}
    return Stations(
        tables, dict.fromkeys(tables, "value"), names, dict.fromkeys(tables, slice(None))
    )


def _about_dates(table: pd.DataFrame) -> str:
    """Return advice for a table whose dates may still be text in a column."""
    if table.index.dtype.kind in "iu":
        return " If a column holds dates as text, convert it with pandas.to_datetime."
    return ""


def _of_long(table: pd.DataFrame, names: list[Any], column: Any) -> Stations:
    levels = [name for name in names if name in table.index.names and name not in table]
    table = table.reset_index(levels) if levels else table
    for name in names:
        if (missing := column_of(table, name, "by=").isna()).any():
            raise ValueError(f"{name!r} is missing in {name_rows(table.index, missing)}.")
    keys = names if len(names) > 1 else names[0]
    rows = table.groupby(keys, observed=True).indices
    rest = indexed_by_dates(table.drop(columns=names))
    if column is None and rest.shape[1] != 1:
        raise ValueError(
            f"Name the values with column=; the table has {list(rest.columns)}.{_about_dates(rest)}"
        )
    column = rest.columns[0] if column is None else column
    column_of(rest, column, "column=")
    tables = {key: rest.iloc[own] for key, own in rows.items()}
    return Stations(tables, dict.fromkeys(tables, column), names, rows)

"""The data of a formula: a table with one series or many, or an xarray Dataset."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes._validation import refuse_rows
from sm_extremes.inputs.containers.arrays import row_dims, xarray_axes
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.cf_conventions import (
    grid_mapping,
    with_descriptions_as_coordinates,
)
from sm_extremes.inputs.containers.chunks import RaggedVariables, SeriesVariables, Variables
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import (
    are_dates,
    as_frame,
    as_series,
    column_of,
    dimensions,
    is_dataset,
    is_model_calendar,
    is_xarray,
    package_of,
    unwrap,
)
from sm_extremes.inputs.containers.labels import Axis, is_default

_VECTORS = (np.ndarray, list, range, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


def _is_vector(value: Any) -> bool:
    foreign = package_of(value) in ("xarray", "polars", "pyarrow") and not callable(value)
    return (foreign or isinstance(value, _VECTORS)) and np.ndim(value) == 1


def _flags_or_labels(subset: Any) -> Array:
    """Return a Polars or Arrow ``subset``. As in their own filters, a null selects nothing."""
    if not hasattr(subset, "to_pandas"):
        raise TypeError("subset must be booleans or labels, not an expression; use data.filter().")
    column = as_series(subset)
    if pd.api.types.infer_dtype(column) == "boolean":
        return column.isin([True]).to_numpy()
    return column.to_numpy()


def are_flags(subset: Any) -> bool:
    """Return whether a subset has only booleans, or 0 and 1, which as labels would repeat rows."""
    values = np.asarray(subset)
    if values.dtype.kind in "iuf" and values.size > 2:
        return bool(np.isin(values, (0, 1)).all())
    return values.dtype == bool


def _as_index(column: pd.Series) -> pd.Index:
    if is_model_calendar(column):
        return require("xarray", "xarray").CFTimeIndex(column.to_numpy())
    return pd.Index(column)


def group_rows(data: pd.DataFrame, by: Any, rows: Array) -> tuple[Array, Array, pd.Index]:
    """Return those ``rows`` that are not wholly empty, each one's group, and the groups' labels."""
    names = list(by) if isinstance(by, list | tuple) else [by]
    columns = []
    has_blanks = column_of(data, names[0], "by=").hasnans
    if has_blanks:
        rows = rows[data.notna().any(axis=1).to_numpy()[rows]]
    for name in names:
        column = column_of(data, name, "by=").iloc[rows]
        refuse_rows(column.index, column.isna(), f"{name!r} is missing")
        # Empty rows turn a file's whole numbers into floats.
        if has_blanks and column.dtype == float and not (column % 1).any():
            column = column.astype(np.int64)
        columns.append(column)
    labels = pd.MultiIndex.from_arrays(columns) if len(names) > 1 else pd.Index(columns[0])
    codes, keys = labels.factorize(sort=True)
    return rows, codes, keys.set_names(names)


class NamedAxes(DataAxes, ABC):
    """A grid whose data have named variables."""

    @abstractmethod
    def has(self, name: str) -> bool:
        """Return whether the data have a variable of this name."""

    def has_level(self, name: str) -> bool:
        """Return whether a level of the rows' labels has this name."""
        return any(axis.labels is not None and name in axis.labels.names for axis in self.rows)

    @abstractmethod
    def variable(self, name: str, purpose: str) -> Any:
        """Return one of the data's variables."""

    @abstractmethod
    def attrs_of(self, name: str) -> Mapping[Any, Any]:
        """Return the attributes that describe one of the data's variables."""

    @abstractmethod
    def adopt(self, value: Any, name: str) -> Any:
        """Return an object of the caller as a variable, or None if it has no rows."""

    @abstractmethod
    def lay(self, variable: Any, name: str, varies: str = "row") -> Any:
        """Lay a numerical variable on the grid; ``varies`` is as in ``place``."""


class FrameAxes(NamedAxes):
    """The chosen rows of a table, as one series or as a series for each group."""

    def __init__(self, data: Any, subset: Any = None, by: Any = None) -> None:
        self._given = unwrap(data)
        self.data = data = as_frame(self._given)
        self.chosen = np.arange(len(data))
        if subset is not None:
            subset = unwrap(subset)
            if package_of(subset) in ("polars", "pyarrow"):
                subset = _flags_or_labels(subset)
            if are_flags(subset):
                subset = subset == 1 if isinstance(subset, pd.Series) else np.equal(subset, 1)
            self.chosen = pd.Series(self.chosen, index=data.index).loc[subset].to_numpy()
        if not len(self.chosen):
            raise ValueError("There are no rows to fit.")
        self.is_subset = len(self.chosen) < len(data)
        self._all = subset is None and by is None
        is_coordinate = is_xarray(self._given) and bool(self._given.indexes)
        layout = [Axis(len(data), data.index, data.index.name, is_coordinate, of_rows=True)]
        self._lengths = np.array([len(self.chosen)])
        if by is not None:
            self.chosen, codes, keys = group_rows(data, by, self.chosen)
            self.chosen = self.chosen[codes.argsort(kind="stable")]
            self._lengths = np.bincount(codes)
            layout.insert(0, Axis(len(keys), keys, keys.name, of_rows=False))
        super().__init__(layout, "pandas")

    def _cut(self, column: pd.Series) -> pd.Series:
        return column if self._all else column.iloc[self.chosen]

    def has(self, name: str) -> bool:
        """Return whether the data have a column of this name."""
        return name in self.data.columns

    def variable(self, name: str, purpose: str) -> pd.Series:
        """Return the chosen rows of a column."""
        return self._cut(column_of(self.data, name, purpose))

    def attrs_of(self, name: str) -> Mapping[Any, Any]:
        """Return the attributes of the table, or of its column if it was a Dataset."""
        if is_dataset(self._given) and name in self._given.variables:
            return self._given[name].attrs
        return self.data.attrs if "extremes" in self.data.attrs else {}

    def adopt(self, value: Any, name: str) -> pd.Series | None:
        """Return a vector with a value for each row as a column."""
        if not _is_vector(value):
            return None
        own = dimensions(value, (len(value),))[0]
        # A Series of another length is a lookup table, unless it has all the rows' labels.
        if len(value) != len(self.data) and (
            is_default(self.data.index) or (self.rows[0].found_in(own.labels) < 0).any()
        ):
            return None
        order = self.rows[0].order(own, repr(name))
        if order is None and len(value) != len(self.data):
            return None
        column = as_series(value)
        column = column if order is None else column.iloc[order]
        return self._cut(column.set_axis(self.data.index).rename(name))

    def lay(self, variable: Any, name: str, varies: str = "row") -> Array:
        """Return a column's values, or the one value that it has in each series."""
        values = as_numbers(variable, name)
        if varies == "row":
            return values
        if varies == "list":
            raise ValueError(f"{name} is not a column of the data; give its values.")
        starts = self._lengths.cumsum() - self._lengths
        first = np.fmax.reduceat(values, starts)
        other = np.repeat(first, self._lengths) > values
        refuse_rows(variable.index, other, f"{name} must be constant within a series, but is not")
        return first.reshape(*self.shape, 1)

    def arrange(self, values: Any, targets: list[Axis | None], *, own_last: bool = False) -> Any:
        """Lay an array, which may vary by row or by series."""
        if self.rows[0] not in targets:
            return super().arrange(values, targets, own_last=own_last)
        if values.size > self.n_rows:
            raise ValueError("For a long table, an option has a value for each row or each series.")
        return values.reshape(-1)[self.chosen]

    def stack(self, variables: Variables) -> SeriesVariables:
        """Return laid variables in a form from which series can be selected."""
        if self.series:
            return RaggedVariables(variables, self._lengths)
        return SeriesVariables(variables, ())

    def row_dates(self) -> pd.Index | None:
        """Return one series' dates: the starts of its blocks, or else its index."""
        dates = self.data.index
        if self.has("coverage") or self.data.attrs.get("extremes") == "blocks":
            for name in {"start", "block"} & set(self.data.columns.drop_duplicates(keep=False)):
                dates = _as_index(self.data[name])
        if not are_dates(dates):
            return None
        longest = self._lengths.argmax()
        return dates[self.row_labels(int(longest))[1]]

    def row_labels(self, series: int) -> tuple[pd.Index, Array]:
        """Return the labels of a series' rows, and where they stood in the table."""
        begin = self._lengths[:series].sum()
        rows = self.chosen[begin : begin + self._lengths[series]]
        return self.data.index if self._all else self.data.index[rows], rows


class DatasetAxes(NamedAxes):
    """A Dataset. Its series run over the other dimensions of the variables in use."""

    def __init__(self, data: Any, dim: Any, response: Iterable[str], others: Iterable[str]) -> None:
        if not is_dataset(data) and data.name is None:
            raise ValueError("A formula needs a Dataset, or a DataArray with a name.")
        data = data if is_dataset(data) else data.to_dataset()
        self.data = data = with_descriptions_as_coordinates(data)
        response = [name for name in response if self.has(name)]
        used = [*response, *filter(self.has, others)]
        own = [dim for name in response for dim in data[name].dims]
        rows = row_dims(dim, dict.fromkeys(own) or data.sizes)
        dims = dict.fromkeys([*(dim for name in used for dim in data[name].dims), *rows])
        axes, coordinates = xarray_axes(data, list(dims), rows)
        projection = grid_mapping(data[response[0]]) if response else {}
        super().__init__(axes, "xarray", coordinates, projection)

    def has(self, name: str) -> bool:
        """Return whether the data have a variable or a coordinate of this name."""
        return name in self.data.variables

    def variable(self, name: str, purpose: str) -> Any:
        """Return a DataArray."""
        if not self.has(name):
            raise ValueError(
                f"{purpose} names {name!r}, but the data's variables are "
                f"{list(self.data.variables)}."
            )
        return self.data[name]

    def attrs_of(self, name: str) -> Mapping[Any, Any]:
        """Return the attributes of a variable."""
        return self.data[name].attrs if self.has(name) else {}

    def adopt(self, value: Any, name: str) -> Any:
        """Return a DataArray, or a vector with a value for each row."""
        if is_xarray(value) and not is_dataset(value):
            return value if value.ndim else None
        if not _is_vector(value):
            return None
        labelled = isinstance(value, pd.Series) and not is_default(value.index)
        if labelled and any((axis.found_in(value.index) >= 0).all() for axis in self.rows):
            return value
        return pd.Series(value) if len(value) == self.n_rows else None

    def lay(self, variable: Any, name: str, varies: str = "row") -> Any:
        """Lay a variable on the grid."""
        return self.place(variable, name, varies, prefer="row")


def named_grid(
    data: Any, response: Iterable[str], others: Iterable[str], *, dim: Any, by: Any, subset: Any
) -> NamedAxes:
    """Return the grid of the data of ``fit_many``, given the names that will be used."""
    data = unwrap(data)
    if is_xarray(data):
        if by is not None or subset is not None:
            raise ValueError("by= and subset= are for a table; give xarray input dim= and .sel().")
        return DatasetAxes(data, dim, response, others)
    if by is None or dim is not None:
        raise ValueError(
            "With a formula, give a long DataFrame and by=, or an xarray Dataset and dim=."
        )
    return FrameAxes(data, subset, by)

"""The series and rows of the data, on which every other input is laid."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers.chunks import SeriesVariables, Variables
from sm_extremes.inputs.containers.columns import as_array
from sm_extremes.inputs.containers.kinds import Dimension, are_dates, dimensions, is_xarray, unwrap
from sm_extremes.inputs.containers.labels import Axis, is_positional


@dataclass(eq=False)
class DataAxes:
    """The axes of the data. A single fit has no series axis.

    A variable that is laid on the grid has the series axes and then one axis of
    rows, each of length 1 where it does not vary.

    Parameters
    ----------
    layout : list of Axis
        In the data's own order, against which plain arrays are broadcast.
    container : {"array", "pandas", "xarray"}
        What the results are returned as.
    coordinates : dict, optional
        Those of xarray data that belong to the series.
    attrs : dict, optional
        The attributes that every result on the grid has, such as its projection.
    """

    layout: list[Axis]
    container: str
    coordinates: Any = field(default_factory=dict)
    attrs: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.series = [axis for axis in self.layout if not axis.of_rows]
        self.rows = [axis for axis in self.layout if axis.of_rows]
        self.shape = tuple(axis.size for axis in self.series)
        self.n_rows = math.prod(axis.size for axis in self.rows)

    def stack(self, variables: Variables) -> SeriesVariables:
        """Return laid variables in a form from which series can be selected."""
        return SeriesVariables(variables, self.shape)

    def row_labels(self, series: int) -> tuple[pd.Index | None, Array]:
        """Return the labels of a series' rows, and where they stood in the input."""
        positions = np.arange(self.n_rows)
        if self.container == "array":
            return None, positions
        levels = [
            pd.RangeIndex(axis.size, name=axis.name) if axis.reference is None else axis.reference
            for axis in self.rows
        ]
        if len(levels) > 1:
            flat = [level.to_flat_index() for level in levels]
            return pd.MultiIndex.from_product(flat), positions
        return levels[0] if self.rows[0].labels is None else self.rows[0].labels, positions

    def row_dates(self) -> pd.Index | None:
        """Return the dates of the rows, if they have any."""
        return next((axis.labels for axis in self.rows if are_dates(axis.labels)), None)

    def place(self, value: Any, name: str, varies: str, *, prefer: str | None = None) -> Any:
        """Lay an input on the grid.

        Parameters
        ----------
        varies : {"row", "series", "list"}
            Whether it may vary by row and series, by series alone, or is a list
            for each series.
        prefer : {"row", "series"}, optional
            The meaning of a plain vector that is as long as both.
        """
        value = pd.Series(value) if isinstance(value, dict) else unwrap(value)
        values = as_array(value, name)
        if not values.ndim:
            return self.arrange(values, [])
        dims = dimensions(value, values.shape)
        allowed = self.layout if varies == "row" else self.series
        if varies == "list":
            values, dims = self._list_last(value, values, dims)
        if len(dims) == len(allowed) == 1 and not self.series:
            targets: list[Axis | None] = [*allowed]
        elif is_xarray(value) and self.container == "xarray":
            targets = _by_name(dims, allowed, name)
        else:
            targets = self._targets(dims, allowed, name, prefer)
        for position, (dim, axis) in enumerate(zip(dims, targets, strict=True)):
            order = None if axis is None else axis.order(dim, name)
            if order is not None:
                values = values[(slice(None),) * position + (order,)]
            elif dim.size != (1 if axis is None else axis.size):
                raise ValueError(self._wrong_shape(name, allowed, values.shape))
        return self.arrange(values, targets, own_last=varies == "list")

    def _list_last(
        self, value: Any, values: Any, dims: list[Dimension]
    ) -> tuple[Any, list[Dimension]]:
        """Move the axis along which a list runs to the end, and leave it out of ``dims``."""
        own = len(dims) - 1
        if is_xarray(value) or isinstance(value, pd.DataFrame):
            found = [self._find(dim, self.series, "") for dim in dims]
            own = found.index(None) if None in found else own
        return np.moveaxis(values, own, -1), dims[:own] + dims[own + 1 :]

    def arrange(self, values: Any, targets: list[Axis | None], *, own_last: bool = False) -> Any:
        """Lay an array whose axes are known; one without a target has length 1."""
        axes = [*self.series, *self.rows]
        order = [targets.index(axis) for axis in axes if axis in targets]
        values = values.transpose(*order, *(j for j in range(values.ndim) if j not in order))
        shape = [axis.size if axis in targets else 1 for axis in axes]
        series, rows = shape[: len(self.series)], shape[len(self.series) :]
        if own_last:
            return values.reshape((*series, values.shape[-1]))
        if math.prod(rows) not in (1, self.n_rows):
            whole = [axis.size for axis in self.rows]
            values, rows = np.broadcast_to(values.reshape(shape), (*series, *whole)), whole
        return values.reshape((*series, math.prod(rows)))

    def _targets(
        self, dims: list[Dimension], allowed: list[Axis], name: str, prefer: str | None
    ) -> list[Axis | None]:
        """Return the axis that each dimension stands for: by name, labels, or size."""
        targets = [self._find(dim, allowed, name) for dim in dims]
        sizes = tuple(dim.size for dim in dims)
        if not any(targets):
            return self._by_shape(sizes, allowed, name, prefer)
        for position, dim in enumerate(dims):
            if targets[position] is None:
                fitting = [a for a in allowed if a not in targets and a.size == dim.size]
                if len(fitting) != 1:
                    raise ValueError(self._wrong_shape(name, allowed, sizes))
                targets[position] = fitting[0]
        if len(set(targets)) < len(targets):
            raise ValueError(self._wrong_shape(name, allowed, sizes))
        return targets

    @staticmethod
    def _find(dim: Dimension, allowed: list[Axis], name: str) -> Axis | None:
        """Return the axis that a dimension's name or labels point to."""
        named = [axis for axis in allowed if dim.name is not None and axis.name == dim.name]
        if len(named) == 1:
            return named[0]
        if is_positional(dim):
            return None
        # The best axis has all its labels there, and no others.
        scores = {}
        for axis in named or allowed:
            share = (axis.found_in(dim.labels) >= 0).mean()
            if share == 1 or (share and not axis.positional):
                scores[axis] = share, axis.size == dim.size
        best = [axis for axis, score in scores.items() if score == max(scores.values())]
        if len(best) > 1 and name:
            raise ValueError(f"The labels of {name} fit more than one axis; name its index.")
        return best[0] if best else None

    def _by_shape(
        self, shape: tuple[int, ...], allowed: list[Axis], name: str, prefer: str | None
    ) -> list[Axis | None]:
        """Return the axes of a plain array, which NumPy's rules would broadcast."""

        def fit(axes: list[Axis]) -> list[Axis | None] | None:
            last = axes[len(axes) - len(shape) :] if len(shape) <= len(axes) else None
            pairs = list(zip(shape, last, strict=True)) if last is not None else []
            usable = all(n == 1 or (n == axis.size and axis in allowed) for n, axis in pairs)
            if last is None or not usable:
                return None
            return [axis if n == axis.size and axis in allowed else None for n, axis in pairs]

        if len(shape) == len(self.layout) and (found := fit(self.layout)) is not None:
            return found
        readings = {"series": fit(self.series), "row": fit(self.rows)}
        fitting = {meaning: found for meaning, found in readings.items() if found is not None}
        if len(fitting) > 1 and prefer is None and math.prod(shape) > 1:
            raise ValueError(
                f"{name} has shape {shape}, which could be a value for each series or for each "
                "row. Give it as many axes as the data have, or labels."
            )
        if fitting:
            return fitting[prefer if prefer in fitting else next(iter(fitting))]
        if (found := fit([*self.series, *self.rows])) is not None:
            return found
        varying = iter(axis for axis in self.series if axis.size > 1)
        if [n for n in shape if n > 1] == [n for n in self.shape if n > 1]:
            return [next(varying) if n > 1 else None for n in shape]
        raise ValueError(self._wrong_shape(name, allowed, shape))

    def _wrong_shape(self, name: str, allowed: list[Axis], shape: tuple[int, ...]) -> str:
        ways = []
        if self.series:
            ways.append(f"one value for each series, shape {self.shape}")
        if any(axis.of_rows for axis in allowed):
            ways.append(f"{self.n_rows} rows")
        wanted = f"have {', or '.join(ways)}" if ways else "be a number"
        return f"{name} must {wanted}, but its shape is {shape}."


def _by_name(dims: list[Dimension], allowed: list[Axis], name: str) -> list[Axis | None]:
    """Return the axes of xarray input, which must have their names."""
    named, given = {axis.name: axis for axis in allowed}, [dim.name for dim in dims]
    if not set(given) <= set(named):
        raise ValueError(f"{name} may vary only over {list(named)}, not {given}.")
    return [named[each] for each in given]

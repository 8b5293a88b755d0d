"""A response and designs that are given as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import MOST_COLUMNS, within_limit
from sm_extremes.inputs.chunks import Chunk, Variables
from sm_extremes.inputs.columns import as_array, as_numbers
from sm_extremes.inputs.containers import is_dataset, is_lazy, is_xarray, unwrap
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.grid import Grid
from sm_extremes.inputs.options import Option
from sm_extremes.inputs.origin import read_origin
from sm_extremes.inputs.reader import Designs, Reader, make_reader
from sm_extremes.inputs.sources import Source
from sm_extremes.likelihood.design import PREDICTORS


def design_arguments(has_loc: bool) -> tuple[str | None, ...]:
    """Return the arguments that give the designs of loc, scale, shape and the factor."""
    first = ("exog", "exog_scale") if has_loc else (None, "exog")
    return (*first, "exog_shape", "exog_factor")


def side_by_side(columns: list[Array], rows: int) -> Array:
    """Return variables of a chunk as the columns of one array."""
    stacked = np.empty((next((len(c) for c in columns if len(c) != 1), 1), rows, len(columns)))
    for j, column in enumerate(columns):
        stacked[..., j] = column
    return stacked


@dataclass(frozen=True)
class Matrices:
    """The recipe for a response and designs that need only be put together."""

    response_names: list[str]
    columns: tuple[list[str] | None, ...]
    has_loc: bool

    def response(self, chunk: Chunk) -> Array:
        """Return the response's columns on the last axis."""
        count = len(self.response_names)
        return side_by_side([chunk.variables["response", j] for j in range(count)], chunk.rows)

    def untransformed(self, chunk: Chunk) -> None:
        """Return nothing: the response is as it was given."""

    def ingredients(self, chunk: Chunk) -> dict[str, Array]:
        """Return nothing: the designs are ready."""
        return {}

    def designs(self, chunk: Chunk, usable: Mask) -> Designs:
        """Return the designs."""
        exog = tuple(
            names and side_by_side([chunk.variables[role, name] for name in names], chunk.rows)
            for role, names in zip(PREDICTORS, self.columns, strict=False)
        )
        return Designs(exog, Covariates.of(exog, self.columns, self.has_loc))  # type: ignore[arg-type]


def read_matrices(
    source: Source, has_loc: bool, declared: tuple[Option, ...], given: Mapping[str, Any]
) -> tuple[Reader, Variables]:
    """Return the reader and the variables for the arguments of a model's constructor."""
    grid, response, names, attrs = source
    variables: Variables = {("response", j): column for j, column in enumerate(response)}
    columns = []
    for role, argument in zip(PREDICTORS, design_arguments(has_loc), strict=True):
        exog = given.get(argument or "")
        design = {} if exog is None else _read_design(unwrap(exog), str(argument), grid)
        variables |= {(role, name): column for name, column in design.items()}
        columns.append(list(design) or None)
    if columns[3] is None:
        if given.get("exog_factor") is not None:
            raise ValueError("exog_factor has no intercept, so it needs a covariate.")
        del columns[3]
    recipe, origin = (
        Matrices(names, tuple(columns), has_loc),
        read_origin(attrs, names[0], response[0], grid),
    )
    reader, options = make_reader(recipe, grid, declared, given, origin)
    return reader, variables | options


def _read_design(exog: Any, argument: str, grid: Grid) -> dict[str, Any]:
    """Return the laid columns of a design by name; none for an intercept alone."""
    names, parts = _split(exog, argument, grid)
    if not parts:
        raise ValueError(f"{argument} must have {grid.n_rows} rows and at least one column.")
    within_limit(f"The number of columns of {argument}", len(parts), MOST_COLUMNS)
    laid = [grid.place(part, argument, "row", prefer="row") for part in parts]
    laid = [as_numbers(x, argument) if is_lazy(x) and x.size == grid.n_rows else x for x in laid]
    if len(laid) == 1 and not is_lazy(laid[0]) and (laid[0] == 1).all():
        return {}
    if names is None:
        constant = np.array([not is_lazy(x) and ((x == 1) | np.isnan(x)).all() for x in laid])
        numbers = np.cumsum(~constant)
        names = ["const" if c else f"x{k}" for c, k in zip(constant, numbers, strict=True)]
    if len(set(names)) < len(names):
        raise ValueError(f"{argument} is rank deficient or repeats a column name: {names}.")
    return dict(zip(names, laid, strict=True))


def _split(exog: Any, argument: str, grid: Grid) -> tuple[list[str] | None, list[Any]]:
    """Return the names of a design's columns, if it has any, and the columns."""
    if isinstance(exog, pd.DataFrame) or is_dataset(exog):
        for label, column in exog.items():
            as_array(column, repr(label))
        return [*map(str, exog)], [column for _, column in exog.items()]
    if is_xarray(exog):
        # A single fit of xarray input has plain results, and so plain names.
        names, parts = _split_xarray(exog, grid)
        return names if grid.series or grid.container == "xarray" else None, parts
    if isinstance(exog, pd.Series):
        return None if exog.name is None else [str(exog.name)], [exog]
    matrix = as_array(exog, argument)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim < 2 or (matrix.ndim == 2 and len(matrix) != grid.n_rows):
        raise ValueError(
            f"{argument} must have {grid.n_rows} rows, but its shape is {matrix.shape}."
        )
    columns = list(np.moveaxis(matrix, -1, 0))
    if matrix.ndim == 2 and len(grid.rows) > 1:
        sizes = [axis.size if axis.of_rows else 1 for axis in grid.layout]
        columns = [column.reshape(sizes) for column in columns]
    return None, columns


def _split_xarray(exog: Any, grid: Grid) -> tuple[list[str] | None, list[Any]]:
    known = [axis.name for axis in grid.layout]
    own = [dim for dim in exog.dims if dim not in known]
    if len(own) == exog.ndim:
        # No dimension has a name of the data's, so the rows go by their number.
        rows = next((dim for dim in own if exog.sizes[dim] == grid.n_rows), own[0])
        own.remove(rows)
        if grid.container == "xarray":
            exog = exog.rename({rows: grid.rows[0].name})
    if not own:
        return None if exog.name is None else [str(exog.name)], [exog]
    names = [*map(str, exog[own[-1]].to_numpy())]
    return names, [exog.isel({own[-1]: j}) for j in range(len(names))]

"""A response and designs that are given as numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import MOST_COLUMNS, within_limit
from sm_extremes.inputs.checks.pooled_stations import read_pooling
from sm_extremes.inputs.containers.arrays import ArrayResponse
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.columns import as_array, as_numbers
from sm_extremes.inputs.containers.kinds import is_dataset, is_lazy, is_xarray, unwrap
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.formulas.patsy_state import Columns
from sm_extremes.inputs.option_declaration import Option
from sm_extremes.inputs.origin import read_origin
from sm_extremes.inputs.reader import Designs, Reader, make_reader
from sm_extremes.inputs.record import record_frame
from sm_extremes.likelihood.predictors import PREDICTORS, Exog, Predictor


def design_arguments(predictors: Sequence[Predictor]) -> dict[str, str]:
    """Return the argument that gives each predictor's design."""
    further = {each.name: f"exog_{each.name}" for each in predictors[1:]}
    return {predictors[0].name: "exog"} | further


def side_by_side(columns: list[Array], rows: int) -> Array:
    """Return variables of a chunk as the columns of one array."""
    stacked = np.empty((next((len(c) for c in columns if len(c) != 1), 1), rows, len(columns)))
    for j, column in enumerate(columns):
        stacked[..., j] = column
    return stacked


@dataclass(frozen=True)
class MatrixRecipe:
    """The recipe for a response and designs that need only be put together."""

    response_names: list[str]
    columns: Columns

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
        exog: Exog = dict.fromkeys(self.columns)
        for role, names in self.columns.items():
            if names is not None:
                exog[role] = side_by_side([chunk.variables[role, n] for n in names], chunk.rows)
        return Designs(exog, Covariates.of(exog, self.columns))


def read_matrices(
    source: ArrayResponse,
    predictors: Sequence[Predictor],
    declared: tuple[Option, ...],
    given: Mapping[str, Any],
) -> tuple[Reader, Variables]:
    """Return the reader and the variables for the arguments of a model's constructor."""
    grid, response, names, attrs = source
    variables: Variables = {("response", j): column for j, column in enumerate(response)}
    columns: Columns = {}
    for predictor, argument in zip(predictors, design_arguments(predictors).values(), strict=True):
        exog = given.get(argument)
        design = {} if exog is None else _read_design(unwrap(exog), argument, grid)
        variables |= {(predictor.name, name): column for name, column in design.items()}
        if design or predictor.has_intercept:
            columns[predictor.name] = list(design) or None
        elif exog is not None:
            raise ValueError(f"{argument} has no intercept, so it needs a covariate.")
    recipe = MatrixRecipe(names, columns)
    origin = read_origin(attrs, names[0], response[0], grid, given)
    used = [name for design in columns.values() for name in design or []]
    pooling, _ = read_pooling(attrs, grid, used, rescaled=origin.variable is None)
    record = None
    if given.get("record") is not None:
        frame, ones = record_frame(given["record"]), []
        for predictor_name, design_names in columns.items():
            prefix = PREDICTORS[predictor_name].prefix
            laid = {name: variables[predictor_name, name] for name in design_names or []}
            ones += [prefix + name for name, column in laid.items() if np.all(column == 1)]
        record = frame, Covariates(columns, ones).designs(frame, "record=")
    reader, options = make_reader(recipe, grid, declared, given, origin, record)
    return replace(reader, pooling=pooling), variables | options


def _read_design(exog: Any, argument: str, grid: DataAxes) -> dict[str, Any]:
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


def _split(exog: Any, argument: str, grid: DataAxes) -> tuple[list[str] | None, list[Any]]:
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


def _split_xarray(exog: Any, grid: DataAxes) -> tuple[list[str] | None, list[Any]]:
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

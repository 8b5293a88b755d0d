"""A response and designs that are made by formulas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._validation import listing
from sm_extremes.inputs.checks.pooled_stations import read_pooling
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.columns import as_numbers, encode
from sm_extremes.inputs.containers.frames import NamedAxes
from sm_extremes.inputs.containers.kinds import is_lazy, is_xarray, unwrap
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.formulas.namespace import Namespace
from sm_extremes.inputs.formulas.patsy_state import Columns, Formulas, evaluate, learn
from sm_extremes.inputs.formulas.syntax import (
    bare_name,
    is_row_wise,
    lookup_tables,
    names_in,
    names_of_categories,
    parse,
    trees,
    whole_factors,
)
from sm_extremes.inputs.matrix_recipe import side_by_side
from sm_extremes.inputs.option_declaration import Option
from sm_extremes.inputs.origin import read_origin
from sm_extremes.inputs.reader import Designs, Reader, make_reader
from sm_extremes.inputs.record import as_stored, record_frame
from sm_extremes.inputs.table import Flag
from sm_extremes.likelihood.predictors import Exog, Predictor

# The names of a batch's parameters are learnt from about this many rows at most.
_TEMPLATE_ROWS = 100_000


class ModelFormulas:
    """A model's formulas, parsed but not yet evaluated.

    Attributes
    ----------
    texts : dict
        That of each predictor, or None. The first holds the response too.
    responses, covariates : dict
        The names on the left and on the right, and whether each is only ever a category.
    """

    def __init__(
        self, predictors: Sequence[Predictor], formula: Any, others: Mapping[str, Any]
    ) -> None:
        main = parse(formula, "formula", response=True)
        terms = [*main.rhs_termlist]
        self.formula, self.texts = formula, {predictors[0].name: formula}
        for predictor in predictors[1:]:
            if (text := others.get(predictor.name)) is not None:
                terms += parse(text, f"{predictor.name}=").rhs_termlist
            if text is not None or predictor.has_intercept:
                self.texts[predictor.name] = text
        self.left, self.right = list(trees(main.lhs_termlist)), list(trees(terms))
        self.responses, self.covariates = names_in(self.left), names_in(self.right)

    @property
    def left_terms(self) -> list[Any]:
        """The terms of the response."""
        return parse(self.formula, "formula", response=True).lhs_termlist


@dataclass(frozen=True)
class FormulaRecipe:
    """The recipe that evaluates formulas as a single fit of each series would.

    Attributes
    ----------
    levels : dict
        For each covariate, the values that its codes stand for; None for numbers.
    template : Formulas or None
        For a batch, the formulas as learnt from all series. They name the parameters.
    of_record : bool
        Whether the template was learnt from ``record=``, and so serves for every series.
    """

    parsed: ModelFormulas
    response_names: list[str]
    responses: list[str]
    levels: dict[str, Any]
    namespace: Namespace
    template: Formulas | None = None
    of_record: bool = False

    def response(self, chunk: Chunk) -> Array:
        """Return the response's columns on the last axis."""
        names = [*map(bare_name, self.parsed.left)]
        if None not in names and len(names) == len(self.response_names):
            return side_by_side([chunk.variables["response", name] for name in names], chunk.rows)
        raw = side_by_side([chunk.variables["response", n] for n in self.responses], chunk.rows)
        if not len(raw):
            return np.empty((0, chunk.rows, len(self.response_names)))
        if all(is_row_wise(tree, self.namespace) for tree in self.parsed.left):
            flat = self.transform_response(raw.reshape(-1, raw.shape[2]))[0]
            return flat.reshape(len(raw), chunk.rows, -1)
        response = np.full((len(raw), chunk.rows, len(self.response_names)), np.nan)
        for i, length in enumerate(chunk.lengths[: len(raw)]):
            response[i, :length] = self.transform_response(raw[i, :length])[0]
        return response

    def untransformed(self, chunk: Chunk) -> Array | None:
        """Return the variable of which the response is a transformation, if it is one."""
        if bare_name(self.parsed.left[0]) is not None:
            return None
        return chunk.variables["response", self.responses[0]]

    def transform_response(self, raw: Array) -> tuple[Array, list[str]]:
        """Return the left side of the formula for rows of its variables, and its names."""
        frame = pd.DataFrame(raw, columns=self.responses)
        info = learn([self.parsed.left_terms], frame, self.namespace)[0]
        if any(state.type != "numerical" for state in info.factor_infos.values()):
            raise ValueError("The response must be numerical.")
        return evaluate(info, frame), info.column_names

    def ingredients(self, chunk: Chunk) -> dict[str, Array]:
        """Return the covariates, with codes for those that are not numbers."""
        return {name: chunk.variables["covariate", name] for name in self.levels}

    def _frame(self, values: Array) -> pd.DataFrame:
        """Return complete rows (rows, covariates) in their own types."""
        columns = {}
        for (name, levels), column in zip(self.levels.items(), values.T, strict=True):
            columns[name] = column if levels is None else levels.take(column.astype(int))
        return pd.DataFrame(columns, index=pd.RangeIndex(len(values)))

    def learnt_from(self, values: Array, rows: Array | None = None) -> Formulas:
        """Return the formulas for complete ``rows``, without the categories that these lack."""
        training = self._frame(values)
        if rows is not None and rows[-1] >= len(rows):
            training.index = pd.Index(rows)
        for name in whole_factors(self.parsed.right) & set(self.levels):
            if isinstance(training[name].dtype, pd.CategoricalDtype):
                training[name] = training[name].cat.remove_unused_categories()
        return Formulas(self.parsed.texts, training, self.namespace)

    def designs(self, chunk: Chunk, usable: Mask) -> Designs:
        """Return the designs, which are NaN in the rows that are not usable."""
        values = side_by_side(list(self.ingredients(chunk).values()), chunk.rows)
        template = self.template
        if template is not None and self.of_record:
            return self._as_in_record(values, usable, template)
        if template is not None and (not len(usable) or (template.is_row_wise and len(usable) > 1)):
            return self._all_at_once(values, usable, template)
        groups = list(_alike(values, usable))
        columns = None if template is None else template.columns
        learnt: list[Formulas] = []
        faults, matrices = [], []
        which = np.zeros(len(usable), int)
        for series in groups:
            rows = usable[series[0]]
            try:
                complete = values[series[0] % len(values), rows]
                formulas = self.learnt_from(complete, rows.nonzero()[0])
                made = formulas.designs(formulas.training)
                columns = _same_columns(formulas.columns, columns)
            except ValueError as error:
                if template is None:
                    raise
                refused = np.isin(np.arange(len(usable)), series)
                faults.append(Flag(refused, str(error), "design"))
                continue
            which[series] = len(learnt)
            learnt.append(formulas)
            matrices.append((series if len(groups) > 1 else [0], rows, made))
        assert columns is not None
        if len(groups) == len(matrices) == 1 and matrices[0][1].all():
            # A design with many categories is too large to copy for nothing.
            exog = _of_one_series(columns, matrices[0][2])
        else:
            exog = _blank(columns, len(usable) if len(groups) > 1 else 1, chunk.rows)
            for series, rows, made in matrices:
                _fill(exog, np.ix_(series, rows), made)
        covariates = replace(self._described(exog, columns, *learnt), which=which)
        return Designs(exog, covariates, tuple(faults))

    def _described(self, exog: Exog, columns: Columns, *formulas: Formulas) -> Covariates:
        return replace(Covariates.of(exog, columns), formulas=formulas, levels=self.levels)

    def _as_in_record(self, values: Array, usable: Mask, template: Formulas) -> Designs:
        """Apply the record's formulas to events. One in a category that it lacks gets NaN."""
        needed = usable.any(axis=0, keepdims=True) if len(values) == 1 else usable.copy()
        exog, frame = _blank(template.columns, *needed.shape), self._frame(values[needed])
        known = np.ones(len(frame), bool)
        for name, levels in self.levels.items():
            if levels is None and template.training[name].dtype.kind in "iuf":
                of_record = template.training[name].to_numpy(float)
                frame[name] = as_stored(frame[name].to_numpy(), of_record)
            elif levels is not None and levels.dtype.kind not in "mM":
                known &= frame[name].isin(template.training[name]).to_numpy()
        needed[needed] = known
        if known.any():
            _fill(exog, needed, template.transform(frame[known], "The events"))
        return Designs(exog, self._described(_of_training(template), template.columns, template))

    def learnt_from_record(self, frame: pd.DataFrame) -> Formulas:
        """Return the formulas of a record, with any order that the events give to categories."""
        training = frame[list(self.levels)].reset_index(drop=True)
        for name, levels in self.levels.items():
            if training[name].dtype.kind == "f":
                training[name] = as_numbers(training[name], name)
            kind = getattr(levels, "dtype", None)
            if isinstance(kind, pd.CategoricalDtype) and training[name].isin(kind.categories).all():
                training[name] = training[name].astype(object).astype(kind)
            if isinstance(training[name].dtype, pd.CategoricalDtype):
                training[name] = training[name].cat.remove_unused_categories()
        return Formulas(self.parsed.texts, training, self.namespace)

    def _all_at_once(self, values: Array, usable: Mask, template: Formulas) -> Designs:
        """Evaluate formulas that learn nothing on the rows of all series together."""
        needed = usable.any(axis=0, keepdims=True) if len(values) == 1 else usable
        exog = _blank(template.columns, *needed.shape)
        if needed.any():
            frame = self._frame(values[needed])
            for name, known in template.training.items():
                if isinstance(known.dtype, pd.CategoricalDtype):
                    frame[name] = frame[name].cat.set_categories(known.dtype.categories)
            _fill(exog, needed, template.designs(frame))
        return Designs(exog, self._described(exog, template.columns, template))


def _of_one_series(columns: Columns, made: dict[str, Array]) -> Exog:
    return {k: None if c is None else made[k][None] for k, c in columns.items()}


def _of_training(formulas: Formulas) -> Exog:
    return _of_one_series(formulas.columns, formulas.designs(formulas.training))


def _fill(exog: Exog, places: Any, made: dict[str, Array]) -> None:
    for predictor, matrix in exog.items():
        if matrix is not None:
            matrix[places] = made[predictor]


def _blank(columns: Columns, *shape: int) -> Exog:
    return {k: None if c is None else np.full((*shape, len(c)), np.nan) for k, c in columns.items()}


def _alike(values: Array, usable: Mask) -> Iterator[list[int]]:
    """Yield the groups of series that have the same usable covariates."""
    groups: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(usable.any(axis=1)):
        own = values[i, usable[i]].tobytes() if len(values) > 1 else b""
        groups.setdefault(usable[i].tobytes() + own, []).append(int(i))
    return iter(groups.values())


def _same_columns(own: Columns, shared: Columns | None) -> Columns:
    if shared is not None and own != shared:
        mine = {name for names in own.values() for name in names or []}
        theirs = {name for names in shared.values() for name in names or []}
        raise ValueError(
            "The series of a batch must have the same parameters, but this one differs from the "
            f"others in {listing(sorted(mine ^ theirs))}. It may lack a category; fit it alone."
        )
    return own


def _find(grid: NamedAxes, name: str, scope: Mapping[str, Any], objects: dict[str, Any]) -> Any:
    """Return the variable that a name stands for, or else note the caller's object."""
    if grid.has(name) or (name not in scope and grid.has_level(name)):
        return grid.variable(name, "The formula")
    variable = grid.adopt(unwrap(scope[name]), name) if name in scope else None
    if variable is None and name in scope:
        objects[name] = scope[name]
    return variable


def read_formulas(
    grid: NamedAxes,
    parsed: ModelFormulas,
    scope: Mapping[str, Any],
    declared: tuple[Option, ...],
    given: Mapping[str, Any],
) -> tuple[Reader, Variables]:
    """Return the reader and the variables for formulas on some data."""
    objects: dict[str, Any] = {}
    variables: Variables = {}
    levels, tables, factors = {}, lookup_tables(parsed.right), names_of_categories(parsed.right)
    for name in parsed.responses:
        if (variable := _find(grid, name, scope, objects)) is not None:
            variables["response", name] = grid.lay(variable, repr(name))
    responses = [str(name) for _, name in variables]
    if not responses:
        grid.variable(parsed.left_terms[0].name(), "The formula")
    for name, categorical in parsed.covariates.items():
        if name in tables and name in scope and not grid.has(name):
            objects[name] = scope[name]
        elif (variable := _find(grid, name, scope, objects)) is not None:
            if is_xarray(variable) and variable.dtype.kind in "iuf" and name not in factors:
                # Numbers that are only compared need no list of their values, so may stay lazy.
                categorical = False
            variable, levels[name] = encode(variable, name, categorical=categorical)
            variables["covariate", name] = grid.lay(variable, repr(name))
    names = [term.name() for term in parsed.left_terms]
    recipe = FormulaRecipe(parsed, names, responses, levels, Namespace(objects))
    first = responses[0]
    origin = read_origin(grid.attrs_of(first), first, variables["response", first], grid, given)
    bare = {*map(bare_name, parsed.right)}
    slopes = [name for name in levels if levels[name] is None and name in bare]
    rescaled = origin.variable is None or len(responses) > len(parsed.left)
    pooling, laid = read_pooling(grid.attrs_of(first), grid, levels, slopes, rescaled=rescaled)
    if len(names) != len(parsed.left) or not {*map(bare_name, parsed.left)} <= set(responses):
        raw = _some_rows([variables["response", name] for name in responses], stand_in=True)
        values, names = recipe.transform_response(raw)
        recipe = replace(recipe, response_names=names)
        if bare_name(parsed.left[0]) is None:
            rising = _rises(raw[:, 0], values[:, 0])
            origin = origin.transformed(responses[0], names[0], rising=rising)
    record = None
    if given.get("record") is not None:
        frame = record_frame(given["record"], levels)
        template = recipe.learnt_from_record(frame)
        recipe = replace(recipe, template=template, of_record=True)
        record = frame, _of_training(template)
    # A Dataset is a batch even if it has only one series.
    elif grid.series or grid.container == "xarray":
        recipe = replace(recipe, template=_template(recipe, variables))
    reader, options = make_reader(recipe, grid, declared, given, origin, record)
    return replace(reader, pooling=pooling), variables | options | laid


def _rises(raw: Array, transformed: Array) -> bool:
    """Return whether a transformation keeps the order of the values."""
    usable = np.isfinite(raw) & np.isfinite(transformed)
    ordered = transformed[usable][raw[usable].argsort()]
    return not len(ordered) or bool(ordered[-1] >= ordered[0])


def _some_rows(columns: list[Any], *, stand_in: bool) -> Array:
    """Return rows of laid variables: evenly spread ones, and all their extremes and codes.

    Lazy variables give evenly spaced values instead, over their own range
    unless any ``stand_in`` will do.
    """
    eager = [column for column in columns if not is_lazy(column)]
    shape = np.broadcast_shapes((1,), *(column.shape for column in eager))
    size = int(np.prod(shape))
    places = np.arange(size)
    if size > _TEMPLATE_ROWS:
        chosen: list[Any] = [np.random.default_rng(0).integers(size, size=_TEMPLATE_ROWS)]
        for column in eager:
            distinct, first = np.unique(as_numbers(column, ""), return_index=True)
            first = first[~np.isnan(distinct)]
            first = first[[0, -1]] if len(first) > _TEMPLATE_ROWS else first
            chosen.append(np.ravel_multi_index(np.unravel_index(first, column.shape), shape))
        places = np.unique(np.concatenate(chosen))
    count = len(places) if len(eager) == len(columns) else max(len(places), 100)
    rows = np.empty((count, len(columns)))
    for j, column in enumerate(columns):
        if is_lazy(column):
            finite = np.where(np.isfinite(column), column, np.nan)
            ends = (1.0, 2.0) if stand_in else (np.nanmin(finite), np.nanmax(finite))
            rows[:, j] = np.linspace(float(ends[0]), float(ends[1]), count)
        else:
            index = zip(np.unravel_index(places, shape), column.shape, strict=True)
            rows[:, j] = np.resize(as_numbers(column[tuple(i % n for i, n in index)], ""), count)
    return rows


def _template(recipe: FormulaRecipe, variables: Variables) -> Formulas:
    """Learn the formulas from rows of all the series."""
    columns = [variables["covariate", name] for name in recipe.levels]
    row_wise = all(is_row_wise(tree, recipe.namespace) for tree in recipe.parsed.right)
    # A covariate that all series share is small enough to load.
    for j, column in enumerate(columns):
        if is_lazy(column) and not row_wise and column.size == column.shape[-1]:
            columns[j] = as_numbers(column, "")
    response = variables["response", recipe.responses[0]]
    if columns and not is_lazy(response) and not any(map(is_lazy, columns)):
        # A category that only comes with a missing response is in no series' fit.
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        shared = tuple(j for j, size in enumerate(shape) if size == 1)
        seen = ~np.isnan(as_numbers(np.fmax.reduce(response, shared, keepdims=True), ""))
        columns = [np.where(seen, as_numbers(column, ""), np.nan) for column in columns]
    rows = _some_rows(columns, stand_in=row_wise)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise ValueError("Every row has a missing value in the response or a covariate.")
    return recipe.learnt_from(rows)

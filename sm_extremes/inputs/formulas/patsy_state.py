"""Patsy formulas for several parameters, learnt on one set of complete rows."""

from __future__ import annotations

import ast
import datetime
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
import patsy.compat

from sm_extremes._arrays import Array
from sm_extremes._optional import require
from sm_extremes._validation import MOST_COLUMNS, listing, within_limit
from sm_extremes.inputs.containers.columns import like
from sm_extremes.inputs.containers.kinds import column_of, is_model_calendar
from sm_extremes.inputs.formulas.namespace import Namespace
from sm_extremes.inputs.formulas.syntax import (
    is_row_wise,
    names_in,
    parse,
    parts_of,
    tree_of,
    trees,
)
from sm_extremes.likelihood.predictors import PREDICTORS

# The names of the columns of each predictor's design; None for one without covariates.
Columns = dict[str, list[str] | None]

_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)
# The keywords that say how many columns a spline or a polynomial has.
_OF_SIZE = ("df", "degree")
_WHOLE_COLUMN = (
    "A formula uses a summary of a whole column or the order of its rows, as x.mean() and "
    "pd.qcut(x, 4) do, so new covariates would not get the design that they had in the fit. Use "
    "center(x), standardize(x), fixed bins or a column made beforehand."
)


class _KeepMissing(patsy.NAAction):
    """Keeps every row, and notes those without a category, to which patsy would give one."""

    def __init__(self) -> None:
        super().__init__()
        self.missing: Any = False

    def is_categorical_NA(self, value: Any) -> bool:
        return value is None or value is pd.NA or value != value

    def handle_NA(self, values: list[Array], is_NAs: list[Array], origins: Any) -> list[Array]:
        for codes, absent in zip(values, is_NAs, strict=True):
            if codes.ndim == 1:
                self.missing = self.missing | absent
        return [np.maximum(codes, 0) if codes.ndim == 1 else codes for codes in values]


class _ModelDates(pd.Series):
    """A column of cftime dates, for which pandas has no ``dt``."""

    @property
    def dt(self) -> Any:
        return _DateFields(self)


class _DateFields:
    def __init__(self, dates: pd.Series) -> None:
        self._dates = dates

    def __getattr__(self, name: str) -> pd.Series:
        dates = require("xarray", "xarray").DataArray(self._dates.to_numpy())
        name = {"day_of_year": "dayofyear", "day_of_week": "dayofweek"}.get(name, name)
        return pd.Series(getattr(dates.dt, name).to_numpy(), self._dates.index)


def _variables(frame: pd.DataFrame, codes: Iterable[str]) -> Any:
    """Return the columns as some code sees them."""
    if not any(".dt" in code for code in codes):
        return frame
    dated = {k: _ModelDates(v) for k, v in frame.items() if is_model_calendar(v)}
    return dict(frame.items()) | dated if dated else frame


def _environment(namespace: Mapping[str, Any]) -> Any:
    return patsy.EvalEnvironment([namespace, {"np": np, "pd": pd}])


@contextmanager
def _evaluating() -> Iterator[None]:
    """Let a row outside a transform's domain be NaN, and report patsy's errors as our own."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            yield
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot evaluate the formula: {error}") from error


def _check_size(terms: list[Any], frame: pd.DataFrame, namespace: Mapping[str, Any]) -> None:
    """Refuse a design with too many columns, before patsy makes a square of its categories."""

    def columns(factor: Any, *, exact: bool) -> int:
        tree = tree_of(factor.code)
        keywords = [node for node in ast.walk(tree) if isinstance(node, ast.keyword)]
        given = [getattr(each.value, "value", None) for each in keywords if each.arg in _OF_SIZE]
        sizes = [size for size in given if isinstance(size, int)]
        if sizes or not exact:
            return max(sizes, default=len(frame))
        environment = _environment(namespace).with_outer_namespace(vars(patsy.builtins))
        variables = _variables(frame, [factor.code])
        run = partial(environment.eval, factor.code, inner_namespace=variables)
        value = patsy.compat.call_and_wrap_exc("Error evaluating factor", factor, run)
        boxed = hasattr(value, "contrast")
        value = value.data if boxed else value
        if np.ndim(value) != 1:
            return np.shape(value)[1] if np.ndim(value) else 1
        value = pd.Series(value)
        return value.nunique() if boxed or value.dtype.kind not in "iufb" else 1

    def total(*, exact: bool) -> int:
        return sum(math.prod(columns(f, exact=exact) for f in term.factors) for term in terms)

    if total(exact=False) > MOST_COLUMNS:
        names = " + ".join(term.name() for term in terms if term.factors)
        within_limit(f"The number of columns for {names}", total(exact=True), MOST_COLUMNS)


def learn(termlists: list[Any], frame: pd.DataFrame, namespace: Mapping[str, Any]) -> list[Any]:
    """Return patsy's state for each list of terms."""
    codes = (factor.code for terms in termlists for term in terms for factor in term.factors)
    variables = _variables(frame, codes)
    with _evaluating():
        for terms in termlists:
            _check_size(terms, frame, namespace)
        return patsy.design_matrix_builders(
            termlists, lambda: iter([variables]), _environment(namespace), _KeepMissing()
        )


def evaluate(info: Any, frame: pd.DataFrame) -> Array:
    """Return a design matrix; a row outside a transform's domain has NaN or infinity."""
    if info.column_names == ["Intercept"] and not info.factor_infos:
        return np.ones((len(frame), 1))
    action, variables = _KeepMissing(), _variables(frame, (f.code for f in info.factor_infos))
    with _evaluating():
        matrix = np.asarray(patsy.build_design_matrices([info], variables, action)[0])
    matrix[action.missing] = np.nan
    return matrix


def _agree(first: Array, second: Array) -> bool:
    size = np.abs(second[np.isfinite(second)]).max(initial=0)
    return np.allclose(first, second, 1e-10, 1e-13 * size, equal_nan=True)


class Formulas:
    """The right side for each predictor, able to transform new covariates.

    Patsy's state cannot be pickled, so it is learnt on first use from
    ``training``, the covariates of the fit.

    Parameters
    ----------
    texts : dict
        The formulas as given; None for a predictor without covariates.
    """

    def __init__(
        self, texts: dict[str, str | None], training: pd.DataFrame, namespace: Namespace
    ) -> None:
        self.texts, self.training, self.namespace = texts, training, namespace

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self.texts, self.training, self.namespace)

    @cached_property
    def _termlists(self) -> list[Any]:
        texts = [text or "~ 1" for text in self.texts.values()]
        return [parse(text, "", response=None).rhs_termlist for text in texts]

    @cached_property
    def infos(self) -> dict[str, Any]:
        """Patsy's state for each predictor."""
        states = learn(self._termlists, self.training, self.namespace)
        return dict(zip(self.texts, states, strict=True))

    @property
    def _factors(self) -> list[tuple[Any, Any]]:
        """Each factor of each formula, with patsy's state for it."""
        return [item for info in self.infos.values() for item in info.factor_infos.items()]

    @cached_property
    def columns(self) -> Columns:
        """The names of each design's columns; None for an intercept alone."""
        for factor, state in self._factors:
            first = state.categories[0] if state.type == "categorical" else None
            timed = isinstance(first, _TIMES) or hasattr(first, "calendar")
            if timed and not factor.code.startswith("C("):
                raise ValueError(
                    f"{factor.code!r} holds dates or times, each of which would become a "
                    f"category. Convert it to numbers, as in {factor.code}.dt.year, or write "
                    f"C({factor.code})."
                )
        columns: Columns = {}
        for predictor, info in self.infos.items():
            names = info.column_names[self._skipped(predictor) :]
            if not info.column_names:
                raise ValueError("A formula must have at least one term.")
            if not names:
                raise ValueError(f"{predictor}= has no intercept, so it needs a covariate.")
            columns[predictor] = None if names == ["Intercept"] else names
        return columns

    def _skipped(self, predictor: str) -> int:
        """Return 1 if a formula's intercept serves only to choose its contrasts, else 0."""
        has_one = self.infos[predictor].column_names[:1] == ["Intercept"]
        return int(has_one and not PREDICTORS[predictor].has_intercept)

    def designs(self, frame: pd.DataFrame) -> dict[str, Array]:
        """Return the design matrices of complete rows that have the training's types."""
        return {k: evaluate(info, frame)[:, self._skipped(k) :] for k, info in self.infos.items()}

    def _joined(self, frame: pd.DataFrame) -> Array:
        return np.hstack(list(self.designs(frame).values()))

    @cached_property
    def is_row_wise(self) -> bool:
        """Whether the code shows that only the categories are learnt from the data."""
        terms = [term for terms in self._termlists for term in terms]
        return all(is_row_wise(tree, self.namespace) for tree in trees(terms))

    @cached_property
    def row_by_row(self) -> bool:
        """Whether a row's design depends on that row alone, unlike ``I(x - x.mean())``."""
        if self.is_row_wise:
            return True
        if any(self._summarises(tree_of(factor.code)) for factor, _ in self._factors):
            return False
        # A function of the user's is tried on the rows likeliest to give it away.
        whole, count = self._joined(self.training), len(self.training)
        numbers = np.hstack([whole, self.training.select_dtypes("number")])
        numbers = np.nan_to_num(numbers.astype(float))
        singles = {*numbers.argmin(axis=0), *numbers.argmax(axis=0), 0, count // 2, count - 1}
        shuffled = np.random.default_rng(0).permutation(count)
        trials: list[Any] = [*([row] for row in singles), shuffled[: count // 3 + 1]]
        try:
            return all(_agree(self._joined(self._rows(rows)), whole[rows]) for rows in trials)
        except ValueError:
            # It worked on the whole column, so it needs the whole column.
            return False

    def _rows(self, rows: Any) -> pd.DataFrame:
        return self.training.iloc[rows].reset_index(drop=True)

    def _summarises(self, tree: ast.expr) -> bool:
        """Return whether part of a factor reduces a column to a few numbers."""
        environment = _environment(self.namespace).with_outer_namespace(vars(patsy.builtins))
        for node in parts_of(tree):
            if not names_in([node]).keys() & set(self.training):
                continue
            code = ast.unparse(node)
            with np.errstate(divide="ignore", invalid="ignore"):
                value = environment.eval(code, inner_namespace=_variables(self.training, [code]))
            countable = np.isscalar(value) or isinstance(value, (*_TIMES, np.ndarray, pd.Series))
            if countable and np.shape(value)[:1] != (len(self.training),):
                return True
        return False

    def transform(self, table: pd.DataFrame, argument: str) -> dict[str, Array]:
        """Return the designs for new covariates; an incomplete row is NaN."""
        absent = [repr(n) for n in self.training if n not in table and n not in table.index.names]
        if absent:
            raise ValueError(f"{argument} lacks {listing(absent)}, on which the model depends.")
        if not self.row_by_row:
            raise ValueError(_WHOLE_COLUMN)
        training = self.training.items()
        columns = {name: like(column_of(table, name, argument), known) for name, known in training}
        complete = np.all([np.ones(len(table), bool), *(c.notna() for c in columns.values())], 0)
        widths = {name: 1 if own is None else len(own) for name, own in self.columns.items()}
        matrices = {name: np.full((len(table), width), np.nan) for name, width in widths.items()}
        if complete.any():
            kept = {name: each[complete].infer_objects().array for name, each in columns.items()}
            frame = pd.DataFrame(kept, index=range(complete.sum()))
            for predictor, design in self.designs(frame).items():
                matrices[predictor][complete] = design
        return matrices

    def reduced(self) -> Formulas:
        """Return formulas that keep only the training rows needed to predict."""
        if any(state.state["transforms"] for _, state in self._factors) or not self.row_by_row:
            return self
        # Without stateful transforms, one row for each level of each category will do.
        rows = {0}
        for factor, state in self._factors:
            if state.type == "categorical":
                info = learn([[patsy.Term([factor])]], self.training, self.namespace)[0]
                design = np.nan_to_num(evaluate(info, self.training))
                rows.update(np.unique(design, return_index=True, axis=0)[1])
        return Formulas(self.texts, self._rows(sorted(rows)), self.namespace)

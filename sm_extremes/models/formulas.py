"""Patsy formulas for several parameters, evaluated on one set of complete rows."""

from __future__ import annotations

import ast
import datetime
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from sm_extremes._arrays import Array
from sm_extremes._columns import as_covariate
from sm_extremes._validation import listing
from sm_extremes.likelihood.coordinates import Exog

_KEEP_MISSING = patsy.NAAction(NA_types=[])
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def parse(formula: Any, argument: str, *, response: bool = False) -> Any:
    """Parse a formula, which must have a left side if and only if ``response``."""
    if not isinstance(formula, str):
        raise TypeError(f"{argument} must be a formula such as '~ x', not {formula!r}.")
    try:
        description = patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot read {argument}: {error}") from error
    if bool(description.lhs_termlist) != response:
        wanted = "name the response, as in 'y ~ 1'" if response else "have nothing left of the ~"
        raise ValueError(f"{argument} must {wanted}, but is {formula!r}.")
    return description


def names_in(terms: Iterable[Any]) -> dict[str, bool]:
    """Return the names that terms use, and whether each only ever forms a category."""
    found: dict[str, bool] = {}

    def visit(node: ast.AST, in_category: bool) -> None:
        function = getattr(getattr(node, "func", None), "id", None)
        name = node.id if isinstance(node, ast.Name) else None
        if isinstance(node, ast.Call) and function == "Q" and node.args:
            name = getattr(node.args[0], "value", None)
        if name is not None:
            found[name] = found.get(name, True) and in_category
        for child in ast.iter_child_nodes(node):
            if child is not getattr(node, "func", None) or function not in ("C", "Q", "I"):
                visit(child, in_category or function == "C" or isinstance(node, ast.Compare))

    for term in terms:
        for factor in term.factors:
            visit(ast.parse(factor.code, mode="eval"), False)
    return found


def _environment(namespace: Mapping[str, Any]) -> Any:
    return patsy.EvalEnvironment([namespace, {"np": np}])


def learn(termlists: list[Any], frame: pd.DataFrame, namespace: Mapping[str, Any]) -> list[Any]:
    """Return patsy's state for each list of terms."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return patsy.design_matrix_builders(
                termlists, lambda: iter([frame]), _environment(namespace), _KEEP_MISSING
            )
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot evaluate the formula: {error}") from error


def evaluate(info: Any, frame: pd.DataFrame) -> Array:
    """Return a design matrix; a transform outside its domain gives NaN or infinity."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(patsy.build_design_matrices([info], frame, _KEEP_MISSING)[0])
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot evaluate the formula: {error}") from error


class Formulas:
    """The right sides for loc, scale and shape, able to transform new covariates.

    Patsy's state cannot be pickled, so it is learnt on first use from
    ``training``, the covariates of the fit.

    Parameters
    ----------
    texts : list of str or None
        The formulas as given; None where a model lacks the parameter.
    namespace : dict
        The functions and constants that the formulas take from their caller.
    """

    def __init__(
        self, texts: list[str | None], training: pd.DataFrame, namespace: Mapping[str, Any]
    ) -> None:
        self.texts, self.training, self.namespace = texts, training, namespace

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self.texts, self.training, self.namespace)

    @cached_property
    def _termlists(self) -> list[Any]:
        return [patsy.ModelDesc.from_formula(text or "~ 1").rhs_termlist for text in self.texts]

    @cached_property
    def infos(self) -> list[Any]:
        """Patsy's state for each parameter."""
        return learn(self._termlists, self.training, self.namespace)

    @property
    def _factors(self) -> list[tuple[Any, Any]]:
        """Each factor of each formula, with patsy's state for it."""
        return [item for info in self.infos for item in info.factor_infos.items()]

    def designs(self) -> list[pd.DataFrame]:
        """Return the design matrices of the training rows."""
        for factor, state in self._factors:
            timed = state.type == "categorical" and isinstance(state.categories[0], _TIMES)
            if timed and not factor.code.startswith("C("):
                raise ValueError(
                    f"{factor.code!r} holds dates or times, each of which would become a "
                    f"category. Convert it to numbers, as in {factor.code}.dt.year, or write "
                    f"C({factor.code})."
                )
        return [
            pd.DataFrame(evaluate(info, self.training), self.training.index, info.column_names)
            for info in self.infos
        ]

    @cached_property
    def row_by_row(self) -> bool:
        """Whether a row's design depends on that row alone, unlike ``I(x - x.mean())``."""
        rows = np.linspace(0, len(self.training) - 1, 4).astype(int)
        return all(
            np.allclose(evaluate(info, self.training.iloc[[row]]), whole[row], 1e-10, 1e-12)
            for info in self.infos
            for whole in [evaluate(info, self.training)]
            for row in rows
            if np.isfinite(whole[row]).all()
        )

    def transform(self, table: pd.DataFrame, argument: str) -> Exog:
        """Return the designs for new covariates; an incomplete row is NaN."""
        absent = [repr(name) for name in self.training if name not in table]
        if absent:
            raise ValueError(f"{argument} lacks {listing(absent)}, on which the model depends.")
        if not self.row_by_row:
            raise ValueError(
                "A formula uses a summary of a whole column, such as x.mean(), which would "
                "be recomputed on the new covariates. Use center(x), standardize(x) or a "
                "column made beforehand."
            )
        frame = pd.DataFrame(
            {
                name: as_covariate(table[name], categorical=known.dtype.kind != "f").array
                for name, known in self.training.items()
            },
            index=range(len(table)),
        )
        for name, known in self.training.items():
            if isinstance(known.dtype, pd.CategoricalDtype):
                frame[name] = frame[name].astype(object)
        complete = frame.notna().all(axis=1).to_numpy()
        matrices = [np.full((len(table), len(info.column_names)), np.nan) for info in self.infos]
        if complete.any():
            for matrix, info in zip(matrices, self.infos, strict=True):
                matrix[complete] = evaluate(info, frame[complete].infer_objects())
        return tuple(matrices)

    def reduced(self) -> Formulas:
        """Return formulas that keep only the training rows needed to predict."""
        if any(state.state["transforms"] for _, state in self._factors) or not self.row_by_row:
            return self
        # Without stateful transforms, one row for each level of each category will do.
        rows = {0}
        for factor, state in self._factors:
            if state.type == "categorical":
                info = learn([[patsy.Term([factor])]], self.training, self.namespace)[0]
                rows.update(np.unique(evaluate(info, self.training), True, axis=0)[1])
        return Formulas(self.texts, self.training.iloc[sorted(rows)], self.namespace)

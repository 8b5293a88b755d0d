"""From a formula and a data frame to the arguments of a model's constructor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._columns import as_covariate, as_numbers
from sm_extremes._validation import listing, one_of
from sm_extremes.models.formulas import Formulas, evaluate, learn, names_in, parse
from sm_extremes.models.table import (
    REQUIRED_OPTIONS,
    find_incomplete,
    known_excesses,
    read_option,
    shared_labels,
)


@dataclass(frozen=True)
class FormulaInput:
    """The response, designs and per-row options on the complete, chosen rows."""

    response: pd.DataFrame
    designs: list[pd.DataFrame]
    options: dict[str, Array]
    formulas: Formulas
    positions: Array
    n_given: int
    n_missing: int
    dropped_excesses: Array | None


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    raise TypeError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}.")


def _column(data: pd.DataFrame, name: Any, purpose: str) -> pd.Series:
    if name not in data.columns:
        names = listing([repr(column) for column in data.columns], 12)
        raise ValueError(f"{purpose} names {name!r}, but the data's columns are {names}.")
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data have more than one column named {name!r}.")
    return column


def _subset(data: pd.DataFrame, subset: Any) -> Array:
    """Return the positions of the rows that ``subset`` selects, as ``.loc`` would."""
    positions = pd.Series(np.arange(len(data)), index=data.index)
    chosen = positions if subset is None else positions.loc[subset]
    if not len(chosen):
        raise ValueError("There are no rows to fit.")
    return chosen.to_numpy()


def _variables(
    names: Mapping[str, bool], data: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """Sort a formula's names into columns and other objects of the caller."""
    columns, namespace = {}, {}
    for name in names:
        if name in data.columns:
            columns[name] = _column(data, name, "The formula")
        elif name in scope:
            value = scope[name]
            if isinstance(value, np.ndarray | pd.Series | list) and np.shape(value) == (len(data),):
                shared_labels({"data": data, name: value})
                columns[name] = pd.Series(getattr(value, "array", value), data.index, name=name)
            else:
                namespace[name] = value
    return columns, namespace


def _response(
    terms: list[Any], data: pd.DataFrame, rows: Array, scope: Mapping[str, Any]
) -> pd.DataFrame:
    columns, namespace = _variables(names_in(terms), data, scope)
    if not columns:
        _column(data, terms[0].name(), "The formula")
    labels = data.index[rows]
    frame = pd.DataFrame(
        {name: as_numbers(column.iloc[rows], repr(name)) for name, column in columns.items()}
    )
    info = learn([terms], frame, namespace)[0]
    if any(state.type != "numerical" for state in info.factor_infos.values()):
        raise ValueError("The response must be numerical.")
    return pd.DataFrame(evaluate(info, frame), labels, info.column_names)


def read_formulas(
    texts: list[str | None],
    data: Any,
    options: dict[str, Any],
    *,
    subset: Any,
    missing: str,
    scope: Mapping[str, Any],
) -> FormulaInput:
    """Evaluate a model's formulas, dropping incomplete rows first and only once.

    ``texts`` has the formulas of loc, scale and shape; the first that is not None
    holds the response.
    """
    one_of("missing", missing, ("none", "drop", "raise"))
    data = _as_frame(data)
    given = [(j, text) for j, text in enumerate(texts) if text is not None]
    main = parse(given[0][1], "formula", response=True)
    terms = [*main.rhs_termlist]
    for j, text in given[1:]:
        terms += parse(text, ("", "scale=", "shape=")[j]).rhs_termlist
    rows = _subset(data, subset)
    response = _response(main.lhs_termlist, data, rows, scope)

    names = names_in(terms)
    columns, namespace = _variables(names, data, scope)
    covariates = {
        name: as_covariate(column.iloc[rows], categorical=names[name])
        for name, column in columns.items()
    }
    values = {}
    for name, option in options.items():
        option = _column(data, option, f"{name}=") if isinstance(option, str) else option
        shared_labels({"data": data, name: option})
        values[name] = read_option(option, name, len(data))[rows]

    gaps = {str(response.columns[0]): response.isna().all(axis=1).to_numpy()}
    gaps |= {name: column.isna().to_numpy() for name, column in covariates.items()}
    gaps |= {name: np.isnan(values[name]) for name in REQUIRED_OPTIONS if name in values}
    incomplete = find_incomplete(gaps, response.index, missing)
    keep = np.ones(len(rows), bool) if incomplete is None else ~incomplete

    training = pd.DataFrame(
        {name: _settled(column[keep]).array for name, column in covariates.items()},
        index=range(keep.sum()),
    )
    formulas = Formulas(texts, training, namespace)
    excesses = known_excesses(response.to_numpy(), values, ~keep)
    response = response[keep]
    designs = [design.set_axis(response.index) for design in formulas.designs()]
    values = {name: option[keep] for name, option in values.items()}
    return FormulaInput(
        response, designs, values, formulas, rows[keep], len(data), int((~keep).sum()), excesses
    )


def _settled(column: pd.Series) -> pd.Series:
    """Return a column without gaps in its natural type, and without unused levels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    return column.infer_objects()

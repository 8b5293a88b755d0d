"""A model's input as aligned, checked arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes._columns import as_flags, as_numbers, is_pandas, refuse_infinite
from sm_extremes._validation import name_rows, one_of
from sm_extremes.likelihood.coordinates import Exog, select_rows

# A gap in one of these makes a row incomplete; in any other option it means "none".
REQUIRED_OPTIONS = ("threshold", "censored")


@dataclass(frozen=True)
class Table:
    """The complete rows of a model's input.

    Attributes
    ----------
    response : ndarray
        Of shape (rows, columns).
    columns : tuple
        The column names of each design, or None where there are no covariates.
    options : dict
        The per-row options that were given.
    labels : Index or None
        The row labels, if any input was a pandas object.
    positions : ndarray
        Where each row stood among the ``n_given`` rows of the input.
    n_missing : int
        How many rows were dropped as incomplete.
    dropped_excesses : ndarray or None
        The response less the threshold in those rows, until the model has seen it.
    """

    response: Array
    response_names: list[str]
    exog: Exog
    columns: tuple[list[str] | None, ...]
    options: dict[str, Array]
    labels: pd.Index | None
    positions: Array
    n_given: int
    n_missing: int = 0
    dropped_excesses: Array | None = None

    def select(self, keep: Array) -> Table:
        """Return some of the rows."""
        return replace(
            self,
            response=self.response[keep],
            exog=select_rows(self.exog, keep),
            options={name: values[keep] for name, values in self.options.items()},
            labels=None if self.labels is None else self.labels[keep],
            positions=self.positions[keep],
        )

    def name(self, mask: Array) -> str:
        """Name some rows as the user knows them."""
        return name_rows(self.positions if self.labels is None else self.labels, mask)

    def refuse(self, mask: Mask, problem: str) -> None:
        """Raise an error if any row has a problem."""
        if mask.any():
            raise ValueError(f"{problem} in {self.name(mask)}.")


def read_design(exog: Any, name: str, rows: int) -> tuple[Array | None, list[str] | None]:
    """Return a design matrix and its column names, or None for an intercept alone."""
    if exog is None:
        return None, None
    matrix = as_numbers(exog, name)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != rows or not matrix.shape[1]:
        raise ValueError(
            f"{name} must have {rows} rows and at least one column, but its shape is "
            f"{matrix.shape}."
        )
    if matrix.shape[1] == 1 and (matrix == 1).all():
        return None, None
    if isinstance(exog, pd.DataFrame):
        names = [str(column) for column in exog.columns]
    elif isinstance(exog, pd.Series) and exog.name is not None:
        names = [str(exog.name)]
    else:
        constant = ((matrix == 1) | np.isnan(matrix)).all(axis=0)
        numbers = np.cumsum(~constant)
        names = ["const" if c else f"x{k}" for c, k in zip(constant, numbers, strict=True)]
    if len(set(names)) < len(names):
        raise ValueError(f"{name} is rank deficient or repeats a column name: {names}.")
    return matrix, names


def read_option(values: Any, name: str, rows: int) -> Array:
    """Return a per-row option with one value for each row."""
    if isinstance(values, str):
        raise ValueError(f"{name}={values!r} is a column name, which needs from_formula.")
    array = (as_flags if name == "censored" else as_numbers)(values, name)
    if array.ndim == 0:
        if name in REQUIRED_OPTIONS and np.isnan(array):
            raise ValueError(f"{name} must not be NaN.")
        return np.full(rows, array)
    if array.shape != (rows,):
        raise ValueError(f"{name} must be a number or have {rows} values, not shape {array.shape}.")
    return array


def shared_labels(inputs: dict[str, Any]) -> pd.Index | None:
    """Return the index that all pandas inputs share."""
    labelled = [(name, values.index) for name, values in inputs.items() if is_pandas(values)]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise ValueError(
                f"The indices of {labelled[0][0]} and {name} are not aligned. Reindex one "
                "of them, or pass plain arrays to match the rows by position."
            )
    return labelled[0][1] if labelled else None


def _read_response(endog: Any, wide: bool) -> tuple[Array, list[str]]:
    name = getattr(endog, "name", None)
    response = as_numbers(endog, "endog" if name is None else repr(name))
    response = response[:, None] if response.ndim == 1 else response
    if response.ndim != 2 or (response.shape[1] != 1 and not wide) or not response.shape[1]:
        wanted = "one column for each order statistic" if wide else "one column"
        raise ValueError(f"The response must have {wanted}, but its shape is {response.shape}.")
    if isinstance(endog, pd.DataFrame):
        return response, [str(column) for column in endog.columns]
    if response.shape[1] > 1:
        return response, [f"y{j + 1}" for j in range(response.shape[1])]
    return response, ["y" if name is None else str(name)]


def read_table(
    endog: Any,
    designs: dict[str, Any],
    options: dict[str, Any],
    missing: str,
    *,
    wide: bool = False,
) -> Table:
    """Align and check a model's input, and drop incomplete rows once.

    ``designs`` maps the arguments for loc, scale and shape, in that order, to
    their values.
    """
    one_of("missing", missing, ("none", "drop", "raise"))
    response, response_names = _read_response(endog, wide)
    rows = len(response)
    read = [read_design(exog, name, rows) for name, exog in designs.items()]
    values = {name: read_option(v, name, rows) for name, v in options.items() if v is not None}
    labels = shared_labels({"endog": endog, **designs, **options})
    exog, columns = zip(*read, strict=True)
    table = Table(response, response_names, exog, columns, values, labels, np.arange(rows), rows)

    gaps = {response_names[0]: np.isnan(response).all(axis=1)}
    if "upper" not in values:
        refuse_infinite(response, f"The response {response_names[0]!r}", labels)
    for matrix, names in read:
        for name, column in zip(names or [], () if matrix is None else matrix.T, strict=True):
            refuse_infinite(column, f"The covariate {name!r}", labels)
            gaps[name] = np.isnan(column) | gaps.get(name, False)
    gaps |= {name: np.isnan(values[name]) for name in REQUIRED_OPTIONS if name in values}
    incomplete = find_incomplete(gaps, labels, missing)
    if incomplete is None:
        return table
    return replace(
        table.select(~incomplete),
        n_missing=int(incomplete.sum()),
        dropped_excesses=known_excesses(response, values, incomplete),
    )


def known_excesses(response: Array, options: dict[str, Array], rows: Array) -> Array | None:
    """Return the response less the threshold, in those of some rows that have both."""
    if "threshold" not in options:
        return None
    values, thresholds = response[rows, 0], options["threshold"][rows]
    known = np.isfinite(values) & np.isfinite(thresholds)
    return values[known] - thresholds[known]


def find_incomplete(gaps: dict[str, Mask], labels: Any, missing: str) -> Array | None:
    """Return the rows to drop, if any, or refuse them unless dropping is asked for."""
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
    if not gaps:
        return None
    if missing != "drop":
        where = "; ".join(f"{name!r} in {name_rows(labels, gap)}" for name, gap in gaps.items())
        raise ValueError(f"Missing values (NaN): {where}. Pass missing='drop' to leave them out.")
    incomplete = np.any(list(gaps.values()), axis=0)
    if incomplete.all():
        raise ValueError(f"Every row has a missing value in {' or '.join(map(repr, gaps))}.")
    return incomplete


def check_rank(matrix: Array, names: list[str], parameter: str) -> None:
    """Refuse a design whose columns are linearly dependent, naming one of them."""
    if len(matrix) < len(names):
        raise ValueError(
            f"Too few values: the {parameter} has {len(names)} coefficients and there are "
            f"{len(matrix)} rows."
        )
    lengths = np.linalg.norm(matrix, axis=0)
    new = np.abs(np.diag(np.linalg.qr(matrix, mode="r"))) > 1e-11 * lengths
    if not new.all():
        raise ValueError(
            f"The design of the {parameter} is rank deficient: on the fitted rows, "
            f"{names[new.argmin()]!r} is zero or a combination of the columns before it."
        )

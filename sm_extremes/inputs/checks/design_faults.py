"""Find designs whose coefficients, or whose errors, the data cannot determine."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.limits.groups import group_sums
from sm_extremes.inputs.table import Flag, Table
from sm_extremes.likelihood.categories import orthonormal_columns, projected, structure_of


def refuse_dependent(
    units: Table, matrix: Array, names: list[str], parameter: str, advice: Callable[[int], str]
) -> None:
    """Refuse a design whose columns are not independent on the fitted rows of some series."""
    rows = units.count()

    def message(i: int) -> str:
        return (
            f"Too few values: the {parameter} has {len(names)} coefficients and there are "
            f"{rows[i]} rows."
        )

    units.refuse_series(rows < len(names), message)
    if len(units) and not _has_full_rank(matrix, units.present):
        fitted = matrix if units.present.all() else matrix * units.present[..., None]
        redundant = dependent_columns(fitted)
        first = redundant.argmax(axis=1)
        units.refuse_series(
            redundant.any(axis=1),
            lambda i: rank_message(names[first[i % len(first)]], parameter) + advice(i),
        )


def _has_full_rank(matrix: Array, present: Array) -> bool:
    """Return True if a design's many categories show quickly that it has."""
    if len(present) != 1 or (structure := structure_of(matrix)) is None:
        return False
    others = matrix[0][:, structure.others]
    rest, _, norms = structure.residuals(others, present[0])
    diagonal = np.abs(np.diag(np.linalg.qr(rest, mode="r")))
    return bool(norms.all() and (diagonal > 1e-9 * np.linalg.norm(others, axis=0)).all())


def refuse_confounded_factor(units: Table) -> None:
    """Refuse a factor of which some part is also in both the location and the scale."""
    if (matrix := units.exog.get("factor")) is None or not len(units):
        return
    ones = np.ones((1, matrix.shape[1], 1))
    designs = [ones if x is None else x for x in (matrix, units.exog["loc"], units.exog["scale"])]
    smallest, *others = sorted(designs, key=lambda x: x.shape[2])
    span = np.linalg.qr(smallest * units.present[..., None])[0]
    fits = [projected(span, x, units.present) * units.present[..., None] for x in others]
    outside = np.hstack([span - fit for fit in fits])
    units.refuse_series(
        np.linalg.svd(outside, compute_uv=False)[:, -1] < 1e-9,
        "The factor cannot be told apart from loc and scale: some combination of "
        f"{units.covariates.columns['factor']} is constant, or is in both of their formulas "
        "too. The factor takes no intercept, and a covariate may be in at most two of the three.",
    )


def lone_groups(units: Table) -> list[Flag]:
    """Find a group without which a design loses rank: its scores sum to 0 whatever the data."""
    if "groups" not in units.options or not len(units):
        return []
    codes, lone = units.group_codes(), np.zeros(units.present.shape, bool)
    sizes = group_sums(units.repeats(), codes)
    for matrix in (x for x in units.exog.values() if x is not None):
        if (sparse := orthonormal_columns(matrix, units.present)) is None:
            basis = np.linalg.qr(matrix * units.present[..., None])[0]
            squares = (basis**2).sum(axis=2)
        else:
            squares = (sparse.values**2 + (sparse.dense**2).sum(axis=0)) * units.present
        leverage = group_sums(squares, codes)
        for i, group in np.argwhere((leverage > 1 - 1e-8) & (sizes > 1)):
            rows = units.present[i] & (codes[i] == group)
            if lone[i].any():
                continue
            own = basis[i, rows] if sparse is None else sparse[..., rows].to_array()[0]
            if _has_unit_norm(own):
                lone[i] = rows

    def message(i: int) -> str:
        return (
            f"A coefficient rests on one group alone ({units.name(lone, i)}), so its errors and "
            "limits are far too small. Groups must cut across the categories in the formulas: "
            "with a coefficient for each site, group by year."
        )

    return units.find(lone.any(axis=1), message, "lone")


def _has_unit_norm(rows: Array) -> bool:
    """Return whether some rows of an orthonormal basis hold the whole of a combination."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    try:
        np.linalg.cholesky((1 - 2e-8) * np.eye(len(gram)) - gram)
    except np.linalg.LinAlgError:
        return True
    return False


def dependent_columns(matrix: Array) -> Array:
    """Return which columns of each design are combinations of those before them."""
    if (lacking := matrix.shape[2] - matrix.shape[1]) > 0:
        matrix = np.pad(matrix, ((0, 0), (0, lacking), (0, 0)))
    diagonal = np.diagonal(np.linalg.qr(matrix, mode="r"), axis1=1, axis2=2)
    return ~(np.abs(diagonal) > 1e-11 * np.linalg.norm(matrix, axis=1))


def rank_message(column: str, parameter: str) -> str:
    """Return the error for a design with a dependent column."""
    return (
        f"The design of the {parameter} is rank deficient: on the fitted rows, {column!r} is "
        "zero or a combination of the columns before it."
    )

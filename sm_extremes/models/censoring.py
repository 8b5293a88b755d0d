"""Read the ``censored`` and ``upper`` options."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inputs.table import Table


def oriented(lower: Array, upper: Array, sign: float) -> tuple[Array, Array]:
    """Return the ends of intervals after multiplying them by ``sign``."""
    return (lower, upper) if sign > 0 else (-upper, -lower)


def is_censored(table: Table) -> bool:
    """Return whether any response may be only partly known."""
    return "censored" in table.options or "upper" in table.options


def interval_ends(table: Table) -> tuple[Array, Array]:
    """Return the two ends of each response, which are equal where it is exact."""
    lower = table.response[..., 0]
    upper = table.options.get("upper", lower)
    upper = np.where(np.isnan(upper) | np.isnan(lower), lower, upper)
    if "censored" in table.options:
        upper = np.where((table.options["censored"] == 1) & (upper == lower), np.inf, upper)
    return lower, upper


def oriented_ends(table: Table) -> tuple[Array, Array]:
    """Return those ends as they are for an upper tail."""
    return oriented(*interval_ends(table), table.sign)


def recorded_ends(table: Table) -> tuple[Array, Array]:
    """Return the ends of each response, with an exact one widened by its rounding."""
    lower, upper = interval_ends(table)
    if "width" not in table.options:
        return lower, upper
    half = np.where(lower == upper, table.options["width"] / 2, 0.0)
    offset = np.where(lower == upper, table.options["offset"], 0.0)
    return lower + offset - half, upper + offset + half


def check_intervals(table: Table) -> None:
    """Refuse rows whose ends make no interval."""
    lower, upper = interval_ends(table)
    table.refuse(upper < lower, "upper is below the response")
    table.refuse(
        np.isinf(lower) & ~np.isfinite(upper),
        "The response is infinite, with no finite upper to make it left censored,",
    )


def refuse_one_sided(units: Table) -> None:
    """Refuse series that are all censored the same way."""
    for side, end in zip(("left", "right"), interval_ends(units), strict=True):
        units.refuse_series(
            ~np.isfinite(end).any(axis=1),
            f"Every value is {side} censored, so there is nothing to fit.",
        )


def censoring_notes(units: Table) -> list[str]:
    """Count the kinds of censoring."""
    if not is_censored(units):
        return []
    lower, upper = interval_ends(units)
    right, left = np.isinf(upper), np.isinf(lower)
    kinds = {"right": right, "left": left, "interval": (upper > lower) & ~right & ~left}
    counts = [f"{units.count(rows)[0]} {kind}" for kind, rows in kinds.items() if rows.any()]
    return [f"Censored rows: {', '.join(counts)}."] if counts else []


def unless_exact(lower: Array, upper: Array) -> Array | None:
    """Return the upper ends, or None if every value is exact."""
    return upper if (upper > lower).any() else None

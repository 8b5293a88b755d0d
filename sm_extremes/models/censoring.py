"""Read the ``censored`` and ``upper`` options."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.models.table import Table


def oriented(lower: Array, upper: Array, sign: float) -> tuple[Array, Array]:
    """Return the ends of intervals after multiplying them by ``sign``."""
    return (lower, upper) if sign > 0 else (-upper, -lower)


def oriented_interval(table: Table, sign: float) -> tuple[Array, Array]:
    """Return the two ends of each response, which are equal where it is exact."""
    lower = table.response[:, 0]
    upper = table.options.get("upper", lower)
    upper = np.where(np.isnan(upper), lower, upper)
    table.refuse(upper < lower, "upper is below the response")
    table.refuse(
        np.isinf(lower) & ~np.isfinite(upper),
        "The response is infinite, with no finite upper to make it left censored,",
    )
    if "censored" in table.options:
        upper = np.where((table.options["censored"] == 1) & (upper == lower), np.inf, upper)
    return oriented(lower, upper, sign)


def censoring_notes(lower: Array, upper: Array, sign: float) -> list[str]:
    """Count the kinds of censoring, and refuse data that are all censored one way."""
    lower, upper = oriented(lower, upper, sign)
    right, left = np.isinf(upper), np.isinf(lower)
    for side, rows in (("right", right), ("left", left)):
        if rows.all():
            raise ValueError(f"Every value is {side} censored, so there is nothing to fit.")
    kinds = {"right": right, "left": left, "interval": (upper > lower) & ~right & ~left}
    counts = [f"{rows.sum()} {kind}" for kind, rows in kinds.items() if rows.any()]
    return [f"Censored rows: {', '.join(counts)}."] if counts else []

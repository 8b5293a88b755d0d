"""How an option of a model is declared. Arrays, formulas, batches and files follow from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Option:
    """An option of a model.

    Attributes
    ----------
    varies : {"row", "series", "list", "never", "record"}
        Whether it may have a value for each row, one or a list of them for each
        series, or is the same for all. With a formula, the first three may be
        the name of a column. A record is a table of its own.
    check : callable, optional
        For an option that never varies: takes its name and value, and returns
        the value or raises.
    default : object
        An option that may vary is absent when it is None or its default.
    required : bool
        Whether a NaN makes its row incomplete. Otherwise it means "none".
    holds : {"numbers", "flags", "labels"}
        Labels are read as whole numbers, which stand for them.
    bounds : tuple
        The open range of an option with one value for each series.
    level : {"bound", "cut", "width"}, optional
        For a level in the response's units: a bound of its own row, a level
        that the response is said to pass or not, or a difference of levels.
    """

    name: str
    varies: Literal["row", "series", "list", "never", "record"]
    check: Callable[[str, Any], Any] | None = None
    default: Any = None
    required: bool = False
    holds: Literal["numbers", "flags", "labels"] = "numbers"
    bounds: tuple[float, float] = (-np.inf, np.inf)
    level: Literal["bound", "cut", "width"] | None = None

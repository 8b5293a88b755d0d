"""Status codes, and the switch that lets a search compute with NaN."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

# Saved files hold these codes, so add new ones at the end.
STATUS_NAMES = np.array(
    [
        "ok",
        "boundary",
        "no_maximum",
        "not_converged",
        "breakdown",
        "undefined",
        "empty",
        "invalid",
    ]
)
OK, BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, BREAKDOWN, UNDEFINED, EMPTY, INVALID = range(8)

P = ParamSpec("P")
T = TypeVar("T")


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function that tests its own results compute with NaN and infinity."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper

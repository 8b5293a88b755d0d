"""Why a measure, a plot or a summary lacks one of ``at``, ``over``, ``within`` and ``across``.

The errors and the manual's table both come from here.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

ONE_CLIMATE = {
    "over": "A return period is for one climate. For a design life, use MaximumQuantile or "
    "ExceedanceProbability."
}
ONE_ROW = dict.fromkeys(
    ("over", "within", "across"),
    "It describes a single value, which has one row of covariates. Give each row in at=.",
)
IN_THE_MEASURE = dict.fromkeys(
    ("at", "over", "within", "across"), "The measure holds its own covariates, so give it there."
)


def refusing(reasons: dict[str, str]) -> Callable[[Function], Function]:
    """Return a decorator by which a method says why it lacks some keywords."""

    def decorate(method: Function) -> Function:
        @wraps(method)
        def checked(self: Any, *args: Any, **kwargs: Any) -> Any:
            for keyword in kwargs.keys() & reasons.keys():
                name = type(self).__name__ if method.__name__ == "__init__" else method.__name__
                raise TypeError(f"{name} takes no {keyword}=. {reasons[keyword]}")
            return method(self, *args, **kwargs)

        vars(checked)["reasons"] = reasons
        return cast(Function, checked)

    return decorate

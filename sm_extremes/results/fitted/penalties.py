"""The ``penalty`` of a fit, and the plain form in which it is saved."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from scipy import stats

from sm_extremes._validation import one_of
from sm_extremes.likelihood.penalty import ColesDixon, MartinsStedinger, Penalty, Prior
from sm_extremes.problem import Problem

_NAMED = {"martins_stedinger": MartinsStedinger(), "coles_dixon": ColesDixon()}


def saved_penalty(penalty: Any) -> Any:
    """Return a penalty as its name, or as the name and arguments of a SciPy distribution."""
    if penalty is None or isinstance(penalty, tuple):
        return penalty
    if isinstance(penalty, str):
        return one_of("penalty", penalty, _NAMED)
    family = getattr(penalty, "dist", None)
    if not isinstance(family, stats.rv_continuous):
        raise TypeError(
            f"penalty must be one of {list(_NAMED)} or a frozen continuous distribution such as "
            f"scipy.stats.norm(0.1, 0.2), not {penalty!r}."
        )
    known = type(getattr(stats, str(family.name), None)) is type(family)
    return family.name if known else family, penalty.args, penalty.kwds


def penalty_of(saved: Any) -> Penalty | None:
    """Return the penalty that a saved form stands for."""
    if saved is None or isinstance(saved, str):
        return _NAMED.get(saved or "")
    family, args, keywords = saved
    return Prior((getattr(stats, family) if isinstance(family, str) else family)(*args, **keywords))


def check_penalty(saved: Any, problem: Problem, fixed: Collection[str]) -> None:
    """Refuse a penalty that has no single free shape to act on."""
    if saved is not None and ("shape" in fixed or "shape" not in problem.names):
        raise ValueError("A penalty needs one free shape: neither fixed, nor with covariates.")


def penalty_name(saved: Any) -> str:
    """Return a penalty as the summary names it."""
    if isinstance(saved, str):
        return saved
    family, args, keywords = saved
    shown = [*(f"{x:g}" for x in args), *(f"{name}={x:g}" for name, x in keywords.items())]
    return f"the log density of {getattr(family, 'name', family)}({', '.join(shown)})"

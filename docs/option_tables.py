"""Write ``options.md`` from the code: ``python docs/option_tables.py``. The tests compare them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import sm_extremes as sme
from sm_extremes.models.base import family_of
from sm_extremes.models.keywords import BLOCKS, THRESHOLDS, keywords_of, reason_against

PAGE = Path(__file__).with_name("options.md")
MODELS = [getattr(sme, name) for name in (*BLOCKS, *THRESHOLDS)]
_ALL = dict.fromkeys(keyword for model in MODELS for keyword in keywords_of(family_of(model)))
OPTIONS = [*dict.fromkeys(["scale", "shape", "factor", "rate", *_ALL])]

ARGUMENTS = ("at", "over", "within", "across")
_CLASSES = [getattr(sme.risk, name) for name in sme.risk.__all__]
_MEASURES = {each.__name__: each.__init__ for each in _CLASSES}
_METHODS = {
    name: getattr(sme.ExtremeValueResults, name)
    for name in dir(sme.ExtremeValueResults)
    if name.startswith("plot_") or name.endswith("_summary")
}
# Whatever takes covariates, or says why it does not.
CALLABLES = {
    name: function
    for name, function in (_MEASURES | _METHODS).items()
    if hasattr(function, "reasons") or "at" in inspect.signature(function).parameters
}

_TEXT = """# What works with what

A tick means that the argument works. A number is the reason why it does not, which the error
gives too.

## Options by model

Give these to `from_formula` or `fit_many`. The first four are formulas, except that `rate` is a
number for `CensoredGP`. {{meth}}`sm_extremes.GEV.from_formula` describes each option. The
arguments `fixed` and `penalty` go to `fit`, and a penalty needs a model with a shape.

{options}

## Covariates by measure, plot and summary

`at=` gives the covariates of one climate, and `over=` those of each year of a design life.
`within=` gives the equal parts of a year, and `across=` the kinds of event.
[Risk measures](risk_measures.md) explains them. `across=` needs a rate for each kind, so it is not
for `GP` or `CensoredGP`. The other plots show residuals or counts, which need no covariates.

{arguments}
"""


def option_reason(option: str, model: type) -> str | None:
    """Return why a model lacks an option, or None if it has it."""
    if option in keywords_of(family_of(model)):
        return None
    reason = reason_against(model, option)
    assert reason is not None, f"{model.__name__} neither takes {option}= nor says why not."
    return reason


def argument_reason(name: str, argument: str) -> str | None:
    """Return why a measure or a method lacks an argument, or None if it has it."""
    if argument in inspect.signature(CALLABLES[name]).parameters:
        return None
    return CALLABLES[name].reasons[argument]


def _table(rows: Sequence[str], columns: Sequence[Any], reason: Callable[..., str | None]) -> str:
    numbers: dict[str, int] = {}
    names = [f"`{getattr(column, '__name__', column)}`" for column in columns]
    lines = [f"| | {' | '.join(names)} |", "|---" * (len(columns) + 1) + "|"]
    for row in rows:
        cells = []
        for why in (reason(row, column) for column in columns):
            cells.append("✓" if why is None else str(numbers.setdefault(why, len(numbers) + 1)))
        lines.append(f"| `{row}` | {' | '.join(cells)} |")
    return "\n".join([*lines, "", *(f"{number}. {why}" for why, number in numbers.items())])


def page() -> str:
    """Return the text of the page."""
    return _TEXT.format(
        options=_table(OPTIONS, MODELS, option_reason),
        arguments=_table([*CALLABLES], ARGUMENTS, argument_reason),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

"""The rule that a record ends with its first value beyond a level."""

from __future__ import annotations

from sm_extremes._arrays import Array
from sm_extremes.inputs.table import Table


def check_stopping(table: Table, level: Array | None) -> None:
    """Refuse series that contradict the rule, and conditioning without a rule."""
    conditioning = table.settings["conditioning"]
    if level is None:
        if conditioning != "none":
            raise ValueError(f"conditioning={conditioning!r} needs a stopping_level.")
        return
    passed = table.present & (table.sign * table.response[..., 0] > table.sign * level)
    table.refuse_series(
        ~passed.any(axis=1),
        "The data contradict the stopping rule: no value passes stopping_level.",
    )
    table.refuse(
        passed & (table.present.cumsum(axis=1) < table.present.sum(axis=1, keepdims=True)),
        "The data contradict the stopping rule: they must end with the first value to pass "
        "stopping_level, but they go on after it is passed",
    )

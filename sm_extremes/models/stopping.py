"""The rule that a record ends with its first value beyond a level."""

from __future__ import annotations

from sm_extremes._arrays import Array
from sm_extremes.inputs.table import Table
from sm_extremes.models.censoring import oriented_ends


def check_stopping(table: Table, level: Array | None) -> None:
    """Refuse series that contradict the rule, and conditioning without a rule."""
    conditioning = table.settings["conditioning"]
    if level is None:
        if conditioning != "none":
            raise ValueError(f"conditioning={conditioning!r} needs a stopping_level.")
        return
    lower, upper = oriented_ends(table)
    level = table.sign * level
    passed = table.present & ((lower > level) | ((lower == level) & (upper > level)))
    table.refuse_series(
        ~passed.any(axis=1),
        "The data contradict the stopping rule: no value passes stopping_level.",
    )
    table.refuse(
        passed & (table.repeats()[:, ::-1].cumsum(axis=1)[:, ::-1] > 1),
        "The data contradict the stopping rule: they must end with the first value to pass "
        "stopping_level, but they go on after it is passed",
    )


def stopping_notes(table: Table) -> list[str]:
    """Say what the rule is."""
    level = (table.options | table.constants).get("stopping_level")
    if level is None:
        return []
    shown = f"{level[0, 0]:g}" if (level == level[0, 0]).all() else "varying by row"
    return [f"Stopping level: {shown}; conditioning: {table.settings['conditioning']}."]

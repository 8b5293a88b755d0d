"""Bring a model that was saved in format 3 up to format 4."""

from __future__ import annotations

from typing import Any

from sm_extremes.inputs.record import account_of_record, place_events
from sm_extremes.inputs.table import Stretches, sign_of


def upgrade_model_3(saved: dict[str, Any]) -> dict[str, Any]:
    """Return the format 4 form, in which a record has its account and events their own stretch."""
    if "record" not in saved:
        return saved
    table, fields = saved["table"], dict(saved["record"])
    record = Stretches(watched=account_of_record(fields.pop("frame")), **fields)
    excesses = table["response"][..., 0] - table["options"]["threshold"]
    events = table["present"] & (sign_of(saved["settings"]) * excesses > 0)
    exog, options, record = place_events(table["exog"], table["options"], record, events)
    return saved | {"table": table | {"exog": exog, "options": options}, "record": vars(record)}

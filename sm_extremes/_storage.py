"""The functions that saved files name. They must keep their names and place.

A pickle of a model or of results holds these functions and plain data. To
change what is saved, raise ``FORMAT`` and upgrade older states in ``_current``.
"""

from __future__ import annotations

import importlib
from typing import Any

FORMAT = 1


def _current(saved: dict[str, Any]) -> dict[str, Any]:
    if saved["format"] > FORMAT:
        raise ValueError(
            f"This file has format {saved['format']}, but this sm_extremes reads formats up "
            f"to {FORMAT}. Upgrade sm_extremes."
        )
    return saved


def load_model(saved: dict[str, Any]) -> Any:
    """Rebuild a model."""
    # Looked up by name, since the classes import this module in order to save.
    state = importlib.import_module("sm_extremes.models.state").ModelState.decode(_current(saved))
    model_class = saved["class"]
    if isinstance(model_class, str):
        model_class = getattr(importlib.import_module("sm_extremes"), model_class)
    return model_class._from_state(state)


def load_results(model: Any, saved: dict[str, Any], wrapped: bool) -> Any:
    """Rebuild results."""
    return model.results_class._from_saved(model, _current(saved), wrapped)


def load_batch(saved: dict[str, Any]) -> Any:
    """Rebuild the results of ``fit_many`` without fitting again."""
    package, saved = importlib.import_module("sm_extremes"), _current(saved)
    model_class = getattr(package, saved["class"])
    return package.BatchResults(model_class, saved["data"], saved["arguments"], saved["fits"])

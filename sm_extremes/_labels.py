"""The names under which tables and plots show the methods."""

from __future__ import annotations

from typing import Any

import numpy as np

METHOD_LABELS = {
    "wald": "Wald",
    "profile": "Profile",
    "tem": "TEM",
    "severini_tem": "Severini (TEM)",
    "severini_cov": "Severini (cov.)",
    "bootstrap": "Bootstrap",
    "posterior": "Posterior",
}


def method_label(method: Any, element: int | None = None) -> str:
    """Return the label of an interval's method, or of the methods of its answers."""
    if isinstance(method, str):
        return METHOD_LABELS[method]
    names = np.ravel(method) if element is None else [method[element]]
    return " or ".join(METHOD_LABELS[name] for name in dict.fromkeys(names))

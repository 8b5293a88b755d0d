"""Import the packages that come with an extra."""

from __future__ import annotations

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with the extra "
            f'sm_extremes[{extra}]: run pip install ".[{extra}]" in the project\'s folder.'
        ) from error

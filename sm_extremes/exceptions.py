"""Warning categories, and the function that issues them."""

from __future__ import annotations

import inspect
import os
import warnings
from typing import Any

from statsmodels.tools.sm_exceptions import ConvergenceWarning, ModelWarning

__all__ = ["DataWarning", "FitWarning", "IntervalWarning", "ReliabilityWarning"]

_PACKAGE = os.path.dirname(__file__) + os.sep


class FitWarning(ConvergenceWarning):
    """A fit is not a regular maximum of the likelihood; see its ``status``."""


class IntervalWarning(ModelWarning):
    """A limit or p-value could not be computed and is NaN; see its ``status``."""


class ReliabilityWarning(ModelWarning):
    """A result was computed, but its nominal error rate should not be trusted."""


class DataWarning(ModelWarning):
    """The data look wrong, or some of them were left out."""


class UnfittableError(ValueError):
    """Some series cannot be fitted. A single fit raises this, and a batch records it.

    ``series`` marks them, and the message is about the first.
    """

    def __init__(self, message: str, series: Any = None) -> None:
        super().__init__(message)
        self.series = series


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

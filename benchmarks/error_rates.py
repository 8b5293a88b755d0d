"""Count how often the limits of a batch miss the truth."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

import sm_extremes as sme


def quieten() -> None:
    """Hide the warnings of irregular samples, which are part of every study and are counted."""
    for category in (sme.DataWarning, sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)


class ErrorRates(NamedTuple):
    """The errors in percent of all samples, those that lack a limit, and the median width."""

    lower: float
    upper: float
    lacking: int
    width: float

    def __str__(self) -> str:
        return f"{self.lower:.1f} / {self.upper:.1f}"

    @classmethod
    def of(cls, lower: Any, upper: Any, truth: Any) -> ErrorRates:
        """Compare limits with the truth."""
        lower, upper = np.asarray(lower), np.asarray(upper)
        errors = 100 * np.mean(lower > truth), 100 * np.mean(upper < truth)
        return cls(*errors, int(np.isnan(upper - lower).sum()), np.nanmedian(upper - lower))


def error_rates(fits: Any, measure: Any, truth: float, method: str = "auto") -> ErrorRates:
    """Return the error rates of a batch's 95% limits."""
    found = fits.interval(measure, method)
    return ErrorRates.of(found.lower, found.upper, truth)

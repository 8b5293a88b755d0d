"""A simultaneous envelope for ordered residuals, and the Anderson-Darling test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.storage.portable import Portable


@dataclass(frozen=True, eq=False)
class Envelope(Portable):
    """Ordered residuals with a simultaneous band, from ``results.envelope``.

    Attributes
    ----------
    table : DataFrame
        The ``expected`` and ``observed`` residuals on the uniform scale, and the
        band's ``lower`` and ``upper`` edges.
    alpha : float
        The chance, under the model, that any residual leaves the band.
    pvalue : float
        The smallest ``alpha`` at which one does.
    n_failed : int
        The simulated samples that could not be fitted.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.envelope(rng=0).table.shape
    (65, 4)
    """

    table: pd.DataFrame
    alpha: float
    pvalue: float
    n_failed: int


class GoodnessOfFit(NamedTuple):
    """A statistic, its bootstrap p-value, and the replicates that failed."""

    statistic: Any
    pvalue: Any
    n_failed: Any


def _ordered(residuals: Array) -> Array:
    """Sort each series' residuals, leaving out places that no series has."""
    flat = residuals.reshape(len(residuals), -1)
    return np.sort(flat[:, ~np.isnan(flat[0])], axis=1)


def envelope(residuals: Array, alpha: float, n_failed: int) -> Envelope:
    """Return the envelope; the first row of residuals is observed, the rest simulated.

    The band is a multiple of each order statistic's standard deviation, on the
    arcsine scale, where the order statistics are nearly symmetric.
    """
    uniform = -np.expm1(-_ordered(residuals))
    angles = np.arcsin(np.sqrt(uniform))
    center, spread = angles.mean(axis=0), angles.std(axis=0)
    largest = (np.abs(angles - center) / spread).max(axis=1)
    beyond = int(alpha * len(largest) + 1e-9)
    if not beyond:
        least = np.ceil((1 - 1e-9) / alpha - 1)
        raise ValueError(f"n_boot must be at least {least:.0f} for this alpha.")
    # The data may themselves set the band's width, and rounding must not put them outside it.
    half = np.sort(largest)[-beyond - 1] * (1 + 1e-9) * spread
    lower, upper = np.sin(np.clip([center - half, center + half], 0, np.pi / 2)) ** 2
    expected = np.arange(1, len(center) + 1) / (len(center) + 1)
    columns = {"expected": expected, "observed": uniform[0], "lower": lower, "upper": upper}
    return Envelope(pd.DataFrame(columns), alpha, float(np.mean(largest >= largest[0])), n_failed)


def anderson_darling_statistics(residuals: Array) -> Array:
    """Return the statistic of each row of residuals, in which NaN is a gap."""
    ordered, odd = np.sort(residuals, axis=1), 2 * np.arange(residuals.shape[1]) + 1.0
    n = (ordered == ordered).sum(axis=1)
    with np.errstate(divide="ignore"):
        terms = odd * np.log(-np.expm1(-ordered)) - (2 * n[:, None] - odd) * ordered
    return -n - np.nansum(terms, axis=1) / n


def anderson_darling(residuals: Array, n_failed: int) -> GoodnessOfFit:
    """Return the test; the first row of residuals is observed, the rest simulated."""
    ordered = _ordered(residuals)
    if not ordered[0, 0] > 0:
        raise ValueError(
            "The Anderson-Darling statistic is infinite, since values are tied within a "
            "block or equal to their truncation bound. Use envelope() instead."
        )
    statistics = anderson_darling_statistics(ordered)
    pvalue = float(np.mean(statistics >= statistics[0]))
    return GoodnessOfFit(float(statistics[0]), pvalue, n_failed)

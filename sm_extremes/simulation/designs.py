"""Ways of sampling extremes from a parent distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate

from sm_extremes._arrays import Array
from sm_extremes._validation import MOST_ORDER, MOST_VALUES, number, whole_number, within_limit
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.r_largest import RLargest
from sm_extremes.risk.base import Measure
from sm_extremes.simulation.parent import Parent
from sm_extremes.simulation.records import Records


@dataclass(frozen=True)
class BlockDesign:
    """Fit a GEV to block maxima, or the r-largest model; a block counts as a year.

    Parameters
    ----------
    n_blocks : int
        The number of blocks in each sample.
    block_size : int
        The number of values from the parent in each block.
    r : int
        How many of the largest values to take from each block.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.BlockDesign(40, block_size=365)
    BlockDesign(n_blocks=40, block_size=365, r=1)
    """

    n_blocks: int
    block_size: int = 1
    r: int = 1

    def __post_init__(self) -> None:
        whole_number("n_blocks", self.n_blocks, 4)
        whole_number("block_size", self.block_size, whole_number("r", self.r, most=MOST_ORDER))
        within_limit("n_blocks times r", self.n_blocks * self.r, MOST_VALUES // 10)

    def _records(self, parent: Parent, count: int, rng: np.random.Generator) -> Records:
        values = parent.largest(self.r, self.block_size, (count, self.n_blocks), rng)
        return (GEV, values[..., 0], {}) if self.r == 1 else (RLargest, values, {})


@dataclass(frozen=True)
class ThresholdDesign:
    """Fit a GP to the largest values of a sample, above the next one down.

    Parameters
    ----------
    n_exceedances : int
        The number of values above the threshold in each sample.
    n_values : int
        The number of values from the parent.
    obs_per_year : float
        How many of them make a year.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.ThresholdDesign(60, n_values=1800, obs_per_year=90)
    ThresholdDesign(n_exceedances=60, n_values=1800, obs_per_year=90)
    """

    n_exceedances: int
    n_values: int
    obs_per_year: float

    def __post_init__(self) -> None:
        count = whole_number("n_exceedances", self.n_exceedances, 3)
        whole_number("n_values", self.n_values, count + 1)
        within_limit("n_exceedances", self.n_exceedances, MOST_VALUES // 10)
        number("obs_per_year", self.obs_per_year, 0)

    def _records(self, parent: Parent, count: int, rng: np.random.Generator) -> Records:
        values = parent.largest(self.n_exceedances + 1, self.n_values, (count,), rng)
        share, years = self.n_exceedances / self.n_values, self.n_values / self.obs_per_year
        return GP, values[:, :-1], {"threshold": values[:, -1:], "share": share, "years": years}


def true_values(parent: Parent, design: Any, measure: Measure) -> Array:
    """Return a measure's exact values under the parent distribution."""
    blocks = not hasattr(design, "obs_per_year")
    year = getattr(design, "block_size", 1) if blocks else design.obs_per_year
    one = year if blocks else 1

    def quantile(log_p: Array, size: Array | float) -> Array:
        return parent.level(-np.expm1(log_p / size))

    def passed(level: Array, size: Array | float) -> Array:
        return -np.expm1(size * np.log1p(-parent.survival(level)))

    def mean_above(p: float, size: float) -> float:
        # With x = -log F, the quantile function is integrated against exp(-x).
        top = -np.log(p) if p else 30.0
        total, error = integrate.quad(
            lambda x: quantile(-x, size) * np.exp(-x), 0, top, full_output=True, limit=200
        )[:2]
        return total / (1 - p) if error < 1e-6 * (1 + abs(total)) else np.nan

    formulas = {
        "ReturnLevel": lambda period: quantile(np.log1p(-one / (year * period)), one),
        "ReturnPeriod": lambda level: one / (year * passed(level, one)),
        "MaximumQuantile": lambda period, p: quantile(np.log(p), year * period),
        "MaximumMean": lambda period: np.vectorize(mean_above)(0, year * period),
        "ExceedanceProbability": lambda level, period: passed(level, year * period),
        "Quantile": lambda p: quantile(np.log(p), one),
        "TailProbability": lambda level: passed(level, one),
        "ExpectedShortfall": lambda p: np.vectorize(mean_above)(p, one),
        "Endpoint": lambda: parent.high,
    }
    formula, values = formulas.get(type(measure).__name__), np.nan
    others = (getattr(measure, name, None) for name in ("_over", "_within", "_across", "_moving"))
    if formula and not getattr(measure, "_conditional", False) and all(x is None for x in others):
        values = formula(**measure._arguments)  # type: ignore[attr-defined, operator]
    if np.isnan(values).any():
        raise ValueError(f"The parent's value of {measure!r} is not known; give it in truth=.")
    return values + np.zeros(measure._size())

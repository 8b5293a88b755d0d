"""A continuous SciPy distribution, of the frozen or the newer kind."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from sm_extremes._arrays import Array


class Parent:
    """The upper tail of a distribution."""

    def __init__(self, distribution: Any) -> None:
        frozen = isinstance(getattr(distribution, "dist", distribution), stats.rv_continuous)
        names = ("sf", "isf") if frozen else ("ccdf", "iccdf")
        if hasattr(distribution, "rvs") != frozen or not hasattr(distribution, names[1]):
            raise TypeError(
                "The parent must be a continuous SciPy distribution, such as "
                f"scipy.stats.t(10), not {distribution!r}."
            )
        # The probability of passing a level, and the level that is passed with a probability.
        self.survival, self.level = (getattr(distribution, name) for name in names)
        self.low, self.high = map(float, distribution.support())

    def largest(
        self, count: int, size: int, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        """Draw the ``count`` largest of ``size`` values, without drawing the others."""
        # Renyi's representation of uniform order statistics.
        spacings = rng.standard_exponential((*shape, count)) / (size - np.arange(count))
        return self.level(-np.expm1(-spacings.cumsum(axis=-1)))

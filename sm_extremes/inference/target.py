"""What inference needs to know about the quantity of interest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array, Batched, Index
from sm_extremes.likelihood.jet import Jet

# A path can reach the top of its range, so that stands just short of a bound of the shape.
_SHORT_OF_THE_TOP = 1e-5


class Target(Batched, ABC):
    """A scalar function psi of the parameters, one for each series.

    The constrained path is followed on a working scale ``t``, a monotone
    function of psi on which it is nearly straight.

    Attributes
    ----------
    low, high : ndarray
        The range of ``t``. The path can reach ``high`` but only approach ``low``.
    known : ndarray
        True where fixed parameters settle psi, which then has no path.
    has_known_scale : bool
        False if nothing is known about the working scale. Steps are then chosen
        among the parameters, and the range is found by running into it.
    wald_scale : {"linear", "log", "logit"}
    step_bound : tuple of float
        ``(a, b)``, found by trial, such that no step from ``t`` is longer than ``a + b abs(t)``.
    """

    low: Array = np.full(1, -np.inf)
    high: Array = np.full(1, np.inf)
    known: Array = np.zeros(1, bool)
    has_known_scale: bool = True
    wald_scale: str = "linear"
    step_bound: tuple[float, float] = (np.inf, 0.0)

    @abstractmethod
    def working(self, theta: Array) -> Jet:
        """Return ``t`` as a function of the parameters."""

    def value(self, theta: Array) -> Jet:
        """Return psi as a function of the parameters. By default it is ``t`` itself."""
        return self.working(theta)

    def to_value(self, t: Array) -> Array:
        """Return psi at ``t``; an infinite ``t`` gives the edge of psi's range."""
        return t

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at psi."""
        return value

    def orientation(self) -> float:
        """Return 1 if psi increases with ``t``, and -1 if it decreases."""
        return 1.0

    def position(self, theta: Array) -> Array:
        """Return ``t`` without its derivatives."""
        return self.working(theta).value

    def values(self, theta: Array) -> Array:
        """Return psi without its derivatives."""
        return self.value(theta).value

    def is_void(self, theta: Array) -> Array:
        """Return where psi is 0/0, although ``t`` says to which end of its range it leans."""
        return np.zeros(len(theta), bool)

    def is_shared(self, theta: Array) -> Array:
        """Return where the parameters are a limit of the constraint at every ``t``."""
        return np.zeros(len(theta), bool)

    def constraint(self, theta: Array, t: Array) -> Jet:
        """Return a function that is zero at ``t`` and increases with the position."""
        return self.working(theta) - t

    def speed(self, theta: Array, t: Array) -> Array:
        """Return minus the derivative of the constraint with respect to ``t``."""
        return np.ones(len(t))

    def longest_step(self, t: Array) -> Array:
        """Return the longest sensible step from ``t``."""
        return self.step_bound[0] + self.step_bound[1] * np.abs(t)


class Constraint(NamedTuple):
    """The condition that a target has the working values ``t``."""

    target: Target
    t: Array

    def take(self, index: Index) -> Constraint:
        """Select series."""
        return Constraint(self.target.take(index), self.t[index])


class Linear(Target):
    """The function ``origin + unit * (weights @ theta)``."""

    batched = ("weights", "origin", "unit", "low", "known")
    _top = np.inf

    def __init__(
        self,
        weights: Array,
        origin: Array | None = None,
        unit: Array | None = None,
        low: float = -np.inf,
        high: float = np.inf,
    ) -> None:
        self.weights, self.low = weights, np.full(1, low)
        if high < np.inf:
            self.high, self._top = np.full(1, high - _SHORT_OF_THE_TOP), high
        self.known = np.count_nonzero(weights, axis=1) == 0
        self.origin = np.zeros(1) if origin is None else origin
        self.unit = np.ones(1) if unit is None else unit

    def working(self, theta: Array) -> Jet:
        """Return the weighted sum."""
        return Jet.linear((theta * self.weights).sum(axis=1), self.weights)

    def value(self, theta: Array) -> Jet:
        """Return the function itself."""
        return self.working(theta) * self.unit + self.origin

    def to_value(self, t: Array) -> Array:
        """Return the function at ``t``."""
        return self.origin + self.unit * np.clip(t, self.low, self._top)

    def to_working(self, value: Array) -> Array:
        """Return ``t`` at a value of the function."""
        return (value - self.origin) / self.unit

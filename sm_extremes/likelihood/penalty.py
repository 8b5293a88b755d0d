"""Penalties on the shape, which are added to a log likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.likelihood.kernel import SHAPE, VALUE, Triple
from sm_extremes.likelihood.terms import Term


class Penalty(ABC):
    """A function of the shape that is finite between the ends of its ``support``."""

    support: tuple[float, float]
    is_normal = False

    @abstractmethod
    def __call__(self, shape: Array) -> Triple:
        """Return the penalty and its two derivatives."""

    def values(self, shape: Array) -> Array:
        """Return the penalty alone."""
        return self(shape)[0]

    def corner(self, shape: Array) -> Array:
        """Return the part of the second derivative that only rounds off a corner."""
        return np.zeros_like(shape)


class MartinsStedinger(Penalty):
    """``8 log(0.5 + shape) + 5 log(0.5 - shape)``."""

    support = (-0.5, 0.5)

    def __call__(self, shape: Array) -> Triple:
        """Return the penalty and its two derivatives."""
        low, high = 0.5 + shape, 0.5 - shape
        return 8 * np.log(low) + 5 * np.log(high), 8 / low - 5 / high, -8 / low**2 - 5 / high**2


class ColesDixon(Penalty):
    """0 up to shape 0, and then ``-shape / (1 - shape)``.

    Newton's method needs a slope, so the corner is rounded off over a tiny width.
    """

    support = (-np.inf, 1.0)
    _WIDTH = 1e-6

    def __call__(self, shape: Array) -> Triple:
        """Return the penalty and its two derivatives."""
        share = np.clip(shape / self._WIDTH + 0.5, 0, 1)
        positive = np.where(share < 1, share * share * self._WIDTH / 2, shape)
        inverse = np.where(shape < 1, 1 / (1 - positive), np.nan)
        bend = self.corner(shape) - 2 * share**2 * inverse**3
        return -positive * inverse, -share * inverse**2, bend

    def corner(self, shape: Array) -> Array:
        """Return the part of the second derivative that only rounds off a corner."""
        return np.where(np.abs(shape) < self._WIDTH / 2, -1 / self._WIDTH, 0.0)


class Prior(Penalty):
    """The log density of a frozen SciPy distribution, differentiated numerically.

    A density may end in a cliff, as the uniform's does. Newton's method needs a
    slope, so a steep wall just inside the end stands for the cliff.
    """

    _WIDTH = 1e-6

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.is_normal = distribution.dist.name == "norm"
        low, high = distribution.support()
        self.support = float(low), float(high)
        self._step = 3e-3 * np.ptp(distribution.ppf([0.25, 0.75]))
        ends, inward = np.array(self.support), np.array([1.0, -1.0])
        near, far = (distribution.pdf(ends + inward * self._step * x) for x in (1e-6, 1e-3))
        cliff = (near > 0.9 * far) & (0.9 * near < far) & (ends > -1)
        self._walls = np.where(cliff, ends + 4 * inward * self._WIDTH, -inward * np.inf)

    def __call__(self, shape: Array) -> Triple:
        """Return the penalty and its two derivatives."""
        # Beside a cliff there is no room for differences, so they are taken further in.
        center = np.clip(shape, *(self._walls + np.array([2, -2]) * self._step))
        rooms = [np.abs(center - end) for end in np.array(self.support)[np.isinf(self._walls)]]
        step = np.min([self._step + 0 * center, *(room / 100 for room in rooms)], axis=0)
        stencil = center + np.multiply.outer(np.arange(-2, 3), step)
        far_down, down, value, up, far_up = self.distribution.logpdf(stencil)
        first = (8 * (up - down) - (far_up - far_down)) / (12 * step)
        second = (16 * (up + down) - (far_up + far_down) - 30 * value) / (12 * step * step)
        away, past = shape - center, (shape - np.clip(shape, *self._walls)) / self._WIDTH
        value = value + away * (first + away * second / 2) - past * past / 2
        first = first + away * second - past / self._WIDTH
        return value, first, second - (past != 0) / self._WIDTH**2

    def values(self, shape: Array) -> Array:
        """Return the log density itself."""
        return self.distribution.logpdf(shape)

    def corner(self, shape: Array) -> Array:
        """Return the part of the second derivative that only rounds off a corner."""
        # The curvature of a smooth density lies near those on either side.
        own, *beside = (self(shape + k * self._step)[2] for k in (0, -5, 5))
        gentler = np.fmax(*beside)
        sharp = (own < 10 * gentler - 1e-4 / self._step**2) & ~np.isnan(sum(beside))
        return np.where(sharp, own - gentler, 0.0)


@dataclass(frozen=True)
class Barrier(Penalty):
    """A faint ``log(1 + shape)`` that holds a search just off shape -1, and perhaps off 1 too."""

    strength: float
    both_sides: bool = False
    support = (-1.0, np.inf)

    def __call__(self, shape: Array) -> Triple:
        """Return the penalty and its two derivatives."""
        sides = (1, -1) if self.both_sides else (1,)
        slopes = np.array([side / (1 + side * shape) for side in sides])
        value = np.sum([np.log1p(side * shape) for side in sides], axis=0)
        second = -(slopes**2).sum(axis=0)
        return self.strength * value, self.strength * slopes.sum(axis=0), self.strength * second


class PenaltyTerm(Term):
    """A penalty, averaged over the rows of another term where their shapes differ."""

    batched = ("design",)

    def __init__(self, other: Term, penalty: Penalty) -> None:
        design = other.design
        self.width = 1 if design.matrices["shape"] is None else design.matrices["shape"].shape[2]
        self.design = design if self.width > 1 else design.rows(np.zeros(1, int))
        self.penalty, self.units = penalty, None

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        shape = np.atleast_2d(shape)
        stack = np.zeros((10, *shape.shape))
        stack[[VALUE, SHAPE, 9]] = self.penalty(shape)
        return stack / self.width

    def directions(self, loc: Array, scale: Array, shape: Array) -> None:
        """Return nothing: the penalty does not depend on the data."""

    def least_scale(self, loc: Array, shape: Array) -> Array:
        """Return zeros: no scale makes the penalty infinite."""
        return np.zeros_like(shape)

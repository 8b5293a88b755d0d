"""The three kinds of term of which every log likelihood is a sum.

Levels are standardised, and have shape (series, rows). A weight of zero marks
a row that a series does not have.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched
from sm_extremes.likelihood.design import Design
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.kernel import (
    FIRST,
    LOC,
    LOC_SECOND,
    SCALE,
    SECOND,
    SHAPE,
    VALUE,
    Triple,
    add_outer,
    bounded_variate,
    compose,
    reduced_variate,
    variate,
)

# A shape so small that log1p(shape * z) / shape is z to the last digit.
_NO_SHAPE = 1e-100


class Term(Batched, ABC):
    """A sum over rows, with the pieces that higher-order inference needs.

    Attributes
    ----------
    design : Design
    units : ndarray or None
        The independent unit (block, exceedance or event) of each row. None
        where the rows belong to no unit.
    width : int
        The number of rows.
    """

    design: Design
    units: Array | None
    width: int

    @abstractmethod
    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""

    @abstractmethod
    def directions(self, loc: Array, scale: Array, shape: Array) -> Array | None:
        """Return the rows of V in (loc, scale, shape), or None if all are zero."""

    @abstractmethod
    def reach(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution alone."""
        return self.stack(loc, scale, shape)[VALUE]

    def sensitivity(self, stack: Array, parameters: Triple) -> tuple[Array, Array]:
        """Return the factor that V multiplies in phi, and its first derivatives.

        A term depends on its data through ``y - loc``, so the sample space
        derivative is minus the derivative in the location.
        """
        return -stack[LOC], -stack[LOC_SECOND]


def _moving_level(
    distribution: Distribution,
    level: Array,
    bounds: tuple[Array | None, Array | None],
    parameters: Triple,
    of_maximum: bool,
) -> Array:
    """Return dy/dtheta for levels that keep their place in a truncated tail."""
    (floor, ceiling), (loc, scale, shape) = bounds, parameters
    at_level = reduced_variate(level - loc, scale, shape)
    if floor is not None and not distribution.is_extreme_value:
        at_level = distribution.variate_stack(level - loc, scale, shape)
    drift = -at_level[FIRST]
    if floor is not None and of_maximum:
        assert ceiling is not None
        stacks = [distribution.variate_stack(end - loc, scale, shape) for end in (floor, ceiling)]
        tails = [np.minimum(np.exp(-stack[VALUE]), 700) for stack in (*stacks, at_level)]
        share = np.expm1(tails[0] - tails[2]) / np.expm1(tails[0] - tails[1])
        for stack, tail, weight in zip(stacks, tails, (1 - share, share), strict=False):
            drift += weight * np.exp(tails[2] - tail) * tail / tails[2] * stack[FIRST]
    elif floor is not None:
        low = bounded_variate(floor - loc, scale, shape)
        if ceiling is None:
            drift += low[FIRST]
        else:
            high = bounded_variate(ceiling - loc, scale, shape)
            share = np.expm1(at_level[VALUE] - high[VALUE])
            share /= np.expm1(low[VALUE] - high[VALUE])
            drift += share * low[FIRST] + (1 - share) * high[FIRST]
    return drift / -at_level[LOC]


class Intensity(Term):
    """``weight * log(-Lambda'(y)) - closing * Lambda(y)`` for exact values.

    ``closing`` is 1 for the smallest value of a block (a single 1 if every value
    is), and None for exceedances. ``floor`` and ``ceiling`` are the bounds within which the value
    had to fall; they enter only through V.
    """

    batched = ("design", "level", "ends", "weight", "closing", "floor", "ceiling")

    def __init__(
        self,
        design: Design,
        level: Array,
        units: Array,
        *,
        closing: Array | None = None,
        floor: Array | None = None,
        ceiling: Array | None = None,
    ) -> None:
        self.design, self.units, self.width = design, units, level.shape[1]
        absent = np.isnan(level)
        self.weight: Array | None = None
        if absent.any():
            level, self.weight = np.where(absent, 0.0, level), 1.0 - absent
            closing = None if closing is None else closing * self.weight
        self.level, self.closing = level, closing
        self.floor, self.ceiling = floor, ceiling
        # Whether the rows of a series all have one distribution.
        self.is_iid = design.stationary and all(
            o is None or o.shape[-1] == 1 for o in design.offsets.values()
        )
        self.ends = None
        if self.is_iid and self.weight is None and len(level) > 1 and level.size:
            self.ends = np.stack([level.min(axis=1), level.max(axis=1)], axis=1)

    def _residual(self, loc: Array) -> Array:
        # An absent row sits at the location, which is always in the support.
        residual = self.level - loc
        return residual if self.weight is None else residual * self.weight

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        stack = reduced_variate(self._residual(loc), scale, shape)
        h, first = stack[VALUE], stack[FIRST].copy()
        slope = -1 - shape
        value = slope * h
        value -= np.log(scale)
        inverse_scale = 1 / scale
        weight: Array | float = 1.0
        if self.weight is not None:
            weight = self.weight
            slope, inverse_scale = slope * weight, inverse_scale * weight
            value *= weight
        if self.closing is None:
            stack[1:] *= slope
            stack[6:9:2] -= first[:2] * weight
        else:
            tail = np.exp(-h)
            if self.closing.size > 1:
                tail *= self.closing
            value -= tail
            stack[1:] *= slope + tail
            bend = first * -tail
            bend[2] -= weight
            add_outer(stack, first, bend)
        # The remaining terms come from the factor 1 + shape and from log(scale).
        stack[9] -= first[2] * (2 * weight if self.closing is None else weight)
        stack[SHAPE] -= h
        stack[SCALE] -= inverse_scale
        stack[7] += inverse_scale / scale
        stack[VALUE] = value
        return stack

    def _reduced(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return ``h`` alone, which is not finite off the support."""
        shape = np.where(shape == 0, _NO_SHAPE, shape)
        h = self._residual(loc) * (shape / scale)
        np.log1p(h, out=h)
        h *= 1 / shape
        return h

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution alone."""
        h = self._reduced(loc, scale, shape)
        values = (-1 - shape) * h
        values -= np.log(scale)
        if self.weight is not None:
            values *= self.weight
        if self.closing is not None:
            tail = np.exp(np.negative(h, out=h), out=h)
            values -= tail * self.closing if self.closing.size > 1 else tail
        return values

    def directions(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the rows of V in (loc, scale, shape)."""
        bounds = self.floor, self.ceiling
        rows = _moving_level(
            self.design.distribution,
            self.level,
            bounds,
            (loc, scale, shape),
            self.closing is not None,
        )
        return rows if self.weight is None else np.where(self.weight > 0, rows, 0.0)

    def reach(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        if self.ends is not None:
            # Rows with one distribution come nearest to the edge at their extremes.
            return shape * (loc - np.where(shape > 0, self.ends[:, :1], self.ends[:, 1:]))
        return -shape * self._residual(loc)


class Density(Intensity):
    """The log density of blocks' values whose ``h`` is not Gumbel.

    It is ``log p(h) - shape * h - log(scale)``, with ``p`` the density of ``h``.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.is_iid = False

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution alone."""
        h = self._reduced(loc, scale, shape)
        values = self.design.distribution.log_density(h)[0] - shape * h - np.log(scale)
        return values if self.weight is None else values * self.weight

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        h = reduced_variate(self._residual(loc), scale, shape)
        value, first, second = self.design.distribution.log_density(h[VALUE])
        stack = compose(h, value - shape * h[VALUE] - np.log(scale), first - shape, second)
        # What remains comes from the shape in shape * h, and from the log of the scale.
        stack[SHAPE] -= h[VALUE]
        stack[SECOND[2]] -= h[FIRST]
        stack[SECOND[2, 2]] -= h[SHAPE]
        stack[SCALE] -= 1 / scale
        stack[SECOND[1, 1]] += 1 / (scale * scale)
        return stack if self.weight is None else stack * self.weight


class Exposure(Term):
    """``-years * Lambda(u)``, the expected number of exceedances of a process."""

    batched = ("design", "level", "years")

    def __init__(self, design: Design, level: Array, years: Array) -> None:
        self.design, self.units, self.width = design, None, years.shape[1]
        self.level, self.years = level, years

    def _variate(self, loc: Array, scale: Array, shape: Array) -> Array:
        residual = self.level - loc + np.zeros_like(self.years)
        return bounded_variate(residual, scale, shape)

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        h = self._variate(loc, scale, shape)
        count = self.years * np.exp(-h[VALUE])
        return compose(h, -count, count, -count)

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return minus the expected counts."""
        return -self.years * np.exp(-variate(self.level, loc, scale, shape))

    def directions(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the derivatives of the expected counts."""
        return -self.stack(loc, scale, shape)[FIRST]

    def sensitivity(self, stack: Array, parameters: Triple) -> tuple[Array, Array]:
        """Return the log of the expected counts, up to a constant."""
        h = self._variate(*parameters)
        # A period in which no exceedance is possible carries no information.
        return np.where(h[VALUE] == np.inf, 0.0, -h[VALUE]), -h[FIRST]

    def reach(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        return np.maximum(shape, 0) * (loc - self.level)


class Probability(Term):
    """The log of the probability, or the tail measure, between two levels.

    With ``of_maximum`` it is ``exp(-Lambda(upper)) - exp(-Lambda(lower))``,
    otherwise ``Lambda(lower) - Lambda(upper)``. With ``truncation`` the term is
    subtracted. A NaN ``lower`` marks an absent row. ``floor`` and ``ceiling``
    are the truncation bounds of a censored value.
    """

    batched: ClassVar[tuple[str, ...]] = (
        "design",
        "lower",
        "upper",
        "absent",
        "bounded",
        "floor",
        "ceiling",
    )

    def __init__(
        self,
        design: Design,
        lower: Array,
        upper: Array | None,
        units: Array,
        *,
        of_maximum: bool = False,
        truncation: bool = False,
        floor: Array | None = None,
        ceiling: Array | None = None,
    ) -> None:
        self.design, self.units, self.width = design, units, lower.shape[1]
        absent = np.isnan(lower)
        self.absent = absent if absent.any() else None
        self.lower = np.where(absent, -np.inf, lower)
        self.upper = np.where(absent, np.inf, np.inf if upper is None else upper)
        self.bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        if ceiling is not None:
            self.upper = np.minimum(self.upper, ceiling)
        self.two_sided = of_maximum or bool(np.isfinite(self.upper).any())
        self.of_maximum, self.truncation = of_maximum, truncation
        self.floor, self.ceiling = floor, ceiling

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        # In both cases the probability is exp(-near) - exp(-far).
        distribution = self.design.distribution
        near = distribution.variate_stack(self.lower - loc, scale, shape)
        if self.two_sided:
            far = distribution.variate_stack(self.upper - loc, scale, shape)
            if self.of_maximum:
                near, far = _tail(far), _tail(near)
            far -= near
            value, first, second = self._between(far[VALUE])
            np.copyto(far[1:], 0.0, where=first == 0)
            near -= compose(far, value, first, second)
        if self.absent is not None:
            np.copyto(near, 0.0, where=self.absent)
        return near if self.truncation else np.negative(near, out=near)

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution alone."""
        distribution = self.design.distribution
        near = distribution.variate(self.lower, loc, scale, shape)
        if self.two_sided:
            far = distribution.variate(self.upper, loc, scale, shape)
            if self.of_maximum:
                near, far = np.exp(-far), np.exp(-near)
            near = near - self._between(far - near)[0]
        if self.absent is not None:
            near = np.where(self.absent, 0.0, near)
        return near if self.truncation else -near

    def _between(self, gap: Array) -> Triple:
        """Return ``log(1 - exp(-gap))`` and its derivatives."""
        odds = 1 / np.expm1(gap)
        return np.log(-np.expm1(-gap)), odds, -odds * (1 + odds)

    def directions(self, loc: Array, scale: Array, shape: Array) -> Array | None:
        """Return V: a bounded interval moves with its median, any other stays."""
        if self.truncation or not self.bounded.any():
            return None
        distribution, parameters = self.design.distribution, (loc, scale, shape)
        ends = [np.exp(-distribution.variate(y, *parameters)) for y in (self.lower, self.upper)]
        if self.of_maximum:
            tail = np.log(2) - np.logaddexp(-ends[0], -ends[1])
        else:
            tail = (ends[0] + ends[1]) / 2
        median, bounds = distribution.level(-np.log(tail), *parameters), (self.floor, self.ceiling)
        rows = _moving_level(distribution, median, bounds, parameters, self.of_maximum)
        return np.where(self.bounded, rows, 0.0)

    def reach(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        binding = self.lower
        if self.of_maximum:
            binding = np.where(shape > 0, self.upper, self.lower)
        return np.where(np.isfinite(binding), shape * (loc - binding), 0.0)


class Tied(Probability):
    """An interval into which ``ties`` of a block's rounded values fall.

    With ``of_maximum`` they are the block's last, so that the interval holds at
    least so many points. Otherwise each row is one point, the ``ties``-th.
    """

    batched = (*Probability.batched, "ties")

    def __init__(self, *args: Any, ties: Array, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.ties = ties

    def _between(self, gap: Array) -> Triple:
        if not self.of_maximum:
            value, first, second = super()._between(gap)
            return value - np.log(self.ties), first, second
        value = np.log(special.gammainc(self.ties, gap))
        log_density = special.xlogy(self.ties - 1, gap) - gap - special.gammaln(self.ties)
        first = np.where(gap == np.inf, 0.0, np.exp(log_density - value))
        return value, first, first * ((self.ties - 1) / gap - 1 - first)


class Weighted(Term):
    """Another term, each of whose rows counts ``weights`` (series, rows) times."""

    batched = ("term", "design", "weights")

    def __init__(self, term: Term, weights: Array) -> None:
        self.term, self.weights = term, weights
        self.design, self.units, self.width = term.design, term.units, term.width

    def stack(self, *parameters: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        return self.term.stack(*parameters) * self.weights

    def values(self, *parameters: Array) -> Array:
        """Return each row's contribution alone."""
        return self.term.values(*parameters) * self.weights

    def directions(self, *parameters: Array) -> Array | None:
        """Return V, which the repeats of a row share."""
        return self.term.directions(*parameters)

    def reach(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        return self.term.reach(loc, shape)


def _tail(h: Array) -> Array:
    """Return the stack of Lambda from that of the reduced variate."""
    tail = np.exp(-h[VALUE])
    finite = np.where(np.isinf(tail), 0.0, tail)
    return compose(h, tail, -finite, finite)

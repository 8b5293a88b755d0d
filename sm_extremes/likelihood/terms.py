r"""The three kinds of term of which every log likelihood is a sum.

Notes
-----
With :math:`z = (y - \mu) / \sigma`, the kernel gives :math:`h(y) = \log(1 + \xi z) / \xi`, and
:math:`\Lambda(y) = e^{-h(y)}` is the expected number of values beyond :math:`y`.

===============  =================================  =====================================
Term             What was seen                      Contribution
===============  =================================  =====================================
``Intensity``    An exact value                     :math:`\log\{-\Lambda'(y)\}`
``Exposure``     Some years, from a threshold       :math:`-t \Lambda(u)`
``Probability``  A value between two levels         :math:`\log \Pr(a < Y < b)`
===============  =================================  =====================================

``Density`` is ``Intensity`` for laws other than the GEV's, and ``Tied`` is ``Probability`` for
values that rounding has made equal.

Levels are standardised, and have the shape (series, rows). The parameters have that shape too, or
1 along an axis on which they do not vary. A *stack* is (10, series, rows): each contribution with
its derivatives in (loc, scale, shape), laid out as ``kernel.py`` says.

The tangent exponential model also needs from each term the rows of :math:`V = dy / d\theta`, which
say how its data would move with the parameters, and the derivative of the term in those data. The
product of the two is the term's part of :math:`\varphi(\theta)`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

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
# Beyond this, exp overflows in double precision.
_LARGEST_EXPONENT = 700
# Entries of a stack: the mixed derivatives of loc and of scale with the shape, and two others.
_WITH_SHAPE = slice(SECOND[0, 2], SECOND[1, 2] + 1, 2)
_SCALE_TWICE = int(SECOND[1, 1])
_SHAPE_TWICE = int(SECOND[2, 2])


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
    repeats : ndarray or None
        How many times each row (series, rows) counts. The methods describe one repeat.
    """

    design: Design
    units: Array | None
    width: int
    repeats: Array | None = None

    @abstractmethod
    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""

    @abstractmethod
    def directions(self, loc: Array, scale: Array, shape: Array) -> Array | None:
        """Return the rows of V in (loc, scale, shape), or None if all are zero."""

    @abstractmethod
    def least_scale(self, loc: Array, shape: Array) -> Array:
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
    r"""Return :math:`dy / d\theta` (3, series, rows) for levels that keep their probability.

    Notes
    -----
    A level keeps its probability, given that it lies between a floor :math:`a` and a ceiling
    :math:`b`, if :math:`G(y) = (1 - p) G(a) + p G(b)` for a fixed :math:`p`. Here :math:`G` is
    :math:`\Lambda` for an exceedance, and :math:`e^{-\Lambda}` for a maximum. Differentiating gives

    .. math:: h_y(y) V = w_a h_\theta(a) + w_b h_\theta(b) - h_\theta(y),

    where :math:`w_a = (1 - p) G'(a) / G'(y)` and :math:`w_b = p G'(b) / G'(y)`, with :math:`G'`
    taken in :math:`h`. Without bounds both weights are 0. The right side is the ``drift``.
    """
    floor, ceiling = bounds
    loc, scale, shape = parameters
    at_level = reduced_variate(level - loc, scale, shape)
    if floor is not None and not distribution.is_extreme_value:
        at_level = distribution.variate_stack(level - loc, scale, shape)
    drift = -at_level[FIRST]
    if floor is not None and of_maximum:
        assert ceiling is not None
        ends = [distribution.variate_stack(end - loc, scale, shape) for end in (floor, ceiling)]
        tails = [np.exp(-h[VALUE]) for h in (*ends, at_level)]
        of_floor, of_ceiling, own = (np.minimum(each, _LARGEST_EXPONENT) for each in tails)
        p = np.expm1(of_floor - own) / np.expm1(of_floor - of_ceiling)
        for end, tail, share in zip(ends, (of_floor, of_ceiling), (1 - p, p), strict=True):
            drift += share * np.exp(own - tail) * tail / own * end[FIRST]
    elif floor is not None:
        at_floor = bounded_variate(floor - loc, scale, shape)
        if ceiling is None:
            drift += at_floor[FIRST]
        else:
            at_ceiling = bounded_variate(ceiling - loc, scale, shape)
            weight = np.expm1(at_level[VALUE] - at_ceiling[VALUE])
            weight /= np.expm1(at_floor[VALUE] - at_ceiling[VALUE])
            drift += weight * at_floor[FIRST] + (1 - weight) * at_ceiling[FIRST]
    # h depends on the level through y - loc.
    return drift / -at_level[LOC]


@dataclass(eq=False)
class Intensity(Term):
    r"""The log density of exact values of a GEV, a GP or a process.

    Attributes
    ----------
    present : ndarray or None
        1 for each row that a series has and 0 for the others; None if it has them all.
    closing : ndarray or None
        :math:`c`, which is 1 for the smallest value of a block (a single 1 if every value is),
        and None for exceedances.
    floor, ceiling : ndarray or None
        The bounds within which the value had to fall. They enter only through V.
    is_iid : bool
        Whether the rows of a series all have one distribution.
    ends : ndarray or None
        In that case, the least and the greatest level (series, 2).

    Notes
    -----
    Each row adds :math:`-(1 + \xi) h - \log \sigma - c e^{-h}`.
    """

    design: Design
    level: Array
    units: Array
    closing: Array | None = None
    floor: Array | None = None
    ceiling: Array | None = None

    batched = ("design", "level", "ends", "present", "repeats", "closing", "floor", "ceiling")

    def __post_init__(self) -> None:
        self.width = self.level.shape[1]
        absent = np.isnan(self.level)
        self.present: Array | None = None
        if absent.any():
            self.level = np.where(absent, 0.0, self.level)
            self.present = 1.0 - absent
            if self.closing is not None:
                self.closing = self.closing * self.present
        offsets = [offset for offset in self.design.offsets.values() if offset is not None]
        self.is_iid = self.design.stationary and all(offset.shape[-1] == 1 for offset in offsets)
        self.ends = None
        if self.is_iid and self.present is None and len(self.level) > 1 and self.width:
            self.ends = np.stack([self.level.min(axis=1), self.level.max(axis=1)], axis=1)

    def _residual(self, loc: Array) -> Array:
        # An absent row sits at the location, which is always in the support.
        residual = self.level - loc
        return residual if self.present is None else residual * self.present

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        # This is the hottest loop of a fit, so the stack of h is turned into the answer in place.
        stack = reduced_variate(self._residual(loc), scale, shape)
        h = stack[VALUE]
        first = stack[FIRST].copy()
        slope = -1 - shape
        value = slope * h
        value -= np.log(scale)
        inverse_scale = 1 / scale
        weight: Array | float = 1.0
        if self.present is not None:
            weight = self.present
            slope = slope * weight
            inverse_scale = inverse_scale * weight
            value *= weight
        # The chain rule through h, and the mixed derivatives of shape * h.
        if self.closing is None:
            stack[1:] *= slope
            stack[_WITH_SHAPE] -= first[:2] * weight
        else:
            tail = np.exp(-h)
            if self.closing.size > 1:
                tail *= self.closing
            value -= tail
            stack[1:] *= slope + tail
            # The second derivative of -exp(-h) adds -exp(-h) h' h' to the stack's Hessian.
            bend = first * -tail
            bend[2] -= weight
            add_outer(stack, first, bend)
        # The remaining terms come from the factor 1 + shape and from log(scale).
        stack[_SHAPE_TWICE] -= first[2] * (2 * weight if self.closing is None else weight)
        stack[SHAPE] -= h
        stack[SCALE] -= inverse_scale
        stack[_SCALE_TWICE] += inverse_scale / scale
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
        if self.present is not None:
            values *= self.present
        if self.closing is not None:
            tail = np.exp(np.negative(h, out=h), out=h)
            values -= tail * self.closing if self.closing.size > 1 else tail
        return values

    def directions(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the rows of V in (loc, scale, shape)."""
        bounds = self.floor, self.ceiling
        of_maximum = self.closing is not None
        parameters = loc, scale, shape
        rows = _moving_level(self.design.distribution, self.level, bounds, parameters, of_maximum)
        return rows if self.present is None else np.where(self.present > 0, rows, 0.0)

    def least_scale(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        if self.ends is not None:
            # Rows with one distribution come nearest to the edge at their extremes.
            return shape * (loc - np.where(shape > 0, self.ends[:, :1], self.ends[:, 1:]))
        return -shape * self._residual(loc)


class Density(Intensity):
    """The log density of blocks' values whose ``h`` is not Gumbel.

    It is ``log p(h) - shape * h - log(scale)``, with ``p`` the density of ``h``.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_iid = False

    def values(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution alone."""
        h = self._reduced(loc, scale, shape)
        values = self.design.distribution.log_density(h)[0] - shape * h - np.log(scale)
        return values if self.present is None else values * self.present

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        h = reduced_variate(self._residual(loc), scale, shape)
        value, first, second = self.design.distribution.log_density(h[VALUE])
        stack = compose(h, value - shape * h[VALUE] - np.log(scale), first - shape, second)
        # What remains comes from the shape in shape * h, and from the log of the scale.
        stack[SHAPE] -= h[VALUE]
        stack[SECOND[2]] -= h[FIRST]
        stack[_SHAPE_TWICE] -= h[SHAPE]
        stack[SCALE] -= 1 / scale
        stack[_SCALE_TWICE] += 1 / (scale * scale)
        return stack if self.present is None else stack * self.present


@dataclass(eq=False)
class Exposure(Term):
    r"""Minus the expected number of events, :math:`-t \Lambda(u)`, in each period of a process.

    Notes
    -----
    A count :math:`n` is discrete, so it has no derivative in the parameters. Its part of
    :math:`\varphi` is instead that of a Poisson variable: the derivative of its mean
    :math:`m = t \Lambda(u)`, times :math:`\log m`.
    """

    design: Design
    level: Array
    years: Array

    units = None
    batched = ("design", "level", "years")

    def __post_init__(self) -> None:
        self.width = self.years.shape[1]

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

    def least_scale(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        return np.maximum(shape, 0) * (loc - self.level)


@dataclass(eq=False)
class Probability(Term):
    r"""The log of the probability, or the tail measure, between two levels.

    With ``truncation`` the term is subtracted. A NaN ``lower`` marks an absent row. ``floor`` and
    ``ceiling`` are the truncation bounds of a censored value.

    Notes
    -----
    For an exceedance in :math:`(a, b)` it is :math:`\Lambda(a) - \Lambda(b)`, and ``of_maximum``
    it is :math:`e^{-\Lambda(b)} - e^{-\Lambda(a)}`. Both have the form :math:`e^{-n} - e^{-f}`,
    with a *near* exponent below a *far* one. The log of that is

    .. math:: -n + \log\{1 - e^{-(f - n)}\},

    which keeps its digits for a narrow interval and far out in a tail.
    """

    design: Design
    lower: Array
    upper: Array
    units: Array
    floor: Array | None = None
    ceiling: Array | None = None
    of_maximum: bool = False
    truncation: bool = False

    batched = ("design", "lower", "upper", "absent", "bounded", "repeats", "floor", "ceiling")

    def __post_init__(self) -> None:
        self.width = self.lower.shape[1]
        absent = np.isnan(self.lower)
        self.absent = absent if absent.any() else None
        self.lower = np.where(absent, -np.inf, self.lower)
        self.upper = np.where(absent, np.inf, self.upper)
        self.bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        if self.ceiling is not None:
            self.upper = np.minimum(self.upper, self.ceiling)
        self.two_sided = self.of_maximum or bool(np.isfinite(self.upper).any())

    def stack(self, loc: Array, scale: Array, shape: Array) -> Array:
        """Return each row's contribution and its derivatives."""
        distribution = self.design.distribution
        near = distribution.variate_stack(self.lower - loc, scale, shape)
        if self.two_sided:
            far = distribution.variate_stack(self.upper - loc, scale, shape)
            if self.of_maximum:
                near, far = _tail(far), _tail(near)
            gap = np.subtract(far, near, out=far)
            value, first, second = self._between(gap[VALUE])
            # An infinite gap has derivatives that are not finite, and that do not matter.
            np.copyto(gap[1:], 0.0, where=first == 0)
            near -= compose(gap, value, first, second)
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
        distribution = self.design.distribution
        parameters = loc, scale, shape
        ends = [np.exp(-distribution.variate(y, *parameters)) for y in (self.lower, self.upper)]
        # The median's Lambda is that whose probability lies midway between those of the ends.
        if self.of_maximum:
            tail = np.log(2) - np.logaddexp(-ends[0], -ends[1])
        else:
            tail = (ends[0] + ends[1]) / 2
        median = distribution.level(-np.log(tail), *parameters)
        bounds = self.floor, self.ceiling
        rows = _moving_level(distribution, median, bounds, parameters, self.of_maximum)
        return np.where(self.bounded, rows, 0.0)

    def least_scale(self, loc: Array, shape: Array) -> Array:
        """Return for each row the scale below which the likelihood is zero."""
        # An interval is possible as long as any part of it is inside the support.
        binding = self.lower
        if self.of_maximum:
            binding = np.where(shape > 0, self.upper, self.lower)
        return np.where(np.isfinite(binding), shape * (loc - binding), 0.0)


@dataclass(eq=False)
class Tied(Probability):
    r"""An interval into which several of a block's rounded values fall.

    Notes
    -----
    The number of values in the interval is Poisson, with mean :math:`g = \Lambda(a) - \Lambda(b)`.
    With ``of_maximum`` they are the block's last, so the interval holds at least ``ties`` values,
    whose chance is the incomplete gamma function of :math:`g`. Otherwise each row is one value,
    the ``ties``-th in its interval, and adds :math:`\log(g / \text{ties})`.
    """

    ties: Array = field(kw_only=True)

    batched = (*Probability.batched, "ties")  # type: ignore[assignment]

    def _between(self, gap: Array) -> Triple:
        if not self.of_maximum:
            value, first, second = super()._between(gap)
            return value - np.log(self.ties), first, second
        value = np.log(special.gammainc(self.ties, gap))
        log_density = special.xlogy(self.ties - 1, gap) - gap - special.gammaln(self.ties)
        first = np.where(gap == np.inf, 0.0, np.exp(log_density - value))
        return value, first, first * ((self.ties - 1) / gap - 1 - first)


def _tail(h: Array) -> Array:
    """Return the stack of Lambda from that of the reduced variate."""
    tail = np.exp(-h[VALUE])
    finite = np.where(np.isinf(tail), 0.0, tail)
    return compose(h, tail, -finite, finite)

"""Fitted distributions at given covariates, as functions of the parameters.

Levels are standardised. Each law maps a reduced variate to a level and back.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Batched, outer
from sm_extremes.inference.jet import Jet
from sm_extremes.likelihood.design import Design
from sm_extremes.likelihood.kernel import (
    LOC,
    LOC_SECOND,
    VALUE,
    bounded_variate,
    compose,
    growth,
    level_at,
    variate,
)

Jets = tuple[Jet, Jet, Jet]


def _slopes(design: Design, rows: int) -> Array:
    """Return the gradients of the three predictors, (series, rows, 3, coefficients)."""
    series = max(1 if matrix is None else len(matrix) for matrix in design.matrices)
    units = np.eye(3)[:, :, None, None] * np.ones((series, rows))
    slopes = np.stack([design.expand(unit, np.ones(1)) for unit in units], axis=1)
    return slopes.transpose(0, 3, 1, 2)


def _jets(design: Design, predictors: list[Array], slopes: Array) -> Jets:
    loc, scale, shape = (Jet.linear(predictors[j], slopes[:, j]) for j in range(3))
    return loc, scale.exp() if design.layout.log_scale else scale, shape


def _quantile(parameters: Jets, h: Array) -> Jet:
    loc, scale, shape = parameters
    return loc + scale * shape.chain(*growth(h, shape.value))


class OneRow(Batched):
    """The distribution at one row of covariates for each series.

    With ``threshold`` it is that of a point process's exceedances of it.
    """

    batched = ("design", "slopes", "threshold")

    def __init__(self, design: Design, threshold: Array | None = None) -> None:
        self.design, self.threshold = design, threshold
        self.slopes = _slopes(design, 1)[:, 0]

    def parameters(self, theta: Array) -> Jets:
        """Return loc, scale and shape."""
        predictors = [self.design.predictor(which, theta)[:, 0] for which in range(3)]
        loc, scale, shape = _jets(self.design, predictors, self.slopes)
        if self.threshold is None:
            return loc, scale, shape
        return loc * 0.0 + self.threshold, scale + shape * (self.threshold - loc), shape

    def quantile(self, theta: Array, h: Array) -> Jet:
        """Return the level whose reduced variate is ``h``."""
        return _quantile(self.parameters(theta), h)

    def variate(self, theta: Array, level: Array) -> Jet:
        """Return the reduced variate of a level."""
        loc, scale, shape = self.design.parameters(theta)
        stack = bounded_variate(level[:, None] - loc, scale, shape)
        if self.threshold is not None:
            stack -= bounded_variate(self.threshold[:, None] - loc, scale, shape)
        return Jet(*self.design.total(stack, scale))

    def quantile_slope(self, theta: Array, h: Array) -> tuple[Array, Array]:
        """Return the level at ``h`` and its derivative with respect to ``h``."""
        loc, scale, shape = (jet.value for jet in self.parameters(theta))
        return level_at(h, loc, scale, shape), scale * np.exp(shape * h)


class DesignLife(Batched):
    """The maximum over one year at each row of covariates.

    Its distribution function is ``exp(-K(y))``, and its reduced variate
    ``-log K``. A year adds ``Lambda`` to ``K``, or for a GP with ``rate``
    exceedances a year, ``-rate * log(1 - Lambda)``.
    """

    batched = ("design", "slopes", "rate")

    def __init__(self, design: Design, years: int, rate: Array | None) -> None:
        self.design, self.years = design, years
        self.slopes = _slopes(design, years)
        self.rate = None if rate is None else rate[:, None]

    def _hazards(self, h: Array) -> tuple[Array, Array, Array]:
        """Return each year's part of K, and its derivatives in the year's variate."""
        if self.rate is None:
            tail = np.exp(-h)
            return tail, -tail, tail
        odds = 1 / np.expm1(h)
        return self.rate * np.log1p(odds), -self.rate * odds, self.rate * odds * (1 + odds)

    def _year_variate(self, h: Array) -> Array:
        """Return the variate at which one year alone gives the maximum's variate ``h``."""
        return h if self.rate is None else -np.log(-np.expm1(-np.exp(-h) / self.rate))

    def _stack(self, theta: Array, level: Array) -> tuple[Array, Array]:
        loc, scale, shape = self.design.parameters(theta)
        h = bounded_variate(level[:, None] - loc + np.zeros(self.years), scale, shape)
        return compose(h, *self._hazards(h[VALUE])), scale

    def variate(self, theta: Array, level: Array) -> Jet:
        """Return the reduced variate of a level."""
        total = Jet(*self.design.total(*self._stack(theta, level)))
        h = -total.log()
        return h.constant_where(np.isinf(h.value), h.value)

    def _solve(self, theta: Array, h: Array) -> tuple[Array, Array, Array]:
        """Return the level at ``h``, its derivative in ``h`` and the leading year.

        The year is -1 unless the level is too near an endpoint to resolve.
        """
        loc, scale, shape = self.design.parameters(theta)
        h = h + np.zeros(len(theta))
        lows, highs = (
            level_at(self._year_variate(h[:, None] + extra), loc, scale, shape)
            for extra in (0.0, np.log(self.years))
        )
        low, high = lows.max(axis=1), highs.max(axis=1)
        at_end = (high - low < 1e-7) & (h > 5)
        level = (low + high) / 2
        for _ in range(100):
            each = variate(level[:, None], loc, scale, shape) + np.zeros(self.years)
            hazards, slopes, _ = self._hazards(each)
            total = hazards.sum(axis=1)
            slope = total / -np.nansum(slopes / (scale * np.exp(shape * each)), axis=1)
            miss = np.log(total) + h
            low, high = np.where(miss > 0, level, low), np.where(miss > 0, high, level)
            newton = level + miss * slope
            following = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            moving = np.abs(following - level) > 1e-14 * (1 + np.abs(level))
            level = following
            if not (moving & ~at_end).any():
                break
        return level, np.where(at_end, 0.0, slope), np.where(at_end, lows.argmax(axis=1), -1)

    def quantile_slope(self, theta: Array, h: Array) -> tuple[Array, Array]:
        """Return the level at ``h`` and its derivative with respect to ``h``."""
        return self._solve(theta, h)[:2]

    def year(self, theta: Array, index: Array) -> Jets:
        """Return loc, scale and shape in one year for each series."""
        series = np.arange(len(theta))
        predictors = [
            (self.design.predictor(which, theta) + np.zeros(self.years))[series, index]
            for which in range(3)
        ]
        return _jets(self.design, predictors, self.slopes[series % len(self.slopes), index])

    def quantile(self, theta: Array, h: Array) -> Jet:
        """Return the level at ``h``, differentiating ``K(level) = exp(-h)`` implicitly."""
        level, _, leading = self._solve(theta, h)
        stack, scale = self._stack(theta, level)
        # K depends on the level through level - loc.
        by_level, by_level_twice = -stack[LOC].sum(axis=1), stack[LOC_SECOND][0].sum(axis=1)
        mixed = -self.design.expand(stack[LOC_SECOND], scale).sum(axis=-1)
        _, gradient, hessian = self.design.total(stack, scale)
        first = -gradient / by_level[:, None]
        cross = outer(mixed + 0.5 * by_level_twice[:, None] * first, first)
        result = Jet(
            level, first, -(hessian + cross + cross.swapaxes(1, 2)) / by_level[:, None, None]
        )
        at_end = leading >= 0
        if at_end.any():
            alone = _quantile(self.year(theta, leading), self._year_variate(h[:, None])[:, 0])
            result.put(at_end, alone.take(at_end))
        return result


Law = OneRow | DesignLife

"""Fitted distributions at given covariates, as functions of the parameters.

Levels are standardised. Each law maps a variate to a level and back.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Batched, outer, take, take_rows
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.kernel import (
    LOC,
    LOC_SECOND,
    VALUE,
    Triple,
    compose,
    growth,
)

Jets = tuple[Jet, Jet, Jet]


def _jets(design: Design, theta: Array, row: Array) -> Jets:
    """Return loc, scale and shape in the one row that is marked True in ``row`` (series, rows)."""
    # Each series is taken three times, so that one pass of the chain rule serves all three.
    which, series = np.divmod(np.arange(3 * len(theta)), len(theta))
    design, row = design.take(series), take(row, series)
    parameters = design.parameters(theta[series])
    stack = np.zeros((10, len(series), row.shape[1]))
    stack[VALUE] = np.where(row, np.choose(which[:, None], parameters), 0.0)
    stack[LOC + which, np.arange(len(series))] = row
    jets = Jet(*design.total(stack, parameters))
    return jets.take(which == 0), jets.take(which == 1), jets.take(which == 2)


def _by_level(design: Design, stack: Array, parameters: Parameters) -> Triple:
    """Return a sum's first and second derivatives in its level, and the mixed ones.

    The sum depends on the level through level - loc.
    """
    mixed = -design.expand(stack[LOC_SECOND], parameters).sum(axis=-1)
    return -stack[LOC].sum(axis=1), stack[LOC_SECOND][0].sum(axis=1), mixed


def _total(design: Design, stack: Array, parameters: Parameters, level: Array | Jet) -> Jet:
    """Sum a stack that was taken at a level, which may itself depend on the parameters."""
    if not isinstance(level, Jet):
        return Jet(*design.total(stack, parameters))
    first, second, mixed = _by_level(design, stack, parameters)
    moved, cross = level.chain(0 * first, first, second), outer(mixed, level.gradient)
    moved.hessian += cross + cross.swapaxes(1, 2)
    return Jet(*design.total(stack, parameters)) + moved


def _column(level: Array | Jet) -> Array:
    return (level.value if isinstance(level, Jet) else level)[:, None]


def _level_jet(design: Design, parameters: Jets, variate: Jet) -> Jet:
    """Return ``loc + scale * expm1(shape * h) / shape`` at a variate."""
    loc, scale, shape = parameters
    h = variate.chain(*design.distribution.from_variate(variate.value))
    product = shape * h
    return loc + scale * h * product.chain(*growth(np.ones(1), product.value))


class OneRow(Batched):
    """The distribution at one row of covariates for each series.

    With ``threshold`` it is that of a point process's exceedances of it.
    """

    batched = ("design", "threshold")
    rows = 1

    def __init__(self, design: Design, threshold: Array | None = None) -> None:
        self.design, self.threshold = design, threshold

    def parameters(self, theta: Array) -> Jets:
        """Return loc, scale and shape."""
        if self.design.stationary:
            # The parameters are then coefficients themselves, and need no chain rule.
            owner, values = self.design.layout.owner, self.design.parameters(theta)
            loc, scale, shape = (Jet.linear(values[j][:, 0], owner == j) for j in range(3))
        else:
            loc, scale, shape = _jets(self.design, theta, np.ones((1, 1), bool))
        if self.threshold is None:
            return loc, scale, shape
        return loc * 0.0 + self.threshold, scale + shape * (self.threshold - loc), shape

    def quantile(self, theta: Array, h: Array) -> Jet:
        """Return the level whose variate is ``h``."""
        if self.threshold is not None:
            loc, scale, shape = self.parameters(theta)
            return loc + scale * shape.chain(*growth(h, shape.value))
        parameters = self.design.parameters(theta)
        stack = self.design.distribution.level_stack(h[:, None], *parameters)
        return Jet(*self.design.total(stack, parameters))

    def heaviest_shape(self, theta: Array) -> Jet:
        """Return the shape."""
        return self.parameters(theta)[2]

    def moving_quantile(self, theta: Array, h: Jet) -> Jet:
        """Return the level at a variate that depends on the parameters."""
        return _level_jet(self.design, self.parameters(theta), h)

    def variate(self, theta: Array, level: Array | Jet) -> Jet:
        """Return the variate of a level."""
        loc, scale, shape = parameters = self.design.parameters(theta)
        stack = self.design.distribution.variate_stack(_column(level) - loc, scale, shape)
        h = _total(self.design, stack, parameters, level)
        if self.threshold is None:
            return h
        stack = self.design.distribution.variate_stack(self.threshold[:, None] - loc, scale, shape)
        return h - _total(self.design, stack, parameters, self.threshold)

    def _values(self, theta: Array) -> Triple:
        """Return loc, scale and shape without their derivatives."""
        loc, scale, shape = (each[:, 0] for each in self.design.parameters(theta))
        if self.threshold is None:
            return loc, scale, shape
        return self.threshold, scale + shape * (self.threshold - loc), shape

    def variate_alone(self, theta: Array, level: Array) -> Array:
        """Return the variate of a level without its derivatives."""
        return self.design.distribution.variate(level, *self._values(theta))

    def quantile_slope(self, theta: Array, h: Array) -> tuple[Array, Array]:
        """Return the level at ``h`` and its derivative with respect to ``h``."""
        distribution, (loc, scale, shape) = self.design.distribution, self._values(theta)
        return distribution.level(h, loc, scale, shape), distribution.level_slope(h, scale, shape)


class DesignLife(Batched):
    """The maximum over some time at each row of covariates.

    Its distribution function is ``exp(-K(y))``, and its variate
    ``-log K``. A row adds ``weight * Lambda`` to ``K``, or if it stands for a
    fixed number of exceedances, ``-weight * log(1 - Lambda)``. The weights are
    (series, rows), with one column if the rows share them.
    """

    batched = ("design", "weight")

    def __init__(self, design: Design, rows: int, weight: Array, *, binomial: bool) -> None:
        self.design, self.rows, self.binomial = design, rows, binomial
        self.weight = weight

    def _hazards(self, h: Array) -> tuple[Array, Array, Array]:
        """Return each row's part of K, and its derivatives in the row's variate."""
        if not self.binomial:
            tail = self.weight * np.exp(-h)
            return tail, -tail, tail
        odds = 1 / np.expm1(h)
        return self.weight * np.log1p(odds), -self.weight * odds, self.weight * odds * (1 + odds)

    def _row_variate(self, h: Array) -> Array:
        """Return the variate at which one row alone gives the maximum's variate ``h``."""
        h = h + np.log(self.weight)
        return -np.log(-np.expm1(-np.exp(-h))) if self.binomial else h

    def _stack(self, theta: Array, level: Array) -> tuple[Array, Parameters]:
        loc, scale, shape = parameters = self.design.parameters(theta)
        h = self.design.distribution.variate_stack(level - loc + np.zeros(self.rows), scale, shape)
        return compose(h, *self._hazards(h[VALUE])), parameters

    def variate(self, theta: Array, level: Array | Jet) -> Jet:
        """Return the variate of a level."""
        h = -_total(self.design, *self._stack(theta, _column(level)), level).log()
        return h.constant_where(np.isinf(h.value), h.value)

    def variate_alone(self, theta: Array, level: Array) -> Array:
        """Return the variate of a level without its derivatives."""
        levels = level[:, None] + np.zeros(self.rows)
        h = self.design.distribution.variate(levels, *self.design.parameters(theta))
        return -np.log(self._hazards(np.maximum(h, 0) if self.binomial else h)[0].sum(axis=1))

    def _solve(self, theta: Array, h: Array) -> tuple[Array, Array, Array]:
        """Return the level at ``h``, its derivative in ``h`` and the leading row.

        The row is -1 unless the level is too near an endpoint to resolve.
        """
        loc, scale, shape = self.design.parameters(theta)
        h = h + np.zeros(len(theta))
        distribution = self.design.distribution
        lows = distribution.level(self._row_variate(h[:, None]), loc, scale, shape)
        highs = distribution.level(
            self._row_variate(h[:, None] + np.log(self.rows)), loc, scale, shape
        )
        low, high = lows.max(axis=1), highs.max(axis=1)
        at_end = (high - low < 1e-7) & (h > 5)
        level = (low + high) / 2
        for _ in range(100):
            each = distribution.variate(level[:, None], loc, scale, shape) + np.zeros(self.rows)
            hazards, slopes, _ = self._hazards(each)
            total = hazards.sum(axis=1)
            by_level = slopes / distribution.level_slope(each, scale, shape)
            slope = total / -np.nansum(by_level, axis=1)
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

    def heaviest_shape(self, theta: Array) -> Jet:
        """Return the largest shape of any row."""
        return self.row(theta, self.design.predictor("shape", theta).argmax(axis=1))[2]

    def row(self, theta: Array, index: Array) -> Jets:
        """Return loc, scale and shape in one row for each series."""
        return _jets(self.design, theta, np.arange(self.rows) == index[:, None])

    def quantile(self, theta: Array, h: Array) -> Jet:
        """Return the level at ``h``."""
        return self.moving_quantile(theta, Jet.linear(h + np.zeros(len(theta)), 0 * theta))

    def moving_quantile(self, theta: Array, h: Jet) -> Jet:
        """Return the level at ``h``, differentiating ``K(level) - exp(-h) = 0`` implicitly."""
        level, _, leading = self._solve(theta, h.value)
        stack, parameters = self._stack(theta, level[:, None])
        by_level, by_level_twice, mixed = _by_level(self.design, stack, parameters)
        gap = Jet(*self.design.total(stack, parameters)) - (-h).exp()
        first = -gap.gradient / by_level[:, None]
        cross = outer(mixed + 0.5 * by_level_twice[:, None] * first, first)
        second = -(gap.hessian + cross + cross.swapaxes(1, 2)) / by_level[:, None, None]
        result, at_end = Jet(level, first, second), leading >= 0
        if at_end.any():
            # Only one row still counts there, and its variate rises one for one with h.
            variates = take_rows(self._row_variate(h.value[:, None]), leading[:, None])
            own = h + (variates[:, 0] - h.value)
            result.put(at_end, _level_jet(self.design, self.row(theta, leading), own).take(at_end))
        return result


Law = OneRow | DesignLife

"""Generalized Pareto sizes with a rate of events, as the parameters of a Poisson process.

Above the threshold ``u``, the events a year that pass ``y`` are the kernel's ``Lambda(y)`` with

    loc = u + sigma * (rate ** shape - 1) / shape,    scale = sigma * rate ** shape.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.kernel import FIRST, SECOND, growth


class _OfProcess(Parameters):
    """The process's loc, scale and shape, with what went into them."""

    sigma: Array
    log_rate: Array


class SizeDesign(Design):
    """A design that has the predictor of a rate, but describes only the size of an event."""

    def __init__(self, *design: Any) -> None:
        super().__init__(*design)
        self.stationary = False

    def _first(self, first: Array, parameters: Parameters) -> list[Array]:
        return [*super()._first(first, parameters), 0 * first[0]]


class RateDesign(Design):
    """A design with a further predictor, the events a year.

    A rate without covariates is measured in ``rate_unit`` (series, 1).
    """

    batched = (*Design.batched, "rate_unit")

    def __init__(self, *design: Any, rate_unit: Array) -> None:
        super().__init__(*design)
        self.rate_unit, self.stationary = rate_unit, False

    def of_one_value(self) -> Design:
        """Return the design of an event's size."""
        return SizeDesign(self.distribution, self.layout, self.matrices, self.offsets)

    def support(self, theta: Array) -> Parameters:
        """Return the parameters of the size, which alone say where the likelihood is positive."""
        return super().parameters(theta)

    def parameters(self, theta: Array) -> Parameters:
        """Return the loc, scale and shape of the process."""
        threshold, sigma, shape = super().parameters(theta)
        log_rate = np.log(self.positive("rate", theta) * self.rate_unit)
        loc = threshold + sigma * growth(log_rate, shape)[0]
        found = _OfProcess(loc, sigma * np.exp(shape * log_rate), shape)
        found.sigma, found.log_rate = sigma, log_rate
        return found

    def jets(self, predictors: dict[str, Jet]) -> tuple[Jet, Jet, Jet]:
        """Return loc, scale and shape with their derivatives."""
        threshold, sigma, shape = super().jets(predictors)
        log_rate = predictors["rate"]
        if "rate" not in self.layout.logged:
            log_rate = (log_rate * self.rate_unit[:, 0]).log()
        product = shape * log_rate
        rise = log_rate * product.chain(*growth(np.ones(1), product.value))
        return threshold + sigma * rise, sigma * product.exp(), shape

    def _map(self, parameters: Any) -> tuple[list[Any], dict[tuple[int, int], Any]]:
        """Return the derivatives of (loc, scale) in the predictors of sigma, shape and rate."""
        sigma, log_rate = parameters.sigma, parameters.log_rate
        _, scale, shape = parameters
        (rise, by_shape, by_shape_twice), power = growth(log_rate, shape), scale / sigma
        first = [(rise, power), (sigma * by_shape, scale * log_rate), (scale, scale * shape)]
        second = {
            (0, 0): (0.0, 0.0),
            (0, 1): (by_shape, power * log_rate),
            (0, 2): (power, power * shape),
            (1, 1): (sigma * by_shape_twice, scale * log_rate * log_rate),
            (1, 2): (scale * log_rate, scale * (1 + shape * log_rate)),
            (2, 2): (scale * shape, scale * shape * shape),
        }
        return first, second

    def _links(self, parameters: Any) -> list[tuple[Any, Any]]:
        """Return two derivatives of sigma, the shape and the log rate in their predictors."""
        of_sigma = (parameters.sigma,) * 2 if "scale" in self.layout.logged else (1.0, 0.0)
        of_rate: tuple[Any, Any] = (1.0, 0.0)
        if "rate" not in self.layout.logged:
            slope = self.rate_unit * np.exp(-parameters.log_rate)
            of_rate = slope, -slope * slope
        return [of_sigma, (1.0, 0.0), of_rate]

    def _first(self, first: Array, parameters: Parameters) -> list[Array]:
        slopes, links = _along(first, self._map(parameters)[0]), self._links(parameters)
        return [first[0], *(slope * link[0] for slope, link in zip(slopes, links, strict=True))]

    def _both(self, stack: Array, parameters: Parameters) -> tuple[Any, Any]:
        (map_first, map_second), links = self._map(parameters), self._links(parameters)
        slopes = _along(stack[FIRST], map_first)
        halves = [_along([stack[entry] for entry in row], map_first) for row in SECOND]
        curvatures = [_along([half[j] for half in halves], map_first) for j in range(3)]
        # The threshold comes first among the predictors, and has no coefficients.
        second: list[list[Any]] = [[None] * 4 for _ in range(4)]
        for (j, k), (of_loc, of_scale) in map_second.items():
            entry = curvatures[j][k] + stack[FIRST][0] * of_loc + stack[FIRST][1] * of_scale
            entry = entry * (links[j][0] * links[k][0])
            second[j + 1][k + 1] = entry + slopes[j] * links[j][1] if j == k else entry
        first = [slope * link[0] for slope, link in zip(slopes, links, strict=True)]
        return [None, *first], second


def _along(by_kernel: Any, map_first: list[Any]) -> list[Array]:
    """Turn derivatives in (loc, scale, shape) into those in (sigma, shape, log rate)."""
    by_loc, by_scale, by_shape = by_kernel
    slopes = [by_loc * of_loc + by_scale * of_scale for of_loc, of_scale in map_first]
    slopes[1] = slopes[1] + by_shape
    return slopes

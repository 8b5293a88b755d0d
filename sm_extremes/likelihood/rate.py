"""Generalized Pareto sizes with a rate of events, as the parameters of a Poisson process.

Above the threshold ``u``, the events a year that pass ``y`` are the kernel's ``Lambda(y)`` with

    loc = u + sigma * (rate ** shape - 1) / shape,    scale = sigma * rate ** shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.kernel import growth
from sm_extremes.likelihood.mixed_design import Change, MixedDesign


class _OfProcess(Parameters):
    """The process's loc, scale and shape, with what went into them."""

    sigma: Array
    log_rate: Array


class SizeDesign(Design):
    """A design that has the predictor of a rate, but describes only the size of an event."""

    def _first(self, first: Array, parameters: Parameters) -> list[Array]:
        return [*super()._first(first, parameters), 0 * first[0]]


@dataclass(eq=False)
class RateDesign(MixedDesign):
    """A design with a further predictor, the events a year.

    A rate without covariates is measured in ``rate_unit`` (series, 1).
    """

    rate_unit: Array

    batched = (*Design.batched, "rate_unit")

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

    def _changes(self, parameters: Any) -> tuple[list[Change], dict[tuple[int, int], Change]]:
        _, scale, shape = parameters
        sigma, log_rate = parameters.sigma, parameters.log_rate
        rise, by_shape, by_shape_twice = growth(log_rate, shape)
        # The derivatives of sigma and of the log rate in their own predictors.
        of_sigma = sigma if "scale" in self.layout.logged else 1.0
        of_rate, of_rate_twice = 1.0, 0.0
        if "rate" not in self.layout.logged:
            of_rate = self.rate_unit * np.exp(-log_rate)
            of_rate_twice = -of_rate * of_rate
        scale_by_sigma = of_sigma * scale / sigma
        loc_by_rate = of_rate * scale
        loc_by_rate_twice = scale * (shape * of_rate * of_rate + of_rate_twice)
        # The predictors are the threshold (0), sigma (1), the shape (2) and the rate (3).
        slopes: list[Change] = [(1.0, None, None), (of_sigma * rise, scale_by_sigma, None)]
        slopes.append((sigma * by_shape, scale * log_rate, 1.0))
        slopes.append((loc_by_rate, loc_by_rate * shape, None))
        bends: dict[tuple[int, int], Change] = {
            (1, 2): (of_sigma * by_shape, scale_by_sigma * log_rate, None),
            (1, 3): (scale_by_sigma * of_rate, scale_by_sigma * of_rate * shape, None),
            (2, 2): (sigma * by_shape_twice, scale * log_rate * log_rate, None),
            (2, 3): (loc_by_rate * log_rate, loc_by_rate * (1 + shape * log_rate), None),
            (3, 3): (loc_by_rate_twice, loc_by_rate_twice * shape, None),
        }
        if "scale" in self.layout.logged:
            bends[1, 1] = slopes[1]
        return slopes, bends

"""What a distribution answers for: its levels, tails, density, start and SciPy twin.

Every distribution is a law for the kernel's ``h = log(1 + shape z) / shape``. The rest of the
library works with its *variate*, which is standard Gumbel for a block's value and standard
exponential for an exceedance. For the GEV and the GP, that is ``h`` itself.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.likelihood import kernel
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.kernel import VALUE, Triple

# Within this distance of an end of the shape's range, the information is infinite.
IRREGULAR = 0.5


def gumbel_variate(residual: Array) -> Array:
    """Return the Gumbel variate that is passed with probability ``exp(-residual)``."""
    return -np.log(-np.log1p(-np.exp(-residual)))


class Distribution(ABC):
    """A law for ``h``.

    Attributes
    ----------
    has_shape : bool
        Whether there is a shape. Otherwise it is 0, and ``h`` is the standardised value.
    shape_range : tuple
        The shapes between which the likelihood is bounded: from -1 to infinity, or to 1.
    shape_note : str
        What a summary says of the shape's sign.
    is_extreme_value : bool
        Whether the variate is ``h``, which gives short cuts and closed forms.
    is_transformed : bool
        Whether the law is for a function of the response, such as its log.
    outside_support : str
        The error for values that the transform cannot take.
    """

    has_shape: ClassVar[bool] = True
    shape_range: ClassVar[tuple[float, float]] = (-1.0, np.inf)
    shape_note: ClassVar[str] = ""
    is_extreme_value: ClassVar[bool] = False
    is_transformed: ClassVar[bool] = False
    outside_support: ClassVar[str] = "The response is minus infinity"

    @abstractmethod
    def log_density(self, h: Array) -> Triple:
        """Return the log density of ``h``, and its two derivatives."""

    @abstractmethod
    def to_variate(self, h: Array) -> Triple:
        """Return the variate at ``h``, and its two derivatives."""

    @abstractmethod
    def from_variate(self, variate: Array) -> Triple:
        """Return ``h`` at a variate, and its two derivatives."""

    @abstractmethod
    def start(self, values: Array) -> Triple:
        """Return rough loc, scale and shape for each row of values, in which NaN is a gap."""

    @abstractmethod
    def frozen(self, loc: Array, scale: Array, shape: Array, sign: float) -> Any:
        """Return the SciPy twin; with ``sign`` -1, the parameters are of minus the variable."""

    def transform(self, levels: Array) -> Array:
        """Return the response on the scale to which the law applies."""
        return levels

    def restore(self, values: Array) -> Triple:
        """Return the response at transformed values, and its two derivatives."""
        return values, np.ones_like(values), np.zeros_like(values)

    def average(self, levels: Jet, weights: Array, unit: Array) -> Jet:
        """Return the response's mean over standardised levels (series, nodes), standardised."""
        return (levels * weights).sum()

    def variate_at(self, probability: Array) -> Array:
        """Return the variate that is not passed with some probability."""
        return -np.log(-np.log(probability))

    def variate(self, level: Array, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the variate of a level, which is infinite off the support."""
        return self.to_variate(kernel.variate(level, loc, scale, shape))[0]

    def variate_stack(self, residual: Array, scale: Array, shape: Array) -> Array:
        """Return the stack of the variate at ``y - loc``, which is constant off the support."""
        h = kernel.bounded_variate(residual, scale, shape)
        return h if self.is_extreme_value else kernel.compose(h, *self.to_variate(h[VALUE]))

    def level(self, variate: Array, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the level at a variate."""
        return kernel.level_at(self.from_variate(variate)[0], loc, scale, shape)

    def level_slope(self, variate: Array, scale: Array, shape: Array) -> Array:
        """Return the derivative of the level with respect to its variate."""
        h, slope, _ = self.from_variate(variate)
        return scale * np.exp(shape * h) * slope

    def level_stack(self, variate: Array, loc: Array, scale: Array, shape: Array) -> Array:
        """Return the stack of the level at a variate."""
        return kernel.level_stack(self.from_variate(variate)[0], loc, scale, shape)

    @property
    def has_two_bounds(self) -> bool:
        """Whether the shape is bounded above as well as below."""
        return self.shape_range[1] < np.inf

    def folded(self, shapes: Array) -> Array:
        """Return shapes that are mirrored if need be, so that the nearer bound is at -1."""
        return -np.abs(shapes) if self.has_two_bounds else shapes

    def on_both_sides(self, shapes: tuple[float, ...]) -> tuple[float, ...]:
        """Return shapes to start from, with their mirror images if there are two bounds."""
        return (*shapes, *(-shape for shape in shapes)) if self.has_two_bounds else shapes

    def is_irregular(self, shapes: Array) -> Array:
        """Return at which shapes the usual likelihood theory fails."""
        return self.folded(shapes) < IRREGULAR - 1

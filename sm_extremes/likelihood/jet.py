"""Numbers that carry their exact first and second derivatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Record, outer


@dataclass
class Jet(Record):
    """A value of any shape, with a gradient and a Hessian on trailing axes."""

    value: Array
    gradient: Array
    hessian: Array

    # Makes NumPy defer to the reflected operators below.
    __array_ufunc__ = None

    @classmethod
    def linear(cls, value: Array, gradient: Array) -> Jet:
        """Return the jet of a linear function."""
        size = gradient.shape[-1]
        gradient = gradient + np.zeros((*value.shape, size))
        return cls(value, gradient, np.zeros((*gradient.shape, size)))

    @classmethod
    def constant(cls, value: Array) -> Jet:
        """Return a jet in no variables, to evaluate a formula written for jets."""
        return cls.linear(value, np.zeros(0))

    def chain(self, value: Array, first: Array, second: Array) -> Jet:
        """Return ``f(self)``, given the values of f, f' and f''."""
        gradient = self.gradient
        hessian = outer(second[..., None] * gradient, gradient)
        hessian += first[..., None, None] * self.hessian
        return Jet(value, first[..., None] * gradient, hessian)

    def __add__(self, other: Jet | Array | float) -> Jet:
        if isinstance(other, Jet):
            gradient = self.gradient + other.gradient
            return Jet(self.value + other.value, gradient, self.hessian + other.hessian)
        return Jet(self.value + other, self.gradient, self.hessian)

    def __neg__(self) -> Jet:
        return Jet(-self.value, -self.gradient, -self.hessian)

    def __sub__(self, other: Jet | Array | float) -> Jet:
        return self + -other

    def __rsub__(self, other: Array | float) -> Jet:
        return -self + other

    def __mul__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            factor = np.asarray(other)[..., None]
            return Jet(self.value * other, self.gradient * factor, self.hessian * factor[..., None])
        mine, theirs = self.value[..., None], other.value[..., None]
        cross = outer(self.gradient, other.gradient)
        gradient = self.gradient * theirs + other.gradient * mine
        hessian = cross + cross.swapaxes(-1, -2) + self.hessian * theirs[..., None]
        hessian = hessian + other.hessian * mine[..., None]
        return Jet(self.value * other.value, gradient, hessian)

    __radd__, __rmul__ = __add__, __mul__

    def reciprocal(self) -> Jet:
        """Return ``1 / self``."""
        value = 1 / self.value
        return self.chain(value, -value * value, 2 * value**3)

    def exp(self) -> Jet:
        """Return ``exp(self)``."""
        value = np.exp(self.value)
        return self.chain(value, value, value)

    def log(self) -> Jet:
        """Return ``log(self)``, dividing first so that tiny values do not overflow."""
        gradient = self.gradient / self.value[..., None]
        hessian = self.hessian / self.value[..., None, None] - outer(gradient, gradient)
        return Jet(np.log(self.value), gradient, hessian)

    def hazard_to_probability(self) -> Jet:
        """Return ``1 - exp(-self)``."""
        survival = np.exp(-self.value)
        return self.chain(-np.expm1(-self.value), survival, -survival)

    def probability_to_hazard(self) -> Jet:
        """Return ``-log(1 - self)``."""
        slope = 1 / (1 - self.value)
        return self.chain(-np.log1p(-self.value), slope, slope * slope)

    def asinh(self) -> Jet:
        """Return ``asinh(self)``."""
        slope = 1 / np.hypot(1, self.value)
        return self.chain(np.arcsinh(self.value), slope, -self.value * slope**3)

    def angle(self, other: Jet) -> Jet:
        """Return ``arctan2(self, other)``."""
        # The imaginary part of the log of other + i self.
        logarithm = (other + self * 1j).log()  # type: ignore[operator]
        return Jet(logarithm.value.imag, logarithm.gradient.imag, logarithm.hessian.imag)

    def sum(self) -> Jet:
        """Sum over the value's last axis."""
        return Jet(self.value.sum(-1), self.gradient.sum(-2), self.hessian.sum(-3))

    def constant_where(self, mask: Array, value: Array | float) -> Jet:
        """Return a copy that is a constant wherever ``mask`` holds."""
        if not mask.any():
            return self
        gradient = np.where(mask[..., None], 0.0, self.gradient)
        hessian = np.where(mask[..., None, None], 0.0, self.hessian)
        return Jet(np.where(mask, value, self.value), gradient, hessian)

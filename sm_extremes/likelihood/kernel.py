"""The reduced variate, from which every model is built, and its inverse.

With ``z = (y - loc) / scale`` the reduced variate is
``h = log(1 + shape * z) / shape``, and the tail function is ``Lambda = exp(-h)``.

A *stack* holds a quantity for each series and row with its derivatives in
(loc, scale, shape). Its first axis has ten entries: the value, three first
derivatives, and the upper triangle of the second derivatives, row by row.
"""

from __future__ import annotations

import math

import numpy as np

from sm_extremes._arrays import Array, Mask, any_of, take

Triple = tuple[Array, Array, Array]

VALUE, LOC, SCALE, SHAPE = 0, 1, 2, 3
FIRST = slice(1, 4)
LOC_SECOND = slice(4, 7)
SECOND = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])

# The closed forms lose about eps * z / shape**2, which is harmless above
# SERIES_SHAPE; below it, they lose eps / (shape * z)**2 in relative terms.
SERIES_SHAPE = 0.005
SERIES_PRODUCT = 0.02
_LOG_SERIES = [(-1) ** k * (k + 1) * (k + 2) / (k + 3) for k in range(9)]
_EXP_SERIES = [1 / (math.factorial(k) * (k + 3)) for k in range(8)]


def horner(coefficients: list[float] | Array, x: Array) -> Array:
    """Evaluate the polynomial whose constant term comes first."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    return total + coefficients[0]


def reduced_variate(residual: Array, scale: Array, shape: Array) -> Array:
    """Return the stack of ``h`` at ``residual = y - loc``; NaN off the support."""
    inverse_scale = 1 / scale
    z = residual * inverse_scale
    product = shape * z
    stack = np.empty((10, *product.shape))
    h, d_loc, d_scale, d_shape = stack[0], stack[1], stack[2], stack[3]
    inverse_shape = 1 / shape
    inverse_base = np.divide(1, product + 1)
    ratio = z * inverse_base
    square = ratio * ratio

    np.log1p(product, out=h)
    h *= inverse_shape
    np.subtract(ratio, h, out=d_shape)
    d_shape *= inverse_shape
    np.add(d_shape, d_shape, out=stack[9])
    stack[9] += square
    stack[9] *= -inverse_shape
    if not (np.abs(shape).min() if shape.ndim else abs(shape)) >= SERIES_SHAPE:
        _use_series(stack, z, np.atleast_2d(shape), product, ratio)

    np.multiply(inverse_base, -inverse_scale, out=d_loc)
    np.multiply(ratio, -inverse_scale, out=d_scale)
    np.multiply(d_loc, d_loc, out=stack[5])
    np.multiply(stack[5], -shape, out=stack[4])
    np.multiply(d_loc - inverse_scale, d_scale, out=stack[7])
    np.multiply(stack[1:3], -ratio, out=stack[6:9:2])
    return stack


def _use_series(stack: Array, z: Array, shape: Array, product: Array, ratio: Array) -> None:
    """Overwrite the entries that cancellation spoils near shape 0."""
    small = np.abs(shape) < SERIES_SHAPE
    any_small: Mask = small.any(axis=1)
    series = any_small.nonzero()[0] if len(shape) == len(product) else slice(None)
    z, shape, product, ratio = take(z, series), shape[series], product[series], ratio[series]
    second = z * z * z * horner(_LOG_SERIES, product)
    # Run backwards, the recurrence between the derivatives is stable.
    first = -0.5 * (shape * second + ratio * ratio)
    near = small[series] & (np.abs(product) < SERIES_PRODUCT)
    for entry, exact in ((9, second), (SHAPE, first), (VALUE, ratio - shape * first)):
        stack[entry, series] = np.where(near, exact, stack[entry, series])


def bounded_variate(residual: Array, scale: Array, shape: Array) -> Array:
    """Return the stack of ``h``, which is infinite and constant off the support."""
    stack = reduced_variate(residual, scale, shape)
    outside = np.isinf(residual) | (shape * residual <= -scale)
    if outside.any():
        np.copyto(stack, 0.0, where=outside)
        np.copyto(stack[VALUE], np.copysign(np.inf, residual), where=outside)
    return stack


def add_outer(stack: Array, left: Array, right: Array) -> None:
    """Add the upper triangle of ``left right'`` to the second derivatives."""
    stack[4:7] += left[0] * right
    stack[7:9] += left[1] * right[1:]
    stack[9] += left[2] * right[2]


def compose(stack: Array, value: Array, first: Array, second: Array) -> Array:
    """Return the stack of ``f(x)``, given that of ``x`` and f, f' and f''."""
    result = stack * first
    result[VALUE] = value
    add_outer(result, stack[FIRST], stack[FIRST] * second)
    return result


def variate(level: Array, loc: Array, scale: Array, shape: Array) -> Array:
    """Return ``h`` alone, infinite off the support and NaN at a NaN level."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (level - loc) / scale
        h = np.log1p(np.maximum(shape * z, -1)) / shape
    return np.where((np.abs(shape) < 1e-200) | np.isinf(z), z, h)


def level_at(h: Array, loc: Array, scale: Array, shape: Array) -> Array:
    """Return the level whose reduced variate is ``h``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(np.abs(shape) < 1e-200, h, np.expm1(shape * h) / shape)
    return loc + scale * z


def growth(h: Array, shape: Array) -> tuple[Array, Array, Array]:
    """Return ``expm1(shape * h) / shape`` and its two derivatives in the shape."""
    product = shape * h
    power = np.exp(product)
    value = np.expm1(product) / shape
    first = (h * power - value) / shape
    second = (h * h * power - 2 * first) / shape
    near = np.abs(product) < 0.05
    if any_of(near):
        second = np.where(near, h * h * h * horner(_EXP_SERIES, product), second)
        first = np.where(near, 0.5 * (h * h * power - shape * second), first)
        value = np.where(near, h * power - shape * first, value)
    return value, first, second


def level_stack(h: Array, loc: Array, scale: Array, shape: Array) -> Array:
    """Return the stack of the level whose reduced variate is ``h``."""
    value, first, second = growth(h, shape)
    level = loc + scale * value
    stack = np.zeros((10, *level.shape))
    stack[VALUE], stack[LOC], stack[SCALE], stack[SHAPE] = level, 1, value, scale * first
    stack[8], stack[9] = first, scale * second
    return stack

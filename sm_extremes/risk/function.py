"""Measures given as a parameter's name or as a Python function of the parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import one_of
from sm_extremes.inference.status import BOUNDARY, OK
from sm_extremes.inference.target import Linear, Target
from sm_extremes.likelihood.coordinates import Coordinates
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.predictors import PREDICTORS
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.targets import ScaleTarget

MeasureLike = Measure | str | Callable[[Any], float]

# Differences start at this fraction of a standard error, and shrink near a pole.
_STEP = 0.02


def as_measure(func: MeasureLike) -> Measure:
    """Return a measure for anything that users may pass as ``func``."""
    if isinstance(func, Measure):
        return func
    if isinstance(func, str):
        return Parameter(func)
    if isinstance(func, type):
        raise TypeError(f"Pass a measure such as {func.__name__}(...), not its class.")
    if callable(func):
        return Function(func)
    raise TypeError(
        "func must be a risk measure, a parameter's name or a function of the "
        f"parameters, not {func!r}."
    )


class _NamedArray(np.ndarray):
    """The parameters of an unlabelled fit, which can also be looked up by name."""

    names: list[str]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[self.names.index(key) if isinstance(key, str) else key]


def _labeller(context: Context) -> Callable[[Array], Any]:
    """Return a function that labels parameters as the results do."""
    if context.problem.labelled:
        return partial(pd.Series, index=pd.Index(context.names), copy=False)

    def label(params: Array) -> _NamedArray:
        named = params.view(_NamedArray)
        named.names = context.names
        return named

    return label


class Parameter(Measure):
    """One of the model's parameters."""

    _subject = "parameter"

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def _bind(self, context: Context) -> Target:
        position = context.names.index(one_of("The parameter", self.name, context.names))
        if not context.coordinates.is_affine(position):
            # With a factor, the reported loc and scale are not linear in the working parameters.
            return FunctionTarget(itemgetter(self.name), context)
        origin, jacobian = (part[:, position] for part in context.coordinates.affine)
        length = np.linalg.norm(jacobian, axis=1)
        unit = np.where(length > 0, length, 1.0)
        weights = jacobian / unit[:, None]
        if not length.any():
            return Linear(weights, origin)
        if self.name in PREDICTORS and PREDICTORS[self.name].link == "log":
            return ScaleTarget(weights, unit=unit)
        bounds = context.family.distribution.shape_range if self.name == "shape" else ()
        return Linear(weights, origin, unit, *bounds)


class Function(Measure):
    """A Python function of the parameters."""

    def __init__(self, function: Callable[[Any], float]) -> None:
        self.function = function

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", "<lambda>")
        return "function of the parameters" if name == "<lambda>" else name

    def _bind(self, context: Context) -> Target:
        fitted = np.flatnonzero(context.point.status <= BOUNDARY)[:1]
        for params in context.coordinates.take(fitted).params(context.point.theta[fitted]):
            # Errors at the estimate are the caller's to see.
            value = np.asarray(self.function(_labeller(context)(params)))
            if value.size != 1 or value.dtype.kind not in "iuf":
                raise ValueError(f"func must return one real number, not {value!r}.")
        return FunctionTarget(self.function, context)


class FunctionTarget(Target):
    """A user's function, with extrapolated central differences.

    The differences are taken along axes on which the estimate has unit variance,
    so that their accuracy depends on neither the units nor the covariates.
    """

    batched = ("coordinates", "axes")
    has_known_scale = False

    def __init__(self, function: Callable[[Any], float], context: Context) -> None:
        self.function, self.label = function, _labeller(context)
        self.coordinates = context.coordinates
        size = context.point.theta.shape[1]
        regular = (context.point.status == OK)[:, None, None]
        information = np.where(regular, -context.point.hessian, 25 * np.eye(size))
        self.axes = np.linalg.cholesky(information)
        self._pairs = np.triu_indices(size, 1)
        identity = np.eye(size)
        self._moves = np.vstack([identity, identity[self._pairs[0]] + identity[self._pairs[1]]])

    def _call(self, params: Array) -> float:
        if not np.isfinite(params).all():
            return np.nan
        try:
            value = np.asarray(self.function(self.label(params))).item()
        except (ArithmeticError, ValueError):
            # The math module raises where NumPy gives NaN: outside the domain.
            return np.nan
        return np.nan if isinstance(value, complex) else float(value)

    def position(self, theta: Array) -> Array:
        """Return the function's values."""
        return np.array([*map(self._call, self.coordinates.params(theta))])

    def values(self, theta: Array) -> Array:
        """Return the function's values."""
        return self.position(theta)

    def working(self, theta: Array) -> Jet:
        """Return the function with its derivatives."""
        count, size = theta.shape
        values = self.position(theta)
        jet = Jet(values, np.zeros((count, size)), np.zeros((count, size, size)))
        for i in np.flatnonzero(np.isfinite(values)):
            axes = self.axes[i % len(self.axes)]
            moves, own = self._moves @ np.linalg.inv(axes), self.coordinates.take(np.array([i]))
            gradient, hessian = self._differentiate(own, theta[i], values[i], moves)
            jet.gradient[i], jet.hessian[i] = axes @ gradient, axes @ hessian @ axes.T
        return jet

    def _differentiate(
        self, coordinates: Coordinates, theta: Array, value: float, moves: Array
    ) -> tuple[Array, Array]:
        size, step = len(self.axes[0]), _STEP
        multiples = np.array([1.0, -1.0, 2.0, -2.0])[:, None, None]
        for _ in range(7):
            points = coordinates.params((theta + step * multiples * moves).reshape(-1, size))
            up, down, far_up, far_down = np.reshape([*map(self._call, points)], (4, -1)) - value
            near, far = (up - down) / (2 * step), (far_up - far_down) / (4 * step)
            gradient = ((4 * near - far) / 3)[:size]
            bends = (16 * (up + down) - (far_up + far_down)) / (12 * step * step)
            if np.abs(near - far).max() <= 2e-3 * np.abs(near).max():
                break
            step /= 6
        else:
            gradient = gradient * np.nan
        rows, columns = self._pairs
        hessian = np.diag(bends[:size])
        hessian[rows, columns] = (bends[size:] - bends[rows] - bends[columns]) / 2
        hessian[columns, rows] = hessian[rows, columns]
        return gradient, hessian

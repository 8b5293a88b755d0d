"""Differences and ratios of two measures."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.target import Target
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Variables
from sm_extremes.likelihood.jet import Jet
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.ratios import LogTarget, ProbabilityRatioTarget
from sm_extremes.risk.calculus.targets import ProbabilityTarget
from sm_extremes.risk.function import MeasureLike, as_measure


class _Pair(Measure):
    def __init__(self, a: MeasureLike, b: MeasureLike) -> None:
        self._a, self._b = as_measure(a), as_measure(b)
        if not self._may_be_per_series:
            self._size()

    def _leaves(self) -> list[Measure]:
        return [*self._a._leaves(), *self._b._leaves()]

    def _on_grid(self, grid: DataAxes, variables: Variables) -> Measure:
        return type(self)(self._a._on_grid(grid, variables), self._b._on_grid(grid, variables))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._a!r}, {self._b!r})"

    def _table(self) -> dict[str, Array]:
        table = self._a._table()
        for name, column in self._b._table().items():
            clash = name in table and not np.array_equal(table[name], column)
            table[f"{name}_b" if clash else name] = column
        return table


class _DifferenceTarget(Target):
    batched = ("a", "b", "known")
    has_known_scale = False

    def __init__(self, a: Target, b: Target) -> None:
        self.a, self.b, self.known = a, b, a.known & b.known

    def working(self, theta: Array) -> Jet:
        return self.a.value(theta) - self.b.value(theta)

    def values(self, theta: Array) -> Array:
        return self.a.values(theta) - self.b.values(theta)


class _RatioTarget(_DifferenceTarget):
    def working(self, theta: Array) -> Jet:
        return self.a.value(theta) * self.b.value(theta).reciprocal()

    def values(self, theta: Array) -> Array:
        return self.a.values(theta) / self.b.values(theta)


class _LogRatioTarget(_RatioTarget, LogTarget):
    """The ratio of two positive measures, followed on the log scale."""

    def working(self, theta: Array) -> Jet:
        return self.a.value(theta).log() - self.b.value(theta).log()


class Difference(_Pair):
    r"""The difference :math:`a - b` of two measures of the same fit.

    Parameters
    ----------
    a : Measure, str or callable
        The first measure.
    b : Measure, str or callable
        The measure that it is compared with.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
    >>> late, early = (sme.risk.ReturnLevel(100, at={"year": y}) for y in (1981, 1931))
    >>> round(res.interval(sme.risk.Difference(late, early)).estimate, 1)
    28.2
    """

    def _bind(self, context: Context) -> Target:
        return _DifferenceTarget(self._a._bind(context), self._b._bind(context))


class Ratio(_Pair):
    r"""The ratio :math:`a / b` of two measures of the same fit.

    A ratio of probabilities is infinite when the level is beyond the endpoint
    for ``b`` alone, and has no estimate when it is beyond both. It still has the
    limits that the likelihood supports.

    Parameters
    ----------
    a : Measure, str or callable
        The first measure.
    b : Measure, str or callable
        The measure that it is compared with.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV.from_formula("r1 ~ year", sme.datasets.load_venice()).fit()
    >>> late, early = (
    ...     sme.risk.ExceedanceProbability(160, at={"year": y}) for y in (1981, 1931)
    ... )
    >>> round(res.interval(sme.risk.Ratio(late, early)).lower, 1)
    2.4
    """

    def _bind(self, context: Context) -> Target:
        a, b = self._a._bind(context), self._b._bind(context)
        if (
            isinstance(a, ProbabilityTarget)
            and isinstance(b, ProbabilityTarget)
            and a.reciprocal == b.reciprocal
        ):
            return ProbabilityRatioTarget(a, b)
        positive = "linear" not in (a.wald_scale, b.wald_scale)
        return _LogRatioTarget(a, b) if positive else _RatioTarget(a, b)

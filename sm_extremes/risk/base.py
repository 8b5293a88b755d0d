"""The base class of the measures: arguments, covariates and labels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, take, take_rows
from sm_extremes._validation import MOST_ANSWERS, MOST_LIFE, listing, within_limit
from sm_extremes.inference.analysis import Analysis
from sm_extremes.inference.base import quietly
from sm_extremes.inference.target import Target
from sm_extremes.inputs.containers import as_table
from sm_extremes.inputs.plain import Portable
from sm_extremes.likelihood.coordinates import select_rows
from sm_extremes.likelihood.design import Design
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.problem import Family, Rates
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.laws import DesignLife, Law, OneRow


class Measure(Portable, ABC):
    """The base class of the risk measures, for use in ``isinstance`` and annotations.

    It is not meant to be subclassed: any Python function of the parameters can
    serve as a measure.

    Examples
    --------
    >>> from sm_extremes import risk
    >>> isinstance(risk.ReturnLevel(100), risk.Measure)
    True
    """

    # False for a parameter, to which the cautions about rare events do not apply.
    _is_risk: ClassVar[bool] = True

    @abstractmethod
    def _table(self) -> dict[str, Array]:
        """Return the arguments that are vectors; they label the answers."""

    @abstractmethod
    def _bind(self, context: Context) -> Target:
        """Return the measure as a function of the working parameters."""

    def _is_conditional(self, family: Family, rates: Rates) -> bool:
        """Return whether the measure is of an observation that passes the threshold."""
        return False

    def _size(self) -> int:
        sizes = {name: len(column) for name, column in self._table().items()}
        if len(set(sizes.values()) - {1}) > 1:
            lengths = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise ValueError(f"Vector arguments must have one length, but {lengths}.")
        return max(sizes.values(), default=1)

    def _index(self) -> pd.Index | None:
        """Return the labels of the answers, or None if there is a single number."""
        table, size = self._table(), self._size()
        columns = {name: column for name, column in table.items() if len(column) == size}
        varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
        columns = varying or columns
        if len(columns) > 1:
            return pd.MultiIndex.from_arrays(list(columns.values()), names=list(columns))
        return next((pd.Index(column, name=name) for name, column in columns.items()), None)


@quietly
def analyse(
    measure: Measure, context: Context, likelihood: Likelihood, covariance: Array | None = None
) -> Analysis:
    """Return the analysis of a measure; its values for each series are adjacent."""
    size = measure._size()
    context, series = context.for_each(size)
    likelihood = likelihood.take(series) if size > 1 else likelihood
    return Analysis(likelihood, context.point, measure._bind(context), covariance)


class FittedMeasure(Measure):
    """A measure of the fitted distribution at some covariates."""

    def __init__(self, at: Any, over: Any = None, **arguments: Array) -> None:
        if at is not None and over is not None:
            raise ValueError("Give at= for fixed covariates or over= for a design life, not both.")
        self._arguments = arguments
        self._at, self._over = as_table(at, "at"), as_table(over, "over")
        for table, name, most in ((self._at, "at", MOST_ANSWERS), (self._over, "over", MOST_LIFE)):
            within_limit(f"The length of {name}=", 0 if table is None else len(table), most)
        self._size()

    def _table(self) -> dict[str, Array]:
        table = {name: tidy(value) for name, value in self._arguments.items() if value.ndim}
        if self._at is not None and len(self._at) > 1:
            table |= {str(name): column.to_numpy() for name, column in self._at.items()}
        return table

    def __repr__(self) -> str:
        parts = [f"{name}={_show(tidy(value))}" for name, value in self._arguments.items()]
        if self._at is not None:
            shown = (f"{name}: {_show(column.to_numpy())}" for name, column in self._at.items())
            parts.append(f"at={{{', '.join(shown)}}}")
        if self._over is not None:
            parts.append(f"over={len(self._over)} years")
        if getattr(self, "_conditional", False):
            parts.append("conditional=True")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _argument(self, context: Context, name: str) -> Array:
        return context.spread(self._arguments[name])

    def _design(self, context: Context) -> tuple[Design, Array | None]:
        """Return the design at the covariates, and the highest standardised threshold."""
        if self._over is not None:
            exog, threshold = context.rows(self._over, "over")
        else:
            exog, threshold = context.rows(self._at, "at")
            assert context.element is not None
            own = context.element[:, None]
            exog = select_rows(exog, own)
            threshold = None if threshold is None else take_rows(threshold, own)
        design = context.coordinates.design(exog, threshold)
        if threshold is None:
            return design, None
        return design, context.coordinates.level(threshold).max(axis=1)

    def _law(self, context: Context) -> tuple[Law, Array | None]:
        """Return the distribution, and the level below which it is not defined."""
        design, threshold = self._design(context)
        lowest = None if context.family.has_loc else threshold
        if self._over is None:
            return OneRow(design), lowest
        rate = None if lowest is None else context.years_rate(type(self).__name__)
        return DesignLife(design, len(self._over), rate), lowest

    def _level(self, context: Context, lowest: Array | None) -> Array:
        """Return the standardised level, which must be beyond any threshold."""
        given = self._argument(context, "level")
        level = context.coordinates.level(context.sign * given[:, None])[:, 0]
        if lowest is not None:
            level = self._require(context, level, level > lowest, "level", "is not beyond")
        return level

    def _require(
        self, context: Context, values: Array, valid: Array, name: str, verb: str
    ) -> Array:
        """Refuse arguments that fall short of the threshold.

        In a batch only some series may do so, and they get NaN.
        """
        assert context.element is not None
        valid = np.broadcast_to(valid, context.element.shape)
        somewhere = np.bincount(context.element, valid) > 0
        if not somewhere.all() and not context.is_batch:
            wrong = take(np.atleast_1d(self._arguments[name]), ~somewhere)
            raise ValueError(
                f"{type(self).__name__}: {name} {listing(tidy(wrong))} {verb} the threshold, "
                "and the model says nothing about values that do not pass it."
            )
        return np.where(valid, values, np.nan)


def tidy(values: Array) -> Array:
    """Return whole numbers as integers, for labels."""
    whole = (values == np.round(values)).all() and (np.abs(values) < 1e15).all()
    return values.astype(int) if whole else values


def _show(values: Array) -> str:
    values = np.atleast_1d(values)
    return str(values[0]) if len(values) == 1 else f"[{listing(values)}]"

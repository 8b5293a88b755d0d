"""What a measure needs to know about a batch of fits in order to become a target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sm_extremes._arrays import Array, take
from sm_extremes.inference.analysis import Analysis
from sm_extremes.inference.base import quietly
from sm_extremes.inference.newton import Point
from sm_extremes.likelihood.coordinates import Coordinates, Exog
from sm_extremes.likelihood.total import Likelihood

if TYPE_CHECKING:
    from sm_extremes.risk.base import Measure


class Rows(NamedTuple):
    """Design matrices for new covariates, and their threshold (1, rows) if it varies."""

    exog: Exog
    threshold: Array | None


@dataclass(frozen=True)
class Context:
    """Fitted models, one entry for each value of a measure that is wanted.

    Attributes
    ----------
    kind : {"maxima", "exceedances", "process"}
    rows : callable
        Turns the user's covariates, and the name of their argument, into ``Rows``.
    labelled : bool
        Whether the results' parameters are pandas objects.
    threshold : ndarray or None
        The threshold (series, 1), unless it varies by row.
    rate : ndarray or None
        Exceedances a year, for a GP; rows a year, for a point process.
    share : ndarray or None
        The share of rows above the threshold; None if measures are conditional.
    element : ndarray
        Which of the measure's values each entry stands for.
    """

    kind: str
    coordinates: Coordinates
    point: Point
    names: list[str]
    rows: Callable[[Any, str], Rows]
    labelled: bool
    largest: Array
    threshold: Array | None = None
    rate: Array | None = None
    share: Array | None = None
    is_batch: bool = False
    element: Array | None = None

    @property
    def sign(self) -> float:
        """-1 for a model of minima, otherwise 1."""
        return self.coordinates.sign

    @quietly
    def analyse(
        self, likelihood: Likelihood, measure: Measure, covariance: Array | None = None
    ) -> Analysis:
        """Return the analysis of a measure; its values for each series are adjacent."""
        size = measure._size()
        series, element = np.divmod(np.arange(len(self.point.status) * size), size)
        context = replace(self, element=element)
        if size > 1:
            likelihood = likelihood.take(series)
            fields = ("largest", "threshold", "rate", "share")
            context = replace(
                context,
                coordinates=self.coordinates.take(series),
                point=self.point.take(series),
                **{name: take(getattr(self, name), series) for name in fields},
            )
        return Analysis(likelihood, context.point, measure._bind(context), covariance)

    def spread(self, values: Array) -> Array:
        """Give each entry its own one of a measure's values."""
        assert self.element is not None
        return take(np.atleast_1d(values), self.element)

    def years_rate(self, measure: str) -> Array:
        """Return the exceedances a year, without which a GP has no time scale."""
        if self.rate is None:
            raise ValueError(
                f"{measure} is measured in years, but the model does not know how often "
                "the threshold is exceeded. Give the model years= or obs_per_year=."
            )
        return self.rate

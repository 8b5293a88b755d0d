"""What a measure needs to know about a batch of fits in order to become a target."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Batched, take
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.fitting.newton import Point
from sm_extremes.inference.limits.groups import Grouping
from sm_extremes.inference.status import NOT_CONVERGED
from sm_extremes.inputs.covariates import Covariates, NewDesigns
from sm_extremes.likelihood.coordinates import Coordinates
from sm_extremes.problem import Family, Problem, Rates
from sm_extremes.risk.calculus.turns import kinds_take_turns, shares_of_time


@dataclass(frozen=True)
class Context(Batched):
    """Fitted models, one entry for each value of a measure that is wanted.

    Attributes
    ----------
    covariates, rates : Covariates and Rates
        Those of the ``problem``, for each entry.
    largest : ndarray
        The highest level that each series is known to have reached.
    is_batch : bool
        Whether a series that a measure does not suit gets NaN, and not an error.
    grouping : Grouping or None
    own : dict
        The arguments of a measure that have a value for each series.
    element : ndarray
        Which of the measure's values each entry stands for.
    series : ndarray or None
        Each entry's place in the problem's data; None if it is in no series.
    """

    problem: Problem
    family: Family
    covariates: Covariates
    rates: Rates
    coordinates: Coordinates
    point: Point
    largest: Array
    is_batch: bool = False
    grouping: Grouping | None = None
    series: Array | None = None
    own: dict[Any, Array] = field(default_factory=dict)
    element: Array | None = None

    batched = (
        "covariates",
        "rates",
        "coordinates",
        "point",
        "largest",
        "grouping",
        "own",
        "series",
    )

    @classmethod
    def of(cls, problem: Problem, fits: Estimation, *, is_batch: bool = False) -> Context:
        """Return the context of a problem's fits."""
        described = problem, problem.family, problem.covariates, problem.rates
        fitted = fits.coordinates, fits.point, fits.sample.largest
        series = np.arange(len(problem.nobs))
        return cls(*described, *fitted, is_batch, problem.grouping(fits), series)

    @classmethod
    def unfitted(cls, problem: Problem) -> Context:
        """Return the context of one series without a fit, to try a measure's arguments on."""
        theta, status = np.ones((1, len(problem.names))), np.full(1, NOT_CONVERGED)
        point = Point(theta, np.zeros(1), theta, -np.eye(theta.size)[None], status, status, None)
        known = [name for name, value in vars(problem.rates).items() if type(value) is np.ndarray]
        stand_ins: dict[str, Any] = dict.fromkeys(known, np.ones(1)) | {"incomplete": None}
        rates = replace(problem.rates, **stand_ins)
        described = problem, problem.family, problem.covariates, rates
        return cls(*described, problem.coordinates, point, np.zeros(1), is_batch=True)

    @property
    def sign(self) -> float:
        """-1 for a model of minima, otherwise 1."""
        return self.coordinates.sign

    @property
    def unit(self) -> Array:
        """What a standardised level is multiplied by, which is negative for minima."""
        return self.sign * self.coordinates.unit[:, 0]

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return self.covariates.names

    def for_each(self, size: int, first: int = 0) -> tuple[Context, Array]:
        """Return the context for ``size`` values from the ``first`` on, and each entry's series."""
        series, element = np.divmod(np.arange(len(self.point.status) * size), size)
        element += first
        return replace(self.take(series) if size > 1 else self, element=element), series

    def rows(self, table: Any, argument: str) -> NewDesigns:
        """Return the designs for a measure's covariates, and the threshold negated for minima."""
        of_entries = replace(self.problem, covariates=self.covariates, rates=self.rates)
        return of_entries.rows_at(table, argument)

    def spread(self, values: Array) -> Array:
        """Give each entry its own one of a measure's values."""
        assert self.element is not None
        return take(np.atleast_1d(values), self.element)

    def require_kinds(self) -> None:
        """Refuse ``across`` for a model that has no rate for each kind of event."""
        if not self.family.models_rate:
            raise ValueError(
                "across= adds the rates of several kinds of event, but this model has one rate for "
                "all of them. Use PoissonGP, with a formula for the rate."
            )
        if self.rates.time_from == "years":
            raise ValueError(
                "across= needs to know for how long each kind of event was watched, but years= "
                "shares the time among the rows. Give the model a record= with a row for each "
                "kind, or for a whole series obs_per_year=."
            )

    def shares_of_time(self, rows: Any, across: Any) -> Array:
        """Return the share of a year (entries, rows) of each row's kind; 1 if they overlap."""
        if self.series is None or not kinds_take_turns(self.problem):
            return np.ones((1, len(rows)))
        return take(shares_of_time(self.problem, rows, across), self.series)

    def share_of_station(self, at: Any) -> Array:
        """Return what turns a pool's share of exceedances into that of the station in ``at``.

        A process gets the rate of its clusters from the fit, so it needs only their ratio.
        """
        stations = None if self.series is None else self.problem.data.table.stations
        if stations is None or (own := stations.of_station(at)) is None:
            return np.ones(1)

        def share(amounts: Any) -> Array:
            found = amounts["exceedances"] / amounts["values"]
            if self.family.counts_events:
                found *= amounts["years"] / amounts["peaks"]
            return found.to_numpy()

        return self.spread(share(own) / share(stations.totals([])))

    def blocks(self) -> Array:
        """Return the blocks in a year, for a model that has a location."""
        return np.ones(1) if self.rates.blocks is None else self.rates.blocks

    def years_rate(self, measure: str) -> Array:
        """Return the exceedances a year, without which a GP has no time scale."""
        if self.rates.rate is None:
            raise ValueError(
                f"{measure} is measured in years, but the model does not know how often "
                "the threshold is exceeded. Give the model years= or obs_per_year=."
            )
        if self.rates.incomplete is not None and self.rates.incomplete.any():
            raise UnfittableError(
                f"{measure} is measured in years, but truncation hides some exceedances, as "
                "deductibles above the threshold do, so their count gives no rate. Raise the "
                "threshold to the highest deductible, give the model rate= in place of years=, "
                "or use a measure of one exceedance, such as Quantile.",
                self.rates.incomplete,
            )
        return self.rates.rate

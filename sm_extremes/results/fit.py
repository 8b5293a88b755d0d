"""A problem and its fit: all that the results know."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.inference.analysis import Analysis
from sm_extremes.inference.base import STATUS_NAMES
from sm_extremes.inference.estimation import Estimation, restore
from sm_extremes.inference.groups import Exchangeable
from sm_extremes.problem import Problem
from sm_extremes.results.penalties import penalty_of
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context


@dataclass(frozen=True)
class FitRecord:
    """Estimates in the data's units. The fields are part of the saved format."""

    params: Array
    inverse_information: Array
    covariance: Array
    llf: float
    status: str
    lowest_shape: float
    fixed: dict[str, float]
    method: str
    iterations: int
    cov_type: str
    cov_kwds: dict[str, Any]
    use_t: bool
    penalty: Any = None

    @property
    def n_free(self) -> int:
        """The number of parameters that were estimated."""
        return len(self.params) - len(self.fixed)

    @classmethod
    def of(
        cls,
        estimation: Estimation,
        fixed: dict[str, float],
        method: str,
        robust: Array | None,
        cov_type: str,
        cov_kwds: dict[str, Any],
        use_t: bool,
        penalty: Any,
    ) -> FitRecord:
        """Describe a single fit; ``robust`` is a sandwich in working coordinates."""
        point = estimation.point
        inverse = estimation.covariance(estimation.working_covariance())[0]
        return cls(
            estimation.params()[0],
            inverse,
            inverse if robust is None else estimation.covariance(robust)[0],
            float(estimation.llf()[0]),
            str(STATUS_NAMES[point.status[0]]),
            float(estimation.likelihood.shapes(point.theta).min()),
            fixed,
            method,
            int(point.iterations[0]),
            cov_type,
            cov_kwds,
            use_t,
            penalty,
        )


class Fit:
    """A single series' problem and estimates; the estimation is rebuilt when needed."""

    def __init__(
        self, problem: Problem, record: FitRecord, estimation: Estimation | None = None
    ) -> None:
        self.problem, self.record = problem, record
        if estimation is not None:
            self.estimation = estimation

    @cached_property
    def estimation(self) -> Estimation:
        """The fit in working coordinates, whatever its status."""
        problem, record = self.problem, self.record
        held = np.array([record.fixed.get(name, np.nan) for name in problem.names])
        status = np.flatnonzero(record.status == STATUS_NAMES)
        params, penalty = record.params[None], penalty_of(record.penalty)
        return restore(problem.data.sample, problem.sign, held, params, status, penalty)

    @property
    def ignores_groups(self) -> bool:
        """Whether the model has groups that the covariance does not use."""
        return self.problem.n_groups is not None and self.record.cov_type != "cluster"

    def require_estimates(self) -> None:
        """Refuse a fit that has no estimates."""
        if np.isnan(self.record.llf):
            raise ValueError(
                f"The fit has status {self.record.status!r}, so there are no estimates."
            )

    @property
    def estimated(self) -> Estimation:
        """The estimation of a fit that has estimates."""
        self.require_estimates()
        return self.estimation

    @cached_property
    def copula(self) -> Exchangeable | None:
        """The dependence within groups with which to simulate, if there are groups."""
        codes = self.problem.group_codes()
        return None if codes is None else Exchangeable.of(self.estimated, codes)

    @cached_property
    def context(self) -> Context:
        """What a measure needs to know of this fit."""
        return Context.of(self.problem, self.estimation)

    def analysis(self, measure: Measure) -> Analysis:
        """Return the analysis of a measure."""
        robust = None
        if self.record.cov_type != "nonrobust":
            robust = self.estimation.to_working_covariance(self.record.covariance)[None]
        return analyse(measure, self.context, self.estimation.likelihood, robust)

    def by_row(self, values: Array, columns: Any = None) -> Any:
        """Label values of the fitted rows if the data were labelled."""
        labels = self.problem.data.units.row_labels()
        if labels is None:
            return values
        return (
            pd.Series(values, labels) if values.ndim == 1 else pd.DataFrame(values, labels, columns)
        )

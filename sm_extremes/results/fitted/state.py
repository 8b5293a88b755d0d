"""A problem and its fit: all that the results know."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.inference.fitting.estimation import Estimation, restore
from sm_extremes.inference.limits.analysis import Analysis
from sm_extremes.inference.limits.group_simulation import Dependence
from sm_extremes.inference.status import STATUS_NAMES
from sm_extremes.problem import Problem
from sm_extremes.results.fitted.penalties import penalty_of
from sm_extremes.results.limits.reliability import Reliability, Sizes, Unreliable, kinds_in
from sm_extremes.results.reports.status_messages import FIT_PROBLEMS, nonregular_message
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context

# A run of answers may take so many values. With many categories a row counts as a few, and a
# run is short, since its matrices are then too large to gain from being stacked.
_DENSE_VALUES, _SPARSE_VALUES, _ROW_COST = 4_000_000, 200_000, 4

_NOT_ROBUST = (
    "Likelihood intervals do not use the {} covariance: they assume that the model, and "
    "the independence of its rows, are right. Only Wald limits are robust; for dependent rows, "
    "give the model groups=."
)

_IGNORES_GROUPS = (
    "With cov_type={!r}, standard errors and Wald limits do not use the groups. Leave cov_type out "
    "to allow for them."
)


@dataclass(frozen=True)
class FitRecord:
    """Estimates in the data's units. The fields are part of the saved format.

    ``lowest_shape`` is the shape that is nearest to a bound of its range.
    """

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

    def covariance_note(self, methods: Collection[str]) -> str | None:
        """Return what must be said of some methods' limits, given the fit's covariance."""
        cov_type = self.record.cov_type
        if self.problem.n_groups is None:
            is_ignored = cov_type != "nonrobust" and set(methods) != {"wald"}
            return _NOT_ROBUST.format(cov_type) if is_ignored else None
        is_ignored = cov_type != "cluster" and "wald" in methods
        return _IGNORES_GROUPS.format(cov_type) if is_ignored else None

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
    def by_repeat(self) -> Fit:
        """The same fit with a row for each repeat, as residuals and simulation need it."""
        return Fit(self.problem.by_repeat, self.record) if self.problem.is_weighted else self

    @cached_property
    def dependence(self) -> Dependence | None:
        """The dependence within groups with which to simulate, if there are groups."""
        return self.problem.dependence(self.estimated)

    @cached_property
    def reliability(self) -> Reliability:
        """The methods that this fit has, and the cautions about them."""
        record = self.record
        return Reliability(self.problem, record.fixed, penalised=record.penalty is not None)

    @property
    def prefers_bootstrap(self) -> bool:
        """Whether "auto" tries the bootstrap first."""
        status = self.estimation.point.status
        return bool(self.reliability.available.prefers_bootstrap(status, self.problem.nobs)[0])

    def cautions(
        self, found: Array, methods: Collection[str], n_failed: int = 0
    ) -> dict[Unreliable | None, str]:
        """Return in words the cautions that were ``found``, and any about the covariance."""
        problem = self.problem
        n_groups = 0 if problem.n_groups is None else int(problem.n_groups[0])
        sizes = Sizes(int(problem.nobs[0]), n_groups, n_failed)
        notes: dict[Unreliable | None, str] = {}
        if not np.isnan(self.record.llf):
            notes |= {k: self.reliability.message(k, sizes) for k in kinds_in(found[0])}
        if note := self.covariance_note(methods):
            notes[None] = note
        return notes

    @property
    def irregular_note(self) -> str | None:
        """The caution for a shape at which the usual theory fails."""
        shape = self.record.lowest_shape
        if not self.problem.family.distribution.is_irregular(np.array(shape)):
            return None
        return nonregular_message(shape)

    @property
    def problem_message(self) -> str:
        """What is wrong with a fit whose status is not "ok", and what this model allows."""
        record, penalty = self.record, ""
        if record.penalty is None and "shape" in set(self.problem.names) - set(record.fixed):
            penalty = ", fix the shape, or fit with penalty='martins_stedinger'"
        limits = "profile"
        if "bootstrap" in self.reliability.available.methods:
            limits = "profile or bootstrap"
        bound = np.sign(np.nan_to_num(record.lowest_shape, nan=-1))
        return FIT_PROBLEMS[record.status].format(bound=bound, limits=limits, penalty=penalty)

    @cached_property
    def context(self) -> Context:
        """What a measure needs to know of this fit."""
        return Context.of(self.problem, self.estimation)

    def analysis(self, measure: Measure, elements: range | None = None) -> Analysis:
        """Return the analysis of a measure, or of some of its values."""
        return analyse(measure, self.context, self.estimation, self._robust, elements)

    @cached_property
    def _robust(self) -> Array | None:
        if self.record.cov_type == "nonrobust":
            return None
        return self.estimation.to_working_covariance(self.record.covariance)[None]

    def portions(self, size: int) -> list[range]:
        """Divide a measure's values into runs whose analyses fit in a little memory."""
        likelihood = self.estimation.likelihood
        columns = _ROW_COST if likelihood.is_sparse else likelihood.layout.size
        each = likelihood.layout.size**2 + columns * likelihood.width
        step = max((_SPARSE_VALUES if likelihood.is_sparse else _DENSE_VALUES) // each, 1)
        return [range(first, min(first + step, size)) for first in range(0, size, step)]

    def by_row(self, values: Array, columns: Any = None) -> Any:
        """Label values of the fitted rows if the data were labelled."""
        labels = self.problem.by_repeat.data.units.row_labels()
        if labels is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, labels)
        return pd.DataFrame(values, labels, columns)

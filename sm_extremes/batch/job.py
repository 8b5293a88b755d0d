"""Fit one chunk of series, or find its limits. This is what a worker runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.base import BOUNDARY, EMPTY, INVALID, OK, quietly
from sm_extremes.inference.estimation import estimate, restore
from sm_extremes.inputs.chunks import Chunk
from sm_extremes.inputs.reader import Reader
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.problem import CAUTIONS, Family, Problem
from sm_extremes.results.interval import first_problem
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context

T = TypeVar("T")

# A fit is packed as params, bse and then these, so that it is one array for Dask.
# This layout is part of the saved format.
LLF, NOBS, STATUS = -3, -2, -1
FITS = ("fits", None)


def _sifted(attempt: Callable[[Array], T], series: Array) -> tuple[T | None, Array]:
    """Try some series, leaving out those that are refused, until the rest get through."""
    while len(series):
        try:
            return attempt(series), series
        except UnfittableError as error:
            # A measure with several values repeats each series.
            marks = np.resize(error.series, max(len(error.series), len(series)))
            series = series[~marks.reshape(len(series), -1).any(axis=1)]
    return None, series


@dataclass(frozen=True)
class Job:
    """The model that every series gets."""

    family: Family
    reader: Reader
    fixed: Mapping[str, float] | None
    labelled: bool

    def pose(self, table: Table) -> tuple[Problem, Array | None]:
        """Return the problem of some series, and its fixed parameters."""
        problem = replace(self.family.pose(table), labelled=self.labelled)
        return problem, problem.held(self.fixed)

    def _accepted(self, table: Table) -> tuple[tuple[Problem, Array | None] | None, Array]:
        sound = np.ones(len(table), bool)
        for fault in table.faults:
            sound &= ~fault.series
        return _sifted(
            lambda some: self.pose(table if len(some) == len(table) else table.take(some)),
            np.flatnonzero(sound),
        )

    @quietly
    def screen(self, chunk: Chunk) -> Array:
        """Return each series' number of incomplete rows, and its cautions as bits."""
        table = self.reader.table(chunk)
        return _screening(table, *self._accepted(table))

    @quietly
    def fit(self, size: int, chunk: Chunk) -> Array:
        """Return each series' screening, and then its packed fit of ``size`` parameters."""
        table = self.reader.table(chunk)
        packed = np.full((len(table), 2 * size + 3), np.nan)
        packed[:, NOBS] = self.family.fitted_rows(table).sum(axis=1)
        # Rows for which no design could be made were there all the same.
        unmade = np.any([f.series for f in table.faults if f.kind == "design"], axis=0)
        packed[:, STATUS] = np.where((packed[:, NOBS] > 0) | unmade, INVALID, EMPTY)
        posed, good = self._accepted(table)
        if posed is not None:
            problem, held = posed
            found = estimate(problem.data.sample, problem.sign, held)
            variances = np.diagonal(found.covariance(found.working_covariance()), axis1=1, axis2=2)
            packed[good] = np.column_stack(
                [found.params(), np.sqrt(variances), found.llf(), problem.nobs, found.point.status]
            )
        return np.hstack([_screening(table, posed, good), packed])

    @quietly
    def limits(self, measures: list[Measure], method: str, quantiles: Array, chunk: Chunk) -> Array:
        """Return estimate, lower, upper and status, of shape (series, answers, 4)."""
        table, packed = self.reader.table(chunk), chunk.variables[FITS]
        result = np.full((len(packed), sum(measure._size() for measure in measures), 4), np.nan)
        fitted = packed[:, STATUS] <= BOUNDARY
        result[..., 3] = np.where(fitted, INVALID, packed[:, STATUS])[:, None]

        def attempt(series: Array) -> Array:
            context, likelihood = self._restore(table.take(series), packed[series])
            tables = []
            for measure in measures:
                limits, codes = analyse(measure, context, likelihood).limits([method], quantiles)
                found = np.column_stack([limits[:, 0], first_problem(codes[:, 0])])
                tables.append(found.reshape(len(series), -1, 4))
            return np.concatenate(tables, axis=1)

        found, good = _sifted(attempt, np.flatnonzero(fitted))
        if found is not None:
            result[good] = found
        return result

    def _restore(self, table: Table, packed: Array) -> tuple[Context, Likelihood]:
        changed = "The data have changed since fit_many; fit them again."
        try:
            problem, held = self.pose(table)
        except UnfittableError as error:
            raise ValueError(changed) from error
        params, status = packed[:, : len(problem.names)], packed[:, STATUS].astype(int)
        found = restore(problem.data.sample, problem.sign, held, params, status)
        if not np.allclose(found.llf()[status == OK], packed[status == OK, LLF], 1e-7, 1e-4):
            raise ValueError(changed)
        return Context.of(problem, found, is_batch=True), found.likelihood


def _screening(table: Table, posed: tuple[Problem, Array | None] | None, good: Array) -> Array:
    bits = np.zeros(len(table), int)
    for caution in () if posed is None else posed[0].cautions:
        bits[good] |= caution.series << list(CAUTIONS).index(caution.kind)
    return np.column_stack([table.n_missing, bits])

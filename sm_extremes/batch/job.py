"""Fit one chunk of series, or find its limits. This is what a worker runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sm_extremes._arrays import Array, take, take_rows
from sm_extremes.diagnostics.goodness import anderson_darling_statistics
from sm_extremes.diagnostics.residuals import random_residuals, with_refits
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.fitting.estimation import Estimation, estimate, restore
from sm_extremes.inference.limits.bootstrap import Bootstrap
from sm_extremes.inference.posterior.shape_prior import NODES, shape_evidence
from sm_extremes.inference.status import BOUNDARY, EMPTY, INVALID, OK, quietly
from sm_extremes.inputs.containers.chunks import Chunk
from sm_extremes.inputs.reader import Reader
from sm_extremes.inputs.table import Table
from sm_extremes.problem import CAUTIONS, Family, Problem
from sm_extremes.results.fitted.penalties import check_penalty, penalty_of
from sm_extremes.results.limits.methods import METHODS
from sm_extremes.results.limits.reliability import Reliability
from sm_extremes.results.limits.request import Request, find_limits
from sm_extremes.results.predictive import NO_METHOD, find_predictive
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context

T = TypeVar("T")

# A fit is packed as params, bse and then these, so that it is one array for Dask.
# This layout is part of the saved format.
LLF, NOBS, STATUS = -3, -2, -1
FITS = ("fits", None)
# The variable that numbers each row's year alike in all series.
YEARS = ("years", None)
# What is found of a series before its fit, and the lowest shape of that fit.
N_MISSING, CAUTION_BITS, N_GROUPS, LOWEST_SHAPE = range(4)
SCREENING_SIZE = 4
# The columns of each answer of a measure.
ESTIMATE, LOWER, UPPER, LIMIT_STATUS, METHOD, N_FAILED, UNRELIABLE = range(7)
ANSWER_SIZE = 7
_CHANGED = "The data have changed since fit_many; fit them again."


def require_same_data(llf: float, params: Array, packed: Array) -> None:
    """Refuse a new fit of one series that is not the ``packed`` one."""
    saved, errors = packed[: 2 * len(params)].reshape(2, -1)
    moved = np.abs(np.asarray(params) - saved) > 1e-3 * errors + 1e-9 * np.abs(saved)
    if moved.any() or not np.isclose(llf, packed[LLF], 1e-7, 1e-4):
        raise ValueError(_CHANGED)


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


class _Restored(NamedTuple):
    """Some series, with their fits rebuilt from the ``packed`` ones."""

    problem: Problem
    context: Context
    fits: Estimation
    packed: Array


@dataclass(frozen=True)
class Job:
    """The model that every series gets."""

    family: Family
    reader: Reader
    fixed: Mapping[str, float] | None
    penalty: Any
    labelled: bool

    def pose(self, table: Table) -> tuple[Problem, Array | None]:
        """Return the problem of some series, and its fixed parameters."""
        problem = replace(self.family.pose(table), labelled=self.labelled)
        held = problem.held(self.fixed)
        check_penalty(self.penalty, problem, self.fixed or {})
        return problem, held

    def reliability(self, problem: Problem) -> Reliability:
        """Return the methods that the fits have, and the cautions about them."""
        return Reliability(problem, self.fixed or {}, penalised=self.penalty is not None)

    def _accepted(self, table: Table) -> tuple[tuple[Problem, Array | None] | None, Array]:
        sound = np.ones(len(table), bool)
        for fault in table.faults:
            sound &= ~fault.series

        def pose(some: Array) -> tuple[Problem, Array | None]:
            return self.pose(table if len(some) == len(table) else table.take(some))

        return _sifted(pose, np.flatnonzero(sound))

    @quietly
    def screen(self, chunk: Chunk) -> Array:
        """Return each series' number of incomplete rows, its cautions as bits, and its groups."""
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
        screening = _screening(table, posed, good)
        if posed is not None:
            problem, held = posed
            penalty = penalty_of(self.penalty)
            found = estimate(problem.data.sample, problem.sign, held, penalty=penalty)
            working, grouping = found.working_covariance(), problem.grouping(found)
            working = working if grouping is None else grouping.covariance(working)
            variances = np.diagonal(found.covariance(working), axis1=1, axis2=2)
            estimates = found.params(), np.sqrt(variances), problem.llf(found)
            packed[good] = np.column_stack([*estimates, problem.nobs, found.point.status])
            screening[good, LOWEST_SHAPE] = found.steepest_shape()
        return np.hstack([screening, packed])

    @quietly
    def limits(self, measures: list[Measure], request: Request, chunk: Chunk) -> Array:
        """Return the columns of each answer: (series, answers, ANSWER_SIZE)."""

        def work(restored: _Restored) -> Array:
            return np.hstack([self._answers(each, request, restored) for each in measures])

        answers = sum(measure._size() for measure in measures)
        return self._for_each_fit(work, answers, METHODS.index(request.available.best), chunk)

    @quietly
    def predictive(self, measure: Measure, chunk: Chunk) -> Array:
        """Return the same columns for predictive values, which have no limits."""

        def work(restored: _Restored) -> Array:
            problem, size = restored.problem, measure._size()
            values, status = find_predictive(measure, restored.context, restored.fits)
            cautions = self.reliability(problem).of_limits(measure, NO_METHOD, 0.0)
            found = np.zeros((len(values), ANSWER_SIZE))
            found[:, ESTIMATE], found[:, LIMIT_STATUS] = values, status
            found[:, UNRELIABLE] = cautions.repeat(size)
            return found.reshape(-1, size, ANSWER_SIZE)

        return self._for_each_fit(work, measure._size(), 0, chunk)

    @quietly
    def evidence(self, n_years: int, chunk: Chunk) -> Array:
        """Return what each fitted series says of its shape, and NaN for the others."""
        packed = chunk.variables[FITS]
        result = np.full((len(packed), 2 * len(NODES) + n_years), np.nan)
        fitted = np.flatnonzero(packed[:, STATUS] <= BOUNDARY)
        if not len(fitted):
            return result
        table = self.reader.table(chunk).take(fitted)
        problem, _, fits, _ = self._restore(table, packed[fitted], {})
        if self.penalty is not None:
            fits = estimate(fits.sample, problem.sign, fits.fixed)
        # The maxima of other years follow the given rows.
        rows = np.minimum(problem.data.units.rows, chunk.rows - 1)
        years = np.nan_to_num(take_rows(take(chunk.variables[YEARS], fitted), rows)).astype(int)
        result[fitted] = shape_evidence(fits, problem.grouping(fits), years, n_years)
        return result

    def _for_each_fit(
        self, work: Callable[[_Restored], Array], answers: int, method: int, chunk: Chunk
    ) -> Array:
        """Return the answers of the series that have a fit and suit the measure, and NaN else."""
        table, packed = self.reader.table(chunk), chunk.variables[FITS]
        result = np.full((len(packed), answers, ANSWER_SIZE), np.nan)
        fitted = packed[:, STATUS] <= BOUNDARY
        result[..., LIMIT_STATUS] = np.where(fitted, INVALID, packed[:, STATUS])[:, None]
        result[..., METHOD] = method
        result[..., [N_FAILED, UNRELIABLE]] = 0
        own = {key: x[:, 0] for key, x in chunk.variables.items() if key[0] == "measure"}
        for values in own.values():
            fitted = fitted & np.isfinite(values)

        def attempt(series: Array) -> Array:
            arguments = {key: take(values, series) for key, values in own.items()}
            return work(self._restore(table.take(series), packed[series], arguments))

        found, good = _sifted(attempt, np.flatnonzero(fitted))
        if found is not None:
            result[good] = found
        return result

    def _answers(self, measure: Measure, request: Request, restored: _Restored) -> Array:
        problem, size = restored.problem, measure._size()

        def bootstraps(entries: Array) -> Iterator[tuple[Array, Bootstrap]]:
            for entry in entries[:, None]:
                alone = self._alone(restored, entry // size)
                analysis = analyse(measure, alone.context, alone.fits).take(entry % size)
                yield entry, Bootstrap(alone.fits, analysis, request.n_boot, request.seed)

        analysis = analyse(measure, restored.context, restored.fits)
        (found,) = find_limits(analysis, np.repeat(problem.nobs, size), request, bootstraps)
        lost = found.n_failed.reshape(-1, size).max(axis=1) / max(request.n_boot, 1)
        used = found.method.reshape(-1, size)
        unreliable = self.reliability(problem).of_limits(measure, used, lost)
        columns = found.values, found.status, found.method, found.n_failed, unreliable.repeat(size)
        return np.column_stack(columns).reshape(-1, size, ANSWER_SIZE)

    @quietly
    def goodness(self, n_boot: int, seed: int, chunk: Chunk) -> Array:
        """Return each series' Anderson-Darling statistic, its p-value and the failed refits."""
        table, packed = self.reader.table(chunk), chunk.variables[FITS]
        result = np.tile([np.nan, np.nan, 0], (len(packed), 1))
        fitted = np.flatnonzero(packed[:, STATUS] <= BOUNDARY)
        # A series that needs random numbers is taken alone, so as to draw what a single fit would.
        if n_boot or table.options.keys() & {"resolution", "freq_weights"}:
            parts = list(fitted[:, None])
        else:
            parts = [fitted] if len(fitted) else []
        for some in parts:
            problem, _, found, _ = self._restore(table.take(some).repeated(), packed[some], {})
            rng = np.random.default_rng(seed)
            dependence = problem.dependence(found) if n_boot else None
            values, failed = with_refits(found, random_residuals, n_boot, rng, dependence)
            statistics = anderson_darling_statistics(values)
            result[some, 0] = statistics[: len(some)]
            result[some, 2] = failed
            if n_boot and failed <= n_boot / 2 and np.isfinite(statistics[0]):
                result[some, 1] = np.mean(statistics >= statistics[0])
        return result

    def _alone(self, restored: _Restored, own: Array) -> _Restored:
        """Return one series without padding or weights, which draws what a single fit would."""
        table = restored.problem.data.table.take(own).repeated()
        return self._restore(table, restored.packed[own], restored.context.take(own).own)

    def _restore(self, table: Table, packed: Array, own: dict[Any, Array]) -> _Restored:
        try:
            problem, held = self.pose(table)
        except UnfittableError as error:
            raise ValueError(_CHANGED) from error
        params, status = packed[:, : len(problem.names)], packed[:, STATUS].astype(int)
        penalty = penalty_of(self.penalty)
        found = restore(problem.data.sample, problem.sign, held, params, status, penalty)
        if not np.allclose(problem.llf(found)[status == OK], packed[status == OK, LLF], 1e-7, 1e-4):
            raise ValueError(_CHANGED)
        context = replace(Context.of(problem, found, is_batch=True), own=own)
        return _Restored(problem, context, found, packed)


def _screening(table: Table, posed: tuple[Problem, Array | None] | None, good: Array) -> Array:
    bits = np.zeros(len(table), int)
    for caution in () if posed is None else posed[0].family.cautions(posed[0]):
        bits[good] |= caution.series << list(CAUTIONS).index(caution.kind)
    groups = np.zeros(len(table))
    if posed is not None and posed[0].n_groups is not None:
        groups[good] = posed[0].n_groups
    return np.column_stack([table.n_missing, bits, groups, np.full(len(table), np.nan)])

"""Fit one chunk of series, or find its limits. This is what a worker runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sm_extremes._arrays import Array, take
from sm_extremes.diagnostics.goodness import anderson_darling_statistics
from sm_extremes.diagnostics.residuals import random_residuals, refits
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inference.analysis import Analysis
from sm_extremes.inference.base import BOUNDARY, EMPTY, INVALID, OK, quietly
from sm_extremes.inference.bootstrap import Bootstrap, seed_from
from sm_extremes.inference.estimation import Estimation, estimate, restore
from sm_extremes.inference.groups import Exchangeable
from sm_extremes.inputs.chunks import Chunk
from sm_extremes.inputs.reader import Reader
from sm_extremes.inputs.table import Table
from sm_extremes.problem import CAUTIONS, Family, Problem
from sm_extremes.results.interval import first_problem, normal_quantiles
from sm_extremes.results.methods import METHODS, Support
from sm_extremes.results.penalties import check_penalty, penalty_of
from sm_extremes.risk.base import Measure, analyse
from sm_extremes.risk.calculus.context import Context

T = TypeVar("T")

# A fit is packed as params, bse and then these, so that it is one array for Dask.
# This layout is part of the saved format.
LLF, NOBS, STATUS = -3, -2, -1
FITS = ("fits", None)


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


class Request(NamedTuple):
    """How limits are to be found. Every series has the same ``seed``, as if it were alone."""

    method: str
    alpha: float
    n_boot: int
    seed: int
    support: Support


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
        if posed is not None:
            problem, held = posed
            found = estimate(
                problem.data.sample, problem.sign, held, penalty=penalty_of(self.penalty)
            )
            working, grouping = found.working_covariance(), problem.grouping(found)
            working = working if grouping is None else grouping.covariance(working)
            variances = np.diagonal(found.covariance(working), axis1=1, axis2=2)
            packed[good] = np.column_stack(
                [found.params(), np.sqrt(variances), found.llf(), problem.nobs, found.point.status]
            )
        return np.hstack([_screening(table, posed, good), packed])

    @quietly
    def limits(self, measures: list[Measure], request: Request, chunk: Chunk) -> Array:
        """Return estimate, lower, upper, status, method and failures: (series, answers, 6)."""
        table, packed = self.reader.table(chunk), chunk.variables[FITS]
        result = np.full((len(packed), sum(measure._size() for measure in measures), 6), np.nan)
        fitted = packed[:, STATUS] <= BOUNDARY
        result[..., 3] = np.where(fitted, INVALID, packed[:, STATUS])[:, None]
        own = {key: x[:, 0] for key, x in chunk.variables.items() if key[0] == "measure"}
        for values in own.values():
            fitted = fitted & np.isfinite(values)
        result[..., 4:] = METHODS.index(request.support.best), 0

        def attempt(series: Array) -> Array:
            some, fits = table.take(series), packed[series]
            restored = self._restore(some, fits, {k: take(x, series) for k, x in own.items()})
            found = [self._limits(each, request, some, fits, restored) for each in measures]
            return np.concatenate([each.reshape(len(series), -1, 6) for each in found], axis=1)

        found, good = _sifted(attempt, np.flatnonzero(fitted))
        if found is not None:
            result[good] = found
        return result

    def _limits(
        self,
        measure: Measure,
        request: Request,
        table: Table,
        packed: Array,
        restored: tuple[Context, Estimation],
    ) -> Array:
        analysis, size = _analysis(measure, *restored), measure._size()
        quantiles = normal_quantiles(request.alpha)
        everything = np.arange(len(packed) * size)
        n_failed = np.zeros(len(everything))

        def attempt(method: str, entries: Array) -> tuple[Array, Array]:
            if method != "bootstrap":
                part = analysis if len(entries) == len(everything) else analysis.take(entries)
                values, status = part.limits([method], quantiles)
                return values[:, 0], status[:, 0]
            parts = []
            for entry in entries:
                # Posed alone, a series has no padding, and so draws what a single fit would.
                own = np.array([entry // size])
                arguments = restored[0].take(own).own
                context, found = self._restore(table.take(own), packed[own], arguments)
                alone = _analysis(measure, context, found).take(np.array([entry % size]))
                bootstrap = Bootstrap(found, alone, request.n_boot, request.seed, int)
                parts.append(bootstrap.limits(quantiles))
                n_failed[entry] = bootstrap.n_failed[0]
            values, status = map(np.concatenate, zip(*parts, strict=True))
            return values, status

        if request.method == "auto":
            counts = np.repeat(packed[:, NOBS], size)
            values, status, chosen = request.support.choose(analysis, counts, attempt)
        else:
            values, status = attempt(request.method, everything)
            chosen = np.full(len(values), METHODS.index(request.method))
        return np.column_stack([values, first_problem(status), chosen, n_failed])

    @quietly
    def goodness(self, n_boot: int, seed: int, chunk: Chunk) -> Array:
        """Return each series' Anderson-Darling statistic, its p-value and the failed refits."""
        table, packed = self.reader.table(chunk), chunk.variables[FITS]
        result = np.tile([np.nan, np.nan, 0], (len(packed), 1))
        fitted = np.flatnonzero(packed[:, STATUS] <= BOUNDARY)
        alone = n_boot or "resolution" in table.options
        for some in fitted[:, None] if alone else [fitted][: len(fitted)]:
            problem, found = self._refit(table.take(some), packed[some])
            generator, codes = np.random.default_rng(seed), problem.group_codes()
            observed = random_residuals(found, generator)
            result[some, 0] = anderson_darling_statistics(observed)
            if n_boot:
                copula = None if codes is None else Exchangeable.of(found, codes)
                fits, failed = refits(found, n_boot, seed_from(generator), copula)
                simulated = [
                    anderson_darling_statistics(random_residuals(f, generator)) for f in fits
                ]
                larger = np.hstack([np.inf, *simulated]) >= result[some, 0]
                usable = failed <= n_boot / 2 and np.isfinite(result[some, 0]).all()
                result[some, 1:] = larger.mean() if usable else np.nan, failed
        return result

    def _restore(
        self, table: Table, packed: Array, own: dict[Any, Array]
    ) -> tuple[Context, Estimation]:
        problem, found = self._refit(table, packed)
        return replace(Context.of(problem, found, is_batch=True), own=own), found

    def _refit(self, table: Table, packed: Array) -> tuple[Problem, Estimation]:
        try:
            problem, held = self.pose(table)
        except UnfittableError as error:
            raise ValueError(_CHANGED) from error
        params, status = packed[:, : len(problem.names)], packed[:, STATUS].astype(int)
        found = restore(
            problem.data.sample, problem.sign, held, params, status, penalty_of(self.penalty)
        )
        if not np.allclose(found.llf()[status == OK], packed[status == OK, LLF], 1e-7, 1e-4):
            raise ValueError(_CHANGED)
        return problem, found


def _analysis(measure: Measure, context: Context, found: Estimation) -> Analysis:
    grouping = context.grouping
    robust = None if grouping is None else grouping.covariance(found.working_covariance())
    return analyse(measure, context, found.likelihood, robust)


def _screening(table: Table, posed: tuple[Problem, Array | None] | None, good: Array) -> Array:
    bits = np.zeros(len(table), int)
    for caution in () if posed is None else posed[0].family.cautions(posed[0]):
        bits[good] |= caution.series << list(CAUTIONS).index(caution.kind)
    groups = np.zeros(len(table))
    if posed is not None and posed[0].n_groups is not None:
        groups[good] = posed[0].n_groups
    return np.column_stack([table.n_missing, bits, groups])

"""Fit one chunk of series, or find its limits. This is what a worker runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._columns import as_numbers
from sm_extremes.inference.base import BOUNDARY, EMPTY, INVALID, OK, quietly
from sm_extremes.inference.estimation import estimate, restore
from sm_extremes.likelihood.coordinates import Exog
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.likelihood.sample import Sample
from sm_extremes.models.covariates import Covariates
from sm_extremes.results.interval import first_problem
from sm_extremes.risk.base import Measure
from sm_extremes.risk.context import Context

# A fit is packed as params, bse and then these, so that it is one array for Dask.
# This layout is part of the saved format.
LLF, NOBS, STATUS = -3, -2, -1


class Chunk(NamedTuple):
    """Values (series, rows) or (series, rows, r), and each series' own options."""

    values: Array
    threshold: Array
    years: Array


@dataclass(frozen=True)
class Job:
    """The model that every series gets."""

    covariates: Covariates
    exog: Exog
    sign: float
    fixed: Array | None
    r: int | None
    obs_per_year: float | None
    has_rate: bool
    labelled: bool

    @property
    def width(self) -> int:
        """The length of a packed fit."""
        return 2 * len(self.covariates.names) + 3

    def _read(self, chunk: Chunk) -> tuple[Array, Array, Array]:
        """Return the values (series, rows, r), which rows are fitted, and all present."""
        values = self.sign * as_numbers(chunk.values, "data")
        values = values[..., None] if values.ndim == 2 else values[..., : self.r]
        present = ~np.isnan(values[..., 0])
        for matrix in self.exog:
            if matrix is not None:
                complete = ~np.isnan(matrix).any(axis=1)
                values[:, ~complete], present = np.nan, present & complete
        if self.covariates.has_loc:
            return values, present, present
        return values, values[..., 0] > self.sign * chunk.threshold[:, None], present

    def _screen(self, chunk: Chunk, values: Array, fitted: Array) -> Array:
        """Return EMPTY or INVALID where a single fit would raise an error, else OK."""
        used = np.where(fitted[..., None], values, np.nan).reshape(len(values), -1)
        free = len(self.covariates.names) if self.fixed is None else np.isnan(self.fixed).sum()
        invalid = (
            np.isinf(values).any(axis=(1, 2))
            | ((used == used).sum(axis=1) <= free)
            | (np.fmax.reduce(used, axis=1) == np.fmin.reduce(used, axis=1))
        )
        if values.shape[2] > 1:
            absent = np.isnan(values)
            wrong = (absent[..., :-1] & ~absent[..., 1:]) | (np.diff(values) > 0)
            invalid |= wrong.any(axis=(1, 2)) | (fitted.sum(axis=1) < 2)
        if not self.covariates.has_loc:
            invalid |= np.isinf(chunk.threshold) | (chunk.years <= 0) | np.isinf(chunk.years)
        for matrix in self._complete_exog():
            if matrix is not None and not fitted.all():
                columns = np.linalg.qr(matrix)[0]
                gram = (columns.T * fitted[:, None]) @ columns
                invalid |= np.linalg.eigvalsh(gram)[:, 0] < 1e-13
        return np.where(fitted.any(axis=1), np.where(invalid, INVALID, OK), EMPTY)

    def _complete_exog(self) -> Exog:
        """Return the designs with a complete row standing in for each incomplete one."""
        return tuple(None if x is None else _fill_gaps(x) for x in self.exog)

    def _sample(self, values: Array, fitted: Array, threshold: Array) -> Sample:
        if self.covariates.has_loc:
            return Maxima(values, self._complete_exog())
        # Move each series' exceedances to the front, and drop the other columns.
        counts = fitted.sum(axis=1)
        kept = np.arange(counts.max()) < counts[:, None]
        rows = np.repeat(fitted.argmax(axis=1)[:, None], counts.max(), axis=1)
        rows[kept] = np.nonzero(fitted)[1]
        levels = np.where(kept, np.take_along_axis(values[..., 0], rows, axis=1), np.nan)
        return Exceedances(levels, self.sign * threshold[:, None], self._complete_exog(), rows=rows)

    @quietly
    def fit(self, chunk: Chunk) -> Array:
        """Return the packed fit of each series."""
        values, fitted, _ = self._read(chunk)
        packed = np.full((len(values), self.width), np.nan)
        packed[:, NOBS], packed[:, STATUS] = fitted.sum(axis=1), self._screen(chunk, values, fitted)
        good = np.flatnonzero(packed[:, STATUS] == OK)
        if len(good):
            sample = self._sample(values[good], fitted[good], chunk.threshold[good])
            found = estimate(sample, self.sign, self.fixed)
            variances = np.diagonal(found.covariance(found.working_covariance()), axis1=1, axis2=2)
            packed[good, :NOBS] = np.column_stack([found.params(), np.sqrt(variances), found.llf()])
            packed[good, STATUS] = found.point.status
        return packed

    @quietly
    def limits(
        self, measures: list[Measure], method: str, quantiles: Array, chunk: Chunk, packed: Array
    ) -> Array:
        """Return estimate, lower, upper and status, of shape (series, answers, 4)."""
        result = np.full((len(packed), sum(measure._size() for measure in measures), 4), np.nan)
        result[..., 3] = packed[:, STATUS, None]
        good = np.flatnonzero(packed[:, STATUS] <= BOUNDARY)
        if not len(good):
            return result
        chunk, packed = Chunk(*(part[good] for part in chunk)), packed[good]
        values, fitted, present = self._read(chunk)
        params, status = packed[:, : len(self.covariates.names)], packed[:, STATUS].astype(int)
        sample = self._sample(values, fitted, chunk.threshold)
        found = restore(sample, self.sign, self.fixed, params, status)
        if not np.allclose(found.llf()[status == OK], packed[status == OK, LLF], 1e-7, 1e-4):
            raise ValueError("The data have changed since fit_many; fit them again.")
        counts, rows = fitted.sum(axis=1), present.sum(axis=1)
        years = chunk.years if self.obs_per_year is None else rows / self.obs_per_year
        is_gp = not self.covariates.has_loc
        context = Context(
            "exceedances" if is_gp else "maxima",
            found.coordinates,
            found.point,
            self.covariates.names,
            partial(self.covariates.rows, sign=self.sign),
            self.labelled,
            sample.largest,
            self.sign * chunk.threshold[:, None] if is_gp else None,
            counts / years if self.has_rate else None,
            counts / rows,
            is_batch=True,
        )
        tables = []
        for measure in measures:
            limits, codes = context.analyse(found.likelihood, measure).limits([method], quantiles)
            table = np.column_stack([limits[:, 0], first_problem(codes[:, 0])])
            tables.append(table.reshape(len(good), -1, 4))
        result[good] = np.concatenate(tables, axis=1)
        return result

    def check(self, measure: Measure, rows: int) -> None:
        """Raise now the errors that a measure would raise later, perhaps on a worker."""
        values = -np.log(np.linspace(0.02, 0.98, rows))[np.random.default_rng(0).permutation(rows)]
        chunk = Chunk(self.sign * values[None], np.zeros(1), np.ones(1))
        self.limits([measure], "wald", np.zeros(3), chunk, self.fit(chunk))


def _fill_gaps(matrix: Array) -> Array:
    gaps = np.isnan(matrix).any(axis=1, keepdims=True)
    return np.where(gaps, matrix[gaps.argmin()], matrix)

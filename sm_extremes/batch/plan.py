"""Check the arguments of ``fit_many``, and turn them into a job on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._columns import is_pandas, refuse_infinite
from sm_extremes._parallel import worker_count
from sm_extremes._validation import whole_number
from sm_extremes.batch.containers import ArrayGrid, as_grid, is_xarray
from sm_extremes.batch.job import Job
from sm_extremes.batch.runner import Runner
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.likelihood.design import PARAMETERS
from sm_extremes.models.covariates import Covariates
from sm_extremes.models.fitting import fixed_vector
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.r_largest import RLargest
from sm_extremes.models.table import check_rank, read_design
from sm_extremes.models.threshold import time_scale


class Plan(NamedTuple):
    """What to fit, to which series, and how; ``options`` are the thresholds and years."""

    job: Job
    grid: ArrayGrid
    runner: Runner
    options: tuple[Any, Any]


def plan_fits(
    Model: type[GEV] | type[GP] | type[RLargest],
    data: Any,
    *,
    axis: int,
    dim: Any,
    exog: Any,
    n_jobs: int,
    exog_scale: Any,
    exog_shape: Any,
    threshold: Any,
    years: Any,
    obs_per_year: float | None,
    r: int | None,
    minima: bool,
    fixed: Mapping[str, float] | None,
    progress: bool | None,
    chunk_size: int | None,
) -> Plan:
    """Return the plan for the arguments of ``fit_many``."""
    if Model not in (GEV, GP, RLargest):
        raise TypeError(f"Model must be the class GEV, GP or RLargest, not {Model!r}.")
    is_gp, wide = Model is GP, Model is RLargest
    unused = {} if is_gp else {"threshold": threshold, "years": years, "obs_per_year": obs_per_year}
    unused |= ({"exog_scale": exog_scale} if is_gp else {}) | ({} if wide else {"r": r})
    for name, value in unused.items():
        if value is not None:
            raise TypeError(f"{Model.__name__} takes no {name}=.")
    if is_gp and threshold is None:
        raise ValueError("GP needs threshold=.")
    scale = time_scale(years if np.ndim(years) == 0 else 1.0, obs_per_year)
    worker_count(n_jobs)

    grid = as_grid(data, axis, dim, wide)
    if r is not None and whole_number("r", r) > grid.n_columns:
        raise ValueError(f"r is {r}, but there are {grid.n_columns} order statistics.")
    if not grid.n_rows:
        raise ValueError("The series have no rows.")
    given = (None, exog, exog_shape) if is_gp else (exog, exog_scale, exog_shape)
    designs, columns = zip(
        *(_shared_design(x, name, grid) for x, name in zip(given, PARAMETERS, strict=True)),
        strict=True,
    )
    covariates = Covariates.of(designs, columns, not is_gp)
    job = Job(
        covariates,
        designs,
        -1.0 if minima else 1.0,
        fixed_vector(fixed, covariates.names),
        r,
        scale["obs_per_year"],
        has_rate=years is not None or obs_per_year is not None,
        labelled=grid.labelled,
    )
    chunk_size = None if chunk_size is None else whole_number("chunk_size", chunk_size)
    options = (
        grid.per_series(np.nan if threshold is None else threshold, "threshold"),
        grid.per_series(np.nan if years is None else years, "years"),
    )
    return Plan(job, grid, Runner(1 + wide, n_jobs, progress, chunk_size), options)


def _from_xarray(exog: Any, rows: int) -> Any:
    if hasattr(exog, "data_vars"):
        return exog.to_dataframe()[list(exog.data_vars)]
    table = exog.to_pandas()
    return table.rename(exog.name) if exog.ndim == 1 else table if len(table) == rows else table.T


def _shared_design(exog: Any, parameter: str, grid: ArrayGrid) -> tuple[Array | None, Any]:
    """Read a design; its incomplete rows become gaps in every series."""
    if is_xarray(exog):
        exog = _from_xarray(exog, grid.n_rows)
    name = f"The design of the {parameter}"
    matrix, columns = read_design(exog, name, grid.n_rows)
    if matrix is None or columns is None:
        return None, None
    positional = (
        not is_pandas(exog) or grid.row_labels is None or isinstance(exog.index, pd.RangeIndex)
    )
    if not positional and not exog.index.equals(grid.row_labels):
        raise ValueError(f"{name} has an index that is not aligned with the data's.")
    refuse_infinite(matrix, name, None)
    complete = matrix[~np.isnan(matrix).any(axis=1)]
    check_rank(complete, columns, parameter)
    basis = np.linalg.qr(complete)[0]
    if parameter == "loc" and not np.allclose(basis @ basis.sum(axis=0), 1):
        warn("exog has no intercept; statsmodels.api.add_constant adds one.", DataWarning)
    return matrix, columns

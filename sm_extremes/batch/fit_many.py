"""The entry point for fitting many series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._columns import is_pandas, refuse_infinite
from sm_extremes._parallel import worker_count
from sm_extremes._validation import whole_number
from sm_extremes.batch.containers import ArrayGrid, as_grid, is_xarray
from sm_extremes.batch.job import STATUS, Job
from sm_extremes.batch.results import BatchResults
from sm_extremes.batch.runner import Runner
from sm_extremes.exceptions import DataWarning, FitWarning, warn
from sm_extremes.inference.base import OK, STATUS_NAMES
from sm_extremes.models.covariates import Covariates
from sm_extremes.models.fitting import fixed_vector
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.r_largest import RLargest
from sm_extremes.models.table import PARAMETERS, check_rank, read_design
from sm_extremes.models.threshold import time_scale


def fit_many(
    Model: type[GEV] | type[GP] | type[RLargest],
    data: Any,
    axis: int = -1,
    dim: Any = None,
    exog: Any = None,
    n_jobs: int = 1,
    *,
    exog_scale: Any = None,
    exog_shape: Any = None,
    threshold: Any = None,
    years: Any = None,
    obs_per_year: float | None = None,
    r: int | None = None,
    minima: bool = False,
    fixed: Mapping[str, float] | None = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
) -> BatchResults:
    """Fit one model to each of many series, with the answers of single fits.

    NaN marks a gap. A bad or empty series gets NaN and its status while the rest
    go on, and one warning gives the counts. Input backed by Dask stays lazy, so
    it cannot warn: look at ``status``.

    Parameters
    ----------
    Model : {GEV, GP, RLargest}
    data : array_like, DataFrame or xarray.DataArray
        The series of a DataFrame are its columns. For ``RLargest`` the order
        statistics are on an array's last axis, or a DataFrame's second column
        level.
    axis : int
        The axis of an array along which each series runs; by default the last,
        apart from any order statistics.
    dim : str or tuple of str
        That dimension of a DataArray; for ``RLargest``, a pair whose second is
        the dimension of the order statistics.
    exog, exog_scale, exog_shape : array_like, optional
        Designs that all series share, as in the model. No intercept is added.
    n_jobs : int
        The number of processes, -1 for all cores. With 1, no pool is started.
    threshold, years : float or array_like, optional
        For ``GP``: one value, or one for each series.
    obs_per_year, r, minima
        As in the model.
    fixed : dict, optional
        As in the model's ``fit``.
    progress : bool, optional
        Whether to show a progress bar; by default, after three seconds.
    chunk_size : int, optional
        How many series to fit together. It changes speed and memory only.

    Returns
    -------
    BatchResults

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> grid = np.random.default_rng(0).gumbel(size=(4, 5, 60))
    >>> sme.fit_many(sme.GEV, grid).params.shape
    (4, 5, 3)
    """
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
    results = BatchResults(job, grid, Runner(1 + wide, n_jobs, progress, chunk_size), options)
    if not grid.lazy:
        _warn_once(np.asarray(results._packed[..., STATUS], dtype=int))
    return results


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


def _warn_once(codes: Array) -> None:
    failed, counts = np.unique(codes[codes != OK], return_counts=True)
    if len(failed):
        kinds = ", ".join(
            f"{n} {name}" for n, name in zip(counts, STATUS_NAMES[failed], strict=True)
        )
        warn(
            f"{counts.sum()} of {codes.size} series have no regular fit ({kinds}); see status.",
            FitWarning,
        )

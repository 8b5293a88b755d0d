"""The entry point for fitting many series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.batch.job import STATUS
from sm_extremes.batch.results import BatchResults
from sm_extremes.exceptions import FitWarning, warn
from sm_extremes.inference.base import OK, STATUS_NAMES
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.r_largest import RLargest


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
    arguments = {
        "axis": axis,
        "dim": dim,
        "exog": exog,
        "n_jobs": n_jobs,
        "exog_scale": exog_scale,
        "exog_shape": exog_shape,
        "threshold": threshold,
        "years": years,
        "obs_per_year": obs_per_year,
        "r": r,
        "minima": minima,
        "fixed": fixed,
        "progress": progress,
        "chunk_size": chunk_size,
    }
    results = BatchResults(Model, data, arguments)
    if not results._grid.lazy:
        _warn_once(np.asarray(results._packed[..., STATUS], dtype=int))
    return results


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

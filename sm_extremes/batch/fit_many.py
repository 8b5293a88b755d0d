"""The entry point for fitting many series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import patsy

from sm_extremes.batch.results import BatchResults
from sm_extremes.inputs.containers.kinds import is_clusters, is_xarray
from sm_extremes.models.base import ExtremeValueModel, caller_scope


def fit_many(
    Model: type[ExtremeValueModel],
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
    obs_per_year: Any = None,
    r: int | None = None,
    minima: bool = False,
    fixed: Mapping[str, float] | None = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    formula: str | None = None,
    scale: str | None = None,
    shape: str | None = None,
    factor: str | None = None,
    penalty: Any = None,
    by: Any = None,
    subset: Any = None,
    eval_env: int | Mapping[str, Any] | patsy.EvalEnvironment = 0,
    **options: Any,
) -> BatchResults:
    """Fit one model to each of many series, with the answers of single fits.

    NaN marks a gap. A bad or empty series gets NaN and its status while the rest
    go on, and one warning gives the counts. Input backed by Dask stays lazy, so
    it cannot warn: look at ``status``.

    Parameters
    ----------
    Model : type
        Any model class, such as GEV or GP.
    data : array_like, DataFrame, xarray.DataArray, xarray.Dataset or Clusters
        Without a formula, the series of a DataFrame are its columns, and the order
        statistics of ``RLargest`` are on an array's last axis or a DataFrame's
        second column level. With a formula, a Dataset or a long DataFrame. The
        clusters of a grid bring their threshold, years and direction.
    axis : int
        The axis of an array along which each series runs; by default the last,
        apart from any order statistics.
    dim : str or list of str
        That dimension of xarray input. Several are pooled, as for the members of
        an ensemble. The order statistics of a DataArray are on its dimension "r",
        "rank" or "order", or else on the last of the list.
    exog, exog_scale, exog_shape : array_like, optional
        Designs as in the model, to which no intercept is added. One that differs
        between series has the data's axes and then its columns, or is a Dataset.
    n_jobs : int
        The number of processes, -1 for all cores. With 1, no pool is started.
    threshold : float, str or array_like, optional
        For a model of exceedances, the level beyond which values are fitted. It may be one
        number, one for each series, or have the data's shape. With a formula, it may be the
        name of a column or variable. The same holds of the other options that vary.
    years, obs_per_year : float or array_like, optional
        For a model of exceedances, the length of each record, or the number of rows in a year.
    r : int, optional
        For ``RLargest``, how many values of each block to use.
    minima : bool
        Fit the lower tail.
    fixed : dict, optional
        Parameters to hold at given values, such as ``{"shape": 0}``.
    penalty : {"martins_stedinger", "coles_dixon"} or frozen distribution, optional
        A penalty that steadies the shape of short records.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after three seconds.
    chunk_size : int, optional
        How many series to fit together. It changes speed and memory only.
    formula : str, optional
        The response and the covariates of the main parameter, such as ``"tmax ~ year"``.
    scale, shape, factor : str, optional
        Right sides, such as ``"~ year"``, for the log of the scale, the shape, and the log of a
        factor that multiplies the whole distribution.
    subset : array_like, optional
        Booleans or labels of the rows of a long table to use.
    eval_env : int, dict or patsy.EvalEnvironment
        Where a formula finds names that are not columns. By default it looks in the caller.
    **options
        The model's other options, such as ``groups``, ``resolution``, ``censored``, ``rate`` or
        ``record``. :meth:`GEV.from_formula` lists them all.
    by : str or list of str, optional
        The columns of a long DataFrame that name its series.

    Returns
    -------
    BatchResults
        Its ``params`` and ``status`` describe every series. Its ``interval`` and ``predictive``
        give a risk for each, and ``result(key)`` gives the full results of one.


    See Also
    --------
    block_maxima, decluster : Prepare a table of stations or a daily grid.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> grid = np.random.default_rng(0).gumbel(size=(4, 5, 60))
    >>> sme.fit_many(sme.GEV, grid).params.shape
    (4, 5, 3)
    >>> long = sme.datasets.load_venice().melt("year", ["r1", "r2"], "rank", "level")
    >>> fits = sme.fit_many(sme.GEV, long, formula="level ~ year", by="rank")
    >>> fits.params["loc_year"].round(2).to_dict()
    {'r1': 0.56, 'r2': 0.5}
    """
    arguments = dict(locals())
    for name in ("Model", "data", "eval_env", "options"):
        del arguments[name]
    scope = {} if formula is None else caller_scope(eval_env)
    if is_clusters(data):
        if not is_xarray(data.peaks) and np.ndim(data.options["share"]) == 0:
            raise ValueError("These are the clusters of one series; use their model() instead.")
        arguments["minima"] = minima or None
        given = {name: value for name, value in arguments.items() if value is not None}
        return data.model(Model, eval_env=scope, **given | options)
    return BatchResults(Model, data, arguments | options, scope=scope)

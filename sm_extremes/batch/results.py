"""The fits of many series."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes import _storage
from sm_extremes._validation import one_of
from sm_extremes.batch.job import LLF, NOBS, STATUS
from sm_extremes.batch.plan import plan_fits
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inference.analysis import ANALYTIC_METHODS
from sm_extremes.inference.base import BOUNDARY
from sm_extremes.results.interval import Interval, normal_quantiles, warn_of_failures
from sm_extremes.results.reliability import size_notes
from sm_extremes.risk.function import Function, MeasureLike, as_measure


class BatchResults:
    """The fits of many series, from :func:`fit_many`.

    Each attribute is an array, a pandas object or a DataArray, as the data were.
    The results refer to the data, which must not change before ``interval``.

    Attributes
    ----------
    param_names : list of str

    Examples
    --------
    >>> import sm_extremes as sme
    >>> fits = sme.fit_many(sme.GEV, sme.datasets.load_venice()[["r1", "r2"]])
    >>> fits.interval(sme.risk.ReturnLevel(100), "tem").upper.round().to_dict()
    {'r1': 221.0, 'r2': 157.0}
    """

    def __init__(
        self, Model: Any, data: Any, arguments: dict[str, Any], packed: Any = None
    ) -> None:
        self._job, self._grid, self._runner, self._options = plan_fits(Model, data, **arguments)
        self._call = {"class": Model.__name__, "data": data, "arguments": arguments}
        self.param_names = self._job.covariates.names
        if packed is None:
            packed = self._grid.apply(
                self._runner, self._job.fit, (self._job.width,), *self._options
            )
        self._packed = packed

    def __reduce__(self) -> tuple[Any, ...]:
        saved = {"format": _storage.FORMAT, **self._call, "fits": self._packed}
        return _storage.load_batch, (saved,)

    def __repr__(self) -> str:
        return f"<BatchResults of {self.param_names} on a grid of shape {self._grid.shape}>"

    def _by_parameter(self, block: int, name: str) -> Any:
        size = len(self.param_names)
        values = self._packed[..., block * size : (block + 1) * size].copy()
        return self._grid.label(values, pd.Index(self.param_names, name="parameter"), name)

    @cached_property
    def params(self) -> Any:
        """The estimates, with the parameters on the last axis."""
        return self._by_parameter(0, "params")

    @cached_property
    def bse(self) -> Any:
        """The standard errors; NaN unless the status is "ok"."""
        return self._by_parameter(1, "bse")

    @cached_property
    def llf(self) -> Any:
        """The log likelihoods."""
        return self._grid.label(self._packed[..., LLF].copy(), None, "llf")

    @cached_property
    def nobs(self) -> Any:
        """The number of blocks or exceedances in each series, gaps left out."""
        return self._grid.label(self._packed[..., NOBS].astype(int), None, "nobs")

    @cached_property
    def status(self) -> Any:
        """A single fit's status; or "empty", or "invalid" where that would raise."""
        return self._grid.label(self._grid.name_status(self._packed[..., STATUS]), None, "status")

    def interval(
        self, func: MeasureLike | None = None, method: str = "profile", alpha: float = 0.05
    ) -> Interval:
        """Return estimates and limits for every series.

        Parameters
        ----------
        func : Measure, str or callable, optional
            By default, each parameter. Several answers make up the last axis.
        method : {"wald", "profile", "tem", "severini_tem", "severini_cov"}
        alpha : float

        Returns
        -------
        Interval
            Its fields have the type of ``llf``. For xarray input, its
            ``to_dataset()`` is ready to save.
        """
        one_of("The method for many series", method, ANALYTIC_METHODS)
        grid, job = self._grid, self._job
        measures = [as_measure(each) for each in (self.param_names if func is None else [func])]
        index = (
            pd.Index(self.param_names, name="parameter") if func is None else measures[0]._index()
        )
        if grid.lazy and not isinstance(measures[0], Function):
            job.check(measures[0], grid.n_rows)
        work = partial(job.limits, measures, method, normal_quantiles(alpha))
        shape = (1 if index is None else len(index), 4)
        table = grid.apply(self._runner, work, shape, *self._options, self._packed)
        if not grid.lazy:
            # The fit has already warned of the series that have no estimates.
            fitted = np.asarray(self._packed[..., STATUS]) <= BOUNDARY
            warn_of_failures(np.asarray(table[..., 3], dtype=int)[fitted], f"the {method} limits")
            if measures[0]._is_risk and fitted.any():
                self._caution(method, int(np.median(np.asarray(self._packed)[fitted, NOBS])))
        table = table[..., 0, :] if index is None else table
        fields = {name: table[..., j] for j, name in enumerate(("estimate", "lower", "upper"))}
        fields["status"] = grid.name_status(table[..., 3])
        labelled = {name: grid.label(values, index, name) for name, values in fields.items()}
        return Interval(**labelled, method=method, alpha=alpha, _index=index)

    def _caution(self, method: str, nobs: int) -> None:
        """Warn if a method is unreliable for a series of the typical size."""
        job = self._job
        held = [] if job.fixed is None else list(np.array(self.param_names)[~np.isnan(job.fixed)])
        for note in size_notes([method], nobs, of_maxima=job.covariates.has_loc, fixed=held):
            warn(note, ReliabilityWarning)

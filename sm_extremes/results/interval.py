"""An estimate with its confidence limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sm_extremes._arrays import Array
from sm_extremes._notebook import as_html
from sm_extremes._validation import number
from sm_extremes.exceptions import IntervalWarning, warn
from sm_extremes.inference.status import OK, STATUS_NAMES
from sm_extremes.results.reports.status_messages import LIMIT_PROBLEMS
from sm_extremes.storage.portable import Portable


@dataclass(frozen=True, eq=False)
class Interval(Portable):
    """An estimate with equal-tailed limits; it unpacks as ``lower, upper``.

    Attributes
    ----------
    estimate, lower, upper : float or ndarray
        Numbers for one measure, arrays for several. A limit that the data do not
        bound is infinite, or the edge of the measure's range. One that cannot be
        computed is NaN.
    method : str or ndarray
        The method that was used. Where "auto" chose several, that of each answer.
    alpha : float
        Each limit is meant to miss with probability ``alpha / 2``.
    status : str or ndarray
        "ok", or the reason for a NaN: "boundary", "no_maximum", "not_converged",
        "breakdown" or "undefined".
    n_failed : int, ndarray or None
        For the bootstrap, the most replicates lost at any one value.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> lower, upper = res.tem_interval(sme.risk.ReturnLevel(100))
    >>> round(lower, 2), round(upper, 2)
    (4.5, 5.31)
    """

    estimate: Any
    lower: Any
    upper: Any
    method: Any
    alpha: float
    status: Any
    n_failed: Any = None
    _index: pd.Index | None = field(default=None, repr=False)
    _conditional: bool = field(default=False, repr=False)
    _constant_rate: bool = field(default=False, repr=False)
    # For a grid: what the measure rests on, and each series' kinds of caution about its data.
    _basis: str = field(default="", repr=False)
    _cautions: Any = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.lower, self.upper))

    @property
    def _method_name(self) -> str:
        return self.method if isinstance(self.method, str) else "auto"

    def _fields(self) -> dict[str, Any]:
        names = ["estimate", "lower", "upper", "status"]
        if self.n_failed is not None:
            names.append("n_failed")
        if not isinstance(self.method, str):
            names.append("method")
        return {name: getattr(self, name) for name in names}

    def to_dataset(self) -> Any:
        """Return the limits of xarray input as a Dataset, still lazy if they were."""
        if not hasattr(self.estimate, "dims"):
            raise TypeError("to_dataset() is for fit_many on xarray input; use summary_frame().")
        dataset = self.estimate.to_dataset().assign(self._fields())
        if self._cautions is not None:
            dataset["cautions"] = self._cautions
        given = {"conditional_on": "an exceedance"} if self._conditional else {}
        if self._basis:
            given["comment"] = self._basis
        return dataset.assign_attrs(method=self._method_name, alpha=self.alpha, **given)

    def summary_frame(self) -> pd.DataFrame:
        """Return the estimate, the limits and the status, one row for each answer."""
        estimate, index = self.estimate, self._index
        if hasattr(estimate, "dims"):
            dataset = self.to_dataset().drop_vars("cautions", errors="ignore")
            if estimate.ndim:
                return dataset.to_dataframe()
            return dataset.expand_dims("_row").to_dataframe().reset_index(drop=True)
        if isinstance(estimate, pd.Series):
            index = estimate.index
        elif isinstance(estimate, pd.DataFrame):
            index = pd.concat([estimate.T.iloc[:, :0]] * len(estimate), keys=estimate.index).index
        elif np.ndim(estimate) > 1:
            levels = [range(size) for size in estimate.shape]
            last = levels[-1] if index is None else index.to_flat_index()
            index = pd.MultiIndex.from_product([*levels[:-1], last])
        frame = pd.DataFrame({name: np.ravel(v) for name, v in self._fields().items()}, index)
        # The name of the columns shows in print, and changes no label.
        return frame.rename_axis(columns="conditional") if self._conditional else frame

    @property
    def _heading(self) -> str:
        head = f"{100 * (1 - self.alpha):g}% {self._method_name} interval"
        if self._conditional:
            head += ", conditional on an exceedance"
        if self._constant_rate:
            head += ", assuming a constant rate of exceedance"
        return head

    def _repr_html_(self) -> str:
        # A grid may be large or lazy, so it is only described.
        if hasattr(self.estimate, "dims"):
            return as_html(f"{self._heading} on {dict(self.estimate.sizes)}; see to_dataset().")
        return as_html(self._heading, self.summary_frame())

    def __repr__(self) -> str:
        head = self._heading
        if hasattr(self.estimate, "dims"):
            return f"<{head} on {dict(self.estimate.sizes)}>"
        if np.ndim(self.estimate):
            return f"<{head}\n{self.summary_frame()}>"
        status = "" if self.status == "ok" else f", status {str(self.status)!r}"
        return f"<{head}: {self.estimate:.6g} ({self.lower:.6g}, {self.upper:.6g}){status}>"


def as_answers(values: Array, index: pd.Index | None) -> Any:
    """Return the answers of a measure, as a plain number if they have no ``index``."""
    return values[0].item() if index is None else values


def normal_quantiles(alpha: float) -> Array:
    """Return the values of a statistic at the estimate, the lower and the upper limit."""
    z = -special.ndtri(number("alpha", alpha, 0, 1) / 2)
    return np.array([0.0, z, -z])


def first_problem(status: Array) -> Array:
    """Reduce the statuses of an estimate and its limits (last axis), limits first."""
    limits = status[..., 1:].max(axis=-1)
    return np.where(limits != OK, limits, status[..., 0])


def warn_of_failures(status: Array, what: str) -> None:
    """Warn once, with counts and reasons, if any result is not OK."""
    codes, counts = np.unique(status[status != OK], return_counts=True)
    if len(codes):
        each = [f"status {str(name)!r}: {LIMIT_PROBLEMS[name]}" for name in STATUS_NAMES[codes]]
        if status.size > 1:
            each = [f"{count} with {reason}" for count, reason in zip(counts, each, strict=True)]
        reasons = "; ".join(each)
        warn(
            f"Could not compute all of {what}, so some values are NaN ({reasons}).", IntervalWarning
        )

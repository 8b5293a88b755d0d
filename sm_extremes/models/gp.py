"""The generalized Pareto model for exceedances of a threshold."""

from __future__ import annotations

from typing import Any

from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.models.table import Table, read_table
from sm_extremes.models.threshold import ThresholdModel, compact, time_scale


class GP(ThresholdModel):
    r"""The generalized Pareto distribution for the values above a threshold.

    .. math::

        H(y) = 1 - \{1 + \xi (y - u) / \sigma\}_+^{-1/\xi}, \qquad y > u.

    The rate of exceedance is taken as known; :class:`PointProcess` carries its
    uncertainty.

    Parameters
    ----------
    endog : array_like
        Raw values, not excesses. Only those strictly above the threshold are
        fitted.
    exog, exog_shape : array_like, optional
        Designs for the log of the scale, and the shape. No intercept is added.
    threshold : float or array_like
        The threshold :math:`u`, which may vary by row.
    years, obs_per_year : float, optional
        The length of the record, or the number of complete rows in a year.
        Measures in years need one of them.
    minima : bool
        Fit the values below the threshold.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").to_numpy().ravel()
    >>> res = sme.GP(levels, threshold=115, years=51, missing="drop").fit()
    >>> res.nobs, round(res.interval(sme.risk.ReturnLevel(100)).estimate)
    (62, 180)
    """

    _title = "Generalized Pareto"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_shape: Any = None,
        threshold: Any = None,
        years: float | None = None,
        obs_per_year: float | None = None,
        minima: bool = False,
        missing: str = "none",
    ) -> None:
        designs = {"": None, "exog": exog, "exog_shape": exog_shape}
        table = read_table(endog, designs, {"threshold": threshold}, missing)
        self._setup(table, minima=minima, **time_scale(years, obs_per_year))

    def _build(self, table: Table) -> tuple[Exceedances, Table, dict[str, Any]]:
        values, threshold = self._sign * table.response[:, 0], self._threshold(table)
        beyond = values > threshold
        facts, fitted = self._describe(table, beyond), table.select(beyond)
        sample = Exceedances(values[None, beyond], compact(threshold[beyond]), fitted.exog)
        return sample, fitted, facts

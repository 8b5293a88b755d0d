"""Compare the numbers of events with those that a Poisson model expects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from sm_extremes._arrays import Array
from sm_extremes._notebook import as_html
from sm_extremes.storage.portable import Portable


@dataclass(frozen=True, eq=False, repr=False)
class CountCheck(Portable):
    r"""Observed and fitted numbers of events, from ``results.check_counts``.

    The statistic is Pearson's :math:`\sum_k (n_k - m_k)^2 / m_k`. Its reference is a scaled
    chi-squared distribution, whose variance allows for small fitted counts.

    Attributes
    ----------
    table : DataFrame
        The observed and fitted count of each year or stretch, with Poisson limits.
    statistic, df, pvalue : float
        The test that the counts vary no more than a Poisson's. The p-value is NaN if the
        model has as many coefficients for the rate as there are counts.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> floods = sme.datasets.load_venice().melt("year", value_name="level").dropna()
    >>> record = {"year": range(1931, 1982), "years": 1}
    >>> model = sme.PoissonGP.from_formula(
    ...     "level ~ 1", floods, threshold=115, rate="~ year", record=record
    ... )
    >>> model.fit().check_counts().table["observed"].sum().item()
    62
    """

    table: pd.DataFrame
    statistic: float
    df: int
    pvalue: float

    @property
    def dispersion(self) -> float:
        """The variance of the counts over a Poisson's."""
        return self.statistic / self.df if self.df > 0 else np.nan

    def _repr_html_(self) -> str:
        return as_html(repr(self).strip("<>"), self.table)

    def __repr__(self) -> str:
        return (
            f"<{len(self.table)} counts: dispersion {self.dispersion:.3g} on {self.df} degrees "
            f"of freedom, p = {self.pvalue:.3g}>"
        )


def compare_counts(
    observed: Array, fitted: Array, labels: pd.Index, n_coefficients: int, alpha: float
) -> CountCheck:
    """Return the table and the test of dispersion."""
    columns: dict[str, Any] = {"observed": observed.astype(int), "fitted": fitted}
    for name, chance in (("lower", alpha / 2), ("upper", 1 - alpha / 2)):
        columns[name] = stats.poisson.ppf(chance, fitted)
    used = fitted > 0
    statistic = float(((observed - fitted)[used] ** 2 / fitted[used]).sum())
    df, pvalue = max(int(used.sum()) - n_coefficients, 0), np.nan
    if df:
        # Given the total, only the inequality of the fitted counts adds to the variance.
        variance = 2 * df + max((1 / fitted[used]).sum() - used.sum() ** 2 / fitted.sum(), 0)
        scale = variance / (2 * df)
        pvalue = float(special.chdtrc(df / scale, statistic / scale))
    return CountCheck(pd.DataFrame(columns, labels), statistic, df, pvalue)

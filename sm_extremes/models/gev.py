"""The generalized extreme value model for block maxima."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.censoring import censoring_notes, oriented_interval
from sm_extremes.models.table import Table, read_table


class GEV(ExtremeValueModel):
    r"""The generalized extreme value distribution for block maxima.

    .. math::

        G(y) = \exp\{-\Lambda(y)\}, \qquad
        \Lambda(y) = \{1 + \xi (y - \mu) / \sigma\}_+^{-1/\xi}.

    A positive shape :math:`\xi` is a heavy tail, the opposite of the ``c`` of
    ``scipy.stats.genextreme``.

    Parameters
    ----------
    endog : array_like
        One maximum for each block.
    exog, exog_scale, exog_shape : array_like, optional
        Designs for the location, the log of the scale, and the shape. No
        intercept is added.
    censored : array_like of bool, optional
        True where the real value is larger than the recorded one.
    upper : array_like, optional
        Where it is not NaN, the real value lies between ``endog`` and ``upper``.
        An ``endog`` of minus infinity then means left censoring.
    minima : bool
        Fit the lower tail. Levels, the location among them, stay in the
        response's own units.
    missing : {"none", "raise", "drop"}
        Incomplete rows are refused unless this is "drop".

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> res.params.round(3).to_dict()
    {'loc': 3.875, 'scale': 0.198, 'shape': -0.05}
    """

    _title = "Generalized extreme value"
    _row_options = ("censored", "upper")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        *,
        censored: Any = None,
        upper: Any = None,
        minima: bool = False,
        missing: str = "none",
    ) -> None:
        designs = {"exog": exog, "exog_scale": exog_scale, "exog_shape": exog_shape}
        options = {"censored": censored, "upper": upper}
        self._setup(read_table(endog, designs, options, missing), minima=minima)

    def _build(self, table: Table) -> tuple[Maxima, Table, dict[str, Any]]:
        if not table.options:
            return Maxima(self._sign * table.response[None], table.exog), table, {}
        lower, upper = oriented_interval(table, self._sign)
        sample = Maxima(
            lower[None, :, None], table.exog, None if np.array_equal(lower, upper) else upper[None]
        )
        return sample, table, {"notes": censoring_notes(lower, upper, self._sign)}

"""The generalized extreme value model for block maxima."""

from __future__ import annotations

from typing import Any

from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.censoring import (
    censoring_notes,
    check_intervals,
    interval_ends,
    oriented,
    refuse_one_sided,
    unless_exact,
)
from sm_extremes.models.options import CENSORED, MINIMA, UPPER
from sm_extremes.problem import Data, Family, Problem, Rates


class _GEVFamily(Family):
    title = "Generalized extreme value"
    options = (CENSORED, UPPER, MINIMA)

    def build(self, table: Table) -> tuple[Data, Rates]:
        units = table.select(table.present)
        if not table.options:
            return Data(table, units, Maxima(table.sign * units.response, units.exog)), Rates()
        check_intervals(units)
        refuse_one_sided(units)
        lower, upper = oriented(*interval_ends(units), table.sign)
        sample = Maxima(lower[..., None], units.exog, unless_exact(lower, upper))
        return Data(table, units, sample), Rates()

    def notes(self, problem: Problem) -> list[str]:
        return censoring_notes(problem.data.units) if problem.data.units.options else []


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

    _family = _GEVFamily()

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
        self._construct(locals())

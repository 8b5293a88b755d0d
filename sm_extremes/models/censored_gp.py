"""The generalized Pareto model for censored and truncated exceedances."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes._choices import Missing
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.distributions.extreme_value import GP_DISTRIBUTION
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.likelihood.predictors import SCALE, SHAPE
from sm_extremes.models.censoring import (
    check_intervals,
    interval_ends,
    oriented,
    recorded_ends,
    refuse_one_sided,
    unless_exact,
)
from sm_extremes.models.options import (
    CENSORED,
    EXTREMAL_INDEX,
    FOLLOW_UP,
    LTRUNC,
    RATE,
    RTRUNC,
    UPPER,
)
from sm_extremes.models.threshold import (
    THRESHOLD_OPTIONS,
    ThresholdFamily,
    ThresholdModel,
    oriented_threshold,
    reference_level,
)
from sm_extremes.problem import FittedData, Problem, Rates


class _CensoredGPFamily(ThresholdFamily):
    title = "Censored and truncated generalized Pareto"
    options = (*THRESHOLD_OPTIONS, LTRUNC, RTRUNC, CENSORED, UPPER, FOLLOW_UP, RATE, EXTREMAL_INDEX)
    distribution, predictors = GP_DISTRIBUTION, (SCALE, SHAPE)
    conditional = True

    def build(self, table: Table) -> tuple[FittedData, Rates]:
        check_intervals(table)
        _check_bounds(table)
        _, units, rates = self.exceedances(table)
        refuse_one_sided(units)
        sign, threshold = table.sign, reference_level(units, rates)
        edge = units.options.get("edge", threshold)
        lower, upper = oriented(*recorded_ends(units), sign)
        floor, ceiling = (np.broadcast_to(x, lower.shape) for x in oriented(*_bounds(units), sign))
        hiding = floor > np.maximum(edge, oriented_threshold(units))
        floor, follow_up = np.maximum(floor, edge), units.options.get("follow_up")
        sample = Exceedances(
            np.maximum(lower, floor),
            threshold,
            units.exog,
            upper=unless_exact(lower, upper),
            floor=floor if _truncated(units).any() or (floor != threshold).any() else None,
            ceiling=ceiling if np.isfinite(ceiling).any() else None,
            follow_up=(None, follow_up) if sign > 0 or follow_up is None else (-follow_up, None),
            weights=units.weights,
        )
        below = (units.present & hiding).any(axis=1)
        above = (units.present & np.isfinite(ceiling)).any(axis=1)
        # A window in time has bounds on both sides, and sees each exceedance that ends in it.
        incomplete = (below != above) & ("rate" not in table.constants)
        # Any bound hides some rows, and with them the share that pass the threshold.
        bounded = np.isfinite(_bounds(table)[0]) & (_bounds(table)[0] != 0)
        bounded = (table.present & (bounded | np.isfinite(_bounds(table)[1]))).any(axis=1)
        hidden = below | above | (bounded & ("share" not in table.constants))
        share = np.where(hidden, np.nan, rates.share)  # type: ignore[arg-type]
        return FittedData(table, units, sample), replace(rates, share=share, incomplete=incomplete)

    def notes(self, problem: Problem) -> list[str]:
        units = problem.data.units
        truncated = f"Truncated rows: {units.count(_truncated(units))[0]}."
        return [*super().notes(problem), truncated]


class CensoredGP(ThresholdModel):
    r"""The generalized Pareto distribution for incomplete records.

    With :math:`H` as in :class:`GP`, a row seen only because it fell in
    :math:`[l, r]` contributes :math:`H'(y) / \{H(r) - H(l)\}`. If it is known
    only to lie in :math:`(a, b)`, :math:`H(b) - H(a)` replaces the density.
    Measures of one observation are conditional on passing the threshold, unless
    they are given ``conditional=False``.

    Parameters
    ----------
    endog : array_like
        Raw values. Rows that are not above the threshold are left out, and lower
        truncation bounds are raised to it.
    exog, exog_shape : array_like, optional
        Designs for the log of the scale, and the shape.
    threshold : float or array_like
        Only the values strictly beyond this level are fitted. It may vary by row.
    ltrunc, rtrunc : float or array_like, optional
        The bounds within which each row had to fall in order to be seen. NaN or
        an infinity is no bound. A value may equal its bound.
    censored : array_like of bool, optional
        True where the real value is larger than the recorded one.
    upper : array_like, optional
        Where it is not NaN, the real value lies between ``endog`` and ``upper``.
        An ``endog`` of minus infinity means between the threshold and ``upper``.
    follow_up : float or array_like, optional
        The level at which each row would have been censored, for simulation.
        Without it, the censoring distribution is estimated.
    years, obs_per_year, minima, missing, share, groups, freq_weights, resolution, extremal_index
        As in :class:`GP`. Bounds and censoring keep their meaning on the
        response's own scale.
    rate : float, optional
        The exceedances a year, seen or not. Measures in years need it in place
        of ``years`` when truncation on one side, as by deductibles, hides some.

    See Also
    --------
    GP : Complete records.
    PoissonGP : Historic events that were noted only above a mark.

    References
    ----------
    Davison and Smith (1990), Journal of the Royal Statistical Society B 52, 393-442.

    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> ages = 105 + np.random.default_rng(1).exponential(1.5, 400)
    >>> model = sme.CensoredGP(np.minimum(ages, 108), threshold=105, censored=ages > 108)
    >>> model.fit(fixed={"shape": 0}).params.round(2)
    array([1.48, 0.  ])
    """

    _family = _CensoredGPFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_shape: Any = None,
        threshold: Any = None,
        ltrunc: Any = None,
        rtrunc: Any = None,
        censored: Any = None,
        upper: Any = None,
        follow_up: Any = None,
        years: float | None = None,
        obs_per_year: float | None = None,
        minima: bool = False,
        missing: Missing = "none",
        share: float | None = None,
        rate: float | None = None,
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        extremal_index: float | None = None,
    ) -> None:
        self._construct(locals())


def _bound(table: Table, name: str, none: float) -> Array:
    levels = table.options.get(name, np.full((1, 1), none))
    return np.where(np.isfinite(levels), levels, none)


def _bounds(table: Table) -> tuple[Array, Array]:
    return _bound(table, "ltrunc", -np.inf), _bound(table, "rtrunc", np.inf)


def _truncated(units: Table) -> Mask:
    floor, ceiling = oriented(*_bounds(units), units.sign)
    return units.present & ((floor > oriented_threshold(units)) | np.isfinite(ceiling))


def _check_bounds(table: Table) -> None:
    """Refuse rows that lie outside their own bounds."""
    (lower, upper), (floor, ceiling) = interval_ends(table), _bounds(table)
    follow_up = _bound(table, "follow_up", np.inf)
    exact = lower == upper
    table.refuse(floor >= ceiling, "ltrunc is not below rtrunc")
    # A bounded interval need only overlap its window; it is cut to fit.
    is_below = np.where(exact | np.isinf(upper), lower < floor, upper <= floor)
    table.refuse(is_below, "The response is below its own ltrunc")
    is_beyond = np.where(exact, lower > ceiling, lower >= ceiling)
    table.refuse(is_beyond, "The response is beyond its own rtrunc")
    is_later = (lower > follow_up) & ~np.isclose(lower, follow_up, rtol=1e-7, atol=0)
    table.refuse(is_later, "The response is above its own follow_up")

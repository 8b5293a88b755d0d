"""The generalized Pareto model for censored and truncated exceedances."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.models.censoring import censoring_notes, oriented, oriented_interval
from sm_extremes.models.table import Table, read_table
from sm_extremes.models.threshold import ThresholdModel, compact, time_scale


class CensoredGP(ThresholdModel):
    r"""The generalized Pareto distribution for incomplete records.

    With :math:`H` as in :class:`GP`, a row seen only because it fell in
    :math:`[l, r]` contributes :math:`H'(y) / \{H(r) - H(l)\}`. If it is known
    only to lie in :math:`(a, b)`, :math:`H(b) - H(a)` replaces the density.
    Measures of one observation are conditional on passing the threshold.

    Parameters
    ----------
    endog : array_like
        Raw values. Rows that are not above the threshold are left out, and lower
        truncation bounds are raised to it.
    exog, exog_shape : array_like, optional
        Designs for the log of the scale, and the shape.
    threshold : float or array_like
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
    years, obs_per_year, minima, missing
        As in :class:`GP`. Bounds and censoring keep their meaning on the
        response's own scale.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> ages = 105 + np.random.default_rng(1).exponential(1.5, 400)
    >>> model = sme.CensoredGP(np.minimum(ages, 108), threshold=105, censored=ages > 108)
    >>> model.fit(fixed={"shape": 0}).params.round(2)
    array([1.48, 0.  ])
    """

    _title = "Censored and truncated generalized Pareto"
    _row_options = ("threshold", "ltrunc", "rtrunc", "censored", "upper", "follow_up")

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
        missing: str = "none",
    ) -> None:
        designs = {"": None, "exog": exog, "exog_shape": exog_shape}
        given = (threshold, ltrunc, rtrunc, censored, upper, follow_up)
        options = dict(zip(self._row_options, given, strict=True))
        table = read_table(endog, designs, options, missing)
        self._setup(table, minima=minima, **time_scale(years, obs_per_year))

    def _build(self, table: Table) -> tuple[Exceedances, Table, dict[str, Any]]:
        threshold = self._threshold(table)
        floor, ceiling = oriented(*_checked_bounds(table), self._sign)
        lower, upper = oriented_interval(table, self._sign)
        starts_at_threshold = np.isinf(lower) | ((lower == threshold) & np.isfinite(upper))
        beyond = (lower > threshold) | (starts_at_threshold & (upper > threshold))
        astride = ~beyond & np.isfinite(upper) & (upper > threshold)
        if astride.any():
            warn(
                f"The threshold falls inside the interval of {table.name(astride)}, left out "
                "here, which biases the fit. Put it on the edge of an interval.",
                DataWarning,
            )
        facts, fitted = self._describe(table, beyond), table.select(beyond)
        lower, upper, threshold, floor, ceiling = (
            levels[beyond] for levels in (lower, upper, threshold, floor, ceiling)
        )
        truncated = (floor > threshold) | np.isfinite(ceiling)
        facts["share"] = None
        facts["notes"] += censoring_notes(lower, upper, self._sign)
        facts["notes"] += [f"Truncated rows: {truncated.sum()}."]
        floor = np.maximum(floor, threshold)
        follow_up = fitted.options.get("follow_up")
        sample = Exceedances(
            np.maximum(lower, floor)[None],
            compact(threshold),
            fitted.exog,
            upper=None if np.array_equal(lower, upper) else upper[None],
            floor=floor[None] if truncated.any() else None,
            ceiling=ceiling[None] if np.isfinite(ceiling).any() else None,
            follow_up=(None, follow_up)
            if self._sign > 0 or follow_up is None
            else (-follow_up, None),
        )
        return sample, fitted, facts


def _checked_bounds(table: Table) -> tuple[Array, Array]:
    """Return the truncation bounds, refusing rows that lie outside their own."""
    lower, upper = oriented_interval(table, 1.0)
    floor, ceiling, follow_up = (
        np.where(np.isfinite(levels), levels, none)
        for name, none in (("ltrunc", -np.inf), ("rtrunc", np.inf), ("follow_up", np.inf))
        for levels in [table.options.get(name, np.full(len(lower), none))]
    )
    exact = lower == upper
    table.refuse(floor >= ceiling, "ltrunc is not below rtrunc")
    # A bounded interval need only overlap its window; it is cut to fit.
    table.refuse(
        np.where(exact | np.isinf(upper), lower < floor, upper <= floor),
        "The response is below its own ltrunc",
    )
    table.refuse(
        np.where(exact, lower > ceiling, lower >= ceiling), "The response is beyond its own rtrunc"
    )
    table.refuse(
        (lower > follow_up) & ~np.isclose(lower, follow_up, rtol=1e-7, atol=0),
        "The response is above its own follow_up",
    )
    return floor, ceiling

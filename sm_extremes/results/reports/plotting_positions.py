"""Where the data stand in a plot of return levels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.diagnostics import residuals
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.distributions.base import gumbel_variate
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.likelihood.process import Process
from sm_extremes.results.fitted.state import Fit
from sm_extremes.risk.maximum import ReturnLevel

# An event may equal its mark, but for rounding error.
_TIE = 1e-9


@quietly
def plotting_positions(fit: Fit, where: dict[str, Any]) -> pd.Series:
    """Return the data by their empirical return periods; a censored value is NaN.

    Each value is moved to the level that is as rare at the covariates ``where``.
    """
    found, problem = fit.estimated, fit.problem
    if isinstance(found.sample, Maxima):
        # A stopping rule changes the fit, but each value stays where it was recorded.
        found = replace(found, sample=replace(found.sample, conditioning="none"))
    sample, coordinates, theta = found.sample, found.coordinates, found.point.theta
    low, high = sample.residual_bounds(coordinates, theta)
    h, exact = residuals.random_residuals(found, np.random.default_rng(0))[0], (low == high)[0]
    if "resolution" in problem.data.units.options:
        exact = ~np.isnan(problem.data.units.exact()[0])
    if isinstance(sample, Process):
        variates, thresholds = sample.variates(coordinates, theta)
        events = len(variates)
        drawn = h[:events] + thresholds[sample.periods[0]]
        exact = exact[:events]
        h = np.where(exact, variates, drawn)
    elif not problem.family.has_threshold:
        h = gumbel_variate(h)
    order = np.argsort(h)
    per_year = 1.0
    if isinstance(sample, Process):
        # Each event adds one over the years in which an event of its size would have been noted.
        by_threshold = thresholds.argsort()
        noted = thresholds[by_threshold].searchsorted(h[order] + _TIE, "right")
        years = sample.years[0, by_threshold].cumsum()[np.maximum(noted - 1, 0)]
        share = (1 / years)[::-1].cumsum()[::-1] * len(h) / (len(h) + 1)
        if problem.family.has_loc:
            share = -np.expm1(-share)
    else:
        share = np.arange(len(h), 0, -1) / (len(h) + 1)
        if problem.family.has_threshold:
            per_year = fit.context.years_rate("ReturnLevel")[0]
            share = share * per_year
        else:
            per_year = fit.context.blocks()[0]
            share = 1 - (1 - share) ** per_year
    levels = ReturnLevel(1, **where)._levels(fit.context, per_year * np.exp(-h[order]))
    adjusted = problem.covariates.has_covariates or problem.rates.varying
    adjusted |= getattr(sample, "floor", None) is not None
    name = "Data, adjusted" if adjusted else "Data"
    return pd.Series(np.where(exact[order], levels, np.nan), 1 / share, name=name)

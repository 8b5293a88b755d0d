"""The numbers behind the plots of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import in_range
from sm_extremes.diagnostics import residuals
from sm_extremes.graphics import diagnostics as draw
from sm_extremes.graphics.axes import new_figure
from sm_extremes.graphics.risk import plot_band
from sm_extremes.inference.base import quietly
from sm_extremes.inputs.containers import as_table
from sm_extremes.likelihood.kernel import level_at, maximum_variate, variate
from sm_extremes.likelihood.process import Process
from sm_extremes.results.fit import Fit
from sm_extremes.results.profile import Profile
from sm_extremes.risk.maximum import ReturnLevel


def return_levels(
    results: Any,
    fit: Fit,
    periods: ArrayLike | None,
    method: str,
    alpha: float,
    at: Any,
    n_boot: int | None,
    rng: RandomState,
    ax: Any,
) -> Any:
    """Draw return levels with the data and a pointwise band."""
    at = as_table(at, "at")
    if at is not None and len(at) > 1:
        raise ValueError("at must be one row; plot_risk draws a level against a covariate.")
    points = _plotting_positions(fit, at)
    if periods is None:
        shortest = max(points.index.min(), 1.05 / _shortest_rate(fit))
        count = 8 if method == "bootstrap" else 30
        periods = np.geomspace(shortest, 10 * points.index.max(), count)
    periods = np.unique(in_range("periods", periods, 0))
    band = results.interval(ReturnLevel(periods, at=at), method, alpha, n_boot=n_boot, rng=rng)
    name = f"Return level of {fit.problem.response_names[0]}"
    labels = ("Return period (years)", name)
    return plot_band(periods, [band], labels, ax, log_x=True, points=points[periods[0] * 0.99 :])


def _shortest_rate(fit: Fit) -> float:
    """Return the reciprocal of the shortest return period that exists."""
    return 1.0 if fit.problem.family.has_loc else float(fit.context.years_rate("ReturnLevel")[0])


@quietly
def _plotting_positions(fit: Fit, at: pd.DataFrame | None) -> pd.Series:
    """Return the levels of the data, indexed by their empirical return periods."""
    found, problem = fit.estimated, fit.problem
    sample, coordinates, theta = found.sample, found.coordinates, found.point.theta
    low, high = sample.residual_bounds(coordinates, theta)
    h, exact = residuals.random_residuals(found, np.random.default_rng(0))[0], (low == high)[0]
    if "resolution" in problem.data.units.options:
        exact = ~np.isnan(problem.data.units.exact()[0])
    if isinstance(sample, Process):
        events = sample.periods[0]
        parameters = coordinates.natural(theta, sample.exog)
        h = variate(sample.values, *(p[:, events % p.shape[1]] for p in parameters))[0]
        # Only events that would have been seen in every period can be ranked.
        seen = h > variate(sample.threshold, *parameters).max()
        h = h[seen]
        exact = np.ones(len(h), bool)
    elif not problem.family.has_threshold:
        h = maximum_variate(h)
    rank = np.arange(len(h), 0, -1)
    share = rank / (len(h) + 1)
    if isinstance(sample, Process):
        share = -np.expm1(-share * len(h) / sample.years.sum())
    elif problem.rates.blocks is not None:
        share = 1 - (1 - share) ** problem.rates.blocks[0]
    order = np.argsort(h)
    levels = problem.sign * level_at(h[order], *coordinates.natural(theta, *problem.rows_at(at)))[0]
    adjusted = at is not None or getattr(sample, "floor", None) is not None
    points = pd.Series(
        levels, 1 / (share * _shortest_rate(fit)), name="Data" + ", adjusted" * adjusted
    )
    return points[exact[order]]


def risk_curve(
    profile: Profile,
    method: str | Sequence[str],
    alpha: float,
    n_boot: int | None,
    rng: RandomState,
    ax: Any,
) -> Any:
    """Draw a measure against the one covariate or argument in it that varies."""
    index = profile._index
    if index is None or index.nlevels > 1 or len(index) < 2:
        raise ValueError("Exactly one covariate or argument of the measure must vary.")
    methods = [method] if isinstance(method, str) else list(method)
    bands, status = profile._intervals(methods, alpha, n_boot, rng)
    profile._warn([band.method for band in bands], status, "the band")
    labels = (str(index.name), type(profile._measure).__name__)
    log_y = profile._analysis.wald_scale != "linear"
    return plot_band(index.to_numpy(), bands, labels, ax, log_y=log_y)


def sheet(
    results: Any, fit: Fit, alpha: float, at: Any, n_boot: int, rng: RandomState, fig: Any
) -> Any:
    """Draw the four diagnostic plots."""
    fig, generator = new_figure(fig, (10, 7.5)), np.random.default_rng(rng)
    axes, band = fig.subplots(2, 2).ravel(), results.envelope(alpha, n_boot=n_boot, rng=generator)
    values: Array = np.asarray(results.residuals("normal", generator))
    draw.plot_pp(band, True, axes[0])
    draw.plot_qq(band, axes[1])
    draw.plot_sequence(values, axes[2])
    problem = fit.problem
    timed = not problem.family.has_threshold or problem.rates.rate is not None
    timed &= not np.any(problem.rates.incomplete)
    plain = not any(problem.covariates.columns) and not problem.rates.varying
    if timed and (plain or at is not None):
        results.plot_return_levels(alpha=alpha, at=at, ax=axes[3])
    else:
        draw.plot_histogram(values, axes[3])
    return fig

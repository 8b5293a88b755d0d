"""The numbers behind the plots of a fit."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import in_range, number, one_of
from sm_extremes.diagnostics import residuals
from sm_extremes.graphics import diagnostics as draw
from sm_extremes.graphics.canvas import new_figure
from sm_extremes.graphics.climates import plot_climates, plot_covariate
from sm_extremes.graphics.risk import plot_band
from sm_extremes.inference.status import STATUS_NAMES, quietly
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import as_table
from sm_extremes.likelihood.distributions.base import gumbel_variate
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.likelihood.process import Process
from sm_extremes.results.attribution import one_climate, shortest_period
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.profile import Profile
from sm_extremes.results.reports.basis import is_one_season
from sm_extremes.risk.maximum import ReturnLevel
from sm_extremes.risk.wording import covariates_in_words, units_of

# The level of the shortest period is the threshold itself, and has no limits.
_ABOVE_SHORTEST = 1.05
# An event may equal its mark, but for rounding error.
_TIE = 1e-9
_MIDDLES = {"loc": "Location", "median": "Median exceedance"}
_ARGUMENTS = {"period": "Period (years)", "p": "Probability", "level": "Level"}


def _with_units(words: str, units: str | None) -> str:
    return words if units in (None, "1", "year") else f"{words} ({units})"


def _axis_label(fit: Fit) -> str:
    return _with_units(fit.problem.variable, fit.problem.origin.units)


def return_levels(
    results: Any,
    fit: Fit,
    periods: ArrayLike | None,
    where: dict[str, Any],
    ax: Any,
    predictive: bool,
    **options: Any,
) -> Any:
    """Draw return levels with the data and a band; ``where`` has the measure's covariates."""
    at = as_table(where["at"], "at")
    if at is not None and len(at) > 1:
        raise ValueError("at must be one row; plot_risk draws a level against a covariate.")
    points = _plotting_positions(fit, where)
    periods = _periods(fit, points, periods, options["method"], shortest_period(fit, **where)[0])
    measure = ReturnLevel(periods, **where)
    band = results.interval(measure, **options)
    name = _with_units(f"Return level of {fit.problem.variable}", fit.problem.origin.units)
    labels = ("Return period (years)", name)
    design = results.predictive(measure) if predictive else None
    points = points[periods[0] * 0.99 :].dropna()
    return plot_band(periods, [band], labels, ax, log_x=True, points=points, predictive=design)


def climates(
    results: Any,
    fit: Fit,
    pair: tuple[Any, Any],
    year: dict[str, Any],
    level: float | None,
    periods: ArrayLike | None,
    ax: Any,
    **options: Any,
) -> Any:
    """Draw the return levels of two climates, each with the data carried to it."""
    tables = [one_climate(each, name) for each, name in zip(pair, ("at", "reference"), strict=True)]
    points = [_plotting_positions(fit, year | {"at": table}) for table in tables]
    shortest = max(shortest_period(fit, at=table, **year)[0] for table in tables)
    periods = _periods(fit, points[0], periods, options["method"], shortest)
    curves = {
        covariates_in_words(table): (
            results.interval(ReturnLevel(periods, at=table, **year), **options),
            own[periods[0] * 0.99 :].dropna(),
        )
        for table, own in zip(tables, points, strict=True)
    }
    event = None if level is None else number("level", level)
    return plot_climates(periods, curves, event, _axis_label(fit), ax)


def against_covariate(
    results: Any,
    fit: Fit,
    name: str,
    periods: ArrayLike,
    at: Any,
    year: dict[str, Any],
    level: float | None,
    ax: Any,
    **options: Any,
) -> Any:
    """Draw the data against a covariate, with the fitted location and return levels."""
    fit.require_estimates()
    problem, known = fit.problem, _fitted_covariates(fit)
    x = as_numbers(known[one_of("covariate", name, map(str, known))], repr(name))
    given = {} if at is None else one_climate(at, "at").iloc[0].to_dict()
    others = known.drop(columns=name).loc[:, lambda table: table.nunique() > 1]
    held = others.select_dtypes("number").mean().to_dict() | given
    place = held.pop(name, None)
    grid = np.linspace(x.min(), x.max(), 25)
    rows = known.iloc[0].drop(others.columns).to_dict() | held | {name: grid}
    varied: dict[Any, Any] = {}
    for argument, table in year.items():
        if (parts := as_table(table, argument)) is None:
            continue
        if name in parts:
            raise ValueError(
                f"{argument}= gives {name!r}, so annual levels cannot be drawn against it."
            )
        varied |= parts.iloc[0].to_dict()
    annual = {key: value for key, value in rows.items() if key not in varied}
    # The middle line is of one value, so it needs one of the parts and one of the kinds.
    rows = varied | rows
    bands, shortest = {}, shortest_period(fit, at=annual, **year)
    for period in np.atleast_1d(in_range("periods", periods, 0)):
        # Where events are rare, the level is under the threshold, and the line stops.
        defined = period > _ABOVE_SHORTEST * shortest
        defined |= not defined.any()
        measure = ReturnLevel(period, at=annual | {name: grid[defined]}, **year)
        label = f"{period:g}-year level"
        if is_one_season(problem, measure):
            label += ", if the whole year had these covariates"
        bands[label] = grid[defined], results.interval(measure, **options)
    middle = (
        "loc"
        if problem.family.has_loc and not problem.family.distribution.is_transformed
        else "median"
    )
    line = pd.Series(
        np.asarray(results.predict(rows, which=middle)),
        grid,
        name=_MIDDLES[middle] if middle == "loc" or problem.family.has_threshold else "Median",
    )
    points, event = pd.Series(problem.data.units.exact()[0], x), None
    if level is not None:
        same = np.flatnonzero(np.isclose(points, number("level", level), rtol=1e-3))
        if place is None:
            place = x[same[-1]] if len(same) else x[-1]
        event = place, level
    if varied:
        middle_at = pd.DataFrame({key: held.pop(key, rows[key]) for key in varied}, index=[0])
        line = line.rename(f"{line.name} at {covariates_in_words(middle_at)}")
    where = covariates_in_words(pd.DataFrame(held, index=[0]))
    labels = (f"{name} (lines at {where})" if where else name), _axis_label(fit)
    return plot_covariate(points, line, bands, event, labels, ax)


def _fitted_covariates(fit: Fit) -> pd.DataFrame:
    """Return the covariates of the fitted rows, by the names that ``at`` takes."""
    values = fit.problem.data.units.covariate_values()
    return pd.DataFrame({name: each[0] for name, each in values.items()}).infer_objects()


def _periods(
    fit: Fit, points: pd.Series, periods: ArrayLike | None, method: str, shortest: float
) -> Array:
    """Return the periods of a curve, which by default begin just above the ``shortest`` one."""
    if periods is None:
        first = max(points.index.min(), _ABOVE_SHORTEST * shortest)
        last = 10 * max(points.index.max(), first)
        status = np.flatnonzero(fit.record.status == STATUS_NAMES)
        prefers = fit.reliability.available.prefers_bootstrap(status, fit.problem.nobs)[0]
        is_slow = method == "bootstrap" or (method == "auto" and prefers)
        periods = np.geomspace(first, last, 8 if is_slow else 30)
    return np.unique(in_range("periods", periods, 0))


@quietly
def _plotting_positions(fit: Fit, where: dict[str, Any]) -> pd.Series:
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
    adjusted = (
        problem.covariates.has_covariates
        or problem.rates.varying
        or getattr(sample, "floor", None) is not None
    )
    name = "Data, adjusted" if adjusted else "Data"
    return pd.Series(np.where(exact[order], levels, np.nan), 1 / share, name=name)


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
    found = profile._find(methods, alpha, n_boot, rng)
    found.warn("the band")
    units = units_of(profile._measure, profile._fit.problem.origin.units)
    labels = (
        _ARGUMENTS.get(str(index.name), str(index.name)),
        textwrap.fill(_with_units(profile._words, units), 48),
    )
    log_y = profile._first.wald_scale != "linear"
    return plot_band(index.to_numpy(), found.intervals, labels, ax, log_y=log_y)


def sheet(
    results: Any,
    fit: Fit,
    alpha: float,
    where: dict[str, Any],
    n_boot: int,
    rng: RandomState,
    fig: Any,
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
    stationary = not problem.covariates.has_covariates and not problem.rates.varying
    if timed and (stationary or any(given is not None for given in where.values())):
        results.plot_return_levels(alpha=alpha, ax=axes[3], **where)
    else:
        draw.plot_histogram(values, axes[3])
    return fig

"""The plots of a fit's levels and risks, each of which returns its figure and never shows it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Method
from sm_extremes._validation import in_range, number, one_of
from sm_extremes.graphics.climates import plot_climates, plot_covariate
from sm_extremes.graphics.risk import plot_band
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.containers.kinds import as_table
from sm_extremes.results.attribution import one_climate, shortest_period
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval
from sm_extremes.results.profile import Profile
from sm_extremes.results.reports.basis import is_one_season
from sm_extremes.results.reports.plotting_positions import plotting_positions
from sm_extremes.risk.function import MeasureLike
from sm_extremes.risk.maximum import ReturnLevel
from sm_extremes.risk.refusals import IN_THE_MEASURE, ONE_CLIMATE, refusing
from sm_extremes.risk.wording import covariates_in_words, units_of

# The level of the shortest period is the threshold itself, and has no limits.
_ABOVE_SHORTEST = 1.05
_ARGUMENTS = {"period": "Period (years)", "p": "Probability", "level": "Level"}


class LevelPlots:
    """The methods by which results draw levels. They supply these members."""

    _fit: Fit
    profile: Callable[..., Profile]
    interval: Callable[..., Interval]
    predict: Callable[..., Any]
    predictive: Callable[..., Any]

    @refusing(ONE_CLIMATE)
    def plot_return_levels(
        self,
        periods: ArrayLike | None = None,
        method: Method = "profile",
        alpha: float = 0.05,
        *,
        at: Any = None,
        n_boot: int | None = None,
        rng: RandomState = None,
        ax: Any = None,
        predictive: bool = False,
        within: Any = None,
        across: Any = None,
    ) -> Any:
        """Draw return levels against their periods, with the data and a pointwise band.

        Data with covariates or truncation are carried to the distribution at
        ``at`` by their residuals. Censored values are ranked but not drawn.

        Parameters
        ----------
        periods : array_like, optional
            By default up to ten times the length of the record.
        method, alpha, n_boot, rng
            As in :meth:`interval`.
        at : dict or DataFrame, optional
            One row of covariates, required if the model has any.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        predictive : bool
            Whether to show the predictive level too, which is the one to design to.
        within, across : dict or DataFrame, optional
            The parts of one year, and the kinds of event, as for ``ReturnLevel``.

        Returns
        -------
        Figure
        """
        fit = self._fit.by_repeat
        where = {"at": at, "within": within, "across": across}
        at = as_table(at, "at")
        if at is not None and len(at) > 1:
            raise ValueError("at must be one row; plot_risk draws a level against a covariate.")
        points = plotting_positions(fit, where)
        periods = _periods(fit, points, periods, method, shortest_period(fit, **where)[0])
        measure = ReturnLevel(periods, **where)
        band = self.interval(measure, method, alpha, n_boot=n_boot, rng=rng)
        name = _with_units(f"Return level of {fit.problem.variable}", fit.problem.origin.units)
        labels = ("Return period (years)", name)
        design = self.predictive(measure) if predictive else None
        points = points[periods[0] * 0.99 :].dropna()
        return plot_band(periods, [band], labels, ax, log_x=True, points=points, predictive=design)

    @refusing(IN_THE_MEASURE)
    def plot_risk(
        self,
        func: MeasureLike,
        method: Method | Sequence[Method] = "profile",
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        ax: Any = None,
    ) -> Any:
        """Draw a measure against the one covariate or argument in it that varies.

        Parameters
        ----------
        func : Measure
            Such as ``ExceedanceProbability(194, at={"year": range(1960, 2001)})``.
        method : str or list of str
            The first gives the estimate and a shaded band, the others lines.
        alpha, n_boot, rng
            As in :meth:`interval`.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        Figure
        """
        profile = self.profile(func)
        index = profile._index
        if index is None or index.nlevels > 1 or len(index) < 2:
            raise ValueError("Exactly one covariate or argument of the measure must vary.")
        methods = [method] if isinstance(method, str) else list(method)
        found = profile._find(methods, alpha, n_boot, rng)
        found.warn("the band")
        units = units_of(profile._measure, profile._fit.problem)
        title = textwrap.fill(_with_units(profile._words, units), 48)
        labels = _ARGUMENTS.get(str(index.name), str(index.name)), title
        log_y = profile._first.wald_scale != "linear"
        return plot_band(index.to_numpy(), found.intervals, labels, ax, log_y=log_y)

    @refusing(ONE_CLIMATE)
    def plot_covariate(
        self,
        covariate: str,
        periods: ArrayLike = (10, 100),
        method: Method = "auto",
        alpha: float = 0.05,
        *,
        at: Any = None,
        level: float | None = None,
        ax: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> Any:
        """Draw the data against a covariate, with the fitted location and return levels.

        Parameters
        ----------
        covariate : str
            The name of the covariate on the horizontal axis.
        periods : array_like
            The return periods to draw, in years.
        method, alpha
            As in :meth:`interval`.
        at : dict, optional
            The other covariates; a numerical one is otherwise held at its mean.
        level : float, optional
            An event to mark: at its own row or the last, unless ``at`` places it.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        within : dict or DataFrame, optional
            Covariates for the equal parts of one year. Without them, the levels of a model
            of days or months are for a year that is all alike, as the legend then says.
        across : dict or DataFrame, optional
            The kinds of event, as for ``ReturnLevel``.

        Returns
        -------
        Figure
        """
        fit, year = self._fit.by_repeat, {"within": within, "across": across}
        fit.require_estimates()
        problem, known = fit.problem, _fitted_covariates(fit)
        x = as_numbers(known[one_of("covariate", covariate, map(str, known))], repr(covariate))
        given = {} if at is None else one_climate(at, "at").iloc[0].to_dict()
        others = known.drop(columns=covariate).loc[:, lambda table: table.nunique() > 1]
        held = others.select_dtypes("number").mean().to_dict() | given
        place = held.pop(covariate, None)
        grid = np.linspace(x.min(), x.max(), 25)
        rows = known.iloc[0].drop(others.columns).to_dict() | held | {covariate: grid}
        varied: dict[Any, Any] = {}
        for argument, table in year.items():
            if (parts := as_table(table, argument)) is None:
                continue
            if covariate in parts:
                raise ValueError(
                    f"{argument}= gives {covariate!r}, so annual levels cannot be drawn against it."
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
            measure = ReturnLevel(period, at=annual | {covariate: grid[defined]}, **year)
            label = f"{period:g}-year level"
            if is_one_season(problem, measure):
                label += ", if the whole year had these covariates"
            bands[label] = grid[defined], self.interval(measure, method, alpha)
        middle, name = "median", "Median exceedance" if problem.family.has_threshold else "Median"
        if problem.family.has_loc and not problem.family.distribution.is_transformed:
            middle, name = "loc", "Location"
        line = pd.Series(np.asarray(self.predict(rows, which=middle)), grid, name=name)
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
        labels = (f"{covariate} (lines at {where})" if where else covariate), _axis_label(fit)
        return plot_covariate(points, line, bands, event, labels, ax)

    @refusing(ONE_CLIMATE)
    def plot_climates(
        self,
        level: float | None = None,
        *,
        at: Any,
        reference: Any,
        periods: ArrayLike | None = None,
        method: Method = "auto",
        alpha: float = 0.05,
        ax: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> Any:
        """Draw the return levels of two climates, with the data moved to each and the event.

        Parameters
        ----------
        level : float, optional
            The size of the event, in the response's units.
        at : dict or DataFrame
            The values of the covariates, if the model has any.
        reference : dict or DataFrame
            The covariates of the climate to compare with.
        periods : array_like, optional
            The return periods to draw, in years.
        method : str
            "auto", "tem", "profile", "wald", "severini_tem", "severini_cov" or "bootstrap".
            "auto" takes the most accurate of them that has an answer.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        within, across : dict or DataFrame, optional
            The parts of one year, and the kinds of event, as for ``ReturnLevel``.
        """
        fit, year = self._fit.by_repeat, {"within": within, "across": across}
        tables = [one_climate(at, "at"), one_climate(reference, "reference")]
        points = [plotting_positions(fit, year | {"at": table}) for table in tables]
        shortest = max(shortest_period(fit, at=table, **year)[0] for table in tables)
        periods = _periods(fit, points[0], periods, method, shortest)
        curves = {}
        for table, own in zip(tables, points, strict=True):
            band = self.interval(ReturnLevel(periods, at=table, **year), method, alpha)
            curves[covariates_in_words(table)] = band, own[periods[0] * 0.99 :].dropna()
        event = None if level is None else number("level", level)
        return plot_climates(periods, curves, event, _axis_label(fit), ax)


def _with_units(words: str, units: str | None) -> str:
    return words if units in (None, "1", "year") else f"{words} ({units})"


def _axis_label(fit: Fit) -> str:
    return _with_units(fit.problem.variable, fit.problem.origin.units)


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
        is_slow = method == "bootstrap" or (method == "auto" and fit.prefers_bootstrap)
        periods = np.geomspace(first, last, 8 if is_slow else 30)
    return np.unique(in_range("periods", periods, 0))

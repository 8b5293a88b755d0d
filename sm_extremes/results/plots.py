"""The methods of the results that draw. Each returns its figure and never shows it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import in_range, number
from sm_extremes.diagnostics import goodness, residuals
from sm_extremes.graphics import diagnostics as draw
from sm_extremes.graphics.axes import new_figure
from sm_extremes.graphics.risk import plot_band
from sm_extremes.inference.base import quietly
from sm_extremes.likelihood.kernel import level_at, maximum_variate, variate
from sm_extremes.likelihood.process import Process
from sm_extremes.results.checks import CheckMethods
from sm_extremes.results.inference import InferenceMethods
from sm_extremes.risk.base import as_table
from sm_extremes.risk.function import MeasureLike
from sm_extremes.risk.maximum import ReturnLevel


class PlotMethods(InferenceMethods, CheckMethods):
    """Diagnostic plots and plots of risk."""

    def plot_pp(
        self,
        alpha: float = 0.05,
        *,
        detrended: bool = False,
        n_boot: int = 999,
        rng: RandomState = None,
        ax: Any = None,
    ) -> Any:
        """Draw the probability plot of the residuals, with the band of :meth:`envelope`.

        With ``detrended``, the diagonal is subtracted, which magnifies departures.
        """
        return draw.plot_pp(self.envelope(alpha, n_boot=n_boot, rng=rng), detrended, ax)

    def plot_qq(
        self, alpha: float = 0.05, *, n_boot: int = 999, rng: RandomState = None, ax: Any = None
    ) -> Any:
        """Draw the exponential quantile plot, with the band of :meth:`envelope`."""
        return draw.plot_qq(self.envelope(alpha, n_boot=n_boot, rng=rng), ax)

    def plot_spacings(
        self, alpha: float = 0.05, *, n_boot: int = 999, rng: RandomState = None, fig: Any = None
    ) -> Any:
        """Draw a detrended probability plot of each order statistic's :meth:`spacings`.

        An order statistic whose spacings leave their band speaks against that r.
        """
        alpha = number("alpha", alpha, 0, 1)
        values, failed = self._simulated(residuals.spacings, n_boot, np.random.default_rng(rng))
        bands = [goodness.envelope(column, alpha, failed) for column in np.moveaxis(values, -1, 0)]
        return draw.plot_spacings(bands, fig)

    def plot_return_levels(
        self,
        periods: ArrayLike | None = None,
        method: str = "profile",
        alpha: float = 0.05,
        *,
        at: Any = None,
        n_boot: int | None = None,
        rng: RandomState = None,
        ax: Any = None,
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

        Returns
        -------
        Figure
        """
        at = as_table(at, "at")
        if at is not None and len(at) > 1:
            raise ValueError("at must be one row; plot_risk draws a level against a covariate.")
        points = self._plotting_positions(at)
        if periods is None:
            shortest = max(points.index.min(), 1.05 / self._shortest_rate())
            count = 8 if method == "bootstrap" else 30
            periods = np.geomspace(shortest, 10 * points.index.max(), count)
        periods = np.unique(in_range("periods", periods, 0))
        band = self.interval(ReturnLevel(periods, at=at), method, alpha, n_boot=n_boot, rng=rng)
        name = f"Return level of {self.model._facts['response_names'][0]}"
        labels = ("Return period (years)", name)
        return plot_band(
            periods, [band], labels, ax, log_x=True, points=points[periods[0] * 0.99 :]
        )

    def _shortest_rate(self) -> float:
        """Return the reciprocal of the shortest return period that exists."""
        if self.model._kind != "exceedances":
            return 1.0
        return float(self._context().years_rate("ReturnLevel")[0])

    @quietly
    def _plotting_positions(self, at: pd.DataFrame | None) -> pd.Series:
        """Return the levels of the data, indexed by their empirical return periods."""
        found, model = self._fitted(), self.model
        sample, coordinates, theta = found.sample, found.coordinates, found.point.theta
        low, high = sample.residual_bounds(coordinates, theta)
        h, exact = residuals.random_residuals(found, np.random.default_rng(0))[0], (low == high)[0]
        if isinstance(sample, Process):
            events = sample.periods[0]
            parameters = coordinates.natural(theta, sample.exog)
            h = variate(sample.values, *(p[:, events % p.shape[1]] for p in parameters))[0]
            # Only events that would have been seen in every period can be ranked.
            seen = h > variate(sample.threshold, *parameters).max()
            h = h[seen]
            exact = np.ones(len(h), bool)
        elif model._kind == "maxima":
            h = maximum_variate(h)
        rank = np.arange(len(h), 0, -1)
        share = rank / (len(h) + 1)
        if isinstance(sample, Process):
            share = -np.expm1(-share * len(h) / sample.years.sum())
        order = np.argsort(h)
        levels = (
            model._sign * level_at(h[order], *coordinates.natural(theta, *self._rows_at(at)))[0]
        )
        adjusted = at is not None or getattr(sample, "floor", None) is not None
        points = pd.Series(
            levels, 1 / (share * self._shortest_rate()), name="Data" + ", adjusted" * adjusted
        )
        return points[exact[order]]

    def plot_risk(
        self,
        func: MeasureLike,
        method: str | Sequence[str] = "profile",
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

        Returns
        -------
        Figure
        """
        profile = self.profile(func)
        index = profile._index
        if index is None or index.nlevels > 1 or len(index) < 2:
            raise ValueError("Exactly one covariate or argument of the measure must vary.")
        methods = [method] if isinstance(method, str) else list(method)
        bands, status = profile._intervals(methods, alpha, n_boot, rng)
        profile._warn(methods, status, "the band")
        labels = (str(index.name), type(func).__name__)
        log_y = profile._analysis.wald_scale != "linear"
        return plot_band(index.to_numpy(), bands, labels, ax, log_y=log_y)

    def plot_diagnostics(
        self,
        alpha: float = 0.05,
        *,
        at: Any = None,
        n_boot: int = 999,
        rng: RandomState = None,
        fig: Any = None,
    ) -> Any:
        """Draw one sheet: detrended PP, QQ, residuals in order, and return levels.

        Without ``at`` for a model with covariates, or without a time scale, a
        histogram of the residuals takes the place of the return levels.
        """
        fig, generator = new_figure(fig, (10, 7.5)), np.random.default_rng(rng)
        axes, band = fig.subplots(2, 2).ravel(), self.envelope(alpha, n_boot=n_boot, rng=generator)
        values: Array = np.asarray(self.residuals("normal", generator))
        draw.plot_pp(band, True, axes[0])
        draw.plot_qq(band, axes[1])
        draw.plot_sequence(values, axes[2])
        model = self.model
        timed = model._kind == "maxima" or model._facts["rate"] is not None
        plain = not any(model._covariates.columns) and not model._covariates.threshold_name
        if timed and (plain or at is not None):
            self.plot_return_levels(alpha=alpha, at=at, ax=axes[3])
        else:
            draw.plot_histogram(values, axes[3])
        return fig

"""The plots of a fit, each of which returns its figure and never shows it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from sm_extremes._arrays import RandomState
from sm_extremes._choices import Method
from sm_extremes.diagnostics import goodness
from sm_extremes.diagnostics.counts import CountCheck
from sm_extremes.graphics import diagnostics as draw
from sm_extremes.results import checks
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.profile import Profile
from sm_extremes.results.reports import plots
from sm_extremes.risk.function import MeasureLike
from sm_extremes.risk.refusals import IN_THE_MEASURE, ONE_CLIMATE, refusing


class PlotMethods:
    """The plotting methods of the results, which supply these members."""

    _fit: Fit
    profile: Callable[..., Profile]
    envelope: Callable[..., goodness.Envelope]
    check_counts: Callable[..., CountCheck]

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

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        detrended : bool
            Whether to subtract the diagonal, which magnifies departures from it.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        """
        return draw.plot_pp(self.envelope(alpha, n_boot=n_boot, rng=rng), detrended, ax)

    def plot_qq(
        self, alpha: float = 0.05, *, n_boot: int = 999, rng: RandomState = None, ax: Any = None
    ) -> Any:
        """Draw the exponential quantile plot, with the band of :meth:`envelope`.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        """
        return draw.plot_qq(self.envelope(alpha, n_boot=n_boot, rng=rng), ax)

    def plot_counts(self, by: Any = None, alpha: float = 0.05, *, ax: Any = None) -> Any:
        """Draw the observed and the fitted numbers of events, from ``check_counts``.

        Parameters
        ----------
        by : str or array_like, optional
            A column that the record and the events share, or for a whole series a label for each
            row. By default, each stretch or year.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        """
        return draw.plot_counts(self.check_counts(by, alpha).table, alpha, ax)

    def plot_spacings(
        self, alpha: float = 0.05, *, n_boot: int = 999, rng: RandomState = None, fig: Any = None
    ) -> Any:
        """Draw a detrended probability plot of each order statistic's :meth:`spacings`.

        An order statistic whose spacings leave their band speaks against that r.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.
        fig : matplotlib Figure, optional
            The figure to draw on. By default a new one is made.
        """
        return draw.plot_spacings(
            checks.spacing_envelopes(self._fit.by_repeat, alpha, n_boot, rng), fig
        )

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
        where = {"at": at, "within": within, "across": across}
        options = {"method": method, "alpha": alpha, "n_boot": n_boot, "rng": rng}
        return plots.return_levels(
            self, self._fit.by_repeat, periods, where, ax, predictive, **options
        )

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
        return plots.risk_curve(self.profile(func), method, alpha, n_boot, rng, ax)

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
        drawn = covariate, periods, at, {"within": within, "across": across}, level, ax
        return plots.against_covariate(
            self, self._fit.by_repeat, *drawn, method=method, alpha=alpha
        )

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
        drawn = (at, reference), {"within": within, "across": across}, level, periods, ax
        return plots.climates(self, self._fit.by_repeat, *drawn, method=method, alpha=alpha)

    @refusing(ONE_CLIMATE)
    def plot_diagnostics(
        self,
        alpha: float = 0.05,
        *,
        at: Any = None,
        n_boot: int = 999,
        rng: RandomState = None,
        fig: Any = None,
        within: Any = None,
        across: Any = None,
    ) -> Any:
        """Draw one sheet: detrended PP, QQ, residuals in order, and return levels.

        Without ``at`` for a model with covariates, or without a time scale, a
        histogram of the residuals takes the place of the return levels.

        Parameters
        ----------
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        at : dict or DataFrame
            The values of the covariates, if the model has any.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.
        fig : matplotlib Figure, optional
            The figure to draw on. By default a new one is made.
        within, across : dict or DataFrame, optional
            The parts of one year, and the kinds of event, as for ``ReturnLevel``.
        """
        where = {"at": at, "within": within, "across": across}
        return plots.sheet(self, self._fit.by_repeat, alpha, where, n_boot, rng, fig)

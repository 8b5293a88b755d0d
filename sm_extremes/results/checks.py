"""Residuals of a fit, tests of it by simulation, and their plots."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import number, one_of, replicates, whole_number
from sm_extremes.diagnostics import goodness, residuals
from sm_extremes.diagnostics.counts import CountCheck
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.graphics import diagnostics as draw
from sm_extremes.graphics.canvas import new_figure
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.distributions.base import gumbel_variate
from sm_extremes.results.counts_by_time import check_counts
from sm_extremes.results.fitted.state import Fit
from sm_extremes.risk.refusals import ONE_CLIMATE, refusing

_SCALES: dict[str, Callable[[Array], Array]] = {
    "exponential": np.positive,
    "uniform": lambda e: -np.expm1(-e),
    "gumbel": gumbel_variate,
    "normal": lambda e: -special.ndtri_exp(-e),
}


@quietly
def _levels_at(fit: Fit, residual: Array | float) -> Array:
    """Return the level at which each fitted row would have a given residual."""
    found, each = fit.estimation, residual + np.zeros((1, fit.problem.nobs[0]))
    return fit.problem.levels(found.sample.level_of(found.coordinates, found.point.theta, each)[0])


def _simulated(
    fit: Fit, compute: Callable[..., Array], n_boot: int, rng: RandomState
) -> tuple[Array, int]:
    """Return residuals of the data and then of refitted samples, and the failures."""
    fit, generator = fit.by_repeat, np.random.default_rng(rng)
    replicates("n_boot", n_boot, each=int(fit.estimated.sample.counts[0]))
    dependence = fit.dependence
    values, failed = residuals.with_refits(fit.estimated, compute, n_boot, generator, dependence)
    if failed > n_boot / 2:
        raise ValueError(f"{failed} of {n_boot} simulated samples could not be fitted.")
    if failed > 0.01 * n_boot:
        warn(f"{failed} of {n_boot} simulated samples could not be fitted.", ReliabilityWarning)
    return values, failed


class CheckMethods:
    """The methods by which results check their fit. Plots return a figure and never show it."""

    _fit: Fit
    plot_return_levels: Callable[..., Any]

    @property
    def fittedvalues(self) -> Array:
        """The median of each block's maximum, or of each exceedance within its bounds."""
        return _levels_at(self._fit.by_repeat, np.log(2))

    @property
    def resid(self) -> Array:
        """The response less ``fittedvalues``; a censored row counts at its median."""
        fit = self._fit.by_repeat
        exact = fit.problem.data.units.exact()[0]
        medians = _levels_at(fit, fit.estimation.residuals()[0])
        return np.where(np.isnan(exact), medians, exact) - self.fittedvalues

    def residuals(
        self,
        scale: Literal["exponential", "uniform", "gumbel", "normal"] = "exponential",
        rng: RandomState = None,
    ) -> Any:
        r"""Return residuals that have a standard distribution under the model.

        On the exponential scale they are :math:`-\log\{1 - F_i(y_i)\}`, where
        :math:`F_i` is the row's fitted distribution within its truncation bounds.
        An r-largest model uses each block's maximum; see also :meth:`spacings`.

        Parameters
        ----------
        scale : {"exponential", "uniform", "gumbel", "normal"}
            The standard distribution that the residuals have if the model is right.
        rng : int or Generator, optional
            A censored row's residual is drawn at random from its possible range,
            which keeps the distribution right.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(float(res.residuals("uniform").mean()), 2)
        0.5
        """
        transform = _SCALES[one_of("scale", scale, _SCALES)]
        generator = np.random.default_rng(rng)
        values = residuals.random_residuals(self._fit.by_repeat.estimated, generator)
        return self._fit.by_row(quietly(transform)(values[0]))

    def spacings(self, rng: RandomState = 0) -> Any:
        r"""Return :math:`\Lambda(y_j) - \Lambda(y_{j-1})` for the values of each block.

        Under the r-largest model they are independent and standard exponential.

        Parameters
        ----------
        rng : int or Generator
            Places each rounded value within its interval.

        Returns
        -------
        DataFrame or ndarray
            One column for each order statistic.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.RLargest.from_formula("r1 + r2 ~ year", sme.datasets.load_venice()).fit()
        >>> res.spacings().mean().round(1).tolist()
        [1.3, 0.7]
        """
        values = residuals.spacings(self._fit.by_repeat.estimated, np.random.default_rng(rng))[0]
        return self._fit.by_row(values, self._fit.problem.response_names)

    def envelope(
        self,
        alpha: float = 0.05,
        *,
        spacing: int | None = None,
        n_boot: int = 999,
        rng: RandomState = None,
    ) -> goodness.Envelope:
        """Return the ordered residuals with a simultaneous bootstrap band.

        Each simulated sample is censored, truncated and fitted as the data were.

        Parameters
        ----------
        alpha : float
            The chance, under the model, that any residual leaves the band.
        spacing : int, optional
            Use the spacings of this order statistic, counted from 1.
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        Envelope

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.envelope(rng=0).pvalue > 0.05
        True
        """
        alpha = number("alpha", alpha, 0, 1)
        if spacing is None:
            values, failed = _simulated(self._fit, residuals.random_residuals, n_boot, rng)
            return goodness.envelope(values, alpha, failed)
        if whole_number("spacing", spacing) > len(self._fit.problem.response_names):
            raise ValueError(f"spacing is {spacing}, but the blocks have fewer values.")
        values, failed = _simulated(self._fit, residuals.spacings, n_boot, rng)
        return goodness.envelope(values[..., spacing - 1], alpha, failed)

    def anderson_darling(
        self, n_boot: int = 999, rng: RandomState = None
    ) -> goodness.GoodnessOfFit:
        r"""Test the fit of uncensored data, with a bootstrap p-value.

        With :math:`u_1 \le \dots \le u_n` the uniform residuals,

        .. math::

            A^2 = -n - n^{-1} \sum_i (2i - 1) \{\log u_i + \log(1 - u_{n+1-i})\}.

        Parameters
        ----------
        n_boot : int
            The number of samples that are simulated and fitted.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        statistic, pvalue : float
        n_failed : int

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.anderson_darling(rng=0).statistic, 2)
        0.15
        """
        self._fit.require_estimates()
        if np.isnan(self._fit.problem.by_repeat.data.units.exact()).any():
            raise ValueError("The Anderson-Darling test needs uncensored data; use envelope().")
        simulated = _simulated(self._fit, residuals.random_residuals, n_boot, rng)
        return goodness.anderson_darling(*simulated)

    def check_counts(self, by: Any = None, alpha: float = 0.05) -> CountCheck:
        """Compare the numbers of events with those fitted, and test their dispersion.

        It is for ``PoissonGP`` and ``PointProcess``. A warning points to ``groups=`` if the
        counts vary more than a Poisson's.

        Parameters
        ----------
        by : str or array_like, optional
            With ``record=``, a column that the record and the events share; by default each
            stretch is counted. For a whole series, a label for each row; by default, the
            year of its date.
        alpha : float
            The table's limits hold a Poisson count with probability ``1 - alpha``.

        Returns
        -------
        CountCheck
        """
        return check_counts(self._fit, by, alpha)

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
        alpha = number("alpha", alpha, 0, 1)
        values, failed = _simulated(self._fit, residuals.spacings, n_boot, rng)
        bands = [goodness.envelope(column, alpha, failed) for column in np.moveaxis(values, -1, 0)]
        return draw.plot_spacings(bands, fig)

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
        fig, generator = new_figure(fig, (10, 7.5)), np.random.default_rng(rng)
        axes, band = fig.subplots(2, 2).ravel(), self.envelope(alpha, n_boot=n_boot, rng=generator)
        values = np.asarray(self.residuals("normal", generator))
        draw.plot_pp(band, True, axes[0])
        draw.plot_qq(band, axes[1])
        draw.plot_sequence(values, axes[2])
        problem = self._fit.problem
        timed = not problem.family.has_threshold or problem.rates.rate is not None
        timed &= not np.any(problem.rates.incomplete)
        stationary = not problem.covariates.has_covariates and not problem.rates.varying
        if timed and (stationary or any(given is not None for given in where.values())):
            self.plot_return_levels(alpha=alpha, ax=axes[3], **where)
        else:
            draw.plot_histogram(values, axes[3])
        return fig

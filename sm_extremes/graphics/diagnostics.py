"""Plots of residuals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sm_extremes._arrays import Array
from sm_extremes.diagnostics.goodness import Envelope
from sm_extremes.graphics.canvas import (
    BAND,
    GUIDE,
    POINTS,
    axes,
    finish,
    new_figure,
    set_view,
    style,
    view_of,
)


def _with_band(ax: Any, x: Array, table: pd.DataFrame, alpha: float) -> None:
    label = f"{100 * (1 - alpha):g}% simultaneous band"
    ax.fill_between(x, table["lower"], table["upper"], label=label, **BAND)
    ax.plot(x, table["expected"], label="Model", **GUIDE)
    observed = table["observed"].to_numpy()
    outside = (observed < table["lower"].to_numpy()) | (observed > table["upper"].to_numpy())
    ax.plot(x[~outside], table["observed"][~outside], label="Residuals", **POINTS)
    if outside.any():
        ax.plot(x[outside], table["observed"][outside], "kx", label="Outside the band")


def plot_pp(band: Envelope, detrended: bool, ax: Any) -> Any:
    """Draw observed against expected probabilities."""
    ax, x = axes(ax), band.table["expected"].to_numpy()
    _with_band(ax, x, band.table.sub(x * detrended, axis=0), band.alpha)
    ylabel = "Fitted less empirical probability" if detrended else "Fitted probability"
    return finish(ax, "Empirical probability", ylabel, crowded=detrended)


def plot_qq(band: Envelope, ax: Any) -> Any:
    """Draw observed against expected exponential quantiles."""
    ax, table = axes(ax), -np.log1p(-band.table.clip(upper=1 - 1e-15))
    x, before = table["expected"].to_numpy(), view_of(ax)
    _with_band(ax, x, table, band.alpha)
    top = max(1.6 * x[-1], 1.05 * table["observed"].iloc[-1])
    set_view(ax, -0.03 * top, top, *before)
    return finish(ax, "Standard exponential quantile", "Ordered residual")


def plot_spacings(bands: list[Envelope], fig: Any) -> Any:
    """Draw a detrended probability plot for each order statistic."""
    columns = min(len(bands), 3)
    rows = -(-len(bands) // columns)
    fig = new_figure(fig, (4.8 * columns, 3.8 * rows))
    for order, band in enumerate(bands, 1):
        ax = fig.add_subplot(rows, columns, order)
        plot_pp(band, True, ax)
        ax.set_title(f"Spacing {order} (p = {band.pvalue:.3f})")
    return fig


def plot_sequence(residuals: Array, ax: Any) -> Any:
    """Draw normal residuals in the order of the rows, with a running mean."""
    order = np.arange(1, len(residuals) + 1)
    finite = pd.Series(residuals).where(np.isfinite(residuals))
    running = finite.rolling(max(len(order) // 5, 3), center=True, min_periods=1).mean()
    ax.plot(order, finite, label="Residuals", **POINTS)
    ax.plot(order, running, label="Running mean", **style(0))
    ax.axhline(0, **GUIDE)
    return finish(ax, "Fitted row", "Normal residual", crowded=True)


def plot_histogram(residuals: Array, ax: Any) -> Any:
    """Draw normal residuals against the normal density."""
    finite = residuals[np.isfinite(residuals)]
    ax.hist(finite, "auto", density=True, label="Residuals", color="0.75")
    x = np.linspace(-3.5, 3.5, 100)
    ax.plot(x, stats.norm.pdf(x), label="Model", **style(0))
    return finish(ax, "Normal residual", "Density")


def plot_counts(table: Any, alpha: float, ax: Any) -> Any:
    """Draw the observed and fitted counts of each year or stretch, with Poisson limits."""
    ax, labels = axes(ax), table.index
    numbered = labels.nlevels == 1 and labels.dtype.kind in "iufM"
    x = labels if numbered else [", ".join(map(str, np.atleast_1d(key))) for key in labels]
    limits = f"{100 * (1 - alpha):g}% Poisson limits"
    ax.vlines(x, table["lower"], table["upper"], color="0.8", linewidth=4, label=limits)
    ax.plot(x, table["fitted"], "k_", label="Fitted")
    ax.plot(x, table["observed"], label="Observed", **POINTS)
    for text in () if numbered else ax.get_xticklabels():
        text.set_parse_math(False)
    return finish(ax, ", ".join(str(name) for name in labels.names if name), "Number of events")

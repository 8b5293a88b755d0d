"""Plots for choosing a threshold and a run length."""

from __future__ import annotations

from typing import Any

import pandas as pd

from sm_extremes.graphics.canvas import BAND, axes, finish, new_figure, style


def plot_mean_residual_life(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw the mean excess against the threshold; look for where it becomes linear.

    Parameters
    ----------
    table : DataFrame
        From :func:`sm_extremes.mean_residual_life`.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import sm_extremes as sme
    >>> table = sme.mean_residual_life(sme.datasets.load_portpirie()["sea_level"])
    >>> figure = sme.graphics.plot_mean_residual_life(table)
    """
    ax = axes(ax)
    ax.fill_between(table.index, table["lower"], table["upper"], label="Pointwise limits", **BAND)
    ax.plot(table.index, table["mean_excess"], marker=".", label="Mean excess", **style(0))
    return finish(ax, "Threshold", "Mean excess")


def plot_threshold_stability(table: pd.DataFrame, fig: Any = None) -> Any:
    """Draw the shape and the modified scale; look for where they stop changing.

    Parameters
    ----------
    table : DataFrame
        From :func:`sm_extremes.threshold_stability`.
    fig : matplotlib Figure, optional
        The figure to draw on. By default a new one is made.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import sm_extremes as sme
    >>> table = sme.threshold_stability(sme.datasets.load_venice()["r1"], [90, 100, 110])
    >>> figure = sme.graphics.plot_threshold_stability(table)
    """
    fig = new_figure(fig, (6.4, 6.4))
    top, bottom = fig.subplots(2, sharex=True)
    band = table["band_lower"], table["band_upper"]
    top.fill_between(table.index, *band, label="Simultaneous band", **BAND)
    good, failed = table[table["status"] == "ok"], table.index[table["status"] != "ok"]
    for ax, name, label in ((top, "shape", "Shape"), (bottom, "modified_scale", "Modified scale")):
        lower, upper = good[f"{name}_lower"], good[f"{name}_upper"]
        ax.vlines(good.index, lower, upper, color="#0072B2", label="Profile limits")
        ax.plot(good.index, good[name], "ko", markersize=4, label="Estimate")
        if len(failed):
            place = ax.get_xaxis_transform()
            ax.plot(failed, [0.04] * len(failed), "kx", transform=place, label="No regular fit")
        finish(ax, "Threshold", label)
    return fig


def plot_extremogram(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw the extremogram; a spike above the band means clustering at that lag.

    Parameters
    ----------
    table : DataFrame
        From :func:`sm_extremes.extremogram`.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import sm_extremes as sme
    >>> table = sme.extremogram(sme.datasets.load_venice()["r1"], 120, 5, rng=0)
    >>> figure = sme.graphics.plot_extremogram(table)
    """
    ax, height = axes(ax), table["upper"] - table["lower"]
    ax.bar(table.index, height, 1.0, table["lower"], label="Band under independence", **BAND)
    ax.vlines(table.index, 0, table["extremogram"], color="black")
    ax.plot(table.index, table["extremogram"], "ko", markersize=4, label="Extremogram")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "Lag (steps)", "P(exceedance | exceedance one lag before)")


def plot_threshold_choice(
    table: pd.DataFrame, chosen: float, cautious: float, name: Any, ax: Any
) -> Any:
    """Draw each candidate's discrepancy, and mark the choice."""
    ax = axes(ax)
    ax.plot(table.index, table["discrepancy"], marker="o", label="Candidates", **style(0))
    ax.axvline(chosen, label=f"Chosen: {chosen:.4g}", **style(1))
    ax.axvline(cautious, label=f"Half as many exceedances: {cautious:.4g}", **style(3))
    label = "Threshold" if name is None else f"Threshold of {name}"
    return finish(ax, label, "Expected quantile discrepancy")

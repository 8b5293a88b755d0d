"""Plots of coverage and of efficiency."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._labels import METHOD_LABELS
from sm_extremes.graphics.canvas import GUIDE, axes, finish, new_figure, style


def plot_relative_errors(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw each one-sided error rate over its nominal value, less 1.

    An exact method lies on zero. Bars span two Monte Carlo errors each way, and a
    value above 3 is written at the top.

    Parameters
    ----------
    table : DataFrame
        The rows for one measure from :func:`sm_extremes.coverage_study`.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> table = sme.coverage_study(res, "shape", n_rep=200, n_limits=0, rng=0)
    >>> figure = sme.graphics.plot_relative_errors(table)
    """
    if table.duplicated(["method", "alpha"]).any():
        raise ValueError("Select the rows of one measure and one study first.")
    ax, top, methods = axes(ax), 3.0, table["method"].unique()
    for position, method in enumerate(methods):
        rows = table[table["method"] == method].sort_values("nominal")
        nominal = np.append(rows["nominal"], rows["nominal"][::-1])
        error = np.append(rows["lower_error"], rows["upper_error"][::-1]) / nominal - 1
        spread = 2 * np.append(rows["lower_se"], rows["upper_se"][::-1]) / nominal
        x = np.arange(len(nominal)) + 0.6 * (position + 0.5) / len(methods) - 0.3
        look = {"color": style(position)["color"], "marker": "osD^v*"[position], "markersize": 5}
        shown, bars = np.minimum(error, top), np.where(error > top, 0, spread)
        ax.errorbar(x, shown, bars, linestyle="none", label=METHOD_LABELS[method], **look)
        for place, value in zip(x[error > top], error[error > top], strict=True):
            text = f"{value:.0f}"
            ax.text(place, top + 0.1, text, horizontalalignment="center", fontsize="small")
    sides = np.repeat(["Lower", "Upper"], len(nominal) // 2)
    names = [f"{side}\n{100 * rate:g}%" for side, rate in zip(sides, nominal, strict=True)]
    ax.set_xticks(range(len(names)), names)
    ax.axhline(0, **GUIDE)
    ax.set_ylim(-1.15, top + 0.4)
    return finish(ax, "Limit and its nominal error rate", "Relative error")


def plot_variance_reduction(table: pd.DataFrame, fig: Any = None) -> Any:
    """Draw the variance from r values a block, relative to that from maxima.

    Parameters
    ----------
    table : DataFrame
        From :func:`sm_extremes.variance_reduction`.
    fig : matplotlib Figure, optional
        The figure to draw on. By default a new one is made.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import sm_extremes as sme
    >>> figure = sme.graphics.plot_variance_reduction(sme.variance_reduction(r_max=5))
    """
    fig = new_figure(fig, (9, 7))
    for ax, column in zip(fig.subplots(2, 2).ravel(), table, strict=True):
        curves = table[column].unstack("true_shape")
        for position, shape in enumerate(curves):
            ax.plot(curves.index, curves[shape], label=f"Shape {shape:g}", **style(position))
        ax.plot(curves.index, 1 / curves.index, marker=".", label="Independent maxima", **GUIDE)
        ax.set_ylim(0, 1.05)
        ax.locator_params(axis="x", integer=True)
        finish(ax, "r", f"Relative variance: {column}")
    return fig

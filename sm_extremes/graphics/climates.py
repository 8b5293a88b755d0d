"""Plots that show how a covariate changes the extremes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._labels import method_label
from sm_extremes.graphics.canvas import POINTS, axes, finish, set_view, style, view_of

_EVENT = {"color": "#CC79A7", "label": "The event"}


def _draw(ax: Any, curves: list[tuple[str, Array, Any, Any]], others: list[Any]) -> str:
    """Draw intervals as lines in bands, which an infinite limit runs off; return their method."""
    values = np.hstack([*others, *(np.ravel([band.estimate, *band]) for *_, band, _ in curves)])
    values = values[np.isfinite(values)]
    margin = 0.06 * np.ptp(values)
    view = (values.min() - margin, values.max() + margin, *view_of(ax))
    for label, x, band, line in curves:
        limits = np.clip([band.lower, band.upper], min(view), max(view))
        ax.fill_between(x, *limits, color=line["color"], alpha=0.15, linewidth=0)
        ax.plot(x, band.estimate, label=label, **line)
    set_view(ax, *view)
    methods = np.hstack([band.method for *_, band, _ in curves])
    return f"Bands: {100 * (1 - curves[0][2].alpha):g}% limits, {method_label(methods)}"


def plot_climates(
    periods: Array,
    climates: dict[str, tuple[Any, pd.Series]],
    event: float | None,
    name: str,
    ax: Any,
) -> Any:
    """Draw each climate's return levels and data, and the level of an event."""
    ax, lines = axes(ax), (style(2) | {"linestyle": "-"}, style(1))
    styled = zip(climates.items(), lines, strict=False)
    curves = [(label, periods, band, line) for (label, (band, _)), line in styled]
    data = [points for _, points in climates.values()]
    title = _draw(ax, curves, [*data, [np.nan if event is None else event]])
    for points, line, marker in zip(data, lines, "os", strict=False):
        ax.plot(points.index, points, **POINTS | {"color": line["color"], "marker": marker})
    if event is not None:
        ax.axhline(event, **_EVENT)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ylabel = f"{name}, with the data moved to each climate"
    return finish(ax, "Return period (years)", ylabel, title=title)


def plot_covariate(
    points: pd.Series,
    middle: pd.Series,
    bands: dict[str, Any],
    event: tuple[float, float] | None,
    labels: tuple[str, str],
    ax: Any,
) -> Any:
    """Draw the data, the middle of the fit and some return levels against a covariate.

    Each of the ``bands`` is the covariate's values, and the interval at those.
    """
    ax, x = axes(ax), middle.index.to_numpy()
    styles = map(style, range(1, 1 + len(bands)))
    curves = [(label, own, band, next(styles)) for label, (own, band) in bands.items()]
    title = _draw(ax, curves, [points, middle, [np.nan if event is None else event[1]]])
    ax.plot(x, middle, label=middle.name, **style(0))
    ax.plot(points.index, points, label="Data", **POINTS | {"color": "0.3"})
    if event is not None:
        ax.plot(*event, linestyle="none", marker="*", markersize=13, **_EVENT)
    return finish(ax, *labels, title=title)

"""A measure with its pointwise limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._labels import method_label
from sm_extremes.graphics.canvas import BAND, POINTS, axes, finish, set_view, style, view_of

_ON_A_SCALE = ("integer", "floating", "mixed-integer-float", "datetime64", "datetime", "date")


def _view(values: Array, log_y: bool) -> tuple[float, float]:
    """Return limits of the axis that hold every value that it can show."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.log(values) if log_y else values
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if log_y:
        # A limit that sinks toward zero would otherwise flatten all the rest.
        low = max(low, high - 18)
    margin = 0.08 * (high - low) or 1.0
    low, high = low - margin, high + margin
    return (np.exp(low), np.exp(high)) if log_y else (low, high)


def plot_band(
    x: Array,
    bands: Sequence[Any],
    labels: tuple[str, str],
    ax: Any,
    *,
    log_x: bool = False,
    log_y: bool = False,
    points: pd.Series | None = None,
    predictive: Array | None = None,
) -> Any:
    """Draw ``Interval`` objects against ``x``; an unbounded limit is marked at the edge."""
    ax, named = axes(ax), pd.api.types.infer_dtype(x) not in _ON_A_SCALE
    x, order = (x.astype(str), np.arange(len(x))) if named else (x, np.argsort(x))
    x, curves = x[order], np.array([[b.estimate, b.lower, b.upper] for b in bands])[..., order]
    shown = [np.ravel(each) for each in (curves, points, predictive) if each is not None]
    low, high = _view(np.hstack(shown), log_y)
    before = [level for level in view_of(ax) if level > 0 or not log_y]
    low, high = min([low, *before]), max([high, *before])
    for position, (band, curve) in enumerate(zip(bands, curves, strict=True)):
        label = f"{100 * (1 - band.alpha):g}% limits, {method_label(band.method)}"
        estimate, lower, upper = curve
        if named:
            ends = np.clip([lower, upper], low, high)
            ax.vlines(x, *ends, label=label, linewidth=2 + 2 * (not position), **style(position))
            look = POINTS | {"markersize": 7}
            ax.plot(x, estimate, label=None if position else "Estimate", **look)
        elif position:
            ax.plot(x, lower, label=label, **style(position))
            ax.plot(x, upper, **style(position))
        else:
            ax.fill_between(x, *np.clip([lower, upper], low, high), label=label, **BAND)
            ax.plot(x, estimate, label="Estimate", **style(0))
    off_scale = ((curves[:, 2] > high).any(axis=0), (curves[:, 1] < low).any(axis=0))
    sides = zip(off_scale, (high, low), "^v", ("Upper", "Lower"), strict=True)
    for off, edge, marker, side in sides:
        if off.any():
            label = f"{side} limit " + ("at or near 0" if log_y and side == "Lower" else "infinite")
            ax.plot(x[off], np.full(off.sum(), edge), "k" + marker, clip_on=False, label=label)
    if predictive is not None:
        ax.plot(x, predictive[order], label="Predictive", **style(2))
    if points is not None:
        ax.plot(points.index, points, label=points.name, **POINTS)
    if log_x:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    if log_y:
        ax.set_yscale("log")
    set_view(ax, low, high)
    for text in ax.get_xticklabels() if named else ():
        text.set_parse_math(False)
    return finish(ax, *labels)

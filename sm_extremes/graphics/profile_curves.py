"""The plot of a profile likelihood."""

from __future__ import annotations

from typing import Any

import pandas as pd

from sm_extremes._labels import METHOD_LABELS
from sm_extremes.graphics.canvas import GUIDE, axes, finish, set_view, style, view_of


def plot_profile(
    curves: pd.DataFrame, name: str, cutoff: float, alpha: float, logarithmic: bool, ax: Any
) -> Any:
    """Draw log likelihoods, one column for each method, and the cut-off line."""
    ax = axes(ax)
    before = view_of(ax)
    for position, (method, curve) in enumerate(curves.items()):
        label = METHOD_LABELS[str(method)]
        if curve.isna().all():
            label += " (not defined)"
        ax.plot(curves.index, curve, label=label, **style(position))
    ax.axhline(cutoff, label=f"{100 * (1 - alpha):g}% cut-off", **GUIDE)
    set_view(ax, min(2 * cutoff, -3.5), 0.2, *before)
    if logarithmic and curves.index[-1] > 10 * curves.index[0] > 0:
        ax.set_xscale("log")
    return finish(ax, name, "Log likelihood, relative to its maximum")

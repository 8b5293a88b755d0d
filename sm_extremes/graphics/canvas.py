"""Figures, and line styles that stay distinct in grey."""

from __future__ import annotations

from typing import Any

from sm_extremes._optional import require

STYLES: list[dict[str, Any]] = [
    {"color": "black", "linestyle": "-"},
    {"color": "#0072B2", "linestyle": "--"},
    {"color": "#D55E00", "linestyle": "-."},
    {"color": "#009E73", "linestyle": ":"},
    {"color": "#CC79A7", "linestyle": (0, (5, 1, 1, 1, 1, 1))},
    {"color": "0.45", "linestyle": (0, (9, 3))},
]
BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0}
GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 0.9}
POINTS: dict[str, Any] = {"color": "#0072B2", "linestyle": "none", "marker": "o", "markersize": 3}


def style(position: int) -> dict[str, Any]:
    """Return the line style for one of several curves."""
    return STYLES[position % len(STYLES)]


def new_figure(fig: Any, size: tuple[float, float]) -> Any:
    """Return the given figure, or a new one."""
    if fig is not None:
        return fig
    return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def axes(ax: Any) -> Any:
    """Return the given axes, or those of a new figure."""
    return new_figure(None, (6.4, 4.4)).add_subplot() if ax is None else ax


def view_of(ax: Any) -> tuple[float, ...]:
    """Return the vertical limits that keep in view what axes hold; none if they are empty."""
    return ax.get_ylim() if ax.has_data() else ()


def set_view(ax: Any, *levels: float) -> None:
    """Show all the levels, without turning the axis over."""
    ax.set_ylim(sorted([min(levels), max(levels)], reverse=bool(ax.yaxis_inverted())))


def finish(
    ax: Any, xlabel: str, ylabel: str, *, crowded: bool = False, title: str | None = None
) -> Any:
    """Label the axes, add the legend and return the figure.

    Axes that are ``crowded`` have no free corner, so they get room at the top.
    """
    # A dollar sign in a column's name must not start mathematics.
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    if crowded:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.2 * (high - low))
        ax.legend(fontsize="small", loc="upper center", ncols=2)
    else:
        ax.legend(fontsize="small", title=title, title_fontsize="small")
    for text in ax.get_legend().get_texts():
        text.set_parse_math(False)
    return ax.figure

"""Plots of the library's tables; fitted models have their own ``plot_`` methods.

They need the extra ``plot``, take ``ax`` or ``fig``, return the figure and never
show it.
"""

from sm_extremes.graphics.series import (
    plot_extremogram,
    plot_mean_residual_life,
    plot_threshold_stability,
)
from sm_extremes.graphics.simulation import plot_relative_errors, plot_variance_reduction

__all__ = [
    "plot_extremogram",
    "plot_mean_residual_life",
    "plot_relative_errors",
    "plot_threshold_stability",
    "plot_variance_reduction",
]

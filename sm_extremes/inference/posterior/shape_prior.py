r"""The distribution of the true shapes among many series, learnt from their likelihoods.

Notes
-----
The true shapes are taken to be normal, with mean :math:`m` and spread :math:`s`. Series :math:`i`
has the likelihood :math:`L_i(\xi)` for its shape, with the other parameters integrated out. Unlike
a profile likelihood, that leaves no bias for many short records to add up.

Series that share their storms share part of their errors. Let :math:`v` be the variance of one
estimate, and :math:`r` the mean correlation between two. An error of variance :math:`r v` is then
common to all, and only :math:`(1 - r) v` sets the estimates apart. So, under a flat prior,

.. math:: p(m, s) \propto \prod_i \int L_i(\xi)^{1 / (1 - r)} N(\xi; m, s^2) \, d\xi,

and the true shape of any one series has the mean :math:`E(m)` and the variance

.. math:: E(s^2) + \operatorname{var}(m) + r v.

The last term, the common error, does not shrink as series are added.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, apply
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.limits.groups import Grouping, group_sums
from sm_extremes.inference.posterior.density import Density
from sm_extremes.inference.posterior.ridge import find_ridge
from sm_extremes.inference.status import quietly

# Nodes along each likelihood, a third of a standard error apart in its middle.
NODES = np.linspace(-5.0, 6.0, 34)
# The cells into which the range of shapes is cut; they are about 0.01 wide.
_N_CELLS = 400
# The mean and the spread are summed over a square grid of this side. Each round narrows the grid
# to so many standard deviations around their posterior means.
_GRID_SIDE = 25
_ROUNDS = 4
_GRID_DEVIATIONS = 5
# A spread of 1 is already far wider than the shapes of any real network.
_WIDEST_SPREAD = 1.0
# Exact copies have correlation 1, at which the power of the likelihood would be infinite.
_MOST_CORRELATION = 0.99


def shape_evidence(fit: Estimation, grouping: Grouping | None, years: Array, n_years: int) -> Array:
    """Return what each fit says of its shape, as (series, 2 * nodes + n_years).

    That is the shapes at ``NODES``, the log likelihood there, and each year's influence on the
    estimate. ``years`` (series, units) numbers the year of each unit.
    """
    ridge = find_ridge(fit, Density.of(fit, grouping), NODES)
    assert ridge.axis is not None
    shapes, log_slope = ridge.axis.at(NODES)
    direction = fit.working_covariance()[:, ridge.axis.place]
    scores = fit.likelihood.by_unit(fit.point.theta, share=False)[1]
    of_units = apply(scores.swapaxes(1, 2), direction)
    if fit.sample.weights is not None:
        of_units *= fit.sample.weights
    of_years = np.zeros((len(shapes), n_years))
    # A fit at a bound has no covariance, and so no influences.
    of_years[:, : years.max() + 1] = group_sums(np.nan_to_num(of_units), years)
    return np.hstack([shapes, ridge.log_masses - log_slope, of_years])


@quietly
def learn_shapes(evidence: Array) -> tuple[float, float]:
    """Return the mean and the standard deviation of a series' true shape."""
    shapes, log_likelihoods, influences = np.hsplit(evidence, [len(NODES), 2 * len(NODES)])
    edges = np.linspace(shapes.min(), shapes.max(), _N_CELLS + 1)
    cells = (edges[1:] + edges[:-1]) / 2
    on_cells = np.empty((len(shapes), _N_CELLS))
    for i, known in enumerate(np.isfinite(log_likelihoods)):
        nodes = shapes[i, known]
        on_cells[i] = np.interp(cells, nodes, log_likelihoods[i, known], -np.inf, -np.inf)
    alone = special.softmax(on_cells, axis=1)
    error_variance = np.median(alone @ cells**2 - (alone @ cells) ** 2)
    correlation = _mean_correlation(influences)
    mean, variance = _population(special.softmax(on_cells / (1 - correlation), axis=1), edges)
    return mean, float(np.sqrt(variance + correlation * error_variance))


def _mean_correlation(influences: Array) -> float:
    """Return the mean correlation between two series' estimates, given (series, years)."""
    lengths = np.linalg.norm(influences, axis=1, keepdims=True)
    count = np.count_nonzero(lengths)
    total = np.nansum(influences / lengths, axis=0)
    return np.clip((total @ total - count) / max(count * (count - 1), 1), 0, _MOST_CORRELATION)


def _population(likelihoods: Array, edges: Array) -> tuple[float, float]:
    """Return E(m) and E(s^2) + var(m), from likelihoods (series, cells) between some edges."""
    # The least and the greatest mean and spread.
    corners = np.array([[edges[0], 0.0], [edges[-1], _WIDEST_SPREAD]])
    low, high = corners
    for _ in range(_ROUNDS):
        step = (high - low) / _GRID_SIDE
        # (pairs, 2): a mean and a spread in the middle of each square of the grid.
        pairs = low + step * (np.indices((_GRID_SIDE, _GRID_SIDE)).reshape(2, -1).T + 0.5)
        means, spreads = pairs.T
        chances = np.diff(special.ndtr((edges[:, None] - means) / spreads), axis=0)
        log_density = np.log(likelihoods @ chances + np.finfo(float).tiny).sum(axis=0)
        weights = special.softmax(log_density)
        center = weights @ pairs
        variances = weights @ (pairs - center) ** 2
        half_width = _GRID_DEVIATIONS * np.sqrt(variances) + step
        low, high = np.clip([center - half_width, center + half_width], *corners)
    return float(center[0]), float(center[1] ** 2 + variances.sum())

"""Posterior quantiles of any function of the parameters.

Notes
-----
The quantile for a probability is the least value at which the weights of the sorted points add up
to it. It is accurate if the rule knows the chance of the nearer tail beyond it.
"""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.posterior.averaged_chance import LEAST_EFFECTIVE
from sm_extremes.inference.posterior.rules import Rule

# The largest standard error of the chance beyond a quantile, as a share of that chance.
TOLERANCE = 0.015


def weighted_quantiles(rule: Rule, values: Array, probabilities: Array) -> tuple[Array, Array]:
    """Return quantiles of values at a single series' points, and which of them are accurate."""
    defined = ~np.isnan(values)
    order = np.flatnonzero(defined)[values[defined].argsort()]
    cumulative = rule.weights[0, order].cumsum()
    if not len(order) or not cumulative[-1] > 0:
        return np.full(len(probabilities), np.nan), np.zeros(len(probabilities), bool)
    found = values[order[cumulative.searchsorted(probabilities * cumulative[-1])]]
    # (probabilities, points)
    upper = probabilities[:, None] > 0.5
    beyond = np.where(upper, values >= found[:, None], values <= found[:, None])
    errors = rule.error(beyond * 1.0)
    return found, (errors < TOLERANCE) & (rule.effective() > LEAST_EFFECTIVE)

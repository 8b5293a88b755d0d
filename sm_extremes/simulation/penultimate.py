"""Smith's (1987) penultimate approximations."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sm_extremes._validation import in_range
from sm_extremes.simulation.parent import Parent


class Penultimate(NamedTuple):
    """The parameters of a GEV, or of a GP whose threshold is ``loc``."""

    loc: Any
    scale: Any
    shape: Any


def penultimate(
    distribution: Any, *, block_size: ArrayLike | None = None, threshold: ArrayLike | None = None
) -> Penultimate:
    r"""Return the extreme value distribution that best matches at a finite level.

    For the maximum of :math:`m` values it is the GEV with location :math:`b`,
    scale :math:`s(b)` and shape :math:`s'(b)`, where :math:`-\log F(b) = 1/m` and
    :math:`s = -F \log F / f`. Above a threshold :math:`u` it is the GP with scale
    :math:`r(u)` and shape :math:`r'(u)`, where :math:`r = (1 - F) / f`.

    Parameters
    ----------
    distribution : scipy.stats distribution
        Any continuous one, with its parameters set.
    block_size, threshold : float or array_like
        Give one of them. The threshold is a level, not a probability.

    Returns
    -------
    loc, scale, shape : float or ndarray

    Examples
    --------
    >>> from scipy import stats
    >>> import sm_extremes as sme
    >>> sme.penultimate(stats.norm(), block_size=[30, 9000]).shape.round(2)
    array([-0.16, -0.06])
    """
    parent = Parent(distribution)
    if (block_size is None) == (threshold is None):
        raise ValueError("Give either block_size= or threshold=.")
    if threshold is None:
        hazard = 1 / in_range("block_size", block_size, 0)
        loc, mass, constant = parent.level(-np.expm1(-hazard)), np.log(hazard) - hazard, hazard - 1
    else:
        loc = in_range("threshold", threshold, parent.low, parent.high)
        mass, constant = np.log(parent.survival(loc)), np.array(-1.0)
    scale = np.exp(mass - distribution.logpdf(loc))
    # The slope of the log density, by a central difference of sixth order.
    step = np.minimum(scale, np.minimum(loc - parent.low, parent.high - loc)) / 200
    log_density = distribution.logpdf
    rises = [log_density(loc + k * step) - log_density(loc - k * step) for k in (1, 2, 3)]
    shape = constant - scale * (45 * rises[0] - 9 * rises[1] + rises[2]) / (60 * step)
    if not np.isfinite([scale, shape]).all():
        raise ValueError("The distribution's density cannot be evaluated that far in its tail.")
    values = [value if np.ndim(value) else float(value) for value in (loc, scale, shape)]
    return Penultimate(*values)

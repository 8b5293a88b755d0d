"""The expected information of the GP, GEV and r-largest models."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._validation import MOST_ORDER, in_range, number, whole_number
from sm_extremes.inference.status import quietly
from sm_extremes.likelihood.expected_information import block_information
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.r_largest import RLargest

_block_information = quietly(block_information)
_NAMES = ("loc", "scale", "shape")


def expected_information(
    Model: type[GEV] | type[GP] | type[RLargest], shape: float, scale: float = 1.0, *, r: int = 1
) -> pd.DataFrame:
    r"""Return the Fisher information :math:`-E(\partial^2 \ell)` of one unit.

    A unit is a block or an exceedance. For the GP the information is

    .. math::

        \frac{1}{(1 + \xi)(1 + 2\xi)}
        \begin{pmatrix} (1 + \xi) / \sigma^2 & 1 / \sigma \\ 1 / \sigma & 2 \end{pmatrix}.

    For blocks it is found by quadrature, and does not depend on the location.

    Parameters
    ----------
    Model : {GEV, GP, RLargest}
        The class of the model.
    shape : float
        Above -0.5; from there down the information is infinite.
    scale : float
        The scale parameter.
    r : int
        The number of values in a block, for ``RLargest``.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.expected_information(sme.RLargest, 0.1, r=3).round(3)
             loc  scale  shape
    loc    3.911 -5.044  3.598
    scale -5.044  9.804 -6.503
    shape  3.598 -6.503  8.150
    """
    if Model not in (GEV, GP, RLargest):
        raise TypeError(f"Model must be the class GEV, GP or RLargest, not {Model!r}.")
    shape, scale = number("shape", shape, -0.5, 3), number("scale", scale, 0)
    if whole_number("r", r, most=MOST_ORDER) > 1 and Model is not RLargest:
        raise ValueError("r is for RLargest.")
    if Model is GP:
        matrix = np.array([[1 + shape, 1], [1, 2]]) / ((1 + shape) * (1 + 2 * shape))
    else:
        matrix = _block_information(shape, r)
    units, names = np.array([scale, scale, 1.0])[-len(matrix) :], _NAMES[-len(matrix) :]
    return pd.DataFrame(matrix / np.outer(units, units), names, names)


def variance_reduction(
    shape: ArrayLike = (-0.4, -0.2, 0, 0.2, 0.4), r_max: int = 10
) -> pd.DataFrame:
    r"""Return the variances from r values a block, relative to those from maxima.

    For each parameter the factor is :math:`(I_r^{-1})_{jj} / (I_1^{-1})_{jj}`;
    overall it is :math:`(|I_1| / |I_r|)^{1/3}`. Independent maxima would give
    :math:`1 / r`.

    Parameters
    ----------
    shape : float or array_like
        The shape parameter.
    r_max : int
        The largest number of values a block to consider.

    Returns
    -------
    DataFrame
        Indexed by ``true_shape`` and ``r``, with columns ``loc``, ``scale``,
        ``shape`` and ``overall``. See ``graphics.plot_variance_reduction``.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.variance_reduction(0.0, 3)["overall"].round(2).tolist()
    [1.0, 0.57, 0.41]
    """
    shapes = np.atleast_1d(in_range("shape", shape, -0.5, 3))
    sizes = range(1, whole_number("r_max", r_max, most=MOST_ORDER // 10) + 1)
    inverse = np.linalg.inv([[_block_information(value, r) for r in sizes] for value in shapes])
    variances = np.dstack([np.diagonal(inverse, axis1=2, axis2=3), np.cbrt(np.linalg.det(inverse))])
    index = pd.MultiIndex.from_product([shapes, sizes], names=["true_shape", "r"])
    return pd.DataFrame((variances / variances[:, :1]).reshape(-1, 4), index, [*_NAMES, "overall"])

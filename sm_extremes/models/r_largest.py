"""The model for the r largest values of each block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._choices import Missing
from sm_extremes._validation import MOST_ORDER, within_limit
from sm_extremes.inputs.table import Table
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.block_family import BLOCK_OPTIONS, BlockFamily
from sm_extremes.models.options import R
from sm_extremes.models.rounding import widths
from sm_extremes.problem import FittedData, Problem, Rates


class _RLargestFamily(BlockFamily):
    title = "r-largest order statistics"
    options = (*BLOCK_OPTIONS, R)
    wide = True

    def build(self, table: Table) -> tuple[FittedData, Rates]:
        r, width = table.settings["r"], len(table.response_names)
        if r is not None and r > width:
            raise ValueError(f"r is {r}, but there are {width} columns of order statistics.")
        within_limit("The number of order statistics", r or width, MOST_ORDER)
        names = table.response_names[:r]
        table = replace(table, response=table.response[..., :r], response_names=names)
        units = table.select(table.present)
        values = table.sign * units.response
        absent = np.isnan(values)
        units.refuse(
            absent[..., 0] | (absent[..., :-1] & ~absent[..., 1:]).any(axis=2),
            "Only the end of a block may be missing, but a value follows a NaN",
        )
        first = "largest" if table.sign > 0 else "smallest"
        units.refuse(
            (np.diff(values) > 0).any(axis=2),
            f"With minima={table.sign < 0} the {first} value of a block must come first, but the "
            "values are out of order",
        )
        steps = widths(units)
        if steps is not None:
            units.refuse(steps == 0, "Other blocks are rounded, but resolution is next to 0")
        sample = Maxima(values, units.exog, resolution=steps, weights=units.weights)
        return FittedData(table, units, sample), self.rates(table)

    def notes(self, problem: Problem) -> list[str]:
        units = problem.data.units
        short = units.count(np.isnan(units.response[..., -1]))[0]
        r = len(problem.response_names)
        return [f"r = {r}; blocks with fewer values: {short}.", *super().notes(problem)]


class RLargest(ExtremeValueModel):
    r"""The joint distribution of the r largest values of each block.

    A block :math:`y_1 \ge \dots \ge y_r` has density

    .. math::

        \exp\{-\Lambda(y_r)\} \prod_{j=1}^r \{-\Lambda'(y_j)\},

    with :math:`\Lambda` as in :class:`GEV`, whose parameters these are.

    Parameters
    ----------
    endog : array_like
        One row for each block, most extreme value first; short blocks are padded
        with NaN. In a formula, write ``"r1 + r2 ~ x"``.
    exog, exog_scale, exog_shape : array_like, optional
        Designs for the location, the log of the scale, and the shape.
    r : int, optional
        Use only the first ``r`` columns.
    minima : bool
        Fit the r smallest values, smallest first.
    missing : {"none", "raise", "drop"}
        Empty blocks and blocks without covariates are refused unless this is
        "drop".
    groups : array_like, optional
        A label for each row. Rows with one label may be dependent, and the errors, limits and
        tests allow for that.
    freq_weights : array_like, optional
        How many times each row occurred.
    resolution : float or array_like, optional
        The step to which the values were rounded. Each then stands for an interval of this width.
    blocks_per_year : float
        The number of blocks in a year, such as 12 for monthly values.
    exog_factor : array_like, optional
        The design, without an intercept, for the log of a factor that multiplies both location
        and scale.

    See Also
    --------
    GEV : The maxima alone.
    block_maxima : Take the values from a raw series.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values, Springer.

    Belzile and Davison, Improved inference on risk measures for univariate extremes,
    arXiv:2007.10780.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> venice = sme.datasets.load_venice()
    >>> res = sme.RLargest(venice.drop(columns="year"), r=5).fit()
    >>> res.params.round(2).to_dict()
    {'loc': 118.57, 'scale': 13.66, 'shape': -0.09}
    """

    _family = _RLargestFamily()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        *,
        r: int | None = None,
        minima: bool = False,
        missing: Missing = "none",
        groups: Any = None,
        freq_weights: Any = None,
        resolution: Any = None,
        blocks_per_year: float = 1,
        exog_factor: Any = None,
    ) -> None:
        self._construct(locals())

    @property
    def r(self) -> int:
        """The number of values in a full block."""
        return len(self._problem.response_names)

"""The model for the r largest values of each block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sm_extremes._validation import whole_number
from sm_extremes.likelihood.maxima import Maxima
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.table import Table, read_table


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

    Examples
    --------
    >>> import sm_extremes as sme
    >>> venice = sme.datasets.load_venice()
    >>> res = sme.RLargest(venice.drop(columns="year"), r=5).fit()
    >>> res.params.round(2).to_dict()
    {'loc': 118.57, 'scale': 13.66, 'shape': -0.09}
    """

    _title = "r-largest order statistics"
    _wide = True

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_scale: Any = None,
        exog_shape: Any = None,
        *,
        r: int | None = None,
        minima: bool = False,
        missing: str = "none",
    ) -> None:
        designs = {"exog": exog, "exog_scale": exog_scale, "exog_shape": exog_shape}
        table = read_table(endog, designs, {}, missing, wide=True)
        if r is not None:
            if whole_number("r", r) > table.response.shape[1]:
                raise ValueError(f"r is {r}, but there are {table.response.shape[1]} columns.")
            names = table.response_names[:r]
            table = replace(table, response=table.response[:, :r], response_names=names)
        self._setup(table, minima=minima)

    @property
    def r(self) -> int:
        """The number of values in a full block."""
        return len(self._facts["response_names"])

    def _build(self, table: Table) -> tuple[Maxima, Table, dict[str, Any]]:
        values = self._sign * table.response
        absent = np.isnan(values)
        table.refuse(
            absent[:, 0] | (absent[:, :-1] & ~absent[:, 1:]).any(axis=1),
            "Only the end of a block may be missing, but a value follows a NaN",
        )
        first = "smallest" if self.minima else "largest"
        table.refuse(
            (np.diff(values, axis=1) > 0).any(axis=1),
            f"The {first} value of a block must come first, but the values are out of order",
        )
        note = f"r = {values.shape[1]}; blocks with fewer values: {absent[:, -1].sum()}."
        return Maxima(values[None], table.exog), table, {"notes": [note]}

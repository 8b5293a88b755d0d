"""Which rows of a batch's series belong to one year, and so may share their storms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.columns import as_codes
from sm_extremes.inputs.containers.frames import DatasetAxes, FrameAxes, NamedAxes

# More labels than this, as the undated days of a long series have, are merged into longer spells.
_MOST_YEARS = 200


def shared_years(grid: DataAxes, groups: Any) -> Array:
    """Return the number of each row's year, laid on the grid."""
    is_named = isinstance(grid, NamedAxes)
    if isinstance(groups, str) and not is_named and groups in [axis.name for axis in grid.rows]:
        groups = None
    if groups is None and isinstance(grid, DatasetAxes) and grid.has("year"):
        groups = "year"
    if groups is None and isinstance(grid, FrameAxes):
        groups = _years_of_table(grid.data)
    elif groups is None:
        dates = grid.row_dates()
        rows = np.arange(grid.n_rows)
        if dates is not None and len(dates) == grid.n_rows:
            rows = pd.factorize(dates.year)[0]
        return _merged(rows.reshape(*[1] * len(grid.shape), -1))
    if not isinstance(groups, str):
        if not np.ndim(groups):
            raise ValueError(f"groups must have a label for each row, not just {groups!r}.")
        return _merged(grid.place(as_codes(groups), "groups", "row", prefer="row"))
    if not isinstance(grid, NamedAxes):
        raise ValueError(f"groups={groups!r} is a column name, which needs a formula.")
    return _merged(grid.lay(as_codes(grid.variable(groups, "groups=")), "groups"))


def _merged(codes: Array) -> Array:
    """Return the labels numbered from 0. All the rows that lack one count as one year."""
    labels, numbers = np.unique(np.nan_to_num(np.asarray(codes), nan=-1), return_inverse=True)
    return numbers.reshape(codes.shape) * min(len(labels), _MOST_YEARS) // len(labels)


def _years_of_table(data: pd.DataFrame) -> Array:
    """Return a long table's column "year", or else the years of its most varied dates."""
    columns = [column for _, column in data.reset_index(allow_duplicates=True).items()]
    for column in columns:
        if str(column.name).lower() == "year":
            return column.to_numpy()
    columns = [each for each in columns if hasattr(each.iloc[0], "year") or each.dtype.kind == "M"]
    dated = [pd.factorize(column) for column in columns]
    if dated:
        # Another column of dates may only say when each station opened.
        codes, dates = max(dated, key=lambda found: len(found[1]))
        return np.append([date.year for date in dates], np.nan)[codes]
    warn(
        "The table has neither dates nor a column 'year', so its series are taken to be "
        "independent. If they share their storms, the prior is too narrow. Name the column of the "
        "years, as in shape_prior(groups='season').",
        ReliabilityWarning,
    )
    # Labels at random show no dependence.
    return np.random.default_rng(0).permutation(len(data))

"""Find models that lose sight of the stations from which a table came."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Chunk, Variables
from sm_extremes.inputs.containers.frames import FrameAxes
from sm_extremes.inputs.table import Flag

_STATION, _YEAR = ("pooling", "station"), ("pooling", "year")
_IF_MEANT = "If this is meant, delete the data's attrs['stations']."
_UNGROUPED = (
    "The stations have years in common, and so may share their storms, but the model takes its "
    "rows as independent. Its limits may be far too narrow. Give it groups='year'."
)


class Pooling(NamedTuple):
    """What is wrong with a model, if one of its series has several stations.

    Attributes
    ----------
    fault : str or None
        The warning, if the formulas do not tell the stations apart as they should.
    longest : float
        The most rows that one station has. It shows a pool whose stations' column is gone.
    """

    fault: str | None
    longest: float

    def cautions(self, chunk: Chunk, present: Mask) -> tuple[Flag, ...]:
        """Return the findings for the series of a chunk, given their complete rows."""
        several = shared = present.sum(axis=1) > self.longest
        if _STATION in chunk.variables:
            stations = np.where(present, chunk.variables[_STATION], np.nan)
            several = _share_a_year(stations, np.zeros(1))
            shared = _share_a_year(stations, chunk.variables[_YEAR])
        found = []
        if self.fault is not None:
            found.append(Flag(several, self.fault, "stations"))
        if ("option", "groups") not in chunk.variables:
            found.append(Flag(shared, _UNGROUPED, "ungrouped"))
        return tuple(flag for flag in found if flag.series.any())


def _share_a_year(stations: Array, years: Array) -> Mask:
    """Return which series have two stations in one year, given their numbers (series, rows)."""
    count = np.fmax.reduce(stations, axis=None, initial=0) + 1
    pairs = np.sort(years * count + stations, axis=1)
    return ((np.diff(pairs // count) == 0) & (np.diff(pairs) > 0)).any(axis=1)


def read_pooling(
    attrs: Mapping[Any, Any],
    grid: DataAxes,
    used: Collection[Any],
    slopes: Collection[Any] = (),
    *,
    rescaled: bool,
) -> tuple[Pooling | None, Variables]:
    """Return the check of a table that came from several stations, and the variables for it.

    The model reads the columns ``used``, and takes ``slopes`` as numbers. Values that have been
    ``rescaled`` may have been put on a common scale.
    """
    if not (names := attrs.get("stations")):
        return None, {}
    variables: Variables = {}
    told_apart = bool(used)
    if isinstance(grid, FrameAxes) and all(grid.has(n) or grid.has_level(n) for n in names):
        columns = pd.DataFrame({name: grid.variable(name, "").array for name in names})
        stations = columns.groupby(list(names), observed=True, sort=False).ngroup()
        variables = {_STATION: stations.to_numpy(float), _YEAR: _years(grid, len(stations))}
        # A station's area or height tells it apart, as its name does.
        own = (grid.variable(name, "") for name in used if grid.has(name) or grid.has_level(name))
        told_apart = any(x.groupby(variables[_STATION]).nunique().max() == 1 for x in own)
    fault = None
    if numbered := [name for name in names if name in slopes]:
        fault = (
            f"{numbered[0]!r} names the stations, but holds numbers, so it gets one slope. For a "
            f"coefficient at each station write C({numbered[0]}). {_IF_MEANT}"
        )
    elif not told_apart and not rescaled:
        fault = (
            f"The rows are from several stations, which are fitted as one. Put {names[0]!r} in a "
            f"formula, or fit each with fit_many and by={names[0]!r}. If the table's other "
            f"columns were covariates, name its values with column=. {_IF_MEANT}"
        )
    return Pooling(fault, attrs.get("longest_station", np.inf)), variables


def _years(grid: FrameAxes, n_rows: int) -> Array:
    """Return a number for the year or the block of each row, or NaN if that is unknown."""
    for name in ("year", "block", "start", "date"):
        if grid.has(name) or grid.has_level(name):
            codes, labels = pd.factorize(grid.variable(name, ""))
            if name in ("year", "block"):
                return codes.astype(float)
            return np.array([getattr(date, "year", np.nan) for date in labels], float)[codes]
    return np.full(n_rows, np.nan)

"""Warn of blocks whose largest value may not be what a model of maxima takes it for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._validation import listing
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.series.calendar_blocks import Blocking, Blocks, ByCalendar
from sm_extremes.series.time.timeline import MOST, Timeline

N_DOUBTS = 4
# Several first months may suit some annual peaks. January and October are the commonest.
_FIRST_MONTHS = (1, 10, 9, 8, 7, 6, 5, 4, 3, 2, 12, 11)


def doubts(blocking: Blocking, blocks: Blocks, line: Timeline) -> Array:
    """Return what a record's dates say against its blocks, as ``N_DOUBTS`` numbers.

    They say whether the dates are irregular, and whether they are a list of events. For annual
    peaks, they then give how many are lost, and a first month of the year that loses none.
    """
    if not isinstance(blocking, ByCalendar) or line.calendar is None:
        return np.zeros(N_DOUBTS)
    kind = [line.schedule.kind != "regular", line.schedule.kind == "events"]
    sizes = np.diff(blocks.edges)
    if blocking.length == 12 and sizes.max(initial=0) == 2 and len(line) > 2:
        months = line.calendar.months(line.placed)
        for first in _FIRST_MONTHS:
            apart = np.diff((months - first + 1) // 12)
            if apart.min() > 0 and (apart == 1).mean() > MOST:
                return np.array([*kind, (sizes == 2).sum(), first], float)
    return np.array([*kind, 0, 0], float)


def warn_of_blocks(coverage: Array, found: Array, table: pd.DataFrame, least: float) -> None:
    """Warn once of each kind, given the ``coverage`` of each cell and its ``doubts``."""
    coverage = coverage.reshape(-1, len(table))
    irregular, listed, lost, first = np.nan_to_num(found.reshape(-1, N_DOUBTS)).T

    def where(cells: Array) -> str:
        return f" in {np.count_nonzero(cells)} of {len(cells)} cells" if len(cells) > 1 else ""

    if lost.any():
        warn(
            f"The values are already one for each year{where(lost)}, but of another kind of year. "
            f"So {lost.sum():.0f} share a block with another, and are lost. Give the month in "
            f"which their year begins: start_month={first[lost.argmax()]:.0f} keeps them all.",
            DataWarning,
        )
    irregular = (irregular == 1) & (lost == 0)
    quiet = (coverage == 0) & (irregular & (listed == 1))[:, None]
    parts = []
    if least and irregular.any():
        parts.append(
            f"The dates are irregular{where(irregular)}, as in a list of events, so coverage "
            "cannot be judged. If the missing times were not watched, give step=, and they count "
            "as gaps. If they were watched and left out, every block is complete: pass "
            "min_coverage=0."
        )
    if quiet.any():
        parts.append(
            f"{quiet.any(axis=0).sum()} of {len(table)} blocks have no event of the list"
            f"{where(quiet.any(axis=1))}. A quiet block is not a missing one, but a model of "
            "maxima drops it, and so overstates the risk. Fit PoissonGP to the events, with "
            "years=. If those blocks were not watched, give step=."
        )
    if parts:
        warn(" ".join(parts), DataWarning)
    regular = ~irregular & (lost == 0)
    short = (coverage < least) & regular[:, None]
    if (poor := short.any(axis=0)).any():
        if "block" in table:
            names = list(table["block"][poor])
        else:
            names = [f"{y:04}-{m:02}" for y, m in table.loc[poor, ["year", "month"]].to_numpy()]
        lowest = np.fmin.reduce(coverage[regular], axis=0)[poor]
        shown = [f"{name} ({share:.0%})" for name, share in zip(names, lowest, strict=True)]
        cells = f" in some of {short.any(axis=1).sum()} cells" if len(short) > 1 else ""
        warn(
            f"{poor.sum()} of {len(table)} blocks have coverage below {least:.0%}{cells}: "
            f"{listing(shown)}. They may have missed their extremes; consider leaving them out.",
            DataWarning,
        )

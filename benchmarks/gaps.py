"""Measure what scattered missing values cost ``block_maxima``, in CPU time.

Run ``python benchmarks/gaps.py``.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sm_extremes as sme

MISSING = 0.01


def seconds(work: Callable[[], Any]) -> float:
    """Return the CPU time of one call."""
    begin = time.process_time()
    work()
    return time.process_time() - begin


def compare(task: str, work: Callable[[], Any], peer: Callable[[], Any], goal: float) -> None:
    """Print the best of seven timings of both, taken in turns."""
    ours, theirs = np.min([[seconds(work), seconds(peer)] for _ in range(7)], axis=0)
    print(f"| {task} | {1e3 * ours:.0f} | {1e3 * theirs:.0f} | {ours / theirs:.1f} | {goal} |")


def main() -> None:
    """Print the table."""
    rng = np.random.default_rng(0)
    print("| With 1% missing | ms | The peer's ms | Ratio | Goal |\n|---|---|---|---|---|")

    days = pd.date_range("1971", "2020-12-31")
    values = rng.gumbel(size=(len(days), 40, 50)).astype("float32")
    full = xr.DataArray(values, {"time": days}, ("time", "y", "x"))
    holed = full.where(rng.random(full.shape) > MISSING)
    compare(
        "2,000 cells of 50 daily years, against the full grid",
        lambda: sme.block_maxima(holed, dim="time"),
        lambda: sme.block_maxima(full, dim="time"),
        5,
    )

    hours = pd.date_range("1800", periods=2_000_000, freq="h")
    series = pd.Series(rng.gumbel(size=len(hours)), hours).mask(rng.random(len(hours)) < MISSING)
    compare(
        "2,000,000 hourly values, against `resample().max()`",
        lambda: sme.block_maxima(series, min_coverage=0),
        lambda: series.resample("YS").max(),
        4,
    )


if __name__ == "__main__":
    main()

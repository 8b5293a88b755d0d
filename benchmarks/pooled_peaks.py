"""Measure how the cost of a pooled Poisson model grows with its gauges.

Run ``python benchmarks/pooled_peaks.py``. Each gauge has 40 daily years, and its own scale and
rate. The time runs from the raw table to one gauge's TEM limits.
"""

from __future__ import annotations

import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
from error_rates import quieten

import sm_extremes as sme

DAYS = pd.date_range("1981-01-01", "2020-12-31")


def limits(gauges: pd.DataFrame, **options: Any) -> float:
    """Return the processor's seconds for the whole analysis."""
    begin = time.process_time()
    storms = sme.decluster(gauges, 5, run="2D")
    model = storms.model(sme.PoissonGP, "peak ~ station", by=None, rate="~ station", **options)
    model.fit().tem_interval(sme.risk.ReturnLevel(100, at={"station": "g0"}))
    return time.process_time() - begin


def main() -> None:
    """Print the times, their ratio, and the peak of memory that Python traces."""
    quieten()
    print(
        "| Groups | 10 gauges (s) | 60 gauges (s) | Ratio | Memory for 60 (MB) |\n"
        + "|---" * 5
        + "|"
    )
    values = np.random.default_rng(0).exponential(size=(len(DAYS), 60))
    gauges = pd.DataFrame(values, DAYS).add_prefix("g")
    for name, options in (("None", {}), ("Years", {"groups": "year"})):
        few, many = (min(limits(gauges.iloc[:, :n], **options) for _ in range(3)) for n in (10, 60))
        tracemalloc.start()
        limits(gauges, **options)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {name} | {few:.2f} | {many:.2f} | {many / few:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()

"""Time other libraries on the same samples; None where one is not installed."""

from __future__ import annotations

import importlib.util
import shutil
import subprocess
import time

import numpy as np
import pandas as pd

_EVD = """
if (!requireNamespace("evd", quietly = TRUE)) quit(status = 3)
samples <- as.matrix(read.table(file("stdin")))
best <- function(work, times) min(replicate(7, system.time(
  for (k in seq_len(times)) for (i in seq_len(nrow(samples))) work(as.numeric(samples[i, ]))
)[["elapsed"]])) / nrow(samples) / times
interval <- function(y) capture.output(
  confint(profile(evd::fgev(y, prob = 0.01), which = "quantile"))
)
cat(best(evd::fgev, 10), best(interval, 1))
"""


def evd(samples: np.ndarray) -> tuple[float, float] | None:
    """Return the seconds of a fit, and of a fit with a 100-year profile interval."""
    if shutil.which("Rscript") is None:
        return None
    table = "\n".join(" ".join(map(str, sample)) for sample in samples.tolist()) + "\n"
    done = subprocess.run(
        ["Rscript", "-e", _EVD], input=table, capture_output=True, text=True, check=False
    )
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    fit, profile = map(float, done.stdout.split())
    return fit, profile


def pyextremes(sample: np.ndarray) -> float | None:
    """Return the seconds of a fit with a 100-year interval from 100 resamples."""
    if importlib.util.find_spec("pyextremes") is None:
        return None
    from pyextremes import EVA

    series = pd.Series(sample, pd.date_range("1950-07-01", periods=len(sample), freq="365D"))
    begin = time.perf_counter()
    model = EVA.from_extremes(series, method="BM", block_size="365D")
    model.fit_model(distribution="genextreme")
    model.get_return_value(100, alpha=0.95, n_samples=100)
    return time.perf_counter() - begin

"""Measure speed and memory, as ratios to peers in the same run.

Run ``python benchmarks/speed.py``. A peer that is absent is skipped.
"""

from __future__ import annotations

import os

# One core means one core; this must precede the import of NumPy.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import platform
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import peers
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats

import sm_extremes as sme

LEVEL = sme.risk.ReturnLevel(100)


def draw(count: int, n: int = 50) -> np.ndarray:
    """Return seeded GEV samples with shape 0.1."""
    return stats.genextreme.rvs(-0.1, 10, 2, size=(count, n), random_state=0)


def seconds(work: Callable[[], Any], repeats: int = 7) -> float:
    """Return the best of several timings."""
    timings = []
    for _ in range(repeats):
        begin = time.perf_counter()
        work()
        timings.append(time.perf_counter() - begin)
    return min(timings)


def paired(work: Callable[[], Any], peer: Callable[[], Any], repeats: int = 7) -> np.ndarray:
    """Return the best timings of both, taken in turns so that a busy machine slows them alike."""
    return np.min([[seconds(work, 1), seconds(peer, 1)] for _ in range(repeats)], axis=0)


def each(work: Callable[[np.ndarray], Any], samples: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean time for one sample, and that of SciPy's fit."""
    return in_bulk(lambda: [work(sample) for sample in samples], len(samples))


def in_bulk(work: Callable[[], Any], count: int) -> np.ndarray:
    """Return the time for each of ``count`` series, and that of SciPy's fit."""
    samples = draw(20)
    return paired(work, lambda: [stats.genextreme.fit(y) for y in samples]) / [count, len(samples)]


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Return the most memory in use at once, beyond the input and the output."""
    tracemalloc.start()
    output = work()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del output
    return (peak - kept) / 1e6


def row(task: str, taken: float, peer: str = "", peer_taken: float | None = None) -> None:
    """Print one line of the table."""
    ratio = peer and f"({peer} absent)"
    if peer_taken:
        times = peer_taken / taken
        ratio = f"{times:,.0f}x {peer}" if times > 99 else f"{times:.3g}x {peer}"
    print(f"| {task} | {1e3 * taken:.4g} | {ratio} |", flush=True)


def single_fits(samples: np.ndarray) -> None:
    """Time one series at a time."""
    evd_fit, evd_profile = peers.evd(samples) or (None, None)
    pyextremes = peers.pyextremes(samples[0])
    for name, taken in (
        ("evd fit", evd_fit),
        ("evd fit and profile interval", evd_profile),
        ("pyextremes fit and interval, 100 resamples", pyextremes),
    ):
        if taken:
            row(name, taken)
    fit, scipy_fit = each(lambda y: sme.GEV(y).fit(), samples)
    row("scipy fit", scipy_fit)
    row("`GEV(y).fit()`", fit, "scipy fit", scipy_fit)
    row("`GEV(y).fit()`", fit, "evd fit", evd_fit)
    profile, _ = each(lambda y: sme.GEV(y).fit().interval(LEVEL), samples)
    row("fit and profile interval", profile, "evd's", evd_profile)
    for task, work in (
        ("TEM interval", lambda res: res.tem_interval(LEVEL)),
        ("`risk_summary`, five methods", lambda res: res.risk_summary(LEVEL)),
        ("predictive level", lambda res: res.predictive(LEVEL)),
        ("bootstrap interval", lambda res: res.interval(LEVEL, "bootstrap", rng=0)),
    ):
        ours, theirs = each(lambda y, work=work: work(sme.GEV(y).fit()), samples)
        row(f"fit and {task}", ours, "scipy fit", theirs)


def fit_grid(grid: np.ndarray, n_jobs: int = 1, *, tem: bool = False) -> Any:
    """Fit every series, with a TEM interval if asked."""
    fits = sme.fit_many(sme.GEV, grid, n_jobs=n_jobs, progress=False)
    return (fits, fits.interval(LEVEL, "tem")) if tem else fits


def grids() -> None:
    """Time 10,000 series, on one core and on two."""
    grid = draw(10_000)
    fit_grid(grid, 2)  # Starts the pool, which later calls reuse.
    for tem, task in ((False, "`fit_many`"), (True, "`fit_many` and TEM interval")):
        ours, theirs = in_bulk(partial(fit_grid, grid, tem=tem), len(grid))
        row(f"{task}, per series of 10,000", ours, "scipy fit", theirs)
        two, one = paired(*(partial(fit_grid, grid, n, tem=tem) for n in (2, 1))) / len(grid)
        row("the same on two cores", two, "one core", one)
    fits = fit_grid(grid[:1000])
    ours, theirs = in_bulk(partial(fits.predictive, LEVEL), 1000)
    row("`fits.predictive`, per series of 1,000", ours, "scipy fit", theirs)


def raw_data(samples: np.ndarray) -> None:
    """Time formulas and raw series against the tools that people would otherwise use."""
    data = pd.DataFrame({"y": samples[0], "x": np.linspace(0, 1, 50)})
    ours, ols = paired(
        lambda: sme.GEV.from_formula("y ~ x", data).fit(), lambda: smf.ols("y ~ x", data).fit(), 200
    )
    row("a fit by formula", ours, "`ols`", ols)

    rng = np.random.default_rng(0)
    hours = pd.Series(
        rng.gumbel(size=2_000_000), pd.date_range("1800", periods=2_000_000, freq="h")
    )
    threshold = hours.quantile(0.99)
    for task, work in (
        ("`block_maxima`", partial(sme.block_maxima, hours, min_coverage=0)),
        ("`decluster`", partial(sme.decluster, hours, threshold, "1D")),
    ):
        ours, theirs = paired(work, lambda: hours.resample("YS").max())
        row(f"{task} of 2,000,000 values", ours, "`resample().max()`", theirs)

    days = pd.date_range("1971", "2020-12-31")
    daily = xr.DataArray(
        rng.gumbel(size=(len(days), 40, 50)).astype("float32"), {"time": days}, ("time", "y", "x")
    )
    # The SciPy loop is timed on a few series, and scaled up to the grid.
    ours, scipy_fit = in_bulk(
        lambda: sme.fit_many(sme.GEV, sme.block_maxima(daily, dim="time"), dim="year").params, 1
    )
    theirs = seconds(lambda: daily.resample(time="YS").max(), 3) + daily[0].size * scipy_fit
    row("2,000 cells of 50 daily years to parameters", ours, "xarray and a scipy loop", theirs)


def histogram(total: float) -> Callable[[], Any]:
    """Return a GP fit to 40 bins with so many counts in all, and its TEM interval."""
    # The bins end where a thousand counts run out, so that both histograms fill all forty.
    edges = np.linspace(0, 4, 41)
    counts = np.ceil(total * np.diff(stats.genpareto.cdf(edges, -0.15)))
    options = {"threshold": 0, "resolution": 0.1, "freq_weights": counts, "years": total / 10}
    return lambda: sme.GP(edges[1:] - 0.05, **options).fit().tem_interval(LEVEL)


def weights() -> None:
    """Show that weights cost what their rows cost."""
    many, few = paired(histogram(1e9), histogram(1e3), 50)
    row("40 bins of a billion counts, fit and TEM interval", many, "a thousand counts", few)


def long_record(rows: int) -> Callable[[], Any]:
    """Return a GP fit with ten covariates, and its TEM interval."""
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(rows), rng.normal(size=(rows, 10))])
    values = stats.genpareto.rvs(0.1, scale=np.exp(exog.sum(axis=1) / 10), random_state=rng)
    measure = sme.risk.Quantile(0.999, at={f"x{j}": 1.0 for j in range(1, 11)})
    return lambda: sme.GP(values, exog, threshold=0).fit().tem_interval(measure)


def scaling() -> None:
    """Show that time and memory grow linearly."""
    print("\n| Task | Size | Seconds | MB beyond input and output |\n|---|---|---|---|")
    for size in (100_000, 300_000, 1_000_000):
        for task, work in (
            ("`fit_many`, series", partial(fit_grid, draw(size))),
            ("GP with ten covariates and its TEM interval, exceedances", long_record(size)),
        ):
            print(f"| {task} | {size:,} | {seconds(work, 1):.3g} | {peak_megabytes(work):.0f} |")
    work = partial(fit_grid, draw(100_000), tem=True)
    taken, memory = seconds(work, 1), peak_megabytes(work)
    print(f"| `fit_many` and TEM interval, series | 100,000 | {taken:.3g} | {memory:.0f} |")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="skip the million-row runs")
    quick = parser.parse_args().quick
    # Among so many series a few are irregular; they count in the times all the same.
    for category in (sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}")
    print("\n| Task (GEV, n = 50) | ms | Speed |\n|---|---|---|")
    samples = draw(20)
    single_fits(samples)
    grids()
    raw_data(samples)
    weights()
    if not quick:
        scaling()


if __name__ == "__main__":
    main()

"""Measure pooled fits of many stations, on simulated annual maxima.

``python benchmarks/networks.py speed 40`` times a network of that size against ``ols``, and
``python benchmarks/networks.py errors`` counts the errors of one station's 100-year level.
"""

from __future__ import annotations

import argparse
import tracemalloc
from typing import Any

import joblib
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from error_rates import ErrorRates, quieten
from scipy import stats
from speed import seconds

import sm_extremes as sme

LAW = stats.genextreme(-0.1, 20, 4)
MODELS: dict[str, dict[str, Any]] = {
    "location": {"formula": "y ~ C(station) + year"},
    "factor": {"formula": "y ~ year", "factor": "~ C(station)"},
}


def network(stations: int, years: int, kind: str, correlation: float, seed: int) -> pd.DataFrame:
    """Return maxima that are correlated within a year. Station 0 follows ``LAW`` itself."""
    rng = np.random.default_rng(seed)
    normal = np.sqrt(1 - correlation) * rng.normal(size=(stations, years))
    values = LAW.ppf(stats.norm.cdf(normal + np.sqrt(correlation) * rng.normal(size=years)))
    size = np.linspace(0, 1, stations)[:, None]
    values = values + 10 * size if kind == "location" else values * (1 + size)
    rows = pd.MultiIndex.from_product([range(stations), range(years)], names=["station", "year"])
    return rows.to_frame(index=False).assign(y=values.ravel())


def speed(stations: int) -> None:
    """Print times as multiples of that of ``ols``, and the peak of memory that Python traces."""
    print(
        "| Model | `ols` (s) | Fit and one limit | Peak (MB) | Every station |\n" + "|---" * 5 + "|"
    )
    for kind, options in MODELS.items():
        data = network(stations, 100, kind, 0.5, 0)

        def limits(chosen: Any, data: pd.DataFrame = data, options: Any = options) -> Any:
            res = sme.GEV.from_formula(data=data, groups="year", **options).fit()
            return res.tem_interval(sme.risk.ReturnLevel(100, at={"station": chosen, "year": 99}))

        ols = seconds(lambda data=data: smf.ols("y ~ C(station) + year", data).fit(), 3)
        one, every = seconds(lambda: limits(0), 3), seconds(lambda: limits(range(stations)), 1)
        tracemalloc.start()
        limits(0)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"| {kind} | {ols:.3g} | {one / ols:.2g} | {peak:.0f} | {every / ols:.0f} |", flush=True
        )


def one_sample(kind: str, correlation: float, seed: int) -> list[float]:
    """Return the first station's pooled limits by two methods, and its limits alone."""
    quieten()
    data = network(30, 40, kind, correlation, seed)
    options = {
        "location": {"formula": "y ~ C(station)"},
        "factor": {"formula": "y ~ 1", "factor": "~ C(station)"},
    }
    pooled = sme.GEV.from_formula(data=data, groups="year", **options[kind]).fit()
    alone = sme.GEV(data.query("station == 0")["y"].to_numpy()).fit()
    level = sme.risk.ReturnLevel(100, at={"station": 0})
    return [
        *pooled.interval(level, "auto"),
        *pooled.interval(level),
        *alone.tem_interval(sme.risk.ReturnLevel(100)),
    ]


def errors(count: int) -> None:
    """Print the error rates for 30 stations of 40 years."""
    print(
        "| Model | Correlation | `auto` | Profile | Width | Width alone | Without limits |\n"
        + "|---" * 7
        + "|"
    )
    for kind in MODELS:
        for correlation in (0.3, 0.7):
            jobs = (joblib.delayed(one_sample)(kind, correlation, seed) for seed in range(count))
            found = np.array(joblib.Parallel(-1)(jobs)).T
            pairs = found.reshape(3, 2, -1)
            pooled, profile, alone = (ErrorRates.of(*pair, LAW.isf(0.01)) for pair in pairs)
            cells = (
                kind,
                correlation,
                pooled,
                profile,
                f"{pooled.width:.1f}",
                f"{alone.width:.1f}",
                pooled.lacking,
            )
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    """Run one of the two studies."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("speed").add_argument("stations", type=int)
    commands.add_parser("errors").add_argument("--samples", type=int, default=2000)
    args = parser.parse_args()
    if args.command == "speed":
        speed(args.stations)
    else:
        errors(args.samples)


if __name__ == "__main__":
    main()

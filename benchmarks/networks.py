"""Measure pooled fits of many stations, on simulated annual maxima.

``python benchmarks/networks.py speed 40`` times a network of that size against ``ols``, and
``python benchmarks/networks.py errors`` counts the errors of one station's 100-year level.
``python benchmarks/networks.py predictive`` finds how often its design level is passed, and
``python benchmarks/networks.py gauges FILE`` times the real gauges of a table against SciPy.
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from error_rates import quieten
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


class Pool(NamedTuple):
    """Stations that each have their ``own`` location or factor, or neither.

    Their dependence within a year is a normal copula with a correlation, or a logistic one, whose
    parameter is 1 for independence.
    """

    stations: int
    years: int
    own: str
    copula: str
    dependence: float

    def values(self, rng: np.random.Generator) -> np.ndarray:
        """Return maxima (stations, years), of which station 0 follows ``LAW``."""
        shape = self.stations, self.years
        if self.copula == "normal":
            common = np.sqrt(self.dependence) * rng.normal(size=self.years)
            uniform = stats.norm.cdf(common + np.sqrt(1 - self.dependence) * rng.normal(size=shape))
        else:
            # Each year has a positive stable variable, by Kanter's formula.
            alpha = self.dependence
            angle = rng.uniform(0, np.pi, self.years)
            stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
            stable *= (np.sin((1 - alpha) * angle) / rng.exponential(size=self.years)) ** (
                1 / alpha - 1
            )
            uniform = np.exp(-((rng.exponential(size=shape) / stable) ** alpha))
        size = np.linspace(0, 1, self.stations)[:, None]
        values = LAW.ppf(uniform)
        by_kind = {"location": values + 10 * size, "factor": values * (1 + size), "neither": values}
        return by_kind[self.own]

    def fit(self, values: np.ndarray) -> tuple[Any, Any]:
        """Return the pooled fit, and the 100-year level of station 0."""
        design = np.eye(self.stations).repeat(self.years, axis=0)
        design[:, 0] = 1
        options = {"location": {"exog": design}, "factor": {"exog_factor": design[:, 1:]}}
        groups = np.tile(np.arange(self.years), self.stations)
        res = sme.GEV(values.ravel(), groups=groups, **options.get(self.own, {})).fit()
        at = None if self.own == "neither" else {f"x{j}": 0 for j in range(1, self.stations)}
        return res, sme.risk.ReturnLevel(100, at=at)


OF_LIMITS = [
    Pool(30, 40, "location", "normal", 0.3),
    Pool(30, 40, "location", "normal", 0.7),
    Pool(30, 40, "factor", "normal", 0.3),
    Pool(30, 40, "factor", "normal", 0.7),
    Pool(10, 25, "factor", "normal", 0.7),
    Pool(10, 80, "location", "normal", 0.7),
    Pool(50, 25, "location", "normal", 0.7),
    Pool(30, 40, "location", "logistic", 0.6),
]
OF_PREDICTIONS = [
    Pool(10, 40, "neither", "normal", 0.8),
    Pool(10, 40, "neither", "logistic", 0.5),
    Pool(5, 30, "factor", "normal", 0.7),
]


def row(*cells: Any) -> None:
    """Print a row of a table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def errors(pools: list[Pool], count: int) -> None:
    """Print the error rates of "auto", by testing the truth, and the widths of the first few."""
    row("Stations", "Years", "Own", "Copula", "Dependence", "Errors", "Failed", "Width", "Alone")
    for pool in pools:
        rng = np.random.default_rng([pool.stations, pool.years, int(10 * pool.dependence)])
        chances, widths = [], []
        for sample in range(count):
            values = pool.values(rng)
            res, level = pool.fit(values)
            chances.append(res.profile(level).pvalue(LAW.isf(0.01), "auto", "larger"))
            if sample < 20:
                alone = sme.GEV(values[0]).fit().interval(sme.risk.ReturnLevel(100), "auto")
                widths.append([np.ptp([*res.interval(level, "auto")]), np.ptp([*alone])])
        row(*pool, misses(chances), np.isnan(chances).sum(), *np.median(widths, axis=0).round())


def predictive(pools: list[Pool], count: int) -> None:
    """Print how often levels are passed over how often they should be, with standard errors."""
    row(*Pool._fields, "Estimate", "Predictive", "No level", "Errors of the credible limits")
    for pool in pools:
        rng = np.random.default_rng(0)
        levels, chances = [], []
        for _ in range(count):
            res, level = pool.fit(pool.values(rng))
            levels.append([res.profile(level).estimate, res.predictive(level)])
            if pool.own == "neither":
                loc, scale, shape = res.posterior(rng).sample(600).to_numpy().T
                drawn = stats.genextreme.isf(0.01, -shape, loc, scale)
                chances.append(np.mean(drawn < LAW.isf(0.01)))
        ratios = pd.DataFrame(100 * LAW.sf(levels))
        means = [f"{ratios[j].mean():.2f} ({ratios[j].sem():.2f})" for j in ratios]
        row(*pool, *means, ratios[1].isna().sum(), misses(chances) if chances else "")


def misses(chances: list[float]) -> str:
    """Return the errors of 95% limits in percent, from the chances of a value below the truth."""
    lower, upper = np.mean(np.less(chances, 0.025)), np.mean(np.greater(chances, 0.975))
    return f"{100 * lower:.1f} / {100 * upper:.1f}"


def cpu_seconds(work: Callable[[], Any]) -> float:
    """Return the processor time of some work."""
    begin = time.process_time()
    work()
    return time.process_time() - begin


def gauges(path: str) -> None:
    """Print times for a table of station, year and flow, in SciPy GEV fits for each gauge."""
    data = pd.read_csv(path).query("flow > 0")
    some = [flows.to_numpy() for _, flows in data.groupby("station")["flow"]][::10]
    unit = cpu_seconds(lambda: [stats.genextreme.fit(flows) for flows in some]) / len(some)
    row("SciPy's fit (ms)", f"{1e3 * unit:.0f}")
    unit *= data["station"].nunique()
    level = sme.risk.ReturnLevel(100)
    for model in (sme.GEV, sme.GeneralizedLogistic, sme.LogNormal):
        fits = sme.fit_many(model, data, formula="flow ~ 1", by="station", progress=False)
        work = {"predictive": partial(fits.predictive, level)}
        if model is sme.GeneralizedLogistic:
            work["auto"] = partial(fits.interval, level, "auto")
        if model is not sme.LogNormal:
            work["shape_prior"] = fits.shape_prior
        for name, call in work.items():
            row(model.__name__, name, f"{cpu_seconds(call) / unit:.3f}")


def main() -> None:
    """Run one of the studies."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("speed").add_argument("stations", type=int)
    commands.add_parser("gauges").add_argument("file")
    for name in ("errors", "predictive"):
        study = commands.add_parser(name)
        study.add_argument("--samples", type=int, default=1000)
        study.add_argument("--rows", type=int, nargs="+", help="counted from 0; by default, all")
    args = parser.parse_args()
    if args.command == "speed":
        speed(args.stations)
    elif args.command == "gauges":
        gauges(args.file)
    else:
        run, pools = (
            (errors, OF_LIMITS) if args.command == "errors" else (predictive, OF_PREDICTIONS)
        )
        run([pools[j] for j in args.rows or range(len(pools))], args.samples)


if __name__ == "__main__":
    main()

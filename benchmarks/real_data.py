"""Error rates for records that are dependent, rounded, stopped, or above a chosen threshold.

Run ``python benchmarks/real_data.py STUDY``. Like ``study.py``, it resumes after an interruption.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats
from study import Cell, run

import sm_extremes as sme
from sm_extremes import risk

GEV, GP, TAIL = stats.genextreme(-0.1), stats.genpareto(0.1), stats.genpareto(0.1, 0, 0.5)
CENTURY = risk.ReturnLevel(100)


class Tabulated(stats.rv_continuous):
    """A distribution whose density is a given function below 1, and a multiple of TAIL's above."""

    def __init__(
        self, body: Any = None, weight: float = 1.0, shift: float = 0.0, **options: Any
    ) -> None:
        super().__init__(**options)
        self.x = np.linspace(options.get("a", 0), 1, 20_001)
        below = integrate.cumulative_trapezoid(body(self.x), self.x, initial=0)
        total = below[-1] + weight * TAIL.sf(1 - shift)
        self.above, self.weight, self.shift = 1 - below / total, weight / total, shift

    def _sf(self, x: np.ndarray) -> np.ndarray:
        return np.where(
            x < 1, np.interp(x, self.x, self.above), self.weight * TAIL.sf(x - self.shift)
        )

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return 1 - self._sf(x)

    def _isf(self, p: np.ndarray) -> np.ndarray:
        tail = self.shift + TAIL.isf(np.minimum(p / self.weight, 1))
        return np.where(p < self.above[-1], tail, np.interp(-p, -self.above, self.x))


BODIES = {
    "thinned body": (Tabulated(lambda x: TAIL.pdf(x) * stats.beta.cdf(x, 1, 2), a=0), 1000),
    "uniform body": (Tabulated(lambda x: 0.4 + 0 * x, 1.0, 1.0, a=0.5), 1200),
}


def cell(case: str, analysis: str, parent: Any, measure: Any, design: Any, **options: Any) -> Cell:
    """Return one row of a table."""
    options = {"methods": ["tem"], "n_rep": 4000, "n_limits": 500} | options
    return {"case": case, "analysis": analysis}, partial(widths, parent, measure, design, **options)


def widths(parent: Any, measure: Any, design: Any, **options: Any) -> pd.DataFrame:
    """Run a study; both analyses of a case get the same samples."""
    return sme.coverage_study(parent, measure, design=design, **options | {"rng": 7})


def pooled(
    case: str, design: sme.PooledDesign, parent: Any = GEV, measure: Any = CENTURY, **options: Any
) -> Iterator[Cell]:
    """Yield a pooled design, with its groups and without."""
    yield cell(case, "ignored", parent, measure, replace(design, grouped=False), **options)
    yield cell(case, "allowed for", parent, measure, design, **options)


def main_table() -> Iterator[Cell]:
    """Yield the cases of the manual's table."""
    for copula, dependence in (("normal", 0.5), ("normal", 0.8), ("logistic", 0.5)):
        yield from pooled(f"{copula} {dependence}", sme.PooledDesign(40, 10, dependence, copula))
    for analysis, allow in (("ignored", False), ("allowed for", True)):
        daily = sme.SeriesDesign(20, 365, autocorrelation=0.9, allow=allow)
        yield cell("AR(0.9)", analysis, GP, risk.Quantile(0.9999), daily)
        coarse = sme.SeriesDesign(1, 260, 0.0, resolution=0.25, allow=allow)
        yield cell("rounded", analysis, GP, {"shape": "shape"}, coarse, truth={"shape": 0.1})
    for conditioning in ("none", "omit", "partial", "full"):
        design = sme.StoppedDesign(50, 100, conditioning)
        yield cell("stopped", conditioning, GEV, risk.ReturnLevel(200), design)


def chosen() -> Iterator[Cell]:
    """Yield the two cases of Murphy, Tawn and Varty, for the level passed once in 100 n."""
    for case, (parent, n) in BODIES.items():
        for analysis, allow in (("ignored", False), ("allowed for", True)):
            design = sme.SeriesDesign(1, n, "chosen", allow=allow)
            yield cell(case, analysis, parent, CENTURY, design, methods=["auto"], n_rep=500)


def other_groups() -> Iterator[Cell]:
    """Yield other copulas, numbers of groups, shapes and measures."""
    designs = [
        (40, 10, 0.0, "normal"),
        (40, 10, 0.2, "normal"),
        (40, 10, 0.5, "t"),
        (40, 10, 0.8, "logistic"),
    ]
    designs += [(g, 10, 0.5, c) for g in (10, 15, 20, 100) for c in ("normal", "logistic")]
    for given in designs:
        name = "{} groups of {}, {} {}".format(*given)
        yield cell(name, "allowed for", GEV, CENTURY, sme.PooledDesign(*given), n_limits=0)
    for copula in ("normal", "logistic"):
        design, options = sme.PooledDesign(40, 10, 0.5, copula), {"n_limits": 0}
        for shape in (-0.2, 0.3):
            yield cell(
                f"{copula}, shape {shape}",
                "allowed for",
                stats.genextreme(-shape),
                CENTURY,
                design,
                **options,
            )
        yield cell(f"{copula}, median", "allowed for", GEV, risk.Quantile(0.5), design, **options)


def threshold_error() -> None:
    """Print the root mean squared error of the chosen threshold, whose true value is 1."""
    for case, (parent, n) in BODIES.items():
        rng = np.random.default_rng(1)
        found = [
            sme.select_threshold(parent.isf(rng.random(n)), rng=rng).threshold for _ in range(500)
        ]
        print(f"{case}: {np.sqrt(np.mean((np.array(found) - 1) ** 2)):.3f}")


def dozen(n_jobs: int) -> None:
    """Print how often "auto" has limits from 12 maxima with a trend and a short tail."""
    x = np.linspace(0, 1, 12)
    values = stats.genextreme.rvs(0.3, size=(2000, 12), random_state=1) + x
    fits = sme.fit_many(sme.GEV, values, exog=pd.DataFrame({"one": 1, "x": x}), n_jobs=n_jobs)
    found = fits.interval(risk.ReturnLevel(100, at={"x": 1}), "auto")
    print(
        pd.crosstab([fits.status, found.method], np.isnan([found.lower, found.upper]).any(axis=0))
    )


def extremal_index() -> None:
    """Print the error rates of limits for the extremal index of max-autoregressions."""
    rng, steps = np.random.default_rng(1), np.arange(7400)
    for index in (0.25, 0.5, 0.8):
        decay = steps * np.log(1 - index)
        missed = []
        for _ in range(2000):
            series = np.maximum.accumulate(rng.gumbel(size=len(steps)) - decay) + decay
            lower, upper = sme.extremal_index_interval(series[100:], np.quantile(series, 0.98))
            missed.append([lower > index, upper < index])
        print(index, 100 * np.mean(missed, axis=0))


def two_figures(n_jobs: int) -> None:
    """Print the error rates for a GP whose values are rounded to two significant figures."""
    law = stats.genpareto(0.15, 805, 480)
    for count in (100, 1000):
        exact = law.rvs((2000, count), random_state=1)
        step = 10 ** (np.floor(np.log10(exact)) - 1)
        options = {"threshold": 805, "resolution": step, "years": 50, "n_jobs": n_jobs}
        found = sme.fit_many(sme.GP, np.round(exact / step) * step, **options).interval(
            CENTURY, "auto"
        )
        truth = law.isf(50 / count / 100)
        shares = found.lower > truth, found.upper < truth, found.status != "ok"
        print(count, "exceedances; lower, upper, failed:", 100 * np.mean(shares, axis=1))


def main() -> None:
    """Run a study and print its error rates at a nominal 2.5%."""
    tables = {"table": main_table, "chosen": chosen, "groups": other_groups}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*tables, "threshold", "dozen", "index", "figures"])
    parser.add_argument("--output", type=Path, default=Path("study_output"))
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for category in (sme.DataWarning, sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)
    if args.study not in tables:
        others = {
            "threshold": threshold_error,
            "dozen": partial(dozen, args.jobs),
            "index": extremal_index,
            "figures": partial(two_figures, args.jobs),
        }
        others[args.study]()
        return
    table = run(tables[args.study](), args.output / args.study, args.jobs, None)
    table = table.set_index(["case", "analysis"])
    shares = 100 * table[["lower_error", "upper_error", "failed", "no_limits", "unbounded"]]
    print(shares.assign(width=table["median_width"]).round(2).to_string())


if __name__ == "__main__":
    main()

"""Try the 100-year level on years that it has not seen, in a real network of stations.

``python benchmarks/unseen_years.py FILE YEARS`` fits so many years of each station, and counts in
its other years. They are chosen at random, or with ``--first`` are each station's first years. The
file is a CSV of annual maxima. It has either a year and then a column for each station, or the
three columns ``station``, ``year`` and a value.

Each cell has how often the level was passed over how often it should be, and then its score. That
is the quantile (pinball) loss over the station's second L-moment, as a share of that of L-moments.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import pandas as pd
from error_rates import quieten
from scipy import interpolate, optimize, special, stats

import sm_extremes as sme

PERIOD = 100
# A station must have so many years that are not fitted.
LEAST_UNSEEN = 20


def read(path: str, years: int, step: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return the long records as (stations, years), with rounded values spread over their step."""
    table = pd.read_csv(path)
    if "station" in table:
        # Where a year is listed twice, its maximum is the larger.
        table = table.pivot_table(table.columns[2], "station", "year", "max")
    else:
        table = table.set_index(table.columns[0]).T
    table = table[table.count(axis=1) >= years + LEAST_UNSEEN]
    return table + step * (rng.random(table.shape) - 0.5)


def l_moments(values: np.ndarray) -> np.ndarray:
    """Return the first three L-moments of each row, in which NaN is a gap."""
    ordered = np.nan_to_num(np.sort(values, axis=1))
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    rank = np.arange(values.shape[1])
    weights = 1, rank / (count - 1), rank * (rank - 1) / ((count - 1) * (count - 2))
    b0, b1, b2 = ((ordered * each / count).sum(axis=1) for each in weights)
    return np.array([b0, 2 * b1 - b0, 6 * b2 - 6 * b1 + b0])


def by_l_moments(seen: np.ndarray, *, regional: bool) -> np.ndarray:
    """Return the GEV's levels, with each station's own L-skewness or with their mean."""
    mean, spread, third = l_moments(seen)
    skewness = third / spread
    if regional:
        skewness = np.full(len(seen), skewness.mean())

    def miss(shape: float, goal: float) -> float:
        return 2 * special.boxcox(3, shape) / special.boxcox(2, shape) - 3 - goal

    shape = np.array([optimize.brentq(miss, -20, 1, (goal,)) for goal in skewness])
    scale = spread / (special.boxcox(2, shape) * special.gamma(1 - shape))
    loc = mean - scale * (special.gamma(1 - shape) - 1) / shape
    return stats.genextreme.isf(1 / PERIOD, -shape, loc, scale)


def fit(seen: np.ndarray, **options: Any) -> Any:
    """Fit each station."""
    return sme.fit_many(sme.GEV, seen, progress=False, **options)


def steady_levels(seen: np.ndarray) -> dict[str, np.ndarray]:
    """Return each method's levels (stations, 1)."""
    level = sme.risk.ReturnLevel(PERIOD)
    alone = fit(seen)
    levels = {
        "L-moments": by_l_moments(seen, regional=False),
        "Regional L-moments": by_l_moments(seen, regional=True),
        "Maximum likelihood": alone.interval(level, "wald").estimate,
        "Predictive, flat prior": alone.predictive(level),
        "Predictive, learnt prior": fit(seen, penalty=alone.shape_prior()).predictive(level),
    }
    return {name: values[:, None] for name, values in levels.items()}


def trend_levels(seen: np.ndarray, years: np.ndarray) -> dict[str, np.ndarray]:
    """Return predictive levels (stations, years) with a learnt prior and a trend in the location.

    A trend is either carried on, or held at its value in the last year that was seen.
    """
    is_seen = np.isfinite(seen)
    values = seen[is_seen].reshape(len(seen), -1)
    seen_years = np.broadcast_to(years, seen.shape)[is_seen].reshape(values.shape)
    last = seen_years.max(axis=1, keepdims=True)
    exog = np.stack([np.ones(values.shape), seen_years - last], axis=2)
    fits = fit(values, exog=exog, penalty=fit(values, exog=exog).shape_prior(seen_years))
    # The level is smooth in time, so a few years stand for all.
    knots = np.linspace(0, years.max() - np.median(last), 4)
    levels = fits.predictive(sme.risk.ReturnLevel(PERIOD, at={"x1": knots}))
    carried = [
        interpolate.interp1d(knots, own, fill_value="extrapolate")(years - end)
        for own, end in zip(levels, last, strict=True)
    ]
    return {
        "The same, with a trend that is held": levels[:, :1],
        "The same, with a trend that is carried on": np.array(carried),
    }


def tally(levels: dict[str, np.ndarray], unseen: np.ndarray, size: np.ndarray) -> pd.DataFrame:
    """Return each method's totals. A station that lacks a level is given that of L-moments."""
    totals = {}
    for name, level in levels.items():
        excess = unseen - np.where(np.isnan(level), levels["L-moments"], level)
        totals[name] = {
            "passed": (excess > 0).sum(),
            "expected": np.isfinite(excess).sum() / PERIOD,
            "loss": np.nansum(excess * ((excess > 0) - 1 / PERIOD) / size),
            "lacking": np.isnan(level).any(axis=1).sum(),
        }
    return pd.DataFrame(totals).T


def split(table: pd.DataFrame, order: np.ndarray, years: int, *, trend: bool) -> pd.DataFrame:
    """Fit each station's first years in an order that all share, and count in the rest."""
    values = table.to_numpy()[:, order]
    is_seen = np.isfinite(values).cumsum(axis=1) <= years
    seen = np.where(is_seen, values, np.nan)
    levels = steady_levels(seen)
    if trend:
        levels |= trend_levels(seen, table.columns.to_numpy(float)[order])
    return tally(levels, np.where(is_seen, np.nan, values), l_moments(values)[1][:, None])


def show(results: list[pd.DataFrame]) -> None:
    """Print the figures of some splits, with the standard error of the first among them."""
    total = sum(results[1:], results[0])
    errors = pd.concat([each["passed"] / each["expected"] for each in results], axis=1).sem(axis=1)
    print("| Level | Passed; score | Error of the first | No level |\n" + "|---" * 4 + "|")
    for name, row in total.iterrows():
        score = row["loss"] / total.loc["L-moments", "loss"]
        figures = f"{row['passed'] / row['expected']:.2f}; {score:.3f}"
        print(f"| {name} | {figures} | {errors[name]:.2f} | {row['lacking']:.0f} |", flush=True)


def main() -> None:
    """Run the random splits, or the split in time."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("years", type=int)
    parser.add_argument("--step", type=float, default=0, help="to which the values are rounded")
    parser.add_argument("--splits", type=int, default=15)
    parser.add_argument("--first", action="store_true")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    table = read(args.file, args.years, args.step, rng)
    print(f"{len(table)} stations")
    if args.first:
        show([split(table, np.arange(table.shape[1]), args.years, trend=True)])
    else:
        orders = [rng.permutation(table.shape[1]) for _ in range(args.splits)]
        show([split(table, order, args.years, trend=False) for order in orders])


if __name__ == "__main__":
    main()

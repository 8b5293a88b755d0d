"""Error rates for a probability ratio, and what a penalty does to a short record.

Run ``python benchmarks/attribution.py ratio`` or ``penalty``.
"""

from __future__ import annotations

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import sm_extremes as sme
from sm_extremes import risk

N_BOOT = 399
# Heat shifts by 1.5 scales, and rain grows by 9%, over 1.3 degrees of warming.
MODELS = {"shift": (30.0, 1.3, 1.5), "factor": (40.0, 10.0, 0.07)}


def quietly() -> None:
    """Leave failures to be counted in the tables."""
    for category in (sme.DataWarning, sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)


def law(kind: str, params: np.ndarray, gmst: np.ndarray | float) -> stats.rv_continuous:
    """Return the distribution for parameters in the library's order, on the last axis."""
    if kind == "shift":
        loc, slope, scale, shape = params.T
        return stats.genextreme(-shape, loc + slope * gmst, scale)
    loc, scale, shape, slope = params.T
    return stats.genextreme(-shape, loc * np.exp(slope * gmst), scale * np.exp(slope * gmst))


def fit(kind: str, values: np.ndarray, gmst: np.ndarray) -> sme.BatchResults:
    """Fit series (series, years), each with its own covariate if that has two axes."""
    if kind == "shift":
        return sme.fit_many(
            sme.GEV, values, exog=np.stack([1 + 0 * gmst, gmst], -1), progress=False
        )
    return sme.fit_many(sme.GEV, values, exog_factor=gmst[..., None], progress=False)


def ratio_cell(
    kind: str, shape: float, years: int, n_rep: int, n_resampled: int
) -> dict[str, object]:
    """Return the errors for the event that now comes once in 30 years."""
    quietly()
    loc, scale, slope = MODELS[kind]
    params = np.array([loc, slope, scale, shape] if kind == "shift" else [loc, scale, shape, slope])
    gmst, rng = -1.1 * (1 - np.linspace(0, 1, years) ** 2), np.random.default_rng(years)
    level = law(kind, params, 0).isf(1 / 30)
    truth = 1 / 30 / law(kind, params, -1.3).sf(level)
    values = law(kind, params, gmst).rvs((n_rep, years), random_state=rng)
    now, then = (risk.ExceedanceProbability(level, at={"x1": g}) for g in (0, -1.3))
    found = fit(kind, values, gmst).interval(risk.Ratio(now, then), "auto")

    # The usual method resamples the years, and leaves out the ratios that are 0/0.
    limits = []
    for series in values[:n_resampled]:
        rows = rng.integers(years, size=(N_BOOT, years))
        estimates = fit(kind, series[rows], gmst[rows]).params
        with np.errstate(all="ignore"):
            ratios = law(kind, estimates, 0).sf(level) / law(kind, estimates, -1.3).sf(level)
        ratios = ratios[~np.isnan(ratios)]
        limits.append(
            np.quantile(ratios, [0.025, 0.975], method="nearest") if len(ratios) else [np.nan] * 2
        )
    lower, upper = np.transpose(limits)
    lacking = np.isnan(found.lower)
    return {
        **{"model": kind, "shape": shape, "years": years, "ratio": truth},
        "lower": 100 * np.mean(found.lower[~lacking] > truth),
        "upper": 100 * np.mean(found.upper[~np.isnan(found.upper)] < truth),
        "no lower": 100 * lacking.mean(),
        "lower 0": 100 * np.mean(found.lower == 0),
        "not TEM": 100 * np.mean(found.method != "tem"),
        "percentile lower": 100 * np.mean(lower > truth),
        "percentile upper": 100 * np.mean(upper < truth),
    }


def penalty_cell(shape: float, n: int, penalty: str | None, n_rep: int) -> dict[str, object]:
    """Return the error of the 100-year level, in scales, and the profile's error rates."""
    quietly()
    values = stats.genextreme.rvs(-shape, size=(n_rep, n), random_state=n)
    truth = stats.genextreme.isf(0.01, -shape)
    fits = sme.fit_many(sme.GEV, values, penalty=penalty, progress=False)
    found = fits.interval(risk.ReturnLevel(100))
    return {
        **{"shape": shape, "n": n, "penalty": penalty or "none"},
        "rmse": np.sqrt(np.nanmean((found.estimate - truth) ** 2)),
        "median error": np.nanmedian(np.abs(found.estimate - truth)),
        "lower": 100 * np.mean(found.lower > truth),
        "upper": 100 * np.mean(found.upper < truth),
        "irregular": 100 * np.mean(fits.status != "ok"),
        "no limits": 100 * np.mean(found.status != "ok"),
    }


def main() -> None:
    """Run a study and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["ratio", "penalty"])
    parser.add_argument("--replicates", type=int, default=2000)
    parser.add_argument("--resampled", type=int, default=500, help="how many get the bootstrap")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if args.study == "ratio":
        cells = itertools.product(MODELS, (-0.2, 0.0, 0.1), (45, 75))
        work = (delayed(ratio_cell)(*cell, args.replicates, args.resampled) for cell in cells)
    else:
        penalties = (None, "martins_stedinger", "coles_dixon")
        cases = itertools.product((-0.3, 0.1, 0.3, 0.6), (15, 30, 50), penalties)
        work = (delayed(penalty_cell)(*case, args.replicates) for case in cases)
    print(pd.DataFrame(Parallel(args.jobs)(work)).round(2).to_string(index=False))


if __name__ == "__main__":
    main()

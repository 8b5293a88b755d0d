"""Measure how often the envelope and the Anderson-Darling test reject a true model.

Run ``python benchmarks/calibration.py``. The data come from SciPy, not from the
library's own simulation.
"""

from __future__ import annotations

import argparse
import warnings

import joblib
import numpy as np
from scipy import stats

import sm_extremes as sme

N = 50
TREND = np.column_stack([np.ones(N), np.linspace(0, 1, N)])
KINDS = ("GEV", "GEV with a trend", "r-largest, third spacing", "GP", "point process", "censored")


def draw(kind: str, rng: np.random.Generator) -> sme.ExtremeValueModel:
    """Return a model of fresh data that follow it, with shape 0.1."""
    maxima, excesses = stats.genextreme(-0.1), stats.genpareto(0.1)
    if kind == "GEV":
        return sme.GEV(maxima.rvs(N, rng))
    if kind == "GEV with a trend":
        return sme.GEV(maxima.rvs(N, rng) + TREND[:, 1], TREND)
    if kind == "GP":
        return sme.GP(excesses.rvs(N, rng), threshold=0)
    if kind == "point process":
        return sme.PointProcess(excesses.rvs(rng.poisson(N), rng), threshold=0, years=20)
    if kind == "censored":
        entry = rng.uniform(0, 1, N)
        life, end = excesses.isf(excesses.sf(entry) * rng.random(N)), entry + rng.uniform(0.5, 3, N)
        return sme.CensoredGP(np.minimum(life, end), threshold=0, ltrunc=entry, censored=life > end)
    return sme.RLargest(maxima.ppf(np.exp(-rng.exponential(size=(N, 3)).cumsum(axis=1))))


def pvalues(kind: str, seed: int) -> tuple[float, float]:
    """Return both p-values for one sample; NaN where there is no fit or no test."""
    # Irregular fits are part of the study, and those without estimates are counted.
    for category in (sme.FitWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    res = draw(kind, rng).fit()
    if np.isnan(res.llf):
        return np.nan, np.nan
    band = res.envelope(spacing=3 if "spacing" in kind else None, n_boot=199, rng=rng)
    return band.pvalue, np.nan if kind == "censored" else res.anderson_darling(199, rng).pvalue


def main() -> None:
    """Print the rejection rates at a nominal 5%."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    count = parser.parse_args().samples
    print("| Model | Envelope (%) | Anderson-Darling (%) | No fit |\n|---|---|---|---|")
    for kind in KINDS:
        found = np.array(
            joblib.Parallel(-1)(joblib.delayed(pvalues)(kind, i) for i in range(count))
        )
        fitted = found[~np.isnan(found[:, 0])]
        rates = ["" if np.isnan(p).all() else f"{100 * np.mean(p <= 0.05):.1f}" for p in fitted.T]
        print(f"| {kind} | {' | '.join(rates)} | {count - len(fitted)} |", flush=True)


if __name__ == "__main__":
    main()

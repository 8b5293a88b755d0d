"""Measure how often a predictive level is really passed, over how often it says.

``python benchmarks/predictive.py simulated`` draws records from SciPy's distributions.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from error_rates import quieten
from scipy import stats

import sm_extremes as sme

PERIODS = np.array([100, 1000])
# A name, the fits, their covariates, and the true chance or count of passing a level in a year.
Study = tuple[str, Any, Any, Callable[[np.ndarray], np.ndarray]]


def fit(model: Any, data: Any, **options: Any) -> Any:
    """Fit each row of the data."""
    return sme.fit_many(model, data, progress=False, n_jobs=-1, **options)


def studies(count: int, rng: np.random.Generator) -> Iterator[Study]:
    """Yield the simulated records."""
    for size in (20, 50):
        for shape in (-0.3, 0, 0.3):
            law = stats.genextreme(-shape, 10, 2)
            fits = fit(sme.GEV, law.rvs((count, size), rng))
            yield f"{size} maxima, shape {shape}", fits, None, law.sf
    law, time = stats.genextreme(-0.1, 10, 2), np.linspace(-1, 0, 50)
    fits = fit(sme.GEV, law.rvs((count, 50), rng) + 2 * time, exog=np.c_[np.ones(50), time])
    yield "50 maxima with a trend", fits, {"x1": 0}, law.sf
    fits = fit(sme.GEV, law.rvs((count, 50), rng) * np.exp(0.3 * time), exog_factor=time[:, None])
    yield "50 maxima with a factor", fits, {"x1": 0}, law.sf
    sizes = stats.genpareto(0.1)
    for size in (30, 100):
        for model in (sme.GP, sme.PoissonGP):
            values = sizes.rvs((count, 2 * size), rng)
            values[np.arange(2 * size) >= rng.poisson(size, (count, 1))] = np.nan
            fits = fit(model, values, threshold=0, years=size / 2)
            yield f"`{model.__name__}`, about {size} events", fits, None, lambda z: 2 * sizes.sf(z)


def levels_of(fits: Any, at: Any) -> list[np.ndarray]:
    """Return the maximum likelihood and the predictive levels, (series, periods) each."""
    level = sme.risk.ReturnLevel(PERIODS, at=at)
    return [np.asarray(fits.interval(level, "wald").estimate), np.asarray(fits.predictive(level))]


def simulated(count: int) -> None:
    """Print the ratios. A sample without a predictive level is given the usual estimate."""
    print(
        "| Record | MLE | Predictive | Its standard error | No fit | No level |\n"
        + "|---" * 6
        + "|"
    )
    for name, fits, at, passing in studies(count, np.random.default_rng(0)):
        usual, design = levels_of(fits, at)
        lacking, unfitted = np.isnan(design), np.isnan(usual)
        ratios = [PERIODS * passing(x) for x in (usual, np.where(lacking, usual, design))]
        means = [shown(np.nanmean(x, axis=0)) for x in ratios]
        error = shown(np.nanstd(ratios[1], axis=0) / np.sqrt(count))
        counts = unfitted.any(axis=1).sum(), (lacking & ~unfitted).any(axis=1).sum()
        print(f"| {name} | {' | '.join(map(str, [*means, error, *counts]))} |", flush=True)


def shown(pair: np.ndarray) -> str:
    """Return the figures for the two periods."""
    return f"{pair[0]:.2f}; {pair[1]:.2f}"


def main() -> None:
    """Run the study."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("simulated").add_argument("--samples", type=int, default=3000)
    simulated(parser.parse_args().samples)


if __name__ == "__main__":
    main()

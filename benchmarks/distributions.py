"""Measure the error rates of the 100-year level for the logistic, normal and lognormal models.

Run ``python benchmarks/distributions.py``. The data come from SciPy.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
from error_rates import error_rates, quieten
from scipy import stats

import sm_extremes as sme

# With a positive shape, the generalized logistic is a log-logistic.
PARENTS: dict[str, tuple[Any, Any, int]] = {
    "Logistic, shape -0.1": (sme.GeneralizedLogistic, stats.fisk(10), -1),
    "Logistic, shape 0.1": (sme.GeneralizedLogistic, stats.fisk(10), 1),
    "Logistic, shape 0.25": (sme.GeneralizedLogistic, stats.fisk(4), 1),
    "Normal": (sme.Normal, stats.norm(), 1),
    "Lognormal": (sme.LogNormal, stats.lognorm(0.5), 1),
}


def main() -> None:
    """Print a row for each parent and length of record."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    count, rng = parser.parse_args().samples, np.random.default_rng(0)
    print(
        "| Model | Values | Wald | Profile | `auto` | Without `auto` limits |\n" + "|---" * 6 + "|"
    )
    for name, (model, law, sign) in PARENTS.items():
        truth = law.isf(0.01) if sign > 0 else -law.ppf(0.01)
        for size in (30, 60):
            fits = sme.fit_many(model, sign * law.rvs((count, size), rng), axis=1, progress=False)
            level = sme.risk.ReturnLevel(100)
            found = [error_rates(fits, level, truth, m) for m in ("wald", "profile", "auto")]
            print(f"| {name} | {size} | {' | '.join(map(str, found))} | {found[-1].lacking} |")


if __name__ == "__main__":
    main()

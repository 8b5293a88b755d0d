"""Compare our error rates with those that the paper prints, and explain the gaps.

Run ``python benchmarks/published.py FILE``, where the CSV file has the paper's rates
in percent. Its columns are model, k, parent, measure, method, and lower_0.5 to
upper_0.5. The rates are computed in three ways:

- "ours", as ``study.py paper`` does;
- "expected", with Wald errors from the expected information;
- "expected, dropped", also without the samples whose shape estimate is below -0.5,
  where that information does not exist.

The last two exist only for this comparison, so they use the library's private parts.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import interpolate, special
from study import paper_design

import sm_extremes as sme
from sm_extremes.inference.status import quietly
from sm_extremes.risk.base import analyse
from sm_extremes.simulation.sources import ParentSource

KEYS = ["model", "k", "parent", "measure", "method", "cell"]
METHODS = ["wald", "profile", "tem", "severini_tem", "severini_cov"]
SHAPES = np.linspace(-0.499, 2.9, 200)


def expected_wald(model: str, k: int, found: Any, analysis: Any, truth: float) -> np.ndarray:
    """Return the Wald statistic on the log scale, by the expected information."""
    inverses = [np.linalg.inv(sme.expected_information(getattr(sme, model), s)) for s in SHAPES]
    params = found.params()[analysis.usable]
    units = np.where(np.arange(params.shape[1]) < params.shape[1] - 1, params[:, -2:-1], 1)
    covariance = interpolate.CubicSpline(SHAPES, inverses)(params[:, -1].clip(*SHAPES[[0, -1]]))
    jet = analysis.target.value(analysis.fit.theta)
    jacobian = found.coordinates.affine[1][analysis.usable].swapaxes(1, 2)
    slopes = np.linalg.solve(jacobian, jet.gradient[..., None])[..., 0] * units
    error = np.sqrt(np.einsum("ni,nij,nj->n", slopes, covariance, slopes) / k)
    statistic = np.full(len(found.point.status), np.nan)
    statistic[analysis.usable] = np.log(jet.value / truth) * jet.value / error
    return statistic


@quietly  # An infinite mean has no Wald statistic, and gives NaN.
def rates(model: str, k: int, name: str) -> list[tuple[Any, ...]]:
    """Return the error rates of one cell of the study, in each of the three ways."""
    parent, design, targets = paper_design(model, k, name)
    found, context = ParentSource(parent, design).fits(13_000, np.random.default_rng(0))
    kept, rows = found.params()[:, -1] > -0.5, []
    for label in ("return_level", "maximum_mean"):
        measure, truth = targets[label]
        analysis = analyse(measure, context, found)
        analysis.wald_scale = "log"
        ours = analysis.statistics(METHODS, np.full(len(kept), truth))[0]
        expected = np.column_stack([expected_wald(model, k, found, analysis, truth), ours[:, 1:]])
        ways = {"ours": ours, "expected": expected, "expected, dropped": expected[kept]}
        for way, statistics in ways.items():
            for method, values in zip(METHODS, statistics.T, strict=True):
                for side, sign in (("lower", -1), ("upper", 1)):
                    tails = 100 * special.ndtr(sign * values[~np.isnan(values)])
                    rows += [
                        (model, k, name, label, method, f"{side}_{p:g}", way, np.mean(tails <= p))
                        for p in (0.5, 2.5, 5)
                    ]
    return rows


def main() -> None:
    """Print the share of cells within 1 point (2 for Wald) of the paper's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--output", type=Path, help="a CSV file for every cell")
    args = parser.parse_args()
    theirs = pd.read_csv(args.file).melt(KEYS[:-1], var_name="cell", value_name="paper")
    cells = theirs[KEYS[:3]].drop_duplicates().itertuples(index=False, name=None)
    parts = joblib.Parallel(-1)(joblib.delayed(rates)(*cell) for cell in cells)
    ours = pd.DataFrame([row for part in parts for row in part], columns=[*KEYS, "way", "rate"])
    both = theirs.merge(ours.assign(rate=100 * ours["rate"]), on=KEYS)
    margin = np.where(both["method"] == "wald", 2, 1)
    both["close"] = 100.0 * ((both["rate"] - both["paper"]).abs() <= margin)
    if args.output:
        both.to_csv(args.output, index=False)
    main_three = both[both["method"].isin(METHODS[:3])].assign(method="first three")
    table = pd.concat([both, main_three]).pivot_table("close", ["model", "k", "way"], "method")
    print(table[[*METHODS, "first three"]].round(1).to_string())


if __name__ == "__main__":
    main()

"""Rerun Belzile and Davison's simulation study, and three that go beyond it.

``python benchmarks/study.py paper`` runs theirs, ``bootstrap`` attacks its worst
case, ``sizes`` varies the length of the record, and ``models`` covers trends, the
point process and censoring. Each cell is saved when it ends, so running the same
command again resumes the study.
"""

from __future__ import annotations

import argparse
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import sm_extremes as sme
from sm_extremes import risk

Cell = tuple[dict[str, Any], Callable[..., pd.DataFrame]]

N_VALUES, HORIZON, OBS_PER_YEAR = 1800, 9000, 90
SHAPES = {"shape+0.1": 0.1, "shape0": 0.0, "shape-0.1": -0.1}
PARENTS = {
    "burr": stats.burr12(5, 2),
    "weibull": stats.weibull_min(2 / 3),
    # The authors ran gamma_1 = 1.11, although their text says 1.16.
    "gengamma": stats.gengamma(1.11 / 0.54, 0.54, scale=1.83),
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "student": stats.t(10),
}


def paper_design(model: str, k: int, name: str) -> tuple[Any, Any, dict[str, tuple[Any, float]]]:
    """Return one parent and design, with the paper's measures and true values."""
    design: sme.BlockDesign | sme.ThresholdDesign
    if model == "GEV":
        design, years = sme.BlockDesign(k, N_VALUES // k), HORIZON * k / N_VALUES
        parent = PARENTS.get(name) or stats.genextreme(-SHAPES[name])
    else:
        design, years = sme.ThresholdDesign(k, N_VALUES, OBS_PER_YEAR), HORIZON / OBS_PER_YEAR
        parent = PARENTS.get(name) or stats.genpareto(SHAPES[name])
    loc, scale, shape = sme.penultimate(parent, block_size=HORIZON)
    mean = np.euler_gamma if abs(shape) < 1e-7 else (special.gamma(1 - shape) - 1) / shape
    targets = {
        "return_level": (risk.ReturnLevel(years), parent.isf(1 / HORIZON)),
        "maximum_median": (
            risk.MaximumQuantile(years),
            stats.genextreme.median(-shape, loc, scale),
        ),
        "maximum_mean": (risk.MaximumMean(years), loc + scale * mean),
    }
    return parent, design, targets


def paper_cell(model: str, k: int, name: str, **options: Any) -> Cell:
    """Return the labels and the study of one parent and design."""
    parent, design, targets = paper_design(model, k, name)
    chosen = options.pop("measures", targets)
    run = partial(
        sme.coverage_study,
        parent,
        {label: targets[label][0] for label in chosen},
        truth={label: targets[label][1] for label in chosen},
        design=design,
        wald_scale="log",
        **options,
    )
    return {"model": model, "k": k, "parent": name}, run


def paper() -> Iterator[Cell]:
    """Yield nine parents, maxima and exceedances, and three sizes."""
    for model in ("GEV", "GP"):
        for k in (60, 40, 20):
            for name in (*PARENTS, *SHAPES):
                yield paper_cell(model, k, name, alpha=(0.01, 0.05, 0.1), n_rep=13_000)


def bootstrap() -> Iterator[Cell]:
    """Yield the bootstrap of R for 20 generalized Pareto exceedances."""
    for name in SHAPES:
        methods = ("profile", "tem", "bootstrap")
        yield paper_cell(
            "GP", 20, name, measures=["return_level"], methods=methods, n_rep=4000, n_limits=0
        )


def sizes() -> Iterator[Cell]:
    """Yield records of many lengths, with shape 0.1 and the default Wald scale."""
    options = {"methods": ("wald", "profile", "tem"), "n_rep": 13_000, "n_limits": 0}
    for k in (20, 30, 40, 50, 60, 100, 200, 500, 1000, 2000):
        # The 100-year level, from one maximum or three exceedances a year.
        for model, parent, design in (
            ("GEV", stats.genextreme(-0.1), sme.BlockDesign(k)),
            ("GP", stats.genpareto(0.1), sme.ThresholdDesign(k, 30 * k, OBS_PER_YEAR)),
        ):
            level = risk.ReturnLevel(100)
            study = partial(sme.coverage_study, parent, level, design=design, **options)
            yield {"model": model, "k": k}, study


def models() -> Iterator[Cell]:
    """Yield fitted models of kinds that the paper did not simulate."""
    venice, level = sme.datasets.load_venice(), risk.ReturnLevel(100, at={"year": 1981})
    rng = np.random.default_rng(0)
    tail = stats.genpareto.ppf((np.arange(60) + 0.5) / 60, 0.1)
    entry = np.where(rng.random(100) < 0.5, 0, rng.uniform(0, 1, 100))
    follow_up = entry + rng.uniform(0.5, 3, 100)
    life = entry + stats.genpareto.rvs(0.0, size=100, random_state=rng)
    censored = sme.CensoredGP(
        np.minimum(life, follow_up),
        threshold=0,
        ltrunc=entry,
        censored=life > follow_up,
        follow_up=follow_up,
    )
    cases = {
        "GEV with a trend": (sme.GEV.from_formula("r1 ~ year", venice), level),
        "r-largest with a trend": (sme.RLargest.from_formula("r1 + r2 + r3 ~ year", venice), level),
        "point process": (sme.PointProcess(tail, threshold=0, years=20), risk.ReturnLevel(100)),
        "censored and truncated GP": (censored, risk.Quantile(0.98)),
        "probability with a trend": (
            sme.GEV.from_formula("r1 ~ year", venice),
            risk.ExceedanceProbability(194, at={"year": 1981}),
        ),
    }
    for name, (model, measure) in cases.items():
        results = model.fit()
        labels = {
            "model": name,
            "k": results.nobs,
            "shape": round(np.asarray(results.params)[-1], 2),
        }
        yield labels, partial(sme.coverage_study, results, measure, n_rep=13_000)


def run(cells: Iterator[Cell], folder: Path, n_jobs: int, n_rep: int | None) -> pd.DataFrame:
    """Run the cells that are not yet in the folder, and return them all."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = []
    for labels, study in cells:
        name = "_".join(map(str, labels.values())).replace(" ", "_")
        path = folder / f"{name}{'' if n_rep is None else f'_{n_rep}'}.csv"
        if not path.exists():
            begin, size = time.perf_counter(), {} if n_rep is None else {"n_rep": n_rep}
            table = study(rng=zlib.crc32(name.encode()), n_jobs=n_jobs, progress=False, **size)
            table = table.assign(**labels, seconds=time.perf_counter() - begin)
            # Written under another name first, so an interruption leaves no half file.
            table.to_csv(path.with_suffix(".part"), index=False)
            path.with_suffix(".part").replace(path)
            print(f"{name}: {table['seconds'][0]:.0f} s", flush=True)
        tables.append(pd.read_csv(path))
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    """Run a study and print its error rates at a nominal 2.5%."""
    studies = {"paper": paper, "bootstrap": bootstrap, "sizes": sizes, "models": models}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--output", type=Path, default=Path("study_output"))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--replicates", type=int, help="fewer, for a trial run")
    args = parser.parse_args()
    table = run(studies[args.study](), args.output / args.study, args.jobs, args.replicates)
    table.to_csv(args.output / f"{args.study}.csv", index=False)
    groups = ["model", "k", *["parent"] * (args.study == "bootstrap"), "method"]
    columns = ["lower_error", "upper_error", "failed", "no_limits", "bias", "width"]
    means = table[table["alpha"] == 0.05].groupby(groups, sort=False)[columns].mean()
    print((100 * means).round(2).to_string())


if __name__ == "__main__":
    main()

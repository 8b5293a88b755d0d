"""Measure the error rates of ``PoissonGP``, with a trend, historic floods, censoring or kinds.

Run ``python benchmarks/events.py``. The data come from SciPy.
"""

from __future__ import annotations

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from error_rates import error_rates, quieten
from scipy import optimize, stats

import sm_extremes as sme
from sm_extremes import risk


class Study(NamedTuple):
    """A record with the true rate, scale and shape of each stretch, and what to estimate."""

    record: pd.DataFrame
    options: dict[str, Any]
    where: dict[str, Any]
    rows: list[int]


def stretches(**columns: Any) -> pd.DataFrame:
    """Return a record; unless stated, events have scale 1 and shape 0.1, and all are noted."""
    noted = {"mark": 0.0, "limit": np.inf, "width": np.nan}
    return pd.DataFrame({"true_scale": 1.0, "true_shape": 0.1} | noted | columns)


TIME = np.linspace(-1, 1, 30)
OLD_MARK = stats.genpareto.isf(1 / 30, 0.1)
KINDS = {"kind": ["gale", "squall"]}
STUDIES = {
    "A rate that triples over 30 years, about 60 events": Study(
        stretches(time=TIME, years=1.0, true_rate=1.9 * 3 ** (TIME / 2)),
        {"formula": "y ~ 1", "rate": "~ time"},
        {"at": {"time": 1}},
        [29],
    ),
    "40 gauged years, about 60 events": Study(
        stretches(years=[40.0], true_rate=1.5), {"formula": "y ~ 1"}, {}, [0]
    ),
    "The same, and 150 earlier years above the 20-year level": Study(
        stretches(years=[40.0, 150.0], true_rate=1.5, mark=[0, OLD_MARK]),
        {"formula": "y ~ 1", "ltrunc": "mark"},
        {},
        [0],
    ),
    "The same, with the old floods known only to have passed that level": Study(
        stretches(years=[40.0, 150.0], true_rate=1.5, mark=[0, OLD_MARK], limit=[np.inf, OLD_MARK]),
        {"formula": "y ~ 1", "ltrunc": "mark", "censored": "over"},
        {},
        [0],
    ),
    "The same, with the old floods known to within half a scale": Study(
        stretches(years=[40.0, 150.0], true_rate=1.5, mark=[0, OLD_MARK], width=[np.nan, 0.5]),
        {"formula": "y ~ 1", "ltrunc": "mark", "upper": "top"},
        {},
        [0],
    ),
    "About 100 claims in 20 years, of which a tenth stop at a policy's limit": Study(
        stretches(years=[20.0], true_rate=5, limit=stats.genpareto.isf(0.1, 0.1)),
        {"formula": "y ~ 1", "censored": "over"},
        {},
        [0],
    ),
    "Two kinds of storm with shapes -0.1 and 0.15, about 90 and 60 events": Study(
        stretches(
            **KINDS, years=30.0, true_rate=[3, 2], true_scale=[1.6, 1], true_shape=[-0.1, 0.15]
        ),
        {"formula": "y ~ kind", "shape": "~ kind", "rate": "~ kind"},
        {"across": KINDS},
        [0, 1],
    ),
}


def sizes(rows: pd.DataFrame) -> Any:
    """Return the true distribution of an event's size in each row."""
    return stats.genpareto(rows["true_shape"], 0, rows["true_scale"])


def draw(record: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the noted events of many samples."""
    rows = record.merge(pd.DataFrame({"sample": range(count)}), how="cross")
    events = rows.loc[rows.index.repeat(rng.poisson(rows["years"] * rows["true_rate"]))]
    events = events.assign(y=sizes(events).rvs(random_state=rng))
    events = events[events["y"] >= events["mark"]].reset_index(drop=True)
    low = events["y"] - (events["y"] - events["mark"]) % events["width"]
    recorded = low.fillna(events["y"]).clip(upper=events["limit"])
    return events.assign(y=recorded, over=events["y"] > events["limit"], top=low + events["width"])


def true_level(rows: pd.DataFrame, period: float) -> float:
    """Return the level that the events of some stretches together pass once in a period."""
    return optimize.brentq(lambda z: rows["true_rate"] @ sizes(rows).sf(z) - 1 / period, 0, 1e3)


def main() -> None:
    """Print a row for each study."""
    quieten()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000)
    count, rng = parser.parse_args().samples, np.random.default_rng(0)
    print("| Data | Wald | Profile | `auto` | Width | Without limits |\n" + "|---" * 6 + "|")
    for name, (record, options, where, rows) in STUDIES.items():
        events, truth = draw(record, count, rng), true_level(record.iloc[rows], 100)
        fits = sme.fit_many(
            sme.PoissonGP,
            events,
            by="sample",
            threshold=0,
            record=record,
            progress=False,
            **options,
        )
        level = risk.ReturnLevel(100, **where)
        *others, auto = (error_rates(fits, level, truth, m) for m in ("wald", "profile", "auto"))
        cells = [name, *others, auto, f"{auto.width:.1f}", auto.lacking]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()

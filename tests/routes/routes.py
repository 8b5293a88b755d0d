"""One simulated truth, and every route by which its first station can reach a model.

The list and its record are counted here with pandas alone, so the routes do not all rest on the
library's own account of the time.
"""

import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from cases import ignoring

import sm_extremes as sme

KINDS, DAYS_A_YEAR = ["east", "north", "west"], 365.25


class Reached(NamedTuple):
    """Results, what names the station in them, and the batch that they came from, if any."""

    res: Any
    station: dict | None = None
    batch: Any = None
    key: Any = None


@dataclass(frozen=True)
class Truth:
    wide: pd.DataFrame
    kind: pd.Series
    model: type
    terms: tuple
    threshold: float
    run: int
    minima: bool
    options: dict

    def formulas(self, pooled=False):
        """Return the arguments of ``model``; pooled, every parameter is by station."""

        def right(terms):
            own = [f"station:{term}" for term in terms]
            return "~ " + " + ".join(["station", *own] if pooled else ["1", *terms])

        if self.model is sme.PoissonGP:
            sizes = [term for term in self.terms if term == "kind"]
            found = {"formula": "peak " + right(sizes), "rate": right(self.terms)}
        else:
            found = {"formula": "peak " + right(self.terms)}
        if pooled:
            found["shape"] = "~ station"
        if pooled and self.model is sme.PointProcess:
            found["scale"] = "~ station"
        return found | self.options

    def decluster(self, data, **named):
        threshold = self.threshold
        if "by" in named:
            # The other station has a threshold of its own, which must not reach the first.
            threshold = {"A": threshold, "B": 1.05 * threshold}
        return sme.decluster(data, threshold, self.run, minima=self.minima, **named)

    @property
    def alone(self):
        return pd.DataFrame({"value": self.wide["A"], "kind": self.kind}).dropna()

    @property
    def long(self):
        table = self.wide.melt(var_name="station", ignore_index=False).join(self.kind)
        return table.rename_axis("date").reset_index().sample(frac=1, random_state=0)


def draw(seed):
    """Return stations of unequal length, with gaps, a trend and kinds that take turns."""
    rng = np.random.default_rng(seed)
    model = (sme.PoissonGP, sme.PointProcess, sme.GP)[seed % 3]
    days = pd.date_range("1996-01-01", "2019-12-31")
    kind = pd.Series(rng.choice(KINDS, len(days), p=[0.2, 0.3, 0.5]), days, name="kind")
    noise = rng.exponential(size=(len(days) + 1, 2))
    values = np.maximum(noise[1:], 0.8 * noise[:-1]) * [1, 1.1]
    if model is not sme.GP:
        # A GP rightly warns of a rate that changes.
        values += (
            0.02 * (days.year.to_numpy() - 2008)[:, None]
            + 0.3 * kind.eq("east").to_numpy()[:, None]
        )
    wide = pd.DataFrame(values, days, ["A", "B"]).mask(rng.random(values.shape) < 0.01)
    gap, begin = rng.integers(2000, 6000), rng.integers(1200, size=2)
    wide.iloc[gap : gap + rng.integers(100, 700), 0] = np.nan
    wide.iloc[: begin[0], 0], wide.iloc[: 1500 + begin[1], 1] = np.nan, np.nan
    terms = [(), ("I(year - 2008)", "kind"), ("I(year - 2008)",), ("kind",)][seed // 3 % 4]
    sign = rng.choice([1, -1])
    options = {"groups": "year"} if rng.random() < 0.3 else {}
    run = 2 if seed % 4 else 0
    return Truth(sign * wide, kind, model, terms, sign * 4.0, run, bool(sign < 0), options)


def series(truth):
    return Reached(
        truth.decluster(truth.alone, column="value").model(truth.model, **truth.formulas()).fit()
    )


def _of_batch(fits, key):
    return Reached(fits.result(key), batch=fits, key=key)


def wide_table(truth):
    if "kind" in truth.terms:
        return None
    return _of_batch(truth.decluster(truth.wide).model(truth.model, **truth.formulas()), "A")


def long_table(truth):
    clusters = truth.decluster(truth.long, by="station", column="value")
    return _of_batch(clusters.model(truth.model, **truth.formulas()), "A")


def grid_cell(truth):
    grid = xr.DataArray(truth.wide, dims=("time", "station"), name="value").to_dataset()
    grid["kind"] = "time", truth.kind.to_numpy(str)
    clusters = truth.decluster(grid, dim="time", column="value")
    return _of_batch(clusters.model(truth.model, **truth.formulas()), "A")


def event_list(truth):
    days = truth.alone.assign(year=lambda table: table.index.year)
    peaks = truth.decluster(days["value"]).peaks
    events = days.loc[peaks["date"]].rename(columns={"value": "peak"}).reset_index(drop=True)
    time = {"years": len(days) / DAYS_A_YEAR}
    if truth.model is not sme.GP:
        by = ["year", *({"kind"} & set(truth.terms))]
        time = {"record": (days.groupby(by).size() / DAYS_A_YEAR).reset_index(name="years")}
    options = {"threshold": truth.threshold, "minima": truth.minima, **time, **truth.formulas()}
    return Reached(truth.model.from_formula(data=events, **options).fit())


def whole_series(truth):
    # With groups, the sandwich's factor for small samples counts these days, and not the events.
    if truth.run or truth.options:
        return None
    days = truth.alone.rename(columns={"value": "peak"}).assign(year=lambda table: table.index.year)
    options = {"threshold": truth.threshold, "minima": truth.minima, "obs_per_year": DAYS_A_YEAR}
    return Reached(truth.model.from_formula(data=days, **options, **truth.formulas()).fit())


def subset_of_a_reversed_series(truth):
    if truth.model is sme.GP:
        return None
    later = truth.alone.loc["2010":"2014"].shift(4000, "D")
    days = pd.concat([truth.alone, later])[::-1]
    chosen = pd.Series(days.index.year < 2020, days.index)
    return Reached(
        truth.decluster(days, column="value")
        .model(truth.model, subset=chosen, **truth.formulas())
        .fit()
    )


def pooled(truth):
    # A pooled GP has one rate, and a pool's groups span its stations.
    if truth.model is sme.GP or truth.options:
        return None
    clusters = truth.decluster(truth.long, by="station", column="value")
    with ignoring(sme.DataWarning):
        model = clusters.model(truth.model, by=None, **truth.formulas(pooled=True))
    return Reached(model.fit(), {"station": "A"})


def saved(route):
    def reopened(truth):
        reached = pickle.loads(pickle.dumps(route(truth)))
        if reached is None or reached.batch is None:
            return reached
        return _of_batch(reached.batch, reached.key)

    return reopened


def saved_clusters(truth):
    clusters = pickle.loads(pickle.dumps(truth.decluster(truth.long, by="station", column="value")))
    return _of_batch(clusters.model(truth.model, **truth.formulas()), "A")


ROUTES = {
    route.__name__: route
    for route in (
        wide_table,
        long_table,
        grid_cell,
        event_list,
        whole_series,
        subset_of_a_reversed_series,
        pooled,
        saved_clusters,
    )
}
ROUTES |= {
    f"saved_{route.__name__}": saved(route) for route in (series, long_table, event_list, pooled)
}

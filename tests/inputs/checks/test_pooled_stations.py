"""A model of a table of stations is cautioned if it loses sight of them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import sm_extremes as sme

MONTHS = pd.date_range("1960", "2019-12", freq="MS")
WIDE = pd.DataFrame(np.random.default_rng(0).gumbel(9, 2, (720, 3)), MONTHS, [39001, 2001, 8006])
MAXIMA = sme.block_maxima(WIDE)
SLOPE, AS_ONE, UNGROUPED = "one slope", "fitted as one", "years in common"
BY_YEAR = {"groups": "year"}
IN_TURN = MAXIMA[MAXIMA.index // 60 == (MAXIMA["year"] - 1960) // 20]


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    kinds = SLOPE, AS_ONE, UNGROUPED
    return [next((k for k in kinds if k in str(each.message)), each.message) for each in caught]


@pytest.mark.parametrize(
    ("formula", "table", "options", "expected"),
    [
        ("r1 ~ station", MAXIMA, BY_YEAR, [SLOPE]),
        ("r1 ~ 1", MAXIMA, {"factor": "~ station", **BY_YEAR}, [SLOPE]),
        ("r1 ~ C(station)", MAXIMA, BY_YEAR, []),
        ("r1 ~ station", MAXIMA.astype({"station": "category"}), BY_YEAR, []),
        ("r1 ~ 1", MAXIMA, {}, [AS_ONE, UNGROUPED]),
        ("np.log(r1) ~ year", MAXIMA, BY_YEAR, [AS_ONE]),
        ("r1 ~ 1", MAXIMA.set_index(["station", "year"]), {}, [AS_ONE, UNGROUPED]),
        ("r1 ~ 1", MAXIMA[["year", "r1"]], BY_YEAR, [AS_ONE]),
        ("r1 ~ area", MAXIMA.assign(area=np.sqrt(MAXIMA["station"])), BY_YEAR, []),
        ("growth ~ 1", MAXIMA.assign(growth=MAXIMA["r1"] / 14), BY_YEAR, []),
        ("r1 ~ C(station)", MAXIMA, {}, [UNGROUPED]),
        ("r1 ~ C(station)", IN_TURN, {}, []),
        ("r1 ~ 1", MAXIMA.query("station == 2001"), {}, []),
        ("r1 ~ 1", MAXIMA, {"subset": MAXIMA["station"] == 2001}, []),
        ("r1 ~ 1", MAXIMA.query("station == 2001")[["r1"]], {}, []),
    ],
)
def test_formulas(formula, table, options, expected):
    assert said(lambda: sme.GEV.from_formula(formula, table, **options)) == expected


@pytest.mark.parametrize("model", [sme.GEV, sme.RLargest, sme.GeneralizedLogistic])
def test_one_column(model):
    assert said(lambda: model(MAXIMA["r1"])) == [AS_ONE, UNGROUPED]
    assert said(lambda: model(MAXIMA["r1"][:60])) == []


def test_each_series_of_a_batch_is_judged_alone():
    fits = sme.fit_many(sme.GEV, MAXIMA, formula="r1 ~ 1", by="station")
    assert (fits.cautions == "").all()
    table = MAXIMA.assign(north=MAXIMA["station"] > 3000)
    with pytest.warns(sme.DataWarning, match="In 1 of 2 series"):
        fits = sme.fit_many(sme.GEV, table, formula="r1 ~ 1", by="north")
    assert fits.cautions.tolist() == ["", "stations ungrouped"]


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP, sme.PointProcess])
def test_clusters_remember_their_stations(model):
    found = pickle.loads(pickle.dumps(sme.decluster(WIDE, 12, 0)))
    assert said(lambda: found.model(model, by=None)) == [AS_ONE, UNGROUPED]
    assert said(lambda: found.model(model)) == []
    pooled = found.model(model, "peak ~ station", by=None, groups="year")
    assert sum("station[T." in name for name in pooled.exog_names) == 2


def test_stations_of_unequal_length_in_monthly_blocks():
    table = WIDE.copy()
    table.loc[:"1989", 39001] = np.nan
    months = sme.block_maxima(table, block="month")
    rows = months.query("station == 2001")[["year", "r1"]]
    level = sme.risk.ReturnLevel(50)
    assert sme.GEV.from_formula("r1 ~ 1", rows, blocks_per_year=12).fit().interval(level).lower > 9
    with pytest.warns(sme.ReliabilityWarning, match="blocks_per_year=12"):
        sme.GEV.from_formula("r1 ~ 1", rows).fit().interval(level)

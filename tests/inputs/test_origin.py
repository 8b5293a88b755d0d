"""Blocks that are shorter than a year are not taken for years without a word."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import gev_sample, ignoring

import sm_extremes as sme

DAYS = pd.date_range("1980", "2009-12-31")
RAIN = pd.Series(gev_sample(0.05, len(DAYS), 0), DAYS)
LEVEL = sme.risk.ReturnLevel(100)


def cautioned(count):
    return pytest.warns(sme.ReliabilityWarning, match=f"blocks_per_year={count}\\.")


@pytest.mark.parametrize(("model", "formula"), [(sme.GEV, "r1 ~ 1"), (sme.RLargest, "r1 + r2 ~ 1")])
@pytest.mark.parametrize(("months", "count"), [(range(1, 13), 12), ([6, 7, 8], 3)])
def test_monthly_blocks(model, formula, months, count):
    blocks = sme.block_maxima(RAIN, 2, block="month").query("month in @months")
    res = pickle.loads(pickle.dumps(model.from_formula(formula, blocks).fit()))
    for measure in (LEVEL, sme.risk.Ratio(sme.risk.MaximumMean(10), "scale")):
        with cautioned(count):
            res.interval(measure)
    assert f"blocks_per_year={count}" in str(res.risk_summary(LEVEL, ["tem"]))
    assert res.interval(sme.risk.Quantile(0.99)).status == "ok"
    told = model.from_formula(formula, blocks, blocks_per_year=count).fit()
    assert told.interval(LEVEL).lower > res.interval(sme.risk.Quantile(0.99)).lower


@pytest.mark.parametrize(("rule", "count"), [("MS", 12), ("QS", 4), ("W", 52), ("D", 365)])
def test_a_resampled_series(rule, count):
    maxima = RAIN.resample(rule).max()
    for dated in (maxima, maxima.to_period(), maxima.tz_localize("Europe/Rome")):
        with cautioned(count):
            sme.GEV(dated).fit().interval(LEVEL)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_lazy_grid(calendar):
    time = xr.date_range("2000", "2010", calendar=calendar, inclusive="left")
    grid = xr.DataArray(gev_sample(0, (2, len(time)), 0), {"site": [0, 1], "time": time}).chunk(
        site=1
    )
    maxima = sme.block_maxima(grid, block="month", dim="time")
    with cautioned(12):
        sme.fit_many(sme.GEV, maxima["r1"], dim="start").interval(LEVEL)


@pytest.mark.parametrize("sites", [1, 3, 30, 400])
def test_annual_maxima_raise_no_alarm(sites):
    days = np.arange(30 * sites) // sites * 365 + np.random.default_rng(0).integers(
        365, size=30 * sites
    )
    peaks = pd.Series(gev_sample(0.1, len(days), 0), DAYS[days])
    julys = sme.block_maxima(RAIN, block="month").query("month == 7")
    for model in (sme.GEV(peaks), sme.GEV.from_formula("r1 ~ 1", julys)):
        assert model.fit().interval(LEVEL).status == "ok"


def test_annual_maxima_on_a_finer_index_raise_no_alarm():
    peaks = RAIN.where(RAIN.groupby(DAYS.year).transform("max") == RAIN)
    assert sme.GEV(peaks, missing="drop").fit().interval(LEVEL).status == "ok"
    months = RAIN.resample("MS").max().to_frame("y").assign(month=lambda d: d.index.month)
    fits = sme.fit_many(sme.GEV, months, formula="y ~ 1", by="month")
    assert (fits.interval(LEVEL).status == "ok").all()


def test_batches_are_compared_whether_or_not_they_have_dates():
    months = sme.block_maxima(RAIN, block="month").assign(site=1)
    full = sme.fit_many(sme.GEV, months, formula="r1 ~ year", by="site")
    bare = sme.fit_many(sme.GEV, months[["r1", "site"]], formula="r1 ~ 1", by="site")
    assert full.compare_lr_test(bare).statistic[1] == pytest.approx(2 * (full.llf - bare.llf)[1])


FLOW = RAIN.rename("flow")
FLOW.attrs["units"] = "m3/s"
GRID = xr.concat([FLOW.rename_axis("time").to_xarray()] * 2, "site").assign_attrs(units="m3/s")
ROUTES = {
    "formula": lambda table, **more: sme.GEV.from_formula("r1 ~ 1", table, **more),
    "filter": lambda table, **more: sme.GEV.from_formula(
        "r1 ~ 1", table.query("year > 1984"), **more
    ),
    "column": lambda table, **more: sme.GEV(table["r1"], **more),
    "filtered column": lambda table, **more: sme.GEV(table["r1"][table["year"] > 1984], **more),
    "indexed column": lambda table, **more: sme.GEV(table.set_index("year")["r1"], **more),
    "ranks": lambda table, **more: sme.RLargest(table[["r1", "r2"]], r=1, **more),
    "pickled": lambda table, **more: sme.GEV(pickle.loads(pickle.dumps(table))["r1"], **more),
}


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_facts_travel(route):
    lows = sme.block_maxima(FLOW, 2, minima=True)
    with pytest.warns(sme.DataWarning, match="smallest values.*minima=True"):
        route(lows)
    with pytest.warns(sme.DataWarning, match="largest values.*minima=False"):
        route(sme.block_maxima(FLOW, 2), minima=True)
    res = pickle.loads(pickle.dumps(route(lows, minima=True).fit()))
    text = str(res.risk_summary(LEVEL, ["tem"]))
    assert "100-year low level of flow" in text
    assert "Basis: the lower tail, with 1 block a year. Levels are in m3/s." in text
    assert res.plot_return_levels([2, 9]).axes[0].get_ylabel() == "Return level of flow (m3/s)"
    with cautioned(12):
        route(sme.block_maxima(FLOW, 2, block="month")).fit().interval(LEVEL)
    with cautioned(1):
        route(lows, minima=True, blocks_per_year=12).fit().interval(LEVEL)


@pytest.mark.parametrize("lazy", [False, True])
def test_facts_travel_with_a_grid(lazy):
    lows = sme.block_maxima(GRID.chunk(time=999) if lazy else GRID, minima=True, dim="time")
    for data, more in ((lows, {}), (lows["r1"][:, 3:], {}), (lows, {"formula": "r1 ~ year"})):
        with pytest.warns(sme.DataWarning, match="tail"), ignoring(sme.ReliabilityWarning):
            fits = sme.fit_many(sme.GEV, data, dim="year", **more)
        assert (fits.cautions == "tail").all()
    with pytest.warns(sme.DataWarning, match="minima=True"):
        sme.GEV(lows["r1"][0])
    limits = sme.fit_many(sme.GEV, lows, dim="year", minima=True).interval(LEVEL).to_dataset()
    assert limits["estimate"].attrs == {"long_name": "100-year low level of flow", "units": "m3/s"}
    assert "lower tail, with 1 block a year" in limits.attrs["comment"]


@pytest.mark.parametrize(("rule", "count"), [("M", 12), ("Q", 4), ("Y", 1)])
def test_labelled_blocks_are_counted_from_the_dates(rule, count):
    for labels in (DAYS.to_period(rule), DAYS.to_period(rule).astype(str)):
        res = sme.GEV(sme.block_maxima(FLOW, labels=labels)["r1"], blocks_per_year=7).fit()
        with cautioned(count):
            res.interval(LEVEL)


def test_one_column_of_some_months():
    months = sme.block_maxima(FLOW, block="month")
    summers = months.query("month in (6, 7, 8)")["r1"]
    for column in (summers, summers.reset_index(drop=True), months["r1"][:24]):
        with pytest.warns(sme.ReliabilityWarning, match="only some blocks of each year"):
            sme.GEV(column).fit().interval(LEVEL)
    assert sme.GEV(summers, blocks_per_year=3).fit().interval(LEVEL).status == "ok"
    with cautioned(12):
        sme.GEV(months["r1"], blocks_per_year=3).fit().interval(LEVEL)
    julys = months.query("month == 7")["r1"]
    for column in (julys, julys.reset_index(drop=True)):
        assert sme.GEV(column).fit().interval(LEVEL).status == "ok"


def test_changed_values_lose_the_facts_that_no_longer_hold():
    lows = sme.block_maxima(FLOW, minima=True)
    for model in (sme.GEV(-lows["r1"]), sme.GEV.from_formula("I(-r1) ~ 1", lows)):
        assert "m3/s" not in str(model.fit().risk_summary(LEVEL, ["tem"]))
    with pytest.warns(sme.DataWarning, match="minima=True"):
        sme.GEV(lows["r1"] * 35.3)
    logged = sme.GEV.from_formula("np.log(r1) ~ 1", lows, minima=True).fit()
    assert "level of np.log(flow)" in str(logged.risk_summary(LEVEL, ["tem"]))


def test_the_facts_of_clusters():
    floods = sme.decluster(FLOW, 19)
    text = str(floods.model(sme.GP).fit().risk_summary(LEVEL, ["tem"]))
    assert "100-year level of flow" in text
    assert f"upper tail, with {len(floods.peaks) / floods.years:.4g} exceedances a year" in text
    assert "of flow" in str(floods.model(sme.PointProcess).fit().risk_summary(LEVEL, ["tem"]))
    with pytest.warns(sme.ReliabilityWarning, match="peaks of clusters"):
        sme.GEV(floods.peaks["peak"]).fit().interval(LEVEL)
    with pytest.raises(ValueError, match=r"no exceedances.*minima=True"):
        sme.GP(sme.decluster(FLOW, 7, minima=True).peaks["peak"], threshold=7)


def test_a_quantile_of_wet_days_is_of_a_listed_day():
    res = sme.decluster(FLOW[FLOW > 12], 19, years=30).model(sme.GP).fit()
    assert "of a listed day" in str(res.risk_summary(sme.risk.Quantile(0.999), ["tem"]))

"""Blocks that are shorter than a year are not taken for years without a word."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import gev_sample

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

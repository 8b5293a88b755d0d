"""From daily grids to maps: each cell equals its own series, on every calendar."""

import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import gev_sample, ignoring, slow_except, values
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.batch import lazy as lazy_blocks

CALENDARS = {"standard": 365.25, "noleap": 365, "360_day": 360, "all_leap": 366, "julian": 365.25}
QUIET = (sme.DataWarning, sme.FitWarning, sme.ReliabilityWarning)
CELLS = [{"lat": 50, "lon": 2}, {"lat": 51, "lon": 1}, {"lat": 51, "lon": 3}]
LEVEL = risk.ReturnLevel(50)


def daily(calendar, years=24):
    time = xr.date_range(
        "1980",
        str(1980 + years),
        inclusive="left",
        calendar=calendar,
        use_cftime=calendar != "standard",
    )
    noise = np.random.default_rng(0).exponential(size=(len(time) + 1, 2, 3))
    rain = (np.maximum(noise[1:], noise[:-1]) * [1, 2, 3]).astype("float32")
    rain[:, 0, 0], rain[400:650, 1, 0] = np.nan, np.nan
    coordinates = {"time": time, "lat": [50, 51], "lon": [1, 2, 3]}
    return xr.DataArray(rain, coordinates, name="pr", attrs={"units": "mm", "long_name": "rain"})


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp://", **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def never(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("calendar", slow_except(CALENDARS, "noleap"))
def test_each_cell_equals_its_series(calendar, lazy, request):
    grid = daily(calendar)
    threshold = xr.DataArray([12.0, 8, 4], {"lon": [3, 2, 1]})
    options = [
        {},
        {"r": 2, "start_month": 10, "separation": "3D"},
        {"months": [12, 1], "minima": True},
    ]
    with ignoring(*QUIET), dask.config.set(scheduler=never):
        data = grid.chunk(time=1000, lon=2) if lazy else grid
        blocks = [sme.block_maxima(data, dim="time", **each) for each in options]
        storms = sme.decluster(data, threshold, "2D", dim="time")
        maps = [
            sme.fit_many(sme.GEV, blocks[0], dim="year").interval(LEVEL, "tem").to_dataset(),
            sme.fit_many(sme.GP, storms.peaks, dim="time", **storms.options)
            .interval(LEVEL)
            .to_dataset(),
            storms.model(sme.PointProcess).interval(risk.Quantile(0.9999)).to_dataset(),
        ]
    results = blocks, maps, storms.peaks["peak"], storms.years
    if lazy:
        results = dask.compute(*results, scheduler=request.getfixturevalue("cluster"))
    blocks, maps, peaks, years = results
    assert_allclose(years.sel(CELLS[0]), 24)
    assert_allclose(years.sel(CELLS[1]), 24 - 250 / CALENDARS[calendar])
    assert (blocks[0]["coverage"].sel(CELLS[0]) == 1).all()
    assert maps[0]["status"][0, 0] == maps[1]["status"][0, 0] == "empty"
    for cell in CELLS:
        series = grid.sel(cell).to_series()
        with ignoring(*QUIET):
            tables = [sme.block_maxima(series, **each) for each in options]
        for table, dataset in zip(tables, blocks, strict=True):
            for name in {"year", "r1", "r2", "count", "coverage"} & set(table):
                assert_allclose(dataset.sel(cell)[name], table[name])
        assert_allclose(tables[0]["r1"], grid.sel(cell).groupby("time.year").max())
        alone = sme.decluster(series, float(threshold.sel(lon=cell["lon"])), "2D")
        assert_allclose(peaks.sel(cell).dropna("time"), alone.peaks["peak"])
        expected = [
            sme.GEV(tables[0]["r1"]).fit().tem_interval(LEVEL),
            alone.model(sme.GP).fit().interval(LEVEL),
            alone.model(sme.PointProcess).fit().interval(risk.Quantile(0.9999)),
        ]
        for found, single in zip(maps, expected, strict=True):
            assert_allclose(
                found.sel(cell)[["estimate", "lower", "upper"]].to_dataarray(), values(single), 1e-5
            )


def test_a_seasonal_grid_out_of_order():
    grid = daily("360_day").isel(lat=1, lon=[1, 2])
    summers = grid[grid["time"].dt.month.isin([6, 7])][::-1]
    for data in (summers, summers.chunk(time=100)):
        assert_allclose(sme.decluster(data, 6, dim="time").years, 24)
        months = sme.block_maxima(data, block="month", dim="time")
        assert months["r1"].sizes == {"lon": 2, "start": 48}
        assert (months["coverage"] == 1).all()
    assert (
        sme.fit_many(sme.RLargest, sme.block_maxima(summers, 3, dim="time"), dim="year")
        .result(2)
        .model.r
        == 3
    )


def test_what_is_wrong_with_a_grid_is_named():
    grid = daily("noleap", 3)
    with pytest.warns(sme.DataWarning, match=r"in some of 1 cells: 1981-01 \(32%\)"):
        sme.block_maxima(grid, dim="time")
    with pytest.warns(sme.DataWarning, match="holds 1e\\+20"):
        sme.block_maxima(grid.fillna(1e20), dim="time")
    with pytest.raises(ValueError, match="Duplicate time stamps"):
        sme.block_maxima(xr.concat([grid, grid[:2]], "time"), dim="time")
    with pytest.raises(ValueError, match="dim="):
        sme.decluster(grid, 3)


def maxima():
    warming = np.linspace(0, 1, 60)
    heat = gev_sample(0.0, (2, 3, 60), 0) + np.arange(6).reshape(2, 3, 1) * warming
    variables = {"heat": (("lat", "lon", "year"), heat, {"units": "K"}), "gmst": ("year", warming)}
    return xr.Dataset(variables, {"lat": [50, 51], "lon": [1, 2, 3]})


@pytest.mark.parametrize("lazy", [False, True])
def test_each_cell_has_its_own_event_and_climate(lazy):
    data = maxima().chunk(lon=1) if lazy else maxima()
    fits = sme.fit_many(sme.GEV, data, formula="heat ~ gmst", dim="year")
    event = data["heat"].max("year").where(data["lat"] + data["lon"] > 51).T[::-1]
    climate = pd.Series([0.9, 0.2, 0.5], pd.Index([3, 1, 2], name="lon"))

    def ratio(level, gmst):
        chances = (risk.ExceedanceProbability(level, [1, 10], at={"gmst": g}) for g in (gmst, 0))
        return risk.Ratio(*chances)

    with ignoring(sme.IntervalWarning):
        found = (
            fits.interval(
                pickle.loads(pickle.dumps(ratio(event.compute(), climate)))
                if not lazy
                else ratio(event, climate)
            )
            .to_dataset()
            .compute()
        )
    assert (found["status"][0, 0] == "invalid").all()
    for cell in CELLS:
        single = fits.result(cell).interval(ratio(float(event.sel(cell)), climate[cell["lon"]]))
        assert_allclose(
            found.sel(cell)[["estimate", "lower", "upper"]].to_dataarray(), values(single), 1e-5
        )
    with pytest.raises(ValueError, match="no value for 1"):
        fits.interval(risk.ReturnPeriod(event.sel(lon=[2, 3]), at={"gmst": 0}))
    with pytest.raises(ValueError, match="labelled as the series"):
        fits.result(CELLS[0]).interval(risk.ReturnPeriod(event, at={"gmst": 0}))


def test_a_series_of_events_and_a_table_of_covariates():
    long = (
        maxima()
        .sel(lat=51)
        .to_dataframe()
        .reset_index()
        .assign(odd=lambda d: np.where(d.year % 2, "a", "b"))
    )
    fits = sme.fit_many(sme.GEV, long, formula="heat ~ center(gmst) + odd", by="lon")
    last = long.groupby("lon").last().assign(odd=[*"aba"])[::-1]
    found = fits.interval(risk.ReturnPeriod(last["heat"], at=last[["gmst", "odd"]]))
    single = fits.result(2).interval(
        risk.ReturnPeriod(last.loc[2, "heat"], at={"gmst": 1, "odd": "b"})
    )
    assert_allclose(values(found)[:, 1], values(single), rtol=1e-5)
    periods = pd.Series({"often": 10, "rarely": 100})
    assert fits.interval(risk.ReturnLevel(periods, at={"gmst": 1, "odd": "a"})).upper.shape == (
        3,
        2,
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_tests_of_every_cell(lazy):
    data = maxima().chunk(lon=2) if lazy else maxima()
    trend, steady = (
        sme.fit_many(sme.GEV, data, formula=f, dim="year") for f in ("heat ~ gmst", "heat ~ 1")
    )
    ratio, fit = trend.compare_lr_test(steady), trend.anderson_darling(49, rng=3)
    res = trend.result(CELLS[1])
    assert_allclose(trend.pvalues.sel(CELLS[1]), res.pvalues, rtol=1e-5)
    assert_allclose(trend.aic.sel(CELLS[1]), res.aic)
    assert_allclose(
        [ratio.pvalue.sel(CELLS[1]), ratio.df], res.compare_lr_test(steady.result(CELLS[1]))[1:]
    )
    assert_allclose(
        [each.sel(CELLS[1]) for each in fit], res.anderson_darling(49, rng=3), rtol=1e-6
    )
    assert_allclose(trend.anderson_darling(0).statistic, fit.statistic)
    assert multipletests(np.ravel(ratio.pvalue), method="fdr_bh")[0][[0, -1]].tolist() == [
        False,
        True,
    ]
    with pytest.raises(ValueError, match="not nested"):
        steady.compare_lr_test(trend)
    with pytest.raises(ValueError, match="same data"):
        trend.compare_lr_test(sme.fit_many(sme.GEV, data + 1, formula="heat ~ 1", dim="year"))


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_maps_can_be_saved(kind, tmp_path):
    fits = sme.fit_many(sme.GEV, maxima().chunk(lon=2), formula="heat ~ I(gmst / 2)", dim="year")
    limits = fits.interval(risk.ReturnLevel([10, 100], at={"gmst": 1}), "auto")
    for name, dataset in {"fits": fits.to_dataset(), "limits": limits.to_dataset()}.items():
        options = {"consolidated": False} if kind == "zarr" else {}
        getattr(dataset, f"to_{kind}")(
            tmp_path / name, **options, **{"zarr_format": 2} if options else {}
        )
        saved = xr.load_dataset(tmp_path / name, engine=kind.replace("cdf", "cdf4"), **options)
        xr.testing.assert_identical(saved, dataset.compute())
    assert saved["upper"].attrs == {
        "long_name": "Return level of heat at gmst = 1, upper 95% limit",
        "units": "K",
    }
    assert (saved.attrs["method"], saved["method"][0, 0, 0]) == ("auto", "tem")
    assert fits.to_dataset()["scale"].attrs["units"] == "K"


@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess])
@pytest.mark.parametrize("sign", [1, -1])
def test_clusters_go_straight_into_fit_many(model, sign):
    days = pd.date_range("1990", "2019-12-31")
    noise = np.random.default_rng(0).exponential(size=(len(days), 2))
    grid = xr.DataArray(sign * noise, {"time": days, "site": ["a", "b"]})
    storms = sme.decluster(grid, 5 * sign, "2D", dim="time", minima=sign < 0)
    alone = sme.decluster(grid.sel(site="b").to_series(), 5 * sign, "2D", minima=sign < 0)
    expected = alone.model(model).fit(fixed={"shape": 0}).interval(LEVEL)
    for options in ({}, {"dim": "time"}):
        fits = sme.fit_many(model, storms, fixed={"shape": 0}, **options)
        assert_allclose(values(fits.interval(LEVEL))[:, 1], values(expected), rtol=1e-6)
    with pytest.raises(ValueError, match="one series"):
        sme.fit_many(model, alone)


def ensemble():
    time = xr.date_range("2000", periods=3650, calendar="noleap")
    values = np.random.default_rng(0).gumbel(size=(3, 2, len(time)))
    values[1, :, 1000:2500] = np.nan
    return xr.DataArray(values, {"member": [*"abc"], "site": [0, 1], "time": time})


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess])
@pytest.mark.parametrize("dim", ["member", ["time", "member"]])
def test_the_clusters_of_ensemble_members_are_pooled(dim, model, lazy):
    members = ensemble()
    spells = sme.decluster(members.chunk(time=900) if lazy else members, 4.5, "2D", dim="time")
    fits = sme.fit_many(model, spells, dim=dim)
    alone = [sme.decluster(member.sel(site=1), 4.5, "2D") for member in members]
    peaks = np.concatenate([each.peaks["peak"] for each in alone])
    share = ((members > 4.5).sum(["member", "time"]) / members.count(["member", "time"]))[1].item()
    res = model(peaks, threshold=4.5, years=sum(each.years for each in alone), share=share).fit()
    for measure in (sme.risk.ReturnLevel(50), sme.risk.Quantile(0.999))[: 1 + (model is sme.GP)]:
        assert_allclose(values(fits.interval(measure))[:, 1], values(res.interval(measure)), 1e-6)


def test_a_lazy_grid_warns_of_a_year_that_it_only_begins():
    with pytest.warns(sme.DataWarning, match=r"1 of 10 blocks .* 2009-01 \(7%\)"):
        sme.block_maxima(ensemble()[..., :-340].chunk(time=900), dim="time")


def test_a_trend_in_the_clusters_of_a_grid():
    members = ensemble()[0]
    spells = sme.decluster(members, 4, "2D", dim="time")
    alone = sme.decluster(members[1], 4, "2D")
    peaks = alone.peaks.assign(year=[date.year for date in alone.peaks["date"]])
    expected = sme.GP.from_formula("peak ~ year", peaks, **alone.options).fit().params
    assert_allclose(sme.fit_many(sme.GP, spells, formula="peak ~ year").params[1], expected, 1e-6)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("formula", ["r1 ~ 1", "r1 ~ center(year)"])
def test_a_formula_on_a_dataset_that_pools_to_one_series(formula, lazy):
    grid = ensemble().sel(member=["a", "c"])
    maxima = sme.block_maxima(grid.chunk(site=1) if lazy else grid, dim="time")
    fits = sme.fit_many(sme.GEV, maxima, formula=formula, dim=["member", "site", "year"])
    res = sme.GEV.from_formula(formula, maxima["r1"].to_dataframe().reset_index()).fit()
    assert_allclose(fits.params, res.params, 1e-6)
    level = sme.risk.ReturnLevel(20, at={"year": 2005})
    assert_allclose(values(fits.interval(level, "tem")), values(res.tem_interval(level)), 1e-6)


@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess])
def test_clusters_that_pool_to_one_series(model):
    spells = sme.decluster(ensemble(), 4.5, "2D", dim="time")
    pooled = sme.fit_many(model, spells, dim=["member", "site"])
    peaks = spells.peaks["peak"].to_series().dropna().to_numpy()
    res = model(peaks, threshold=4.5, years=spells.years.sum().item()).fit()
    assert_allclose(values(pooled.interval(LEVEL)), values(res.interval(LEVEL)), 1e-6)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_long_series_are_held_as_runs_if_that_is_smaller(dtype):
    noise = np.random.default_rng(0).exponential(size=(2, 3, 2000)).astype(dtype)
    assert lazy_blocks._packed(noise) is noise
    for block in (np.where(noise > 4, noise, np.nan).T, np.broadcast_to(noise[0, 0, 0], (4, 9))):
        packed = lazy_blocks._packed(block)
        assert packed.values.nbytes + packed.lengths.nbytes < block.nbytes / 5
        np.testing.assert_array_equal(lazy_blocks._unpacked(packed), block, strict=True)

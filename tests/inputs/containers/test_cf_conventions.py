"""Files that follow the CF conventions, and other ordinary containers."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from cases import gev_sample, ignoring
from numpy.testing import assert_allclose

import sm_extremes as sme

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
LEVEL = sme.risk.ReturnLevel(50)
TABLE = pd.DataFrame({"y": gev_sample(0.1, 90, 0), "x": np.linspace(-1, 1, 90), "g": [*"cab"] * 30})


def daily(calendar="standard", years=20):
    time = xr.date_range("1990", str(1990 + years), inclusive="left", calendar=calendar)
    grid = {"time": time, "lat": [40.0, 41, 42], "lon": [5.0, 6, 7]}
    return xr.DataArray(gev_sample(0, (len(time), 3, 3), 0), grid, name="tas", attrs={"units": "K"})


def never(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("stamped", ["begin", "end"])
@pytest.mark.parametrize("step", ["MS", "D"])
def test_time_bounds_place_the_values(calendar, stamped, step):
    edges = xr.date_range("1971", "1981", freq=step, calendar=calendar)
    bounds, time = np.c_[edges[:-1], edges[1:]], edges[1:] if stamped == "end" else edges[:-1]
    data = xr.Dataset(
        {"month": ("time", np.asarray(edges[:-1].month, float)), "bnds": (("time", "two"), bounds)},
        {"time": ("time", time, {"bounds": "bnds"})},
    )
    for options in ({}, {"dim": "time"}):
        for minima, month in ((False, 8), (True, 6)):
            found = sme.block_maxima(data, months=[6, 7, 8], minima=minima, **options)
            assert_allclose([found["r1"], found["coverage"]], [[month] * 10, [1] * 10])
        assert_allclose(sme.decluster(data, 11, **options).years, 10, rtol=1e-3)
    if step == "MS":
        with pytest.warns(sme.DataWarning, match="pass the whole Dataset"):
            sme.block_maxima(data["month"], min_coverage=0)


def test_model_dates_work_where_others_do():
    series = daily("360_day")[:, 0, 0].to_series()
    years = np.asarray(series.index.year)
    by_label = sme.block_maxima(series, 2, labels=years, separation="9D")
    assert_allclose(by_label["r2"], sme.block_maxima(series, 2, separation=9)["r2"])
    table = series.reset_index().assign(year=years)
    storms = sme.decluster(table, 19, column="tas")
    for model in (sme.GP, sme.PointProcess):
        res = pickle.loads(pickle.dumps(storms.model(model, "peak ~ date.dt.year").fit()))
        same = storms.model(model, "peak ~ year").fit()
        assert_allclose(res.predict({"date": series.index[:1]}), same.predict({"year": [1990]}))
    with pytest.raises(ValueError, match=r"date\.dt\.year"):
        storms.model(sme.GP, "peak ~ date")


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize(("scale", "offset"), [(0.1, 0), (0.01, 0), (0.1, 273.1), (0.05, -20)])
def test_unpacked_values_do_not_pass_a_threshold_that_they_equal(scale, offset, precision):
    packed = (600 + np.random.default_rng(0).exponential(40, 3000)).astype("int16")
    unpacked = packed.astype(precision) * precision(scale) + precision(offset)
    for number in range(610, 640):
        cut, count = round(number * scale + offset, 2), (packed > number).sum()
        assert sme.GP(unpacked, threshold=cut, resolution=None).nobs == count
        assert len(sme.decluster(unpacked, cut, 0).peaks) == count


def test_packed_values_are_unpacked():
    true = daily().round(2)
    attrs = {"scale_factor": 0.01, "add_offset": 10.0, "_FillValue": -32767, "units": "K"}
    packed = ((true - 10) * 100).round().astype("int16").assign_attrs(attrs)
    packed[5] = -32767
    true[5] = np.nan
    found, expected = (
        sme.block_maxima(each, minima=True, dim="time")["r1"] for each in (packed, true)
    )
    assert_allclose(found, expected)
    assert_allclose(sme.GEV(packed[9:99, 0, 0]).endog, true[9:99, 0, 0])
    with pytest.warns(sme.DataWarning, match="still packed"):
        sme.GEV(true[9:99, 0, 0].assign_attrs(attrs))


def test_minus_one_is_doubted_only_in_a_positive_series():
    rng, days = np.random.default_rng(0), pd.date_range("1980", "2009-12-31")
    wet = rng.exponential(6, len(days)) * (rng.random(len(days)) < 0.4)
    for values in (wet.round(1), wet.round(), 3 + rng.lognormal(2, 0.8, len(days))):
        with pytest.warns(sme.DataWarning, match="holds -1,"):
            sme.block_maxima(pd.Series(values, days).mask(days.month + days.year == 1990, -1))
    for seed in range(200):
        degrees = np.random.default_rng(seed).normal(6, 2.5, [40, 400][seed % 2]).round()
        assert len(sme.decluster(degrees, 6).peaks)


def test_a_coordinate_from_zero_is_labels():
    data = daily().assign_coords(lon=[0, 1, 2])
    cut = xr.DataArray([19.0, 18, 17], {"lon": [2, 1, 0]})
    counts = sme.decluster(data, cut, 0, dim="time").peaks["peak"].count("time")
    assert_allclose(counts, (data > cut).sum("time"))
    with pytest.raises(ValueError, match="no value for 2"):
        sme.decluster(data, cut.assign_coords(lon=[-1, 0, 1]), dim="time")
    with pytest.raises(ValueError, match="no value for 0"):
        sme.fit_many(sme.GP, data, dim="time", threshold=cut.assign_coords(lon=[1, 2, 3]))


@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "time", "lat")])
@pytest.mark.parametrize("axis", ["lat", "lon"])
def test_a_plain_threshold_is_laid_as_numpy_would(order, axis):
    data = daily().transpose(*order)
    cut = np.reshape([16.0, 18, 20], [3 if name == axis else 1 for name in order])
    counts = sme.decluster(data, cut, 0, dim="time").peaks["peak"].count("time")
    xr.testing.assert_equal(counts, (data > cut).sum("time"))


def test_saved_lazy_results_keep_their_numbers(tmp_path):
    path = tmp_path / "daily.nc"
    daily().to_netcdf(path)
    with xr.open_dataarray(path, chunks={"time": 3000}) as lazy:
        fits = sme.fit_many(sme.GEV, sme.block_maxima(lazy, dim="time"), dim="year")
        limits = fits.interval(LEVEL)
        expected, saved = (fits.params.values, limits.upper.values), pickle.dumps((fits, limits))
    (daily() + 273.15).rename("tas").to_netcdf(path)
    fits, limits = pickle.loads(saved)
    assert_allclose(fits.params, expected[0])
    assert_allclose(limits.upper, expected[1])
    for call in (lambda: fits.interval(LEVEL).upper.compute(), lambda: fits.result((40, 5))):
        with pytest.raises(ValueError, match="data have changed"):
            call()


@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
@pytest.mark.parametrize("labelled", [False, True])
def test_exports_are_true_and_can_be_written(kind, labelled, tmp_path):
    data = daily().assign_attrs(grid_mapping="crs").chunk(time=1000, lon=(1, 2)).to_dataset()
    data = data.assign(crs=0, edges=(("lat", "two"), np.zeros((3, 2))), name=("lat", [b"a"] * 3))
    data["lat"].attrs["bounds"] = "edges"
    labels = data.indexes["time"].to_period("Y") if labelled else None
    maxima = sme.block_maxima(data, labels=labels, dim="time")
    fits = sme.fit_many(sme.GEV, maxima, formula="np.log(r1) ~ 1", dim=maxima["r1"].dims[-1])
    outputs = {"maxima": maxima, "peaks": sme.decluster(data, 19, dim="time").peaks}
    outputs |= {"fits": fits.to_dataset(), "limits": fits.interval(LEVEL).to_dataset()}
    for name, dataset in outputs.items():
        options = {"consolidated": False, "zarr_format": 2} if kind == "zarr" else {}
        getattr(dataset, f"to_{kind}")(tmp_path / name, **options)
        assert dataset["lat"].attrs.get("bounds", "lat") in dataset.variables
        mapped = [each for each in dataset.data_vars.values() if "lon" in each.dims]
        assert {each.attrs["grid_mapping"] for each in mapped} == {"crs"} <= set(dataset.coords)
    assert "units" not in {**outputs["limits"]["upper"].attrs, **outputs["fits"]["loc"].attrs}
    assert all((outputs[name]["cautions"].compute() == "").all() for name in ("fits", "limits"))


@pytest.mark.parametrize("term", ["I(x > 0)", "C(x > 0)", "x:I(x > 0)"])
def test_a_comparison_leaves_a_covariate_lazy(term):
    data = xr.concat([TABLE[["y", "x"]].to_xarray()] * 2, "site").chunk(site=1)
    with dask.config.set(scheduler=never):
        fits = sme.fit_many(sme.GEV, data, formula=f"y ~ {term}", dim="index")
    assert_allclose(fits.params[1], sme.GEV.from_formula(f"y ~ {term}", TABLE).fit().params, 1e-6)


CONTAINERS = {
    "nullable xarray": lambda: TABLE.astype({"y": "Float64", "x": "Float64"}).to_xarray(),
    "polars categories": lambda: pl.from_pandas(TABLE).cast({"g": pl.Categorical}),
    "tree": lambda: xr.DataTree.from_dict({"a": TABLE.to_xarray()})["a"],
    "dask": lambda: dd.from_pandas(TABLE, npartitions=3),
    "bytes": lambda: TABLE.to_xarray().assign(g=("index", TABLE["g"].to_numpy().astype("S1"))),
}


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_other_containers(make):
    expected = sme.GEV.from_formula("y ~ x + g", TABLE).fit()
    res = sme.GEV.from_formula("y ~ x + g", make()).fit()
    pd.testing.assert_series_equal(res.params, expected.params)
    assert_allclose(res.predict({"x": [0], "g": "a"}), expected.predict({"x": [0], "g": "a"}))
    assert_allclose(sme.GEV(make()["y"]).endog, TABLE["y"])
    assert_allclose(
        sme.decluster(make()["y"], 12).peaks["peak"], sme.decluster(TABLE["y"], 12).peaks["peak"]
    )
    with ignoring(sme.FitWarning):
        where = {"dim": "index"} if hasattr(make(), "dims") else {"by": "g"}
        assert sme.fit_many(sme.GEV, make(), formula="y ~ x", n_jobs=None, **where).nobs.sum() == 90


def test_containers_that_need_a_choice_say_so():
    with pytest.raises(ValueError, match=r"Select one of \['a'\]"):
        sme.GEV(xr.DataTree.from_dict({"a": TABLE.to_xarray()}))
    table = pl.from_pandas(TABLE.assign(x=TABLE["x"].mask(TABLE.index == 80)))
    assert sme.GEV.from_formula("y ~ 1", table, subset=table["x"] > 0).nobs == 44
    with pytest.raises(TypeError, match="filter"):
        sme.GEV.from_formula("y ~ 1", table, subset=pl.col("x") > 0)


def test_covariances_are_spelt_as_in_statsmodels():
    model = sme.GEV(TABLE["y"])
    assert_allclose(model.fit(cov_type="hc1").bse, model.fit(cov_type="HC0").bse * np.sqrt(90 / 87))
    uniform = model.fit(cov_type="hac", cov_kwds={"maxlags": 1, "kernel": "uniform"})
    scores, bread = model.score_obs(uniform.params), uniform.normalized_cov_params.to_numpy()
    lagged = scores[1:].T @ scores[:-1]
    assert_allclose(
        uniform.cov_params(), bread @ (scores.T @ scores + lagged + lagged.T) @ bread, 1e-6
    )
    with pytest.raises(ValueError, match="groups= for a panel"):
        model.fit(cov_type="nw-panel")


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("int16", {"_FillValue": 254}),
        ("float32", {"missing_value": 254.0}),
        ("int16", {"_FillValue": 255, "missing_value": 254}),
        ("int8", {"_FillValue": np.int8(-2), "_Unsigned": "true"}),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_an_undecoded_fill_value_is_a_gap(kind, attrs, lazy):
    true = (10 * daily(years=3)).round().clip(0, 250)
    true[5:9] = np.nan
    raw = true.fillna(254).astype("uint8").astype(kind).assign_attrs(attrs)
    with dask.config.set(scheduler=never):
        found = sme.block_maxima(raw.chunk(time=400) if lazy else raw, dim="time")
    xr.testing.assert_equal(found, sme.block_maxima(true, dim="time"))
    assert sme.GEV(raw[:99, 0, 0], missing="drop").n_missing == 4


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_file_that_was_opened_without_decoding(calendar, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": 32767}
    data = daily(calendar, 3)
    data[5] = np.nan
    data.to_netcdf(tmp_path / "a.nc", encoding={"tas": packing})
    raw, read = (xr.load_dataset(tmp_path / "a.nc", decode_cf=flag) for flag in (False, True))
    xr.testing.assert_equal(sme.block_maxima(raw, dim="time"), sme.block_maxima(read, dim="time"))
    assert_allclose(*(sme.decluster(each, 15, dim="time").years for each in (raw, read)))


@pytest.mark.parametrize("mapping", ["crs", "crs: lat lon", "crs: lat lon other: y x"])
def test_a_projection_may_name_its_axes(mapping):
    data = daily(years=2).assign_attrs(grid_mapping=mapping).to_dataset().assign(crs=0, other=0)
    maxima = sme.block_maxima(data, dim="time", column="tas")
    assert maxima["r1"].attrs["grid_mapping"] == mapping
    bare = sme.block_maxima(data["tas"], dim="time")
    assert "grid_mapping" not in bare["r1"].attrs

"""The ways of giving many series and their options."""

import pickle

import dask
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import CASES, gev_sample, ignoring, values
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import risk

YEARS = np.arange(1961, 2021)
WARMING = np.linspace(0, 1, 60) ** 2


def ensemble():
    heat = gev_sample(0.0, (2, 4, 60), 0) + 2 * WARMING
    variables = {"heat": (("site", "member", "year"), heat), "gmst": ("year", WARMING)}
    return xr.Dataset(variables, {"site": ["b", "a"], "year": YEARS})


def stations():
    long = ensemble().to_dataframe().reset_index()
    return long[long["year"] > 1960 + 8 * long["member"]]


@pytest.mark.parametrize("lazy", [False, True])
def test_members_are_pooled(lazy):
    data = ensemble().chunk(site=1, member=1) if lazy else ensemble()
    pooled = ensemble().sel(site="a").to_dataframe().reset_index()
    expected = sme.GEV.from_formula("heat ~ gmst", pooled).fit()
    fits = sme.fit_many(sme.GEV, data, formula="heat ~ gmst", dim=["member", "year"])
    assert_allclose(fits.params.sel(site="a"), expected.params)
    assert fits.result("a").resid.index.names == ["member", "year"]
    exog = data[["gmst"]].assign(const=data["gmst"] * 0 + 1)[["const", "gmst"]]
    fits = sme.fit_many(sme.GEV, data["heat"], dim=["year", "member"], exog=exog)
    assert_allclose(fits.params.sel(site="a"), expected.params)


def test_a_formula_computes_nothing_early():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    data = ensemble().chunk(site=1)
    data = data.assign(local=data["heat"].mean("member")).chunk(year=20)
    with dask.config.set(scheduler=refuse):
        fits = sme.fit_many(sme.GEV, data, formula="heat ~ gmst + local + year", dim="year")
        level = risk.ReturnLevel(10, at={"gmst": 1, "local": 11, "year": 2020})
        assert fits.interval(level).upper.chunks
        with pytest.raises(ValueError, match="lacks 'year'"):
            fits.interval(risk.ReturnLevel(10, at={"gmst": 1, "local": 11}))


def test_a_covariate_can_bring_its_own_series():
    data = ensemble().isel(site=0, member=0)
    data["gmst"] = data["gmst"] * xr.DataArray([1, 2], {"source": ["x", "y"]})
    slopes = sme.fit_many(sme.GEV, data, formula="heat ~ gmst", dim="year").params[:, 1]
    assert_allclose(slopes.sel(source="x"), 2 * slopes.sel(source="y"))


def test_a_long_table_with_two_keys_and_options_for_each_series():
    long = stations().assign(length=lambda d: 60.0 - 8 * d["member"])
    keys = ["site", "member"]
    thresholds = long.groupby(keys)["heat"].quantile(0.2)
    options = {"formula": "heat ~ 1", "by": keys, "years": "length", "fixed": {"shape": 0}}
    fits = sme.fit_many(sme.GP, long, threshold=thresholds[::-1].swaplevel(), **options)
    one = long.query("site == 'b' and member == 1")
    expected = sme.GP(one["heat"], threshold=thresholds["b", 1], years=52).fit(fixed={"shape": 0})
    assert_allclose(fits.params.loc["b", 1], expected.params)
    pd.testing.assert_series_equal(fits.result(("b", 1)).resid, expected.resid)
    assert fits.result({"member": 1, "site": "b"}).model.years == 52
    with pytest.raises(ValueError, match="years must be constant within a series"):
        sme.fit_many(sme.GP, long, threshold=9, **options | {"years": "year"})
    with pytest.raises(ValueError, match="'site' is missing in row 3"):
        sme.fit_many(
            sme.GP, long.assign(site=long["site"].mask(long.index == 3)), threshold=9, **options
        )


@pytest.mark.parametrize("term", ["era", "era + center(gmst)"])
def test_a_series_that_lacks_a_category_is_refused(term):
    long = (
        stations()
        .query("site == 'a'")
        .assign(era=lambda d: np.where(d.year > 1980, "late", "early"))
    )
    with pytest.warns(sme.FitWarning, match="1 invalid"):
        fits = sme.fit_many(sme.GEV, long, formula=f"heat ~ {term}", by="member")
    assert fits.status.tolist() == ["ok", "ok", "ok", "invalid"]
    with pytest.raises(ValueError, match="lack a category"):
        fits.result(3)


def test_covariates_outside_one_series_spline():
    long = stations().query("site == 'a'")
    fits = sme.fit_many(
        sme.GEV, long, formula="heat ~ bs(year, df=3)", by="member", fixed={"shape": 0}
    )
    with pytest.warns(sme.IntervalWarning, match="invalid"):
        found = fits.interval(risk.ReturnLevel(10, at={"year": [1972, 2000]}))
    assert (found.status == "ok").all(axis=1).tolist() == [True, True, False, False]


def test_what_a_plain_vector_means():
    square = gev_sample(0.1, (30, 30), 0)
    flags = np.arange(30) % 5 == 0
    with pytest.raises(ValueError, match="for each series or for each row"):
        sme.fit_many(sme.GEV, square, censored=flags)
    expected = sme.GEV(square[4], censored=flags).fit().params
    assert_allclose(sme.fit_many(sme.GEV, square, censored=flags[None]).params[4], expected)
    assert_allclose(sme.fit_many(sme.GEV, square.T, 0, censored=flags[:, None]).params[4], expected)
    assert_allclose(sme.fit_many(sme.GEV, square[:5], censored=flags).params[4], expected)
    levels = square.min(axis=1) - 0.1
    assert (sme.fit_many(sme.GP, square, threshold=levels, fixed={"shape": 0}).nobs == 30).all()


def test_designs_and_lists_for_each_series():
    grid, x = gev_sample(0.1, (3, 50), 0), np.random.default_rng(0).normal(size=(3, 50))
    exog = np.dstack([np.ones_like(x), x])
    assert_allclose(
        sme.fit_many(sme.GEV, grid, exog=exog).params[2], sme.GEV(grid[2], exog[2]).fit().params
    )
    maxima = np.array([[14, 17, 15], [16, 13, np.nan], [15, 15, 19]])
    options = {"threshold": 9, "years": 10}
    fits = sme.fit_many(sme.PointProcess, grid, maxima=maxima, **options)
    expected = sme.PointProcess(grid[1], maxima=[16, 13], **options).fit()
    for res in (fits.result(1), expected):
        assert_allclose([*fits.params[1], fits.nobs[1]], [*res.params, res.nobs])
        assert_allclose(res.resid, expected.resid)


def test_cautions_are_counted():
    data = CASES["gp"].data
    long = pd.concat({"sound": data, "gappy": data.assign(z=data.z.where(data.z < 0))}, names=["s"])
    with pytest.warns(sme.DataWarning, match=r"In 1 of 2 series.*rate.*result\('gappy'\)"):
        fits = sme.fit_many(sme.GP, long, formula="y ~ z", by="s", threshold=11, years=25)
    assert fits.cautions.to_dict() == {"gappy": "dropped", "sound": ""}
    assert pickle.loads(pickle.dumps(fits)).cautions.equals(fits.cautions)


def test_a_measure_never_overwrites_coordinates():
    grid = xr.DataArray(gev_sample(0.1, (2, 60), 0), {"level": [850, 500]}, ("level", "year"))
    fits = sme.fit_many(sme.GEV, grid.assign_coords(period="summer"), dim="year")
    for periods in (1, [1, 2]):
        found = fits.interval(risk.ExceedanceProbability([13, 14], periods)).to_dataset()
        assert (found["level"].values.tolist(), found["period"]) == ([850, 500], "summer")
        assert found["measure_level"].values.tolist() == [13, 14]
    frame = sme.fit_many(sme.GEV, grid.to_pandas().T).interval(risk.ReturnPeriod([13, 14]))
    assert frame.summary_frame().index.names == ["level", "measure_level"]


def test_a_batch_of_one_xarray_series():
    y = gev_sample(0.1, 60, 0)
    fits = sme.fit_many(sme.GEV, xr.DataArray(y, dims="year"), dim="year")
    frame = fits.interval("shape").summary_frame()
    pd.testing.assert_frame_equal(
        frame, sme.GEV(y).fit().interval("shape").summary_frame(), check_dtype=False
    )
    assert fits.result(()).nobs == 60


def test_the_multiprocessing_backend():
    options = {"formula": "heat ~ np.sqrt(gmst)", "dim": "year", "chunk_size": 1}
    expected = sme.fit_many(sme.GEV, ensemble(), **options).interval("shape")
    # Python warns of a fork beside the threads that other tests leave behind.
    with joblib.parallel_config("multiprocessing"), ignoring(DeprecationWarning):
        found = sme.fit_many(sme.GEV, ensemble(), n_jobs=2, **options).interval("shape")
    assert_allclose(values(found), values(expected))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "heat ~ 1"}, "by="),
        ({"by": "site"}, "needs formula="),
        ({"formula": "heat ~ 1", "by": "site", "exog": [1]}, "cannot go with"),
        ({"formula": "heat ~ 1", "by": "place"}, "by= names 'place'"),
        ({"formula": "heat ~ rain", "by": "site"}, "'rain'"),
        ({"formula": "heat ~ gmst + I(2 * gmst)", "by": "site"}, "rank deficient"),
        ({"formula": "heat ~ 1", "by": "site", "uper": "heat"}, "Did you mean 'upper'"),
        ({"formula": "heat ~ 1", "by": "site", "fixed": {"xi": 0}}, "fixed parameter"),
    ],
)
def test_mistakes_with_a_formula(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sme.fit_many(sme.GEV, stations(), **options)

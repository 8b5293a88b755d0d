import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import LIKELIHOOD_METHODS, gev_sample, ignoring, values
from numpy.testing import assert_allclose, assert_array_equal

import sm_extremes as sme

pytestmark = pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
N = 40
EXOG = pd.DataFrame({"const": 1.0, "warming": np.linspace(0, 1, N)})
LEVEL = sme.risk.ReturnLevel(100)


def awkward_grid(model):
    rng = np.random.default_rng(0)
    points = rng.exponential(size=(16, N, 2)).cumsum(axis=-1)
    grid = 10 + 2 * (points**-0.1 - 1) / 0.1
    grid[rng.random((16, N)) < 0.1] = np.nan
    grid[0], grid[1], grid[2, 5], grid[3, 1:] = np.nan, 12.0, np.inf, np.nan
    grid[4] = (10 + 5 * np.linspace(0.05, 1, N) ** 0.3)[:, None]
    grid[5, 12:] = np.nan
    return grid if model is sme.RLargest else grid[..., 0]


@pytest.mark.parametrize("model", [sme.GEV, sme.GP, sme.RLargest])
@pytest.mark.parametrize("exog", [None, EXOG])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_answers_equal_single_fits(model, exog, sign):
    grid, thresholds = sign * awkward_grid(model), sign * np.linspace(7, 9, 16)
    options = {"minima": sign < 0} | ({"obs_per_year": 2} if model is sme.GP else {})
    many = {"threshold": thresholds} if model is sme.GP else {}
    with pytest.warns((sme.FitWarning, sme.ReliabilityWarning)) as caught:
        fits = sme.fit_many(model, grid, exog=exog, **options, **many)
    assert "1 empty, 3 invalid" in str(caught[0].message)
    steep = ((fits.status == "ok") & (fits.params[:, -1] < -0.5)).any()
    assert [w.category for w in caught] == [sme.FitWarning, *[sme.ReliabilityWarning] * int(steep)]
    level = sme.risk.ReturnLevel(100, at=None if exog is None else {"warming": 1})
    methods = ("wald", *LIKELIHOOD_METHODS)
    with ignoring(sme.FitWarning, sme.IntervalWarning):
        intervals = [fits.interval(level, method) for method in methods]
        for i, y in enumerate(grid):
            one = {name: value[i] for name, value in many.items()}
            if i < 4:
                with pytest.raises(ValueError, match=r"missing|constant|infinite|Too few"):
                    model(y, exog, missing="drop", **options, **one).fit()
                assert np.isnan([*fits.params[i], intervals[1].upper[i]]).all()
                continue
            res = model(y, exog, missing="drop", **options, **one).fit()
            assert (fits.status[i], fits.nobs[i]) == (res.status, res.nobs)
            assert_allclose(
                [*fits.params[i], *fits.bse[i], fits.llf[i]],
                [*res.params, *res.bse, res.llf],
                1e-6,
                1e-6,
            )
            for method, interval in zip(methods, intervals, strict=True):
                single = res.interval(level, method)
                assert interval.status[i] == single.status
                assert_allclose(values(interval)[:, i], values(single), rtol=1e-6)


@pytest.mark.slow
def test_chunks_and_jobs_do_not_matter():
    grid = gev_sample(0.0, (60, 20), 0)
    with ignoring(sme.FitWarning, sme.IntervalWarning):
        runs = [sme.fit_many(sme.GEV, grid, **o) for o in ({}, {"chunk_size": 7}, {"n_jobs": 2})]
        limits = [values(fits.interval(LEVEL, "tem")) for fits in runs]
    for fits, found in zip(runs[1:], limits[1:], strict=True):
        assert_array_equal(fits.status, runs[0].status)
        assert_allclose(fits.params, runs[0].params, rtol=1e-9)
        assert_allclose(found, limits[0], rtol=1e-7)


def test_containers():
    cube = gev_sample(0.1, (N, 2, 3), 1)
    plain = sme.fit_many(sme.GEV, cube, axis=0)
    levels = sme.risk.ReturnLevel([10, 100])
    upper = plain.interval(levels).upper
    assert (plain.params.shape, upper.shape) == ((2, 3, 3), (2, 3, 2))
    assert plain.interval().summary_frame().shape == (18, 4)
    assert_allclose(sme.fit_many(sme.GEV, cube[:, 1, 2]).params, plain.params[1, 2])
    assert_allclose(plain.interval(lambda p: p["shape"]).lower, plain.interval("shape").lower, 1e-5)

    frame = sme.fit_many(sme.GEV, pd.DataFrame(cube[:, 0], columns=list("abc")))
    assert_allclose(frame.params.loc["c", ["loc", "scale", "shape"]], plain.params[0, 2])
    assert_allclose(frame.interval(levels).summary_frame().loc[("b", 100), "upper"], upper[0, 1, 1])

    coords = {"lat": [5, 6], "lon": [1, 2, 3], "height": (("lat", "lon"), np.ones((2, 3)))}
    labelled = sme.fit_many(sme.GEV, xr.DataArray(cube, coords, ("year", "lat", "lon")), dim="year")
    assert_allclose(labelled.params.sel(parameter="shape"), plain.params[..., 2])
    dataset = labelled.interval(levels).to_dataset()
    assert_allclose(dataset["upper"].sel(lat=6, period=100), upper[1, :, 1])
    assert "height" in dataset.coords
    assert (dataset["status"] == "ok").all()


def test_thresholds_and_order_statistics_by_label():
    frame = pd.DataFrame(gev_sample(0.1, (200, 2), 2), columns=["a", "b"])
    expected = sme.GP(frame["b"], threshold=11).fit().params
    assert_allclose(
        sme.fit_many(sme.GP, frame, threshold=pd.Series({"b": 11, "a": 9})).params.loc["b"],
        expected,
    )
    array = xr.DataArray(frame, dims=("time", "site"))
    fits = sme.fit_many(
        sme.GP, array, dim="time", threshold=xr.DataArray([9, 11], {"site": ["a", "b"]})
    )
    assert_allclose(fits.params.sel(site="b"), expected)

    venice = sme.datasets.load_venice()[["r1", "r2", "r3"]]
    expected, both = (
        sme.RLargest(venice, r=2).fit().params,
        pd.concat({"p": venice, "q": venice + 1}, axis=1),
    )
    assert_allclose(sme.fit_many(sme.RLargest, both, r=2).params.loc["p"], expected)
    array = xr.DataArray(venice.T.to_numpy()[None], dims=("site", "rank", "year"))
    assert_allclose(sme.fit_many(sme.RLargest, array, dim="year", r=2).params[0], expected)


def test_masks_fixed_shapes_and_progress(capsys):
    grid = np.ma.masked_greater(gev_sample(0.1, (3, N), 3).astype("float32"), 18)
    fits = sme.fit_many(sme.GEV, grid, fixed={"shape": 0}, progress=True)
    assert_allclose(fits.params[1], sme.GEV(grid[1].compressed()).fit(fixed={"shape": 0}).params)
    assert "3/3" in capsys.readouterr().err


def test_slow_work_moves_its_progress_bar(monkeypatch):
    fits = sme.fit_many(sme.Normal, gev_sample(0, (100, 20), 0), progress=True)
    steps = []
    monkeypatch.setattr("tqdm.tqdm.update", lambda bar, count: steps.append((count, bar.total)))
    fits.predictive(sme.risk.ReturnLevel(10))
    assert steps == [(50, 100), (50, 100)]


def test_mistakes():
    grid = gev_sample(0.1, (3, N), 3)
    with pytest.raises(TypeError, match="threshold"):
        sme.fit_many(sme.GEV, grid, threshold=1)
    with pytest.raises(ValueError, match="one value for each series"):
        sme.fit_many(sme.GP, grid, threshold=[1, 2])
    with pytest.warns(sme.DataWarning, match="no intercept"):
        sme.fit_many(sme.GEV, grid, exog=EXOG["warming"] + 10)
    with pytest.raises(ValueError, match="years="):
        sme.fit_many(sme.GP, grid, threshold=8).interval(LEVEL)
    fits = sme.fit_many(sme.GEV, grid)
    with pytest.raises(ValueError, match="method"):
        fits.interval(LEVEL, "jackknife")
    grid[1, 0] += 1
    with pytest.raises(ValueError, match="changed"):
        fits.interval(LEVEL)

"""One rule for labels and one for containers, in models, batches and raw series."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from cases import gev_sample, values
from numpy.testing import assert_allclose

import sm_extremes as sme

YEARS = pd.RangeIndex(1931, 1991, name="year")
Y = pd.Series(gev_sample(0.1, 60, 0) + np.linspace(0, 3, 60), YEARS, name="y")
X = pd.DataFrame({"const": 1.0, "t": np.linspace(0, 1, 60)}, YEARS)
FLAGS = pd.Series(np.arange(60) < 9, YEARS)


def as_xarray(value):
    return xr.DataArray(value.rename_axis(columns="column") if value.ndim == 2 else value)


def by_constructor(y, x, flags):
    return sme.GEV(y, x, censored=flags).fit().params


def by_formula(y, x, flags):
    data = y.to_dataset() if isinstance(y, xr.DataArray) else pd.DataFrame({"y": y})
    t = x["t"] if isinstance(x, pd.DataFrame) else x[:, 1]
    return sme.GEV.from_formula("y ~ t", data, censored=flags, eval_env={"t": t}).fit().params


def by_batch(y, x, flags):
    if isinstance(y, xr.DataArray):
        return sme.fit_many(
            sme.GEV, y.expand_dims(site=2), dim="year", exog=x, censored=flags
        ).params[1]
    data = pd.DataFrame({"a": y, "b": y})
    return sme.fit_many(sme.GEV, data, exog=x, censored=flags).params.loc["b"]


ROUTES = pytest.mark.parametrize("route", [by_constructor, by_formula, by_batch])
EXPECTED = by_constructor(Y.to_numpy(), X.to_numpy(), FLAGS.to_numpy())


@ROUTES
@pytest.mark.parametrize("data", [pd.Series.copy, as_xarray])
@pytest.mark.parametrize("other", [lambda value: value, as_xarray])
def test_rows_are_matched_by_label(route, data, other):
    longer = X.reindex(pd.RangeIndex(2000, 1900, -1, name="year"))
    assert_allclose(route(data(Y), other(longer), other(FLAGS[::-1])), EXPECTED)
    with pytest.raises(ValueError, match="no value for 1931, and has 1991 instead"):
        route(data(Y), other(X.set_axis(YEARS + 1)), FLAGS)
    with pytest.raises(ValueError, match="no value for 1990"):
        route(data(Y), X, other(FLAGS[:-1]))


@ROUTES
def test_only_the_default_index_goes_by_position(route):
    y, x, flags = (value.reset_index(drop=True) for value in (Y, X, FLAGS))
    assert_allclose(route(Y, x, flags), EXPECTED)
    # The labelled inputs must still agree with each other.
    assert_allclose(route(y, X, FLAGS[::-1]), EXPECTED)
    for mixed in ((y, x[::-1], flags), (y[::-1], x, flags)):
        with pytest.raises(ValueError, match="either match"):
            route(*mixed)
    with pytest.raises(ValueError, match="repeats 1931"):
        route(Y, X, FLAGS.rename({1932: 1931}))


@pytest.mark.parametrize(
    "kind", [dict, pd.Series, lambda d: pd.Series(d).rename_axis("site").to_xarray()]
)
@pytest.mark.parametrize("labels", [["c", "a", "b"], [2, 0, 1], [0, 1, 2]])
def test_series_are_matched_by_label(kind, labels):
    frame = pd.DataFrame(
        np.random.default_rng(0).exponential(size=(400, 3)) * [1, 2, 4], columns=labels
    )
    levels = frame.quantile(0.75).sort_index(ascending=False).to_dict()
    long = frame.melt(var_name="site")
    for data, where in (
        (frame, {}),
        (xr.DataArray(frame, dims=("time", "site")), {"dim": "time"}),
        (long, {"by": "site", "formula": "value ~ 1"}),
    ):
        assert (sme.fit_many(sme.GP, data, threshold=kind(levels), **where).nobs == 100).all()
    if "a" in labels:
        with pytest.raises(ValueError, match="no value for c, and has d instead"):
            sme.fit_many(sme.GP, frame, threshold=kind({"a": 1, "b": 1, "d": 1}))


def test_the_series_functions_and_cluster_covariances_match_labels():
    flow = pd.Series(gev_sample(0.1, 400, 0), pd.date_range("2000", periods=400))
    threshold, halves = 11 + flow.index.month.to_series(flow.index) / 4, (flow.index.day > 15)
    expected = sme.decluster(flow, threshold.to_numpy()).peaks
    for given in (threshold[::-1], threshold[::-1].to_xarray()):
        pd.testing.assert_frame_equal(sme.decluster(flow, given).peaks, expected)
    with pytest.raises(ValueError, match="no value for 2000-01-01"):
        sme.decluster(flow, threshold.shift(1, "D"))
    halves = pd.Series(halves, flow.index)
    pd.testing.assert_frame_equal(
        *(sme.block_maxima(flow, labels=h) for h in (halves[::-1], halves.to_numpy()))
    )
    groups = pd.Series(np.arange(60) // 7, YEARS)
    errors = [
        sme.GEV(Y).fit(cov_type="cluster", cov_kwds={"groups": g}).bse
        for g in (groups[::-1], groups.values)
    ]
    assert_allclose(*errors)


@pytest.mark.parametrize(
    "table", [pa.Table.from_pandas, pl.from_pandas, lambda d: pl.from_pandas(d).lazy()]
)
def test_other_tables_behave_as_data_frames(case, table):
    data = case.data.reset_index(drop=True)
    res = case.build(table(data)).fit()
    pd.testing.assert_series_equal(res.params, case.fit().params)
    assert_allclose(res.predict(table(data[:3])), res.predict(data[:3]))
    at = case.at and table(pd.DataFrame([case.at]))
    assert_allclose(
        values(res.interval(sme.risk.ReturnLevel(50, at=at))), values(res.interval(case.level()))
    )
    fits = sme.fit_many(
        case.model, table(data.assign(s=1)), formula=case.formula, by="s", **case.options
    )
    assert_allclose(fits.params.loc[1], res.params)


@pytest.mark.parametrize("table", [pa.Table.from_pandas, pl.from_pandas])
def test_other_tables_as_arrays(table):
    frame, x = pd.DataFrame({"a": Y.values, "b": Y.values + 1}), X.reset_index(drop=True)
    frame.loc[3, "b"] = np.nan
    fits = [
        sme.fit_many(sme.GEV, kind(frame), exog=kind(x)).params for kind in (table, pd.DataFrame)
    ]
    pd.testing.assert_frame_equal(*fits)
    res = sme.GEV(table(frame)["b"], table(x), missing="drop").fit()
    assert_allclose(res.params[fits[0].columns], fits[0].loc["b"])
    assert sme.decluster(table(frame[["b"]]), 14).peaks.equals(sme.decluster(frame["b"], 14).peaks)


def test_masks_survive_inside_lists():
    masked = np.ma.masked_equal(np.r_[-9999, Y], -9999)
    expected = sme.GEV(Y).fit().params
    assert_allclose(sme.GEV(list(masked), missing="drop").fit().params, expected)
    assert_allclose(sme.fit_many(sme.GEV, [[masked, masked]] * 2).params[1, 0], expected)
    assert_allclose(sme.GEV.from_formula("y ~ 1", {"y": masked}).fit().params, expected)
    assert_allclose(sme.GEV.from_formula("y ~ 1", {"y": list(masked)}).fit().params, expected)
    blocks = [np.ma.array([y, y - 1, 0], mask=[0, 0, 1]) for y in Y]
    assert_allclose(sme.RLargest(blocks).fit().llf, sme.RLargest(np.c_[Y, Y - 1]).fit().llf)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("typed", [30.6, 30.3, 0.1])
@pytest.mark.parametrize("narrow", ["values", "threshold"])
def test_float32_at_the_threshold_is_no_exceedance(sign, typed, narrow):
    exact = sign * (typed + np.random.default_rng(0).exponential(3, 900)).round(1)
    count, minima = (exact != sign * typed).sum(), sign < 0
    assert count < 900
    y = exact.astype("float32") if narrow == "values" else exact
    level = sign * (typed if narrow == "values" else np.float32(typed))
    options = {"threshold": level, "minima": minima}
    counts = [
        *(
            model(y, years=9, **options).nobs
            for model in (sme.GP, sme.CensoredGP, sme.PointProcess)
        ),
        sme.GP.from_formula("y ~ 1", {"y": y}, **options).nobs,
        sme.fit_many(sme.GP, xr.DataArray([y]).chunk(), dim="dim_1", **options).nobs.values[0],
        len(sme.decluster(y, run=0, **options).peaks),
        sme.mean_residual_life(y, [level], minima=minima)["n_exceedances"].item(),
        sme.threshold_stability(y, [level], minima=minima)["n_exceedances"].item(),
    ]
    assert counts == [count] * 8


def test_float32_may_equal_its_bound_and_doubles_stay_apart():
    ages = (105.1 + np.random.default_rng(0).exponential(1.5, 200)).round(1)
    assert (
        sme.CensoredGP(
            ages.astype("float32"), threshold=105, ltrunc=ages.min(), rtrunc=ages.max()
        ).nobs
        == 200
    )
    assert sme.GP(ages, threshold=np.nextafter(ages.min(), 0)).nobs == 200
    assert sme.GP(1e8 * np.arange(1, 9), threshold=99_999_999).nobs == 8

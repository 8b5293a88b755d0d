"""Flags, codes, ranges and dates that a file marks in its own way."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sm_extremes as sme

DAYS = pd.date_range("1990", "1999-12-31")
HEAT = 20 + 2 * np.random.default_rng(0).gumbel(size=len(DAYS))


@pytest.mark.parametrize("kind", [int, float, "Int64", "boolean"])
def test_a_subset_of_zeros_and_ones_is_flags(kind):
    venice = sme.datasets.load_venice()
    late = venice["year"] > 1950
    expected = sme.GEV.from_formula("r1 ~ 1", venice[late]).fit().params
    for flags in (late.astype(kind), late.astype(kind).tolist()):
        assert_allclose(sme.GEV.from_formula("r1 ~ 1", venice, flags).fit().params, expected)
    assert sme.GEV.from_formula("r1 ~ 1", venice, [0, 1, 2, 5]).nobs == 4


def test_the_years_of_clusters_are_not_replaced_by_a_count_of_their_peaks():
    choice = sme.select_threshold(
        sme.decluster(pd.Series(HEAT, DAYS), 24), [24, 24.5, 40], n_boot=9, rng=0
    )
    with pytest.raises(ValueError, match="not both"):
        choice.fit(obs_per_year=365)


def marked(value, dtype=float, **attrs):
    return xr.DataArray(
        np.where(DAYS == "1991-03-01", value, HEAT).astype(dtype),
        {"time": DAYS},
        name="t",
        attrs=attrs,
    )


@pytest.mark.parametrize("attrs", [{"valid_range": [0, 60]}, {"valid_max": 60.0}])
def test_values_outside_the_valid_range_are_named(attrs):
    with pytest.warns(sme.DataWarning, match=r"1 values outside its valid range.*77.7"):
        sme.block_maxima(marked(77.7, **attrs))
    sme.block_maxima(marked(30, **attrs))
    sme.block_maxima(marked(-99, _FillValue=-99, **attrs))
    # The range of another unit says nothing.
    sme.block_maxima(marked(30, **attrs).copy(data=HEAT + 273.15))


def test_the_valid_range_of_packed_values():
    packed = marked(77.7).copy(data=(100 * marked(77.7).values).astype("int16"))
    packed.attrs = {"scale_factor": 0.01, "valid_range": np.array([0, 6000], "int16")}
    for data in (packed, xr.decode_cf(packed.to_dataset())["t"]):
        with pytest.warns(sme.DataWarning, match="1 values outside"):
            sme.block_maxima(data)


@pytest.mark.parametrize("name", ["missing_value", "_FillValue"])
def test_a_code_in_double_precision_masks_single_precision(name):
    found = sme.block_maxima(marked(1e20, "float32", **{name: 1e20}))
    assert_allclose(found["r1"], sme.block_maxima(marked(np.nan))["r1"], 1e-6)


def test_times_along_a_dimension_of_observations():
    series = xr.DataArray(HEAT, {"time": ("obs", DAYS)}, "obs")
    assert_allclose(sme.block_maxima(series)["r1"], pd.Series(HEAT).groupby(DAYS.year).max())


def test_six_digits_that_may_have_a_short_year():
    months = pd.date_range("2011", periods=100, freq="MS")
    assert_allclose(
        sme.decluster(pd.Series(HEAT[:100], months.strftime("%Y%m").astype(int)), 22).years,
        100 / 12,
    )
    with pytest.raises(ValueError, match="110101 may have a year of two digits"):
        sme.decluster(pd.Series(HEAT[:100], months.strftime("%y%m%d").astype(int)), 22)


@pytest.mark.parametrize("seed", range(3))
def test_a_year_of_dated_peaks_is_whole_or_missing(seed):
    starts = pd.date_range("1960-10-01", periods=50, freq="12MS")
    dates = starts + pd.to_timedelta(np.random.default_rng(seed).integers(100, 300, 50), unit="D")
    peaks = pd.Series(HEAT[:50], dates).drop(dates[[1, 3, 4]])
    with pytest.warns(sme.DataWarning, match="3 of 50 blocks"):
        table = sme.block_maxima(peaks, start_month=10)
    assert table["coverage"].tolist() == table["r1"].notna().tolist()

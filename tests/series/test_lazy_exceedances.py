"""Clusters of a grid that is chunked along time equal those of the loaded grid."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sm_extremes as sme
from sm_extremes.series import lazy_exceedances


@pytest.mark.parametrize("minima", [False, True])
@pytest.mark.parametrize("dims", [(), ("y",), ("y", "x"), ("time",), ("time", "x")])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_against_the_loaded_grid(minima, dims, dtype, monkeypatch):
    monkeypatch.setattr(lazy_exceedances, "_BLOCK_VALUES", 5000 if minima else 1500)
    rng, days = np.random.default_rng(0), pd.date_range("2001-01-01", periods=1100)
    values = rng.normal(size=(1100, 7, 3)).round(1).astype(dtype)
    values[200:260, 1], values[:, 2, 2] = np.nan, np.nan
    grid = xr.DataArray(values, {"time": days}, ("time", "y", "x"), "level")
    sizes = [grid.sizes[dim] for dim in dims]
    threshold = xr.DataArray(rng.choice([1.1, 1.3], sizes), dims=dims) * (-1 if minima else 1)
    found, expected = (
        sme.decluster(each, threshold if dims else float(threshold), 3, dim="time", minima=minima)
        for each in (grid.chunk(time=365, y=4, x=2), grid)
    )
    assert found.peaks["peak"].chunks is not None
    xr.testing.assert_equal(found.peaks.compute(), expected.peaks)
    xr.testing.assert_equal(found.years.compute(), expected.years)
    xr.testing.assert_equal(found.options["share"].compute(), expected.options["share"])

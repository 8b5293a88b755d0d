"""Blanking rows and dropping them are the same thing, for a series and for a grid."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sm_extremes as sme

TIMES = [
    pd.date_range("1990", "2001-12-31"),
    pd.date_range("2000", "2004-12-31", freq="6h", tz="Europe/Rome"),
    pd.date_range("1950", "2009-12", freq="MS"),
    xr.date_range("1990", "2000", calendar="360_day", inclusive="left"),
]


def blanks(time, rng):
    """Return a few kinds of missing time, laid over each other."""
    place, month, year = np.arange(len(time)), np.asarray(time.month), np.asarray(time.year)
    kinds = [
        rng.random(len(time)) < rng.choice([0.02, 0.3, 0.7]),
        np.isin(month, (rng.integers(12) + np.arange(rng.integers(2, 8))) % 12 + 1),
        (year < year[0] + 3) & (month < 5),
        place < rng.integers(len(time) // 3),
        np.abs(place - rng.integers(len(time))) < len(time) // 9,
        place % rng.integers(2, 4) > 0,
        place % 7 > 4,
    ]
    return np.any([kinds[j] for j in rng.choice(len(kinds), rng.integers(1, 3), False)], axis=0)


def findings(data, **where):
    """Return the blocks, the clusters and the warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        blocks = sme.block_maxima(data, 2, separation=3, **where)
        clusters = sme.decluster(data, 2.5, 2, **where)
    return blocks, clusters, [str(each.message) for each in told]


@pytest.mark.parametrize("seed", range(40))
def test_a_series(seed):
    rng, time = np.random.default_rng(seed), TIMES[seed % 4]
    series, blank = pd.Series(rng.exponential(size=len(time)), time), blanks(time, rng)
    blanked, dropped = findings(series.mask(blank)), findings(series[~blank])
    pd.testing.assert_frame_equal(blanked[0], dropped[0])
    pd.testing.assert_frame_equal(blanked[1].peaks, dropped[1].peaks)
    assert (blanked[1].options, blanked[2]) == (dropped[1].options, dropped[2])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_cell_of_a_grid(seed, lazy):
    rng, time = np.random.default_rng(seed), TIMES[[0, 2, 3][seed % 3]]
    blank = np.array([blanks(time, rng) for _ in range(3)])
    blank[0] &= seed % 2 == 0
    grid = xr.DataArray(rng.exponential(size=blank.shape), {"site": [*"abc"], "time": time})
    data = grid.where(~blank)
    blocks, clusters, _ = findings(data.chunk(time=333, site=2) if lazy else data, dim="time")
    blocks, peaks = blocks.compute(), clusters.peaks["peak"].compute()
    for site in range(3):
        table, alone, _ = findings(grid[site].to_series()[~blank[site]])
        own = blocks.isel(site=site).to_dataframe()
        columns = ["r1", "r2", "count", "coverage"]
        assert_allclose(own.loc[table["year"], columns], table[columns])
        assert not own.drop(table["year"])[["count", "coverage"]].to_numpy().any()
        assert_allclose(peaks[site].dropna("time"), alone.peaks["peak"])
        for name in ("years", "share"):
            assert_allclose(clusters.options[name][site], alone.options[name])


@pytest.mark.parametrize("seed", range(6))
def test_times_that_a_whole_grid_lacks(seed):
    rng, time = np.random.default_rng(seed), TIMES[0]
    grid = xr.DataArray(rng.exponential(size=(len(time), 2)), {"time": time, "site": [1, 2]})
    kept = xr.DataArray(~blanks(time, rng), dims="time")
    blanked, dropped = findings(grid.where(kept), dim="time"), findings(grid[kept], dim="time")
    xr.testing.assert_identical(blanked[0], dropped[0])
    xr.testing.assert_identical(blanked[1].years, dropped[1].years)
    assert blanked[2] == dropped[2]


def test_a_point_process_gives_each_cell_its_own_exposure():
    time = pd.date_range("2000", "2008", freq="6h", inclusive="left")
    values = np.random.default_rng(0).exponential(size=(2, len(time)))
    values[1, (time.year < 2004) & (time.hour > 0)] = np.nan
    grid = xr.DataArray(values, {"site": [*"ab"], "time": time})
    fits = sme.decluster(grid, 4, 0, dim="time").model(sme.PointProcess, "peak ~ year")
    alone = sme.decluster(grid[1].to_series(), 4, 0).model(sme.PointProcess, "peak ~ date.dt.year")
    assert_allclose(fits.params[1], alone.fit().params, rtol=1e-6)

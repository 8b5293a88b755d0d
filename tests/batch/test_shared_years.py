"""The prior finds the years that its series share, wherever the data hold them."""

import numpy as np
import pandas as pd
import xarray as xr
from cases import ignoring
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme


def spread(data, groups=None, **options):
    with ignoring(sme.FitWarning, sme.ReliabilityWarning):
        fits = sme.fit_many(sme.GEV, data, **options)
    return fits.shape_prior(groups).std()


def test_every_container_gives_the_prior_of_a_column_of_years():
    rng = np.random.default_rng(0)
    years = 1980 + np.arange(6)[:, None] + np.arange(30)
    normal = 0.9 * rng.normal(size=40)[years - 1980] + 0.44 * rng.normal(size=years.shape)
    values = stats.gumbel_r.ppf(stats.norm.cdf(normal))
    grid = xr.Dataset({"y": (("station", "obs"), values)}, {"year": (("station", "obs"), years)})
    table, named = grid.to_dataframe().reset_index(), {"formula": "y ~ 1", "by": "station"}
    expected = spread(table, **named)
    assert_allclose(spread(grid, formula="y ~ 1", dim="obs"), expected, 1e-6)
    dates = pd.to_datetime(table.pop("year").astype(str))
    table["opened"] = dates.groupby(table["station"]).transform("min")
    for column in (dates, dates.dt.date, dates.dt.to_period("Y")):
        assert_allclose(spread(table.assign(date=column), **named), expected, 1e-6)
    wide = table.assign(year=dates.dt.year).pivot(index="year", columns="station", values="y")
    assert_allclose(spread(wide, "year"), expected, 1e-6)

"""The short cut for a few scattered gaps gives what the full search of the stamps gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes.series import gridded
from sm_extremes.series.time import schedule

DAYS = pd.date_range("1990-03-01", "2009-12-31")
HOURS = pd.date_range("2000", "2002", freq="h", inclusive="left", tz="Europe/Rome")


def scattered(times, share, seed=0):
    return np.random.default_rng(seed).random(len(times)) < share


# The times, those that are missing, and whether they are mere outages.
RECORDS = {
    "days": (DAYS, scattered(DAYS, 0.01), True),
    "hours": (HOURS, scattered(HOURS, 0.025), True),
    "many": (HOURS, scattered(HOURS, 0.035), False),
    "a long one": (DAYS, scattered(DAYS, 0.01) | ((DAYS.year == 2000) & (DAYS.month < 4)), True),
    "a yearly one": (DAYS, scattered(DAYS, 0.01) | ((DAYS.month == 8) & (DAYS.day < 15)), False),
    "an hour a week": (HOURS, (HOURS.day_of_week == 0) & (HOURS.hour == 9), False),
    "an hour a month": (HOURS, (HOURS.day == 1) & (HOURS.hour == 9), False),
    "a coarser era": (DAYS, (DAYS.year == 1999) & (DAYS.day_of_year % 2 == 0), False),
}


def findings(series):
    blocks = sme.block_maxima(series, 2, block="month", separation=3, min_coverage=0)
    clusters = sme.decluster(series, 2, 2)
    return blocks, clusters.peaks, (blocks.attrs["sampling"], round(clusters.years, 9))


@pytest.mark.parametrize("name", RECORDS)
def test_a_series(name, monkeypatch):
    times, missing, is_quick = RECORDS[name]
    series = pd.Series(np.random.default_rng(1).exponential(size=len(times)), times).mask(missing)
    quick, searched = findings(series), []
    era_steps = schedule.era_steps
    monkeypatch.setattr(schedule, "era_steps", lambda x: searched.append(1) or era_steps(x))
    findings(series)
    assert bool(searched) != is_quick
    monkeypatch.setattr(schedule, "only_outages", lambda *_: False)
    full = findings(series)
    pd.testing.assert_frame_equal(quick[0], full[0])
    pd.testing.assert_frame_equal(quick[1], full[1])
    assert quick[2] == full[2]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_grid(lazy, monkeypatch):
    missing = [scattered(DAYS, 0.01, seed) for seed in range(2)] + [RECORDS["a long one"][1]]
    missing += [DAYS < "1990-04", RECORDS["a coarser era"][1], DAYS.day_of_week > 4]
    values = np.where(missing, np.nan, np.random.default_rng(1).gumbel(size=len(DAYS)))
    values[0, [0, -1]] = np.nan
    grid = xr.DataArray(np.r_[values, np.nan * values[:1]], {"time": DAYS}, ("site", "time"))
    searched, find = [], gridded.find_timeline
    monkeypatch.setattr(gridded, "find_timeline", lambda *x: searched.append(1) or find(*x))
    found = sme.block_maxima(grid.chunk(time=999) if lazy else grid, min_coverage=0, dim="time")
    found = found.compute()
    assert len(searched) == 3
    for site, own in enumerate(values):
        alone = sme.block_maxima(pd.Series(own, DAYS), min_coverage=0)
        for name in ("r1", "count", "coverage"):
            assert_allclose(found[name][site], alone[name], 1e-11)
    assert not found["coverage"][-1].any()

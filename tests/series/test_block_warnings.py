"""Lists of events, and peaks that are already annual, are not taken for whole records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sm_extremes as sme

DAYS = pd.date_range("1980", "2019-12-31")


def on(dates):
    return pd.Series(np.random.default_rng(0).gumbel(40, 8, len(dates)), dates)


def events(rate, seed=0, days=DAYS):
    return on(days[np.random.default_rng(seed).random(len(days)) < 40 * rate / len(days)])


def annual_peaks(first_month, seed=0):
    days = np.random.default_rng(seed).integers(0, 365, 50)
    starts = pd.date_range(f"1965-{first_month}-01", periods=50, freq="12MS")
    return on(starts + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize("least", [0, 0.8])
@pytest.mark.parametrize("days", [DAYS, DAYS[DAYS.month.isin([8, 9, 10])]])
@pytest.mark.parametrize("rate", [0.6, 1.5])
def test_a_year_without_an_event_is_not_missing(rate, days, least):
    listed = events(rate, days=days)
    quiet = np.ptp(listed.index.year) + 1 - listed.index.year.nunique()
    with pytest.warns(sme.DataWarning, match=f"{quiet} of .* no event.*PoissonGP"):
        assert sme.block_maxima(listed, min_coverage=least)["r1"].isna().sum() == quiet


def test_quiet_months_and_quiet_cells():
    with pytest.warns(sme.DataWarning, match="no event"):
        sme.block_maxima(events(12), block="month", min_coverage=0)
    table = pd.DataFrame({"rare": events(0.6), "daily": on(DAYS)})
    with pytest.warns(sme.DataWarning, match=r"1 of 2 stations \('rare'\).*no event"):
        sme.block_maxima(table, min_coverage=0)
    with pytest.warns(sme.DataWarning, match="no event of the list in 1 of 2 cells"):
        sme.block_maxima(xr.DataArray(table, dims=("time", "site")), min_coverage=0, dim="time")


def test_full_lists_and_true_gaps_are_not_called_quiet():
    assert sme.block_maxima(events(12), min_coverage=0)["r1"].count() == 40
    for record, step in ((on(DAYS[DAYS.year != 1990]), None), (events(0.6), "1D")):
        assert sme.block_maxima(record, min_coverage=0, step=step)["r1"].hasnans


@pytest.mark.parametrize(("true", "taken"), [(10, 1), (7, 1), (1, 10)])
@pytest.mark.parametrize("missing", [[], [7, 20, 21]])
def test_annual_peaks_in_the_wrong_kind_of_year(true, taken, missing):
    peaks = annual_peaks(true)
    peaks = peaks.drop(peaks.index[missing])
    lost = (peaks.index.year - (peaks.index.month < taken)).duplicated().sum()
    with pytest.warns(sme.DataWarning, match=f"So {lost} share.*start_month={true} keeps"):
        assert sme.block_maxima(peaks, start_month=taken)["r1"].count() == len(peaks) - lost
    assert sme.block_maxima(peaks, start_month=true, min_coverage=0)["r1"].count() == len(peaks)


def test_annual_peaks_of_a_grid():
    table = pd.DataFrame({"a": annual_peaks(10), "b": annual_peaks(10, 1)})
    grid = xr.DataArray(table, dims=("time", "site"))
    with pytest.warns(sme.DataWarning, match="in 2 of 2 cells.*start_month=10"):
        sme.block_maxima(grid, dim="time")


def test_two_values_in_every_year_are_not_annual_peaks():
    assert len(sme.block_maxima(on(pd.date_range("1980", periods=80, freq="6MS")))) == 40
    assert len(sme.block_maxima(annual_peaks(1))) == 50

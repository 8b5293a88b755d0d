"""Blocks and clusters against naive loops, on seeded awkward series."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_extremes as sme


def awkward(seed):
    """Return a complete calendar, and a shuffled series on part of it with gaps and ties."""
    rng = np.random.default_rng(seed)
    zone = [None, "Europe/London", "America/Sao_Paulo", "Australia/Sydney"][seed % 4]
    hourly = seed % 3 == 0
    start = "2013-01-01 00:00" if hourly else "2013-01-01 09:00"
    full = pd.date_range(start, "2019-12-31 23:00", freq="h" if hourly else "D", tz=zone)
    part = full[(full.year > 2014) & (full.year < 2018)][rng.integers(50) :]
    series = pd.Series(rng.gumbel(-20, 3, len(part)).round(1), part)
    series[rng.random(len(part)) < 0.05] = np.nan
    gap = rng.integers(len(part) // 2)
    series = series.drop(part[gap : gap + len(part) // 8])
    return full, series.iloc[rng.permutation(len(series))], hourly


def steps_apart(a, b, hourly):
    return (a.timestamp() - b.timestamp()) / 3600 if hourly else (a.date() - b.date()).days


@pytest.mark.parametrize("seed", range(12))
def test_blocks_equal_a_naive_calculation(seed):
    full, series, hourly = awkward(seed)
    block, length = [("year", 12), ("season", 3), ("month", 1)][seed // 4]
    start_month, apart, sign = 1 + 5 * seed % 12, 1 + seed % 5, 1 if seed % 5 else -1
    table = sme.block_maxima(
        series, 3, start_month, block=block, separation=apart, min_coverage=0, minima=sign < 0
    )
    assert table["count"].sum() == series.count()
    for row in table.itertuples():
        assert (row.month - start_month) % length == 0

        def inside(index, row=row):
            return np.isin((index.year - row.year) * 12 + index.month - row.month, range(length))

        members, chosen = series[inside(series.index)].dropna(), []
        for time, value in sorted(members.items(), key=lambda item: (-sign * item[1], item[0])):
            if len(chosen) < 3 and all(
                abs(steps_apart(time, t, hourly)) >= apart for t, _ in chosen
            ):
                chosen.append((time, value))
        assert_allclose(
            [row.r1, row.r2, row.r3], [v for _, v in chosen] + [np.nan] * (3 - len(chosen))
        )
        assert [row.date1, row.date2, row.date3][: len(chosen)] == [t for t, _ in chosen]
        assert_allclose(row.coverage, len(members) / inside(full).sum())


@pytest.mark.parametrize("seed", range(12))
def test_clusters_equal_a_naive_calculation(seed):
    _, series, hourly = awkward(seed)
    run, groups = seed % 5, []
    for time, value in series.sort_index().loc[lambda s: s > -14].items():
        if not groups or steps_apart(time, groups[-1][-1][0], hourly) > run:
            groups.append([])
        groups[-1].append((time, value))
    found = sme.decluster(series, -14, run if seed % 2 else f"{run}{'h' if hourly else 'D'}")
    expected = [[*max(g, key=lambda item: item[1]), g[0][0], g[-1][0], len(g)] for g in groups]
    assert found.peaks.drop(columns="threshold").to_numpy().tolist() == expected
    assert_allclose(found.years, series.count() / 365.25 / (24 if hourly else 1))
    assert sme.extremal_index(series, -14, "runs", run=run) == len(groups) / (series > -14).sum()


def daily(years=3):
    days = pd.date_range("2000-01-01", f"{1999 + years}-12-31")
    return pd.Series(np.random.default_rng(0).exponential(10, len(days)), days)


def test_centuries_and_other_kinds_of_index():
    days = np.arange("1500-01-01", "2400-01-01", dtype="datetime64[D]")
    table = sme.block_maxima(pd.Series(np.arange(len(days)), days.astype("datetime64[s]")))
    assert table["year"].tolist() == list(range(1500, 2400))
    assert (table["date1"].dt.day_of_year >= 365).all()
    assert (table["coverage"] == 1).all()
    series, expected = daily(), sme.block_maxima(daily())["r1"]
    for index in (series.index.date, series.index.to_period(), series.index.strftime("%Y-%m-%d")):
        assert_allclose(sme.block_maxima(series.set_axis(index))["r1"], expected)
    assert_allclose(sme.block_maxima(series.to_numpy(), labels=series.index.year)["r1"], expected)
    monthly = sme.block_maxima(series.resample("MS").max())
    assert_allclose(monthly[["r1", "coverage"]], np.c_[expected, np.ones(3)])
    with pytest.raises(ValueError, match="unambiguous dates: '01/02/2000'"):
        sme.block_maxima(series.set_axis(series.index.strftime("%d/%m/%Y"))[series.index.day == 1])
    with pytest.raises(ValueError, match="no dates"):
        sme.block_maxima(series.to_numpy())


def test_winters_stay_together_and_poor_blocks_are_named():
    series = daily()
    with pytest.warns(sme.DataWarning, match=r"1999-12 \(66%\), 2002-12 \(34%\)"):
        table = sme.block_maxima(series, months=[12, 1, 2])
    assert table["r1"][1] == series["2000-12":"2001-02"].max()
    with pytest.warns(sme.DataWarning, match=r"2001-01 \(0%\)"):
        table = sme.block_maxima(series.mask(series.index.year == 2001))
    assert np.isnan(table["r1"][1])
    assert table["date1"][1] is pd.NaT


@pytest.mark.parametrize("function", [sme.block_maxima, lambda s: sme.decluster(s, 40)])
def test_suspect_values_and_duplicates_are_named(function):
    for code, count in ((-9999, 1), (999.9, 3), (9.96921e36, 1), (555.5, 4)):
        series = daily()
        series.iloc[40 : 40 + count] = code
        with pytest.warns(sme.DataWarning, match=re.escape(f"holds {code:g}") + ".*2000-02-10"):
            function(series)
    with pytest.warns(sme.DataWarning, match="Duplicate time stamps: 2000-01-05"):
        function(pd.concat([daily(), daily().iloc[[4]]]))


def test_peaks_are_ready_for_the_models():
    series = daily(30)
    clusters = sme.decluster(series, 50, dt.timedelta(days=2))
    for model in (sme.GP, sme.PointProcess):
        res = model.from_formula("peak ~ 1", clusters.peaks, **clusters.options).fit()
        lower, upper = res.tem_interval(sme.risk.ReturnLevel(50))
        assert lower < 10 * np.log(50 * 365.25) < upper


def test_extremal_index_and_extremogram_of_a_moving_maximum():
    noise = np.random.default_rng(1).random(100_002)
    series = pd.Series(np.maximum.reduce([noise[2:], noise[1:-1], noise[:-2]]))
    series[np.random.default_rng(2).random(len(series)) < 0.001] = np.nan
    assert_allclose(sme.extremal_index(series, 0.995), 1 / 3, atol=0.03)
    table = sme.extremogram(series, 0.995, 4, n_permutations=200, rng=0)
    assert_allclose(table["extremogram"], [2 / 3, 1 / 3, 0.015, 0.015], atol=0.015)
    later = series.shift(-2)[series > 0.995].dropna()
    assert table["extremogram"][2] == (later > 0.995).mean()
    assert ((table["lower"] < 0.015) & (table["upper"] > 0.015) & (table["upper"] < 0.03)).all()


def test_a_row_of_totals_is_named():
    with pytest.raises(ValueError, match="'Total'"):
        sme.block_maxima(pd.Series([1.0, 2.0, 3.0], ["2000-01-01", "2000-01-02", "Total"]))

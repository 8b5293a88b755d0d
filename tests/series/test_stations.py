"""Each station of a table is treated as if it were alone."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import ignoring
from numpy.testing import assert_allclose

import sm_extremes as sme

THRESHOLDS = {"hill": 5.0, "quay": 6.0, "weir": 4.0}


def gauge(begin, end, step, seed):
    times = pd.date_range(begin, end, freq=step, name="time")
    return pd.Series(np.random.default_rng(seed).exponential(size=len(times)), times, name="rain")


GAUGES = {
    "hill": gauge("1980-01-01", "2009-12-31", "D", 0).drop(pd.date_range("1990-03-01", periods=40)),
    "quay": gauge("1995-01-01", "2019-12-31 18:00", "6h", 1),
    "weir": gauge("1970-01-01", "2019-12-31", "2D", 2),
}
WIDE = pd.DataFrame(GAUGES)
LONG = pd.concat(GAUGES, names=["station"]).reset_index().sample(frac=1, random_state=0)
TABLES = {
    "wide": (WIDE, {}),
    "wide, dates in a column": (WIDE.reset_index(), {}),
    "long": (LONG, {"by": "station"}),
    "long, more columns": (LONG.assign(flag=1), {"by": "station", "column": "rain"}),
    "indexed": (LONG.set_index(["station", "time"])["rain"], {"by": "station"}),
}


def rows_of(table, station):
    return table[table["station"] == station].drop(columns="station").reset_index(drop=True)


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize(
    "options", [{}, {"r": 2, "separation": 3}, {"block": "month", "minima": True}]
)
def test_blocks(kind, options):
    table, named = TABLES[kind]
    with ignoring(sme.DataWarning):
        found = sme.block_maxima(table, **named, **options)
        for station, series in GAUGES.items():
            pd.testing.assert_frame_equal(
                rows_of(found, station), sme.block_maxima(series, **options)
            )
    assert found.attrs["tail"] == ("lower" if "minima" in options else "upper")


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP])
def test_clusters_and_their_fits(kind, model):
    table, named = TABLES[kind]
    found = pickle.loads(pickle.dumps(sme.decluster(table, THRESHOLDS, 2, **named)))
    fits, level = found.model(model), sme.risk.Quantile(0.9999)
    by_hand = sme.fit_many(model, found.peaks, formula="peak ~ 1", by="station", **found.options)
    for station, series in GAUGES.items():
        alone = sme.decluster(series, THRESHOLDS[station], 2)
        columns = list(alone.peaks)
        pd.testing.assert_frame_equal(rows_of(found.peaks, station)[columns], alone.peaks)
        res = alone.model(model).fit()
        assert found.years[station] == alone.years
        assert_allclose(
            [fits.params.loc[station], by_hand.params.loc[station]], [res.params] * 2, 1e-6
        )
        assert_allclose(fits.interval(level).upper[station], res.interval(level).upper, 1e-5)


def test_a_pooled_rate_is_each_stations_own():
    found = sme.decluster(WIDE, pd.Series(THRESHOLDS), 2)
    res = found.model(sme.PoissonGP, by=None, rate="~ station", groups="year").fit()
    rates = res.predict({"station": list(GAUGES), "threshold": 5}, which="rate")
    assert_allclose(rates, found.peaks["station"].value_counts().sort_index() / found.years, 1e-6)


def test_warnings_and_errors_name_the_stations():
    table = WIDE.assign(dry=np.nan).loc["1995-06":"2005"]
    with pytest.warns(sme.DataWarning) as caught:
        found = sme.block_maxima(table)
    empty, short = (str(each.message) for each in caught)
    assert "'dry'" in empty
    assert "At 3 of 3 stations" in short
    assert set(found["station"]) == set(GAUGES)
    with pytest.raises(ValueError, match="no value for the station 'quay'"):
        sme.decluster(WIDE, {"hill": 5})
    with pytest.raises(ValueError, match="station with by="):
        sme.block_maxima(LONG)


def test_monthly_blocks_of_stations_still_ask_for_blocks_per_year():
    with ignoring(sme.DataWarning):
        months = sme.block_maxima(WIDE, block="month")
    res = sme.GEV.from_formula("r1 ~ station", months, groups="year").fit()
    with pytest.warns(sme.ReliabilityWarning, match="blocks_per_year=12"):
        res.interval(sme.risk.ReturnLevel(50, at={"station": "hill"}))


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP])
def test_a_station_without_exceedances_counts_in_the_pool(model):
    with pytest.warns(sme.DataWarning, match="no exceedances: 'quay'"):
        found = sme.decluster(WIDE, THRESHOLDS | {"hill": 4, "quay": 16}, 0)
    with pytest.warns(sme.DataWarning, match="fitted as one|years in common"):
        pooled = found.model(model, by=None).fit()
    assert_allclose(pooled.model.years, 105, 0.002)
    chance = pooled.interval(sme.risk.TailProbability(4 + 1e-9, at={"threshold": 4})).estimate
    assert_allclose(chance, len(found.peaks) / len(LONG), 1e-6)
    with ignoring(sme.FitWarning, sme.DataWarning):
        assert found.model(model).params.dropna().index.tolist() == ["hill", "weir"]


@pytest.mark.parametrize(("table", "named"), [(WIDE.reset_index(), {}), (LONG, {"by": "station"})])
def test_dates_that_are_still_text_are_read(table, named):
    as_text = table.astype({"time": str})
    found, expected = (sme.block_maxima(each, **named) for each in (as_text, table))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)

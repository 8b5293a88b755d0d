"""The length and the coverage of records as people keep them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar

import sm_extremes as sme

DAYS = pd.date_range("1980-01-01", "2019-12-31")
HOURS = pd.date_range("2000", "2012", freq="h", inclusive="left")
ROME = pd.date_range("2000", "2012", freq="h", inclusive="left", tz="Europe/Rome")
MONTHS = pd.date_range("1980", "2019-12", freq="MS")


def on(index, seed=0):
    return pd.Series(np.random.default_rng(seed).exponential(size=len(index)), index)


def thinned(index, keep):
    return index[keep(index, np.arange(len(index)))]


def jittered(index, seconds):
    noise = np.random.default_rng(1).uniform(-seconds, seconds, len(index))
    return index + pd.to_timedelta(noise, "s")


def every(start, end, step):
    return pd.date_range(start, end, freq=step, inclusive="left")


RULES = {
    "July": lambda t, i: t.month == 7,
    "winter": lambda t, i: t.month.isin([12, 1, 2]),
    "two seasons": lambda t, i: t.month.isin([3, 4, 9, 10]),
    "all but August": lambda t, i: t.month != 8,
    "mid-June to mid-September": lambda t, i: (t.day_of_year > 165) & (t.day_of_year < 260),
    "weekdays": lambda t, i: t.day_of_week < 5,
    "six days": lambda t, i: t.day_of_week < 6,
    "three days": lambda t, i: t.day_of_week.isin([0, 2, 4]),
    "weekends": lambda t, i: t.day_of_week > 4,
    "summer weekdays": lambda t, i: (t.day_of_week < 5) & t.month.isin([6, 7, 8]),
    "summer Mondays": lambda t, i: (t.day_of_week == 0) & t.month.isin([5, 6, 7, 8]),
    "every third": lambda t, i: i % 3 == 0,
    "every 45th": lambda t, i: i % 45 == 0,
    "three in ten": lambda t, i: i % 10 < 3,
    "1st and 15th": lambda t, i: t.day.isin([1, 15]),
    "dekads": lambda t, i: t.day.isin([1, 11, 21]),
    "half of each month": lambda t, i: t.day < 16,
    "the 20th": lambda t, i: t.day == 20,
    "sparser in winter": lambda t, i: t.month.isin([5, 6, 7, 8, 9]) | (i % 3 == 0),
}
HOURLY_RULES = {
    "office": lambda t, i: (t.day_of_week < 5) & (t.hour >= 9) & (t.hour < 17),
    "Mannheim hours": lambda t, i: t.hour.isin([7, 14, 21]),
    "twice a day": lambda t, i: t.hour.isin([8, 16]),
    "six-hourly": lambda t, i: t.hour % 6 == 0,
}
TRADING = pd.bdate_range("1990", "2019-12-31").difference(
    USFederalHolidayCalendar().holidays("1990", "2020")
)
COMPLETE = {
    **{f"daily, {name}": (thinned(DAYS, rule), 40) for name, rule in RULES.items()},
    **{f"hourly, {k}": (thinned(HOURS, rule), 12) for k, rule in (RULES | HOURLY_RULES).items()},
    **{f"in Rome, {name}": (thinned(ROME, rule), 12) for name, rule in HOURLY_RULES.items()},
    "in Rome, July": (ROME[ROME.month == 7], 12),
    "two Julys": (DAYS[(DAYS.month == 7) & (DAYS.year < 1982)], 2),
    "trading days": (TRADING, 30),
    "finer": (every("2000", "2008", "h").append(every("2008", "2012", "10min")), 12),
    "coarser": (every("2000", "2002", "15min").append(every("2002", "2012", "D")), 12),
    "monthly, then daily": (MONTHS[:120].append(every("1990", "2000", "D")), 20),
    "trading, then hourly": (TRADING[TRADING.year < 2000].append(HOURS), 22),
    "daily summers, then hourly": (
        thinned(DAYS[DAYS.year < 2000], RULES["July"]).append(HOURS),
        32,
    ),
    "nanoseconds off": (jittered(HOURS, 1e-6), 12),
    "minutes off": (jittered(HOURS, 300), 12),
    "readings in the morning": (jittered(DAYS + pd.Timedelta("9h"), 7200), 40),
    "stamped at the peak": (jittered(DAYS + pd.Timedelta("12h"), 43000), 40),
    "Julys, minutes off": (jittered(HOURS[HOURS.month == 7], 120), 12),
    "months": (MONTHS, 40),
    "ends of months": (MONTHS + pd.offsets.MonthEnd(), 40),
    "summer months": (MONTHS[MONTHS.month.isin([6, 7, 8])], 40),
    "monthly peaks": (pd.DatetimeIndex(on(DAYS).resample("MS").agg(lambda s: s.idxmax())), 40),
    "annual peaks": (pd.DatetimeIndex(on(DAYS).resample("YS").agg(lambda s: s.idxmax())), 40),
}


@pytest.mark.parametrize("name", COMPLETE)
def test_a_complete_record_keeps_its_years(name):
    index, years = COMPLETE[name]
    assert_allclose(sme.decluster(on(index), 0.1).years, years, rtol=0.01)
    coverage = sme.block_maxima(on(index))["coverage"]
    assert len(coverage) == years
    assert coverage.min() > 0.85


@pytest.mark.parametrize("name", [name for name, (_, years) in COMPLETE.items() if years > 2])
def test_real_gaps_and_nan_still_count(name):
    index, years = COMPLETE[name]
    series, middle = on(index), index[0].year + years // 2 - 1
    lost = (index + pd.Timedelta("10min")).year == middle
    for damaged in (series.mask(lost), series[~lost]):
        assert_allclose(sme.decluster(damaged, 0.1).years, years - 1, rtol=0.012)
        with pytest.warns(sme.DataWarning, match=rf"1 of {years} blocks.*{middle}-01 \(0%\)"):
            sme.block_maxima(damaged)


@pytest.mark.parametrize("rule", ["July", "weekdays", "summer weekdays"])
def test_scattered_gaps_count_against_the_schedule(rule):
    series = on(thinned(HOURS, RULES[rule]))
    kept = np.random.default_rng(2).random(len(series)) > 0.1
    assert_allclose(sme.decluster(series[kept], 1).years, 12 * kept.mean(), rtol=0.01)


def test_whole_winters_and_half_a_season():
    winters = on(thinned(DAYS, RULES["winter"]))["1980-12":"2019-02"]
    assert_allclose(sme.decluster(winters, 1).years, 39, rtol=0.001)
    assert (sme.block_maxima(winters, start_month=7)["coverage"] == 1).all()
    assert len(sme.block_maxima(winters, block="month")) == 39 * 3
    with pytest.warns(sme.DataWarning, match=r"1989-07 \(66%\)"):
        sme.block_maxima(winters.drop(winters["1990-01":"1990-01"].index), start_month=7)


def test_runs_count_scheduled_steps():
    trading = pd.Series(0.0, TRADING)
    trading[["2000-03-03", "2000-03-06", "2000-03-08"]] = 1
    assert sme.decluster(trading, 0.5).peaks["size"].tolist() == [2, 1]
    assert sme.decluster(trading, 0.5, "2D").peaks["size"].tolist() == [1, 2]
    julys = pd.Series(0.0, thinned(DAYS, RULES["July"]))
    julys[["1990-07-31", "1991-07-01"]] = 1
    assert len(sme.decluster(julys, 0.5, 5).peaks) == 2


@pytest.mark.parametrize("seconds", [1e-6, 1, 400])
@pytest.mark.parametrize("run", [1, 3, "2h"])
def test_inexact_stamps_change_nothing(seconds, run):
    exact = on(HOURS[:30000])
    moved = exact.set_axis(jittered(exact.index, seconds))
    assert (
        sme.decluster(moved, 2, run)
        .peaks["peak"]
        .equals(sme.decluster(exact, 2, run).peaks["peak"])
    )
    tables = [
        sme.block_maxima(s, 3, block="month", separation=run, min_coverage=0)
        for s in (moved, exact)
    ]
    assert_allclose(*(table[["r1", "r3", "count", "coverage"]] for table in tables))


def events():
    rng = np.random.default_rng(3)
    waits = pd.to_timedelta(rng.uniform(0.5, 1.5, 14610).cumsum(), "h") * 24
    return {
        "wet days": DAYS[rng.random(len(DAYS)) < 0.3],
        "mostly wet": DAYS[rng.random(len(DAYS)) < 0.7],
        "claims": DAYS[0] + pd.to_timedelta(np.sort(rng.uniform(0, 14610, 500)), "D"),
        "floods": DAYS[np.sort(rng.choice(len(DAYS), 90, replace=False))],
        "an irregular logger": DAYS[0] + waits,
    }


@pytest.mark.parametrize("name", events())
def test_a_list_of_events_cannot_tell_its_length(name):
    series = on(events()[name])
    with pytest.warns(sme.DataWarning, match="list of events.*Give years="):
        sme.decluster(series, 1)
    with pytest.warns(sme.DataWarning, match="coverage cannot be judged"):
        sme.block_maxima(series)
    assert "40 years, counted as given" in repr(sme.decluster(series, 1, years=40))


@pytest.mark.parametrize("rule", ["July", "weekdays", "every third", "summer weekdays"])
def test_a_column_that_is_padded_with_nan_is_complete(rule):
    padded = on(thinned(DAYS, RULES[rule])).reindex(DAYS)
    assert_allclose(sme.decluster(padded, 1).years, 40, rtol=0.01)
    assert sme.block_maxima(padded)["coverage"].min() > 0.95


@pytest.mark.parametrize("frozen", [range(1990, 1995), range(1980, 1986), range(1980, 2006)])
def test_a_pause_in_part_of_the_record_is_a_gap(frozen):
    flow = on(DAYS[~DAYS.year.isin(frozen) | DAYS.month.isin(range(5, 11))])
    assert_allclose(sme.decluster(flow, 1).years, len(flow) / 365.25)
    with pytest.warns(sme.DataWarning, match=f"{len(frozen)} of 40 blocks"):
        sme.block_maxima(flow)


def test_weekends_in_part_of_the_record_are_gaps():
    flow = on(DAYS[(DAYS.year > 1990) | (DAYS.day_of_week < 5)])
    assert_allclose(sme.decluster(flow, 1).years, len(flow) / 365.25)


@pytest.mark.parametrize("hours", [3, 12, 100, 300])
@pytest.mark.parametrize("sectors", [2, 8])
def test_one_wind_sector_has_two_readings(hours, sectors):
    turns = np.cumsum(np.random.default_rng(0).random(len(HOURS)) < 1 / hours)
    wind = on(HOURS)[turns % sectors == 0]
    watched = len(wind) / 8766
    with pytest.warns(sme.DataWarning, match=r"if they were\. .* Give years=, or .* step=") as told:
        sme.decluster(wind, 3)
    readings = re.search(r"has (\S+) years .* and (\S+) if", str(told[0].message)).groups()
    assert_allclose(np.array(readings, float), [watched, np.ptp(wind.index).days / 365.25], 0.03)
    assert_allclose(sme.decluster(wind, 3, step="1h").years, watched, rtol=0.03)
    assert sme.decluster(wind, 3, years=12).years == 12


def test_step_replaces_the_step_but_not_the_pauses():
    assert_allclose(sme.decluster(on(HOURS), 1, step="10min").years, 2, rtol=1e-3)
    weekdays = on(thinned(DAYS, RULES["summer weekdays"]))
    assert_allclose(sme.decluster(weekdays, 1, step="1D").years, 40, rtol=0.01)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_elapsed_time_in_any_unit(unit):
    dated = on(DAYS)
    elapsed = dated.set_axis((DAYS - DAYS[0]).as_unit(unit))
    found = sme.decluster(elapsed, 3, "2D")
    assert_allclose(found.years, 40)
    assert found.peaks["date"].tolist() == list(
        sme.decluster(dated, 3, "2D").peaks["date"] - DAYS[0]
    )
    blocks = sme.block_maxima(elapsed.rename("flow").reset_index())
    assert blocks["year"].tolist() == list(range(40))
    assert_allclose(blocks["r1"], elapsed.groupby(np.arange(len(DAYS)) // 365.25).max())


@pytest.mark.parametrize(
    ("spelt", "days"),
    [
        *(("D", 1), ("P3D", 3), ("PT48H", 2), ("W", 7), (pd.DateOffset(days=3), 3)),
        *((pd.offsets.Day(2), 2), (pd.offsets.Hour(48), 2), (pd.DateOffset(weeks=1), 7)),
    ],
)
def test_durations_as_pandas_spells_them(spelt, days):
    assert sme.decluster(on(DAYS), 3, spelt).peaks.equals(sme.decluster(on(DAYS), 3, days).peaks)


@pytest.mark.parametrize(
    "spelt", ["P1M", "P1Y", "M", "1MS", "2YS", pd.DateOffset(months=1), pd.offsets.BDay(3)]
)
def test_a_duration_whose_length_varies_is_refused(spelt):
    with pytest.raises(ValueError, match="length varies"):
        sme.decluster(on(DAYS), 3, spelt)


def test_stamps_nanoseconds_apart_are_distinct():
    hours = HOURS[:3000].as_unit("ns")
    series = on(hours.append(hours[[5, 900]] + pd.Timedelta(40, "ns")))
    assert len(sme.decluster(series, -1, 0, years=1).peaks) == 3002
    assert sme.block_maxima(series, min_coverage=0)["count"].item() == 3002


def test_printing_shows_the_years_and_the_rate():
    found = sme.decluster(on(thinned(DAYS, RULES["July"])), 3)
    assert "40 years, counted from a value every day, for a season of about 31 days" in str(found)
    assert f"Rate: {len(found.peaks) / 40:.4g} clusters a year" in str(found)
    assert "unknown" in str(sme.decluster([0, 1, 0], 0.5))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%m-%d-%Y %I:%M:%S %p", "%Y/%m/%d", "%Y%m%d"),
        *("%d %b %Y", "%d-%b-%Y %H:%M", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT", "%d%b%Y"),
        *(" %Y-%m-%d ", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f-03:30", "%Y-%b-%d"),
    ],
)
def test_dates_that_are_not_ambiguous(spelling):
    series = on(DAYS[:731] + pd.Timedelta("15h"))
    text = series.set_axis(series.index.strftime(spelling))
    text = pd.concat([text[:9], pd.Series([np.nan] * 2, [None, " "]), text[9:]])
    found, expected = sme.decluster(text, 3), sme.decluster(series, 3)
    assert found.peaks["date"].dt.date.equals(expected.peaks["date"].dt.date)
    assert set(found.peaks["date"].dt.hour) == {15 if "%M" in spelling else 0}
    assert found.years == expected.years


def test_dates_as_numbers_and_as_a_column():
    series = on(DAYS).rename("flow")
    for other in (series.set_axis(DAYS.strftime("%Y%m%d").astype(int)), series.reset_index()):
        assert sme.block_maxima(other)["r1"].equals(sme.block_maxima(series)["r1"])


@pytest.mark.parametrize("step", ["h", "D"])
def test_summer_and_winter_offsets(step):
    series = on(pd.date_range("2000", "2003", freq=step, inclusive="left", tz="Australia/Sydney"))
    read = pd.read_csv(io.StringIO(series.to_csv()), index_col=0).iloc[:, 0]
    expected = sme.block_maxima(series, block="month")
    for other in (read, read.set_axis(pd.Index([*map(pd.Timestamp, read.index)], object))):
        found = sme.block_maxima(other, block="month")
        assert_allclose(found[["r1", "count"]], expected[["r1", "count"]])
        assert (found["date1"] == expected["date1"]).all()
        assert_allclose(sme.decluster(other, 3).years, 1096 / 365.25)


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (["01/01/2000", "02/01/2000", "03/01/2000"], "'02/01/2000' could have"),
        (["13/01/2000", "01/14/2000", "15/01/2000"], "'01/14/2000' has its month first"),
        (["13/01/00", "14/01/00", "15/01/00"], "no year of four digits"),
        (["2000-02-28", "2000-02-29", "2000-02-30"], "'2000-02-30' is not a date"),
        (["2000-01-01 00:00+01:00", "2000-01-02 00:00", "2000-01-03 00:00Z"], "has no offset"),
        (["2000-01-01", None, "2000-01-03"], "no date in row 1"),
        (pd.MultiIndex.from_product([["a"], DAYS[:3]]), "MultiIndex"),
    ],
)
def test_other_dates_are_refused(labels, shown):
    with pytest.raises(ValueError, match=shown):
        sme.decluster(pd.Series([1.0, 2.0, 3.0], labels), 1)


@pytest.mark.parametrize("duration", ["3", " 1.5", np.timedelta64(3), pd.Timedelta(3), "soon"])
def test_a_duration_needs_a_unit(duration):
    for call in (
        lambda s: sme.decluster(s, 1, duration),
        lambda s: sme.decluster(s, 1, step=duration),
        lambda s: sme.block_maxima(s, separation=duration),
        lambda s: sme.extremogram(s, 1, step=86400),
    ):
        with pytest.raises(ValueError, match="duration with its unit"):
            call(on(DAYS[:800]))

"""Tables as they come from a file give the result of clean ones, or an error with the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sm_extremes as sme

DAYS = pd.date_range("2001", "2003-12-31", name="date")
WIDE = pd.DataFrame(np.random.default_rng(0).exponential(size=(len(DAYS), 3)), DAYS, [0, 1, 4006])
WIDE = (WIDE * [1, 2, 4]).round(3)
LONG = WIDE.melt(var_name="station", value_name="flow", ignore_index=False).reset_index()
LONG = LONG.astype({"station": int})
MAXIMA = WIDE.groupby(DAYS.year).max().to_numpy().T.ravel()
NAMED = {"by": "station", "column": "flow"}
CUT = LONG.groupby("station")["flow"].transform("quantile", 0.9)


def from_file(table, edit=lambda lines: lines, **options):
    lines = table.to_csv(**{"index": False} | options).splitlines()
    return pd.read_csv(io.StringIO("\n".join(edit(lines))))


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%Y%m%d", "%Y%m%d%H", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d %b %Y"]
)
def test_dates_in_a_column_and_empty_rows(spelling):
    def read(table):
        blank = "," * (table.shape[1] - 1)
        return from_file(table, lambda x: [*x[:9], blank, *x[9:], blank], date_format=spelling)

    found = sme.block_maxima(read(LONG.assign(month=LONG["date"].dt.month_name())), **NAMED)
    assert_allclose(found["r1"], MAXIMA)
    assert found["station"].dtype == np.int64
    assert_allclose(sme.block_maxima(read(WIDE.reset_index()))["r1"], MAXIMA)
    one = read(WIDE[[0]].reset_index())
    assert_allclose(sme.decluster(one, 2).years, len(DAYS) / 365.25)
    assert sme.extremal_index(one, 2) == sme.extremal_index(WIDE[0], 2)


def test_a_batch_skips_empty_rows():
    table = from_file(LONG, lambda lines: [*lines, ",,"])
    fits = sme.fit_many(sme.GP, table, formula="flow ~ 1", by="station", threshold=1)
    assert fits.nobs.to_dict() == (WIDE > 1).sum().to_dict()


def test_one_station_settles_the_order_of_day_and_month_for_all():
    table = LONG[(LONG["station"] > 0) | (LONG["date"].dt.day == 1)]
    found = sme.block_maxima(from_file(table, date_format="%d/%m/%Y"), **NAMED)
    assert_array_equal(found["date1"], sme.block_maxima(table, **NAMED)["date1"])


@pytest.mark.parametrize("kind", [str, "datetime64[ns]"])
def test_two_columns_of_dates_need_a_choice(kind):
    table = LONG.assign(checked=LONG["date"]).astype({"date": kind, "checked": kind})
    with pytest.raises(ValueError, match="any of the columns 'date', 'checked'"):
        sme.decluster(table, 3, **NAMED)
    assert_allclose(sme.block_maxima(table.set_index("date"), **NAMED)["r1"], MAXIMA)
    assert_allclose(sme.block_maxima(table, labels=LONG["date"].dt.year, **NAMED)["r1"], MAXIMA)


@pytest.mark.parametrize(
    ("table", "named", "cause"),
    [
        (from_file(LONG, lambda x: [*x, "2004-01-01,4006,#REF!"]), NAMED, r"'#REF!' \(row 3285"),
        (from_file(WIDE.reset_index(), lambda x: [*x, "2004-01-01,1,<2,?"]), {}, r"'<2'.*'\?'"),
        (from_file(WIDE.reset_index(), lambda x: [*x, "Total,1,2,3"]), {}, "'Total' is not a date"),
        (from_file(LONG, lambda x: [*x, "2004-01-01,,3"]), NAMED, "'station' is missing in row 3"),
        (from_file(LONG, date_format="%d/%m/%y"), NAMED, "no year of four digits"),
        (from_file(WIDE.reset_index(), index=True), {}, "'Unnamed: 0' has no heading"),
        (WIDE.reset_index().assign(date=np.arange(len(DAYS))), {}, "'date' is named like a time"),
        (from_file(WIDE.reset_index(), sep=";", decimal=","), {}, "sep="),
        (LONG.assign(flow=LONG["flow"].mask(LONG.index == 3000, np.inf)), NAMED, "station 4006:"),
    ],
)
def test_errors_name_the_cause(table, named, cause):
    with pytest.raises(ValueError, match=cause):
        sme.decluster(table, 3, **named)


def test_labels_are_shown_as_typed():
    table = LONG.assign(basin=7, flow=LONG["flow"].mask(LONG["station"] == 4006))
    with pytest.warns(sme.DataWarning, match=r"left out: \(7, 4006\)\."):
        sme.block_maxima(table, by=["basin", "station"], column="flow")
    with pytest.raises(ValueError, match=r"no value for the station 4006\."):
        sme.decluster(LONG, {0: 3, 1: 3}, **NAMED)
    for call in (sme.block_maxima, sme.GEV):
        with pytest.raises(ValueError, match=r"^4006 holds text"):
            call(WIDE.astype(str).iloc[:, 2])


def test_the_columns_of_pivot_and_unstack():
    both = LONG.assign(stage=1.0).pivot(index="date", columns="station")
    for table, column in (
        (LONG.pivot(index="date", columns="station"), None),
        (LONG.set_index(["date", "station"]).unstack().reset_index(), None),
        (both, "flow"),
    ):
        found = sme.block_maxima(table, column=column)
        assert_allclose(found["r1"], MAXIMA)
        assert found.attrs["stations"] == ["station"]
    assert_allclose(sme.block_maxima(both, column=("flow", 0))["r1"], MAXIMA[:3])


@pytest.mark.parametrize("kind", ["category", "int32", "Int64", "string"])
def test_stations_keep_their_type(kind):
    table = LONG.astype({"station": kind})
    for found in (sme.block_maxima(table, **NAMED), sme.decluster(table, 3, **NAMED).peaks):
        assert found["station"].dtype == table["station"].dtype


def test_a_threshold_is_matched_by_label():
    def count(table, threshold, **named):
        return len(sme.decluster(table, threshold, 0, **named or NAMED).peaks)

    expected = (LONG["flow"] > CUT).sum()
    table, cut = LONG.set_axis(LONG.index + 1), CUT.set_axis(LONG.index + 1)
    shuffled = table.sample(frac=1, random_state=0)
    assert count(shuffled, cut) == expected
    assert count(LONG.set_index("station"), CUT.set_axis(LONG["station"])) == expected
    assert count(LONG, WIDE.quantile(0.9)) == expected
    assert count(LONG, WIDE.quantile(0.9)[::-1].to_xarray()) == expected
    assert count(LONG, pd.Series(3.0, DAYS[::-1]).mask(DAYS[::-1].year > 2001, 99)) == (
        (WIDE.loc["2001"] > 3).sum().sum()
    )
    one = shuffled[shuffled["station"] == 1]
    rising = pd.Series(np.linspace(0, 9, len(table)), table.index)
    assert count(one, rising, column="flow") == (one["flow"] > rising[one.index]).sum()
    with pytest.raises(ValueError, match="not aligned"):
        count(LONG.sample(frac=1, random_state=0), CUT)
    with pytest.raises(ValueError, match="threshold has no value for 3285"):
        count(shuffled, cut[:-1])


def test_labels_of_blocks_are_matched_by_label():
    table = LONG.set_axis(LONG.index + 1)
    found = sme.block_maxima(table[::-1], labels=table["date"].dt.year, **NAMED)
    assert_allclose(found["r1"], MAXIMA)


def test_undated_stations_that_take_turns_count_their_own_steps():
    table = LONG.sample(frac=0.7, random_state=0).sort_values("date", ignore_index=True)
    found = sme.decluster(table.drop(columns="date"), 2, 1, by="station").peaks
    for station, own in table.groupby("station"):
        alone = sme.decluster(own["flow"].to_numpy(), 2, 1).peaks
        assert_array_equal(found["peak"][found["station"] == station], alone["peak"])


@pytest.mark.parametrize(
    ("step", "spelling"), [("h", "%Y%m%d%H"), ("10min", "%Y%m%d%H%M"), ("MS", "%Y%m")]
)
@pytest.mark.parametrize("kind", [int, str])
def test_dates_as_digits(step, spelling, kind):
    times = pd.date_range("1999-12-01", periods=300, freq=step)
    found = sme.decluster(pd.Series(1.0, times.strftime(spelling).astype(kind)), 0, 0)
    assert_array_equal(found.peaks["date"], times)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (["2000123123", "2000123124"], ["2000-12-31 23:00", "2001-01-01"]),
        (["31.12.2000 23:00", "31.12.2000 24:00"], ["2000-12-31 23:00", "2001-01-01"]),
        (["Mon 1st May 2000", "Sept 3, 2000"], ["2000-05-01", "2000-09-03"]),
        (["2000-01-02", "Fri 14/01/2000"], ["2000-01-02", "2000-01-14"]),
        (["01/1500", "02/1500"], ["1500-01-01", "1500-02-01"]),
    ],
)
def test_odd_spellings(text, meant):
    found = sme.decluster(pd.Series(1.0, text), 0, 0, years=1).peaks["date"]
    assert found.tolist() == [*map(pd.Timestamp, meant)]

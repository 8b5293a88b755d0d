"""Models of the clusters of several stations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval, values
from numpy.testing import assert_allclose

import sm_extremes as sme

# These stations are independent, and are pooled on purpose.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The stations have years in common", "ignore:The rows are from several stations"
)

DAYS = pd.date_range("1991-01-01", "2020-12-31")
TREND = "peak ~ I(date.dt.year - 2005)"
LEVEL = sme.risk.ReturnLevel(50, at={"station": "A", "date": DAYS[-1]})


def gauges(scales=(1, 1, 1), growth=0.0, seed=0):
    rain = np.random.default_rng(seed).exponential(scales, (len(DAYS), len(scales)))
    table = pd.DataFrame(rain * np.linspace(1, 1 + growth, len(DAYS))[:, None], DAYS, [*"ABC"])
    table.loc[:"1995-06", "C"] = np.nan
    return table


@pytest.mark.parametrize(
    ("table", "formula"), [(gauges((1, 1.1, 1.3)), "peak ~ station"), (gauges(growth=0.3), TREND)]
)
def test_a_pooled_gp_knows_that_its_rate_is_uneven(table, formula):
    res = sme.decluster(table, 5).model(sme.GP, formula, by=None).fit()
    for each in (res, pickle.loads(pickle.dumps(res))):
        with pytest.warns(sme.ReliabilityWarning, match="equally frequent"):
            each.interval(LEVEL)
    assert res.interval("shape").status == "ok"


def test_thresholds_that_level_the_rates_draw_no_warning():
    table = gauges((1, 1.1, 1.3))
    storms = sme.decluster(table, table.quantile(0.99))
    at = {"station": "A", "threshold": storms.options["threshold"]["A"]}
    res = storms.model(sme.GP, "peak ~ station", by=None).fit()
    assert res.interval(sme.risk.ReturnLevel(50, at=at)).status == "ok"


def test_a_change_in_the_step_is_no_change_in_the_rate():
    # Both gauges have about three storms a year, but the later one has four times the rows.
    rng, hours = np.random.default_rng(0), pd.date_range("2006", "2021", freq="6h")
    early = pd.Series(rng.exponential(size=5479), DAYS[:5479])
    late = pd.Series(rng.exponential(size=len(hours)) - np.log(4), hours)
    for storms, options in (
        (sme.decluster(pd.DataFrame({"A": early, "B": late}), 4.8, 0), {"by": None}),
        (sme.decluster(pd.concat([early, late]), 4.8, 0), {}),
    ):
        assert storms.model(sme.GP, TREND, **options).fit().interval(LEVEL).status == "ok"


def test_separate_fits_name_the_stations_whose_rate_is_uneven():
    table = gauges().assign(B=gauges(growth=0.5)["B"])
    with pytest.warns(sme.ReliabilityWarning, match=r"At 1 of 3 stations \('B'\)"):
        sme.decluster(table, 5).model(sme.GP, TREND)


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP, sme.PointProcess])
def test_groups_by_calendar_year(model):
    table = gauges()
    long = table.rename_axis(columns="station").melt(ignore_index=False)
    long["period"] = long.index.year
    for by, formula in ((None, "peak ~ station"), ("station", "peak ~ 1")):
        found = sme.decluster(table, 5).model(model, formula, by=by, groups="year", missing="drop")
        storms = sme.decluster(long, 5, by="station", column="value")
        expected = storms.model(model, formula, by=by, groups="period")
        if by is None:
            found, expected = found.fit(), expected.fit()
        assert_allclose(found.bse, expected.bse, 1e-7)
    alone = sme.decluster(table["A"], 5).model(model, groups="year").fit()
    assert_allclose(found.bse.loc["A"], alone.bse, 1e-5)


@pytest.mark.parametrize("model", [sme.PoissonGP, sme.PointProcess])
def test_a_row_for_each_year_serves_as_well_as_one_for_each_day(model):
    storms = sme.decluster(gauges((1, 1.1, 1.3)), {"A": 5, "B": 5.5, "C": 6}, 2)
    options = {"groups": "year"} | ({"rate": "~ station"} if model is sme.PoissonGP else {})
    short = storms.model(model, "peak ~ station", by=None, **options).fit()
    # With a subset, even of everything, the days keep their rows.
    long = storms.model(model, "peak ~ station", by=None, subset=slice(None), **options).fit()
    rows = [res._fit.problem.data.table.present.size for res in (short, long)]
    assert rows[0] == len(storms.peaks) + 30 + 30 + 26 < rows[1] / 50
    assert_allclose([short.params, short.bse], [long.params, long.bse], 1e-6, 1e-8)
    at = {"station": "B", "threshold": 5.5}
    for measure in (sme.risk.ReturnLevel(50, at=at), sme.risk.Quantile(0.9999, at=at)):
        found, expected = (values(res.interval(measure)) for res in (short, long))
        assert_same_interval(found, expected, 1e-5)


@pytest.mark.parametrize("more", [{}, {"groups": "year"}])
def test_a_pooled_rate_uses_the_years_that_were_given(more):
    years = pd.Series({"A": 10.0, "B": 30.0, "C": 60.0})
    storms = sme.decluster(gauges(), 5, years=years)
    res = storms.model(sme.PoissonGP, by=None, rate="~ station", **more).fit()
    rates = res.predict({"station": [*"ABC"]}, which="rate")
    assert_allclose(rates, storms.peaks["station"].value_counts().sort_index() / years, 1e-6)

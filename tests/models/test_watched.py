"""Rates are events over the time that was watched, or a caution says why they may not be."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ignoring
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import sm_extremes as sme
from sm_extremes import risk

DAYS = pd.date_range("1990-01-01", "2019-12-31")
RECORD = pd.DataFrame({"year": np.arange(1990, 2020), "years": 1})
events = sme.PoissonGP.from_formula


def claims(rates=8, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"year": RECORD["year"].repeat(rng.poisson(rates, 30)).to_numpy()})
    size = stats.genpareto.rvs(0.2, 500, 300, len(table), random_state=rng)
    return table.assign(size=size, peril=rng.choice(["fire", "hail"], len(table)))


def gusts(seed=0):
    rng = np.random.default_rng(seed)
    sector = rng.choice(["N", "S", "W"], len(DAYS), p=[0.15, 0.25, 0.6])
    gust = rng.exponential(size=len(DAYS)) + 0.5 * (sector == "N")
    return pd.DataFrame({"gust": gust, "sector": sector, "year": DAYS.year}, DAYS)


def estimate(res, measure):
    return res.profile(measure).estimate


@pytest.mark.parametrize("model", [sme.PoissonGP, sme.PointProcess])
def test_years_are_shared_in_silence_only_if_the_dates_add_up(model):
    days = gusts()
    formula = {"rate": "~ year"} if model is sme.PoissonGP else {}

    def build(rows, **time):
        return model.from_formula("gust ~ year", rows, threshold=4, **formula, **time)

    expected = build(days, obs_per_year=365.25).fit().params
    for whole in (days, days.reset_index(), days.to_period(), days.sample(frac=1, random_state=0)):
        assert_allclose(build(whole, years=len(days) / 365.25).fit().params, expected, 1e-6)
    build(days.reset_index(drop=True), years=30, exposure=np.ones(len(days)))
    for rows in (
        days.reset_index(drop=True),
        days.query("gust > 0.5"),
        days[::2].query("gust > 1"),
    ):
        with pytest.warns(sme.DataWarning, match="list of events.*obs_per_year=.*record="):
            build(rows, years=30)
    model.from_formula("gust ~ 1", days.query("gust > 0.5"), threshold=4, years=30)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_dated_list_is_not_the_time_that_was_watched(share):
    weather = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(0).normal(size=len(DAYS)))
    days = pd.Series(weather - np.linspace(0, 0.7, len(DAYS)), DAYS)
    listed = sme.decluster(days[days > days.quantile(1 - share)], 1.5, "4D", years=30)
    whole = sme.decluster(days, 1.5, "4D")
    assert_allclose(
        listed.model(sme.PoissonGP).fit().params, whole.model(sme.PoissonGP).fit().params, 1e-4
    )
    for options in ({"rate": "~ year"}, {"groups": "year"}):
        with pytest.raises(ValueError, match="record="):
            listed.model(sme.PoissonGP, **options)
    trends = [
        clusters.model(sme.PoissonGP, rate="~ year", **time).fit().params.iloc[-1]
        for clusters, time in ((listed, {"record": RECORD}), (whole, {}))
    ]
    assert_allclose(*trends, 0.01)


def test_lists_of_several_stations_need_only_their_years():
    table = pd.DataFrame({"A": gusts()["gust"], "B": 1.2 * gusts(1)["gust"]})
    peaks = sme.decluster(table, 5).peaks.set_index("date")[["station", "peak"]]
    years = pd.Series({"A": 30.0, "B": 45.0})
    found = sme.decluster(peaks, 5, 0, by="station", years=years)
    rates = peaks["station"].value_counts().sort_index() / years
    assert_allclose(found.model(sme.PoissonGP).params["rate"], rates, 1e-6)
    with pytest.warns(sme.DataWarning, match="[Ss]tations"):
        by_station = found.model(sme.PoissonGP, by=None, rate="~ station").fit()
    with pytest.warns(sme.DataWarning, match="[Ss]tations"):
        common = found.model(sme.PoissonGP, by=None).fit()
    assert_allclose(by_station.predict({"station": ["A", "B"]}, which="rate"), rates, 1e-6)
    assert_allclose(common.params["rate"], len(peaks) / 75, 1e-6)


@pytest.mark.parametrize("time", [{"record": RECORD}, {"years": 30}])
def test_a_subset_that_keeps_all_the_time_warns(time):
    table = claims()
    with pytest.warns(sme.DataWarning) as caught:
        events("size ~ 1", table, table["year"] >= 2005, threshold=500, **time)
    assert "subset= leaves out rows" in str(caught[0].message)
    with pytest.warns(sme.DataWarning, match="may not be that of the events"):
        sme.fit_many(
            sme.PoissonGP,
            table,
            formula="size ~ 1",
            by="peril",
            subset=table["size"] < 1500,
            threshold=500,
            **time,
        )
    events("size ~ 1", table, table["year"] > 0, threshold=500, **time)


def test_a_subset_whose_time_goes_with_it_is_quiet():
    table, days = claims(), gusts()
    late = events("size ~ 1", table, table["year"] >= 2005, threshold=500, record=RECORD[15:])
    assert_allclose(late.fit().params["rate"], (table["year"] >= 2005).sum() / 15)
    chosen = days["year"] >= 2005
    rate = (days["gust"][chosen] > 4).sum() / (chosen.sum() / 365.25)
    for model in (
        events("gust ~ 1", days, chosen, threshold=4, obs_per_year=365.25),
        events("gust ~ 1", days, chosen, threshold=4, years=chosen.sum() / 365.25),
        sme.decluster(days["gust"], 4, 0).model(sme.PoissonGP, subset=chosen),
    ):
        assert_allclose(model.fit().params["rate"], rate)


@pytest.mark.parametrize("rate", [None, "~ year"])
@pytest.mark.parametrize("kept", ["year >= 2005", "year < 2015", "1995 < year < 2012"])
def test_a_record_that_the_list_does_not_cover_warns(kept, rate):
    with pytest.warns(sme.DataWarning, match="no events in rows .* of record="):
        events("size ~ 1", claims().query(kept), threshold=500, rate=rate, record=RECORD)


def test_quiet_years_and_events_outside_the_record():
    for seed in range(10):
        rare = claims(np.geomspace(0.05, 6, 30), seed)
        events("size ~ 1", rare, threshold=500, rate="~ year", record=RECORD)
    with pytest.warns(sme.DataWarning, match="events are in no stretch"):
        events("size ~ 1", claims(), threshold=500, record=RECORD[3:])


@pytest.mark.parametrize("name", ["Peril", "cause"])
def test_a_record_whose_column_of_series_is_misnamed(name):
    table, record = claims(), pd.DataFrame({"peril": ["fire", "hail"], "years": [30, 15]})
    options = {"formula": "size ~ 1", "by": "peril", "threshold": 500}
    fits = sme.fit_many(sme.PoissonGP, table, record=record, **options)
    assert_allclose(fits.params["rate"], table["peril"].value_counts().sort_index() / [30, 15])
    sme.fit_many(sme.PoissonGP, table, record=RECORD, **options).result("hail").check_counts("year")
    with pytest.warns(sme.DataWarning, match="may not be that of the events"):
        fits = sme.fit_many(
            sme.PoissonGP, table, record=record.rename(columns={"peril": name}), **options
        )
    with pytest.warns(sme.DataWarning, match=f"column '{name}' seems to name them"):
        fits.result("fire")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sme.PoissonGP, {"threshold": 500, "record": RECORD}),
        (sme.PoissonGP, {"threshold": 700, "years": 30}),
        (sme.GP, {"threshold": 500, "years": 30}),
    ],
)
def test_events_of_unknown_size_are_named(model, options):
    table = claims()
    with pytest.warns(sme.DataWarning, match="blank in rows.*censored="):
        model.from_formula(
            "size ~ 1", table.assign(size=table["size"].mask(table.index % 5 == 0)), **options
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_events_of_unknown_size_count_in_the_rate_alone(sign):
    table = claims()
    lost = table.index % 5 == 0
    sizes = sign * table["size"].mask(lost, 500)
    options = {"censored": lost}
    if sign < 0:
        sizes, options = sizes.mask(lost, -np.inf), {"upper": np.where(lost, -500, np.nan)}
    res = sme.PoissonGP(sizes, threshold=sign * 500, years=30, minima=sign < 0, **options).fit()
    known = sme.GP(table["size"][~lost], threshold=500).fit()
    assert_allclose(res.params, [*known.params, len(table) / 30], 1e-6)


def test_gaps_in_a_series_are_not_events_of_unknown_size():
    days = gusts()
    gappy = days["gust"].mask(days["year"] % 4 == 0)
    sme.GP(gappy, threshold=4, years=gappy.count() / 365.25, missing="drop")
    sme.GP(gappy.to_numpy(), threshold=4, obs_per_year=365.25, missing="drop")
    late = days["gust"].mask(days["year"] < 2000)
    sme.fit_many(sme.GP, np.stack([late, days["gust"]]), threshold=4, years=[20, 30])


@pytest.mark.parametrize("lacking", ["year", "index"])
def test_dropping_much_of_the_weight_warns(lacking):
    rng = np.random.default_rng(0)
    gauged = pd.DataFrame({"year": np.arange(60) // 2, "flow": rng.gumbel(300, 100, 60), "n": 1})
    gauged["index"] = rng.normal(size=60)

    def build(years):
        old = {"flow": -np.inf, "mark": 800.0, "n": years, "year": -1, "index": 0, lacking: np.nan}
        floods = pd.concat([gauged, pd.DataFrame([old])], ignore_index=True)
        return sme.GEV.from_formula(
            "flow ~ index", floods, upper="mark", freq_weights="n", groups="year"
        )

    with pytest.warns(sme.DataWarning, match="87% of the values are left out.*row 60"):
        build(400)
    assert build(3).n_missing == 1


def test_single_precision_finds_its_stretch():
    record = RECORD.assign(index=np.random.default_rng(0).normal(size=30).round(2), u=499.9)
    table = claims().merge(record.drop(columns="years"))

    def fit(rows, stretches):
        return events(
            "size ~ 1", rows, threshold="u", rate="~ I(index - 0.3)", record=stretches
        ).fit()

    narrow = {"index": "float32", "u": "float32"}
    for res in (fit(table.astype(narrow), record), fit(table, record.astype(narrow))):
        assert_allclose(res.params, fit(table, record).params, 1e-4)
    with pytest.raises(ValueError, match="No stretch"):
        fit(table.assign(index=table["index"] + 1e-4), record)


@pytest.mark.parametrize("kinds", [["N", "S", "W"], ["S", "N"]])
def test_kinds_that_take_turns_have_their_share_of_the_year(kinds):
    days = gusts()
    passing = days["sector"].isin(kinds) & (days["gust"] > 4)
    period = risk.ReturnPeriod(4 + 1e-9, across={"sector": kinds})
    for model in (
        sme.decluster(days, 4, 0, column="gust").model(sme.PoissonGP, rate="~ sector"),
        events("gust ~ 1", days, threshold=4, rate="~ sector", obs_per_year=365.25),
        events("gust ~ 1", days, threshold=4, rate="~ sector", years=len(days) / 365.25),
    ):
        res = pickle.loads(pickle.dumps(model.fit()))
        assert_allclose(estimate(res, period), len(days) / 365.25 / passing.sum(), 1e-6)
        assert "take turns" in str(res.risk_summary(period, ["profile"]))


def test_turns_within_a_season_and_kinds_that_share_their_dates():
    days = gusts().assign(winter=DAYS.month < 4)
    days.loc[days["winter"] & (days["sector"] == "W"), "sector"] = "N"
    days.loc[days.index[:40], "sector"] = "W"
    clusters = sme.decluster(days, 3, 0, column="gust")
    res = clusters.model(sme.PoissonGP, rate="~ sector + winter").fit()
    kinds = {"sector": ["N", "S", "W"]}
    winter = days[days["winter"]]
    period = risk.ReturnPeriod(3 + 1e-9, at={"winter": True}, across=kinds)
    assert_allclose(estimate(res, period), len(winter) / 365.25 / (winter["gust"] > 3).sum(), 1e-6)
    with pytest.raises(ValueError, match="does not depend"):
        clusters.model(sme.PoissonGP).fit().interval(risk.ReturnLevel(50, across=kinds))
    stacked = pd.concat([gusts(0).assign(sector="N"), gusts(1).assign(sector="S")])
    res = events("gust ~ 1", stacked, threshold=4, rate="~ sector", obs_per_year=365.25).fit()
    period = risk.ReturnPeriod(4 + 1e-9, across={"sector": ["N", "S"]})
    assert_allclose(estimate(res, period), len(DAYS) / 365.25 / (stacked["gust"] > 4).sum(), 1e-6)


@pytest.mark.parametrize("measure", [risk.ReturnLevel, risk.ReturnPeriod, risk.MaximumMean])
def test_a_kind_that_is_named_twice(measure):
    with pytest.warns(sme.DataWarning, match="repeats a kind in row 2"):
        measure(50, across={"sector": ["N", "S", "N"]})
    measure(50, across={"sector": ["N", "S", "N"], "station": [1, 1, 2]})


def test_stations_that_are_split_further():
    long = pd.concat({"A": gusts(), "B": gusts(1)}, names=["station"]).reset_index(0)
    long = long.assign(late=long["year"] >= 2000, winter=long.index.month < 4)
    clusters = sme.decluster(long, 4, 0, by="station", column="gust")
    for model in (sme.GP, sme.PoissonGP):
        eras = clusters.model(model, by=["station", "late"])
        assert_allclose(
            [eras.result(("B", late)).model.years for late in (False, True)], [10, 20], 1e-3
        )
        with pytest.warns(sme.DataWarning, match="'winter' makes take turns"):
            clusters.model(model, by=["station", "winter"])
        seasons = clusters.model(model, by=["station", "winter"], years=30)
        assert seasons.result(("A", True)).model.years == 30


@pytest.mark.parametrize(
    ("rate", "by", "df"),
    [
        ("~ peril", "year", 29),
        ("~ peril + year", "year", 28),
        ("~ peril", None, 58),
        ("~ year", "peril", 1),
    ],
)
def test_counts_lose_only_the_coefficients_that_they_tell_apart(rate, by, df):
    record = RECORD.merge(pd.DataFrame({"peril": ["fire", "hail"]}), how="cross")
    res = events("size ~ 1", claims(seed=2), threshold=500, rate=rate, record=record).fit()
    assert res.check_counts(by).df == df


def test_levels_under_the_threshold_are_left_out_of_plots_and_summaries():
    rare = claims(np.geomspace(0.02, 8, 30), 1)
    res = events("size ~ 1", rare, threshold=500, rate="~ year", record=RECORD).fit()
    climates = {"at": {"year": 2019}, "reference": {"year": 1990}}
    with ignoring(sme.ReliabilityWarning):
        figures = (
            res.plot_covariate("year", [2, 100], "wald"),
            res.plot_climates(**climates, method="wald"),
            res.plot_return_levels(None, "wald", at={"year": 1990}),
        )
    for figure in figures:
        assert 500 < np.hstack([line.get_ydata() for line in figure.axes[0].lines[:2]]).min() < 600
    for event in ({"level": 600}, {"period": 2}):
        summary = res.attribution_summary(**event, **climates)
        rows = summary.summary_frame()["estimate"]
        assert rows.isna().tolist() == [False, False, False, True, True]
        assert "under the threshold" in " ".join(str(summary).split())
    assert res.attribution_summary(period=500, **climates).summary_frame()["estimate"].notna().all()


@pytest.mark.parametrize("old_floods", [[], [9500.0, 12000.0]])
def test_every_flood_is_plotted_for_the_years_in_which_it_would_have_been_noted(old_floods):
    gauged = np.sort(3000 + np.random.default_rng(0).exponential(500, 80))
    floods = pd.DataFrame(
        {"flow": [*gauged, *old_floods], "mark": [3000] * 80 + [9000] * len(old_floods)}
    )
    record = {"mark": [3000, 9000], "years": [60, 150]}
    res = events("flow ~ 1", floods, threshold=3000, ltrunc="mark", record=record).fit()
    points = res.plot_return_levels(np.geomspace(0.8, 300, 3), "profile").axes[0].lines[-1]
    rates = np.cumsum([1 / 210] * len(old_floods) + [1 / 60] * 80) * len(floods) / (len(floods) + 1)
    assert_allclose(points.get_xdata()[-70:], 1 / rates[69::-1])
    assert_allclose(points.get_ydata()[-70:], floods["flow"][-70:])


@pytest.mark.parametrize("step", [250, 500])
def test_rounding_at_an_old_mark(step):
    rng = np.random.default_rng(0)
    old = ((3000 + rng.exponential(600, 12_000)) / step).round() * step
    flows = {
        "flow": [*3000 + rng.exponential(600, 600), *old],
        "mark": [3000] * 600 + [5000] * len(old),
    }
    table = (
        pd.DataFrame(flows).query("flow >= mark").assign(step=lambda t: step * (t["mark"] > 3000))
    )
    record = {"mark": [3000, 5000], "step": [0, step], "years": [60, 1200]}
    options = {"threshold": 3000, "ltrunc": "mark", "record": record}
    with pytest.warns(sme.DataWarning, match="resolution="):
        events("flow ~ 1", table, **options)
    res = events("flow ~ 1", table, resolution="step", **options).fit()
    assert_allclose(estimate(res, risk.ReturnLevel(10)), 3000 + 600 * np.log(100), 0.006)


def check_against_scipy(floods, record, threshold):
    """Compare the likelihood and its maximum with those of a likelihood written on SciPy."""

    def loglike(params):
        law = stats.genpareto(params[1], threshold, params[0])
        exact = floods["top"].isna() & ~floods["over"]
        between = law.sf(floods["flow"]) - law.sf(floods["top"].fillna(np.inf))
        sizes = law.logpdf(floods["flow"][exact]).sum() + np.log(between[~exact]).sum()
        return (
            len(floods) * np.log(params[2])
            + sizes
            - params[2] * law.sf(record["mark"]) @ record["years"]
        )

    options = {"ltrunc": "mark", "record": record, "censored": "over", "upper": "top"}
    res = events("flow ~ 1", floods, threshold=threshold, **options).fit()
    assert_allclose(
        res.model.loglike(res.params * 1.1), loglike(res.params.to_numpy() * 1.1), 1e-12
    )
    best = optimize.minimize(
        lambda x: -loglike(x * res.params.to_numpy()),
        [1.05, 0.9, 0.95],
        method="Nelder-Mead",
        tol=1e-10,
    )
    assert_allclose(best.x, 1, 1e-5)
    return res


def partly_known(floods, old, width):
    """Keep of every other old flood only that it passed its mark, and of the rest a range."""
    over = old & (np.arange(len(floods)) % 2 == 0)
    low = floods["mark"] + (floods["flow"] - floods["mark"]) // width * width
    flow = floods["flow"].mask(old, low).mask(over, floods["mark"])
    return floods.assign(flow=flow, over=over, top=(low + width).where(old & ~over))


def test_censored_floods_against_scipy_and_their_simulation():
    rng, record = np.random.default_rng(0), pd.DataFrame({"mark": [30, 60], "years": [60, 300]})
    floods = record.loc[record.index.repeat([120, 600]), ["mark"]].reset_index(drop=True)
    floods["flow"] = stats.genpareto.rvs(0.05, 30, 10, len(floods), random_state=rng)
    floods = floods.query("flow > mark")
    res = check_against_scipy(partly_known(floods, floods["mark"] > 30, 5), record, 30)
    assert_allclose(res.bootstrap(300, rng=0)[1], res.bse, 0.25)
    sample = res._fit.estimated.sample
    drawn = sample.simulate(
        res._fit.estimated.coordinates, res._fit.estimated.point.theta, 200, rng
    )
    old, real = sample.threshold[0, drawn.periods] > 30, ~np.isnan(drawn.values)
    assert (drawn.upper == drawn.values)[real & ~old].all()
    assert_allclose(np.isinf(drawn.upper[real & old]).mean(), 0.5, 0.15)


def test_the_garonne_against_scipy(reference):
    floods = pd.read_csv(reference / "data" / "garonne.csv")
    record = pd.DataFrame({"mark": [2500, 6200], "years": [65, 143.09]})
    check_against_scipy(partly_known(floods, floods["block"] == "historical", 500), record, 2500)


def test_a_censored_row_that_may_not_be_an_event_warns():
    table = claims()
    sizes, over = table["size"].clip(upper=600), table["size"] > 600
    with pytest.warns(sme.DataWarning, match="threshold falls inside the interval"):
        sme.PoissonGP(
            sizes.mask(table.index == 3, 400),
            threshold=500,
            years=30,
            censored=over | (table.index == 3),
        )


def test_a_subset_of_clusters_goes_by_date_whatever_the_order_of_the_rows():
    days = gusts()
    late = days["year"] >= 2010
    rate = (days["gust"][late] > 4).sum() / (late.sum() / 365.25)
    backwards = sme.decluster(days["gust"][::-1], 4, 0)
    assert_allclose(backwards.model(sme.PoissonGP, subset=late[::-1]).fit().params["rate"], rate)
    long = pd.concat({"A": days, "B": gusts(1)}, names=["station"]).reset_index(0).sort_index()
    stations = sme.decluster(long, 4, 0, by="station", column="gust")
    fits = stations.model(sme.PoissonGP, subset=long["year"] >= 2010)
    assert_allclose(fits.params.loc["A", "rate"], rate)
    for clusters, flags in (
        (backwards, late[::-1].to_numpy()),
        (backwards, backwards.peaks["peak"] > 5),
        (stations, long["year"].to_numpy() >= 2010),
        (stations, long["station"] == "A"),
    ):
        with pytest.raises(ValueError, match="one flag for each date"):
            clusters.model(sme.PoissonGP, subset=flags)
    in_order = sme.decluster(days["gust"], 4, 0)
    assert_allclose(
        in_order.model(sme.PoissonGP, subset=late.to_numpy()).fit().params["rate"], rate
    )
    with pytest.warns(sme.DataWarning, match="'subset' makes take turns"):
        in_order.model(sme.PoissonGP, subset=days["sector"] != "W")


@pytest.mark.parametrize("rate", ["~ C(angle // 90)", "~ np.cos(np.radians(angle))"])
def test_across_cannot_lose_the_time_of_values_that_it_does_not_list(rate):
    days = gusts().assign(angle=np.random.default_rng(0).integers(12, size=len(DAYS)) * 30)
    res = sme.decluster(days, 4, 0, column="gust").model(sme.PoissonGP, rate=rate).fit()
    with pytest.raises(ValueError, match="only some of the values of 'angle'"):
        res.interval(risk.ReturnLevel(50, across={"angle": [0, 90, 180, 270]}))
    period = risk.ReturnPeriod(4 + 1e-9, across={"angle": range(0, 360, 30)})
    assert_allclose(estimate(res, period), len(days) / 365.25 / res.nobs, 1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_clusters_refuse_a_threshold_short_of_their_own(sign):
    values = sign * gusts()["gust"]
    for data, options in (
        (values, {}),
        (pd.DataFrame({"A": values, "B": values}), {}),
        (values.to_xarray(), {"dim": "index"}),
    ):
        clusters = sme.decluster(data, sign * 4, minima=sign < 0, **options)
        clusters.model(sme.GP, threshold=sign * 4.5)
        with pytest.raises(ValueError, match="Call decluster again"):
            clusters.model(sme.GP, threshold=sign * 3.5)


@pytest.mark.parametrize("kept", ["date >= '2010'", "date < '2012'"])
def test_some_years_of_peaks_do_not_keep_all_the_years_in_silence(kept):
    clusters = sme.decluster(gusts()["gust"], 4)
    with pytest.warns(sme.DataWarning, match=r"peaks span \S+ years, but years= is 30"):
        sme.GP.from_formula("peak ~ 1", clusters.peaks.query(kept), **clusters.options)
    sme.GP.from_formula("peak ~ 1", clusters.peaks.query("date.dt.month < 4"), **clusters.options)


def test_an_empty_row_of_a_record_and_stations_that_are_text():
    record = RECORD.reindex([*range(30), 99])
    assert events("size ~ 1", claims(), threshold=500, record=record).years == 30
    with pytest.raises(ValueError, match=r"station '10'\. It has 10, 2"):
        sme.decluster(
            gusts()[["gust", "gust"]].set_axis(["10", "2"], axis=1), pd.Series({10: 4, 2: 4})
        )


def test_a_lower_threshold_is_refused_in_every_form():
    wide = pd.DataFrame({"A": gusts()["gust"], "B": gusts(1)["gust"]}).rename_axis(
        columns="station"
    )
    own = pd.Series([4.0, 4.5], wide.columns)
    table = sme.decluster(wide, own)
    grid = sme.decluster(xr.DataArray(wide, dims=("time", "station")), own.to_xarray(), dim="time")
    alone = sme.decluster(gusts().assign(low=3.8, high=4.2), 4, column="gust")
    for clusters, form in ((table, dict), (table, np.array), (grid, pd.Series), (grid, np.array)):
        clusters.model(sme.GP, threshold=form(own + 0.1))
        with pytest.raises(ValueError, match="Call decluster again"):
            clusters.model(sme.GP, threshold=form(own - [0, 0.1]))
    for model in (sme.GP, sme.PoissonGP):
        alone.model(model, threshold="high")
        with pytest.raises(ValueError, match="Call decluster again"):
            alone.model(model, threshold="low")
    assert alone.model(sme.GP, "np.log(peak) ~ 1", threshold=np.log(4)).nobs == len(alone.peaks)


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP])
def test_a_pool_knows_the_threshold_of_each_station(model):
    wide = pd.DataFrame({"A": gusts()["gust"], "B": 2 * gusts(1)["gust"]})
    pooled = sme.decluster(wide, {"A": 4, "B": 8}).model(
        model, "peak ~ station", by=None, groups="year"
    )
    res, at = pickle.loads(pickle.dumps(pooled.fit())), {"station": ["B", "A"]}
    levels = (risk.ReturnLevel(50, at=each) for each in (at, at | {"threshold": [8, 4]}))
    assert_allclose(*(estimate(res, level) for level in levels))
    assert_allclose(res.predict(at), res.predict(at | {"threshold": [8, 4]}))


def test_repeated_dates_do_not_make_kinds_overlap():
    days = gusts()
    period = risk.ReturnPeriod(4 + 1e-9, across={"sector": ["N", "S", "W"]})
    four_a_day = days.set_axis(DAYS[np.arange(len(days)) // 4]).reset_index(names="date")
    for rows, per_year in ((pd.concat([days, days[:1]]), 365.25), (four_a_day, 1461)):
        res = events("gust ~ 1", rows, threshold=4, rate="~ sector", obs_per_year=per_year).fit()
        assert_allclose(estimate(res, period), len(rows) / per_year / res.nobs, 1e-6)


@pytest.mark.parametrize("first", [3, 18])
def test_events_outside_the_record_are_found_by_any_column_that_ties_them(first):
    table, record = claims(), RECORD.assign(source="archive")
    for rows in (table, table.assign(source="press"), table.set_index("year")):
        with pytest.warns(sme.DataWarning, match="events are in no stretch"):
            events("size ~ 1", rows, threshold=500, record=record[first:])
        assert (
            len(events("size ~ 1", rows, threshold=500, record=record).fit().check_counts().table)
            == 30
        )


def test_the_advice_for_unknown_sizes_suits_minima():
    sizes = -claims()["size"].mask(lambda size: size.index % 5 == 0)
    with pytest.warns(sme.DataWarning, match="the size -inf, and the threshold in upper="):
        sme.PoissonGP(sizes, threshold=-500, years=30, minima=True, missing="drop")


def test_the_labels_of_counts_follow_the_rule_for_labels():
    days = gusts()

    def check(rows, by):
        return (
            events("gust ~ 1", rows, threshold=4, obs_per_year=365.25)
            .fit()
            .check_counts(by)
            .statistic
        )

    numbered, expected = days.reset_index(drop=True), check(days, None)
    assert_allclose([check(days, numbered["year"]), check(days, days["year"][::-1])], expected)
    shuffled = numbered.sample(frac=1, random_state=0)
    assert_allclose(check(shuffled, shuffled["year"]), expected)
    with pytest.raises(ValueError, match="by"):
        check(shuffled, shuffled["year"].reset_index(drop=True))


@pytest.mark.parametrize("time", [{"record": {"years": 30}}, {"years": 30}])
def test_an_empty_row_of_a_long_table_is_no_subset(time):
    table, options = claims(), {"formula": "size ~ 1", "by": "peril", "threshold": 500}
    padded = table.reindex([*table.index, len(table)])
    fits = sme.fit_many(sme.PoissonGP, padded, **options, **time)
    assert_allclose(fits.params["rate"], table["peril"].value_counts().sort_index() / 30)

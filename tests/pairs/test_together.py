"""Options together, where the right value is known exactly or nearly so."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_extremes as sme
from sm_extremes import risk

LEVEL = risk.ReturnLevel(100)
THRESHOLD_MODELS = [sme.GP, sme.CensoredGP, sme.PointProcess]


def two_figures(exact):
    step = 10 ** (np.floor(np.log10(np.abs(exact))) - 1)
    return np.round(exact / step) * step, step


def log_bins(exact):
    edges = 805 * 1.15 ** np.arange(-30, 90)
    place = edges.searchsorted(exact)
    return (edges[place] + edges[place - 1]) / 2, edges[place] - edges[place - 1]


@pytest.mark.parametrize("model", THRESHOLD_MODELS)
@pytest.mark.parametrize("record", [two_figures, log_bins])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_that_grows_with_the_value(model, record, sign):
    exact = stats.genpareto.rvs(0.15, 600, 450, size=6000, random_state=0)
    readings, step = record(exact)
    options = {"threshold": 805 * sign, "years": 50, "minima": sign < 0}
    res = model(sign * readings, resolution=step, **options).fit()
    assert_allclose(res.model.threshold, 805 * sign)
    if record is log_bins and model is not sme.PointProcess:
        law, middle, half = (
            stats.genpareto(res.params[1], 805, res.params[0]),
            readings[exact > 805],
            step[exact > 805] / 2,
        )
        assert_allclose(res.llf, np.log(law.sf(middle - half) - law.sf(middle + half)).sum())
    assert_same_interval(
        res.interval(LEVEL), model(sign * exact, **options).fit().interval(LEVEL), 0.1
    )


@pytest.mark.parametrize("model", [sme.GP, sme.CensoredGP])
def test_a_rounded_threshold_that_varies(model):
    y = np.round(100 + np.random.default_rng(0).exponential(2, 4000))
    season = np.arange(len(y)) % 2
    steady = model(y, threshold=103, resolution=1, years=10).fit()
    moving = model(y + 5 * season, threshold=103 + 5 * season, resolution=1, years=10).fit()
    assert_same_interval(
        moving.interval(risk.ReturnLevel(100, at={"threshold": 103})), steady.interval(LEVEL)
    )
    assert_allclose(moving.predict({"threshold": [108]}), steady.predict()[0] + 5)
    assert_allclose(steady.predict(), steady.to_scipy().median())


def test_rounded_spacings_are_exponential():
    points = np.random.default_rng(0).exponential(size=(3000, 3)).cumsum(axis=1)
    res = sme.RLargest(np.round(30 - 1.5 * np.log(points)), resolution=1).fit()
    assert min(stats.kstest(column, "expon").pvalue for column in res.spacings().T) > 0.01


def test_grouped_order_statistics_have_spacings_of_their_own():
    points = np.random.default_rng(0).exponential(size=(60, 2)).cumsum(axis=1)
    res = sme.RLargest(-np.log(points), groups=np.arange(60) // 2).fit()
    tails = -res.to_scipy().logcdf(res.simulate(2000, rng=0)[:, 0])
    assert stats.kstest(np.diff(tails)[:, 0], "expon").pvalue > 0.01


def test_a_grouped_process_can_be_studied():
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"year": np.arange(6000) // 100})
    days["y"] = 20 + 0.4 * rng.normal(size=60)[days["year"]] + rng.gumbel(size=6000)
    res = sme.PointProcess.from_formula(
        "y ~ year", days, threshold=23, obs_per_year=100, groups="year"
    ).fit()
    table = sme.coverage_study(res, "loc_year", methods="tem", n_rep=600, n_limits=0, rng=0)
    assert_allclose(table[["lower_error", "upper_error"]], 0.03, atol=0.022)


def warming():
    days = pd.DataFrame({"warmth": np.linspace(0, 1.2, 60 * 365)})
    days["y"] = 20 + days["warmth"] + np.random.default_rng(0).gumbel(size=len(days))
    return days.set_axis(pd.date_range("1960", periods=len(days)))


NOW, THEN = {"warmth": 1.2}, {"warmth": 0}
ROUTES = {
    "interval": lambda res: res.interval(risk.ReturnLevel(100, at=NOW)),
    "p-value": lambda res: res.profile(risk.ReturnPeriod(29, at=NOW)).pvalue(5),
    "difference": lambda res: res.interval(risk.Difference(risk.ReturnLevel(9, at=NOW), "shape")),
    "quantile": lambda res: res.interval(risk.Quantile(0.999, at=NOW)),
    "summary": lambda res: res.risk_summary(risk.ReturnLevel(100, at=NOW), ["tem"]),
    "attribution": lambda res: res.attribution_summary(29, at=NOW, reference=THEN),
    "plot": lambda res: res.plot_return_levels([9, 99], at=NOW),
}


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_a_rate_that_follows_the_covariates_is_noticed(route):
    whole = sme.GP.from_formula("y ~ warmth", warming(), threshold=24, obs_per_year=365)
    peaks = sme.decluster(warming(), 24, column="y").model(sme.GP, "peak ~ warmth")
    for model in (whole, pickle.loads(pickle.dumps(peaks))):
        with pytest.warns(sme.ReliabilityWarning, match="frequency depends on the covariates"):
            route(model.fit())


def test_a_constant_rate_is_stated_and_can_be_made_true():
    days = warming().eval("u = 24 + warmth")
    res = sme.GP.from_formula("y ~ warmth", days, threshold="u", obs_per_year=365).fit()
    now, then = NOW | {"u": 25.2}, THEN | {"u": 24}
    assert "constant rate" in repr(res.interval(risk.ReturnLevel(100, at=now)))
    assert "constant rate" not in repr(res.interval(risk.Quantile(0.9, True, at=now)))
    table = res.attribution_summary(29, at=now, reference=then)
    assert "rate of exceedance is assumed to be the same" in str(table)
    ratio = table.summary_frame().loc["probability_ratio"]
    assert ratio["lower"] < np.exp(1.2) < ratio["upper"]


def test_a_lazy_batch_keeps_its_cautions():
    data = warming().rename_axis("time").to_xarray().expand_dims(site=2)
    options = {"formula": "y ~ warmth", "dim": "time", "threshold": 24, "obs_per_year": 365}
    level = risk.ReturnLevel(100, at=NOW)
    lazy = sme.fit_many(sme.GP, data.chunk(site=1), **options).interval(level).to_dataset()
    with pytest.warns(sme.ReliabilityWarning, match="In 2 of 2 series.*frequency depends"):
        eager = sme.fit_many(sme.GP, data, **options).interval(level).to_dataset()
    xr.testing.assert_equal(lazy["cautions"].compute(), eager["cautions"])
    assert (eager["cautions"] == "uneven_rate").all()


@pytest.mark.parametrize("groups", [None, "year"])
def test_scaling_is_nested_in_freer_models(groups):
    rain = pd.DataFrame({"hours": np.tile([0.5, 1, 3, 24], 60), "year": np.arange(240) // 4})
    rain["y"] = gev_sample(0.1, 240, 0) * rain["hours"] ** -0.7

    def fit(formula="y ~ 1", **options):
        return sme.GEV.from_formula(formula, rain, groups=groups, **options).fit()

    simple = fit(factor="~ np.log(hours)")
    for free, df in ((fit(factor="~ C(hours)"), 2), (fit("y ~ C(hours)", scale="~ C(hours)"), 5)):
        test = free.compare_lr_test(simple)
        assert test.df == df
        assert_allclose(test.statistic, 2 * (free.llf - simple.llf), 0.25 if groups else 1e-9)
    with ignoring(sme.FitWarning), pytest.raises(ValueError, match="not nested"):
        fit("y ~ C(hours)").compare_lr_test(simple)


def seasonal():
    months = pd.DataFrame(
        {"warmth": np.linspace(0, 1, 480), "summer": np.cos(np.arange(480) * np.pi / 6)}
    )
    months["y"] = 2 * months["warmth"] + 6 * months["summer"] + gev_sample(-0.1, 480, 0)
    res = sme.GEV.from_formula(
        "y ~ warmth + summer", months, scale="~ warmth", blocks_per_year=12
    ).fit()
    return res, months[["summer"]][:12]


def test_an_attribution_within_a_year_against_scipy():
    res, year = seasonal()

    def chance(level, warmth):
        return 1 - res.to_scipy(year.assign(warmth=warmth)).cdf(level).prod()

    climates = {"at": {"warmth": 1}, "reference": {"warmth": 0}}
    table = res.attribution_summary(24, within=year, **climates).summary_frame()
    as_rare = optimize.brentq(lambda level: chance(level, 0) - chance(24, 1), 10, 30)
    expected = [1 / chance(24, 1), 1 / chance(24, 0), chance(24, 1) / chance(24, 0), 24 - as_rare]
    assert_allclose(table["mle"][:4], expected, 1e-6)
    assert (table["lower"] < table["estimate"]).all()
    by_period = res.attribution_summary(period=expected[0], within=year, **climates).summary_frame()
    assert_allclose(by_period["mle"][:4], [24, *expected[1:]], 1e-6)
    summers = {name: each | {"summer": 1} for name, each in climates.items()}
    assert "For seasons, give within=" in str(res.attribution_summary(24, **summers))


def test_a_plot_against_a_covariate_shows_whole_years_or_says_so():
    res, year = seasonal()
    line = res.plot_covariate("warmth", 10, within=year).axes[0].lines[0]
    expected = res.interval(risk.ReturnLevel(10, at={"warmth": 1}, within=year), "auto").estimate
    assert line.get_label() == "10-year level"
    assert_allclose(line.get_ydata()[-1], expected)
    assert "whole year had" in res.plot_covariate("warmth", 10).axes[0].lines[0].get_label()


@pytest.mark.parametrize("level", [4.5, 5.6, 5.99])
def test_a_ratio_within_equal_parts_is_that_of_the_whole(level):
    halves = pd.DataFrame({"x": np.linspace(0, 1, 100)})
    halves["y"] = 1.2 * halves["x"] + stats.genextreme.rvs(0.25, size=100, random_state=2)
    res = sme.GEV.from_formula("y ~ x", halves, blocks_per_year=2).fit()

    def ratio(**more):
        chances = (risk.ExceedanceProbability(level, at={"x": x}, **more) for x in (1, 0))
        with ignoring(sme.IntervalWarning):
            return values(res.interval(risk.Ratio(*chances)))

    assert_allclose(ratio(within={"unused": [1, 2]}), ratio(), 1e-3)


@pytest.mark.parametrize("conditioning", ["partial", "full"])
def test_the_points_of_a_stopped_record_are_its_data(conditioning):
    levels = sme.datasets.load_venice().query("year <= 1966")["r1"]
    res = sme.GEV(levels, stopping_level=180, conditioning=conditioning).fit()
    (points,) = (x for x in res.plot_return_levels().axes[0].lines if x.get_label() == "Data")
    assert_allclose(points.get_ydata()[-30:], np.sort(levels)[-30:])


def test_a_guard_holds_inside_another_measure():
    choice = sme.select_threshold(np.random.default_rng(0).exponential(size=300), [0, 9], rng=0)
    for part in ("scale", risk.Quantile(0.9, conditional=True)):
        with pytest.raises(ValueError, match="changes with the threshold"):
            choice.interval(risk.Ratio(risk.Quantile(0.99), part))


def test_advice_names_only_what_the_fit_has():
    excesses = np.random.default_rng(0).exponential(size=25)
    res = sme.GP(excesses, threshold=0, years=25, groups=np.arange(25)).fit()
    for method in ("profile", "tem"):
        with pytest.warns(sme.ReliabilityWarning, match="With 25") as told:
            res.interval(LEVEL, method)
        assert "bootstrap" not in str(told[0].message)
    with pytest.warns(sme.FitWarning, match="there are profile limits"):
        sme.GP(np.linspace(0.1, 1, 20), threshold=0, groups=np.arange(20)).fit()


@pytest.mark.parametrize("model", [sme.GEV, *THRESHOLD_MODELS])
def test_a_billion_counts(model):
    edges, law = np.linspace(0, 20, 41), stats.genpareto(0.1)
    options = {"threshold": 0, "years": 1e6}
    if model is sme.GEV:
        edges, law, options = edges - 4, stats.genextreme(-0.1), {}
    chances = np.diff(law.cdf(np.append(edges, edges[-1] + np.arange(1, 200) / 2)))
    middles = edges[0] + 0.25 + np.arange(len(chances)) / 2
    res = model(middles, resolution=0.5, freq_weights=np.rint(1e9 * chances), **options).fit()
    found = pickle.loads(pickle.dumps(res)).tem_interval("shape")
    assert found.lower < 0.1 < found.upper
    assert_allclose(found.upper - found.lower, 2 * 1.96 * res.bse[-1], 1e-3)
    assert "No. Observations" in str(res.summary())
    with pytest.raises(ValueError, match="a row for each repeat"):
        res.residuals()


@pytest.mark.slow
def test_the_threshold_tools_take_weights():
    readings = np.round(np.random.default_rng(0).exponential(3, 3000))
    bins, counts = np.unique(readings, return_counts=True)
    for tool in (sme.mean_residual_life, sme.threshold_stability):
        with ignoring(sme.IntervalWarning):
            weighted = tool(bins, resolution=1, freq_weights=counts)
            repeated = tool(readings, resolution=1)
        pd.testing.assert_frame_equal(weighted, repeated, rtol=1e-4, atol=1e-6)
    options = {"resolution": 1, "years": 9, "rng": 0, "n_boot": 20}
    with ignoring(sme.ReliabilityWarning):
        weighted = sme.select_threshold(bins, freq_weights=counts, **options)
        repeated = sme.select_threshold(np.sort(readings), **options)
    assert repr(weighted) == repr(repeated)
    assert_same_interval(weighted.interval(LEVEL), repeated.interval(LEVEL))

"""The factor, attribution, penalties and seasons."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import CASES, assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_extremes as sme
from sm_extremes import risk

VENICE = sme.datasets.load_venice()
NOW, THEN = {"year": 1981}, {"year": 1931}
CLIMATES = {"at": NOW, "reference": THEN}


@pytest.mark.parametrize("scale", [None, "~ x"])
def test_the_factor_against_scipy(scale):
    case = CASES["gev-factor"]
    res, data = case.build(scale=scale).fit(), case.data
    p, factor = res.params, np.exp(res.params["log_factor_z"] * data["z"])
    spread = (
        np.exp(p["log_scale_Intercept"] + p["log_scale_x"] * data["x"]) if scale else p["scale"]
    )
    law = stats.genextreme(
        -p["shape"], (p.iloc[0] + p["loc_x"] * data["x"]) * factor, spread * factor
    )
    assert_allclose(res.llf, law.logpdf(data["y"]).sum())
    assert_allclose(res.predict(which="quantile", q=0.9), law.ppf(0.9))
    assert_allclose(res.cov_params(), np.linalg.inv(res.model.information(p)), rtol=1e-5)


@pytest.mark.parametrize("left", ["r1", "r1 + r2"])
@pytest.mark.parametrize("scale", [None, "~ I(year % 2)"])
def test_a_factor_needs_no_centring(left, scale):
    model = sme.GEV if left == "r1" else sme.RLargest
    far, near = (
        model.from_formula(f"{left} ~ 1", VENICE, scale=scale, factor=factor).fit()
        for factor in ("~ year", "~ center(year)")
    )
    for measure in (risk.ReturnLevel(100, at=NOW), risk.MaximumMean(over=VENICE), "shape"):
        for method in ("profile", "tem", "severini_cov"):
            assert_same_interval(far.interval(measure, method), near.interval(measure, method))
    assert_allclose(far.params["loc"] * np.exp(far.params.iloc[-1] * 1956), near.params["loc"])
    assert_allclose(far.wald_test_terms().table.iloc[-1], near.wald_test_terms().table.iloc[-1])


def test_a_factor_with_fixed_parameters_and_other_options():
    case = CASES["gev-censored"]
    res = case.build(factor="~ z", groups=np.arange(90) // 2).fit()
    for name in ("loc_Intercept", "scale", "log_factor_z"):
        plain = case.build(factor="~ z").fit()
        upper = plain.interval(name).upper
        assert_allclose(
            2 * (plain.llf - plain.model.fit(fixed={name: upper}).llf), 3.841459, rtol=1e-4
        )
    assert res.tem_interval(case.level()).status == "ok"
    assert CASES["gev-stopped"].build(factor="~ z").fit().tem_interval(case.level()).status == "ok"


def test_a_factor_on_the_site_is_an_index_flood():
    data = pd.DataFrame({"y": gev_sample(0.1, 60, 0), "site": "a"})
    both = pd.concat([data, data.assign(y=3 * data["y"], site="b")])
    res = sme.GEV.from_formula("y ~ 1", both, factor="~ site").fit()
    assert_allclose(res.params, [*sme.GEV(data["y"]).fit().params, np.log(3)], rtol=1e-7)
    by_arrays = sme.GEV(both["y"].to_numpy(), exog_factor=np.repeat([0, 1], 60)).fit()
    assert_allclose(by_arrays.predict(exog_factor=[[1]]), res.predict({"site": "b"}))
    for formula, options in (
        ("y ~ 1", {"factor": "~ 0 + site"}),
        ("y ~ site", {"scale": "~ site", "factor": "~ site"}),
    ):
        with pytest.raises(ValueError, match="cannot be told apart"):
            sme.GEV.from_formula(formula, both, **options)
    with pytest.raises(TypeError, match=r"no factor=\. A factor would move the threshold"):
        sme.GP.from_formula("y ~ 1", both, threshold=9, factor="~ site")


def test_a_measure_as_a_level(covariate_case):
    res, at = covariate_case.fit(), covariate_case.at
    then = at | {"x": -0.5}
    chance = risk.ExceedanceProbability(risk.ReturnLevel(20, at=at), at=then)
    level = res.profile(risk.ReturnLevel(20, at=at)).estimate
    assert_allclose(
        res.profile(chance).estimate,
        res.profile(risk.ExceedanceProbability(level, at=then)).estimate,
    )
    # As part of a difference, it is followed by its own derivatives and not by a quantile's.
    through = risk.Difference(chance, lambda params: 0.0)
    assert_same_interval(
        res.tem_interval(through), res.tem_interval(pickle.loads(pickle.dumps(chance))), 1e-3
    )
    same = res.interval(risk.ReturnPeriod(risk.ReturnLevel(20, at=at), at=at))
    assert_allclose(values(same), 20)


@pytest.mark.parametrize("options", [{}, {"scale": "~ year"}, {"shape": "~ I(year > 1955)"}])
def test_the_summary_against_scipy(options):
    res = sme.GEV.from_formula("r1 ~ year", VENICE, **options).fit()
    now, then = res.to_scipy(NOW), res.to_scipy(THEN)
    equivalent = then.isf(now.sf(140))
    expected = [
        1 / then.sf(140),
        now.sf(140) / then.sf(140),
        140 - equivalent,
        14000 / equivalent - 100,
    ]
    for event, first in (({"level": 140}, 1 / now.sf(140)), ({"period": 1 / now.sf(140)}, 140)):
        table = res.attribution_summary(**event, **CLIMATES).summary_frame()
        assert_allclose(table["mle"], [first, *expected], rtol=1e-6)
        assert ((table["lower"] < table["estimate"]) & (table["estimate"] <= table["upper"])).all()
        if not options:
            assert_allclose(
                table.loc["change", ["lower", "upper"]].astype(float),
                50 * values(res.tem_interval("loc_year"))[1:],
                1e-5,
            )


def test_events_beyond_an_endpoint():
    x = np.linspace(0, 1, 70)
    res = sme.GEV.from_formula("y ~ x", {"y": gev_sample(-0.3, 70, 3) + 2 * x, "x": x}).fit()
    climates = {"at": {"x": 1}, "reference": {"x": 0}}
    ends = res.interval(risk.Endpoint(at={"x": [0, 1]}))
    summary = res.attribution_summary(ends.estimate[0] + 0.01, **climates)
    row = summary.summary_frame().loc["probability_ratio"]
    assert 1 < row["lower"] < row["estimate"] < row["mle"] == np.inf
    assert "An infinite MLE" in str(summary)
    summary = res.attribution_summary(ends.estimate[1] + 0.1, **climates)
    row = summary.summary_frame().loc["probability_ratio"]
    assert np.isnan(row["mle"])
    assert 1 < row["lower"] < row["upper"] == np.inf
    assert "is 0/0" in str(summary)
    with ignoring(sme.IntervalWarning):
        summary = res.attribution_summary(ends.upper[1] + 9, **climates)
    assert np.isnan(summary.summary_frame().loc["probability_ratio", "lower"])
    assert "no fit compatible" in " ".join(str(summary).split())


def test_world_weather_attributions_figures_for_iberia(reference):
    rain = pd.read_csv(reference / "data" / "iberia_rain.csv")
    res = sme.GEV.from_formula("rx1day ~ 1", rain, factor="~ gmst").fit()
    table = res.attribution_summary(40.42, at={"gmst": 0}, reference={"gmst": -1.3}).summary_frame()
    assert_allclose(
        table["mle"][["period", "probability_ratio", "percent_change"]], [82.6, 52.7, 17.7], 0.01
    )


def test_the_plots_show_the_fit():
    data = VENICE.assign(odd=VENICE["year"] % 2, r1=VENICE["r1"].mask(VENICE["year"] == 1940))
    res = sme.GEV.from_formula("r1 ~ year + odd", data).fit()
    lines = {
        line.get_label(): line.get_xydata()
        for line in res.plot_covariate("year", level=194).axes[0].lines
    }
    assert_allclose(lines["Data"], data[["year", "r1"]].dropna())
    assert_allclose(lines["The event"], [[1966, 194]])
    assert_allclose(lines["Location"][-1, 1], res.predict(NOW | {"odd": 0.52}, which="loc")[0])
    trend = sme.GEV.from_formula("r1 ~ year", VENICE).fit()
    now, then, *points, event = trend.plot_climates(194, **CLIMATES).axes[0].lines
    assert (now.get_label(), then.get_label(), event.get_ydata()[0]) == (
        "year = 1981",
        "year = 1931",
        194,
    )
    assert_allclose(points[0].get_ydata() - points[1].get_ydata(), 50 * trend.params["loc_year"])


PENALTIES = {
    "martins_stedinger": lambda shape: 8 * np.log(0.5 + shape) + 5 * np.log(0.5 - shape),
    "coles_dixon": lambda shape: -max(shape, 0) / (1 - shape),
    stats.norm(0.1, scale=0.15): stats.norm(0.1, 0.15).logpdf,
}


@pytest.mark.parametrize("penalty", PENALTIES, ids=["beta", "exponential", "normal"])
@pytest.mark.parametrize("seed", range(12))
def test_a_penalised_fit_against_scipy(penalty, seed):
    y = gev_sample(0.1, 25, seed)
    res = sme.GEV(y).fit(penalty=penalty)

    def loss(p):
        return -stats.genextreme.logpdf(y, -p[2], p[0], p[1]).sum() - PENALTIES[penalty](p[2])

    best = optimize.minimize(loss, res.params + 0.003, method="Nelder-Mead", tol=1e-9)
    assert loss(res.params) < best.fun + 1e-6
    assert_allclose(res.llf, res.model.loglike(res.params))
    assert 0.05 < res.bse[2] < 0.4
    assert res.interval(risk.ReturnLevel(100), "auto").status == "ok"


@pytest.mark.parametrize("seed", [0, 11])
@pytest.mark.parametrize("penalty", [stats.uniform(0.05, 0.1), stats.truncnorm(-1, 2, 0, 0.2)])
def test_a_penalty_that_ends_in_a_cliff(penalty, seed):
    y = gev_sample(0.1, 25, seed)
    res = sme.GEV(y).fit(penalty=penalty)
    shapes = np.linspace(*penalty.support(), 61)
    heights = [sme.GEV(y).fit(fixed={"shape": s}).llf for s in shapes] + penalty.logpdf(
        np.clip(shapes, shapes[0] + 1e-12, shapes[-1] - 1e-12)
    )
    inside = shapes[heights > heights.max() - stats.chi2.isf(0.05, 1) / 2]
    expected = shapes[heights.argmax()], inside[0], inside[-1]
    assert_allclose(values(res.interval("shape")), expected, atol=shapes[1] - shapes[0])
    assert res.bse[2] > 0.1


def test_the_corner_of_a_penalty_is_not_taken_for_information():
    res = sme.GEV(gev_sample(0.1, 25, 11)).fit(penalty=stats.laplace(0.1, 0.1))
    assert_allclose(res.params[2], 0.1, atol=1e-3)
    assert res.bse[2] > 0.1


def test_a_penalty_works_with_every_model_or_refuses(case):
    if "shape" in case.options or not case.has_shape:
        with pytest.raises(ValueError, match="one free shape"):
            case.build().fit(penalty="coles_dixon")
        return
    res = case.build().fit(penalty="martins_stedinger")
    twin = pickle.loads(pickle.dumps(case.build().fit(penalty=stats.beta(9, 6, -0.5))))
    assert "beta(9, 6, -0.5)" in str(twin.summary())
    assert "only if the true shape" in str(twin.risk_summary("shape"))
    assert_same_interval(twin.interval(case.level(), "auto"), res.interval(case.level()))
    long = case.data.assign(site=1)
    fits = sme.fit_many(
        case.model,
        long,
        formula=case.formula,
        by="site",
        penalty="martins_stedinger",
        **case.options,
    )
    assert_same_interval(values(fits.interval(case.level()))[:, 0], res.interval(case.level()))
    for method in ("tem", "severini_cov", "bootstrap"):
        with pytest.raises(ValueError, match="penalised likelihood"):
            res.interval(case.level(), method)


def test_monthly_maxima_give_the_level_that_max_stability_implies():
    data = pd.DataFrame({"y": gev_sample(0.1, 360, 0), "month": np.arange(360) % 12})
    res = sme.GEV.from_formula("y ~ 1", data, blocks_per_year=12).fit()
    loc, scale, shape = res.params
    annual = stats.genextreme(-shape, loc + scale * (12**shape - 1) / shape, scale * 12**shape)
    for within in (None, data[:12]):
        assert_allclose(
            res.profile(risk.ReturnLevel(100, within=within)).estimate, annual.isf(0.01)
        )
        assert_allclose(
            res.profile(risk.ReturnPeriod(30, within=within)).estimate, 1 / annual.sf(30)
        )
        assert_allclose(
            res.profile(risk.MaximumMean(1, within=within)).estimate, annual.mean(), 1e-6
        )
    points = res.plot_return_levels().axes[0].lines[-1].get_xdata()
    assert_allclose(points[-1], 30.5, rtol=0.01)
    with pytest.raises(ValueError, match="blocks_per_year"):
        sme.GEV(data["y"]).fit().interval(risk.ReturnLevel(100, within=data[:12]))


@pytest.mark.parametrize(
    "name", ["gev-covariates", "gev-factor", "gp-covariates", "process-covariates"]
)
@pytest.mark.slow
def test_a_year_of_seasons_against_scipy(name):
    case, seasons = CASES[name], pd.DataFrame({"x": [-1, 0, 0.5, 1], "u": 11.0})
    res = case.build(**{"blocks_per_year": 4} if case.model is sme.GEV else {}).fit()
    laws = [res.to_scipy(seasons.assign(z=z)) for z in (0, 1)]
    weight = {sme.GEV: 1, sme.PointProcess: 1 / 4, sme.GP: res.nobs / 100}[case.model]
    logs = np.array([weight * law.logcdf(22).sum() for law in laws])
    periods = 1 / (
        weight * np.sum([law.sf(22) for law in laws], 1)
        if case.model is sme.GP
        else -np.expm1(logs)
    )

    def estimate(measure):
        return res.profile(measure).estimate

    assert_allclose(estimate(risk.ReturnPeriod(22, at={"z": [0, 1]}, within=seasons)), periods)
    assert_allclose(estimate(risk.ReturnLevel(periods, at={"z": [0, 1]}, within=seasons)), 22)
    assert_allclose(
        estimate(risk.ExceedanceProbability(22, 7, at={"z": 0}, within=seasons)),
        -np.expm1(7 * logs[0]),
    )
    assert_allclose(
        estimate(risk.MaximumQuantile(p=np.exp(logs.sum()), over={"z": [0, 1]}, within=seasons)), 22
    )
    with ignoring(sme.ReliabilityWarning):
        level = res.tem_interval(risk.ReturnLevel(50, at={"z": 0}, within=seasons))
        assert_allclose(
            res.tem_interval(risk.ReturnPeriod(level.upper, at={"z": 0}, within=seasons)).lower,
            50,
            1e-4,
        )


def test_fort_collins(reference):
    rain = pd.read_csv(reference / "data" / "peers" / "fort.csv")
    rain["angle"] = 2 * np.pi * np.arange(1, len(rain) + 1) / 365.25
    season, options = (
        "~ np.sin(angle) + np.cos(angle)",
        {"threshold": 0.395, "obs_per_year": 365.25},
    )
    level = risk.ReturnLevel(100, within=rain[:365])
    res = sme.PointProcess.from_formula(f"Prec {season}", rain, scale=season, **options).fit()
    assert_allclose(res.interval(level).estimate, 5.71, rtol=0.003)
    with pytest.warns(sme.ReliabilityWarning, match="equally frequent"):
        sme.GP.from_formula(f"Prec {season}", rain, **options).fit().interval(level)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        (risk.ReturnLevel(100, at=NOW), "100-year level of r1 at year = 1981"),
        (risk.ExceedanceProbability(194, 10, at=NOW), "Chance of r1 above 194 in 10 years at"),
        (risk.MaximumQuantile(over=VENICE), "Median of the 51-year maximum of r1"),
        (
            risk.Difference(risk.Quantile(0.9, at=NOW), risk.Quantile(0.9, at=THEN)),
            "Change in the 0.9 quantile of r1: year = 1981 against year = 1931",
        ),
    ],
)
def test_tables_and_plots_are_labelled_in_words(measure, words):
    res = sme.GEV.from_formula("r1 ~ year", VENICE).fit()
    assert words in str(res.risk_summary(measure, "profile"))
    assert words in res.profile(measure).plot(["profile"]).axes[0].get_xlabel()

"""The measures against SciPy, and their derivatives against differences."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, LIKELIHOOD_METHODS, assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import sm_extremes as sme
from sm_extremes import risk

LIFE = pd.DataFrame({"x": np.linspace(0, 1, 12), "z": np.sin(np.arange(12)), "u": 11.0})


def estimate(res, measure):
    return res.profile(measure).estimate


def mean_of(survival, low):
    return low + integrate.quad(survival, low, np.inf, epsabs=1e-11, limit=300)[0]


def yearly_log_cdf(res, at):
    law = res.to_scipy(at)
    if isinstance(res.model, sme.PoissonGP):
        rate = np.squeeze(
            np.asarray(res.params["rate"] if at is None else res.predict(at, which="rate"))
        )
        return lambda y: -rate * law.sf(y), rate
    rate = res.nobs / res.model.years if isinstance(res.model, sme.GP | sme.CensoredGP) else 1
    return lambda y: rate * np.log1p(-law.sf(y)), rate


def test_measures_of_a_maximum(case):
    res, at = case.fit(), case.at
    log_cdf, rate = yearly_log_cdf(res, at)
    level = estimate(res, risk.ReturnLevel(50, at=at))
    assert_allclose(rate * res.to_scipy(at).sf(level), 1 / 50)
    assert_allclose(estimate(res, risk.ReturnPeriod(level, at=at)), 50)
    assert_allclose(np.exp(30 * log_cdf(estimate(res, risk.MaximumQuantile(30, 0.8, at=at)))), 0.8)
    chance = estimate(res, risk.ExceedanceProbability(21, 5, at=at))
    assert_allclose(chance, -np.expm1(5 * log_cdf(21)))
    mean = mean_of(lambda y: -np.expm1(30 * log_cdf(y)), 11.001)
    assert_allclose(estimate(res, risk.MaximumMean(30, at=at)), mean, rtol=1e-8)
    assert_allclose(estimate(res, risk.Endpoint(at=at)), res.to_scipy(at).support()[1])


def test_measures_over_a_design_life(covariate_case):
    res = covariate_case.fit()
    yearly = yearly_log_cdf(res, LIFE)[0]
    lowest = 11.001 if "threshold" in covariate_case.options else 9
    chance = estimate(res, risk.ExceedanceProbability(22, over=LIFE))
    assert_allclose(chance, -np.expm1(yearly(22).sum()))
    assert_allclose(estimate(res, risk.MaximumQuantile(12, 1 - chance, over=LIFE)), 22)
    mean = mean_of(lambda y: -np.expm1(yearly(y).sum()), lowest)
    assert_allclose(estimate(res, risk.MaximumMean(over=LIFE)), mean, rtol=1e-6)


@pytest.mark.parametrize("name", ["gev-covariates", "gp-covariates"])
def test_a_constant_design_life_is_a_period(name):
    case = CASES[name]
    res, over = case.fit(), pd.DataFrame([case.at] * 6)
    for life, period in [
        (risk.MaximumQuantile(over=over), risk.MaximumQuantile(6, at=case.at)),
        (risk.MaximumMean(over=over), risk.MaximumMean(6, at=case.at)),
        (risk.ExceedanceProbability(24, over=over), risk.ExceedanceProbability(24, 6, at=case.at)),
    ]:
        assert_same_interval(res.tem_interval(life), res.tem_interval(period), 2e-5)


def test_measures_of_one_observation(case):
    res, at, model = case.fit(), case.at, case.model
    law = res.to_scipy(at)

    def survival(y):
        if model is sme.PointProcess:
            return -np.log1p(-law.sf(y)) * res.model.years / len(case.data)
        if model is sme.PoissonGP:
            return -yearly_log_cdf(res, at)[0](y) * res.model.years / len(case.data)
        return law.sf(y) * (res.nobs / len(case.data) if model is sme.GP else 1)

    level = estimate(res, risk.Quantile(0.97, at=at))
    assert_allclose(survival(level), 0.03)
    assert_allclose(estimate(res, risk.TailProbability(level, at=at)), 0.03)
    shortfall = mean_of(lambda y: survival(y) / 0.03, level)
    assert_allclose(estimate(res, risk.ExpectedShortfall(0.97, at=at)), shortfall, rtol=1e-8)


def test_conditional_measures_of_a_process_are_the_gps():
    for measure in (
        risk.Quantile(0.9, True),
        risk.TailProbability(17, True),
        risk.ExpectedShortfall(0.9, True),
    ):
        assert_same_interval(*(CASES[name].fit().interval(measure) for name in ("process", "gp")))


def every_measure(case):
    at = case.at
    yield from (case.level(), risk.MaximumMean(20, at=at))
    if case.has_shape:
        yield risk.Endpoint(at=at)
    yield from (risk.ExceedanceProbability(18, 3, at=at), risk.ReturnPeriod(18, at=at))
    yield from (risk.ExpectedShortfall(0.95, at=at), risk.TailProbability(18, at=at))
    yield risk.Ratio(risk.ReturnPeriod(19, at=at), risk.ReturnPeriod(17, at=at))
    yield risk.Difference(case.level(), risk.Ratio(case.level(10), case.level(5)))
    if case.model in (sme.PointProcess, sme.PoissonGP):
        yield from (risk.TailProbability(18, True, at=at), risk.Quantile(0.9, True, at=at))
    if at:
        yield from (risk.MaximumQuantile(over=LIFE), risk.MaximumMean(over=LIFE))
        yield risk.ExceedanceProbability(20, over=LIFE)


@pytest.mark.parametrize("shape", [None, 0.0])
def test_derivatives_of_every_measure(case, shape):
    for measure in every_measure(case):
        analysis = case.fit().profile(measure)._analysis
        target, theta = analysis.target, analysis.fit.theta.copy()
        if shape is not None:
            theta[:, analysis.likelihood.layout.slices["shape"]] = shape
        steps = 1e-5 * np.eye(theta.shape[1])
        with np.errstate(all="ignore"):
            t = target.position(theta)
            for function in (
                target.working,
                lambda p, t=t, f=target: f.constraint(p, t + np.zeros(len(p))),
            ):
                jet, up, down = function(theta), function(theta + steps), function(theta - steps)
                for exact, rise in (
                    (jet.gradient, up.value - down.value),
                    (jet.hessian, up.gradient - down.gradient),
                ):
                    assert_allclose(
                        exact[0], rise / 2e-5, rtol=1e-5, atol=1e-6, err_msg=repr(measure)
                    )
            rise = (
                target.constraint(theta, t - 1e-6).value - target.constraint(theta, t + 1e-6).value
            )
            assert_allclose(target.speed(theta, t), rise / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("method", LIKELIHOOD_METHODS)
def test_a_python_function_and_its_transforms(portpirie, method):
    def level(p):
        return stats.genextreme.isf(0.01, -p["shape"], p["loc"], p["scale"])

    def quick(p):
        return p["loc"] + p["scale"] * ((-np.log(0.99)) ** -p["shape"] - 1) / p["shape"]

    expected = values(portpirie.interval(risk.ReturnLevel(100), method))
    assert_same_interval(portpirie.interval(level, method), expected, 2e-5)
    assert_same_interval(
        np.log(values(portpirie.interval(lambda p: np.exp(5 * quick(p)), method))) / 5,
        expected,
        1e-4,
    )
    assert_same_interval(
        1 / values(portpirie.interval(lambda p: 1 / quick(p), method))[[0, 2, 1]], expected, 2e-5
    )


def test_a_python_function_of_any_model(case):
    res = case.fit()
    name = res.params.index[-2]
    found = res.tem_interval(lambda p: np.arctan(p[name]))
    assert_same_interval(np.tan(values(found)), res.tem_interval(name), 5e-5)


@pytest.mark.parametrize(
    "endpoint",
    [
        lambda p: p[0] - p[1] / p[2],
        lambda p: p["loc"] - p["scale"] / p["shape"] if p["shape"] < 0 else np.inf,
    ],
)
def test_a_python_function_with_a_pole(portpirie, endpoint):
    res = sme.GEV(portpirie.model.endog).fit()
    for method in ("profile", "tem"):
        got, expected = res.interval(endpoint, method), res.interval(risk.Endpoint(), method)
        assert_allclose(values(got), values(expected), rtol=2e-4)


def test_a_python_function_that_reaches_zero(portpirie):
    def chance(p):
        return stats.genextreme.sf(5.2, -p["shape"], p["loc"], p["scale"])

    expected = values(portpirie.interval(risk.ExceedanceProbability(5.2)))
    assert expected[1] == 0
    assert_allclose(values(portpirie.interval(chance)), expected, rtol=1e-5, atol=1e-12)
    assert_allclose(portpirie.profile(chance).pvalue(expected[2]), 0.05, rtol=1e-4)


def test_errors_in_a_python_function_are_shown(portpirie):
    with pytest.raises(KeyError, match="sigma"):
        portpirie.profile(lambda p: p["sigma"])
    with pytest.raises(ValueError, match="one real number"):
        portpirie.profile(lambda p: p)


def test_a_difference_of_levels_is_a_multiple_of_the_trend():
    res = CASES["gev-censored"].fit()
    change = risk.Difference(*(risk.ReturnLevel(50, at={"x": x}) for x in (2, -1)))
    assert_same_interval(res.tem_interval(change), 3 * values(res.tem_interval("loc_x")))


@np.errstate(invalid="ignore")
def test_an_infinite_risk_ratio_has_a_lower_limit():
    x = np.linspace(0, 1, 70)
    y = gev_sample(-0.25, 70, 4) + 3 * x
    res = sme.GEV.from_formula("y ~ x", {"y": y, "x": x}).fit()
    level = estimate(res, risk.Endpoint(at={"x": 0})) + 0.3
    ratio = risk.Ratio(*(risk.ExceedanceProbability(level, at={"x": v}) for v in (1, 0)))
    found = res.interval(ratio)
    assert (found.estimate, found.upper, found.status) == (np.inf, np.inf, "ok")

    def log_ratio(p):
        return np.diff(stats.genextreme.logsf(level, -p[3], [p[0], p[0] + p[1]], p[2]))[0]

    best = optimize.minimize(
        lambda p: -max(res.model.loglike(p), -1e6),
        res.params * [1, 1, 1, 0.3],
        constraints={"type": "eq", "fun": lambda p: log_ratio(p) - np.log(found.lower)},
        tol=1e-10,
    )
    assert_allclose(res.llf + best.fun, stats.chi2.isf(0.05, 1) / 2, atol=1e-4)


def test_vectors_give_what_their_elements_do(covariate_case):
    res, rows, periods = covariate_case.fit(), LIFE.iloc[:3], [10, 50, 200]
    found = res.tem_interval(risk.ReturnLevel(periods, at=rows))
    assert found.summary_frame().index.names == ["period", "x", "z"]
    for i, period in enumerate(periods):
        single = res.tem_interval(risk.ReturnLevel(period, at=rows.iloc[i]))
        assert_same_interval(values(found)[:, i], single, 1e-8)


def test_minima_mirror_maxima(case):
    if case.model is sme.LogNormal:
        pytest.skip("minus a lognormal is no lognormal; its minima are tested against SciPy")
    data, options = case.data, dict(case.options)
    flipped = case.transformed(-1, 0)
    if "top" in data:
        # Censoring and truncation keep their meaning on the response's own scale.
        top = np.where(data["over"], np.inf, data["top"].fillna(data["y"]))
        mirrored = flipped.data.assign(y=-top, top=-data["y"], over=False)
        if "entry" in data:
            mirrored = mirrored.assign(entry=-data["exit"], exit=-data["entry"])
            options["follow_up"] = None
        model = flipped.build(
            mirrored, minima=True, **{k: v for k, v in options.items() if v is None}
        )
    else:
        model = flipped.build(minima=True)
    res, original = model.fit(), case.fit()
    signs = np.where(res.params.index.str.startswith("loc"), -1, 1)
    assert_allclose(res.params * signs, original.params, rtol=1e-7, atol=1e-9)
    assert_allclose(model.score(res.params), 0, atol=1e-6)
    assert_allclose(res.cov_params(), np.linalg.inv(-model.hessian(res.params)), 1e-5, 1e-9)
    for method in ("wald", "tem"):
        with ignoring(sme.ReliabilityWarning):
            got = -values(res.interval(flipped.level(), method))[[0, 2, 1]]
            assert_same_interval(got, original.interval(case.level(), method))
    chance = res.interval(risk.ExceedanceProbability(-19, at=flipped.at))
    assert_same_interval(chance, original.interval(risk.ExceedanceProbability(19, at=case.at)))
    assert_allclose(res.to_scipy(flipped.at).cdf(-19), original.to_scipy(case.at).sf(19))
    assert_allclose(res.predict(), -original.predict())


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("gev", lambda: risk.ReturnLevel(1), "period must be finite and above 1"),
        ("gev", lambda: risk.ReturnLevel(-5), "period"),
        ("gev", lambda: risk.ReturnLevel("100"), "period must be a number"),
        ("gev", lambda: risk.Quantile(1), "p must be above 0 and below 1"),
        ("gev", lambda: risk.TailProbability(np.nan), "level"),
        ("gev", lambda: risk.Quantile(0.5, True), "threshold"),
        ("gev", lambda: risk.MaximumQuantile([1, 2], [0.1, 0.2, 0.3]), "one length"),
        ("gev", lambda: risk.MaximumMean(), "period= or over="),
        ("gev", lambda: risk.MaximumMean(5, over=LIFE), "12 rows"),
        ("gev", lambda: "shpae", "Did you mean 'shape'"),
        ("gev-covariates", lambda: risk.ReturnLevel(10), "at="),
        ("gev-covariates", lambda: risk.ReturnLevel(10, at={"x": 1}), "lacks 'z'"),
        ("gev-covariates", lambda: risk.Endpoint(at={"x": np.nan, "z": 1}), "missing"),
        ("gp", lambda: risk.ReturnLevel(0.1), "period 0.1 .* threshold"),
        ("gp", lambda: risk.Quantile([0.5, 0.99]), "p 0.5 .* threshold"),
        ("gp", lambda: risk.ExceedanceProbability(10), "level 10 .* threshold"),
        ("process", lambda: risk.Quantile(0.5), "threshold"),
        ("gp-covariates", lambda: risk.ReturnLevel(10, at={"x": 1}), "must give 'u'"),
    ],
)
def test_bad_measures(name, make, message):
    with pytest.raises(ValueError, match=message):
        CASES[name].fit().interval(make())


def test_no_rate_is_assumed():
    res = CASES["gp"].build(obs_per_year=None).fit()
    with pytest.raises(ValueError, match="years= or obs_per_year="):
        res.interval(risk.ReturnLevel(10))

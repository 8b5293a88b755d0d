"""Lists of events with a record of what was watched, and risks across kinds of event."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import AT, CASES, HISTORIC, LIKELIHOOD_METHODS, RECORD, assert_same_interval, values
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

import sm_extremes as sme
from sm_extremes import risk

YEARS = pd.DataFrame({"year": np.arange(1980, 2020), "years": np.resize([1, 0.5], 40)})
KINDS = pd.DataFrame({"kind": ["gale", "squall"], "u": [20.0, 24.0]})


def claims(seed=0, frailty=None):
    rng = np.random.default_rng(seed)
    expected = YEARS["years"] * np.exp(1.2 + 0.04 * (YEARS["year"] - 2000))
    expected *= 1 if frailty is None else rng.gamma(1 / frailty, frailty, 40)
    events = YEARS.loc[YEARS.index.repeat(rng.poisson(expected)), ["year"]].reset_index(drop=True)
    return events.assign(y=stats.genpareto.rvs(0.2, 5, 2, len(events), random_state=rng))


def rising(events=None, model=sme.PoissonGP, formula="y ~ 1", **options):
    options = {"threshold": 5, "record": YEARS} | options
    options = {"rate": "~ year"} | options if model is sme.PoissonGP else options
    return model.from_formula(formula, claims() if events is None else events, **options)


@pytest.fixture(scope="module")
def storms():
    rng = np.random.default_rng(1)
    events = KINDS.loc[KINDS.index.repeat([120, 60])].reset_index(drop=True)
    shapes = np.where(events["kind"] == "gale", -0.15, 0.1)
    events["y"] = stats.genpareto.rvs(shapes, events["u"], 3, random_state=rng)
    options = {"shape": "~ kind", "rate": "~ kind", "record": KINDS.assign(years=30)}
    return sme.PoissonGP.from_formula("y ~ kind", events, threshold="u", **options).fit()


def test_the_likelihood_and_its_derivatives():
    model, events, params = HISTORIC.build(), HISTORIC.data, np.array([2.1, 0.1, 1.0, 0.3])
    law = stats.genpareto(0.1, 11, 2.1)
    expected = (1 + 0.3 * events["x"] + law.logpdf(events["y"])).sum()
    expected -= (RECORD["years"] * np.exp(1 + 0.3 * RECORD["x"]) * law.sf(RECORD["entry"])).sum()
    assert_allclose(model.loglike(params), expected, rtol=1e-12)
    for exact, function in ((model.score, model.loglike), (model.hessian, model.score)):
        assert_allclose(exact(params), approx_fprime(params, function, 1e-5, centered=True), 1e-6)


@pytest.mark.parametrize("method", LIKELIHOOD_METHODS[:2])
def test_without_covariates_it_is_the_point_process(method):
    ours, process = CASES["poisson-gp"].fit(), CASES["process"].fit()
    assert_allclose(ours.llf, process.llf, rtol=1e-12)
    for measure in (risk.MaximumQuantile(50), risk.ExceedanceProbability(25), risk.MaximumMean(9)):
        assert_same_interval(ours.interval(measure, method), process.interval(measure, method))


@pytest.mark.parametrize("formula", ["year", "center(year)", "bs(year, df=4)"])
def test_the_rate_is_that_of_a_poisson_regression(formula):
    events = claims().query("year > 1980")
    res = rising(events, rate=f"~ {formula}").fit()
    counts = YEARS.assign(n=YEARS["year"].map(events["year"].value_counts()).fillna(0))
    options = {"family": sm.families.Poisson(), "exposure": counts["years"]}
    glm = sm.GLM.from_formula(f"n ~ {formula}", counts, **options).fit(tol=1e-13)
    assert_allclose([res.params[2:], res.bse[2:]], [glm.params, glm.bse], rtol=1e-6)
    check = res.check_counts()
    assert_allclose([check.statistic, check.df], [glm.pearson_chi2, glm.df_resid], rtol=1e-6)
    assert_allclose(check.table[["observed", "fitted"]].T, [counts["n"], glm.mu], rtol=1e-6)
    assert check.table.index.tolist() == YEARS["year"].tolist()
    assert_allclose(res.predict(YEARS, which="rate"), glm.mu / YEARS["years"], rtol=1e-6)


@pytest.mark.parametrize("model", [sme.PoissonGP, sme.PointProcess])
def test_a_record_equals_the_whole_series(model):
    series = CASES["process"].data.assign(x=lambda d: (4 * d["x"]).round())
    record = (series["x"].value_counts() / 20).rename("years").to_frame()
    options = {"threshold": 11} | ({"rate": "~ x"} if model is sme.PoissonGP else {})
    whole = model.from_formula("y ~ x", series, obs_per_year=20, **options).fit()
    listed = model.from_formula("y ~ x", series.query("y > 10"), record=record, **options).fit()
    level = risk.ReturnLevel(50, at={"x": 2})
    assert_same_interval(listed.tem_interval(level), whole.tem_interval(level))
    assert_allclose(listed.check_counts().table, whole.check_counts(series["x"]).table)


def test_arrays_saving_and_batches_keep_the_record():
    res, level = HISTORIC.fit(), HISTORIC.level()
    expected, events = res.tem_interval(level), HISTORIC.data
    by_arrays = sme.PoissonGP(
        events["y"],
        exog_rate=sm.add_constant(events[["x"]]),
        threshold=11,
        ltrunc=events["entry"],
        record=RECORD | {"ltrunc": RECORD["entry"]},
    ).fit()
    for twin in (by_arrays, pickle.loads(pickle.dumps(res))):
        assert_same_interval(twin.tem_interval(level), expected)
        assert_allclose(twin.check_counts().table, res.check_counts().table)
    gauged = pd.DataFrame(RECORD).query("entry < 11")
    alone = HISTORIC.build(events.query("entry < 11"), record=gauged).fit()
    long = pd.concat([events.assign(site="old"), events.query("entry < 11").assign(site="new")])
    record = pd.concat([gauged.assign(site="new"), pd.DataFrame(RECORD).assign(site="old")])
    options = HISTORIC.options | {"record": record, "formula": "y ~ 1", "by": "site"}
    fits = pickle.loads(pickle.dumps(sme.fit_many(sme.PoissonGP, long, **options)))
    found = values(fits.interval(level, "tem"))
    assert_same_interval(found[:, 0], alone.tem_interval(level))
    assert_same_interval(found[:, 1], expected)
    assert_same_interval(fits.result("old").tem_interval(level), expected)


def test_simulation_plots_and_the_bootstrap_follow_the_record():
    res = HISTORIC.fit()
    assert_allclose(res.bootstrap(400, rng=0)[1], res.bse, rtol=0.15)
    tem, boot = res.tem_interval("shape"), res.interval("shape", "bootstrap", n_boot=499, rng=0)
    assert_same_interval(values(boot)[1:], values(tem)[1:], 0.1)
    assert "Watched: 90 years" in str(res.summary())
    figures = res.plot_counts(), res.plot_diagnostics(at=AT, n_boot=39), res.plot_covariate("x")
    assert_allclose(figures[0].axes[0].lines[1].get_ydata().sum(), res.nobs)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"year": 2031}, {}, "No stretch could have seen the event in row 3"),
        ({}, {"record": YEARS.assign(years=(YEARS["year"] < 2019) * 1)}, "No stretch could"),
        ({"mark": 9.0}, {"ltrunc": "mark", "record": YEARS.assign(mark=5)}, "No stretch.*row 3"),
        ({}, {"ltrunc": 5.5}, "falls short of it in rows"),
        ({"mark": 5.1}, {"ltrunc": "mark"}, "record= needs the column 'mark'"),
        ({}, {"record": {"years": 30}}, "lacks 'year'"),
        ({}, {"record": YEARS.assign(years=-1)}, "negative"),
        ({}, {"years": 30}, "not both"),
        ({}, {"record": None, "years": 30}, "every row is an event. Give record="),
        ({}, {"groups": "mark"}, "groups must name a column"),
    ],
)
def test_refusals(change, options, message):
    events = claims().assign(mark=5.0)
    for name, value in change.items():
        events.loc[3, name] = value
    with pytest.raises(ValueError, match=message):
        rising(events, **options)


def test_an_event_of_an_unwatched_kind_is_named(storms):
    events = pd.DataFrame({"kind": ["gale"] * 5 + ["tornado"], "y": np.arange(21.0, 27)})
    with pytest.raises(ValueError, match="seen the event in row 5"):
        sme.PoissonGP.from_formula("y ~ kind", events, threshold=20, record=KINDS.assign(years=3))


@pytest.mark.parametrize("model", [sme.PoissonGP, sme.PointProcess])
@pytest.mark.parametrize(("threshold", "spread"), [(9, 0), (9, 1), (5.5, 0)])
def test_a_list_that_is_taken_for_a_series_warns(model, threshold, spread):
    events = claims()
    events["year"] = np.sort(events["year"] + spread * np.random.default_rng(0).random(len(events)))
    with pytest.warns(sme.DataWarning, match="list of events"):
        rising(events, model, "y ~ year", threshold=threshold, record=None, years=30)


def test_overdispersion_points_to_groups():
    events = claims(frailty=0.6)
    with pytest.warns(sme.ReliabilityWarning, match="groups="):
        assert rising(events, rate=None).fit().check_counts().dispersion > 2
    plain, grouped = rising(events).fit(), rising(events, groups="year").fit()
    level = risk.ExceedanceProbability(5.001, 0.1, at={"year": 2000})
    assert grouped.check_counts("year").pvalue < 0.01
    assert grouped.tem_interval(level).upper > plain.tem_interval(level).upper


def test_across_adds_the_rates(storms):
    laws, rates = storms.to_scipy(KINDS), storms.predict(KINDS, which="rate").to_numpy()
    level = optimize.brentq(lambda z: rates @ laws.sf(z) - 1 / 50, 24, 200, xtol=1e-12)
    measures = {
        risk.ReturnLevel(50, across=KINDS): level,
        risk.ReturnPeriod(level, across=KINDS): 50,
        risk.ExceedanceProbability(level, 10, across=KINDS): -np.expm1(-10 / 50),
        risk.ExceedanceProbability(level, over={"t": range(10)}, across=KINDS): -np.expm1(-0.2),
        risk.ReturnLevel(50, within={"month": range(12)}, at={"t": 1}, across=KINDS): level,
        risk.MaximumQuantile(50, np.exp(-1), across=KINDS): level,
        risk.Ratio(
            risk.ReturnPeriod(level, at=KINDS[1:]), risk.ReturnPeriod(level, across=KINDS)
        ): (1 / (50 * rates[1] * laws.sf(level)[1])),
    }
    for measure, expected in measures.items():
        assert_allclose(storms.profile(measure).estimate, expected, rtol=1e-8)
    assert storms.tem_interval(risk.ReturnLevel(50, across=KINDS)).status == "ok"
    with pytest.raises(ValueError, match="short of the threshold"):
        storms.interval(risk.ReturnLevel(0.2, across=KINDS))


def test_across_multiplies_the_distributions_of_maxima():
    res, kinds = CASES["gev-covariates"].fit(), {"x": [-1, 1]}
    found = res.profile(risk.ReturnLevel(50, at={"z": [0, 1]}, across=kinds)).estimate
    for z, level in enumerate(found):
        assert_allclose(res.to_scipy(kinds | {"z": z}).cdf(level).prod(), 0.98)


def test_across_needs_a_rate_for_each_kind():
    level = risk.ReturnLevel(50, across={"x": [0, 1], "u": 11})
    with pytest.raises(ValueError, match="Use PoissonGP"):
        CASES["gp-covariates"].fit().interval(level)
    with pytest.warns(sme.DataWarning, match="list of events"):
        model = CASES["process-covariates"].build(obs_per_year=None, years=25)
    with pytest.raises(ValueError, match="record="):
        model.fit().interval(level)


def test_clusters_supply_the_record():
    days = pd.date_range("1990-01-01", "2019-12-31")
    rain = pd.Series(np.random.default_rng(0).exponential(1 + (days.year - 1990) / 90), days)
    storms = sme.decluster(rain, threshold=6)
    res = storms.model(sme.PoissonGP, rate="~ I(date.dt.year - 2000)").fit()
    counts = storms.peaks["date"].dt.year.value_counts().reindex(range(1990, 2020), fill_value=0)
    exposure = days.year.value_counts().sort_index() / 365.25
    design = sm.add_constant(counts.index - 2000)
    glm = sm.GLM(counts.to_numpy(), design, sm.families.Poisson(), exposure=exposure).fit()
    assert_allclose(res.params[2:], glm.params, rtol=1e-3)
    assert res.check_counts().table["observed"].tolist() == counts.tolist()


def test_a_mark_that_is_not_beyond_the_threshold_may_be_blank():
    events = HISTORIC.data.assign(entry=lambda d: d["entry"].where(d["entry"] > 11))
    assert_allclose(HISTORIC.build(events).fit().llf, HISTORIC.fit().llf, rtol=1e-12)


def test_a_kind_without_events_gets_advice():
    record = {"kind": ["gale", "squall"], "years": 5}
    events = {"kind": ["gale"] * 9, "y": np.arange(1.0, 10)}
    with pytest.raises(ValueError, match="no events where kind is 'squall'"):
        sme.PoissonGP.from_formula("y ~ 1", events, threshold=0, rate="~ kind", record=record)

"""The predictive distribution and the posterior, against exact theory and brute force."""

import pickle

import numpy as np
import pytest
import xarray as xr
from cases import CASES, HISTORIC, gev_sample, ignoring, slow_except, values
from numpy.testing import assert_allclose
from scipy import special, stats

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.inference.posterior import averaged_chance

# Three standard errors of a predictive chance.
TOLERANCE = 0.021
QUIET = (sme.FitWarning, sme.ReliabilityWarning)


def on_a_grid(log_density, *axes):
    """Return the points of a regular grid, and their posterior weights."""
    points = [x.ravel()[:, None] for x in np.meshgrid(*axes, indexing="ij")]
    with np.errstate(all="ignore"):
        weights = special.softmax(np.nan_to_num(log_density(*points), nan=-np.inf, neginf=-np.inf))
    return [x[weights > 1e-14, 0] for x in points], weights[weights > 1e-14]


@pytest.mark.parametrize("n", [6, 20, 200])
@pytest.mark.parametrize(("model", "back"), [(sme.Normal, np.array), (sme.LogNormal, np.log)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_normal_gives_students_t(n, model, back, sign):
    y = np.random.default_rng(n).lognormal(1, 0.3, n)
    law = stats.t(n - 1, back(y).mean(), back(y).std(ddof=1) * np.sqrt(1 + 1 / n))
    res, periods = model(y, minima=sign < 0).fit(), np.array([5, 100, 1000])
    levels = back(res.predictive(risk.ReturnLevel(periods)))
    assert_allclose((law.sf if sign > 0 else law.cdf)(levels), 1 / periods, rtol=0.004)
    centre = stats.t(n - 1, back(y).mean(), stats.sem(back(y)))
    found = values(res.posterior().interval("loc"))
    assert_allclose(found, centre.ppf([0.5, 0.025, 0.975]), atol=0.03 * centre.std())


@pytest.mark.parametrize(("shape", "n", "seed"), [(0.2, 25, 1), (-0.4, 20, 6), (0.1, 50, 2)])
@pytest.mark.parametrize("penalty", [None, stats.beta(9, 6, -0.5)])
@pytest.mark.slow
def test_the_gev_against_a_grid(shape, n, seed, penalty):
    y = gev_sample(shape, n, seed)

    def log_density(loc, log_scale, xi):
        prior = 0 if penalty is None else penalty.logpdf(xi[:, 0])
        return stats.genextreme.logpdf(y, -xi, loc, np.exp(log_scale)).sum(axis=1) + prior

    axes = np.linspace(7.5, 12.5, 56), np.linspace(-0.4, 1.9, 56), np.arange(-0.98, 2, 0.04)
    (loc, log_scale, xi), weights = on_a_grid(log_density, *axes)
    with ignoring(*QUIET):
        res = sme.GEV(y).fit(penalty=penalty)
    for period in (100, 1000):
        level = res.predictive(risk.ReturnLevel(period))
        chance = weights @ stats.genextreme.sf(level, -xi, loc, np.exp(log_scale))
        assert_allclose([1 / chance, res.predictive(risk.ReturnPeriod(level))], period, TOLERANCE)
    levels = stats.genextreme.isf(0.01, -xi, loc, np.exp(log_scale))
    found = values(res.posterior().interval(risk.ReturnLevel(100)))
    assert_allclose([weights @ (levels > x) for x in found], [0.5, 0.975, 0.025], atol=0.004)


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP, sme.PointProcess])
@pytest.mark.parametrize("shape", [0.1, -1.0])
@pytest.mark.slow
def test_exceedances_against_a_grid(model, shape):
    y = stats.genpareto.rvs(shape, size=30, random_state=5)
    # The point process's prior is flat in its own location, which is the scale times the others'.
    power = model is sme.PointProcess

    def log_density(log_scale, xi):
        return (stats.genpareto.logpdf(y, xi, 0, np.exp(log_scale)) + power * log_scale / 30).sum(1)

    axes = np.linspace(-2, 1.5, 700), np.arange(-0.995, 3, 0.01)
    (log_scale, xi), weights = on_a_grid(log_density, *axes)
    with ignoring(*QUIET):
        res = model(y, threshold=0, years=10).fit()
    assert res.status == ("boundary" if shape < 0 else "ok")
    level = res.predictive(risk.MaximumQuantile(10, 0.95))
    tail = stats.genpareto.sf(level, xi, 0, np.exp(log_scale))
    # The posterior of a rate is a gamma distribution, whatever the sizes.
    below = (1 - tail) ** 30 if model is sme.GP else (1 + tail) ** -30
    assert_allclose(1 - weights @ below, 0.05, TOLERANCE)


@pytest.mark.parametrize("name", slow_except(CASES, "gev", "gp", "poisson-gp"))
def test_every_model(name):
    case = CASES[name]
    res = case.fit()
    posterior, level = res.posterior(0), res.predictive(case.level(100))
    assert level == res.predictive(case.level(100)) == posterior.predictive(case.level(100))
    assert level > res.profile(case.level(100)).estimate
    assert_allclose(res.predictive(risk.ReturnPeriod(level, at=case.at)), 100, TOLERANCE)
    draws = posterior.sample(2000)
    assert list(draws) == list(res.params.index)
    # The mean of the score is 0, less the slope of the prior, under any posterior.
    scores = np.array([res.model.score(row) for row in draws.to_numpy()[:400]])
    scores -= np.where(draws.columns.isin(["scale", "rate"]), 1 / draws[:400], 0)
    assert (np.abs(scores.mean(axis=0)) < 0.25 * scores.std(axis=0)).all()
    name = res.params.index[-1]
    shares = [(draws[name] < x).mean() for x in values(posterior.interval(name))]
    assert_allclose(shares, [0.5, 0.025, 0.975], atol=0.04)


def test_the_value_alone_is_that_of_the_stacks(case):
    found = case.fit()._fit.estimation
    theta = found.point.theta + np.random.default_rng(0).normal(0, 0.02, (5, 1))
    with np.errstate(all="ignore"):
        expected = found.likelihood.evaluate(theta)[0]
        assert_allclose(found.likelihood.values(theta), expected, rtol=1e-11)


def test_lives_parts_and_kinds_average_their_chances():
    res = HISTORIC.fit()
    draws, x = res.posterior().sample(20_000, rng=0).to_numpy().T, np.array([0.0, 0.5, 1.0])
    rates = np.exp(draws[2] + np.outer(x, draws[3]))
    counts = rates.sum(axis=0) * stats.genpareto.sf(24, draws[1], 11, draws[0])
    measures = {
        risk.ExceedanceProbability(24, over={"x": x}): -np.expm1(-counts).mean(),
        risk.ReturnPeriod(24, within={"x": x}): 3 / counts.mean(),
        risk.ReturnPeriod(24, across={"x": x}): 1 / counts.mean(),
    }
    for measure, expected in measures.items():
        assert_allclose(res.predictive(measure), expected, 0.03)
    level = res.predictive(risk.ReturnLevel(1 / counts.mean(), across={"x": x}))
    assert_allclose(level, 24, 0.005)


@pytest.mark.parametrize(
    "measure",
    [
        risk.MaximumMean(10),
        risk.ExpectedShortfall(0.9),
        risk.Endpoint(),
        risk.Ratio(risk.ReturnLevel(10), risk.ReturnLevel(5)),
        risk.ReturnPeriod(risk.ReturnLevel(10)),
        "shape",
        lambda p: p["loc"] + p["scale"],
    ],
)
def test_other_measures_have_only_credible_limits(portpirie, measure):
    with pytest.raises(ValueError, match="no predictive value"):
        portpirie.predictive(measure)
    found = portpirie.posterior().interval(measure)
    assert found.lower <= portpirie.profile(measure).estimate + 1e-9 <= found.upper + 2e-9


def check_copies(case, **fitting):
    if "stopping_level" in case.options:
        pytest.skip("copies of the last row would contradict the stopping rule")
    data = case.data.assign(row=np.arange(len(case.data)))
    longer = {"years": 2 * case.options["years"]} if "years" in case.options else {}
    copies = case.build(data.loc[data.index.repeat(2)], groups="row", **longer).fit(**fitting)
    one = case.build().fit(**fitting)
    level = copies.predictive(case.level(100))
    assert_allclose(one.predictive(risk.ReturnPeriod(level, at=case.at)), 100, TOLERANCE)
    return copies, one


@pytest.mark.slow
def test_copies_of_every_model_predict_as_one(case):
    check_copies(case)


@pytest.mark.parametrize("penalty", [None, stats.norm(0.3, 0.05)])
def test_copies_have_the_posterior_of_one(penalty):
    copies, one = check_copies(CASES["gev"], penalty=penalty)
    draws = [res.posterior(0).sample(1000) for res in (copies, one)]
    assert (np.abs(draws[0].mean() - draws[1].mean()) < 0.15 * draws[1].std()).all()
    assert_allclose(draws[0].std(), draws[1].std(), rtol=0.1)


def pool(seed):
    rng = np.random.default_rng(seed)
    normal = np.sqrt(0.8) * rng.normal(size=(100, 1)) + np.sqrt(0.2) * rng.normal(size=(100, 4))
    y = stats.genextreme.ppf(stats.norm.cdf(normal.ravel()), -0.1)
    return y, np.c_[np.ones(400), np.resize([-1, 1], 400)], np.arange(400) // 4


def test_each_direction_has_its_own_design_effect():
    y, exog, years = pool(0)
    res, naive = sme.GEV(y, exog, groups=years).fit(), sme.GEV(y, exog).fit()
    # The mean level loses by the dependence, and the contrast between stations gains.
    assert res.bse[0] > 1.5 * naive.bse[0]
    assert res.bse[1] < 0.7 * naive.bse[1]
    assert_allclose(res.posterior(0).sample(1000).std(), res.bse, rtol=0.2)
    level = risk.ReturnLevel(1000, at={"x1": 1})
    assert res.predictive(level) > naive.predictive(level)
    fits = sme.fit_many(sme.GEV, [pool(1)[0], y], exog=exog, groups=years)
    assert_allclose(fits.predictive(level)[1], res.predictive(level), rtol=1e-3)


def test_groups_do_not_weaken_a_prior():
    y, exog, years = pool(0)
    res = sme.GEV(y, exog, groups=years).fit(penalty=stats.norm(0.1, 0.01))
    assert_allclose(res.posterior(0).sample(500)["shape"].std(), 0.01, rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("n", [20, 40])
@pytest.mark.parametrize("shape", [-0.3, 0.3])
@pytest.mark.parametrize("model", [sme.GEV, sme.GeneralizedLogistic, sme.GP])
def test_the_product_rules_agree_with_sobol_points(model, shape, n, monkeypatch):
    data = gev_sample(shape, (4, n), n)
    options = {"threshold": 0, "years": n} if model is sme.GP else {}
    if model is sme.GP:
        data = stats.genpareto.rvs(shape, size=(4, n), random_state=n)
    with ignoring(*QUIET):
        fits = [model(y, **options).fit() for y in data]
    levels = [res.predictive(risk.ReturnLevel(1000)) for res in fits]
    monkeypatch.setattr(averaged_chance, "PRODUCT_RULES", ())
    monkeypatch.setattr(averaged_chance, "TOLERANCE", 0.003)
    for res, level in zip(fits, levels, strict=True):
        assert_allclose(res.predictive(risk.ReturnPeriod(level)), 1000, TOLERANCE)


def test_failure_is_reported():
    with ignoring(*QUIET):
        res = sme.GEV([1.0, 2.0, 2.5, 4.0, 7.0]).fit()
    with pytest.warns(sme.IntervalWarning, match="could not be integrated"):
        assert np.isnan(res.predictive(risk.ReturnLevel(1000)))


def test_a_lazy_batch_equals_single_fits():
    data = gev_sample(0.1, (5, 50), 0)
    data[1, 25:], data[2] = np.nan, np.nan
    grid = xr.DataArray(data, {"site": list("abcde")}, ("site", "year"), attrs={"units": "m"})
    level = risk.ReturnLevel([10, 500])
    with ignoring(*QUIET):
        found = sme.fit_many(sme.GEV, grid.chunk(site=2), dim="year").predictive(level)
    assert found.chunks is not None
    assert (found.dims, found.attrs["units"]) == (("site", "period"), "m")
    assert found.sel(site="c").isnull().all()
    for site in "abde":
        res = sme.GEV(grid.sel(site=site).dropna("year").to_numpy()).fit()
        periods = res.predictive(risk.ReturnPeriod(found.sel(site=site).to_numpy()))
        assert_allclose(periods, [10, 500], TOLERANCE)


def test_tables_plots_and_saving(portpirie):
    level, posterior = risk.ReturnLevel(100), portpirie.posterior(3)
    assert "Predictive" not in str(portpirie.risk_summary(level))
    assert f"{portpirie.predictive(level):.3f}" in str(
        portpirie.risk_summary(level, predictive=True)
    )
    lines = portpirie.plot_return_levels([10, 100], predictive=True).axes[0].lines
    (curve,) = (line for line in lines if line.get_label() == "Predictive")
    assert curve.get_ydata()[1] == portpirie.predictive(level)
    assert f"{posterior.interval('shape').upper:.3f}" in posterior.summary().as_text()
    assert_allclose(pickle.loads(pickle.dumps(posterior)).sample(5), posterior.sample(5), 1e-6)

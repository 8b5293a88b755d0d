"""Limits against exact theory and against a brute-force calculation."""

import numpy as np
import pytest
from cases import LIKELIHOOD_METHODS, assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_extremes as sme
from sm_extremes import risk

pytestmark = pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
Z = stats.norm.isf(0.025)


def exponential(n):
    y = np.random.default_rng(n).exponential(3, n)
    exact = y.sum() / stats.gamma(n).ppf([0.5, 0.975, 0.025])
    return sme.GP(y, threshold=0).fit(fixed={"shape": 0}), exact


@pytest.mark.parametrize(("n", "tolerance"), [(5, 1e-3), (30, 2e-5)])
def test_r_star_matches_the_exact_gamma_interval(n, tolerance):
    res, exact = exponential(n)
    assert_allclose(values(res.tem_interval("scale")), exact, rtol=tolerance)
    assert not np.allclose(values(res.interval("scale")), exact, rtol=10 * tolerance)


def test_bootstrap_matches_the_exact_gamma_interval():
    res, exact = exponential(8)
    found = res.interval("scale", "bootstrap", n_boot=19_999, rng=0, progress=False)
    # The limits' own error rates are within three Monte Carlo errors of nominal.
    rates = stats.gamma(8).cdf(res.model.endog.sum() / values(found))
    assert (np.abs(rates - [0.5, 0.975, 0.025]) < [0.011, 0.0033, 0.0033]).all()
    assert_allclose(values(found), exact, rtol=0.03)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        # evd gives the same profile limits; all four come from a separate implementation.
        ("profile", [4.6884037559, 4.4904368108, 5.2607045715]),
        ("tem", [4.7105275656, 4.5030530389, 5.3072318763]),
        ("severini_tem", [4.6829641344, 4.4855189991, 5.2379061428]),
        ("severini_cov", [4.6884526051, 4.4840595405, 5.2693710521]),
    ],
)
def test_port_pirie_limits(portpirie, method, expected):
    assert_same_interval(
        portpirie.interval(risk.ReturnLevel(100), method), np.array(expected), 2e-5
    )


def brute_force(y, h, psi):
    """Return R, R* and Severini's l_m for a GP quantile, reparametrised and differenced."""

    def law(p):
        return stats.genpareto(p[1], 0, p[0] * p[1] / np.expm1(p[1] * h))

    def slope(f, p, step=1e-4):
        return np.array([(f(p + e) - f(p - e)) / (2 * step) for e in step * np.eye(2)])

    def loglike(p):
        return law(p).logpdf(y).sum()

    shape, _, scale = stats.genpareto.fit(y, floc=0)
    start = [scale * np.expm1(shape * h) / shape, shape]
    best = optimize.root(lambda p: slope(loglike, p), start).x
    held = optimize.minimize_scalar(
        lambda s: -max(loglike([psi, s]), -1e9), bounds=(-0.6, 1), options={"xatol": 1e-10}
    )
    held = np.array([psi, held.x])
    directions = -slope(lambda p: law(p).cdf(y), best) / law(best).pdf(y)

    def phi(p):
        return directions @ (-(1 + p[1]) / (law(p).args[2] + p[1] * y))

    nuisance = -slope(lambda p: slope(loglike, p), held)[1, 1]
    q = np.linalg.det([phi(best) - phi(held), slope(phi, held)[1]]) / np.linalg.det(
        slope(phi, best)
    )
    q *= np.sqrt(np.linalg.det(slope(lambda p: slope(loglike, p), best)) / nuisance)
    r = np.sign(best[0] - psi) * np.sqrt(2 * (loglike(best) - loglike(held)))
    modified = loglike(held) + np.log(nuisance) / 2 - np.log(abs(slope(phi, held)[1, 1]))
    return r, r + np.log(q / r) / r, modified


@pytest.mark.parametrize("seed", range(4))
def test_limits_solve_their_equations_by_brute_force(seed):
    y = stats.genpareto.rvs(0.1, size=40, random_state=seed)
    profile, h = sme.GP(y, threshold=0).fit().profile(risk.Quantile(0.99)), np.log(100)
    for column, method in enumerate(["profile", "tem"]):
        roots = [brute_force(y, h, psi)[column] for psi in profile.conf_int(method=method)]
        assert_allclose(roots, [Z, -Z], atol=2e-4)
    top, *ends = (brute_force(y, h, v)[2] for v in values(profile.conf_int(method="severini_tem")))
    assert_allclose(top - np.array(ends), Z**2 / 2, atol=1e-3)


def test_r_star_is_smooth_and_monotone_through_the_estimate(case):
    profile = case.fit().profile(case.level())
    lower, upper = profile.conf_int(0.7)
    grid = np.sort(np.append(np.linspace(lower, upper, 60), profile.estimate))
    curves = profile.summary_frame(grid)
    assert (np.diff(curves["r_star"]) < 0).all()
    adjustment = curves["r_star"] - curves["r"]
    smooth = np.polynomial.Polynomial.fit(curves["r"], adjustment, 4)(curves["r"])
    assert_allclose(adjustment, smooth, atol=5e-4)


@pytest.mark.parametrize("method", ["wald", *LIKELIHOOD_METHODS])
def test_pvalues_invert_the_limits(case, method):
    profile = case.fit().profile(case.level())
    limits = values(profile.conf_int(0.1, method))
    assert_allclose(profile.pvalue(limits[1:], method, "larger"), [0.05, 0.95], atol=1e-6)
    assert_allclose(profile.pvalue(limits[1:], method), 0.1, atol=2e-6)
    assert_allclose(profile.pvalue(limits[0], method, "smaller"), 0.5, atol=2e-3)


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e7, 0), (1, 1e6)])
@pytest.mark.slow
def test_limits_follow_the_units(case, factor, shift):
    if shift and ("factor" in case.options or case.model is sme.LogNormal):
        pytest.skip("a factor or a log acts about the data's origin, so a shift changes the model")
    other = case.transformed(factor, shift)
    first, second = case.fit().profile(case.level()), other.fit().profile(other.level())
    assert_allclose(other.fit().params.iloc[-1], case.fit().params.iloc[-1], atol=1e-7)
    for method in ("wald", *LIKELIHOOD_METHODS):
        restored = (values(second.conf_int(method=method)) - shift) / factor
        assert_same_interval(restored, first.conf_int(method=method), 3e-6)


def test_an_uncentred_covariate_needs_no_help(covariate_case):
    case = covariate_case
    res = case.build(case.data.assign(x=2000 + 30 * case.data.x)).fit()
    level = risk.ReturnLevel(50, at=case.at | {"x": 2015})
    assert_same_interval(res.tem_interval(level), case.fit().tem_interval(case.level()))


def test_unbounded_limits_are_infinite(portpirie):
    for method in LIKELIHOOD_METHODS:
        found = portpirie.interval(risk.Endpoint(), method)
        assert (found.upper, found.status) == (np.inf, "ok")
        assert 4.69 < found.lower < 5.2
    # The endpoint is bounded exactly when the shape is significantly negative.
    assert_allclose(
        portpirie.profile(risk.Endpoint()).pvalue(np.inf), portpirie.profile("shape").pvalue(0)
    )


@pytest.mark.parametrize("shape", [0.7, 1.2])
def test_the_mean_of_a_heavy_tail(shape):
    y = stats.genextreme.ppf((np.arange(40) + 0.5) / 40, -shape)
    res = sme.GEV(y).fit()
    for method in ("profile", "tem"):
        found = res.interval(risk.MaximumMean(10), method)
        assert (found.upper, found.status, np.isinf(found.estimate)) == (np.inf, "ok", shape > 1)
        assert_allclose(res.profile(risk.MaximumMean(10)).pvalue(found.lower, method), 0.05, 1e-4)


def test_a_level_beyond_the_endpoint():
    res = sme.GEV(gev_sample(-0.25, 50, 3)).fit()
    level = 1.01 * res.interval(risk.Endpoint()).estimate
    for method in ("profile", "tem"):
        found = res.interval(risk.ExceedanceProbability(level), method)
        assert found.lower == 0 < found.upper
        # The limit is the probability whose return level has this level as its limit.
        if method == "profile":
            assert found.estimate == 0
        assert_allclose(res.interval(risk.ReturnLevel(1 / found.upper), method).upper, level, 1e-6)
        assert res.interval(risk.ReturnPeriod(level), method).upper == np.inf
    with pytest.warns(sme.IntervalWarning, match="undefined"):
        assert np.isnan(res.interval(risk.ExceedanceProbability(level), "wald").upper)


def test_a_boundary_fit_has_profile_limits_and_no_others():
    y = 10 * np.linspace(0.05, 1, 12) ** 0.8
    with ignoring(sme.FitWarning):
        res = sme.GP(y, threshold=0).fit()
    assert res.interval("shape").lower == -1
    assert_allclose(res.interval(risk.Endpoint()).lower, 10)
    shapes = np.linspace(-1, 1, 4000)[:, None]
    for limit in res.interval(risk.Quantile(0.7)):
        scales = limit / stats.genpareto.ppf(0.7, shapes)
        best = stats.genpareto.logpdf(y, shapes, 0, scales).sum(axis=1).max()
        assert_allclose(res.llf - best, Z**2 / 2, atol=1e-4)
    for method in ("wald", "tem", "severini_cov"):
        with pytest.warns(sme.IntervalWarning, match="boundary"):
            found = res.interval(risk.Quantile(0.7), method)
        assert (found.status, np.isnan(found.upper)) == ("boundary", True)


def test_impossible_values_have_pvalue_zero(portpirie):
    assert portpirie.profile(risk.Endpoint()).pvalue(4.0, "tem") == 0
    assert portpirie.profile("scale").pvalue(-1.0) == 0
    assert portpirie.profile(risk.ExceedanceProbability(4.5)).pvalue(1.5) == 0


def test_fixed_parameters_have_no_width(portpirie):
    res = portpirie.model.fit(fixed={"shape": 0})
    table = res.tem_interval().summary_frame()
    assert table.loc["shape"].tolist() == [0, 0, 0, "ok"]
    assert (table["lower"] < table["upper"]).tolist() == [True, True, False]
    assert values(res.interval(risk.Endpoint())).tolist() == [np.inf] * 3

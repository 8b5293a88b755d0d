"""Log likelihoods and simulation against SciPy's distributions."""

import numpy as np
import pytest
from cases import CASES
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme
from sm_extremes.likelihood.simulated_censoring import record

SHAPES = [-0.04, 0.0, 0.08]


def ends(data):
    upper = np.where(data["over"], np.inf, data["top"].fillna(data["y"]))
    return data["y"].to_numpy(), upper


@pytest.mark.parametrize("shape", SHAPES)
def test_gev_with_covariates(shape):
    case = CASES["gev-covariates"]
    data = case.data
    law = stats.genextreme(-shape - 0.02 * data.x, 10 + data.x, np.exp(0.7 + 0.1 * data.z))
    assert_allclose(case.build().loglikeobs([10, 1, 0.7, 0.1, shape, 0.02]), law.logpdf(data.y))


@pytest.mark.parametrize("shape", SHAPES)
def test_censored_gev(shape):
    case = CASES["gev-censored"]
    (lower, upper), law = ends(case.data), stats.genextreme(-shape, 10 + case.data.x, 2)
    expected = np.where(lower == upper, law.pdf(lower), law.cdf(upper) - law.cdf(lower))
    assert_allclose(case.build().loglikeobs([10, 1, 2, shape]), np.log(expected), rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_censored_and_truncated_gp(shape):
    case = CASES["censored-gp"]
    data = case.data.query("y > 9 or top > 9")
    (lower, upper), law = ends(data), stats.genpareto(shape, 9, np.exp(0.7 + 0.1 * data.x))
    between = law.cdf(np.minimum(upper, data.exit)) - law.cdf(np.maximum(lower, data.entry))
    expected = np.where(lower == upper, law.pdf(lower), between)
    expected /= law.cdf(data.exit) - law.cdf(data.entry)
    assert_allclose(case.build().loglikeobs([0.7, 0.1, shape]), np.log(expected), rtol=1e-9)


def test_r_largest_is_a_chain_of_truncated_maxima():
    case = CASES["r-largest"]
    data = case.data
    y = data[["y", "y2", "y3"]].to_numpy().T
    law = stats.genextreme(-0.1, 10 + data.x, np.exp(0.9 + 0.1 * data.z))
    expected = law.logpdf(y[0]) + np.nansum(law.logpdf(y[1:]) - law.logcdf(y[:-1]), axis=0)
    assert_allclose(case.build().loglikeobs([10, 1, 0.9, 0.1, 0.1]), expected)


def test_point_process_with_covariates():
    case = CASES["process-covariates"]
    data = case.data
    law = stats.genextreme(-0.1, 14 + data.x, np.exp(0.9 + 0.1 * data.x))
    intensity = (law.logpdf(data.y) - law.logcdf(data.y))[data.y > data.u]
    expected = intensity.sum() + 25 * law.logcdf(data.u).mean()
    assert_allclose(case.build().loglike([14, 1, 0.9, 0.1, 0.1]), expected)


@pytest.mark.parametrize("conditioning", ["partial", "full"])
def test_conditional_likelihoods(conditioning):
    case = CASES["process-stopped"]
    y, law = case.data.y[case.data.y > 11], stats.genpareto(0.1, 11, 2.5 + 0.1 * (11 - 14))
    expected = law.logpdf(y).sum() - law.logsf(22)
    expected -= (len(y) - 1) * law.logcdf(22) * (conditioning == "full")
    expected += stats.genextreme.logpdf(case.options["maxima"], -0.1, 14, 2.5).sum()
    assert_allclose(case.build(conditioning=conditioning).loglike([14, 2.5, 0.1]), expected)


def test_off_the_support():
    model = sme.GEV([1.0, 2, 3, 50])
    assert np.isfinite(model.loglikeobs([2, 1, -0.2])).tolist() == [True, True, True, False]
    assert model.loglike([2, 1, -0.2]) == model.loglike([2, -1, 0.1]) == -np.inf


def test_simulated_r_largest_have_the_right_margins():
    res = sme.RLargest.from_formula("y + y2 ~ 1", CASES["r-largest"].data.dropna()).fit()
    law, draws = res.to_scipy(), res.simulate(200, rng=0).reshape(-1, 2)
    for order in (1, 2):
        assert stats.kstest(-law.logcdf(draws[:, order - 1]), stats.gamma(order).cdf).pvalue > 0.01


def test_simulated_process_has_poisson_counts_and_gp_sizes():
    res = CASES["process"].fit()
    draws = res.simulate(2000, rng=0)
    counts = (~np.isnan(draws)).sum(axis=1)
    assert_allclose([counts.mean(), counts.var()], res.nobs, rtol=0.08)
    assert stats.kstest(draws[:, :20].ravel(), CASES["gp"].fit().to_scipy().cdf).pvalue > 0.01


def test_simulation_obeys_the_stopping_rule():
    res = CASES["process-stopped"].build(conditioning="none").fit()
    draws, law = res.simulate(3000, rng=0), res.to_scipy()
    assert ((draws > 22).sum(axis=1) == 1).all()
    assert_allclose((draws > 11).sum(axis=1).mean(), law.logcdf(11) / law.logcdf(22), rtol=0.06)


def test_simulation_obeys_truncation():
    case = CASES["censored-gp"]
    res = case.fit()
    rows, draws = case.data.loc[res.fittedvalues.index], res.simulate(50, rng=0)
    law = res.to_scipy(rows)
    low, high = law.cdf(rows.entry), law.cdf(rows.exit)
    assert stats.kstest(((law.cdf(draws) - low) / (high - low)).ravel(), "uniform").pvalue > 0.01


def test_estimated_censoring_reproduces_the_true_one():
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 0.3, 3000)
    life, end = entry + rng.exponential(size=3000), entry + rng.exponential(3, 3000)
    lower, upper = np.minimum(life, end), np.where(life > end, np.inf, life)
    low, high = record(entry + rng.exponential(size=(20, 3000)), lower, upper, rng, floor=entry)
    assert_allclose(np.isinf(high).mean(), 0.25, atol=0.015)
    assert_allclose((low - entry).mean(), 0.75, atol=0.02)


def test_simulated_records_keep_their_grid_mark_and_follow_up():
    lower, upper = np.array([2.0, 5, -np.inf, 1]), np.array([2.5, np.inf, 5, 1])
    follow_up = (None, np.array([np.inf, np.nan, np.nan, 4]))
    values = np.array([[3.7, 4.0, 6.0, 4.5], [0.2, 9.0, 1.0, 3.0]])
    low, high = record(values, lower, upper, np.random.default_rng(0), follow_up=follow_up)
    assert low.tolist() == [[3.5, -np.inf, 5, 4], [0, 5, -np.inf, 3]]
    assert high.tolist() == [[4, 5, np.inf, np.inf], [0.5, np.inf, 5, 3]]

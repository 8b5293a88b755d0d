"""The method "auto", and limits in samples so small that the path is awkward."""

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_extremes as sme
from sm_extremes import risk

QUIET = (sme.FitWarning, sme.ReliabilityWarning)
LEVEL, LATE = risk.ReturnLevel(100), risk.ReturnLevel(100, at={"x": 1})
X = np.linspace(0, 1, 12)
DOZENS = stats.genextreme.rvs(0.3, size=(400, 12), random_state=0) + X


def dozen(number):
    with ignoring(*QUIET):
        return sme.GEV(DOZENS[number], pd.DataFrame({"one": 1, "x": X})).fit()


def test_a_large_sample_gets_the_tem(case):
    found = case.fit().interval(case.level(), "auto")
    assert found.method == "tem"
    assert_same_interval(found, case.fit().tem_interval(case.level()))


def test_few_exceedances_get_the_bootstrap():
    res = sme.GP(stats.genpareto.rvs(0.1, size=20, random_state=1), threshold=0, years=10).fit()
    found = res.interval(LEVEL, "auto", n_boot=199)
    assert "bootstrap interval" in repr(found)
    assert_same_interval(found, res.interval(LEVEL, "bootstrap", n_boot=199, rng=0))
    assert_allclose(res.profile(LEVEL).pvalue(found.upper, "auto", n_boot=199), 0.05, atol=0.011)


def test_each_answer_has_its_own_method():
    res, periods = dozen(9), risk.ReturnLevel([2, 100], at={"x": 1})
    with ignoring(*QUIET):
        found = res.interval(periods, "auto")
        assert found.summary_frame()["method"].tolist() == ["tem", "profile"]
        assert not np.isnan(values(found)).any()
        assert "Profile" in str(res.risk_summary(periods, "auto"))
        assert (
            "TEM or Profile"
            in res.plot_risk(periods, "auto").axes[0].get_legend_handles_labels()[1][0]
        )


@pytest.mark.parametrize("number", [24, 69, 80, 91, 106])
@pytest.mark.slow
def test_limits_are_on_the_highest_branch(number):
    res, h = dozen(number), -np.log(-np.log(0.99))

    def minus_loglike(params, level):
        slope, scale, shape = params[..., None]
        loc = level - scale * np.expm1(shape * h) / shape + slope * (X - 1)
        return np.minimum(-stats.genextreme.logpdf(DOZENS[number], -shape, loc, scale).sum(-1), 1e4)

    for level in res.interval(LATE):
        if level < 50:
            options = {
                "vectorized": True,
                "updating": "deferred",
                "tol": 1e-5,
                "seed": 0,
                "polish": False,
            }
            bounds = [(-6, 8), (0.05, 9), (-0.9999, 1.6)]
            best = optimize.differential_evolution(minus_loglike, bounds, (level,), **options).fun
            assert res.llf + best > stats.chi2.ppf(0.95, 1) / 2 - 0.01


@pytest.mark.slow
def test_a_batch_gives_what_single_fits_do():
    grid = stats.genpareto.rvs(0.1, size=(3, 60), random_state=2)
    grid[0, 20:], grid[1, :35] = np.nan, np.nan
    options = {"threshold": 0, "years": 10}
    for method, expected in (
        ("auto", ["bootstrap", "bootstrap", "tem"]),
        ("bootstrap", "bootstrap"),
    ):
        with ignoring(*QUIET):
            fits = [sme.fit_many(sme.GP, grid, chunk_size=size, **options) for size in (1, 3)]
            found = [each.interval(LEVEL, method, n_boot=99, rng=5) for each in fits]
            alone = fits[0].result(1).interval(LEVEL, method, n_boot=99, rng=5)
        assert np.array_equal(found[0].method, expected)
        assert_allclose(*map(values, found), rtol=1e-5)
        assert_allclose(values(found[0])[:, 1], values(alone), rtol=1e-5)


def test_every_parameter():
    assert sme.GEV(gev_sample(0.1, 50, 0)).fit().interval(method="auto").method == "tem"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_logistic_at_either_bound_takes_the_profile(sign):
    with pytest.warns(sme.FitWarning):
        res = sme.GeneralizedLogistic(sign * np.array([1, 1.1, 1.3, 1.6, 2.5, 4, 9, 30])).fit()
    assert (res.status, res.params[-1]) == ("boundary", sign)
    found = res.interval("loc", "auto")
    assert (found.method, found.status) == ("profile", "ok")


def test_values_that_are_all_censored_on_one_side_get_the_profile():
    rng = np.random.default_rng(0)
    marks = rng.uniform(80, 150, 200)
    passed = rng.gumbel(100, 20, 200) > marks
    lower, upper = np.where(passed, marks, -np.inf), np.where(passed, np.nan, marks)
    res = sme.GEV(lower, censored=passed, upper=upper).fit(fixed={"shape": 0})
    known = stats.CensoredData(left=marks[~passed], right=marks[passed])
    assert_allclose(res.params[:2], stats.gumbel_r.fit(known, loc=100, scale=20), rtol=1e-5)
    level = risk.ReturnLevel(50)
    with pytest.warns(sme.IntervalWarning, match="breakdown"):
        assert np.isnan(res.tem_interval(level).upper)
    found = res.interval(level, "auto")
    assert found.method == "profile"
    assert_allclose([*found], [*res.interval(level, "profile")])

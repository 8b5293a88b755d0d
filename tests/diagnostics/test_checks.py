import numpy as np
import pytest
from cases import CASES, gev_sample, ignoring
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme


def test_residuals_are_standard(case):
    res = case.fit()
    for scale, law in (
        ("exponential", "expon"),
        ("uniform", "uniform"),
        ("gumbel", "gumbel_r"),
        ("normal", "norm"),
    ):
        assert stats.kstest(res.residuals(scale, rng=0), law).pvalue > 0.2
    assert res.residuals(rng=0).index.equals(res.resid.index)


def test_residuals_and_spacings_against_scipy():
    case = CASES["r-largest"]
    res, data = case.fit(), case.data
    law = res.to_scipy(data)
    assert_allclose(res.residuals("uniform"), law.cdf(data.y))
    tails = -law.logcdf(data[["y", "y2", "y3"]].to_numpy().T).T
    assert_allclose(res.spacings(), np.diff(tails, prepend=0))
    with pytest.raises(ValueError, match="Spacings"):
        CASES["gp"].fit().spacings()


def test_envelopes_for_every_model(case):
    band = case.fit().envelope(n_boot=199, rng=0)
    table = band.table
    inside = table["observed"].between(table["lower"], table["upper"]).all()
    assert (inside, len(table)) == (band.pvalue > 0.05, case.fit().nobs)
    assert band.pvalue > 0.01


def test_anderson_darling_statistic(portpirie):
    uniform = portpirie.residuals("uniform")
    known = {"loc": 0, "scale": 1}
    expected = stats.goodness_of_fit(stats.uniform, uniform, known_params=known, n_mc_samples=2)
    assert_allclose(portpirie.anderson_darling(99, rng=0).statistic, expected.statistic)
    with pytest.raises(ValueError, match="uncensored"):
        CASES["censored-gp"].fit().anderson_darling()


def test_pvalues_are_uniform_under_the_model():
    with ignoring(sme.ReliabilityWarning):
        fits = [sme.GEV(y).fit() for y in gev_sample(0.1, (120, 40), 0)]
    pvalues = [
        (res.envelope(n_boot=99, rng=i).pvalue, res.anderson_darling(99, rng=i).pvalue)
        for i, res in enumerate(fits)
    ]
    assert all(stats.kstest(test, "uniform").pvalue > 0.01 for test in np.transpose(pvalues))


def test_a_wrong_model_is_rejected():
    rng = np.random.default_rng(0)
    res = sme.GEV(np.r_[rng.normal(0, 1, 100), rng.normal(6, 1, 50)]).fit()
    assert (
        res.envelope(n_boot=199, rng=0).pvalue == res.anderson_darling(199, rng=0).pvalue == 0.005
    )

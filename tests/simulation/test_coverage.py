import numpy as np
import pandas as pd
import pytest
from cases import CASES, slow_except
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme
from sm_extremes import risk

QUIET = {"rng": 0, "progress": False}


def test_rates_match_exact_theory_for_the_exponential():
    res = sme.GP([0.5, 1, 2, 4, 0.2, 1.1], threshold=0).fit(fixed={"shape": 0})
    table = sme.coverage_study(res, "scale", alpha=0.1, n_rep=20_000, n_limits=2000, **QUIET)
    table, ratio = table.set_index("method"), stats.gamma(6, scale=1 / 6)
    wald = np.exp(stats.norm.isf(0.05) / np.sqrt(6))
    for method, exact in (("wald", [ratio.sf(wald), ratio.cdf(1 / wald)]), ("tem", [0.05, 0.05])):
        row = table.loc[method]
        assert abs(row["lower_error"] - exact[0]) < 3 * row["lower_se"]
        assert abs(row["upper_error"] - exact[1]) < 3 * row["upper_se"]
    trimmed = ratio.expect(lb=ratio.ppf(0.1), ub=ratio.ppf(0.9), conditional=True)
    assert_allclose(table.loc["profile", "bias"], trimmed - 1, atol=0.025)
    widths = [np.ptp(list(res.interval("scale", method, 0.1))) for method in table.index]
    assert_allclose(table["width"], np.array(widths) / widths[1], rtol=1e-5)


@pytest.mark.parametrize("name", slow_except(CASES, "gev", "gp"))
def test_r_star_has_its_error_rates_for_every_model(name):
    case = CASES[name]
    table = sme.coverage_study(
        case.fit(), case.level(), methods=["tem"], alpha=0.2, n_limits=10, **QUIET
    )
    assert_allclose(table[["lower_error", "upper_error"]], 0.1, atol=0.035)
    assert table["failed"].item() < 0.01


@pytest.mark.slow
def test_the_same_seed_gives_the_same_table_whatever_n_jobs():
    case = CASES["r-largest"]
    options = {"methods": ["profile", "bootstrap"], "n_boot": 39, "n_rep": 30, **QUIET}
    one, two = (
        sme.coverage_study(case.fit(), case.level([10, 50]), n_jobs=n, **options) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert len(one) == 4


@pytest.mark.parametrize(
    "design",
    [
        sme.BlockDesign(3000, 20),
        sme.BlockDesign(1000, 500, 3),
        sme.ThresholdDesign(3000, 30_000, 50),
    ],
)
def test_true_values_are_those_that_large_samples_estimate(design):
    measures = [
        *(risk.ReturnLevel([10, 20]), risk.MaximumQuantile(5, 0.7), risk.MaximumMean(5)),
        *(risk.ExceedanceProbability(2.6, 2), risk.ReturnPeriod(2.6), risk.Quantile(0.95)),
        *(risk.TailProbability(2.6), risk.ExpectedShortfall(0.95), risk.Endpoint()),
    ]
    parent = stats.genextreme(0.3) if isinstance(design, sme.BlockDesign) else stats.genpareto(-0.3)
    table = sme.coverage_study(
        parent, measures, design=design, methods="profile", n_rep=10, **QUIET
    )
    assert_allclose(table["bias"], 0, atol=0.04)


def test_failures_are_counted():
    design = sme.ThresholdDesign(10, 100, 10)
    table = sme.coverage_study(
        stats.expon(), risk.ReturnLevel(50), design=design, n_rep=300, **QUIET
    )
    table = table.set_index("method")
    assert table.loc["wald", "failed"] == table.loc["wald", "irregular_fit"] > 0.1
    assert table.loc["tem", "no_limits"] >= table.loc["tem", "irregular_fit"]
    assert table.loc["profile", "no_limits"] == 0
    with pytest.raises(ValueError, match="truth="):
        sme.coverage_study(stats.expon(), "shape", design=design)

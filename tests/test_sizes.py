"""Absurd sizes are refused before any work is done or memory is taken."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sm_extremes as sme
from sm_extremes import risk

Y = np.random.default_rng(0).gumbel(size=50_000)
IDS = pd.DataFrame({"y": Y, "id": np.arange(len(Y)), "a": np.arange(len(Y)) % 300})
HUGE = 10**10
CALLS = {
    "bootstrap": lambda res: res.interval("shape", "bootstrap", n_boot=HUGE),
    "p-value": lambda res: res.profile("shape").pvalue(0, "bootstrap", n_boot=HUGE),
    "values": lambda res: res.profile("shape").pvalue(range(HUGE)),
    "refits": lambda res: res.bootstrap(HUGE),
    "envelope": lambda res: res.envelope(n_boot=HUGE),
    "test of fit": lambda res: res.anderson_darling(HUGE),
    "simulate": lambda res: res.simulate(HUGE),
    "long simulation": lambda res: sme.GEV(Y[:2000]).fit().simulate(10**6),
    "study": lambda res: sme.coverage_study(res, "shape", n_rep=HUGE),
    "nested study": lambda res: sme.coverage_study(res, "shape", methods="bootstrap", n_rep=10**6),
    "blocks": lambda res: sme.coverage_study(stats.expon(), "shape", design=sme.BlockDesign(HUGE)),
    "exceedances": lambda res: sme.ThresholdDesign(HUGE, 2 * HUGE, 1),
    "periods": lambda res: risk.ReturnLevel(range(2, HUGE)),
    "at": lambda res: risk.ReturnLevel(2, at={"x": range(HUGE)}),
    "life": lambda res: risk.MaximumMean(over={"x": range(10**5)}),
    "category": lambda res: sme.GEV.from_formula("y ~ C(id)", IDS),
    "text": lambda res: sme.GEV.from_formula("y ~ 1", IDS, scale="~ id.astype(int).map(hex)"),
    "interaction": lambda res: sme.GEV.from_formula("y ~ C(a):C(id // 300)", IDS),
    "spline": lambda res: sme.GEV.from_formula("y ~ bs(id, df=40000)", IDS),
    "batch": lambda res: sme.fit_many(sme.GEV, IDS, formula="y ~ C(id)", by="a"),
    "design": lambda res: sme.GEV(Y[:50], np.ones((50, 5000))),
    "lags": lambda res: sme.extremogram(Y, 3, HUGE),
    "permutations": lambda res: sme.extremogram(Y, 3, n_permutations=HUGE),
    "HAC": lambda res: res.model.fit(cov_type="HAC", cov_kwds={"maxlags": HUGE}),
    "r": lambda res: sme.block_maxima(Y, HUGE, labels=IDS["a"]),
    "information": lambda res: sme.expected_information(sme.RLargest, 0.1, r=HUGE),
    "reduction": lambda res: sme.variance_reduction(0.1, HUGE),
    "thresholds": lambda res: sme.threshold_stability(Y, np.linspace(0, 1, 10**5)),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_absurd_size_is_refused(name, portpirie):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="but the limit is"):
            CALLS[name](portpirie)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()

import numpy as np
import pytest
from cases import LIKELIHOOD_METHODS, gev_sample
from scipy import stats

import sm_extremes as sme

LEVEL = sme.risk.ReturnLevel(100)


def excesses(n):
    return stats.genpareto.ppf((np.arange(n) + 0.5) / n, 0.1)


def gp(n, **options):
    return sme.GP(excesses(n), threshold=0, years=20).fit(**options)


def test_wald_limits_for_a_risk_warn(portpirie):
    with pytest.warns(sme.ReliabilityWarning, match="Wald"):
        portpirie.interval(LEVEL, "wald")
    with pytest.warns(sme.ReliabilityWarning, match="Wald"):
        portpirie.profile(LEVEL).pvalue(5, "wald")
    with pytest.warns(sme.ReliabilityWarning, match="Wald"):
        portpirie.get_prediction(which="quantile", q=0.99)
    assert "unreliable" in portpirie.risk_summary(LEVEL).as_text()


@pytest.mark.parametrize(
    ("n", "method", "advice"),
    [(20, "tem", "bootstrap"), (20, "profile", "bootstrap"), (40, "severini_cov", "tem")],
)
def test_few_exceedances_warn(n, method, advice):
    with pytest.warns(sme.ReliabilityWarning, match=f"With {n} exceedances.*'{advice}'"):
        gp(n).interval(LEVEL, method)
    fits = sme.fit_many(sme.GP, [excesses(n)] * 3, threshold=0, years=20)
    with pytest.warns(sme.ReliabilityWarning, match=f"With {n} exceedances") as caught:
        fits.interval(LEVEL, method)
    assert len(caught) == 1


def test_reliable_cases_are_silent(portpirie, recwarn):
    for method in LIKELIHOOD_METHODS:
        sme.GEV(gev_sample(0.1, 25, 0)).fit().interval(LEVEL, method)
        gp(50).interval(LEVEL, method)
        gp(20, fixed={"shape": 0}).interval(LEVEL, method)
    gp(30).tem_interval(LEVEL)
    gp(20).interval(LEVEL, "bootstrap", n_boot=99, rng=0)
    gp(5000).interval(LEVEL, "wald")
    portpirie.interval(method="wald")
    portpirie.get_prediction()
    assert not recwarn

"""Each distribution against SciPy, mpmath and exact theory."""

import re

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.likelihood.distributions.logistic import Logistic
from sm_extremes.likelihood.distributions.normal_laws import Gaussian

Y = stats.fisk(6, 4, 6).rvs(60, random_state=3)
LAWS = {
    sme.GeneralizedLogistic: lambda m, s, shape: stats.fisk(1 / shape, m - s / shape, s / shape),
    sme.Normal: stats.norm,
    sme.LogNormal: lambda m, s: stats.lognorm(s, scale=np.exp(m)),
}


@pytest.mark.parametrize(
    ("law", "cdf"), [(Gaussian(), mpmath.ncdf), (Logistic(), lambda h: 1 / (1 + mpmath.exp(-h)))]
)
@pytest.mark.parametrize("h", [-30.0, -6.0, -0.3, 0.0, 2.0, 8.5, 9.0, 25.0, 45.0])
def test_the_variate_and_its_inverse(law, cdf, h):
    with mpmath.workdps(600):
        exact = [float(x) for x in mpmath.diffs(lambda x: -mpmath.log(-mpmath.log(cdf(x))), h, 2)]
    found = law.to_variate(np.array(h))
    assert_allclose(found, exact, rtol=1e-9, atol=1e-12)
    assert_allclose(law.from_variate(found[0])[:2], [h, 1 / exact[1]], rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("model", LAWS)
def test_likelihood_and_measures_against_scipy(model):
    res = model(Y).fit()
    law = LAWS[model](*res.params)
    assert_allclose(res.model.loglikeobs(res.params), law.logpdf(Y), rtol=1e-10)
    assert_allclose([res.llf, res.to_scipy().logpdf(Y).sum()], law.logpdf(Y).sum(), rtol=1e-10)
    assert_allclose(res.interval(risk.ReturnLevel(100)).estimate, law.isf(0.01), rtol=1e-9)
    shortfall = integrate.quad(law.isf, 0, 0.05)[0] / 0.05
    assert_allclose(res.interval(risk.ExpectedShortfall(0.95)).estimate, shortfall, rtol=1e-7)


@pytest.mark.parametrize("model", LAWS)
def test_minima_have_the_same_law(model):
    res, law = model(Y, minima=True).fit(), model(Y).fit().to_scipy()
    assert_allclose(res.llf, law.logpdf(Y).sum(), rtol=1e-10)
    assert_allclose(res.to_scipy().cdf(Y), law.cdf(Y), rtol=1e-6)
    assert_allclose(res.interval(risk.ReturnLevel(50)).estimate, law.ppf(0.02), rtol=1e-6)
    least = integrate.quad(lambda p: 5 * (1 - p) ** 4 * law.ppf(p), 0, 1)[0]
    assert_allclose(res.interval(risk.MaximumMean(5)).estimate, least, rtol=1e-6)


@pytest.mark.parametrize("p", [0.5, 0.9, 0.99, 0.999])
@pytest.mark.parametrize(("model", "back"), [(sme.Normal, np.array), (sme.LogNormal, np.log)])
def test_normal_limits_are_those_of_the_noncentral_t(p, model, back):
    y, root = back(Y[:20]), np.sqrt(20)
    pivot = stats.nct(19, root * stats.norm.ppf(p))
    # Older versions of SciPy warn in ppf, and newer ones have no cdf far in the tail.
    bracket = pivot.mean() + pivot.std() * np.array([-2.5, 3.5])
    ends = [optimize.brentq(lambda t, q=q: pivot.cdf(t) - q, *bracket) for q in (0.025, 0.975)]
    exact = y.mean() + y.std(ddof=1) * np.array(ends) / root
    found = back(list(model(Y[:20]).fit().tem_interval(risk.Quantile(p))))
    assert_allclose(found, exact, rtol=0, atol=0.01 * np.ptp(exact))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_logistic_stops_at_either_bound(sign):
    y = sign * stats.fisk(0.5).rvs(40, random_state=1)
    with pytest.warns(sme.FitWarning, match=f"all the way to shape {sign}"):
        res = sme.GeneralizedLogistic(y).fit()
    assert (res.status, res.params[-1]) == ("boundary", sign)
    with pytest.raises(ValueError, match="below 1"):
        res.model.fit(fixed={"shape": 1.2})


@pytest.mark.parametrize("options", [{}, {"resolution": 0.1}, {"minima": True}])
def test_a_lognormal_names_the_rows_that_are_not_positive(options):
    with pytest.raises(ValueError, match="not positive in rows 2, 7"):
        sme.LogNormal(np.where(np.isin(np.arange(60), [2, 7]), 0, Y), **options)


def test_the_advice_for_years_of_zero_gives_the_level():
    rng, law = np.random.default_rng(0), stats.genextreme(0, 6, 1.5)
    snow = law.rvs(4000, rng) * (rng.random(4000) < 0.4)
    with pytest.warns(sme.DataWarning, match="year without snow") as caught:
        sme.GEV(snow)
    share = float(re.search(r"ReturnLevel\((\S+) \* T\)", str(caught[0].message))[1])
    level = sme.GEV(snow[snow > 0]).fit().interval(risk.ReturnLevel(share * 50)).estimate
    assert_allclose(level, law.isf(1 / 50 / 0.4), rtol=0.02)

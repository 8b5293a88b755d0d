import numpy as np
import pytest
from cases import CASES, gev_sample, ignoring
from inference.fitting.slow_search import draw, fit_one, regular_maxima, survey
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme


@pytest.mark.parametrize("family", ["GEV", "GP"])
@pytest.mark.parametrize("n", [20, 50])
@pytest.mark.slow
def test_no_fit_is_beaten_and_no_limit_fails_in_silence(family, n):
    with ignoring(sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        tally = survey(family, n, 30)
    assert tally["beaten"] == tally["missed"] == 0
    assert tally["Profile", "ok"] == 30


def test_the_slow_search_finds_the_same_peak():
    for family in ("GEV", "GP"):
        y = draw(family, 50, 1)[0]
        assert_allclose(regular_maxima(family, y), [fit_one(family, y).llf], atol=0.01)


def test_the_higher_of_two_peaks_is_found():
    rng = np.random.default_rng(20)
    shape = rng.uniform(-0.4, 0.6, (6000, 1))
    samples = stats.genextreme.rvs(-shape, size=(6000, 20), random_state=rng)
    with ignoring(sme.FitWarning, sme.ReliabilityWarning):
        fits = sme.fit_many(sme.GEV, samples, progress=False)
    steep = np.flatnonzero((fits.status == "ok") & (fits.params[:, 2] < -0.8))
    peaks = [regular_maxima("GEV", y) for y in samples[steep]]
    assert max(map(len, peaks)) == 2
    assert all(
        fits.llf[i] > found.max(initial=-np.inf) - 1e-6
        for i, found in zip(steep, peaks, strict=True)
    )


def test_port_pirie_matches_coles(portpirie):
    assert_allclose(portpirie.params, [3.874749855, 0.198043957, -0.050109532], rtol=1e-7)
    assert_allclose(portpirie.bse, [0.027932181, 0.020249239, 0.098255532], rtol=1e-6)


@pytest.mark.parametrize("family", ["GEV", "GP"])
def test_boundary_has_its_closed_form(family):
    y = 10 * np.linspace(0.05, 1, 12) ** 0.4
    with pytest.warns(sme.FitWarning, match="shape -1") as caught:
        res = fit_one(family, y)
    scale = y.max() - y.mean() if family == "GEV" else y.max()
    assert (len(caught), res.status, res.params[-1]) == (1, "boundary", -1)
    assert_allclose(res.params[-2], scale, rtol=1e-5)
    assert_allclose(
        [res.llf, res.model.loglike(res.params)],
        -12 * (np.log(scale) + (family == "GEV")),
        atol=1e-6,
    )
    assert np.isnan(res.bse).all()
    assert "boundary" in str(res.summary())


def test_ties_at_the_minimum_leave_no_maximum():
    y = np.r_[np.full(6, 1.0), 1.02, 1.1, 1.5, 2.2, 3, 3.3, 4.1, 6]
    with pytest.warns(sme.DataWarning, match="6 values of 'y' equal the smallest"):
        model = sme.GEV(y)
    with pytest.warns(sme.FitWarning, match="no_maximum"):
        res = model.fit()
    assert np.isnan([*res.params, res.llf]).all()
    with pytest.warns(sme.IntervalWarning, match="no_maximum"):
        assert np.isnan(res.tem_interval(sme.risk.ReturnLevel(10)).upper)
    assert "no_maximum" in str(res.summary())


def test_a_group_that_is_all_censored_has_no_maximum():
    group = np.arange(60) < 10
    y = np.random.default_rng(0).exponential(size=60)
    model = sme.CensoredGP(y, np.c_[np.ones(60), group], threshold=0, censored=group)
    with pytest.warns(sme.FitWarning, match="no_maximum"):
        model.fit(fixed={"shape": 0})


@pytest.mark.parametrize("method", ["newton", "nm"])
def test_too_few_iterations_are_reported(method):
    with pytest.warns(sme.FitWarning, match="not_converged"):
        res = CASES["gev"].build().fit(method=method, maxiter=1)
    assert np.isnan(res.params).all()
    assert not res.mle_retvals["converged"]


def test_a_nonregular_shape_warns():
    with pytest.warns(sme.ReliabilityWarning, match="-0.5"):
        assert sme.GEV(gev_sample(-0.7, 300, 0)).fit().status == "ok"


@pytest.mark.parametrize("shape", [-0.45, 1.5, 3.0])
def test_extreme_shapes_are_recovered(shape):
    for res in (
        sme.GEV(gev_sample(shape, 2000, 1)).fit(),
        sme.GP(stats.genpareto.rvs(shape, size=2000, random_state=1), threshold=0).fit(),
    ):
        assert abs(res.params[-1] - shape) < 3.5 * res.bse[-1]


def test_fixed_shape_gives_scipys_gumbel_and_exponential():
    y = gev_sample(0.1, 60, 2)
    assert_allclose(sme.GEV(y).fit(fixed={"shape": 0}).params[:2], stats.gumbel_r.fit(y))
    assert_allclose(sme.GP(y, threshold=9).fit(fixed={"shape": 0}).params[0], y[y > 9].mean() - 9)


@pytest.mark.parametrize(
    "fixed",
    [
        {"loc": 30},
        {"scale": 0.3},
        {"shape": -0.4},
        {"scale": 1, "shape": 0.4},
        {"loc": 9, "scale": 1},
    ],
)
def test_any_parameters_can_be_fixed(fixed):
    model = CASES["gev"].build()
    with ignoring(sme.ReliabilityWarning, sme.FitWarning):
        res = model.fit(fixed=fixed)
    free = ~res.params.index.isin(fixed)
    assert res.params[list(fixed)].to_dict() == fixed
    assert_allclose(model.loglike(res.params), res.llf)
    if res.status == "ok":
        assert_allclose(model.score(res.params)[free], 0, atol=1e-7)
    else:
        assert (res.status, res.params["shape"]) == ("boundary", -1)

"""Derivatives of every model, and the special cases in which two models agree."""

import numpy as np
import pytest
from cases import CASES, LIKELIHOOD_METHODS, assert_same_interval
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import risk


def differences(function, params, steps):
    def central(scale):
        moves = np.diag(scale * steps)
        rises = [np.subtract(function(params + move), function(params - move)) for move in moves]
        return np.stack(rises, axis=-1) / (2 * scale * steps)

    return (4 * central(1) - central(2)) / 3


def test_derivatives(case):
    res = case.fit()
    model, steps = res.model, 1e-3 * res.bse.to_numpy()
    params = res.params.to_numpy() + 100 * steps
    assert_allclose(
        model.score_obs(params), differences(model.loglikeobs, params, steps), 1e-6, 1e-8
    )
    assert_allclose(model.hessian(params), differences(model.score, params, steps), 1e-7, 1e-7)
    assert_allclose(model.information(params), -model.hessian(params))
    assert model.loglikeobs(params).shape == (res.nobs,)
    assert_allclose(
        [model.nloglike(params), model.nloglikeobs(params).sum()], -model.loglike(params)
    )


def test_the_fit_is_a_verified_maximum(case):
    res = case.fit()
    assert res.status == "ok"
    assert_allclose(res.model.loglike(res.params), res.llf, rtol=1e-12)
    assert_allclose(res.model.score(res.params) * res.bse, 0, atol=1e-10)
    assert_allclose(res.cov_params(), np.linalg.inv(-res.hessv), rtol=1e-6, atol=1e-10)


def assert_same_inference(first, second, measure, tolerance=1e-8):
    assert_allclose(first.params, second.params, rtol=tolerance)
    for method in LIKELIHOOD_METHODS:
        assert_same_interval(*(r.interval(measure, method) for r in (first, second)), tolerance)


def test_r_largest_with_one_value_is_the_gev():
    case = CASES["gev-covariates"]
    res = sme.RLargest.from_formula("y + y2 ~ x", case.data, r=1, **case.options).fit()
    assert res.llf == pytest.approx(case.fit().llf, abs=1e-11)
    assert_same_inference(res, case.fit(), case.level())


@pytest.mark.parametrize("bounds", [{}, {"ltrunc": 5, "rtrunc": np.nan, "censored": False}])
def test_censored_gp_without_censoring_is_the_gp(bounds):
    case = CASES["gp-covariates"]
    res = sme.CensoredGP.from_formula("y ~ x", case.data, **case.options, **bounds).fit()
    assert_same_inference(res, case.fit(), case.level())


@pytest.mark.parametrize(("name", "model"), [("gev", sme.GEV), ("gp", sme.CensoredGP)])
@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_narrow_intervals_converge_to_the_exact_fit(name, model, width):
    case = CASES[name]
    data = case.data[(case.data.y - 11).abs() > 0.01]
    rounded = data.assign(y=data.y - width / 2, top=data.y + width / 2)
    res = model.from_formula("y ~ 1", rounded, upper="top", **case.options).fit()
    assert_same_inference(res, case.build(data).fit(), case.level(), max(width**2, 1e-5))


def test_left_truncation_is_a_higher_threshold():
    data = CASES["gp"].data.query("y > 11")
    res = sme.CensoredGP(data.y, threshold=9, ltrunc=11).fit()
    scale, shape = CASES["gp"].fit().params
    assert_allclose(res.params, [scale - 2 * shape, shape])
    assert_same_interval(res.tem_interval("shape"), CASES["gp"].fit().tem_interval("shape"))


def test_raising_the_threshold_drops_rows_and_lifts_bounds():
    case = CASES["censored-gp"]
    kept = case.data.query("y > 11 or top > 11")
    lifted = case.build(kept.assign(entry=kept.entry.clip(lower=11)), threshold=11).fit()
    res = case.build(threshold=11).fit()
    assert res.nobs == len(kept)
    assert_allclose(res.params, lifted.params)


def test_the_point_process_implies_the_gp():
    process, gp = CASES["process"].fit(), CASES["gp"].fit()
    loc, scale, shape = process.params
    assert_allclose([scale + shape * (11 - loc), shape], gp.params)
    assert_allclose(-25 * process.to_scipy().logcdf(11), gp.nobs)
    assert_same_interval(process.interval("shape"), gp.interval("shape"))
    # It carries the uncertainty of the rate too.
    near = risk.MaximumQuantile(1)
    assert np.ptp(list(process.interval(near))) > np.ptp(list(gp.interval(near)))

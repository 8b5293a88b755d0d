"""The manual's recipe for a distribution, followed for the asymmetric law F = expit(h) ** 2.

With a positive shape that is a shifted Burr distribution, which SciPy has.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.likelihood.distributions.base import Distribution
from sm_extremes.likelihood.distributions.extreme_value import Reflected
from sm_extremes.models.one_per_block import OnePerBlockFamily

FAR = 40


class Twin(stats.rv_continuous):
    def _argcheck(self, c):
        return np.isfinite(c)

    def _cdf(self, x, c):
        return special.expit(np.log(special.inv_boxcox(x, c))) ** 2

    def _ppf(self, q, c):
        return special.boxcox(np.sqrt(q) / (1 - np.sqrt(q)), c)


class ReflectedTwin(Reflected):
    base = Twin()


class SkewLogistic(Distribution):
    shape_range = (-1.0, 1.0)

    def log_density(self, h):
        below = special.expit(h)
        value = np.log(2) + 2 * special.log_expit(h) + special.log_expit(-h)
        return value, 2 - 3 * below, -3 * below * (1 - below)

    def to_variate(self, h):
        near = np.clip(h, -1e300, FAR)
        tail = -special.log_expit(near)
        first = special.expit(-near) / tail
        variate = np.where(h > FAR, h, -np.log(-special.log_expit(np.minimum(h, FAR)))) - np.log(2)
        return variate, first, first * (first - special.expit(near))

    def from_variate(self, variate):
        tail = np.exp(-np.minimum(variate, FAR)) / 2
        h = np.where(variate > FAR, variate + np.log(2), -tail - np.log(-np.expm1(-tail)))
        _, first, second = self.to_variate(h)
        return h, 1 / first, -second / first**3

    def start(self, values):
        scale = np.nanstd(values, axis=1) / 1.5
        return np.nanmean(values, axis=1) - scale, scale, np.full(len(values), 0.02)

    def frozen(self, loc, scale, shape, sign):
        return (Twin if sign > 0 else ReflectedTwin)()(shape, loc=sign * loc, scale=scale)


class SkewFamily(OnePerBlockFamily):
    title = "Skew logistic"
    distribution = SkewLogistic()


class Skew(sme.ExtremeValueModel):
    _family = SkewFamily()

    def __init__(self, endog, exog=None, *, minima=False, missing="none", resolution=None):
        self._construct(locals())


def burr(loc, scale, shape):
    return stats.burr(1 / shape, 2, loc - scale / shape, scale / shape)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_new_law_gets_fits_levels_means_and_limits(sign):
    values = burr(10, 2, 0.25).rvs(200, np.random.default_rng(0))
    res = Skew(sign * values, minima=sign < 0).fit()
    params = res.params * [sign, 1, 1]
    law = burr(*params)
    best = optimize.minimize(
        lambda x: -burr(*x).logpdf(values).sum(), 1.02 * params, method="Nelder-Mead", tol=1e-9
    )
    assert_allclose([*params, res.llf], [*best.x, -best.fun], 1e-5)
    measures = {
        risk.ReturnLevel(100): law.ppf(0.99),
        risk.MaximumMean(1): law.mean(),
        risk.MaximumMean(30): stats.burr(law.args[0], 60, *law.args[2:]).mean(),
        risk.ExpectedShortfall(0.9): law.expect(lb=law.ppf(0.9), conditional=True),
    }
    for measure, expected in measures.items():
        assert_allclose(res.profile(measure).estimate, sign * expected, 1e-6)
        lower, upper = res.tem_interval(measure)
        assert lower < sign * expected < upper
    assert_allclose(res.to_scipy().ppf(0.5 + sign * 0.49), sign * law.ppf(0.99), 1e-9)
    assert 1 < res.predictive(risk.ReturnLevel(100)) / (sign * law.ppf(0.99)) < 1.05
    assert Skew(sign * values.round(), minima=sign < 0, resolution=1).fit().status == "ok"

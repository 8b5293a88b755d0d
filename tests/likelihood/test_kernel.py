"""The likelihood and its derivatives against mpmath, at and around shape 0."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes.likelihood.kernel import SERIES_PRODUCT, SERIES_SHAPE, growth

EDGES = [SERIES_SHAPE * 0.999, SERIES_SHAPE * 1.001]
SHAPES = [0.0] + [sign * s for s in (1e-12, 1e-6, 1e-3, *EDGES, 0.03) for sign in (1, -1)]
# At shape 1e-3 the last two lie either side of the series' limit in shape * z.
Z = np.array([-1.7, -0.2, 1e-7, 0.6, 3.1, 8.0, 999 * SERIES_PRODUCT, 1001 * SERIES_PRODUCT])


def tail(y, loc, scale, shape):
    z = (mp.mpf(y) - loc) / scale
    return mp.exp(-z if shape == 0 else -mp.log1p(shape * z) / shape)


def log_intensity(y, loc, scale, shape):
    return (1 + shape) * mp.log(tail(y, loc, scale, shape)) - mp.log(scale)


def check(model, params, unit):
    size = len(params)
    orders = np.eye(size, dtype=int)
    with mp.workdps(60):

        def derivative(i, order):
            return float(mp.diff(lambda *p: unit(i, *p), params, tuple(order), h=mp.mpf(1e-18)))

        rows = range(model.nobs)
        value = [float(unit(i, *map(mp.mpf, params))) for i in rows]
        score = [[derivative(i, a) for a in orders] for i in rows]
        hessian = [[sum(derivative(i, a + b) for i in rows) for a in orders] for b in orders]
    assert_allclose(model.loglikeobs(params), value, rtol=1e-12)
    assert_allclose(model.score_obs(params), score, rtol=1e-9, atol=1e-13)
    assert_allclose(model.hessian(params), hessian, rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [4, len(Z)])
def test_gev(shape, count):
    y = 3 + 2 * Z[:count]
    check(sme.GEV(y), [3, 2, shape], lambda i, *p: log_intensity(y[i], *p) - tail(y[i], *p))


@pytest.mark.parametrize("shape", SHAPES)
def test_gp(shape):
    y = 3 + 2 * Z[2:]
    check(sme.GP(y, threshold=3), [2, shape], lambda i, *p: log_intensity(y[i], 3, *p))


@pytest.mark.parametrize("shape", SHAPES)
def test_r_largest(shape):
    y = (3 + 2 * Z[:6])[::-1].reshape(2, 3).T

    def unit(i, *p):
        return sum(log_intensity(v, *p) for v in y[i]) - tail(y[i, -1], *p)

    check(sme.RLargest(y), [3, 2, shape], unit)


@pytest.mark.parametrize("shape", SHAPES[::2])
def test_censored_and_truncated(shape):
    y, upper = np.array([4.0, 5, 6]), np.array([4.0, 5.5, np.inf])
    model = sme.CensoredGP(y, threshold=3, upper=upper, ltrunc=3.5, rtrunc=12)

    def unit(i, *p):
        def mass(a, b):
            return mp.log(tail(a, 3, *p) - tail(min(b, 12), 3, *p))

        return (mass(y[i], upper[i]) if i else log_intensity(y[i], 3, *p)) - mass(3.5, 12)

    check(model, [2, shape], unit)


@pytest.mark.parametrize("shape", [*SHAPES, 0.0099, 0.0101, -0.7, 2.0])
def test_growth(shape):
    with np.errstate(all="ignore"):
        got = np.ravel(growth(np.array([5.0]), np.array([shape])))
    with mp.workdps(80):
        expected = [
            float(mp.diff(lambda s: mp.expm1(5 * s) / s if s else 5, shape, k, h=mp.mpf(1e-20)))
            for k in range(3)
        ]
    assert_allclose(got, expected, rtol=1e-11)

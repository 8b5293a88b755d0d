import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import sm_extremes as sme

# Belzile and Davison's table: 60, 40 and 20 exceedances in 1,800, then four block sizes.
PUBLISHED = [
    (stats.burr12(5, 2), [0.01, 0.03, 0.05, 0.03, 0.04, 0.06, 0.10]),
    (stats.weibull_min(2 / 3), [0.15, 0.13, 0.11, 0.16, 0.14, 0.12, 0.05]),
    (stats.gengamma(1.11 / 0.54, 0.54, scale=1.83), [0.15, 0.14, 0.12, 0.17, 0.15, 0.13, 0.07]),
    (stats.norm(), [-0.18, -0.16, -0.13, -0.16, -0.14, -0.12, -0.06]),
    (stats.lognorm(1), [0.27, 0.26, 0.25, 0.28, 0.27, 0.25, 0.19]),
    (stats.t(10), [-0.05, -0.03, 0.00, -0.03, -0.02, 0.01, 0.07]),
]


@pytest.mark.parametrize(("parent", "expected"), PUBLISHED)
def test_penultimate_shapes_match_the_paper(parent, expected):
    above = sme.penultimate(parent, threshold=parent.isf(np.array([60, 40, 20]) / 1800)).shape
    blocks = sme.penultimate(parent, block_size=[30, 45, 90, 9000]).shape
    assert_allclose([*above, *blocks], expected, atol=0.005)


@pytest.mark.parametrize("shape", [-0.4, 0.1, 1.0])
def test_penultimate_is_exact_for_stable_parents(shape):
    found = sme.penultimate(stats.genextreme(-shape), block_size=50)
    assert_allclose(found, [(50**shape - 1) / shape, 50**shape, shape], rtol=1e-8)
    assert_allclose(
        sme.penultimate(stats.genpareto(shape), threshold=2), [2, 1 + 2 * shape, shape], 1e-8
    )


def test_penultimate_refuses_other_input():
    with pytest.raises(TypeError, match="continuous"):
        sme.penultimate(stats.poisson(3), block_size=10)
    with pytest.raises(ValueError, match="threshold"):
        sme.penultimate(stats.uniform(), threshold=2)


def test_r_largest_information_matches_mev():
    expected = [
        [3.910664, -5.043529, 3.597954],
        [-5.043529, 9.804144, -6.503412],
        [3.597954, -6.503412, 8.150151],
    ]
    assert_allclose(sme.expected_information(sme.RLargest, 0.1, r=3), expected, atol=6e-7)


@pytest.mark.parametrize("xi", [-0.48, -0.3, -0.05, 0.2, 1.5, 2.9])
def test_gev_information_matches_prescott_and_walden(xi):
    p, gamma = (1 + xi) ** 2 * special.gamma(1 + 2 * xi), special.gamma(2 + xi)
    q, c = gamma * (special.digamma(1 + xi) + (1 + xi) / xi), 1 - np.euler_gamma
    expected = [p / 4, (1 - 2 * gamma + p) / (2 * xi) ** 2]
    expected.append((np.pi**2 / 6 + (c + 1 / xi) ** 2 - 2 * q / xi + p / xi**2) / xi**2)
    assert_allclose(np.diag(sme.expected_information(sme.GEV, xi, 2)), expected, rtol=1e-6)


def test_gp_information_is_the_mean_hessian():
    model = sme.GP(stats.genpareto.ppf((np.arange(1e5) + 0.5) / 1e5, 0.2, 0, 3), threshold=0)
    assert_allclose(
        sme.expected_information(sme.GP, 0.2, 3), model.information([3, 0.2]) / 1e5, 2e-3
    )


def test_variance_reduction():
    one, three = (np.linalg.inv(sme.expected_information(sme.RLargest, 0.1, r=r)) for r in (1, 3))
    expected = [*np.diag(three / one), np.cbrt(np.linalg.det(three) / np.linalg.det(one))]
    assert_allclose(sme.variance_reduction([0, 0.1], 4).loc[(0.1, 3)], expected)

import numpy as np
import pytest
from cases import gev_sample
from numpy.testing import assert_allclose
from scipy import integrate, stats

import sm_extremes as sme
from sm_extremes.series.thresholds import _simultaneous_quantile

VALUES = stats.genpareto.rvs(0.1, 5, 2, size=1500, random_state=0)


def test_mean_residual_life():
    table, excess = sme.mean_residual_life(VALUES, [8, 1e3]), VALUES[VALUES > 8] - 8
    limits = stats.ttest_1samp(excess, 0).confidence_interval()
    assert_allclose(table, [[len(excess), excess.mean(), *limits], [0, np.nan, np.nan, np.nan]])
    assert sme.mean_residual_life(VALUES)["n_exceedances"].iloc[[0, -1]].tolist() == [750, 15]


@pytest.mark.parametrize("sign", [1, -1])
def test_stability_equals_single_fits_and_goes_on_after_a_failure(sign):
    thresholds = sign * np.array([6, 9, np.sort(VALUES)[-2], 1e3])
    with pytest.warns(sme.FitWarning):
        table = sme.threshold_stability(sign * VALUES, thresholds, minima=sign < 0)
    assert table["status"].tolist() == ["ok", "ok", "invalid", "empty"]
    res, row = sme.GP(VALUES, threshold=9).fit(), table.iloc[1]
    assert_allclose(row[["shape_lower", "shape_upper"]].tolist(), list(res.interval("shape")))
    expected = list(res.interval(lambda p: p[0] - 9 * p[1]))
    assert_allclose(row[["modified_scale_lower", "modified_scale_upper"]].tolist(), expected, 1e-5)
    assert 1.96 < (row["band_upper"] - row["shape"]) / res.bse[1] < 2.25


def test_the_simultaneous_band_has_its_coverage():
    counts = np.array([3000, 2000, 1200, 600])
    ordered = np.sort(np.random.default_rng(0).exponential(size=(500, 3001)))
    errors = [
        (fits.params[:, 1] / fits.bse[:, 1])
        for n in counts
        for fits in [sme.fit_many(sme.GP, ordered[:, -n:], threshold=ordered[:, -n - 1])]
    ]
    missed = np.abs(errors).max(axis=0) > _simultaneous_quantile(counts, 0.2, 0)
    assert 0.15 < missed.mean() < 0.26


def sample_l_moments(values):
    """From their definition, as averages over pairs and triples."""
    y, n = np.sort(values), len(values)
    i = np.arange(n)
    pairs = (i - i[::-1]) @ y / (n * (n - 1))
    triples = (i * (i - 1) / 2 - 2 * i * i[::-1] + i[::-1] * (i[::-1] - 1) / 2) @ y
    return [y.mean(), pairs, 2 * triples / (n * (n - 1) * (n - 2))]


def population_l_moments(law):
    polynomials = (lambda p: 1, lambda p: 2 * p - 1, lambda p: 6 * p * p - 6 * p + 1)
    return [integrate.quad(lambda p, f=f: law.ppf(p) * f(p), 0, 1)[0] for f in polynomials]


@pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3])
def test_l_moment_estimates_match_the_sample(shape):
    y = gev_sample(shape, 80, 0)
    loc, scale, xi = sme.lmoment_estimates(sme.GEV, y)
    assert_allclose(
        population_l_moments(stats.genextreme(-xi, loc, scale)), sample_l_moments(y), 1e-6
    )
    assert_allclose(sme.lmoment_estimates(sme.GEV, -y, minima=True), [-loc, scale, xi])
    scale, xi = sme.lmoment_estimates(sme.GP, y, threshold=10)
    found = population_l_moments(stats.genpareto(xi, 10, scale))
    assert_allclose(found[:2], sample_l_moments(y[y > 10])[:2], 1e-6)

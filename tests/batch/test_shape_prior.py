"""The prior that a batch learns for the shape."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import CASES, gev_sample, ignoring, slow_except
from numpy.testing import assert_allclose
from scipy import special, stats

import sm_extremes as sme
from sm_extremes.batch import results
from sm_extremes.inference.posterior.shape_prior import NODES, learn_shapes, shape_evidence

pytestmark = pytest.mark.filterwarnings("ignore::sm_extremes.FitWarning", "ignore:.*Below -0.5")


def network(stations=40, years=40, correlation=0.5, spread=0.1, seed=0):
    rng = np.random.default_rng(seed)
    shapes = 0.1 + spread * rng.normal(size=(stations, 1))
    normal = np.sqrt(correlation) * rng.normal(size=years)
    normal = normal + np.sqrt(1 - correlation) * rng.normal(size=(stations, years))
    return stats.genextreme.ppf(stats.norm.cdf(normal), -shapes, 10, 2), shapes


def moments(*args, groups=None, **options):
    prior = sme.fit_many(*args, **options).shape_prior(groups)
    return np.array([prior.mean(), prior.std()])


def test_the_evidence_is_the_integrated_likelihood():
    y = gev_sample(0.1, 30, 1)
    fit = sme.GEV(y).fit()._fit.estimation
    with np.errstate(all="ignore"):
        evidence = shape_evidence(fit, None, np.arange(30)[None], 30)[0]
    shapes, found = evidence[10:22], evidence[len(NODES) + 10 : len(NODES) + 22]
    loc, log_scale = (x.reshape(-1, 1) for x in np.mgrid[7:13:60j, -0.5:2:60j])
    expected = [
        special.logsumexp(stats.genextreme.logpdf(y, -shape, loc, np.exp(log_scale)).sum(axis=1))
        for shape in shapes
    ]
    assert np.ptp(expected) > 1
    assert np.ptp(found - expected) < 0.1


def test_normal_likelihoods_give_the_exact_posterior():
    count, error = 30, 0.02
    estimates = np.random.default_rng(0).normal(0.1, 0.2, (count, 1))
    shapes = estimates + error * NODES
    evidence = np.hstack([shapes, stats.norm.logpdf(shapes, estimates, error), np.eye(count)])
    # The total variance has an inverse gamma posterior.
    total = estimates.var() * count / (count - 4)
    expected = estimates.mean(), np.sqrt(total * (1 + 1 / count) - error**2)
    assert_allclose(learn_shapes(evidence), expected, rtol=0.003)


@pytest.mark.parametrize("spread", [0.1, 0.2])
def test_short_records_leave_no_bias(spread):
    maxima, shapes = network(1000, 20, 0, spread)
    assert_allclose(moments(sme.GEV, maxima), [shapes.mean(), shapes.std()], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_true_shapes_follow_the_prior(correlation):
    squares = []
    for seed in range(60):
        maxima, shapes = network(80, 25, correlation, seed=seed)
        mean, deviation = moments(sme.GEV, maxima)
        squares.append(np.mean((shapes - mean) ** 2) / deviation**2)
    assert 0.7 < np.mean(squares) < 1.35


def test_copies_know_no_more_than_one():
    y = gev_sample(0.1, 60, 0)
    draws = sme.GEV(y).fit().posterior(0).sample(4000)["shape"]
    mean, deviation = moments(sme.GEV, np.tile(y, (50, 1)))
    # The prior is centred on the mode of the one likelihood, which is skewed.
    assert draws.quantile(0.4) < mean < draws.mean()
    assert_allclose(deviation, draws.std(), rtol=0.05)


def test_every_layout_finds_the_shared_years():
    maxima = network(correlation=0.8)[0]
    expected = moments(sme.GEV, maxima)
    wide = pd.DataFrame(maxima.T, pd.RangeIndex(1970, 2010, name="year"))
    long = wide.rename_axis(columns="site").stack().rename("y").reset_index()
    long = long.sample(frac=1, random_state=0)
    dated = long.assign(year=pd.to_datetime(long["year"].astype(str))).rename(columns={"year": "t"})
    named = long.rename(columns={"year": "season"})
    grid = xr.DataArray(maxima.reshape(5, 8, 40), dims=("lat", "lon", "year"))
    table = {"formula": "y ~ 1", "by": "site"}
    for found in (
        moments(sme.GEV, wide),
        moments(sme.GEV, long, **table),
        moments(sme.GEV, dated.set_index("t"), **table),
        moments(sme.GEV, named, groups="season", **table),
        moments(sme.GEV, named, groups=named["season"], **table),
        moments(sme.GEV, grid, dim="year"),
        moments(sme.GEV, grid.chunk(lat=2), dim="year"),
        moments(sme.GEV, 5 - 1000 * maxima, minima=True, chunk_size=7),
        moments(sme.GEV, maxima, penalty="martins_stedinger"),
        moments(sme.GEV, np.vstack([maxima, np.full((2, 40), np.nan)])),
    ):
        assert_allclose(found, expected, atol=5e-4)
    with pytest.warns(sme.ReliabilityWarning, match="neither dates nor a column 'year'"):
        assert moments(sme.GEV, named, **table)[1] < 0.85 * expected[1]
    for groups, message in (("season", "needs a formula"), (3, "label for each row")):
        with pytest.raises(ValueError, match=message):
            moments(sme.GEV, maxima, groups=groups)


def test_groups_of_copies_within_a_series_count_once():
    maxima = network()[0]
    found = moments(sme.GEV, maxima.repeat(4, axis=1))
    grouped = sme.fit_many(sme.GEV, maxima.repeat(4, axis=1), groups=np.arange(160) // 4)
    expected = moments(sme.GEV, maxima)
    assert found[1] > 1.1 * expected[1]
    assert_allclose(grouped.shape_prior().std(), expected[1], rtol=0.01)


@pytest.mark.parametrize("name", slow_except(CASES, "gev", "gp"))
def test_every_model(name):
    case = CASES[name]
    long = pd.concat(dict.fromkeys(range(5), case.data), names=["site", "year"]).reset_index()
    options = case.options | {"formula": case.formula, "by": "site"}
    with ignoring(sme.DataWarning):
        fits = sme.fit_many(case.model, long, **options)
    if "shape" not in fits.param_names:
        with pytest.raises(ValueError, match="one free shape"):
            fits.shape_prior()
        return
    prior, res = fits.shape_prior(), case.fit()
    assert abs(prior.mean() - res.params["shape"]) < res.bse["shape"]
    assert 0.85 < prior.std() / res.bse["shape"] < 1.5


@pytest.mark.parametrize("model", [sme.GP, sme.PoissonGP])
def test_the_storms_of_daily_gauges(model):
    rng = np.random.default_rng(0)
    rain = stats.genpareto.rvs(0.15, size=(3650, 8), random_state=rng)
    gauges = pd.DataFrame(rain, pd.date_range("2000-01-01", periods=3650))
    storms = sme.decluster(gauges, 5, run="1D")
    prior = storms.model(model).shape_prior()
    assert abs(prior.mean() - 0.15) < 0.1
    penalised = pickle.loads(pickle.dumps(storms.model(model, penalty=prior)))
    assert penalised.params["shape"].std() < storms.model(model).params["shape"].std()


def test_a_large_grid_is_sampled(monkeypatch):
    maxima = network(300, 30, 0)[0]
    expected = moments(sme.GEV, maxima)
    monkeypatch.setattr(results, "_MOST_FOR_PRIOR", 150)
    assert 0 < np.abs(moments(sme.GEV, maxima) - expected).max() < 0.04


def test_what_cannot_be_learnt_from_is_refused():
    maxima = network(6)[0]
    with pytest.raises(ValueError, match="one free shape"):
        moments(sme.GEV, maxima, fixed={"shape": 0})
    assert moments(sme.GEV, maxima[:5])[1] > moments(sme.GEV, network()[0])[1]
    maxima[:2] = np.nan
    for data, count in ((maxima, 4), (maxima[:2], 0), (CASES["gev"].data[["y"]], 1)):
        with pytest.raises(ValueError, match=f"Too few series to learn a prior from: {count} have"):
            moments(sme.GEV, data)

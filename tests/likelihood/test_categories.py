"""Designs with many categories give what their dense matrices give."""

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval, values
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme
from sm_extremes.likelihood import categories

SITES, YEARS = 26, 30
MODELS = {
    "location": (sme.GEV, "y ~ C(site) + year", {}),
    "grouped": (sme.GEV, "y ~ 0 + C(site) + year", {"groups": "year", "freq_weights": "count"}),
    "factor": (sme.GEV, "y ~ year", {"factor": "~ C(site)", "groups": "year"}),
    "factor and slope": (sme.GEV, "y ~ 1", {"factor": "~ C(site) + year"}),
    "two predictors": (sme.GEV, "y ~ C(site)", {"scale": "~ C(site)", "groups": "year"}),
    "crossed": (sme.Normal, "y ~ C(site)", {"scale": "~ C(year)"}),
    "censored": (sme.GEV, "y ~ C(site)", {"censored": "over", "minima": True, "groups": "year"}),
    "r-largest": (sme.RLargest, "y + y2 ~ C(site)", {"groups": "year"}),
    "gp": (sme.GP, "y ~ C(site)", {"threshold": 0, "years": 780, "resolution": 0.01}),
    "rate": (
        sme.PoissonGP,
        "y ~ 1",
        {"threshold": 22, "obs_per_year": 1, "rate": "~ C(site) + year"},
    ),
}


def network():
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([range(SITES), range(1990, 1990 + YEARS)]).to_frame(
        False, ["site", "year"]
    )
    y = stats.genextreme.rvs(-0.05, 20, 3, len(data), random_state=rng) * (1 + data["site"] / 200)
    data = data.assign(y=y, y2=y - rng.exponential(2, len(y)), over=rng.random(len(y)) < 0.05)
    return data.assign(count=rng.choice([1, 2], len(y))).sample(frac=0.95, random_state=0)


@pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
@pytest.mark.parametrize("name", MODELS)
def test_against_the_dense_design(name, monkeypatch):
    model, formula, options = MODELS[name]
    data = network()
    if name == "gp":
        data["y"] = (data["y"] - 22).abs().round(2) + 0.01
    level = sme.risk.ReturnLevel(100, at={"site": [0, 7], "year": 2000})
    methods = ["wald", "profile", "tem"] + ([] if "groups" in options else ["severini_cov"])

    def analysed():
        res = model.from_formula(formula, data, **options).fit()
        limits = [values(res.interval(level, method)) for method in methods]
        return res, np.hstack(limits).T

    sparse, found = analysed()
    monkeypatch.setattr(categories, "LEAST_CATEGORIES", 10**6)
    dense, expected = analysed()
    assert [res._fit.estimation.likelihood.is_sparse for res in (sparse, dense)] == [True, False]
    assert_allclose([sparse.params, sparse.bse], [dense.params, dense.bse], 1e-6, 1e-9)
    for ours, theirs in zip(found, expected, strict=True):
        assert_same_interval(ours, theirs, 1e-6)


@pytest.mark.parametrize("in_runs", [False, True])
def test_sums_by_category_equal_matrix_products(in_runs):
    rng = np.random.default_rng(0)
    # The first category comes twice, and the last never.
    codes = np.repeat([0, 2, 1, 0], 30) if in_runs else rng.integers(0, 3, 120)
    matrix = categories.Categorical(4, codes, rng.normal(size=120), rng.normal(size=(2, 120)))
    assert (matrix._runs is not None) == in_runs
    dense = np.vstack([np.eye(4)[codes].T * matrix.values, matrix.dense])
    weights = rng.normal(size=(3, 120))
    assert_allclose(matrix.to_array()[0], dense)
    assert_allclose(matrix.sums(weights), weights @ dense.T, atol=1e-12)
    assert_allclose(matrix.cross(matrix, weights), dense * weights[:, None] @ dense.T, atol=1e-12)


@pytest.mark.parametrize("use_correction", [False, True])
def test_the_groups_of_a_network_give_the_usual_cluster_covariance(use_correction):
    data, keywords = network(), {"use_correction": use_correction}
    own = sme.GEV.from_formula("y ~ C(site)", data, groups="year")
    plain = sme.GEV.from_formula("y ~ C(site)", data)
    expected = plain.fit(cov_type="cluster", cov_kwds=keywords | {"groups": data["year"]})
    assert_allclose(own.fit(cov_type="cluster", cov_kwds=keywords).bse, expected.bse, 1e-6)


def test_many_answers_come_in_runs():
    res = sme.GEV.from_formula("y ~ C(site)", network()).fit()
    periods = np.linspace(10, 500, 130)
    assert len(res._fit.portions(len(periods))) > 1
    found = res.tem_interval(sme.risk.ReturnLevel(periods, at={"site": np.arange(130) % SITES}))
    last = res.tem_interval(sme.risk.ReturnLevel(500, at={"site": 129 % SITES}))
    assert_same_interval(values(found)[:, -1], last)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ C(site) + I(site * 2)", {}, "rank deficient"),
        ("y ~ C(site)", {"scale": "~ site", "factor": "~ C(site)"}, "cannot be told apart"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        sme.GEV.from_formula(formula, network(), **options)


def test_groups_that_are_the_categories_warn():
    with pytest.warns(sme.DataWarning, match="one group alone"):
        sme.GEV.from_formula("y ~ C(site)", network(), groups="site")


def test_a_grouped_network_has_limits_without_a_caution():
    res = sme.GEV.from_formula("y ~ C(site)", network(), groups="year").fit()
    assert res.interval(sme.risk.ReturnLevel(100, at={"site": 0}), "auto").method == "tem"
    assert res.interval("shape", "auto").status == "ok"

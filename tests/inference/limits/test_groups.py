"""Dependent groups, weights and rounding, for every model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import CASES, assert_same_interval, gev_sample, values
from numpy.testing import assert_allclose
from scipy import integrate, stats

import sm_extremes as sme
from sm_extremes import risk

LEVEL = risk.ReturnLevel(100)


def copies(case, count):
    """Return a case's data and options with each row repeated."""
    if "stopping_level" in case.options:
        pytest.skip("copies of the last row would contradict the stopping rule")
    data = case.data.assign(row=np.arange(len(case.data)))
    longer = {"years": count * case.options["years"]} if "years" in case.options else {}
    return data.loc[data.index.repeat(count)], longer


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("method", ["profile", "tem"])
def test_copies_in_one_group_are_one_row(case, method, count):
    data, options = (
        (case.data.assign(row=case.data.index), {}) if count == 1 else copies(case, count)
    )
    res = case.build(data, groups="row", **options).fit()
    # The small-sample factor is the same as a slightly smaller alpha.
    groups = res._fit.context.grouping.n_groups[0]
    alpha = 2 * stats.norm.sf(stats.norm.isf(0.025) * np.sqrt(groups / (groups - 1)))
    expected = case.fit().interval(case.level(), method, alpha)
    assert_same_interval(res.interval(case.level(), method), expected, 2e-4)


def test_weights_are_repeated_rows(case):
    weights = np.append(np.arange(len(case.data) - 1) % 4, 1)
    res = case.build(freq_weights=weights).fit()
    expected = case.build(case.data.loc[case.data.index.repeat(weights)]).fit()
    for fit in (res, pickle.loads(pickle.dumps(res))):
        assert_allclose(
            [*fit.params, *fit.bse, fit.bic], [*expected.params, *expected.bse, expected.bic]
        )
        pd.testing.assert_series_equal(fit.resid, expected.resid)
    for method in ("tem", "severini_cov"):
        assert_same_interval(
            res.interval(case.level(), method), expected.interval(case.level(), method)
        )
    for wrong in (-1, 0.5, np.inf):
        with pytest.raises(ValueError, match="not a whole number"):
            case.build(freq_weights=np.where(weights == 2, wrong, weights))


@pytest.mark.parametrize("width", [1e-5, 1e-13])
def test_a_tiny_resolution_is_the_exact_fit(case, width):
    if "resolution" in case.options:
        pytest.skip("these data have ties")
    res = case.build(resolution=width).fit()
    assert_allclose(res.params, case.fit().params, rtol=1e-4, atol=1e-5)
    assert_same_interval(
        res.tem_interval(case.level()), case.fit().tem_interval(case.level()), 1e-4
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("threshold", [11, 11.2, 11.49])
def test_rounded_exceedances_against_scipy(sign, threshold):
    y = CASES["process-rounded"].data["y"].to_numpy()
    options = {"threshold": sign * threshold, "resolution": 0.5, "years": 25, "minima": sign < 0}
    gp, censored, process = (
        m(sign * y, **options).fit() for m in (sme.GP, sme.CensoredGP, sme.PointProcess)
    )
    assert gp.model.threshold == sign * 11.25
    law, y = stats.genpareto(gp.params[1], 11.25, gp.params[0]), y[y > 11.25]
    assert_allclose(gp.llf, np.log(law.cdf(y + 0.25) - law.cdf(y - 0.25)).sum())
    assert_allclose([*censored.params, censored.llf], [*gp.params, gp.llf])
    assert_allclose(process.params[-1], gp.params[-1], atol=1e-7)
    chance = process.interval(risk.ExceedanceProbability(sign * 20)).estimate
    assert_allclose(-np.log1p(-chance), len(y) / 25 * law.sf(20), rtol=1e-6)


def test_rounded_order_statistics_are_the_integral_of_their_density():
    blocks = np.array([[12, 10], [11, 11], [9, 8], [14, np.nan], [10, 10]])
    law = stats.genextreme(-0.1, 10, 2)

    def chance(first, second):
        if np.isnan(second):
            return law.cdf(first + 0.5) - law.cdf(first - 0.5)
        return integrate.dblquad(
            lambda y2, y1: law.pdf(y1) / law.cdf(y1) * law.pdf(y2),
            *(first - 0.5, first + 0.5, second - 0.5, lambda y1: min(y1, second + 0.5)),
        )[0]

    model = sme.RLargest(blocks, resolution=1)
    assert_allclose(np.exp(model.loglikeobs([10, 2, 0.1])), [chance(*row) for row in blocks])
    # Three values, of which the two largest are tied, sum over the third to those two.
    triples = sme.RLargest([[12, 12, third] for third in range(12, -9, -1)], resolution=1)
    assert_allclose(np.exp(triples.loglikeobs([10, 2, 0.1])).sum(), chance(12, 12), rtol=1e-6)


def test_a_resolution_that_varies():
    exact = stats.genpareto.rvs(0.1, 0, 2, 40_000, random_state=0)
    width = np.where(np.arange(len(exact)) < 20_000, 1.0, 0.1)
    for model in (sme.GP, sme.PointProcess):
        options = {"threshold": 2, "years": 100}
        res = model((exact / width).round() * width, resolution=width, **options).fit()
        assert_same_interval(
            res.interval(LEVEL), model(exact, **options).fit().interval(LEVEL), 0.15
        )


@pytest.mark.parametrize("conditioning", ["partial", "full"])
def test_the_stopping_rule_against_scipy(conditioning):
    case = CASES["gev-stopped"]
    level = 20 + case.data["x"]
    res = case.build(stopping_level=level, conditioning=conditioning).fit()
    law = res.to_scipy(case.data)
    expected = law.logpdf(case.data["y"]).sum() - law.logsf(level)[-1]
    assert_allclose(res.llf, expected - (conditioning == "full") * law.logcdf(level)[:-1].sum())
    passed = res.simulate(50, rng=0) > level.to_numpy()
    assert (passed == (np.arange(len(level)) == len(level) - 1)).all()
    with pytest.raises(ValueError, match="contradict the stopping rule"):
        case.build(stopping_level=12)


def stations(seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"year": np.repeat(np.arange(40), 8), "x": np.resize([-1, 1], 320)})
    normal = np.sqrt(0.7) * rng.normal(size=40)[data["year"]] + np.sqrt(0.3) * rng.normal(size=320)
    return data.assign(y=stats.gumbel_r.ppf(stats.norm.cdf(normal)), t=data["year"] / 40)[7:]


def test_standard_errors_are_the_cluster_sandwich():
    data = stations()
    model = sme.GEV.from_formula("y ~ t + x", data)
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": data["year"]})
    for labels in (
        "year",
        data["year"].map(str)[::-1],
        list(pd.to_datetime(data["year"], unit="D")),
    ):
        res = sme.GEV.from_formula("y ~ t + x", data, groups=labels).fit()
        assert_allclose(res.bse, expected.bse)
    assert "Groups: 40" in str(res.summary())
    # A covariate that varies within the groups gains from their dependence, and a shared one loses.
    for name, least, most in (("loc_t", 1.8, 2.9), ("loc_x", 0.4, 0.9)):
        assert (
            least
            < np.ptp([*res.tem_interval(name)]) / np.ptp([*model.fit().tem_interval(name)])
            < most
        )


def test_the_likelihood_ratio_test_agrees_with_the_profile():
    full, null = (
        sme.GEV.from_formula(f, stations(), groups="year").fit() for f in ("y ~ t", "y ~ 1")
    )
    assert_allclose(full.compare_lr_test(null).pvalue, full.profile("loc_t").pvalue(0), rtol=0.1)
    assert full.llr_pvalue == full.compare_lr_test(null).pvalue
    with pytest.raises(ValueError, match="same groups"):
        full.compare_lr_test(sme.GEV.from_formula("y ~ 1", stations()).fit())


def test_what_cannot_allow_for_groups_refuses():
    res = sme.GEV.from_formula("y ~ 1", stations(), groups="year").fit()
    for method in ("severini_tem", "severini_cov", "bootstrap"):
        with pytest.raises(ValueError, match="cannot allow for groups"):
            res.interval(LEVEL, method)
    assert [row[0] for row in res.risk_summary(LEVEL).tables[0].data[1:]] == [
        "Wald",
        "Profile",
        "TEM",
    ]
    assert_same_interval(
        pickle.loads(pickle.dumps(res)).interval(LEVEL, "auto"), res.tem_interval(LEVEL)
    )
    assert len(res.profile(LEVEL).plot().axes[0].lines) == 3
    with pytest.raises(ValueError, match="whole series"):
        sme.PointProcess(gev_sample(0, 40, 0), threshold=0, years=9, groups=np.arange(40) // 2)
    with pytest.warns(sme.ReliabilityWarning, match="only 10 groups"):
        sme.GEV.from_formula("y ~ 1", stations()[:73], groups="year").fit().tem_interval(LEVEL)


def test_simulation_and_envelopes_keep_the_dependence():
    fits = [
        sme.GEV.from_formula("y ~ 1", stations(seed), groups="year").fit() for seed in range(30)
    ]
    assert 0.5 < stats.spearmanr(fits[0].simulate(2000, rng=0)[:, 1:3]).statistic < 0.8
    assert_allclose(fits[0].bootstrap(500, rng=0)[1][0], fits[0].bse.iloc[0], rtol=0.2)
    assert sum(res.envelope(n_boot=99, rng=0).pvalue <= 0.05 for res in fits) <= 4


@pytest.mark.parametrize(
    ("design", "measure"),
    [
        (sme.PooledDesign(40, 10, 0.8), LEVEL),
        (sme.PooledDesign(40, 10, 0.5, "logistic"), LEVEL),
        (sme.SeriesDesign(20, 365, autocorrelation=0.9), risk.Quantile(0.9999)),
        (sme.SeriesDesign(1, 260, 0.0, resolution=0.25), risk.Quantile(0.9999)),
        (sme.StoppedDesign(50, 100), risk.ReturnLevel(200)),
    ],
)
@pytest.mark.slow
def test_error_rates(design, measure):
    parent = (
        stats.genpareto(0.1) if isinstance(design, sme.SeriesDesign) else stats.genextreme(-0.1)
    )
    options = {"methods": "auto", "n_limits": 0, "rng": 0, "progress": False}
    row = sme.coverage_study(parent, measure, design=design, **options).iloc[0]
    assert row["failed"] < 0.005
    assert_allclose([row["lower_error"], row["upper_error"]], 0.028, atol=0.017)


def network(n_stations, seed):
    rng = np.random.default_rng(seed)
    normal = np.sqrt(0.7) * rng.normal(size=30) + np.sqrt(0.3) * rng.normal(size=(n_stations, 30))
    exog = np.eye(n_stations).repeat(30, axis=0)
    exog[:, 0] = 1
    y = stats.genextreme.ppf(stats.norm.cdf(normal.ravel()), -0.1)
    res = sme.GEV(y, exog, groups=np.arange(len(y)) % 30).fit()
    return res.profile(risk.ReturnLevel(100, at={f"x{j}": 0 for j in range(1, n_stations)}))


@pytest.mark.parametrize("n_stations", [15, 30, 60])
def test_the_stations_own_parameters_do_not_shift_the_root(n_stations):
    """Multiplied by the design effect, their part of R* - R would be -0.3 to -1.5."""
    profile = network(n_stations, 0)
    found = profile.conf_int(method="tem")
    assert abs(stats.norm.isf(profile.pvalue(profile.estimate, "tem", "larger"))) < 0.15
    # The direct solution and the search along the path make the same allowance.
    assert_allclose(profile.pvalue([found.lower, found.upper], "tem"), 0.05, rtol=1e-3)


@pytest.mark.slow
def test_the_roots_of_stations_with_their_own_locations_are_standard():
    truth = stats.genextreme.isf(0.01, -0.1)
    roots = stats.norm.isf(
        [network(20, seed).pvalue(truth, "tem", "larger") for seed in range(300)]
    )
    assert_allclose([roots.mean(), roots.std()], [0, 1], atol=0.18)


def test_a_grouped_fit_can_be_studied():
    res = sme.GEV.from_formula("y ~ t", stations(), groups="year").fit()
    table = sme.coverage_study(res, "loc_t", n_rep=600, n_limits=5, rng=0, progress=False)
    assert_allclose(table[["lower_error", "upper_error"]], 0.03, atol=0.022)


def test_the_extremal_index_counts_clusters():
    y, options = gev_sample(0, 4000, 0), {"threshold": 14, "groups": np.arange(4000) // 100}
    res = sme.GP(y, years=40, extremal_index=0.25, **options).fit()
    assert_same_interval(res.interval(LEVEL), sme.GP(y, years=160, **options).fit().interval(LEVEL))
    assert_same_interval(
        *(r.interval(risk.Quantile(0.999)) for r in (res, sme.GP(y, **options).fit()))
    )
    with pytest.warns(sme.ReliabilityWarning, match="groups="):
        sme.GP(y, threshold=14, years=40, extremal_index=0.25).fit().interval(LEVEL)


def test_oxford_and_worthing(reference):
    """The limits of the R package chandwich, which makes another adjustment."""
    data = pd.read_csv(reference / "data" / "oxford_worthing.csv")
    data["s"] = np.where(data["site"] == "Oxford", 1, -1)
    res = sme.GEV.from_formula(
        "temperature ~ s", data, scale="~ s", shape="~ s", groups="year"
    ).fit()
    expected = {
        "loc_Intercept": (80.373, 81.96),
        "loc_s": (2.244, 3.083),
        "shape_s": (-0.165, -0.02),
    }
    # It also rescales for the lack of fit of these rounded data, as only the sandwich does here.
    for (name, limits), method in zip(
        expected.items(), ("profile", "profile", "wald"), strict=True
    ):
        assert_allclose(values(res.interval(name, method))[1:], limits, atol=0.1 * np.ptp(limits))


def sites_and_years():
    data = pd.DataFrame({"site": np.arange(625) % 25, "year": np.arange(625) // 25})
    return data.assign(y=gev_sample(0.1, 625, 0) + data["site"] % 2)


@pytest.mark.parametrize(
    "formulas", [{"formula": "y ~ C(site)"}, {"formula": "y ~ 1", "factor": "~ C(site)"}]
)
def test_a_coefficient_of_one_group_alone_is_doubted(formulas):
    data = sites_and_years()
    with pytest.warns(sme.DataWarning, match="rests on one group alone"):
        sme.GEV.from_formula(data=data, groups="site", **formulas)
    assert sme.GEV.from_formula(data=data, groups="year", **formulas).fit().status == "ok"
    both = pd.concat([data.assign(by=by, label=data[by]) for by in ("site", "year")])
    with pytest.warns(sme.DataWarning, match="In 1 of 2 series, a coefficient rests"):
        fits = sme.fit_many(sme.GEV, both, by="by", groups="label", **formulas)
    assert fits.cautions.to_dict() == {"site": "lone", "year": ""}


def test_a_covariance_that_ignores_the_groups_says_so():
    model = sme.GEV.from_formula("y ~ 1", sites_and_years(), groups="year")
    with pytest.warns(sme.ReliabilityWarning, match="do not use the groups"):
        res = model.fit(cov_type="HC0")
    assert "do not use the groups" in str(res.risk_summary("shape", ["wald"]))
    assert "do not use the groups" in str(res.summary())
    assert "do not use the groups" not in str(model.fit().summary())

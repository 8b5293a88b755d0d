"""Every public method and attribute, inherited or not, for every model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from cases import CASES, ignoring, values
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ValueWarning

import sm_extremes as sme


def test_labels_and_counts(case):
    res = case.fit()
    names, size = res.model.exog_names, len(res.params)
    assert isinstance(res.model, GenericLikelihoodModel)
    for labelled in (
        res.params,
        res.bse,
        res.tvalues,
        res.pvalues,
        res.conf_int(),
        res.cov_params(),
    ):
        assert list(labelled.index) == names
    assert res.df_model + res.k_constant + res.model.k_extra == size == res.nobs - res.df_resid
    assert len(res.model.endog) == len(res.model.exog) == res.nobs
    assert_allclose([res.aic, res.bic], -2 * res.llf + size * np.array([2, np.log(res.nobs)]))
    assert_allclose(res.conf_int(0.1)[1], res.params + stats.norm.isf(0.05) * res.bse)
    assert_allclose(res.cov_params(column=[0, 1]), res.cov_params().iloc[:2, :2])


def test_parameter_names():
    assert CASES["gp-covariates"].build().exog_names == [
        "log_scale_Intercept",
        "log_scale_x",
        "shape",
    ]
    assert CASES["process"].build().exog_names == ["loc", "scale", "shape"]


def test_every_attribute_works_and_every_refusal_has_a_reason(case):
    res = case.fit()
    for owner in (res, res.model):
        for name in dir(owner):
            if not name.startswith("_"):
                getattr(owner, name)
    model = res.model
    for refused in (res.t_test_pairwise, res.get_nlfun, model.hessian_factor, model.expandparams):
        with pytest.raises(NotImplementedError, match=r"\w+ \w+"):
            refused("x")


def test_fixed_parameters_are_not_counted(case):
    if not case.has_shape:
        name = case.fit().params.index[-1]
        res = case.build().fit(fixed={name: 0.25})
        assert res.aic == -2 * res.llf + 2 * (len(res.params) - 1)
        assert (res.params[name], res.bse[name]) == (0.25, 0)
        return
    res = case.build(shape=None).fit(fixed={"shape": 0.05})
    assert res.aic == -2 * res.llf + 2 * (len(res.params) - 1)
    assert (res.bse["shape"], np.isnan(res.pvalues["shape"])) == (0, True)
    assert "shape" not in res.wald_test_terms().table.index
    assert "Fixed: shape = 0.05" in str(res.summary())
    with pytest.raises(ValueError, match="fixed"):
        res.t_test("shape = 0")


def test_null_model_and_likelihood_ratio(covariate_case):
    case, res = covariate_case, covariate_case.fit()
    others = dict.fromkeys({"scale", "shape", "factor", "rate"} & set(case.options))
    null = case.build(formula=case.formula.replace("~ x", "~ 1"), **others).fit()
    statistic, pvalue, df = res.compare_lr_test(null)
    assert df == res.df_model == len(res.params) - len(null.params)
    assert_allclose([res.llnull, res.llr, statistic], [null.llf, *[2 * (res.llf - null.llf)] * 2])
    assert_allclose([pvalue, res.llr_pvalue], stats.chi2.sf(statistic, df))
    with pytest.raises(ValueError, match="not nested"):
        null.compare_lr_test(res)
    with pytest.raises(ValueError, match="same data"):
        res.compare_lr_test(case.build(case.data.iloc[40:]).fit())


def test_likelihood_ratio_of_a_fixed_shape_and_of_unnested_fits():
    case = CASES["gp"]
    test = case.fit().compare_lr_test(case.build().fit(fixed={"shape": 0}))
    assert_allclose(test.pvalue, case.fit().profile("shape").pvalue(0))
    with pytest.raises(ValueError, match="not nested"):
        case.build(formula="y ~ x + g").fit().compare_lr_test(case.build(formula="y ~ z").fit())
    with pytest.raises(ValueError, match="same data"):
        CASES["process"].fit().compare_lr_test(case.fit())


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_wald_tests_with_strings(case, engine, monkeypatch):
    options = getattr(statsmodels.formula, "options", None)
    if options is not None:
        monkeypatch.setattr(options, "formula_engine", engine)
    elif engine != "patsy":
        pytest.skip("this statsmodels has only one formula engine")
    res = case.build().fit()
    first, last = res.params.index[[0, -1]]
    assert_allclose(
        res.t_test(f"{last} = 0.2").tvalue.item(), (res.params[last] - 0.2) / res.bse[last]
    )
    gap = res.params[[first, last]] - [1, 0]
    expected = gap @ np.linalg.solve(res.cov_params().loc[gap.index, gap.index], gap)
    assert_allclose(res.wald_test(f"{first} = 1, {last} = 0", scalar=True).statistic, expected)
    assert_allclose(res.f_test(f"{first} = 1, {last} = 0").fvalue, expected / 2)
    assert_allclose(res.wald_test_terms().table["pvalue"], res.pvalues, atol=1e-12)


def test_terms_of_every_formula_are_tested():
    res = CASES["gev"].build(formula="y ~ x + g", scale="~ g").fit()
    table = res.wald_test_terms(skip_single=True, combine_terms=["_g"]).table
    assert table["df_constraint"].to_dict() == {"loc_g": 2, "log_scale_g": 2, "_g": 4}
    assert_allclose(
        table.loc["log_scale_g", "statistic"], res.wald_test(np.eye(8)[5:7], scalar=True).statistic
    )


def test_summaries(case):
    res = case.fit()
    for summary in (res.summary(), res.summary2()):
        for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
            for part in (case.model.__name__, "ok", f"{res.llf:.3f}", "Rows dropped"):
                assert part in text
            assert ("heavy tail" in text) == case.has_shape
            assert ("Threshold" in text and "a year" in text) == ("threshold" in case.options)
    assert res.params.index[0] in summary_col([res, res], stars=True).as_text()
    table = res.risk_summary(case.level([20, 50]))
    upper = res.tem_interval(case.level()).upper
    assert any(f"{upper:.{digits}f}" in table.as_text().split() for digits in (2, 3))
    assert table.as_html().count("Severini") == table.as_latex().count("Severini") == 4


def test_names_stay_text_in_html_and_latex():
    data, name = CASES["gev"].data, r"<b>&\input{x}_$%#"
    exog = pd.DataFrame({"const": 1.0, name: data.x})
    res = sme.GEV(data.y.rename(name), exog).fit()
    level = sme.risk.ReturnLevel(10, at={name: [0, 1]})
    for summary in (res.summary(), res.summary2(), res.risk_summary(level)):
        assert "<b>" not in summary._repr_html_()
        assert "&lt;b&gt;&amp;" in summary.as_html()
        assert r"\input" not in summary._repr_latex_()
        assert r"\&\textbackslash{}input\{x\}\_\$\%\#" in summary.as_latex()


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_summaries_show_any_magnitude(factor):
    res = CASES["gev"].transformed(factor, 0).fit()
    shown = [float(row[1]) for row in res.summary().tables[1].data[1:]]
    assert (np.abs(shown - res.params) < 0.01 * res.bse).all()
    row = res.risk_summary(sme.risk.ReturnLevel(10), "tem").tables[0].data[1]
    assert_allclose(
        [*map(float, row[1:4])], values(res.tem_interval(sme.risk.ReturnLevel(10))), 1e-3
    )


def test_prediction_with_stateful_transforms(covariate_case):
    case = covariate_case
    formula = case.formula.replace("~ x", "~ bs(x, df=3) + g")
    with ignoring(sme.ReliabilityWarning):
        res = case.build(formula=formula, **{case.second_formula: "~ standardize(z)"}).fit()
    fitted = res.predict(which="params")
    new = case.data.loc[fitted.index[[7, 2, 30]]]
    pd.testing.assert_frame_equal(res.predict(new, which="params"), fitted.loc[new.index])
    assert_allclose(
        res.predict(new, which="quantile", q=[0.5, 0.9]).T, res.to_scipy(new).ppf([[0.5], [0.9]])
    )
    assert res.predict(new.assign(z=[0, np.nan, 1])).isna().tolist() == [False, True, False]
    with pytest.raises(ValueError, match="expected levels"):
        res.predict(new.assign(g="new"))


def test_prediction_errors_are_the_delta_methods(case):
    res, new = case.fit(), pd.DataFrame(case.at or {"x": 0}, index=["here"])
    frame = res.get_prediction(new, which="quantile", q=0.9).summary_frame()
    gradient = [
        (
            res.model.predict(res.params + step, new, which="quantile", q=0.9) - frame["predicted"]
        ).item()
        / 1e-7
        for step in 1e-7 * np.eye(len(res.params))
    ]
    assert_allclose(frame.loc["here", "se"], np.sqrt(gradient @ res.cov_params() @ gradient), 1e-5)
    assert_allclose(frame["ci_upper"], frame["predicted"] + 1.959964 * frame["se"])


def test_prediction_from_design_matrices():
    res, x = CASES["r-largest"].fit(), [[1, 0.5]]
    found = res.predict(x, transform=False, exog_scale=[[1, -0.3]])
    assert_allclose(found, res.predict(CASES["r-largest"].at))
    with pytest.raises(ValueError, match="exog_scale"):
        res.predict(x, transform=False)


def test_a_column_summary_is_not_recomputed_in_silence():
    res = CASES["gev"].build(formula="y ~ I(z - z.mean())").fit()
    with pytest.raises(ValueError, match=r"center\(x\)"):
        res.predict({"z": [1.0, 2.0]})


def test_fitted_values_and_residuals(case):
    res = case.fit()
    rows = case.data.reindex(res.resid.index).dropna(subset="y")
    exact = (
        rows.index
        if "top" not in rows
        else rows.index[rows["top"].isna() & ~rows["over"].astype(bool)]
    )
    assert_allclose((res.fittedvalues + res.resid)[exact], rows.y[exact])
    assert np.isfinite(res.resid).all()
    assert abs((res.resid > 0).mean() - 0.5) < 0.1
    if case.model in (sme.GEV, sme.GP, sme.RLargest) and "conditioning" not in case.options:
        assert_allclose(res.fittedvalues, res.predict())


def test_bootstrap_of_the_parameters(case):
    res = case.fit()
    with ignoring(sme.FitWarning):
        mean, std, estimates = res.bootstrap(200, rng=0)
    assert estimates.shape == (200, len(res.params))
    assert (np.abs(mean - res.params) < 0.6 * res.bse).all()
    assert_allclose(std, res.bse, rtol=0.35)


@pytest.mark.parametrize("method", ["newton", "bfgs", "lbfgs", "nm", "powell", "cg"])
@pytest.mark.slow
def test_other_optimisers_and_starts(case, method):
    expected = case.fit().params
    start = expected * np.where(expected.index.str.startswith("shape"), -3, 0.9)
    res = case.build().fit(start, method, disp=0)
    assert_allclose(res.params, expected, rtol=1e-8, atol=1e-10)
    assert res.mle_settings["optimizer"] == method


def test_sandwich_covariances(case):
    res = case.fit()
    bread, scores = res.cov_params().to_numpy(), res.score_obsv
    is_process = case.model in (sme.PointProcess, sme.PoissonGP)
    if is_process and "conditioning" not in case.options:
        # An event's score is that of its log intensity alone.
        without = case.build(years=1e-12, obs_per_year=None, exposure=np.ones(len(case.data)))
        scores = without.score_obs(res.params)
    robust = case.build().fit(cov_type="HC0")
    assert_allclose(robust.cov_params(), bread @ scores.T @ scores @ bread, 1e-6, 1e-12)
    assert_allclose([robust.bse, robust.bsejhj], [res.bsejhj, robust.bse])
    assert_allclose(res.covjac, np.linalg.inv(scores.T @ scores), 1e-6, 1e-12)
    assert "HC0" in str(robust.summary())
    # Wald limits for a scale or a rate are formed on its log.
    name = res.params.index.difference(["scale", "rate"], sort=False)[-1]
    assert_allclose(list(robust.interval(name, "wald")), robust.conf_int().loc[name])
    with pytest.warns(sme.ReliabilityWarning, match="do not use the HC0"):
        assert_allclose(values(robust.tem_interval(name)), values(res.tem_interval(name)))

    own = {"groups": np.arange(len(case.data)), "use_correction": False}
    clustered = case.build().fit(cov_type="cluster", cov_kwds=own)
    assert_allclose(clustered.bse, case.build().fit(cov_type="HAC", cov_kwds={"maxlags": 0}).bse)
    # By rows, the count of events is binomial, which narrows the error of a rate most.
    tolerance = {sme.PointProcess: 0.15, sme.PoissonGP: 0.2}.get(case.model, 1e-9)
    assert_allclose(clustered.bse, robust.bse, rtol=tolerance)


def test_clusters_follow_dropped_rows_and_lags_are_weighted():
    case = CASES["gp-covariates"]
    data = case.data.assign(x=lambda d: d.x.mask(d.index == 110))
    groups = pd.Series(np.arange(500) // 20, data.index)
    res = case.build(data).fit(cov_type="cluster", cov_kwds={"groups": groups})
    scores, bread = (
        pd.DataFrame(res.score_obsv, res.resid.index),
        res.normalized_cov_params.to_numpy(),
    )
    sums = scores.groupby(groups).sum().to_numpy()
    factor = len(sums) / (len(sums) - 1) * (res.nobs - 1) / (res.nobs - 3)
    assert_allclose(res.cov_params(), factor * bread @ sums.T @ sums @ bread, 1e-6)
    scores = scores.to_numpy()
    meat = scores.T @ scores + (scores[1:].T @ scores[:-1] + scores[:-1].T @ scores[1:]) / 2
    lagged = case.build(data).fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    assert_allclose(lagged.cov_params(), bread @ meat @ bread, 1e-6)


@pytest.mark.parametrize("alpha", [0, 1, 95, np.nan])
def test_alpha_out_of_range(portpirie, alpha):
    for method in (portpirie.conf_int, portpirie.summary, portpirie.tem_interval):
        with pytest.raises(ValueError, match="alpha"):
            method(alpha=alpha)


@pytest.mark.parametrize(("n_stations", "n_years"), [(20, 40), (32, 21), (6, 40)])
def test_a_joint_wald_test_warns_of_too_few_groups(n_stations, n_years):
    rows = np.arange(n_stations * n_years)
    data = pd.DataFrame({"year": rows // n_stations, "station": rows % n_stations})
    data["y"] = np.random.default_rng(0).gumbel(100, 20, len(rows))
    res = sme.GEV.from_formula("y ~ C(station)", data, groups="year").fit()
    message = f"With {n_years} groups, a joint Wald test of {n_stations - 1} restrictions"
    with ignoring(ValueWarning), pytest.warns(sme.ReliabilityWarning, match=message):
        res.wald_test_terms()
    # Any warning fails a test, so these two show when there is none.
    res.wald_test(np.eye(len(res.params))[1:3], scalar=True)
    sme.GEV.from_formula("y ~ C(station)", data).fit().wald_test_terms()

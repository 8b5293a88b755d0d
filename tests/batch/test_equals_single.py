"""A batch gives what single fits give, for every model, option and kind of input."""

import dataclasses
import warnings
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import CASES, LEVEL_COLUMNS, LIKELIHOOD_METHODS, ignoring, slow_except, values
from numpy.testing import assert_allclose

import sm_extremes as sme

QUIET = (sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning, sme.DataWarning)
# As a share of an interval's width. A dozen values leave a very flat likelihood.
TOLERANCE, TOLERANCE_FOR_A_DOZEN = 1e-6, 1e-4


def changed(name, like=None, **options):
    """Return a case with further options, and with weights and groups in its data."""
    source = CASES[like or name]

    def make_data():
        rows = np.arange(len(source.data))
        return source.data.assign(w=(rows + 1) % 3, group=rows // 4)

    return dataclasses.replace(CASES[name], make_data=make_data, options=source.options | options)


VARIANTS = CASES | {
    "stateful": dataclasses.replace(CASES["gev"], formula="y ~ center(z)", at={"z": 0.2}),
    "spline": dataclasses.replace(CASES["gp"], formula="y ~ bs(x, df=3)", at={"x": -0.5}),
    "categories": dataclasses.replace(CASES["gev"], formula="y ~ g + x", at={"g": "b", "x": 0}),
    "transformed": dataclasses.replace(CASES["gev"], formula="np.log(y) ~ x", at={"x": 0}),
    "two largest": dataclasses.replace(
        CASES["r-largest"], options={"r": 2, "scale": "~ z"}, at=CASES["r-largest"].at
    ),
    "gp-rounded": changed("gp", "process-rounded", extremal_index=0.95),
    "censored-rounded": changed("censored-gp", resolution=0.01),
    "monthly": changed("gev-factor", blocks_per_year=12),
    "weighted": changed("gp-covariates", freq_weights="w"),
    "gev-grouped": changed("gev-censored", groups="group"),
    "r-largest-grouped": changed("r-largest", groups="group", factor="~ x"),
    "gp-grouped": changed("gp", groups="group", freq_weights="w"),
    "process-grouped": changed("process-covariates", groups="group"),
    "minima": dataclasses.replace(
        CASES["gp"],
        make_data=lambda: CASES["gp"].data.assign(y=lambda d: -d.y),
        options={"threshold": -11, "obs_per_year": 20, "minima": True},
    ),
}


def series_like(case):
    """Return sound and unsound series, which differ in length, covariates and bounds."""
    data, rng = case.data.reset_index(drop=True), np.random.default_rng(0)
    levels = [name for name in LEVEL_COLUMNS if name in data]
    responses, last = [name for name in ("y", "y2", "y3") if name in data], len(data) - 1
    holes = (rng.random(len(data)) < 0.1) & (data.index < last)
    large = data.index[data["y"].abs() > 11] if "threshold" in case.options else data.index
    spread = large[np.linspace(0, len(large) - 1, 12).astype(int)]

    def altered(rows, columns, value):
        copy = data.copy()
        copy.loc[rows, columns] = value
        return copy

    series = {
        "whole": data,
        "gaps": altered(holes, responses, np.nan),
        "no covariate": altered(holes, ["x", "z"], np.nan),
        "other covariates": data.assign(x=data["x"] * 1.5 + 0.1, z=rng.normal(3, 2, len(data))),
        "other levels": data.assign(**{name: data[name] * 1.01 for name in levels}),
        "shorter": data[(data.index % 3 > 0) | (data.index == last)],
        "a dozen": data.loc[spread.union(data.index[data["y"].abs() < 11][:20].difference(large))],
        "two rows": data.loc[large[-2:]],
        "blank": altered(data.index, responses, np.nan),
        "constant": altered(data.index, responses, data["y"].iloc[-1]),
        "infinite": altered(5, "y", np.inf),
        "infinite covariate": altered(large[3], ["x", "z"], np.inf),
        "flat covariate": data.assign(x=0.5, z=0.5),
        "reversed": data[::-1],
        "outside its bounds": altered(large[7], "y", data["y"].iloc[large[7]] / 3),
    }
    return {name: each.reset_index(drop=True) for name, each in series.items()}


def by_formula_from_a_table(case, series):
    long = pd.concat(series, names=["name", "row"]).reset_index()
    # The series' rows come interleaved.
    long = long.sort_values("row", kind="stable")
    return sme.fit_many(case.model, long, formula=case.formula, by="name", **case.options)


def as_dataset(series):
    data = pd.concat(series, names=["name", "row"])
    data = data.astype({name: float for name in data if name == "over"})
    return data.to_xarray().sel(name=sorted(series))


def by_formula_from_dask(case, series):
    data = as_dataset(series).chunk(name=4, row=40)
    return sme.fit_many(case.model, data, formula=case.formula, dim="row", **case.options)


def by_arrays(case, series):
    data = as_dataset(series)
    left, right = case.formula.split(" ~ ")
    if right not in ("1", "x") or "(" in left:
        pytest.skip("this case is about its formula")
    options = {k: data[v].values if v in list(data) else v for k, v in case.options.items()}
    formulas = {"exog": f"~ {right}"}
    formulas |= {f"exog_{k}": options.pop(k) for k in ("scale", "shape", "rate") if k in options}
    if "factor" in options:
        options["exog_factor"] = data[[options.pop("factor")[2:]]].drop_vars(["name", "row"])
    for name, formula in formulas.items():
        if formula != "~ 1":
            column = data[formula[2:]].drop_vars(["name", "row"])
            options[name] = xr.Dataset({"Intercept": xr.ones_like(column), formula[2:]: column})
    response = np.dstack([data[name] for name in left.split(" + ")])
    return sme.fit_many(
        case.model, response if case.model is sme.RLargest else response[..., 0], **options
    )


@lru_cache(maxsize=2)
def single_fits(name):
    """Return for each series None if it is refused, or its fit, doubts and intervals by method."""
    case, found = VARIANTS[name], {}
    at = case.at and case.at | ({"threshold": 11.0} if "u" in case.at else {})
    level = sme.risk.ReturnLevel(50, at=at)
    for key, data in series_like(case).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                res = case.build(data).fit()
            except ValueError:
                found[key] = None
                continue
        doubted = any(w.category is sme.DataWarning for w in caught)
        found[key] = res, doubted, cache(partial(res.interval, level))
    return level, found


@pytest.mark.parametrize("route", [by_formula_from_a_table, by_formula_from_dask, by_arrays])
@pytest.mark.parametrize("name", slow_except(VARIANTS, "gev", "poisson-gp", "gp-grouped"))
def test_a_batch_equals_single_fits(name, route):
    case = VARIANTS[name]
    series = series_like(case)
    methods = ("wald", *LIKELIHOOD_METHODS) if route is by_formula_from_a_table else ("tem",)
    methods = methods[:3] if "groups" in case.options else methods
    level, singles = single_fits(name)
    with ignoring(*QUIET):
        fits = route(case, series)
        intervals = [fits.interval(level, method) for method in methods]
    found = [(values(interval), np.asarray(interval.status)) for interval in intervals]
    params, bse, llf, nobs, status, cautions = (
        np.asarray(getattr(fits, field))
        for field in ("params", "bse", "llf", "nobs", "status", "cautions")
    )
    refused = 0
    for i, key in enumerate(sorted(series)):
        if singles[key] is None:
            refused += 1
            assert status[i] in ("invalid", "empty"), key
            assert np.isnan([*params[i], *found[0][0][:, i]]).all()
            continue
        res, doubted, interval_by = singles[key]
        assert (status[i], nobs[i], fits.param_names) == (res.status, res.nobs, [*res.params.index])
        assert bool(cautions[i]) == doubted, key
        assert_allclose([*params[i], *bse[i], llf[i]], [*res.params, *res.bse, res.llf], 1e-6, 1e-6)
        tolerance = TOLERANCE_FOR_A_DOZEN if key == "a dozen" else TOLERANCE
        for method, (limits, codes) in zip(methods, found, strict=True):
            with ignoring(*QUIET):
                single = interval_by(method)
            expected = values(single)
            width = np.ptp(expected[np.isfinite(expected)]) if np.isfinite(expected).any() else 0
            # An estimate without limits has no width, and is held to the parameters' tolerance.
            width = width or np.nan_to_num(abs(expected[0]), posinf=0)
            assert codes[i] == single.status, (key, method)
            assert_allclose(limits[:, i], expected, 1e-9, tolerance * width, err_msg=key + method)
    assert 4 <= refused <= len(series) - 5


@pytest.mark.parametrize("route", [by_formula_from_a_table, by_formula_from_dask])
def test_one_series_has_its_full_results(case, route):
    series = series_like(case)
    with ignoring(*QUIET):
        fits = route(case, series)
    res = fits.result("whole")
    assert_allclose(res.params, case.fit().params, 1e-12)
    assert_allclose(res.resid, case.fit().resid, 1e-9)
    assert_allclose(values(res.interval(case.level())), values(case.fit().interval(case.level())))
    padding = max(map(len, series.values())) - len(series["gaps"])
    assert fits.n_missing.loc["gaps"] == series["gaps"]["y"].isna().sum() + padding
    with pytest.raises(ValueError, match="infinite"):
        fits.result({"name": "infinite"})
    with pytest.raises(KeyError, match="other"):
        fits.result("other")

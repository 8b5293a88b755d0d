"""Input as people have it: the same result, or an error that names the cause."""

import io
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from numpy.testing import assert_allclose

import sm_extremes as sme

NUMBERS = ["x", "z", "y", "y2", "y3", "u", "entry", "exit", "top", "follow"]
FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "duplicate index": lambda d: d.set_axis(np.arange(len(d)) % 7),
    "unsorted index": lambda d: d.set_axis(np.arange(len(d))[::-1]),
    "flags as 0/1": lambda d: d.astype({name: int for name in d if name == "over"}),
    "dict of lists": lambda d: d.to_dict("list"),
}


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table(case, form):
    assert_allclose(case.build(FORMS[form](case.data)).fit().params, case.fit().params, 1e-10)


def test_narrow_types_are_widened_first(case):
    data = case.data
    narrow = data.astype({name: "float32" for name in NUMBERS if name in data})
    wide = narrow.astype({name: float for name in NUMBERS if name in data})
    assert_allclose(case.build(narrow).fit().params, case.build(wide).fit().params, 1e-12)


def test_small_integers_do_not_overflow():
    data = CASES["gev"].data.assign(
        t=np.arange(90, dtype="int8"), y=lambda d: (d.y * 8).astype("uint8")
    )
    fits = [
        sme.GEV.from_formula("y ~ I(t ** 2)", d).fit() for d in (data, data.astype({"t": float}))
    ]
    assert_allclose(fits[0].params, fits[1].params)


def test_the_callers_data_are_neither_changed_nor_kept(case):
    data = case.data.copy()
    model = case.build(data)
    pd.testing.assert_frame_equal(data, case.data)
    data.loc[:, ["x", "y"]] = 0.0
    assert_allclose(model.fit().params, case.fit().params)


def test_missing_rows_are_dropped_once_and_counted(covariate_case):
    case, data = covariate_case, covariate_case.data.copy()
    responses = [name for name in ("y", "y2", "y3") if name in data]
    data.loc[data.index[3], responses], data.loc[data.index[[3, 10]], "x"] = np.nan, np.nan
    data.loc[data.index[20], "z"] = np.nan
    options = {case.second_formula: "~ center(z)"}
    res = case.build(data, **options).fit()
    assert_allclose(
        res.params, case.build(data.drop(data.index[[3, 10, 20]]), **options).fit().params
    )
    assert res.model.n_missing == 3
    assert "3 rows with missing values" in str(res.summary())
    with pytest.raises(ValueError, match="'x' in rows 106, 120"):
        case.build(data, missing="raise")


def test_subset_applies_to_everything(covariate_case):
    case, data = covariate_case, covariate_case.data
    chosen = data.z > -1
    options = {
        k: data[v].to_numpy() for k, v in case.options.items() if isinstance(v, str) and v in data
    }
    expected = case.build(data[chosen]).fit().params
    for subset in (chosen, chosen.to_numpy(), data.index[chosen]):
        with ExitStack() as stack:
            if "years" in case.options:
                stack.enter_context(pytest.warns(sme.DataWarning, match="still counts"))
            assert_allclose(case.build(subset=subset, **options).fit().params, expected)


def test_dropping_that_changes_the_rate_warns():
    data = CASES["gp"].data.assign(x=lambda d: d.x.where(d.y > 11), z=lambda d: d.z.where(d.z < 0))
    with pytest.warns(sme.DataWarning, match="0 of them are exceedances.*rate"):
        sme.GP.from_formula("y ~ x", data, threshold=11, obs_per_year=20)
    with pytest.warns(sme.DataWarning, match="rate of exceedance by -[45]"):
        sme.GP(data.y, data[["z"]].assign(const=1), threshold=11, years=25, missing="drop")
    assert sme.GP.from_formula("y ~ x", data, threshold=11, years=25).n_missing


def test_arrays_lists_and_masks():
    case = CASES["gev-covariates"]
    data, ones = case.data, np.ones(90)
    x, z = np.c_[ones, data.x], np.c_[ones, data.z]
    res = sme.GEV(data.y.tolist(), x.tolist(), z, x).fit()
    assert isinstance(res.params, np.ndarray)
    assert_allclose(res.params, case.fit().params)
    at = {"loc_x1": 0.5, "log_scale_x1": -0.3, "shape_x1": 0.5}
    assert_allclose(
        *(
            list(r.interval(sme.risk.ReturnLevel(50, at=a)))
            for r, a in ((res, at), (case.fit(), case.at))
        )
    )
    with pytest.raises(ValueError, match="lacks 'loc_x1'"):
        res.interval(sme.risk.ReturnLevel(50, at={"x1": 0.5}))
    masked = np.ma.masked_equal(np.r_[data.y, -9999], -9999)
    assert_allclose(sme.GEV(masked, missing="drop").fit().params, CASES["gev"].fit().params)
    with pytest.raises(ValueError, match="row 90"):
        sme.GEV(masked)


def test_awkward_names_categories_and_local_objects():
    data = CASES["gev"].data
    renamed = data.rename(columns={"y": "sea level", "x": "année"})
    renamed["g"] = pd.Categorical(data.g, list("abcd"))
    outside = data.z.to_numpy()  # noqa: F841

    def twice(values):
        return 2 * values

    res = sme.GEV.from_formula(
        'Q("sea level") ~ twice(année) + g', renamed, scale="~ outside"
    ).fit()
    expected = sme.GEV.from_formula("y ~ I(2 * x) + g", data, scale="~ z").fit()
    assert_allclose(res.params, expected.params)
    assert "loc_twice(année)" in res.params


@pytest.mark.parametrize("text", ["1,5", "1,234", "<5", "n/a ", "12 cm"])
@pytest.mark.parametrize("column", ["y", "x"])
def test_numbers_stored_as_text(covariate_case, column, text):
    data = covariate_case.data.astype({column: str})
    data.iloc[4, data.columns.get_loc(column)] = text
    data = pd.read_csv(io.StringIO(data.to_csv()), index_col=0)
    with pytest.raises(ValueError, match=rf"'{column}' holds text, such as '{text}' \(row 108\)"):
        covariate_case.build(data)


def test_codes_may_be_declared_categories():
    data = CASES["gev"].data.assign(code=lambda d: d.g.map({"a": "01", "b": "02", "c": "03"}))
    assert sme.GEV.from_formula("y ~ C(code)", data).fit().predict({"code": ["02"]}).notna().all()
    with pytest.raises(ValueError, match=r"write C\(code\)"):
        sme.GEV.from_formula("y ~ code", data)


@pytest.mark.parametrize("column", ["y", "x"])
def test_infinities(covariate_case, column):
    data = covariate_case.data.copy()
    data.loc[110, column] = np.inf
    with pytest.raises(ValueError, match=r"infinite.* row 110"):
        covariate_case.build(data)


def test_rank_deficiency_and_misspelling(covariate_case):
    with pytest.raises(ValueError, match=r"rank deficient.*'I\(2 \* x\)'"):
        covariate_case.build(**{covariate_case.second_formula: "~ x + I(2 * x)"})
    with pytest.raises(TypeError, match="Did you mean 'groups'"):
        covariate_case.build(grups="g")
    with pytest.raises(TypeError, match="fixd"):
        covariate_case.build().fit(fixd={})


Y = np.array([3.0, 1, 4, 1.5, 9, 2.6, 5, 3.5])
STOP = {"threshold": 2, "years": 4}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sme.GEV(np.full(9, 2.0)), "constant"),
        (lambda: sme.GEV([]), "Too few"),
        (lambda: sme.GEV(Y[:3]).fit(), "Too few"),
        (lambda: sme.GEV(np.c_[Y, Y]), "one column"),
        (lambda: sme.GEV(Y, Y[:5]), "8 rows"),
        (lambda: sme.GEV(pd.Series(Y), pd.Series(Y)[::-1]), "not aligned"),
        (lambda: sme.GEV(Y, censored=[0, 2, 0, 0, 0, 0, 0, 0]), "row 1"),
        (lambda: sme.GEV(Y, censored=True), "Every value is right censored"),
        (lambda: sme.GEV(Y, upper=4), "upper is below the response in rows 4, 6"),
        (lambda: sme.GEV(Y, minima="yes"), "minima"),
        (lambda: sme.GEV(Y).fit(fixed={"shape": -1}), "above -1"),
        (lambda: sme.GEV(Y).fit(fixed={"xi": 0}), "fixed parameter"),
        (lambda: sme.GEV(Y).fit([1, -1, 0]), "start_params"),
        (lambda: sme.GEV(Y).fit(cov_type="HC3"), "cov_type"),
        (lambda: sme.GEV.from_formula("w ~ 1", {"y": Y}), "'w'"),
        (lambda: sme.GEV.from_formula("y ~ w", {"y": Y}), "'w'"),
        (lambda: sme.GEV.from_formula("y ~ 1", {"y": Y}, scale="y ~ 1"), "nothing left"),
        (
            lambda: sme.GEV.from_formula("y ~ t", {"y": Y, "t": pd.date_range("2000", periods=8)}),
            "dates",
        ),
        (lambda: sme.RLargest(np.c_[Y, np.full(8, 2.0)]), "out of order in rows 1, 3"),
        (lambda: sme.RLargest([[3, np.nan, 1], [3, 2, 1], [4, 2, 1]]), "follows a NaN in row 0"),
        (lambda: sme.RLargest(np.c_[Y, Y - 1], r=3), "2 columns"),
        (lambda: sme.GP(Y), "threshold="),
        (lambda: sme.GP(Y, threshold=9), "no exceedances"),
        (lambda: sme.GP(Y, threshold=1, years=2, obs_per_year=4), "not both"),
        (lambda: sme.GP(Y, threshold=1, years=0), "years"),
        (lambda: sme.GP.from_formula("y ~ 1", {"y": Y}, threshold=1, scale="~ 1"), "main formula"),
        (lambda: sme.GP.from_formula("y ~ 1", {"y": Y}, threshold="u"), "threshold= names 'u'"),
        (lambda: sme.CensoredGP(Y, threshold=0, ltrunc=1.2), "own ltrunc in row 1"),
        (lambda: sme.CensoredGP(Y, threshold=0, rtrunc=8), "own rtrunc in row 4"),
        (lambda: sme.CensoredGP(Y, threshold=0, follow_up=8), "own follow_up in row 4"),
        (lambda: sme.PointProcess(Y, threshold=2), "years="),
        (lambda: sme.PointProcess(Y, np.c_[Y * 0 + 1, Y], threshold=0, years=4), "whole series"),
        (lambda: sme.PointProcess(Y, **STOP, conditioning="full"), "stopping_level"),
        (lambda: sme.PointProcess(Y, **STOP, stopping_level=8), "contradict.* row 4"),
        (lambda: sme.PointProcess(Y, **STOP, stopping_level=10), "contradict"),
        (lambda: sme.PointProcess(Y, **STOP, maxima=[4, np.nan]), "maxima"),
        (lambda: CASES["process-stopped"].build(maxima=None).fit(), "does not identify"),
    ],
)
def test_input_that_cannot_be_fitted(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_interval_astride_the_threshold_warns():
    with pytest.warns(sme.DataWarning, match="row 3"):
        assert sme.CensoredGP(Y, threshold=1.8, upper=Y + 0.5).nobs == 6


def test_labels_that_differ_only_in_spaces_warn():
    data = CASES["gev"].data
    data.loc[data.index[:20], "g"] += " "
    with pytest.warns(sme.DataWarning, match="'g' has labels.*'a '"):
        sme.GEV.from_formula("y ~ g", data)

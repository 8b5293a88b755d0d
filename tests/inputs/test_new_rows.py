"""A row gets the design that it had in the fit, whatever comes with it."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cases import assert_same_interval, gev_sample
from numpy.testing import assert_allclose

import sm_extremes as sme


def mixed():
    rng, sizes = np.random.default_rng(0), ["low", "medium", "high"]
    side = pd.Series(rng.choice(["a", "b"], 120))
    return pd.DataFrame({"y": gev_sample(0.1, 120, 0), "x": rng.normal(size=120)}).assign(
        size=pd.Categorical(rng.choice(sizes, 120), sizes, ordered=True),
        era=lambda d: pd.cut(d["x"], 3),
        period=pd.period_range("1901", periods=120, freq="Y"),
        side=side.astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
        day=pd.Series(pd.date_range("1901", periods=120, freq="200D").date).astype(
            "date32[pyarrow]"
        ),
        flag=side == "a",
    )


@pytest.mark.parametrize(
    "term",
    [
        *("I(size >= 'medium')", "size", "era", "period.dt.year", "C(side)", "day.dt.month"),
        *("flag * x", "pd.cut(x, [-9, 0, 9])", "bs(x, df=3)", "standardize(x)", "C(x > 0)"),
    ],
)
def test_each_row_alone_is_predicted_as_in_the_fit(term):
    data = mixed()
    res = sme.GEV.from_formula(f"y ~ {term}", data).fit()
    bare = pickle.loads(pickle.dumps(res))
    bare.remove_data()
    for other in (res, pickle.loads(pickle.dumps(bare))):
        alone = [other.predict(data.iloc[[i]]).iloc[0] for i in range(0, 120, 15)]
        assert_allclose(alone, res.predict()[::15])


@pytest.mark.parametrize(
    ("term", "row"), [("pd.cut(x, [-9, 0, 9])", {"x": 12}), ("size", {"size": None})]
)
def test_a_row_without_a_design_has_no_answer(term, row):
    res = sme.GEV.from_formula(f"y ~ {term}", mixed()).fit()
    assert res.predict(row).isna().all()
    with pytest.raises(ValueError, match="missing, infinite or outside"):
        res.interval(sme.risk.ReturnLevel(10, at=row))


@pytest.mark.parametrize(
    "term", ["I(x > x.quantile(0.9))", "pd.qcut(x, 3)", "pd.cut(x, 2)", "x.rank()", "x.cumsum()"]
)
def test_a_function_of_the_whole_column_is_refused(term):
    with pytest.raises(ValueError, match="whole column"):
        sme.GEV.from_formula(f"y ~ {term}", mixed()).fit().predict({"x": [0.1, 0.5, 3.0]})


def test_the_order_of_the_rows_changes_nothing(case):
    data = case.data
    order = np.append(np.random.default_rng(0).permutation(len(data) - 1), len(data) - 1)
    res = case.build(data.iloc[order]).fit()
    assert_allclose(res.params, case.fit().params, rtol=1e-7)
    assert_same_interval(res.tem_interval(case.level()), case.fit().tem_interval(case.level()))


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow", object])
def test_the_dtype_changes_nothing(case, backend):
    data = case.data
    # Older versions of pandas try an infinite bound as an integer.
    with np.errstate(invalid="ignore"):
        data = (
            data.astype(object) if backend is object else data.convert_dtypes(dtype_backend=backend)
        )
    assert_allclose(case.build(data).fit().params, case.fit().params, rtol=1e-12)


def test_the_fitted_rows_one_at_a_time(covariate_case):
    res = covariate_case.fit()
    fitted = res.predict()[:6]
    assert_allclose([res.predict(covariate_case.data.loc[[i]])[i] for i in fitted.index], fitted)

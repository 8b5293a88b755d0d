"""Whatever type a column has, a saved file holds only plain data."""

import decimal
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sm_extremes as sme

DAYS = pd.date_range("2000", periods=40)
VALUES = np.random.default_rng(0).gumbel(size=40)
COUNTS, FLAGS = pd.Series(np.arange(40) % 3), pd.Series(np.arange(40) % 3 == 0)
WORDS, DATES = COUNTS.map({0: "a", 1: "b", 2: "c"}), pd.Series(DAYS)
NUMBERS = ["int8", "uint16", "float32", "Int64", "UInt8", "Float32", "Sparse[float]", "Sparse[int]"]
NUMBERS += ["int32[pyarrow]", "float[pyarrow]", "double[pyarrow]", "object", "category"]
OF_FLAGS = ["bool", "boolean", "bool[pyarrow]", "Sparse[bool]", "object"]
OF_WORDS = ["object", "string", "string[pyarrow]", "category", pd.ArrowDtype(pa.string())]
OF_WORDS += [pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())), pd.SparseDtype(object)]
DECIMALS = COUNTS.map(decimal.Decimal)
# Each column, and the term in which a formula can use it.
COLUMNS = {
    **{f"{kind} numbers": (COUNTS.astype(kind), "x") for kind in NUMBERS},
    **{f"{kind} flags": (FLAGS.astype(kind), "x") for kind in OF_FLAGS},
    **{f"words {j}": (WORDS.astype(kind), "x") for j, kind in enumerate(OF_WORDS)},
    "flags with a gap": (FLAGS.astype("bool[pyarrow]").mask(DAYS.day == 9), "x"),
    "decimals": (DECIMALS, "x"),
    "Arrow decimals": (DECIMALS.astype(pd.ArrowDtype(pa.decimal128(5, 1))), "x"),
    "intervals": (pd.cut(COUNTS, 2), "x"),
    "dates": (DATES, "x.dt.day"),
    "zoned dates": (DATES.dt.tz_localize("Europe/Rome"), "x.dt.day"),
    "dates in UTC": (DATES.dt.tz_localize("UTC"), "x.dt.day"),
    "Arrow dates": (DATES.astype("timestamp[us][pyarrow]"), "x.dt.day"),
    "Arrow days": (DATES.dt.date.astype("date32[pyarrow]"), "x.dt.day"),
    "periods": (DATES.dt.to_period("D"), "x.dt.day"),
    "durations": (DATES - DAYS[0], "x.dt.days"),
}


class Plain(pickle.Unpickler):
    def find_class(self, module, name):
        is_standard = module.partition(".")[0] in ("numpy", "builtins", "datetime", "decimal")
        assert is_standard or module == "sm_extremes._storage"
        return super().find_class(module, name)


def reopened(thing):
    return Plain(io.BytesIO(pickle.dumps(thing))).load()


@pytest.mark.slow
@pytest.mark.parametrize("name", COLUMNS)
def test_every_type_of_column(name):
    column, term = COLUMNS[name]
    table = pd.DataFrame({"y": VALUES, "x": column, "site": 1}).set_axis(DAYS)
    clusters = sme.decluster(table, 0, 0, column="y")
    # Arrow's days come back as pandas' own dates.
    shown = pd.Timestamp if name == "Arrow days" else str
    assert [*map(shown, reopened(clusters).peaks["x"])] == [*map(shown, clusters.peaks["x"])]
    res = sme.GEV.from_formula(f"y ~ {term}", table).fit()
    assert_allclose(reopened(res).predict(table[:3]), res.predict(table[:3]))
    fits = sme.fit_many(sme.GEV, table, formula=f"y ~ {term}", by="site")
    assert_allclose(reopened(fits).result(1).params, res.params, 1e-5)


@pytest.mark.parametrize("name", ["bool[pyarrow] flags", "Sparse[bool] flags"])
def test_flags_bring_no_class_with_them(name):
    table = pd.DataFrame({"y": VALUES, "x": COLUMNS[name][0]})
    assert reopened(sme.decluster(table, -9, 0, column="y")).peaks["x"].tolist() == FLAGS.tolist()


@pytest.mark.parametrize("make", [pl.from_pandas, pa.table])
def test_other_tables(make):
    table = make(pd.DataFrame({"date": DAYS, "y": VALUES, "wet": FLAGS, "site": WORDS}))
    clusters = sme.decluster(table, 0, 0, column="y", by="site")
    assert reopened(clusters).peaks.attrs == clusters.peaks.attrs
    assert_allclose(reopened(clusters).peaks["wet"], clusters.peaks["wet"])


@pytest.mark.parametrize("lazy", ["values", "threshold"])
def test_lazy_clusters_hold_their_values(lazy):
    grid = xr.DataArray([VALUES, VALUES + 1], {"site": [1, 2], "time": DAYS})
    cut = grid.median("time")
    eager = sme.decluster(grid, cut, dim="time")
    given = (grid.chunk(site=1), cut) if lazy == "values" else (grid, cut.chunk(site=1))
    saved = reopened(sme.decluster(*given, dim="time"))
    xr.testing.assert_equal(saved.peaks, eager.peaks)
    xr.testing.assert_equal(saved.years, eager.years)

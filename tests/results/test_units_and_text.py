"""No answer depends on the response's units, and labels stay text."""

import csv
import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_extremes as sme

VENICE = sme.datasets.load_venice()
LABELS = ["$0-$10", "$10_%-$20", 'over $20, "or so"']


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_joint_tests_do_not_depend_on_the_units(case, unit):
    res, other = case.fit(), case.transformed(unit, 0).fit()
    ends = np.eye(len(res.params))[[0, -1]]
    statistics = [
        [test((ends, ends @ (fit.params + fit.bse))).pvalue for test in (fit.f_test, wald)]
        for fit in (res, other)
        for wald in [lambda hypothesis, fit=fit: fit.wald_test(hypothesis, scalar=True)]
    ]
    assert_allclose(*statistics, rtol=1e-5)


def test_labels_in_plots_and_csv():
    res = sme.GEV.from_formula("r1 ~ band", VENICE.assign(band=np.resize(LABELS, 51))).fit()
    figure = res.plot_risk(sme.risk.ReturnLevel(100, at={"band": LABELS[::-1]}))
    figure.canvas.draw()
    assert [text.get_text() for text in figure.axes[0].get_xticklabels()] == LABELS[::-1]
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(res.summary().as_csv()))}
    for name, value in res.params.items():
        assert_allclose(float(rows[name][0]), value, rtol=0.02)


@pytest.mark.parametrize(
    "draw",
    [
        lambda res, ax: res.plot_return_levels(ax=ax),
        lambda res, ax: res.plot_risk(sme.risk.ReturnLevel([10, 20]), ax=ax),
        lambda res, ax: res.profile("shape").plot(ax=ax),
        lambda res, ax: res.plot_qq(n_boot=19, rng=0, ax=ax),
        lambda res, ax: res.plot_pp(n_boot=19, rng=0, detrended=True, ax=ax),
    ],
)
def test_a_plot_keeps_what_is_there_in_view(draw, portpirie):
    ax = plt.subplots()[1]
    ax.plot([2, 3], [-50, 500])
    draw(portpirie, ax)
    assert ax.get_ylim()[0] <= -50
    assert ax.get_ylim()[1] >= 500


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", "-2+3"])
def test_a_spreadsheet_takes_no_name_for_a_formula(name):
    values = pd.Series(np.random.default_rng(0).gumbel(-9, 1, 50), name=name)
    res = sme.GEV(values).fit()
    text = res.summary(xname=[name, "scale", "shape"], title=name).as_csv()
    title, overview, *rows = csv.reader(io.StringIO(text))
    assert title[0] == overview[1] == f"'{name}"
    estimate = next(row[1] for row in rows if row[0] == f"'{name}")
    assert float(estimate) == pytest.approx(res.params.iloc[0], abs=0.001)

"""Rounded values that were converted, shifted or edited after they were read."""

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval, values
from numpy.testing import assert_allclose

import sm_extremes as sme

HEAT = 25 + np.random.default_rng(0).exponential(2, 200_000)
USUAL = np.random.default_rng(1).uniform(0, 9, len(HEAT))
FROM_FAHRENHEIT = (((HEAT * 1.8 + 32).round() - 32) / 1.8).round(1)
RECORDS = {
    "whole": (HEAT.round(), 1),
    "converted": (FROM_FAHRENHEIT, 1 / 1.8),
    "converted, roughly declared": (FROM_FAHRENHEIT, 0.56),
    "anomalies": ((HEAT + USUAL).round() - USUAL, 1),
    "one odd value": (np.append(30.2, HEAT.round()), 1),
    "two datums": (np.where(USUAL < 4, HEAT.round(), (HEAT + 0.3).round() - 0.3), 1),
}


@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess])
@pytest.mark.parametrize("threshold", [29.4, 30, 30.55])
@pytest.mark.parametrize("record", RECORDS)
def test_the_true_tail_is_found(record, threshold, model):
    readings, resolution = RECORDS[record]
    res = model(readings, threshold=threshold, resolution=resolution, years=1000).fit()
    # The shape's standard error is 0.008. An edge that is one step off moves it by over 0.1.
    assert abs(res.params[-1]) < 0.025
    level = res.interval(sme.risk.ReturnLevel(1 if model is sme.GP else 1 / -np.expm1(-1)))
    assert_allclose(level.estimate, 25 + 2 * np.log(200), atol=0.15)


def test_each_series_of_a_batch_has_its_own_grid():
    series, widths = zip(*((y[:4000], width) for y, width in RECORDS.values()), strict=True)
    fits = sme.fit_many(sme.GP, np.array(series), threshold=30, resolution=np.c_[list(widths)])
    for j, (y, width) in enumerate(zip(series, widths, strict=True)):
        alone = sme.GP(y, threshold=30, resolution=width).fit().tem_interval("shape")
        assert_same_interval(values(fits.interval("shape", "tem"))[:, j], alone)


def test_stray_digits_do_not_move_the_edge():
    levels = (HEAT[:5000] + 3000).round(1).astype("float32")
    for threshold in np.arange(30290, 30310) / 10:
        model = sme.GP(levels, threshold=threshold, resolution=0.1)
        assert_allclose(model.threshold, threshold + 0.05, atol=1e-3, rtol=0)


def test_threshold_tools_find_the_edges_of_converted_readings():
    table = sme.mean_residual_life(FROM_FAHRENHEIT, [30, 30.6, 31.1], resolution=1 / 1.8)
    assert_allclose(table.index, (np.array([86.5, 87.5, 88.5]) - 32) / 1.8, atol=0.05)


def test_a_resolution_finer_than_the_readings_is_doubted():
    with pytest.warns(sme.DataWarning, match=r"Pass resolution=0\.5[3-7]"):
        sme.GP(FROM_FAHRENHEIT, threshold=30, resolution=0.1)


@pytest.mark.parametrize("step", [0.5, 1, 2])
def test_the_first_reading_above_a_threshold_is_no_atom(step):
    for part in np.split((HEAT / step).round() * step, 40):
        assert sme.GP(part, threshold=28, resolution=step).threshold == 28 + step / 2


def test_an_untransformed_resolution_is_doubted():
    data = pd.DataFrame({"y": HEAT[:80].round()})
    with pytest.warns(sme.DataWarning, match="resolution seems not to be transformed"):
        sme.GEV.from_formula("np.log(y) ~ 1", data, resolution=1)
    for formula, width in (("np.log(y)", 1 / data["y"]), ("I(y / 2)", 0.5), ("I(y - 20)", 1)):
        assert sme.GEV.from_formula(f"{formula} ~ 1", data, resolution=width).fit().status == "ok"

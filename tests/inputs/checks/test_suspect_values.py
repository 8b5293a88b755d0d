"""Values that are not what they seem are named, and ordinary ones raise no alarm."""

import numpy as np
import pandas as pd
import pytest
from cases import gev_sample, ignoring
from scipy import stats

import sm_extremes as sme

FLOW = 100 * gev_sample(0.2, 60, 0)


def doubted(match):
    return pytest.warns(sme.DataWarning, match=match)


@pytest.mark.parametrize("model", [sme.GEV, sme.CensoredGP])
def test_a_blank_response_with_an_upper_bound(model):
    data = pd.DataFrame({"y": [*FLOW, np.nan], "top": [np.nan] * 60 + [900]})
    options = {} if model is sme.GEV else {"threshold": 500}
    with doubted(r"blank but upper is given in row 60.*-inf"):
        model.from_formula("y ~ 1", data, upper="top", **options)


@pytest.mark.parametrize("code", ["np.log(y)", "np.sqrt(y)", "I(y / 1000)", "I(y - 5000)"])
def test_levels_must_be_transformed_with_the_response(code):
    def transform(y):
        return eval(code, {"np": np, "I": lambda x: x, "y": y})

    data = pd.DataFrame({"y": FLOW, "top": np.where(np.arange(60) < 20, FLOW + 50, np.nan)})
    with doubted("upper seems not to be transformed"):
        sme.GEV.from_formula(f"{code} ~ 1", data, upper="top")
    sme.GEV.from_formula(f"{code} ~ 1", data, upper=transform(data["top"]))
    with pytest.raises(ValueError, match=r"no exceedances.*threshold seems not"):
        sme.GP.from_formula(f"{code} ~ 1", data, threshold=1100)
    for level in (600, 1100):
        sme.GP.from_formula(f"{code} ~ 1", data, threshold=transform(level))
    options = {"threshold": transform(600)}
    with doubted("rtrunc seems not"):
        sme.CensoredGP.from_formula(f"{code} ~ 1", data, rtrunc=FLOW + 300, **options)
    sme.CensoredGP.from_formula(f"{code} ~ 1", data, rtrunc=transform(FLOW + 300), **options)


def test_a_raw_threshold_that_every_transformed_value_passes():
    with doubted("threshold seems not"):
        sme.GP.from_formula("I(y ** 2) ~ 1", {"y": FLOW}, threshold=1100)


@pytest.mark.parametrize("code", [9999, -9999, -999, -99.9, 9999.9, 1e20, 0, -1])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_code_among_maxima(code, dtype):
    levels = sme.datasets.load_venice().set_index("year")["r1"].astype(float)
    levels[1941] = code
    levels = levels.astype(dtype)
    with doubted(r"'r1' holds .* \(row 1941\)"):
        sme.GEV(levels)
    with (
        doubted("In 1 of 2 series, a value looks like a code"),
        ignoring(sme.FitWarning, sme.ReliabilityWarning),
    ):
        sme.fit_many(sme.GEV, pd.concat([levels, levels.drop(1941)], axis=1, keys=[*"ab"]))


def test_a_code_below_the_threshold_spoils_the_rate():
    with doubted("holds -9999"):
        sme.GP([*FLOW, *[-9999] * 30], threshold=1000, obs_per_year=12)


@pytest.mark.parametrize("count", [4, 10, 40])
def test_values_tied_at_an_end(count):
    flows = np.append(np.zeros(count), np.random.default_rng(0).exponential(size=50))
    with doubted(f"{count} values of 'y' equal the smallest, 0"):
        sme.GEV(flows, minima=True)
    cap = np.sort(FLOW)[-count]
    with doubted("equal the largest.*censored"):
        sme.GP(np.minimum(FLOW, cap), threshold=500)
    sme.CensoredGP(np.minimum(FLOW, cap), threshold=500, censored=cap <= FLOW)


@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess, sme.CensoredGP])
@pytest.mark.parametrize("threshold", [110, 110.99])
def test_coarse_rounding_near_a_threshold(model, threshold):
    heat = stats.genpareto.rvs(-0.2, 109.5, 3, 400, random_state=0).round()
    with doubted("rounded to 1, .* resolution=1"):
        model(heat, threshold=threshold, years=40)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.5, 1.2])
@pytest.mark.parametrize("n", [15, 60, 1000])
@pytest.mark.parametrize("step", [1e-9, 0.02, 0.1])
@pytest.mark.slow
def test_ordinary_data_raise_no_alarm(shape, n, step):
    def rounded(law):
        return np.round(law.rvs((500, n), random_state=1) / step) * step

    with ignoring(sme.FitWarning, sme.DataWarning):
        of_maxima = sme.fit_many(
            sme.GEV, rounded(stats.genextreme(-shape, 10, 2)), fixed={"shape": 0}
        )
        of_peaks = sme.fit_many(
            sme.GP, rounded(stats.genpareto(shape, 10, 2)), threshold=10, fixed={"shape": 0}
        )
    assert (of_maxima.cautions != "").mean() <= 0.004
    assert (of_peaks.cautions != "").mean() <= 0.01

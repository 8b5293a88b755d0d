"""Agreement with other programs on the bundled data, as docs/agreement.md reports it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import risk

PORT_PIRIE = sme.datasets.load_portpirie()
VENICE = sme.datasets.load_venice()


def largest(r, terms):
    columns = " + ".join(f"r{order}" for order in range(1, r + 1))
    return sme.RLargest.from_formula(f"{columns} ~ {terms}", VENICE).fit()


# The figures of evd come from version 2.3.6.1, with control = list(reltol = 1e-14) in each call.
@pytest.mark.parametrize(
    ("data", "formula", "fixed", "llf", "params", "bse"),
    [
        pytest.param(
            PORT_PIRIE,
            "sea_level ~ 1",
            None,
            4.33905844,
            [3.8747513326, 0.1980488784, -0.0501165768],
            [0.0279326010, 0.0202478663, 0.0982558457],
            id="fgev(portpirie)",
        ),
        pytest.param(
            PORT_PIRIE,
            "sea_level ~ 1",
            {"shape": 0},
            4.21768189,
            [3.869445790, 0.194890808],
            [0.0254940881, 0.0188527694],
            id="fgev(portpirie, shape = 0)",
        ),
        pytest.param(
            VENICE,
            "r1 ~ 1",
            None,
            -222.71453,
            [111.0978949291, 17.1759767876, -0.0767202983],
            [2.6280574370, 1.8035449415, 0.0735304425],
            id="fgev(venice[, 1])",
        ),
        pytest.param(
            VENICE,
            "r1 ~ I((year - 1956) / 10)",
            None,
            -216.062598,
            [111.6544824524, 5.6437063756, 14.5839906226, -0.0274076831],
            [2.2484229150, 1.3948702145, 1.5782917819, 0.0826747883],
            id="fgev(venice[, 1], nsloc = data.frame(t = (1931:1981 - 1956) / 10))",
        ),
    ],
)
def test_fits_agree_with_evd(data, formula, fixed, llf, params, bse):
    res = sme.GEV.from_formula(formula, data).fit(fixed=fixed)
    free = slice(len(params))
    assert_allclose(res.llf, llf, rtol=0, atol=1e-6)
    assert_allclose((res.params.iloc[free] - params) / bse, 0, atol=1e-3)
    assert_allclose(res.bse.iloc[free], bse, rtol=1e-3)


# confint(profile(fgev(y, prob = 0.01), which = "quantile", mesh = m)), with m = 0.001 for
# Port Pirie and 0.1 for Venice. The shape's call has no prob, and which = "shape".
@pytest.mark.parametrize(
    ("maxima", "measure", "limits", "tolerance"),
    [
        (PORT_PIRIE["sea_level"], risk.ReturnLevel(100), [4.49043628, 5.2606156], 1e-4),
        (PORT_PIRIE["sea_level"], "shape", [-0.218156954, 0.170405178], 1e-6),
        (VENICE["r1"], risk.ReturnLevel(100), [163.046537, 215.849396], 1e-2),
    ],
)
def test_profile_limits_agree_with_evd(maxima, measure, limits, tolerance):
    found = sme.GEV(maxima).fit().interval(measure, "profile")
    assert_allclose([found.lower, found.upper], limits, rtol=0, atol=tolerance)


# The figures of ismev are those printed in a public R notebook that works through chapter 6 of
# Coles (2001). It does not name the version.
def test_port_pirie_agrees_with_ismev(portpirie):
    # gev.fit(portpirie$SeaLevel)
    params = [3.87474692, 0.19804120, -0.05008773]
    bse = [0.02793211, 0.02024610, 0.09825633]
    assert_allclose(portpirie.llf, 4.339058, rtol=0, atol=1e-6)
    assert_allclose((portpirie.params - params) / bse, 0, atol=1e-3)
    assert_allclose(portpirie.bse, bse, rtol=1e-3)


# gev.fit for r = 1 and rlarg.fit otherwise. The trend is ydat = matrix(1:51), mul = 1.
TREND = "I(year - 1930)"


@pytest.mark.parametrize(
    ("r", "terms", "llf", "params", "bse"),
    [
        (1, "1", -222.715, [111.099, 17.175, -0.077], [2.628, 1.803, 0.074]),
        (5, "1", -731.967, [118.569, 13.662, -0.088], [1.567, 0.776, 0.033]),
        (10, "1", -1139.090, [120.548, 12.784, -0.113], [1.362, 0.549, 0.020]),
        (1, TREND, -216.063, [96.986, 0.564, 14.584, -0.027], [4.249, 0.139, 1.578, 0.083]),
        (5, TREND, -704.760, [104.233, 0.458, 12.290, -0.037], [2.038, 0.055, 0.805, 0.042]),
        (10, TREND, -1084.059, [104.513, 0.482, 11.737, -0.065], [1.667, 0.041, 0.641, 0.028]),
    ],
)
def test_venice_agrees_with_ismev(r, terms, llf, params, bse):
    res = largest(r, terms)
    rounding = 0.0005
    assert_allclose(res.llf, llf, rtol=0, atol=rounding)
    assert (np.abs(res.params - params) < rounding + 0.005 * np.array(bse)).all()
    assert_allclose(res.bse, bse, rtol=0, atol=0.001)


# From the separate implementation of the reference analyses, "Venice, r = 10, in 1981".
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("profile", [175.7215071, 166.9962056, 190.4921019]),
        ("tem", [176.4852454, 167.6160024, 191.4870678]),
        ("severini_tem", [175.7506524, 167.0496997, 190.4478366]),
        ("severini_cov", [175.7225036, 166.9707952, 190.4682904]),
    ],
)
def test_venice_limits_agree_with_a_separate_implementation(method, expected):
    found = largest(10, "year").interval(risk.ReturnLevel(100, at={"year": 1981}), method)
    assert_allclose([found.estimate, found.lower, found.upper], expected, rtol=0, atol=1e-3)

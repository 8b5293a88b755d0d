"""The direct solution for limits equals the safeguarded search that it spares."""

import numpy as np
import pytest
from cases import gev_sample, values
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.inference.limits import direct

pytestmark = pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")


def compare(monkeypatch, interval):
    """Check an interval against the search's, and return the share that was solved directly."""
    solve, solved = direct.solve, []

    def counted(*args, **kwargs):
        found = solve(*args, **kwargs)
        solved.extend(~np.isnan(found))
        return found

    monkeypatch.setattr(direct, "solve", counted)
    quick = values(interval())
    monkeypatch.setattr(direct, "solve", lambda path, series, *_, **__: series * np.nan)
    slow = values(interval())
    width = slow[2] - slow[1]
    assert_allclose(quick[1:] / width, slow[1:] / width, rtol=0, atol=1e-6)
    assert_allclose(quick[0] / width, slow[0] / width, rtol=0, atol=1e-5)
    return np.mean(solved)


@pytest.mark.parametrize("method", ["profile", "tem"])
def test_every_model(case, method, monkeypatch):
    res = case.fit()
    assert compare(monkeypatch, lambda: res.interval(case.level(), method)) > 0.5


@pytest.mark.parametrize("method", ["profile", "tem"])
@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3])
@pytest.mark.parametrize("measure", [risk.ReturnLevel(100), risk.Quantile(0.5), "shape"], ids=repr)
def test_many_samples(shape, measure, method, monkeypatch):
    fits = sme.fit_many(sme.GEV, gev_sample(shape, (200, 50), 4))
    assert compare(monkeypatch, lambda: fits.interval(measure, method)) > 0.9


def test_a_very_long_record(monkeypatch):
    y = np.random.default_rng(0).pareto(10, 600_000)
    res = sme.GP(y, threshold=0).fit()
    assert compare(monkeypatch, lambda: res.tem_interval(risk.Quantile(0.999))) == 1

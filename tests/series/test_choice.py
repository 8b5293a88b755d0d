"""Choosing a threshold, also among rounded values, and limits for the extremal index."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import values
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme

RNG = np.random.default_rng(0)
Y = np.append(RNG.uniform(0.5, 1, 200), stats.genpareto.rvs(0.1, 1, 0.5, 1000, random_state=RNG))
LEVEL = sme.risk.ReturnLevel([10, 100])


def test_the_discrepancy_against_scipy():
    excesses, p = Y[Y > 2] - 2, np.arange(1, 501) / 501
    gaps = []
    for resample in np.random.default_rng(1).choice(excesses, (60, len(excesses))):
        shape, _, scale = stats.genpareto.fit(resample, floc=0)
        gaps.append(
            np.abs(stats.genpareto.ppf(p, shape, 0, scale) - np.quantile(resample, p)).mean()
        )
    table = sme.select_threshold(Y, [2], rng=1, n_boot=60).summary_frame()
    assert_allclose(table["discrepancy"], np.mean(gaps), rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_choice_and_its_limits(sign):
    choice = sme.select_threshold(sign * np.append(Y, np.nan), rng=0, years=60, minima=sign < 0)
    assert 1 < sign * choice.threshold < 1.1
    assert choice.summary_frame().query("chosen").index == choice.threshold
    given, wider = choice.fit().tem_interval(LEVEL), choice.interval(LEVEL, rng=0)
    assert_allclose(wider.estimate, given.estimate)
    assert ((wider.lower <= given.lower) & (wider.upper >= given.upper)).all()
    assert (wider.upper - wider.lower > 1.05 * (given.upper - given.lower)).all()
    assert_allclose(values(pickle.loads(pickle.dumps(choice)).interval(LEVEL)), values(wider))
    assert "Chosen" in choice.plot().axes[0].get_legend_handles_labels()[1][1]
    with pytest.raises(ValueError, match="changes with the threshold"):
        choice.interval("scale")


def test_clusters_bring_their_years():
    days = pd.date_range("2000", periods=len(Y))
    storms = sme.decluster(pd.Series(RNG.permutation(Y), days), 1.2)
    assert sme.select_threshold(storms, rng=0, n_boot=20).fit().model.years == storms.years
    with pytest.raises(ValueError, match="short of their threshold"):
        sme.select_threshold(storms, [1, 2])
    with pytest.raises(TypeError, match="Did you mean 'years'"):
        sme.select_threshold(Y, year=3)


def test_thresholds_lie_between_the_readings():
    readings = (stats.expon.rvs(size=20_000, random_state=0) * 4).round() / 4
    levels = np.linspace(0.3, 2, 12)
    table = sme.threshold_stability(readings, levels, resolution=0.25)
    assert (table.index % 0.25 == 0.125).all()
    assert np.abs(table["shape"] * np.sqrt(table["n_exceedances"])).max() < 2.5
    assert np.ptp(sme.mean_residual_life(readings, levels, resolution=0.25)["mean_excess"]) < 0.04
    assert np.ptp(sme.mean_residual_life(readings, levels)["mean_excess"]) > 0.15
    assert (
        sme.select_threshold(readings[:1000], rng=0, n_boot=20, resolution=0.25).threshold % 0.25
        == 0.125
    )


def test_a_study_of_the_choice():
    design = sme.SeriesDesign(10, 30, "chosen")
    table = sme.coverage_study(
        stats.expon(), LEVEL, design=design, n_rep=2, alpha=[0.05, 0.5], rng=0
    )
    assert (table["failed"] == 0).all()
    assert (np.diff(table["median_width"])[::2] < 0).all()


@pytest.mark.parametrize("method", ["intervals", "runs"])
def test_limits_for_the_extremal_index(method):
    decay, missed = np.arange(10_000) * np.log(0.5), 0
    for noise in np.random.default_rng(0).gumbel(size=(200, len(decay))):
        series = np.maximum.accumulate(noise - decay) + decay
        found = sme.extremal_index_interval(series, 4.5, method)
        assert found.estimate == pytest.approx(sme.extremal_index(series, 4.5, method))
        missed += not found.lower < 0.5 < found.upper
    assert 2 <= missed <= 18


def test_clusters_are_taken_for_their_peaks_or_refused():
    days = pd.date_range("2000", periods=4000)
    flow = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
    clusters = sme.decluster(flow, 3, "2D")
    for tool in (sme.mean_residual_life, sme.threshold_stability):
        pd.testing.assert_frame_equal(tool(clusters, [3, 4]), tool(clusters.peaks["peak"], [3, 4]))
        with pytest.raises(ValueError, match="nothing short of their threshold"):
            tool(clusters, [2, 3])
        with pytest.raises(ValueError, match="minima=False"):
            tool(clusters, minima=True)
    with pytest.raises(ValueError, match=r"its model\(\)"):
        sme.GP(clusters, threshold=3)
    with pytest.raises(ValueError, match="one column, but the table has 'date', 'peak'"):
        sme.GP(clusters.peaks, threshold=3)

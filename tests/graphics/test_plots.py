import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import CASES, gev_sample, slow_except, values
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import graphics, risk

QUICK = {"n_boot": 39, "rng": 0}


def finished(figure):
    figure.canvas.draw()
    return figure.axes and all(
        ax.get_xlabel() and ax.get_ylabel() and ax.get_legend() and np.isfinite(ax.get_ylim()).all()
        for ax in figure.axes
    )


def line(figure, label):
    return next(item for item in figure.axes[0].lines if item.get_label().startswith(label))


@pytest.mark.parametrize(
    "name", slow_except(CASES, "gev", "r-largest", "censored-gp", "poisson-gp-censored")
)
def test_diagnostic_plots_of_every_model(name):
    case = CASES[name]
    res = case.fit()
    assert finished(res.plot_diagnostics(at=case.at, **QUICK))
    _, (left, right) = plt.subplots(1, 2)
    assert res.plot_pp(ax=left, **QUICK) is res.plot_qq(ax=right, **QUICK) is left.figure


def test_return_level_plot_shows_the_limits_and_data_near_the_curve(case):
    res = case.fit()
    figure = res.plot_return_levels([2, 10, 100], "tem", at=case.at)
    expected = res.tem_interval(case.level([2, 10, 100]))
    assert_allclose(line(figure, "Estimate").get_ydata(), expected.estimate)
    assert_allclose(
        figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].max(), expected.upper[-1]
    )
    periods, levels = (data[:5] for data in line(figure, "Data").get_data())
    assert_allclose(levels, res.profile(case.level(periods)).estimate, rtol=0.08)


@pytest.mark.parametrize("name", ["gev", "gp", "process"])
def test_stationary_data_are_drawn_as_they_are(name):
    res = CASES[name].fit()
    drawn = line(res.plot_return_levels(), "Data").get_ydata()
    assert_allclose(drawn, np.sort(res.model.endog)[-len(drawn) :])


def test_profile_plot_crosses_the_cutoff_at_the_limits(portpirie):
    profile = portpirie.profile(risk.ReturnLevel(100))
    figure = profile.plot()
    assert finished(figure)
    for label, method in (
        ("Profile", "profile"),
        ("TEM", "tem"),
        ("Severini (cov", "severini_cov"),
    ):
        heights = np.interp(
            values(profile.conf_int(method=method)), *line(figure, label).get_data()
        )
        assert_allclose(heights, [0, *line(figure, "95%").get_ydata()], atol=0.02)


def test_infinite_limits_are_marked(portpirie):
    assert finished(portpirie.profile(risk.Endpoint()).plot())
    assert finished(portpirie.profile(risk.ExceedanceProbability(9)).plot())
    figure = sme.GEV(gev_sample(0.8, 50, 1)).fit().plot_risk(risk.MaximumMean([2, 5, 10]))
    assert finished(figure)
    assert len(line(figure, "Upper limit infinite").get_xdata()) == 3


def test_other_plots(portpirie):
    res, series = CASES["r-largest"].fit(), CASES["gp"].data["y"]
    chance = risk.ExceedanceProbability(25, at={"x": np.linspace(0, 1, 4), "z": 0})
    study = sme.coverage_study(portpirie, "shape", alpha=[0.05, 0.1], n_rep=50, n_limits=0, rng=0)
    for figure in (
        res.plot_risk(chance, ["tem", "profile"]),
        res.plot_spacings(**QUICK),
        res.plot_diagnostics(**QUICK),
        graphics.plot_mean_residual_life(sme.mean_residual_life(series)),
        graphics.plot_threshold_stability(sme.threshold_stability(series, [9, 10, 11])),
        graphics.plot_extremogram(sme.extremogram(series, 11, n_permutations=20)),
        graphics.plot_variance_reduction(sme.variance_reduction(0.1, 3)),
        graphics.plot_relative_errors(study),
    ):
        assert finished(figure)

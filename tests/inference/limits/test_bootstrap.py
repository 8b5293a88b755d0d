import numpy as np
import pytest
from cases import CASES, assert_same_interval, ignoring, slow_except, values
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes.inference.limits import replicates

QUIET = {"method": "bootstrap", "progress": False}


@pytest.mark.parametrize("name", slow_except(CASES, "gev", "gp", "poisson-gp-censored"))
def test_bootstrap_agrees_with_r_star_for_every_model(name):
    case = CASES[name]
    profile = case.fit().profile(case.level())
    with ignoring(sme.ReliabilityWarning):
        limits = list(profile.conf_int(0.2, "tem"))
        found = profile.pvalue(limits, alternative="larger", n_boot=499, rng=0, **QUIET)
    assert_allclose(found, [0.1, 0.9], atol=0.045)


def test_limits_invert_the_pvalue_function_with_common_random_numbers(portpirie):
    profile = portpirie.profile(sme.risk.ReturnLevel(100))
    found = profile.conf_int(n_boot=999, rng=3, **QUIET)
    assert (found.status, found.n_failed) == ("ok", 0)
    pvalues = profile.pvalue(values(found), alternative="larger", n_boot=999, rng=3, **QUIET)
    assert_allclose(pvalues, [0.5, 0.025, 0.975], atol=0.0035)
    curve = profile.pvalue(
        np.linspace(4.5, 5.2, 8), alternative="larger", n_boot=199, rng=3, **QUIET
    )
    assert (np.diff(curve) > 0).all()


def test_bootstrap_is_reproducible_and_follows_the_units():
    case = CASES["gp"]
    other = case.transformed(1e3, 5)
    first = values(case.fit().interval(case.level(), n_boot=199, rng=1, **QUIET))
    again = other.fit().interval(other.level(), n_boot=199, rng=np.random.default_rng(1), **QUIET)
    assert_same_interval((values(again) - 5) / 1e3, first, 1e-4)
    assert (values(case.fit().interval(case.level(), n_boot=199, rng=2, **QUIET)) != first).all()


def test_bootstrap_of_an_unbounded_measure(portpirie):
    found = portpirie.interval(sme.risk.Endpoint(), n_boot=199, rng=0, **QUIET)
    assert found.upper == np.inf
    assert 4.7 < found.lower < 5.3


def test_failed_replicates_are_counted():
    model = sme.GEV([1.0, 1.3, 1.7, 2.2, 3.1, 4.0, 6.5, 9.0, 2.6, 1.9])
    with pytest.warns(sme.ReliabilityWarning, match="could not be fitted"):
        found = model.fit().interval("loc", n_boot=199, rng=0, **QUIET)
    assert 0 < found.n_failed < 20


def test_progress_and_arguments(portpirie, capsys):
    portpirie.profile("shape").pvalue(0, "bootstrap", n_boot=50, rng=0, progress=True)
    assert "1/1" in capsys.readouterr().err
    portpirie.profile("shape").conf_int(method="bootstrap", n_boot=50, rng=0, progress=True)
    assert "3/3" in capsys.readouterr().err
    with pytest.raises(ValueError, match="at least 39"):
        portpirie.interval("shape", "bootstrap", n_boot=20)
    with pytest.raises(ValueError, match="belong to"):
        portpirie.interval("shape", "tem", n_boot=20)


@pytest.mark.parametrize("name", ["gev", "gp", "process", "r-largest", "gev-stopped"])
@pytest.mark.slow
def test_fitting_only_the_replicates_near_a_quantile_changes_nothing(name, monkeypatch):
    case, fitted = CASES[name], []
    roots = replicates.Replicates._fit

    def counted(self, sample, *rest):
        fitted.append(len(sample.values))
        return roots(self, sample, *rest)

    monkeypatch.setattr(replicates.Replicates, "_fit", counted)
    options = {"rng": 1, "n_boot": 599, "progress": False}
    quick, work = case.fit().interval(case.level(), "bootstrap", **options), sum(fitted)
    monkeypatch.setattr(replicates.Replicates, "around", lambda self, at, _: self.everywhere(at))
    assert_same_interval(quick, case.fit().interval(case.level(), "bootstrap", **options), 1e-6)
    # A likelihood with truncation gets no short cut.
    assert (work < 0.7 * (sum(fitted) - work)) == (name != "gev-stopped")


def test_replicates_whose_own_mean_is_infinite_are_fitted():
    rng = np.random.default_rng(199)
    res = sme.GP(rng.pareto(2, 35), threshold=0, years=20).fit()
    assert 0.3 < res.params[1] < 0.9
    assert res.interval(sme.risk.MaximumMean(50), "bootstrap", rng=0, progress=False).n_failed == 0


def test_the_least_number_of_replicates_that_an_error_names_is_enough(portpirie):
    with pytest.raises(ValueError, match="at least 33 "):
        portpirie.interval("shape", "bootstrap", 0.06, n_boot=32, rng=0)
    assert portpirie.interval("shape", "bootstrap", 0.06, n_boot=33, rng=0).status == "ok"
    with pytest.raises(ValueError, match="at least 33 "):
        portpirie.envelope(0.03, n_boot=32, rng=0)
    assert portpirie.envelope(0.03, n_boot=33, rng=0).n_failed == 0

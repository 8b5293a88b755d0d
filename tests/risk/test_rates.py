"""Rates and shares, after declustering and under truncation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval
from numpy.testing import assert_allclose
from scipy import stats

import sm_extremes as sme
from sm_extremes import risk

DAYS = pd.date_range("1980-01-01", "2019-12-31")
CLAIMS = 100 * np.random.default_rng(0).pareto(2.5, 5000)


@pytest.mark.parametrize("model", [sme.GP, sme.PointProcess])
@pytest.mark.parametrize("threshold", [3, 4])
def test_one_observation_after_declustering(model, threshold):
    noise = np.random.default_rng(0).exponential(size=len(DAYS) + 1)
    loss = pd.Series(np.maximum(noise[1:], noise[:-1]), DAYS)
    found = sme.decluster(loss, 3)
    for fitted in (
        model.from_formula("peak ~ 1", found.peaks, **found.options | {"threshold": threshold}),
        found.model(model, threshold=threshold),
    ):
        level = fitted.fit().interval(risk.Quantile(0.995))
        assert_allclose(level.estimate, np.log(400), rtol=0.025)
        assert "conditional" not in repr(level)


def test_a_conditional_measure_says_so():
    for res, measure in (
        (sme.GP(CLAIMS, threshold=150).fit(), risk.Quantile(0.99, True)),
        (sme.GP(CLAIMS[CLAIMS > 150], threshold=150).fit(), risk.Quantile(0.99)),
        (sme.CensoredGP(CLAIMS, threshold=150).fit(), risk.ExpectedShortfall(0.99)),
    ):
        found = res.interval(measure)
        for shown in (found, found.summary_frame(), res.risk_summary(measure)):
            assert "conditional" in str(shown)
    fits = sme.fit_many(sme.CensoredGP, CLAIMS[None], threshold=150)
    assert "conditional" in repr(fits.interval(risk.TailProbability(900)))


def test_an_explicit_unconditional_measure():
    res, plain = (model(CLAIMS, threshold=150).fit() for model in (sme.CensoredGP, sme.GP))
    for measure in (risk.Quantile(0.99, False), risk.TailProbability(900, conditional=False)):
        assert_same_interval(
            res.interval(pickle.loads(pickle.dumps(measure))), plain.interval(measure)
        )
        for bound in (20, np.where(CLAIMS[CLAIMS > 20] > 400, 200, 0)):
            truncated = sme.CensoredGP(CLAIMS[CLAIMS > 20], threshold=150, ltrunc=bound).fit()
            with pytest.raises(ValueError, match="truncation hides"):
                truncated.interval(measure)


def test_deductibles_hide_the_rate():
    rng = np.random.default_rng(0)
    loss, deductible = (
        stats.genpareto.rvs(0.3, 0, 10, 20000, random_state=rng),
        rng.choice([0, 30], 20000),
    )
    seen, period = loss > deductible, risk.ReturnPeriod(100)

    def fit(**options):
        return sme.CensoredGP(loss[seen], ltrunc=deductible[seen], **options).fit()

    with pytest.raises(ValueError, match=r"deductibles.*rate="):
        fit(threshold=5, years=10).interval(period)
    assert "Rate of exceedance: unknown" in str(fit(threshold=5, years=10).summary())
    for res in (fit(threshold=30, years=10), fit(threshold=5, rate=(loss > 5).sum() / 10)):
        assert_allclose(res.interval(period).estimate, 10 / (loss > 100).sum(), rtol=0.1)
    data = np.broadcast_to(loss[seen], (2, seen.sum()))
    fits = sme.fit_many(sme.CensoredGP, data, ltrunc=deductible[seen], threshold=[5, 30], years=10)
    with pytest.warns(sme.IntervalWarning):
        assert fits.interval(period).status.tolist() == ["invalid", "ok"]


def test_peaks_keep_their_covariates_for_a_point_process():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"day": DAYS, "wet": DAYS.month < 7, "t": np.linspace(0, 1, len(DAYS))})
    data["rain"] = rng.gumbel(size=len(DAYS)) + data["wet"] + data["t"]
    data.loc[100:400, "rain"] = np.nan
    found = sme.decluster(data.sample(frac=1, random_state=0), 5, run=0, column="rain")
    assert_allclose(found.peaks[["peak", "t"]], data.loc[data["rain"] > 5, ["rain", "t"]])
    expected = sme.PointProcess.from_formula(
        "rain ~ wet + t", data, threshold=5, obs_per_year=365.25
    )
    for each in (found, pickle.loads(pickle.dumps(found))):
        res = each.model(sme.PointProcess, "peak ~ wet + t").fit()
        assert_allclose(res.params, expected.fit().params, rtol=1e-7)
    with pytest.raises(ValueError, match=r"clusters\.model"):
        sme.PointProcess.from_formula("peak ~ t", found.peaks, **found.options)
    with pytest.raises(ValueError, match="column="):
        sme.decluster(data, 5)


def test_exposure_stands_for_rows_below_the_threshold():
    x = np.arange(5000) % 2
    below = CLAIMS <= 150
    short = pd.DataFrame({"y": [*CLAIMS[~below], 0, 0], "x": [*x[~below], 0, 1]})
    exposure = [*np.ones((~below).sum()), *np.bincount(x[below])]
    options = {"threshold": 150, "years": 10}
    res = sme.PointProcess.from_formula("y ~ x", short, exposure=exposure, **options).fit()
    whole = sme.PointProcess.from_formula(
        "y ~ x", {"y": CLAIMS, "x": x}, threshold=150, obs_per_year=500
    ).fit()
    assert_allclose([*res.params, res.llf], [*whole.params, whole.llf], rtol=1e-7)

"""Every pair of a model's options, through the same checks."""

import warnings
import zlib
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_interval, ignoring, values
from numpy.testing import assert_allclose
from worlds import KNOWN, features_of, make_world

import sm_extremes as sme

MODELS = [
    model
    for model in map(vars(sme).get, sme.__all__)
    if isinstance(model, type) and sme.ExtremeValueModel in model.__mro__[1:]
]
PAIRS = [(model, pair) for model in MODELS for pair in combinations(features_of(model), 2)]
LARGE, SMALL = 1000, 45
# A true model fails a statistical check with about this chance.
CHANCE = 1e-3
QUIET = (sme.DataWarning, sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning)


def refusal(model, features):
    """Return the reason with which a set of options must be refused, if it must."""
    features = set(features)
    has_maxima = model is sme.PointProcess and features & {"maxima", "conditioning"}
    if has_maxima and features & {"covariate", "scale", "shape"}:
        return "maxima cannot join"
    if (
        len(features & {"years", "obs_per_year"}) + (model is sme.CensoredGP and "rate" in features)
        > 1
    ):
        return "not both"
    if "record" in features and features & {"years", "obs_per_year", "exposure"}:
        return "not both"
    if "penalty" in features and features & {"fixed", "shape"}:
        return "penalty needs one free shape"
    return "must be one of" if features >= {"fixed", "shape"} else None


@contextmanager
def recorded():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught
    assert all(issubclass(each.category, QUIET) for each in caught)


def check_the_truth(world, res):
    for measure, truth in world.measures():
        # A GP takes its rate as known, so the sample's own rate adds a little to the error.
        assert res.profile(measure).pvalue(truth) > CHANCE / 10, measure
        lower, upper = res.interval(measure, "auto")
        assert 0 < upper - lower < 0.6 * abs(truth)


def check_the_simulations(world, res):
    open_ended = world.model is sme.PointProcess and "stopping_level" in world.options
    if open_ended and "conditioning" not in world.options:
        # Such a record has a random length, so its refits have no one spread.
        return
    # A sandwich from a few hundred groups is itself uncertain by a tenth.
    free, tolerance = res.bse > 0, 0.35 if "groups" in world.options else 0.25
    assert_allclose(np.array(res.bootstrap(150, rng=0)[1])[free], res.bse[free], rtol=tolerance)
    for spacing in [None, 2] if world.model is sme.RLargest else [None]:
        pvalues = (res.envelope(spacing=spacing, n_boot=n, rng=0).pvalue for n in (39, 499))
        assert any(pvalue > least for pvalue, least in zip(pvalues, (0.05, 0.002), strict=True))


def check_the_test(world, res, features):
    changes = {"scale": None, "shape": None, "factor": None}
    changes |= {"rate": None} if world.model is sme.PoissonGP else {}
    left = world.formula.split("~")[0]
    if res.df_model:
        null = replace(world, formula=f"{left}~ 1", options=world.options | changes).fit()
    elif refusal(world.model, [*features, "covariate"]):
        return
    else:
        res, null = replace(world, formula=f"{left}~ x").fit(), res
    if "penalty" in features:
        with pytest.raises(ValueError, match="Penalised"):
            res.compare_lr_test(null)
        return
    test = res.compare_lr_test(null)
    assert_allclose([res.llr, res.llr_pvalue], [2 * (res.llf - null.llf), test.pvalue], 1e-5, 1e-7)
    assert test.pvalue > CHANCE or set(features) & {"covariate", *changes}


def check_the_invariances(world):
    def limits(each):
        return values(each.fit().interval(each.measures()[-1][0], method))

    method = "tem" if world.fit().status == "ok" and "penalty" not in world.fitting else "profile"
    if np.isnan(limits(world)).any():
        # The TEM has no limit where the constrained fit is at a bound of the shape.
        method = "profile"
    expected = limits(world)
    assert_same_interval(limits(world.reordered()), expected, 1e-4)
    assert_same_interval(limits(world.times(1000)) / 1000, expected, 1e-4)
    if world.model is not sme.LogNormal:
        assert_same_interval(-limits(world.times(-1))[[0, 2, 1]], expected, 1e-4)
    if "freq_weights" in world.options:
        rows = world.data.loc[world.data.index.repeat(world.data["count"])]
        repeated = replace(world, data=rows, options=world.options | {"freq_weights": None})
        assert_same_interval(limits(repeated), expected, 1e-5)


def check_the_batch(world):
    measure = sme.risk.Difference(world.measures()[-1][0], world.measures()[0][0])
    measure = measure if len(world.truths) > 1 else world.measures()[0][0]
    with recorded() as alone:
        res = world.fit()
        expected = res.interval(measure)
    long = pd.concat({"a": world.data, "b": world.reordered().data}, names=["site"]).reset_index(0)
    options = world.options | world.fitting | {"formula": world.formula, "by": "site"}
    with recorded() as together:
        fits = sme.fit_many(world.model, long.reset_index(drop=True), **options)
        found = fits.interval(measure)
    assert_allclose([fits.params.loc["b"], fits.bse.loc["b"]], [res.params, res.bse], 1e-5, 1e-7)
    assert_allclose(values(found)[:, 1], values(expected), 1e-4, 1e-6)
    assert [each.category for each in together] == [each.category for each in alone]
    for single, batch in zip(alone, together, strict=True):
        assert single.category is not sme.ReliabilityWarning or str(single.message) in str(
            batch.message
        )


@pytest.mark.parametrize("model", MODELS)
def test_every_declared_option_is_swept(model):
    assert set(features_of(model)) <= KNOWN


def check_a_large_sample(model, pair, seed):
    world = make_world(model, pair, LARGE, seed)
    # A true model of a large sample gives no warning at all.
    res = world.fit()
    check_the_truth(world, res)
    check_the_simulations(world, res)
    check_the_test(world, res, pair)


def sweep(model, pair):
    seed = zlib.crc32(repr((model.__name__, pair)).encode())
    small = make_world(model, pair, SMALL, seed)
    if reason := refusal(model, pair):
        with ignoring(*QUIET), pytest.raises(ValueError, match=reason):
            small.fit()
        return
    try:
        check_a_large_sample(model, pair, seed)
    except (AssertionError, *QUIET):
        # Among so many, some samples are unlucky. A fault shows in a second one too.
        check_a_large_sample(model, pair, seed + 1)
    with ignoring(*QUIET):
        check_the_invariances(small)
    check_the_batch(small)


def named(pairs):
    return [pytest.param(m, pair, id="-".join([m.__name__, *pair])) for m, pair in pairs]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "pair"), named(PAIRS))
def test_every_pair(model, pair):
    sweep(model, pair)


@pytest.mark.parametrize(("model", "pair"), named((m, ("groups", "resolution")) for m in MODELS))
def test_one_pair_of_each_model(model, pair):
    sweep(model, pair)

"""The quick sums over rows with one distribution equal the sums of the rows' stacks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_extremes.inference.fitting.estimation import prepare
from sm_extremes.likelihood.exceedances import Exceedances
from sm_extremes.likelihood.maxima import Maxima

SHAPES = np.array([-0.9, -0.3, -1.1e-3, -1e-7, 0, 9e-4, 0.02, 0.4, 2])


def sample(kind, count, gaps):
    rng = np.random.default_rng(0)
    values = -np.log(rng.exponential(size=(count, 40, 3)).cumsum(axis=2))
    if gaps:
        values[rng.random((count, 40)) < 0.2] = np.nan
        values[rng.random((count, 40)) < 0.2, 2] = np.nan
    if kind == "gp":
        return Exceedances(np.exp(-values[..., 0]), np.zeros((1, 1)))
    return Maxima(values if kind == "r-largest" else values[..., :1])


@pytest.mark.parametrize("kind", ["gev", "r-largest", "gp"])
@pytest.mark.parametrize("count", [1, 900])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("fixed", [False, True])
def test_against_the_stacks(kind, count, gaps, fixed):
    held = np.array([np.nan, 9.0, np.nan])[kind == "gp" :] if fixed else None
    _, likelihood, start = prepare(sample(kind, count, gaps), 1.0, held)
    (term,) = likelihood.terms
    assert term.is_iid
    for shapes in SHAPES if count == 1 else [np.resize(SHAPES, count)]:
        with np.errstate(all="ignore"):
            theta = likelihood.with_shape(start, shapes, 0.9)
            anchored = likelihood.anchored(theta)
            term.is_iid = True
            quick = anchored.evaluate(0.99 * theta)
            term.is_iid = False
            slow = anchored.evaluate(0.99 * theta)
        for ours, theirs in zip(quick, slow, strict=True):
            size = 1 + np.abs(theirs).reshape(count, -1).max(axis=1)
            assert_allclose(ours.T / size, theirs.T / size, rtol=0, atol=1e-9, equal_nan=False)


def test_a_value_off_the_support_is_not_finite():
    _, likelihood, start = prepare(sample("gev", 2, False), 1.0, None)
    start[0, 2] = -0.95
    with np.errstate(all="ignore"):
        assert np.isfinite(likelihood.evaluate(start)[0]).tolist() == [False, True]

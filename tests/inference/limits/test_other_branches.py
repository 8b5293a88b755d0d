"""The second attempts at a limit give the same one as a search that gets through."""

import numpy as np
import pytest
from cases import gev_sample
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes.inference.limits.other_branches import _with_barrier
from sm_extremes.inference.limits.path_search import walk_to
from sm_extremes.inference.status import BOUNDARY, OK, quietly
from sm_extremes.likelihood.penalty import Barrier


@pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
@quietly
def test_a_barrier_does_not_shorten_a_limit_on_the_boundary():
    res = sme.GEV(gev_sample(-0.4, 15, 0)).fit()
    path, only = res._fit.analysis(sme.risk.ReturnLevel(2)).path, np.array([0])
    t, status = _with_barrier(path, only, np.array([-2.5]), Barrier(1e-3, False))
    there = walk_to(path, only, t)
    assert (status[0], there.point.status[0]) == (OK, BOUNDARY)
    assert_allclose(there.root, -2.5, atol=1e-4)

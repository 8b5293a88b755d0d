"""A multistart search for regular local maxima that shares no code with the library.

``python tests/inference/fitting/slow_search.py 2000`` runs the large version of the check.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import stats

import sm_extremes as sme

SHAPES = np.concatenate([np.linspace(-0.995, -0.5, 100), np.linspace(-0.49, 5, 277)])


def draw(family, n, count):
    rng = np.random.default_rng([n, family == "GP"])
    shape = rng.uniform(-0.4, 0.6, (count, 1))
    law = stats.genextreme(-shape) if family == "GEV" else stats.genpareto(shape)
    return law.rvs((count, n), random_state=rng)


def _best_over_scale(family, y, shape, distance):
    """Return the likelihood at a shape and a distance from the data to the endpoint."""
    n = len(y)
    if family == "GP":
        scale = np.maximum(-shape * y.max(), 0) + distance * np.abs(shape)
        logs = np.log1p(shape[:, None] * y / scale[:, None]).sum(axis=1)
        return -n * np.log(scale) - (1 + 1 / shape) * logs
    # Given its endpoint and shape, a GEV's remaining parameter has a closed form.
    logs = np.log(np.where(shape[:, None] > 0, y - y.min(), y.max() - y) + distance[:, None])
    powers = -logs / shape[:, None]
    top = powers.max(axis=1)
    mean = top + np.log(np.exp(powers - top[:, None]).mean(axis=1))
    return -n * (np.log(np.abs(shape)) + mean + 1) + (powers - logs).sum(axis=1)


def regular_maxima(family, y):
    """Return the heights of the interior peaks of the shape's profile on a fine grid."""
    low, high = np.full(len(SHAPES), -25.0), np.full(len(SHAPES), 12.0)
    for _ in range(36):
        a, b = high - 0.618 * (high - low), low + 0.618 * (high - low)
        at_a, at_b = (_best_over_scale(family, y, SHAPES, np.exp(x)) for x in (a, b))
        low, high = np.where(at_a < at_b, a, low), np.where(at_a < at_b, high, b)
    return at_a[1:-1][(at_a[1:-1] > at_a[:-2]) & (at_a[1:-1] > at_a[2:])]


def fit_one(family, y):
    return (sme.GEV(y) if family == "GEV" else sme.GP(y, threshold=0, years=len(y) / 2)).fit()


def survey(family, n, count):
    """Return the counts of statuses, and of fits that miss a regular maximum."""
    tally = Counter()
    for y in draw(family, n, count):
        res, peaks = fit_one(family, y), regular_maxima(family, y)
        tally["fit", res.status] += 1
        tally["beaten"] += bool(res.status == "ok" and peaks.max(initial=-np.inf) > res.llf + 1e-6)
        tally["missed"] += bool(res.status != "ok" and len(peaks))
        for row in res.risk_summary(sme.risk.ReturnLevel(100)).tables[0].data[1:]:
            tally[row[0], row[-1]] += 1
            assert (row[-1] == "ok") == ("nan" not in row)
    return tally


if __name__ == "__main__":
    for category in (sme.FitWarning, sme.IntervalWarning, sme.ReliabilityWarning):
        warnings.simplefilter("ignore", category)
    for name in ("GEV", "GP"):
        for size in (20, 50):
            print(name, size, dict(survey(name, size, int(sys.argv[1]))), flush=True)

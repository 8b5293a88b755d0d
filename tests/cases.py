"""One seeded example of every kind of model, for the suites that run over all of them."""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sm_extremes as sme

LEVEL_COLUMNS = ("y", "y2", "y3", "u", "entry", "exit", "top", "follow")
LEVEL_OPTIONS = ("threshold", "maxima", "stopping_level")
WIDTH_OPTIONS = ("resolution",)


@contextmanager
def ignoring(*categories):
    with warnings.catch_warnings():
        for category in categories:
            warnings.simplefilter("ignore", category)
        yield


def _frame(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": np.linspace(-1, 1, n), "z": rng.normal(size=n)})
    return rng, data.assign(g=rng.choice(list("abc"), n)).set_axis(np.arange(n) * 2 + 100)


def _blocks():
    rng, data = _frame(90, 1)
    points = rng.exponential(size=(90, 3)).cumsum(axis=1)
    scale = 2 * np.exp(0.2 * data[["z"]].to_numpy())
    values = 10 + data[["x"]].to_numpy() + scale * (points**-0.1 - 1) / 0.1
    values[5, 1:], values[9, 2] = np.nan, np.nan
    return data.assign(y=values[:, 0], y2=values[:, 1], y3=values[:, 2])


def _blocks_of(law, seed):
    """Return a maker of blocks whose values follow ``law(loc, scale)``."""

    def make():
        rng, data = _frame(90, seed)
        return data.assign(y=law(10 + data["x"], 2 * np.exp(0.2 * data["z"])).rvs(90, rng))

    return make


_logistic = _blocks_of(lambda loc, scale: stats.fisk(10, loc - 6 * scale, 6 * scale), 4)
_normal = _blocks_of(lambda loc, scale: stats.norm(loc + 3, scale), 5)
_lognormal = _blocks_of(lambda loc, scale: stats.lognorm(scale / 8, scale=loc), 6)


def _censored_blocks(make_data=_blocks):
    data = make_data()
    kind, y = np.arange(len(data)) % 6, data["y"]
    top = np.select([kind == 0, (kind == 1) & (y < 11)], [np.floor(y) + 1, 11], np.nan)
    over = (kind == 2) & (y > 12)
    low = np.select([kind == 0, (kind == 1) & (y < 11), over], [np.floor(y), -np.inf, 12], y)
    return data.assign(y=low, top=top, over=over)


def _series():
    rng, data = _frame(500, 2)
    y = stats.genpareto.rvs(0.05, 8, 2 * np.exp(0.2 * data["x"]), random_state=rng)
    return data.assign(y=y, u=10.5 + 0.5 * (data["x"] > 0))


def _lifetimes():
    rng, data = _frame(260, 3)
    entry = np.where(rng.random(260) < 0.5, 8, rng.uniform(9, 12, 260))
    exit_ = np.where(rng.random(260) < 0.5, np.inf, entry + rng.uniform(6, 12, 260))
    law = stats.genpareto(0.05, 8, 2 * np.exp(0.2 * data["x"]))
    y = law.ppf(rng.uniform(law.cdf(entry), law.cdf(exit_)))
    follow = entry + rng.uniform(2, 10, 260)
    rounded = (np.arange(260) % 7 == 0) & (y < follow - 1)
    return data.assign(
        y=np.where(rounded, np.floor(2 * y) / 2, np.minimum(y, follow)),
        top=np.where(rounded, np.floor(2 * y) / 2 + 0.5, np.nan),
        over=y > follow,
        entry=entry,
        exit=exit_,
        follow=follow,
    )


def _events():
    """Return floods of 30 gauged years and of 60 earlier ones, with a rate that rises."""
    rng = np.random.default_rng(7)
    record = pd.DataFrame(RECORD)
    events = record.loc[
        record.index.repeat(rng.poisson(record["years"] * 3 * np.exp(record.x / 3)))
    ]
    events = events.assign(y=stats.genpareto.rvs(0.05, 11, 2, len(events), random_state=rng))
    events = events[events["y"] >= events["entry"]].drop(columns="years")
    return events.set_axis(np.arange(len(events)) * 2 + 100)


def _capped():
    data = _series()
    kind, y = np.arange(len(data)) % 4, data["y"]
    over, coarse = (kind == 0) & (y > 14), (kind == 1) & (y > 12)
    low = np.select([over, coarse], [14, np.floor(y)], y)
    return data.assign(y=low, over=over, top=np.where(coarse, low + 1, np.nan))


def _stopped():
    data = _series()
    data = data[data["y"] < 22].copy()
    data.loc[data.index[-1], "y"] = 25.0
    return data


def _rounded(make_data):
    return lambda: make_data().pipe(lambda d: d.assign(**(d.filter(regex="^y") * 2).round() / 2))


def _stopped_blocks():
    data = _blocks()
    return data[data["y"] < 19].assign(y=lambda d: d["y"].where(d.index < d.index[-1], 23.0))


@dataclass(frozen=True, eq=False)
class Case:
    model: type
    formula: str
    make_data: object
    options: dict = field(default_factory=dict)
    at: dict | None = None

    @property
    def data(self):
        return self.make_data()

    @property
    def has_shape(self):
        return self.model not in (sme.Normal, sme.LogNormal)

    @property
    def second_formula(self):
        """The name of a formula that the model takes beside its main one."""
        return "shape" if self.has_shape else "scale"

    def build(self, data=None, **changes):
        options = self.options | changes
        formula = options.pop("formula", self.formula)
        return self.model.from_formula(formula, self.data if data is None else data, **options)

    @cache  # noqa: B019
    def fit(self):
        return self.build().fit()

    def level(self, period=50):
        return sme.risk.ReturnLevel(period, at=self.at)

    def transformed(self, factor, shift):
        """Return the same case in other units."""
        data, options = self.data, dict(self.options)
        for name in set(LEVEL_COLUMNS) & set(data):
            data[name] = data[name] * factor + shift
        for name in set(LEVEL_OPTIONS) & set(options):
            if not isinstance(options[name], str):
                options[name] = np.asarray(options[name]) * factor + shift
        for name in set(WIDTH_OPTIONS) & set(options):
            options[name] = options[name] * abs(factor)
        at = self.at and {k: v * factor + shift if k == "u" else v for k, v in self.at.items()}
        return Case(self.model, self.formula, lambda: data, options, at)


RECORD = {
    "x": np.linspace(-1, 1, 36),
    "entry": np.repeat([15.0, 10.0], [6, 30]),
    "years": np.repeat([10.0, 1.0], [6, 30]),
}
AT = {"x": 0.5, "z": -0.3}
_LIFE = {"ltrunc": "entry", "rtrunc": "exit", "censored": "over", "upper": "top"}
_MAXIMA = [14.2, 16.9, 13.1, 19.5, 15.0, 12.4, 17.7, 14.8]
_STOP = {"threshold": 11, "years": 25, "maxima": _MAXIMA, "stopping_level": 22}
CASES = {
    "gev": Case(sme.GEV, "y ~ 1", _blocks),
    "gev-covariates": Case(sme.GEV, "y ~ x", _blocks, {"scale": "~ z", "shape": "~ x"}, AT),
    "gev-censored": Case(
        sme.GEV, "y ~ x", _censored_blocks, {"censored": "over", "upper": "top"}, AT
    ),
    "r-largest": Case(sme.RLargest, "y + y2 + y3 ~ x", _blocks, {"scale": "~ z"}, AT),
    "gp": Case(sme.GP, "y ~ 1", _series, {"threshold": 11, "obs_per_year": 20}),
    "gp-covariates": Case(
        sme.GP, "y ~ x", _series, {"threshold": "u", "years": 25}, AT | {"u": 11.0}
    ),
    "censored-gp": Case(
        sme.CensoredGP,
        "y ~ x",
        _lifetimes,
        {"threshold": 9, "years": 40, "follow_up": "follow", **_LIFE},
        AT,
    ),
    "process": Case(sme.PointProcess, "y ~ 1", _series, {"threshold": 11, "years": 25}),
    "process-covariates": Case(
        sme.PointProcess,
        "y ~ x",
        _series,
        {"threshold": "u", "obs_per_year": 20, "scale": "~ x"},
        AT | {"u": 11.0},
    ),
    "process-stopped": Case(sme.PointProcess, "y ~ 1", _stopped, _STOP | {"conditioning": "full"}),
    "poisson-gp": Case(sme.PoissonGP, "y ~ 1", _series, {"threshold": 11, "years": 25}),
    "poisson-gp-covariates": Case(
        sme.PoissonGP,
        "y ~ x",
        _series,
        {"threshold": "u", "obs_per_year": 20, "rate": "~ x"},
        AT | {"u": 11.0},
    ),
    "poisson-gp-censored": Case(
        sme.PoissonGP,
        "y ~ 1",
        _capped,
        {"threshold": 11, "years": 25, "censored": "over", "upper": "top"},
    ),
    "gev-stopped": Case(
        sme.GEV, "y ~ x", _stopped_blocks, {"stopping_level": 20, "conditioning": "full"}, AT
    ),
    "gev-factor": Case(sme.GEV, "y ~ x", _blocks, {"factor": "~ z"}, AT),
    "logistic": Case(sme.GeneralizedLogistic, "y ~ 1", _logistic),
    "logistic-censored": Case(
        sme.GeneralizedLogistic,
        "y ~ x",
        lambda: _censored_blocks(_logistic),
        {"censored": "over", "upper": "top"},
        AT,
    ),
    "normal": Case(sme.Normal, "y ~ x", _normal, {"factor": "~ z"}, AT),
    "lognormal": Case(sme.LogNormal, "y ~ x", _lognormal, {"scale": "~ z"}, AT),
    "lognormal-rounded": Case(sme.LogNormal, "y ~ 1", _rounded(_lognormal), {"resolution": 0.5}),
    "r-largest-rounded": Case(
        sme.RLargest, "y + y2 + y3 ~ 1", _rounded(_blocks), {"resolution": 0.5}
    ),
    "process-rounded": Case(
        sme.PointProcess,
        "y ~ 1",
        _rounded(_series),
        {"threshold": 11, "years": 25, "resolution": 0.5},
    ),
}
FIRST_MODELS = {sme.GEV, sme.RLargest, sme.GP, sme.CensoredGP, sme.PointProcess}
# The shared suites change rows and formulas freely, which a record would have to follow.
HISTORIC = Case(
    sme.PoissonGP,
    "y ~ 1",
    _events,
    {"threshold": 11, "rate": "~ x", "ltrunc": "entry", "record": RECORD},
    AT,
)
WITH_COVARIATES = [name for name, case in CASES.items() if case.at]
LIKELIHOOD_METHODS = ("profile", "tem", "severini_tem", "severini_cov")


def slow_except(names, *quick):
    """Return parameters of which only some are in the quick tests, and the rest in the sweep."""
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in names]


def values(interval):
    return np.array([interval.estimate, interval.lower, interval.upper])


def assert_same_interval(got, expected, tolerance=1e-5):
    """Compare estimates and limits as fractions of the interval's width."""
    got, expected = (values(i) if isinstance(i, sme.Interval) else i for i in (got, expected))
    width = np.ptp(expected[np.isfinite(expected)])
    np.testing.assert_allclose(got, expected, rtol=0, atol=tolerance * width, equal_nan=False)


def gev_sample(shape, size, seed):
    return stats.genextreme.rvs(-shape, 10, 2, size=size, random_state=seed)

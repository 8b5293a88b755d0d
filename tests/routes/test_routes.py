"""Every route to a model gives one answer, from every public member of its results."""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import ignoring, values
from numpy.testing import assert_allclose
from routes import KINDS, ROUTES, draw, series

import sm_extremes as sme
from sm_extremes import risk


class Question:
    """What is asked of one route's results."""

    def __init__(self, truth, reached):
        self.res, station = reached.res, reached.station or {}
        self.at = {"year": 2015, "kind": "east"} | station
        self.earlier = {"year": 2000, "kind": "west"} | station
        self.high = 1.7 * truth.threshold
        self.level = risk.ReturnLevel(50, at=self.at)
        self.across = risk.ReturnLevel(50, at={"year": 2015} | station, across={"kind": KINDS})
        self.of_a_day = risk.TailProbability(self.high, conditional=False, at=self.at)
        self.contrast = np.eye(len(self.res.params))[-1]


def drawn(figure, *panels):
    """Return the heights of everything that is drawn as a line or as points."""
    plt.close(figure)
    lines = [line for panel in panels or [0] for line in figure.axes[panel].lines]
    return np.hstack([np.sort(line.get_ydata()) for line in lines])


def numbers_in(text):
    return [float(number) for number in re.findall(r"(?<= )-?\d+\.\d+(?= |$)", str(text), re.M)]


def through_a_file(res):
    file = io.BytesIO()
    res.save(file)
    file.seek(0)
    return type(res).load(file)


def without_data(q):
    bare = through_a_file(q.res)
    bare.remove_data()
    return bare.predict(q.at)


def counts(q):
    check = q.res.check_counts("year")
    return [*check.table.to_numpy().ravel(), *check.table.index, check.df, check.pvalue]


FEW = {"n_boot": 19, "rng": 0}
# The answers of one station, which a pool must give too.
OF_A_STATION = {
    "interval": lambda q: values(q.res.interval(q.level)),
    "interval across": lambda q: values(q.res.interval(q.across)),
    "interval of a day": lambda q: values(q.res.interval(q.of_a_day)),
    "tem_interval": lambda q: values(q.res.tem_interval(q.level)),
    "severini_interval": lambda q: values(q.res.severini_interval(q.level)),
    "profile": lambda q: q.res.profile(q.level).pvalue(q.high),
    "risk_summary": lambda q: numbers_in(q.res.risk_summary(q.level, ["profile"]).tables[0]),
    "attribution_summary": lambda q: (
        q.res.attribution_summary(q.high, at=q.at, reference=q.earlier, method="profile")
        .summary_frame()
        .iloc[:, :4]
    ),
    "predict": lambda q: q.res.predict(q.at),
    "get_prediction": lambda q: q.res.get_prediction(q.at).summary_frame(),
    "to_scipy": lambda q: q.res.to_scipy(q.at).sf(q.high),
    "plot_risk": lambda q: drawn(q.res.plot_risk(risk.ReturnLevel([20, 50], at=q.at), "wald")),
    "save": lambda q: through_a_file(q.res).predict(q.at),
    "load": lambda q: through_a_file(q.res).profile(q.level).estimate,
    "remove_data": without_data,
}
# Those of the whole fit, in which a pool differs.
OF_THE_FIT = {
    "check_counts": counts,
    "plot_counts": lambda q: drawn(q.res.plot_counts("year")),
    "plot_return_levels": lambda q: drawn(q.res.plot_return_levels(None, "wald", at=q.at)),
    "plot_climates": lambda q: drawn(
        q.res.plot_climates(at=q.at, reference=q.earlier, method="wald")
    ),
    "plot_covariate": lambda q: drawn(q.res.plot_covariate("year", method="wald", at=q.at)),
    "residuals": lambda q: np.sort(q.res.residuals()),
    "anderson_darling": lambda q: q.res.anderson_darling(**FEW).statistic,
    "envelope": lambda q: q.res.envelope(n_boot=39, rng=0).table.iloc[:, :2],
    "plot_pp": lambda q: drawn(q.res.plot_pp(n_boot=39, rng=0))[-5:],
    "plot_qq": lambda q: drawn(q.res.plot_qq(n_boot=39, rng=0))[-5:],
    "plot_diagnostics": lambda q: drawn(q.res.plot_diagnostics(at=q.at, n_boot=39, rng=0), 3),
    "spacings": lambda q: q.res.spacings(),
    "plot_spacings": lambda q: q.res.plot_spacings(),
    "conf_int": lambda q: q.res.conf_int(),
    "cov_params": lambda q: q.res.cov_params(),
    "t_test": lambda q: q.res.t_test(q.contrast).pvalue,
    "f_test": lambda q: q.res.f_test(q.contrast).pvalue,
    "wald_test": lambda q: q.res.wald_test(q.contrast, scalar=True).pvalue,
    "wald_test_terms": lambda q: q.res.wald_test_terms(scalar=True).table["statistic"],
    "t_test_pairwise": lambda q: q.res.t_test_pairwise("kind"),
    "compare_lr_test": lambda q: (
        q.res.compare_lr_test(
            q.res.model.fit(fixed={q.res.params.filter(like="shape").index[0]: 0})
        ).pvalue
    ),
    "summary": lambda q: numbers_in(q.res.summary().tables[1]),
    "summary2": lambda q: q.res.summary2().tables[1],
    "get_nlfun": lambda q: q.res.get_nlfun(np.sum),
    "initialize": lambda q: q.res.initialize(),
    "resid": lambda q: np.sort(q.res.resid),
}
# Those that rest on random numbers, with the share of their own spread by which they may differ.
SIMULATED = {
    "bootstrap": (lambda q: q.res.bootstrap(100, rng=0)[1], 0.4),
    "simulate": (lambda q: np.mean([np.size(each) for each in q.res.simulate(30, rng=0)]), 0.06),
    "predictive": (lambda q: q.res.predictive(q.level), 0.01),
    "posterior": (lambda q: values(q.res.posterior(0).interval(q.level)), 0.05),
}
CALLS = OF_A_STATION | OF_THE_FIT | {name: call for name, (call, _) in SIMULATED.items()}
# What is not a number, or only says how the search went.
NOT_COMPARED = {"model", "cov_kwds", "mle_retvals", "mle_settings", "fixed"}
# Why a member may refuse, whatever the route.
REFUSALS = (
    "Spacings are for RLargest",
    "Only PoissonGP, and PointProcess without conditioning, model the number",
    "across= adds the rates of several kinds",
    "on which the model does not depend",
    "at and reference give the same distribution",
    "covariate must be one of",
    "groups",
    "A term may be in several formulas",
    "Use profile(fun) or interval(fun) instead",
    "Results cannot be re-initialised",
)
# Where a list knows less than a series does.
LISTS_DIFFER = {
    "interval of a day": "a list has no days without an event",
    "interval across": "the stretches of a record may overlap, so their rates are added",
}


def members(res):
    return [name for name in dir(res._results) if not name.startswith("_")]


def answer(name, question):
    """Return a member's numbers, or the listed reason for which it refuses."""
    try:
        found = CALLS[name](question) if name in CALLS else getattr(question.res, name)
    except (ValueError, NotImplementedError) as error:
        for reason in REFUSALS:
            if reason in str(error):
                return reason
        raise
    return found if found is None or isinstance(found, str) else np.asarray(found, float)


def compare(seed, routes, names):
    truth = draw(seed)
    first = Question(truth, series(truth))
    with ignoring(sme.ReliabilityWarning):
        expected = {name: answer(name, first) for name in names(first.res)}
    for route in routes:
        # A batch gives at once the cautions that a single fit gives with its limits.
        with ignoring(sme.ReliabilityWarning):
            reached = ROUTES[route](truth)
        if reached is None:
            continue
        question = Question(truth, reached)
        for name, wanted in expected.items():
            if "list" in route and name in LISTS_DIFFER:
                continue
            # The mean size of a cluster is still that of the whole series.
            if "subset" in route and name == "interval of a day":
                continue
            if "pooled" in route and name in SIMULATED:
                continue
            with ignoring(sme.ReliabilityWarning):
                found = answer(name, question)
            if "pooled" in route and name not in OF_A_STATION:
                continue
            if not isinstance(wanted, np.ndarray) or not isinstance(found, np.ndarray):
                assert found == wanted, (route, name)
            else:
                tolerance = SIMULATED[name][1] if name in SIMULATED else 1e-4
                assert_allclose(found, wanted, tolerance, 1e-6, err_msg=f"{route}: {name}")
        if reached.batch is not None:
            check_the_batch(reached, question, expected)


def check_the_batch(reached, question, expected):
    measures = {"": question.level, " of a day": question.of_a_day, " across": question.across}
    for name, measure in measures.items():
        if isinstance(wanted := expected[f"interval{name}"], np.ndarray):
            with ignoring(sme.ReliabilityWarning):
                found = reached.batch.interval(measure)
            assert_allclose(values(found)[:, 0], wanted, 1e-4, err_msg=f"the batch{name}")


def everything(res):
    return [*CALLS, *(name for name in members(res) if name not in {*CALLS, *NOT_COMPARED})]


def test_every_public_method_has_its_call():
    res = series(draw(0)).res
    methods = {name for name in members(res) if callable(getattr(type(res._results), name, None))}
    # The results hide statsmodels' method of that name behind an array.
    methods.remove("normalized_cov_params")
    assert methods == {name.split()[0] for name in CALLS} - {"resid"}


@pytest.mark.parametrize("seed", [3, 10])
def test_a_sample_of_the_routes(seed):
    names = ["params", "interval", "interval across", "interval of a day", "check_counts"]
    compare(seed, [route for route in ROUTES if "saved" not in route], lambda _: names)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 9))
def test_every_route_and_member(seed):
    compare(seed, ROUTES, everything)

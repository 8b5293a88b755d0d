"""Every cell of the manual's two tables works, or gives its reason."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import option_tables as tables
import pandas as pd
import pytest
from cases import CASES, ignoring
from numpy.testing import assert_allclose
from scipy import integrate, stats
from worlds import make_world

import sm_extremes as sme
from sm_extremes import risk

QUIET = (sme.DataWarning, sme.ReliabilityWarning)
WHERE = {
    "at": {"at": {"t": 0.5, "wet": True, "kind": "gale"}},
    "over": {"over": {"t": [0, 0.5, 1], "wet": True, "kind": "gale"}},
    "within": {"at": {"t": 0.5, "kind": "gale"}, "within": {"wet": [False, True]}},
    "across": {"at": {"t": 0.5, "wet": True}, "across": {"kind": ["gale", "squall"]}},
}


def test_the_page_is_that_of_the_code():
    assert tables.PAGE.read_text(encoding="utf-8") == tables.page()


@pytest.mark.parametrize("model", tables.MODELS)
def test_every_option_of_a_model(model):
    plain = make_world(model, [], 60, 0)
    for option in tables.OPTIONS:
        if (reason := tables.option_reason(option, model)) is None:
            with ignoring(*QUIET):
                assert make_world(model, [option], 60, 0).fit().status == "ok", option
            continue
        given, message = plain.options | {option: "~ x"}, f"no {option}=. {re.escape(reason)}"
        with pytest.raises((TypeError, ValueError), match=message):
            replace(plain, options=given).fit()
        with pytest.raises((TypeError, ValueError), match=message):
            sme.fit_many(model, plain.data, formula=plain.formula, by="group", **given)
        with pytest.raises((TypeError, ValueError), match=message):
            model(plain.data["y"], **{option: 1})


@pytest.mark.parametrize("model", tables.MODELS)
def test_a_wrong_keyword_is_offered_only_those_that_work(model):
    world = make_world(model, [], 30, 0)
    with pytest.raises(TypeError, match="takes no colour=") as caught:
        replace(world, options=world.options | {"colour": 1}).fit()
    offered = set(re.findall(r"'(\w+)'", str(caught.value))) - {"colour"}
    assert offered == {x for x in tables.OPTIONS if tables.option_reason(x, model) is None}
    with pytest.raises(TypeError, match=r"argument of fit\(\)"):
        replace(world, options=world.options | {"fixed": {"shape": 0}}).fit()


@pytest.mark.parametrize("model", tables.MODELS)
def test_each_model_has_its_own_constructor(model):
    # Before Python 3.11.5, inspect finds the signature of __new__ for an inherited one.
    assert "__init__" in vars(model)
    with pytest.raises(TypeError, match=rf"^{model.__name__}\b.*colour"):
        model([1.0, 2.0, 4.0], colour=1)


@cache
def storms():
    rng = np.random.default_rng(0)
    columns = {"t": np.linspace(0, 1, 20), "wet": [False, True], "kind": ["gale", "squall"]}
    record = pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)
    events = record.loc[record.index.repeat(rng.poisson(1 + record["t"] + record["wet"]))]
    events = events.assign(y=stats.genpareto.rvs(-0.1, 20, 3, len(events), random_state=rng))
    options = {"threshold": 20, "rate": "~ t + wet + kind", "record": record.assign(years=0.5)}
    return sme.PoissonGP.from_formula("y ~ kind", events, **options).fit()


def rate_beyond(level, where):
    """Return the events a year that pass a level, from the fit's SciPy distributions."""
    rows = pd.DataFrame(
        where["at"] | where.get("within", {}) | where.get("across", {}), index=[0, 1]
    )
    rates = storms().predict(rows, which="rate") * storms().to_scipy(rows).sf(level)
    return rates.sum() if "across" in where else rates.mean()


def call(name, where):
    """Return levels and their periods, as a measure, a plot or a summary gives them."""
    res = storms()
    if hasattr(risk, name):
        first = {"ReturnLevel": [50], "ReturnPeriod": [28], "ExceedanceProbability": [28]}
        first |= {"Quantile": [0.9], "ExpectedShortfall": [0.9], "TailProbability": [28]}
        period = {"period": 3} if name.startswith("Maximum") else {}
        found = res.interval(getattr(risk, name)(*first.get(name, []), **period, **where), "wald")
        assert np.isfinite(found.estimate)
        return {"ReturnLevel": (found.estimate, 50), "ReturnPeriod": (28, found.estimate)}.get(name)
    if name in ("plot_risk", "risk_summary"):
        return getattr(res, name)("shape", **where)
    reference = {"reference": where.get("at", {}) | {"t": 0}}
    if name == "attribution_summary":
        table = res.attribution_summary(28, **reference, **where, method="profile").summary_frame()
        earlier = where | {"at": reference["reference"]}
        as_rare = rate_beyond(28 - table.loc["change", "mle"], earlier)
        assert_allclose(as_rare, rate_beyond(28, where))
        return 28, table.loc["period", "mle"]
    if name == "plot_covariate":
        line = res.plot_covariate("t", 50, "wald", **where).axes[0].lines[0]
        return line.get_ydata()[12], 50
    more = {
        "plot_return_levels": {"method": "wald"},
        "plot_climates": {"method": "wald"} | reference,
        "plot_diagnostics": {"n_boot": 39, "rng": 0},
    }
    lines = getattr(res, name)(**more[name], **where).axes[-1].lines
    points = next(line for line in lines if line.get_marker() == "o")
    # The model is true, so the data lie near their curve wherever they are moved to.
    middle = len(points.get_xdata()) // 2
    assert_allclose(
        1 / rate_beyond(points.get_ydata()[middle], where), points.get_xdata()[middle], 0.3
    )
    return lines[0].get_ydata()[-1], lines[0].get_xdata()[-1]


@pytest.mark.parametrize("argument", tables.ARGUMENTS)
@pytest.mark.parametrize("name", tables.CALLABLES)
def test_every_argument_of_a_measure_plot_or_summary(name, argument):
    where = WHERE[argument]
    if (reason := tables.argument_reason(name, argument)) is not None:
        with pytest.raises(TypeError, match=f"{name} takes no {argument}=. {re.escape(reason)}"):
            call(name, {argument: where[argument]})
        return
    with ignoring(sme.ReliabilityWarning):
        found = call(name, where)
    if found is not None:
        assert_allclose(1 / rate_beyond(found[0], where), found[1], 1e-7)


def starred(table):
    assert {row[-1] for row in table.data} == {"status", "ok"}
    assert table.as_html().count("*") == table.as_csv().count("*") == str(table).count("*")
    return [line.split()[0] for line in str(table).splitlines() if line.endswith("*")]


@pytest.mark.parametrize(
    ("name", "methods", "marked"),
    [("gev", None, "TEM"), ("gev", ["wald", "auto"], "TEM"), ("gev", ["wald", "profile"], None)],
)
def test_the_row_to_report_is_marked(name, methods, marked):
    summary = CASES[name].fit().risk_summary(risk.ReturnLevel([10, 100]), methods)
    for table in summary.tables:
        assert starred(table) == [marked] * bool(marked)
    assert ("marked *" if marked else "not shown (TEM)") in " ".join(str(summary).split())


def test_the_mark_follows_what_auto_would_do():
    penalised = CASES["gev"].build().fit(penalty="coles_dixon").risk_summary(risk.ReturnLevel(100))
    assert starred(penalised.tables[0]) == ["Profile"]
    few = sme.GP(np.random.default_rng(0).exponential(size=25), threshold=0, years=10).fit()
    assert "not shown (Bootstrap)" in " ".join(str(few.risk_summary(risk.ReturnLevel(50))).split())


def test_a_chosen_threshold_takes_the_options_of_the_model_and_of_its_fit():
    values = np.random.default_rng(0).exponential(size=300)
    choice = sme.select_threshold(values, [0.1, 0.2, 0.4, 3], n_boot=20, rng=0, obs_per_year=5)
    res = choice.fit(years=30, fixed={"shape": 0})
    assert (choice.fit().model.years, res.model.years, res.params["shape"]) == (60, 30, 0)
    with pytest.raises(TypeError, match="Did you mean 'years'"):
        choice.fit(year=30)


@pytest.mark.parametrize("rate", ["~ peril", "~ C(code)"])
@pytest.mark.parametrize("spared", [0, 2])
def test_a_peril_without_a_loss_is_named_with_the_way_to_fit_the_others(spared, rate):
    record = pd.DataFrame({"peril": ["fire", "hail", "quake"], "code": [1, 2, 3], "years": 20})
    losses = record.drop(index=spared, columns="years").sample(60, replace=True, random_state=0)
    losses["size"] = np.random.default_rng(0).exponential(size=60)
    name = repr(record["peril"][spared]) if "peril" in rate else spared + 1
    with pytest.raises(ValueError, match=rf"is {name}. .*out of record=.*below 0.15 a year"):
        sme.PoissonGP.from_formula("size ~ 1", losses, threshold=0, rate=rate, record=record)
    others = record.drop(index=spared)
    res = sme.PoissonGP.from_formula(
        "size ~ 1", losses, threshold=0, rate=rate, record=others
    ).fit()
    assert_allclose(
        res.predict(others, which="rate"), losses["peril"].value_counts().sort_index() / 20
    )


@pytest.mark.parametrize("top", [np.inf, 2500])
def test_a_plot_spans_a_record_whose_largest_floods_are_censored(top):
    gauged = pd.DataFrame({"flow": np.random.default_rng(0).gumbel(300, 100, 61), "n": 1})
    old = pd.DataFrame({"flow": [-np.inf, 800], "top": [800, top], "n": [296, 4]})
    floods = pd.concat([gauged, old], ignore_index=True)
    res = sme.GEV.from_formula("flow ~ 1", floods, upper="top", freq_weights="n").fit()
    assert_allclose(res.plot_return_levels().axes[0].lines[0].get_xdata().max(), 3620)


LAWS = {
    sme.GEV: lambda loc, scale, shape: stats.genextreme(-shape, loc, scale),
    sme.GeneralizedLogistic: lambda loc, scale, shape: stats.fisk(
        1 / shape, loc - scale / shape, scale / shape
    ),
    sme.Normal: stats.norm,
    sme.LogNormal: lambda loc, scale: stats.lognorm(scale, scale=np.exp(loc)),
    sme.GP: lambda scale, shape: stats.genpareto(shape, 0, scale),
}


@pytest.mark.parametrize("minima", [False, True])
@pytest.mark.parametrize("model", LAWS)
def test_l_moments_against_their_definition(model, minima):
    values = np.sort(stats.lognorm(0.9, scale=10).rvs(25, np.random.default_rng(0)))
    # By definition, these are means over all the pairs and all the triples of the sample.
    i, j, k = np.indices((25,) * 3)
    pairs = (values[j] - values[i])[i < j] / 2
    triples = (values[k] - 2 * values[j] + values[i])[(i < j) & (j < k)] / 3
    mirror = -1 if minima and model is not sme.LogNormal else 1
    options = {"threshold": 0} if model is sme.GP else {}
    found = sme.lmoment_estimates(model, mirror * values, minima=minima, **options)
    if "loc" in found:
        found["loc"] *= mirror
    law, weights = (
        LAWS[model](*found),
        (lambda p: 1, lambda p: 2 * p - 1, lambda p: 6 * p * (p - 1) + 1),
    )
    for weight, wanted in zip(weights[: len(found)], (values, pairs, triples), strict=False):
        moment = integrate.quad(lambda p, w=weight: w(p) * law.ppf(p), 0, 1)[0]
        assert_allclose(moment, wanted.mean(), 1e-6)


@pytest.mark.parametrize("model", [sme.RLargest, sme.CensoredGP, sme.PoissonGP, sme.PointProcess])
def test_l_moments_say_why_a_model_has_none(model):
    with pytest.raises(TypeError, match=r"GeneralizedLogistic.*one complete sample"):
        sme.lmoment_estimates(model, np.arange(10.0))

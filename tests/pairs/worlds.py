"""Data with any set of a model's options, from laws that are written here with SciPy alone.

An option is swept under its declared name. To add one, say in ``KNOWN`` that it is handled, and
let ``blocks`` or ``series`` observe the data as it describes.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import stats

import sm_extremes as sme
from sm_extremes import risk
from sm_extremes.models.base import family_of

KNOWN = {
    *("covariate", "scale", "shape", "factor", "fixed", "penalty", "minima", "groups"),
    *("freq_weights", "resolution", "blocks_per_year", "r", "censored", "upper", "stopping_level"),
    *("conditioning", "threshold", "years", "obs_per_year", "share", "extremal_index", "rate"),
    *("ltrunc", "rtrunc", "follow_up", "maxima", "exposure", "record"),
}
LEVELS = ("y", "y2", "y3", "u", "top", "entry", "exit", "follow")
STEP, PERIOD, PER_YEAR, SHAPE = 0.5, 20, 100, 0.1
AT = {"x": 0.5, "z": -0.5}
# With a positive shape, the generalized logistic is a shifted log-logistic.
LAWS = {
    sme.GeneralizedLogistic: lambda m, s, shape: stats.fisk(1 / shape, m - s / shape, s / shape),
    sme.Normal: lambda m, s, _: stats.norm(m, s),
    sme.LogNormal: lambda m, s, _: stats.lognorm(s / 16, scale=np.exp(2 + m / 20)),
}


def features_of(model):
    """Return the declared options of a model, and those of its formulas and its fit."""
    family = family_of(model)
    formulas = ["covariate", *(predictor.name for predictor in family.predictors[1:])]
    of_the_fit = ["fixed", "penalty"] if family.distribution.has_shape else []
    return [*formulas, *of_the_fit, *(option.name for option in family.options)]


@dataclass(frozen=True)
class World:
    """A model's arguments, and the true values of some measures at ``at``."""

    model: type
    formula: str
    data: pd.DataFrame
    options: dict
    fitting: dict
    at: dict
    truths: list = field(default_factory=list)

    def fit(self):
        return self.model.from_formula(self.formula, self.data, **self.options).fit(**self.fitting)

    def measures(self):
        return [(make(self.at), truth) for make, truth in self.truths]

    def reordered(self):
        """Return the rows in another order, but for the last, which may have stopped the record."""
        order = np.random.default_rng(0).permutation(len(self.data) - 1)
        return replace(self, data=self.data.iloc[[*order, -1]])

    def times(self, factor):
        """Return the world in other units; a negative factor mirrors it."""
        data, options = self.data.copy(), dict(self.options)
        for name in set(LEVELS) & set(data):
            data[name] *= factor
        for name in {"threshold", "maxima", "stopping_level"} & set(options):
            if not isinstance(options[name], str):
                options[name] = np.multiply(options[name], factor)
        if "record" in options:
            record = options["record"]
            options["record"] = record.assign(**record.filter(LEVELS) * factor)
        if "resolution" in options:
            options["resolution"] *= abs(factor)
        if factor < 0:
            data, options = _mirrored(data, options)
        if factor < 0 and self.model is sme.PoissonGP and "rtrunc" in options:
            # Its events are noted from ltrunc outwards, in either tail.
            options["ltrunc"] = options.pop("rtrunc")
        at = {name: value * factor if name == "u" else value for name, value in self.at.items()}
        truths = [(make, truth * factor) for make, truth in self.truths]
        return replace(self, data=data, options=options, at=at, truths=truths)

    def inverted(self):
        """Return the world of minima whose values are a constant over these."""
        mirror = self.times(-1)
        data, options = mirror.data, dict(mirror.options)
        for name in {"y", "top"} & set(data):
            data[name] = _inverse(data[name])
        if "stopping_level" in options:
            options["stopping_level"] = _inverse(options["stopping_level"])[()]
        if "resolution" in options:
            data["y"] = (data["y"] / STEP).round() * STEP
            options["resolution"] = STEP
        truths = [(make, _inverse(truth)) for make, truth in mirror.truths]
        return replace(mirror, data=data, options=options, truths=truths)


def _inverse(negated):
    """Return 400 / y at -y; y is infinite only at the open end of a censored value."""
    return np.where(np.isinf(negated), negated, np.divide(-400, negated))


def _mirrored(data, options):
    """Swap the ends of the intervals and the bounds of data that have been negated."""
    options = options | {"minima": not options.get("minima", False)}
    if options.keys() & {"censored", "upper"}:
        far = data["top"].fillna(data["y"]) if "upper" in options else data["y"]
        far = far.mask(data["over"], -np.inf) if "censored" in options else far
        over = data["y"] == np.inf
        data = data.assign(y=far, top=data["y"].where((far < data["y"]) & ~over), over=over)
        options |= {"censored": "over", "upper": "top"}
    bounds = {"ltrunc": options.pop("rtrunc", None), "rtrunc": options.pop("ltrunc", None)}
    options.pop("follow_up", None)
    return data, options | {name: column for name, column in bounds.items() if column}


def make_world(model, features, size, seed):
    """Return about ``size`` blocks or exceedances."""
    features = set(features)
    if "conditioning" in features:
        features |= {"stopping_level", "maxima"}
    if "follow_up" in features:
        features.add("censored")
    rng, family = np.random.default_rng(seed), family_of(model)
    rows = 10 * size if family.has_threshold else size
    data = pd.DataFrame({"x": rng.uniform(-1, 1, rows), "z": rng.uniform(-1, 1, rows)})
    data["group"] = np.arange(rows) // (20 if family.has_threshold else 4)

    def uniform():
        shared = 0.4 * ("groups" in features)
        common = rng.normal(size=rows)[data["group"]]
        return stats.norm.cdf(
            np.sqrt(shared) * common + np.sqrt(1 - shared) * rng.normal(size=rows)
        )

    def parameters(covariates):
        x, factor = covariates["x"], np.exp(0.1 * covariates["z"] * ("factor" in features))
        in_scale = "scale" in features or ("covariate" in features and not family.has_loc)
        return (
            np.asarray(factor * (20 + x * ("covariate" in features))),
            np.asarray(factor * 2 * np.exp(0.15 * x * in_scale)),
            np.asarray(SHAPE + 0.05 * x * ("shape" in features)),
        )

    options = dict.fromkeys(features & {"scale", "shape"}, "~ x")
    options |= {"factor": "~ z"} if "factor" in features else {}
    options |= {"groups": "group"} if "groups" in features else {}
    options |= {"conditioning": "full"} if "conditioning" in features else {}
    draw = series if family.has_threshold else blocks
    response, at, truths = draw(model, features, data, options, parameters, uniform)
    inverted = "minima" in features and model is sme.LogNormal
    _observe(features - {"resolution"} if inverted else features, data, options, rng)
    options |= {"resolution": STEP} if inverted and "resolution" in features else {}
    data = _as_list(data, options) if "record" in features else data
    fitting = {"fixed": {"shape": SHAPE}} if "fixed" in features else {}
    fitting |= {"penalty": stats.norm(SHAPE, 0.3)} if "penalty" in features else {}
    formula = f"{response} ~ {'x' if 'covariate' in features else '1'}"
    world = World(model, formula, data, options, fitting, at, truths)
    if inverted:
        return world.inverted()
    return world.times(-1) if "minima" in features else world


def return_level(at):
    return risk.ReturnLevel(PERIOD, at=at)


def blocks(model, features, data, options, parameters, uniform):
    """Draw the largest values of each block."""

    def law(covariates):
        loc, scale, shape = parameters(covariates)
        return LAWS.get(model, lambda *_: stats.genextreme(-shape, loc, scale))(loc, scale, shape)

    chance, names = uniform(), ["y", "y2", "y3"] if family_of(model).wide else ["y"]
    if "stopping_level" in features:
        options["stopping_level"] = level = _edge(law(data).isf(0.5 / len(data)).max())
        below = law(data).cdf(level)
        chance = np.append(chance[:-1] * below[:-1], 1 - chance[-1] * (1 - below[-1]))
    for name in names:
        data[name] = law(data).ppf(chance)
        # Each later value is the largest of those below the last.
        chance = chance * uniform()
    options |= {"r": 2} if "r" in features else {}
    per_year = 4 if "blocks_per_year" in features else 1
    options |= {"blocks_per_year": per_year} if per_year > 1 else {}
    data.attrs["marks"] = law(data).ppf(0.5).mean() + np.array([-2, 3])
    truths = [(return_level, law(AT).ppf((1 - 1 / PERIOD) ** (1 / per_year)))]
    truths.append((lambda at: risk.Quantile(0.9, at=at), law(AT).ppf(0.9)))
    return " + ".join(names), AT, truths


def series(model, features, data, options, parameters, uniform):
    """Draw a series of which about a tenth passes the threshold."""
    data["u"] = 16.0 + (data["x"] > 0) * ("threshold" in features)
    at = AT | {"u": 16.0 + ("threshold" in features)}
    options["threshold"] = "u" if "threshold" in features else 16.0
    years = len(data) / PER_YEAR
    options |= {"years": years} if "years" in features else {}
    if "years" in features:
        # The dates show that the rows are a whole series.
        data["date"] = pd.date_range("2000", periods=len(data), freq=f"{8766 // PER_YEAR}h")
    gives_rate = "rate" in features and model is not sme.PoissonGP
    if "obs_per_year" in features or not (features & {"years", "record"} or gives_rate):
        options["obs_per_year"] = PER_YEAR
    share = 0.5 if "share" in features else 1.0
    options |= {"share": share} if share < 1 else {}
    data.attrs["marks"] = np.array([18.0, 21.0])
    draw = _process if family_of(model).has_loc else _exceedances
    draw = _events if model is sme.PoissonGP else draw
    return "y", at, draw(model, features, data, options, parameters, uniform, at, share)


def _process(model, features, data, options, parameters, uniform, at, share):
    def level(yearly, covariates):
        """Return the level that is passed so many times a year."""
        loc, scale, shape = parameters(covariates)
        return loc + scale * (yearly**-shape - 1) / shape

    exposure = np.ones(len(data))
    if "exposure" in features:
        data["time"] = exposure = np.resize([0.7, 1.3], len(data))
        options["exposure"] = "time"
    yearly = (1 - uniform()) * PER_YEAR / exposure
    data["y"] = level(yearly, data)
    if "stopping_level" in features:
        options["stopping_level"] = stop = _edge(data["y"].max() + 1)
        data.loc[len(data) - 1, "y"] = stop + 2
    if "maxima" in features:
        maxima = level(-np.log(np.random.default_rng(len(data)).random(len(data) // 20)), AT)
        options["maxima"] = (maxima / STEP).round() * STEP if "resolution" in features else maxima
    truths = [(return_level, level(-np.log1p(-1 / PERIOD), AT))]
    if not features & {"conditioning", "record"}:
        quantile = level(0.002 * PER_YEAR / share, AT)
        truths.append((lambda at: risk.Quantile(0.998, at=at), quantile))
    return truths


def _events(model, features, data, options, parameters, uniform, at, share):
    half = STEP / 2 * ("resolution" in features)

    def law(covariates):
        _, scale, shape = parameters(covariates)
        return stats.genpareto(shape, np.asarray(covariates["u"]) + half, scale)

    def rate(covariates):
        return PER_YEAR / 10 * np.exp(0.3 * np.asarray(covariates["x"]) * ("rate" in features))

    options |= {"rate": "~ x"} if "rate" in features else {}
    exposure = np.ones(len(data))
    if "exposure" in features:
        data["time"] = exposure = np.resize([0.7, 1.3], len(data))
        options["exposure"] = "time"
    beyond = (1 - uniform()) * PER_YEAR / (exposure * rate(data))
    data["y"] = np.where(beyond < 1, law(data).isf(np.minimum(beyond, 1)), data["u"] - beyond / 3)
    if "ltrunc" in features:
        data["entry"], options["ltrunc"] = data["u"] + 1.5 * (data["group"] % 3 == 0), "entry"
        data["y"] = data["y"].mask(
            data["y"].between(data["u"], data["entry"] - half), data["u"] - 1
        )
    truths = [(lambda at: risk.Quantile(0.95, True, at=at), law(at).ppf(0.95))]
    truths.append((return_level, law(at).isf(1 / (rate(at) * PERIOD))))
    if not features & {"ltrunc", "record"}:
        quantile = law(at).isf(0.002 * PER_YEAR / (share * rate(at)))
        truths.append((lambda at: risk.Quantile(0.998, at=at), quantile))
    return truths


def _as_list(data, options):
    """Keep only the events, and say in a record what was watched."""
    times = data.get("count", 1) * data.get("time", 1) / PER_YEAR
    options["record"] = data[data.columns.intersection(["x", "z", "u", "group", "entry"])].assign(
        years=times
    )
    return data[data["y"] > data["u"]]


def _exceedances(model, features, data, options, parameters, uniform, at, share):
    half = STEP / 2 * ("resolution" in features)

    def law(covariates):
        _, scale, shape = parameters(covariates)
        return stats.genpareto(shape, np.asarray(covariates["u"]) + half, scale)

    chance, row = 1 - uniform(), np.arange(len(data))
    passes, low, high = chance < 0.1, np.zeros(len(data)), np.ones(len(data))
    if "ltrunc" in features:
        data["entry"] = (data["u"] + 1.25).where(passes & (row % 3 == 0))
        options["ltrunc"], low = "entry", np.nan_to_num(law(data).cdf(data["entry"]))
    if "rtrunc" in features:
        data["exit"] = (data["u"] + 7.25).where(passes & (row % 2 == 0))
        options["rtrunc"], high = "exit", np.nan_to_num(law(data).cdf(data["exit"]), nan=1)
    sizes = law(data).ppf(high - np.minimum(10 * chance, 1) * (high - low))
    data["y"] = np.where(passes, sizes, data["u"] - 4 * chance)
    rate = PER_YEAR / 10
    options |= {"rate": rate} if "rate" in features else {}
    if "extremal_index" in features:
        options["extremal_index"], rate = 0.92, 0.92 * rate
    truths = [(lambda at: risk.Quantile(0.95, True, at=at), law(at).ppf(0.95))]
    if "rate" in features or len(features & {"ltrunc", "rtrunc"}) != 1:
        truths.append((return_level, law(at).isf(1 / (rate * PERIOD))))
    if not features & {"ltrunc", "rtrunc"}:
        truths.append((lambda at: risk.Quantile(0.998, False, at=at), law(at).isf(0.02 / share)))
    return truths


def _edge(level):
    return (np.ceil(level / STEP) + 0.5) * STEP


def _observe(features, data, options, rng):
    """Round, censor and count the values."""
    low, high = map(_edge, data.attrs.pop("marks"))
    row, responses = np.arange(len(data)), [name for name in ("y", "y2", "y3") if name in data]
    ordinary = (row < len(data) - 1) & (
        data["y"] > data.get("u", -np.inf) + STEP / 2 * ("resolution" in features)
    )
    if "resolution" in features:
        data[responses], options["resolution"] = (data[responses] / STEP).round() * STEP, STEP
    if "upper" in features:
        bottom = -np.inf if "u" not in data else data["u"] + 1.25
        coarse = ordinary & (row % 5 == 1) & (data["y"] < low) & (data["y"] > bottom)
        data["top"], options["upper"] = np.where(coarse, low, np.nan), "top"
        data["y"] = data["y"].mask(coarse, bottom)
    if "censored" in features:
        follow = np.where(row % 5 == 2, high, np.inf)
        follow[-1] = np.inf
        data["over"], options["censored"] = data["y"] > follow, "over"
        data["y"] = np.minimum(data["y"], follow)
        if "follow_up" in features:
            data["follow"], options["follow_up"] = follow, "follow"
    if "freq_weights" in features:
        # Few rows repeat, since the copies of a value are not independent draws.
        data["count"] = np.append(rng.choice([0, 1, 2], len(data) - 1, p=[0.04, 0.92, 0.04]), 1)
        options["freq_weights"] = "count"

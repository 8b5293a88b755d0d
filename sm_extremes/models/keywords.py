"""Which keywords each model takes, and why it does not take the others.

The errors and the manual's table of options both come from here.
"""

from __future__ import annotations

from collections.abc import Iterable

from sm_extremes._validation import one_of
from sm_extremes.problem import Family

BLOCKS = ("GEV", "GeneralizedLogistic", "Normal", "LogNormal", "RLargest")
SIZES = ("GP", "CensoredGP")
PROCESSES = ("PoissonGP", "PointProcess")
THRESHOLDS = (*SIZES, *PROCESSES)

# Keywords, the models that lack them, and the reason. The first entry that fits is the one.
REASONS = (
    ("scale", (*SIZES, "PoissonGP"), "Without a location, the main formula models the scale."),
    ("shape", ("Normal", "LogNormal"), "This distribution has no shape."),
    ("factor", ("LogNormal",), "A factor shifts the log, so put it in the main formula."),
    ("factor", THRESHOLDS, "A factor would move the threshold too. Let the threshold vary."),
    ("rate", ("GP",), "Its rate is counted, from years=. For a formula, use PoissonGP."),
    ("rate", ("PointProcess",), "Its rate follows from its location, scale and shape."),
    ("r", (*BLOCKS[:-1], *THRESHOLDS), "Only RLargest has several values of each block."),
    ("blocks_per_year", THRESHOLDS, "Exceedances come in no blocks. Give years= instead."),
    (
        "threshold years obs_per_year share extremal_index rate exposure record",
        BLOCKS,
        "Every block has a maximum, so there is no threshold and no rate. See blocks_per_year=.",
    ),
    ("extremal_index", PROCESSES, "Poisson events must be independent. Use decluster first."),
    ("exposure record", SIZES, "Its rate is one number, from years=. Use PoissonGP."),
    ("censored upper", ("RLargest",), "A censored value has no known rank within its block."),
    (
        "censored upper ltrunc rtrunc follow_up",
        ("GP",),
        "The same distribution with censoring or truncation is CensoredGP.",
    ),
    ("ltrunc rtrunc", BLOCKS, "A maximum that was not noted still occurred, so it is censored."),
    ("ltrunc", ("PointProcess",), "Its parameters suit any threshold, so give the mark as that."),
    ("rtrunc", PROCESSES, "A list that lacks its largest events gives no rate. Use CensoredGP."),
    ("follow_up", (*BLOCKS, *PROCESSES), "Only a lifetime is followed up. Use CensoredGP."),
    ("maxima", BLOCKS, "The maxima of other years are simply further rows."),
    ("maxima", THRESHOLDS[:-1], "A maximum may be under the threshold. Use PointProcess."),
    (
        "stopping_level conditioning",
        ("RLargest",),
        "The rule bears on the largest value of each block alone. Use GEV.",
    ),
    (
        "stopping_level conditioning",
        THRESHOLDS[:-1],
        "The rule truncates the sizes, and leaves no rate. Use PointProcess or CensoredGP.",
    ),
    ("fixed penalty cov_type", (*BLOCKS, *THRESHOLDS), "That is an argument of fit()."),
)


def keywords_of(family: Family) -> list[str]:
    """Return a model's further formulas, and its options."""
    formulas = [predictor.name for predictor in family.predictors[1:]]
    return formulas + [option.name for option in family.options]


def reason_against(model: type, keyword: str) -> str | None:
    """Return why a model, or the one that it derives from, lacks a keyword of another."""
    names = {base.__name__ for base in model.__mro__}
    for keywords, models, reason in REASONS:
        if keyword in keywords.split() and names.intersection(models):
            return reason
    return None


def refuse_keywords(model: type, given: Iterable[str], known: list[str]) -> None:
    """Raise an error for the first keyword that a model does not know."""
    for name in (name for name in given if name not in known):
        if (reason := reason_against(model, name)) is not None:
            # The scale is a parameter of these models, so only its place is wrong.
            kind = ValueError if name == "scale" else TypeError
            raise kind(f"{model.__name__} takes no {name}=. {reason}")
        try:
            one_of("A keyword", name, known)
        except ValueError as error:
            raise TypeError(f"{model.__name__} takes no {name}=. {error}") from None

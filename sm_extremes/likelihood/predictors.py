"""The parameters that may depend on covariates, each known by its name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from sm_extremes._arrays import Array, take_rows


@dataclass(frozen=True)
class Predictor:
    """A parameter of a distribution, and the way in which covariates act on it.

    Attributes
    ----------
    link : {"identity", "log"}
        What is linear in the covariates. Without any, the parameter itself is reported.
    has_intercept : bool
        False for a predictor that exists only if it is given covariates.
    """

    name: str
    link: Literal["identity", "log"]
    has_intercept: bool = True

    @property
    def prefix(self) -> str:
        """What the names of its coefficients begin with."""
        return f"log_{self.name}_" if self.link == "log" else f"{self.name}_"


LOC, SHAPE = Predictor("loc", "identity"), Predictor("shape", "identity")
SCALE = Predictor("scale", "log")
FACTOR = Predictor("factor", "log", has_intercept=False)
RATE = Predictor("rate", "log")
PREDICTORS = {each.name: each for each in (LOC, SCALE, SHAPE, FACTOR, RATE)}

# The design matrix (series, rows, columns) of each predictor that a model has, with one series
# if all share it. None stands for a predictor without covariates.
Exog = dict[str, Array | None]


def without_covariates(*predictors: Predictor) -> Exog:
    """Return the designs of a model whose parameters are constants."""
    return {each.name: None for each in predictors if each.has_intercept}


def has_covariates(exog: Exog) -> bool:
    """Return whether any predictor has a design matrix."""
    return any(matrix is not None for matrix in exog.values())


def select_rows(exog: Exog, rows: Array) -> Exog:
    """Select each series' own ``rows`` (series, k) of the design matrices."""
    return {name: None if x is None else take_rows(x, rows) for name, x in exog.items()}

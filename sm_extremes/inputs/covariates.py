"""A model's parameter names, and the way from new covariates to its designs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Batched
from sm_extremes._validation import refuse_rows
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inputs.containers.columns import as_numbers
from sm_extremes.inputs.formulas.patsy_state import Columns, Formulas
from sm_extremes.likelihood.predictors import PREDICTORS, Exog

# So many rows show of nearly every column that it is no intercept.
_GLANCE = 100


def _is_all_ones(column: Array) -> bool:
    return bool(((column == 1) | np.isnan(column)).all())


class NewDesigns(NamedTuple):
    """Designs (series, rows, columns) for new covariates, and any threshold (1, rows)."""

    exog: Exog
    threshold: Array | None


@dataclass(frozen=True)
class Covariates(Batched):
    """What a model remembers of its designs, even once its data are removed.

    Attributes
    ----------
    columns : dict
        The column names of each predictor's design, or None where there are no covariates.
    ones : list of str
        The parameters whose column is 1 throughout, which users need not supply.
    ambiguous : list of str
        Column names that stand for different values in different designs.
    threshold_name : str
        The key that gives a threshold that varies.
    formulas : tuple of Formulas
        Those that the series have learnt, or none for designs that were given.
    which : ndarray
        Each series' place among them.
    levels : dict
        For a batch, the values that the codes of each variable stand for; None for numbers.
    thresholds : Series or None
        The threshold of each station of a pool, if each has one.
    """

    columns: Columns
    ones: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)
    threshold_name: str = "threshold"
    formulas: tuple[Formulas, ...] = ()
    which: Array = field(default_factory=lambda: np.zeros(1, int))
    levels: dict[str, Any] = field(default_factory=dict)
    thresholds: pd.Series | None = None

    batched = ("which",)

    @classmethod
    def of(cls, exog: Exog, columns: Columns) -> Covariates:
        """Describe some designs."""
        described = cls(columns)
        seen: dict[str, Array] = {}
        for predictor, matrix in exog.items():
            parts = () if matrix is None else np.moveaxis(matrix, 2, 0)
            for name, column in zip(columns[predictor] or [], parts, strict=True):
                if _is_all_ones(column[:, :_GLANCE]) and _is_all_ones(column):
                    described.ones.append(PREDICTORS[predictor].prefix + name)
                other = seen.setdefault(name, column)
                if other is not column and (np.abs(other - column) > 0).any():
                    described.ambiguous.append(name)
        return described

    @property
    def has_covariates(self) -> bool:
        """Whether any predictor has a design matrix."""
        return any(self.columns.values())

    @cached_property
    def coefficients(self) -> dict[str, list[str]]:
        """The names of each predictor's coefficients."""
        named = {}
        for predictor, names in self.columns.items():
            prefix = PREDICTORS[predictor].prefix
            named[predictor] = [predictor] if names is None else [prefix + name for name in names]
        return named

    @property
    def names(self) -> list[str]:
        """The names of all parameters."""
        return [name for names in self.coefficients.values() for name in names]

    @property
    def placeholder(self) -> Exog:
        """Designs without rows, enough to lay out the parameters."""
        return {k: None if c is None else np.zeros((1, 0, len(c))) for k, c in self.columns.items()}

    def is_category(self, name: str, values: Array) -> bool:
        """Return whether a covariate holds names, or numbers that a formula takes as such."""
        return values.dtype.kind not in "iufMm" or any(f"({name})[" in each for each in self.names)

    def constant(self) -> Covariates:
        """Return the description of the same model without covariates."""
        columns: Columns = {name: None for name in self.columns if PREDICTORS[name].has_intercept}
        return replace(self, columns=columns, ones=[], formulas=())

    def terms(self) -> dict[str, list[int]]:
        """Return the positions of the coefficients of each term of each formula."""
        names = self.names
        terms: dict[str, list[int]] = {}
        for predictor, coefficients in self.coefficients.items():
            if not self.formulas or self.columns[predictor] is None:
                terms |= {name: [names.index(name)] for name in coefficients}
                continue
            info, prefix = self.formulas[0].infos[predictor], PREDICTORS[predictor].prefix
            for term, part in info.term_name_slices.items():
                own = [prefix + name for name in info.column_names[part]]
                terms[prefix + term] = [names.index(name) for name in own if name in names]
        return terms

    def designs(self, table: pd.DataFrame, argument: str) -> Exog:
        """Return the designs for new covariates; an incomplete row is NaN."""
        exog = self.placeholder
        if self.formulas and self.has_covariates:
            return exog | self._transform(table, argument)
        table = table.rename(columns=str)
        for predictor, names in self.columns.items():
            if names is not None:
                prefix = PREDICTORS[predictor].prefix
                columns = [self._lookup(table, prefix, name, argument) for name in names]
                exog[predictor] = np.dstack(columns)
        return exog

    def _transform(self, table: pd.DataFrame, argument: str) -> Exog:
        """Apply to new covariates what each series has learnt."""
        used, which = np.unique(self.which, return_inverse=True)
        built = []
        for place in used:
            try:
                built.append(self.formulas[place].transform(table, argument))
            except ValueError as error:
                # One series' spline may end where another's does not.
                raise UnfittableError(str(error), self.which == place) from error
        series = which if len(used) > 1 else [0]
        varying = [predictor for predictor, names in self.columns.items() if names is not None]
        return {name: np.array([each[name] for each in built])[series] for name in varying}

    def _lookup(self, table: pd.DataFrame, prefix: str, name: str, argument: str) -> Array:
        for key in [prefix + name] if name in self.ambiguous else [prefix + name, name]:
            if key in table:
                return as_numbers(table[key], repr(key))
        if prefix + name in self.ones:
            return np.ones(len(table))
        wanted = prefix + name if name in self.ambiguous else name
        raise ValueError(f"{argument} lacks {wanted!r}, on which the model depends.")

    def threshold(self, table: pd.DataFrame | None, argument: str) -> Array | None:
        """Return the values (1, rows) of a threshold that varies; a GP cannot do without."""
        for key in (self.threshold_name, "threshold"):
            if table is not None and key in table:
                return as_numbers(table[key], repr(key))[None]
        known = self.thresholds
        if known is not None and table is not None and set(known.index.names) <= set(table):
            return known.reindex(table.set_index(known.index.names).index).to_numpy()[None]
        if "loc" in self.columns:
            return None
        raise ValueError(f"The threshold varies, so {argument} must give {self.threshold_name!r}.")

    def rows(self, table: Any, argument: str, *, with_threshold: bool) -> NewDesigns:
        """Return the designs, and the threshold if asked, for a measure's ``at`` or ``over``."""
        if table is None:
            varying = [name for name in self.names if name not in (*self.columns, *self.ones)]
            if varying:
                raise ValueError(
                    f"The measure depends on covariates (through {varying[0]}): give "
                    "their values with at=, such as at={'year': 2020}."
                )
            table = pd.DataFrame(index=range(1)) if self.ones else None
        threshold = self.threshold(table, f"{argument}=") if with_threshold else None
        if table is None:
            return NewDesigns(self.placeholder, None)
        exog = self.designs(table, f"{argument}=")
        wrong = np.zeros((1, len(table)), bool) if threshold is None else ~np.isfinite(threshold)
        for matrix in exog.values():
            wrong = wrong if matrix is None else wrong | ~np.isfinite(matrix).all(axis=2)
        problem = "has a value that is missing, infinite or outside what the formula covers"
        refuse_rows(table.index, wrong.any(axis=0), f"{argument}= {problem}")
        return NewDesigns(exog, threshold)

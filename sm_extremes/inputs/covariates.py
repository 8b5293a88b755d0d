"""A model's parameter names, and the way from new covariates to its designs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, Batched
from sm_extremes._validation import name_rows
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inputs.columns import as_numbers
from sm_extremes.inputs.formulas import Formulas
from sm_extremes.likelihood.coordinates import Exog
from sm_extremes.likelihood.design import PARAMETERS, PREDICTORS

PREFIXES = ("loc_", "log_scale_", "shape_", "log_factor_")


class Rows(NamedTuple):
    """Designs (series, rows, columns) for new covariates, and any threshold (1, rows)."""

    exog: Exog
    threshold: Array | None


@dataclass(frozen=True)
class Covariates(Batched):
    """What a model remembers of its designs, even once its data are removed.

    Attributes
    ----------
    columns : tuple
        The column names of each design, or None where there are no covariates.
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
    """

    has_loc: bool
    columns: tuple[list[str] | None, ...]
    ones: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)
    threshold_name: str = "threshold"
    formulas: tuple[Formulas, ...] = ()
    which: Array = field(default_factory=lambda: np.zeros(1, int))

    batched = ("which",)

    @classmethod
    def of(cls, exog: Exog, columns: tuple[list[str] | None, ...], has_loc: bool) -> Covariates:
        """Describe some designs."""
        described = cls(has_loc, columns)
        seen: dict[str, Array] = {}
        for prefix, names, matrix in zip(PREFIXES, columns, exog, strict=False):
            parts = () if matrix is None else np.moveaxis(matrix, 2, 0)
            for name, column in zip(names or [], parts, strict=True):
                if ((column == 1) | np.isnan(column)).all():
                    described.ones.append(prefix + name)
                other = seen.setdefault(name, column)
                if other is not column and (np.abs(other - column) > 0).any():
                    described.ambiguous.append(name)
        return described

    @cached_property
    def groups(self) -> list[list[str]]:
        """The names of the coefficients of loc, scale, shape and any factor."""
        groups = [
            [parameter] if names is None else [prefix + name for name in names]
            for parameter, prefix, names in zip(PREDICTORS, PREFIXES, self.columns, strict=False)
        ]
        return groups if self.has_loc else [[], *groups[1:]]

    @property
    def names(self) -> list[str]:
        """The names of all parameters."""
        return [name for group in self.groups for name in group]

    @property
    def placeholder(self) -> Exog:
        """Designs without rows, enough to lay out the parameters."""
        return tuple(None if c is None else np.zeros((1, 0, len(c))) for c in self.columns)

    def terms(self) -> dict[str, list[int]]:
        """Return the positions of the coefficients of each term of each formula."""
        names = self.names
        terms: dict[str, list[int]] = {}
        for which, group in enumerate(self.groups):
            if not self.formulas or self.columns[which] is None:
                terms |= {name: [names.index(name)] for name in group}
                continue
            info = self.formulas[0].infos[which]
            for term, part in info.term_name_slices.items():
                own = [PREFIXES[which] + name for name in info.column_names[part]]
                terms[PREFIXES[which] + term] = [names.index(name) for name in own if name in names]
        return terms

    def designs(self, table: pd.DataFrame, argument: str) -> Exog:
        """Return the designs for new covariates; an incomplete row is NaN."""
        if all(names is None for names in self.columns):
            return (None, None, None)
        if self.formulas:
            built = self._transform(table, argument)
            return tuple(None if c is None else x for c, x in zip(self.columns, built, strict=True))
        table = table.rename(columns=str)
        return tuple(
            None
            if names is None
            else np.dstack([self._lookup(table, prefix, name, argument) for name in names])
            for prefix, names in zip(PREFIXES, self.columns, strict=False)
        )

    def _transform(self, table: pd.DataFrame, argument: str) -> list[Array]:
        """Apply to new covariates what each series has learnt."""
        used, which = np.unique(self.which, return_inverse=True)
        built = []
        for place in used:
            try:
                built.append(self.formulas[place].transform(table, argument))
            except ValueError as error:
                # One series' spline may end where another's does not.
                raise UnfittableError(str(error), self.which == place) from error
        return [
            np.array(parts)[which if len(used) > 1 else [0]] for parts in zip(*built, strict=True)
        ]

    def _lookup(self, table: pd.DataFrame, prefix: str, name: str, argument: str) -> Array:
        for key in [prefix + name] + [name] * (name not in self.ambiguous):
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
        if self.has_loc:
            return None
        raise ValueError(f"The threshold varies, so {argument} must give {self.threshold_name!r}.")

    def rows(self, table: Any, argument: str, *, with_threshold: bool) -> Rows:
        """Return the designs, and the threshold if asked, for a measure's ``at`` or ``over``."""
        if table is None:
            varying = [name for name in self.names if name not in (*PARAMETERS, *self.ones)]
            if varying:
                raise ValueError(
                    f"The measure depends on covariates (through {varying[0]}): give "
                    "their values with at=, such as at={'year': 2020}."
                )
            table = pd.DataFrame(index=range(1)) if self.ones else None
        threshold = self.threshold(table, f"{argument}=") if with_threshold else None
        if table is None:
            return Rows((None, None, None), None)
        exog = self.designs(table, f"{argument}=")
        wrong = np.zeros((1, len(table)), bool) if threshold is None else ~np.isfinite(threshold)
        for matrix in exog:
            wrong = wrong if matrix is None else wrong | ~np.isfinite(matrix).all(axis=2)
        if wrong.any():
            raise ValueError(
                f"{argument}= has a value that is missing, infinite or outside what the formula "
                f"covers in {name_rows(table.index, wrong.any(axis=0))}."
            )
        return Rows(exog, threshold)

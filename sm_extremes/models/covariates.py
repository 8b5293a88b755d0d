"""A model's parameter names, and the way from new covariates to its designs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes._columns import as_numbers
from sm_extremes._validation import name_rows
from sm_extremes.likelihood.coordinates import Exog
from sm_extremes.likelihood.design import PARAMETERS
from sm_extremes.models.formulas import Formulas
from sm_extremes.risk.context import Rows

PREFIXES = ("loc_", "log_scale_", "shape_")


@dataclass
class Covariates:
    """What a model remembers of its designs, even once its data are removed.

    Attributes
    ----------
    columns : tuple
        The column names of each design, or None where there are no covariates.
    ones : list of str
        The parameters whose column is 1 throughout, which users need not supply.
    ambiguous : list of str
        Column names that stand for different values in different designs.
    threshold_name : str or None
        The key that gives a varying threshold; None if it does not vary.
    """

    has_loc: bool
    columns: tuple[list[str] | None, ...]
    ones: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)
    threshold_name: str | None = None
    formulas: Formulas | None = None

    @classmethod
    def of(cls, exog: Exog, columns: tuple[list[str] | None, ...], has_loc: bool) -> Covariates:
        """Describe some designs."""
        described = cls(has_loc, columns)
        seen: dict[str, Array] = {}
        for prefix, names, matrix in zip(PREFIXES, columns, exog, strict=True):
            for name, column in zip(names or [], () if matrix is None else matrix.T, strict=True):
                if ((column == 1) | np.isnan(column)).all():
                    described.ones.append(prefix + name)
                if not np.array_equal(seen.setdefault(name, column), column, equal_nan=True):
                    described.ambiguous.append(name)
        return described

    @cached_property
    def groups(self) -> list[list[str]]:
        """The names of the coefficients of loc, scale and shape."""
        groups = [
            [parameter] if names is None else [prefix + name for name in names]
            for parameter, prefix, names in zip(PARAMETERS, PREFIXES, self.columns, strict=True)
        ]
        return groups if self.has_loc else [[], *groups[1:]]

    @property
    def names(self) -> list[str]:
        """The names of all parameters."""
        return [name for group in self.groups for name in group]

    @property
    def placeholder(self) -> Exog:
        """Designs without rows, enough to lay out the parameters."""
        return tuple(None if c is None else np.zeros((0, len(c))) for c in self.columns)

    def terms(self) -> dict[str, list[int]]:
        """Return the positions of the coefficients of each term of each formula."""
        names = self.names
        terms: dict[str, list[int]] = {}
        for which, group in enumerate(self.groups):
            if self.formulas is None or self.columns[which] is None:
                terms |= {name: [names.index(name)] for name in group}
                continue
            for term, part in self.formulas.infos[which].term_name_slices.items():
                terms[PREFIXES[which] + term] = [names.index(name) for name in group[part]]
        return terms

    def designs(self, table: pd.DataFrame, argument: str) -> Exog:
        """Return the designs for new covariates; an incomplete row is NaN."""
        if all(names is None for names in self.columns):
            return (None, None, None)
        if self.formulas is not None:
            built = self.formulas.transform(table, argument)
            return tuple(None if c is None else x for c, x in zip(self.columns, built, strict=True))
        table = table.rename(columns=str)
        return tuple(
            None
            if names is None
            else np.column_stack([self._lookup(table, prefix, name, argument) for name in names])
            for prefix, names in zip(PREFIXES, self.columns, strict=True)
        )

    def _lookup(self, table: pd.DataFrame, prefix: str, name: str, argument: str) -> Array:
        for key in [prefix + name] + [name] * (name not in self.ambiguous):
            if key in table:
                return as_numbers(table[key], repr(key))
        if prefix + name in self.ones:
            return np.ones(len(table))
        wanted = prefix + name if name in self.ambiguous else name
        raise ValueError(f"{argument} lacks {wanted!r}, on which the model depends.")

    def threshold(self, table: pd.DataFrame, argument: str) -> Array | None:
        """Return a varying threshold's values (1, rows); a GP cannot do without."""
        if self.threshold_name is None:
            return None
        for key in (self.threshold_name, "threshold"):
            if key in table:
                return as_numbers(table[key], repr(key))[None]
        if self.has_loc:
            return None
        raise ValueError(f"The threshold varies, so {argument} must give {self.threshold_name!r}.")

    def rows(self, table: Any, argument: str, sign: float) -> Rows:
        """Return the designs and the threshold for a measure's ``at`` or ``over``."""
        if table is None:
            varying = [name for name in self.names if name not in (*PARAMETERS, *self.ones)]
            if varying:
                raise ValueError(
                    f"The measure depends on covariates (through {varying[0]}): give "
                    "their values with at=, such as at={'year': 2020}."
                )
            table = pd.DataFrame(index=range(1)) if self.threshold_name or self.ones else None
        if table is None:
            return Rows((None, None, None), None)
        exog, threshold = self.designs(table, f"{argument}="), self.threshold(table, f"{argument}=")
        parts = [x for x in (*exog, None if threshold is None else threshold.T) if x is not None]
        if parts and not np.isfinite(np.hstack(parts)).all():
            wrong = name_rows(table.index, ~np.isfinite(np.hstack(parts)).all(axis=1))
            raise ValueError(f"{argument}= has a missing or infinite value in {wrong}.")
        return Rows(exog, None if threshold is None else sign * threshold)

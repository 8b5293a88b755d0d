"""The saved form of a model: built-in types and NumPy arrays, with a version."""

from __future__ import annotations

import importlib
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes import _storage
from sm_extremes.models.covariates import Covariates
from sm_extremes.models.formulas import Formulas
from sm_extremes.models.table import Table

_TABLE_FIELDS = (
    "response",
    "response_names",
    "exog",
    "columns",
    "options",
    "positions",
    "n_given",
    "n_missing",
)


@dataclass(frozen=True)
class ModelState:
    """All that is needed to rebuild a model; ``table`` is None without data."""

    settings: dict[str, Any]
    facts: dict[str, Any]
    covariates: Covariates
    table: Table | None

    def reduce(self, model_class: type) -> tuple[Any, ...]:
        """Return the pickled form of a model with this state."""
        covariates, table, formulas = self.covariates, self.table, self.covariates.formulas
        own = model_class.__module__.startswith("sm_extremes.")
        saved = {
            "format": _storage.FORMAT,
            "class": model_class.__name__ if own else model_class,
            "settings": self.settings,
            "facts": self.facts,
            "covariates": {
                "has_loc": covariates.has_loc,
                "columns": covariates.columns,
                "ones": covariates.ones,
                "ambiguous": covariates.ambiguous,
                "threshold_name": covariates.threshold_name,
            },
            "table": table
            and {name: getattr(table, name) for name in _TABLE_FIELDS}
            | {"labels": _encode_index(table.labels)},
            "formulas": formulas
            and {
                "texts": formulas.texts,
                "rows": len(formulas.training),
                "training": {name: _encode(c) for name, c in formulas.training.items()},
                "namespace": _SavedNamespace.encode(formulas.namespace),
            },
        }
        return _storage.load_model, (saved,)

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> ModelState:
        """Return the state that ``reduce`` saved."""
        table, formulas = saved["table"], saved["formulas"]
        if table is not None:
            table = Table(**table | {"labels": _decode_index(table["labels"])})
        if formulas is not None:
            columns = {name: _decode(column) for name, column in formulas["training"].items()}
            training = pd.DataFrame(columns, index=range(formulas["rows"]))
            formulas = Formulas(formulas["texts"], training, _SavedNamespace(formulas["namespace"]))
        covariates = Covariates(**saved["covariates"], formulas=formulas)
        return cls(saved["settings"], saved["facts"], covariates, table)


class _SavedNamespace(Mapping[str, Any]):
    """The objects that formulas use, opened only when a formula needs them.

    Estimates then load even where a user's function is missing.
    """

    def __init__(self, entries: dict[str, str | bytes | None]) -> None:
        self.entries = entries

    @classmethod
    def encode(cls, namespace: Mapping[str, Any]) -> dict[str, str | bytes | None]:
        if isinstance(namespace, cls):
            return namespace.entries
        entries: dict[str, str | bytes | None] = {}
        for name, value in namespace.items():
            try:
                entries[name] = (
                    value.__name__ if isinstance(value, ModuleType) else pickle.dumps(value)
                )
            except (pickle.PicklingError, AttributeError, TypeError):
                entries[name] = None
        return entries

    def __getitem__(self, name: str) -> Any:
        entry = self.entries[name]
        problem = f"The formula uses {name!r}, which the saved results could not bring along"
        if entry is None:
            raise ValueError(f"{problem}. Define it at the top level of a module and fit again.")
        try:
            return importlib.import_module(entry) if isinstance(entry, str) else pickle.loads(entry)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"{problem}: {error}.") from error

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


def _encode(values: pd.Series | pd.Index) -> dict[str, Any]:
    """Encode a column without pandas' classes, whose pickles change between versions."""
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _encode(dtype.categories)
        return {
            "codes": np.asarray(array.codes),
            "categories": categories,
            "ordered": dtype.ordered,
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"values": np.asarray(array.tz_convert(None)), "zone": dtype.tz}
    if isinstance(dtype, pd.PeriodDtype):
        return {"values": np.asarray(array.asi8), "period": array.freqstr}
    return {"values": np.asarray(values)}


def _decode(saved: dict[str, Any]) -> Any:
    if "codes" in saved:
        categories = _decode(saved["categories"])
        return pd.Categorical.from_codes(saved["codes"], categories, saved["ordered"])
    if "zone" in saved:
        return pd.DatetimeIndex(saved["values"], tz="UTC").tz_convert(saved["zone"])
    if "period" in saved:
        return pd.arrays.PeriodArray(saved["values"], pd.PeriodDtype(saved["period"]))
    return saved["values"]


def _encode_index(index: pd.Index | None) -> list[tuple[Any, dict[str, Any]]] | None:
    if index is None:
        return None
    return [(name, _encode(index.get_level_values(j))) for j, name in enumerate(index.names)]


def _decode_index(saved: list[tuple[Any, dict[str, Any]]] | None) -> pd.Index | None:
    if saved is None:
        return None
    levels = [pd.Index(_decode(level), name=name, tupleize_cols=False) for name, level in saved]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)

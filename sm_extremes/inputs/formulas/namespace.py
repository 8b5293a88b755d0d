"""The functions and constants that formulas take from their caller."""

from __future__ import annotations

import importlib
import pickle
from collections import UserDict
from types import ModuleType
from typing import Any, NamedTuple

from sm_extremes.storage import portable


class _Closed(NamedTuple):
    """A module's name, a pickle, or None for an object that could not be saved."""

    entry: str | bytes | None


class Namespace(UserDict[str, Any]):
    """Objects by name. Saved ones are opened only when a formula needs them.

    Estimates then load even where a user's function is missing.
    """

    @classmethod
    def from_saved(cls, entries: dict[str, str | bytes | None]) -> Namespace:
        """Return the namespace that ``saved`` gave."""
        return cls({name: _Closed(entry) for name, entry in entries.items()})

    def saved(self) -> dict[str, str | bytes | None]:
        """Return the objects as plain data."""
        return {name: _close(value).entry for name, value in self.data.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        # For workers, whose pickler may know how to send a local function.
        objects = {k: _close(v) if isinstance(v, ModuleType) else v for k, v in self.data.items()}
        return Namespace, (objects,)

    def __getitem__(self, name: str) -> Any:
        value = self.data[name]
        if not isinstance(value, _Closed):
            return value
        problem = f"The formula uses {name!r}, which the saved results could not bring along"
        if value.entry is None:
            raise ValueError(f"{problem}. Define it at the top level of a module and fit again.")
        try:
            if isinstance(value.entry, str):
                return importlib.import_module(value.entry)
            return pickle.loads(value.entry)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"{problem}: {error}.") from error


def _close(value: Any) -> _Closed:
    if isinstance(value, _Closed):
        return value
    if isinstance(value, ModuleType):
        return _Closed(value.__name__)
    try:
        return _Closed(pickle.dumps(portable.portable(value)))
    except (pickle.PicklingError, AttributeError, TypeError):
        return _Closed(None)

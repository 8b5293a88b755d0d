"""The functions that saved files name. They must keep their names and place.

A pickle holds these functions and plain data. Each finds by name the module that
reads its kind of object, since those modules import this one in order to save.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from sm_extremes.storage.builders import BUILDERS

FORMAT = 4

_MAXIMUM = ("ReturnLevel", "ReturnPeriod", "MaximumQuantile", "MaximumMean")
_OBSERVATION = ("Quantile", "TailProbability", "ExpectedShortfall", "Endpoint")
# The module of each class that is saved by name. Format 1 names these modules itself.
CLASSES = {
    **dict.fromkeys((*_MAXIMUM, "ExceedanceProbability"), "risk.maximum"),
    **dict.fromkeys(_OBSERVATION, "risk.observation"),
    **dict.fromkeys(("Difference", "Ratio"), "risk.combined"),
    **dict.fromkeys(("Parameter", "Function"), "risk.function"),
    "Interval": "results.interval",
    "PredictionResults": "results.prediction",
    "Envelope": "diagnostics.goodness",
    "CountCheck": "diagnostics.counts",
    "Clusters": "series.clusters",
    "Watched": "inputs.watched",
    "WatchedCells": "series.declustering.grid",
    "ThresholdChoice": "series.choice",
}


def _reader(module: str, saved: dict[str, Any]) -> Any:
    if saved["format"] > FORMAT:
        raise ValueError(
            f"This file has format {saved['format']}, but this sm_extremes reads formats up "
            f"to {FORMAT}. Upgrade sm_extremes."
        )
    return import_module(f"sm_extremes.{module}")


def load_model(saved: dict[str, Any]) -> Any:
    """Rebuild a model."""
    return _reader("storage.models", saved).load_model(saved)


def load_results(model: Any, saved: dict[str, Any], wrapped: bool) -> Any:
    """Rebuild results."""
    return _reader("storage.models", saved).load_results(model, saved, wrapped)


def load_profile(results: Any, measure: Any) -> Any:
    """Rebuild a profile."""
    return results.profile(measure)


def load_posterior(results: Any, seed: int) -> Any:
    """Rebuild a posterior."""
    return results.posterior(seed)


def load_batch(saved: dict[str, Any]) -> Any:
    """Rebuild the results of ``fit_many`` without fitting again."""
    return _reader("batch.results", saved).load_batch(saved)


def load_object(saved: dict[str, Any]) -> Any:
    """Rebuild a measure, an interval or another object that is just its fields."""
    kind = saved["class"]
    module = _reader(CLASSES.get(kind, "_storage"), saved)
    thing = object.__new__(getattr(module, kind) if isinstance(kind, str) else kind)
    # A class whose fields have changed upgrades them itself.
    getattr(thing, "__setstate__", vars(thing).update)(saved["fields"])
    return thing


def load_plain(kind: str, *parts: Any) -> Any:
    """Rebuild an object of pandas or xarray."""
    return BUILDERS[kind](*parts)

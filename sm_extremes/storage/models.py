"""The saved form of a model and its results: built-in types and NumPy arrays."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from sm_extremes import _storage
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.formulas.namespace import Namespace
from sm_extremes.inputs.formulas.patsy_state import Formulas
from sm_extremes.inputs.origin import Origin
from sm_extremes.inputs.row_times import RowTimes
from sm_extremes.inputs.table import Stretches, Table
from sm_extremes.problem import Problem, Rates
from sm_extremes.results.fitted.state import Fit, FitRecord
from sm_extremes.storage.format_1 import upgrade_model
from sm_extremes.storage.format_2 import upgrade_model_2
from sm_extremes.storage.format_3 import upgrade_model_3
from sm_extremes.storage.portable import portable

_COVARIATES = ("columns", "ones", "ambiguous", "threshold_name", "thresholds")
_TABLE = (
    *("response", "response_names", "present", "exog", "options", "constants"),
    *("rows", "labels", "positions", "n_given", "n_missing", "stations"),
)
_FACTS = ("response_names", "labelled", "nobs", "n_missing", "notes", "n_groups")


def saved_class(model_class: type) -> Any:
    """Return how a class is saved: one of ours by its name, and a user's as it is."""
    is_ours = model_class.__module__.startswith("sm_extremes.")
    return model_class.__name__ if is_ours else model_class


def loaded_class(saved: Any) -> Any:
    """Return the class that ``saved_class`` gave."""
    return getattr(import_module("sm_extremes"), saved) if isinstance(saved, str) else saved


def _fields(thing: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(thing, name) for name in names}


def save_model(model_class: type, problem: Problem) -> dict[str, Any]:
    """Return a model as plain data: its table, or without data what its summary shows."""
    saved = {
        "format": _storage.FORMAT,
        "class": saved_class(model_class),
        "settings": problem.settings,
        "origin": vars(problem.origin),
        "covariates": _fields(problem.covariates, _COVARIATES),
        "formulas": [
            {"texts": each.texts, "training": each.training, "namespace": each.namespace.saved()}
            for each in problem.covariates.formulas
        ],
    }
    if problem.stored is None:
        return portable(saved | {"facts": _fields(problem, _FACTS), "rates": vars(problem.rates)})
    table = problem.stored.table
    if table.record is not None:
        saved["record"] = vars(table.record)
    return portable(saved | {"table": _fields(table, _TABLE), "row_times": vars(table.row_times)})


def load_model(saved: dict[str, Any]) -> Any:
    """Return the model that was saved, in any format."""
    model_class = loaded_class(saved["class"])
    family = model_class._family
    if saved["format"] == 1:
        saved = upgrade_model(saved, family)
    if saved.get("format", 2) == 2:
        saved = upgrade_model_2(saved, family)
    if saved.get("format") == 3:
        saved = upgrade_model_3(saved)
    formulas = tuple(
        Formulas(each["texts"], each["training"], Namespace.from_saved(each["namespace"]))
        for each in saved["formulas"]
    )
    covariates = Covariates(**saved["covariates"], formulas=formulas, which=np.zeros(1, int))
    # An option that is newer than the file has its default.
    defaults = {each.name: each.default for each in family.options if each.varies == "never"}
    settings = defaults | saved["settings"]
    origin = Origin(**saved["origin"])
    shared: Any = {"covariates": covariates, "settings": settings, "origin": origin}
    if "table" in saved:
        record = Stretches(**saved["record"]) if "record" in saved else None
        times = RowTimes(**saved.get("row_times", {}))
        table = Table(**saved["table"], **shared, record=record, row_times=times)
        problem = family.pose(table)
    else:
        problem = Problem(family, **shared, rates=Rates(**saved["rates"]), **saved["facts"])
    return model_class._of(problem)


def load_results(model: Any, saved: dict[str, Any], wrapped: bool) -> Any:
    """Return the results that were saved."""
    results = model._results_of(Fit(model._problem, FitRecord(**saved["record"])))
    return results if wrapped else results._results

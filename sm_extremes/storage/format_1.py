"""Bring a model that was saved in format 1 up to format 2."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.problem import Family
from sm_extremes.storage.builders import BUILDERS


def upgrade_model(saved: dict[str, Any], family: Family) -> dict[str, Any]:
    """Return the format 2 form of a model."""
    settings, facts = saved["settings"], saved["facts"]
    table, formulas = saved["table"], saved["formulas"]
    varying = {option.name for option in family.options if option.varies != "never"}
    covariates = saved["covariates"]
    upgraded = {
        "settings": {name: value for name, value in settings.items() if name not in varying},
        "covariates": covariates | {"threshold_name": covariates["threshold_name"] or "threshold"},
        "formulas": [] if formulas is None else [formulas | {"training": _training(formulas)}],
    }
    if table is None:
        return upgraded | {"facts": _facts(facts), "rates": _rates(facts)}
    given = {name: value for name, value in settings.items() if value is not None}
    constants = {k: np.reshape(given[k], (1, -1)).astype(float) for k in given if k in varying}
    return upgraded | {"table": _table(table) | {"constants": constants}}


def _facts(facts: dict[str, Any]) -> dict[str, Any]:
    return {
        "response_names": facts["response_names"],
        "labelled": facts["labelled"],
        "nobs": np.array([facts["nobs"]]),
        "n_missing": np.array([facts["n_missing"]]),
        "notes": tuple(facts.get("notes", ())),
    }


def _rates(facts: dict[str, Any]) -> dict[str, Any]:
    if "threshold" not in facts:
        return {}
    years = None if facts["years"] is None else np.array([facts["years"]])
    rate = None if years is None else facts["nobs"] / years
    return {"threshold": np.array([facts["threshold"]], float), "years": years, "rate": rate}


def _table(table: dict[str, Any]) -> dict[str, Any]:
    count, levels = len(table["response"]), table["labels"]
    labels = levels and BUILDERS["index"](
        [_column(level) for _, level in levels], [name for name, _ in levels], len(levels) > 1
    )
    return {
        "response": table["response"][None],
        "response_names": table["response_names"],
        "present": np.ones((1, count), bool),
        "exog": tuple(None if matrix is None else matrix[None] for matrix in table["exog"]),
        "options": {name: values[None] for name, values in table["options"].items()},
        "rows": np.arange(count)[None],
        "labels": labels,
        "positions": table["positions"],
        "n_given": table["n_given"],
        "n_missing": np.array([table["n_missing"]]),
    }


def _training(formulas: dict[str, Any]) -> pd.DataFrame:
    columns = {name: _column(column) for name, column in formulas["training"].items()}
    return pd.DataFrame(columns, index=range(formulas["rows"]))


def _column(saved: dict[str, Any]) -> Any:
    if "codes" in saved:
        categories = _column(saved["categories"])
        return BUILDERS["categories"](saved["codes"], categories, saved["ordered"])
    if "zone" in saved:
        return BUILDERS["zoned"](saved["values"], saved["zone"])
    if "period" in saved:
        return BUILDERS["periods"](saved["values"], saved["period"])
    return saved["values"]

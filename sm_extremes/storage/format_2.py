"""Bring a model that was saved in format 2 up to format 3."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sm_extremes.problem import Family

# Format 2 knew the predictors by their places in this order, and left out an absent factor.
_ORDER = ("loc", "scale", "shape", "factor")


def upgrade_model_2(saved: dict[str, Any], family: Family) -> dict[str, Any]:
    """Return the format 3 form of a model."""
    own = {predictor.name for predictor in family.predictors}

    def by_name(items: Sequence[Any]) -> dict[str, Any]:
        return {name: item for name, item in zip(_ORDER, items, strict=False) if name in own}

    settings, covariates = dict(saved["settings"]), dict(saved["covariates"])
    del covariates["has_loc"]
    upgraded = saved | {
        "origin": {"rows_per_year": settings.pop("rows_per_year", None)},
        "settings": settings,
        "covariates": covariates | {"columns": by_name(covariates["columns"])},
        "formulas": [each | {"texts": by_name(each["texts"])} for each in saved["formulas"]],
    }
    if "table" in saved:
        upgraded["table"] = saved["table"] | {"exog": by_name(saved["table"]["exog"])}
    return upgraded

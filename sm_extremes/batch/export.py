"""The fits of a grid as a Dataset that describes itself."""

from __future__ import annotations

import re
from typing import Any

from sm_extremes._optional import require
from sm_extremes.inputs.containers.kinds import is_xarray
from sm_extremes.problem import Problem
from sm_extremes.risk.function import Parameter
from sm_extremes.risk.wording import units_of

CAUTIONS_NAME = "kinds of caution about the data"
_LONG_NAMES = {
    "params": "estimate",
    "bse": "standard error",
    "pvalues": "two-sided p-value of the estimate being 0",
    "llf": "log likelihood",
    "aic": "Akaike's information criterion",
    "nobs": "number of blocks or exceedances",
    "n_missing": "number of incomplete rows",
    "status": "status of the fit",
    "cautions": CAUTIONS_NAME,
}


def described(values: Any, long_name: str, units: str | None = None) -> Any:
    """Return a DataArray with attributes; anything else has no place for them."""
    if not is_xarray(values):
        return values
    return values.assign_attrs({"long_name": long_name} | ({"units": units} if units else {}))


def fits_dataset(fits: Any, problem: Problem, attrs: dict[str, Any]) -> Any:
    """Return every result, and each parameter under a name that netCDF accepts."""
    if not is_xarray(fits.llf):
        raise TypeError("to_dataset() is for fit_many on xarray input.")
    variables = {name: described(getattr(fits, name), words) for name, words in _LONG_NAMES.items()}
    along = fits.params.dims[-1]
    for j, parameter in enumerate(fits.param_names):
        name = re.sub(r"\W+", "_", parameter).strip("_")
        if name in variables or name in fits.llf.coords:
            name += f"_{j}"
        values = fits.params.isel({along: j}, drop=True)
        units = units_of(Parameter(parameter), problem)
        variables[name] = described(values, f"{parameter} of {problem.variable}", units)
    note = problem.family.distribution.shape_note
    attrs = attrs | {"method": "maximum likelihood", "comment": note}
    attrs = {name: value for name, value in attrs.items() if value}
    return require("xarray", "xarray").Dataset(variables, attrs=attrs)

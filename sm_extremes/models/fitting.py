"""The work of ``fit``: its options, the search, and the warnings that follow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize

from sm_extremes._arrays import Array
from sm_extremes._validation import number, one_of, whole_number
from sm_extremes.exceptions import FitWarning, ReliabilityWarning, warn
from sm_extremes.inference.base import NOT_CONVERGED, quietly
from sm_extremes.inference.estimation import Estimation, prepare
from sm_extremes.inference.fit import fit
from sm_extremes.inference.newton import MAXITER
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.results.covariance import sandwich
from sm_extremes.results.messages import FIT_PROBLEMS, NONREGULAR
from sm_extremes.results.record import FitRecord

if TYPE_CHECKING:
    from sm_extremes.models.base import ExtremeValueModel
    from sm_extremes.results.results import ExtremeValueResults

_SCIPY_METHODS = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "nm": "Nelder-Mead",
    "powell": "Powell",
    "cg": "CG",
}


def parameter_vector(params: Any, names: list[str], argument: str) -> Array:
    """Return parameters as an array; labelled ones are matched by name."""
    if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
        params = [params[name] for name in names]
    vector = np.asarray(params, dtype=float)
    if vector.shape != (len(names),):
        raise ValueError(f"{argument} must give {names}, but its shape is {vector.shape}.")
    return vector


def fixed_vector(fixed: Mapping[str, float] | None, names: list[str]) -> Array | None:
    """Return the held values in the order of the parameters, with NaN for free ones."""
    if fixed is None:
        return None
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dict such as {{'shape': 0}}, not {fixed!r}.")
    vector = np.full(len(names), np.nan)
    for name, value in fixed.items():
        low = {"scale": 0.0, "shape": -1.0}.get(name, -np.inf)
        position = names.index(one_of("A fixed parameter", name, names))
        vector[position] = number(f"The fixed {name}", value, low)
    if not np.isnan(vector).any():
        raise ValueError("Every parameter is fixed; use the model's loglike() instead.")
    return vector if fixed else None


def fit_model(
    model: ExtremeValueModel,
    start_params: Any,
    method: str,
    maxiter: int | None,
    fixed: Mapping[str, float] | None,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool,
) -> ExtremeValueResults:
    """Fit a model, and warn once if the fit is not regular."""
    one_of("method", method, ("newton", *_SCIPY_METHODS))
    maxiter = None if maxiter is None else whole_number("maxiter", maxiter, 0)
    sample, names = model._data()[0], model.exog_names
    held = fixed_vector(fixed, names)
    fixed = {name: float(value) for name, value in (fixed or {}).items()}
    model._check_identified(fixed)
    counts, free = sample.counts, len(names) - len(fixed)
    if counts[0] <= free:
        raise ValueError(f"Too few values: {counts[0]} cannot determine {free} parameters.")

    coordinates, likelihood, start = prepare(sample, model._sign, held)
    first = None
    if start_params is not None:
        first = coordinates.theta(parameter_vector(start_params, names, "start_params")[None])
        _, scales, shapes = likelihood.terms[0].design.parameters(first)
        if not (np.isfinite(first).all() and (scales > 0).all() and (shapes > -1).all()):
            raise ValueError("start_params must be finite, with scale above 0 and shape above -1.")
    ran_out = False
    if method != "newton":
        first, ran_out = _run_scipy(likelihood, start if first is None else first, method, maxiter)
        maxiter = None
    point = fit(
        likelihood, start, counts, first=first, maxiter=MAXITER if maxiter is None else maxiter
    )
    if ran_out:
        point.status[0], point.theta[0], point.value[0] = NOT_CONVERGED, np.nan, np.nan

    estimation = Estimation(sample, coordinates, likelihood, point, held)
    robust, cov_kwds = sandwich(model, estimation, cov_type, cov_kwds)
    record = FitRecord.of(estimation, fixed, method, robust, cov_type, cov_kwds, bool(use_t))
    if record.status != "ok":
        warn(FIT_PROBLEMS[record.status], FitWarning)
    elif record.lowest_shape < -0.5:
        warn(NONREGULAR.format(record.lowest_shape), ReliabilityWarning)
    return model.results_class(model, record, estimation)


@quietly
def _run_scipy(
    likelihood: Likelihood, start: Array, method: str, maxiter: int | None
) -> tuple[Array, bool]:
    """Return where a SciPy optimiser ends, and whether the caller's limit stopped it."""
    start = likelihood.feasible(start)
    worst = 10 * abs(likelihood.evaluate(start)[0][0]) + 1e3
    with_gradient = method not in ("nm", "powell")

    def objective(theta: Array) -> Any:
        value, gradient, _ = likelihood.evaluate(theta[None])
        if not (value[0] > -worst and likelihood.shapes(theta[None]).min() > -1):
            value, gradient = np.array([-worst]), np.zeros_like(gradient)
        value, gradient = value[0] / likelihood.width, gradient[0] / likelihood.width
        return (-value, -gradient) if with_gradient else -value

    options = {} if maxiter is None else {"maxiter": maxiter}
    found = optimize.minimize(
        objective,
        start[0],
        method=_SCIPY_METHODS[method],
        jac=with_gradient or None,
        options=options,
    )
    return found.x[None], maxiter is not None and found.nit >= maxiter and not found.success

"""The work of ``fit``: its options, the search, and the warnings that follow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from sm_extremes._arrays import Array
from sm_extremes._validation import one_of, whole_number
from sm_extremes.exceptions import FitWarning, ReliabilityWarning, warn
from sm_extremes.inference.fitting.best_maximum import fit
from sm_extremes.inference.fitting.estimation import Estimation, prepare
from sm_extremes.inference.fitting.newton import MAXITER
from sm_extremes.inference.status import NOT_CONVERGED, STATUS_NAMES, quietly
from sm_extremes.likelihood.total import Likelihood
from sm_extremes.problem import Problem
from sm_extremes.results.fitted.penalties import check_penalty, penalty_of, saved_penalty
from sm_extremes.results.fitted.sandwich import read_cov_type, sandwich
from sm_extremes.results.fitted.state import Fit, FitRecord

_SCIPY_METHODS = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "nm": "Nelder-Mead",
    "powell": "Powell",
    "cg": "CG",
}


def fit_problem(
    problem: Problem,
    start_params: Any = None,
    method: str = "newton",
    maxiter: int | None = None,
    fixed: Mapping[str, float] | None = None,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    use_t: bool = False,
    penalty: Any = None,
) -> Fit:
    """Fit a single series, and warn once if the fit is not regular."""
    one_of("method", method, ("newton", *_SCIPY_METHODS))
    maxiter = None if maxiter is None else whole_number("maxiter", maxiter, 0)
    sample, held = problem.data.sample, problem.held(fixed)
    fixed = {name: float(value) for name, value in (fixed or {}).items()}
    saved = saved_penalty(penalty)
    check_penalty(saved, problem, fixed)
    penalty = penalty_of(saved)
    cov_type = read_cov_type(cov_type)
    if problem.n_groups is not None and cov_type == "nonrobust":
        cov_type = "cluster"
    coordinates, likelihood, start = prepare(sample, problem.sign, held, penalty)
    first = None
    if start_params is not None:
        first = coordinates.theta(problem.vector(start_params, "start_params")[None])
        scales, shapes = likelihood.scales(first), likelihood.folded_shapes(first)
        if not (np.isfinite(first).all() and (scales > 0).all() and (shapes > -1).all()):
            raise ValueError(
                "start_params must be finite, with scale above 0 and a shape in its range."
            )
    ran_out = False
    if method != "newton":
        first, ran_out = _run_scipy(likelihood, start if first is None else first, method, maxiter)
        maxiter = None
    maxiter = MAXITER if maxiter is None else maxiter
    point = fit(likelihood, start, sample.counts, first=first, maxiter=maxiter)
    if ran_out:
        point.status[0], point.theta[0], point.value[0] = NOT_CONVERGED, np.nan, np.nan

    estimation = Estimation(sample, coordinates, likelihood, point, held, penalty)
    robust, cov_kwds = sandwich(problem, estimation, cov_type, cov_kwds)
    inverse = estimation.covariance(estimation.working_covariance())[0]
    record = FitRecord(
        params=estimation.params()[0],
        inverse_information=inverse,
        covariance=inverse if robust is None else estimation.covariance(robust)[0],
        llf=float(problem.llf(estimation)[0]),
        status=str(STATUS_NAMES[point.status[0]]),
        lowest_shape=float(estimation.steepest_shape()[0]),
        fixed=fixed,
        method=method,
        iterations=int(point.iterations[0]),
        cov_type=cov_type,
        cov_kwds=cov_kwds,
        use_t=bool(use_t),
        penalty=saved,
    )
    fitted = Fit(problem, record, estimation)
    if record.status != "ok":
        warn(fitted.problem_message, FitWarning)
    elif fitted.irregular_note is not None:
        warn(fitted.irregular_note, ReliabilityWarning)
    if note := fitted.covariance_note({"wald"}):
        warn(note, ReliabilityWarning)
    return fitted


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
        if not (value[0] > -worst and likelihood.folded_shapes(theta[None]).min() > -1):
            value, gradient = np.array([-worst]), np.zeros_like(gradient)
        value, gradient = value[0] / likelihood.width, gradient[0] / likelihood.width
        return (-value, -gradient) if with_gradient else -value

    options = {} if maxiter is None else {"maxiter": maxiter}
    name, jac = _SCIPY_METHODS[method], with_gradient or None
    found = optimize.minimize(objective, start[0], method=name, jac=jac, options=options)
    return found.x[None], maxiter is not None and found.nit >= maxiter and not found.success

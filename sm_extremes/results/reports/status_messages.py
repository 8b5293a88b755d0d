"""What each status means, in words for users."""

from __future__ import annotations

FIT_PROBLEMS = {
    "boundary": (
        "Status 'boundary': the likelihood has no regular maximum and rises all the way to "
        "shape {bound:g}, where the endpoint meets the most extreme value. There are no "
        "standard errors, but there are {limits} limits. Use more data{penalty}."
    ),
    "no_maximum": (
        "Status 'no_maximum': the likelihood keeps rising as the parameters run off, so "
        "there are no estimates. Ties among the smallest values, a very short record or "
        "heavy truncation cause this. Give rounded values a resolution=. "
        "Use more data{penalty}."
    ),
    "not_converged": (
        "Status 'not_converged': the search ended without a verified maximum, so there are "
        "no estimates. Raise maxiter, give start_params, or simplify the model."
    ),
}


def nonregular_message(shape: float) -> str:
    """Return the caution for a shape near a bound of its range."""
    side = "Below -0.5" if shape < 0 else "Above 0.5"
    return (
        f"The shape is {shape:.2f}. {side} the usual likelihood theory fails, so standard errors "
        "and intervals may not have their stated error rates."
    )


LIMIT_PROBLEMS = {
    "boundary": (
        "the fit or the constrained fit is at a bound of the shape, where the method is not defined"
    ),
    "no_maximum": "the likelihood or the constrained likelihood has no maximum",
    "not_converged": "a fit or a constrained fit did not converge",
    "breakdown": "the higher-order correction breaks down (Q and R differ in sign, or a "
    "determinant vanishes)",
    "undefined": "the method is not defined there, as at an estimate of 0, infinity or 0/0",
    "empty": "there are no data",
    "invalid": "the data cannot be fitted",
}

PENALISED = "Limits hold only if the true shape is one that the penalty favours."

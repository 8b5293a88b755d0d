"""The one route from fits and a measure to its predictive value, for one fit or a batch."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.exceptions import IntervalWarning, ReliabilityWarning, warn
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.posterior.averaged_chance import predict_events
from sm_extremes.inference.status import NOT_CONVERGED, quietly
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import as_answers, warn_of_failures
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.events import Passing
from sm_extremes.risk.function import MeasureLike, as_measure

# What stands for the place of a method among the cautions, none of which is about the posterior.
NO_METHOD = np.full((1, 1), -1)


def require_event(measure: Measure) -> None:
    """Refuse a measure that has no predictive meaning."""
    if not measure._is_of_event or len(measure._leaves()) > 1:
        raise ValueError(
            f"{measure!r} has no predictive value: that comes from averaging the chance of one "
            "event, so the measure must be a return level or period, a quantile, or the "
            "probability of a given level. Means and endpoints of the predictive distribution are "
            "infinite. posterior().interval(measure) gives the median and credible limits."
        )


@quietly
def find_predictive(measure: Measure, context: Context, fits: Estimation) -> tuple[Array, Array]:
    """Return the values and their statuses; those of each series are adjacent."""
    size = measure._size()
    of_entries = context.for_each(size)[0]
    event = Passing(measure._bind(of_entries), of_entries.point.theta)
    return predict_events(fits, context.grouping, event, size)


def warn_of_inaccuracy(status: Array, what: str) -> None:
    """Warn of the answers that are NaN."""
    if count := np.count_nonzero(status == NOT_CONVERGED):
        warn(
            f"{count} of {status.size} value(s) of {what} could not be integrated accurately, and "
            "are NaN. That happens with very few values, with ties at an end, with very many "
            "parameters, or for an event that is all but impossible. A penalty= on the shape or "
            "a resolution= may help.",
            IntervalWarning,
        )
    warn_of_failures(status[status != NOT_CONVERGED], what)


def predictive_values(fit: Fit, measure: Measure) -> tuple[Array, Array]:
    """Return a single fit's predictive values and their statuses, and warn of any failure."""
    require_event(measure)
    values, status = find_predictive(measure, fit.context, fit.estimation)
    warn_of_inaccuracy(status, f"the predictive {measure!r}")
    return values, status


def warn_of_cautions(fit: Fit, measure: Measure) -> None:
    """Warn of what makes a single fit's posterior answers doubtful."""
    found = fit.reliability.of_limits(measure, NO_METHOD, 0.0)
    for caution in fit.cautions(found, {"posterior"}).values():
        warn(caution, ReliabilityWarning)


def predictive_of(fit: Fit, func: MeasureLike) -> Any:
    """Return a single fit's predictive value, in the form of an interval's estimate."""
    measure = as_measure(func)
    values = predictive_values(fit, measure)[0]
    warn_of_cautions(fit, measure)
    return as_answers(values, measure._index())

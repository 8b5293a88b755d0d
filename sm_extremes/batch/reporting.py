"""A batch's warnings: those of its single fits, each once, with the number of series."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.batch.job import (
    CAUTION_BITS,
    LIMIT_STATUS,
    LOWEST_SHAPE,
    N_FAILED,
    N_GROUPS,
    NOBS,
    STATUS,
    UNRELIABLE,
)
from sm_extremes.batch.plan import Plan
from sm_extremes.batch.result_labels import key_of
from sm_extremes.exceptions import DataWarning, FitWarning, ReliabilityWarning, warn
from sm_extremes.inference.status import BOUNDARY, OK, STATUS_NAMES
from sm_extremes.inputs.containers.kinds import is_lazy
from sm_extremes.problem import CAUTIONS
from sm_extremes.results.interval import warn_of_failures
from sm_extremes.results.limits.reliability import Sizes, Unreliable, kinds_in, of_blocks
from sm_extremes.results.predictive import warn_of_inaccuracy
from sm_extremes.results.reports.status_messages import nonregular_message
from sm_extremes.risk.base import Measure

# The cautions about the data take the low bits, and those about limits the next.
_KINDS = [*CAUTIONS, *(str(kind.name) for kind in Unreliable)]


def caution_names(flags: Any, *, fixed_width: bool) -> Any:
    """Return the kinds of caution of each series, separated by spaces; lazily if they are lazy."""
    if not is_lazy(flags):
        return _names(str if fixed_width else object, flags)
    dtype = np.array(" ".join(_KINDS)).dtype
    return flags.map_blocks(partial(_names, dtype), dtype=dtype)


def _names(dtype: Any, flags: Array) -> Array:
    distinct, places = np.unique(flags.astype(int), return_inverse=True)
    names = [" ".join(k for j, k in enumerate(_KINDS) if bits >> j & 1) for bits in distinct]
    return np.array(names, dtype)[places.ravel()].reshape(flags.shape)


def warn_of_fits(plan: Plan, screening: Any, packed: Any) -> None:
    """Warn of each kind of doubtful data and of irregular fit; if lazy, of what needs no values."""
    if is_lazy(packed):
        if message := plan.outline.origin.wrong_tail(plan.outline.sign < 0):
            warn(message, DataWarning)
        return
    bits = screening[..., CAUTION_BITS].astype(int).ravel()
    codes = packed[..., STATUS].astype(int).ravel()
    for place, caution in enumerate(CAUTIONS.values()):
        if len(series := np.flatnonzero(bits >> place & 1)):
            warn(
                f"In {len(series)} of {len(bits)} series, {caution}. See cautions, and "
                f"result({key_of(plan.grid, series[0])!r}) for what to do.",
                DataWarning,
            )
    failed, counts = np.unique(codes[codes != OK], return_counts=True)
    if len(failed):
        kinds = ", ".join(f"{n} {k}" for n, k in zip(counts, STATUS_NAMES[failed], strict=True))
        warn(
            f"{counts.sum()} of {codes.size} series have no regular fit ({kinds}); see status.",
            FitWarning,
        )
    shapes = screening[..., LOWEST_SHAPE].ravel()
    is_steep = plan.job.family.distribution.is_irregular(shapes)
    if len(series := np.flatnonzero((codes == OK) & is_steep)):
        _warn_of_series(plan, series, nonregular_message(shapes[series[0]]))


def warn_of_limits(
    plan: Plan, measure: Measure, method: str, screening: Any, packed: Any, answers: Any
) -> None:
    """Warn of failed and of unreliable limits; if lazy, of what needs no values."""
    outline, reliability = plan.outline, plan.job.reliability(plan.outline)
    if is_lazy(answers):
        for kind in kinds_in(of_blocks(outline).max(initial=0)) if measure._in_years else []:
            warn(reliability.message(kind, Sizes()), ReliabilityWarning)
        return
    answers = answers.reshape(-1, *answers.shape[-2:])
    screening, packed = (each.reshape(len(answers), each.shape[-1]) for each in (screening, packed))
    # The fit has already warned of the series that have no estimates.
    fitted = packed[:, STATUS] <= BOUNDARY
    status = answers[fitted, :, LIMIT_STATUS].astype(int)
    if method == "predictive":
        warn_of_inaccuracy(status, f"the predictive {measure!r}")
    else:
        warn_of_failures(status, f"the {method} limits")
    flags = np.bitwise_or.reduce(answers[..., UNRELIABLE].astype(int), axis=1)
    for kind in kinds_in(np.bitwise_or.reduce(flags)):
        series = np.flatnonzero(flags & int(kind))
        i = series[0]
        sizes = packed[i, NOBS], screening[i, N_GROUPS], answers[i, :, N_FAILED].max()
        _warn_of_series(plan, series, reliability.message(kind, Sizes(*map(int, sizes))))


def _warn_of_series(plan: Plan, series: Array, message: str) -> None:
    where = f"In {len(series)} of {np.prod(plan.grid.shape, dtype=int)} series"
    warn(f"{where}, such as {key_of(plan.grid, series[0])!r}: {message}", ReliabilityWarning)

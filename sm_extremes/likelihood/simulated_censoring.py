"""Censor simulated values in the way that an observed sample was censored."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sm_extremes._arrays import Array


def record(
    values: Array,
    lower: Array,
    upper: Array,
    rng: np.random.Generator,
    *,
    floor: Array | float = -np.inf,
    ceiling: Array | float = np.inf,
    follow_up: Sequence[Array | None] = (None, None),
    like: Array | None = None,
) -> tuple[Array, Array]:
    """Return the two ends of each simulated value as it would be recorded.

    A row observed in a bounded interval is rounded to a grid of that width. A
    censored row keeps its own censoring level. The level at which any other row
    would have been censored is in ``follow_up``, or else is drawn from the
    product-limit estimate of the censoring distribution, given that it lies
    beyond the observed value. Rows censored on either side of one mark, as
    historical floods are, again record only the side.

    Parameters
    ----------
    values : ndarray
        Simulated values, (replicates, rows).
    lower, upper : ndarray
        The ends of the observed values, (rows,).
    like : ndarray, optional
        For each simulated value, the observed row in whose way it is recorded, if not its own.
    """
    right, left = np.isposinf(upper), np.isneginf(lower)
    # An interval that starts at the floor is left censoring unless it is a grid cell.
    inner = (upper > lower) & ~right & (lower > floor)
    left |= (upper > lower) & ~right & ~inner & ~inner.any()
    marked = (right & np.isin(lower, upper[left])) | (left & np.isin(upper, lower[right]))
    uniform = rng.random((2, len(values), len(lower)))
    known = None if follow_up[0] is None else -follow_up[0]
    bottom = -_censoring_level(-upper, left, marked, -np.asarray(ceiling), uniform[0], known)
    # A value in an interval is known to have passed its lower end.
    passed = np.where((upper > lower) & ~right & ~left, np.nextafter(lower, np.inf), lower)
    top = _censoring_level(passed, right, marked, floor, uniform[1], follow_up[1])
    mark = np.where(right, lower, upper)
    bottom, top = np.where(marked, mark, bottom), np.where(marked, mark, top)

    rounded = (upper > lower) & ~right & ~left
    origin = np.where(rounded, lower, 0.0)
    width = np.where(rounded, upper - origin, 1.0)
    if like is not None:
        bottom, top = (np.take_along_axis(level, like, axis=1) for level in (bottom, top))
        rounded, origin, width = rounded[like], origin[like], width[like]
    low = np.where(rounded, origin + np.floor((values - origin) / width) * width, values)
    high = np.where(rounded, low + width, values)
    above, below = values > top, values < bottom
    low = np.where(above, top, np.where(below, -np.inf, low))
    high = np.where(above, np.inf, np.where(below, bottom, high))
    return low, high


def _censoring_level(
    level: Array,
    censored: Array,
    ignored: Array,
    entry: Array | float,
    uniform: Array,
    known: Array | None,
) -> Array:
    """Return the level above which each row of each replicate is censored."""
    drawn = np.full(uniform.shape, np.inf)
    used = ~ignored & np.isfinite(level)
    steps, events = np.unique(level[censored & used], return_counts=True)
    if len(steps):
        entered = np.sort(np.broadcast_to(entry, level.shape)[used]).searchsorted(steps, "right")
        at_risk = entered - np.sort(level[used]).searchsorted(steps, "left")
        # The cap keeps later steps usable after one at which all were censored.
        hazard = -np.log1p(-np.minimum(events / np.maximum(at_risk, events), 1 - 1e-12))
        cumulative = np.concatenate([[0.0], hazard.cumsum()])
        passed = cumulative[steps.searchsorted(level, "left")]
        step = cumulative[1:].searchsorted(passed - np.log1p(-uniform), "right")
        drawn = np.append(steps, np.inf)[step]
    drawn = np.where(censored, level, drawn)
    return drawn if known is None else np.where(np.isnan(known), drawn, known)

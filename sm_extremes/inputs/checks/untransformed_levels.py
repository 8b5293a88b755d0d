"""Tell whether a level is on the scale of a transformed response, or of the raw one."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.option_declaration import Option

# A level is raw if it is this many times nearer to the raw values than to the response.
NEARER = 2
# A width is a step of some values if their closest pair is a whole number of widths apart, up
# to so many, since a short record may skip readings; converted readings are off by a share.
MOST_STEPS, STEP_ERROR = 5, 0.2


def _distance(values: Array, level: Array) -> Array:
    """Return each series' median distance from its level; NaN if it has none."""
    gaps = np.abs(values - level)
    gaps = np.sort(np.where(np.isfinite(gaps), gaps, np.nan), axis=1)
    return gaps[np.arange(len(gaps)), (gaps == gaps).sum(axis=1) // 2 % gaps.shape[1]]


def _is_step(width: Array, values: Array) -> Mask:
    """Return the series whose closest distinct values are a few whole widths apart."""
    gaps = np.diff(np.sort(values, axis=1), prepend=np.nan)
    steps = np.fmin.reduce(np.where(gaps > 0, gaps, np.nan), axis=1) / np.fmin.reduce(width, axis=1)
    return np.abs(steps - np.clip(steps.round(), 1, MOST_STEPS)) < STEP_ERROR


def looks_raw(option: Option, level: Array, raw: Array, response: Array, sign: float) -> Mask:
    """Return the series whose level suits the ``raw`` values better than the response."""
    raw = np.broadcast_to(raw, response.shape)
    if option.level == "width":
        level = np.where(level > 0, level, np.nan)
        return _is_step(level, raw) & ~_is_step(level, response)
    if option.level == "bound":
        # Zero is no bound on either scale.
        level = np.where(level == 0, np.nan, level)
        finite = np.where(np.isfinite(response), response, np.nan)
        low, high = (end.reduce(finite, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
        middle = np.where(np.isfinite(raw), raw, np.nan)
        # A row without a value of its own, as in left censoring, is compared with a typical one.
        pairs = [np.where(x == x, x, _distance(x, 0 * low)[:, None]) for x in (middle, finite)]
        to_raw, to_response = (_distance(x, level) for x in pairs)
        is_remote = to_response > NEARER * (high - low)[:, 0]
        return (NEARER * to_raw < to_response) | ((to_raw < to_response) & is_remote)
    rows = (response == response).sum(axis=1)
    of_raw, of_response = ((sign * x > sign * level).sum(axis=1) / rows for x in (raw, response))
    outside = _distance(response, level) > NEARER * _distance(raw, level)
    inside_raw = (of_raw > 0) & (of_raw < 1)
    # A threshold that most values pass is unusual.
    none_pass = inside_raw & (of_response == 0)
    most_pass = (of_response > 0.5) & (of_raw < of_response) & outside
    all_pass = (of_response == 1) & inside_raw & (of_raw < 0.5)
    return none_pass | most_pass | all_pass

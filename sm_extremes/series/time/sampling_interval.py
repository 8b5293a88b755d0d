"""The time between a record's values in each era, and its stamps as they were meant."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.series.time.dates import DAY, HOUR, SECOND

_OF_SIXTY = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
_OF_A_DAY = np.array([1, 2, 3, 4, 6, 8, 12])
_ROUND_STEPS = np.r_[
    SECOND * _OF_SIXTY, 60 * SECOND * _OF_SIXTY, HOUR * _OF_A_DAY, DAY * np.arange(1, 17)
]
# A clock may be early or late by this share of a step, which leaves no doubt of the step meant.
CLOCK_ERROR = 0.25
# Gaps only lengthen differences, so the step is the shortest one that has this share of them.
COMMON = 0.2
# Random gaps hardly ever leave so many like differences in a row, so those have a new step.
STEADY_RUN = 10
# Differences are alike up to the ratio that is half way, in logs, from one step to two.
_ALIKE = 2**0.5
# An uneven stretch has a step of its own if that fits this share of so many differences.
OWN_STEP_SHARE, OWN_STEP_COUNT = 0.4, 30
# An inexact step this near to a round one, such as an hour, was meant to be that one.
NEAR_ROUND = 0.05


def commonest(values: Array) -> tuple[int, float]:
    """Return the commonest value, the smallest among equals, and its share."""
    distinct, counts = np.unique(values[:: len(values) // 50_001 * 2 + 1], return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / counts.sum()


def is_near(differences: Array, steps: Array | float) -> Mask:
    """Return which differences are one step, but for the error of a clock."""
    return np.abs(differences - steps) <= CLOCK_ERROR * steps


def _as_meant(steps: Array, exact: Mask) -> Array:
    """Return the round durations that inexact steps are near to."""
    between = np.sqrt(_ROUND_STEPS[1:] * _ROUND_STEPS[:-1].astype(float))
    nearest = _ROUND_STEPS[between.searchsorted(steps)]
    near = np.abs(steps - nearest) <= np.where(exact, 1, NEAR_ROUND * nearest)
    return np.where(near, nearest, np.rint(steps)).astype(np.int64)


def _usual_step(differences: Array) -> int:
    alike = differences[is_near(differences, np.quantile(differences, COMMON, method="lower"))]
    step = np.quantile(alike, 0.5, method="lower")
    return int(_as_meant(step, 2 * (alike == step).sum() > len(alike)))


def era_steps(differences: Array) -> tuple[Array, Mask]:
    """Return the step of the era in which each difference lies, and which are steady."""
    ratios = differences[1:] / differences[:-1]
    begins = np.flatnonzero(np.append(True, (ratios > _ALIKE) | (ratios < 1 / _ALIKE)))
    sizes = np.diff(begins, append=len(differences))
    steady = np.repeat(sizes >= STEADY_RUN, sizes)
    if not steady.any():
        return np.full(len(differences), _usual_step(differences)), steady
    # Runs that are too short to be steady join up into stretches.
    begins = begins[(sizes >= STEADY_RUN) | np.append(True, sizes[:-1] >= STEADY_RUN)]
    sizes, is_run = np.diff(begins, append=len(differences)), steady[begins]
    low, high = (end.reduceat(differences, begins) for end in (np.minimum, np.maximum))
    means = np.add.reduceat(differences, begins) / sizes
    steps = np.where(is_run, _as_meant(means, low == high), 0)
    # A stretch has the longer step of the runs beside it, unless it shows one of its own.
    steps = np.where(is_run, steps, np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1])))
    for j in np.flatnonzero(~is_run & (sizes >= OWN_STEP_COUNT)):
        own = differences[begins[j] : begins[j] + sizes[j]]
        if is_near(own, steps[j]).mean() >= COMMON:
            continue
        if is_near(own, step := _usual_step(own)).mean() > OWN_STEP_SHARE:
            steps[j] = step
    return np.repeat(steps, sizes), steady


def snapped(ticks: Array, steps: Array) -> Array:
    """Return the stamps of a regular record without the error of its clock."""
    differences, meant = np.diff(ticks), ticks.copy()
    inexact = np.flatnonzero(differences != steps)
    inexact = inexact[is_near(differences[inexact], steps[inexact])]
    if not len(inexact):
        return ticks
    for step in np.intersect1d(steps[inexact], _ROUND_STEPS):
        rows = np.flatnonzero(np.append(steps, steps[-1]) == step)
        # Readings are due at a round time: at a multiple of five minutes, if they are hourly.
        unit = _ROUND_STEPS[max(_ROUND_STEPS.searchsorted(step / 12, "right") - 1, 0)]
        turn = np.exp(2j * np.pi * (ticks[rows][:: len(rows) // 5000 + 1] % step / step)).mean()
        due = round(np.angle(turn) / (2 * np.pi) * step / unit) * unit
        error = (ticks[rows] - due + step // 2) % step - step // 2
        on_time = np.abs(error) <= CLOCK_ERROR * step
        if on_time.mean() > 1 - COMMON:
            meant[rows] -= np.where(on_time, error, 0)
    # An extra reading beside a regular one keeps its own time.
    clash = np.diff(meant) <= 0
    meant = np.where(np.append(clash, False) | np.append(False, clash), ticks, meant)
    return meant if (np.diff(meant) > 0).all() else ticks

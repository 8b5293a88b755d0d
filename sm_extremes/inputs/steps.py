"""The time between a record's values in each era, and its stamps as they were meant."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask
from sm_extremes.inputs.dates import DAY, SECOND

_SHARES_OF_AN_HOUR = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
_ROUND = np.concatenate(
    [
        SECOND * _SHARES_OF_AN_HOUR,
        60 * SECOND * _SHARES_OF_AN_HOUR,
        3600 * SECOND * np.array([1, 2, 3, 4, 6, 8, 12]),
        DAY * np.arange(1, 17),
    ]
)
# So many similar steps in a row are an era of their own, and not a run of gaps.
_STEADY, _SIMILAR = 10, 1.42
# Among so many unsteady steps, a usual one can be told.
_STRETCH = 30


def commonest(values: Array) -> tuple[int, float]:
    """Return the commonest value, the smallest among equals, and its share."""
    distinct, counts = np.unique(values[:: len(values) // 50_001 * 2 + 1], return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / counts.sum()


def _rounded(steps: Array, exact: Mask) -> Array:
    """Return the round durations that inexact steps are near to."""
    edges = np.sqrt(_ROUND[1:] * _ROUND[:-1].astype(float))
    nearest = _ROUND[edges.searchsorted(steps)]
    near = np.abs(steps / nearest - 1) < np.where(exact, 1e-4, 0.05)
    return np.where(near, nearest, np.rint(steps)).astype(np.int64)


def usual_step(differences: Array) -> int:
    """Return the shortest step that is common."""
    low = np.quantile(differences, 0.2, method="lower")
    alike = differences[(differences > 0.75 * low) & (differences < 1.3 * low)]
    step, share = commonest(alike)
    return int(_rounded(np.array(step if share > 0.5 else np.median(alike)), share > 0.5))


def era_steps(differences: Array) -> tuple[Array, Mask]:
    """Return the step of the era in which each difference lies, and which are steady."""
    ratios = differences[1:] / differences[:-1]
    begins = np.flatnonzero(np.append(True, (ratios > _SIMILAR) | (ratios < 1 / _SIMILAR)))
    sizes = np.diff(begins, append=len(differences))
    steady = np.repeat(sizes >= _STEADY, sizes)
    if not steady.any():
        return np.full(len(differences), usual_step(differences)), steady
    # Runs that are too short to be steady join up into stretches.
    begins = begins[(sizes >= _STEADY) | np.append(True, sizes[:-1] >= _STEADY)]
    sizes, is_run = np.diff(begins, append=len(differences)), steady[begins]
    low, high = (end.reduceat(differences, begins) for end in (np.minimum, np.maximum))
    steps = _rounded(np.add.reduceat(differences, begins) / sizes, low == high) * is_run
    # A stretch has the longer step of the runs beside it, unless it shows one of its own.
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    steps = np.where(is_run, steps, beside)
    fitting = np.add.reduceat(is_near(differences, np.repeat(steps, sizes)), begins, dtype=int)
    for j in np.flatnonzero(~is_run & (sizes >= _STRETCH) & (fitting < 0.1 * sizes)):
        own = differences[begins[j] : begins[j] + sizes[j]]
        if is_near(own, step := usual_step(own)).mean() > 0.3:
            steps[j] = step
    return np.repeat(steps, sizes), steady


def is_near(differences: Array, steps: Array | int) -> Mask:
    """Return which differences are one step, give or take a quarter."""
    return np.abs(differences - steps) * 4 <= steps


def snapped(ticks: Array, steps: Array) -> Array:
    """Return the stamps of a regular record without the error of its clock."""
    differences, meant = np.diff(ticks), ticks.copy()
    inexact = is_near(differences, steps) & (differences != steps)
    for step in np.intersect1d(steps[inexact], _ROUND):
        rows = np.flatnonzero(np.append(steps, steps[-1]) == step)
        turn = np.exp(2j * np.pi * (ticks[rows][:: len(rows) // 5000 + 1] % step / step)).mean()
        if abs(turn) < 0.8:
            continue
        unit = _ROUND[max(_ROUND.searchsorted(step / 12, "right") - 1, 0)]
        phase = round(np.angle(turn) / (2 * np.pi) * step / unit) * unit
        error = (ticks[rows] - phase + step // 2) % step - step // 2
        meant[rows] -= np.where(3 * np.abs(error) < step, error, 0)
    # An extra reading beside a regular one keeps its own time.
    clash = np.diff(meant) <= 0
    meant = np.where(np.append(clash, False) | np.append(False, clash), ticks, meant)
    return meant if (np.diff(meant) > 0).all() else ticks

"""Find values that are likely to be codes for a missing value."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array

# Runs of nines, the ends of integer types, and the fill values of NetCDF and CMIP.
_NINES = [10.0**whole - 10.0**-decimals for whole in range(1, 11) for decimals in range(5)]
_OTHERS = [8888, 7777, 32766, 32767, 32768, 65535, 2**31, 9.96921e36, 1e20, 1e30]
_CODES = np.unique([*_NINES, *_OTHERS])
_BETWEEN = np.sqrt(_CODES[1:] * _CODES[:-1])
_ENDS = 4  # how many distinct values at each end may be codes

ADVICE = "If that is a code for a missing value, replace it with NaN."


def is_code(values: Array) -> Array:
    """Return which values are among the usual codes."""
    sizes = np.abs(values)
    return np.abs(sizes / _CODES[_BETWEEN.searchsorted(sizes)] - 1) < 2e-7


def find_codes(values: Array, *, repeats: bool = True, zeros: bool = False) -> dict[int, Array]:
    """Return the suspect values of each series (series, rows) that has any.

    They look like codes, or with ``repeats`` come more than once, and are far from the rest.
    With ``zeros``, 0 and -1 are codes too if they are far below the rest.
    """
    if not values.size:
        return {}
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    doubtful = np.logical_or(*is_code(np.array([low, high])))
    if zeros:
        doubtful |= (low == 0) | (low == -1)
    for end, inward in ((low, np.fmin), (high, np.fmax)) if repeats else ():
        at_end = values == end[:, None]
        if np.count_nonzero(at_end) > len(values) and end.any():
            other = inward.reduce(values, axis=1, where=~at_end, initial=np.nan)
            far = np.abs(other - end) > 0.3 * (high - low)
            doubtful |= far & (end != 0)
    found = {int(i): _suspects(values[i], repeats, zeros) for i in doubtful.nonzero()[0]}
    return {i: codes for i, codes in found.items() if len(codes)}


def _suspects(values: Array, repeats: bool, zeros: bool) -> Array:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    place = np.minimum(np.arange(len(distinct)), np.arange(len(distinct))[::-1])
    coded = np.zeros(len(distinct), bool)
    coded[place < _ENDS] = is_code(distinct[place < _ENDS])
    repeated = (place == 0) & (counts > 1) & (distinct != 0) & repeats
    rest = distinct[~coded & ~repeated]
    if len(rest) < 2:
        return distinct[coded & (np.abs(distinct) > 98)]
    spread, gap = rest[-1] - rest[0], np.maximum(distinct - rest[-1], rest[0] - distinct)
    wrong_sign = (distinct < 0) & (rest[0] >= 0)
    # A heavy tail reaches far above the rest, but never far below.
    below = (distinct < rest[0]) & (gap > 2 * (np.median(rest) - rest[0])) & (len(rest) > 9)
    if zeros and distinct[0] in (0, -1) and len(rest) > 9 and rest[0] == distinct[0]:
        coded[0] = below[0] = rest[1] - rest[0] > 1.5 * (np.median(rest[1:]) - rest[1])
    far = gap > np.where(coded & (counts > 1), 0.5, 1.0) * spread
    return distinct[(coded & (wrong_sign | below)) | (far & (coded | (len(rest) > 4)))]

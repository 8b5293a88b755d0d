"""Find values that are likely to be codes for a missing value."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inputs.containers.decimals import SINGLE_ERROR

# Runs of nines, the ends of integer types, and the fill values of NetCDF and CMIP.
_NINES = [10.0**whole - 10.0**-decimals for whole in range(1, 11) for decimals in range(5)]
_OTHERS = [8888, 7777, 32766, 32767, 32768, 65535, 2**31, 9.96921e36, 1e20, 1e30]
_CODES = np.unique([*_NINES, *_OTHERS])
_BETWEEN = np.sqrt(_CODES[1:] * _CODES[:-1])
# A file may use several codes, such as 999.7 for a trace, so this many at each end are tried.
CODES_AT_AN_END = 4
# A value is far below the rest if its gap is this many times that from their least to their median.
FAR_BELOW = 1.5
# That needs so many other values; and a value that is no usual code needs so many to be far.
ENOUGH_FOR_MEDIAN, ENOUGH_FOR_RANGE = 10, 5
# So many equal values are hardly chance at the very end of a tail.
PILE = 4
# Any suspect's gap is at least this share of the whole range, so other series need no sorting.
_LEAST_GAP = 0.3
ADVICE = "If that is a code for a missing value, replace it with NaN."


def is_code(values: Array) -> Array:
    """Return which values are among the usual codes."""
    sizes = np.abs(values)
    return np.abs(sizes / _CODES[_BETWEEN.searchsorted(sizes)] - 1) < SINGLE_ERROR


def find_codes(values: Array, *, repeats: bool = True, zeros: bool = False) -> dict[int, Array]:
    """Return the suspect values of each series (series, rows) that has any.

    They look like codes, or with ``repeats`` come more than once, and are far from the rest.
    With ``zeros``, 0 is a code too if it is far below the rest.
    """
    if not values.size:
        return {}
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    doubtful = np.logical_or(*is_code(np.array([low, high])))
    doubtful |= (low == -1) | ((low == 0) & zeros)
    for end, inward in ((low, np.fmin), (high, np.fmax)) if repeats else ():
        at_end = values == end[:, None]
        if np.count_nonzero(at_end) > len(values) and end.any():
            other = inward.reduce(values, axis=1, where=~at_end, initial=np.nan)
            far = np.abs(other - end) > _LEAST_GAP * (high - low)
            doubtful |= far & (end != 0)
    found = {int(i): _suspects(values[i], repeats, zeros) for i in doubtful.nonzero()[0]}
    return {i: codes for i, codes in found.items() if len(codes)}


def _suspects(values: Array, repeats: bool, zeros: bool) -> Array:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    place = np.minimum(np.arange(len(distinct)), np.arange(len(distinct))[::-1])
    coded = np.zeros(len(distinct), bool)
    coded[place < CODES_AT_AN_END] = is_code(distinct[place < CODES_AT_AN_END])
    repeated = (place == 0) & (counts > 1) & (distinct != 0) & repeats
    rest = distinct[~coded & ~repeated]
    if len(rest) < 2:
        return distinct[coded & (np.abs(distinct) >= 99)]
    gap = np.maximum(distinct - rest[-1], rest[0] - distinct)
    # A usual code that comes twice need be only half as far.
    far = gap > np.where(coded & (counts > 1), 0.5, 1.0) * (rest[-1] - rest[0])
    suspect = far & (coded | (len(rest) >= ENOUGH_FOR_RANGE))
    suspect |= coded & (((distinct < 0) & (rest[0] >= 0)) | _far_below(distinct, rest))
    if distinct[0] == -1 or (distinct[0] == 0 and zeros):
        suspect[0] |= _far_below(distinct[0], distinct[1:]) or _marks_a_gap(distinct, counts)
    return distinct[suspect]


def _far_below(values: Array, rest: Array) -> Array:
    """Return which values are far below the rest, as those of a heavy tail never are."""
    is_far = rest[0] - values > FAR_BELOW * (np.median(rest) - rest[0])
    return is_far & (len(rest) >= ENOUGH_FOR_MEDIAN)


def _marks_a_gap(distinct: Array, counts: Array) -> bool:
    """Return whether -1 is the only negative value, and not simply the next reading down."""
    if distinct[0] != -1 or len(distinct) <= ENOUGH_FOR_MEDIAN or distinct[1] < 0:
        return False
    gap = distinct[1] + 1
    isolated = gap > distinct[ENOUGH_FOR_MEDIAN] - distinct[1]
    piled = counts[0] >= PILE and counts[0] > counts[1] and gap > distinct[2] - distinct[1]
    # Zero is the commonest value of rain or snow, which cannot be less.
    below_dry = distinct[1] == 0 and counts[1] > PILE * counts[2:].max()
    return bool(isolated or piled or below_dry)

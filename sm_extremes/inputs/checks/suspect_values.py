"""Values that may not be what they seem. Each finding says what to do."""

from __future__ import annotations

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, any_of
from sm_extremes.inputs.checks.missing_codes import ADVICE, PILE, find_codes
from sm_extremes.inputs.table import Flag, Table

# Shorter series show no pattern in their ties.
FEWEST_VALUES = 8
# A pile at an end matters to a fit from this share of the values.
ATOM_SHARE = 0.05
# It is judged against so many readings beside it.
_BESIDE = 8
# A reading this many times rarer than its neighbours is an odd value, off their grid.
ODD = 20
# A pile is an atom if it is this many times what rounding would put there,
ATOM_EXCESS = 2
# and a count that large has less than this chance, even with a mean that is a third higher.
ATOM_CHANCE = 1e-3
# Among this many values, a pile without any other tie is no rounding either.
ENOUGH_UNTIED = 25
# Rounding is reported if it moves a threshold model's scale by this many standard errors,
ROUNDING_BIAS = 0.8
# and its step is at least this share of the scale; below that, ties are too few to show a step.
COARSE_STEP = 0.1
# Converted readings are unevenly spaced, but by less than this ratio; a skipped one makes 2.
UNEVEN = 1.6
# A fit that has lost this share of its values may no longer be of the record that was meant.
LARGE_LOSS = 0.2


def blank_responses(table: Table) -> list[Flag]:
    """Find rows that were dropped although they have an upper bound."""
    if "upper" not in table.options or not table.n_missing.any():
        return []
    blank = np.isnan(table.response[..., 0]) & np.isfinite(table.options["upper"])

    def message(i: int) -> str:
        return (
            f"The response is blank but upper is given in {table.name(blank, i)}, which are left "
            "out. If the value is known to be below upper, set the response to -inf."
        )

    return table.find(blank.any(axis=1), message, "blank")


def dropped_values(table: Table) -> list[Flag]:
    """Find series that lose much of their weight in rows that had a response or a bound."""
    if not table.n_missing.any():
        return []
    weights = np.nan_to_num(table.options.get("freq_weights", np.ones((1, 1))), nan=1)
    dropped = ~np.isnan(table.response).all(axis=2) & ~table.present & (weights > 0)
    lost = (dropped * weights).sum(axis=1)
    share = lost / (lost + table.count())

    def message(i: int) -> str:
        return (
            f"{share[i]:.0%} of the values are left out, since a covariate or an option such as "
            f"groups is missing in {table.name(dropped, i)}. Fill the gaps, or remove those rows."
        )

    return table.find(share > LARGE_LOSS, message, "dropped")


def missing_codes(table: Table, *, of_maxima: bool) -> list[Flag]:
    """Find likely codes for a missing value."""
    values = table.response.reshape(len(table), table.response[0:1].size)
    if not table.present.all() or "upper" in table.options:
        usable = table.present[..., None] & np.isfinite(table.response)
        values = np.where(usable, table.response, np.nan).reshape(values.shape)
    found = find_codes(values, repeats=False, zeros=of_maxima and table.sign > 0)
    if not found:
        return []

    def message(i: int) -> str:
        rows = table.name((table.response == found[i][0]).any(axis=2), i)
        name = table.response_names[0]
        return f"{name!r} holds {found[i][0]:g}, far from its other values ({rows}). {ADVICE}"

    return table.find(np.isin(np.arange(len(table)), list(found)), message, "code")


def _levels_from_the_end(ordered: Array, count: int) -> tuple[Array, Array]:
    """Return the first distinct values of sorted series, and how often each comes."""
    number = np.cumsum(np.diff(ordered, prepend=ordered[:, :1]) != 0, axis=1)
    number = np.where(np.isnan(ordered), count, np.minimum(number, count))
    cells = np.arange(len(ordered))[:, None] * (count + 1) + number
    ties = np.bincount(cells.ravel(), minlength=len(ordered) * (count + 1)).reshape(-1, count + 1)
    first = np.minimum(ties.cumsum(axis=1) - ties, ordered.shape[1] - 1)
    return np.take_along_axis(ordered, first[:, :count], axis=1), ties[:, :count]


def _expected_ties(levels: Array, ties: Array) -> Array:
    """Return how many values rounding would put on the first of some readings (series, k)."""
    gaps = np.where(ties[:, 1:] > 0, np.diff(levels), np.nan)
    step = np.fmin.reduce(gaps, axis=1)
    # The values for each step, over the next two readings, the next three, and so on.
    densities = (ties[:, 1:].cumsum(axis=1) * step[:, None] / gaps.cumsum(axis=1))[:, 1:]
    # Above a threshold the counts fall from one reading to the next, so carry that trend back.
    growth = ties[:, 1:4].sum(axis=1) / np.maximum(ties[:, 2:5].sum(axis=1), 1)
    on_grid = (gaps[:, 0] < 2 * UNEVEN * step) & (ties[:, 1] >= PILE - 1)
    trend = np.where(on_grid, ties[:, 1] * np.minimum(growth, PILE), np.nan)
    return np.fmax(np.fmax.reduce(densities, axis=1), trend)


def _is_atom(ordered: Array) -> Array:
    """Return which sorted series have far more ties at their first value than beside it."""
    levels, ties = _levels_from_the_end(ordered, 1 + _BESIDE)
    # An odd value among rounded ones would make their step look finer, so it goes last.
    odd = (ties > 0) & (ODD * ties < ties[:, 1:].max(axis=1, keepdims=True))
    odd[:, 0] = False
    order = odd.argsort(axis=1, kind="stable")
    levels, ties = (np.take_along_axis(x, order, axis=1) for x in (levels, ties * ~odd))
    pile = ties[:, 0]
    count = (ordered == ordered).sum(axis=1)
    expected = _expected_ties(levels, ties)
    chance = special.gammainc(pile, 4 / 3 * expected)
    surprising = (pile > ATOM_EXCESS * expected) & (chance < ATOM_CHANCE)
    only_ties = ((np.diff(ordered) == 0).sum(axis=1) == pile - 1) & (count >= ENOUGH_UNTIED)
    return (pile >= np.maximum(ATOM_SHARE * count, PILE)) & (surprising | only_ties)


def atoms(units: Table, exact: Array) -> list[Flag]:
    """Find series whose ``exact`` values (NaN for others) pile up at an end."""
    if exact.shape[1] < FEWEST_VALUES or not len(units):
        return []
    return _atoms_at(units, exact, 1, "smallest") + _atoms_at(units, exact, -1, "largest")


def _atoms_at(units: Table, exact: Array, sign: int, side: str) -> list[Flag]:
    ordered = np.sort(sign * exact, axis=1)
    piled = ordered[:, 0] == ordered[:, PILE - 1]
    if any_of(piled):
        piled[piled] = _is_atom(ordered[piled])

    def message(i: int) -> str:
        count = (ordered[i] == ordered[i, 0]).sum()
        share = 1 - count / (exact[i] == exact[i]).sum()
        return (
            f"{count} values of {units.response_names[0]!r} equal the {side}, "
            f"{sign * ordered[i, 0]:g}, but the model is for a continuous variable. If that is a "
            "state of its own, such as a year without snow, fit the other rows alone. With their "
            f"share {share:.3g}, the T-year level is then ReturnLevel({share:.3g} * T). Only if "
            "the real values lie beyond a limit of measurement or of cover should those rows be "
            "censored."
        )

    return units.find(piled, message, "atom")


def coarse_rounding(units: Table, excesses: Array) -> list[Flag]:
    """Find series whose undeclared rounding moves the fit by much of a standard error."""
    if excesses.shape[1] < FEWEST_VALUES or not len(units):
        return []
    ordered = np.sort(excesses, axis=1)
    ties_at_start = (np.diff(ordered[:, :FEWEST_VALUES]) == 0).sum(axis=1)
    tied = np.flatnonzero(ties_at_start >= PILE - 1)
    if not len(tied):
        return []
    ordered, count = ordered[tied], (excesses[tied] == excesses[tied]).sum(axis=1)
    levels, ties = _levels_from_the_end(ordered, 4)
    gaps = np.where(ties[:, 1:] > 0, np.diff(levels), np.nan)
    step, scale = np.fmin.reduce(gaps, axis=1), np.nanmean(ordered, axis=1)
    even = gaps < UNEVEN * step[:, None]
    n_even = np.where(even.any(axis=1), even.sum(axis=1), np.nan)
    step = np.where(even, gaps, 0).sum(axis=1) / n_even
    resolutions = np.broadcast_to(units.options.get("resolution", 0), units.present.shape)
    declared = resolutions[tied].max(axis=1)
    # The mean of a heavy tail overstates its scale, but the upper quartile does not.
    scale = np.fmin(scale, ordered[np.arange(len(tied)), 3 * count // 4])
    # The first term is the threshold's distance from the edge of the first reading's interval.
    bias = np.abs(levels[:, 0] - step / 2) / scale + (step / scale) ** 2 / 6
    # One pile alone is an atom; rounding repeats the next reading too.
    repeated = ((ties > 1).sum(axis=1) > 2) | ((ties[:, 0] >= FEWEST_VALUES) & (ties[:, 1] > 1))
    coarse, steps = np.zeros(len(units), bool), np.zeros(len(units))
    coarse[tied] = (step > COARSE_STEP * scale) & (bias * np.sqrt(count) > ROUNDING_BIAS) & repeated
    coarse[tied] &= step > UNEVEN * declared
    steps[tied] = step

    def message(i: int) -> str:
        return (
            f"{units.response_names[0]!r} seems to be rounded to {steps[i]:.3g}, which so near "
            f"the threshold biases the fit. Pass resolution={steps[i]:.3g}."
        )

    return units.find(coarse, message, "rounded")

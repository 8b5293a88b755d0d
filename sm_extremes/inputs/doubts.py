"""Values that may not be what they seem. Each finding says what to do."""

from __future__ import annotations

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, any_of
from sm_extremes.inputs.codes import ADVICE, find_codes
from sm_extremes.inputs.table import Finding, Table


def blank_responses(table: Table) -> list[Finding]:
    """Find rows that were dropped although they have an upper bound."""
    if "upper" not in table.options or not table.n_missing.any():
        return []
    blank = np.isnan(table.response[..., 0]) & np.isfinite(table.options["upper"])
    return table.find(
        blank.any(axis=1),
        lambda i: (
            f"The response is blank but upper is given in {table.name(blank, i)}, which are left "
            "out. If the value is known to be below upper, set the response to -inf."
        ),
        "blank",
    )


def missing_codes(table: Table, *, of_maxima: bool) -> list[Finding]:
    """Find likely codes for a missing value."""
    values = table.response.reshape(len(table), table.response[0:1].size)
    if table.n_missing.any() or "upper" in table.options:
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


def _is_atom(ordered: Array) -> Array:
    """Return which sorted series have far more ties at their first value than beside it."""
    levels, ties = _levels_from_the_end(ordered, 9)
    # An odd value among rounded ones would make their step look finer.
    odd = (ties > 0) & (20 * ties < ties[:, 1:].max(axis=1, keepdims=True)) & (np.arange(9) > 0)
    order = odd.argsort(axis=1, kind="stable")
    levels, ties = (np.take_along_axis(x, order, axis=1) for x in (levels, ties * ~odd))
    gaps = np.where(ties[:, 1:] > 0, np.diff(levels), np.nan)
    # How many values rounding would put on each reading, near the end and over a few levels.
    densities = ties[:, 1:].cumsum(axis=1) * np.fmin.reduce(gaps, axis=1)[:, None] / gaps.cumsum(1)
    # Above a threshold the counts fall from one reading to the next, so carry that trend back.
    trend = ties[:, 1] * np.minimum(ties[:, 1:4].sum(1) / np.maximum(ties[:, 2:5].sum(1), 1), 4)
    on_grid = (gaps[:, 0] < 3 * np.fmin.reduce(gaps, axis=1)) & (ties[:, 1] > 2)
    expected = 1.3 * np.fmax(
        np.fmax.reduce(densities[:, 1:], axis=1), np.where(on_grid, trend, np.nan)
    )
    many = ties[:, 0] >= np.maximum(0.05 * (ordered == ordered).sum(axis=1), 4)
    surprising = (ties[:, 0] > 1.5 * expected) & (special.gammainc(ties[:, 0], expected) < 1e-3)
    only_ties = (np.diff(ordered) == 0).sum(axis=1) == ties[:, 0] - 1
    return many & (surprising | (only_ties & (ordered == ordered)[:, 24:].any(axis=1)))


def atoms(units: Table, exact: Array) -> list[Finding]:
    """Find series whose ``exact`` values (NaN for others) pile up at an end."""
    if exact.shape[1] < 8 or not len(units):
        return []
    found = []
    for sign, side in ((1, "smallest"), (-1, "largest")):
        ordered = np.sort(sign * exact, axis=1)
        piled = ordered[:, 0] == ordered[:, 3]
        if any_of(piled):
            piled[piled] = _is_atom(ordered[piled])
            ends, counts = sign * ordered[:, 0], (ordered == ordered[:, :1]).sum(axis=1)
            found += units.find(
                piled,
                lambda i, ends=ends, counts=counts, side=side: (  # type: ignore[misc]
                    f"{counts[i]} values of {units.response_names[0]!r} equal the {side}, "
                    f"{ends[i]:g}, but the model is for a continuous variable. If that is a "
                    "limit of measurement or of cover, give those rows as censored. If it is a "
                    "state of its own, such as a dry year, fit the other rows, and multiply "
                    "their probabilities by their share."
                ),
                "atom",
            )
    return found


def coarse_rounding(units: Table, excesses: Array) -> list[Finding]:
    """Find series whose undeclared rounding moves the fit by over half a standard error."""
    if excesses.shape[1] < 8 or not len(units):
        return []
    ordered = np.sort(excesses, axis=1)
    tied = np.flatnonzero((ordered[:, 1:8] == ordered[:, :7]).sum(axis=1) >= 3)
    if not len(tied):
        return []
    ordered, count = ordered[tied], (excesses[tied] == excesses[tied]).sum(axis=1)
    levels, ties = _levels_from_the_end(ordered, 4)
    gaps = np.where(ties[:, 1:] > 0, np.diff(levels), np.nan)
    step, scale = np.fmin.reduce(gaps, axis=1), np.nanmean(ordered, axis=1)
    # Converted readings, such as Fahrenheit's in tenths of Celsius, are not evenly spaced.
    even = gaps < 1.6 * step[:, None]
    step = np.where(even, gaps, 0).sum(axis=1) / np.where(
        even.any(axis=1), even.sum(axis=1), np.nan
    )
    declared = np.broadcast_to(units.options.get("resolution", 0), excesses.shape)[tied].max(axis=1)
    scale = np.fmin(scale, ordered[np.arange(len(tied)), 3 * count // 4])
    # The first term is the threshold's distance from the edge of the first reading's interval.
    bias = np.abs(levels[:, 0] - step / 2) / scale + (step / scale) ** 2 / 6
    repeated = ((ties > 1).sum(axis=1) > 2) | ((ties[:, 0] > 7) & (ties[:, 1] > 1))
    coarse, steps = np.zeros(len(units), bool), np.zeros(len(units))
    coarse[tied] = (step > 0.1 * scale) & (bias * np.sqrt(count) > 0.8) & repeated
    coarse[tied] &= step > 1.5 * declared
    steps[tied] = step
    return units.find(
        coarse,
        lambda i: (
            f"{units.response_names[0]!r} seems to be rounded to {steps[i]:.3g}, which so near "
            f"the threshold biases the fit. Pass resolution={steps[i]:.3g}."
        ),
        "rounded",
    )

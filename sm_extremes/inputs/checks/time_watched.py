"""Find rows whose events may not be those of the time that is said to have been watched."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, Mask, weighted_count
from sm_extremes._validation import name_rows
from sm_extremes.inputs.table import Flag, Table
from sm_extremes.inputs.watched import add_up_to

# A loss of rows matters if it changes the rate by more than this share.
RATE_TOLERANCE = 0.05
# An empty end of a record is suspect if a third as long a time next to it has 10 events. At one
# rate that has a chance of 4 ** -10, one in a million. So short a time hides little trend.
_NEXT_TO_END, _TELLING_COUNT = 1 / 3, 10
# Peaks are suspect if they span less than this share of the years, and that is so unlikely.
_LEAST_SPAN, _BY_CHANCE = 0.8, 1e-6


def dates_add_up(table: Table) -> Mask:
    """Return the series whose dates show that they are whole, by adding up to ``years``."""
    return add_up_to(table.count() * table.row_times.step, table.constants["years"][:, 0])


def possible_lists(table: Table, rate_varies: Mask) -> list[Flag]:
    """Find the series that share ``years`` among rows which may be only a list of events."""
    message = (
        "The model shares years= equally among the rows. That is right for a whole series, "
        "but gives a list of events the wrong rate, and no dates show which this is. For a "
        "whole series, give obs_per_year= in place of years=, or add exposure=. For a list, "
        "say with record= what was watched."
    )
    return table.find(rate_varies & ~dates_add_up(table), message, "list")


def lost_events(table: Table, events: Mask) -> list[Flag]:
    """Find where rows that were left out have changed the rate, since their time still counts."""
    has_record = table.record is not None
    if not has_record and "years" not in table.constants:
        return _dropped_rows(table, keeps_time=False)
    doubtful = np.ones(len(table), bool) if has_record else ~dates_add_up(table)
    argument = "record=" if has_record else "years="
    message = (
        f"subset= leaves out rows, but all the time in {argument} still counts. That is right "
        "for one kind of event, but not for a part of the time. Select the rows yourself, and "
        f"give in {argument} only the time that goes with them."
    )
    found = table.find(doubtful & table.row_times.is_subset, message, "time")
    if not has_record and not table.row_times.is_subset:
        found += _too_short_a_span(table)
    return found + _unknown_sizes(table, events, doubtful) + _dropped_rows(table, keeps_time=True)


def _too_short_a_span(table: Table) -> list[Flag]:
    """Find peaks whose dates lie in too small a part of their years for chance to explain."""
    span, years = table.row_times.span, table.constants["years"][:, 0]
    if np.isnan(span) or table.origin.extremes != "clusters" or table.row_times.is_pooled:
        return []
    share = np.minimum(span / years, 1)

    def message(i: int) -> str:
        return (
            f"The peaks span {span:.3g} years, but years= is {years[i % len(years)]:.3g}. If you "
            "kept only those of some years, select those years before decluster instead."
        )

    return table.find(
        (share < _LEAST_SPAN) & (share ** (table.count() - 1) < _BY_CHANCE), message, "time"
    )


def _unknown_sizes(table: Table, events: Mask, doubtful: Mask) -> list[Flag]:
    """Find blank responses that are likely to be events, and not gaps in a series."""
    if not table.n_missing.any() or table.origin.extremes == "clusters":
        return []
    present = table.present
    is_list = (table.record is not None) | (events == present).all(axis=1)
    given = np.arange(present.shape[1]) < (present.sum(axis=1) + table.n_missing)[:, None]
    # A series may begin late or end early, and a list may be padded to the length of others.
    inside = (present.cumsum(axis=1) > 0) & (present[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    inside |= given & is_list[:, None] & (not table.row_times.is_padded)
    blank = inside & np.isnan(table.response[..., 0])
    count = blank.sum(axis=1)
    least = np.where(is_list, 0, RATE_TOLERANCE * table.count())
    advice = "give them the threshold as their size, and mark them with censored="
    if table.sign < 0:
        advice = "give them the size -inf, and the threshold in upper="

    # Peaks may have been left on their days, with blanks between them.
    def message(i: int) -> str:
        return (
            f"The response is blank in {table.name(blank, i)}. If those are events of unknown "
            f"size, leaving them out lowers the rate: {advice} in a PoissonGP. If they are gaps, "
            "remove them, and count only the time that was watched."
        )

    return table.find(doubtful & (count > least) & (count < present.sum(axis=1)), message, "time")


def _dropped_rows(table: Table, *, keeps_time: bool) -> list[Flag]:
    """Find where dropping the rows with an incomplete covariate or option changes the rate."""
    if not table.n_missing.any():
        return []
    excesses = table.sign * (table.response[..., 0] - table.options["threshold"])
    weights = np.nan_to_num(table.options.get("freq_weights", np.ones((1, 1))), nan=1)
    dropped = np.isfinite(excesses) & ~table.present & (weights > 0)
    count = weighted_count((excesses > 0) & table.present, weights)
    lost = weighted_count((excesses > 0) & dropped, weights)
    ratio = count / np.maximum(count + lost, 1)
    if not keeps_time:
        times = weights * np.nan_to_num(table.options.get("exposure", 1.0))
        ratio *= 1 + (times * dropped).sum(axis=1) / (times * table.present).sum(axis=1)

    def message(i: int) -> str:
        return (
            f"{dropped[i].sum()} rows with a response were dropped for other missing "
            f"values, and {lost[i]} of them are exceedances. That changes the rate of "
            f"exceedance by {ratio[i] - 1:+.0%}, and every measure that uses it. Fill the "
            "gaps, or give as years= the length of the record that remains."
        )

    return table.find(
        dropped.any(axis=1) & (np.abs(ratio - 1) > RATE_TOLERANCE), message, "dropped"
    )


def unused_ends(table: Table, events: Mask) -> list[Flag]:
    """Find records whose first or last stretches have no events, unlike those next to them."""
    record = table.record
    assert record is not None
    frame, empty = record.watched.stretches, {}
    for i in range(len(table) if len(frame) > 1 else 0):
        own = record.take(np.array([i]))
        rows, alike = own.options["stretch"][0], own.options["first_alike"][0].astype(int)
        seen = table.options["stretch"][i, events[i]].astype(int)
        counts = np.bincount(seen, table.repeats()[i, events[i]], len(frame))
        years = np.bincount(alike, own.years[0], len(frame))
        if "ltrunc" in own.options:
            # Few events are expected beyond a mark.
            is_marked = np.broadcast_to(~np.isnan(own.options["ltrunc"][0]), rows.shape)
            years[rows[is_marked]] = 0
        used = np.flatnonzero(years)
        for order in (used, used[::-1]):
            if length := _empty_start(years[order], counts[order]):
                empty[i] = np.isin(np.arange(len(frame)), order[:length])

    def message(i: int) -> str:
        return (
            f"There are no events in {name_rows(frame.index, empty[i])} of record=, but many in "
            "the stretches next to them. If the list does not cover that time, remove it from the "
            "record, since it lowers the rate."
        )

    return table.find(np.isin(np.arange(len(table)), list(empty)), message, "time")


def _empty_start(years: Array, counts: Array) -> int:
    """Return how many stretches are empty at the start, or 0 if chance could explain them."""
    if not counts.any():
        return 0
    first = int((counts > 0).argmax())
    until = (1 + _NEXT_TO_END) * years[:first].sum()
    following = np.interp(until, np.append(0, years.cumsum()), np.append(0, counts.cumsum()))
    return first if following >= _TELLING_COUNT else 0

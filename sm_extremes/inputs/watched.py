"""The account of what was watched, from which every rate takes its time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array
from sm_extremes.storage.portable import Portable

# Dates add up to some years if they differ from them by less than this share.
SAME_YEARS = 0.05
# Totals are rounded to so many decimals, so that the days of 40 years add up to exactly 40.
_DIGITS = 11


@dataclass(frozen=True, eq=False)
class Watched(Portable):
    """The stretches of time that were watched, at one station or at several.

    Attributes
    ----------
    stretches : DataFrame
        A row for each stretch, with whatever is known of its station, ``date``, ``threshold``,
        covariates and group.
    amounts : DataFrame
        What each stretch holds, in columns that add up when stretches are merged: its ``years``,
        which are NaN if unknown, and for a series its numbers of ``values``, of ``peaks`` and of
        ``exceedances``. A cluster's exceedances all count at the time of its peak.
    station_columns : list
        The columns that name a station. One series is a network of one, and needs none.
    take_turns : bool
        Whether a station's stretches follow one another, as the days of a series do. The rows of
        a ``record=`` may overlap, and a list of events has only one stretch for each station.
    is_as_given : bool
        Whether the stretches are the caller's own rows, in their order.
    """

    stretches: pd.DataFrame
    amounts: pd.DataFrame
    station_columns: list[Any] = field(default_factory=list)
    take_turns: bool = False
    is_as_given: bool = False

    @classmethod
    def of_stations(cls, accounts: Sequence[Watched], labels: pd.Index) -> Watched:
        """Join the accounts of single stations. If any is of a list, all are reduced to lists."""
        take_turns = all(each.take_turns for each in accounts)
        if not take_turns:
            accounts = [each.by_station() for each in accounts]
        stations = labels.repeat([len(each.amounts) for each in accounts]).to_frame(index=False)
        stretches = pd.concat([each.stretches for each in accounts], ignore_index=True)
        amounts = pd.concat([each.amounts for each in accounts], ignore_index=True)
        return cls(stations.join(stretches), amounts, list(labels.names), take_turns)

    @property
    def years(self) -> Array:
        """The length of each stretch."""
        return self.amounts["years"].to_numpy()

    @property
    def has_years(self) -> bool:
        """Whether the length of every stretch is known."""
        return not np.isnan(self.years).any()

    def merged(self, columns: Sequence[Any], apart: Array | None = None) -> Watched:
        """Merge the stretches that agree in some columns, except those to be kept ``apart``.

        In its other columns a merged stretch has the values of its first part.
        """
        keys = [self.stretches[name] for name in columns]
        own = np.zeros(len(self.amounts), int) if apart is None else apart * apart.cumsum()
        parts = self.amounts.groupby([*keys, own], sort=False, dropna=False, observed=True)
        codes = parts.ngroup().to_numpy()
        first = np.unique(codes, return_index=True)[1]
        amounts = self.amounts.groupby(codes).sum(min_count=1).reset_index(drop=True)
        stretches = self.stretches.iloc[first].reset_index(drop=True)
        return replace(self, stretches=stretches, amounts=amounts)

    def by_station(self) -> Watched:
        """Return the account with one stretch for each station."""
        merged = self.merged(self.station_columns)
        kept = [*self.station_columns, "threshold"]
        return replace(merged, stretches=merged.stretches[kept], take_turns=False)

    def totals(self, by: Sequence[Any]) -> pd.DataFrame:
        """Return the amounts of each series that some columns name, or one row for the whole."""
        keys = [self.stretches[name] for name in by] or np.zeros(len(self.amounts), int)
        return self.amounts.groupby(keys, observed=True).sum(min_count=1).round(_DIGITS)

    def of_station(self, at: pd.DataFrame | None) -> pd.DataFrame | None:
        """Return the amounts of the station in each row of ``at``, or None if it names none."""
        names = self.station_columns
        if at is None or not names or not set(names) <= set(at):
            return None
        wanted = at.set_index(names).index
        totals = self.totals(names)
        if not wanted.isin(totals.index).all():
            unknown = wanted[~wanted.isin(totals.index)].tolist()[0]
            raise ValueError(f"at= names the station {unknown!r}, which was not watched.")
        return totals.loc[wanted]


def add_up_to(counted: Any, years: Any) -> Any:
    """Return whether the years that some dates stand for are those that were given."""
    return np.abs(counted / years - 1) < SAME_YEARS

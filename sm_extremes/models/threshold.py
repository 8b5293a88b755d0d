"""What the threshold models share: their exceedances and their time scale."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._validation import number
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.table import Table

_RATE_TOLERANCE = 0.05


def time_scale(years: Any, obs_per_year: Any) -> dict[str, float | None]:
    """Check the two ways of giving the length of a record."""
    if years is not None and obs_per_year is not None:
        raise ValueError("Give years= or obs_per_year=, not both.")
    given = {"years": years, "obs_per_year": obs_per_year}
    return {name: None if v is None else number(name, v, 0) for name, v in given.items()}


class ThresholdModel(ExtremeValueModel):
    """A model for the values beyond a threshold."""

    _kind = "exceedances"
    _row_options: ClassVar[tuple[str, ...]] = ("threshold",)

    @property
    def threshold(self) -> float | Array:
        """The threshold; an array over the fitted rows if it varies."""
        constant = self._facts["threshold"]
        return self._data()[1].options["threshold"] if constant is None else constant

    @property
    def years(self) -> float | None:
        """The length of the record in years, if it is known."""
        return self._facts["years"]

    def _threshold(self, table: Table) -> Array:
        """Return each row's threshold, negated for minima."""
        if "threshold" not in table.options:
            raise ValueError(f"{type(self).__name__} needs threshold=.")
        table.refuse(np.isinf(table.options["threshold"]), "The threshold is infinite")
        return self._sign * table.options["threshold"]

    def _check_dropped(self, excesses: Array | None) -> None:
        if excesses is None or not len(excesses):
            return
        assert self._table is not None
        kept = self._table.response[:, 0] - self._table.options["threshold"]
        count, lost = (int((self._sign * part > 0).sum()) for part in (kept, excesses))
        ratio = count / max(count + lost, 1)
        if self._settings["years"] is None:
            ratio *= (len(kept) + len(excesses)) / len(kept)
        if abs(ratio - 1) > _RATE_TOLERANCE:
            warn(
                f"{len(excesses)} rows with a response were dropped for other missing values, "
                f"and {lost} of them are exceedances. That changes the rate of exceedance by "
                f"{ratio - 1:+.0%}, and every measure that uses it. Fill the gaps, or give "
                "as years= the length of the record that remains.",
                DataWarning,
            )

    def _describe(self, table: Table, beyond: Array) -> dict[str, Any]:
        """Return the threshold, the rate and the share, or refuse an empty tail."""
        threshold, count, rows = table.options["threshold"], int(beyond.sum()), len(beyond)
        low, high = threshold.min(), threshold.max()
        shown = f"{low:g}" if low == high else f"varying from {low:g} to {high:g}"
        side = "below" if self.minima else "above"
        if not count:
            raise ValueError(
                f"There are no exceedances: no value of {table.response_names[0]!r} is {side} "
                f"the threshold ({shown})."
            )
        years, per_year = self._settings["years"], self._settings["obs_per_year"]
        years = years if per_year is None else rows / per_year
        rate = (
            "not given" if years is None else f"{count / years:.4g} a year over {years:.4g} years"
        )
        return {
            "threshold": float(low) if low == high else None,
            "years": years,
            "rate": None if years is None else count / years,
            "share": count / rows,
            "notes": [
                f"Threshold: {shown}; {count} of {rows} rows are {side} it.",
                f"Rate of exceedance: {rate}.",
            ],
        }


def compact(levels: Array) -> Array:
    """Return levels as (1, rows), or (1, 1) if they are all the same."""
    return levels[None, :1] if np.ptp(levels) == 0 else levels[None]

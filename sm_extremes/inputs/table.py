"""A batch of series as aligned arrays, and the way in which a check reports on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import (
    Array,
    Batched,
    Mask,
    all_of,
    any_of,
    take_rows,
    to_front,
    weighted_count,
)
from sm_extremes._validation import MOST_VALUES, MOST_WEIGHT, name_rows, within_limit
from sm_extremes.exceptions import UnfittableError
from sm_extremes.inputs.covariates import Covariates
from sm_extremes.inputs.origin import Origin
from sm_extremes.inputs.row_times import RowTimes
from sm_extremes.inputs.watched import Watched
from sm_extremes.likelihood.predictors import Exog, select_rows


def sign_of(settings: dict[str, Any]) -> float:
    """Return what turns the tail that is fitted into an upper one: -1 for minima, otherwise 1."""
    return -1.0 if settings["minima"] else 1.0


def repeat_rows(values: Array, weights: Array | None) -> Array:
    """Return a single series' values (rows, ...), each as often as its weight (1, rows) says."""
    if weights is None:
        return values
    within_limit("The sum of freq_weights", int(weights.sum()), MOST_VALUES // 10)
    return values.repeat(weights[0].astype(int), axis=0)


@dataclass(frozen=True)
class Flag(Batched):
    """The series of which something is true, and a message about the first of them."""

    series: Array
    message: str
    kind: str = ""

    batched = ("series",)


@dataclass(frozen=True)
class Stretches(Batched):
    """The account of a ``record=``, laid out as a model's rows are.

    Attributes
    ----------
    years : ndarray
        The length of each (series, stretches), and 0 for one that a series does not have.
    exog, options : dict
        As in a table. The option ``stretch`` is each one's row in the account, and
        ``first_alike`` is that of the first stretch from which no event can tell it.
    watched : Watched
        The account.
    """

    years: Array
    exog: Exog
    options: dict[str, Array]
    watched: Watched

    batched = ("years", "exog", "options")


@dataclass(frozen=True)
class Table(Batched):
    """A model's input. The first axis is the series', and has length 1 where they agree.

    Attributes
    ----------
    response : ndarray
        Of shape (series, rows, columns).
    present : ndarray
        Which rows are complete. The others are neither checked nor fitted.
    options : dict
        Those that may vary by row, (series, rows or 1).
    constants : dict
        Those with a value (series, 1) or a list (series, k) for each series.
    settings : dict
        Those that never vary.
    rows : ndarray
        Each row's place in ``labels`` and ``positions``.
    labels : Index or None
        The row labels of a single series, if its input was labelled.
    positions : ndarray
        Where each row stood among the ``n_given`` rows of the input.
    n_missing : ndarray
        How many rows of each series are incomplete.
    faults : tuple of Flag
        What reading has already shown to be wrong.
    cautions : tuple of Flag
        What it has shown to be doubtful.
    origin : Origin
        What is known of the raw series.
    record : Stretches or None
        What was watched, if the rows are only a list of events.
    stations : Watched or None
        What each station watched, if the rows are the pooled clusters of several.
    row_times : RowTimes
        What the container showed about the time of the rows.
    coded : dict
        For a batch, the variables of the formulas, in the codes of ``covariates.levels``.
    """

    response: Array
    response_names: list[str]
    present: Array
    exog: Exog
    covariates: Covariates
    options: dict[str, Array]
    constants: dict[str, Array]
    settings: dict[str, Any]
    rows: Array
    labels: pd.Index | None
    positions: Array
    n_given: int
    n_missing: Array
    faults: tuple[Flag, ...] = ()
    cautions: tuple[Flag, ...] = ()
    origin: Origin = field(default_factory=Origin)
    record: Stretches | None = None
    stations: Watched | None = None
    row_times: RowTimes = field(default_factory=RowTimes)
    coded: dict[str, Array] = field(default_factory=dict)
    batched = (
        *("response", "present", "exog", "covariates"),
        *("options", "constants", "rows", "n_missing", "faults", "cautions", "record", "coded"),
    )

    def __len__(self) -> int:
        return len(self.present)

    @property
    def sign(self) -> float:
        """-1 for minima, otherwise 1."""
        return sign_of(self.settings)

    def select(self, keep: Mask) -> Table:
        """Return some rows of each series, moved to the front.

        Shorter series are padded with a response of NaN and their own first
        row's covariates and options, which are sure to be usable.
        """
        if all_of(keep):
            return self
        return self._gather(*to_front(keep))

    @property
    def weights(self) -> Array | None:
        """How many times each row (series, rows) occurred; None if each did once."""
        if "freq_weights" not in self.options:
            return None
        return np.where(self.present, self.options["freq_weights"], 0.0)

    def repeats(self) -> Array:
        """Return the weights, which are 1 for each complete row if none were given."""
        return self.present * 1.0 if (weights := self.weights) is None else weights

    def count(self, rows: Mask | None = None) -> Array:
        """Return how many complete rows each series has, or some of them, repeats included."""
        return weighted_count(self.present if rows is None else rows, self.weights)

    def without_weightless_rows(self) -> Table:
        """Check the weights, and return the table in which rows of weight 0 are absent."""
        if (weights := self.options.get("freq_weights")) is None:
            return self
        whole = (weights >= 0) & (weights == np.floor(weights)) & np.isfinite(weights)
        self.refuse(~whole, "freq_weights is not a whole number of at least 0")
        self.refuse(weights > MOST_WEIGHT, f"freq_weights is over the limit of {MOST_WEIGHT:.0e}")
        return replace(self, present=self.present & (weights > 0))

    def repeated(self) -> Table:
        """Return the table in which each row comes as often as its ``freq_weights`` say."""
        if (weights := self.weights) is None:
            return self
        what = "This needs a row for each repeat, and the sum of freq_weights"
        within_limit(what, int(weights.sum(axis=1).max(initial=0)), MOST_VALUES // 10)
        options = {name: values for name, values in self.options.items() if name != "freq_weights"}
        return replace(self, options=options)._gather(*to_front(weights.astype(int)))

    def _gather(self, rows: Array, filled: Mask) -> Table:
        return replace(
            self,
            response=np.where(filled[..., None], take_rows(self.response, rows), np.nan),
            present=filled,
            exog=select_rows(self.exog, rows),
            options={name: take_rows(values, rows) for name, values in self.options.items()},
            rows=take_rows(self.rows, rows),
        )

    def exact(self) -> Array:
        """Return the first response, with NaN where it is censored."""
        values = self.response[..., 0]
        if "censored" in self.options:
            values = np.where(self.options["censored"] == 1, np.nan, values)
        if "upper" in self.options:
            values = np.where(self.options["upper"] > values, np.nan, values)
        return values

    def covariate_values(self) -> dict[str, Array]:
        """Return the covariates (series, rows), by the names and the values that ``at`` takes."""
        covariates, found = self.covariates, {}
        if self.coded and self.record is None:
            for name, codes in self.coded.items():
                found[name] = take_rows(codes, self.rows)
                if (levels := covariates.levels[name]) is not None:
                    found[name] = np.asarray(levels, object)[np.nan_to_num(found[name]).astype(int)]
        elif covariates.formulas:
            # With a record, the formulas were learnt from its stretches.
            rows = np.nan_to_num(self.options.get("stretch", self.rows)).astype(int)
            for name, column in covariates.formulas[0].training.items():
                places = column.index.get_indexer(rows.ravel())
                found[name] = column.to_numpy()[places].reshape(rows.shape)
        else:
            for predictor, matrix in self.exog.items():
                if matrix is not None:
                    names = covariates.columns[predictor] or []
                    found |= zip(names, np.moveaxis(matrix, 2, 0), strict=True)
        return found

    def group_codes(self) -> Array:
        """Return each row's group, numbered from 0 in each series; one without is its own."""
        labels = np.broadcast_to(self.options["groups"], self.present.shape)
        order = labels.argsort(axis=1, kind="stable")
        ordered = np.take_along_axis(labels, order, axis=1)
        codes = np.zeros(labels.shape, int)
        changes = ordered[:, 1:] != ordered[:, :-1]
        np.put_along_axis(codes, order[:, 1:], changes.cumsum(axis=1), 1)
        return codes

    def without_covariates(self) -> Table:
        """Return the same rows for a model without covariates."""
        covariates = self.covariates.constant()
        record = self.record and replace(self.record, exog=covariates.placeholder)
        exog = covariates.placeholder
        return replace(self, exog=exog, covariates=covariates, record=record, coded={})

    def with_rows(
        self, name: str, response: Array, present: Mask, exog: Exog, options: dict[str, Any]
    ) -> Table:
        """Return a table with further rows, which are labelled ``name[0]``, ``name[1]``, ...

        In those rows the weight is 1, and any other option that is not given is NaN.
        """
        (count, width), extra, labels = self.present.shape, present.shape[1], self.labels
        if labels is not None:
            further = [f"{name}[{j}]" for j in range(extra)]
            labels = pd.Index([*labels, *further], tupleize_cols=False)

        def joined(old: Array, new: Any) -> Array:
            shapes = [(count, size, *old.shape[2:]) for size in (width, extra)]
            return np.hstack([np.broadcast_to(old, shapes[0]), np.broadcast_to(new, shapes[1])])

        options = {"freq_weights": 1} | options
        return replace(
            self,
            response=joined(self.response, response[..., None]),
            present=joined(self.present, present),
            exog={k: None if x is None else joined(x, exog[k]) for k, x in self.exog.items()},
            options={k: joined(x, options.get(k, np.nan)) for k, x in self.options.items()},
            rows=joined(self.rows, len(self.positions) + np.arange(extra)),
            labels=labels,
            positions=np.append(self.positions, np.full(extra, -1)),
        )

    def row_labels(self) -> pd.Index | None:
        """Return the labels of a single series' rows."""
        return None if self.labels is None else self.labels[self.rows[0]]

    def name(self, mask: Array, series: int = 0) -> str:
        """Name some rows of a series as the user knows them."""
        labels = self.positions if self.labels is None else self.labels
        rows = np.unique(self.rows[series % len(self.rows)][mask[series]])
        return name_rows(labels[rows], slice(None))

    def find(self, series: Mask, message: str | Callable[[int], str], kind: str = "") -> list[Flag]:
        """Return a finding if ``series`` marks any; ``message`` describes one of them."""
        if not any_of(series) or not len(self):
            return []
        series = np.broadcast_to(series, len(self))
        return [Flag(series, message(int(series.argmax())) if callable(message) else message, kind)]

    def refuse_series(self, series: Mask, message: str | Callable[[int], str]) -> None:
        """Refuse the series that are marked."""
        for found in self.find(series, message):
            raise UnfittableError(found.message, found.series)

    def refuse(self, mask: Mask, problem: str) -> None:
        """Refuse the series in which a complete row has a problem."""
        if any_of(mask):
            mask = mask & self.present
            self.refuse_series(mask.any(axis=1), lambda i: f"{problem} in {self.name(mask, i)}.")

"""A factor that multiplies the whole distribution, and so both location and scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array, apply
from sm_extremes.likelihood.categories import structure_of
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.mixed_design import Change, MixedDesign

# The share of the values that must have one sign for their logs to give a start.
_ONE_SIDED = 0.9


class _Scaled(Parameters):
    """Loc, scale and shape, with the factor that went into them."""

    factor: Array


@dataclass(eq=False)
class ScaledDesign(MixedDesign):
    """A design with a further predictor, the log of the factor.

    ``zero`` (series, 1) is the data's own origin, about which the factor acts, as a
    standardised level.
    """

    zero: Array

    batched = (*Design.batched, "zero")

    def parameters(self, theta: Array) -> Parameters:
        """Return loc, scale and shape."""
        loc, scale, shape = super().parameters(theta)
        log_factor = self.predictor("factor", theta)
        factor = np.exp(log_factor)
        scaled = _Scaled(loc * factor - self.zero * np.expm1(log_factor), scale * factor, shape)
        scaled.factor = factor
        return scaled

    def _changes(self, parameters: Any) -> tuple[list[Change], dict[tuple[int, int], Change]]:
        loc, scale, _ = parameters
        is_logged = "scale" in self.layout.logged
        by_loc = parameters.factor, None, None
        by_scale = None, scale if is_logged else parameters.factor, None
        by_factor = loc - self.zero, scale, None
        # The predictors are loc (0), scale (1), shape (2) and the log of the factor (3). Each of
        # these changes is proportional to the factor, and so is its own derivative in that log.
        bends: dict[tuple[int, int], Change] = {(0, 3): by_loc, (1, 3): by_scale, (3, 3): by_factor}
        if is_logged:
            bends[1, 1] = by_scale
        return [by_loc, by_scale, (None, None, 1.0), by_factor], bends


def factor_start(values: Array, matrix: Array, held: Array | None) -> tuple[Array, Array]:
    """Return rough coefficients (series, columns) of the factor, and its pivot.

    The pivot (series, columns) has the covariates at which the search takes the factor to be 1:
    each column's mean, or 0 for that of a category. The coefficients come from regressing the log
    of the values, where nearly all have one sign. ``held`` has the fixed ones, and NaN for others.
    """
    present = values == values
    means = (present[:, None] @ matrix)[:, 0] / present.sum(axis=1, keepdims=True)
    held = np.full(matrix.shape[2], np.nan) if held is None else held
    free, coefficients = np.isnan(held), np.nan_to_num(held) + np.zeros(means.shape)
    sizes = values * np.sign(np.nanmedian(values, axis=1, keepdims=True))
    used = sizes > 0
    structure = structure_of(matrix) if len(values) == 1 and free.all() else None
    if structure is not None:
        # Measured from their means, the columns of the categories would no longer be sparse.
        means[:, structure.marks] = 0
        others = np.column_stack([matrix[0][:, structure.others], np.ones(values.shape[1])])
        logs = np.log(np.where(used, sizes, 1.0))
        rest, slopes, _ = structure.residuals(np.column_stack([others, logs[0]]), used[0])
        fitted = np.linalg.lstsq(rest[:, :-1], rest[:, -1], rcond=None)[0]
        if used.sum() > _ONE_SIDED * present.sum():
            coefficients[0, structure.others] = fitted[:-1]
            coefficients[0, structure.marks] = slopes[:, -1] - slopes[:, :-1] @ fitted
    elif free.any():
        logs = np.log(np.where(used, sizes, 1.0)) - apply(matrix, coefficients)
        columns = np.dstack([np.ones(values.shape), (matrix - means[:, None])[..., free]])
        fitted = apply(np.linalg.pinv(columns * used[..., None]), logs * used)[:, 1:]
        one_sided = used.sum(axis=1) > _ONE_SIDED * present.sum(axis=1)
        coefficients[:, free] = fitted * one_sided[:, None]
    # The limits with groups depend a little on the pivot, so indicators have 0 whether the design
    # is sparse or dense.
    is_indicator = ((matrix == 0) | (matrix == 1) | ~present[..., None]).all(axis=1)
    return coefficients, np.where(is_indicator, 0.0, means)

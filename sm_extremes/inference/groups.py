"""Design effects: how much dependence within groups inflates a likelihood root.

The sandwich's design effect is too small in just those samples that lack an
extreme group, whose limit on that side is the one at risk. So the part of the
variance that lies beyond the reach of a few groups is given the dependence that
the bulk of the residuals point to. That part vanishes as groups are added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched, apply, dot
from sm_extremes.inference.base import BOUNDARY, OK, quietly
from sm_extremes.inference.estimation import Estimation

# The far tail begins where so many independent values are expected beyond it.
_REACH = 4.0
_BODY, _FAR = special.roots_legendre(4), special.roots_laguerre(3)


def group_sums(values: Array, codes: Array) -> Array:
    """Sum values (series, ..., rows) over the groups whose ``codes`` (series, rows) they have."""
    count, rows = int(codes.max(initial=0)) + 1, values.shape[-1]
    flat = values.reshape(len(values), math.prod(values.shape[1:-1]), rows)
    lines = np.arange(flat.shape[0] * flat.shape[1]).reshape(*flat.shape[:2], 1)
    sums = np.bincount((lines * count + codes[:, None]).ravel(), flat.ravel(), lines.size * count)
    return sums.reshape(*values.shape[:-1], count)


def count_groups(codes: Array, present: Array) -> Array:
    """Return how many groups each series has."""
    return (group_sums(present.astype(float), codes) > 0).sum(axis=1)


class Inflation(NamedTuple):
    """What multiplies R* - R, and what divides R for ``t`` below and above the estimate."""

    plain: Array
    below: Array
    above: Array

    def at(self, series: Array, root: Array) -> Array:
        """Return what to divide roots by."""
        return np.where(root > 0, self.below[series], self.above[series])


@dataclass(frozen=True)
class Grouping(Batched):
    """What the design effect of any target needs, for each series.

    Attributes
    ----------
    between, within : ndarray
        The cross-products of the groups' and of the rows' centred scores.
    count, rows : ndarray
        The numbers of groups and of rows with scores.
    codes, present : ndarray
        The units' groups, and which units each series has.
    residuals : ndarray
        The units' residuals (series, 2, units), for the upper and for the lower tail.
    far : ndarray
        Each unit's mean score in the far tail.
    tail, whole : ndarray
        The expected cross-product of the scores there, and everywhere.
    regular : ndarray
        Whether the fit has scores that can be used.
    """

    between: Array
    within: Array
    count: Array
    rows: Array
    codes: Array
    present: Array
    residuals: Array
    far: Array
    tail: Array
    whole: Array
    regular: Array

    batched = (
        *("between", "within", "count", "rows", "codes", "present"),
        *("residuals", "far", "tail", "whole", "regular"),
    )

    @classmethod
    @quietly
    def of(
        cls, fit: Estimation, codes: Array, scores: Array, row_codes: Array, rows: Array
    ) -> Grouping:
        """Describe fits, given the ``scores`` (series, parameters, rows) of some ``rows``."""
        size = rows.sum(axis=1)
        centred = (scores - scores.sum(axis=2, keepdims=True) / size[:, None, None]) * rows[:, None]
        sums = group_sums(centred, row_codes)
        upper = fit.residuals()
        present = ~np.isnan(upper) | (fit.point.status > BOUNDARY)[:, None]
        upper = np.clip(np.nan_to_num(upper), 1e-8, 18)
        residuals = np.stack([upper, -np.log(-np.expm1(-upper))], axis=1) * present[:, None]
        residuals -= residuals.sum(axis=2, keepdims=True) / present.sum(axis=1)[:, None, None]
        residuals *= present[:, None]
        effect = np.fmax(_design_effect(residuals[:, 0], codes)[0], 1)
        cap = np.maximum(np.log(present.sum(axis=1) / effect / _REACH), 0.5)
        return cls(
            sums @ sums.swapaxes(1, 2),
            centred @ centred.swapaxes(1, 2),
            count_groups(row_codes, rows),
            size,
            codes,
            present,
            residuals,
            *_far_tail(fit, cap[:, None], present),
            fit.point.status == OK,
        )

    def covariance(self, bread: Array) -> Array:
        """Return the cluster sandwich, with statsmodels' correction for small samples."""
        size = bread.shape[1]
        factor = self.count / (self.count - 1) * (self.rows - 1) / (self.rows - size)
        return bread @ (self.between * factor[:, None, None]) @ bread

    def inflation(self, direction: Array) -> Inflation:
        """Return the design effects of a target whose estimate moves along ``direction``."""

        def size(matrix: Array) -> Array:
            return dot(direction, apply(matrix, direction))

        weights = (direction[:, None] @ self.far)[:, 0]
        plain, share = size(self.between) / size(self.within), size(self.tail) / size(self.whole)
        # Without a regular fit there are no scores, and the residuals alone must do.
        usable = self.regular & np.isfinite(plain + share) & weights.any(axis=1)
        weights = np.where(usable[:, None], weights, self.present)
        upper, noise = _design_effect(weights * self.residuals[:, 0], self.codes)
        lower = _design_effect(weights * self.residuals[:, 1], self.codes)[0]
        plain, share = np.where(usable, plain, upper), np.where(usable, share, 0.0)
        # The trend from the lower tail to the upper is carried on into the far tail.
        # A contrast within groups has nothing to fear from one that is extreme as a whole.
        together, apart = (
            (group_sums(w, self.codes) ** 2).sum(axis=1) for w in (weights, abs(weights))
        )
        extra = together / apart * share * np.maximum(2 * upper - lower - plain, 0)
        rising = (np.maximum(weights, 0) ** 2).sum(axis=1) / (weights**2).sum(axis=1)
        small = self.count / (self.count - 1)
        # A noisy design effect widens the limits as Student's t would.
        student = small * (1 + 1.2 * noise * together / apart)
        sides = (np.sqrt((plain + side * extra) * student) for side in (1 - rising, rising))
        return Inflation(np.sqrt(plain / small), *sides)


def _design_effect(values: Array, codes: Array) -> tuple[Array, Array]:
    """Return the design effect of centred values, and the relative variance of that."""
    between, within = group_sums(values, codes) ** 2, group_sums(values**2, codes)
    effect = between.sum(axis=1) / within.sum(axis=1)
    return effect, ((between - effect[:, None] * within) ** 2).sum(axis=1) / between.sum(
        axis=1
    ) ** 2


def _far_tail(fit: Estimation, cap: Array, present: Array) -> tuple[Array, Array, Array]:
    """Return the mean score beyond the residual ``cap``, and the cross-products, by quadrature."""
    sample, coordinates, theta = fit.sample.uncensored(), fit.coordinates, fit.point.theta
    body = cap * (1 + _BODY[0]) / 2
    nodes = np.hstack([body, cap + _FAR[0]])
    weights = np.hstack([np.exp(-body) * cap * _BODY[1] / 2, np.exp(-cap) * _FAR[1]])
    scores = []
    for node in nodes.T:
        residuals = np.broadcast_to(node[:, None], present.shape)
        moved = sample.at_residuals(coordinates, theta, residuals, np.random.default_rng(0))
        each = moved.likelihood(coordinates).by_unit(theta, share=False)[1]
        scores.append(np.where(present[:, None] & np.isfinite(each), each, 0.0))
    weights = weights.T[..., None, None]
    centred = np.array(scores) - (weights * scores).sum(axis=0)
    squares = (weights * centred) @ centred.swapaxes(2, 3)
    far = slice(len(_BODY[0]), None)
    return (weights * centred)[far].sum(axis=0), squares[far].sum(axis=0), squares.sum(axis=0)


@dataclass(frozen=True)
class Exchangeable:
    """A normal copula with one correlation within groups, for simulating a single series."""

    codes: Array
    correlation: float

    @classmethod
    @quietly
    def of(cls, fit: Estimation, codes: Array) -> Exchangeable:
        """Match the design effect of the normal scores of the residuals."""
        scores = special.ndtri_exp(-np.clip(fit.residuals(), 1e-8, 18))
        scores, sizes = scores - scores.mean(), np.bincount(codes[0])
        sums, groups = group_sums(scores, codes)[0], np.count_nonzero(sizes)
        if groups == len(codes[0]):
            return cls(codes[0], 0.0)
        # The mean squares of a one-way analysis of variance.
        between = (sums**2 / np.maximum(sizes, 1)).sum()
        within = ((scores**2).sum() - between) / (sizes.sum() - groups)
        typical = (sizes.sum() - (sizes**2).sum() / sizes.sum()) / (groups - 1)
        shared = max(between / (groups - 1) - within, 0) / typical
        return cls(codes[0], float(np.clip(shared / (shared + within), 0, 1)))

    def residuals(self, count: int, rng: np.random.Generator) -> Array:
        """Draw standard exponential residuals (count, units)."""
        common = rng.standard_normal((count, self.codes.max() + 1))[:, self.codes]
        own = rng.standard_normal(common.shape)
        mixed = np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
        return -special.log_ndtr(mixed)

"""Design effects: how much dependence within groups inflates a likelihood root.

The sandwich's design effect is too small in just those samples that lack an
extreme group, whose limit on that side is the one at risk. So the part of the
variance that lies beyond the reach of a few groups is given the dependence that
the bulk of the residuals point to. That part vanishes as groups are added.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, Batched, apply, dot
from sm_extremes.inference.fitting.estimation import Estimation
from sm_extremes.inference.status import BOUNDARY, OK, quietly
from sm_extremes.likelihood.sparse_design import SparseScores, squares
from sm_extremes.likelihood.total import Likelihood

# The far tail begins where so many independent values are expected beyond it.
_REACH = 4.0
_BODY, _FAR = special.roots_legendre(4), special.roots_laguerre(3)
_FAR_NODES = slice(len(_BODY[0]), None)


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


def small_sample_factor(n_groups: Any, n_rows: Any, n_parameters: int) -> Any:
    """Return statsmodels' correction of a cluster sandwich."""
    return n_groups / (n_groups - 1) * (n_rows - 1) / (n_rows - n_parameters)


def centred_group_sums(scores: SparseScores, codes: Array, repeats: Array) -> tuple[Array, Array]:
    """Return the groups' sums (coefficients, groups) of centred scores, and the mean score."""
    sums = scores.by_group(codes, repeats)
    mean = sums.sum(axis=1) / repeats.sum()
    return sums - np.outer(mean, np.bincount(codes, repeats)), mean


class Scores(NamedTuple):
    """The scores (series, parameters, rows) of some rows, their repeats, and their groups.

    ``of_groups`` (series, parameters, groups) is any part that belongs to no row.
    """

    values: Array
    weights: Array
    codes: Array
    of_groups: Array | None = None


class Inflation(NamedTuple):
    """What multiplies R* - R, and what divides R for ``t`` below and above the estimate."""

    central: Array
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
        The units' groups, and how many times each series has each unit.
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
    far: Array | SparseScores
    tail: Array
    whole: Array
    regular: Array

    batched = (
        *("between", "within", "count", "rows", "codes", "present"),
        *("residuals", "far", "tail", "whole", "regular"),
    )

    @classmethod
    @quietly
    def of(cls, fit: Estimation, codes: Array, scores: Scores) -> Grouping:
        """Describe fits whose units are in the groups ``codes``."""
        rows, size = scores.weights[:, None], scores.weights.sum(axis=1)
        if scores.of_groups is None:
            centred = (
                scores.values
                - (scores.values * rows).sum(axis=2, keepdims=True) / size[:, None, None]
            )
            sums, count = (
                group_sums(centred * rows, scores.codes),
                count_groups(scores.codes, scores.weights),
            )
        else:
            centred, sums = scores.values, scores.of_groups.copy()
            of_rows = group_sums(centred * rows, scores.codes)
            sums[..., : of_rows.shape[2]] += of_rows
            has_score = sums.any(axis=1, keepdims=True)
            count = has_score.sum(axis=(1, 2))
            sums -= has_score * sums.sum(axis=2, keepdims=True) / count[:, None, None]
        residuals, present, cap = _residuals(fit, codes)
        return cls(
            sums @ sums.swapaxes(1, 2),
            (centred * rows) @ centred.swapaxes(1, 2),
            count,
            size,
            codes,
            present,
            residuals,
            *_far_tail(fit, cap[:, None], present),
            fit.point.status == OK,
        )

    @classmethod
    @quietly
    def of_sparse(cls, fit: Estimation, codes: Array) -> Grouping:
        """Describe a single fit whose design has many categories, without dense scores."""
        residuals, present, cap = _residuals(fit, codes)
        scores, rows = fit.sparse_scores(), present.sum(axis=1)
        sums, mean = centred_group_sums(scores, codes[0], present[0])
        moved, weights = _moved_samples(fit, cap[:, None], present.shape)
        # These have the axes (nodes, predictors, units).
        at_nodes = np.array([each.predictor_scores(fit.point.theta) for each in moved])
        centred = at_nodes - np.tensordot(weights[0], at_nodes, 1)
        far_mean = np.tensordot(weights[0, _FAR_NODES], centred[_FAR_NODES], 1)
        repeated = weights.T * present
        return cls(
            (sums @ sums.T)[None],
            squares(scores.blocks, scores.first[None], present) - rows * np.outer(mean, mean),
            count_groups(codes, present),
            rows,
            codes,
            present,
            residuals,
            SparseScores(scores.blocks, np.where(present > 0, far_mean, 0.0)),
            squares(scores.blocks, centred[_FAR_NODES], repeated[_FAR_NODES]),
            squares(scores.blocks, centred, repeated),
            fit.point.status == OK,
        )

    def covariance(self, bread: Array) -> Array:
        """Return the cluster sandwich, with statsmodels' correction for small samples."""
        factor = small_sample_factor(self.count, self.rows, bread.shape[1])
        return bread @ (self.between * factor[:, None, None]) @ bread

    def inflation(self, direction: Array) -> Inflation:
        """Return the design effects of a target whose estimate moves along ``direction``."""

        def size(matrix: Array) -> Array:
            return dot(direction, apply(matrix, direction))

        if isinstance(self.far, SparseScores):
            weights = self.far.along(direction)
        else:
            weights = (direction[:, None] @ self.far)[:, 0]
        central, share = size(self.between) / size(self.within), size(self.tail) / size(self.whole)
        # Without a regular fit there are no scores, and the residuals alone must do.
        usable = self.regular & np.isfinite(central + share) & weights.any(axis=1)
        weights = np.where(usable[:, None], weights, 1.0)
        repeats = self.present
        upper, noise = _design_effect(weights * self.residuals[:, 0], self.codes, repeats)
        lower = _design_effect(weights * self.residuals[:, 1], self.codes, repeats)[0]
        central, share = np.where(usable, central, upper), np.where(usable, share, 0.0)
        # The trend from the lower tail to the upper is carried on into the far tail.
        # A contrast within groups has nothing to fear from one that is extreme as a whole.
        together, apart = (
            (group_sums(w * repeats, self.codes) ** 2).sum(axis=1) for w in (weights, abs(weights))
        )
        extra = together / apart * share * np.maximum(2 * upper - lower - central, 0)
        rising = dot(np.maximum(weights, 0) ** 2, repeats) / dot(weights**2, repeats)
        small = self.count / (self.count - 1)
        # A noisy design effect widens the limits as Student's t would.
        student = small * (1 + 1.2 * noise * together / apart)
        sides = (np.sqrt((central + side * extra) * student) for side in (1 - rising, rising))
        return Inflation(np.sqrt(central / small), *sides)


def _residuals(fit: Estimation, codes: Array) -> tuple[Array, Array, Array]:
    """Return the units' centred residuals, their repeats, and where the far tail begins."""
    upper = fit.residuals()
    present = ~np.isnan(upper) | (fit.point.status > BOUNDARY)[:, None]
    upper = np.clip(np.nan_to_num(upper), 1e-8, 18)
    residuals = np.stack([upper, -np.log(-np.expm1(-upper))], axis=1) * present[:, None]
    present = present * (1.0 if fit.sample.weights is None else fit.sample.weights)
    residuals -= (residuals @ present[..., None]) / present.sum(axis=1)[:, None, None]
    effect = np.fmax(_design_effect(residuals[:, 0], codes, present)[0], 1)
    cap = np.maximum(np.log(present.sum(axis=1) / effect / _REACH), 0.5)
    return residuals, present, cap


def _design_effect(values: Array, codes: Array, repeats: Array) -> tuple[Array, Array]:
    """Return the design effect of centred values, and the relative variance of that."""
    between, within = (
        group_sums(values * repeats, codes) ** 2,
        group_sums(values**2 * repeats, codes),
    )
    effect = between.sum(axis=1) / within.sum(axis=1)
    return effect, ((between - effect[:, None] * within) ** 2).sum(axis=1) / between.sum(
        axis=1
    ) ** 2


def _moved_samples(fit: Estimation, cap: Array, shape: Any) -> tuple[Iterator[Likelihood], Array]:
    """Return the likelihoods with every residual at each node of a rule, and its weights."""
    sample, coordinates, theta = fit.sample.uncensored(), fit.coordinates, fit.point.theta
    body = cap * (1 + _BODY[0]) / 2
    nodes = np.hstack([body, cap + _FAR[0]])
    weights = np.hstack([np.exp(-body) * cap * _BODY[1] / 2, np.exp(-cap) * _FAR[1]])

    def at(node: Array) -> Likelihood:
        residuals, rng = np.broadcast_to(node[:, None], shape), np.random.default_rng(0)
        return sample.at_residuals(coordinates, theta, residuals, rng).likelihood(coordinates)

    return map(at, nodes.T), weights


def _far_tail(fit: Estimation, cap: Array, present: Array) -> tuple[Array, Array, Array]:
    """Return the mean score beyond the residual ``cap``, and the cross-products, by quadrature."""
    (moved, weights), scores = _moved_samples(fit, cap, present.shape), []
    for likelihood in moved:
        each = likelihood.by_unit(fit.point.theta, share=False)[1]
        scores.append(np.where((present[:, None] > 0) & np.isfinite(each), each, 0.0))
    weights = weights.T[..., None, None]
    centred = np.array(scores) - (weights * scores).sum(axis=0)
    products = (weights * centred * present[:, None]) @ centred.swapaxes(2, 3)
    far_mean = (weights * centred)[_FAR_NODES].sum(axis=0)
    return far_mean, products[_FAR_NODES].sum(axis=0), products.sum(axis=0)

r"""Design effects: how much dependence within groups inflates the variance of an estimate.

Notes
-----
Let :math:`B` be the cross-product of the groups' summed scores, and :math:`W` that of the rows'
own. An estimate that moves along :math:`d` has the design effect

.. math:: k^2 = d' B d / d' W d,

which is 1 for independent rows and :math:`m` for groups of :math:`m` copies. In both cases the
roots :math:`R / k` and :math:`R / k + k (R^* - R)` are exact.

**The far tail.** :math:`k` is too small in just those samples that lack an extreme group, whose
limit on that side is the one at risk. So on that side :math:`R` is divided by the root of

.. math:: \{k^2 + s c \tau \max(2 D_+ - D_- - k^2, 0)\} (1 + 1.2 c \nu) g / (g - 1),

where :math:`g` is the number of groups. Let :math:`a` be a row's *influence*: its score along
:math:`d`, integrated over the far tail.

================  =============  ==================================================================
Symbol            In the code    Meaning
================  =============  ==================================================================
:math:`D_+`       ``upper``      The design effect of :math:`a` times the upper tail's residuals.
:math:`D_-`       ``lower``      The same for the lower tail. All the groups inform both.
:math:`\nu`       ``noise``      The relative variance of :math:`D_+`.
:math:`\tau`      ``far_share``  The far tail's share of the variance along :math:`d`.
:math:`c`         ``concord``    :math:`\sum_g (\sum a)^2 / \sum_g (\sum |a|)^2`, within groups.
:math:`s`         ``rising``     The share of :math:`\sum a^2` that has :math:`a > 0`.
================  =============  ==================================================================

:math:`\tau` vanishes as groups are added. :math:`c` is 1 if a group's rows all move the estimate
the same way, and 0 for a contrast within groups. Where dependence grows from the lower tail to the
upper, :math:`2 D_+ - D_-` carries that growth one step further. The upper limit has :math:`s`, and
the lower one has :math:`1 - s` in its place. Since :math:`g / (g - 1)` allows for a variance from
few groups, it divides the whole statistic, and :math:`R^* - R` is multiplied by ``central``, which
is :math:`k \sqrt{(g - 1) / g}`.

**Parameters that few rows of a group share.** :math:`R^* - R` is mostly a bias, to which each
nuisance parameter adds its part. Dependence multiplies that part by the parameter's own design
effect, which for a station's own location is far below :math:`k^2`. So the parameters are turned
to axes :math:`v_j` that each have unit variance and one design effect :math:`e_j`, and

.. math:: G = \sum_j \max(1 - e_j / k^2, 0) \, v_j v_j'

picks out what must not be multiplied by :math:`k`; see ``corrections``. For copies it is 0.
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

# The far tail begins where so many independent values are expected beyond it. This was chosen by
# simulation; `benchmarks/real_data.py groups` has the error rates of fresh samples.
_VALUES_IN_FAR_TAIL = 4.0
# In a tiny sample, it begins no lower than this exponential residual.
_LOWEST_FAR_TAIL = 0.5
# A variance with f degrees of freedom has the relative variance 2 / f, and the square of Student's
# quantile is about 1 + (z^2 + 1) / (2 f) times the normal's. At z = 1.96, (z^2 + 1) / 4 is this.
_STUDENT = 1.2
# Residuals are kept within these, which leave a chance of 1e-8 in each tail. A value on an endpoint
# of its fit would have an infinite one.
RESIDUAL_RANGE = (1e-8, 18.0)
# The scores have about unit variance along each axis. Less than this is rounding error.
_LEAST_VARIANCE = 1e-12
# Gauss rules for the residuals below the far tail and within it.
_BODY_NODES, _BODY_WEIGHTS = special.roots_legendre(4)
_FAR_NODES, _FAR_WEIGHTS = special.roots_laguerre(3)
_IN_FAR_TAIL = slice(len(_BODY_NODES), None)


def group_sums(values: Array, codes: Array) -> Array:
    """Sum values (series, ..., rows) over the groups whose ``codes`` (series, rows) they have."""
    n_groups = int(codes.max(initial=0)) + 1
    flat = values.reshape(len(values), math.prod(values.shape[1:-1]), values.shape[-1])
    lines = np.arange(flat.shape[0] * flat.shape[1]).reshape(*flat.shape[:2], 1)
    bins = lines * n_groups + codes[:, None]
    sums = np.bincount(bins.ravel(), flat.ravel(), lines.size * n_groups)
    return sums.reshape(*values.shape[:-1], n_groups)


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
    """The factors of each series' roots.

    Attributes
    ----------
    central : ndarray
        What multiplies R* - R.
    below, above : ndarray
        What divides R, for ``t`` below and above the estimate.
    unshared : ndarray or None
        G (series, parameters, parameters); None where all rows share all the parameters.
    """

    central: Array
    below: Array
    above: Array
    unshared: Array | None = None

    def at(self, series: Array, root: Array) -> Array:
        """Return what to divide roots by."""
        return np.where(root > 0, self.below[series], self.above[series])


@dataclass(frozen=True)
class Grouping(Batched):
    """What the design effect of any target needs, for each series.

    A *unit* is a block, an exceedance or an event. The rows that have scores are the units, except
    in a process, where the times without an event have scores too.

    Attributes
    ----------
    between, within : ndarray
        B and W (series, parameters, parameters), of centred scores.
    n_groups, n_rows : ndarray
        The numbers of groups and of rows with scores.
    codes, repeats : ndarray
        The units' groups (series, units), and how many times each series has each unit.
    residuals : ndarray
        The units' residuals (series, 2, units), for the upper and for the lower tail.
    far_scores : ndarray
        Each unit's centred score (series, parameters, units), integrated over the far tail.
    in_far_tail, in_all : ndarray
        The expected cross-product of the scores there, and everywhere.
    regular : ndarray
        Whether the fit has scores that can be used.
    effects, axes : ndarray
        The design effects (series, axes), and their axes (series, parameters, axes). They mean
        nothing unless the fit is regular.
    """

    between: Array
    within: Array
    n_groups: Array
    n_rows: Array
    codes: Array
    repeats: Array
    residuals: Array
    far_scores: Array | SparseScores
    in_far_tail: Array
    in_all: Array
    regular: Array
    effects: Array
    axes: Array

    batched = (
        *("between", "within", "n_groups", "n_rows", "codes", "repeats", "residuals"),
        *("far_scores", "in_far_tail", "in_all", "regular", "effects", "axes"),
    )

    @classmethod
    @quietly
    def of(cls, fit: Estimation, codes: Array, scores: Scores) -> Grouping:
        """Describe fits whose units are in the groups ``codes``."""
        weights = scores.weights[:, None]
        rows = scores.weights.sum(axis=1)
        if scores.of_groups is None:
            mean = (scores.values * weights).sum(axis=2, keepdims=True) / rows[:, None, None]
            centred = scores.values - mean
            sums = group_sums(centred * weights, scores.codes)
            count = count_groups(scores.codes, scores.weights)
        else:
            centred = scores.values
            of_rows = group_sums(centred * weights, scores.codes)
            sums = scores.of_groups.copy()
            sums[..., : of_rows.shape[2]] += of_rows
            has_score = sums.any(axis=1, keepdims=True)
            count = has_score.sum(axis=(1, 2))
            sums -= has_score * sums.sum(axis=2, keepdims=True) / count[:, None, None]
        between = sums @ sums.swapaxes(1, 2)
        within = (centred * weights) @ centred.swapaxes(1, 2)
        residuals, repeats, far_start = _residuals(fit, codes)
        of_units = codes, repeats, residuals, *_far_tail(fit, far_start, repeats)
        return cls(between, within, count, rows, *of_units, *_principal_axes(fit, between, within))

    @classmethod
    @quietly
    def of_sparse(cls, fit: Estimation, codes: Array) -> Grouping:
        """Describe a single fit whose design has many categories, without dense scores."""
        residuals, repeats, far_start = _residuals(fit, codes)
        scores = fit.sparse_scores()
        count = count_groups(codes, repeats)
        rows = repeats.sum(axis=1)
        sums, mean = centred_group_sums(scores, codes[0], repeats[0])
        between = (sums @ sums.T)[None]
        within = squares(scores.blocks, scores.first[None], repeats) - rows * np.outer(mean, mean)
        likelihoods, weights = _at_nodes(fit, far_start, repeats.shape)
        # (nodes, predictors, units)
        at_nodes = np.array([each.predictor_scores(fit.point.theta) for each in likelihoods])
        centred = at_nodes - np.tensordot(weights[0], at_nodes, 1)
        far_mean = np.tensordot(weights[0, _IN_FAR_TAIL], centred[_IN_FAR_TAIL], 1)
        far_scores = SparseScores(scores.blocks, np.where(repeats > 0, far_mean, 0.0))
        repeated = weights.T * repeats
        in_far_tail = squares(scores.blocks, centred[_IN_FAR_TAIL], repeated[_IN_FAR_TAIL])
        in_all = squares(scores.blocks, centred, repeated)
        of_units = codes, repeats, residuals, far_scores, in_far_tail, in_all
        return cls(between, within, count, rows, *of_units, *_principal_axes(fit, between, within))

    def covariance(self, bread: Array) -> Array:
        """Return the cluster sandwich, with statsmodels' correction for small samples."""
        factor = small_sample_factor(self.n_groups, self.n_rows, bread.shape[1])
        return bread @ (self.between * factor[:, None, None]) @ bread

    def mean_effect(self) -> Array:
        """Return the axes' mean design effect, or without a regular fit that of the residuals."""
        of_residuals = _design_effect(self.residuals[:, 0], self.codes, self.repeats)[0]
        return np.where(self.regular, self.effects.mean(axis=1), of_residuals)

    def inflation(self, direction: Array) -> Inflation:
        """Return the factors of a target whose estimate moves along ``direction``."""

        def along(matrix: Array) -> Array:
            return dot(direction, apply(matrix, direction))

        # Each unit's influence (series, units) when it is in the far tail.
        if isinstance(self.far_scores, SparseScores):
            influence = self.far_scores.along(direction)
        else:
            influence = (direction[:, None] @ self.far_scores)[:, 0]
        effect = along(self.between) / along(self.within)
        far_share = along(self.in_far_tail) / along(self.in_all)
        # Without a regular fit there are no scores, and the residuals alone must do.
        usable = self.regular & np.isfinite(effect + far_share) & influence.any(axis=1)
        influence = np.where(usable[:, None], influence, 1.0)
        upper, noise = _design_effect(influence * self.residuals[:, 0], self.codes, self.repeats)
        lower = _design_effect(influence * self.residuals[:, 1], self.codes, self.repeats)[0]
        effect = np.where(usable, effect, upper)
        far_share = np.where(usable, far_share, 0.0)

        signed = group_sums(influence * self.repeats, self.codes)
        unsigned = group_sums(np.abs(influence) * self.repeats, self.codes)
        concord = dot(signed, signed) / dot(unsigned, unsigned)
        extra = concord * far_share * np.maximum(2 * upper - lower - effect, 0)
        # The extra goes to the side to which an extreme group would have moved the estimate.
        rising = dot(np.maximum(influence, 0) ** 2, self.repeats) / dot(influence**2, self.repeats)
        few_groups = self.n_groups / (self.n_groups - 1)
        widening = few_groups * (1 + _STUDENT * noise * concord)
        below = np.sqrt((effect + (1 - rising) * extra) * widening)
        above = np.sqrt((effect + rising * extra) * widening)
        return Inflation(np.sqrt(effect / few_groups), below, above)

    def unshared(self, central: Array) -> Array:
        """Return G (series, parameters, parameters), given the factors of R* - R."""
        effect = central**2 * self.n_groups / (self.n_groups - 1)
        shares = np.maximum(1 - self.effects / effect[:, None], 0)
        return (self.axes * shares[:, None]) @ self.axes.swapaxes(1, 2)


def _principal_axes(fit: Estimation, between: Array, within: Array) -> tuple[Array, Array, Array]:
    """Return the fields ``regular``, ``effects`` and ``axes``.

    In coordinates in which the inverse information is the identity, the effects and their axes are
    the eigenvalues and eigenvectors of ``W^(-1/2) B W^(-1/2)``.
    """
    regular = fit.point.status == OK
    identity = np.eye(between.shape[1])
    covariance = np.where(regular[:, None, None], fit.working_covariance(), identity)
    between = np.where(regular[:, None, None], between, identity)
    within = np.where(regular[:, None, None], within, identity)
    root = _power(covariance, 0.5, 0)
    whitening = root @ _power(root @ within @ root, -0.5, _LEAST_VARIANCE)
    effects, vectors = np.linalg.eigh(whitening.swapaxes(1, 2) @ between @ whitening)
    return regular, np.maximum(effects, 0), root @ vectors


def _power(matrix: Array, exponent: float, least: float) -> Array:
    """Return a power of symmetric matrices, whose eigenvalues are first raised to ``least``."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)[:, None] ** exponent) @ vectors.swapaxes(1, 2)


def _residuals(fit: Estimation, codes: Array) -> tuple[Array, Array, Array]:
    """Return the units' centred residuals, their repeats, and where the far tail begins."""
    upper = fit.residuals()
    # A fit without estimates has no residuals, so all its units count, which avoids 0 / 0.
    present = ~np.isnan(upper) | (fit.point.status > BOUNDARY)[:, None]
    upper = np.clip(np.nan_to_num(upper), *RESIDUAL_RANGE)
    lower = -np.log(-np.expm1(-upper))
    residuals = np.stack([upper, lower], axis=1) * present[:, None]
    repeats = present * 1.0
    if fit.sample.weights is not None:
        repeats = repeats * fit.sample.weights
    n_values = repeats.sum(axis=1)
    residuals -= (residuals @ repeats[..., None]) / n_values[:, None, None]
    n_independent = n_values / np.fmax(_design_effect(residuals[:, 0], codes, repeats)[0], 1)
    far_start = np.maximum(np.log(n_independent / _VALUES_IN_FAR_TAIL), _LOWEST_FAR_TAIL)
    return residuals, repeats, far_start[:, None]


def _design_effect(values: Array, codes: Array, repeats: Array) -> tuple[Array, Array]:
    """Return the design effect of centred values (series, units), and its relative variance."""
    between = group_sums(values * repeats, codes) ** 2
    within = group_sums(values**2 * repeats, codes)
    total = between.sum(axis=1)
    effect = total / within.sum(axis=1)
    departures = between - effect[:, None] * within
    return effect, dot(departures, departures) / total**2


def _at_nodes(fit: Estimation, far_start: Array, shape: Any) -> tuple[Iterator[Likelihood], Array]:
    """Return the likelihoods with every residual at each node, and the weights (series, nodes).

    The nodes integrate over a standard exponential residual, below and beyond ``far_start``.
    """
    sample = fit.sample.uncensored()
    body = far_start * (1 + _BODY_NODES) / 2
    nodes = np.hstack([body, far_start + _FAR_NODES])
    body_weights = np.exp(-body) * far_start * _BODY_WEIGHTS / 2
    weights = np.hstack([body_weights, np.exp(-far_start) * _FAR_WEIGHTS])

    def at(node: Array) -> Likelihood:
        residuals = np.broadcast_to(node[:, None], shape)
        # Only censoring draws random numbers, and this sample has none.
        rng = np.random.default_rng(0)
        moved = sample.at_residuals(fit.coordinates, fit.point.theta, residuals, rng)
        return moved.likelihood(fit.coordinates)

    return map(at, nodes.T), weights


def _far_tail(fit: Estimation, far_start: Array, repeats: Array) -> tuple[Array, Array, Array]:
    """Return the fields ``far_scores``, ``in_far_tail`` and ``in_all``, by quadrature."""
    likelihoods, weights = _at_nodes(fit, far_start, repeats.shape)
    # (nodes, series, parameters, units)
    scores = np.array([each.by_unit(fit.point.theta, share=False)[1] for each in likelihoods])
    scores = np.where((repeats[:, None] > 0) & np.isfinite(scores), scores, 0.0)
    weights = weights.T[..., None, None]
    centred = scores - (weights * scores).sum(axis=0)
    products = (weights * centred * repeats[:, None]) @ centred.swapaxes(2, 3)
    far_mean = (weights * centred)[_IN_FAR_TAIL].sum(axis=0)
    return far_mean, products[_IN_FAR_TAIL].sum(axis=0), products.sum(axis=0)

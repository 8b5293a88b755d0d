"""From a sample to estimates in the data's own units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sm_extremes._arrays import Array, Batched, take
from sm_extremes.inference.fitting.best_maximum import TOLERANCE, fit
from sm_extremes.inference.fitting.newton import Point
from sm_extremes.inference.status import BOUNDARY, OK, quietly
from sm_extremes.likelihood.coordinates import Coordinates, standard_coordinates
from sm_extremes.likelihood.penalty import Penalty
from sm_extremes.likelihood.sample import Sample
from sm_extremes.likelihood.sparse_design import SparseScores
from sm_extremes.likelihood.total import Likelihood


@dataclass(frozen=True)
class Estimation(Batched):
    """A batch of samples, with their working coordinates and fits."""

    sample: Sample
    coordinates: Coordinates
    likelihood: Likelihood
    point: Point
    fixed: Array | None
    penalty: Penalty | None = None

    batched = ("sample", "coordinates", "likelihood", "point")

    def params(self) -> Array:
        """Return the reported parameters, NaN where there is no estimate."""
        theta, layout = self.point.theta, self.coordinates.layout
        boundary = self.point.status == BOUNDARY
        if boundary.any() and self.sample.exog["shape"] is None:
            # Finish the last 1e-9 of the way to the bound, keeping the endpoint in place.
            theta = theta.copy()
            shapes = theta[boundary, layout.slices["shape"]]
            factor, theta[boundary, layout.slices["shape"]] = 1 / np.abs(shapes), np.sign(shapes)
            if "scale" in layout.logged:
                lifts = take(self.coordinates.lifts["scale"], boundary)
                theta[boundary, layout.slices["scale"]] += np.log(factor) * lifts
            else:
                theta[boundary, layout.slices["scale"]] *= factor
        return self.coordinates.params(theta)

    def llf(self) -> Array:
        """Return the log likelihoods of the data in their own units, without any penalty."""
        value = self.point.value
        if self.penalty is not None:
            value = value - self.penalty(self.likelihood.shapes(self.point.theta))[0][:, 0]
        return value - self.sample.n_densities() * np.log(self.coordinates.unit[:, 0])

    def steepest_shape(self) -> Array:
        """Return each series' shape that is nearest to a bound."""
        shapes = self.likelihood.shapes(self.point.theta)
        nearest = self.sample.distribution.folded(shapes).argmin(axis=1)
        return shapes[np.arange(len(shapes)), nearest]

    def refit(self, sample: Sample, tolerance: float = TOLERANCE) -> Estimation:
        """Fit the same model to other samples."""
        return estimate(sample, self.coordinates.sign, self.fixed, tolerance, self.penalty)

    def working_covariance(self) -> Array:
        """Return the inverse information of ``theta``, NaN unless the fit is regular."""
        regular = (self.point.status == OK)[:, None, None]
        information = np.where(regular, -self.point.hessian, np.nan)
        if self.penalty is not None and self.coordinates.layout.sizes["shape"]:
            place = self.coordinates.layout.slices["shape"].start
            information[:, place, place] += self.penalty.corner(self.point.theta[:, place])
        return np.linalg.inv(information)

    def to_working_covariance(self, covariance: Array) -> Array:
        """Carry a single fit's covariance of the reported parameters over to ``theta``."""
        jacobian = self.coordinates.jacobian(self.point.theta)[0]
        free = jacobian.any(axis=1)
        inverse = np.linalg.inv(jacobian[free])
        return inverse @ covariance[np.ix_(free, free)] @ inverse.T

    @quietly
    def residuals(self) -> Array:
        """Return standard exponential residuals; a censored one is its conditional median."""
        low, high = self.sample.residual_bounds(self.coordinates, self.point.theta)
        return np.where(low == high, low, np.log(2) - np.logaddexp(-low, -high))

    def sparse_scores(self) -> SparseScores:
        """Return the scores of a single fit whose design has many categories."""
        first = self.likelihood.predictor_scores(self.point.theta)
        return SparseScores(self.coordinates.design(self.sample.exog).blocks(first.shape[1]), first)

    def covariance(self, working: Array) -> Array:
        """Carry a covariance of ``theta`` over to the reported parameters."""
        jacobian = self.coordinates.jacobian(self.point.theta)
        covariance = jacobian @ working @ jacobian.swapaxes(1, 2)
        return (covariance + covariance.swapaxes(1, 2)) / 2


@quietly
def prepare(
    sample: Sample, sign: float, fixed: Array | None, penalty: Penalty | None = None
) -> tuple[Coordinates, Likelihood, Array]:
    """Return the working coordinates of a sample, its likelihood and a start."""
    rough = sample.start_given(fixed)
    if penalty is not None:
        low, high = np.clip(penalty.support, -1, min(sample.distribution.shape_range[1], 6))
        margin = min(0.2 * (high - low), 0.2)
        rough = rough._replace(shape=np.clip(rough.shape, low + margin, high - margin))
    coordinates, start = standard_coordinates(
        sample.distribution, rough, sample.exog, sample.present, sign, fixed
    )
    return coordinates, sample.likelihood(coordinates).penalised(penalty), start


def estimate(
    sample: Sample,
    sign: float = 1.0,
    fixed: Array | None = None,
    tolerance: float = TOLERANCE,
    penalty: Penalty | None = None,
) -> Estimation:
    """Fit every series of a sample."""
    coordinates, likelihood, start = prepare(sample, sign, fixed, penalty)
    point = fit(likelihood, start, sample.counts, tolerance=tolerance)
    return Estimation(sample, coordinates, likelihood, point, fixed, penalty)


@quietly
def restore(
    sample: Sample,
    sign: float,
    fixed: Array | None,
    params: Array,
    status: Array,
    penalty: Penalty | None = None,
) -> Estimation:
    """Rebuild an estimation from parameters that were found earlier."""
    coordinates, likelihood, _ = prepare(sample, sign, fixed, penalty)
    theta = coordinates.theta(params)
    if (status == BOUNDARY).any():
        inside = theta.copy()
        inside[:, coordinates.layout.slices["shape"]] *= 1 - 1e-9
        theta = np.where((status == BOUNDARY)[:, None], inside, theta)
    value, gradient, hessian = likelihood.evaluate(theta)
    point = Point(theta, value, gradient, hessian, status, np.zeros_like(status), None)
    return Estimation(sample, coordinates, likelihood, point, fixed, penalty)

"""The outcome of a fit, as plain values that can be saved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sm_extremes._arrays import Array
from sm_extremes.inference.base import STATUS_NAMES
from sm_extremes.inference.estimation import Estimation


@dataclass(frozen=True)
class FitRecord:
    """Estimates in the data's units. The fields are part of the saved format."""

    params: Array
    inverse_information: Array
    covariance: Array
    llf: float
    status: str
    lowest_shape: float
    fixed: dict[str, float]
    method: str
    iterations: int
    cov_type: str
    cov_kwds: dict[str, Any]
    use_t: bool

    @classmethod
    def of(
        cls,
        estimation: Estimation,
        fixed: dict[str, float],
        method: str,
        robust: Array | None,
        cov_type: str,
        cov_kwds: dict[str, Any],
        use_t: bool,
    ) -> FitRecord:
        """Describe a single fit; ``robust`` is a sandwich in working coordinates."""
        point = estimation.point
        inverse = estimation.covariance(estimation.working_covariance())[0]
        return cls(
            estimation.params()[0],
            inverse,
            inverse if robust is None else estimation.covariance(robust)[0],
            float(estimation.llf()[0]),
            str(STATUS_NAMES[point.status[0]]),
            float(estimation.likelihood.shapes(point.theta).min()),
            fixed,
            method,
            int(point.iterations[0]),
            cov_type,
            cov_kwds,
            use_t,
        )

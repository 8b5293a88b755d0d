"""Risk measures: the functions of the parameters for which users want limits."""

from sm_extremes.risk.base import Measure
from sm_extremes.risk.combined import Difference, Ratio
from sm_extremes.risk.maximum import (
    ExceedanceProbability,
    MaximumMean,
    MaximumQuantile,
    ReturnLevel,
    ReturnPeriod,
)
from sm_extremes.risk.observation import Endpoint, ExpectedShortfall, Quantile, TailProbability

__all__ = [
    "Difference",
    "Endpoint",
    "ExceedanceProbability",
    "ExpectedShortfall",
    "MaximumMean",
    "MaximumQuantile",
    "Measure",
    "Quantile",
    "Ratio",
    "ReturnLevel",
    "ReturnPeriod",
    "TailProbability",
]

"""Extreme value models for statsmodels, with accurate intervals for risk measures.

The public interface is what this module and ``risk``, ``datasets`` and
``graphics`` list in ``__all__``. Every other module is private.
"""

from sm_extremes import datasets, graphics, risk
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.batch.results import BatchResults
from sm_extremes.exceptions import DataWarning, FitWarning, IntervalWarning, ReliabilityWarning
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.censored_gp import CensoredGP
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.point_process import PointProcess
from sm_extremes.models.r_largest import RLargest
from sm_extremes.results.interval import Interval
from sm_extremes.results.prediction import PredictionResults
from sm_extremes.results.profile import Profile
from sm_extremes.results.results import ExtremeValueResults
from sm_extremes.simulation.coverage import coverage_study
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign
from sm_extremes.simulation.information import expected_information, variance_reduction
from sm_extremes.simulation.penultimate import penultimate

__version__ = "0.1.0"

__all__ = [
    "GEV",
    "GP",
    "BatchResults",
    "CensoredGP",
    "DataWarning",
    "ExtremeValueModel",
    "ExtremeValueResults",
    "FitWarning",
    "Interval",
    "IntervalWarning",
    "PointProcess",
    "PredictionResults",
    "Profile",
    "RLargest",
    "ReliabilityWarning",
    "datasets",
    "fit_many",
    "graphics",
    "risk",
    "BlockDesign",
    "ThresholdDesign",
    "coverage_study",
    "expected_information",
    "penultimate",
    "variance_reduction",
]

"""Extreme value models for statsmodels, with accurate intervals for risk measures.

The public interface is what this module and ``risk``, ``datasets`` and
``graphics`` list in ``__all__``. Every other module is private.
"""

from sm_extremes import datasets, graphics, risk
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.batch.results import BatchResults
from sm_extremes.diagnostics.counts import CountCheck
from sm_extremes.diagnostics.goodness import Envelope
from sm_extremes.exceptions import DataWarning, FitWarning, IntervalWarning, ReliabilityWarning
from sm_extremes.models.base import ExtremeValueModel
from sm_extremes.models.censored_gp import CensoredGP
from sm_extremes.models.generalized_logistic import GeneralizedLogistic
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.models.normal import LogNormal, Normal
from sm_extremes.models.point_process import PointProcess
from sm_extremes.models.poisson_gp import PoissonGP
from sm_extremes.models.r_largest import RLargest
from sm_extremes.results.interval import Interval
from sm_extremes.results.posterior import Posterior
from sm_extremes.results.prediction import PredictionResults
from sm_extremes.results.profile import Profile
from sm_extremes.results.results import ExtremeValueResults
from sm_extremes.series.blocks import block_maxima
from sm_extremes.series.choice import ThresholdChoice, select_threshold
from sm_extremes.series.declustering.clusters import Clusters, decluster
from sm_extremes.series.dependence import extremal_index, extremal_index_interval, extremogram
from sm_extremes.series.l_moments import lmoment_estimates
from sm_extremes.series.thresholds import mean_residual_life, threshold_stability
from sm_extremes.simulation.coverage import coverage_study
from sm_extremes.simulation.designs import BlockDesign, ThresholdDesign
from sm_extremes.simulation.information import expected_information, variance_reduction
from sm_extremes.simulation.penultimate import penultimate
from sm_extremes.simulation.records import PooledDesign, SeriesDesign, StoppedDesign

__version__ = "0.2.0"

__all__ = [
    "GEV",
    "GP",
    "BatchResults",
    "BlockDesign",
    "CensoredGP",
    "Clusters",
    "CountCheck",
    "DataWarning",
    "Envelope",
    "ExtremeValueModel",
    "ExtremeValueResults",
    "FitWarning",
    "GeneralizedLogistic",
    "Interval",
    "IntervalWarning",
    "LogNormal",
    "Normal",
    "PointProcess",
    "PoissonGP",
    "PooledDesign",
    "Posterior",
    "PredictionResults",
    "Profile",
    "RLargest",
    "ReliabilityWarning",
    "SeriesDesign",
    "StoppedDesign",
    "ThresholdChoice",
    "ThresholdDesign",
    "block_maxima",
    "coverage_study",
    "datasets",
    "decluster",
    "expected_information",
    "extremal_index",
    "extremal_index_interval",
    "extremogram",
    "fit_many",
    "graphics",
    "lmoment_estimates",
    "mean_residual_life",
    "penultimate",
    "risk",
    "select_threshold",
    "threshold_stability",
    "variance_reduction",
]

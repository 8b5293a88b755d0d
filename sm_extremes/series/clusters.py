"""The path by which files of format 1 name ``Clusters``."""

from sm_extremes.series.declustering.clusters import Clusters

__all__ = ["Clusters"]

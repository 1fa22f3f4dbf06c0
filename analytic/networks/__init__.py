"""Base-stock shelves on any acyclic network of sites, with sub-parts to any depth."""

from analytic.networks.network import Network
from analytic.networks.steady import Shelves, metric, vari_metric

__all__ = ["Network", "Shelves", "metric", "vari_metric"]

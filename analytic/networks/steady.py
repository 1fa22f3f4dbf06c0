"""METRIC and VARI-METRIC: long-run measures of every shelf from two moments of its pipeline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic._arrays import FloatArray
from analytic.networks.network import Network, share_of
from analytic.pipeline import Shelf, shelf, whole_stock


@dataclass(frozen=True, eq=False)
class Shelves(Shelf):
    """Measures of every shelf, with a row per part and a column per site.

    ``demand_rate``, ``backorders`` and ``fill_rate`` count every demand on the shelf. The
    ``failure_rate`` is the part of that demand which comes from the site's own systems.
    """

    demand_rate: FloatArray
    failure_rate: FloatArray
    pipeline: FloatArray
    pipeline_variance: FloatArray

    @property
    def system_backorders(self) -> FloatArray:
        """The backorders owed to the site's own systems. Their sum is the fleet's total."""
        return self.backorders * share_of(self.failure_rate, self.demand_rate)

    @property
    def waiting_time(self) -> FloatArray:
        """The mean wait of a demand, by Little's law; 0 on a shelf with no demand."""
        return share_of(self.backorders, self.demand_rate)

    @property
    def total_fill_rate(self) -> float:
        """The share of all the systems' demands that is met at once; 1 if there are none."""
        missed = np.sum(self.failure_rate * (1 - self.fill_rate))
        return float(1 - share_of(missed, self.failure_rate.sum()))


def metric(network: Network, stock: ArrayLike) -> Shelves:
    """Sherbrooke's METRIC: every pipeline is taken to be Poisson.

    Its mean is the units in repair and in transit, plus a share f of the backorders of each
    supplier and sub-part, where f is this shelf's share of the demand there.

    For Poisson demand and unlimited benches it is exact at one site without sub-parts, whatever
    the shape of repair times. On a network it is exact where `exact` is and every shelf that
    another waits on holds either no stock or infinite stock.
    """
    return _solve(network, stock, with_variance=False)


def vari_metric(network: Network, stock: ArrayLike) -> Shelves:
    """VARI-METRIC: as `metric`, but each pipeline is fitted to its variance as well.

    A share f of backorders B has variance f(1 − f)·E[B] + f²·Var[B], and the terms of a pipeline
    are taken to be independent. It is exact wherever `metric` is.
    """
    return _solve(network, stock, with_variance=True)


def _solve(network: Network, stock: ArrayLike, *, with_variance: bool) -> Shelves:
    levels = network.per_shelf("stock", whole_stock(stock))
    demand = network.demand_rate
    mean = network.in_repair + network.in_transit
    # Variance less mean: nothing for a Poisson term, and f²·(Var[B] − E[B]) for a share of B.
    excess = network.in_repair * (network.shop_dispersion - 1)
    backorders, spread, fill_rate, on_hand, variance, wait, burst = np.zeros((7, *network.shape))
    for parts in reversed(network.indentures):
        for sites in network.echelons:
            here = np.ix_(parts, sites)
            orders, shares = network.order_rate[here], network.supplier_share[sites].T
            mean[here] += orders * (wait[parts] @ shares)
            excess[here] += orders**2 * (burst[parts] @ shares**2)
            variance[here] = np.maximum(mean[here] + with_variance * excess[here], 0.0)
            found = shelf(levels[here], mean[here], variance[here])
            backorders[here], spread[here] = found.backorders, found.backorder_variance
            fill_rate[here], on_hand[here] = found.fill_rate, found.on_hand
            wait[here] = share_of(found.backorders, demand[here])
            burst[here] = share_of(found.backorder_variance - found.backorders, demand[here] ** 2)
        needed = network.parent_demand_rate[parts]
        np.add.at(mean, network.parent[parts], needed * wait[parts])
        np.add.at(excess, network.parent[parts], needed**2 * burst[parts])
    return Shelves(
        backorders, spread, fill_rate, on_hand, demand, network.failure_rate, mean, variance
    )

"""A spares network whose repair shops have a limited number of benches."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from analytic._checks import finite
from analytic.networks import Network, Shelves, vari_metric
from analytic.networks.convolution import _measures
from analytic.networks.network import share_of
from analytic.networks.shelves import fitted_distribution, split
from analytic.queues import shared_shop, shop_distribution

__all__ = ["shop_network"]

_MEASURES = (
    "pipeline",
    "pipeline_variance",
    "backorders",
    "backorder_variance",
    "fill_rate",
    "on_hand",
)


def shop_network(
    network: Network, stock: ArrayLike, benches: ArrayLike, cv: ArrayLike = 1.0
) -> Shelves:
    """VARI-METRIC with an M/G/c queue in each shop. `benches` has an entry per site.

    `cv` is that of each repair time. Where all of a shop's repairs take the same mean time, a shelf
    that waits on no other takes its share of the queue's whole distribution, in place of a fit to
    two moments. That is exact for Poisson arrivals and exponential repairs. An overloaded shop
    raises ValueError.
    """
    servers = np.broadcast_to(np.asarray(benches, dtype=np.float64), network.shape[1])
    cvs = network.per_shelf("cv", finite("cv", cv))
    crowded = np.isfinite(servers) & network.in_repair.any(axis=0)
    mean, variance = np.zeros((2, *network.shape))
    for site in np.flatnonzero(crowded):
        rates, times = network.repair_rate[:, site], network.repair_time[:, site]
        shop = shared_shop(rates, times, servers[site], cvs[:, site])
        mean[:, site], variance[:, site] = shop.mean, shop.variance
    fitted = vari_metric(network.with_shop(mean, variance, crowded), stock)

    measures = np.array([getattr(fitted, name) for name in _MEASURES])
    unhindered = fitted.pipeline <= (mean + network.in_transit) * (1 + 1e-12)
    for site in np.flatnonzero(crowded):
        rates = network.repair_rate[:, site]
        times = network.repair_time[rates > 0, site]
        if np.ptp(times) > 1e-9 * times.max():
            continue
        shares = rates / rates.sum()
        mixed_cv = float(np.sqrt(shares @ cvs[:, site] ** 2))
        in_shop = shop_distribution(network.in_repair[:, site].sum(), servers[site], mixed_cv)
        for part in np.flatnonzero((rates > 0) & unhindered[:, site]):
            moving = network.in_transit[part, site]
            chances = np.convolve(split(in_shop, shares[part]), fitted_distribution(moving, moving))
            measures[:, part, site] = _measures(chances, fitted.stock[part, site])
    found = dict(zip(_MEASURES, measures, strict=True))
    own = found["backorders"] * share_of(network.failure_rate, network.demand_rate)
    return replace(fitted, system_backorders=own, **found)

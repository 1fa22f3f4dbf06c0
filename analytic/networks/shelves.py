"""What every network model returns: measures of each shelf, and the distributions behind them."""

from dataclasses import dataclass

import numpy as np

from analytic._arrays import FloatArray
from analytic.networks.network import share_of
from analytic.pipeline import Shelf, pipeline_pmf

# Distributions are cut where less than this chance remains.
_FAR_TAIL = 1e-30


@dataclass(frozen=True, eq=False)
class Shelves(Shelf):
    """Measures of every shelf, with a row per part and a column per site.

    ``demand_rate``, ``backorders`` and ``fill_rate`` count every demand on the shelf. The
    ``failure_rate`` and ``system_backorders`` are the parts of them that belong to the site's own
    systems, so the fleet's total backorders are the sum of ``system_backorders``.
    """

    stock: FloatArray
    demand_rate: FloatArray
    failure_rate: FloatArray
    pipeline: FloatArray
    pipeline_variance: FloatArray
    system_backorders: FloatArray

    @property
    def waiting_time(self) -> FloatArray:
        """The mean wait of a demand, by Little's law; 0 on a shelf with no demand."""
        return share_of(self.backorders, self.demand_rate)

    @property
    def total_fill_rate(self) -> float:
        """The share of all the systems' demands that is met at once; 1 if there are none."""
        missed, total = np.sum(self.failure_rate * (1 - self.fill_rate)), self.failure_rate.sum()
        return float(1 - missed / total) if total else 1.0

    def pipeline_distribution(self, part: int, site: int) -> FloatArray:
        """The chances of 0, 1, 2, … units in one shelf's pipeline."""
        return fitted_distribution(self.pipeline[part, site], self.pipeline_variance[part, site])

    def system_backorder_distribution(self, part: int, site: int) -> FloatArray:
        """The chances that the site's own systems lack 0, 1, 2, … units of the part."""
        owed = backorders_of(self.pipeline_distribution(part, site), self.stock[part, site])
        share = share_of(self.system_backorders[part, site], self.backorders[part, site])
        return split(owed, min(float(share), 1.0))


def fitted_distribution(mean: float, variance: float) -> FloatArray:
    """The chances of 0, 1, 2, … under the two-moment fit, as far as they matter."""
    reach = mean + 12 * np.sqrt(variance) + 70 * max(variance / mean if mean else 0, 1)
    return trimmed(pipeline_pmf(np.arange(int(reach)), mean, variance))


def trimmed(chances: FloatArray) -> FloatArray:
    return chances[: np.flatnonzero(chances > _FAR_TAIL)[-1] + 1]


def backorders_of(pipeline: FloatArray, stock: float) -> FloatArray:
    """The distribution of (X − stock)⁺."""
    covered = int(min(stock + 1, pipeline.size))
    return np.append(pipeline[:covered].sum(), pipeline[covered:])


def split(chances: FloatArray, share: float) -> FloatArray:
    """The distribution of the units kept, when each is kept with this chance."""
    if share == 1:
        return chances
    # Horner's rule on the generating function adds only positive terms.
    kept = chances[-1:]
    for chance in chances[-2::-1]:
        kept = np.convolve(kept, [1 - share, share])
        kept[0] += chance
    return trimmed(kept)

"""Rough rates of demand and repair, for checking a scenario and sizing its runs.

They ignore shortages, and no result depends on them: the simulation only needs to know which
shelves are used, whether a shop can keep up, and how long things take to settle.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sim.scenario.distributions import Floats
from sim.scenario.layout import Flags, Layout
from sim.scenario.parts import PartAtSite
from sim.streams import name_key, uniforms

_TRIAL_LIVES = 20_000


class Cycle(NamedTuple):
    """A unit's time from installation to removal."""

    mean: float
    cv: float
    planned: float
    """The share of cycles that end in a planned replacement."""
    inspections: float


def cycle_of(keys: PartAtSite) -> Cycle:
    stages = keys.life_stages
    if not keys.mean_life:
        return Cycle(np.inf, 0.0, 0.0, 0.0)
    if not keys.inspection and keys.replacement_age is None:
        deviation = sum(stage.moments()[1] ** 2 for stage in stages) ** 0.5
        return Cycle(keys.mean_life, deviation / keys.mean_life, 0.0, 0.0)

    def trial(purpose: str) -> partial[Floats]:
        return partial(uniforms, name_key(purpose), 0, _TRIAL_LIVES)

    ends = np.cumsum([stage.sample(trial(f"stage {n}")) for n, stage in enumerate(stages)], axis=0)
    planned = np.full(_TRIAL_LIVES, keys.replacement_age or np.inf)
    shortest = np.inf
    if (inspection := keys.inspection) and keys.stages:
        shortest = inspection.interval * inspection.shorten
        noticed = np.maximum(np.ceil(ends[0] / inspection.interval), 1) * inspection.interval
        found = noticed + np.maximum(np.ceil((ends[-2] - noticed) / shortest), 0) * shortest
        if chance := min(inspection.false_alarm_probability, 1 - 1e-12):
            alarm = np.ceil(np.log(trial("alarm")(0)) / np.log1p(-chance)) * inspection.interval
            found = np.where(alarm < ends[0], alarm, found)
        planned = np.minimum(planned, found)
    lengths = np.minimum(planned, ends[-1])
    mean = max(float(lengths.mean()), 1e-300)
    return Cycle(mean, lengths.std() / mean, float(np.mean(planned <= ends[-1])), mean / shortest)


class Flows:
    """Rates per shelf while every system runs at its peak tempo."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        cycles = np.array([cycle_of(keys) for keys in layout.variants])[layout.variant_of]
        self.cycle, self.cycle_cv, self.planned_share, self.inspections = np.moveaxis(cycles, -1, 0)
        self.tempo = layout.by_site(lambda site: site.peak_tempo)
        running = layout.column(lambda keys: keys.running) * layout.systems * (layout.positions > 0)
        self.removals: Floats = running * self.tempo / self.cycle
        self.repaired = layout.kept * layout.column(lambda keys: 1 - keys.scrap_probability)
        """The share of a shelf's orders that end on a bench of the same site."""
        self.repair_time = layout.column(lambda k: k.repair_time.mean if k.repair_time else 0.0)
        self.orders = self.spread(self.removals)

    def spread(self, removals: Floats, passing: Floats | float = 1.0) -> Floats:
        """Orders on each shelf, when a share `passing` of those on each go on to be refilled."""
        layout = self.layout
        orders, onward = removals.copy(), np.broadcast_to(passing, layout.shape)
        cause = layout.column(lambda keys: keys.cause_probability or 0.0)
        for depth, rows in enumerate(layout.generations):
            if depth:
                parents = layout.parent[rows]
                orders[rows] += orders[parents] * (onward * self.repaired)[parents] * cause[rows]
            for site in layout.customers_first:
                passed = orders[rows, site] * onward[rows, site] * (1 - layout.kept[rows, site])
                for supplier in np.flatnonzero(layout.shares[site]):
                    orders[rows, supplier] += passed * layout.shares[site, supplier]
        return orders

    @cached_property
    def used(self) -> Flags:
        """The shelves that can be asked for a unit, by a loan too."""
        layout = self.layout
        asked = layout.positions.copy()
        for column, site in enumerate(layout.sites):
            for lender in map(layout.site_index.__getitem__, site.lateral):
                asked[:, lender] += layout.positions[:, column] * (layout.stock[:, lender] > 0)
        return self.spread(asked) > 0

    def shop_load(self, orders: Floats) -> Floats:
        """The benches that these orders keep busy at each site."""
        load: Floats = (orders * self.repaired * self.repair_time).sum(axis=0)
        return load

    @cached_property
    def event_rate(self) -> float:
        """Orders and inspections per unit of time: the measure of a simulation's work."""
        return float(self.orders.sum() + (self.removals * self.inspections).sum())

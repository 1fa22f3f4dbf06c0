"""Lays a scenario out as records, once for any number of replications."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim.compiled import state
from sim.compiled.laws import Laws
from sim.compiled.records import Record, dtype, size_of
from sim.model.clock import Clock
from sim.model.shelf import AMPLE
from sim.model.tempo import Tempo
from sim.scenario.parts import Emergency, Inspection, PartAtSite, Preventive, Provision
from sim.scenario.scenario import Scenario

Records = NDArray[np.void]

_SPARE_BYTES = 2**16


class Build:
    """The records of a fleet before its systems are fielded, and all that they point to."""

    def __init__(self, scenario: Scenario, ticks_per_time: float) -> None:
        self._layout = layout = scenario.layout
        self._clock = Clock(ticks_per_time, scenario.discount_per_time, None)
        self._kept_alive: list[object] = []
        self.law_table = Laws(layout, ticks_per_time)
        self.laws = self.law_table.records()
        self.stations = _blank(state.Station, len(layout.sites))
        self.shelves = _blank(state.Shelf, layout.stock.size).reshape(layout.shape)
        self.fleet = _blank(state.Fleet, 1)
        self._fill_stations()
        self._fill_shelves()
        self._link_sub_parts()
        self._fill_fleet(scenario.demand == "constant")

    def _fill_stations(self) -> None:
        layout = self._layout
        running = layout.column(lambda keys: keys.running) * (layout.positions > 0)
        self.stations["units_per_system"] = running.sum(axis=0)
        self.stations["systems"] = layout.systems
        self.stations["free_benches"] = layout.by_site(lambda site: site.repair_servers)
        self.stations["lateral_cost"] = layout.by_site(lambda site: site.lateral_cost)
        for column, site in enumerate(layout.sites):
            station = self.stations[column]
            shares = zip(accumulate(site.supplier.values()), site.supplier, strict=True)
            suppliers = [(share, layout.site_index[name] - column) for share, name in shares]
            lenders = [(0.0, layout.site_index[name] - column) for name in site.lateral]
            station["suppliers"] = self._table(state.Link, suppliers)
            station["lenders"] = self._table(state.Link, lenders)
            if site.tempo:
                tempo = Tempo(site.tempo, self._clock)
                steps = list(zip(tempo.starts, tempo.factors, tempo.reached, strict=True))
                station["tempo"], station["tempo_steps"] = self._table(state.TempoStep, steps)

    def _fill_shelves(self) -> None:
        layout, shelves = self._layout, self.shelves
        names = dtype(state.Keys).names or ()
        variants = [tuple(map(self._keys(keys).__getitem__, names)) for keys in layout.variants]
        first, _ = self._table(state.Keys, variants)
        shelves["keys"] = first + layout.variant_of * size_of(state.Keys)
        shelves["station"] = _addresses(self.stations, np.arange(len(layout.sites)))
        shelves["on_hand"] = np.minimum(layout.stock, AMPLE)
        shelves["kept"] = layout.kept
        shelves["installed"] = layout.positions > 0
        for stream, numbers in self.law_table.of_stream.items():
            shelves[stream]["law"] = _addresses(self.laws, numbers)

    def _keys(self, keys: PartAtSite) -> dict[str, float]:
        inspection = keys.inspection or _NO_INSPECTION
        provision = keys.provision or _NO_PROVISION
        return {
            "stages": len(keys.stages or ()) or 1,
            "running": keys.running,
            "slack": keys.quantity - keys.needed,
            "cold": keys.running < keys.quantity,
            "has_emergency": keys.emergency is not None,
            "provision_level": provision.level,
            "failure_cost": keys.failure_cost,
            "scrap_probability": keys.scrap_probability,
            "age_limit": self._ticks(keys.replacement_age or math.inf),
            "interval": self._ticks(inspection.interval),
            "shortened": self._ticks(inspection.interval * inspection.shorten),
            "emergency_cost": (keys.emergency or _NO_EMERGENCY).cost,
            "provision_cost": provision.cost,
            "preventive_cost": (keys.preventive or _NO_PREVENTIVE).cost,
            "inspection_cost": inspection.cost,
            "price": keys.price,
            "miss_probability": inspection.miss_probability,
            "false_alarm_probability": inspection.false_alarm_probability,
        }

    def _ticks(self, time: float) -> float:
        return self._clock.ticks(time) if time < math.inf else time

    def _link_sub_parts(self) -> None:
        layout, sites = self._layout, len(self._layout.sites)
        chances = layout.column(lambda keys: keys.cause_probability or 0.0)
        for parent in np.unique(layout.parent[layout.parent >= 0]):
            rows = np.flatnonzero(layout.parent == parent)
            links = _blank(state.Link, sites * len(rows)).reshape(sites, len(rows))
            links["cumulative_chance"] = chances[rows].cumsum(axis=0).T
            links["offset"] = (rows - parent) * sites
            self._kept_alive.append(links)
            sub_parts = self.shelves[parent]["sub_parts"]
            sub_parts["first"] = _addresses(links, np.arange(sites) * len(rows))
            sub_parts["count"] = len(rows) * chances[rows].any(axis=0)
            self.shelves["parent"][rows] = _addresses(self.shelves[parent], np.arange(sites))

    def _fill_fleet(self, constant_demand: bool) -> None:
        layout, fleet = self._layout, self.fleet
        fleet["discount"], fleet["constant_demand"] = self._clock.discount, constant_demand
        fleet["shelves"], fleet["stations"] = self.shelves.ctypes.data, self.stations.ctypes.data
        fleet["parts"], fleet["sites"] = layout.shape
        per_system = (
            size_of(state.System)
            + size_of(state.Positions) * (layout.positions > 0).sum(axis=0)
            + (size_of(state.Unit) + size_of(state.Entry)) * self.stations["units_per_system"]
        )
        memory = np.empty(int(per_system @ layout.systems) + _SPARE_BYTES, dtype=np.uint8)
        self._kept_alive.append(memory)
        fleet["memory"]["free"], fleet["memory"]["end"] = _addresses(memory, [0, len(memory)])

    def _table(self, kind: type[Record], rows: Sequence[tuple[float, ...]]) -> tuple[int, int]:
        """The address and the number of some records that never change."""
        table = np.array(rows, dtype=dtype(kind))
        self._kept_alive.append(table)
        return table.ctypes.data, len(rows)


_NO_INSPECTION = Inspection.model_construct(interval=math.inf)
_NO_PROVISION = Provision.model_construct(level=0)
_NO_EMERGENCY, _NO_PREVENTIVE = Emergency(), Preventive()


def _blank(kind: type[Record], count: int) -> Records:
    return np.zeros(count, dtype=dtype(kind))


def _addresses(array: NDArray[np.generic], places: ArrayLike) -> NDArray[np.int64]:
    return array.ctypes.data + np.asarray(places, dtype=np.int64) * array.itemsize

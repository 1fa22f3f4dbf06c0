"""Reads the named streams one number at a time, drawing them in blocks behind the scenes."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, repeat
from operator import length_hint

import numpy as np

from sim.scenario.distributions import Distribution, Floats, Uniforms
from sim.scenario.parts import PartAtSite
from sim.scenario.sites import Site
from sim.streams import stream_key, uniforms

Draw = Callable[[], float]

_FIRST_BLOCK, _LARGEST_BLOCK = 32, 2048


class Stream:
    def __init__(self, key: int, transform: Callable[[Uniforms], Floats]) -> None:
        self._key, self._transform = key, transform
        self._block: list[float] = []
        self._unread: Iterator[float] = iter(self._block)
        self._count, self._sum = 0, 0.0
        self.draw: Draw = chain.from_iterable(self._blocks()).__next__

    def _blocks(self) -> Iterator[Iterator[float]]:
        size = _FIRST_BLOCK
        while True:
            block = self._transform(partial(uniforms, self._key, self._count, size))
            self._block = block.tolist()
            self._count += size
            self._sum += float(block.sum())
            self._unread = iter(self._block)
            yield self._unread
            size = min(4 * size, _LARGEST_BLOCK)

    def excess_over(self, mean: float) -> float:
        """The sum of all that has been read, less `mean` for each draw."""
        unread = self._block[len(self._block) - length_hint(self._unread) :]
        return self._sum - sum(unread) - mean * (self._count - len(unread))


class Draws:
    """The streams of one part at one site."""

    def __init__(self, shelf_key: int, ticks_per_time: float) -> None:
        self._shelf_key, self._ticks_per_time = shelf_key, ticks_per_time
        self._controlled: list[tuple[str, Stream, float, float]] = []

    def chances(self, purpose: str) -> Draw:
        """Uniform numbers between 0 and 1."""
        return Stream(stream_key(self._shelf_key, purpose), lambda lanes: lanes(0)).draw

    def times(
        self, purpose: str, time: Distribution | None, control: tuple[str, float] | None = None
    ) -> Draw:
        """Durations in ticks. `control` names the sum that they add to, and their unit there."""
        ticks = self._ticks_per_time
        if time is None or not time.is_random:
            return repeat(float(round(time.atoms()[0] * ticks)) if time else 0.0).__next__
        key = stream_key(self._shelf_key, purpose)
        stream = Stream(key, lambda lanes: np.rint(time.sample(lanes) * ticks))
        if control:
            self._controlled.append((control[0], stream, time.mean * ticks, control[1] * ticks))
        return stream.draw

    def excess(self, control: str) -> float:
        return sum(
            stream.excess_over(mean) / unit
            for name, stream, mean, unit in self._controlled
            if name == control
        )


class SupplyDraws:
    """The times and chances that a shelf draws as it is refilled."""

    def __init__(self, draws: Draws, keys: PartAtSite, site: Site) -> None:
        repair, emergency, provision = keys.repair_time, keys.emergency, keys.provision
        self.repair_time = draws.times(
            "repair", repair, ("repairs", repair.mean) if repair else None
        )
        self.purchase_time = draws.times("purchase", keys.purchase_time)
        self.emergency_time = draws.times("emergency", emergency.time if emergency else None)
        self.provision_time = draws.times("provision", provision.time if provision else None)
        self.ship_time = draws.times("ship", site.ship_time)
        self.return_time = draws.times("return", site.return_time)
        self.lateral_time = draws.times("lateral", site.lateral_time)
        self.keep_chance, self.supplier_chance = draws.chances("keep"), draws.chances("supplier")
        self.scrap_chance, self.cause_chance = draws.chances("scrap"), draws.chances("cause")

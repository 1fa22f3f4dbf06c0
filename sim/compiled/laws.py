"""The table of the distributions that a scenario draws from, and each shelf's streams."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sim.compiled import state
from sim.compiled.records import dtype
from sim.scenario import distributions
from sim.scenario.distributions import INSTANT, Distribution, Floats
from sim.scenario.layout import Layout
from sim.scenario.parts import PartAtSite
from sim.scenario.sites import Site
from sim.streams import name_key
from sim.tallies import CONTROLS

# For each stream of a shelf: the purpose that names it, and where its distribution is.
_OF_PARTS: dict[str, tuple[str, Callable[[PartAtSite], Distribution | None]]] = {
    "replace_time": ("replace", lambda keys: keys.replace_time),
    "purchase_time": ("purchase", lambda keys: keys.purchase_time),
    "emergency_time": ("emergency", lambda k: k.emergency.time if k.emergency else None),
    "provision_time": ("provision", lambda k: k.provision.time if k.provision else None),
    "preventive_time": ("preventive", lambda k: k.preventive.time if k.preventive else None),
}
_OF_SITES: dict[str, tuple[str, Callable[[Site], Distribution]]] = {
    "ship_time": ("ship", lambda site: site.ship_time),
    "return_time": ("return", lambda site: site.return_time),
    "lateral_time": ("lateral", lambda site: site.lateral_time),
}
_CHANCES = {
    "keep_chance": "keep",
    "supplier_chance": "supplier",
    "scrap_chance": "scrap",
    "cause_chance": "cause",
    "error_chance": "inspection",
}


class Laws:
    """Shelves that draw from the same distribution for the same purpose share a law."""

    def __init__(self, layout: Layout, ticks_per_time: float) -> None:
        self._ticks = ticks_per_time
        self._numbers: dict[tuple[str, Distribution | None, str, float], int] = {}
        self.of_stream: dict[str, NDArray[np.int64]] = {}
        """The number of each stream's law, by part and site or as broadcasts to that."""
        for stream, (purpose, of_part) in _OF_PARTS.items():
            numbers = [self._number(purpose, of_part(keys)) for keys in layout.variants]
            self.of_stream[stream] = np.array(numbers)[layout.variant_of]
        for stream, (purpose, of_site) in _OF_SITES.items():
            numbers = [self._number(purpose, of_site(site)) for site in layout.sites]
            self.of_stream[stream] = np.array(numbers)
        for stream, purpose in _CHANCES.items():
            self.of_stream[stream] = np.array(self._number(purpose, None))
        controlled = np.array([self._controlled(keys) for keys in layout.variants])
        for column, stream in enumerate(("repair_time", "stage_1", "stage_2", "stage_3")):
            self.of_stream[stream] = controlled[layout.variant_of, column]
        self._values: list[Floats] = []

    def __len__(self) -> int:
        return len(self._numbers)

    def records(self) -> NDArray[np.void]:
        """They point to empirical values that last as long as this object."""
        rows = [self._record(purpose, time or INSTANT) for purpose, time, _, _ in self._numbers]
        return np.array(rows, dtype=dtype(state.Law))

    def control_weights(self) -> Floats:
        """By control and law: what a tick of excess adds."""
        weights = np.zeros((len(CONTROLS), len(self)))
        for number, (_, _, control, unit) in enumerate(self._numbers):
            if unit:
                weights[CONTROLS.index(control), number] = 1 / (unit * self._ticks)
        return weights

    def _number(
        self, purpose: str, time: Distribution | None, control: str = "", unit: float = 0.0
    ) -> int:
        return self._numbers.setdefault((purpose, time, control, unit), len(self._numbers))

    def _controlled(self, keys: PartAtSite) -> list[int]:
        repair, life = keys.repair_time, keys.mean_life
        numbers = [self._number("repair", repair, "repairs", repair.mean if repair else 0.0)]
        for number, stage in enumerate(keys.life_stages, start=1):
            numbers.append(self._number(f"stage {number}", stage, "lives", life))
        return numbers + [0] * (4 - len(numbers))

    def _record(self, purpose: str, time: Distribution) -> tuple[float, ...]:
        key, values = int(np.uint64(name_key(purpose)).view(np.int64)), 0
        if not time.is_random:
            return state.FIXED, key, float(round(time.atoms()[0] * self._ticks)), 0, 0, 0, 0, 0, 0
        if time.atoms():
            self._values.append(np.sort(np.array(time.atoms(), dtype=np.float64)))
            values = self._values[-1].ctypes.data
        kind, *parameters = _standardised(time)
        return kind, key, time.mean * self._ticks, 0, *parameters, self._ticks, values


def _standardised(time: Distribution) -> tuple[int, float, float, float]:
    """Kind, shift, scale and shape."""
    match time:
        case distributions.Exponential():
            return state.EXPONENTIAL, 0.0, time.average, 0.0
        case distributions.Weibull():
            return state.WEIBULL, time.shift, time.scale, time.shape
        case distributions.Lognormal():
            return state.LOGNORMAL, 0.0, time.median, time.sigma
        case distributions.Gamma():
            return state.GAMMA, 0.0, time.scale, time.shape
        case distributions.Uniform():
            return state.UNIFORM, time.low, time.width, 0.0
        case distributions.Triangular():
            return state.TRIANGULAR, time.low, time.width, time.peak
        case distributions.Empirical():
            return state.EMPIRICAL, 0.0, 1.0, len(time.values)
    raise TypeError(f"the compiled engine cannot draw from {time!r}")

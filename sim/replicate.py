"""Runs replications of a scenario over a window."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from sim.engines import Engine, choose_engine
from sim.model.clock import Log
from sim.model.fleet import Fleet
from sim.scenario.distributions import Floats
from sim.scenario.scenario import Scenario
from sim.streams import Keys, name_keys, shelf_keys
from sim.tallies import SHELF_TALLIES, SITE_TALLIES, TRACED, Replications
from sim.ticks import ticks_per_time
from sim.window import Window, choose_window


class Running(Protocol):
    """One replication under way, in any engine. All its times are in ticks."""

    def run_until(self, tick: float) -> None: ...

    def traced(self) -> Sequence[float]: ...

    def tallies(self) -> tuple[Floats, Floats, Floats]: ...


def simulate(
    scenario: Scenario,
    replications: int | Iterable[int] = 1,
    *,
    seed: int = 0,
    window: Window | None = None,
    log: Log | None = None,
    engine: Engine = "auto",
) -> Replications:
    """Simulate so many replications, or those with the given numbers.

    A replication depends on the scenario, the window, the seed and its number, and on nothing else.
    `log` is called with each event from the very start, warm-up included.
    """
    choose_engine(scenario, engine)
    window = window or choose_window(scenario)
    ticks = ticks_per_time(scenario, window.end)
    layout = scenario.layout
    parts, sites = name_keys(layout.part_names), name_keys(layout.site_names)

    start: Callable[[Keys], Running] = lambda keys: Fleet(scenario, keys, ticks, log)  # noqa: E731
    numbers = range(replications) if isinstance(replications, int) else replications
    observed = [_observe(start(shelf_keys(seed, n, parts, sites)), window, ticks) for n in numbers]
    if not observed:
        raise ValueError("simulate needs at least one replication")
    shelves, by_site, controls, trace = map(np.array, zip(*observed, strict=True))
    shelves = shelves.reshape(len(observed), -1, *layout.shape)
    shelves[:, [name.endswith("_time") for name in SHELF_TALLIES]] /= ticks
    by_site[:, [name.endswith("_time") for name in SITE_TALLIES]] /= ticks
    for name in ("on_hand_time", "discounted_on_hand_time"):
        shelves[:, SHELF_TALLIES.index(name), np.isinf(layout.stock)] = 0
    return Replications(shelves, by_site, trace / ticks, controls)


def _observe(fleet: Running, window: Window, ticks: float) -> tuple[Floats, ...]:
    """The tallies that accrue after the warm-up, and the trace."""
    trace = np.empty((len(TRACED), len(window.marks)))
    before: tuple[Floats | float, ...] = (0.0, 0.0, 0.0)
    stops = [(mark, place) for place, mark in enumerate(window.marks)]
    for time, place in sorted([*stops, (window.warm_up, -1)]):
        fleet.run_until(float(round(min(time, window.end) * ticks)))
        if place >= 0:
            trace[:, place] = fleet.traced()
        elif time:
            before = fleet.tallies()
    fleet.run_until(float(round(window.end * ticks)))
    return *(after - start for after, start in zip(fleet.tallies(), before, strict=True)), trace

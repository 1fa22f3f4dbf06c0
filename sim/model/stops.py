"""The scheduled stops of a site's systems."""

from sim.model.clock import PLANNED
from sim.model.draws import Draw
from sim.model.positions import Positions
from sim.model.system import System
from sim.model.wear import MaintainedUnit, Unit
from sim.scenario.policies import Schedule, Stop


def book_stops(systems: list[System], schedule: Schedule) -> None:
    for number, stop in enumerate(schedule.stops):
        draws = systems[0].positions[stop.parts[0]].shelf.draws
        time = draws.times(f"stop {number}", stop.time)
        for system in systems:
            Stoppage(system, stop, schedule.setup_cost, time)


class Stoppage(Unit):
    """One stop of one system. It is on the agenda as a unit is, but fills no position."""

    def __init__(self, system: System, stop: Stop, cost: float, time: Draw) -> None:
        self.system, self.cost, self.time = system, cost, time
        self.positions = None  # type: ignore[assignment]
        self.jobs = [system.positions[part] for part in stop.parts]
        system.book(self, system.clock.ticks(stop.age), PLANNED)

    def fall_due(self) -> None:
        system = self.system
        self.jobs[0].shelf.note("stop", self.cost, system.number)
        if time := self.time():
            system.fall_short()
            system.clock.after(time, self.finish)
        for unit in [unit for positions in self.jobs for unit in self._running(positions)]:
            unit.retire()
            unit.condemn()

    def finish(self, _: object) -> None:
        self.system.make_good()

    def _running(self, positions: Positions) -> list[MaintainedUnit]:
        """Those that are not condemned already."""
        booked = (entry[3] for entry in self.system.agenda if entry[3].appointment is entry)
        units = (unit for unit in booked if isinstance(unit, MaintainedUnit))
        return [unit for unit in units if unit.positions is positions and not unit.demand]

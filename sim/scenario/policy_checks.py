"""What imperfect repair, condition, ordering ahead and schedules do not combine with."""

from collections.abc import Callable, Iterator

import numpy as np

from sim.errors import Problem, suggestion
from sim.scenario.description import Description
from sim.scenario.flows import MOST_REPAIRS, Flows
from sim.scenario.hazards import UNBOUNDED, noise_spread, shape_and_scale
from sim.scenario.layout import Flags, Layout
from sim.scenario.parts import PartAtSite

Rule = tuple[Flags, str, str]
"""The shelves that break it, the key to name, and the message."""

_MOST_NOISE = 3
_MOST_NOISE_DRAWS = 1000


def _having(layout: Layout, key: str, condition: Callable[..., object] = lambda _: True) -> Flags:
    def meets(keys: PartAtSite) -> object:
        return getattr(keys, key) is not None and condition(keys)

    return layout.where(meets) & (layout.positions > 0)


def hazard_rules(layout: Layout) -> Iterator[Rule]:
    """Lives cannot be drawn, even to size a run, until these are met."""
    key = "imperfect_repair"
    yield (
        _having(layout, key, lambda k: k.stages or (k.life and not isinstance(k.life, UNBOUNDED))),
        key,
        "needs a hazard at every age. Give mtbf, or a Weibull, lognormal or gamma life.",
    )
    yield _having(layout, key, lambda k: k.condition), key, _clash("condition")
    key = "condition"
    yield (
        _having(layout, key, lambda k: k.stages or (k.life and not shape_and_scale(k.life))),
        key,
        "multiplies a Weibull hazard. Give mtbf, or a Weibull life with no shift.",
    )
    yield (
        _having(layout, key, lambda k: noise_spread(k.condition) > _MOST_NOISE),
        key,
        f"the noise moves the logarithm of the hazard by a deviation above {_MOST_NOISE}. "
        "Check the units of noise and coefficient.",
    )


def policy_rules(flows: Flows) -> Iterator[Rule]:
    if any(keys.is_managed for keys in flows.layout.variants):
        for key in ("imperfect_repair", "condition", "order_age"):
            yield _having(flows.layout, key, lambda keys: keys.upgrade), key, _clash("upgrade")
        yield from _of_repair(flows)
        yield from _of_condition(flows)
        yield from _of_ordering(flows.layout)


def _of_repair(flows: Flows) -> Iterator[Rule]:
    layout, key = flows.layout, "imperfect_repair"
    yield (
        _having(layout, key) & (flows.jobs_in_place >= MOST_REPAIRS / 2),
        key,
        "a unit would be repaired thousands of times without being replaced. Raise "
        "renewal_probability, or give a shorter preventive.age or horizon.",
    )
    yield _having(layout, key, lambda k: k.running < k.quantity), key, _clash("a cold standby")
    gathering = layout.by_site(lambda site: site.cannibalize) > 0
    yield _having(layout, key) & gathering, key, _clash("cannibalize")


def _of_condition(flows: Flows) -> Iterator[Rule]:
    layout, key = flows.layout, "condition"
    last = layout.column(lambda k: max(k.condition.maintain_at, default=0) if k.condition else 0)
    yield (
        _having(layout, key) & (last >= layout.column(lambda k: k.replacement_age or np.inf)),
        key,
        "maintain_at has an age at or beyond preventive.age, when the unit is replaced. Drop it.",
    )
    interval = layout.column(lambda k: (k.condition and k.condition.noise_interval) or np.inf)
    yield (
        _having(layout, key) & (flows.cycle > _MOST_NOISE_DRAWS * interval),
        key,
        f"noise_interval is over {_MOST_NOISE_DRAWS:,} times shorter than the life. Set it to 0.",
    )


def _of_ordering(layout: Layout) -> Iterator[Rule]:
    key = "order_age"
    ordering = _having(layout, key)
    yield (
        ordering & (layout.kept * layout.column(lambda keys: keys.scrap_probability) < 1),
        key,
        "buys a new unit for each that comes out. Set scrap_probability = 1 and, at a site with "
        "a supplier, repair_probability = 1.",
    )
    yield (
        _having(layout, key, lambda k: k.order_age > (k.replacement_age or np.inf)),
        key,
        "is beyond preventive.age, when the spare is ordered anyway. Lower it.",
    )
    yield _having(layout, key, lambda k: k.emergency), key, _clash("emergency")
    yield _having(layout, key, lambda k: k.provision), key, _clash("provision")
    borrowing = layout.by_site(lambda site: len(site.lateral)) > 0
    yield ordering & borrowing, key, _clash("lateral")


def _clash(other: str) -> str:
    return f"does not combine with {other}. Drop one of them."


def of_schedules(description: Description, layout: Layout) -> Iterator[Problem]:
    for column, (name, site) in enumerate(zip(layout.site_names, layout.sites, strict=True)):
        if not site.schedule:
            continue
        path = ("sites", layout.group_of[name], "schedule")
        if description.horizon is None:
            yield Problem(path, "a list of stops has no long run. Add a horizon.")
        if not site.systems:
            yield Problem(path, "this site has no systems to stop. Drop this key.")
            continue
        for number, stop in enumerate(site.schedule.stops):
            place = (*path, "stops", number, "parts")
            if len(set(stop.parts)) < len(stop.parts):
                yield Problem(place, "names a part twice. Name it once.")
            for part in stop.parts:
                if (row := layout.part_index.get(part)) is None:
                    mend = suggestion(part, layout.part_names)
                    yield Problem(place, f'there is no part "{part}". {mend}')
                elif not layout.positions[row, column]:
                    yield Problem(place, f'"{part}" is not installed in these systems. Drop it.')
                elif not layout.keys(row, column).preventive:
                    message = "is missing, and a stop replaces this part. Give its cost and time."
                    yield Problem(("parts", part, "preventive"), message)

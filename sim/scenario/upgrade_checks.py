"""What an upgrade does not combine with."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from sim.scenario.description import Description
from sim.scenario.layout import Flags, Layout

_OF_REPAIRABLES = (
    *("repair_time", "repair_probability", "scrap_probability", "purchase_time"),
    *("emergency", "provision", "inspection", "preventive"),
)


def upgrade_rules(description: Description, layout: Layout) -> Iterator[tuple[Flags, str, str]]:
    """The shelves that break each rule, the key to blame, and the mend."""
    upgraded = layout.where(lambda keys: keys.upgrade)
    if not upgraded.any():
        return
    yield upgraded & (description.horizon is None), "upgrade", "has no long run. Add a horizon."
    for key in _OF_REPAIRABLES:
        yield (
            upgraded & layout.where(attrgetter(key)),
            key,
            "does not combine with upgrade: an old unit runs until it fails and is then salvaged, "
            "and a new one is mended in place. Drop this key.",
        )
    yield (
        upgraded & np.isinf(layout.stock),
        "stock",
        "is the first purchase of an upgrade, so it cannot be inf. Give a number.",
    )
    yield (
        upgraded & (layout.positions == 0) & (layout.stock > 0),
        "stock",
        "would never be used, since each site buys its own upgrades. Stock only where installed.",
    )
    yield (
        upgraded & layout.where(lambda keys: keys.holding_basis == "stock"),
        "holding_basis",
        "has no base-stock level to go by under an upgrade. Drop this key.",
    )
    in_a_family = (layout.parent >= 0) | np.isin(np.arange(layout.shape[0]), layout.parent)
    partly = (layout.positions > 0) & ~upgraded & upgraded.any(axis=1, keepdims=True)
    clashes = {
        "a cold standby": layout.where(lambda keys: keys.running < keys.quantity),
        "sub-parts": in_a_family[:, None],
        "cannibalize at the same site": layout.by_site(lambda site: site.cannibalize) > 0,
        "lateral at the same site": layout.by_site(lambda site: len(site.lateral)) > 0,
        "sites that keep the old design": partly.any(axis=1, keepdims=True),
    }
    for name, shelves in clashes.items():
        yield upgraded & shelves, "upgrade", f"does not combine with {name}. Drop one of them."

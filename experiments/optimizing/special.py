"""The decisions that are more than keys of a scenario, each a table under `[optimize]`."""

from experiments.optimizing.investing.keys import (
    ContractPricing,
    ReliabilityAndStock,
    UpgradePolicy,
)
from experiments.optimizing.maintaining.keys import Grouping, Suppliers, Triggers
from sim.scenario.fields import Table


class Special(Table):
    """Each field is an optional `Decision`: the field `name` is the table `[optimize.name]`."""

    reliability: ReliabilityAndStock | None = None
    """A part's MTBF and its stock together."""
    upgrade: UpgradePolicy | None = None
    """Upgrading a fleet at once or on failure, with the best first purchase."""
    pricing: ContractPricing | None = None
    """A contract's fee, length and reliability investment."""
    condition: Triggers | None = None
    """When to maintain and replace a part on its condition."""
    grouping: Grouping | None = None
    """Which replacements share a stop, and when."""
    suppliers: Suppliers | None = None
    """Whom to buy each part from, and when to order it."""

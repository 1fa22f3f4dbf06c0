"""The decisions that are more than keys of a scenario, each a table under `[optimize]`."""

from sim.scenario.fields import Table


class Special(Table):
    """Each field is an optional `Decision`: the field `name` is the table `[optimize.name]`."""

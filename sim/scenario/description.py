"""The `[scenario]` table as it is written, before groups and overrides are resolved."""

from typing import Annotated, Literal

from pydantic import Field

from sim.scenario.contract import Contract
from sim.scenario.fields import Amount, Function, Name, Positive, Rate, Table, Time
from sim.scenario.parts import Part
from sim.scenario.sites import Site, Tempo
from sim.scenario.units import TimeUnit


class Rules(Table):
    """Your own dispatching rules, each a Python function named as `"file.py:function"`."""

    next_order: Function | None = None
    """Which waiting order gets the next unit."""
    next_job: Function | None = None
    """Which waiting job gets the next bench."""
    lender: Function | None = None
    """Which of the `lateral` sites that have a unit lends it, if any."""


class Timekeeping(Table):
    """The keys that all times are read against."""

    time_unit: TimeUnit
    """Of every plain time and rate, and of all results."""
    days_per_year: Annotated[Amount, Positive] = 365
    """A month is a twelfth of a year."""


class Description(Timekeeping):
    """A fleet and its support."""

    demand: Literal["operating", "constant"] = "operating"
    """Whether a part ages only while its system runs, or each position keeps failing regardless."""
    horizon: Annotated[Time, Positive] | None = None
    """A finite life from new parts and full shelves. Without it, metrics are long-run averages."""
    discount_rate: Amount = 0.0
    """Per year, continuous; 0.05 is 5%."""
    downtime_cost: Rate = 0.0
    """Per system and unit of time down."""
    contract: Contract | None = None
    """Revenue as a function of availability."""
    tempo: Tempo | None = None
    """Operating time per unit of calendar time: a number, or steps `[{from, factor}, …]`."""
    rules: Rules = Rules()
    """Your own rules in place of first come, first served."""
    sites: dict[Name, Site] = Field(min_length=1)
    """A table per site."""
    parts: dict[Name, Part] = Field(min_length=1)
    """A table per part."""

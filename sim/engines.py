"""Which of the two engines runs a scenario. They give the same numbers."""

from collections.abc import Iterator
from typing import Literal, get_args

from sim.compiled import cache
from sim.errors import InputError, KeyPath, Problem, suggestion
from sim.scenario.contract import Contract
from sim.scenario.description import Description, Rules
from sim.scenario.distributions import Distribution
from sim.scenario.fields import Table, shown
from sim.scenario.parts import (
    Emergency,
    Inspection,
    Part,
    PartAtSite,
    Preventive,
    Provision,
    Redundancy,
)
from sim.scenario.scenario import Scenario
from sim.scenario.sites import Site, TempoStep

__all__ = ["Engine", "choose_engine"]

Engine = Literal["auto", "simpy", "compiled"]

_OF_A_PART = """
    mtbf life stages quantity redundancy stock repair_time repair_probability scrap_probability
    purchase_time cause_probability replace_time failure_cost emergency provision inspection
    preventive price weight holding_cost holding_basis
"""
_COMPILED_KEYS: dict[type[Table], str] = {
    Description: """
        time_unit days_per_year demand horizon discount_rate downtime_cost contract tempo rules
        sites parts
    """,
    Rules: "",
    Site: """
        systems count supplier ship_time return_time repair_servers lateral lateral_time
        lateral_cost tempo
    """,
    Part: f"{_OF_A_PART} parent at",
    PartAtSite: _OF_A_PART,
    Emergency: "time cost",
    Provision: "level time cost",
    Inspection: "interval cost shorten miss_probability false_alarm_probability",
    Preventive: "time cost age",
    Redundancy: "needed mode",
    TempoStep: "start factor",
}
"""What the compiled engine knows. It refuses any other key that is not left at its default."""
_KNOWN = {table: frozenset(keys.split()) for table, keys in _COMPILED_KEYS.items()}
_COMPILED_DISTRIBUTIONS = "Fixed Exponential Weibull Lognormal Gamma Uniform Triangular Empirical"

# The events that SimPy gets through while the compiled engine is loaded, or compiled.
_REPAYS = {"loaded": 0, "cached": 100_000, "uncompiled": 2_000_000}


def choose_engine(
    scenario: Scenario, engine: Engine = "auto", events: float = 0.0
) -> Literal["simpy", "compiled"]:
    """The engine for a job of so many expected `events` in all.

    "auto" is the compiled engine if that covers the scenario and the job repays starting it, which
    takes far longer the first time. Raises InputError if "compiled" lacks a feature that is used.
    """
    if engine not in get_args(Engine):
        mend = suggestion(engine, get_args(Engine))
        raise InputError.at(("engine",), f"{shown(engine)} is unknown. {mend}")
    if engine == "simpy":
        return "simpy"
    if engine == "compiled":
        message = 'the compiled engine lacks this feature. Use the engine "simpy" or "auto".'
        if problems := [Problem(path, message) for path in lacking(scenario)]:
            raise InputError(*problems)
        return "compiled"
    if events < _REPAYS[cache.readiness()]:
        return "simpy"
    return "simpy" if any(lacking(scenario)) else "compiled"


def lacking(scenario: Scenario) -> Iterator[KeyPath]:
    """The paths of the scenario's keys that only SimPy can simulate."""
    return _lacking(scenario.description, ())


def _lacking(value: object, path: KeyPath) -> Iterator[KeyPath]:
    if isinstance(value, Distribution):
        if type(value).__name__ not in _COMPILED_DISTRIBUTIONS.split():
            yield path
    elif isinstance(value, dict | tuple):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _lacking(entry, (*path, key))
    elif isinstance(value, Table) and not isinstance(value, Contract):  # Only the metrics read it.
        for key in sorted(value.model_fields_set):
            if key in _KNOWN.get(type(value), ()):
                yield from _lacking(getattr(value, key), (*path, key))
            elif getattr(value, key) != type(value).model_fields[key].get_default(
                call_default_factory=True
            ):
                yield (*path, key)

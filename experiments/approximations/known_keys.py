"""The keys that the built-in approximations account for, by formula or by assumption.

A key that is added to the scenario counts as a broken assumption until it is listed here, so that
no formula is called exact for a fleet that it has never heard of.
"""

from collections.abc import Iterator

from pydantic import BaseModel

from sim import Scenario
from sim.scenario.distributions import Distribution

_OF_PART = """mtbf life stages quantity redundancy stock repair_time repair_probability
    scrap_probability purchase_time cause_probability replace_time failure_cost emergency provision
    inspection preventive price weight holding_cost holding_basis imperfect_repair condition"""
_LISTED = {
    "Description": """time_unit days_per_year demand horizon discount_rate downtime_cost contract
        tempo rules sites parts""",
    "Rules": "next_order next_job lender",
    "Contract": "bands cap period",
    "Band": "start base slope",
    "TempoStep": "start factor",
    "Site": """systems count supplier ship_time return_time repair_servers lateral lateral_time
        lateral_cost cannibalize tempo""",
    "Part": f"{_OF_PART} parent at",
    "PartAtSite": _OF_PART,
    "Emergency": "time cost",
    "Provision": "level time cost",
    "Inspection": "interval cost shorten miss_probability false_alarm_probability",
    "Preventive": "time cost age",
    "ImperfectRepair": "renewal_probability age_removed time cost",
    "Condition": "covariates noise_interval maintain_at cost",
    "Covariate": "coefficient exponent noise",
    "Redundancy": "needed mode",
}
_KNOWN = {table: frozenset(keys.split()) for table, keys in _LISTED.items()}
_CHOICES = {
    "demand": ("operating", "constant"),
    "mode": ("active", "cold"),
    "holding_basis": ("on_hand", "stock"),
}


def unknown_keys(scenario: Scenario) -> list[str]:
    """The keys in use that are not listed here, or that hold a choice which is not."""
    return sorted(set(_unknown_in(scenario.description)))


def _unknown_in(value: object) -> Iterator[str]:
    if isinstance(value, dict | tuple | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _unknown_in(entry)
    elif isinstance(value, BaseModel) and not isinstance(value, Distribution):
        kind = type(value)
        known = _KNOWN.get(kind.__name__, frozenset())
        for key in value.model_fields_set:
            held = getattr(value, key)
            if key not in known or (key in _CHOICES and held not in _CHOICES[key]):
                if held != kind.model_fields[key].get_default(call_default_factory=True):
                    yield key
            elif not isinstance(held, float | int | str):
                yield from _unknown_in(held)

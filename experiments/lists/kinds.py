"""The columns that a list may have, taken from the scenario's own description of its keys."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from sim.scenario.distributions import KINDS
from sim.scenario.fields import Table


class Kind(NamedTuple):
    """How the cells of a column are read."""

    name: str
    choices: tuple[str, ...] = ()


# Keys whose form in a cell does not follow from their type.
_BY_KEY = {
    "supplier": "shares",
    "lateral": "names",
    "stages": "times",
    "values": "times",
    "tempo": "tempo",
    "weight": "weight",
}


@cache
def kinds_of(table: type[Table]) -> dict[str, Kind]:
    """By dotted key, nested ones such as `emergency.time.cv` included."""
    schema = table.model_json_schema()
    found = dict(_kinds(schema, (), schema.get("$defs", {})))
    del found[""]
    return found


def _kinds(
    node: Mapping[str, Any], path: tuple[str, ...], shared: Mapping[str, Any]
) -> Iterator[tuple[str, Kind]]:
    key, last = ".".join(path), path[-1] if path else ""
    if last in _BY_KEY:
        yield key, Kind(_BY_KEY[last])
    elif last == "dist":
        yield key, Kind("choice", tuple(KINDS))
    elif "x-kind" in node:
        is_money = node["x-kind"] == "number" and last.endswith(("price", "cost"))
        yield key, Kind("money" if is_money else node["x-kind"])
    elif "enum" in node:
        yield key, Kind("choice", tuple(node["enum"]))
    elif node.get("type") == "boolean":
        yield key, Kind("flag")
    elif "$ref" in node:
        yield from _kinds(shared[node["$ref"].rpartition("/")[2]], path, shared)
    elif "properties" in node:
        for name, inner in node["properties"].items():
            yield from _kinds(inner, (*path, name), shared)
        if "dist" not in node["properties"]:
            yield key, Kind("procedure")
    else:
        # The first option comes last, so that its kind is the one kept.
        for option in reversed(node.get("anyOf", ())):
            yield from _kinds(option, path, shared)

"""Dotted paths into the nested tables of a file, such as `parts.pump.inspection.interval`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sim.errors import InputError, KeyPath, suggestion
from sim.limits import SITES

_KEY = r'"[^"]+"|[^."]+'
_NAMED = (("parts",), ("sites",))


def split(path: str) -> tuple[str, ...]:
    """The keys of a path. A name that has a dot in it may be put in double quotes."""
    if not re.fullmatch(rf"(?:{_KEY})(?:\.(?:{_KEY}))*", path):
        message = f'"{path}" is not a path. Write keys joined by dots, like parts.pump.stock.'
        raise InputError.at((), message)
    return tuple(key.strip().strip('"') for key in re.findall(_KEY, path))


def with_value(tables: Mapping[str, Any], path: str, value: object) -> dict[str, Any]:
    """A copy of `tables` with `value` at `path`, or with that key removed if `value` is None.

    `*` stands for every entry, and a number for an entry of a list, counted from 0.
    Whatever the path does not lead through is shared with the original.
    """
    changed: dict[str, Any] = _assign(tables, split(path), value, ())
    return changed


def _assign(node: Any, keys: Sequence[str], value: object, above: KeyPath) -> Any:
    if not keys:
        return value
    if isinstance(node, list | tuple):
        chosen = _list_entries(node, keys[0], above)
        return [
            _assign(entry, keys[1:], value, (*above, index)) if index in chosen else entry
            for index, entry in enumerate(node)
        ]
    if not isinstance(node, Mapping):
        message = f"is a plain value, so it has no {keys[0]}. Write it as a table first."
        raise InputError.at(above, message)
    key, rest = first_key(node, keys)
    if key != "*" and key not in node and rest and above[-1:] in _NAMED and len(above) <= 2:
        raise InputError.at((*above, key), f"there is no such name. {suggestion(key, node)}")
    changed = dict(node)
    for name in node if key == "*" else [key]:
        if value is None and (not rest or name not in node):
            changed.pop(name, None)
        else:
            changed[name] = _assign(node.get(name, {}), rest, value, (*above, name))
    return changed


def first_key(node: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, Sequence[str]]:
    """Part numbers have dots in them, so the longest run of keys that is a name here wins."""
    for length in range(len(keys), 1, -1):
        if (name := ".".join(keys[:length])) in node:
            return name, keys[length:]
    return keys[0], keys[1:]


def _list_entries(node: Sequence[Any], key: str, above: KeyPath) -> Sequence[int]:
    if key == "*":
        return range(len(node))
    if key not in map(str, range(len(node))):
        message = f"is a list. Name an entry by its number, from 0 to {len(node) - 1}, not {key}."
        raise InputError.at(above, message)
    return [int(key)]


def members(name: str, site: object) -> list[str]:
    """The names that a site's `count` will make, from keys that have not been checked yet."""
    count = site.get("count") if isinstance(site, Mapping) else None
    if not isinstance(count, int | float) or not 0 < count <= SITES:
        return []
    return [f"{name}-{number}" for number in range(1, int(count) + 1)]

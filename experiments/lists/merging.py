"""The rows of the lists, merged with the keys of the experiment file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.lists.keys import ListKeys
from sim.errors import InputError


@dataclass(frozen=True)
class Lists:
    """The keys of a scenario with the rows of its lists in them."""

    keys: dict[str, Any]
    """Ready for `sim.Scenario`."""
    notes: tuple[str, ...] = ()
    """What the user should know: the sheets read, the rows passed over, the unused columns."""

    def located(self, error: InputError) -> InputError:
        """The same problems, with those that stem from a cell placed in their row and column."""
        return error


def read_lists(keys: Mapping[str, Any], folder: Path | str = ".") -> Lists:
    """Read the lists that the keys of a `[scenario]` table name, relative to `folder`."""
    options = ListKeys.read({key: keys[key] for key in ListKeys.model_fields if key in keys})
    if options.model_fields_set:
        raise InputError.at((), "lists cannot be read yet.")
    return Lists(dict(keys))

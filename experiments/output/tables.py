"""Result tables: their leading columns, and CSV files in which text stays text."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from experiments.files.experiment import Experiment
from experiments.files.sweep import as_number
from experiments.output.words import value_text
from experiments.places import PLACE
from experiments.running.folder import Folder
from sim.scenario.units import Calendar

_TAKEN_FOR_A_FORMULA = re.compile(r"\s*['=+\-@]")


def by_point(experiment: Experiment, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A table for each point as one, led by `point` and a column for each swept path."""
    rows = [
        {"point": point.number}
        | {path: setting_cell(v, experiment.calendar) for path, v in point.settings.items()}
        for point in experiment.points
    ]
    leading = pd.DataFrame(rows)
    leading = leading.loc[leading.index.repeat([len(table) for table in tables])]
    filled = [table for table in tables if len(table)] or tables[:1]
    body = pd.concat(filled, ignore_index=True)
    return pd.concat([leading.reset_index(drop=True), body], axis=1)


def setting_cell(written: object, calendar: Calendar) -> object:
    """A key's value as a number if it is one, with or without a unit; else as text."""
    value = as_number(written, calendar)
    return value if isinstance(value, int | float) else value_text(value)


def as_text(value: object) -> object:
    """With an apostrophe in front if a spreadsheet would otherwise run it as a formula."""
    return f"'{value}" if isinstance(value, str) and _TAKEN_FOR_A_FORMULA.match(value) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, to ten digits: beyond those the two engines may differ."""
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if risky := {v: as_text(v) for v in table[name].unique() if as_text(v) is not v}:
            safe[name] = table[name].replace(risky)
    safe.columns = pd.Index([as_text(name) for name in table.columns])
    safe.to_csv(path, index=False, float_format="%.10g", lineterminator="\n", encoding="utf-8")


def save_table(folder: Folder, name: str, table: pd.DataFrame) -> None:
    with folder.writing(f"{name}.csv") as draft:
        write_csv(table, draft)


def read_predictions(path: Path) -> pd.DataFrame:
    """Names such as 00417 and NA come back as they were."""
    names = [*PLACE, "approximation"]
    kinds: dict[str, type] = {"point": int, "value": float} | dict.fromkeys(names, object)
    table = pd.read_csv(path, usecols=list(kinds), dtype=kinds, keep_default_na=False)
    for name in names:
        table[name] = table[name].str.removeprefix("'").astype(object)
    return table

"""Small experiments that run in a fraction of a second, and a way to call the command line."""

import sys

import tomli_w

from experiments.cli import main


def small(part=None, *, site=None, scenario=None, **sections):
    """One site whose pipeline is Poisson with mean 2, so METRIC is exact."""
    return {
        "title": "A small fleet",
        "scenario": {
            "time_unit": "day",
            "demand": "constant",
            "sites": {"base": {"systems": 10, **(site or {})}},
            "parts": {"pump": {"mtbf": 10, "repair_time": 2, "stock": 1, **(part or {})}},
            **(scenario or {}),
        },
        "compare": {"approximations": ["metric"], "metrics": ["backorders"]},
        "run": {"replications": 4, "length": 100},
        **sections,
    }


def written(folder, keys, name="fleet"):
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(keys), encoding="utf-8")
    return path


def total(table, metric, **columns):
    rows = table[(table["metric"] == metric) & (table["site"] == "") & (table["part"] == "")]
    for column, value in columns.items():
        rows = rows[rows[column] == value]
    (row,) = rows.itertuples()
    return row


def fleetlab(capsys, *arguments):
    """The exit status and all that was printed."""
    before, sys.argv = sys.argv, ["fleetlab", *map(str, arguments)]
    try:
        main()
    except SystemExit as stop:
        status = stop.code
    finally:
        sys.argv = before
    printed = capsys.readouterr()
    return status, printed.out + printed.err

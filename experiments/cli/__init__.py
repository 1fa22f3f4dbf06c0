"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import pkgutil
import sys
from importlib import import_module

from experiments.cli.app import app, explain


def main() -> None:
    # Each module here adds its commands to the app.
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    try:
        app(prog_name="fleetlab")
    except Exception as error:
        sys.exit(explain(error))

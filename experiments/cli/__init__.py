"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import sys
from importlib import import_module

from experiments.cli.app import INTERRUPTED, app, explain


def main() -> None:
    # Each adds its commands to the app, and `--help` lists them in this order.
    for module in ("comparing", "optimize", "fit", "reproduce", "bundled", "schema"):
        import_module(f"{__name__}.{module}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal or a pipe that lacks a letter of someone's title is no reason to stop.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="fleetlab")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            print(
                "Interrupted. What was saved is kept, and the same command resumes.",
                file=sys.stderr,
            )
        raise
    except Exception as error:
        sys.exit(explain(error))

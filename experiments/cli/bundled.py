"""The commands for the bundled experiments: list and new."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.app import Force, app
from experiments.commands import bundled


@app.command("list")
def list_experiments() -> None:
    """List the bundled experiments."""
    titles = bundled.titles()
    width = max(map(len, titles))
    for name, title in titles.items():
        typer.echo(f"{name:<{width}}  {title}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="A bundled experiment.")],
    path: Annotated[Path | None, typer.Argument(help="A file or folder. Default: here.")] = None,
    force: Force = False,
) -> None:
    """Copy a bundled experiment out, to edit."""
    written = bundled.new(name, path, force=force)
    typer.echo(f"Wrote {written}. Edit it, then: fleetlab run {written}")

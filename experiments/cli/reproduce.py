"""The command that recomputes the published tables."""

from pathlib import Path
from typing import Annotated

import typer

import experiments
from experiments.cli.app import Force, Workers, app


@app.command()
def reproduce(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="Of oner, zhu, zavala, barker, sherbrooke and nowicki. Default: all."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The results folder.")] = Path("results/reproduce"),
    simulate: Annotated[bool, typer.Option(help="Also simulate what is disputed.")] = True,
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Recompute the published tables beside the printed values, and redraw their figures."""
    from experiments.output.terminal import say, show_section

    result = experiments.reproduce(
        sources or (), out=out, simulate=simulate, workers=workers, force=force, progress=True
    )
    say(result.title, "bold")
    show_section(result.sections[0])
    say()
    if "values" in result.tables:
        say(f"All values: {out / 'values.csv'}")
    say(f"Report: {out / 'report.html'}")

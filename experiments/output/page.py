"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import jinja2
import pandas as pd

from experiments.output import style
from experiments.output.cells import shown_cells
from experiments.output.section import Section
from experiments.running.folder import Folder

_MOST_ROWS = 1_000


def page(
    title: str,
    sections: Sequence[Section],
    footer: str = "",
    svgs: Mapping[str, bytes] | None = None,
) -> str:
    """The warnings of all the sections come first. `svgs` are figures that are already rendered."""
    images = {
        plot.name: base64.b64encode(
            (svgs or {}).get(plot.name) or style.rendered(plot.figure, "svg")
        )
        for section in sections
        for plot in section.plots
    }
    return _template().render(
        title=title,
        sections=sections,
        warnings=[warning for section in sections for warning in section.warnings],
        images={name: image.decode() for name, image in images.items()},
        cells=_cells,
        most_rows=_MOST_ROWS,
        footer=footer,
    )


def save_report(
    folder: Folder,
    title: str,
    sections: Sequence[Section],
    footer: str = "",
    *,
    name: str = "report.html",
) -> None:
    """Write the page, each figure as PNG and SVG, and the sections' own files."""
    svgs = {}
    for section in sections:
        for plot, figure, _ in section.plots:
            folder.write(f"figures/{plot}.png", style.rendered(figure, "png"))
            svgs[plot] = style.rendered(figure, "svg")
            folder.write(f"figures/{plot}.svg", svgs[plot])
        for file, text in section.files.items():
            folder.write(file, text)
    folder.write(name, page(title, sections, footer, svgs))


def _cells(table: pd.DataFrame) -> tuple[list[bool], list[list[str]]]:
    return shown_cells(table.head(_MOST_ROWS))


@cache
def _template() -> jinja2.Template:
    source = files("experiments.output").joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source)

"""Workbooks, xlsx and xls: each sheet as the grid of cells that a spreadsheet would show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from experiments.lists.cells import Cell, Figure, Grid, refusal, require_size
from sim.errors import InputError

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNCALCULATED = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
# In a number format: text in quotes, an escaped letter, a currency, or a sign that needs neither.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([$€£¥%])')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes) -> list[Grid]:
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which have no bearing on the values.
            warnings.simplefilter("ignore")
            return list(_xlsx(data) if data.startswith(_ZIP) else _xls(data))
    except (InputError, ImportError):
        raise
    except Exception as error:  # The libraries raise errors of every kind on a damaged file.
        raise refusal(
            "cannot be opened as a workbook: it is damaged, has a password, or is of another "
            "kind. Save it again as xlsx or CSV."
        ) from error


def _xlsx(data: bytes) -> Iterator[Grid]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    require_size(size=sum(entry.file_size for entry in archive.infolist()))
    book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # The streaming reader tells neither of merged cells nor of formulas without a result.
        source = archive.read(sheet._worksheet_path)
        require_size(rows=source.count(b"<row"), cells=source.count(b"<c "))
        rows = _bounded([_xlsx_cell(cell) for cell in row] for row in _whole(sheet))
        if _UNCALCULATED.search(source):
            formulas: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            _show_uncalculated(rows, sheet, formulas[sheet.title])
        for span in _MERGED.findall(source):
            column, top, _, bottom = openpyxl.utils.range_boundaries(span.decode())
            if column and top and bottom:
                _fill_down(rows, top - 1, bottom, column - 1)
        yield Grid(rows, sheet.title, hidden=sheet.sheet_state != "visible")


def _whole(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Exporters often state a size that leaves rows out.
    return sheet.iter_rows()


def _xlsx_cell(cell: Any) -> Cell:
    return "" if cell.value is None else _cell(cell.value, cell.number_format)


def _show_uncalculated(rows: list[list[Cell]], results: Any, formulas: Any) -> None:
    """A formula that no spreadsheet has calculated must not pass for an empty cell."""
    for row, *pair in zip(rows, _whole(results), _whole(formulas), strict=True):
        for index, (result, formula) in enumerate(zip(*pair, strict=True)):
            if formula.data_type == "f" and result.value is None and result.data_type != "str":
                row[index] = "#UNCALCULATED"


def _xls(data: bytes) -> Iterator[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def read(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _cell(bool(cell.value))
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        if cell.ctype != xlrd.XL_CELL_DATE:
            return _cell(cell.value, style)
        if cell.value < 1 or "[h" in style.lower():
            return _cell(timedelta(days=cell.value))
        return _cell(xlrd.xldate.xldate_as_datetime(cell.value, book.datemode))

    for sheet in book.sheets():
        rows = _bounded([read(cell) for cell in row] for row in sheet.get_rows())
        for top, end, column, _ in sheet.merged_cells:
            _fill_down(rows, top, end, column)
        yield Grid(rows, sheet.name, hidden=bool(sheet.visibility))


def _bounded(rows: Iterable[list[Cell]]) -> list[list[Cell]]:
    """A small file can place a cell very far down or to the right."""
    kept, cells, checked = [], 0, 0
    for row in rows:
        kept.append(row)
        cells += len(row)
        if len(kept) + cells > checked + 10_000:
            checked = len(kept) + cells
            require_size(rows=len(kept), cells=cells)
    return kept


def _fill_down(rows: list[list[Cell]], top: int, end: int, column: int) -> None:
    """A cell that is merged over several rows holds for each of them."""
    for row in rows[top + 1 : end]:
        if column < len(rows[top]) and any(row):
            row.extend([""] * (column + 1 - len(row)))
            row[column] = rows[top][column]


def _cell(value: object, style: str = "") -> Cell:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            unit, digits, in_percent = _shown_by(style)
            return Figure(float(f"{value * 100:.15g}" if in_percent else value), unit, digits)
        case datetime():
            return value
        case date():
            return datetime.combine(value, time())
        case time():
            return Figure(value.hour + value.minute / 60 + value.second / 3600, "h")
        case timedelta():
            return Figure(value / timedelta(hours=1), "h")
    return str(value)


@lru_cache(maxsize=1024)
def _shown_by(style: str) -> tuple[str, int, bool]:
    """A number format's unit, as in `0 "days"`; its zeros; and whether it multiplies by 100."""
    positive = style.partition(";")[0]
    literals = _LITERAL.findall(positive)
    unit = "".join("".join(literal) for literal in literals).strip(" ()-\xa0")
    digits = len(positive) if set(positive) == {"0"} else 0
    return unit, digits, any(bare == "%" for *_, bare in literals)

"""Excel workbooks. A sheet is read like the same table saved as text."""

import io
import itertools
import warnings
import zipfile
from typing import Any

import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes
from mmrange.data._formats.base import OF_TABLES, Format, Source
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.patterns.chamber_blocks import holds_blocks, measurement_of_blocks
from mmrange.data._formats.sizes import within_memory
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.reading import measurement_of
from mmrange.data._formats.tables.rows import MAX_TITLE_LINES, first_data_line, first_row_of_any_form
from mmrange.data._units import format_size

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_COLUMNS = 200
_MAX_COLUMNS_OF_MATRICES = 16_384  # Excel's own limit
_MAX_ROWS = 1_048_576  # Excel's own limit
_MAX_CELLS = 10_000_000
_MAX_ELEMENTS = 2 * _MAX_CELLS + _MAX_ROWS  # in XML, a cell and its value are an element each, as is a row
_MAX_UNPACKED_BYTES = 600_000_000
_MAX_CHARACTERS = 25 * _MAX_CELLS
_REMEDY = "delete the sheets and cells that are not needed, or save the table as CSV"


def is_workbook(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", _OLD_EXCEL))


def table_in(source: Source) -> Table:
    """The table of a workbook, or of a text file."""
    if not is_workbook(source):
        return Table(source, split_lines(source))
    return Table(source, _lines_in(source))


def _lines_in(source: Source) -> list[str]:
    """The chosen sheet, with semicolons between its cells."""
    if source.head.startswith(_OLD_EXCEL):
        raise source.error("it is an old or protected workbook", remedy="save it as .xlsx or CSV")
    with (
        within_memory(source),
        source.read_by_library("a workbook", remedy="save it again as .xlsx or CSV"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        return _chosen_sheet(source)


def _chosen_sheet(source: Source) -> list[str]:
    import openpyxl

    content = io.BytesIO(read_bytes(source.path))
    _check_unpacked_size(source, content)
    workbook = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
    reader = _SheetReader(source)
    tops = [(sheet, reader.lines(sheet, MAX_TITLE_LINES)) for sheet in workbook.worksheets]
    sheets = [sheet for sheet, lines in tops if first_data_line(lines) is not None]
    sheets = sheets or [sheet for sheet, lines in tops if first_row_of_any_form(lines) is not None]
    if not sheets:
        raise source.error(
            "no sheet holds a table of numbers", remedy="if they are formulas, open and save it in Excel"
        )
    chosen = source.choose_part([sheet.title for sheet in sheets], "sheets")
    if holds_blocks("\n".join(reader.lines(sheets[chosen], MAX_TITLE_LINES))):
        return reader.lines(sheets[chosen], _MAX_ROWS, _MAX_COLUMNS_OF_MATRICES)
    return _filled_up(reader.lines(sheets[chosen], _MAX_ROWS))


def _filled_up(lines: list[str]) -> list[str]:
    """The lines with the empty cells at their ends, which a workbook does not store."""
    separators = max(line.count(";") for line in lines[:MAX_TITLE_LINES])
    return [line and line + ";" * (separators - line.count(";")) for line in lines]


def _too_many_cells(source: Source) -> InputError:
    return source.error(f"its sheets hold more than the limit of about {_MAX_CELLS:,} cells", remedy=_REMEDY)


def _check_unpacked_size(source: Source, content: io.BytesIO) -> None:
    """Count the XML elements of the whole workbook, which is a hundred times quicker than parsing them."""
    with zipfile.ZipFile(content) as archive:
        unpacked_bytes = sum(part.file_size for part in archive.infolist())
        if unpacked_bytes > _MAX_UNPACKED_BYTES:
            raise source.error(
                f"it unpacks to {format_size(unpacked_bytes)}, and the limit is "
                f"{format_size(_MAX_UNPACKED_BYTES)}",
                remedy=_REMEDY,
            )
        elements = 0
        for part in archive.infolist():
            with archive.open(part) as file:
                while piece := file.read(1 << 20):
                    elements += piece.count(b"<") - piece.count(b"</")
                    if elements > _MAX_ELEMENTS:
                        raise _too_many_cells(source)


class _SheetReader:
    """Turns sheets into lines, and counts what they expand to.

    A workbook stores no empty cells, and a text only once however often it is used.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._cells = 0
        self._characters = 0

    def lines(self, sheet: Any, most_rows: int, most_columns: int = _MAX_COLUMNS) -> list[str]:
        sheet.reset_dimensions()  # writers often state them wrongly
        lines = []
        for row in itertools.islice(sheet.iter_rows(values_only=True), most_rows):
            cells = row[:most_columns]
            lines.append(";".join(map(_text, cells)))
            self._cells += len(cells)
            self._characters += len(lines[-1])
            if self._cells > _MAX_CELLS:
                raise _too_many_cells(self._source)
            if self._characters > _MAX_CHARACTERS:
                raise self._source.error(
                    f"its cells hold more than {format_size(_MAX_CHARACTERS)} of text", remedy=_REMEDY
                )
        return lines


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace(";", " ").replace('"', " ").split())


def _read(source: Source) -> xr.Dataset:
    with within_memory(source):
        lines = _lines_in(source)
        if holds_blocks("\n".join(lines[:MAX_TITLE_LINES])):
            return measurement_of_blocks(source, lines, ";")
        return measurement_of(Table(source, lines))


FORMAT = Format("workbook", (".xlsx", ".xlsm"), is_workbook, _read, takes=OF_TABLES)

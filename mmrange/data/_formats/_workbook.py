"""Excel workbooks. A sheet is read like the same table saved as text."""

import io
import warnings

import xarray as xr

from mmrange.data._files import read_bytes
from mmrange.data._formats._base import Format, Source
from mmrange.data._formats._columns import measurement_of
from mmrange.data._formats._table import Table, first_data_line

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_COLUMNS = 200
_MAX_ROWS = 1_048_576  # Excel's own limit


def is_workbook(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", _OLD_EXCEL))


def table_in(source: Source) -> Table:
    import openpyxl

    if source.head.startswith(_OLD_EXCEL):
        raise source.error("it is an old or protected workbook; save it as .xlsx or CSV")
    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            workbook = openpyxl.load_workbook(
                io.BytesIO(read_bytes(source.path)), read_only=True, data_only=True
            )
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # writers often state them wrongly
                rows = zip(range(_MAX_ROWS), sheet.iter_rows(values_only=True), strict=False)
                sheets[sheet.title] = [";".join(map(_text, row[:_MAX_COLUMNS])) for _, row in rows]
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own types
        raise source.error(
            f"it cannot be read as a workbook ({error}); save it again as .xlsx or CSV"
        ) from None
    names = [name for name, lines in sheets.items() if first_data_line(lines) is not None]
    if not names:
        raise source.error(
            "no sheet holds a table of numbers; if they are formulas, open and save it in Excel"
        )
    return Table(source, sheets[names[source.choose_part(names, "sheets")]])


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace(";", " ").replace('"', " ").split())


def _read(source: Source) -> xr.Dataset:
    return measurement_of(table_in(source))


FORMAT = Format("workbook", (".xlsx", ".xlsm"), is_workbook, _read)

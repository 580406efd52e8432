"""What radar engineers bring: lists of distances, IF samples, and an array's S-parameters."""

import io
import re
import tokenize
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._files import read_bytes
from mmrange.data._formats.base import Complex, ReadOptions, Real, Source
from mmrange.data._formats.lines import FILLER, SPREADSHEET_ERROR, split_lines
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.rows import is_comment
from mmrange.data._formats.touchstone import read_network
from mmrange.data._formats.workbook import is_workbook, table_in

_ONE_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_TRUE = re.compile(r"(?<![a-z])(true|ref|reference|actual|nominal|interferometer)(?![a-z])")
_MEASURED = re.compile(r"meas|radar|dist|range")
_UNITS = {
    r"m|met(re|er)s?": 1.0,
    r"cm|centimet(re|er)s?": 1e-2,
    r"mm|millimet(re|er)s?": 1e-3,
    r"[uµμ]m|microns?|micromet(re|er)s?": 1e-6,
    r"inch(es)?": 0.0254,
    r"ft|feet": 0.3048,
}
_REAL, _IMAGINARY = (
    re.compile(rf"(?:^|[\W_])(?:{words})(?:$|[\W_\d])") for words in ("re|real|i", "im|imag|imaginary|q")
)
_SIGNAL = re.compile(r"(?:if|signal|adc|volt|value|corrected_re|chirp.?\d|ch.?\d)")


class Network(NamedTuple):
    """An array's S-parameters, named as in scikit-rf."""

    f: Real
    s: Complex
    z0: list[float]
    """The impedance that each port is referred to."""


def _is_one_value(cell: str) -> bool:
    return bool(_ONE_NUMBER.fullmatch(cell) or (SPREADSHEET_ERROR.fullmatch(cell) and cell.strip("#")))


def _whole_columns(table: Table, columns: list[int]) -> list[Real]:
    """Columns of which no row may be left out, since that would shift all the entries after it."""
    values = table.read(columns)[0]
    if table.broken_rows:
        line, error = next(iter(table.broken_rows.items()))
        raise table.source.error(f"it holds {error} in place of a number", line, remedy="correct its formula")
    if table.empty_rows:
        raise table.source.error("a cell is empty", table.empty_rows[0], remedy="fill it in")
    return values


def _table(source: Source) -> tuple[Table, dict[int, str]]:
    """A table, and the headings of its columns in lower case. A table needs two columns, so a lone one gets another."""
    if is_workbook(source):
        table = table_in(source)
    else:
        lines = split_lines(source)
        cells = [line.strip(FILLER) for line in lines]
        numbers = [i for i, cell in enumerate(cells) if _is_one_value(cell)]
        heading = next((cell for cell in reversed(cells[: min(numbers, default=0)]) if cell), "")
        commas_part_columns = any("," in cells[i] for i in numbers) and ("," in heading or not heading)
        if numbers and not re.search(r"[;\t]", heading) and not commas_part_columns:
            table = Table(source, [f"{cell};0" if cell and not is_comment(cell) else cell for cell in cells])
            return table, {0: heading.lower()}
        table = Table(source, lines)
    return table, {
        i: table.headings[i].lower()
        for i, cell in enumerate(table.first_row)
        if cell and i < len(table.headings)
    }


def read_distances(path: Path, options: ReadOptions) -> Real:
    """Distances in metres, over (entry, measured and perhaps true)."""
    source = Source(path, options)
    table, headings = _table(source)
    true = [i for i, heading in headings.items() if _TRUE.search(heading)]
    measured = [i for i, heading in headings.items() if _MEASURED.search(heading) and i not in true]
    measured = [i for i in measured if i in table.chosen] or measured
    if list(headings.values()) == [""]:
        measured = list(headings)
    if len(measured) != 1 or len(true) > 1:
        raise source.error(
            f"it is not clear which of {table.listed()} is the measured distance",
            remedy="head it measured_m and a true one true_m, with numbers from the next row on",
        )
    values = np.transpose(_whole_columns(table, measured + true))
    distances: Real = values * [_unit_m(source, headings[i]) for i in measured + true]
    return distances


def _unit_m(source: Source, heading: str) -> float:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[(\[_])in(?![a-z_ ])", "inch", heading))
    found = {factor for names, factor in _UNITS.items() for word in words if re.fullmatch(names, word)}
    if len(found) > 1 or (not found and re.search(r"[(\[]|(?<![a-z])(km|nm|mils?)(?![a-z])", heading)):
        raise source.error(
            f"the unit of {heading[:40]!r} is not understood", remedy="give it as m, cm, mm, um, inch or ft"
        )
    return found.pop() if found else 1.0


def read_if_samples(path: Path, options: ReadOptions) -> Any:
    """IF samples over (chirp, sample). In a table each chirp is a pair of columns, or one of real samples."""
    source = Source(path, options)
    if source.head.startswith(b"\x93NUMPY"):
        try:
            return np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
        except (ValueError, OSError, EOFError, MemoryError, OverflowError, SyntaxError, tokenize.TokenError):
            raise source.error(
                "it is no whole array of numbers", remedy="save it again with numpy.save"
            ) from None
    return _chirps_in_table(source)


def _chirps_in_table(source: Source) -> Any:
    table, headings = _table(source)
    real, imaginary = (
        [i for i, heading in headings.items() if words.search(heading)] for words in (_REAL, _IMAGINARY)
    )
    if not any(headings.values()) and len(headings) > 1:
        raise source.error(
            "its columns have no headings", remedy="head them re and im, or if for real samples"
        )
    if not imaginary:
        named = [i for i, heading in headings.items() if _SIGNAL.match(heading) or heading in ("re", "real")]
        real = named or [i for i, heading in headings.items() if len(headings) == 1 and heading in ("", "i")]
    if not real or len(imaginary) not in (0, len(real)) or set(real) & set(imaginary):
        raise source.error(
            "each chirp needs the columns re and im, or if for real samples, with numbers from the next row on; it "
            f"has {table.listed()}",
            remedy="head them so",
        )
    values = np.array(_whole_columns(table, real + imaginary))
    chirps = values[: len(real)] + 1j * values[len(real) :] if imaginary else values
    if numbered := [i for i, heading in headings.items() if heading == "chirp"]:  # one below the other
        numbers = _whole_columns(table, numbered)[0]
        _, counts = np.unique(numbers, return_counts=True)
        if len(chirps) > 1 or np.ptp(counts):
            raise source.error("its chirps differ in length", remedy="give each the same number of rows")
        return chirps[0, np.argsort(numbers, kind="stable")].reshape(counts.size, -1)
    return chirps


def read_ports(path: Path) -> Network:
    network = read_network(Source(path, ReadOptions()))
    return Network(network.frequency_hz, network.s, network.impedances_ohm)

"""Levels over frequency that users bring: reference gains, and the transmission of a feed."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.data._errors import InputError
from mmrange.data._files import read_text
from mmrange.data._units import parse_quantity

_FREQUENCY_UNIT = re.compile(r"(?<![a-z])([kmgt]?hz)(?![a-z])", re.IGNORECASE)
_DIPOLE_DBI = 2.15
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def _table(path: Path, frequency_hz: ArrayLike, level_db: ArrayLike) -> xr.DataArray:
    table = xr.DataArray(
        np.asarray(level_db), coords={"frequency_hz": np.asarray(frequency_hz)}, name=str(path)
    )
    if not table.size or not (np.isfinite(table).all() and np.isfinite(table["frequency_hz"]).all()):
        raise InputError(f"{path} has no rows, or a value that is not finite; correct it.")
    if np.unique(table["frequency_hz"]).size < table.size:
        raise InputError(f"{path} lists a frequency twice; keep one row for each.")
    return table.sortby("frequency_hz")


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t," if mark in line), None)
    if separator == "," and re.fullmatch(r"\s*\S+[^,\s]\s+[^,\s]\S*\s*", line):  # "220,5 20,1"
        separator = None
    return [cell for raw in line.split(separator) if (cell := raw.strip().strip('"').strip())]


def read_gain_table(path: Path) -> xr.DataArray:
    """Gain in dBi from two columns of text: the frequency, with its unit in the header, and the gain."""
    headings: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = _cells(line)
        if not cells or (rows and line.lstrip().startswith(("#", "!"))):
            continue
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
        if not rows and not numeric[0]:
            headings.append(line)
        elif numeric == [True, True]:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        else:
            raise InputError(
                f"{path}, line {number}: expected two numbers, the frequency and the gain in dBi; "
                "remove everything else."
            )
    if not rows:
        raise InputError(
            f"{path} holds no gain table; save it as CSV with the columns frequency_hz and gain_dbi."
        )
    frequency, gain = np.transpose(rows)
    if (
        headings
        and re.search(r"(gain|dbi).*freq", headings[-1], re.IGNORECASE)
        and len(_cells(headings[-1])) == 2
    ):
        frequency, gain = gain, frequency
    # The heading nearest the numbers wins: a title may mention the band in another unit.
    units = next((found for line in reversed(headings) if (found := _FREQUENCY_UNIT.findall(line))), [])
    if frequency.min() >= 1e8:
        units = ["Hz"]
    if len({unit.lower() for unit in units}) != 1:
        raise InputError(
            f'{path} does not state its frequency unit; add a heading like "Frequency (GHz), Gain (dBi)".'
        )
    heading = headings[-1].lower() if headings else ""
    if re.search(r"linear|numeric|ratio\b|factor|db/m", heading):
        raise InputError(
            f"{path} is headed {headings[-1].strip()[:60]!r}; give the gain in dBi, and head it so."
        )
    gain = gain + _DIPOLE_DBI * bool(re.search(r"dbd\b", heading))
    if np.abs(gain).max() > 80:
        raise InputError(
            f"{path} holds a gain beyond ±80 dBi; put the frequency first and the gain in dBi second."
        )
    return _table(path, frequency * parse_quantity(f"1 {units[0].lower()}", "Hz"), gain)


def read_feed(path: Path) -> xr.DataArray:
    """|S21| in dB from a two-port Touchstone file."""
    from skrf.io.touchstone import Touchstone  # not skrf.Network, which would unpickle a file

    text = io.StringIO("\n".join(line.strip() for line in read_text(path).split("\n")) + "\n")
    text.name = path.name
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frequency, s = Touchstone(text).get_sparameter_arrays()
    except Exception as error:  # scikit-rf has no error type of its own
        raise InputError(
            f"{path} cannot be read as Touchstone ({error}); give the feed's .s2p file."
        ) from None
    if s.shape[1:] != (2, 2):
        raise InputError(f"{path} is not a two-port; give the feed's .s2p file.")
    with np.errstate(divide="ignore"):
        return _table(path, frequency, 20 * np.log10(np.abs(s[:, 1, 0])))

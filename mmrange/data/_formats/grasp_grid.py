"""GRASP ``.grd`` files: text up to ``++++``, a header, and one set of rows for each frequency, X fastest."""

import math
import re

import numpy as np
import xarray as xr

from mmrange.data._formats.az_el import from_az_el
from mmrange.data._formats.base import Format, Real, Source
from mmrange.data._formats.far_field import angles_of, complex_columns
from mmrange.data._formats.grasp_cut import check_components, pattern_of
from mmrange.data._formats.lines import FILLER, Lines, numbers
from mmrange.data._units import parse_quantity

_END_OF_TEXT = re.compile(r'^[ \t"]*\+\+\+\+', re.MULTILINE)
_SPHERICAL = (1, 4, 5, 6, 7, 9, 10)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    end = next((i for i, line in enumerate(lines.lines) if _END_OF_TEXT.match(line)), None)
    if end is None:
        raise source.error("it lacks the line ++++ that ends a grid's text", remedy="export it again")
    lines.at = end + 1
    lines.counts("KTYPE", 1)
    sets, icomp, ncomp, igrid = lines.counts("NSET ICOMP NCOMP IGRID", 4)
    check_components(source, lines.at - 1, icomp, ncomp)
    if igrid not in _SPHERICAL:
        raise source.error(
            f"IGRID {igrid} is a near field on a surface", lines.at - 1, remedy="export a spherical grid"
        )
    centres = lines.rows(sets, 2)
    places, blocks = zip(*(_read_set(lines, centre, sets) for centre in centres), strict=True)
    lines.finish()
    if not all(np.array_equal(place, places[0]) for place in places):
        raise source.error("its sets are on different grids", remedy="export one beam or frequency to a file")

    theta, phi, native = _directions(igrid, *places[0].T)
    real = np.isfinite(theta)  # the corners of a u-v grid are no directions
    if not real.any():
        raise source.error("no point of its grid is a direction", remedy="export it again")
    stored = np.array(complex_columns([block[real] for block in blocks], 0))
    frequency_hz = _frequencies(lines.lines[:end])
    if len(frequency_hz) != sets:  # then the sets are beams, or the file is an old one
        frequency_hz = [math.nan] * sets
    native = {name: values[real] for name, values in native.items()}
    return pattern_of(
        np.full(real.sum(), icomp), stored, (theta[real], phi[real]), frequency_hz, "gain", native
    )


def _read_set(lines: Lines, centre: Real, sets: int) -> tuple[Real, Real]:
    """The (X, Y) of each sample, and its values."""
    x_start, y_start, x_end, y_end = lines.numbers("XS YS XE YE", 4)
    nx, ny, ragged = lines.counts("NX NY KLIMIT", 3, least=0)
    lines.source.check_size(max(nx, 1) * max(ny, 1) * sets, lines.at - 1)
    if ragged:  # each row names its first column and its length
        spans = []
        rows = []
        for row in range(ny):
            first, count = lines.counts("IS IN", 2, least=0)
            rows.append(lines.rows(count, 4))
            spans.append(np.column_stack([np.arange(count) + first - 1, np.full(count, row)]))
        values = np.concatenate([np.empty((0, 4)), *rows])
        index = np.concatenate([np.empty((0, 2)), *spans])
    else:
        values = lines.rows(nx * ny, 4)
        index = np.column_stack(np.divmod(np.arange(nx * ny), max(nx, 1))[::-1])
    step = np.array([(x_end - x_start) / max(nx - 1, 1), (y_end - y_start) / max(ny - 1, 1)])
    return (x_start, y_start) + (index + centre) * step, values


def _directions(igrid: int, x: Real, y: Real) -> tuple[Real, Real, dict[str, Real]]:
    """θ and φ of each sample, and the grid's own coordinates."""
    if igrid == 7:
        return y, x, {}
    if igrid == 1:
        z_squared = 1 - x**2 - y**2
        z = np.sqrt(np.where(z_squared > -1e-12, np.abs(z_squared), np.nan))
        return *angles_of(x, y, z), {"u": x, "v": y}
    native = {"az_deg": x, "el_deg": y}
    if igrid == 5:
        return np.hypot(x, y), np.degrees(np.arctan2(y, -x)) % 360, native
    az_deg = -x if igrid in (4, 6) else x
    return *from_az_el(az_deg, y, "el-over-az" if igrid in (6, 10) else "az-over-el"), native


def _frequencies(text: list[str]) -> list[float]:
    """The frequencies in a grid's text.

    They are on the lines below ``FREQUENCIES [GHz]:``, or in the older form ``FREQUENCY: 82 GHz, 97 GHz``.
    """
    for i, line in enumerate(text):
        if heading := re.match(r"\W*FREQUENCIES\s*\[([kMGT]?Hz)\]\s*:(.*)", line, re.IGNORECASE):
            values: list[float] = []
            for below in filter(None, (each.strip(FILLER) for each in [heading[2], *text[i + 1 :]])):
                found = numbers(below, *range(1, 100))
                if not found:
                    break
                values += found
            return [parse_quantity(f"{value:.12g} {heading[1].lower()}", "Hz") for value in values]
        if re.match(r"\W*FREQUENCY\s*:", line, re.IGNORECASE):
            written = re.findall(r"(\d+(?:\.\d*)?(?:e[+-]?\d\d?)?)\s*([kmgt]?hz)", line.lower())
            return [parse_quantity(f"{value} {unit}", "Hz") for value, unit in written]
    return []


FORMAT = Format("GRASP grid", (".grd",), lambda source: _END_OF_TEXT.search(source.head_text), _read)

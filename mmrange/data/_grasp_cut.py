"""GRASP ``.cut`` files.

Each cut is a free text line, the header ``V_INI V_INC V_NUM C ICOMP ICUT NCOMP``, and V_NUM rows of
NCOMP complex values. The file states no frequency: further frequencies are just further cuts.
"""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._files import read_text
from mmrange.data._measurement import add_warnings, new_measurement

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]


class _Cut(NamedTuple):
    constant_deg: float
    theta_deg: _Real
    phi_deg: _Real
    e_theta: _Complex
    e_phi: _Complex


def read_cut(path: Path) -> xr.Dataset:
    # Fortran writes D exponents, and the text lines are never interpreted.
    lines = read_text(path).upper().replace("D", "E").replace(",", " ").rstrip().split("\n")
    cuts: list[_Cut] = []
    start = 0
    while start < len(lines):
        cuts.append(_read_one(path, lines, start + 1))
        start += 2 + cuts[-1].theta_deg.size
    patterns = _split_by_frequency(path, cuts)

    theta = np.concatenate([cut.theta_deg for cut in patterns[0]])
    phi = np.concatenate([cut.phi_deg for cut in patterns[0]])
    field = np.transpose(
        [np.concatenate([c.e_theta for c in pattern] + [c.e_phi for c in pattern]) for pattern in patterns]
    )
    per_point = {
        "theta_deg": np.tile(theta, 2),
        "phi_deg": np.tile(phi, 2),
        "polarization": np.repeat(["theta", "phi"], theta.size),
    }
    # GRASP scales fields to 4π watts, so their total power is the gain.
    measurement = new_measurement(
        np.full(len(patterns), np.nan), {"s21": field}, per_point, {"quantity": "gain"}
    )
    if theta.min() >= 0 and set(phi) in ({0, 90}, {0, 45, 90}):
        warning = (
            "The file holds only half cuts from φ = 0° to 90°, as written for symmetric horns, so beamwidths and "
            "directivity take the pattern as mirror-symmetric about both principal planes."
        )
        return add_warnings(measurement.assign_attrs(mirror_symmetric=1), [warning])
    return measurement


def _read_one(path: Path, lines: list[str], at: int) -> _Cut:
    """The cut whose header is `lines[at]`."""
    header = _numbers(lines[at]) if at < len(lines) else []
    if len(header) == 5:  # some writers leave out ICUT and NCOMP
        header += [1, 2]
    if len(header) != 7 or not all(value >= 1 and value % 1 == 0 for value in (header[2], *header[4:])):
        raise InputError(
            f"{path}, line {at + 1}: expected the header V_INI V_INC V_NUM C ICOMP ICUT NCOMP, after one line "
            "of text; export the spherical cuts again."
        )
    first, step, constant = header[0], header[1], header[3]
    count, basis, kind, components = (int(value) for value in (header[2], *header[4:]))
    if basis > 3:
        raise InputError(
            f"{path}, line {at + 1}: ICOMP {basis} holds ratios or ellipse axes, from which no pattern can be "
            "recovered; export θ/φ, circular or co/cross components."
        )
    if kind > 2 or components != 2:
        raise InputError(
            f"{path}, line {at + 1}: ICUT {kind} with NCOMP {components} is not a spherical far-field cut "
            "(NCOMP 3 is a near field); export the far field."
        )
    rows = [_numbers(line) for line in lines[at + 1 : at + 1 + count]]
    if len(rows) < count:
        raise InputError(
            f"{path} ends after {len(rows)} of the {count} rows that line {at + 1} announces; copy it again."
        )
    for offset, row in enumerate(rows):
        if len(row) != 4:
            raise InputError(
                f"{path}, line {at + 2 + offset}: expected 4 finite numbers; export the file again."
            )
    one, two = np.array(rows).view(complex).T

    swept = (
        np.round(first + step * np.arange(count, dtype=float), 9) + 0.0
    )  # θ = 0 can be a rounding error off
    fixed = np.full(count, round(constant, 9))
    theta, phi = (swept, fixed) if kind == 1 else (fixed, swept)
    if basis == 2:  # RHC, LHC to Ludwig-3
        one, two = (one + two) / np.sqrt(2), (one - two) / (1j * np.sqrt(2))
    if basis >= 2:
        cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
        one, two = one * cos + two * sin, two * cos - one * sin
    return _Cut(constant, theta, phi, one, two)


def _numbers(line: str) -> list[float]:
    """The numbers on a line, or none if anything else stands there."""
    try:
        values = [float(word) for word in line.split()]
    except ValueError:
        return []
    return values if all(abs(value) < 1e100 for value in values) else []


def _split_by_frequency(path: Path, cuts: list[_Cut]) -> list[list[_Cut]]:
    """A cut whose constant angle was seen before belongs to the next frequency."""
    seen: Counter[float] = Counter()
    patterns: dict[int, list[_Cut]] = {}
    for cut in cuts:
        patterns.setdefault(seen[cut.constant_deg], []).append(cut)
        seen[cut.constant_deg] += 1
    for pattern in patterns.values():
        if len(pattern) != len(patterns[0]) or not all(
            np.array_equal(a.theta_deg, b.theta_deg) and np.array_equal(a.phi_deg, b.phi_deg)
            for a, b in zip(pattern, patterns[0], strict=True)
        ):
            raise InputError(
                f"{path} repeats some cuts but not all, so its frequencies do not share one grid; "
                "copy it again if it is cut short, or export one frequency to a file."
            )
    return list(patterns.values())

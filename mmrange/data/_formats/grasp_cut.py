"""GRASP ``.cut`` files.

Each cut is a free text line, the header ``V_INI V_INC V_NUM C ICOMP ICUT NCOMP``, and V_NUM rows of
NCOMP complex values. The file states no frequency: further frequencies are just further cuts.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Complex, Format, Real, RegularPattern, Source, dropped
from mmrange.data._formats.far_field import (
    Basis,
    components_at,
    far_field,
    to_spherical,
    write_blocks,
)
from mmrange.data._formats.lines import Lines, numbers, numeric_lines, whole
from mmrange.data._history import add_findings
from mmrange.data._measurement import LEVELS, in_words
from mmrange.data._two_levels import with_two_levels

BASES: dict[int, Basis] = {1: "spherical", 2: "circular", 3: "ludwig3"}
_SPHERICAL = 1
_ELLIPSE = 4
"""The ICOMP of the major and the minor axis."""
_TOTAL = 9
"""The ICOMP of the total field's magnitude and √(RHC / LHC)."""
_OUR_TEXT = re.compile(
    rf"mmrange (?P<quantity>{'|'.join(LEVELS)}) at (?P<frequency>nan|[\d.]+(?:e\+\d+)?) Hz"
    r"(?P<simulated> simulated)?"
)
_MIRRORED = note(
    "assumed-symmetry",
    "The file holds only half cuts from φ = 0° to 90°, as written for symmetric horns, so beamwidths and "
    "directivity take the pattern as mirror-symmetric about both principal planes.",
    ("hpbw_*", "directivity_dbi", "*efficiency"),
)


class _Header(NamedTuple):
    """V_INI V_INC V_NUM C ICOMP ICUT NCOMP."""

    first_deg: float
    step_deg: float
    points: int
    constant_deg: float
    icomp: int
    icut: int
    ncomp: int


class _Cut(NamedTuple):
    text: str
    header: _Header
    rows: Real


def check_components(source: Source, line: int, icomp: int, ncomp: int) -> None:
    if ncomp != 2:
        raise source.error(
            f"NCOMP {ncomp} is a near field, which holds no pattern", line, remedy="export the far field"
        )
    if icomp not in (*BASES, _ELLIPSE, _TOTAL):
        raise source.error(
            f"ICOMP {icomp} holds ratios, from which no pattern can be recovered",
            line,
            remedy="export θ/φ, circular or co/cross components",
        )


def pattern_of(
    icomp: np.ndarray,
    stored: Complex,
    directions: tuple[Real, Real],
    frequency_hz: list[float],
    quantity: str,
    native: Mapping[str, Real] | None = None,
) -> xr.Dataset:
    """A measurement from the values over (component, sample, frequency), which it uses up.

    `icomp` is that of each sample.
    """
    theta, phi = directions
    one, two = stored
    if np.isin(icomp, list(BASES)).all():
        for kind in set(np.unique(icomp).tolist()) - {_SPHERICAL}:
            rows = slice(None) if icomp.min() == icomp.max() else icomp == kind
            one[rows], two[rows] = to_spherical(BASES[kind], one[rows], two[rows], phi[rows])
        return far_field(theta, phi, frequency_hz, stored, quantity, native=native)
    total = np.where((icomp == _TOTAL)[:, None], np.abs(one), np.hypot(np.abs(one), np.abs(two)))
    measurement = far_field(theta, phi, frequency_hz, [total + 0j], quantity, native=native)
    if (icomp == _TOTAL).all() and two.any():
        ratio = np.abs(two) ** 2
        left = total / np.hypot(1, ratio)
        return with_two_levels(measurement, "circular", left * ratio, left)
    message = (
        "The file holds no two components, so only the total power is read, without phase or polarisation."
    )
    return add_findings(measurement.assign_attrs(has_phase=0), [note("no-polarization", message)])


def _header(line: str) -> _Header | None:
    values = numbers(line, 5, 7)
    if not values:
        return None
    if len(values) == 5:  # some writers leave out ICUT and NCOMP
        values += [1, 2]
    first_deg, step_deg, points, constant_deg, icomp, icut, ncomp = values
    if not whole(points, icomp, icut, ncomp):
        return None
    return _Header(first_deg, step_deg, int(points), constant_deg, int(icomp), int(icut), int(ncomp))


def _recognises(source: Source) -> bool:
    lines = list(itertools.islice(numeric_lines(source.head_text), 2))
    if len(lines) < 2:
        return False
    first, second = lines
    return _header(" ".join(map(str, first))) is not None and len(second) in (4, 6)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    cuts = []
    while lines.peek():
        cuts.append(_read_one(lines))
    if not cuts:
        raise source.error("it holds no cut", remedy="export it again")
    patterns = _split_by_frequency(source, cuts)
    theta, phi = (np.concatenate(axis) for axis in zip(*map(_angles, patterns[0]), strict=True))
    stored = np.empty((2, theta.size, len(patterns)), complex)
    for i, pattern in enumerate(patterns):
        stored[..., i] = np.concatenate([cut.rows for cut in pattern]).view(complex).T
    icomp = np.concatenate([np.full(cut.header.points, cut.header.icomp) for cut in patterns[0]])

    # GRASP scales fields to 4π watts, so their total power is the gain. Our own files say what they hold.
    ours = [match for match in map(_our_text, patterns) if match]
    if len(ours) == len(patterns):
        frequency_hz = [float(match["frequency"]) for match in ours]
        measurement = pattern_of(icomp, stored, (theta, phi), frequency_hz, ours[0]["quantity"])
        return measurement.assign_attrs(simulated=int(bool(ours[0]["simulated"])))
    measurement = pattern_of(icomp, stored, (theta, phi), [math.nan] * len(patterns), "gain")
    if theta.min() >= -1e-9 and set(phi) in ({0, 90}, {0, 45, 90}):
        return add_findings(measurement.assign_attrs(mirror_symmetric=1), [_MIRRORED])
    return measurement


def _our_text(cuts: list[_Cut]) -> re.Match[str] | None:
    text = " ".join(cut.text for cut in cuts)
    return _OUR_TEXT.search(" ".join(text.split()))


def _read_one(lines: Lines) -> _Cut:
    source = lines.source
    text = ""
    while not (header := _header(lines.peek())):  # the text line may be empty, or anything but data
        if not lines.peek() or numbers(lines.peek(), 4, 6):
            raise source.error(
                "expected the header V_INI V_INC V_NUM C ICOMP ICUT NCOMP",
                min(lines.at, len(lines.lines) - 1),
                remedy="export the spherical cuts again",
            )
        text = lines.take()
    check_components(source, lines.at, header.icomp, header.ncomp)
    if header.icut > 2:
        raise source.error(
            f"ICUT {header.icut} is not a spherical cut", lines.at, remedy="export polar or conical cuts"
        )
    lines.take()
    return _Cut(text, header, lines.rows(header.points, 4))


def _angles(cut: _Cut) -> tuple[Real, Real]:
    """θ and φ of each row."""
    header = cut.header
    swept = header.first_deg + header.step_deg * np.arange(header.points, dtype=float)
    fixed = np.full(header.points, header.constant_deg)
    return (swept, fixed) if header.icut == 1 else (fixed, swept)


def _split_by_frequency(source: Source, cuts: list[_Cut]) -> list[list[_Cut]]:
    """The cuts of each frequency. A cut whose constant angle was seen before belongs to the next one."""
    seen: Counter[float] = Counter()
    patterns: dict[int, list[_Cut]] = {}
    for cut in cuts:
        patterns.setdefault(seen[cut.header.constant_deg], []).append(cut)
        seen[cut.header.constant_deg] += 1
    if any(
        [cut.header for cut in pattern] != [cut.header for cut in patterns[0]]
        for pattern in patterns.values()
    ):
        raise source.error(
            "it repeats some cuts but not all, so its frequencies do not share one grid",
            remedy="copy it again if it is cut short, or export one frequency to a file",
        )
    return list(patterns.values())


def _write(pattern: RegularPattern, path: Path) -> list[Finding]:
    theta = pattern.theta_deg
    step = (theta[-1] - theta[0]) / max(theta.size - 1, 1)
    mark = " simulated" if pattern.simulated else ""

    def blocks() -> Iterator[str | Real]:
        for i, hz in enumerate(pattern.frequency_hz):
            values = components_at(pattern, i)
            for j, phi in enumerate(pattern.phi_deg):
                yield f"mmrange {pattern.quantity} at {hz:.15g} Hz{mark}"
                yield f"{theta[0]:.12g} {step:.12g} {theta.size} {phi:.12g} 1 1 2"
                yield values[:, j]

    write_blocks(path, blocks())
    notes = [
        dropped(
            "A .cut has no place for frequencies; they are in its text lines, which other programs do not read."
        )
    ]
    if not pattern.quantity.endswith("gain"):
        notes.append(
            dropped(f"Other programs will take its level for a gain, but it is {in_words(pattern.quantity)}.")
        )
    return notes


FORMAT = Format("GRASP cuts", (".cut",), _recognises, _read, write_pattern=_write, grid="cuts")

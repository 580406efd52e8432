"""GRASP ``.cut`` files.

Each cut is a free text line, the header ``V_INI V_INC V_NUM C ICOMP ICUT NCOMP``, and V_NUM rows of
NCOMP complex values. The file states no frequency: further frequencies are just further cuts.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._formats.base import Complex, Format, Real, RegularPattern, Source
from mmrange.data._formats.far_field import Basis, components_at, far_field, to_spherical, write_blocks
from mmrange.data._formats.lines import Lines, numbers, numeric_lines, whole
from mmrange.data._history import add_findings
from mmrange.data._measurement import LEVELS

BASES: dict[int, Basis] = {1: "spherical", 2: "circular", 3: "ludwig3"}
_OUR_TEXT = re.compile(rf"mmrange ({'|'.join(LEVELS)}) at (nan|[\d.]+(?:e\+\d+)?) Hz( simulated)?")
_MIRRORED = (
    "The file holds only half cuts from φ = 0° to 90°, as written for symmetric horns, so beamwidths and "
    "directivity take the pattern as mirror-symmetric about both principal planes."
)


class _Cut(NamedTuple):
    text: str
    header: tuple[float, ...]
    rows: Real


def check_components(source: Source, line: int, icomp: int, ncomp: int) -> Basis:
    if ncomp != 2:
        raise source.error(
            f"NCOMP {ncomp} is a near field, which holds no pattern", line, remedy="export the far field"
        )
    if icomp not in BASES:
        raise source.error(
            f"ICOMP {icomp} holds ratios or ellipse axes, from which no pattern can be recovered",
            line,
            remedy="export θ/φ, circular or co/cross components",
        )
    return BASES[icomp]


def _header(line: str) -> list[float]:
    values = numbers(line, 5, 7)
    values += [1, 2] * (len(values) == 5)  # some writers leave out ICUT and NCOMP
    return values if values and whole(values[2], *values[4:]) else []


def _recognises(source: Source) -> bool:
    first, second = [*itertools.islice(numeric_lines(source.head_text), 2), [], []][:2]
    return bool(_header(" ".join(map(str, first)))) and len(second) in (4, 6)


def _read(source: Source) -> xr.Dataset:
    lines, cuts = Lines(source), []
    while lines.peek():
        cuts.append(_read_one(lines))
    if not cuts:
        raise source.error("it holds no cut", remedy="export it again")
    patterns = _split_by_frequency(source, cuts)
    theta, phi = (np.concatenate(axis) for axis in zip(*map(_angles, patterns[0]), strict=True))
    components = np.empty((2, theta.size, len(patterns)), complex)
    start = 0
    for same_cut in zip(*patterns, strict=True):
        end = start + len(same_cut[0].rows)
        components[:, start:end] = _field(same_cut)
        start = end

    # GRASP scales fields to 4π watts, so their total power is the gain. Our own files say what they hold.
    ours = [
        match
        for pattern in patterns
        if (match := _OUR_TEXT.search(" ".join(" ".join(cut.text for cut in pattern).split())))
    ]
    if len(ours) == len(patterns):
        measurement = far_field(theta, phi, [float(match[2]) for match in ours], components, ours[0][1])
        return measurement.assign_attrs(simulated=int(bool(ours[0][3])))
    measurement = far_field(theta, phi, [math.nan] * len(patterns), components, "gain")
    if theta.min() >= -1e-9 and set(phi) in ({0, 90}, {0, 45, 90}):
        return add_findings(measurement.assign_attrs(mirror_symmetric=1), [_MIRRORED])
    return measurement


def _read_one(lines: Lines) -> _Cut:
    source, text = lines.source, ""
    while not (header := _header(lines.peek())):  # the text line may be empty, or anything but data
        if not lines.peek() or numbers(lines.peek(), 4, 6):
            raise source.error(
                "expected the header V_INI V_INC V_NUM C ICOMP ICUT NCOMP",
                min(lines.at, len(lines.lines) - 1),
                remedy="export the spherical cuts again",
            )
        text = lines.take()
    count, icomp, icut, ncomp = (int(value) for value in (header[2], *header[4:]))
    check_components(source, lines.at, icomp, ncomp)
    if icut > 2:
        raise source.error(
            f"ICUT {icut} is not a spherical cut", lines.at, remedy="export polar or conical cuts"
        )
    lines.take()
    return _Cut(text, tuple(header), lines.rows(count, 4))


def _angles(cut: _Cut) -> tuple[Real, Real]:
    first, step, count, constant, _, icut, _ = cut.header
    swept, fixed = first + step * np.arange(count, dtype=float), np.full(int(count), constant)
    return (swept, fixed) if icut == 1 else (fixed, swept)


def _field(cuts: tuple[_Cut, ...]) -> tuple[Complex, Complex]:
    """One cut at every frequency."""
    both = np.stack([cut.rows.view(complex) for cut in cuts], axis=2)
    return to_spherical(BASES[int(cuts[0].header[4])], both[:, 0], both[:, 1], _angles(cuts[0])[1])


def _split_by_frequency(source: Source, cuts: list[_Cut]) -> list[list[_Cut]]:
    """A cut whose constant angle was seen before belongs to the next frequency."""
    seen: Counter[float] = Counter()
    patterns: dict[int, list[_Cut]] = {}
    for cut in cuts:
        patterns.setdefault(seen[cut.header[3]], []).append(cut)
        seen[cut.header[3]] += 1
    if any(
        [cut.header for cut in pattern] != [cut.header for cut in patterns[0]]
        for pattern in patterns.values()
    ):
        raise source.error(
            "it repeats some cuts but not all, so its frequencies do not share one grid",
            remedy="copy it again if it is cut short, or export one frequency to a file",
        )
    return list(patterns.values())


def _write(pattern: RegularPattern, path: Path) -> list[str]:
    theta = pattern.theta_deg
    step = (theta[-1] - theta[0]) / max(theta.size - 1, 1)

    def blocks() -> Iterator[str | Real]:
        for i, hz in enumerate(pattern.frequency_hz):
            values = components_at(pattern, i)
            for j, phi in enumerate(pattern.phi_deg):
                yield f"mmrange {pattern.quantity} at {hz:.15g} Hz{' simulated' * pattern.simulated}"
                yield f"{theta[0]:.12g} {step:.12g} {theta.size} {phi:.12g} 1 1 2"
                yield values[:, j]

    write_blocks(path, blocks())
    notes = [
        "A .cut has no place for frequencies; they are in its text lines, which other programs do not read."
    ]
    if not pattern.quantity.endswith("gain"):
        notes.append(
            f"Other programs will take its level for a gain, but it is a {LEVELS[pattern.quantity][0]}."
        )
    return notes


FORMAT = Format("GRASP cuts", (".cut",), _recognises, _read, write_pattern=_write, grid="cuts")

"""CST's ASCII export of curves over frequency, one below the other.

An older heading is ``Frequency / GHz   S1,1/abs,dB``, and a newer ``#"Frequency / GHz" "S1,1 [Magnitude in dB]"``.
"""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Format, Real, Source
from mmrange.data._formats.cut_short import no_stated_size
from mmrange.data._formats.lines import FILLER, Lines, split_lines
from mmrange.data._formats.traces.sweeps import (
    HZ_PER_UNIT,
    Curve,
    Part,
    measurement_of_curves,
    parameter_name,
)
from mmrange.data._impedance import USUAL_OHM, with_impedance
from mmrange.data._units import format_frequency

_AXIS = r'[ \t#"]*Frequency */ *([kMGT]?Hz)[ \t;,"]+'
_PARAMETER = r"S(\d\d?)(?:\(1\))?,(\d\d?)(?:\(1\))?(?![\d(])"
_HEADING = re.compile(rf"{_AXIS}(.*)", re.IGNORECASE)
_HEADING_OF_A_TRACE = re.compile(
    rf"^{_AXIS}(?:{_PARAMETER}|VSWR\d).*\n[\s#\"]*-----", re.IGNORECASE | re.MULTILINE
)
_PARTS: dict[str, Part] = {
    r"\bdb\b": "db",
    r"\b(arg|phase)\b.*\brad": "rad",
    r"\b(arg|phase)\b": "deg",
    r"\b(re|real)\b": "re",
    r"\b(im|imag|imaginary)\b": "im",
    r"\b(abs|magnitude|linear)\b": "abs",
}
_VARIATION = re.compile(r"(?<=[\s/a-z\]])\(([^()]*=[^()]*|\d+)\)|\[(\d+)\]", re.IGNORECASE)


class _Block(NamedTuple):
    """The curves under one heading."""

    variation: str
    headings: list[str]
    frequency_hz: Real
    columns: Real


def _blocks(lines: Lines) -> list[_Block]:
    starts = [i for i, line in enumerate(lines.lines) if "/" in line and _HEADING.match(line)]
    blocks = []
    for start, following in zip(starts, [*starts[1:], len(lines.lines)], strict=True):
        heading = _HEADING.match(lines.lines[start])
        assert heading
        cells = re.split(r'"[\s;,]*"|\t|;(?![^(]*\))|\s{3,}', heading[2].strip(FILLER))
        cells = [cell.strip(FILLER) for cell in cells if cell.strip(FILLER)] or [""]
        lines.at = start + 1
        if not lines.peek().strip("#-"):
            lines.take()
        end = next((i for i in range(lines.at, following) if "#" in lines.lines[i][:2]), following)
        rows = lines.rows_until(end, 1 + len(cells))
        variation = _VARIATION.search(cells[0])
        above = re.search(r"parameters *= *\{(.*)\}", lines.lines[max(start - 1, 0)], re.IGNORECASE)
        label = (variation[1] or variation[2]) if variation else above[1] if above else ""
        frequency_hz = np.round(rows[:, 0] * HZ_PER_UNIT[heading[1].lower()], 3)
        blocks.append(_Block(label.strip(), cells, frequency_hz, rows[:, 1:].T))
    return blocks


def _curve(heading: str, frequency_hz: Real, values: Real, findings: list[Finding]) -> Curve | None:
    if port := re.match(r"vswr(\d\d?)", heading, re.IGNORECASE):
        return Curve(parameter_name(int(port[1]), int(port[1])), "vswr", frequency_hz, values)
    ports = re.match(_PARAMETER, heading, re.IGNORECASE)
    words = _VARIATION.sub("", heading).lower()
    part = next((part for pattern, part in _PARTS.items() if re.search(pattern, words)), None)
    if not ports or not part:
        return None
    if part == "abs" and values.min() < 0:  # some versions write "Magnitude" above either
        part = "db"
        findings.append(note("level-in-db", f"{heading!r} has negative values, so it is taken as dB."))
    return Curve(parameter_name(int(ports[1]), int(ports[2])), part, frequency_hz, values)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    blocks = _blocks(lines)
    findings: list[Finding] = []
    last = blocks[-1].frequency_hz
    is_closed = not "".join(lines.lines[-2:]).strip()
    if not is_closed and not any(np.array_equal(block.frequency_hz, last) for block in blocks[:-1]):
        findings.append(no_stated_size(source, f"a last curve up to {format_frequency(last[-1])}"))
    variations = list(dict.fromkeys(block.variation for block in blocks))
    chosen = variations[source.choose_part(variations, "variations")]
    curves = []
    unused = []
    ohm = USUAL_OHM
    for block in (block for block in blocks if block.variation == chosen):
        for heading, values in zip(block.headings, block.columns, strict=True):
            if curve := _curve(heading, block.frequency_hz, values, findings):
                curves.append(curve)
            elif re.match(r"ref\W*imp\W*re", heading, re.IGNORECASE) and values[0] > 0 and not np.ptp(values):
                ohm = float(values[0])
            else:
                unused.append(repr(heading[:40]))
    if not curves:
        raise source.error(
            f"{unused[0]} does not say which part of an S-parameter it is",
            remedy="export the S-parameters in dB, or as Touchstone",
        )
    if unused:
        findings.append(note("columns-not-used", f"These curves are not used: {', '.join(unused[:10])}."))
    return with_impedance(measurement_of_curves(source, curves, findings), ohm)


def _recognises(source: Source) -> bool:
    """One curve whose columns the user names is a plain table."""
    if not _HEADING_OF_A_TRACE.search(source.head_text):
        return False
    return not source.options.columns or sum(bool(_HEADING.match(line)) for line in split_lines(source)) > 1


FORMAT = Format("CST curves", (), _recognises, _read, takes=("traces",))

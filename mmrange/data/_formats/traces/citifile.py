"""CITIfile: packages that declare their variables and arrays, list the variables' values, and then each array."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Format, Real, Source
from mmrange.data._formats.far_field import polar
from mmrange.data._formats.lines import FILLER, Lines, numbers, whole
from mmrange.data._formats.traces.sweeps import (
    HZ_PER_UNIT,
    UNNAMED,
    Trace,
    measurement_of_traces,
    parameter_name,
)
from mmrange.data._impedance import with_impedance

_FIRST_LINE = re.compile(r'^[ \t"]*CITIFILE\W+A\.\d', re.IGNORECASE | re.MULTILINE)
_PARAMETER = re.compile(r"(?:.*\.)?s(?:\[(\d\d?)[,;\s](\d\d?)\]|_?(\d)_?(\d))")
_CW_FREQUENCY = re.compile(r"cw_freq\W+(\d+(?:[.,]\d*)?(?:e\+?\d\d?)?)\W*([kmgt]?hz)?")
_WIDTHS = {"ri": 2, "magangle": 2, "ma": 2, "dbangle": 2, "db": 1, "mag": 1}
"""The numbers in a row of each kind of array."""


class _Array(NamedTuple):
    name: str
    kind: str


@dataclass
class _Package:
    name: str = ""
    cw_hz: float = math.nan
    counts: dict[str, int] = field(default_factory=dict)
    """Of each variable. The last runs fastest."""
    lists: list[Real] = field(default_factory=list)
    arrays: list[_Array] = field(default_factory=list)
    blocks: list[Real] = field(default_factory=list)

    def traces(self) -> dict[str, Trace]:
        """Each array by its name, over the variables."""
        return {
            array.name: _trace(array.kind, block.reshape(*self.counts.values(), -1))
            for array, block in zip(self.arrays, self.blocks, strict=True)
        }


def _trace(kind: str, rows: Real) -> Trace:
    first = rows[..., 0]
    if kind == "ri":
        return Trace(first + 1j * rows[..., 1])
    magnitude = 10 ** (first / 20) if kind.startswith("db") else first
    if _WIDTHS[kind] == 1:
        return Trace(magnitude + 0j, has_phase=False)
    return Trace(magnitude * polar(0 * first, rows[..., 1]))


def _packages(source: Source) -> list[_Package]:
    lines = Lines(source)
    packages: list[_Package] = []
    while lines.peek():
        line = lines.take().lower()
        keyword, _, rest = re.sub(r'[\s;"]+|,(?![\d.])', " ", line).strip().partition(" ")
        if keyword == "citifile":
            packages.append(_Package())
        elif packages:
            _read_statement(lines, packages[-1], keyword, rest)
    for package in packages:
        if not package.blocks or len(package.blocks) != len(package.arrays):
            raise source.error(
                f"it holds {len(package.blocks)} of the {len(package.arrays)} arrays that it declares",
                remedy="copy it again",
            )
    return packages


def _read_statement(lines: Lines, package: _Package, keyword: str, rest: str) -> None:
    """Read what begins with the line just taken. Comments, constants and an instrument's own words are passed."""
    source = lines.source
    at = lines.at - 1
    words = rest.split()
    if keyword == "name":
        package.name = rest.upper()
    elif keyword == "var":
        stated = numbers(words[-1], 1) if len(words) >= 3 else []
        if not (stated and whole(*stated)) or package.blocks or words[0] in package.counts:
            raise source.error("expected VAR with a new name, MAG and a count", at, remedy="export it again")
        package.counts[words[0]] = int(stated[0])
        source.check_size(math.prod(package.counts.values()), at)
    elif keyword == "data":
        if len(words) < 2 or words[-1] not in _WIDTHS:
            raise source.error(
                "expected DATA with a name and RI, MAGANGLE or DBANGLE", at, remedy="export it as RI"
            )
        package.arrays.append(_Array(" ".join(words[:-1]), words[-1]))
    elif keyword in ("var_list_begin", "seg_list_begin"):
        if len(package.lists) == len(package.counts):
            raise source.error("this list belongs to no VAR", at, remedy="export it again")
        count = list(package.counts.values())[len(package.lists)]
        package.lists.append(lines.rows(count, 1)[:, 0] if keyword[0] == "v" else _segments(lines, count))
        _expect(lines, keyword.replace("begin", "end"))
    elif keyword == "begin":
        if len(package.blocks) == len(package.arrays) or not package.counts:
            raise source.error("these rows belong to no DATA or VAR", at, remedy="export it again")
        count = math.prod(package.counts.values())
        source.check_size(count * len(package.arrays), at)
        package.blocks.append(lines.rows(count, _WIDTHS[package.arrays[len(package.blocks)].kind]))
        _expect(lines, "end")
    elif found := _CW_FREQUENCY.search(rest):
        package.cw_hz = float(found[1].replace(",", ".")) * HZ_PER_UNIT[found[2] or "hz"]
    elif keyword[:1] not in "#!" and (numbers(keyword, 1, 2) or "citifile".startswith(keyword)):
        raise source.error("this line belongs to no list, array or package", at, remedy="export it again")


def _expect(lines: Lines, word: str) -> None:
    if lines.take().lower() != word:
        raise lines.source.error(
            f"expected {word.upper()} after the declared number of rows",
            min(lines.at, len(lines.lines)) - 1,
            remedy="copy it again",
        )


def _segments(lines: Lines, count: int) -> Real:
    """The values of lines like ``SEG 1e9 2e9 201``."""
    segments = []
    while segment := numbers(re.sub(r"(?i)^seg(?!_)", "", lines.peek()).strip(FILLER), 3):
        segments.append(segment)
        lines.take()
    if not all(whole(points) for *_, points in segments) or sum(each[2] for each in segments) != count:
        raise lines.source.error(
            f"its segments do not hold the {count} values that it declares",
            lines.at - 1,
            remedy="export it again",
        )
    return np.concatenate([np.linspace(first, last, int(points)) for first, last, points in segments])


def _parameter(name: str) -> str | None:
    if found := _PARAMETER.fullmatch(name):
        return parameter_name(*(int(port) for port in found.groups() if port))
    return UNNAMED if name == "s" else None


def _parts(package: _Package) -> dict[str, dict[str, str]]:
    """What can be read of a package: the arrays of each part, by our names for them.

    An antenna receiver's pattern has no S-parameters, but an array for each of its inputs.
    """
    names = [array.name for array in package.arrays]
    if parameters := {ours: name for name in names if (ours := _parameter(name))}:
        return {package.name: parameters}
    if "angle" in package.counts:
        return {f"{package.name} {name.upper()}".strip(): {"s21": name} for name in names}
    return {package.name: {UNNAMED: "s"}} if "s" in names else {}


def _read(source: Source) -> xr.Dataset:
    packages = _packages(source)
    parts = [(label, package, arrays) for package in packages for label, arrays in _parts(package).items()]
    if not parts:
        held = ", ".join(array.name.upper() for package in packages for array in package.arrays)
        raise source.error(f"it holds no S-parameters, only {held[:80]}", remedy="save the corrected data")
    _, package, arrays = parts[source.choose_part([label for label, *_ in parts], "packages")]
    if len(package.lists) != len(package.counts):
        raise source.error("it does not list its frequencies", remedy="save the data, and not a memory trace")
    variables = dict(zip(package.counts, package.lists, strict=True))
    swept = next((name for name in variables if name.startswith("freq")), None)
    if swept is None and "angle" not in variables:
        raise source.error(
            f"it is a sweep over {', '.join(variables).upper()}", remedy="save a sweep over frequency"
        )

    def over_points(values: np.ndarray) -> np.ndarray:
        last = np.moveaxis(values, list(variables).index(swept), -1) if swept else values[..., None]
        return last.reshape(-1, last.shape[-1])

    every = package.traces()
    traces = {
        ours: every[name]._replace(values=over_points(every[name].values)) for ours, name in arrays.items()
    }
    per_point = {
        "theta_deg" if name == "angle" else states.PREFIX + states.name_of(name): over_points(values)[:, 0]
        for name, values in zip(variables, np.meshgrid(*package.lists, indexing="ij"), strict=True)
        if name != swept
    }
    findings: list[Finding] = []
    if "angle" in variables:
        findings.append(note("angle-as-theta", "The file's angle is taken as θ of a cut at φ = 0°."))
    ohm = _impedance(every, findings)
    frequency_hz = variables[swept] if swept else np.array([package.cw_hz])
    measurement = measurement_of_traces(source, frequency_hz, traces, per_point, findings)
    return with_impedance(measurement, ohm) if ohm else measurement


def _impedance(arrays: dict[str, Trace], findings: list[Finding]) -> float | None:
    """The impedance of the ports, if the package states one real value for them all."""
    stated = [trace.values.ravel() for name, trace in arrays.items() if name.startswith("portz")]
    if not stated:
        return None
    ohms = np.concatenate(stated)
    if ohms[0].real > 0 and np.allclose(ohms, ohms[0].real):
        return float(ohms[0].real)
    message = "The ports' impedances are complex or differ, and an export or a comparison takes them as 50 Ω."
    findings.append(warning("impedances-differ", message, ()))
    return None


FORMAT = Format("CITIfile", (), lambda source: _FIRST_LINE.search(source.head_text), _read, takes=("traces",))

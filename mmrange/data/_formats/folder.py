"""A folder with one trace file for each angle, which is in the file's or its folder's name."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.data import _impedance
from mmrange.data._calibration.error_correction import MARKS
from mmrange.data._errors import InputError
from mmrange.data._files import trace_files
from mmrange.data._findings import Finding, distinct, note, only_warnings, warning
from mmrange.data._formats import carried, csv, touchstone, trace_exports
from mmrange.data._formats.base import OF_TABLES, Format, Real, Source, dropped
from mmrange.data._formats.cut_short import with_last_number_checked
from mmrange.data._formats.traces import citifile, cst_curves, fieldfox
from mmrange.data._history import add_findings, findings_of, is_simulated, settled_steps, with_settled_steps
from mmrange.data._measurement import has_phase, new_measurement, refuse_planar_scan
from mmrange.data._transformed import RECORD
from mmrange.data._whole_folder import UNFINISHED, write_folder
from mmrange.data._wording import only_for, option

_TRACE_FORMATS = (
    fieldfox.FORMAT,
    citifile.FORMAT,
    cst_curves.FORMAT,
    trace_exports.KEYSIGHT,
    touchstone.FORMAT,
    trace_exports.ROHDE_SCHWARZ,
    csv.FORMAT,
)
_DIGITS = r"\d+(?:[.,p]\d+)?"
_NUMBER = rf"(?:[-+−]|(?<![a-z])(?:minus|neg|m|n|plus|p))?{_DIGITS}"
_SIGNED = rf"(?:[-+−]|minus|neg|m|n|plus|p)?{_DIGITS}"
_POLARIZATION = re.compile(r"(?<![a-z])(?:e_?|pol[-_ =]?)(theta|phi)(?![a-z])")
_LABELS = {
    "theta": rf"(?<![a-z])(?:theta|th)[_ =]?({_SIGNED})",
    "phi": rf"(?<![a-z])(?:phi|ph)[_ =]?({_SIGNED})",
}
_AZ_EL_LABELS = {
    "az": rf"(?<![a-z])(?:azimuth|azi?m?)[_ =]?({_SIGNED})",
    "el": rf"(?<![a-z])(?:elevation|elev|el)[_ =]?({_SIGNED})",
}
_ANGLES = (*_LABELS, *_AZ_EL_LABELS)
_FIELDS = {**dict.fromkeys(_ANGLES, _SIGNED), "repeat": r"\d+", "polarization": "theta|phi"}
_OURS = re.compile(r"theta[-+][\d.]+_phi[-+][\d.]+(_E(theta|phi))?(_repeat\d+)?\.s2p")
_MAX_FILES = 100_000
_MOST_WARNINGS = 5
_Place = dict[str, str]
"""The fields in a file's name, as they are written there."""


class _Point(NamedTuple):
    """Where one file was measured. The files are sorted in this order."""

    polarization: str
    slow_deg: float
    """φ, or the elevation."""
    fast_deg: float
    """θ, or the azimuth."""
    repeat: int


def _angle(text: str) -> float:
    sign = -1 if text.startswith(("-", "−", "m", "n")) else 1
    return sign * float(re.sub("[,p]", ".", text.lstrip("-+−minusegpl"))) + 0.0


def _by_pattern(source: Source, pattern: str, names: list[str]) -> dict[str, _Place]:
    parts = re.split(r"\{(\w*)\}", pattern.lower().replace("\\", "/"))
    fields = parts[1::2]
    angles = set(fields) & set(_ANGLES)
    is_one_system = angles in ({"theta"}, {"theta", "phi"}, {"az"}, {"el"}, {"az", "el"})
    if not is_one_system or not set(fields) <= set(_FIELDS) or len(set(fields)) < len(fields):
        raise InputError(
            f"{option('names')} needs {{theta}} and perhaps {{phi}}, or else {{az}} and {{el}}, and may have "
            f"{{polarization}} and {{repeat}}, each once; not {pattern!r}",
            remedy="correct it",
        )
    regex = "".join(
        f"(?P<{part}>{_FIELDS[part]})" if i % 2 else re.escape(part).replace(r"\*", ".*?")
        for i, part in enumerate(parts)
    )
    places = {
        name: match.groupdict()
        for name in names
        if (match := re.fullmatch(rf"{regex}(?:\.\w+)?", name.lower()))
    }
    if not places:
        raise source.error(
            f"no file's name fits {option('names')} {pattern!r}; one is {names[0]!r}",
            remedy="correct the pattern",
        )
    return places


def _by_labels(stems: list[str], labels: dict[str, str]) -> list[_Place] | None:
    """The places in names like theta-10_phi45_Etheta, which differ in nothing else but a repeat's number."""
    places = []
    rests = set()
    for stem in stems:
        place = {}
        if match := _POLARIZATION.search(stem):
            place["polarization"] = match[1]
        rest = _POLARIZATION.sub("", stem)
        for key, label in (labels | {"repeat": r"_repeat(\d+)"}).items():
            if match := re.search(label, rest):
                place[key] = match[1]
                rest = rest[: match.start()] + "_" + rest[match.end() :]
        places.append(place)
        rests.add((re.sub(r"[\W_]+", "", rest), *sorted(place.keys() - {"repeat"})))
    has_angles = "theta" in places[0] or places[0].keys() >= _AZ_EL_LABELS.keys()
    return places if len(rests) == 1 and has_angles else None


def _drop_hyphens(source: Source, places: list[_Place]) -> None:
    """Take away a dash that stands before every value of an angle, if a zero shows that it is no minus sign."""
    dashed = [key for key in _ANGLES if all(place.get(key, "").startswith("-") for place in places)]
    if dashed and not any(_angle(place[key]) == 0 for key in dashed for place in places):
        example = (
            "*az-{az}_el{el}*"
            if "az" in dashed
            else "*az{az}_el-{el}*"
            if "el" in dashed
            else "*theta-{theta}_*"
        )
        raise source.error(
            f"the dash after {dashed[0]} in its names could be a hyphen or a minus sign",
            remedy="describe the names, like " + option("names", f'"{example}"') + " for a hyphen",
        )
    for place, key in itertools.product(places, dashed):
        place[key] = place[key][1:]


def _by_what_varies(stems: list[str]) -> list[_Place] | None:
    """The places in names that differ in one number, which is then θ."""
    fields = list(dict.fromkeys(zip(*(re.findall(_NUMBER, stem) for stem in stems), strict=False)))
    varying = [values for values in fields if len(set(values)) > 1]
    if len({re.sub(_NUMBER, "#", stem) for stem in stems}) > 1 or len(varying) != 1:
        return None
    if all(value.startswith("-") for value in varying[0]):  # minus signs, or hyphens?
        return None
    return [{"theta": value} for value in varying[0]]


def _places(source: Source, names: list[str], findings: list[Finding]) -> dict[str, _Place]:
    if source.options.names:
        places = _by_pattern(source, source.options.names, names)
        if left_out := len(names) - len(places):
            message = f"{left_out} files do not fit {option('names')}, and are left out."
            findings.append(note("files-left-out", message))
        return places
    stems = [name.rpartition(".")[0].lower() for name in names]
    # Names in azimuth and elevation that differ in one number are a cut, and that number is its θ.
    in_az_el = None if _by_what_varies(stems) else _by_labels(stems, _AZ_EL_LABELS)
    if found := _by_labels(stems, _LABELS) or in_az_el:
        if not all(map(_OURS.fullmatch, names)):
            _drop_hyphens(source, found)
        return dict(zip(names, found, strict=True))
    if found := _by_what_varies(stems):
        example = f"{names[0]!r} is {_angle(found[0]['theta']):g}°"
        message = f"The number that varies between the names is taken as θ: {example}."
        findings.append(note("angle-from-name", message))
        return dict(zip(names, found, strict=True))
    raise source.error(
        f"names like {names[0]!r} and {names[-1]!r} do not show which number is the angle",
        remedy="describe them, like " + option("names", '"horn_{theta}deg_*"'),
    )


def _trace(source: Source, name: str) -> xr.Dataset:
    file = Source(source.path / name, source.options)
    found = next((candidate for candidate in _TRACE_FORMATS if candidate.recognises(file)), None)
    if found is None:
        raise file.error(
            "it is no trace file", remedy=f"move it away, or leave it out with {option('names')}"
        )
    trace = with_last_number_checked(found.read(file), file).sortby("frequency_hz")
    if trace.sizes["point"] != 1:
        raise file.error("it holds more than one point", remedy="give this file by itself")
    return trace


def _names(source: Source) -> list[str]:
    """The paths of the trace files within the folder."""
    paths = trace_files(source.path)
    for folder in {source.path, *(path.parent for path in paths)}:
        if (folder / UNFINISHED).exists():
            raise InputError(
                f"The export into {folder} was cut short, so it holds only some of the traces",
                remedy="export it again"
                + only_for(("script", "terminal"), f" with {option('overwrite', python='True')}"),
            )
    names = sorted(path.relative_to(source.path).as_posix() for path in paths)
    if any(_OURS.fullmatch(name) or name.lower()[-1] == "p" for name in names) and not source.options.names:
        names = [name for name in names if not name.lower().endswith(".txt")]  # notes beside Touchstone files
    if not 0 < len(names) <= _MAX_FILES:
        raise InputError(
            f"{source.path} is a folder with {len(names)} trace files",
            remedy=f"name a file, or a folder of up to {_MAX_FILES:,}",
        )
    return names


def _sorted_points(source: Source, places: dict[str, _Place]) -> dict[str, _Point]:
    """Each file's point. No two may be the same."""
    points = {
        name: _Point(
            place.get("polarization", ""),
            _angle(place.get("phi") or place.get("el", "0")),
            _angle(place.get("theta") or place.get("az", "0")),
            int(place.get("repeat", 0)),
        )
        for name, place in places.items()
    }
    names = sorted(points, key=points.__getitem__)
    for one, other in itertools.pairwise(names):
        if points[one] == points[other]:
            raise source.error(
                f"{one!r} and {other!r} give the same angle", remedy=f"tell them apart with {option('names')}"
            )
    return {name: points[name] for name in names}


def _per_point(points: list[_Point], is_az_el: bool) -> dict[str, np.ndarray]:
    polarization, slow, fast, repeat = zip(*points, strict=True)
    names = ("az_deg", "el_deg") if is_az_el else ("theta_deg", "phi_deg")
    per_point = dict(zip(names, (np.array(fast), np.array(slow)), strict=True))
    if any(polarization):
        per_point["polarization"] = np.array(polarization)
    if any(repeat):
        per_point["repeat"] = np.array(repeat)
    return per_point


def _check_gaps(name: str, angles_deg: Real) -> list[Finding]:
    angles = np.unique(angles_deg)
    if angles.size <= 2:
        return []
    steps = np.diff(angles)
    # Steps that widen away from the beam are meant, so a gap has finer steps on both sides.
    beside = np.pad(steps, 1, mode="reflect")
    before_gaps = angles[:-1][steps > 1.5 * np.maximum(np.maximum(beside[:-2], beside[2:]), np.median(steps))]
    if not before_gaps.size:
        return []
    listed = ", ".join(f"{angle:g}°" for angle in before_gaps[:8])
    return [warning("missing-points", f"Angles seem to be missing after {name} = {listed}.")]


def _shared_attributes(source: Source, traces: list[xr.Dataset]) -> dict[str, Any]:
    attrs = {"simulated": int(any(map(is_simulated, traces)))}
    if not all(map(has_phase, traces)):
        attrs["has_phase"] = 0
    marks = [
        {
            name: trace.attrs[name]
            for name in (*MARKS, "calibration", _impedance.ATTRIBUTE)
            if name in trace.attrs
        }
        for trace in traces
    ]
    if len(set(map(_impedance.impedance_of, traces))) > 1:
        raise source.error("its files are referred to different impedances", remedy="export them for one")
    if any(other != marks[0] for other in marks):
        raise source.error(
            "only some of its files are calibrated, or to other planes",
            remedy="keep them in separate folders",
        )
    return attrs | marks[0]


def _read(source: Source) -> xr.Dataset:
    findings: list[Finding] = []
    places = _places(source, _names(source), findings)
    points = _sorted_points(source, places)
    names = list(points)
    traces = [_trace(source, name) for name in names]
    first = traces[0]
    parameters = [name for name in ("s21", "s11") if name in first]
    for name, trace in zip(names, traces, strict=True):
        has_same_sweep = np.array_equal(trace["frequency_hz"], first["frequency_hz"])
        if not (has_same_sweep and all(parameter in trace for parameter in parameters)):
            raise source.error(
                f"{name!r} has other frequencies or traces than {names[0]!r}",
                remedy="measure or copy it again",
            )
    per_point = _per_point(list(points.values()), is_az_el="theta" not in places[names[0]])
    for name, coordinate in (("θ", "theta_deg"), ("Az", "az_deg"), ("El", "el_deg")):
        findings += _check_gaps(name, per_point.get(coordinate, np.zeros(0)))
    attrs = _shared_attributes(source, traces)
    joined = {name: np.concatenate([trace[name].values for trace in traces]) for name in parameters}
    measurement = new_measurement(first["frequency_hz"].values, joined, per_point, attrs)
    measurement = with_settled_steps(measurement, settled_steps(first))
    if RECORD in first.attrs:
        measurement.attrs[RECORD] = first.attrs[RECORD]
    measurement.encoding |= first.encoding
    warnings = [finding for trace in traces[1:] for finding in only_warnings(findings_of(trace))]
    return add_findings(measurement, [*findings_of(first), *findings, *distinct(warnings)[:_MOST_WARNINGS]])


def _files(measurement: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each point's file."""

    def column(name: str, absent: object) -> list[object]:
        if name not in measurement:
            return [absent] * measurement.sizes["point"]
        return list(measurement[name].values.tolist())

    def written(angle: object) -> str:
        return f"{angle:+z.6f}".rstrip("0").rstrip(".")

    history = carried.records_of(measurement)
    seen: Counter[str] = Counter()
    places = zip(column("theta_deg", 0.0), column("phi_deg", 0.0), column("polarization", ""), strict=True)
    for point, (theta, phi, polarization) in enumerate(places):
        stem = f"theta{written(theta)}_phi{written(phi)}"
        if polarization:
            stem += f"_E{polarization}"
        repeat = f"_repeat{seen[stem]}" if seen[stem] else ""
        yield f"{stem}{repeat}.s2p", touchstone.network_text(measurement, point, 2, history)
        seen[stem] += 1


def _write(measurement: xr.Dataset, path: Path) -> list[Finding]:
    refuse_planar_scan(measurement)
    write_folder(path, _files(measurement), _OURS.fullmatch)
    return [
        *touchstone.network_notes(measurement, 2),
        dropped("The names hold θ, φ and the polarisation; other coordinates and settings are dropped."),
    ]


FORMAT = Format(
    "folder of traces",
    ("",),
    lambda source: source.path.is_dir(),
    _read,
    _write,
    takes=(*OF_TABLES, "names", "part"),
)

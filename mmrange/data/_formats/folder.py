"""A folder with one trace file for each angle, which is in the file's or its folder's name."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._calibration.error_correction import MARKS
from mmrange.data._errors import InputError
from mmrange.data._files import trace_files
from mmrange.data._formats import csv, touchstone, trace_exports
from mmrange.data._formats.base import Format, Source
from mmrange.data._history import add_findings, findings_of, is_simulated
from mmrange.data._measurement import has_phase, new_measurement
from mmrange.data._whole_folder import UNFINISHED, write_folder

_TRACE_FORMATS = (trace_exports.KEYSIGHT, touchstone.FORMAT, trace_exports.ROHDE_SCHWARZ, csv.FORMAT)
_DIGITS = r"\d+(?:[.,p]\d+)?"
_NUMBER = rf"(?:[-+−]|(?<![a-z])(?:minus|neg|m|n|plus|p))?{_DIGITS}"
_SIGNED = rf"(?:[-+−]|minus|neg|m|n|plus|p)?{_DIGITS}"
_POLARIZATION = re.compile(r"(?<![a-z])(?:e_?|pol[-_ =]?)(theta|phi)(?![a-z])")
_LABELS = {
    "theta": rf"(?<![a-z])(?:theta|th)[_ =]?({_SIGNED})",
    "phi": rf"(?<![a-z])(?:phi|ph)[_ =]?({_SIGNED})",
}
_FIELDS = {"theta": _SIGNED, "phi": _SIGNED, "repeat": r"\d+", "polarization": "theta|phi"}
_OURS = re.compile(r"theta[-+][\d.]+_phi[-+][\d.]+(_E(theta|phi))?(_repeat\d+)?\.s2p")
_MAX_FILES = 100_000
_Place = dict[str, str]


def _angle(text: str) -> float:
    sign = -1 if text.startswith(("-", "−", "m", "n")) else 1
    return sign * float(re.sub("[,p]", ".", text.lstrip("-+−minusegpl"))) + 0.0


def _by_pattern(source: Source, pattern: str, names: list[str]) -> dict[str, _Place]:
    parts = re.split(r"\{(\w*)\}", pattern.lower().replace("\\", "/"))
    if (
        "theta" not in parts[1::2]
        or not set(parts[1::2]) <= set(_FIELDS)
        or len(set(parts[1::2])) < len(parts[1::2])
    ):
        raise InputError(
            f"--names needs {{theta}}, and may have {{phi}}, {{polarization}} and {{repeat}}, each "
            f"once; not {pattern!r}."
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
        raise source.error(f"no file's name fits --names {pattern!r}; one is {names[0]!r}")
    return places


def _by_labels(stems: list[str]) -> list[_Place] | None:
    """Names like theta-10_phi45_Etheta, which differ in nothing else but a repeat's number."""
    places, rests = [], set()
    for stem in stems:
        place = {"polarization": match[1]} if (match := _POLARIZATION.search(stem)) else {}
        stem = _POLARIZATION.sub("", stem)
        for key, label in (_LABELS | {"repeat": r"_repeat(\d+)"}).items():
            if match := re.search(label, stem):
                place[key], stem = match[1], stem[: match.start()] + "_" + stem[match.end() :]
        places.append(place)
        rests.add((re.sub(r"[\W_]+", "", stem), *sorted(place.keys() - {"repeat"})))
    return places if len(rests) == 1 and "theta" in places[0] else None


def _drop_hyphens(source: Source, places: list[_Place]) -> None:
    """A dash before every value of an angle may be no minus sign. Before a zero, it is none."""
    dashed = [key for key in _LABELS if all(place.get(key, "").startswith("-") for place in places)]
    if dashed and not any(_angle(place[key]) == 0 for key in dashed for place in places):
        raise source.error(
            f"the dash after {dashed[0]} in its names could be a hyphen or a minus sign",
            remedy='describe the names, like --names "*theta-{theta}_*" for a hyphen',
        )
    for place, key in itertools.product(places, dashed):
        place[key] = place[key][1:]


def _by_what_varies(stems: list[str]) -> list[_Place] | None:
    """Names that differ in one number, which is then θ."""
    fields = list(dict.fromkeys(zip(*(re.findall(_NUMBER, stem) for stem in stems), strict=False)))
    varying = [values for values in fields if len(set(values)) > 1]
    if len({re.sub(_NUMBER, "#", stem) for stem in stems}) > 1 or len(varying) != 1:
        return None
    if all(value.startswith("-") for value in varying[0]):  # minus signs, or hyphens?
        return None
    return [{"theta": value} for value in varying[0]]


def _places(source: Source, names: list[str], warnings: list[str]) -> dict[str, _Place]:
    if source.options.names:
        places = _by_pattern(source, source.options.names, names)
        warnings += [f"{len(names) - len(places)} files do not fit --names, and are left out."] * (
            len(places) < len(names)
        )
        return places
    stems = [name.rpartition(".")[0].lower() for name in names]
    if found := _by_labels(stems):
        if not all(map(_OURS.fullmatch, names)):
            _drop_hyphens(source, found)
        return dict(zip(names, found, strict=True))
    if found := _by_what_varies(stems):
        warnings.append(
            f"The number that varies between the names is taken as θ: {names[0]!r} is {_angle(found[0]['theta']):g}°."
        )
        return dict(zip(names, found, strict=True))
    raise source.error(
        f"names like {names[0]!r} and {names[-1]!r} do not show which number is the angle",
        remedy='describe them, like --names "horn_{theta}deg_*"',
    )


def _trace(source: Source, name: str) -> xr.Dataset:
    file = Source(source.path / name, source.options)
    if (found := next((each for each in _TRACE_FORMATS if each.recognises(file)), None)) is None:
        raise file.error("it is no trace file", remedy="move it away, or leave it out with --names")
    trace = found.read(file).sortby("frequency_hz")
    if trace.sizes["point"] != 1:
        raise file.error("it holds more than one point", remedy="give this file by itself")
    return trace


def _read(source: Source) -> xr.Dataset:
    paths = trace_files(source.path)
    for folder in {source.path, *(path.parent for path in paths)}:
        if (folder / UNFINISHED).exists():
            raise InputError(
                f"The export into {folder} was cut short, so it holds only some of the traces",
                remedy="export it again with --overwrite",
            )
    names = sorted(path.relative_to(source.path).as_posix() for path in paths)
    warnings: list[str] = []
    if any(_OURS.fullmatch(name) or name.lower()[-1] == "p" for name in names) and not source.options.names:
        names = [name for name in names if not name.lower().endswith(".txt")]  # notes beside Touchstone files
    if not 0 < len(names) <= _MAX_FILES:
        raise InputError(
            f"{source.path} is a folder with {len(names)} trace files",
            remedy=f"name a file, or a folder of up to {_MAX_FILES:,}",
        )
    places = _places(source, names, warnings)
    keys = {
        name: (
            place.get("polarization", ""),
            _angle(place.get("phi", "0")),
            _angle(place["theta"]),
            int(place.get("repeat", 0)),
        )
        for name, place in places.items()
    }
    names = sorted(keys, key=keys.__getitem__)
    if twice := next((pair for pair in itertools.pairwise(names) if keys[pair[0]] == keys[pair[1]]), None):
        raise source.error(
            f"{twice[0]!r} and {twice[1]!r} give the same angle", remedy="tell them apart with --names"
        )
    traces = [_trace(source, name) for name in names]
    kinds = [name for name in ("s21", "s11") if name in traces[0]]
    for name, trace in zip(names, traces, strict=True):
        if not (
            np.array_equal(trace["frequency_hz"], traces[0]["frequency_hz"])
            and all(kind in trace for kind in kinds)
        ):
            raise source.error(
                f"{name!r} has other frequencies or traces than {names[0]!r}",
                remedy="measure or copy it again",
            )
    polarization, phi, theta, repeat = (
        np.array(column) for column in zip(*map(keys.__getitem__, names), strict=True)
    )
    angles = np.unique(theta)
    if angles.size > 2 and (gaps := np.diff(angles) > 1.5 * np.median(np.diff(angles))).any():
        warnings.append(
            f"Angles seem to be missing after θ = {', '.join(f'{a:g}°' for a in angles[:-1][gaps][:8])}."
        )
    per_point = {"theta_deg": theta, "phi_deg": phi} | {
        name: column
        for name, column in (("polarization", polarization), ("repeat", repeat))
        if any(column.tolist())
    }
    attrs = {"simulated": int(any(map(is_simulated, traces)))} | (
        {} if all(map(has_phase, traces)) else {"has_phase": 0}
    )
    marks = [
        {name: trace.attrs[name] for name in (*MARKS, "calibration") if name in trace.attrs}
        for trace in traces
    ]
    if any(each != marks[0] for each in marks):
        raise source.error(
            "only some of its files are calibrated, or to other planes",
            remedy="keep them in separate folders",
        )
    data = {kind: np.concatenate([trace[kind].values for trace in traces]) for kind in kinds}
    return add_findings(
        new_measurement(traces[0]["frequency_hz"].values, data, per_point, attrs | marks[0]),
        [*findings_of(traces[0]), *warnings],
    )


def _files(measurement: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    def column(name: str, absent: object) -> list[object]:
        return (
            measurement[name].values.tolist()
            if name in measurement
            else [absent] * measurement.sizes["point"]
        )

    seen: Counter[str] = Counter()
    for point, (theta, phi, polarization) in enumerate(
        zip(column("theta_deg", 0.0), column("phi_deg", 0.0), column("polarization", ""), strict=True)
    ):
        angles = [f"{angle:+z.6f}".rstrip("0").rstrip(".") for angle in (theta, phi)]
        stem = f"theta{angles[0]}_phi{angles[1]}{f'_E{polarization}' if polarization else ''}"
        repeat = f"_repeat{seen[stem]}" if seen[stem] else ""
        yield f"{stem}{repeat}.s2p", touchstone.network_text(measurement, point, 2)
        seen[stem] += 1


def _write(measurement: xr.Dataset, path: Path) -> list[str]:
    write_folder(path, _files(measurement), _OURS.fullmatch)
    return [
        *touchstone.network_notes(measurement, 2),
        "The names hold θ, φ and the polarisation; other coordinates and settings are dropped.",
    ]


FORMAT = Format("folder of traces", ("",), lambda source: source.path.is_dir(), _read, _write)

"""A calibration's raw standards from files, with no instrument."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._calibration.calibration_file import (
    Calibration,
    Parameter,
    is_calibration,
    load_calibration,
    positions_in,
)
from mmrange.data._calibration.error_correction import conditions_of, is_corrected, is_pattern
from mmrange.data._calibration.validity import MeasurementConditions
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.kit_file import name_key
from mmrange.data._measurement import has_phase, require, require_frequencies, source_of
from mmrange.data._runs.run_file import Trace
from mmrange.data._wording import option

Raw = dict[str, dict[Parameter, Trace]]
_SUFFIX = re.compile(r"\.(s[12]p|ts|mmrun|nc|mat|csv)", re.IGNORECASE)


class Sweeps(NamedTuple):
    """The sweeps of a calibration's standards. `raw` is as the analyser sent it, by the kit's names."""

    frequency_hz: tuple[float, ...]
    raw: Raw
    conditions: MeasurementConditions
    files: list[Path]


def sweeps_of(calibration: Calibration, wanted: Mapping[str, Sequence[Parameter]]) -> Raw:
    """Those of a calibration's raw sweeps that are wanted."""
    held = {name_key(standard.name): standard.raw for standard in calibration.standards}
    return {
        name: {
            parameter: trace for parameter, trace in held[name_key(name)].items() if parameter in parameters
        }
        for name, parameters in wanted.items()
        if name_key(name) in held
    }


def read_standards(measured: Sequence[str], wanted: Mapping[str, Sequence[Parameter]]) -> Sweeps:
    """Read the sweeps of the wanted standards.

    `measured` is one calibration file, or any of NAME=FILE, a file that has its standard's name, and a folder.
    """
    path = Path(measured[0])
    if len(measured) == 1 and path.is_file() and is_calibration(Source(path, ReadOptions()).head_text):
        return _from_calibration(load_calibration(path, draft=True), wanted)
    files = _files(measured, list(wanted))
    measurements = {name: _read(path, wanted[name]) for name, path in files.items()}
    conditions = _shared_conditions(list(measurements.values()))
    mirrored = (
        np.conj if conditions.analyzer.conjugate_phase else np.asarray
    )  # as it was before a run was read
    raw = {
        name: {parameter: mirrored(measurement[parameter].values.mean(axis=0)) for parameter in wanted[name]}
        for name, measurement in measurements.items()
    }
    frequency_hz = next(iter(measurements.values()))["frequency_hz"].values
    return Sweeps(tuple(frequency_hz.tolist()), raw, conditions, list(files.values()))


def _from_calibration(earlier: Calibration, wanted: Mapping[str, Sequence[Parameter]]) -> Sweeps:
    held = sweeps_of(earlier, wanted)
    complete = {name: traces for name, traces in held.items() if len(traces) == len(wanted[name])}
    conditions = MeasurementConditions(earlier.analyzer, earlier.created, earlier.simulated)
    return Sweeps(earlier.frequency_hz, complete, conditions, [])


def _shared_conditions(measurements: list[xr.Dataset]) -> MeasurementConditions:
    """The conditions of sweeps that must have been measured alike. Their time is that of the earliest."""
    first = measurements[0]
    frequency_hz = first["frequency_hz"].values
    all_conditions = [conditions_of(measurement) for measurement in measurements]
    analyzer = all_conditions[0].analyzer
    for measurement, conditions in zip(measurements, all_conditions, strict=True):
        own_hz = measurement["frequency_hz"].values
        if own_hz.size != frequency_hz.size or (positions_in(frequency_hz, own_hz) < 0).any():
            difference = "frequencies"
        elif conditions.analyzer != analyzer:
            difference = "settings of the analyser"
        else:
            continue
        raise InputError(
            f"{source_of(measurement)} has other {difference} than {source_of(first)}",
            remedy="measure them alike",
        )
    return MeasurementConditions(
        analyzer,
        min(conditions.when or datetime.now(UTC) for conditions in all_conditions),
        any(conditions.simulated for conditions in all_conditions),
    )


def _named_files(text: str) -> list[tuple[str, Path]]:
    """The files that NAME=FILE, a file or a folder stands for, each with the name of a standard."""
    name, equals, file = text.partition("=")
    if equals and not Path(text).exists():
        return [(name, Path(file))]
    paths = sorted(Path(text).iterdir()) if Path(text).is_dir() else [Path(text)]
    # What follows a comma counts the measurements, as in "short,0.s1p".
    return [(path.stem.partition(",")[0], path) for path in paths if _SUFFIX.fullmatch(path.suffix)]


def _files(measured: Sequence[str], names: list[str]) -> dict[str, Path]:
    """The file of each standard that has one, in the order of `names`."""
    by_key = {name_key(name): name for name in names}
    files: dict[str, Path] = {}
    for text in measured:
        known = [
            (by_key[name_key(name)], path) for name, path in _named_files(text) if name_key(name) in by_key
        ]
        if not known:
            raise InputError(
                f"{option('measured')}: {text!r} gives none of the standards {', '.join(names)}",
                remedy=f'name a folder with files of these names, or write like "{names[0]}=a.s1p"',
            )
        for name, path in known:
            if files.setdefault(name, path) != path:
                raise InputError(
                    f"{option('measured')}: both {files[name]} and {path} are the standard {name!r}",
                    remedy="give one",
                )
    return {name: files[name] for name in names if name in files}


def _read(path: Path, parameters: Sequence[Parameter]) -> xr.Dataset:
    measurement = read_measurement(path, ReadOptions(reverse=True))
    require(measurement, *parameters)
    require_frequencies(measurement)
    if is_corrected(measurement):
        raise InputError(f"{path} is calibrated already", remedy="give the standard's raw sweep")
    if is_pattern(measurement) or not has_phase(measurement):
        raise InputError(f"{path} is no trace with its phase", remedy="give the standard's raw sweep")
    if not all(np.isfinite(measurement[parameter].values).all() for parameter in parameters):
        raise InputError(f"{path} has gaps", remedy="measure or export it again")
    return measurement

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

Raw = dict[str, dict[Parameter, Trace]]
_SUFFIX = re.compile(r"\.(s[12]p|ts|mmrun|nc|mat|csv)", re.IGNORECASE)


class Sweeps(NamedTuple):
    """`raw` is as the analyser sent it, by the kit's names."""

    frequency_hz: tuple[float, ...]
    raw: Raw
    use: MeasurementConditions
    files: list[Path]


def sweeps_of(calibration: Calibration, wanted: Mapping[str, Sequence[Parameter]]) -> Raw:
    """Those of its raw sweeps that are wanted."""
    held = {name_key(standard.name): standard.raw for standard in calibration.standards}
    return {
        name: {
            parameter: trace for parameter, trace in held[name_key(name)].items() if parameter in parameters
        }
        for name, parameters in wanted.items()
        if name_key(name) in held
    }


def read_standards(given: Sequence[str], wanted: Mapping[str, Sequence[Parameter]]) -> Sweeps:
    """`given` is one calibration file, or any of NAME=FILE, a file that has its standard's name, and a folder."""
    path = Path(given[0])
    if len(given) == 1 and path.is_file() and is_calibration(Source(path, ReadOptions()).head_text):
        earlier = load_calibration(path, draft=True)
        raw = {
            name: each for name, each in sweeps_of(earlier, wanted).items() if len(each) == len(wanted[name])
        }
        return Sweeps(
            earlier.frequency_hz,
            raw,
            MeasurementConditions(earlier.analyzer, earlier.created, earlier.simulated),
            [],
        )
    files = _files(given, list(wanted))
    measurements = {name: _read(path, wanted[name]) for name, path in files.items()}
    first = next(iter(measurements.values()))
    frequency_hz, uses = first["frequency_hz"].values, [conditions_of(each) for each in measurements.values()]
    for measurement, use in zip(measurements.values(), uses, strict=True):
        own_hz = measurement["frequency_hz"].values
        if own_hz.size != frequency_hz.size or (positions_in(frequency_hz, own_hz) < 0).any():
            difference = "frequencies"
        elif use.analyzer != uses[0].analyzer:
            difference = "settings of the analyser"
        else:
            continue
        raise InputError(
            f"{source_of(measurement)} has other {difference} than {source_of(first)}",
            remedy="measure them alike",
        )
    use = MeasurementConditions(
        uses[0].analyzer,
        min(use.when or datetime.now(UTC) for use in uses),
        any(use.simulated for use in uses),
    )
    mirrored = np.conj if use.analyzer.conjugate_phase else np.asarray  # as it was before a run was read
    raw = {
        name: {parameter: mirrored(measurement[parameter].values.mean(axis=0)) for parameter in wanted[name]}
        for name, measurement in measurements.items()
    }
    return Sweeps(tuple(frequency_hz.tolist()), raw, use, list(files.values()))


def _files(given: Sequence[str], names: list[str]) -> dict[str, Path]:
    by_key, files = {name_key(name): name for name in names}, dict[str, Path]()
    for text in given:
        name, named, file = text.partition("=")
        if named and not Path(text).exists():
            found = [(name, Path(file))]
        else:
            paths = sorted(Path(text).iterdir()) if Path(text).is_dir() else [Path(text)]
            # What follows a comma counts the measurements, as in "short,0.s1p".
            found = [(path.stem.partition(",")[0], path) for path in paths if _SUFFIX.fullmatch(path.suffix)]
        if not (
            known := [(by_key[name_key(name)], path) for name, path in found if name_key(name) in by_key]
        ):
            raise InputError(
                f"--measured: {text!r} gives none of the standards {', '.join(names)}",
                remedy=f'name a folder with files of these names, or write like "{names[0]}=a.s1p"',
            )
        for name, path in known:
            if files.setdefault(name, path) != path:
                raise InputError(
                    f"--measured: both {files[name]} and {path} are the standard {name!r}", remedy="give one"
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

"""The command `convert`."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.app._api.reading import Given, input_files, read_options
from mmrange.app._console.output import Output
from mmrange.data._errors import InputError
from mmrange.data._files import TRACE_SUFFIX, check_output, files_among, is_scratch
from mmrange.data._formats import read_measurement, writer_for
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import has_phase, require, require_frequencies, source_of, with_storable_text
from mmrange.data._memory import enough_memory
from mmrange.data._units import format_choices, parse_option


def convert_file(output: Output, path: Path, target: Path, given: Given) -> None:
    check_target(target, given["overwrite"], input_files([path], given))
    measurement = _selected(read_measurement(path, read_options(given)), given)
    output.warn(*findings_of(measurement), *write_measurement(measurement, target))
    values = {"files": [str(target)], "simulated": is_simulated(measurement)}
    output.finish(values, f"Wrote {target} ({writer_for(target).name}).")


def check_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    writer_for(target)
    if target.suffix:
        check_output(target, overwrite, inputs)
    else:
        _check_folder(target, overwrite, inputs)


def _check_folder(folder: Path, overwrite: bool, inputs: list[Path]) -> None:
    try:
        if not folder.exists():
            return
        if not folder.is_dir():
            raise InputError(f"{folder} exists already, and is no folder", remedy="name a new folder")
        is_empty = all(map(is_scratch, folder.iterdir()))
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror})", remedy="choose another output"
        ) from None
    for source in files_among(inputs):
        is_inside = folder.samefile(source.parent) or folder.samefile(source.resolve().parent)
        if is_inside and TRACE_SUFFIX.fullmatch(source.suffix):
            raise InputError(
                f"{folder} holds the input {source}", remedy="choose another folder for the output"
            )
    if any(source.is_dir() and folder.samefile(source) for source in inputs):
        raise InputError(f"{folder} is also an input", remedy="choose another folder for the output")
    if not (overwrite or is_empty):
        raise InputError(
            f"{folder} exists already",
            remedy="name a new folder, or pass --overwrite to replace an earlier export in it",
        )


def write_measurement(measurement: xr.Dataset, target: Path) -> list[str]:
    """Returns notes on what the format cannot hold."""
    measurement, notes = with_storable_text(measurement)
    with enough_memory(f"Writing {target}"):
        return notes + _write(measurement, target)


def _write(measurement: xr.Dataset, target: Path) -> list[str]:
    writer = writer_for(target)
    # CSV and .cut files can go without, but CSV only if there is one pattern.
    if target.suffix.lower() != ".cut" and not (
        target.suffix.lower() == ".csv" and measurement.sizes["frequency_hz"] == 1
    ):
        require_frequencies(measurement)
    if writer.write:
        if target.suffix.lower() != ".nc":
            require(measurement)
        notes = writer.write(measurement, target)
        notes += ["The data has no phase, so the phase that is written means nothing."] * (
            not has_phase(measurement) and target.suffix.lower() in ("", ".s1p", ".s2p")
        )
    else:
        from mmrange.analysis._preparation.regular_grid import regular_pattern
        from mmrange.analysis._preparation.rings import filled_in

        assert writer.write_pattern
        pattern, notes = regular_pattern(whole := filled_in(measurement), writer.grid)
        notes += [each for each in findings_of(whole) if each not in findings_of(measurement)]
        notes += writer.write_pattern(pattern, target)
    return notes


def _selected(measurement: xr.Dataset, given: Given) -> xr.Dataset:
    """The points with exactly these stored coordinates, never their neighbours."""
    for option, name in (("theta", "theta_deg"), ("phi", "phi_deg"), ("polarization", "polarization")):
        if (text := given[option]) is None:
            continue
        require(measurement, name)
        stored = measurement[name].values
        chosen = (
            stored == text.lower()
            if name == "polarization"
            else np.abs(stored - parse_option(f"--{option}", text, "deg")) < 1e-4
        )
        if not chosen.any():
            listed = format_choices(np.unique(stored).tolist())
            raise InputError(
                f"{source_of(measurement)} has no such point at --{option} {text}",
                remedy=f"choose from {listed}",
            )
        measurement = measurement.isel(point=chosen)
        measurement.attrs.pop("points_planned", None)
    return measurement

"""The command `convert`."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.app._output import Output
from mmrange.app._reading import Given, read_options
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._formats import read_measurement, writer_for
from mmrange.data._measurement import (
    has_phase,
    is_simulated,
    require,
    require_frequencies,
    source_of,
    warnings_of,
)
from mmrange.data._units import format_choices, parse_option


def convert_file(output: Output, path: Path, target: Path, given: Given) -> None:
    check_target(target, given["overwrite"], [path])
    measurement = _selected(read_measurement(path, read_options(given)), given)
    output.warn(*warnings_of(measurement), *write_measurement(measurement, target))
    values = {"files": [str(target)], "simulated": is_simulated(measurement)}
    output.finish(values, f"Wrote {target} ({writer_for(target).name}).")


def check_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    writer_for(target)
    if target.suffix:
        check_output(target, overwrite, inputs)
    elif target.exists() and not all(_may_fill(target, path, overwrite) for path in inputs):
        raise InputError(
            f"{target} exists already; name a new folder, or pass --overwrite to replace an earlier export in it."
        )


def write_measurement(measurement: xr.Dataset, target: Path) -> list[str]:
    """Returns notes on what the format cannot hold."""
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
        from mmrange.analysis._regular import regular_pattern
        from mmrange.analysis._rings import filled_in

        assert writer.write_pattern
        pattern, notes = regular_pattern(whole := filled_in(measurement), writer.grid)
        notes += [each for each in warnings_of(whole) if each not in warnings_of(measurement)]
        notes += writer.write_pattern(pattern, target)
    return notes


def _may_fill(folder: Path, source: Path, overwrite: bool) -> bool:
    return (
        folder.is_dir()
        and not (source.exists() and folder.samefile(source))
        and (overwrite or not any(folder.iterdir()))
    )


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
                f"{source_of(measurement)} has no such point at --{option} {text}; choose from {listed}."
            )
        measurement = measurement.isel(point=chosen)
        measurement.attrs.pop("points_planned", None)
    return measurement

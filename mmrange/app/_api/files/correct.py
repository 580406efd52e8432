"""Removing stray signals from a pattern in a file, and writing the corrected one."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mmrange.analysis._catalogue.methods import Method
from mmrange.analysis._stray_signals.correct import corrected_pair, correction_inputs
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.plotting import Drawing, check_figure, write_drawing
from mmrange.app._api.files.saving import check_target, write_measurement
from mmrange.app._api.files.sharing import shared_out
from mmrange.data._findings import Finding, distinct
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import at_frequencies, has_frequencies
from mmrange.data._states import require_one_state
from mmrange.procedures._events import Listener, Phase, ignore


@dataclass(frozen=True)
class Corrected:
    """A corrected pattern, the file that holds it, and the findings of both."""

    pattern: xr.Dataset
    target: Path
    findings: list[Finding]

    @property
    def figures(self) -> xr.Dataset:
        """What the correction has changed, over frequency."""
        variables = self.pattern.data_vars
        return self.pattern[
            [name for name in variables if variables[name].attrs.get("table") == "The correction"]
        ]

    @property
    def values(self) -> dict[str, object]:
        """The command's JSON keys."""
        values: dict[str, object] = json.loads(self.pattern.attrs["correction_json"])
        values |= {str(name): variable.values for name, variable in self.figures.variables.items()}
        unhelped = self.pattern.isel(point=self.pattern["unhelped"].values == 1)
        for angle in ("theta_deg", "phi_deg"):
            if angle in unhelped:
                values[f"unhelped_{angle}"] = unhelped[angle].values
        values["files"] = [str(self.target)]
        values["preparation"] = [step.message for step in steps_of(self.pattern)]
        values["simulated"] = is_simulated(self.pattern)
        return values


def correct_file(
    method: Method,
    path: Path,
    target: Path,
    arguments: Arguments,
    reading: ReadOptions = AS_STATED,
    *,
    drawing: Drawing | None = None,
    overwrite: bool = False,
    listener: Listener = ignore,
) -> Corrected:
    """Correct a file's pattern by one method. The drawing shows it beside the raw one."""
    inputs = input_files([path], arguments, reading)
    check_target(target, overwrite, inputs)
    if drawing:
        check_figure(drawing.path, overwrite, inputs)
    listener(Phase("Reading"))
    reading = shared_out(reading, [path], method.parameters, arguments)
    measurement = _whole_sweep(path, reading)
    require_one_state(measurement)
    options = with_files_read(method.parameters, arguments, reading)
    drift = options.pop("drift", True)
    listener(Phase("Correcting"))
    corrected, raw = corrected_pair(
        correction_inputs(measurement, options, drift), method.name, reading.frequencies_hz
    )
    listener(Phase("Writing"))
    findings = [*findings_of(corrected), *write_measurement(corrected, target)]
    if drawing:
        from mmrange.analysis._stray_signals.corrections import side_by_side

        findings += write_drawing(side_by_side(measurement, [(corrected, raw)]), drawing)
    return Corrected(corrected, target, distinct(findings))


def _whole_sweep(path: Path, reading: ReadOptions) -> xr.Dataset:
    """A gate needs every frequency, so those of the options choose only among the results."""
    measurement = read_measurement(path, replace(reading, frequencies_hz=()))
    if reading.frequencies_hz and not has_frequencies(measurement):
        return at_frequencies(measurement, reading.frequencies_hz)
    return measurement

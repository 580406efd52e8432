"""Transforming the near field in a file, and writing its far field."""

import json
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from mmrange.analysis._antenna.near_and_far import near_field
from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.analysis._near_field.transform import transform
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.plotting import Drawing, check_figure, write_drawing
from mmrange.app._api.files.saving import check_target, write_measurement
from mmrange.app._api.files.sharing import shared_out
from mmrange.data import _transformed
from mmrange.data._findings import Finding, distinct, note
from mmrange.data._formats import read_measurement, writer_for
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._states import has_several_states, require_one_state
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, Phase, counting, ignore


@dataclass(frozen=True)
class Transformed:
    """A far field, the file that holds it, and the findings of both."""

    pattern: xr.Dataset
    target: Path
    findings: list[Finding]

    @property
    def figures(self) -> xr.Dataset:
        """How far the transform can be trusted, over frequency."""
        return self.pattern[[name for name in _transformed.FIGURES if name in self.pattern]]

    @property
    def values(self) -> dict[str, object]:
        """The command's JSON keys."""
        values: dict[str, object] = json.loads(self.pattern.attrs[_transformed.RECORD])
        values |= {str(name): variable.values for name, variable in self.figures.variables.items()}
        values["files"] = [str(self.target)]
        values["preparation"] = [step.message for step in steps_of(self.pattern)]
        values["simulated"] = is_simulated(self.pattern)
        return values


def transform_file(
    path: Path,
    target: Path,
    arguments: Arguments,
    reading: ReadOptions = AS_STATED,
    *,
    drawing: Drawing | None = None,
    overwrite: bool = False,
    listener: Listener = ignore,
) -> Transformed:
    """Transform a file's near field. The listener hears a `Phase` several times a second, and cancels by raising."""
    inputs = input_files([path], arguments, reading)
    check_target(target, overwrite, inputs)
    if drawing:
        check_figure(drawing.path, overwrite, inputs)
    listener(Phase("Reading"))
    reading = shared_out(reading, [path], TRANSFORM, arguments)
    measurement = read_measurement(path, reading)
    if drawing and drawing.optional and has_several_states(measurement):
        drawing = None
    if drawing:
        require_one_state(measurement)
    options = with_files_read(TRANSFORM, arguments, reading)
    unused = []
    if writer_for(target).write_waves and options.pop("like", None) is not None:
        unused.append(
            note("option-not-used", f"Spherical waves have no directions, so {option('like')} is not used.")
        )
    far_field = transform(measurement, **options, progress=counting(listener, "Transforming"))
    listener(Phase("Writing"))
    findings = [*findings_of(far_field), *unused, *write_measurement(far_field, target)]
    if drawing:
        findings += write_drawing(near_field(measurement, far_field), drawing)
    return Transformed(far_field, target, distinct(findings))

"""A file made ready for the views, by the same steps as `analyze pattern`. All that is slow happens here, once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._antenna.traces import traces
from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, GATING
from mmrange.analysis._field.field import field_of, with_direction
from mmrange.analysis._imaging.aperture import echoes_of
from mmrange.analysis._imaging.range_layout import is_aperture
from mmrange.analysis._imaging.sar import SAR, image_of, shared_positions
from mmrange.analysis._near_field.plane.planar import PLANAR
from mmrange.analysis._result import Real, decibels
from mmrange.analysis._running import run
from mmrange.analysis._stray_signals.correct import usual_choice
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.analysis._time_domain.gated_pattern import strongest_response
from mmrange.app._api.files.arguments import Texts, parse_arguments, parse_reading
from mmrange.app._api.files.gain_standard import with_gain_standard
from mmrange.app._api.files.load import with_files_read
from mmrange.app._api.files.sharing import with_columns_shared_out
from mmrange.app._figures.readable import readable
from mmrange.app._window.services.file_reader import FileReader, stamp_of, with_state
from mmrange.app._window.services.plane import PlaneGrid
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.analyse.viewed_pattern import Pattern
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, warning
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import ABSOLUTE_UNITS, LEVELS, PLANE, is_planar_scan, require
from mmrange.data._states import State
from mmrange.procedures._events import Listener, Phase, counting

_GATE = [parameter.name for parameter in GATING]


Response = tuple[Real, Real]
"""An impulse response: the delays in seconds, and the level in dB at each."""


class Quantity(NamedTuple):
    """What a level means."""

    name: str
    unit: str

    @property
    def in_a_sentence(self) -> str:
        return self.name if self.name.isupper() else self.name.lower()

    @property
    def is_gain(self) -> bool:
        return self.unit == "dBi"

    @property
    def is_absolute(self) -> bool:
        return self.unit in ABSOLUTE_UNITS


class NearField:
    """The power of a planar scan at each of its places."""

    def __init__(self, measurement: xr.Dataset) -> None:
        x_m, y_m, _ = (measurement[name].values for name in PLANE)
        self.grid, self._sample_of_point = PlaneGrid.of(x_m, y_m)
        self._s21 = measurement["s21"].values
        of_points = (
            measurement["polarization"].values if "polarization" in measurement else np.zeros(x_m.size)
        )
        polarizations, self._polarization_of_point = np.unique(of_points, return_inverse=True)
        self.polarization_count = polarizations.size

    def level_db(self, index: int) -> Real:
        """Repeats are averaged, and polarisations summed. A place that lacks one has no level."""
        place = self._polarization_of_point, self._sample_of_point
        power, count = np.zeros((2, self.polarization_count, self.grid.size))
        np.add.at(power, place, np.abs(self._s21[:, index]) ** 2)
        np.add.at(count, place, 1)
        return np.where(count.all(axis=0), decibels((power / np.maximum(count, 1)).sum(axis=0)), np.nan)


class SarImage:
    """A SAR scan's image, and its echoes for refocusing."""

    def __init__(self, measurement: xr.Dataset, arguments: dict[str, Any]) -> None:
        self.result = run(SAR, measurement, arguments).result
        if "baseline" in arguments:  # the close-up has the same positions as the whole
            measurement = shared_positions(measurement, arguments["baseline"], [])[0]
        attrs = self.result.attrs
        self._echoes = echoes_of(
            measurement, attrs["window"], bool(attrs["mean_subtracted"]), arguments.get("feed"), []
        )

    def plane_db(self, across_m: Real, up_m: Real) -> Real:
        """The result's plane again, on other pixels."""
        new_pixels = iter((across_m, up_m))
        old_pixels = [self.result[f"{axis}_m"].values for axis in "xyz"]
        x, y, z = (next(new_pixels) if pixels_m.size > 1 else pixels_m for pixels_m in old_pixels)
        image = image_of(self._echoes, (x, y, z), np.reshape(self.result.attrs["turn"], (3, 3)))
        return decibels(np.abs(image.squeeze()) ** 2)


@dataclass(frozen=True, eq=False)
class Viewed:
    """All that the views show of one file."""

    measurement: xr.Dataset
    """Prepared, scaled and gated."""
    pattern: Pattern | None
    curves: xr.Dataset
    findings: list[Finding]
    response: Response | str
    """The impulse response before any gate, or why there is none."""
    source: object
    """The file's stamp, its devices' state, and the options other than the gate's."""
    ungated: "Viewed | None" = None
    sar: SarImage | str = "This file is no SAR scan, so it gives no image."
    """Or why there is none."""
    usual_correction: str | None = None
    """What was done with its several positions, since no option said."""
    near_field: NearField | None = None

    @property
    def frequency_hz(self) -> Real:
        return self.measurement["frequency_hz"].values

    @property
    def simulated(self) -> bool:
        return is_simulated(self.measurement)

    @property
    def antenna(self) -> str:
        """Its name, if the file has one."""
        return " ".join(readable(str(self.measurement.attrs.get("antenna", ""))).split())

    @property
    def quantity(self) -> Quantity:
        name, unit = LEVELS[self.measurement.attrs["quantity"]]
        return Quantity(name[:1].upper() + name[1:], unit)

    @property
    def gates_strongest_path(self) -> bool:
        """Whether the strongest path lies in the middle half of its gate."""
        attrs = self.measurement.attrs
        if isinstance(self.response, str) or "gate_s" not in attrs:
            return False
        delay_s, level_db = self.response
        return bool(abs(delay_s[level_db.argmax()] - attrs["gate_center_s"]) < attrs["gate_s"] / 4)

    @property
    def is_aperture(self) -> bool:
        return is_aperture(self.measurement)

    @property
    def is_probed_field(self) -> bool:
        return is_probed_field(self.measurement)

    @property
    def steps(self) -> list[str]:
        return [step.message for step in steps_of(self.measurement)]


def viewed(
    reader: FileReader,
    state: State,
    texts: Texts,
    image_texts: Texts,
    earlier: Viewed | None,
    listener: Listener,
) -> Viewed:
    """Read and analyse a file in one state. If only the gate has changed since `earlier`, it is not read again."""
    texts = with_columns_shared_out(texts, reader.path, PATTERN.parameters)
    ungated = earlier and (earlier.ungated or earlier)
    transforms = TRANSFORM_SWITCH.name in texts  # the gate then comes first, so all is done again
    without_gate = {name: text for name, text in texts.items() if transforms or name not in _GATE}
    stamp = stamp_of(reader.path)
    source = (stamp, state, without_gate, image_texts)
    if ungated is None or ungated.source != source:
        listener(Phase("Reading"))
        measurement, state = reader.read(texts, state)
        source = (stamp, state, without_gate, image_texts)
        require(measurement)
        if is_planar_scan(measurement) and not transforms:
            return _of_a_plane(measurement, texts, source)
        if is_aperture(measurement):
            return _imaged(measurement, {**texts, **image_texts}, source, listener)
        if is_probed_field(measurement):
            curves = traces(measurement, None)
            return Viewed(
                measurement, None, curves, findings_of(measurement), "A probed field has no pattern.", source
            )
        ungated = _without_gate(measurement, with_state(without_gate, state), source, listener)
    if transforms or "s21" not in ungated.measurement or not any(name in texts for name in _GATE):
        return ungated
    return _analysed(
        ungated.measurement,
        _arguments([*GATING, *PATTERN.own], with_state(texts, state)),
        source,
        ungated,
        listener,
    )


def _arguments(parameters: Sequence[Parameter], texts: Texts) -> dict[str, Any]:
    return with_files_read(parameters, parse_arguments(parameters, texts), parse_reading(texts))


def _without_gate(measurement: xr.Dataset, texts: Texts, source: object, listener: Listener) -> Viewed:
    usual_correction = None if texts.get(CORRECT.name) else usual_choice(measurement)
    measurement, arguments = with_gain_standard(measurement, _arguments(PATTERN.parameters, texts))
    if usual_correction:
        arguments[CORRECT.name] = usual_correction
    return replace(
        _analysed(measurement, arguments, source, None, listener), usual_correction=usual_correction
    )


def _of_a_plane(measurement: xr.Dataset, texts: Texts, source: object) -> Viewed:
    """A plane that its analysis refuses, as for uneven steps, is shown as it was measured, under that refusal."""
    try:
        result, measurement = run(PLANAR, measurement, _arguments(PLANAR.parameters, texts))
        findings = findings_of(result)
    except InputError as error:
        findings = [warning("plane-refused", explanation_of(error).message), *findings_of(measurement)]
    curves = traces(measurement, None)
    no_response = "A near field has no pattern to gate."
    return Viewed(measurement, None, curves, findings, no_response, source, near_field=NearField(measurement))


def _imaged(measurement: xr.Dataset, texts: Texts, source: object, listener: Listener) -> Viewed:
    listener(Phase("Imaging"))
    sar: SarImage | str
    try:
        sar = SarImage(measurement, _arguments(SAR.parameters, texts))
        findings = findings_of(sar.result)
    except InputError as error:
        sar = message_of(error)
        findings = findings_of(measurement)
    curves = traces(measurement, None)
    return Viewed(measurement, None, curves, findings, "A SAR scan has no pattern.", source, sar=sar)


def _analysed(
    measurement: xr.Dataset,
    arguments: dict[str, Any],
    source: object,
    ungated: Viewed | None,
    listener: Listener,
) -> Viewed:
    listener(Phase("Analysing"))
    if "s21" not in measurement:
        curves = traces(measurement, None)
        no_response = "This file holds no S21 to gate."
        return Viewed(measurement, None, curves, findings_of(measurement), no_response, source, ungated)
    if TRANSFORM_SWITCH.name not in arguments:
        measurement = with_direction(measurement)
    result, measurement = run(PATTERN, measurement, arguments, progress=counting(listener, "Transforming"))
    field = field_of(measurement).without_overlap()
    listener(Phase("Mapping"))
    pattern = None
    if field.theta_deg.any():
        pattern = Pattern(field, result, ungated.pattern if ungated else None)
    # A trace lacks all that a pattern has, which is no news.
    findings = findings_of(result if pattern else measurement)
    response = ungated.response if ungated else _response(measurement)
    return Viewed(measurement, pattern, traces(measurement, field), findings, response, source, ungated)


def _response(measurement: xr.Dataset) -> Response | str:
    try:
        return strongest_response(measurement)
    except InputError as error:
        return message_of(error)

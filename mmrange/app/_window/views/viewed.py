"""A file made ready for the views, by the same steps as `analyze pattern`. All that is slow happens here, once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._antenna.traces import traces
from mmrange.analysis._beam.az_el_cuts import is_one_ring
from mmrange.analysis._beam.az_el_lines import AzElLines
from mmrange.analysis._catalogue.choices import AZ_EL_NAMES, COMPONENTS
from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, GATING
from mmrange.analysis._display import Shown
from mmrange.analysis._field.cuts import cut_at, planes_deg, with_planes
from mmrange.analysis._field.field import Field, field_of, with_direction
from mmrange.analysis._field.grid import broken
from mmrange.analysis._field.interpolation import layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.shadow import Sector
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
from mmrange.app._api.files.load import with_files_read
from mmrange.app._api.files.sharing import with_columns_shared_out
from mmrange.app._figures.key_figures import OF_THE_LEVELS, beam_is_off_axis, in_brief
from mmrange.app._figures.sky import Sky, hatched_sectors, lit_reach_deg, reach_with_invalid_deg
from mmrange.app._window.services.file_reader import FileReader, stamp_of, with_state
from mmrange.app._window.services.plane import PlaneGrid
from mmrange.app._window.services.projections import PROJECTIONS, Projection
from mmrange.app._window.services.raster import Raster, rasters_of
from mmrange.app._window.services.wording import message_of
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import DOUBT, Finding, naming, only_warnings, warning
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import ABSOLUTE_UNITS, LEVELS, PLANE, is_planar_scan, require
from mmrange.data._states import State
from mmrange.procedures._events import Listener, Phase, counting

_GATE = [parameter.name for parameter in GATING]
_INTERPOLATED_PLANES = tuple(range(0, 180, 15))


Response = tuple[Real, Real]
"""An impulse response: the delays in seconds, and the level in dB at each."""


class Quantity(NamedTuple):
    """What a level means."""

    name: str
    unit: str

    @property
    def is_gain(self) -> bool:
        return self.unit == "dBi"

    @property
    def is_absolute(self) -> bool:
        return self.unit in ABSOLUTE_UNITS


class Pattern:
    """A pattern's levels and cuts, and where its directions lie on each map."""

    def __init__(self, field: Field, result: xr.Dataset, like: "Pattern | None") -> None:
        """`like` has the same directions."""
        self.field = field
        self.result = result
        # Without phase, Eθ and Eφ give x and y in two planes only.
        offered = [name for name in (*COMPONENTS, "co", "cross") if field.has_phase or name not in ("x", "y")]
        self.components = [name for name in offered if f"level_{name}_db" in result]
        self.sky: Sky = like.sky if like else Sky.of(result)
        self.reach_deg = reach_with_invalid_deg(
            result, lit_reach_deg(field.theta_deg, result["level_db"].values)
        )
        self.rasters: dict[Projection, Raster] = (
            like.rasters if like else rasters_of(self.sky, self.reach_deg, tuple(PROJECTIONS))
        )
        self._in_planes = (
            with_planes(field, _INTERPOLATED_PLANES) if isinstance(layout_of(field), Mesh) else field
        )
        self.planes_deg = [] if is_one_ring(field) else planes_deg(self._in_planes)
        self.az_el = [name for name in AZ_EL_NAMES if f"cut_{name}_deg" in result.coords]
        """Which of "az" and "el" it has a cut along."""
        self.key_figures = _key_figures(result)
        self.doubts = only_warnings(naming(findings_of(result), *OF_THE_LEVELS))
        """The warnings about its levels."""

    @property
    def mark(self) -> str:
        """What follows a reading of its levels."""
        return DOUBT if self.doubts else ""

    def hatched(self, index: int) -> list[Sector]:
        """The shadows, and what is not valid at one frequency."""
        return hatched_sectors(self.result, [index])

    def level_db(self, component: str, index: int) -> Real:
        """`component` is "total", or one of `components`."""
        return self.result["level_db" if component == "total" else f"level_{component}_db"].values[:, index]

    def cut_of_beam(self, index: int) -> float | str | None:
        """If the beam is off the axis: "az" for its azimuth cut, or the plane nearest to the strongest sample."""
        if not beam_is_off_axis(self.result):
            return None
        if "az" in self.az_el and self.result["hpbw_az_deg"].notnull().any():
            return "az"
        if not self.planes_deg:
            return None
        phi_deg = self.field.phi_deg[self.level_db("total", index).argmax()]
        return min(self.planes_deg, key=lambda plane: abs((plane - phi_deg + 90) % 180 - 90))

    def cut_db(self, component: str, index: int, phi_deg: float) -> tuple[Real, Real] | None:
        """Signed θ and the level, broken where nothing was measured."""
        cut = cut_at(self._in_planes, phi_deg)
        if cut is None:
            return None
        along = self._in_planes.take(cut.samples)
        if component == "total":
            power = along.power()[:, index]
        elif self.field.measured:
            power = np.abs(along.component(component)[:, index]) ** 2
        else:  # one of two levels without phase, which only the result holds
            magnitude = np.asarray(10 ** (self.level_db(component, index)[:, None] / 20), complex)
            alone = replace(self.field, e_theta=magnitude, e_phi=0 * magnitude)
            if self._in_planes is not self.field:
                alone = with_planes(alone, _INTERPOLATED_PLANES)
            power = alone.power()[cut.samples, 0]
        return broken(cut.theta_deg, decibels(power))

    def az_el_cut_db(self, component: str, index: int, axis: str) -> tuple[Real, Real] | None:
        """Azimuth or elevation and the level, on the brightest line along it."""
        line = self._lines.brightest(axis, self.level_db("total", index)) if axis in self.az_el else None
        if line is None:
            return None
        return broken(line.angle_deg, self.level_db(component, index)[line.samples])

    @cached_property
    def _lines(self) -> AzElLines:
        return AzElLines(self.field)


def _key_figures(result: xr.Dataset) -> list[Shown]:
    figures = in_brief(result)
    if "directivity_dbi" in figures:
        label = f"Directivity, {100 * float(result['coverage']):.0f} % of sphere"
        figures["directivity_dbi"] = figures["directivity_dbi"]._replace(label=label)
    return list(figures.values())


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
    def quantity(self) -> Quantity:
        name, unit = LEVELS[self.measurement.attrs["quantity"]]
        return Quantity(name[:1].upper() + name[1:], unit)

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
    arguments = _arguments(PATTERN.parameters, texts)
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

"""A file made ready for the views, by the same steps as `analyze pattern`. All that is slow happens here, once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.traces import traces
from mmrange.analysis._field.cuts import cut_at, planes_deg, with_planes
from mmrange.analysis._field.field import Field, field_of, with_direction
from mmrange.analysis._field.grid import broken
from mmrange.analysis._field.interpolation import layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._imaging.room import is_aperture
from mmrange.analysis._registry import COMPONENTS, CORRECT, GATING, PATTERN, SAR
from mmrange.analysis._result import Real, decibels
from mmrange.analysis._running import run
from mmrange.analysis._stray_signals.correct import usual_choice
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.analysis._time_domain.gated_pattern import strongest_response
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.reading import read_options
from mmrange.app._figures.sky import Sky, lit_reach_deg
from mmrange.app._window.services.projections import PROJECTIONS, Projection
from mmrange.app._window.services.raster import Raster, rasters_of
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.services.workers import Listener
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import LEVELS, require

_GATE = [each.name for each in GATING]
_INTERPOLATED_PLANES = tuple(range(0, 180, 15))


class Pattern:
    def __init__(self, field: Field, result: xr.Dataset, like: "Pattern | None") -> None:
        """`like` has the same directions."""
        self.field, self.result = field, result
        self.components = [name for name in COMPONENTS if f"level_{name}_db" in result]
        self.sky: Sky = like.sky if like else Sky.of(result)
        self.reach_deg = lit_reach_deg(field.theta_deg, result["level_db"].values)
        self.rasters: dict[Projection, Raster] = (
            like.rasters if like else rasters_of(self.sky, self.reach_deg, tuple(PROJECTIONS))
        )
        self._in_planes = (
            with_planes(field, _INTERPOLATED_PLANES) if isinstance(layout_of(field), Mesh) else field
        )
        self.planes_deg = planes_deg(self._in_planes)

    def level_db(self, component: str, index: int) -> Real:
        """`component` is "total", or one of `components`."""
        return self.result["level_db" if component == "total" else f"level_{component}_db"].values[:, index]

    def cut_db(self, component: str, index: int, phi_deg: float) -> tuple[Real, Real] | None:
        """Signed θ and the level, broken where nothing was measured."""
        if (cut := cut_at(self._in_planes, phi_deg)) is None:
            return None
        along = self._in_planes.take(cut.samples)
        power = along.power() if component == "total" else np.abs(along.component(component)) ** 2
        return broken(cut.theta_deg, decibels(power[:, index]))


class SarImage:
    """numba is loaded only once there is one."""

    def __init__(self, measurement: xr.Dataset, arguments: dict[str, Any]) -> None:
        from mmrange.analysis._imaging.aperture import echoes_of

        self.result = result = run(SAR, measurement, arguments).result
        if "baseline" in arguments:  # the close-up has the same positions as the whole
            from mmrange.analysis._imaging.sar import shared_positions

            measurement = shared_positions(measurement, arguments["baseline"], [])[0]
        settings = result.attrs["window"], bool(result.attrs["mean_subtracted"]), arguments.get("feed")
        self._echoes = echoes_of(measurement, *settings, [])

    def plane_db(self, across_m: Real, up_m: Real) -> Real:
        """The result's plane again, on other pixels."""
        from mmrange.analysis._imaging.sar import image_of

        wide = iter((across_m, up_m))
        x, y, z = (next(wide) if (at := self.result[f"{axis}_m"].values).size > 1 else at for axis in "xyz")
        image = image_of(self._echoes, (x, y, z), np.reshape(self.result.attrs["turn"], (3, 3)))
        return decibels(np.abs(image.squeeze()) ** 2)


@dataclass(frozen=True, eq=False)
class Viewed:
    measurement: xr.Dataset
    """Prepared, scaled and gated."""
    pattern: Pattern | None
    curves: xr.Dataset
    warnings: list[str]
    response: tuple[Real, Real] | str
    """The impulse response before any gate, or why there is none."""
    source: object
    """The file's state, and the options other than the gate's."""
    ungated: "Viewed | None" = None
    sar: SarImage | str = "This file is no SAR scan, so it gives no image."
    """Or why there is none."""
    usual_correction: str | None = None
    """What was done with its several positions, since no option said."""

    @property
    def frequency_hz(self) -> Real:
        return self.measurement["frequency_hz"].values

    @property
    def simulated(self) -> bool:
        return is_simulated(self.measurement)

    @property
    def quantity(self) -> tuple[str, str]:
        name, unit = LEVELS[self.measurement.attrs["quantity"]]
        return name[:1].upper() + name[1:], unit

    @property
    def is_aperture(self) -> bool:
        return is_aperture(self.measurement)

    @property
    def is_probed_field(self) -> bool:
        return is_probed_field(self.measurement)

    @property
    def steps(self) -> list[str]:
        return [step.message for step in steps_of(self.measurement)]


def viewed(path: Path, given: Mapping[str, Any], earlier: Viewed | None, output: Listener) -> Viewed:
    """If only the gate has changed since `earlier`, the file is not read again."""
    base = earlier and (earlier.ungated or earlier)
    others = {name: value for name, value in given.items() if name not in _GATE}
    source = _state(path), others
    if base is None or base.source != source:
        output.step("Reading")
        require(measurement := read_measurement(path, read_options(given)))
        if is_aperture(measurement):
            return _imaged(measurement, {**given, **given["sar"]}, source, output)
        if is_probed_field(measurement):
            curves, response = traces(measurement, None), "A probed field has no pattern."
            return Viewed(measurement, None, curves, findings_of(measurement), response, source)
        usual = None if others.get(CORRECT.name) else usual_choice(measurement)
        arguments = load_arguments(PATTERN.parameters, others | ({CORRECT.name: usual} if usual else {}))
        base = replace(_analysed(measurement, arguments, source, None, output), usual_correction=usual)
    if "s21" not in base.measurement or not (gate := load_arguments(GATING, given)):
        return base
    own = load_arguments(PATTERN.own, given)
    return _analysed(base.measurement, gate | own, source, base, output)


def _imaged(measurement: xr.Dataset, given: Mapping[str, Any], source: object, output: Listener) -> Viewed:
    output.step("Imaging")
    try:
        sar: SarImage | str = SarImage(measurement, load_arguments(SAR.parameters, given))
    except InputError as error:
        sar = message_of(error)
    warnings, response = (
        findings_of(measurement if isinstance(sar, str) else sar.result),
        "A SAR scan has no pattern.",
    )
    return Viewed(measurement, None, traces(measurement, None), warnings, response, source, sar=sar)


def _state(path: Path) -> object:
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:  # reading says what is wrong
        return None


def _analysed(
    measurement: xr.Dataset,
    arguments: dict[str, Any],
    source: object,
    ungated: Viewed | None,
    output: Listener,
) -> Viewed:
    output.step("Analysing")
    pattern, field, warnings = None, None, findings_of(measurement)
    response: tuple[Real, Real] | str = "This file holds no S21 to gate."
    if "s21" in measurement:
        result, measurement = run(PATTERN, with_direction(measurement), arguments)
        field = field_of(measurement).without_overlap()
        output.step("Mapping")
        if field.theta_deg.any():
            pattern, warnings = (
                Pattern(field, result, ungated.pattern if ungated else None),
                findings_of(result),
            )
        else:  # a trace lacks all that a pattern has, which is no news
            warnings = findings_of(measurement)
        try:
            response = ungated.response if ungated else strongest_response(measurement)
        except InputError as error:
            response = message_of(error)
    return Viewed(measurement, pattern, traces(measurement, field), warnings, response, source, ungated)

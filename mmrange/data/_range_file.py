"""The range file: one lab's instruments, axes and keep-out zones."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mmrange.data._bands import BandName
from mmrange.data._scene_settings import SceneSettings
from mmrange.data._settings import (
    Angle,
    Angles,
    AngleSpan,
    Duration,
    KeyProblem,
    Length,
    LengthSpan,
    Name,
    Settings,
    Switch,
    in_unit,
    read_toml,
    validate,
)

STARTER_FOLDER = Path(__file__).with_name("starter")
BUILT_IN_RANGE = STARTER_FOLDER / "range.toml"
SIMULATED = "simulated"
"""The address of an emulator in memory."""

Power = Annotated[float, in_unit("dBm")]
Timeout = Annotated[Duration, Field(gt=0)]


def _one_word(channel: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,16}", channel):
        raise ValueError('write the axis name that the controller uses, in letters and digits, like "1"')
    return channel


Channel = Annotated[
    str, BeforeValidator(lambda raw: str(raw) if type(raw) is int else raw), AfterValidator(_one_word)
]


class VnaSettings(Settings):
    model: Literal["zva", "zna"]
    address: Name
    timeout: Timeout = 5.0


class ExtenderSettings(Settings):
    band: BandName
    converter: Name | None = None
    conjugate_phase: Switch = False
    drive_level: Power | None = None
    drive_limit: Power | None = None

    @model_validator(mode="after")
    def _drive_within_limit(self) -> Self:
        if self.drive_level is None:
            return self
        if self.drive_limit is None:
            raise KeyProblem(
                "drive_limit", "a drive level needs a limit; copy it from the extender's data sheet"
            )
        if self.drive_level > self.drive_limit:
            raise KeyProblem("drive_level", f"it is above the limit of {self.drive_limit:g} dBm; lower it")
        return self


class ControllerSettings(Settings):
    model: Literal["pi-gcs2"]
    address: Name
    baud_rate: Annotated[int, Field(strict=True, gt=0)] | None = None
    timeout: Timeout = 2.0


class _Axis(Settings):
    controller: str
    channel: Channel
    settle: Duration = 1.0


class RotaryAxis(_Axis):
    travel: AngleSpan | None = None
    endless: Switch = False
    speed: Annotated[float, in_unit("deg/s"), Field(gt=0)]
    acceleration: Annotated[float, in_unit("deg/s2"), Field(gt=0)]
    tolerance: Annotated[Angle, Field(gt=0, le=1)] = 0.01

    @model_validator(mode="after")
    def _limited_or_endless(self) -> Self:
        if self.endless == (self.travel is not None):
            raise KeyProblem("travel", "give either travel = [lowest, highest] or endless = true")
        return self


class LinearAxis(_Axis):
    travel: LengthSpan
    speed: Annotated[float, in_unit("m/s"), Field(gt=0, le=0.5)]
    acceleration: Annotated[float, in_unit("m/s2"), Field(gt=0)]
    tolerance: Annotated[Length, Field(gt=0, le=1e-3)] = 2e-6


AxisSettings = RotaryAxis | LinearAxis


class Axes(Settings):
    azimuth: RotaryAxis
    elevation: RotaryAxis
    x: LinearAxis | None = None
    y: LinearAxis | None = None
    z: LinearAxis | None = None

    def by_name(self) -> dict[str, AxisSettings]:
        return {name: axis for name, axis in self if axis is not None}


class Hook(Settings):
    offsets: Angles = (0.0,)


class Park(Settings):
    elevation: Angle = 0.0
    azimuth: Angle = 0.0


class KeepOut(Settings):
    name: Name
    theta: AngleSpan
    phi: tuple[Angle, Angle] = (0.0, 360.0)

    @model_validator(mode="after")
    def _on_the_sphere(self) -> Self:
        if self.theta[0] < 0 or self.theta[1] > 180:
            raise KeyProblem("theta", "a zone lies within 0 to 180; for negative θ, add 180 to φ instead")
        if self.phi[0] >= self.phi[1]:
            raise KeyProblem("phi", "write [lowest, highest]; a zone across φ = 0 is like [-20, 20]")
        return self


class RangeSettings(Settings):
    version: Literal[1] = 1
    name: Name
    radius: Annotated[Length, Field(gt=0, le=20)]
    feed: Literal["waveguide", "probe"]
    manual_step_time: Duration = 120.0
    vna: VnaSettings
    extender: ExtenderSettings
    controllers: dict[str, ControllerSettings]
    axes: Axes
    hook: Hook = Hook()
    park: Park = Park()
    keep_out: tuple[KeepOut, ...] = ()
    simulation: SceneSettings = SceneSettings()

    @property
    def in_memory(self) -> bool:
        return self.vna.address == SIMULATED

    @property
    def usual_hook_deg(self) -> float:
        """The offset that plans start from, and that a simulated range is found with."""
        return min(self.hook.offsets, key=abs)

    @model_validator(mode="after")
    def _all_simulated_or_none(self) -> Self:
        # A mixture would let the simulated operator confirm steps for real axes, or file
        # invented traces under real positions.
        for name, controller in self.controllers.items():
            if (controller.address == SIMULATED) != self.in_memory:
                raise KeyProblem(
                    f"controllers.{name}.address",
                    f'real and simulated instruments cannot be mixed; make every address "{SIMULATED}", or none',
                )
        return self

    @model_validator(mode="after")
    def _axes_are_wired(self) -> Self:
        taken: dict[tuple[str, str], str] = {}
        for name, axis in self.axes.by_name().items():
            if axis.controller not in self.controllers:
                raise KeyProblem(
                    f"axes.{name}.controller",
                    f"there is no [controllers.{axis.controller}]; add it, or name one of "
                    + ", ".join(self.controllers),
                )
            other = taken.setdefault((axis.controller, axis.channel), name)
            if other != name:
                raise KeyProblem(
                    f"axes.{name}.channel", f"axis {other} uses this channel too; choose another"
                )
        return self

    @model_validator(mode="after")
    def _geometry_holds(self) -> Self:
        travel = self.axes.elevation.travel
        if travel is None:
            raise KeyProblem("axes.elevation.endless", "only azimuth can be endless; give the travel")
        if travel[0] + min(self.hook.offsets) < -180 or travel[1] + max(self.hook.offsets) > 180:
            raise KeyProblem("axes.elevation.travel", "with the hook offsets, θ passes ±180°; shorten it")
        for name, position in self.park:
            span = getattr(self.axes, name).travel
            if span and not span[0] <= position <= span[1]:
                raise KeyProblem(f"park.{name}", f"choose a position from {span[0]:g} to {span[1]:g}")
        return self


class RangeFile:
    """Range settings, with the name under which errors cite them."""

    def __init__(self, table: dict[str, Any], source: str, path: Path | None = None) -> None:
        self.settings = validate(RangeSettings, table, source)
        self.source = source
        self.path = path


def load_range(path: Path | None) -> RangeFile:
    """Read a range file, or the built-in simulated range if `path` is None."""
    if path is None:
        return RangeFile(read_toml(BUILT_IN_RANGE), "the built-in range")
    return RangeFile(read_toml(path), str(path), path.resolve())

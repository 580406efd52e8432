"""The axes of a range file, and what rides on them: the microscope and the wafer probe."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mmrange.data._settings.base import (
    Angle,
    AngleSpan,
    Duration,
    KeyProblem,
    Length,
    LengthSpan,
    Settings,
    Switch,
    in_unit,
)
from mmrange.data._units import ValueProblem

POSITIONER = ("elevation", "azimuth", "roll")
"""The rotary axes that can give a direction. A range has those of its geometry."""
POLARIZATION_AXIS = "polarization"
"""It turns the receiver about its own axis."""
ROTARY_AXES = (*POSITIONER, POLARIZATION_AXIS)
ANTENNA_STAGE = ("x", "y", "z")
OFFSET_AXES = (*ANTENNA_STAGE, "feed")
"""The linear axes that shape a pattern."""
TABLE_STAGE = ("table_x", "table_y", "table_z")
MICROSCOPE = ("microscope_x", "microscope_y", "microscope_z")

AxisName = Literal[
    "z", "x", "y", "feed",
    "table_z", "table_x", "table_y",
    "elevation", "azimuth", "roll", "polarization",
    "microscope_z", "microscope_x", "microscope_y",
]  # fmt: skip
USUAL_HOME_ORDER: tuple[str, ...] = get_args(AxisName)

Speed = Annotated[float, in_unit("m/s"), Field(gt=0, le=0.5)]


def _one_word(channel: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,16}", channel):
        raise ValueProblem(
            "this is no channel",
            remedy='write the axis name that the controller uses, in letters and digits, like "1"',
        )
    return channel


Channel = Annotated[
    str, BeforeValidator(lambda raw: str(raw) if type(raw) is int else raw), AfterValidator(_one_word)
]


class _Axis(Settings):
    """What rotary and linear axes share.

    position = offset + sign × reading / scale, where `scale` is readings to a degree or a millimetre.
    """

    controller: str
    channel: Channel
    settle: Duration = 1.0
    sign: Literal[1, -1] = 1
    scale: Annotated[float, Field(strict=True, gt=0)] = 1.0
    home: Literal["reference", "low", "high"] = "reference"


class RotaryAxis(_Axis):
    travel: AngleSpan | None = None
    endless: Switch = False
    speed: Annotated[float, in_unit("deg/s"), Field(gt=0)]
    acceleration: Annotated[float, in_unit("deg/s2"), Field(gt=0)]
    tolerance: Annotated[Angle, Field(gt=0, le=1)] = 0.01
    offset: Angle = 0.0
    backlash: Annotated[Angle, Field(ge=-10, le=10)] = 0.0

    @model_validator(mode="after")
    def _limited_or_endless(self) -> Self:
        if self.endless == (self.travel is not None):
            raise KeyProblem(
                "travel",
                "an axis is limited or endless",
                remedy="give either travel = [lowest, highest] or endless = true",
            )
        return self


class LinearAxis(_Axis):
    travel: LengthSpan
    speed: Speed
    acceleration: Annotated[float, in_unit("m/s2"), Field(gt=0)]
    tolerance: Annotated[Length, Field(gt=0, le=1e-3)] = 2e-6
    offset: Length = 0.0
    backlash: Annotated[Length, Field(ge=-5e-3, le=5e-3)] = 0.0


AxisSettings = RotaryAxis | LinearAxis


class Axes(Settings):
    later_keys = ("roll", "polarization")

    azimuth: RotaryAxis | None = None
    elevation: RotaryAxis | None = None
    roll: RotaryAxis | None = None
    polarization: RotaryAxis | None = None
    x: LinearAxis | None = None
    y: LinearAxis | None = None
    z: LinearAxis | None = None
    feed: LinearAxis | None = None
    table_x: LinearAxis | None = None
    table_y: LinearAxis | None = None
    table_z: LinearAxis | None = None
    microscope_x: LinearAxis | None = None
    microscope_y: LinearAxis | None = None
    microscope_z: LinearAxis | None = None

    def by_name(self) -> dict[str, AxisSettings]:
        return {name: axis for name, axis in self if axis is not None}


class Microscope(Settings):
    """The microscope's two places, and what it forbids.

    Away from `parked` it may be anywhere, so the receiver stays in its window and the antenna stage low.
    """

    parked: dict[Literal["x", "y", "z"], Length]
    over_chuck: dict[Literal["x", "y", "z"], Length]
    receiver_theta: AngleSpan
    receiver_phi: AngleSpan | None = None
    highest_stage: Length | None = None

    def position(self, which: Literal["parked", "over_chuck"]) -> dict[str, float]:
        return {f"microscope_{axis}": value for axis, value in getattr(self, which).items()}

    @model_validator(mode="after")
    def _window_is_on_the_sphere(self) -> Self:
        if self.receiver_theta[0] < 0 or self.receiver_theta[1] > 180:
            raise KeyProblem(
                "receiver_theta", "it leaves the sphere", remedy="write a window within 0 to 180"
            )
        return self


class Probe(Settings):
    """The wafer probe's landing. Heights are positions of the antenna stage's z axis, on which it rides."""

    clear_height: Length
    lowest: Length
    step: Annotated[Length, Field(ge=1e-7)]
    overtravel: Annotated[Length, Field(gt=0, le=5e-4)]
    speed: Speed
    contact_change: Annotated[float, Field(strict=True, gt=0)] = 0.1

    @model_validator(mode="after")
    def _cannot_overdrive(self) -> Self:
        if self.lowest >= self.clear_height:
            raise KeyProblem("lowest", "it must be below clear_height", remedy="z rises away from the chip")
        if self.step > self.overtravel:
            raise KeyProblem(
                "step", "one step could drive the probe past its overtravel", remedy="make it smaller"
            )
        return self

"""What a range file says of its positioner beyond the axes: the hook, the parking place and the keep-out zones."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from mmrange.data._geometries import GEOMETRIES
from mmrange.data._geometries.geometry import Geometry
from mmrange.data._settings.axes import ANTENNA_STAGE, POSITIONER, Axes
from mmrange.data._settings.base import Angle, Angles, AngleSpan, KeyProblem, LengthSpan, Name, Settings
from mmrange.data._units import ValueProblem

WHOLE_RING = (0.0, 360.0)


def _known(name: str) -> str:
    if name not in GEOMETRIES:
        raise ValueProblem("there is no such geometry", remedy=f"choose from {', '.join(GEOMETRIES)}")
    return name


GeometryName = Annotated[str, AfterValidator(_known)]


class Hook(Settings):
    offsets: Angles = (0.0,)


class Park(Settings):
    later_keys = ("roll", "polarization")

    elevation: Angle = 0.0
    azimuth: Angle = 0.0
    roll: Angle = 0.0
    polarization: Angle = 0.0


class KeepOut(Settings):
    """A zone of directions in the antenna's frame, or of positions of the positioner's axes or of the stage's."""

    later_keys = (*POSITIONER, *ANTENNA_STAGE)

    name: Name
    theta: AngleSpan | None = None
    phi: tuple[Angle, Angle] = WHOLE_RING
    elevation: AngleSpan | None = None
    azimuth: AngleSpan | None = None
    roll: AngleSpan | None = None
    x: LengthSpan | None = None
    y: LengthSpan | None = None
    z: LengthSpan | None = None

    @property
    def stage_spans(self) -> dict[str, tuple[float, float]]:
        """The positions of the antenna stage that it holds, if it is given in those. See `axis_spans`."""
        return {axis: span for axis in ANTENNA_STAGE if (span := getattr(self, axis))}

    @property
    def axis_spans(self) -> dict[str, tuple[float, float]]:
        """The positions that it holds, if it is given in axes. It holds every position of an axis that it omits."""
        return {axis: span for axis in POSITIONER if (span := getattr(self, axis))}

    @model_validator(mode="after")
    def _is_in_directions_or_in_axes(self) -> Self:
        remedy = "give `theta` and perhaps `phi`, or else positions of the positioner's axes, like `azimuth`"
        if self.stage_spans and (self.theta or self.phi != WHOLE_RING or self.axis_spans):
            raise KeyProblem(
                next(iter(self.stage_spans)),
                "one zone cannot mix lengths and angles",
                remedy="make two zones",
            )
        if self.theta is None and not (self.axis_spans or self.stage_spans):
            raise KeyProblem("theta", "it is missing", remedy=remedy)
        if self.axis_spans and (self.theta or self.phi != WHOLE_RING):
            raise KeyProblem(
                next(iter(self.axis_spans)), "one zone cannot mix axes and directions", remedy=remedy
            )
        return self

    @model_validator(mode="after")
    def _on_the_sphere(self) -> Self:
        if self.theta and (self.theta[0] < 0 or self.theta[1] > 180):
            raise KeyProblem(
                "theta", "a zone lies within 0 to 180", remedy="for negative θ, add 180 to φ instead"
            )
        if self.phi[0] >= self.phi[1]:
            raise KeyProblem(
                "phi",
                "the first value must be below the second",
                remedy="write [lowest, highest]; a zone across φ = 0 is like [-20, 20]",
            )
        return self


def check_positioner(
    geometry: Geometry, axes: Axes, hook: Hook, park: Park, zones: Mapping[str, KeepOut]
) -> None:
    """Refuse axes, a hook, a parking place or zones that do not suit the geometry. `zones` are by their keys."""
    _check_axes(geometry, axes)
    _check_hook(geometry, axes, hook)
    for name, position in park:
        if getattr(axes, name) is None:
            if position:
                raise _no_such_axis(f"park.{name}", geometry, name)
            continue
        span = getattr(axes, name).travel
        if span and not span[0] <= position <= span[1]:
            raise KeyProblem(
                f"park.{name}",
                "it is beyond the travel",
                remedy=f"choose a position from {span[0]:g} to {span[1]:g}",
            )
    for key, zone in zones.items():
        for name in zone.axis_spans:
            if name not in geometry.axes:
                raise _no_such_axis(f"{key}.{name}", geometry, name)


def _check_axes(geometry: Geometry, axes: Axes) -> None:
    for name in POSITIONER:
        if getattr(axes, name) and name not in geometry.axes:
            raise _no_such_axis(f"axes.{name}", geometry, name)
    for name in geometry.axes:
        if getattr(axes, name) is None:
            raise KeyProblem(
                f"axes.{name}",
                f"it is missing, and the geometry {geometry.name!r} needs it",
                remedy="add it, or state another `geometry`",
            )
    if axes.elevation and axes.elevation.endless:
        raise KeyProblem(
            "axes.elevation.endless", "only azimuth and roll can be endless", remedy="give the travel"
        )


def _check_hook(geometry: Geometry, axes: Axes, hook: Hook) -> None:
    if not geometry.has_hook:
        if hook != Hook():
            raise KeyProblem(
                "hook", f"the geometry {geometry.name!r} has no hook", remedy="remove this table"
            )
        return
    assert axes.elevation
    assert axes.elevation.travel
    low, high = axes.elevation.travel
    if low + min(hook.offsets) < -180 or high + max(hook.offsets) > 180:
        raise KeyProblem(
            "axes.elevation.travel", "with the hook offsets, θ passes ±180°", remedy="shorten it"
        )


def _no_such_axis(key: str, geometry: Geometry, name: str) -> KeyProblem:
    has = f", only {' and '.join(geometry.axes)}" if geometry.axes else ""
    return KeyProblem(
        key,
        f"the geometry {geometry.name!r} has no {name} axis{has}",
        remedy="remove this, or state another `geometry`",
    )

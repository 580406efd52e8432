"""The range as lines and faces in space, from its settings and from where its axes stand.

It is a sketch for the eye: directions are true, and sizes are not. The guard never uses it.
The origin is the antenna's, z is up, and the receiver's aperture is one unit away.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmrange.analysis._result import Real
from mmrange.data._geometries.frames import spherical_frame
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._motion.jogging import RangeStatus

Part = Literal["guide", "structure", "antenna", "receiver", "ray", "zone", "microscope", "probe"]
_Span = tuple[float, float]

_ARC_RADIUS = 1.24
_FLOOR = -0.7
_CELL_DEG = 15
_UP = np.array([0.0, 0.0, 1.0])
_LEVEL = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
"""Turns a frame whose z looks at the receiver, with y up, into the sketch's."""
_SQUARE = np.array([[1.0, 1.0, 0.0], [-1.0, 1.0, 0.0], [-1.0, -1.0, 0.0], [1.0, -1.0, 0.0]])


class Shape(NamedTuple):
    part: Part
    points: Real
    """A line over (corner, 3), or faces over (face, corner, 3)."""
    width: float = 1.0
    is_known: bool = True


class Name(NamedTuple):
    part: Part
    text: str
    place: Real


@dataclass
class Sketch:
    """Shapes in the order of drawing."""

    extent: Real
    """Points that the picture must hold. They do not move with the axes, so neither does its scale."""
    shapes: list[Shape] = field(default_factory=list)
    names: list[Name] = field(default_factory=list)
    zones_left_out: list[str] = field(default_factory=list)
    is_known: bool = True
    """Whether the positions of receiver and antenna are."""
    receiver: Real = field(default_factory=lambda: np.zeros(3))
    """The middle of its aperture."""
    antenna_axes: Real = field(default_factory=lambda: np.eye(3))
    """Its x, y and z, as columns."""
    antenna: Real = field(default_factory=lambda: np.zeros(3))

    def add(self, part: Part, points: ArrayLike, width: float = 1.0, is_known: bool = True) -> None:
        self.shapes.append(Shape(part, np.asarray(points, float), width, is_known))

    def name(self, part: Part, text: str, place: ArrayLike) -> None:
        self.names.append(Name(part, text, np.asarray(place, float)))


def sketch_of(settings: RangeSettings, status: RangeStatus | None) -> Sketch:
    known = {axis: at for axis, at in (status.positions if status else {}).items() if at is not None}
    geometry = settings.positioner
    if not geometry.axes:
        return _scanner(settings, known)
    if geometry.turns_antenna or settings.compact:
        return _turning_range(settings, known)
    return _arc_range(settings, status, known)


def _towards(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Real:
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def _steps(span_deg: _Span) -> Real:
    low, high = span_deg[0], min(span_deg[1], span_deg[0] + 360)
    return np.linspace(low, high, 2 + int((high - low) / _CELL_DEG))


def _ring(radius: float, height: float = 0.0) -> Real:
    return np.asarray(radius * _towards(90, np.arange(0, 361, 7.5)) + height * _UP)


def _solid(bottom: Real, top: Real) -> Real:
    """The faces between two outlines of four corners, with those two."""
    sides = [[bottom[i - 1], bottom[i], top[i], top[i - 1]] for i in range(4)]
    return np.array([bottom, *sides, top])


def _block(half_widths: _Span, heights: _Span) -> Real:
    """A solid about the z axis, with square ends."""
    bottom, top = (half * _SQUARE + z * _UP for half, z in zip(half_widths, heights, strict=True))
    return _solid(bottom, top)


def _add_receiver(sketch: Sketch, axes: Real) -> None:
    """`axes` are its own, as columns. The last points away from the antenna."""
    sketch.receiver = axes[:, 2]
    sketch.add("ray", [np.zeros(3), sketch.receiver], is_known=sketch.is_known)
    for block in (_block((0.075, 0.02), (1.0, 1.16)), _block((0.045, 0.045), (1.16, 1.32))):
        sketch.add("receiver", block @ axes.T, is_known=sketch.is_known)
    sketch.name("receiver", "receiver", 1.2 * sketch.receiver + 0.24 * _UP)


def _add_antenna(sketch: Sketch, size: float, is_known: bool) -> None:
    axes, at = sketch.antenna_axes, sketch.antenna
    sketch.add("antenna", at + _block((size, size), (-0.04, 0.0)) @ axes.T, is_known=is_known)
    for letter, axis in zip("xyz", axes.T, strict=True):
        sketch.add("antenna", [at, at + 2.4 * size * axis], is_known=is_known)
        sketch.name("antenna", letter, at + (2.4 * size + 0.07) * axis)


def _add_directions(sketch: Sketch, zone: KeepOut, reach_deg: float) -> None:
    """Add a zone in θ and φ, which turns with the antenna, as far as the receiver can reach."""
    assert zone.theta
    if zone.theta[0] >= reach_deg:
        return
    theta_deg = _steps((zone.theta[0], min(zone.theta[1], reach_deg)))
    mesh = _towards(theta_deg[:, None], _steps(zone.phi)) @ sketch.antenna_axes.T
    cells = np.stack([mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]], axis=2)
    sketch.add("zone", cells.reshape(-1, 4, 3))
    sketch.add("zone", np.vstack([mesh[0], mesh[:, -1], mesh[-1, ::-1], mesh[::-1, 0]]))
    sketch.name("zone", zone.name, mesh[len(mesh) // 2, mesh.shape[1] // 2])


def _arc_range(settings: RangeSettings, status: RangeStatus | None, known: Mapping[str, float]) -> Sketch:
    low_deg, high_deg = settings.limits("elevation")
    offsets_deg = settings.hook.offsets
    reach_deg = float(np.clip(max(high_deg + max(offsets_deg), -low_deg - min(offsets_deg)), 90, 180))
    sketch = Sketch(1.36 * _towards(_steps((0, reach_deg))[:, None], _steps((0, 360))).reshape(-1, 3))
    hook_deg = status.hook_deg if status else None
    sketch.is_known = hook_deg is not None and known.keys() >= {"elevation", "azimuth"}
    theta_deg = known.get("elevation", 0.0) + (settings.usual_hook_deg if hook_deg is None else hook_deg)
    phi_deg = known.get("azimuth", 0.0)
    for radius in (1.0, _ARC_RADIUS):
        sketch.add("guide", _ring(radius))
    for ground_deg in (0, 90, 180, 270):
        sketch.add("guide", [np.zeros(3), _ARC_RADIUS * _towards(90, ground_deg)])
    sketch.name("guide", "φ = 0°", 1.45 * _towards(96, 0))
    for zone in settings.zones:
        if zone.theta:
            _add_directions(sketch, zone, reach_deg)
        else:
            sketch.zones_left_out.append(zone.name)
    stage_m = [known[axis] - getattr(settings.origin, axis) if axis in known else 0 for axis in ANTENNA_STAGE]
    sketch.antenna = np.array(stage_m) / settings.radius
    sketch.add("structure", sketch.antenna + _block((0.07, 0.07), (-0.26, -0.04)))
    stage_is_known = all(axis in known for axis in ANTENNA_STAGE if getattr(settings.axes, axis))
    _add_antenna(sketch, 0.11, stage_is_known)
    _add_probe(sketch, status.probe if status else "none")
    if settings.microscope:
        _add_microscope(sketch, settings, known)
    arc = _ARC_RADIUS * _towards(np.linspace(-reach_deg, reach_deg, 49), phi_deg)
    sketch.add("structure", arc, 5, "azimuth" in known)
    _add_receiver(sketch, np.array(spherical_frame(theta_deg, phi_deg)).T)
    return sketch


def _add_probe(sketch: Sketch, state: str) -> None:
    if state == "none":
        return
    gap = 0.0 if state in ("landed", "on a carrier") else 0.09
    needle = sketch.antenna + gap * _UP + np.array([[-0.04, 0, 0], [-0.2, 0, 0.12], [-0.45, 0, 0.12]])
    sketch.add("probe", needle, 3, state != "unknown")
    sketch.name("probe", "probe", needle[-1] + 0.1 * _UP)


def _add_microscope(sketch: Sketch, settings: RangeSettings, known: Mapping[str, float]) -> None:
    assert settings.microscope
    over_chuck = settings.microscope.position("over_chuck")
    at_m = settings.microscope.position("parked") | dict(known)
    away_m = [at_m.get(f"microscope_{axis}", 0) - over_chuck.get(f"microscope_{axis}", 0) for axis in "xyz"]
    lens = np.array(away_m) / settings.radius
    lens = lens / max(1.0, float(np.linalg.norm(lens)) / 0.9) + 0.12 * _UP
    for block in (_block((0.02, 0.05), (0, 0.08)), _block((0.05, 0.05), (0.08, 0.3))):
        sketch.add("microscope", lens + block, is_known=known.keys() >= over_chuck.keys())
    sketch.name("microscope", "microscope", lens + 0.4 * _UP)


def _turning_range(settings: RangeSettings, known: Mapping[str, float]) -> Sketch:
    """The antenna turns before a receiver, or a compact range's hologram, that stands still."""
    geometry = settings.positioner
    in_directions = [zone for zone in settings.zones if zone.theta]
    around = _towards(_steps((0, 180))[:, None], _steps((0, 360))).reshape(-1, 3)
    room = np.vstack([_ring(0.8, _FLOOR), [[1.6, 0, _FLOOR], [1.6, 0, 0.65]]])
    sketch = Sketch(np.vstack([room, around]) if in_directions else room)
    sketch.is_known = known.keys() >= set(geometry.axes)
    pose = tuple(known.get(axis, 0.0) for axis in geometry.axes)
    sketch.antenna_axes = _LEVEL @ np.array(geometry.receiver_frame(pose))
    sketch.add("guide", _ring(0.8, _FLOOR))
    sketch.add("guide", [_FLOOR * _UP, [1.24, 0, _FLOOR]])
    for zone in settings.zones:
        if zone.theta:
            _add_directions(sketch, zone, 180)
        elif zone.azimuth and len(zone.axis_spans) == 1 and not settings.compact:
            _add_azimuths(sketch, zone.name, zone.azimuth)
        else:
            sketch.zones_left_out.append(zone.name)
    azimuth_deg = geometry.direction(pose)[0] if settings.compact else known.get("azimuth", 0.0)
    nose = _towards(90, -azimuth_deg)  # more azimuth is clockwise from above
    sketch.add("structure", [_ring(0.42, _FLOOR)])
    sketch.add("antenna", _FLOOR * _UP + np.outer([0, 0.8], nose), 2, sketch.is_known)
    mast = [_FLOOR * _UP - 0.3 * nose, -0.3 * sketch.antenna_axes[:, 2], np.zeros(3)]
    sketch.add("structure", mast, 6, sketch.is_known)
    _add_antenna(sketch, 0.17, sketch.is_known)
    sketch.add("structure", [[1.24, 0, _FLOOR], [1.24, 0, 0]], 6)
    if settings.compact:
        sketch.receiver = _LEVEL[:, 2]
        sketch.add("ray", [np.zeros(3), 1.24 * sketch.receiver])
        sketch.add("receiver", _block((0.36, 0.36), (1.23, 1.25)) @ _LEVEL.T)
        sketch.name("receiver", "hologram", [1.24, 0, 0.58])
    else:
        _add_receiver(sketch, _LEVEL)
    return sketch


def _add_azimuths(sketch: Sketch, name: str, span_deg: _Span) -> None:
    """Add a zone on the floor, where the turntable's pointer may not go."""
    noses = _towards(90, -_steps(span_deg))
    outline = np.vstack([0.42 * noses, 0.8 * noses[::-1], 0.42 * noses[:1]]) + _FLOOR * _UP
    sketch.add("zone", [outline])
    sketch.add("zone", outline)
    sketch.name("zone", name, outline.mean(axis=0) + 0.16 * _UP)


def _scanner(settings: RangeSettings, known: Mapping[str, float]) -> Sketch:
    """The antenna in its travel, which fills the picture. Along z, the receiver's distance gives the scale."""
    origin_m = np.array([getattr(settings.origin, axis) for axis in ANTENNA_STAGE])
    travel_m = {
        axis: settings.limits(axis) if getattr(settings.axes, axis) else (at_m, at_m)
        for axis, at_m in zip(ANTENNA_STAGE, origin_m, strict=True)
    }
    reach_m = np.abs(np.array(list(travel_m.values())).T - origin_m).max(axis=0)
    across = 0.7 / max(*reach_m[:2], 1e-6)
    behind_m = max(origin_m[2] - travel_m["z"][0], 0.0)
    along = 1.4 / (settings.radius + behind_m)
    shift = np.array([0, 0, 1 - along * settings.radius])

    def placed(stage_m: ArrayLike) -> Real:
        return np.asarray(((np.asarray(stage_m) - origin_m) * (across, across, along) + shift) @ _LEVEL.T)

    def box(spans_m: Mapping[str, _Span]) -> Real:
        x, y, z = (np.clip(spans_m.get(axis, whole), *whole) for axis, whole in travel_m.items())
        corners = [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]
        back, front = (placed([(*corner, at_m) for corner in corners]) for at_m in z)
        return _solid(back, front)

    travel = box({})
    sketch = Sketch(np.vstack([travel.reshape(-1, 3), [[1.6, 0, 0.3], [1.6, 0, _FLOOR]]]))
    sketch.is_known = all(axis in known for axis in ANTENNA_STAGE if getattr(settings.axes, axis))
    for face in travel:
        sketch.add("guide", [*face, face[0]])
    for zone in settings.zones:
        faces = box(zone.stage_spans)
        sketch.add("zone", faces)
        sketch.name("zone", zone.name, faces[:, :, 2].max() * _UP + faces.mean(axis=(0, 1)) * (1, 1, 0))
    x_m, y_m, z_m = (known.get(axis, at_m) for axis, at_m in zip(ANTENNA_STAGE, origin_m, strict=True))
    lowest_m = travel_m["y"][0]
    sketch.add("structure", placed([(at_m, lowest_m, z_m) for at_m in travel_m["x"]]), 6, sketch.is_known)
    sketch.add("structure", placed([(x_m, at_m, z_m) for at_m in travel_m["y"]]), 6, sketch.is_known)
    sketch.antenna = placed((x_m, y_m, z_m))
    sketch.antenna_axes = _LEVEL
    _add_antenna(sketch, 0.12, sketch.is_known)
    sketch.add("structure", [[1.24, 0, _FLOOR], [1.24, 0, 0]], 6)
    _add_receiver(sketch, _LEVEL)
    return sketch

"""What a range file must say of a planar scanner, whose stage could drive the antenna into the receiver."""

from collections.abc import Mapping

from mmrange.data._geometries.geometry import Geometry
from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.axes import Axes
from mmrange.data._settings.base import KeyProblem
from mmrange.data._settings.positioner import KeepOut

_JUST_SHORT_M = 1e-6
_FAR_M = 100.0


def receiver_zones(geometry: Geometry) -> tuple[KeepOut, ...]:
    """The zone that a planar scanner has whatever its file lists: all that lies beyond the receiver's aperture."""
    if not (isinstance(geometry, Planar) and geometry.has_z):
        return ()
    beyond_m = geometry.contact_m, geometry.contact_m + _FAR_M
    return (KeepOut.model_construct(name="the receiver's plane", z=beyond_m),)


def check_scanner(geometry: Geometry, axes: Axes, zones: Mapping[str, KeepOut]) -> None:
    """Refuse a planar scanner that lacks an axis or a margin, and its kind of zone elsewhere. `zones` are by keys."""
    if not isinstance(geometry, Planar):
        for key, zone in zones.items():
            for name in zone.stage_spans:
                raise KeyProblem(
                    f"{key}.{name}",
                    "only a planar scanner has zones in x, y and z",
                    remedy="narrow the stage's `travel`, or give a set-up `limits`",
                )
        return
    for name in ("x", "y"):
        if getattr(axes, name) is None:
            raise KeyProblem(f"axes.{name}", "it is missing, and a planar scanner needs it", remedy="add it")
    for key, zone in zones.items():
        if not zone.stage_spans:
            raise KeyProblem(
                f"{key}.theta",
                "on a planar scanner a direction is no place",
                remedy="give the zone as positions of the stage: `x`, `y` and `z`",
            )
        for name in zone.stage_spans:
            if getattr(axes, name) is None:
                raise KeyProblem(f"{key}.{name}", f"there is no [axes.{name}]", remedy="remove this key")
    _check_margin(geometry, axes, [zone for key, zone in zones.items() if key.startswith("keep_out")])


def _check_margin(geometry: Planar, axes: Axes, zones: list[KeepOut]) -> None:
    """The travel or a zone must stop the antenna short of the receiver, by as much as the lab finds safe."""
    touching_m = geometry.stage_for((0.0, 0.0, _JUST_SHORT_M))
    if axes.z is None or axes.z.travel[1] < touching_m["z"]:
        return
    for zone in zones:
        if all(low < touching_m[axis] < high for axis, (low, high) in zone.stage_spans.items()):
            return
    raise KeyProblem(
        "axes.z.travel",
        f"at z = {geometry.contact_m * 1e3:g} mm the antenna would touch the receiver, which is `radius` away at "
        "the origin",
        remedy="end the travel short of that, or add a [[keep_out]] whose `z` begins at a safe distance and reaches "
        "beyond the receiver",
    )

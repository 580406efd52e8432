"""The built-in range, changed into one whose positioner turns the antenna."""

from tests.support.lab import a_range
from tests.support.rig import overlaid

SPHERICAL = ["roll-over-azimuth", "az-over-el", "el-over-az"]
TURNING = [*SPHERICAL, "turntable"]

_WITHOUT_THE_ARC = {
    "stage_mount": "over",
    "axes": {f"{stage}_{axis}": None for stage in ("table", "microscope") for axis in "xyz"}
    | {"z": {"home": None}},
    "controllers": {"table": None, "microscope": None},
    "park": {"elevation": None},
    "keep_out": [],
    "simulation": {"scatterer": []},
} | dict.fromkeys(["arc_radius", "home_order", "microscope", "probe", "hook", "landmark", "setups"])
_TURN = {"endless": None, "travel": [-180, 180]}
_TILT = {"travel": [-90, 90], "home": None}
_ROLL = {"controller": "positioner", "channel": "2", "endless": True, "speed": 10, "acceleration": 10}
_AXES = {
    "roll-over-azimuth": {"azimuth": _TURN, "elevation": None, "roll": _ROLL},
    "az-over-el": {"azimuth": _TURN, "elevation": _TILT},
    "el-over-az": {"azimuth": _TURN, "elevation": _TILT},
    "turntable": {"azimuth": _TURN, "elevation": None},
}


def changes_for(geometry, /, like=None, **changes):
    """The changes to the built-in range. A geometry of a test's own has the axes of the one that it is `like`."""
    if geometry == "arc":
        return changes
    own = overlaid(_WITHOUT_THE_ARC, {"geometry": geometry, "axes": _AXES[like or geometry]})
    return overlaid(own, changes)


def a_range_of(geometry, /, **changes):
    return a_range(**changes_for(geometry, **changes))


def travels(**spans):
    """The changes that give axes a travel, or make them endless with None."""
    return {axis: {"travel": span and list(span), "endless": span is None} for axis, span in spans.items()}

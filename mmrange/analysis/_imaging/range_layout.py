"""What is known to stand in a range, to name its echoes by, and where the antenna stood in it."""

import json
import math
import re
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from mmrange.analysis._result import Real
from mmrange.data._measurement import require

SAME_M = 1e-6
_NEAR_M = 4e-3

ARC = "arc"
RECEIVER = "receiver"
PERHAPS_THE_FEED = "perhaps the feed"
"""The labels that mmrange gives by itself. All others are the names of a range file's landmarks."""
_MOVING_PARTS = ("arc", "bearing", "feed", "hook", "receiver")


def names_the_arc(label: str) -> bool:
    return _names_one_of(label, (ARC,))


def names_a_moving_part(label: str) -> bool:
    """Whether an echo's source moves during a pattern scan. The user says so by a landmark's name, like "hook"."""
    return label in (ARC, RECEIVER, PERHAPS_THE_FEED) or _names_one_of(label, _MOVING_PARTS)


def _names_one_of(label: str, parts: tuple[str, ...]) -> bool:
    """Only a whole word counts, or an "archway" would be taken for the arc."""
    return any(word.removesuffix("s") in parts for word in re.findall(r"[^\W\d_]+", label))


class Landmark(NamedTuple):
    """A known object at a distance from the origin. One with a direction is only there."""

    name: str
    distance_m: float
    depth_m: float = 0.0
    theta_deg: float | None = None


class RangeLayout(NamedTuple):
    """What a run knows of its range. The arc's plane is that of `phi_deg`."""

    origin_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    theta_deg: float = 0.0
    phi_deg: float = 0.0
    landmarks: tuple[Landmark, ...] = ()

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        """The layout of a SAR run or its result. An imported file has an empty one."""
        try:
            settings, scan = (json.loads(dataset.attrs[f"{key}_json"]) for key in ("range", "scan"))
            theta = float(scan["theta"])
            origin = settings.get("origin", {})
            known = [
                Landmark(
                    RECEIVER, float(settings["radius"]), float(settings.get("receiver_length", 0)), theta
                )
            ]
            known += [
                Landmark(str(mark["name"]), float(mark["distance"]), float(mark["depth"]), mark.get("theta"))
                for mark in settings.get("landmark", ())
            ]
            if "arc_radius" in settings:
                known.append(Landmark(ARC, float(settings["arc_radius"])))
            x, y, z = (float(origin.get(axis, 0)) for axis in "xyz")
            return cls((x, y, z), theta, float(scan["phi"]), tuple(known))
        except (KeyError, TypeError, ValueError, AttributeError):  # users edit netCDF attributes
            return cls()

    def place(self, distance_m: Any, theta_deg: Any) -> Real:
        """Points in the arc's plane, over (..., xyz)."""
        theta = np.radians(theta_deg)
        phi = math.radians(self.phi_deg)
        across = distance_m * np.sin(theta)
        return np.stack(
            np.broadcast_arrays(across * math.cos(phi), across * math.sin(phi), distance_m * np.cos(theta)),
            -1,
        )

    def name_at(self, distance_m: float, slack_m: float = 0.0, point_m: Real | None = None) -> str:
        """The name of the landmark at a distance, or nothing.

        By distance alone, every landmark that fits. With a point, one that has that direction comes first.
        """
        slack_m += _NEAR_M
        if point_m is not None:
            for mark in self.landmarks:
                if (
                    mark.theta_deg is not None
                    and -2 * slack_m <= distance_m - mark.distance_m <= mark.depth_m + 2 * slack_m
                    and np.linalg.norm(self.place(distance_m, mark.theta_deg) - point_m)
                    < 0.05 * distance_m + slack_m
                ):
                    return mark.name
        return " or ".join(
            mark.name
            for mark in sorted(self.landmarks, key=lambda mark: mark.theta_deg is not None)
            if -slack_m <= distance_m - mark.distance_m <= mark.depth_m + slack_m
            and (point_m is None or mark.theta_deg is None)
        )


def positions_of(measurement: xr.Dataset) -> Real:
    """The antenna's positions about the range's origin, over (point, xyz)."""
    require(measurement, "s11")
    zeros = np.zeros(measurement.sizes["point"])
    stage_m = np.column_stack(
        [measurement[name].values if name in measurement else zeros for name in ("x_m", "y_m", "z_m")]
    )
    positions: Real = stage_m - RangeLayout.of(measurement).origin_m
    return positions


def is_aperture(measurement: xr.Dataset) -> bool:
    """Whether it holds reflections at several positions, with the receiver standing still."""
    return (
        "s11" in measurement
        and measurement.sizes["point"] > 1
        and np.ptp(positions_of(measurement), axis=0).max() > SAME_M
        and not any(
            name in measurement and np.ptp(measurement[name].values) for name in ("theta_deg", "phi_deg")
        )
    )

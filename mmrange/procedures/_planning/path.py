"""A plan's path, for drawing."""

import numpy as np
from numpy.typing import NDArray

from mmrange.procedures._planning.plan import Plan

_LARGEST_STEP_DEG = 2


def path_of(plan: Plan) -> NDArray[np.float64]:
    """θ and φ along the way. A straight move of the axes is a curve on a map, so it comes in small steps."""
    waypoints = np.array(plan.waypoints).reshape(len(plan.waypoints), -1)
    steps = np.ceil(np.abs(np.diff(waypoints, axis=0)).max(axis=1, initial=0) / _LARGEST_STEP_DEG)
    along = np.concatenate([[0], np.cumsum(steps)])
    positions = [np.interp(np.arange(along[-1] + 1), along, axis).tolist() for axis in waypoints.T]
    poses = list(zip(*positions, strict=True)) or [()]
    return np.array([plan.geometry.direction(pose) for pose in poses]).T

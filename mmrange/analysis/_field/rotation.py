"""Turns about the fixed axes."""

import math
from collections.abc import Sequence

import numpy as np

from mmrange.analysis._result import Real
from mmrange.data._errors import InputError


def rotation_matrix(turns: Sequence[tuple[str, float]]) -> Real:
    """The matrix of right-handed turns, made in order: ("z", 90.0) takes x to y."""
    matrix = np.eye(3)
    for axis, angle_deg in turns:
        if axis not in ("x", "y", "z"):
            raise InputError(f"{axis!r} is not an axis to turn about", remedy="choose from x, y, z")
        cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
        about_x = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
        matrix = np.roll(about_x, "xyz".index(axis), axis=(0, 1)) @ matrix
    return matrix

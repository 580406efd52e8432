"""Planar scans whose truth comes from dipoles."""

import numpy as np

from mmrange.data._measurement import new_measurement
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import FREQUENCY_HZ, MM, X, Y, Z

TAPERED = scenes.array(
    12, weights=np.outer(*[scenes.half_cosine(12)] * 2), steer_deg=(15, 30), polarization=X + 0.5j * Y
)
"""Within 3.9 mm."""
SMALL_RECEIVER = scenes.array(2, 0.3 * MM, weights=1 / 4)


def on_a_plane(
    antenna,
    count=81,
    step_m=0.45 * MM,
    distance_m=5 * MM,
    receiver=scenes.DIPOLE,
    along="xy",
    noise_db=None,
    middle_m=(0, 0),
):
    """A square raster, in one pass for each direction that the receiver lies `along`."""
    line_m = (np.arange(count) - (count - 1) / 2) * step_m
    x_m, y_m = (each.ravel() for each in np.meshgrid(line_m + middle_m[0], line_m + middle_m[1]))
    places_m = np.column_stack([x_m, y_m, np.full(x_m.size, distance_m)])
    s21 = np.concatenate(
        [scenes.received(antenna, receiver, places_m, {"x": X, "y": Y}[axis], Z) for axis in along]
    )
    if noise_db is not None:
        noise = np.random.default_rng(0).normal(size=(s21.size, 2)).view(complex)[:, 0]
        s21 += noise * np.abs(s21).max() * 10 ** (noise_db / 20) / np.sqrt(2)
    per_point = {
        f"plane_{axis}_m": np.tile(at_m, len(along)) for axis, at_m in zip("xyz", places_m.T, strict=True)
    }
    per_point["polarization"] = np.repeat([{"x": "theta", "y": "phi"}[axis] for axis in along], x_m.size)
    return new_measurement([FREQUENCY_HZ], {"s21": s21[:, None]}, per_point, {})

"""A hologram compact range in two dimensions, after Viikari (2007). z points from the antenna to the hologram."""

import math

import numpy as np

from mmrange.data._settings.range_file import CompactRange
from mmrange.data._settings.simulation import SceneSettings
from mmrange.sim_drivers._scene.antennas import Complex, Real, wavenumber
from mmrange.sim_drivers._scene.dipoles import DipoleArray
from mmrange.sim_drivers._scene.networks import phasor

_CELLS = 128
_LOSS = 0.1  # from feed to antenna, on the axis
_LOSS_GAIN = 10.0  # as a ratio of fields: an antenna of the zoo has that loss if it has 20 dBi


def received(
    compact: CompactRange,
    scene: SceneSettings,
    k: Real,
    rotation_deg: float,
    antenna_m: tuple[float, float],
    feed_m: tuple[float, float],
    size_m: float,
) -> Complex:
    """Return S21 of an aperture with a taper of 12 dB and a slight cubic phase, which shows a mirrored cut.

    The antenna is at (x, z), and the feed is off its focus along the hologram and away from it.
    """
    across = (np.arange(_CELLS) + 0.5) * 2 / _CELLS - 1 if size_m else np.zeros(1)
    taper = 10 ** (-0.6 * across**2)
    angle = math.radians(rotation_deg)
    x = antenna_m[0] + across[:, None] * size_m / 2 * math.cos(angle)
    z = antenna_m[1] - across[:, None] * size_m / 2 * math.sin(angle)
    total: Complex = (taper * np.exp(0.3j * across**3)) @ _field(compact, scene, k, x, z, feed_m)
    return total * _LOSS / float(taper.sum())


def received_by_array(
    compact: CompactRange,
    scene: SceneSettings,
    k: Real,
    antenna: DipoleArray,
    directions: Real,
    antenna_m: tuple[float, float],
    feed_m: tuple[float, float],
) -> Complex:
    """Return S21 of an antenna of the zoo in θ and in φ polarisation, over (polarisation, frequency).

    `directions` are r̂, θ̂ and φ̂ towards the hologram. The elements' own pattern is taken there for every wave.
    """
    ray, theta_hat, _ = directions
    x = antenna_m[0] - antenna.places_m @ theta_hat
    z = antenna_m[1] + antenna.places_m @ ray
    total = antenna.weighted_sum(_field(compact, scene, k, x[:, None], z[:, None], feed_m))
    return np.outer(directions[1:] @ antenna.element.far_field(ray), total * _LOSS / _LOSS_GAIN)


def _field(
    compact: CompactRange, scene: SceneSettings, k: Real, x: Real, z: Real, feed_m: tuple[float, float]
) -> Complex:
    """Return the quiet zone's field over (place, frequency).

    The direct wave takes the path of stationary phase through the hologram, which Newton's method finds.
    """
    focus = compact.focal_length
    distance = compact.distance
    k0 = wavenumber(np.array(compact.design_frequency))
    cos, sin = math.cos(math.radians(compact.offset_angle)), math.sin(math.radians(compact.offset_angle))
    aside = feed_m[0]
    behind = focus + feed_m[1]

    def legs(u: Real | float) -> tuple[Real, Real]:
        return np.hypot(behind, u - aside), np.hypot(x - u * cos, z - distance + u * sin)

    u = x / cos + 0 * k
    for _ in range(5):
        first, second = legs(u)
        designed = np.hypot(focus, u)
        slant = (u - x * cos + (z - distance) * sin) / second
        slope = k * ((u - aside) / first + slant) - k0 * (u / designed - sin)
        u = u - slope / (k * (behind**2 / first**3 + (1 - slant**2) / second) - k0 * focus**2 / designed**3)
    first, second = legs(u)
    field: Complex = np.exp(
        -1j * (k * (first + second - focus - distance) - k0 * (np.hypot(focus, u) - focus - u * sin))
    )
    for rod in scene.rod:
        first, second = legs(rod.at)
        spreading = np.sqrt(math.hypot(rod.at * cos, distance - rod.at * sin) / second)
        field += phasor(rod) * spreading * np.exp(-1j * k * (first + second - focus - distance))
    return field

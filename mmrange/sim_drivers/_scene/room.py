"""The echoes of the range itself in S11, after Sievert et al. (2020), section IV.

Their levels are set by hand, to look like the paper's with its open waveguide. They follow neither the frequency nor
the antenna's pattern, and do not reach the receiver.
"""

import math
from collections.abc import Collection

import numpy as np

from mmrange.sim_drivers._scene.antennas import Complex, Real
from mmrange.sim_drivers._scene.waves import summed_waves

ARC_RADIUS_M = 0.515
_ARC_DB = -52.0  # 40 dB below the waveguide's own reflection
_ARC_REACH = math.radians(55)
_ARC_FOCUS, _ARC_WINGS = 0.1, 0.03  # with these, the echo is 3 dB lower half a millimetre off the origin
# Each echo is a distance in metres and a level in dB. Those of the laser have their θ in between.
_FEED = ((0.009, -46), (0.018, -50), (0.027, -54), (0.036, -58), (0.045, -62), (0.122, -58))
_RECEIVER = ((0.0, -58), (0.024, -66), (0.058, -64), (0.105, -68))  # its edges, behind the aperture
_HOOK_M, _HOOK_DB = 0.354, -88  # it is under absorber
_BEARING_M, _BEARING_DB = 0.4, -66
_LASER = ((0.515, -45.0, -68), (0.509, -46.5, -73), (0.522, -43.5, -73))


def room_echo(
    parts: Collection[str],
    k: Real,
    source_m: Real,
    radius_m: float,
    theta_deg: float,
    hook_deg: float,
    phi_deg: float,
    scale: float = 1.0,
) -> Complex:
    """Return what the named parts of the range add to S11.

    All echoes but the feed's lie in the arc's plane, each at a distance from the origin and a signed θ.
    The room is `scale` times as large as the paper's.
    """
    k = k * scale
    source_m = source_m / scale
    radius_m = radius_m / scale
    points = {
        "receiver": [(radius_m + behind_m, theta_deg, db) for behind_m, db in _RECEIVER],
        "hook": [(_HOOK_M, theta_deg, _HOOK_DB)],
        "bearing": [(_BEARING_M, theta_deg - hook_deg, _BEARING_DB)],
        "laser": _LASER,
    }
    echoes = [echo for part in parts for echo in points.get(part, ())]
    distance_m, angle_deg, level_db = np.reshape(echoes, (-1, 3)).T
    angle = np.radians(angle_deg)
    amplitude = 10 ** (level_db / 20)
    phi = math.radians(phi_deg)
    along_m = source_m[0] * math.cos(phi) + source_m[1] * math.sin(phi)
    if "arc" in parts:  # so many pieces that the phase from one to the next stays under a turn
        count = 60 + int(2.4 * k.max() * math.hypot(along_m, source_m[2]) * _ARC_REACH / math.pi)
        pieces = np.linspace(-_ARC_REACH, _ARC_REACH, count)
        weights = np.exp(-0.5 * (pieces / _ARC_FOCUS) ** 2) + _ARC_WINGS * np.cos(
            pieces * math.pi / 2 / _ARC_REACH
        )
        distance_m = np.append(distance_m, np.full(count, ARC_RADIUS_M))
        angle = np.append(angle, pieces)
        amplitude = np.append(amplitude, 10 ** (_ARC_DB / 20) * weights / weights.sum())
    toward_m = along_m * np.sin(angle) + source_m[2] * np.cos(angle)
    path_m = np.sqrt(np.maximum(distance_m**2 - 2 * distance_m * toward_m + source_m @ source_m, 0))
    if "feed" in parts:
        path_m = np.append(path_m, [at_m for at_m, _ in _FEED])
        amplitude = np.append(amplitude, [10 ** (db / 20) for _, db in _FEED])
    return summed_waves(k, 2 * path_m, amplitude[:, None])[:, 0]

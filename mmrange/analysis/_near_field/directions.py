"""The directions of a transform's output: those of another file, or a regular grid."""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import directions_of, groups
from mmrange.analysis._near_field.far_fields import Directions
from mmrange.data._errors import InputError
from mmrange.data._measurement import source_of
from mmrange.data._wording import option

_ROUND_STEPS_DEG = (
    5,
    3,
    2.5,
    2,
    1.5,
    1.25,
    1,
    0.75,
    0.6,
    0.5,
    0.4,
    0.3,
    0.25,
    0.2,
    0.15,
    0.125,
    0.1,
    0.05,
    0.025,
)
"""Each goes into 90°, so that the principal planes are sampled."""
_STEP_TIMES_SIZE_DEG = 60.0
"""Over k r, a third of the narrowest beam that the antenna can have."""
_THETA_STEP_TIMES_SIZE_DEG = 30.0
"""Half of that, with which a cut's samples give its width to 1.3 % and a narrow first side lobe to 0.15 dB."""
_COARSEST_THETA_DEG = 1.0


def directions_like(other: xr.Dataset) -> Directions:
    """Each direction of a measurement once, as it is stored there."""
    if "theta_deg" not in other or not other.sizes.get("point"):
        raise InputError(
            f"{source_of(other)} holds no directions",
            remedy=f"give {option('like')} a pattern, or leave it out",
            key="like",
        )
    theta_deg, phi_deg = directions_of(other)
    native = [name for name in ("az_deg", "el_deg", "u", "v") if name in other]
    first, _ = groups(theta_deg, phi_deg, *(other[name].values for name in native))
    first.sort()
    return Directions(theta_deg[first], phi_deg[first], {name: other[name].values[first] for name in native})


def regular_steps_deg(theta_max_deg: float, size: float, size_across: float) -> tuple[float, float]:
    """The steps in θ and φ that resolve every lobe of sources within k r = `size`, and `size_across` of the axis."""
    widest = math.sin(math.radians(min(theta_max_deg, 90)))
    wanted_theta_deg = min(_THETA_STEP_TIMES_SIZE_DEG / size, _COARSEST_THETA_DEG)
    return _round_step(wanted_theta_deg), _round_step(_STEP_TIMES_SIZE_DEG / (size_across * widest + 1))


def regular_count(theta_max_deg: float, steps_deg: tuple[float, float]) -> int:
    """About how many directions `regular_directions` gives."""
    return math.ceil((theta_max_deg / steps_deg[0] + 1) * 360 / steps_deg[1])


def regular_directions(theta_max_deg: float, steps_deg: tuple[float, float]) -> Directions:
    """Whole rings from the pole up to `theta_max_deg`."""
    theta_step, phi_step = steps_deg
    theta_deg = (np.arange(int(theta_max_deg / theta_step + 1e-6) + 1) * theta_step).round(9)
    phi_deg = (np.arange(round(360 / phi_step)) * phi_step).round(9)
    return Directions(np.repeat(theta_deg, phi_deg.size), np.tile(phi_deg, theta_deg.size))


def _round_step(wanted_deg: float) -> float:
    return float(next((step for step in _ROUND_STEPS_DEG if step <= wanted_deg), _ROUND_STEPS_DEG[-1]))

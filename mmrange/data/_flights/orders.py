"""How many orders an antenna of a given size has along a circle of directions."""

import numpy as np
from numpy.typing import ArrayLike

from mmrange.data._settings.band_limit import highest_order


def orders_for(frequency_hz: ArrayLike, arm_m: float, least: int = 0) -> tuple[int, ...]:
    """The highest order at each frequency, for sources within `arm_m` of the axis.

    That is r sin θ on a ring, and r on a cut through the pole.
    """
    return tuple(max(highest_order(abs(arm_m), hz), least) for hz in np.asarray(frequency_hz, float).tolist())

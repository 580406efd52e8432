"""How many orders an antenna of a given size has along a circle of directions."""

import numpy as np
from numpy.typing import ArrayLike

from mmrange.data._units import SPEED_OF_LIGHT


def orders_for(frequency_hz: ArrayLike, arm_m: float, least: int = 0) -> tuple[int, ...]:
    """The highest order at each frequency, for sources within `arm_m` of the axis.

    That is r sin θ on a ring, and r on a cut through the pole.
    """
    size = 2 * np.pi * np.asarray(frequency_hz, float) * abs(arm_m) / SPEED_OF_LIGHT
    orders = np.ceil(size + 2.5 * np.cbrt(size)) + 2
    return tuple(max(int(order), least) for order in orders)

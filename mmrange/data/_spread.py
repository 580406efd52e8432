"""A few of many frequencies, rings or states, which stand for all where trying each would take too long."""

import numpy as np
from numpy.typing import NDArray


def evenly_spread(count: int, most: int) -> NDArray[np.intp]:
    """The places of at most `most` among `count` items, in ascending order. Both ends are among them."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(np.intp)

"""Whether a flight's residual is the room's echoes, which a stepped scan would hold as well.

Jitter moves a sweep along the pattern's slope, and vibration along its phase, whereas an echo has any phase.
An antenna that is too large for the fit has orders that fade just beyond those fitted, whereas an echo has all alike.
"""

import math

import numpy as np

from mmrange.data._flights.plain_fits import PlainFit, plain_fits
from mmrange.data._flights.records import Real, Timing
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import TINY, aligned_power, power
from mmrange.data._spread import evenly_spread

STRONGEST_DB = -20.0
"""Of the peak. A stronger residual is no ordinary echo."""
VARIATION_DB = 6.0
"""By how much the echoes of other rings may exceed those that were clearly seen."""

_FREQUENCIES = 12
_FEWER_ORDERS = 0.75
_MORE_ORDERS = 1.5
_EVEN = 2.0  # how far the residuals of such fits may differ
_BELOW_THE_RING = 10**1.2
_ALIGNED = (
    0.15,
    0.4,
)  # the share that always may be aligned with the pattern, and the most that chance excuses


class Residual:
    """What the fit leaves of a flight."""

    def __init__(self, samples: Samples, timing: Timing, peak_power: Real) -> None:
        self._samples = samples
        self._timing = timing
        self._columns = evenly_spread(peak_power.size, _FREQUENCIES)
        self._peak = peak_power[self._columns]
        self._fits = plain_fits(samples, timing, self._columns)

    def has_any_phase(self) -> bool:
        """Whether it is aligned with neither the pattern nor its slope."""
        left = np.array([fit.left for fit in self._fits]) / np.sqrt(self._peak)[:, None]
        always, most = _ALIGNED
        by_chance = 3 * math.sqrt(2 / max(sum(fit.smoother.spare for fit in self._fits), 1))
        allowed = min(always + by_chance, most) * power(left).sum()
        references = [fit.pattern for fit in self._fits], [fit.slope for fit in self._fits]
        return all(abs(aligned_power(left, np.array(each))) <= allowed for each in references)

    def is_apart_from_the_antenna(self) -> bool:
        """Whether the antenna's own orders stand well above it, and end well below those that are fitted."""
        own = self._level(self._fits)
        ring = float(np.mean([power(fit.pattern).mean() for fit in self._fits] / self._peak))
        if ring < _BELOW_THE_RING * own:
            return False
        fewer, more = (
            self._level(plain_fits(self._samples, self._timing, self._columns, share))
            for share in (_FEWER_ORDERS, _MORE_ORDERS)
        )
        return fewer < _EVEN * own and own < _EVEN * more

    def _level(self, fits: list[PlainFit]) -> float:
        return max(float(np.mean([fit.residual_power for fit in fits] / self._peak)), TINY)

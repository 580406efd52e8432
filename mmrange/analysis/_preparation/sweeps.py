"""The sweeps behind a measurement's points. Where Eθ and Eφ are made from both polarisations, a point has two."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from mmrange.analysis._result import Complex, Real
from mmrange.data._blocks import stacked
from mmrange.data._measurement import has_phase
from mmrange.data._polarization import SECOND_SHARE, SECOND_TIME


class Sweeps:
    """Each point's own sweep, and then the second sweeps of those that have one."""

    def __init__(self, measurement: xr.Dataset, time_s: Real, power: Real) -> None:
        self._s21: Complex = measurement["s21"].values
        self._has_phase = has_phase(measurement)
        self._own_s = time_s
        self._mixed = np.zeros(0, np.intp)
        self._share: Complex = np.zeros((0, power.shape[1]), complex)
        self._second_s: Real = np.zeros(0)
        self.time_s = time_s
        self.power = power
        """Over (sweep, frequency), that of the point to which the sweep belongs."""
        if SECOND_SHARE in measurement and SECOND_TIME in measurement:
            share = measurement[SECOND_SHARE].values
            self._mixed = np.flatnonzero(share.any(axis=1))
            self._share = share[self._mixed]
            self._second_s = measurement[SECOND_TIME].values[self._mixed].astype(float)
            self.time_s = np.append(time_s, self._second_s)
            self.power = np.vstack([power, power[self._mixed]])

    def without(self, drift_at: Callable[[Real], Complex]) -> Complex:
        """S21 without a drift, which is given as the logarithm of its factor over (time, frequency)."""
        factor = stacked(lambda points: np.exp(-drift_at(self._own_s[points])), *self._s21.shape)
        if self._mixed.size:
            own = factor[self._mixed]
            second = np.exp(-drift_at(self._second_s))
            if self._has_phase:
                factor[self._mixed] = own + self._share * (second - own)
            else:  # the sweeps' powers were added
                factor[self._mixed] = np.sqrt(
                    np.abs(own) ** 2 * (1 - self._share) + np.abs(second) ** 2 * self._share
                )
        return self._s21 * factor

"""The scatter that a flexing cable or a wandering source gives the phase alone, and a phase without it.

The estimate of the far field turns phase into level, so it would take that scatter for a large antenna.
"""

import math

import numpy as np

from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._result import Complex, Index, Real

NOISY_RAD = math.radians(1)
_IN_BEAM = 0.05  # of the peak power
_FEWEST = 6
_MEDIAN_SIXTH_DIFFERENCE = 0.6745 * math.sqrt(924) / 64  # of three bends in turn, for an rms of one
_AS_ROUGH = 2.0  # an antenna, a stray or the receiver's noise roughens the level about as much as the phase
_PASSES = 6


class _Axis:
    """The samples that have a neighbour to each side along one axis."""

    def __init__(self, rays: Real, beside: Index) -> None:
        self.inner = np.flatnonzero((beside >= 0).all(axis=0))
        self._beside = beside[:, self.inner]
        lengths = np.linalg.norm(rays[self._beside] - rays[self.inner], axis=2) + 1e-9
        self._weights = lengths[::-1] / lengths.sum(axis=0) / 2

    def bend(self, values: Real) -> Real:
        """Half the way from each value to the line between its neighbours. NaN at an edge."""
        bend = np.full(values.size, np.nan)
        bend[self.inner] = (self._weights * (values[self._beside] - values[self.inner])).sum(axis=0)
        return bend

    def phase_bend(self, field: Complex) -> Real:
        """The same for the phase of a field over (sample, component). A change of sign is no turn."""
        turns = np.angle((field[self._beside] * field[self.inner].conj()).sum(axis=2) ** 2) / 2
        bend = np.full(len(field), np.nan)
        bend[self.inner] = (self._weights * turns).sum(axis=0)
        return bend


def with_smooth_phase(surface: Surface, components: Complex) -> tuple[Complex, Real]:
    """Samples over (frequency, sample, component), and their phase's rms scatter. Only a noisy phase is changed."""
    axes = [_Axis(surface.rays, beside) for beside in surface.along_axes]
    scatter_rad = np.array([max(_scatter_rad(axis, field) for axis in axes) for field in components])
    smooth = components.copy()
    for i in np.flatnonzero(scatter_rad > NOISY_RAD):
        for axis in axes * _PASSES:
            smooth[i] *= np.exp(1j * np.nan_to_num(axis.phase_bend(smooth[i])))[:, None]
    return smooth, scatter_rad


def _scatter_rad(axis: _Axis, field: Complex) -> float:
    """The phase's scatter within the beam, from its sixth difference. Zero unless the level's is much smaller."""
    power = (np.abs(field) ** 2).sum(axis=1)
    level = np.log(np.where(power > _IN_BEAM * power.max(), power, np.nan)) / 2
    of_level, of_phase = (axis.bend(axis.bend(bend)) for bend in (axis.bend(level), axis.phase_bend(field)))
    known = ~np.isnan(of_level)
    if known.sum() < _FEWEST:
        return 0.0
    level_rms, phase_rms = (
        np.median(np.abs([of_level[known], of_phase[known]]), axis=1) / _MEDIAN_SIXTH_DIFFERENCE
    )
    return float(phase_rms) if phase_rms > _AS_ROUGH * level_rms else 0.0

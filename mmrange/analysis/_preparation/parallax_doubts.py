"""Which figures an error of the pattern's levels may take beyond a third of their tolerance."""

from functools import cached_property

import numpy as np

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._result import DB_PER_NEPER, Index, Mask, Real

_AXIS = (*figure_keys.AXIS_GAIN, "axis_db")
_PEAK = (*figure_keys.PEAK_LEVEL, *figure_keys.DIRECTIVITY, "level_offset_db")
_BEAM = (*figure_keys.DIRECTIONS, "hpbw_*", "width_10db_*", "asymmetry_*", "null_*", "*stray_signal_db")
_SIDE_LOBES = ("side_lobe_*",)
ALL_KEYS = (*_AXIS, *_PEAK, *_BEAM, *_SIDE_LOBES)

_BEAM_DB = 0.3  # at half power, which moves a flank by a fortieth of the beamwidth
_DARK_AXIS_DB = -40.0


class Levels:
    """A pattern's amplitudes over (sample, frequency), against which errors of amplitude are judged."""

    def __init__(self, field: Field, mountings: list[tuple[Index, Surface]], size: Real) -> None:
        self._mountings = mountings
        self._size = size
        self._peak = size.max(axis=0)
        self._on_axis = field.theta_deg == 0
        # Where mountings overlap, the analyses use the one nearest to zero, and so the other's edge does no harm.
        self._used = np.ones(len(size), bool)
        for samples, _ in mountings:
            for others, surface in mountings:
                if abs(field.hook_deg[others[0]]) < abs(field.hook_deg[samples[0]]):
                    same_ring = np.isin(field.theta_deg[samples], field.theta_deg[others])
                    self._used[samples] &= ~(
                        same_ring & surface.covers(field.theta_deg[samples], field.phi_deg[samples])
                    )

    def _within(self, below_db: float) -> Mask:
        within: Mask = self._used[:, None] & (self._size > self._peak * 10 ** (-below_db / 20))
        return within

    def _largest_db(self, error: Real, chosen: Mask) -> Real:
        shares = np.divide(error, self._size, out=np.zeros(error.shape), where=chosen)
        largest_db: Real = DB_PER_NEPER * np.log1p(shares.max(axis=0))
        return largest_db

    def largest_db(self, error: Real) -> Real:
        """The largest error within 10 dB of the peak, at each frequency."""
        return self._largest_db(error, self._within(10))

    @cached_property
    def _side_lobes(self) -> Mask:
        """The tops of the highest side lobes, if they are high enough to have a tolerance."""
        tops = np.zeros(self._size.shape, bool)
        for samples, surface in self._mountings:
            size = self._size[samples]
            own = np.repeat(~surface.edge[:, None], size.shape[1], axis=1)
            for beside in surface.beside.reshape(4, -1):
                own &= (size >= size[beside]) | (beside < 0)[:, None]
            tops[samples] = own
        tops &= self._within(tolerances.SIDE_LOBE_DB - tolerances.LOWEST_SIDE_LOBE_DB) & ~self._within(3)
        lobes: Mask = tops & (self._size > 0.7 * (self._size * tops).max(axis=0))
        return lobes

    def doubted(self, error: Real, frequencies: Mask) -> tuple[list[str], Mask]:
        """The keys of the figures that an error puts in doubt at any of some frequencies, and at which."""
        limits = {
            _AXIS: (self._within(-_DARK_AXIS_DB) & self._on_axis[:, None], tolerances.LEVEL_DB / 3),
            _PEAK: (self._within(0.1), tolerances.LEVEL_DB / 3),
            _BEAM: (self._within(4), _BEAM_DB),
            _SIDE_LOBES: (self._side_lobes, tolerances.SIDE_LOBE_DB / 3),
        }
        keys: list[str] = []
        affected = np.zeros(frequencies.size, bool)
        for group, (samples, limit_db) in limits.items():
            beyond = frequencies & (self._largest_db(error, samples) > limit_db)
            keys += group if beyond.any() else ()
            affected |= beyond
        return keys, affected

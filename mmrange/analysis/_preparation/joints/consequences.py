"""Which figures a doubt about some points can put out of tolerance.

Errors of several causes add up, so each may take only half of a tolerance.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import fold, groups, unit_vectors
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, finite_power
from mmrange.data._blocks import in_blocks

_SHARE = 0.5
_LEVEL_DB = _SHARE * tolerances.LEVEL_DB
_WIDTH = _SHARE * tolerances.BEAMWIDTH_SHARE
_POINTING = _SHARE * tolerances.POINTING_BEAMWIDTHS
_SIDE_LOBE_DB = _SHARE * tolerances.SIDE_LOBE_DB
_EDGE_DB_PER_WIDTH = 12.0  # the slope of a Gaussian beam at half power
_LOWEST_LOBE = 10 ** (tolerances.LOWEST_SIDE_LOBE_DB / 10)
_LOWEST_AXIS = 1e-3

_AXIS = (*figure_keys.AXIS_GAIN, "axis_db")
_PEAK = (*figure_keys.PEAK_LEVEL, *figure_keys.EFFICIENCY)
_HALF_POWER = ("hpbw_*", "asymmetry_*")
_TENTH_POWER = ("width_10db_*",)
_POINTINGS = ("pointing_*", "peak_theta_deg", "peak_phi_deg")
_LOBES = ("side_lobe_*", "null_*")

Keys = list[str]


def _named(*conditions: tuple[tuple[str, ...], np.ndarray | bool]) -> Keys:
    return list(dict.fromkeys(key for keys, holds in conditions if np.any(holds) for key in keys))


class Consequences:
    """The rough shape of a pattern, from its points as they are. Arrays are over (point, frequency)."""

    def __init__(self, all_points: Points, s21: Complex) -> None:
        self._points = all_points
        theta_deg, phi_deg, hook_deg, _, usable = all_points
        theta_deg, phi_deg, _ = fold(theta_deg, phi_deg)
        points = np.flatnonzero(usable)
        points = points[np.argsort(np.abs(hook_deg[points]), kind="stable")]
        first, direction = groups(theta_deg[points], phi_deg[points])
        first = points[first]
        # Where hook offsets overlap, the one nearer zero is analysed.
        kept = hook_deg[points] == hook_deg[first][direction]
        self._theta_deg, self._phi_deg, self._hook_deg = theta_deg[first], phi_deg[first], hook_deg[first]
        # A direction may have been measured more often than the others.
        count = np.bincount(direction[kept])
        weights = np.minimum(np.median(count) / count, 1)[direction[kept]]
        self._sum = sparse.csr_array((weights, (direction[kept], points[kept])), shape=(first.size, len(s21)))
        self._s21 = s21
        self._point_power = finite_power(s21)
        self._power = np.asarray(self._sum @ self._point_power) + 1e-250
        self._columns = np.arange(s21.shape[1])
        self._peak = self._power.argmax(axis=0)
        self._level = self._power / self._power.max(axis=0)

    @cached_property
    def beamwidth_deg(self) -> Real:
        """Over frequency, in the direction in which the beam is narrowest."""
        rays = unit_vectors(self._theta_deg, self._phi_deg)[0]
        peaks, peak_of = np.unique(self._peak, return_inverse=True)

        def narrowest_deg(block: slice) -> Real:
            apart_deg = np.degrees(np.arccos(np.clip(rays[block] @ rays[peaks].T, -1, 1)))[:, peak_of]
            level = self._level[block]
            drop_db = np.clip(-10 * np.log10(level), 3, 12)
            return np.asarray(np.where(level < 0.5, 2 * apart_deg * np.sqrt(3 / drop_db), 180).min(axis=0))

        width_deg: Real = np.min(in_blocks(narrowest_deg, *self._level.shape), axis=0)
        return np.maximum(width_deg, 0.01)

    @cached_property
    def _radiated(self) -> Real:
        """Each direction's share of the radiated power."""
        area = np.sin(np.radians(self._theta_deg)) + 1e-6
        for hook_deg in np.unique(self._hook_deg):
            own = self._hook_deg == hook_deg
            for angles_deg in (self._theta_deg[own], self._phi_deg[own]):
                steps_deg = np.diff(np.unique(angles_deg))
                area[own] *= np.median(steps_deg) if steps_deg.size else 1
        radiated = area[:, None] * self._power
        shares: Real = radiated / radiated.sum(axis=0)
        return shares

    def _by_direction(self, values: Real) -> Real:
        """The mean over each direction's points, by their power."""
        means: Real = np.asarray(self._sum @ (values * self._point_power)) / self._power
        return means

    def of_step(self, doubt: Real) -> Keys:
        """For points whose level may be off by so many nepers, all the same way."""
        error_db = DB_PER_NEPER * self._by_direction(doubt)
        at_peak_db = error_db[self._peak, self._columns]
        against_peak_db = np.abs(error_db - at_peak_db)
        directivity_db = np.abs((self._radiated * error_db).sum(axis=0) - at_peak_db)
        return _named((figure_keys.DIRECTIVITY, directivity_db > _LEVEL_DB)) + self._of_levels(
            error_db, against_peak_db
        )

    def of_scatter(self, variance: Real) -> Keys:
        """For points with errors of this variance, in any phase."""
        error = np.sqrt(np.asarray(self._sum @ variance) / self._power)
        error_db = DB_PER_NEPER * np.log1p(error)
        at_peak = (error_db > _LEVEL_DB) & (self._level > 0.8)
        return self._of_levels(error_db, error_db, slack=False) + _named(
            (figure_keys.DIRECTIVITY + figure_keys.POLARIZATION + figure_keys.PHASE_CENTER, at_peak)
        )

    def _of_levels(self, error_db: Real, against_peak_db: Real, *, slack: bool = True) -> Keys:
        """With `slack`, a direction counts as high as its error could make it."""
        level = self._level * 10 ** (np.minimum(against_peak_db, 20) / 10) if slack else self._level
        on_axis = (self._theta_deg == 0)[:, None] & (level > _LOWEST_AXIS)
        return _named(
            (_PEAK, (error_db > _LEVEL_DB) & (level > 0.9)),
            (_AXIS, (error_db > _LEVEL_DB) & on_axis),
            (_POINTINGS, (against_peak_db > _EDGE_DB_PER_WIDTH * (2 * _POINTING) ** 2) & (level > 0.7)),
            (_POINTINGS + _HALF_POWER, (against_peak_db > _EDGE_DB_PER_WIDTH * _WIDTH) & (level > 0.3)),
            (_TENTH_POWER, (against_peak_db > 3.3 * _EDGE_DB_PER_WIDTH * _WIDTH) & (level > 0.06)),
            (_LOBES, (against_peak_db > _SIDE_LOBE_DB) & (level > _LOWEST_LOBE)),
        )

    def of_imbalance(self, points: Mask, doubt: Complex) -> Keys:
        """For the points of one polarisation, whose level and phase against the other's may be off."""
        own = self._by_direction(points[:, None] * np.ones(doubt.size))
        other_is_lit = ((own < 0.9) & (self._level > 0.1)).any(axis=0)
        lit = ((own > 1e-3) & (self._level > 0.1)).any(axis=0)
        ratio_db = DB_PER_NEPER * np.abs(doubt)
        return _named(
            (figure_keys.POLARIZATION, lit & (ratio_db > _SHARE * tolerances.AXIAL_RATIO_DB)),
            (figure_keys.PHASE_CENTER, lit & other_is_lit & (doubt.imag > np.radians(2))),
        )

    def share_of_peak(self, points: Mask) -> Real:
        """Over frequency, the share of the peak's power that these points hold."""
        own = self._by_direction(points[:, None] * np.ones(self._columns.size))
        share: Real = own[self._peak, self._columns]
        return share

    def of_seam(self, points: Mask, phase: Real) -> Keys:
        """For points whose phase against the rest may be off, which spoils what is interpolated across the seam."""
        inside = self._by_direction(points[:, None] * np.ones(phase.size)) > 0.5
        seam = np.minimum((self._level * inside).max(axis=0), (self._level * ~inside).max(axis=0))
        error_db = DB_PER_NEPER * phase / 4
        return _named(
            (_PEAK + _POINTINGS + figure_keys.DIRECTIVITY, (seam > 0.7) & (error_db > _LEVEL_DB)),
            (_HALF_POWER + _POINTINGS, (seam > 0.3) & (error_db > _EDGE_DB_PER_WIDTH * _WIDTH)),
        )

    def of_zero(self, angle_deg: float, *, only_turns: bool) -> Keys:
        """For an elevation zero that may be off. It `only_turns` cuts that run on through the pole."""
        width_deg = self.beamwidth_deg
        peak_deg = self._theta_deg[self._peak]
        turned = _named(
            (_POINTINGS, angle_deg > _POINTING * width_deg),
            (_AXIS, self._axis_change_db(angle_deg) > _LEVEL_DB),
            (figure_keys.PHASE_CENTER, self._moves_phase_center(self._points.usable, angle_deg)),
        )
        # The beam's halves part or overlap, and a ring of directions changes its size.
        stretch = angle_deg / np.maximum(
            np.degrees(np.sin(np.radians(np.minimum(peak_deg, 90)))), width_deg / 2
        )
        if only_turns:
            missed = _EDGE_DB_PER_WIDTH * (angle_deg / width_deg) ** 2 > _LEVEL_DB
            return turned + _named((_PEAK + figure_keys.DIRECTIVITY + _HALF_POWER, missed))
        return turned + _named(
            (_HALF_POWER + _TENTH_POWER, stretch > _WIDTH),
            (figure_keys.DIRECTIVITY, 1.5 * stretch * DB_PER_NEPER / 2 > _LEVEL_DB),
            (_PEAK + _LOBES, (peak_deg < width_deg) & (angle_deg > 2 * _POINTING * width_deg)),
        )

    def of_hook(self, points: Mask, angle_deg: float) -> Keys:
        """For points that may lie so far from their θ, while the rest do not."""
        inside = self._by_direction(points[:, None] * np.ones(self._columns.size)) > 0.5
        top, rest = ((self._level * part).max(axis=0) for part in (inside, ~inside))
        seam = np.minimum(top, rest)
        share = angle_deg / self.beamwidth_deg
        return _named(
            (_POINTINGS, (top > 0.3) & (share > _POINTING)),
            (_HALF_POWER + figure_keys.DIRECTIVITY, (seam > 0.3) & (share > _WIDTH)),
            (_PEAK, (seam > 0.3) & (share > _POINTING)),
            (_TENTH_POWER, (seam > 0.06) & (share > 1.8 * _WIDTH)),
            (_LOBES, (seam > _LOWEST_LOBE) & (share > _POINTING)),
            (figure_keys.PHASE_CENTER, self._moves_phase_center(points, angle_deg)),
        )

    def _axis_change_db(self, angle_deg: float) -> Real:
        """By how much the level on the axis changes within this angle, judged by the nearest ring."""
        on_axis = self._theta_deg == 0
        if on_axis.all() or not on_axis.any():
            return np.zeros(1)
        ring_deg = self._theta_deg[~on_axis].min()
        axis = self._level[on_axis].max(axis=0)
        ring = self._level[self._theta_deg == ring_deg].max(axis=0)
        rise_db = np.maximum(10 * np.log10(ring / axis), 0) * angle_deg / ring_deg
        curve_db = _EDGE_DB_PER_WIDTH * (angle_deg / self.beamwidth_deg) ** 2
        return np.where(axis > _LOWEST_AXIS, np.maximum(rise_db, curve_db), 0)

    def _moves_phase_center(self, points: Mask, angle_deg: float) -> bool:
        """Whether the phase that these points gain over this angle is that of a centre elsewhere."""
        theta_deg, phi_deg, hook_deg, is_phi, usable = self._points
        order = np.flatnonzero(usable)
        order = order[np.lexsort([each[order] for each in (theta_deg, phi_deg, hook_deg, is_phi)])]
        same_cut = np.all([np.diff(1.0 * each[order]) == 0 for each in (phi_deg, hook_deg, is_phi)], axis=0)
        paired = same_cut & (np.diff(theta_deg[order]) > 1e-3)
        inner, outer = order[:-1][paired], order[1:][paired]
        rays = unit_vectors((theta_deg[inner] + theta_deg[outer]) / 2, phi_deg[inner])[0]
        mounting = hook_deg[inner, None] == np.unique(hook_deg[inner])
        tolerance_rad = 2 * np.pi * _SHARE * tolerances.PHASE_CENTER_WAVELENGTHS
        for column in self._columns[:: -(-self._columns.size // 3)] if inner.size else ():
            product = self._s21[outer, column] * self._s21[inner, column].conj()
            gained = np.angle(product) * angle_deg / (theta_deg[outer] - theta_deg[inner]) * points[inner]
            # Across a null the phase jumps, which no centre explains.
            weights = np.abs(product) * (np.abs(np.angle(product)) < 2.5)
            weights = np.sqrt(weights * (weights > 0.05 * weights.max()))
            design = np.hstack([rays, mounting]) * weights[:, None]
            if np.abs(np.linalg.lstsq(design, gained * weights, rcond=1e-6)[0][:3]).max() > tolerance_rad:
                return True
        return False

"""The predicted error of a planar transform in each direction: from its edge, noise, step and receiver."""

import math

import numpy as np
from scipy import ndimage

from mmrange.analysis._near_field.plane.spectrum import Answers, Plane
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._result import Complex, Real, decibels, power_of
from mmrange.data._transformed import VALID_BELOW_DB

_FADED_SHARES = (0.06, 0.12)
"""Of the plane's width. Fading its edge over these removes the edge's own waves, and so shows how large they are."""
_SMOOTHED_CELLS = 5
_EVANESCENT = 1.1
"""Beyond this sin θ, nothing but noise is left a few wavelengths from the antenna."""
_FEWEST_CELLS = 100
_ANGLE_STEP_DEG = 0.1
_AZIMUTHS = 180
_GRAZING = 1e-3


class Window:
    """The plane as the antenna sees it: the directions in which every ray from the antenna meets it."""

    def __init__(self, x_m: Real, y_m: Real, distance_m: float, extent: Extent) -> None:
        self._distance_m = distance_m - (extent.z_m[0] if extent.z_m else 0.0)
        self._room_m = np.array([-x_m[0], x_m[-1], -y_m[0], y_m[-1]]) - extent.radius_m
        self.theta_deg = max(math.degrees(math.atan2(self._room_m.min(), self._distance_m)), 0.0)
        """The cone that lies within it."""

    def holds(self, theta_rad: Real, phi_rad: Real) -> np.ndarray:
        x, y = np.sin(theta_rad) * np.cos(phi_rad), np.sin(theta_rad) * np.sin(phi_rad)
        outwards_m = self._distance_m * np.array([-x, x, -y, y])
        return np.asarray(
            (outwards_m <= np.multiply.outer(self._room_m, np.cos(theta_rad)) + 1e-12).all(axis=0)
        )


def noise_power(plane: Plane) -> float:
    """A sample's noise, from the waves that cannot travel. NaN if the step is too coarse to hold any."""
    u, v = plane.grid()
    is_evanescent = np.hypot.outer(u, v) > _EVANESCENT
    if is_evanescent.sum() < _FEWEST_CELLS:
        return math.nan
    weights = _faded(plane, 0.5)
    power = power_of(plane.sums_on_grid(weights)[:, is_evanescent])
    return float(np.median(power) / math.log(2) / (weights**2).sum()) / math.prod(plane.steps_m) ** 2


def _faded(plane: Plane, share: float) -> Real:
    """Weights over (x, y) that fall to zero across a share of the plane's width at each edge."""
    sides = []
    for count in plane.samples.shape[1:]:
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 1
        sides.append(np.sin(math.pi / 2 * (from_edge / max(share * count, 3)).clip(0, 1)) ** 2)
    weights: Real = np.outer(*sides)
    return weights


class PlaneErrors:
    """The rms error of the field vector, against its peak within the window."""

    def __init__(self, plane: Plane, answers: Answers, window: Window, noise: float) -> None:
        """`noise` is the power of one sample's."""
        self._plane = plane
        self._answers = answers
        self._window = window
        self._u, self._v = plane.grid()
        sums = plane.sums_on_grid()
        self._level = _smoothed(power_of(sums))
        edge = np.max(
            [power_of(sums - plane.sums_on_grid(_faded(plane, share))) for share in _FADED_SHARES], axis=0
        )
        self._error = _smoothed(edge) + noise * plane.samples[0].size * math.prod(plane.steps_m) ** 2
        self._peak = self._peak_power(sums)

    def at(self, theta_rad: Real, phi_rad: Real) -> Real:
        """The error in dB. Outside the window or the receiver's beam, it is at least the level itself."""
        u, v = np.sin(theta_rad) * np.cos(phi_rad), np.sin(theta_rad) * np.sin(phi_rad)
        is_seen = self._is_seen(theta_rad, phi_rad)
        level = self._between(self._level, u, v)
        power = self._between(self._error, u, v) + self._aliased(u, v)
        if (left_out := self._answers.left_out(theta_rad)).any():
            cosine = np.maximum(np.cos(theta_rad), _GRAZING)
            power += (left_out / cosine) ** 2 * self._of_each_pass(level, theta_rad, phi_rad) / 2
        power = np.where(is_seen, power, np.maximum(power, level))
        error_db = decibels(self._of_each_pass(power, theta_rad, phi_rad) / self._peak)
        return np.where(is_seen, error_db, np.maximum(error_db, VALID_BELOW_DB))

    def valid_theta_deg(self) -> float:
        """The largest cone in which every direction is valid."""
        theta_deg = np.arange(0, self._window.theta_deg, _ANGLE_STEP_DEG)
        theta_rad, phi_rad = np.meshgrid(
            np.radians(theta_deg), np.arange(_AZIMUTHS) * 2 * math.pi / _AZIMUTHS
        )
        errors_db = self.at(theta_rad.ravel(), phi_rad.ravel()).reshape(theta_rad.shape)
        invalid = np.flatnonzero((errors_db >= VALID_BELOW_DB).any(axis=0))
        return float(theta_deg[max(invalid[0] - 1, 0)]) if invalid.size else self._window.theta_deg

    def _is_seen(self, theta_rad: Real, phi_rad: Real) -> np.ndarray:
        is_heard = np.abs(np.arcsin(np.sin(theta_rad))) <= self._answers.heard_to_rad
        return np.asarray(self._window.holds(theta_rad, phi_rad) & is_heard)

    def _of_each_pass(self, power: Real, theta_rad: Real, phi_rad: Real) -> Real:
        """The far field's power from that of the sums. The passes are taken as independent."""
        alone = np.sqrt(power) * np.eye(len(power))[..., None] + 0j
        total: Real = np.sum([self._far_power(sums, theta_rad, phi_rad) for sums in alone], axis=0)
        return total

    def _far_power(self, sums: Complex, theta_rad: Real, phi_rad: Real) -> Real:
        field = self._answers.divided_out(sums, self._plane.passes, theta_rad, phi_rad)
        power: Real = power_of(field).sum(axis=0) * np.cos(theta_rad) ** 2
        return power

    def _peak_power(self, sums: Complex) -> float:
        u, v = (each.ravel() for each in np.meshgrid(self._u, self._v, indexing="ij"))
        theta_rad, phi_rad = np.arcsin(np.hypot(u, v).clip(0, 1)), np.arctan2(v, u)
        sums = sums.reshape(len(sums), -1)
        # Where the receiver is nearly deaf, its noise would pass for the peak.
        is_strong = power_of(sums).sum(axis=0) >= 0.01 * power_of(sums).sum(axis=0).max()
        counts = is_strong & self._is_seen(theta_rad, phi_rad)
        counts = counts if counts.any() else is_strong
        return max(float(self._far_power(sums[:, counts], theta_rad[counts], phi_rad[counts]).max()), 1e-300)

    def _between(self, on_grid: Real, u: Real, v: Real) -> Real:
        """Values over (pass, u, v) in any direction. The sums repeat with the grid's period."""
        cells = [(at - axis[0]) / (axis[1] - axis[0]) for at, axis in ((u, self._u), (v, self._v))]
        return np.array([ndimage.map_coordinates(each, cells, order=1, mode="grid-wrap") for each in on_grid])

    def _aliased(self, u: Real, v: Real) -> Real:
        """A step above λ/2 folds waves from beyond half a period onto others.

        What lies beyond the fold is unknown. It is taken to be no stronger than the field on the fold.
        """
        power = np.zeros((len(self._level), u.size))
        for along, across, axis, is_u in ((u, v, self._u, True), (v, u, self._v, False)):
            fold = -axis[0]
            if fold >= 1:
                continue
            on_fold = np.full(u.size, fold)
            at_fold = self._between(self._level, *((on_fold, v) if is_u else (u, on_fold)))
            has_alias = np.hypot(2 * fold - np.abs(along), across) < 1
            power += np.where(np.abs(along) > fold, self._between(self._level, u, v), at_fold * has_alias)
        return power


def _smoothed(power: Real) -> Real:
    """Without the nulls between lobes, whose places a prediction cannot know."""
    smooth: Real = ndimage.uniform_filter(power, (1, _SMOOTHED_CELLS, _SMOOTHED_CELLS), mode="wrap").clip(0)
    return smooth

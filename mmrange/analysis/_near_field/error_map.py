"""A transform's predicted error over the sphere, and the valid angle that follows from it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from mmrange.analysis._near_field.modes import orders_of
from mmrange.analysis._result import Complex, Real, decibels, power_of
from mmrange.data._transformed import VALID_BELOW_DB

_STEP_TIMES_DEGREE_DEG = 120.0
_COARSEST_DEG = 1.0
_FEWEST_AZIMUTHS = 120


class ErrorMap(NamedTuple):
    """The rms error against the peak, over (θ from 0 in equal steps, φ from 0 all round in equal steps)."""

    theta_deg: Real
    error_db: Real

    def valid_theta_deg(self) -> float:
        """The largest cone in which it stays below the limit."""
        worst_db = self.error_db.max(axis=1)
        beyond = np.flatnonzero(worst_db >= VALID_BELOW_DB)
        if not beyond.size:
            return float(self.theta_deg[-1])
        crossing = slice(max(beyond[0] - 1, 0), beyond[0] + 1)
        return float(np.interp(VALID_BELOW_DB, worst_db[crossing], self.theta_deg[crossing]))

    def at(self, theta_deg: Real, phi_deg: Real) -> Real:
        """In directions that are folded, and lie within the map."""
        rings, azimuths = self.error_db.shape
        along_theta, along_phi = theta_deg / self.theta_deg[1], phi_deg * azimuths / 360
        ring = np.minimum(along_theta.astype(int), rings - 2)
        azimuth = along_phi.astype(int)

        def at_azimuth(column: np.ndarray) -> Real:
            inner, outer = self.error_db[ring, column % azimuths], self.error_db[ring + 1, column % azimuths]
            between: Real = inner + (along_theta - ring) * (outer - inner)
            return between

        before = at_azimuth(azimuth)
        error_db: Real = before + (along_phi - azimuth) * (at_azimuth(azimuth + 1) - before)
        return error_db


def map_of_trials(errors: Complex, peak_power: float, theta_max_deg: float) -> ErrorMap:
    """From the modes of what the fit got wrong, over (m, n, TM or TE, trial)."""
    theta_deg = _rings_deg(theta_max_deg, errors.shape[1], finer=1)
    power = _power_on_grid(errors, theta_deg, finer=1)
    return ErrorMap(theta_deg, decibels(power / (errors.shape[-1] * peak_power)))


def peak_power_of(modes: Complex, theta_max_deg: float) -> float:
    """The largest |F|² within a cone, to about half a decibel."""
    theta_deg = _rings_deg(theta_max_deg, modes.shape[1], finer=2)
    return float(_power_on_grid(modes, theta_deg, finer=2).max())


def _rings_deg(theta_max_deg: float, max_degree: int, finer: int) -> Real:
    step_deg = min(_STEP_TIMES_DEGREE_DEG / max_degree / finer, _COARSEST_DEG)
    return np.linspace(0, theta_max_deg, math.ceil(theta_max_deg / step_deg) + 1)


def _power_on_grid(modes: Complex, theta_deg: Real, finer: int) -> Real:
    """|F|² over (θ, φ), summed over any further axis of the modes."""
    orders = orders_of(modes, np.radians(theta_deg))
    azimuths = fft.next_fast_len(max(finer * len(modes), _FEWEST_AZIMUTHS))
    # That the orders start at -M only turns the phase.
    field = fft.ifft(orders, azimuths, axis=0, norm="forward")
    power: Real = power_of(field).reshape(azimuths, theta_deg.size, -1).sum(axis=2).T
    return power

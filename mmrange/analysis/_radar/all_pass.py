"""A real all-pass filter that runs along the complex range profile, and undoes the phase at broadside.

The profile is the inverse DFT of length 2M of a chirp's M samples, so sample i lies at the digital frequency π i / M.
"""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Real
from mmrange.data._units import SPEED_OF_LIGHT


class AllPass(NamedTuple):
    """The filter, and how well it fits."""

    denominator: Real
    """The numerator is its reverse."""
    shift_m: float
    """How much too far the filtered profile shows a target."""
    largest_pole: float
    error_deg: float
    constant_rad: float

    @property
    def stable(self) -> bool:
        return self.largest_pole < 1

    def factors(self, count: int, bandwidth_hz: float) -> Complex:
        """The factors by which it changes a chirp's samples, with its shift and its constant phase taken out."""
        share = np.arange(count) / count
        advance = 4 * np.pi * bandwidth_hz * share * self.shift_m / SPEED_OF_LIGHT
        factors: Complex = np.exp(
            1j * (_phase_rad(self.denominator, np.pi * share) + advance + self.constant_rad)
        )
        return factors


def _phase_rad(denominator: Real, digital: Real) -> Real:
    order = denominator.size - 1
    phase: Real = -order * digital - 2 * np.angle(np.polyval(denominator[::-1], np.exp(-1j * digital)))
    return phase


def design(two_way_rad: Real, bandwidth_hz: float, order: int) -> AllPass:
    """Fit the filter by linear least squares, to what the phase has beyond its chord."""
    count = two_way_rad.size
    digital = np.pi * np.arange(count) / count
    rise = two_way_rad[-1] - two_way_rad[0]
    half = (two_way_rad - np.linspace(two_way_rad[0], two_way_rad[-1], count)) / 2
    system = np.sin(np.outer(digital, np.arange(1, order + 1)) + half[:, None])
    denominator = np.append(1, np.linalg.lstsq(system, -np.sin(half), rcond=None)[0])
    residual = np.angle(np.exp(1j * (_phase_rad(denominator, digital) + order * digital + 2 * half)))
    return AllPass(
        denominator,
        shift_m=SPEED_OF_LIGHT / (4 * bandwidth_hz) * (order - rise / math.pi * count / (count - 1)),
        largest_pole=float(np.abs(np.roots(denominator)).max(initial=0)),
        error_deg=math.degrees(math.sqrt(np.mean(residual**2))),
        constant_rad=-float(two_way_rad[0]),
    )

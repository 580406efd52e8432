"""Signs that a measurement contradicts itself, or physics."""

from functools import cached_property

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, decibels, where
from mmrange.data._blocks import stacked
from mmrange.data._findings import Finding, warning
from mmrange.data._measurement import has_phase
from mmrange.data._units import SPEED_OF_LIGHT

_TOLERANCE = tolerances.LEVEL_DB / DB_PER_NEPER  # as a share of the peak's amplitude
_PHASE_STEP_DEG = 5.0
_LEVELS = (*figure_keys.PATTERN, *figure_keys.DIFFERENCE)


class Contradictions:
    """The checks of one measurement, whose strongest direction has the power `peak` at each frequency.

    What the receiver's noise explains is no contradiction, and is left to the check of the noise.
    """

    def __init__(self, measurement: xr.Dataset, peak: Real) -> None:
        self._measurement = measurement
        self._peak = np.maximum(peak, 1e-300)

    def of_repeats(self, variance: Real) -> list[Finding]:
        """Check that repeats, whose magnitudes have at most this `variance` at each frequency, agree."""
        differ = self._beyond(variance, _TOLERANCE**2, noises=8)
        if not differ.any():
            return []
        named = "polarization" in self._measurement
        cause = "look for drift or a lost contact." if named else "is `polarization` missing?"
        message = (
            f"Points of one direction differ by {self._error(variance, differ)}, and are averaged; {cause}"
        )
        return [warning("repeats-differ", message)]

    def of_axis(self, power: Real) -> list[Finding]:
        """Check that the samples at θ = 0, with the `power` over (sample, frequency), have one level."""
        if len(power) < 2:
            return []
        variance = np.sqrt(power).var(axis=0)
        # The level swings about its mean as φ turns, and so strays from it by √2 times the rms.
        varies = self._beyond(variance, _TOLERANCE**2 / 2, noises=1 + 8 / len(power))
        if not varies.any():
            return []
        message = (
            f"On the axis the power must not depend on φ, but it varies by {self._error(variance, varies)}; look for "
            "drift, noise, or a change of level between the two polarisations."
        )
        return [
            warning("axis-level-varies", message, (*_LEVELS, *figure_keys.GAIN, *figure_keys.POLARIZATION))
        ]

    def of_crossing(self, values: Complex) -> list[Finding]:
        """Check that co-polar cuts, with these `values` at θ = 0, meet there in level and in phase."""
        if len(values) < 2:
            return []
        size = np.abs(values)
        step = np.ptp(size, axis=0) ** 2
        findings = []
        if (differ := self._beyond(step, _TOLERANCE**2, noises=20)).any():
            message = (
                f"The cuts cross on the axis, but their levels there differ by {self._error(step, differ)}; look for "
                "drift, or a change of level between the two polarisations."
            )
            findings.append(warning("axis-level-varies", message, (*_LEVELS, *figure_keys.GAIN)))
        turn = np.abs(np.angle(values * values[0].conj())).max(axis=0)
        across = (turn * size.min(axis=0)) ** 2
        if (differ := self._beyond(across, np.radians(_PHASE_STEP_DEG) ** 2, noises=20)).any():
            message = (
                f"The cuts cross on the axis, but their phases there differ by up to "
                f"{np.degrees(turn[differ].max()):.0f}°{self._where(differ)}; look for drift, or a change of phase "
                "between the two polarisations."
            )
            keys = ("x_m", "y_m", "z_m", *figure_keys.DIFFERENCE)
            findings.append(warning("axis-phase-varies", message, keys))
        return findings

    def of_overlap(self, power: Real, kept_power: Real) -> list[Finding]:
        """Check that each sample has the power of the one that is kept for its direction, from another hook offset."""
        squares = ((np.sqrt(power) - np.sqrt(kept_power)) ** 2).max(axis=0, initial=0)
        differ = self._beyond(squares, _TOLERANCE**2, noises=20)
        if not differ.any():
            return []
        message = (
            f"Where two hook offsets overlap, their levels differ by {self._error(squares, differ)}, so expect a "
            "step there."
        )
        return [warning("overlap-mismatch", message, _LEVELS)]

    def of_delay(self) -> list[Finding]:
        """Check that the signal arrives after it is sent."""
        delay_s = arrival_s(self._measurement)
        if not delay_s < 0:
            return []
        message = (
            f"The delay comes out negative, at {delay_s * 1e9:.2f} ns. Unless a long cable aliases it, the "
            "converters conjugate the phase, which mirrors the phase centre and swaps the hands; set "
            "`extender.conjugate_phase`. A sweep in steps under 1 / (twice the cables' delay) tells which it is."
        )
        keys = (*figure_keys.PHASE_CENTER, *figure_keys.DELAY, *figure_keys.DIFFERENCE, "*rhcp_to_lhcp_db")
        return [warning("negative-delay", message, keys)]

    @cached_property
    def _noise_power(self) -> Real | float:
        noise = noise_rms(self._measurement)
        return 0.0 if noise is None else noise**2

    def _beyond(self, squares: Real, share: float, noises: float) -> Mask:
        """The frequencies at which a squared error exceeds a share of the peak, and so many times the noise."""
        large = squares > share * self._peak
        return large & (squares > noises * self._noise_power) if large.any() else large

    def _where(self, affected: Mask) -> str:
        return where(self._measurement["frequency_hz"].values, affected)

    def _error(self, squares: Real, affected: Mask) -> str:
        worst_db = decibels(squares / self._peak)[affected].max()
        return f"an error of {worst_db:.0f} dB against the peak{self._where(affected)}"


def step_for_arrival_hz(radius_m: float) -> float:
    """The frequency step under which a sweep shows the flight to the receiver without an alias."""
    return 0.4 * SPEED_OF_LIGHT / radius_m


def arrival_s(measurement: xr.Dataset) -> float:
    """The delay at the strongest point.

    It is zero unless the sweep is fine enough to see the path to the receiver, and the trace is more than noise.
    """
    steps_hz = np.diff(measurement["frequency_hz"].values)
    radius_m = measurement.attrs.get("radius_m", 0)
    if not (radius_m and has_phase(measurement) and steps_hz.size > 3):
        return 0.0
    if not steps_hz.max() < step_for_arrival_hz(radius_m):
        return 0.0
    s21 = measurement["s21"].values
    sizes = stacked(lambda rows: np.abs(s21[rows]).sum(axis=1), *s21.shape)
    with_gaps = ~np.isfinite(sizes)
    sizes[with_gaps] = np.abs(np.nan_to_num(s21[with_gaps])).sum(axis=1)
    trace = np.nan_to_num(s21[sizes.argmax()])
    turns = trace[:-1].conj() * trace[1:]
    if abs(turns.sum()) < np.abs(turns).sum() / 2:
        return 0.0
    delay_s = float(-np.angle(turns.sum()) / (2 * np.pi * steps_hz.mean()))
    return delay_s if abs(delay_s) > radius_m / SPEED_OF_LIGHT / 2 else 0.0

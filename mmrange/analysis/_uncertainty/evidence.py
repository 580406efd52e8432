"""What a run itself shows about its errors. Each figure is None where the run does not show it."""

import contextlib
import json
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from mmrange.analysis._antenna.phase_center import phase_center
from mmrange.analysis._field.field import directions_of, field_of, fold, groups
from mmrange.analysis._field.noise import even_step_hz, hidden_errors, noise_rms
from mmrange.analysis._field.phase_fit import center_of
from mmrange.analysis._field.pole import on_axis
from mmrange.analysis._field.validity import predicted_error
from mmrange.analysis._preparation.feed import Feed, antenna_reflection, multiple_reflections
from mmrange.analysis._result import DB_PER_NEPER, Complex, Real
from mmrange.analysis._time_domain.gate import time_gate
from mmrange.data._errors import InputError
from mmrange.data._history import steps_of
from mmrange.data._settings.minimal_grid import MEASURED_SHARE
from mmrange.data._spread import evenly_spread
from mmrange.data._transformed import PER_M_OF_RADIUS, is_transformed, record_of

COVERAGE_FACTOR = 1.96
_OWN_S = 300e-12  # what arrives within a gate this long counts as the antenna's own


class Scatter(NamedTuple):
    """How the sweeps on the axis differ."""

    std_db: Real
    """Of one sweep's level, over frequency."""
    sweeps: int

    @property
    def of_mean_db(self) -> Real:
        return self.std_db / math.sqrt(self.sweeps)


class Evidence:
    """The errors that one prepared measurement shows. Levels are amplitude ratios, and deviations are in dB."""

    def __init__(self, measurement: xr.Dataset) -> None:
        self.measurement = measurement
        self.field = field = field_of(measurement).without_overlap()
        self.frequency_hz = measurement["frequency_hz"].values
        self._noise = noise_rms(measurement)
        self.peak = np.sqrt(np.maximum(field.power().max(axis=0), 1e-300))
        # The direction that is looked at closely: the axis, or without one the strongest.
        theta, phi, _ = fold(*directions_of(measurement))
        samples = field.theta_deg == 0
        points = theta == 0
        if not samples.any():
            strongest = field.power().sum(axis=1).argmax()
            samples[strongest] = True
            points = (theta == field.theta_deg[strongest]) & (phi == field.phi_deg[strongest])
        points &= np.isfinite(measurement["s21"].values).all(axis=1)
        self._s21 = measurement["s21"].values[points]
        self._phi_deg = phi[points]
        self._shares = np.ones(points.sum())
        """How much of a sweep each of those points stands for. Points that are filled in share their sweeps."""
        if MEASURED_SHARE in measurement and measurement[MEASURED_SHARE].values[points].any():
            self._shares = measurement[MEASURED_SHARE].values[points]
        elif MEASURED_SHARE in measurement:  # the direction is known as well as by one sweep
            self._shares /= points.sum()
        self._is_phi = np.ones(points.sum(), bool)
        if field.measured:
            self._is_phi = measurement["polarization"].values[points] == "phi"
        self._whole = on_axis(field)
        self._balanced = any(step.code == "balance" and step.applied for step in steps_of(measurement))
        self._axis = self._whole or field.take(
            np.flatnonzero(samples)[[field.power()[samples].sum(axis=1).argmax()]]
        )
        self._level = np.sqrt(np.maximum(self._axis.power()[0], 1e-300))
        error = predicted_error(measurement, field)
        self.transform_error = None if error is None else error[samples][0] / self._level
        """The rms error that a transform predicts in that direction, against its level. The noise is a part of it."""
        self._sweeps = 1 if error is not None else self._shares.sum() / (2 if self._axis.is_vector else 1)

    @property
    def noise(self) -> Real | None:
        """The noise of one direction, against the peak."""
        repeats = self.measurement["repeat"].values if "repeat" in self.measurement else np.zeros(1)
        return None if self._noise is None else self._noise / self.peak / math.sqrt(np.unique(repeats).size)

    @property
    def axis_noise_db(self) -> Real | None:
        """The noise of the mean level on the axis. A φ pass that is balanced against the θ pass adds nothing."""
        if self._noise is None:
            return None
        noise_db: Real = (
            DB_PER_NEPER * self._noise / self._level / math.sqrt(self._sweeps * (1 if self._balanced else 2))
        )
        return noise_db

    @cached_property
    def scatter(self) -> Scatter | None:
        """The scatter of one sweep's level about what the others on the axis imply, less any known noise."""
        if is_transformed(self.measurement):  # its pole is one computed field
            return None
        size = np.abs(self._s21)
        if self._whole:
            cos, sin = np.cos(np.radians(self._phi_deg))[:, None], np.sin(np.radians(self._phi_deg))[:, None]
            x, y = self._whole.e_theta, self._whole.e_phi
            expected = np.abs(np.where(self._is_phi[:, None], y * cos - x * sin, x * cos + y * sin))
            fitted = 1 + int(self._balanced) + int(np.median(np.abs(x * y) / self._level**2) > 0.1)
        else:
            first, group = groups(1.0 * self._is_phi, self._phi_deg)
            expected = np.array([size[group == each].mean(axis=0) for each in range(first.size)])[group]
        strong = np.median(expected / self._level, axis=1) > 0.5
        if not self._whole:
            fitted = np.unique(group[strong]).size
        sweeps = round(self._shares[strong].sum())
        freedom = sweeps - fitted
        if freedom < 1:
            return None
        power = np.maximum((expected[strong] ** 2).mean(axis=0), 1e-300)
        squares = self._shares[:, None] * (size - expected) ** 2
        variance = squares[strong].sum(axis=0) / freedom / power
        noise = 0 * power if self._noise is None else self._noise**2 / 2 / power
        if freedom < 10:  # too few for each frequency alone
            variance, noise = (np.full(power.size, each.mean()) for each in (variance, noise))
            freedom *= power.size
        widening = stdtrit(freedom, 0.975) / COVERAGE_FACTOR
        return Scatter(DB_PER_NEPER * widening * np.sqrt(_beyond(variance, noise)), sweeps)

    def radius_error(self, error_m: float | None) -> float | None:
        """What so much of an error in the range's radius does to a transform's field, against the peak."""
        per_m = record_of(self.measurement).get(PER_M_OF_RADIUS)
        return per_m * error_m if error_m is not None and isinstance(per_m, float) else None

    def drift_db(self, name: str) -> Real | None:
        """One of the preparation's figures of drift."""
        return self.measurement[name].values if name in self.measurement else None

    def strays_against(self, other: "Evidence") -> Real | None:
        """The strays in the ratio of the two levels on the axis, where a stray that both see alike cancels."""
        if self._noise is None or other._noise is None:
            return None
        own = self._noise / self._level / math.sqrt(self._sweeps)
        theirs = other._noise / other._level / math.sqrt(other._sweeps)
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(self._axis.leading() / other._axis.leading(), posinf=0, neginf=0)
        return self._echoes(ratio, np.hypot(own, theirs))

    @property
    def strays(self) -> Real | None:
        """The strays against the peak, as the rms over the directions."""
        leading = self.field.leading()
        chosen = np.append(
            np.arange(0, len(leading), 1 + len(leading) // 500), np.abs(leading).sum(axis=1).argmax()
        )
        shown = None if self.noise is None else self._echoes(leading[np.unique(chosen)], self.noise)
        # A flight's fit leaves out much of an echo, but it takes in jitter and vibration, which no gate shows.
        return None if shown is None else np.maximum(shown, hidden_errors(self.measurement).strays)

    def _echoes(self, traces: Complex, noise: Real) -> Real | None:
        """The ripple that a gate removes, against the strongest trace. A coarse sweep folds some into the gate."""
        step_hz = even_step_hz(self.frequency_hz)
        if step_hz is None or self.frequency_hz.size < 21:
            return None
        gate_s = max(10 / np.ptp(self.frequency_hz), min(_OWN_S, 0.25 / step_hz))
        gated = time_gate(traces, step_hz, gate_s).traces
        peak = np.maximum(np.abs(gated).max(axis=0) ** 2, 1e-300)
        outside = np.mean(np.abs(traces - gated) ** 2, axis=0) / peak / (1 - 0.68 * gate_s * step_hz)
        if not _beyond(outside.mean(), float(np.mean(noise**2))):
            return np.zeros(peak.size)
        bands = np.array_split(np.arange(peak.size), int(np.clip(peak.size // 15, 1, 6)))
        excess = [max((outside - noise**2)[band].mean(), 0) for band in bands]
        power: Real = np.interp(np.arange(peak.size), [band.mean() for band in bands], excess)
        return np.sqrt(power)

    @cached_property
    def offset_m(self) -> Real | None:
        """The phase centre, against the point to which the levels refer. A coordinate that is not fixed is NaN.

        It is over (xyz, frequency), and is fitted at a few frequencies only.
        """
        some = evenly_spread(self.frequency_hz.size, 3)
        with contextlib.suppress(InputError):
            found = phase_center(self.measurement.isel(frequency_hz=some))
            center_m = np.array(
                [np.interp(self.frequency_hz, self.frequency_hz[some], found[f"{axis}_m"]) for axis in "xyz"]
            )
            if (found["residual_deg"] < 20).all() and not np.isnan(center_m[2]).any():
                offset_m: Real = center_m - center_of(self.measurement).T
                return offset_m
        return None

    def reflection_loop(self, feed: Feed, source_match: float | None) -> Real | None:
        """|Γ Γ_source| at the antenna's port; or where that is removed, what the calibration's error leaves of it."""
        reflection, _ = antenna_reflection(self.measurement, feed)
        if reflection is None:
            return None
        through = np.abs(feed.s21) ** 2
        feed_match = np.abs(feed.s22)
        # Behind the analyser's own calibration, ours sees a perfect source, but S21 does not.
        source_known = feed.s22_known and self.measurement.attrs.get("calibration", "off") == "off"
        if not feed.s22_known:  # then the user's figure is that of the port which the antenna meets
            through = np.ones(through.size)
        removed = multiple_reflections(self.measurement, feed) is not None
        if removed and source_known:
            error = max(source_match or 0.0, _residual(self.measurement))
            source = np.hypot(feed_match, through * np.abs(self.measurement["source_match"].values))
            return error * np.hypot(np.abs(reflection), source) if error else None
        if source_match is None and (removed or feed_match.max() < 1e-9):
            return None
        remaining = 0.0 if removed else feed_match
        loop: Real = np.abs(reflection) * np.hypot(remaining, through * (source_match or 0))
        return loop


def _residual(measurement: xr.Dataset) -> float:
    """The residual of the run's calibration, or zero if it states none."""
    try:
        return float(json.loads(measurement.attrs["calibration_json"])["residual"])
    except (KeyError, ValueError, TypeError):
        return 0.0


def _beyond(variance: Real, noise: Real | float) -> Real:
    """What is more than the noise. A small excess is only the error of the two estimates, and would always add."""
    return np.where(variance > 1.7 * noise, variance - noise, 0)

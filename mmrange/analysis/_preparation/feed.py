"""What lies between the converter and the antenna, and the reflections on either side of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._preparation.references import SAME_FREQUENCY, interpolated
from mmrange.analysis._result import Complex, Real
from mmrange.data._findings import SIMULATED
from mmrange.data._history import findings_of
from mmrange.data._measurement import has_phase, mean_trace, require_frequencies, source_of
from mmrange.data._units import format_frequency

_FINE_HZ = 0.501e9  # such a step follows a feed of 2 ns, or about half a metre

Feeds = xr.Dataset | Sequence[xr.Dataset] | None
"""Two-ports over `frequency_hz`, from the converter towards the antenna, with `s21` and perhaps `s11`, `s22`."""


class Feed(NamedTuple):
    """All that lies between the converter and the antenna, as one reciprocal two-port."""

    s21: Complex
    s11: Complex
    s22: Complex
    phase_doubt: str
    """Why its phase cannot be trusted, if so."""
    notes: list[str]
    warnings: list[str]
    s22_known: bool = True

    def behind(self, s11: Complex) -> Complex:
        """The reflection at the antenna, from that at the feed's input."""
        return (s11 - self.s11) / (self.s21**2 + self.s22 * (s11 - self.s11))


def feed_of(measurement: xr.Dataset, given: Feeds, option: str) -> Feed:
    """The feeds given, in cascade; or else the probe of the run's calibration. Never both, lest it count twice."""
    frequency_hz = measurement["frequency_hz"].values
    parts = [given] if isinstance(given, xr.Dataset) else list(given or ())
    zeros = np.zeros(frequency_hz.size, complex)
    feed = Feed(zeros + 1, zeros, zeros, "", [], [])
    if "probe_s21" in measurement and not parts:
        s21, s11, s22 = (measurement[f"probe_{name}"].values for name in ("s21", "s11", "s22"))
        return Feed(s21, s11, s22, "", ["the probe of the calibration"], [])
    for part in parts:
        require_frequencies(measurement)
        second = _at(part, frequency_hz)
        loop = 1 - feed.s22 * second.s11
        feed = Feed(
            feed.s21 * second.s21 / loop,
            feed.s11 + feed.s21**2 * second.s11 / loop,
            second.s22 + second.s21**2 * feed.s22 / loop,
            feed.phase_doubt or second.phase_doubt,
            feed.notes + second.notes,
            feed.warnings + second.warnings,
            second.s22_known,
        )
    probed = measurement.attrs.get("feed") == "probe" or measurement.attrs.get("s11_plane") == "probe tip"
    if probed and not parts:
        feed.warnings.append(
            f"The antenna is fed through a wafer probe whose loss and delay are not removed; give it as {option}, or "
            "use a wafer calibration."
        )
    elif "probe_s21" in measurement:
        probe_size = np.abs(measurement["probe_s21"].values)
        if not any(np.allclose(np.abs(_at(part, frequency_hz).s21), probe_size, rtol=0.01) for part in parts):
            feed.warnings.append(
                f"{option} stands for the whole feed, so the probe of the run's calibration is not removed as well; "
                "leave the option out if the probe is all that follows the calibrated flange."
            )
    return feed


def _at(part: xr.Dataset, frequency_hz: Real) -> Feed:
    name, known_hz = source_of(part), part["frequency_hz"].values
    warnings = [f"Feed: {warning}" for warning in findings_of(part) if warning != SIMULATED]

    def resampled(values: Complex, steps: Real) -> Complex:
        level, phase = (
            np.log(np.maximum(np.abs(values), 1e-20)),
            np.angle(values[0]) + np.append(0, np.cumsum(steps)),
        )
        level, phase = (interpolated(name, known_hz, each, frequency_hz) for each in (level, phase))
        between: Complex = np.exp(level + 1j * phase)
        return between

    s21, s11, s22 = (part[key].values + 0j if key in part else 0j * known_hz for key in ("s21", "s11", "s22"))
    s22_known = bool(s22.any())  # Touchstone has zeros for what was not measured
    steps, doubt = _falling_steps(s21, known_hz), ""
    nearest = known_hz[np.searchsorted((known_hz[1:] + known_hz[:-1]) / 2, frequency_hz)]
    if not (has_phase(part) and np.angle(s21).any()):
        doubt = f"the feed {name} has no phase"
    elif not np.allclose(nearest, frequency_hz, rtol=SAME_FREQUENCY) and (
        np.diff(known_hz).max(initial=0) > _FINE_HZ or (steps < -np.pi).any()
    ):
        step_hz = np.diff(known_hz).max()
        doubt = (
            f"the feed {name} is interpolated over steps of {format_frequency(round(step_hz))}, which "
            f"holds only if its delay lies between 0 and {0.9e9 / step_hz:.2g} ns"
        )
    if (np.abs(s21) > 1.05).any():
        warnings.append(
            f"The feed {name} has gain; check that its file is calibrated, and holds S21 and not a loss."
        )
    s11, s22 = (resampled(each, np.angle(each[1:] * each[:-1].conj())) for each in (s11, s22))
    notes = [name.replace("\\", "/").rpartition("/")[2]]
    return Feed(resampled(s21, steps), s11, s22, doubt, notes, warnings, s22_known)


def _falling_steps(s21: Complex, known_hz: Real) -> Real:
    """The phase from each frequency to the next. A feed only delays, so it falls.

    A probe's S21 is a square root, whose sign flips here and there in many files. Those half turns are left out.
    """
    steps: Real = np.angle(s21[1:] * s21[:-1].conj())
    if known_hz.size > 4 and even_step_hz(known_hz):
        smooth = np.unwrap(steps, period=np.pi)
        steps = smooth + np.pi * (np.cos(smooth - steps).sum() < 0)
    return (steps - 0.5) % (2 * np.pi) - 2 * np.pi + 0.5


def antenna_reflection(measurement: xr.Dataset, feed: Feed) -> tuple[Complex | None, str]:
    """At the antenna's own port, or the reason why it is not known."""
    if "s11" not in measurement or not (known := np.isfinite(measurement["s11"].values).all(axis=1)).any():
        return None, "the file holds no S11"
    if not is_calibrated(measurement):
        return None, "S11 is not calibrated"
    s11 = mean_trace(measurement["s11"].values[known])
    if measurement.attrs.get("s11_plane") in ("probe tip", "antenna") or not feed.notes:
        return s11, ""
    if (feed.phase_doubt or not has_phase(measurement)) and np.abs([feed.s11, feed.s22]).max() > 0.03:
        return None, f"the feed reflects, and {feed.phase_doubt or 'S11 has no phase'}"
    return feed.behind(s11), ""


def bounce(measurement: xr.Dataset, feed: Feed) -> Complex | None:
    """The factor by which reflections between converter, feed and antenna have divided S21.

    None unless the run's calibration gives the converter's own match, and with it a phase that can be trusted.
    """
    reflection, _ = antenna_reflection(measurement, feed)
    if (
        reflection is None
        or "source_match" not in measurement
        or feed.phase_doubt
        or not has_phase(measurement)
    ):
        return None
    if measurement.attrs.get("s11_plane") == "probe tip" and not feed.notes:
        return None
    at_antenna = 1 - feed.s22 * reflection
    at_flange = feed.s11 + feed.s21**2 * reflection / at_antenna
    # A calibrated S21 has the converter's share taken out already.
    source = 0 if measurement.attrs.get("s21_calibrated") else measurement["source_match"].values
    factor: Complex = at_antenna * (1 - source * at_flange)
    return factor


def is_calibrated(measurement: xr.Dataset) -> bool:
    """An imported file is taken at its word."""
    return "s11_plane" in measurement.attrs or measurement.attrs.get("calibration") != "off"

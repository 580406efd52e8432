"""What lies between the converter and the antenna, and the reflections on either side of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._preparation.references import SAME_FREQUENCY, interpolated
from mmrange.analysis._result import Complex, Real, decibels
from mmrange.analysis._sharing import shared
from mmrange.data._findings import Finding, warning
from mmrange.data._history import findings_of
from mmrange.data._impedance import check_alike
from mmrange.data._measurement import has_phase, mean_trace, require_frequencies, source_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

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
    names: list[str]
    """Of its parts. There are none if the antenna stands on the converter's flange."""
    findings: list[Finding]
    s22_known: bool = True

    def reflection_behind(self, s11: Complex) -> Complex:
        """The reflection at the antenna, from that at the feed's input."""
        return (s11 - self.s11) / (self.s21**2 + self.s22 * (s11 - self.s11))

    def followed_by(self, second: "Feed") -> "Feed":
        """The cascade of this feed and one that is nearer to the antenna."""
        loop = 1 - self.s22 * second.s11
        return Feed(
            s21=self.s21 * second.s21 / loop,
            s11=self.s11 + self.s21**2 * second.s11 / loop,
            s22=second.s22 + second.s21**2 * self.s22 / loop,
            phase_doubt=self.phase_doubt or second.phase_doubt,
            names=self.names + second.names,
            findings=self.findings + second.findings,
            s22_known=second.s22_known,
        )


def feed_of(measurement: xr.Dataset, two_ports: Feeds = None, keyword: str = "feed") -> Feed:
    """The two-ports in cascade, or else the probe of the run's calibration. Never both, lest it count twice.

    `keyword` is the argument by which the user gives them.
    """
    frequency_hz = measurement["frequency_hz"].values
    two_ports = [two_ports] if isinstance(two_ports, xr.Dataset) else list(two_ports or ())
    if two_ports:
        require_frequencies(measurement)
    elif "probe_s21" in measurement:
        s21, s11, s22 = (measurement[f"probe_{name}"].values for name in ("s21", "s11", "s22"))
        return Feed(s21, s11, s22, phase_doubt="", names=["the probe of the calibration"], findings=[])
    parts = [_resampled_feed(two_port, frequency_hz) for two_port in two_ports]
    zeros = np.zeros(frequency_hz.size, complex)
    feed = Feed(s21=zeros + 1, s11=zeros, s22=zeros, phase_doubt="", names=[], findings=[])
    for part in parts:
        feed = feed.followed_by(part)
    steps = [each for two_port in two_ports for each in check_alike(measurement, two_port, "its feed")]
    return feed._replace(findings=feed.findings + _check_probe(measurement, parts, keyword) + steps)


def _check_probe(measurement: xr.Dataset, parts: list[Feed], keyword: str) -> list[Finding]:
    """Check that a wafer probe is among the parts of the feed, if the run had one."""
    on_wafer = measurement.attrs.get("feed") == "probe" or measurement.attrs.get("s11_plane") == "probe tip"
    if on_wafer and not parts:
        message = (
            "The antenna is fed through a wafer probe whose loss and delay are not removed; give it as "
            f"{option(keyword)}, or use a wafer calibration."
        )
        return [warning("probe-not-removed", message, figure_keys.BEHIND_FEED)]
    if "probe_s21" in measurement:
        probe_size = np.abs(measurement["probe_s21"].values)
        if not any(np.allclose(np.abs(part.s21), probe_size, rtol=0.01) for part in parts):
            message = (
                f"{option(keyword)} stands for the whole feed, so the probe of the run's calibration is not removed as "
                "well; leave the option out if the probe is all that follows the calibrated flange."
            )
            return [warning("feed-replaces-probe", message, figure_keys.BEHIND_FEED)]
    return []


def _resampled_feed(two_port: xr.Dataset, frequency_hz: Real) -> Feed:
    """One two-port at a measurement's frequencies, interpolated in level and phase."""
    source = source_of(two_port)
    known_hz = two_port["frequency_hz"].values
    findings = figure_keys.passed_on(findings_of(two_port), "Feed", figure_keys.BEHIND_FEED)

    def resampled(values: Complex, steps: Real) -> Complex:
        level = np.log(np.maximum(np.abs(values), 1e-20))
        phase = np.angle(values[0]) + np.append(0, np.cumsum(steps))
        level, phase = (interpolated(source, known_hz, part, frequency_hz) for part in (level, phase))
        between: Complex = np.exp(level + 1j * phase)
        return between

    s21, s11, s22 = (
        two_port[key].values + 0j if key in two_port else 0j * known_hz for key in ("s21", "s11", "s22")
    )
    s22_known = bool(s22.any())  # Touchstone has zeros for what was not measured
    steps = _falling_steps(s21, known_hz)
    if has_phase(two_port) and np.angle(s21).any():
        phase_doubt = _interpolation_doubt(source, known_hz, steps, frequency_hz)
    else:
        phase_doubt = f"the feed {source} has no phase"
    through = resampled(s21, steps)
    if (decibels(np.abs(through) ** 2) > tolerances.LEVEL_DB).any():
        message = (
            f"The feed {source} has gain; check that its file is calibrated, and holds S21 and not a loss."
        )
        findings.append(warning("feed-has-gain", message, figure_keys.BEHIND_FEED))
    s11, s22 = (resampled(trace, np.angle(trace[1:] * trace[:-1].conj())) for trace in (s11, s22))
    file_name = source.replace("\\", "/").rpartition("/")[2]
    return Feed(through, s11, s22, phase_doubt, [file_name], findings, s22_known)


def _interpolation_doubt(source: str, known_hz: Real, steps_rad: Real, frequency_hz: Real) -> str:
    """Why a feed's phase cannot be trusted between its own frequencies. Empty if it can, or is not needed there."""
    nearest_hz = known_hz[np.searchsorted((known_hz[1:] + known_hz[:-1]) / 2, frequency_hz)]
    step_hz = np.diff(known_hz).max(initial=0)
    coarse = step_hz > _FINE_HZ or (steps_rad < -np.pi).any()
    if not coarse or np.allclose(nearest_hz, frequency_hz, rtol=SAME_FREQUENCY):
        return ""
    return (
        f"the feed {source} is interpolated over steps of {format_frequency(round(step_hz))}, which "
        f"holds only if its delay lies between 0 and {0.9e9 / step_hz:.2g} ns"
    )


def _falling_steps(s21: Complex, known_hz: Real) -> Real:
    """The phase from each frequency to the next. A feed only delays, so it falls.

    A probe's S21 is a square root, whose sign flips here and there in many files. Those half turns are left out.
    """
    steps: Real = np.angle(s21[1:] * s21[:-1].conj())
    if known_hz.size > 4 and even_step_hz(known_hz):
        smooth = np.unwrap(steps, period=np.pi)
        steps = smooth + np.pi * (np.cos(smooth - steps).sum() < 0)
    return (steps - 0.5) % (2 * np.pi) - 2 * np.pi + 0.5


@shared(keep=6)
def _mean_s11(measurement: xr.Dataset) -> Complex | None:
    """The mean over the points whose S11 is all numbers, if there are any."""
    s11 = measurement["s11"].values
    known = np.isfinite(s11).all(axis=1)
    return mean_trace(s11 if known.all() else s11[known]) if known.any() else None


def antenna_reflection(measurement: xr.Dataset, feed: Feed) -> tuple[Complex | None, str]:
    """The reflection at the antenna's own port, or None and the reason why it is not known."""
    s11 = _mean_s11(measurement) if "s11" in measurement else None
    if s11 is None:
        return None, "the file holds no S11"
    if not is_calibrated(measurement):
        return None, "S11 is not calibrated"
    if measurement.attrs.get("s11_plane") in ("probe tip", "antenna") or not feed.names:
        return s11, ""
    if (feed.phase_doubt or not has_phase(measurement)) and np.abs([feed.s11, feed.s22]).max() > 0.03:
        return None, f"the feed reflects, and {feed.phase_doubt or 'S11 has no phase'}"
    return feed.reflection_behind(s11), ""


def multiple_reflections(measurement: xr.Dataset, feed: Feed) -> Complex | None:
    """The factor by which reflections between converter, feed and antenna have divided S21.

    None unless the run's calibration gives the converter's own match, and with it a phase that can be trusted.
    """
    reflection, _ = antenna_reflection(measurement, feed)
    if reflection is None or "source_match" not in measurement:
        return None
    if feed.phase_doubt or not has_phase(measurement):
        return None
    if measurement.attrs.get("s11_plane") == "probe tip" and not feed.names:
        return None
    at_antenna = 1 - feed.s22 * reflection
    at_flange = feed.s11 + feed.s21**2 * reflection / at_antenna
    # A calibrated S21 has the converter's share taken out already.
    source = 0 if measurement.attrs.get("s21_calibrated") else measurement["source_match"].values
    factor: Complex = at_antenna * (1 - source * at_flange)
    return factor


def is_calibrated(measurement: xr.Dataset) -> bool:
    """Whether S11 is calibrated. An imported file is taken at its word."""
    return "s11_plane" in measurement.attrs or measurement.attrs.get("calibration") != "off"

"""What gain and group delay share: the reference antenna's run, its known gain, and the feeds."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._prepare import prepare
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, has_phase, require_frequencies, source_of, warnings_of
from mmrange.data._run_file import SIMULATED_NOTICE
from mmrange.data._units import format_frequencies, format_frequency

_SAME_FREQUENCY = 1e-7  # relative: the rounding of single precision

Feeds = xr.Dataset | Sequence[xr.Dataset] | None
"""Two-ports over `frequency_hz`, from the converter towards the antenna, with `s21` and perhaps `s11`, `s22`."""


def matched_reference(measurement: xr.Dataset, reference: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Prepared, and at the measurement's frequencies. A measured trace ripples, so it is never interpolated."""
    for dataset in (measurement, reference):
        if (quantity := dataset.attrs["quantity"]) != "transmission":
            raise InputError(
                f"{source_of(dataset)} holds a {LEVELS[quantity][0]} and not a measured transmission, so it cannot "
                "be compared; leave out --reference."
            )
        require_frequencies(dataset)
    radii = [dataset.attrs.get("radius_m", 0.0) for dataset in (measurement, reference)]
    if all(radii) and not math.isclose(radii[0], radii[1], rel_tol=1e-3):
        raise InputError(
            f"{source_of(reference)} was measured at a radius of {radii[1] * 1e3:g} mm and {source_of(measurement)} "
            f"at {radii[0] * 1e3:g} mm; measure both at the same distance."
        )
    wanted = measurement["frequency_hz"].values
    nearest = prepare(reference).sel(frequency_hz=wanted, method="nearest")
    missing = np.abs(nearest["frequency_hz"].values - wanted) > _SAME_FREQUENCY * wanted
    if missing.any():
        raise InputError(
            f"{source_of(reference)} has no data at {format_frequencies(wanted[missing])}; measure the reference "
            "on a sweep that holds every frequency of the antenna's, or select some with --frequency."
        )
    warnings = of_reference(warnings_of(nearest))
    chains = [_signal_chain(dataset) for dataset in (measurement, reference)]
    if all(chains) and chains[0] != chains[1]:
        warnings.append(
            "The reference was measured with another analyser, converter or drive level, which shifts the result."
        )
    return nearest, warnings


def of_reference(warnings: Sequence[str]) -> list[str]:
    return [f"Reference: {warning}" for warning in warnings if warning != SIMULATED_NOTICE]


def _signal_chain(dataset: xr.Dataset) -> list[Any]:
    try:
        extender = json.loads(dataset.attrs["range_json"])["extender"]
        analyzer = json.loads(dataset.attrs["instruments_json"])["vna"].split(",")[:3]
        return [analyzer, extender["band"], extender.get("converter"), extender.get("drive_level")]
    except (KeyError, ValueError, TypeError, AttributeError):  # not from a run, so nothing is known
        return []


def interpolated(name: str, known_hz: Real, values: Real, frequency_hz: Real) -> Real:
    """Linear, and never beyond the table's ends."""
    low, high = known_hz[0] * (1 - _SAME_FREQUENCY), known_hz[-1] * (1 + _SAME_FREQUENCY)
    if (outside := (frequency_hz < low) | (frequency_hz > high)).any():
        raise InputError(
            f"{name} covers {format_frequency(known_hz[0])} to {format_frequency(known_hz[-1])} and "
            f"not {format_frequencies(frequency_hz[outside])}; extend it, or select others with --frequency."
        )
    between: Real = np.interp(frequency_hz, known_hz, values)
    return between


class Feed(NamedTuple):
    """All that lies between the converter and the antenna, as one reciprocal two-port."""

    s21: Complex
    s11: Complex
    s22: Complex
    phase_doubt: str
    """Why its phase cannot be trusted, if so."""
    notes: list[str]
    warnings: list[str]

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
        )
    if "probe_s21" in measurement:
        probe_size = np.abs(measurement["probe_s21"].values)
        if not any(np.allclose(np.abs(_at(part, frequency_hz).s21), probe_size, rtol=0.01) for part in parts):
            feed.warnings.append(
                f"{option} stands for the whole feed, so the probe of the run's calibration is not removed as well; "
                "leave the option out if the probe is all that follows the calibrated flange."
            )
    return feed


def _at(part: xr.Dataset, frequency_hz: Real) -> Feed:
    name, known_hz = source_of(part), part["frequency_hz"].values
    warnings = [f"Feed: {warning}" for warning in warnings_of(part) if warning != SIMULATED_NOTICE]

    def resampled(values: Complex) -> Complex:
        # A feed only delays, so its phase is taken to fall, or to rise by under a quarter turn, at each step.
        steps = (np.angle(values[1:] * values[:-1].conj()) + 1.5 * np.pi) % (2 * np.pi) - 1.5 * np.pi
        phase = np.angle(values[0]) + np.append(0, np.cumsum(steps))
        level = np.log(np.maximum(np.abs(values), 1e-20))
        level, phase = (interpolated(name, known_hz, each, frequency_hz) for each in (level, phase))
        between: Complex = np.exp(level + 1j * phase)
        return between

    zeros = np.zeros(known_hz.size, complex)
    s21, s11, s22 = (
        resampled(part[key].values + 0j if key in part else zeros) for key in ("s21", "s11", "s22")
    )
    if (np.abs(s21) > 1.05).any():
        warnings.append(
            f"The feed {name} has gain; check that its file is calibrated, and holds S21 and not a loss."
        )
    nearest = np.abs(
        known_hz[np.searchsorted((known_hz[1:] + known_hz[:-1]) / 2, frequency_hz)] - frequency_hz
    )
    doubt = ""
    if not (has_phase(part) and np.angle(part["s21"].values).any()):
        doubt = f"the feed {name} has no phase"
    elif (nearest > _SAME_FREQUENCY * frequency_hz).any() and np.diff(known_hz).max() > 1.01e9:
        doubt = f"the feed {name} is interpolated over steps of {format_frequency(np.diff(known_hz).max())}"
    return Feed(s21, s11, s22, doubt, [name.replace("\\", "/").rpartition("/")[2]], warnings)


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


def is_calibrated(measurement: xr.Dataset) -> bool:
    """An imported file is taken at its word."""
    return "s11_plane" in measurement.attrs or measurement.attrs.get("calibration") != "off"


def mean_trace(traces: Complex) -> Complex:
    """The rms magnitude with the mean's phase, so that phase drift costs no level."""
    mean: Complex = np.sqrt(np.mean(np.abs(traces) ** 2, axis=0)) * np.exp(1j * np.angle(traces.sum(axis=0)))
    return mean

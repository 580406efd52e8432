"""The one number that an operator maximises while aligning, and the sweep or tones that give it."""

import math

import numpy as np

from mmrange.analysis._time_domain.gate import impulse_response
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import format_frequency
from mmrange.data._wording import option
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._level_meter import LevelMeter
from mmrange.procedures._meter import Meter
from mmrange.procedures._sweeper import Sweeper, path_sweep, quick_sweep

Signal = Sweep | Transmitter
"""What the analyser sweeps, or the tones that a receiver without phase reads."""


def signal_of(settings: RangeSettings, frequency_hz: float | None, transmitter: bool = False) -> Signal:
    """One frequency, or else the whole band. A range with no analyser always listens to a transmitter."""
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError("The frequency must be above zero", remedy='give it like "275 GHz"', key="frequency")
    if transmitter or not settings.vna:
        return _tone(settings, frequency_hz)
    if frequency_hz is None:
        return path_sweep(settings)
    low_hz, high_hz = settings.ports.limits_hz or (0, math.inf)
    if not low_hz <= frequency_hz <= high_hz:
        raise InputError(
            f"{format_frequency(frequency_hz)} is outside the range's band",
            remedy=f"stay within {format_frequency(low_hz)} to {format_frequency(high_hz)}",
            key="frequency",
        )
    return quick_sweep(settings).model_copy(update={"start": frequency_hz, "stop": frequency_hz, "points": 1})


def _tone(settings: RangeSettings, frequency_hz: float | None) -> Transmitter:
    if not settings.receiver:
        raise InputError(
            "This range has no receiver for a transmitter", remedy="add a [receiver]", key="receiver"
        )
    if frequency_hz is None:
        raise InputError(
            "It is not known which frequency to read", remedy=f"give {option('frequency')}", key="frequency"
        )
    return Transmitter.model_validate({"frequency": [frequency_hz]})


def meter_for(signal: Signal, bench: Bench, control: Control) -> Meter:
    """Set the instrument up that reads a signal. No bias is turned on."""
    if isinstance(signal, Transmitter):
        for key in bench.settings.meters:
            bench.identify(key)
        return LevelMeter(bench, signal, control)
    bench.range_file.require_analyzer("a live sweep")
    bench.identify("vna")
    return Sweeper(bench, signal, control)


def amplitude_of(signal: Signal, s21: Trace) -> float:
    """The size of a sweep's strongest path, of S21 at its only frequency, or of a transmitter's first tone."""
    if isinstance(signal, Transmitter) or s21.size == 1:
        return float(abs(s21[0]))
    return float(np.abs(impulse_response(s21, 16 * s21.size)).max())


def level_db(amplitude: float) -> float:
    return 20 * math.log10(max(amplitude, 1e-20))


def unit_of(signal: Signal) -> str:
    return "dBm" if isinstance(signal, Transmitter) else "dB"

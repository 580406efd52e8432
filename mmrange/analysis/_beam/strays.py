"""The stray signals that a pattern shows: as echoes in its sweep, or as ripple across its beam."""

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._beam.scatter import Ripple
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._result import Real, mean_power
from mmrange.analysis._time_domain.gate import direct_delay_s
from mmrange.analysis._time_domain.separation import OWN_REACH_CELLS, separate_about
from mmrange.data._findings import Finding, note

AS_NOISE = 0.55
"""The rms of the noise whose three standard deviations move a level as far as a stray of size 1 can."""
_FEWEST_FREQUENCIES = 21
_AS_ROUGH = 0.5
_TRACES = 48
_STRONG = 0.1  # of the strongest trace's power


def stray_size(power: PowerSurface, ripple: Ripple, frequency_hz: Real, noise: Real) -> Real:
    """The strays' amplitude at each frequency. It is zero where nothing shows any beyond the noise."""
    # An antenna's own ripple is smoother than the samples are dense, so it shrinks from one difference to the next.
    rough = np.where(ripple.sixth > _AS_ROUGH * ripple.fourth, ripple.sixth, 0)
    size = np.maximum(rough, _echo_rms(power, frequency_hz))
    return np.where(size > 2 * noise, size, 0)


def check_strays_show(power: PowerSurface, ripple: Ripple, frequency_hz: Real) -> list[Finding]:
    """State the assumption of a pattern in which strays could not be seen."""
    if _shows_echoes(power, frequency_hz) or not np.isnan(ripple.sixth).any():
        return []
    message = (
        "The data cannot show stray signals, so the range is taken to have none. One of -30 dB would move the peak by "
        f"0.3 dB. It would show if {_FEWEST_FREQUENCIES} or more evenly spaced frequencies, with phase, were analysed "
        "together."
    )
    return [note("strays-assumed-absent", message, (*figure_keys.GAIN, *figure_keys.PATTERN))]


def _shows_echoes(power: PowerSurface, frequency_hz: Real) -> bool:
    is_sweep = even_step_hz(frequency_hz) and frequency_hz.size >= _FEWEST_FREQUENCIES
    return bool(is_sweep and power.surface.field.has_phase)


def _echo_rms(power: PowerSurface, frequency_hz: Real) -> Real:
    field = power.surface.field
    step_hz = even_step_hz(frequency_hz)
    if not (step_hz and _shows_echoes(power, frequency_hz)):
        return np.zeros(frequency_hz.size)
    traces = field.leading()
    level = mean_power(traces)
    strong = np.flatnonzero(level >= _STRONG * level.max())
    direct_s = direct_delay_s(traces[level.argmax()], step_hz)
    traces = traces[strong[:: 1 + strong.size // _TRACES]]
    separation = separate_about(traces, frequency_hz, direct_s, OWN_REACH_CELLS / np.ptp(frequency_hz))
    rms: Real = np.sqrt(np.mean(np.abs(traces - separation.ideal) ** 2, axis=0))
    return rms

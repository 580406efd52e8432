"""The stand-in antenna and a pulse's widths, written from their definitions."""

import numpy as np

from tests.support.closed_forms import C

CHIRP_HZ = 240e9 + 40e9 * np.arange(-1024, 1024) / 2048


def stand_in_rad(hz, theta_deg):
    scale = 1 + 0.04 * np.sin(np.radians(theta_deg)) ** 2
    return -sum(np.arctan(q * (hz / (f * scale) - f * scale / hz)) for f, q in ((232e9, 25), (256e9, 15)))


def half_widths_mm(chirp, windowed=False):
    """At -6 and -20 dB, and the peak's range."""
    window = 1 if windowed else np.sin(np.pi * np.arange(chirp.size) / chirp.size) ** 2
    size, step_mm = abs(np.fft.ifft(chirp * window, 256 * chirp.size)), C / 80e9 / 256 * 1e3
    spans = [np.ptp(np.flatnonzero(size >= size.max() * 10 ** (-db / 20))) + 1 for db in (6, 20)]
    return [spans[0] * step_mm / 2, spans[1] * step_mm / 2, size.argmax() * step_mm]

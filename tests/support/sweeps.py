"""Zoo antennas whose own response a gate may take for an echo, measured once for all tests."""

import functools
from dataclasses import replace

import numpy as np

from mmrange import analysis
from tests.support import zoo

BAND = np.linspace(220e9, 330e9, 221)
CUT = zoo.grid(np.arange(-60, 61, 6), [0])
TURNED = zoo.element(zoo.Y)


def resonance(quality, resonance_hz):
    return lambda hz: 1 / (1 + 2j * quality * (hz / resonance_hz - 1))


def _line(length_m, steer_deg=0.0):
    along_m = np.arange(-length_m / 2, length_m / 2 + 1e-6, 0.5e-3)
    ahead_m = along_m * np.sin(np.radians(steer_deg))
    return zoo.array(np.outer(along_m, zoo.X), lambda hz: np.exp(-2j * np.pi * hz / zoo.C * ahead_m), zoo.Y)


SHAPES = {
    "element": TURNED,
    "off centre": TURNED.moved([8e-3, 0, -5e-3]),
    "leaky wave": zoo.leaky_wave(),
    "steered": _line(12e-3, 30).moved([4e-3, 0, 0]),
    "long": _line(24e-3),
}
RESPONSES = {
    "flat": np.ones_like,
    "Q 5": resonance(5, 275e9),
    "Q 15": resonance(15, 240e9),
    "Q 100": resonance(100, 277e9),
    "Q 40 at the edge": resonance(40, 221e9),
    "Q 30 beyond the edge": resonance(30, 335e9),
    "two resonances": lambda hz: resonance(80, 262e9)(hz) + resonance(60, 280e9)(hz),
    "notch": lambda hz: 1 - 0.6 * resonance(60, 275e9)(hz),
    "waveguide and cable": lambda hz: np.exp(
        -2j * np.pi * (np.sqrt(hz**2 - 173.6e9**2) * 0.08 / zoo.C + hz * 7.3e-9)
    ),
}
ANTENNAS = [
    *(("element", response) for response in RESPONSES),
    *((shape, "flat") for shape in SHAPES if shape != "element"),
    ("leaky wave", "Q 5"),
    ("steered", "Q 15"),
]


@functools.cache
def _measured(shape):
    """The co-polar cut, without noise."""
    data = replace(zoo.Rig(), noise_db=-400).measure(SHAPES[shape], CUT, BAND)
    return data.isel(point=data["polarization"].values == "phi")


def swept(shape="element", response="flat", echo=0.0, echo_s=430e-12, noise_db=None):
    """The cut, with an echo of this size in every direction, and noise against its peak."""
    data = _measured(shape)
    s21 = data["s21"].values * RESPONSES[response](BAND) * (1 + echo * np.exp(-2j * np.pi * BAND * echo_s))
    if noise_db is not None:
        noise = np.random.default_rng(0).standard_normal((len(s21), 2 * BAND.size)).view(complex)
        s21 = s21 + np.abs(s21).max() * 10 ** (noise_db / 20) / np.sqrt(2) * noise
    return data.assign(s21=data["s21"].copy(data=s21))


def level_error_db(result, truth):
    """The largest error within 10 dB of each frequency's peak."""
    found = np.abs(result.sortby("theta_deg")["s21"].values)
    true = np.abs(truth.sortby("theta_deg")["s21"].sel(frequency_hz=result["frequency_hz"]).values)
    strong = true >= true.max(axis=0) / np.sqrt(10)
    return np.abs(20 * np.log10(found[strong] / true[strong])).max()


def codes(result, severity):
    return {each.code: each for each in analysis.findings(result) if each.severity == severity}

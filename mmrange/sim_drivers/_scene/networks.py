"""What lies between the analyser and the antenna: its own errors, the feed, a wafer probe, or a standard."""

import cmath
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._settings.simulation import ComplexError, Line
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.sim_drivers._scene.antennas import Complex, Real, wavenumber

_Value = Complex | complex


class TwoPort(NamedTuple):
    """The S-parameters of a network, each a constant or over frequency."""

    s21: _Value = 0
    s11: _Value = 0
    s12: _Value = 0
    s22: _Value = 0

    def then(self, other: "TwoPort") -> "TwoPort":
        """Cascade this network with `other` on its port 2."""
        bounces = 1 - self.s22 * other.s11
        return TwoPort(
            self.s21 * other.s21 / bounces,
            self.s11 + self.s21 * self.s12 * other.s11 / bounces,
            self.s12 * other.s12 / bounces,
            other.s22 + other.s21 * other.s12 * self.s22 / bounces,
        )

    def flipped(self) -> "TwoPort":
        return TwoPort(self.s12, self.s22, self.s21, self.s11)


def phasor(error: ComplexError, share: float = 1.0) -> complex:
    return cmath.rect(10 ** (share * error.level / 20), math.radians(share * error.phase))


def delayed(frequency_hz: Real, delay_s: float) -> Complex:
    return np.exp(-2j * math.pi * frequency_hz * delay_s)


def line(settings: Line, frequency_hz: Real) -> TwoPort:
    through = 10 ** (-settings.loss / 20) * delayed(frequency_hz, settings.delay)
    s11, s22 = (phasor(end) if end else 0 for end in (settings.s11, settings.s22))
    return TwoPort(through, s11, through, s22)


def reflection(
    standard: Mapping[str, Any], frequency_hz: Real, guide_m: tuple[float, float] | None
) -> Complex:
    """Return a standard's reflection. An offset is cut from the range's own waveguide, if it has one."""
    if "re" in standard:
        real, imaginary = (
            np.interp(frequency_hz, standard["frequency_hz"], standard[part]) for part in ("re", "im")
        )
        return np.asarray(real + 1j * imaginary)
    width_m = guide_m[0] if guide_m else standard.get("width")
    if width_m is None or not (guide_m or standard["offset"]):
        return _behind_a_coaxial_line(standard, frequency_hz)
    wavelength_m = 2 * math.pi / wavenumber(frequency_hz)
    guided_m = wavelength_m / np.sqrt(1 - (wavelength_m / (2 * width_m)) ** 2)
    there_and_back = np.exp(-4j * math.pi * standard["offset"] / guided_m) * delayed(
        frequency_hz, 2 * standard["delay"]
    )
    return np.asarray({"short": -1, "open": 1, "load": 0}[standard["kind"]] * there_and_back)


def _behind_a_coaxial_line(standard: Mapping[str, Any], frequency_hz: Real) -> Complex:
    """Carry a termination's voltage and current along a line of 50 Ω, by the telegrapher's equations."""
    j_omega = 2j * math.pi * frequency_hz
    terms = standard["capacitance"] or standard["inductance"] or ()
    parasitic = j_omega * sum(term * frequency_hz**power for power, term in enumerate(terms))
    voltage, current = {"short": (parasitic, 1), "open": (1, parasitic), "load": (50, 1)}[standard["kind"]]
    delay_s = standard["delay"] + standard["offset"] / SPEED_OF_LIGHT
    skin = (1 + 1j) * standard["loss"] * np.sqrt(frequency_hz / 1e9)
    series = j_omega * 50 + skin  # for each second of the line, like the shunt
    shunt = j_omega / 50
    ohms = np.sqrt(series / shunt)
    along = ohms * shunt * delay_s
    near_voltage = voltage * np.cosh(along) + current * ohms * np.sinh(along)
    near_current = current * np.cosh(along) + voltage / ohms * np.sinh(along)
    return np.asarray((near_voltage - 50 * near_current) / (near_voltage + 50 * near_current))


def uncorrected(device: TwoPort, frequency_hz: Real, on_table: bool) -> TwoPort:
    """Return what an analyser shows with its calibration off. The receiver on the arc is matched, and tracks."""

    def term(size: float, delay_ps: float) -> Complex:
        return size * delayed(frequency_hz, delay_ps * 1e-12)

    port1 = TwoPort(1, term(0.06, 23), term(0.8, 410), term(0.12, 57))
    port2 = TwoPort(1, term(0.05, 31), term(0.7, 370), term(0.09, 71))
    load2 = TwoPort(term(0.6, 520), term(0.1, 83))
    load1 = TwoPort(term(0.65, 480), term(0.14, 49))
    forward = port1.then(device).then(load2 if on_table else TwoPort(1))
    reverse = port2.then(device.flipped()).then(load1)
    return TwoPort(forward.s21, forward.s11, reverse.s21, reverse.s11)

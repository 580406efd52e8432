"""Simulated antennas, each facing +z, with time dependence exp(+jωt).

`field` gives (Eθ, Eφ) over frequency, scaled so that |Eθ|² + |Eφ|² is the realised gain.
"""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from mmrange.data._settings.bands import Band
from mmrange.data._settings.receiving_antenna import ReceivingAntenna
from mmrange.data._settings.simulation import AntennaKind, Design, ZooKind
from mmrange.data._settings.steerable import SteerableChip
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.sim_drivers._scene.dipoles import DipoleArray
from mmrange.sim_drivers._scene.mouth import IN_A_WALL, IN_FREE_SPACE, Mouth, Side
from mmrange.sim_drivers._scene.steerable import Steering
from mmrange.sim_drivers._scene.waves import summed_waves, unit_vectors
from mmrange.sim_drivers._scene.zoo import steerable_antenna, zoo_antenna

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


class Antenna(Protocol):
    """A simulated antenna, with its reflection coefficient and its far field."""

    @property
    def reflection(self) -> float | Complex:
        """One value, or one for each frequency."""

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        """Return Eθ and Eφ over frequency. The angles are in radians, with θ from 0 to π/2."""


def _nodes(count: int, low: float, high: float) -> tuple[Real, Real]:
    """Gauss-Legendre nodes and weights."""
    x, weight = np.polynomial.legendre.leggauss(count)
    return low + (x + 1) * (high - low) / 2, weight * (high - low) / 2


class OpenWaveguide:
    """The TE10 aperture in a ground plane, x-polarised (Sievert et al. 2020, equations 2 and 3)."""

    reflection = 0.25

    def __init__(self, band: Band, k: Real) -> None:
        self._ka = k * band.width_m
        self._kb = k * band.height_m
        quadrant = np.zeros_like(k)
        angles, weights = _nodes(16, 0, math.pi / 2)
        for theta, theta_weight in zip(angles, weights, strict=True):
            for phi, phi_weight in zip(angles, weights, strict=True):
                power = sum(component**2 for component in self._shape(theta, phi))
                quadrant += power * math.sin(theta) * theta_weight * phi_weight
        self._scale = np.sqrt((1 - self.reflection**2) * math.pi / quadrant).astype(complex)
        strength = self._scale * math.pi / (2 * band.width_m * band.height_m)
        self.mouth = Mouth(Side(band.height_m, False), Side(band.width_m, True), IN_A_WALL, strength)

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        e_theta, e_phi = self._shape(theta, phi)
        return self._scale * e_theta, self._scale * e_phi

    def _shape(self, theta: float, phi: float) -> tuple[Real, Real]:
        u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
        # cos(πy/2) / (1 - y²), written without its removable pole at y = 1
        y = np.abs(self._ka * v / math.pi)
        f = np.sinc(self._kb * u / (2 * math.pi)) * (math.pi / 2) * np.sinc((1 - y) / 2) / (1 + y)
        return f * math.cos(phi), -f * math.cos(theta) * math.sin(phi)


class StandardHorn:
    """An x-polarised pyramidal horn of about 20 dBi, scaled to the band, with its aperture at the origin."""

    reflection = 0.05

    def __init__(self, band: Band, k: Real) -> None:
        self._k = k[:, None]
        width = 5.5 * band.width_m
        height = 4.2 * band.width_m
        apex = 14 * band.width_m
        self._x, x_weight = _nodes(32, -height / 2, height / 2)
        self._y, y_weight = _nodes(32, -width / 2, width / 2)
        # Uniform in the E plane and a cosine in the H plane, each with the phase of a wave from the apex.
        self._along_x = x_weight * np.exp(-1j * self._k * self._x**2 / (2 * apex))
        self._along_y = (
            y_weight * np.cos(math.pi * self._y / width) * np.exp(-1j * self._k * self._y**2 / (2 * apex))
        )
        self._scale = k * math.sqrt((1 - self.reflection**2) / (math.pi * width * height / 2))

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
        f = (
            (self._along_x * np.exp(1j * self._k * self._x * u)).sum(axis=1)
            * (self._along_y * np.exp(1j * self._k * self._y * v)).sum(axis=1)
            * self._scale
            * (1 + math.cos(theta))
            / 2
        )
        return f * math.cos(phi), -f * math.sin(phi)


class PyramidalHorn:
    """An x-polarised horn of given dimensions, with its aperture at the origin."""

    reflection = 0.05

    def __init__(self, along_x: Side, along_y: Side, k: Real) -> None:
        self._k = k
        strength = k * math.sqrt((1 - self.reflection**2) / (math.pi * along_x.size_m * along_y.size_m / 2))
        self.mouth = Mouth(along_x, along_y, IN_FREE_SPACE, strength.astype(complex))

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
        f = self.mouth.strength * (1 + math.cos(theta)) / 2
        for side, sine in ((self.mouth.along_x, u), (self.mouth.along_y, v)):
            places_m, weights = side.nodes(float(self._k.max()), 1.0)
            f = f * summed_waves(self._k, side.lag_m(places_m) - sine * places_m, weights[:, None])[:, 0]
        return f * math.cos(phi), -f * math.sin(phi)


class CircularElement:
    """An element that is right-handed in every direction, with the power pattern cos²θ: a directivity of 6."""

    reflection = 0.1

    def __init__(self, band: Band, k: Real) -> None:
        self._scale = np.full(k.shape, math.sqrt(6 * (1 - self.reflection**2) / 2), complex)

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        e_theta = self._scale * math.cos(theta) * complex(math.cos(phi), -math.sin(phi))
        return e_theta, -1j * e_theta


class ResonantElement(CircularElement):
    """A circular element with the phase, but not the loss, of two series resonators, which detune with θ."""

    def __init__(self, band: Band, k: Real) -> None:
        super().__init__(band, k)
        self._k = k
        self._resonances = wavenumber(np.array([232e9, 256e9])) / band.scale

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        through = np.ones(self._k.shape, complex)
        for resonance, quality in zip(self._resonances, (25, 15), strict=True):
            tuning = self._k / (resonance * (1 + 0.04 * math.sin(theta) ** 2))
            through /= 1 + 1j * quality * (tuning - 1 / tuning)
        e_theta, e_phi = super().field(theta, phi)
        return e_theta * through / np.abs(through), e_phi * through / np.abs(through)


class SteeredArray:
    """x-polarised elements 0.45 mm apart, which fill a circle of 5 mm radius and steer to θ = 20°, φ = 30°.

    Those lengths hold for WR3.4, and grow with the band's wavelength.
    """

    reflection = 0.1

    def __init__(self, band: Band, k: Real) -> None:
        grid_m = np.arange(-11, 12) * 0.45e-3
        x, y = np.meshgrid(grid_m, grid_m)
        self._k = k[:, None] * band.scale
        self._places = np.array([x, y])[:, np.hypot(x, y) <= 5e-3]
        self._steered = math.sin(math.radians(20)) * np.array([math.sqrt(3) / 2, 0.5])

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        across = math.sin(theta) * np.array([math.cos(phi), math.sin(phi)]) - self._steered
        f = (
            np.exp(1j * self._k * (across @ self._places)).mean(axis=1)
            * self._k[:, 0]
            * 5e-3
            * math.cos(theta / 2) ** 2
        )
        return f * math.cos(phi), -f * math.sin(phi)


def wavenumber(frequency_hz: Real) -> Real:
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT


_POINTS: dict[str, Callable[[Band, Real], Antenna]] = {
    "waveguide": OpenWaveguide,
    "horn": StandardHorn,
    "circular": CircularElement,
    "array": SteeredArray,
    "resonant": ResonantElement,
}


def make_antenna(
    kind: AntennaKind, band: Band, frequency_hz: Real, zoo: Mapping[ZooKind, Design] | None = None
) -> Antenna:
    """Build an antenna for a sweep. `zoo` holds a range file's changes to the antennas of the zoo."""
    k = wavenumber(frequency_hz)
    if kind in _POINTS:
        return _POINTS[kind](band, k)
    if kind == "steerable":  # where no state reaches it, as in the receiver's place
        return steerable_antenna(SteerableChip(), Steering((0.0, 0.0)), band, k)
    zoo_kind = cast(ZooKind, kind)
    return zoo_antenna(zoo_kind, band, k, zoo.get(zoo_kind) if zoo else None)


def of_dimensions(antenna: ReceivingAntenna, band: Band, frequency_hz: Real) -> Antenna:
    """Build an open waveguide or a horn, all of whose dimensions are given."""
    assert antenna.waveguide
    k = wavenumber(frequency_hz)
    width_m, height_m = antenna.waveguide
    if not (antenna.width and antenna.height and antenna.length):
        return OpenWaveguide(band._replace(width_m=width_m, height_m=height_m), k)
    # Each pair of walls meets as far behind the mouth as the flare's slope says.
    along_x = Side(antenna.height, False, antenna.length / (1 - height_m / antenna.height))
    along_y = Side(antenna.width, True, antenna.length / (1 - width_m / antenna.width))
    return PyramidalHorn(along_x, along_y, k)


def radiated(antenna: Antenna, k: Real, offset: Real) -> Complex:
    """Return the field vector (frequency, xyz) at `offset` from the phase centre.

    An antenna of the zoo stands in free space. Of the others, no field goes below the chuck.
    """
    if isinstance(antenna, DipoleArray):
        return antenna.near_field(offset)
    distance = math.hypot(*offset)
    if distance == 0 or offset[2] < -0.01 * distance:
        return np.zeros((k.size, 3), complex)
    theta = math.atan2(math.hypot(offset[0], offset[1]), offset[2])
    phi = math.atan2(offset[1], offset[0])
    components = np.transpose(antenna.field(theta, phi))
    field: Complex = (
        components @ unit_vectors(theta, phi)[1:] * (np.exp(-1j * k * distance) / distance)[:, None]
    )
    return field


def in_beam(antenna: Antenna) -> tuple[Complex, Complex]:
    """Return Ludwig's Ex and Ey on the axis, or for the zoo in the beam, since its axis may be a null."""
    return antenna.in_beam() if isinstance(antenna, DipoleArray) else antenna.field(0.0, 0.0)


def true_gain_dbi(
    kind: AntennaKind, band: Band, frequency_hz: Real, zoo: Mapping[ZooKind, Design] | None = None
) -> Real:
    """Return the realised gain on axis. In a null it is -300 dBi."""
    e_theta, e_phi = make_antenna(kind, band, frequency_hz, zoo).field(0.0, 0.0)
    gain_dbi: Real = 10 * np.log10(np.maximum(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2, 1e-30))
    return gain_dbi

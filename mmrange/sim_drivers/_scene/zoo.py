"""The zoo: arrays of dipoles that stand for what a lab measures, from fan beams to monopoles.

Lengths are given for WR3.4. In another band they grow with the wavelength at its middle.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mmrange.data._settings.bands import Band
from mmrange.data._settings.simulation import FAULTY_ARRAY_ELEMENTS, Design, ElementFault, ZooKind
from mmrange.data._settings.steerable import SteerableChip
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.sim_drivers._scene.dipoles import Complex, DipoleArray, Element, Lattice, Real
from mmrange.sim_drivers._scene.steerable import Steering
from mmrange.sim_drivers._scene.waves import unit_vectors

_X, _Y, _Z = np.eye(3)
_POLARIZATIONS = {
    "x": _X,
    "y": _Y,
    "slant": (_X + _Y) / math.sqrt(2),
    "rhcp": (_X - 1j * _Y) / math.sqrt(2),
    "lhcp": (_X + 1j * _Y) / math.sqrt(2),
}
_PITCH_M = 0.4e-3  # under half a wavelength at the top of the band, so that no steering gives a grating lobe
_FAN_PITCH_M = 0.5e-3
_LENS_PITCH_M = 0.8e-3  # under a wavelength, which is enough for a beam on the axis
_END_FIRE_PITCH_M = 0.25e-3
_LEAKY_PITCH_M = 0.3e-3
_LEAKY_SLOWNESS = 2.5
_REFLECTION = 0.1


@dataclass(frozen=True)
class _Plan:
    """An antenna of the zoo, by the keys of its table in a range file."""

    shape: Callable[["_Plan"], Lattice]
    size: float = 6e-3
    taper: float = 10.0
    steer: tuple[float, float] = (0.0, 0.0)
    polarization: str = "x"
    quality: float = 0.0
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frequency: float = 275e9
    elements: tuple[int, int] = FAULTY_ARRAY_ELEMENTS
    pitch: float = 0.8e-3
    faults: tuple[ElementFault, ...] | None = None
    scale: float = 1.0
    """The band's wavelength over that of WR3.4."""

    @property
    def beam(self) -> tuple[float, float]:
        return math.radians(self.steer[0]), math.radians(self.steer[1])

    def along(self, pitch_m: float) -> Real:
        """Return the places that fit into the size, with one at the centre, as shares of half the size."""
        step = 2 * pitch_m * self.scale / self.size
        half = int(1 / step + 1e-9)
        return np.arange(-half, half + 1, dtype=np.float64) * step

    def tapered(self, share: Real) -> Real:
        """Return a Gaussian that has fallen by the taper at the edge."""
        amplitudes: Real = 10 ** (-self.taper / 20 * share**2)
        return amplitudes

    def steered(self, amplitudes: Real | Complex, x_pitch_m: float, y_pitch_m: float = _PITCH_M) -> Lattice:
        """Return a lattice in the plane z = 0, steered by true time delay."""
        element = _huygens(_POLARIZATIONS[self.polarization], _Z)
        steps_m = self.scale * np.array([x_pitch_m * _X, y_pitch_m * _Y])
        return Lattice(element, amplitudes.astype(complex), steps_m, self.beam, unit_vectors(*self.beam)[0])


def _huygens(polarization: Real | Complex, facing: Real) -> Element:
    """Return an element with the cardioid (1 + cos ψ) / 2 about the way that it faces."""
    electric = np.asarray(polarization, complex)
    return Element(electric, np.asarray(np.cross(facing, electric), complex))


def _round_amplitudes(plan: _Plan, pitch_m: float = _PITCH_M) -> Real:
    along = plan.along(pitch_m)
    share = np.hypot(along[:, None], along)
    return np.where(share <= 1 + 1e-9, plan.tapered(share), 0)


def _disc(plan: _Plan) -> Lattice:
    return plan.steered(_round_amplitudes(plan), _PITCH_M)


def _lens(plan: _Plan) -> Lattice:
    """A disc with as few elements as give no grating lobe, so that a whole scan of it is quick."""
    pitch_m = _LENS_PITCH_M / (1 + abs(math.sin(plan.beam[0])))
    return plan.steered(_round_amplitudes(plan, pitch_m), pitch_m, pitch_m)


def _with_faults(plan: _Plan) -> Lattice:
    """A rectangular array. Unless its faults are stated, one element is dead and one is in antiphase."""
    columns, rows = plan.elements
    amplitudes = np.outer(*(plan.tapered(np.linspace(-1, 1, count)) for count in plan.elements)).astype(
        complex
    )
    usual = (
        ElementFault(element=(columns // 4, 5 * rows // 8), dead=True),
        ElementFault(element=(3 * columns // 4, rows // 8), phase=180),
    )
    for fault in usual if plan.faults is None else plan.faults:
        level = 0 if fault.dead else 10 ** (fault.level / 20)
        amplitudes[fault.element] *= level * np.exp(1j * math.radians(fault.phase))
    return plan.steered(amplitudes, plan.pitch / plan.scale, plan.pitch / plan.scale)


def _facing_its_beam(plan: _Plan) -> Lattice:
    """A disc whose elements turn with the beam, so that its peak lies exactly where it is steered."""
    ray, theta_hat, phi_hat = unit_vectors(*plan.beam)
    cos, sin = math.cos(plan.beam[1]), math.sin(plan.beam[1])
    ludwig = np.array([cos * theta_hat - sin * phi_hat, sin * theta_hat + cos * phi_hat, ray])
    return _disc(plan)._replace(element=_huygens(_POLARIZATIONS[plan.polarization] @ ludwig, ray))


def _difference(plan: _Plan) -> Lattice:
    """A disc whose halves along x are in antiphase. Each half has at least one element."""
    plan = replace(plan, size=max(plan.size, 2 * _PITCH_M * plan.scale))
    return plan.steered(_round_amplitudes(plan) * np.sign(plan.along(_PITCH_M))[:, None], _PITCH_M)


def _strip(plan: _Plan) -> Lattice:
    return plan.steered(np.outer(plan.tapered(plan.along(_FAN_PITCH_M)), [1, 4, 6, 4, 1]), _FAN_PITCH_M)


def _end_fire(plan: _Plan) -> Lattice:
    """A line that points where it fires, and is polarised along φ̂."""
    ray, _, phi_hat = unit_vectors(*plan.beam)
    amplitudes = plan.tapered(plan.along(_END_FIRE_PITCH_M))[:, None].astype(complex)
    steps_m = plan.scale * _END_FIRE_PITCH_M * np.array([ray, phi_hat])
    return Lattice(_huygens(phi_hat, ray), amplitudes, steps_m, plan.beam, ray)


def _upright_dipole(plan: _Plan) -> Lattice:
    element = _huygens(_Z, np.zeros(3))
    return Lattice(element, np.ones((1, 1), complex), np.zeros((2, 3)), (math.pi / 2, 0.0), np.zeros(3))


def _leaky_wave(plan: _Plan) -> Lattice:
    """A slow wave along x, which is in phase at one frequency f0, so that sin θ = slowness (1 - f0 / f)."""
    count = max(round(plan.size / (_LEAKY_PITCH_M * plan.scale)), 2)
    along_m = np.linspace(-plan.size / 2, plan.size / 2, count)
    ahead = np.exp(2j * math.pi * plan.frequency / SPEED_OF_LIGHT * _LEAKY_SLOWNESS * along_m)
    amplitudes = np.outer(np.cos(0.9 * math.pi * along_m / plan.size) * ahead, [1, 2, 1])
    steps_m = np.array([(along_m[1] - along_m[0]) * _X, plan.scale * _PITCH_M * _Y])
    element = _huygens(_POLARIZATIONS[plan.polarization], _Z)
    feed_m = _LEAKY_SLOWNESS * plan.size / 2
    return Lattice(element, amplitudes, steps_m, (0.0, 0.0), _LEAKY_SLOWNESS * _X, feed_m)


_PLANS: dict[ZooKind, _Plan] = {
    "steered": _Plan(_disc, steer=(25, 35)),
    "low-elevation": _Plan(_disc, steer=(70, 270)),
    "fan": _Plan(_strip, size=30e-3, taper=0, polarization="y"),
    "end-fire": _Plan(_end_fire, taper=6, steer=(75, 270)),
    "monopole": _Plan(_upright_dipole),
    "monopulse": _Plan(_difference),
    "slant": _Plan(_disc, size=3e-3, polarization="slant"),
    "circular-array": _Plan(_disc, size=3e-3, polarization="rhcp"),
    "patch": _Plan(_disc, size=1e-3, quality=15),
    "leaky-wave": _Plan(_leaky_wave, polarization="y"),
    "large": _Plan(_disc, size=18e-3),
    "off-center": _Plan(_disc, offset=(5e-3, 0, 0)),
    "lens": _Plan(_lens, size=40e-3),
    "faulty-array": _Plan(_with_faults, taper=0),
}


def zoo_antenna(kind: ZooKind, band: Band, k: Real, changes: Design | None) -> DipoleArray:
    """Build an antenna for a band. The lengths among the `changes` are taken as they are."""
    plan = _PLANS[kind]
    scale = band.scale
    x_m, y_m, z_m = (scale * at_m for at_m in plan.offset)
    plan = replace(
        plan,
        size=scale * plan.size,
        pitch=scale * plan.pitch,
        offset=(x_m, y_m, z_m),
        frequency=band.middle_hz,
        scale=scale,
    )
    if changes:
        plan = replace(plan, **{key: value for key, value in changes if value is not None})
    # A series resonator reflects what it does not pass, so the directivity stays and the realised gain falls.
    tuning = k * SPEED_OF_LIGHT / (2 * math.pi * plan.frequency)
    reactance = np.asarray(1j * plan.quality * (tuning - 1 / tuning), complex)
    reflection = (_REFLECTION + reactance) / (1 + reactance)
    through = math.sqrt(1 - _REFLECTION**2) / (1 + reactance)
    return DipoleArray(plan.shape(plan), k, np.array(plan.offset), reflection, through)


def steerable_antenna(chip: SteerableChip, steering: Steering, band: Band, k: Real) -> DipoleArray:
    """Build the steerable chip as it is in one state."""
    plan = _Plan(_facing_its_beam, steer=steering.beam_deg, scale=band.scale)
    plan = replace(plan, size=band.scale * plan.size)
    plan = replace(plan, **chip.model_dump(include={"size", "taper", "polarization"}, exclude_none=True))
    reflection = np.full(k.shape, steering.reflection)
    through = np.full(k.shape, steering.share * math.sqrt(1 - _REFLECTION**2), complex)
    return DipoleArray(plan.shape(plan), k, np.zeros(3), reflection, through)

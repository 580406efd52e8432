"""The radio side of the simulated range: from where everything stands to S21 and S11."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._settings.devices import State
from mmrange.data._settings.ports import design_band
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.receiving_antenna import ReceivingAntenna
from mmrange.data._settings.simulation import AntennaKind, ComplexError, Line, Scatterer, Specimen
from mmrange.data._settings.steerable import SteerableChip
from mmrange.sim_drivers._scene.antennas import (
    Antenna,
    Complex,
    Real,
    in_beam,
    make_antenna,
    of_dimensions,
    radiated,
    wavenumber,
)
from mmrange.sim_drivers._scene.compact_scene import received, received_by_array
from mmrange.sim_drivers._scene.dipoles import DipoleArray
from mmrange.sim_drivers._scene.networks import TwoPort, delayed, line, phasor, reflection, uncorrected
from mmrange.sim_drivers._scene.receiver import Receiver
from mmrange.sim_drivers._scene.room import room_echo
from mmrange.sim_drivers._scene.steerable import Steering, attenuation, steering_of
from mmrange.sim_drivers._scene.stretches import Accuracy, Waves
from mmrange.sim_drivers._scene.waves import unit_vectors
from mmrange.sim_drivers._scene.zoo import steerable_antenna

_NOISE_BANDWIDTH_HZ = 10.0
_PROBE_IN_AIR = -0.9j
_FACING_DOWN = np.diag([1.0, -1.0, -1.0])


class Snapshot(NamedTuple):
    """Where everything stands at the moment of a sweep. Directions and the stage are in the antenna's frame."""

    time_s: float
    theta_deg: float
    phi_deg: float
    hook_deg: float
    polarization: str
    stage_m: tuple[float, float, float]
    antenna: Specimen
    table_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    feed_m: float = 0.0
    probe_in_air: bool = False
    microscope_near: bool = False
    receiver_dead: bool = False
    standard: Mapping[str, Any] | None = None
    corrected: bool = True
    reverse: bool = False
    receiver_deg: float | None = None
    """The receiver's angle about its own axis, if a motor turns it. Otherwise `polarization` says 0° or 90°."""
    skew_deg: float = 0.0
    """The angle from θ̂ towards φ̂ at which the receiver's zero lies."""
    antenna_in_room: Real = np.eye(3)
    """The antenna's x, y and z as columns."""
    axes_deg: Mapping[str, float] = MappingProxyType({})
    center_m: Real = np.zeros(3)
    """The point at which the receiver aims."""
    states: Mapping[str, State] = MappingProxyType({})
    """The state in which each device acts, and each supply's voltage."""

    @property
    def is_over_the_air(self) -> bool:
        """Whether an antenna is measured, and neither a standard nor the bare feed."""
        return self.standard is None and self.antenna != "feed"

    def received_components(self) -> tuple[float, float]:
        """Return how much the receiver takes of Eθ, and how much of Eφ."""
        own_deg = self.receiver_deg
        if own_deg is None:
            own_deg = 90.0 if self.polarization == "phi" else 0.0
        angle = math.radians(self.skew_deg + own_deg)
        return round(math.cos(angle), 15), round(math.sin(angle), 15)


class _Stray(NamedTuple):
    """A scatterer's share of S21, and the length of its flight to the receiver."""

    wave: Complex
    flight_m: float


class Scene:
    """The antenna, the receiver and all around them, with seeded noise."""

    accuracy = Accuracy(share=1e-6, narrowest_deg=0.5)
    """How closely a sweep in flight follows the scene."""

    def __init__(self, settings: RangeSettings) -> None:
        self._range = settings
        self._settings = scene = settings.simulation
        self._feed = Line(
            loss=scene.feed_loss, delay=scene.feed_delay, s11=scene.feed_s11, s22=scene.feed_s22
        )
        self._random = np.random.default_rng(settings.simulation.seed)
        self._wobble = np.random.default_rng([settings.simulation.seed, 1])
        self._in_flight = np.random.default_rng([settings.simulation.seed, 2])
        """A stream apart, so that flights leave the numbers of stepped points alone."""
        self._built: dict[AntennaKind | Steering | ReceivingAntenna, Antenna] = {}
        self._fitted = settings.simulated_receiving_antenna
        self._built_for = b""

    def measure(self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float) -> Complex:
        """Return one sweep. The rows are S21 and S11, and then S12 and S22 if port 2 is driven."""
        at = at._replace(theta_deg=self._true_theta_deg(at.theta_deg, at.hook_deg))
        device = self._between_the_flanges(at, frequency_hz)
        return self._received(self._shown(at, frequency_hz, device), noise_bandwidth_hz, self._random)

    def waves(self, at: Snapshot, frequency_hz: Real) -> Waves:
        """Return what passes over the air in one pose of a flight, with no error of the radius and no noise."""
        at = at._replace(theta_deg=self._true_theta_deg(at.theta_deg, at.hook_deg))
        assert at.antenna != "feed"
        k = wavenumber(frequency_hz)
        air, strays = self._direct_and_strays(at, at.antenna, frequency_hz, wobble_m=0.0)
        at_their_source = [wave * np.exp(1j * k * flight_m) for wave, flight_m in strays]
        return Waves(np.array([air.s21, air.s11, *at_their_source]), np.array([s.flight_m for s in strays]))

    def flown_radial_error_m(self) -> float:
        """Draw the error of the radius for one sweep of a flight."""
        return self._settings.radial_error * self._in_flight.standard_normal()

    def measure_flown(
        self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float, air: Complex
    ) -> Complex:
        """Return one sweep like `measure`, given the S21 and S11 that have passed over the air during it."""
        s21, s11 = air
        receiving = None if self._range.compact else self._receiving_antenna(frequency_hz)
        device = TwoPort(s21, s11, s21, receiving.reflection if receiving else 0)
        traces = self._shown(at, frequency_hz, self._feed_of(frequency_hz).then(device))
        return self._received(traces, noise_bandwidth_hz, self._in_flight)

    def _shown(self, at: Snapshot, frequency_hz: Real, device: TwoPort) -> Complex:
        """Return the traces that the analyser shows of what lies between the flanges, without noise."""
        path = self._path_factor(at, frequency_hz) * attenuation(self._range, at.states)
        if not at.corrected:
            device = uncorrected(device, frequency_hz, self._range.fitted.receiver == "table")
        device = device._replace(s21=device.s21 * path, s12=device.s12 * path)
        return np.array(np.broadcast_arrays(*device[: 4 if at.reverse else 2]))

    def received_share(self, at: Snapshot, kind: AntennaKind, frequency_hz: Real) -> Real:
        """Return the share of the power that an antenna radiates which reaches the receiver, without noise."""
        at = at._replace(theta_deg=self._true_theta_deg(at.theta_deg, at.hook_deg))
        s21 = self._over_the_air(at, kind, frequency_hz).s21 * self._path_factor(at, frequency_hz)
        s21 *= attenuation(self._range, at.states)
        antenna = self._antenna_under_test(at, kind, frequency_hz)
        share: Real = np.abs(s21) ** 2 / (1 - np.abs(antenna.reflection) ** 2)
        return share

    def _received(self, traces: Complex, noise_bandwidth_hz: float, random: np.random.Generator) -> Complex:
        """Add the noise, and give the phase the extenders' sign."""
        noise = 10 ** (self._settings.noise / 20) * math.sqrt(noise_bandwidth_hz / _NOISE_BANDWIDTH_HZ / 2)
        traces += noise * random.standard_normal((len(traces), 2 * traces.shape[1])).view(complex)
        return traces.conj() if self._range.ports.conjugate_phase else traces

    def _feed_of(self, frequency_hz: Real) -> TwoPort:
        feed = line(self._feed, frequency_hz)
        if self._range.wafer_fed and self._settings.wafer_probe:
            feed = feed.then(line(self._settings.wafer_probe, frequency_hz))
        return feed

    def _between_the_flanges(self, at: Snapshot, frequency_hz: Real) -> TwoPort:
        feed = self._feed_of(frequency_hz)
        if at.standard is None:
            if at.antenna == "feed":
                return feed if self._range.fitted.receiver == "table" else feed._replace(s21=0)
            return feed.then(self._over_the_air(at, at.antenna, frequency_hz))
        place = at.standard["place"]
        if place == "thru":
            return TwoPort(s21=1, s12=1)
        end = TwoPort(s11=reflection(at.standard, frequency_hz, self._range.ports.guide_m))
        if place == "tip":
            # Without a [probe] table, the operator lands it by hand.
            return feed.then(TwoPort(s11=_PROBE_IN_AIR) if at.probe_in_air and self._range.probe else end)
        return end.flipped() if place == "port 2" else end

    def _over_the_air(self, at: Snapshot, kind: AntennaKind, frequency_hz: Real) -> TwoPort:
        wobble_m = self._settings.radial_error * self._wobble.standard_normal()
        air, strays = self._direct_and_strays(at, kind, frequency_hz, wobble_m)
        s21 = sum((stray.wave for stray in strays), air.s21)
        return air._replace(s21=s21, s12=s21)

    def _direct_and_strays(
        self, at: Snapshot, kind: AntennaKind, frequency_hz: Real, wobble_m: float
    ) -> tuple[TwoPort, list[_Stray]]:
        """Return what passes over the air without the scatterers' S21, and those apart."""
        settings = self._settings
        k = wavenumber(frequency_hz)
        antenna = self._antenna_under_test(at, kind, frequency_hz)
        stage_m = at.stage_m + self._stage_error(0, *at.stage_m)
        if self._range.compact:
            s21 = self._through_the_hologram(at, antenna, k, stage_m)
            return TwoPort(s21, np.full(k.shape, antenna.reflection, complex), s21), []
        center = np.array((0.0, 0.0, 0.0) if at.antenna == "horn" else settings.phase_center)
        source = stage_m + center
        receiver = self._receiver(at, frequency_hz, wobble_m)

        field = receiver.from_antenna(antenna, k, source)
        s11 = np.full(k.shape, antenna.reflection, complex)
        if settings.receiver_echo:
            there_and_back = np.exp(-2j * k * math.dist(receiver.position_m, source))
            field *= 1 + phasor(settings.receiver_echo) * there_and_back
        strays = []
        for scatterer in settings.scatterer:
            place = (
                scatterer.position + stage_m if scatterer.rides else scatterer.position @ at.antenna_in_room
            )
            incident = radiated(antenna, k, place - source)
            turn = np.exp(1j * math.radians(scatterer.phase))
            distance = max(math.dist(place, receiver.position_m), 1e-6)
            if scatterer.cross_section is None:
                path = math.dist(place, source) + distance
                size = self._against_the_beam(antenna, k, scatterer, center, at) * np.linalg.norm(
                    incident, axis=1
                )
                wave = size * receiver.beam_gain() * turn * np.exp(-1j * k * path) / distance
                strays.append(_Stray(wave, distance))
                continue
            # It scatters equally in all directions and keeps the polarisation.
            strength = turn * math.sqrt(10 ** (scatterer.cross_section / 10) / (4 * math.pi))
            strays.append(_Stray(receiver.from_point(incident * strength, k, place), distance))
            s11 += (incident * incident).sum(axis=1) * strength / (2 * k)

        if settings.room:
            theta_deg, phi_deg = (
                (0.0, 0.0) if self._range.positioner.turns_antenna else (at.theta_deg, at.phi_deg)
            )
            s11 += room_echo(
                settings.room,
                k,
                at.antenna_in_room @ source,
                self._range.radius,
                theta_deg,
                at.hook_deg,
                phi_deg,
                settings.room_scale or 1.0,
            )

        to_s21 = 1 / (2 * k)  # λ / 4π
        if at.probe_in_air:  # an open circuit, which radiates a little itself
            to_s21 *= 0.01
            s11 = np.full(k.shape, _PROBE_IN_AIR)
        if at.microscope_near:
            s11 += 0.03 * np.exp(-2j * k * 0.03)

        s21 = field * to_s21
        strays = [_Stray(wave * to_s21, flight_m) for wave, flight_m in strays]
        return TwoPort(s21, s11, s21, receiver.reflection), strays

    def _through_the_hologram(self, at: Snapshot, antenna: Antenna, k: Real, stage_m: Real) -> Complex:
        """Return S21 in a compact range."""
        compact = self._range.compact
        assert compact
        feed_error_m = self._stage_error(1, at.feed_m)
        feed_m = (at.feed_m + feed_error_m[0], feed_error_m[1])
        antenna_m = (stage_m[0], stage_m[2])
        phi = math.radians(at.phi_deg)
        of_theta, of_phi = at.received_components()
        if isinstance(antenna, DipoleArray):
            directions = unit_vectors(math.radians(at.theta_deg), phi)
            both = received_by_array(compact, self._settings, k, antenna, directions, antenna_m, feed_m)
            s21: Complex = of_theta * both[0] + of_phi * both[1]
            return s21
        size_m = 0.0 if at.antenna == "waveguide" else self._settings.aperture
        s21 = received(compact, self._settings, k, at.theta_deg, antenna_m, feed_m, size_m)
        s21 *= of_theta * math.cos(phi) - of_phi * math.sin(phi)
        return s21

    def _receiver(self, at: Snapshot, frequency_hz: Real, wobble_m: float) -> Receiver:
        settings = self._settings
        antenna = self._receiving_antenna(frequency_hz)
        point_gain = 10 ** (settings.receiver_gain / 20)
        if self._range.fitted.receiver == "table":
            return Receiver(np.add(settings.table_receiver, at.table_m), _FACING_DOWN, antenna, point_gain)
        radial, theta_hat, phi_hat = unit_vectors(math.radians(at.theta_deg), math.radians(at.phi_deg))
        of_theta, of_phi = at.received_components()
        across = [of_theta * theta_hat + of_phi * phi_hat, of_phi * theta_hat - of_theta * phi_hat]
        position_m = at.center_m + (self._range.radius + wobble_m) * radial
        return Receiver(position_m, np.array([*across, -radial]), antenna, point_gain)

    def _receiving_antenna(self, frequency_hz: Real) -> Antenna | None:
        """Return None for a point."""
        if self._settings.receiver:
            return self._antenna(self._settings.receiver, frequency_hz)
        fitted = self._fitted
        if fitted is None or not fitted.has_mouth:
            return None
        self._forget_other_sweeps(frequency_hz)
        if fitted not in self._built:
            self._built[fitted] = of_dimensions(fitted, design_band(self._range.ports), frequency_hz)
        return self._built[fitted]

    def _against_the_beam(
        self, antenna: Antenna, k: Real, scatterer: Scatterer, center: Real, at: Snapshot
    ) -> Complex:
        """Return the factor that gives a scatterer its `level` in the beam, in the antenna's polarisation there."""
        assert scatterer.level is not None
        along_x, along_y = in_beam(antenna)
        cos, sin = math.cos(math.radians(at.phi_deg)), math.sin(math.radians(at.phi_deg))
        of_theta, of_phi = at.received_components()
        direct = of_theta * (along_x * cos + along_y * sin) + of_phi * (along_y * cos - along_x * sin)
        lit = np.linalg.norm(radiated(antenna, k, scatterer.position - center), axis=1)
        onward = math.dist(scatterer.position, (0, 0, self._range.radius)) / self._range.radius
        factor: Complex = 10 ** (scatterer.level / 20) * direct * onward / np.where(lit > 0, lit, np.inf)
        return factor

    def _stage_error(self, stage: int, *position_m: float) -> Real:
        """Return a stage's error. Like a screw's, it is the same at each return, and counts from the stage's zero."""
        counts = [round(at * 1e6) % 2**32 for at in position_m]
        if not (self._settings.stage_error and any(counts)):
            return np.zeros(3)
        random = np.random.default_rng([self._settings.seed, stage, *counts])
        return self._settings.stage_error * random.normal(size=3)

    def _antenna_under_test(self, at: Snapshot, kind: AntennaKind, frequency_hz: Real) -> Antenna:
        """Return an antenna of this kind. The steerable chip is as the range's states have set it."""
        if kind != "steerable":
            return self._antenna(kind, frequency_hz)
        self._forget_other_sweeps(frequency_hz)
        steering = steering_of(self._range, at.states)
        if steering not in self._built:
            chip = self._settings.steerable or SteerableChip()
            band = design_band(self._range.ports)
            self._built[steering] = steerable_antenna(chip, steering, band, wavenumber(frequency_hz))
        return self._built[steering]

    def _forget_other_sweeps(self, frequency_hz: Real) -> None:
        if self._built_for != frequency_hz.tobytes():
            self._built = {}
            self._built_for = frequency_hz.tobytes()

    def _antenna(self, kind: AntennaKind, frequency_hz: Real) -> Antenna:
        self._forget_other_sweeps(frequency_hz)
        if kind not in self._built:
            band = design_band(self._range.ports)
            self._built[kind] = make_antenna(kind, band, frequency_hz, self._settings.zoo)
        return self._built[kind]

    def _true_theta_deg(self, theta_deg: float, hook_deg: float) -> float:
        """Return where the receiver looks from. The axes, the guard and the collision checker know nothing of it."""
        is_remounted = hook_deg != self._range.usual_hook_deg
        settings = self._settings
        return theta_deg + settings.elevation_zero_error + settings.hook_angle_error * is_remounted

    def _polarization_factor(self, at: Snapshot, frequency_hz: Real) -> Complex | complex:
        """Return what the change of polarisation does to the transmission. A switch has the balance that is stated."""
        error = self._settings.polarization_error
        if at.receiver_deg is not None:  # the cable twists as the motor turns
            return phasor(error, at.receiver_deg / 90)
        if at.polarization != "phi":
            return 1 if at.polarization == "theta" else 0
        if balance := self._range.polarization.balance:
            stated = ComplexError(level=balance.level, phase=balance.phase)
            return phasor(error) * phasor(stated) * delayed(frequency_hz, balance.delay)
        return phasor(error)

    def _path_factor(self, at: Snapshot, frequency_hz: Real) -> Complex:
        """Return the factor by which the cables, their drift and the mounting change the transmission."""
        settings = self._settings
        factor = phasor(settings.drift, at.time_s / settings.drift.per) * (not at.receiver_dead)
        if at.hook_deg != self._range.usual_hook_deg:
            factor *= phasor(settings.hook_error)
        path = (
            factor * self._polarization_factor(at, frequency_hz) * delayed(frequency_hz, settings.cable_delay)
        )
        if ripple := settings.drift_ripple:
            share = at.time_s / ripple.per * np.cos(2 * math.pi * frequency_hz / ripple.period)
            path *= 10 ** (share * ripple.level / 20) * np.exp(1j * share * math.radians(ripple.phase))
        return path

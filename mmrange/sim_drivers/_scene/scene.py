"""The radio side of the simulated range: from where everything stands to S21 and S11."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.simulation import AntennaKind, Line, Scatterer, Specimen
from mmrange.sim_drivers._scene.antennas import Antenna, Complex, Real, make_antenna, wavenumber
from mmrange.sim_drivers._scene.compact_scene import received
from mmrange.sim_drivers._scene.networks import TwoPort, delayed, line, phasor, reflection, uncorrected
from mmrange.sim_drivers._scene.room import room_echo

_NOISE_BANDWIDTH_HZ = 10.0
_PROBE_IN_AIR = -0.9j


class Snapshot(NamedTuple):
    """Where everything stands at the moment of a sweep."""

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


def _unit_vectors(theta: float, phi: float) -> Real:
    """Return the rows r̂, θ̂, φ̂. With a negative θ they run on smoothly through the pole, as the receiver does."""
    sin_theta, cos_theta = math.sin(theta), math.cos(theta)
    sin_phi, cos_phi = math.sin(phi), math.cos(phi)
    return np.array(
        [
            [sin_theta * cos_phi, sin_theta * sin_phi, cos_theta],
            [cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta],
            [-sin_phi, cos_phi, 0.0],
        ]
    )


class Scene:
    """The antenna, the receiver and all around them, with seeded noise."""

    def __init__(self, settings: RangeSettings) -> None:
        self._range = settings
        self._settings = scene = settings.simulation
        self._feed = Line(
            loss=scene.feed_loss, delay=scene.feed_delay, s11=scene.feed_s11, s22=scene.feed_s22
        )
        self._random = np.random.default_rng(settings.simulation.seed)
        self._wobble = np.random.default_rng([settings.simulation.seed, 1])
        self._built: tuple[tuple[str, bytes], Antenna] | None = None

    def measure(self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float) -> Complex:
        """Return one sweep. The rows are S21 and S11, and then S12 and S22 if port 2 is driven."""
        settings = self._settings
        device = self._between_the_flanges(at, frequency_hz)
        path = delayed(frequency_hz, settings.cable_delay) * self._path_error(at) * (not at.receiver_dead)
        if not at.corrected:
            device = uncorrected(device, frequency_hz, self._range.fitted.receiver == "table")
        device = device._replace(s21=device.s21 * path, s12=device.s12 * path)
        traces = np.array(np.broadcast_arrays(*device[: 4 if at.reverse else 2]))
        return self._received(traces, noise_bandwidth_hz)

    def _received(self, traces: Complex, noise_bandwidth_hz: float) -> Complex:
        """Add the noise, and give the phase the extenders' sign."""
        noise = 10 ** (self._settings.noise / 20) * math.sqrt(noise_bandwidth_hz / _NOISE_BANDWIDTH_HZ / 2)
        traces += noise * self._random.standard_normal((len(traces), 2 * traces.shape[1])).view(complex)
        return traces.conj() if self._range.extender.conjugate_phase else traces

    def _between_the_flanges(self, at: Snapshot, frequency_hz: Real) -> TwoPort:
        feed = line(self._feed, frequency_hz)
        if self._range.wafer_fed and self._settings.wafer_probe:
            feed = feed.then(line(self._settings.wafer_probe, frequency_hz))
        if at.standard is None:
            if at.antenna == "feed":
                return feed if self._range.fitted.receiver == "table" else feed._replace(s21=0)
            return feed.then(self._over_the_air(at, at.antenna, frequency_hz))
        place = at.standard["place"]
        if place == "thru":
            return TwoPort(s21=1, s12=1)
        end = TwoPort(s11=reflection(at.standard, frequency_hz, BANDS[self._range.extender.band].width_m))
        if place == "tip":
            # Without a [probe] table, the operator lands it by hand.
            return feed.then(TwoPort(s11=_PROBE_IN_AIR) if at.probe_in_air and self._range.probe else end)
        return end.flipped() if place == "port 2" else end

    def _over_the_air(self, at: Snapshot, kind: AntennaKind, frequency_hz: Real) -> TwoPort:
        settings = self._settings
        k = wavenumber(frequency_hz)
        antenna = self._antenna(kind, frequency_hz)
        stage_m = at.stage_m + self._stage_error(0, *at.stage_m)
        if self._range.compact:
            s21 = self._through_the_hologram(at, kind, k, stage_m)
            return TwoPort(s21, np.full(k.shape, antenna.reflection, complex), s21)
        center = np.array((0.0, 0.0, 0.0) if at.antenna == "horn" else settings.phase_center)
        source = stage_m + center
        receiver, receiver_polarization = self._receiver(at)

        field = self._radiated(antenna, k, receiver - source) @ receiver_polarization
        s11 = np.full(k.shape, antenna.reflection, complex)
        if settings.receiver_echo:
            field *= 1 + phasor(settings.receiver_echo) * np.exp(-2j * k * math.dist(receiver, source))
        for scatterer in settings.scatterer:
            place = scatterer.position + stage_m * scatterer.rides
            incident = self._radiated(antenna, k, place - source)
            turn = np.exp(1j * math.radians(scatterer.phase))
            distance = max(math.dist(place, receiver), 1e-6)
            if scatterer.cross_section is None:
                path = math.dist(place, source) + distance
                size = self._against_the_axis(antenna, k, scatterer, center, at) * np.linalg.norm(
                    incident, axis=1
                )
                field += size * turn * np.exp(-1j * k * path) / distance
                continue
            # It scatters equally in all directions and keeps the polarisation.
            strength = turn * math.sqrt(10 ** (scatterer.cross_section / 10) / (4 * math.pi))
            field += incident @ receiver_polarization * strength * np.exp(-1j * k * distance) / distance
            s11 += (incident * incident).sum(axis=1) * strength / (2 * k)

        if settings.room:
            s11 += room_echo(
                settings.room, k, source, self._range.radius, at.theta_deg, at.hook_deg, at.phi_deg
            )

        if at.probe_in_air:  # an open circuit, which radiates a little itself
            field = 0.01 * field
            s11 = np.full(k.shape, _PROBE_IN_AIR)
        if at.microscope_near:
            s11 += 0.03 * np.exp(-2j * k * 0.03)

        s21 = field * 10 ** (settings.receiver_gain / 20) / (2 * k)  # λ / 4π
        return TwoPort(s21, s11, s21)

    def _through_the_hologram(self, at: Snapshot, kind: AntennaKind, k: Real, stage_m: Real) -> Complex:
        """Return S21 in a compact range."""
        compact = self._range.compact
        assert compact
        feed_error_m = self._stage_error(1, at.feed_m)
        feed_m = (at.feed_m + feed_error_m[0], feed_error_m[1])
        size_m = 0.0 if kind == "waveguide" else self._settings.aperture
        s21 = received(compact, self._settings, k, at.theta_deg, (stage_m[0], stage_m[2]), feed_m, size_m)
        phi = math.radians(at.phi_deg)
        s21 *= math.cos(phi) if at.polarization == "theta" else -math.sin(phi)
        return s21

    def _receiver(self, at: Snapshot) -> tuple[Real, Real]:
        """Return the receiver's position and the unit vector of its polarisation."""
        wobble_m = self._settings.radial_error * self._wobble.standard_normal()
        if self._range.fitted.receiver == "table":
            return np.add(self._settings.table_receiver, at.table_m), np.array([1.0, 0, 0])
        radial, theta_hat, phi_hat = _unit_vectors(math.radians(at.theta_deg), math.radians(at.phi_deg))
        polarization = theta_hat if at.polarization == "theta" else phi_hat
        return (self._range.radius + wobble_m) * radial, polarization

    def _against_the_axis(
        self, antenna: Antenna, k: Real, scatterer: Scatterer, center: Real, at: Snapshot
    ) -> Complex:
        """Return the factor that gives a scatterer its `level` on the axis, in the antenna's polarisation there."""
        assert scatterer.level is not None
        along_x, along_y = antenna.field(0.0, 0.0)
        cos, sin = math.cos(math.radians(at.phi_deg)), math.sin(math.radians(at.phi_deg))
        direct = (
            along_x * cos + along_y * sin if at.polarization == "theta" else along_y * cos - along_x * sin
        )
        lit = np.linalg.norm(self._radiated(antenna, k, scatterer.position - center), axis=1)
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

    def _antenna(self, kind: AntennaKind, frequency_hz: Real) -> Antenna:
        key = (kind, frequency_hz.tobytes())
        if self._built is None or self._built[0] != key:
            self._built = key, make_antenna(kind, BANDS[self._range.extender.band], frequency_hz)
        return self._built[1]

    @staticmethod
    def _radiated(antenna: Antenna, k: Real, offset: Real) -> Complex:
        """Return the field vector (frequency, xyz) at `offset` from the phase centre. None goes below the chuck."""
        distance = math.hypot(*offset)
        if distance == 0 or offset[2] < -0.01 * distance:
            return np.zeros((k.size, 3), complex)
        theta = math.atan2(math.hypot(offset[0], offset[1]), offset[2])
        phi = math.atan2(offset[1], offset[0])
        components = np.transpose(antenna.field(theta, phi))
        field: Complex = (
            components @ _unit_vectors(theta, phi)[1:] * (np.exp(-1j * k * distance) / distance)[:, None]
        )
        return field

    def _path_error(self, at: Snapshot) -> complex:
        """Return the factor by which drift and the mounting change the transmission."""
        settings = self._settings
        factor = phasor(settings.drift, at.time_s / settings.drift.per)
        if at.hook_deg != self._range.usual_hook_deg:
            factor *= phasor(settings.hook_error)
        if at.polarization == "phi":
            factor *= phasor(settings.polarization_error)
        return factor

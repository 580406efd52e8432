"""Four antennas of y-directed magnetic dipoles for flown scans, with a closed form that is the tests' own.

W is a waveguide's aperture and A a steered array. The suffix 0 puts one near the origin, and 3 about 3 mm from it.
"""

import math
from typing import NamedTuple

import numpy as np

from mmrange.drivers import SweepSetup
from mmrange.sim_drivers._scene.dipoles import DipoleArray, Lattice
from mmrange.sim_drivers._scene.mouth import IN_A_WALL
from tests.support.lab import Lab

RADIUS_M = 0.18
FREQUENCY_HZ = np.linspace(220e9, 330e9, 23)
PEAK = 0.01
"""The S21 of the beam at every frequency."""
NOISE = "-110 dB"
"""70 dB below that."""
_NEAR_M = (-0.1103e-3, -0.3027e-3, -0.1262e-3)
_ASIDE_M = (2.4e-3, -1.8e-3, -0.1262e-3)


def _wavenumber(frequency_hz):
    return 2 * math.pi * np.asarray(frequency_hz) / 299_792_458


class FlyingScene(NamedTuple):
    weights: np.ndarray
    """Over the cells along x and along y."""
    pitch_m: tuple[float, float]
    beam_deg: tuple[float, float]
    shift_m: tuple[float, float, float]
    radius_m: float
    """Of a sphere about the origin that holds it."""
    ring_deg: float
    """The θ of the one ring on which faults are tried."""

    @property
    def _steering(self):
        theta, phi = np.radians(self.beam_deg)
        return math.sin(theta) * np.array([math.cos(phi), math.sin(phi), 0])

    @property
    def _strength(self):
        """What gives a beam of `PEAK`."""
        theta, phi = np.radians(self.beam_deg)
        return PEAK * RADIUS_M / self.weights.sum() / math.sqrt(1 - (math.sin(theta) * math.sin(phi)) ** 2)

    def field(self, theta_deg, phi_deg, polarization, frequency_hz=FREQUENCY_HZ):
        """The true S21 over (direction, frequency)."""
        theta, phi = np.radians(np.broadcast_arrays(np.atleast_1d(theta_deg), np.atleast_1d(phi_deg)))
        receiver = RADIUS_M * np.stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1
        )
        along = {
            "theta": [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)],
            "phi": [-np.sin(phi), np.cos(phi), 0 * phi],
        }[polarization]
        k = _wavenumber(frequency_hz)
        total = 0
        for i, j in np.argwhere(self.weights):
            place = np.append((np.array([i, j]) - (np.array(self.weights.shape) - 1) / 2) * self.pitch_m, 0)
            x, y, z = (receiver - place - self.shift_m).T
            r = np.sqrt(x**2 + y**2 + z**2)[:, None]
            # E goes with ŷ × r̂ (1 + 1 / jkr).
            component = (z * along[0] - x * along[2])[:, None] / r
            wave = (1 + 1 / (1j * k * r)) * np.exp(-1j * k * (r + place @ self._steering)) / r
            total = total + self.weights[i, j] * component * wave
        return self._strength * total

    def antenna(self, k):
        """The simulator's antenna, before a receiver of 0 dBi."""
        steps_m = np.diag([*self.pitch_m, 0])[:2]
        lattice = Lattice(IN_A_WALL, self.weights + 0j, steps_m, np.radians(self.beam_deg), self._steering)
        antenna = DipoleArray(lattice, k, np.array(self.shift_m), np.full(k.shape, 0.1 + 0j), 1)
        antenna._scale = 2 * k * self._strength
        return antenna

    def range_changes(self, noise=NOISE, seed=0, **flight):
        """The changes to the built-in range: no strays, and only these errors of a flight."""
        none = dict.fromkeys(("start_latency", "start_jitter", "poll_jitter", "lag", "ripple"), 0)
        simulation = {
            "receiver_gain": 0,
            "noise": noise,
            "seed": seed,
            "phase_center": None,
            "scatterer": None,
        }
        return {"simulation": simulation | {"flight": none | {"between_sweeps": "30 ms"} | flight}}

    def mounted_in(self, lab):
        built = {}

        def antenna(_, frequency_hz):
            key = frequency_hz.tobytes()
            if key not in built:
                built[key] = self.antenna(_wavenumber(frequency_hz))
            return built[key]

        lab.world.scene._antenna = antenna
        return lab

    def lab(self, noise=NOISE, seed=0, **flight):
        return self.mounted_in(Lab(**self.range_changes(noise, seed, **flight)))


_APERTURE = np.outer(np.ones(3), np.cos(math.pi * np.arange(-2, 3) / 5))
_CELLS_M = (0.4318e-3 / 3, 0.8636e-3 / 5)
_DISC = 1.0 * (np.hypot(*np.mgrid[-11:12, -11:12]) * 0.45 <= 5)
SCENES = {
    "W0": FlyingScene(_APERTURE, _CELLS_M, (0, 0), _NEAR_M, 1e-3, 50),
    "W3": FlyingScene(_APERTURE, _CELLS_M, (0, 0), _ASIDE_M, 3.5e-3, 50),
    "A0": FlyingScene(_DISC, (0.45e-3, 0.45e-3), (20, 30), _NEAR_M, 5.4e-3, 20),
    "A3": FlyingScene(_DISC, (0.45e-3, 0.45e-3), (20, 30), _ASIDE_M, 8e-3, 20),
}


def error_db(measured, true, peak=PEAK):
    return 20 * math.log10(np.sqrt(np.mean(np.abs(measured - true) ** 2)) / peak)


class BareRig:
    """The drivers of a lab, with no guard, so that a test chooses every moment."""

    def __init__(self, lab, frequency_hz=FREQUENCY_HZ, bandwidth_hz=20):
        self.world = lab.world
        self.clock = lab.world.clock
        self.bench = lab.connect()
        self.analyzer = self.bench.analyzer
        self.setup = self.analyzer.configure(SweepSetup(tuple(frequency_hz), bandwidth_hz))

    def start(self, name, target, speed=None):
        axis = self.bench.axes[name]
        rate = axis.to_rate(speed or axis.settings.speed)
        axis.controller.start_move({axis.channel: axis.to_reading(target)}, {axis.channel: rate})

    def go(self, **targets):
        for name, target in targets.items():
            self.start(name, target)
            self.world.run_out()
            assert not self.bench.axes[name].is_moving()

    def sweep(self):
        """Return when a sweep was started, and its S21 and S11."""
        start_s = self.clock.now()
        self.analyzer.start_sweep()
        self.clock.wait(self.setup_time_s())
        while not self.analyzer.sweep_done():
            self.clock.wait(0.005)
        return start_s, *self.analyzer.read_traces()

    def setup_time_s(self):
        return len(self.setup.frequency_hz) / self.setup.if_bandwidth_hz

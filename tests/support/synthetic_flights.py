"""Flights over closed-form antennas, with the faults of a rig. No expected value comes from the code that fits them.

The antennas are y-directed magnetic dipoles, summed at their true distances from a receiver 180 mm away.
"""

import functools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmrange.data._flights.records import Flight, FlownSweep, Poll, Timing
from mmrange.data._flights.verdict import judge_flight
from mmrange.data._runs.run_file import Point, RunFile
from tests.support.lab import Lab, a_scan

FREQUENCY_HZ = np.linspace(260e9, 300e9, 21)
C = 299_792_458.0
RANGE_M = 0.18
NEAR_M = np.array([-0.1103, -0.3027, -0.1262]) * 1e-3
FAR_M = np.array([2.4, -1.8, -0.1262]) * 1e-3
SETTING = "the bench"


def _unit(theta_deg, phi_rad):
    theta = np.radians(theta_deg)
    return np.stack(
        [np.sin(theta) * np.cos(phi_rad), np.sin(theta) * np.sin(phi_rad), np.cos(theta) + 0 * phi_rad], -1
    )


@dataclass(frozen=True)
class Antenna:
    places_m: np.ndarray
    weights: np.ndarray
    radius_m: float
    steered: tuple[float, float] = (0.0, 0.0)

    def e_theta(self, theta_deg, phi_deg, frequency_hz, range_m=RANGE_M):
        """In units of about its peak. The arguments broadcast."""
        phi, k = np.broadcast_arrays(np.radians(phi_deg), 2 * np.pi * frequency_hz / C)
        receiver = _unit(theta_deg, phi) * np.asarray(range_m)[..., None]
        along_theta = _unit(theta_deg + 90, phi)
        beam = _unit(self.steered[0], np.radians(self.steered[1]))
        field = 0
        for place, weight in zip(self.places_m, self.weights, strict=True):
            x, y, z = np.moveaxis(receiver - place, -1, 0)
            distance = np.sqrt(x * x + y * y + z * z)
            received = (z * along_theta[..., 0] - x * along_theta[..., 2]) / distance
            field = field + weight * received / distance * np.exp(-1j * k * (distance + place @ beam))
        return field * RANGE_M / self.weights.sum()


def waveguide(shift_m, radius_m):
    x, y = (each.ravel() for each in np.meshgrid(np.arange(-1, 2) / 3, np.arange(-2, 3) / 5))
    return Antenna(
        np.column_stack([x * 0.4318e-3, y * 0.8636e-3, 0 * x]) + shift_m, np.cos(np.pi * y), radius_m
    )


def array(shift_m, radius_m):
    x, y = (each.ravel() * 0.45e-3 for each in np.mgrid[-11:12, -11:12])
    inside = np.hypot(x, y) <= 5e-3
    return Antenna(
        np.column_stack([x, y, 0 * x])[inside] + shift_m, np.ones(inside.sum()), radius_m, (20.0, 30.0)
    )


W0 = waveguide(NEAR_M, 1e-3)
W3 = waveguide(FAR_M, 3.5e-3)
A0 = array(NEAR_M, 5.4e-3)


@dataclass(frozen=True)
class Ring:
    """A ring or an arc, how it is flown, and what goes wrong."""

    antenna: Antenna = W3
    theta_deg: float = 50.0
    arc_deg: float | None = None
    """An arc from zero, whose sweeps go on through the ramps. None is an endless ring."""
    sweeps: int = 144
    direction: int = 1
    least_order: int = 35
    radius_m: float | None = None
    frequency_hz: np.ndarray = None
    sweep_s: float = 1.155
    acceleration: float = 10.0
    level: float = 1.0
    noise_db: float | None = -67.0
    jitter_s: float = 0.0
    latency_s: float = 0.0
    lag_s: float = 0.0
    ripple: float = 0.0
    backlash_deg: float = 0.0
    pauses: tuple = ()
    """The place of a frequency, and how long the analyser waits before it."""
    dead_s: float = 0.0
    shake_m: float = 0.0
    surge_deg: float = 0.0
    """By how much the axis is ahead in the middle of its move."""
    drift: complex = 0j
    """Of the logarithm of S21, in each second."""
    late: tuple = ()
    """The number of a moving sweep, how late it starts, and whether the stamps show it."""
    start_s: float = 0.0
    seed: int = 0

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def hz(self):
        return FREQUENCY_HZ if self.frequency_hz is None else self.frequency_hz

    @property
    def targets_deg(self):
        return np.arange(0, 360 if self.arc_deg is None else self.arc_deg + 1, 5.0)[:: self.direction]

    def truth(self, time_s=0.0):
        field = self.level * self.antenna.e_theta(self.theta_deg, self.targets_deg[:, None], self.hz)
        return field * np.exp(self.drift * np.asarray(time_s))[..., None]

    def error_db(self, s21, time_s=0.0):
        return 10 * np.log10(np.mean(np.abs(s21 - self.truth(time_s)) ** 2))

    def orders(self):
        arm_m = (self.radius_m or self.antenna.radius_m) * np.sin(np.radians(self.theta_deg))
        size = 2 * np.pi * self.hz / C * arm_m
        return np.maximum(np.ceil(size + 2.5 * size ** (1 / 3)).astype(int) + 2, self.least_order).tolist()

    def fly(self):
        """The flight and its sweeps: two at rest, the moving ones, and on an arc two more at rest."""
        random = np.random.default_rng(self.seed)
        count = self.hz.size
        point_s = self.sweep_s / count
        waits_s = np.arange(count) * self.dead_s
        for place, pause_s in self.pauses:
            waits_s = waits_s + pause_s * (np.arange(count) >= place)
        period_s = self.sweep_s + waits_s[-1] + 0.03
        span_deg = self.arc_deg or 360.0
        speed = span_deg / (self.sweeps * period_s)
        ramp_s = speed / self.acceleration
        run_up_deg = 0.0 if self.arc_deg else speed * (ramp_s / 2 + 1)
        start_deg, end_deg = (-run_up_deg, span_deg + run_up_deg)[:: self.direction]
        distance_deg = span_deg + 2 * run_up_deg
        move_s = distance_deg / speed + ramp_s
        began_s = self.start_s + 2 * period_s + 0.1

        def travelled_deg(time_s):
            since_s = time_s - began_s - self.lag_s
            corners = zip((0, ramp_s, move_s - ramp_s, move_s), (1, -1, -1, 1), strict=True)
            even = (
                sum(sign * np.maximum(since_s - at_s, 0) ** 2 for at_s, sign in corners)
                * self.acceleration
                / 2
            )
            ripple = self.ripple * np.sin(np.pi * even) / np.pi
            off_deg = ripple + self.surge_deg * np.sin(np.pi * even / distance_deg) ** 4
            return even + off_deg * (since_s < move_s)

        if self.arc_deg:
            moving_s = began_s + period_s * np.arange(np.ceil(move_s / period_s))
            after_s = moving_s[-1] + period_s * np.array([1.5, 2.5])
        else:
            moving_s, after_s = began_s + ramp_s + 1 + period_s * np.arange(self.sweeps), []
        sent_s = np.concatenate([self.start_s + period_s * np.arange(2), moving_s, after_s])
        started_s = sent_s + 2e-3
        true_s = sent_s + self.latency_s + random.normal(0, self.jitter_s, sent_s.size)
        for number, late_s, is_stamped in self.late:
            true_s[2 + number] += late_s
            started_s[2 + number] += late_s * is_stamped
        nodes, weights = np.polynomial.legendre.leggauss(3 if self.shake_m or count < 5 else 2)
        time_s = (
            true_s[:, None, None]
            + (waits_s + point_s * np.arange(count))[:, None]
            + point_s * (nodes + 1) / 2
        )
        # The axis came from the other side, so it takes up its backlash first.
        load_deg = np.maximum(travelled_deg(time_s) - self.backlash_deg / 2, self.backlash_deg / 2)
        is_moving = (time_s > began_s) & (time_s < began_s + move_s)
        range_m = RANGE_M + self.shake_m * np.sin(2 * np.pi * 7 * time_s) * is_moving
        phi_deg = start_deg + self.direction * load_deg
        field = self.antenna.e_theta(self.theta_deg, phi_deg, self.hz[:, None], range_m)
        s21 = self.level * (field * np.exp(self.drift * time_s)) @ weights / 2
        if self.noise_db is not None:
            s21 = s21 + random.normal(0, 10 ** (self.noise_db / 20) / np.sqrt(2), (*s21.shape, 2)) @ [1, 1j]

        poll_s = np.arange(self.start_s, max(sent_s[-1] + period_s, began_s + move_s + 0.5), 0.1)
        taken_s = poll_s + random.normal(0, self.jitter_s, poll_s.size)
        positions_deg = start_deg + self.direction * travelled_deg(taken_s)
        under_way = (taken_s > began_s) & (taken_s < began_s + move_s + self.lag_s)
        polls = list(map(Poll, poll_s - 1e-3, poll_s + 1e-3, positions_deg, under_way.tolist()))
        ends = [0, *np.searchsorted(poll_s, sent_s[1:]), len(polls)]
        sweeps = [
            FlownSweep(
                sent_s[n],
                started_s[n],
                sent_s[n] + period_s - 0.02,
                s21[n],
                np.full(count, 0.1 + 1e-4j * n),
                polls[ends[n] : ends[n + 1]],
                resting=not 2 <= n < 2 + moving_s.size,
            )
            for n in range(sent_s.size)
        ]
        flight = Flight(
            "azimuth",
            start_deg,
            end_deg,
            speed,
            self.acceleration,
            self.orders(),
            self.radius_m or self.antenna.radius_m,
            20.0,
            self.sweep_s,
            SETTING,
            targets_deg=self.targets_deg.tolist(),
            readback={"elevation": self.theta_deg},
            approach=-self.direction,
        )
        return flight, sweeps

    def calibration_flights(self, sweeps=(124, 62)):
        """Both ways at two speeds, which by default are 2.5 and 5°/s."""
        ways = [(count, direction) for count in sweeps for direction in (1, -1)]
        return [
            self.but(sweeps=count, direction=direction, seed=self.seed + 100 + n, start_s=200.0 * n).fly()
            for n, (count, direction) in enumerate(ways)
        ]


def faultless_timing(frequencies=FREQUENCY_HZ.size):
    return Timing(SETTING, [0.0] * frequencies, 0.0)


def judged(ring, timing=None, change=list):
    """The verdict on a ring of a pattern whose peak is one. `change` may tamper with its sweeps."""
    flight, sweeps = ring.fly()
    timing = timing or faultless_timing(ring.hz.size)
    return judge_flight(flight, change(sweeps), ring.hz, timing, np.ones(ring.hz.size))


@functools.cache
def _info_of_a_run():
    with tempfile.TemporaryDirectory() as folder:
        scan = a_scan(polarizations=["theta"], region=[{"theta": [0], "phi": [0]}])
        with RunFile(Lab().run(scan, Path(folder, "a.mmrun"))) as run:
            return dict(run.info)


def planned_run(path, rings, more_points=()):
    """An open run that plans the points of these rings, and holds none yet."""
    points = [Point(ring.theta_deg, phi, 0.0, "theta") for ring in rings for phi in ring.targets_deg.tolist()]
    info = _info_of_a_run() | {"frequency_hz": rings[0].hz.tolist()}
    return RunFile.create(path, info, [*points, *more_points])


def store_flight(run, ring, first_point=None, change=list):
    """Fly a ring into a run, as the next points that it lacks."""
    flight, sweeps = ring.but(start_s=run.last_time_s + 10).fly()
    flight = flight._replace(first_point=run.next_point if first_point is None else first_point)
    sweeps = change(sweeps)
    run.begin_flight(flight)
    for sweep in sweeps:
        run.add_sweep(sweep)
    verdict = judge_flight(flight, sweeps, ring.hz, run.timing(SETTING), np.ones(ring.hz.size))
    run.end_flight(verdict.outcome())
    return verdict


def flown_run(path, rings):
    with planned_run(path, rings) as run:
        run.add_timing(faultless_timing(rings[0].hz.size))
        for ring in rings:
            assert store_flight(run, ring).accepted
    return path

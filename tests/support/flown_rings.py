"""One ring of a flying scene, flown through the bare drivers and put on its grid as a run's reader does."""

from typing import NamedTuple

import numpy as np

from mmrange.data._flights.orders import orders_for
from mmrange.data._flights.records import Flight, FlownSweep, Poll, Timing
from mmrange.data._flights.timing import fit_timing
from mmrange.data._flights.verdict import judge_flight
from tests.support.flying_scenes import FREQUENCY_HZ, NOISE, PEAK, BareRig, error_db

QUIET = "-250 dB"
GRID_DEG = np.arange(0.0, 360, 5)
ON_TIME = Timing("ring", (0.0,) * FREQUENCY_HZ.size, 0.0)
"""A calibration that claims a faultless rig."""
PAUSE = [{"at": "280 GHz", "lasts": "30 ms"}]
"""Before the 13th point."""
_POLL_S = 0.1
_ASK_S = 0.002
_STEADY_S = 1.0


def jitter(rms):
    return {"start_jitter": rms, "poll_jitter": rms}


ONE_RING_FAULTS = {
    "jitter of 1 ms": (jitter("1 ms"), {"W0": -92, "W3": -78, "A0": -92}),
    "jitter of 5 ms": (jitter("5 ms"), {"W0": -78, "W3": -64, "A0": -78}),
    "jitter of 20 ms": (jitter("20 ms"), {"W0": -66, "W3": -52, "A0": -66}),
    "starts within 0.05 ms": ({"start_jitter": "0.05 ms"}, {"W0": -118, "W3": -104, "A0": -118}),
    "ripple of 1 %": ({"ripple": 0.01}, {"W0": -92, "W3": -77, "A0": -92}),
    "latency of 20 ms": ({"start_latency": "20 ms"}, {"W0": -63, "W3": -49, "A0": -64}),
    "backlash of 0.05°": ({"backlash": 0.05}, {"W0": -68, "W3": -53, "A0": -68}),
    "pause of 30 ms": ({"band_pause": PAUSE}, {"W0": -63, "W3": -48, "A0": -63}),
    "shake of 1 µm": ({"shake": "1 um"}, {"W0": -61, "W3": -58, "A0": -68}),
}
"""The keys of each fault, and the error in dB that an independent numpy model of the method gave for it."""
ONE_ANGLE_DB = {"W0": -33, "W3": -18, "A0": -33}
"""Likewise, if all frequencies of a sweep are given one angle, with 72 sweeps at 10 Hz."""


class Flown(NamedTuple):
    flight: Flight
    sweeps: list[FlownSweep]
    last_polls: list[Poll]

    def judged(self, timing=ON_TIME, **changes):
        peak_power = np.full(FREQUENCY_HZ.size, PEAK**2)
        flight = self.flight._replace(**changes)
        return judge_flight(flight, self.sweeps, FREQUENCY_HZ, timing, peak_power, self.last_polls)


class Ring:
    """A scene's ring in Eθ, on a rig with these errors of a flight."""

    def __init__(self, scene, noise=NOISE, bandwidth_hz=20, **flight):
        self.scene = scene
        self.rig = BareRig(scene.lab(noise, **flight), bandwidth_hz=bandwidth_hz)
        self.rig.go(elevation=scene.ring_deg)
        self._axis = self.rig.bench.axes["azimuth"]
        self._polls = []
        trial = self._sweep(resting=True)
        self._period_s = trial.done_s - trial.sent_s

    def orders(self, radius_m=None, least=35):
        arm_m = (radius_m or self.scene.radius_m) * np.sin(np.radians(self.scene.ring_deg))
        return orders_for(FREQUENCY_HZ, arm_m, least)

    def fly(self, count=144, sign=1, resting=0, faults=None):
        """Ramp, run steadily for a moment, and make `count` sweeps in one turn. `faults` go by a sweep's number."""
        rig = self.rig
        speed = 360 / (count * self._period_s)
        acceleration = self._axis.settings.acceleration
        run_up_deg = speed**2 / (2 * acceleration) + speed * _STEADY_S
        start_deg, end_deg = (-run_up_deg, 360 + run_up_deg)[::sign]
        rig.go(azimuth=start_deg - sign)
        rig.go(azimuth=start_deg)
        self._polls = []
        self._poll()
        sweeps = [self._sweep(resting=True) for _ in range(resting)]
        rig.start("azimuth", end_deg, speed)
        self._wait(speed / acceleration + _STEADY_S)
        for number in range(1, count + 1):
            if faults and number in faults:
                rig.world.faults.inject(faults[number])
            sweeps.append(self._sweep())
        while not self._polls or self._polls[-1].moving:
            self._wait(_POLL_S)
        bandwidth_hz = rig.setup.if_bandwidth_hz
        flight = Flight(
            *("azimuth", start_deg, end_deg, speed, acceleration, self.orders(), self.scene.radius_m),
            *(bandwidth_hz, rig.analyzer.sweep_time_s(), "ring"),
            targets_deg=tuple(GRID_DEG),
            approach=sign,
        )
        return Flown(flight, sweeps, self._polls)

    def calibrated(self):
        """The timing that flights both ways at about 2.5°/s and 5°/s give."""
        flights = [self.fly(count, sign, resting=2) for count in (120, 60) for sign in (1, -1)]
        orders = self.orders(least=0)
        return fit_timing(
            [(each.flight._replace(orders=orders), each.sweeps) for each in flights], FREQUENCY_HZ
        )

    def error_db(self, verdict):
        return error_db(verdict.s21, self.scene.field(self.scene.ring_deg, GRID_DEG, "theta"))

    def _poll(self):
        sent_s = self.rig.clock.now()
        position_deg = self._axis.position()
        self._polls.append(Poll(sent_s, self.rig.clock.now(), position_deg, self._axis.is_moving()))

    def _wait(self, seconds):
        clock = self.rig.clock
        end_s = clock.now() + seconds
        while clock.now() < end_s - 1e-9:
            clock.wait(min(_POLL_S, end_s - clock.now()))
            self._poll()

    def _sweep(self, resting=False):
        rig = self.rig
        sent_s = rig.clock.now()
        rig.analyzer.start_sweep()
        started_s = rig.clock.now()
        self._wait(rig.setup_time_s())
        while not rig.analyzer.sweep_done():
            rig.clock.wait(_ASK_S)
        polls, self._polls = self._polls, []
        return FlownSweep(sent_s, started_s, rig.clock.now(), *rig.analyzer.read_traces(), polls, resting)


def fault_error_db(scene, **flight):
    """The error of a ring without noise that is flown with these errors, and not calibrated."""
    ring = Ring(scene, QUIET, **flight)
    return ring.error_db(ring.fly().judged())


def one_angle_error_db(scene):
    """The error if each sweep is taken to be made at the angle of its middle."""
    ring = Ring(scene, QUIET, bandwidth_hz=10)
    to_the_middle_s = 0.1 * (11 - np.arange(FREQUENCY_HZ.size))
    return ring.error_db(ring.fly(72).judged(ON_TIME._replace(delay_s=to_the_middle_s)))


def with_sweeps_miscounted(flown, lost):
    """The flight as one would see it who misses the lost sweep of this number: each later trace comes one early."""
    moving = [sweep for sweep in flown.sweeps if not sweep.resting]
    traces = [(sweep.s21, sweep.s11) for sweep in moving[: lost - 1] + moving[lost:]]
    shifted = [sweep._replace(s21=s21, s11=s11) for sweep, (s21, s11) in zip(moving, traces, strict=False)]
    resting = [sweep for sweep in flown.sweeps if sweep.resting]
    return flown._replace(sweeps=resting + shifted, last_polls=[*moving[-1].polls, *flown.last_polls])

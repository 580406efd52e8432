"""The one state that all emulators share: time, true positions, the mounting and the scene."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mmrange.data._settings.axes import ANTENNA_STAGE, POLARIZATION_AXIS, POSITIONER, TABLE_STAGE, RotaryAxis
from mmrange.data._settings.devices import State
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.simulation import Specimen
from mmrange.sim_drivers._collisions import SAMPLE_DEG, SAMPLE_M, CollisionChecker
from mmrange.sim_drivers._devices import SimulatedDevice
from mmrange.sim_drivers._faults import Faults
from mmrange.sim_drivers._motor import Flaws, Motor
from mmrange.sim_drivers._scene.antennas import Real
from mmrange.sim_drivers._scene.chip import SILENCE, Chip, Tones
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from mmrange.sim_drivers._twins import Path, twin_of
from mmrange.sim_drivers._virtual_clock import VirtualClock

if TYPE_CHECKING:
    from mmrange.sim_drivers._scene.replay import Replay


def _start_positions(settings: RangeSettings, recorded_m: Mapping[str, float]) -> dict[str, float]:
    """Return where the axes stand at first: parked, or where a replayed run had its stage."""
    starts = dict(settings.park) | dict(
        zip(ANTENNA_STAGE, twin_of(settings).center_m().tolist(), strict=True)
    )
    if settings.microscope:
        starts |= settings.microscope.position("parked")
    starts |= recorded_m
    if settings.probe_on_stage and settings.probe:
        landed_m = settings.simulation.contact_height - settings.probe.overtravel / 2
        starts["z"] = landed_m if settings.simulation.probe == "landed" else settings.probe.clear_height
    return starts


def _flaws_of(settings: RangeSettings, axis: str) -> Flaws:
    """Return how an axis departs from its profile. Only the one that makes the rings has the backlash."""
    if axis not in POSITIONER:
        return Flaws()
    errors = settings.simulation.flight
    makes_rings = axis == ("roll" if settings.axes.roll else "azimuth")
    return Flaws(errors.lag, errors.ripple, errors.ripple_period, errors.backlash * makes_rings)


class World:
    """The true state of the simulated range, and the record of every collision in it."""

    def __init__(self, settings: RangeSettings) -> None:
        self.settings = settings
        self.clock = VirtualClock(settings.simulation.pace)
        self.scene = Scene(settings)
        self.replay: Replay | None = None
        recorded_m: dict[str, float] = {}
        if settings.replays:
            from mmrange.sim_drivers._scene import replay

            self.scene = self.replay = replay.Replay(settings)
            recorded_m = {} if settings.probe_on_stage else self.replay.start_m
        transmitter = settings.simulation.transmitter
        self.chip = Chip(transmitter) if transmitter else None
        self.faults = Faults(settings)
        self.antenna: Specimen = settings.simulation.antenna
        self.standard: Mapping[str, Any] | None = None
        self.hook_deg = settings.usual_hook_deg
        self.polarization = "theta"
        self.fitted = True
        """Whether the chip and the set-up's fixtures are in place."""
        self.biased: set[str] = set()
        self.voltages: dict[str, Callable[[], float]] = dict.fromkeys(settings.bias, lambda: 0.0)
        """Each supply's emulator enters here what tells its true voltage."""
        self.devices = {
            name: SimulatedDevice(device, self.clock) for name, device in settings.devices.items()
        }
        self.faults.slips = {name: device.slip for name, device in self.devices.items()}
        starts = _start_positions(settings, recorded_m)
        self.motors: dict[str, Motor] = {}
        for name, axis in settings.axes.by_name().items():
            start = float(np.clip(starts.get(name, 0.0), *settings.limits(name)))
            self.motors[name] = Motor(start, axis.speed, axis.acceleration, _flaws_of(settings, name))
        self._rotary = [
            name for name, axis in settings.axes.by_name().items() if isinstance(axis, RotaryAxis)
        ]
        self._twin = twin_of(settings)
        self._checker = CollisionChecker(settings)
        self._collisions: list[str] = []
        self._checked_until_s = 0.0
        self._poll_jitter = np.random.default_rng([settings.simulation.seed, 3])
        self.hold_reply: Callable[[float], None] = self.clock.wait
        """Lets the time pass for which an instrument keeps its client waiting."""

    def position(self, axis: str) -> float:
        return self.motors[axis].position(self.clock.now()) if axis in self.motors else 0.0

    def is_flying(self) -> bool:
        """Tell whether an axis of the positioner is under way."""
        now = self.clock.now()
        return any(self.motors[axis].arrival_s > now for axis in POSITIONER if axis in self.motors)

    def polled_position(self, axis: str) -> float:
        """Return a position as a controller reports it. On the positioner, that has a poll's errors during a move."""
        motor = self.motors[axis]
        now = self.clock.now()
        if axis not in POSITIONER or now >= motor.arrival_s:
            return motor.position(now)
        errors = self.settings.simulation.flight
        position = motor.position(now + errors.poll_jitter * self._poll_jitter.standard_normal())
        if errors.poll_delay:
            self.hold_reply(errors.poll_delay)
        step = errors.position_step
        return step * round(position / step) if step else position

    def probe_touches(self) -> bool:
        return self.fitted and bool(self._checker.probe_down(self._standing_path()).all())

    def microscope_parked(self) -> bool:
        return not self._checker.microscope_out(self._standing_path()).any()

    def receiver_in_window(self) -> bool:
        return bool(self._checker.in_window(self._standing_path()).all())

    def stage_low(self) -> bool:
        return not self._checker.stage_raised(self._standing_path()).any()

    def rearrange(self, settings: RangeSettings) -> None:
        """Change what stands in the range, as a person does: zones, set-up, probe. The axes stay as they are."""
        self._catch_up()
        self.settings = settings
        self._checker = CollisionChecker(settings)

    def snapshot(self) -> Snapshot:
        """Return where everything stands, for a sweep."""
        now = self.clock.now()
        unposed = Snapshot(
            time_s=now,
            theta_deg=0.0,
            phi_deg=0.0,
            stage_m=(0.0, 0.0, 0.0),
            hook_deg=self.hook_deg,
            polarization=self._selected_polarization(),
            center_m=self._twin.center_m(),
            antenna=self.antenna,
            standard=self.standard,
            probe_in_air=self.settings.probe_on_stage and not self.probe_touches(),
            microscope_near=not self.microscope_parked(),
            states=self._states(),
        )
        return self.posed(unposed, {name: motor.load_position(now) for name, motor in self.motors.items()})

    def posed(self, at: Snapshot, positions: Mapping[str, float]) -> Snapshot:
        """Return a snapshot with every axis at these positions."""
        x, y, z = (positions.get(axis, 0.0) for axis in ANTENNA_STAGE)
        # A chip lies on the chuck, which is fixed.
        stage_m = (0.0, 0.0, 0.0) if self.settings.probe_on_stage else (x, y, z)
        axes_deg = {name: positions[name] for name in self._rotary}
        path = {name: np.array([at_deg]) for name, at_deg in (axes_deg | {"hook": at.hook_deg}).items()}
        theta_deg, phi_deg, skew_deg = self._twin.view(path)
        antenna_in_room = self._twin.antenna_in_room(path)[0]
        if self.settings.stage_mount == "under":
            x, y, z = (np.array(stage_m) @ antenna_in_room).tolist()
            stage_m = x, y, z
        return at._replace(
            theta_deg=theta_deg,
            phi_deg=phi_deg,
            skew_deg=skew_deg,
            axes_deg=axes_deg,
            antenna_in_room=antenna_in_room,
            receiver_deg=axes_deg.get(POLARIZATION_AXIS),
            stage_m=stage_m,
            feed_m=positions.get("feed", 0.0),
            table_m=tuple(positions.get(axis, 0.0) for axis in TABLE_STAGE),
        )

    def _states(self) -> dict[str, State]:
        """Return the state in which each device acts, and each supply's voltage."""
        of_devices = {name: device.acting for name, device in self.devices.items()}
        return {**of_devices, **{name: volts() for name, volts in self.voltages.items()}}

    def tones_hz(self) -> Real:
        """Return the frequencies at which the antenna can transmit by itself."""
        source = self.replay.tones if self.replay else self.chip
        return source.frequency_hz if source else SILENCE.frequency_hz

    def received_tones(self, receiver_dead: bool = False) -> Tones:
        """Return what reaches a receiver without phase. A chip needs a voltage from each of the range's supplies."""
        at = self.snapshot()._replace(receiver_dead=receiver_dead)
        if self.replay:
            return self.replay.received_tones(at)
        if self.chip is None:
            return SILENCE
        is_biased = all(at.states.get(name) for name in self.settings.bias)
        return self.chip.tones(self.scene, at, is_biased)

    def _selected_polarization(self) -> str:
        """Return the fixed polarisation that reaches the receiver. A switch in any other state passes neither."""
        means = self.settings.polarization
        if means.device is None:
            return self.polarization
        acting = self.devices[means.device].acting
        return "theta" if acting == means.theta else "phi" if acting == means.phi else ""

    def move(self, axis: str, target: float) -> None:
        self._catch_up()
        self.motors[axis].move(target, self.clock.now())

    def halt(self, axis: str) -> None:
        self._catch_up()
        self.motors[axis].halt(self.clock.now())

    def finish_by_hand(self, axis: str) -> None:
        """Finish at once the move that was just begun, and check it along its whole way."""
        start = self.position(axis)
        end = self.motors[axis].target
        way = np.linspace(start, end, 200 + int(abs(end - start) / SAMPLE_DEG))
        self._record(self._standing_path(way.size) | {axis: way})
        self.motors[axis].place(end)

    def forget_turns(self, axis: str, near: float) -> None:
        """Drop an endless axis's whole turns, which its homing switch cannot tell apart."""
        self.halt(axis)
        self.motors[axis].place(near + (self.position(axis) - near + 180) % 360 - 180)

    def set_bias(self, name: str, on: bool) -> None:
        self._catch_up()
        if on:
            self.biased = self.biased | {name}
        else:
            self.biased = self.biased - {name}

    def reach_in(self) -> None:
        """Put the operator's hands into the range, which is a collision if any axis moves."""
        self._catch_up()
        if any(motor.arrival_s > self.clock.now() for motor in self.motors.values()):
            self.damage("an axis was moving while the operator's hands were in the range")

    def remount(self, hook_deg: float, polarization: str) -> None:
        """Slide the hook along the arc and turn the receiver, as a person does."""
        self.reach_in()
        hooks = np.linspace(self.hook_deg, hook_deg, 2 + int(abs(hook_deg - self.hook_deg) / SAMPLE_DEG))
        self._record(self._standing_path(hooks.size) | {"hook": hooks})
        self.hook_deg = hook_deg
        self.polarization = polarization

    def damage(self, what: str) -> None:
        if len(self._collisions) < 1000:
            self._collisions.append(what)

    def collisions(self) -> list[str]:
        """Return every collision so far."""
        self._catch_up()
        return list(self._collisions)

    def run_out(self) -> None:
        """Let every move end, as it does when the program dies."""
        self.clock.wait(self._last_arrival_s() - self.clock.now() + 1e-9)

    def _last_arrival_s(self) -> float:
        return max((motor.arrival_s for motor in self.motors.values()), default=0.0)

    def _standing_path(self, samples: int = 1) -> Path:
        """Return a path on which everything stays where it is now."""
        positions = {name: self.position(name) for name in self.motors} | {"hook": self.hook_deg}
        return {name: np.full(samples, position) for name, position in positions.items()}

    def _record(self, path: Path) -> None:
        for collision in self._checker.collisions(path, self.fitted, bool(self.biased)):
            self.damage(collision)

    def _catch_up(self) -> None:
        """Check the path since the last command."""
        start = self._checked_until_s
        self._checked_until_s = self.clock.now()
        end = min(self.clock.now(), self._last_arrival_s())
        if end <= start:
            return
        speeds = {name: motor.top_speed_between(start, end) for name, motor in self.motors.items()}
        samples_per_s = max((speeds[name] for name in self._rotary), default=0.0) / SAMPLE_DEG
        if any(zone.stage_spans for zone in self.settings.zones):
            stages = self.motors.keys() & ANTENNA_STAGE
            samples_per_s = max(samples_per_s, *(speeds[name] / SAMPLE_M for name in stages))
        times = np.linspace(start, end, 20 + min(int((end - start) * samples_per_s), 100_000))
        path = {name: motor.path(times) for name, motor in self.motors.items()}
        self._record(path | {"hook": np.full(times.size, self.hook_deg)})

"""The one state that all emulators share: time, true positions, the mounting and the scene."""

import numpy as np

from mmrange.data._range_file import RangeSettings
from mmrange.data._scene_settings import AntennaKind
from mmrange.sim_drivers._collisions import SAMPLE_DEG, probe_damage, zone_entries
from mmrange.sim_drivers._motor import Motor
from mmrange.sim_drivers._scene import Scene, Snapshot
from mmrange.sim_drivers._virtual_clock import VirtualClock


class World:
    def __init__(self, settings: RangeSettings) -> None:
        self.settings = settings
        self.clock = VirtualClock(settings.simulation.pace)
        self.scene = Scene(settings)
        self.antenna: AntennaKind = settings.simulation.antenna
        self.hook_deg = settings.usual_hook_deg
        self.polarization = "theta"
        self.motors: dict[str, Motor] = {}
        for name, axis in settings.axes.by_name().items():
            start = getattr(settings.park, name, 0.0)
            if axis.travel:
                start = min(max(start, axis.travel[0]), axis.travel[1])
            self.motors[name] = Motor(start, axis.speed, axis.acceleration)
        self._collisions: list[str] = []
        self._judged_until_s = 0.0

    def position(self, axis: str) -> float:
        return self.motors[axis].position(self.clock.now()) if axis in self.motors else 0.0

    def snapshot(self) -> Snapshot:
        return Snapshot(
            time_s=self.clock.now(),
            theta_deg=self.position("elevation") + self.hook_deg,
            phi_deg=self.position("azimuth"),
            hook_deg=self.hook_deg,
            polarization=self.polarization,
            stage_m=(self.position("x"), self.position("y"), self.position("z")),
            antenna=self.antenna,
        )

    def move(self, axis: str, target: float) -> None:
        self._judge()
        self.motors[axis].move(target, self.clock.now())

    def halt(self, axis: str) -> None:
        self._judge()
        self.motors[axis].halt(self.clock.now())

    def remount(self, hook_deg: float, polarization: str) -> None:
        """A person slides the hook along the arc and turns the receiver."""
        self._judge()
        if any(motor.arrival_s > self.clock.now() for motor in self.motors.values()):
            self._collisions.append("an axis was moving while the operator's hands were in the range")
        hooks = np.linspace(self.hook_deg, hook_deg, 2 + int(abs(hook_deg - self.hook_deg) / SAMPLE_DEG))
        azimuth = np.full(hooks.shape, self.position("azimuth"))
        self._collisions += zone_entries(self.settings.keep_out, self.position("elevation") + hooks, azimuth)
        self.hook_deg, self.polarization = hook_deg, polarization

    def collisions(self) -> list[str]:
        """Every collision so far."""
        self._judge()
        return list(self._collisions)

    def run_out(self) -> None:
        """Let every move end, as it does when the program dies."""
        self.clock.wait(max(motor.arrival_s for motor in self.motors.values()) - self.clock.now())

    def _judge(self) -> None:
        """Check the path since the last command."""
        start, self._judged_until_s = self._judged_until_s, self.clock.now()
        end = min(self.clock.now(), max(motor.arrival_s for motor in self.motors.values()))
        if end <= start:
            return
        fastest = max(self.motors["elevation"].speed, self.motors["azimuth"].speed)
        times = np.linspace(start, end, 20 + min(int((end - start) * fastest / SAMPLE_DEG), 100_000))
        elevation, azimuth = self.motors["elevation"].path(times), self.motors["azimuth"].path(times)
        self._collisions += zone_entries(self.settings.keep_out, elevation + self.hook_deg, azimuth)
        if self.settings.feed == "probe":
            x, y, z = (self.motors[name].path(times) if name in self.motors else 0 * times for name in "xyz")
            self._collisions += probe_damage(x, y, z, self.settings.simulation.contact_height)

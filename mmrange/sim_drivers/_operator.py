"""The simulated operator, who does each manual step truthfully, in the time that the range file allows."""

from collections.abc import Mapping
from typing import Any

from mmrange.data._settings.simulation import Specimen
from mmrange.sim_drivers._emulators.channel import Channel
from mmrange.sim_drivers._world import World


class SimulatedOperator:
    """The operator of a simulated range. Its public methods are all that a served simulator's client may call."""

    def __init__(self, world: World, channels: Mapping[str, Channel]) -> None:
        self._world = world
        self._channels = channels
        self._state: dict[str, Any] = {"probe": "none"}
        if world.settings.probe_on_stage and world.settings.probe:
            at_m = {axis: world.position(axis) for axis in "xyz" if axis in world.settings.homing_order}
            self._state = {"probe": world.settings.simulation.probe, "probe_at_m": at_m}
        if "z" in world.motors:
            z_m = world.position("z")
            self._state["stage_z_m"] = [z_m, z_m]

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        return self._world.hook_deg

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        self._world.remount(hook_deg, polarization or self._world.polarization)
        self._take_time()

    def read_axis(self, axis: str) -> float:
        return round(self._channels[axis].position(exact=True), 9)

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None:
        self._world.reach_in()
        self._channels[axis].move(reading)
        self._world.finish_by_hand(axis)
        self._take_time()

    def refit(self, fitted: bool, instruction: str) -> None:
        self._world.reach_in()
        self._world.fitted = fitted
        self._take_time()

    def confirm(self, fact: str, question: str, subject: Any = None) -> bool:
        """Answer a question truthfully. Nothing is taken out of the range for the asking."""
        world = self._world
        settings = self._world.settings
        match fact:
            case "bias_off":
                return not world.biased
            case "cable_free":
                low, high = settings.limits("polarization")
                return bool(low <= min(subject) and max(subject) <= high)
            case "hook_listed":
                return world.hook_deg in subject
            case "microscope_parked":
                return world.microscope_parked()
            case "obstacle_removed":
                return subject not in [settings.setup, *(zone.name for zone in settings.zones)]
            case "probe_heights":
                return (
                    not (settings.probe_on_stage and world.probe_touches())
                    and subject > settings.simulation.contact_height
                )
            case "probe_on_carrier" | "probe_removed":
                return not settings.probe_on_stage
            case "receiver_clear":
                return world.receiver_in_window()
            case "stage_low":
                return world.stage_low()
        return False

    def align_probe(self) -> dict[str, float]:
        return {}

    def watch_probe(self, report: str) -> int:
        return 0 if self._world.probe_touches() else 1

    def connect_standard(self, standard: Mapping[str, Any], instruction: str) -> None:
        self._world.reach_in()
        if self._world.settings.probe and self._world.settings.probe_on_stage and self._world.probe_touches():
            self._world.damage("a standard was changed with the probe down")
        self._world.standard = standard
        self._take_time()

    def fit_antenna(self, kind: Specimen | None) -> None:
        self._world.standard = None
        self._world.antenna = kind or self._world.settings.simulation.antenna

    def wait(self, seconds: float) -> None:
        self._world.clock.wait(seconds)

    def collisions(self) -> list[str]:
        return self._world.collisions()

    def recall(self) -> dict[str, Any]:
        """Return the guard's state of this range, which lives as long as the simulated range does."""
        return self._state

    def remember(self, notes: dict[str, Any]) -> None:
        self._state = notes

    def _take_time(self) -> None:
        self._world.clock.wait(self._world.settings.manual_step_time)

"""The simulated range: an emulator for each instrument of a range file, and an operator."""

from typing import Protocol

from mmrange.data._range_file import RangeSettings
from mmrange.sim_drivers._channel import channels_of
from mmrange.sim_drivers._pi_emulator import PiEmulator
from mmrange.sim_drivers._rohde_schwarz_emulator import ZnaEmulator, ZvaEmulator
from mmrange.sim_drivers._world import World


class Emulator(Protocol):
    def new_link(self) -> None:
        """A client has connected: forget any unfinished command."""

    def receive(self, data: bytes) -> bytes:
        """Take any piece of the byte stream, and return what the instrument sends back."""


class MemoryLink:
    """A link to an emulator. A reply that is not there at once never comes."""

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        self._replies = bytearray()
        emulator.new_link()

    def write(self, data: bytes) -> None:
        self._replies += self._emulator.receive(data)

    def read_line(self) -> bytes:
        if b"\n" not in self._replies:
            raise TimeoutError
        return self.read_exactly(self._replies.index(b"\n") + 1)

    def read_exactly(self, count: int) -> bytes:
        if len(self._replies) < count:
            raise TimeoutError
        data = bytes(self._replies[:count])
        del self._replies[:count]
        return data

    def close(self) -> None:
        self._replies.clear()


class SimulatedOperator:
    """Does each manual step in the simulated world, in the time that the range file allows for it."""

    def __init__(self, world: World) -> None:
        self._world = world

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        return self._world.hook_deg

    def mount(self, hook_deg: float, polarization: str, instruction: str) -> None:
        self._world.remount(hook_deg, polarization)
        self._world.clock.wait(self._world.settings.manual_step_time)


class Simulator:
    def __init__(self, settings: RangeSettings) -> None:
        self.world = World(settings)
        self.operator = SimulatedOperator(self.world)
        self.emulators: dict[str, Emulator] = {
            "vna": {"zva": ZvaEmulator, "zna": ZnaEmulator}[settings.vna.model](self.world)
        }
        for name in settings.controllers:
            self.emulators[f"controllers.{name}"] = PiEmulator(channels_of(self.world, name))

    def open_link(self, key: str) -> MemoryLink:
        return MemoryLink(self.emulators[key])

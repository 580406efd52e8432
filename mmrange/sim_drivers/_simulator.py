"""The simulated range: an emulator for each instrument of a range file, and an operator."""

from collections.abc import Callable, Mapping

from mmrange.data._errors import key_error
from mmrange.data._settings.devices import TEXT_LINES
from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._devices.device import Device
from mmrange.sim_drivers._emulators.anritsu import VectorStarEmulator
from mmrange.sim_drivers._emulators.channel import Channel
from mmrange.sim_drivers._emulators.galil import GalilEmulator
from mmrange.sim_drivers._emulators.grbl import GrblEmulator
from mmrange.sim_drivers._emulators.keysight import PnaEmulator
from mmrange.sim_drivers._emulators.newport_esp import EspEmulator
from mmrange.sim_drivers._emulators.pi_gcs import PiEmulator
from mmrange.sim_drivers._emulators.receivers import FswEmulator, PowerSensorEmulator
from mmrange.sim_drivers._emulators.rohde_schwarz import ZnaEmulator, ZvaEmulator
from mmrange.sim_drivers._emulators.supply import SupplyEmulator
from mmrange.sim_drivers._emulators.text_lines import TextLinesEmulator
from mmrange.sim_drivers._operator import SimulatedOperator
from mmrange.sim_drivers._wire import Emulator, MemoryLink, Wire
from mmrange.sim_drivers._world import World

_ANALYZERS: dict[str, Callable[[World], Emulator]] = {
    "zva": ZvaEmulator,
    "zna": ZnaEmulator,
    "pna": PnaEmulator,
    "pna-fom": PnaEmulator,
    "vectorstar": VectorStarEmulator,
}
_RECEIVERS: dict[str, Callable[[World], Emulator]] = {
    "fsw": FswEmulator,
    "scpi-power-sensor": PowerSensorEmulator,
}
EMULATED = {
    "vna": tuple(_ANALYZERS),
    "receiver": tuple(_RECEIVERS),
    "controllers": ("pi-gcs2", "esp301", "grbl", "galil"),
    "bias": ("scpi-supply",),
    "devices": (TEXT_LINES,),
}
"""The models that have an emulator, for each kind of instrument."""


class Simulator:
    """A simulated range: its world, its operator, and an emulator with its wire for each instrument."""

    def __init__(self, range_file: RangeFile) -> None:
        settings = range_file.settings
        self._source = range_file.source
        self.world = world = World(settings)
        self.channels = {name: Channel(world, name, axis) for name, axis in settings.axes.by_name().items()}
        self.operator = SimulatedOperator(world, self.channels)
        self.emulators: dict[str, Emulator] = {}
        for key, instrument in settings.instruments.items():
            kind, _, _ = key.partition(".")
            model = instrument.emulator or instrument.model
            if kind == "devices" and instrument.emulator is None and model != TEXT_LINES:
                continue  # a lab's driver that needs no wire runs as it is
            if model not in EMULATED[kind]:
                remedy = (
                    f"choose from {', '.join(EMULATED[kind])}, or for a driver of your own name the one whose "
                    "protocol it speaks as `emulator`"
                )
                raise key_error(range_file.source, f"{key}.model", f"{model!r} cannot be simulated", remedy)
            self.emulators[key] = self._emulator(key, model)
        self.wires = {key: Wire(key, emulator, world.faults) for key, emulator in self.emulators.items()}

    def open_link(self, key: str) -> MemoryLink:
        if key not in self.wires:
            remedy = f'add emulator = "{TEXT_LINES}" and its `commands`, or let it do without a connection'
            raise key_error(self._source, f"{key}.model", "no emulator answers this driver", remedy)
        return MemoryLink(self.wires[key])

    def follow(self, devices: Mapping[str, Device]) -> None:
        """Let the world take what each device without an emulator reports for its true state."""
        for name, device in devices.items():
            if device.key not in self.wires:
                device.on_report = self.world.devices[name].take

    def _emulator(self, key: str, model: str) -> Emulator:
        kind, _, name = key.partition(".")
        if kind == "vna":
            return _ANALYZERS[model](self.world)
        if kind == "devices":
            return TextLinesEmulator(self.world, name)
        if kind == "receiver":
            return _RECEIVERS[model](self.world)
        if kind == "bias":
            return SupplyEmulator(self.world, name)
        channels = {
            axis.settings.channel: axis for axis in self.channels.values() if axis.settings.controller == name
        }
        controller: PiEmulator | EspEmulator | GrblEmulator | GalilEmulator
        if model == "esp301":
            controller = EspEmulator(channels, self.world.run_out)
        elif model == "grbl":
            controller = GrblEmulator(channels)
        elif model == "galil":
            controller = GalilEmulator(channels)
        else:
            controller = PiEmulator(channels)
        self.world.faults.resets[key] = controller.reset
        return controller

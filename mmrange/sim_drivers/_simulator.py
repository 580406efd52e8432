"""The simulated range: an emulator for each instrument of a range file, and an operator."""

from mmrange.data._errors import key_error
from mmrange.data._settings.range_file import RangeFile
from mmrange.sim_drivers._emulators.channel import Channel
from mmrange.sim_drivers._emulators.galil import GalilEmulator
from mmrange.sim_drivers._emulators.grbl import GrblEmulator
from mmrange.sim_drivers._emulators.keysight import PnaEmulator
from mmrange.sim_drivers._emulators.newport_esp import EspEmulator
from mmrange.sim_drivers._emulators.pi_gcs import PiEmulator
from mmrange.sim_drivers._emulators.rohde_schwarz import ZnaEmulator, ZvaEmulator
from mmrange.sim_drivers._emulators.supply import SupplyEmulator
from mmrange.sim_drivers._operator import SimulatedOperator
from mmrange.sim_drivers._wire import Emulator, MemoryLink, Wire
from mmrange.sim_drivers._world import World

_ANALYZERS = {"zva": ZvaEmulator, "zna": ZnaEmulator, "pna": PnaEmulator, "pna-fom": PnaEmulator}
EMULATED = {
    "vna": tuple(_ANALYZERS),
    "controllers": ("pi-gcs2", "esp301", "grbl", "galil"),
    "bias": ("scpi-supply",),
}
"""The models that have an emulator, for each kind of instrument."""


class Simulator:
    """A simulated range: its world, its operator, and an emulator with its wire for each instrument."""

    def __init__(self, range_file: RangeFile) -> None:
        settings = range_file.settings
        self.world = world = World(settings)
        self.channels = {name: Channel(world, name, axis) for name, axis in settings.axes.by_name().items()}
        self.operator = SimulatedOperator(world, self.channels)
        self.emulators: dict[str, Emulator] = {}
        for key, instrument in settings.instruments.items():
            kind, _, _ = key.partition(".")
            model = instrument.emulator or instrument.model
            if model not in EMULATED[kind]:
                remedy = (
                    f"choose from {', '.join(EMULATED[kind])}, or for a driver of your own name the one whose "
                    "protocol it speaks as `emulator`"
                )
                raise key_error(range_file.source, f"{key}.model", f"{model!r} cannot be simulated", remedy)
            self.emulators[key] = self._emulator(key, model)
        self.wires = {key: Wire(key, emulator, world.faults) for key, emulator in self.emulators.items()}

    def open_link(self, key: str) -> MemoryLink:
        return MemoryLink(self.wires[key])

    def _emulator(self, key: str, model: str) -> Emulator:
        kind, _, name = key.partition(".")
        if kind == "vna":
            return _ANALYZERS[model](self.world)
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

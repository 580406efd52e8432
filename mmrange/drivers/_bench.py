"""Every instrument of one range, built from its range file."""

from collections.abc import Callable
from functools import partial

from mmrange.data._errors import InputError
from mmrange.data._range_file import RangeFile
from mmrange.data._settings import key_message
from mmrange.drivers._axis import Axis, AxisGroup
from mmrange.drivers._clock import Clock
from mmrange.drivers._extender import Extender
from mmrange.drivers._pi_gcs import PiGcs2
from mmrange.drivers._protocols import Analyzer, Controller
from mmrange.drivers._rohde_schwarz import Zna, Zva
from mmrange.drivers._transport import Connection, Link, SerialLink, VisaLink

EMULATOR_SERIAL = "SIMULATED"
"""The serial number of every emulator. It marks a run as simulated, however the emulator was reached."""

_ANALYZERS: dict[str, Callable[[Connection], Analyzer]] = {"zva": Zva, "zna": Zna}
_CONTROLLERS: dict[str, Callable[[Connection], Controller]] = {"pi-gcs2": PiGcs2}

OpenLink = Callable[[str], Link]
"""Opens the link to an instrument, given its table in the range file: "vna" or "controllers.NAME"."""


def _open_real_link(range_file: RangeFile, key: str) -> Link:
    settings = range_file.settings
    if key == "vna":
        return VisaLink(settings.vna.address, settings.vna.timeout)
    controller = settings.controllers[key.removeprefix("controllers.")]
    if controller.baud_rate is None and "://" not in controller.address:
        problem = (
            "a serial port needs it, and it differs between models; copy it from the controller's manual"
        )
        raise InputError(key_message(range_file.source, f"{key}.baud_rate", problem))
    return SerialLink(controller.address, controller.timeout, controller.baud_rate or 115_200)


class Bench:
    def __init__(self, range_file: RangeFile, clock: Clock, open_link: OpenLink | None = None) -> None:
        self.range_file = range_file
        self.clock = clock
        self.identities: dict[str, str] = {}
        settings = range_file.settings
        opener = open_link or partial(_open_real_link, range_file)

        def connection(what: str, key: str) -> Connection:
            return Connection(f"The {what} (`{key}.address` in {range_file.source})", partial(opener, key))

        self.analyzer = _ANALYZERS[settings.vna.model](connection("analyser", "vna"))
        self.extender = Extender(range_file)
        self.controllers = {
            name: _CONTROLLERS[controller.model](connection("controller", f"controllers.{name}"))
            for name, controller in settings.controllers.items()
        }
        self.axes = {
            name: Axis(name, axis, self.controllers[axis.controller])
            for name, axis in settings.axes.by_name().items()
        }
        self.positioner = self._group("elevation", "azimuth")
        self.stage = self._group("x", "y", "z")

    @property
    def simulated(self) -> bool:
        return any(EMULATOR_SERIAL in identity for identity in self.identities.values())

    def connect(self) -> None:
        """Identify every instrument and check that its axes are the range file's. Moves nothing."""
        self.identities = {"vna": self.analyzer.connect()}
        for name, controller in self.controllers.items():
            self.identities[f"controllers.{name}"] = controller.connect()
        for axis in self.axes.values():
            self._check_axis(axis)

    def close(self) -> None:
        self.analyzer.close()
        for controller in self.controllers.values():
            controller.close()

    def _group(self, *names: str) -> AxisGroup:
        return AxisGroup({name: self.axes[name] for name in names if name in self.axes})

    def _check_axis(self, axis: Axis) -> None:
        source, key = self.range_file.source, f"axes.{axis.name}"
        channels = axis.controller.channels()
        if axis.settings.channel not in channels:
            problem = f"the controller has no such axis; choose from {', '.join(channels)}"
            raise InputError(key_message(source, f"{key}.channel", problem))
        low, high = axis.limits()
        travel = axis.settings.travel
        if travel and (travel[0] < low - 1e-9 or travel[1] > high + 1e-9):
            problem = (
                f"the controller allows only {axis.describe(low)} to {axis.describe(high)}; stay within that"
            )
            raise InputError(key_message(source, f"{key}.travel", problem))

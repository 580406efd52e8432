"""Every instrument of one range, built from its range file."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TextIO, TypeVar

from mmrange.data._errors import InstrumentFault, SetupFault, at_key, key_error
from mmrange.data._findings import Finding, note
from mmrange.data._settings.devices import DeviceSettings
from mmrange.data._settings.instruments import BY_HAND, InstrumentSettings
from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._attribution import attributed, driver_behind
from mmrange.drivers._axis import Axis, needs_of
from mmrange.drivers._base import Analyzer, AxisNeeds, Controller, Driver, DriverContext, Supply
from mmrange.drivers._clock import Clock
from mmrange.drivers._connection import Connection
from mmrange.drivers._devices.device import Device
from mmrange.drivers._devices.settable import Settable
from mmrange.drivers._extender import Extender
from mmrange.drivers._hand_turned import HandTurned, ManualAxisOperator
from mmrange.drivers._receivers.base import Receiver
from mmrange.drivers._receivers.scpi_receiver import ScpiReceiver
from mmrange.drivers._registry import driver_class
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer
from mmrange.drivers._scpi_supply import ScpiSupply
from mmrange.drivers._traffic import LoggedLink
from mmrange.drivers._transport import Link, NoBusPackage, NoVisaLibrary, SerialLink, VisaLink

EMULATOR_SERIAL = "SIMULATED"
"""The serial number of every emulator. It marks a run as simulated, however the emulator was reached."""

OpenLink = Callable[[str], Link]
"""Opens the link to an instrument, given its table in the range file, like "vna" or "controllers.stage"."""

_D = TypeVar("_D", bound=Driver)
_KIND_NAMES = {
    "vna": "analyser",
    "receiver": "receiver",
    "controllers": "controller",
    "bias": "bias supply",
    "devices": "device",
}


def open_real_link(source: str, key: str, settings: InstrumentSettings, driver: type[Driver]) -> Link:
    """Open the serial port, socket or VISA resource that the table `key` of the range file `source` names."""
    baud_rate = settings.baud_rate or driver.baud_rate
    if driver.transport == "serial" or (driver.transport == "either" and "::" not in settings.address):
        return _open_serial_link(source, key, settings, baud_rate)
    try:
        return VisaLink(
            settings.address,
            settings.timeout,
            settings.visa_library,
            baud_rate=baud_rate,
            rts_cts=settings.rts_cts,
            # A device clear returns some older instruments to their defaults, so a lab's own are spared it.
            clears=issubclass(driver, ScpiAnalyzer | ScpiReceiver | ScpiSupply),
        )
    except NoBusPackage as error:
        no_package = SetupFault(
            f"pyvisa-py reaches this bus only through {error}",
            remedy="install that, or a vendor's VISA library",
            instrument=key,
        )
        raise at_key(no_package, source, f"{key}.address") from None
    except NoVisaLibrary as error:
        cause = " ".join(str(error).split())
        no_library = InstrumentFault(
            f"the {_kind_name(key)} needs a VISA library that cannot be loaded ({cause})",
            remedy='install it, or write "@py"',
            instrument=key,
        )
        raise at_key(no_library, source, f"{key}.visa_library") from None


def _open_serial_link(source: str, key: str, settings: InstrumentSettings, baud_rate: int | None) -> Link:
    if "::" in settings.address:
        remedy = 'write a port like "COM3", or "socket://host:port"'
        raise key_error(source, f"{key}.address", "this is no VISA instrument", remedy)
    if baud_rate is None and "://" not in settings.address:
        remedy = "copy it from the controller's manual"
        raise key_error(source, f"{key}.baud_rate", "a serial port needs it", remedy)
    return SerialLink(settings.address, settings.timeout, baud_rate or 115_200, settings.rts_cts)


def _kind_name(key: str) -> str:
    """Return what a message calls the instrument of a table, like "bias supply" for "bias.vdd"."""
    table, _, _ = key.partition(".")
    return _KIND_NAMES[table]


class Bench:
    """The drivers of a range's instruments, and its axes. Every fault of a driver names its instrument.

    `drivers` and `identities` go by an instrument's table in the range file, like "vna" or "controllers.stage".
    """

    def __init__(
        self,
        range_file: RangeFile,
        clock: Clock,
        operator: ManualAxisOperator,
        open_link: OpenLink | None = None,
        traffic_log: TextIO | None = None,
    ) -> None:
        self.range_file = range_file
        self.settings = settings = range_file.settings
        self.clock = clock
        self.identities: dict[str, str] = {}
        self.drivers: dict[str, Driver] = {}
        self._open_link = open_link
        self._traffic_log = traffic_log

        self._analyzer = self._driver("vna", Analyzer) if settings.vna else None  # type: ignore[type-abstract]
        self.receiver = self._driver("receiver", Receiver) if settings.receiver else None  # type: ignore[type-abstract]
        self.extender = Extender(range_file)
        self.controllers = {name: self._controller(name, operator) for name in settings.controllers}
        self.supplies = {name: self._driver(f"bias.{name}", Supply) for name in settings.bias}  # type: ignore[type-abstract]
        self.devices = {
            name: Device(name, device, self._driver(f"devices.{name}", Settable))  # type: ignore[type-abstract]
            for name, device in settings.devices.items()
        }
        self.axes = {
            name: Axis(name, axis, self.controllers[axis.controller])
            for name, axis in settings.axes.by_name().items()
        }

    @property
    def analyzer(self) -> Analyzer:
        """The network analyser. On a range without one, whatever asks for it is refused."""
        self.range_file.require_analyzer()
        assert self._analyzer
        return self._analyzer

    @property
    def simulated(self) -> bool:
        """Whether any instrument is an emulator."""
        return self.settings.in_memory or any(
            EMULATOR_SERIAL in identity for identity in self.identities.values()
        )

    def present(self, names: Iterable[str]) -> list[str]:
        """Return those of the named axes that this range has."""
        return [name for name in names if name in self.axes]

    def positions(self, names: Iterable[str]) -> dict[str, float]:
        """Read those of the named axes that this range has, with one call to each controller."""
        axes = [self.axes[name] for name in self.present(names)]
        positions = {}
        for controller in dict.fromkeys(axis.controller for axis in axes):
            its_axes = [axis for axis in axes if axis.controller is controller]
            readings = controller.positions([axis.channel for axis in its_axes])
            for axis, reading in zip(its_axes, readings, strict=True):
                positions[axis.name] = axis.from_reading(reading)
        return {axis.name: positions[axis.name] for axis in axes}

    def connect(self, analyzer: bool = True) -> None:
        """Identify every instrument and check that its axes are the range file's. Moves nothing."""
        for key in self.drivers:
            # A probe must still lift when the analyser or a device is dead.
            if analyzer or key.startswith(("controllers.", "bias.")):
                self.identify(key)
        for name in self.axes:
            self.check_axis(name)

    def identify(self, key: str) -> str:
        """Connect one instrument afresh, and return its identity."""
        self.identities[key] = self.drivers[key].connect()
        return self.identities[key]

    def check_settings(self, key: str) -> list[Finding]:
        """Return what an instrument's driver advises about the instrument's own settings."""
        return [note("instrument-setting", advice) for advice in self.drivers[key].advice()]

    def check_axis(self, name: str) -> None:
        """Refuse an axis that its controller lacks, or whose travel passes the controller's limits."""
        axis = self.axes[name]
        source = self.range_file.source
        channels = axis.controller.channels()
        if axis.channel not in channels:
            remedy = f"choose from {', '.join(channels)}"
            raise key_error(source, f"axes.{name}.channel", "the controller has no such axis", remedy)
        low, high = axis.limits()
        travel = axis.settings.travel
        if travel and (travel[0] < low - 1e-9 or travel[1] > high + 1e-9):
            raise key_error(
                source,
                f"axes.{name}.travel",
                f"the controller allows only {axis.describe(low)} to {axis.describe(high)}",
                "stay within that, or correct the axis's sign, scale or offset",
            )

    def close(self) -> None:
        with ThreadPoolExecutor() as pool:  # pyserial sleeps 0.3 s on closing each socket
            for driver in self.drivers.values():
                if type(driver_behind(driver)).close is Driver.close:
                    pool.submit(driver.close)
                else:  # a vendor's library may be tied to this thread
                    driver.close()

    def _controller(self, name: str, operator: ManualAxisOperator) -> Controller:
        key = f"controllers.{name}"
        axes = self.settings.axes.by_name()
        names = {axis.channel: axis_name for axis_name, axis in axes.items() if axis.controller == name}
        build: Callable[[], Controller]
        if self.settings.controllers[name].model == BY_HAND:
            unused = Connection("The operator", lambda: self._link(key, HandTurned))
            context = DriverContext(connection=unused, clock=self.clock)
            build = partial(HandTurned, context, operator, names)
        else:
            cls = driver_class(self.range_file, key, Controller)  # type: ignore[type-abstract]
            needs = {channel: needs_of(axis, axes[axis]) for channel, axis in names.items()}
            context = self._context(key, cls, needs)
            build = partial(cls, context)
        controller = attributed(key, context.connection.label, Controller, build)  # type: ignore[type-abstract]
        self.drivers[key] = controller
        return controller

    def _driver(self, key: str, kind: type[_D]) -> _D:
        cls = driver_class(self.range_file, key, kind)
        context = self._context(key, cls, {})
        driver = attributed(key, context.connection.label, kind, partial(cls, context))
        self.drivers[key] = driver
        return driver

    def _context(self, key: str, cls: type[Driver], needs: dict[str, AxisNeeds]) -> DriverContext:
        settings = self.settings.instruments[key]
        label = f"The {_kind_name(key)} at {settings.address} (`{key}.address` in {self.range_file.source})"
        opener: Callable[[], Link] = partial(self._link, key, cls)
        if self._traffic_log:
            opener = partial(LoggedLink, self._traffic_log, key, opener)
        options = settings.options
        if isinstance(settings, DeviceSettings) and settings.commands:
            options = options | {"commands": settings.commands.model_dump()}
        return DriverContext(
            connection=Connection(label, opener),
            clock=self.clock,
            address=settings.address,
            options=options,
            channels=tuple(needs),
            needs=needs,
        )

    def _link(self, key: str, cls: type[Driver]) -> Link:
        if self._open_link:
            return self._open_link(key)
        return open_real_link(self.range_file.source, key, self.settings.instruments[key], cls)

"""Every instrument of one range, built from its range file."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TextIO, TypeVar

from mmrange.data._errors import InputError, InstrumentFault, SetupFault, key_error
from mmrange.data._settings.base import key_message
from mmrange.data._settings.instruments import BY_HAND, InstrumentSettings
from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._attribution import attributed, driver_behind
from mmrange.drivers._axis import Axis, needs_of
from mmrange.drivers._base import Analyzer, AxisNeeds, Controller, Driver, DriverContext, Supply
from mmrange.drivers._clock import Clock
from mmrange.drivers._connection import Connection
from mmrange.drivers._extender import Extender
from mmrange.drivers._hand_turned import HandTurned, ManualAxisOperator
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
_NAMES = {"vna": "analyser", "controllers": "controller", "bias": "bias supply"}


def open_real_link(source: str, key: str, settings: InstrumentSettings, driver: type[Driver]) -> Link:
    def refuse(part: str, problem: str) -> InputError:
        return key_error(source, f"{key}.{part}", problem)

    baud_rate = settings.baud_rate or driver.baud_rate
    if driver.transport == "serial":
        if "::" in settings.address:
            raise refuse(
                "address", 'this is no VISA instrument; write a port like "COM3", or "socket://host:port"'
            )
        if baud_rate is None and "://" not in settings.address:
            raise refuse("baud_rate", "a serial port needs it; copy it from the controller's manual")
        return SerialLink(settings.address, settings.timeout, baud_rate or 115_200, settings.rts_cts)
    try:
        return VisaLink(
            settings.address,
            settings.timeout,
            settings.visa_library,
            baud_rate=baud_rate,
            rts_cts=settings.rts_cts,
            # A device clear returns some older instruments to their defaults, so a lab's own are spared it.
            clears=issubclass(driver, ScpiAnalyzer | ScpiSupply),
        )
    except NoBusPackage as error:
        problem = f"pyvisa-py reaches this bus only through {error}; install that, or a vendor's VISA library"
        raise SetupFault(key_message(source, f"{key}.address", problem)) from None
    except NoVisaLibrary as error:
        cause = " ".join(str(error).split())
        problem = (
            f"the {_NAMES[key.split('.')[0]]} needs a VISA library that cannot be loaded ({cause}); "
            f'install it, or write "@py"'
        )
        raise InstrumentFault(key_message(source, f"{key}.visa_library", problem)) from None


class Bench:
    def __init__(
        self,
        range_file: RangeFile,
        clock: Clock,
        hands: ManualAxisOperator,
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

        self.analyzer = self._driver("vna", Analyzer)  # type: ignore[type-abstract]
        self.extender = Extender(range_file)
        self.controllers = {name: self._controller(name, hands) for name in settings.controllers}
        self.supplies = {name: self._driver(f"bias.{name}", Supply) for name in settings.bias}  # type: ignore[type-abstract]
        self.axes = {
            name: Axis(name, axis, self.controllers[axis.controller])
            for name, axis in settings.axes.by_name().items()
        }

    @property
    def simulated(self) -> bool:
        return self.settings.in_memory or any(
            EMULATOR_SERIAL in identity for identity in self.identities.values()
        )

    def present(self, names: Iterable[str]) -> list[str]:
        """Those of the named axes that this range has."""
        return [name for name in names if name in self.axes]

    def positions(self, names: Iterable[str]) -> dict[str, float]:
        axes, found = [self.axes[name] for name in self.present(names)], {}
        for controller in dict.fromkeys(axis.controller for axis in axes):
            own = [axis for axis in axes if axis.controller is controller]
            for axis, reading in zip(own, controller.positions([axis.channel for axis in own]), strict=True):
                found[axis.name] = axis.from_reading(reading)
        return {axis.name: found[axis.name] for axis in axes}

    def connect(self, analyzer: bool = True) -> None:
        """Identify every instrument and check that its axes are the range file's. Moves nothing."""
        for key in self.drivers:
            if analyzer or key != "vna":  # a probe must still lift when the analyser is dead
                self.identify(key)
        for name in self.axes:
            self.check_axis(name)

    def identify(self, key: str) -> str:
        self.identities[key] = self.drivers[key].connect()
        return self.identities[key]

    def check_axis(self, name: str) -> None:
        axis, source = self.axes[name], self.range_file.source
        channels = axis.controller.channels()
        if axis.channel not in channels:
            problem = f"the controller has no such axis; choose from {', '.join(channels)}"
            raise key_error(source, f"axes.{name}.channel", problem)
        (low, high), travel = axis.limits(), axis.settings.travel
        if travel and (travel[0] < low - 1e-9 or travel[1] > high + 1e-9):
            problem = (
                f"the controller allows only {axis.describe(low)} to {axis.describe(high)}; stay within that, or "
                "correct the axis's sign, scale or offset"
            )
            raise key_error(source, f"axes.{name}.travel", problem)

    def close(self) -> None:
        with ThreadPoolExecutor() as pool:  # pyserial sleeps 0.3 s on closing each socket
            for driver in self.drivers.values():
                if type(driver_behind(driver)).close is Driver.close:
                    pool.submit(driver.close)
                else:  # a vendor's library may be tied to this thread
                    driver.close()

    def _controller(self, name: str, hands: ManualAxisOperator) -> Controller:
        key = f"controllers.{name}"
        axes = self.settings.axes.by_name()
        names = {axis.channel: axis_name for axis_name, axis in axes.items() if axis.controller == name}
        build: Callable[[], Controller]
        if self.settings.controllers[name].model == BY_HAND:
            unused = Connection("The operator", lambda: self._link(key, HandTurned))
            context = DriverContext(connection=unused, clock=self.clock)
            build = partial(HandTurned, context, hands, names)
        else:
            cls = driver_class(self.range_file, key, Controller)  # type: ignore[type-abstract]
            needs = {channel: needs_of(axis, axes[axis]) for channel, axis in names.items()}
            context = self._context(key, cls, needs)
            build = partial(cls, context)
        self.drivers[key] = controller = attributed(key, context.connection.label, build)
        return controller

    def _driver(self, key: str, kind: type[_D]) -> _D:
        cls = driver_class(self.range_file, key, kind)
        self.drivers[key] = driver = cls(self._context(key, cls, {}))
        return driver

    def _context(self, key: str, cls: type[Driver], needs: dict[str, AxisNeeds]) -> DriverContext:
        settings = self.settings.instruments[key]
        label = f"The {_NAMES[key.split('.')[0]]} at {settings.address} (`{key}.address` in {self.range_file.source})"
        opener: Callable[[], Link] = partial(self._link, key, cls)
        if self._traffic_log:
            opener = partial(LoggedLink, self._traffic_log, key, opener)
        return DriverContext(
            connection=Connection(label, opener),
            clock=self.clock,
            address=settings.address,
            options=settings.options,
            channels=tuple(needs),
            needs=needs,
        )

    def _link(self, key: str, cls: type[Driver]) -> Link:
        if self._open_link:
            return self._open_link(key)
        return open_real_link(self.range_file.source, key, self.settings.instruments[key], cls)

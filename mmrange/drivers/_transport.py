"""Byte links to instruments: VISA resources, serial ports and TCP sockets."""

import contextlib
import importlib.util
import sys
import time
from collections.abc import Iterator
from typing import Any, Protocol


class Link(Protocol):
    """A byte stream to an instrument.

    Every method raises OSError on failure, and TimeoutError rather than return less than was asked.
    """

    def write(self, data: bytes) -> None: ...

    def read_line(self) -> bytes:
        """Read up to and including the next LF."""

    def read_exactly(self, count: int) -> bytes: ...

    def read_block(self, count: int) -> bytes:
        """Read `count` bytes of any value, and what ends them. It is less only if the instrument ended its reply."""

    def has_input(self) -> bool: ...

    def close(self) -> None: ...


class NoVisaLibrary(OSError):
    """The VISA library cannot be loaded. The text says why."""


class NoBusPackage(OSError):
    """pyvisa-py lacks the package through which it reaches a bus. The text names that package."""


# For each bus, the modules of which pyvisa-py needs one, and the packages that hold them.
_BUS_PACKAGES = {"USB": (("usb",), "PyUSB"), "GPIB": (("gpib_ctypes", "gpib"), "gpib-ctypes or linux-gpib")}
_CONTROL_FLAGS = 2  # their place among a terminal's settings


class VisaLink:
    """Any VISA resource: through `library`, or else a vendor's if one is installed, or else pyvisa-py.

    `baud_rate` and `rts_cts` apply to a serial port. With `clears`, opening sends a device clear where there is one.
    """

    def __init__(
        self,
        address: str,
        timeout_s: float,
        library: str | None = None,
        *,
        baud_rate: int | None = None,
        rts_cts: bool = False,
        clears: bool = False,
    ) -> None:
        import pyvisa

        self._resource = _open_resource(address, timeout_s, library)
        is_serial = isinstance(self._resource, pyvisa.resources.SerialInstrument)
        # VXI-11, HiSLIP, GPIB and USB mark the end of each message, and have a device clear.
        self._has_messages = not is_serial and not isinstance(self._resource, pyvisa.resources.TCPIPSocket)
        try:
            with _as_os_error():
                self._resource.timeout = timeout_s * 1e3
                self._resource.read_termination = "\n"
                self._resource.chunk_size = 2**20
                if is_serial and baud_rate:
                    self._resource.baud_rate = baud_rate
                if is_serial and rts_cts:
                    self._resource.flow_control = pyvisa.constants.ControlFlow.rts_cts
                if clears and self._has_messages:  # on a socket, it does not return once the peer has gone
                    self._clear()
        except BaseException:
            with contextlib.suppress(OSError):
                self.close()
            raise

    def write(self, data: bytes) -> None:
        with _as_os_error():
            self._resource.write_raw(data)

    def read_line(self) -> bytes:
        with _as_os_error():
            return _not_empty(self._resource.read_raw())

    def read_exactly(self, count: int) -> bytes:
        data = bytearray()
        with _as_os_error():
            while len(data) < count:
                data += _not_empty(self._resource.read_bytes(count - len(data), break_on_termchar=True))
        return bytes(data)

    def read_block(self, count: int) -> bytes:
        if not self._has_messages:
            return self.read_exactly(count) + self.read_line()
        with _as_os_error():
            self._resource.read_termination = None  # each LF among the data would cost a round trip
            block = _not_empty(self._resource.read_raw())
            self._resource.read_termination = "\n"
        return block

    def has_input(self) -> bool:
        raise OSError("a VISA link cannot be polled")

    def close(self) -> None:
        with _as_os_error():
            self._resource.close()

    def _clear(self) -> None:
        """Free a parser that still waits for an earlier program, and drop the replies meant for that."""
        try:
            self._resource.clear()
        except Exception as error:
            if getattr(error, "abbreviation", "") != "VI_ERROR_NSUP_OPER":  # pyvisa-py has none for USB
                raise


def _open_resource(address: str, timeout_s: float, library: str | None) -> Any:
    import pyvisa

    try:
        manager: Any = pyvisa.ResourceManager(library or "")
    except Exception as error:  # each back end raises its own types
        raise NoVisaLibrary(str(error)) from error
    try:
        with _as_os_error():
            return manager.open_resource(address, open_timeout=round(timeout_s * 1e3))
    except OSError as error:
        is_pyvisa_py = type(manager.visalib).__module__.startswith("pyvisa_py")
        for bus, (modules, packages) in _BUS_PACKAGES.items():
            if (
                is_pyvisa_py
                and address.upper().startswith(bus)
                and not any(map(importlib.util.find_spec, modules))
            ):
                raise NoBusPackage(packages) from error
        raise


def _not_empty(data: bytes) -> bytes:
    """Take an empty read as a time-out: past the end of a HiSLIP message, pyvisa-py returns nothing for ever."""
    if not data:
        raise TimeoutError
    return bytes(data)


class SerialLink:
    """A serial port at 8N1, or TCP as ``socket://host:port``.

    An edge on DTR resets an Arduino, and with it a GRBL's position, so the line is left as it is.
    """

    def __init__(self, address: str, timeout_s: float, baud_rate: int, rts_cts: bool = False) -> None:
        import serial

        self._timeout_s = timeout_s
        self._is_socket = address.lower().startswith("socket://")
        self._received = b""
        with _as_os_error():
            self._port = serial.serial_for_url(
                address,
                baudrate=baud_rate,
                rtscts=rts_cts,
                timeout=timeout_s,
                write_timeout=timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            if sys.platform == "win32":
                self._port.dtr = False
            self._port.open()
        if sys.platform != "win32" and "://" not in address:
            import termios

            with contextlib.suppress(termios.error):  # keep DTR up when the port is closed
                settings = termios.tcgetattr(self._port.fileno())
                settings[_CONTROL_FLAGS] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, settings)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read_line(self) -> bytes:
        deadline = time.monotonic() + self._timeout_s
        while b"\n" not in self._received:
            if time.monotonic() > deadline:  # something talks, but never ends its line
                raise TimeoutError
            self._receive()
        return self.read_exactly(self._received.index(b"\n") + 1)

    def read_exactly(self, count: int) -> bytes:
        while len(self._received) < count:
            self._receive()
        data = self._received[:count]
        self._received = self._received[count:]
        return data

    def read_block(self, count: int) -> bytes:
        return self.read_exactly(count) + self.read_line()

    def has_input(self) -> bool:
        return bool(self._received) or self._port.in_waiting > 0

    def _receive(self) -> None:
        """Wait for one byte, and take all that came with it. pyserial's own readline makes two calls a byte."""
        first = self._port.read(1)
        if not first:  # on a time-out pyserial raises nothing
            raise TimeoutError
        if self._is_socket:  # whose in_waiting is only ever 0 or 1
            self._port.timeout = 0
            self._received += first + self._port.read(4096)
            self._port.timeout = self._timeout_s
        else:
            self._received += first + self._port.read(self._port.in_waiting)

    def close(self) -> None:
        self._port.close()


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # the back ends raise ValueError and plain Exception too
        if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
            raise TimeoutError from error
        raise OSError(str(error)) from error
